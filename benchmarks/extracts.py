"""Reading a policy system's extract, in turn with the same portfolio as policy-years.

python -m benchmarks.extracts [ROWS]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import xlbms
from tests.support.extracts import Portfolio

RUNS = 5


def main(rows: int) -> None:
    portfolio = Portfolio(1, policies=round(rows / 3.44))
    terms, claims = portfolio.terms, portfolio.claims
    totals = claims.groupby(["policy", "year"])["amount"].agg(claims="size", amount="sum")
    totals = terms.join(totals, on=["policy", "year"]).fillna(0)
    years, dates = ["policy", "zone", "year"], ["policy", "zone", "start_date", "end_date"]
    forms = {
        "totals": ([totals[[*years, "claims", "amount"]]], [totals[[*dates, "claims", "amount"]]]),
        "a claims list": (
            [terms[years], claims[["policy", "year", "amount"]]],
            [terms[dates], claims.drop(columns="year")],
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, pair in forms.items():
            files = [[Path(folder, f"{n}{m}.csv") for m in range(len(tables))] for n, tables in enumerate(pair)]
            for paths, tables in zip(files, pair, strict=True):
                for path, table in zip(paths, tables, strict=True):
                    table.to_csv(path, index=False)
            plain, dated = np.median([[seconds(*paths) for paths in files] for _ in range(RUNS)], axis=0)
            times = f"{plain:.2f} s as years, {dated:.2f} s with dates"
            print(f"{len(terms):,} rows with {name}: {times}, which is {dated / plain:.2f} times")


def seconds(terms: Path, claims: Path | None = None) -> float:
    start = time.perf_counter()
    xlbms.read_claims(terms, claims_list=claims, factors="zone")
    return time.perf_counter() - start


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
