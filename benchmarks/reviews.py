"""Monitoring and the yearly review.

python -m benchmarks.reviews alarms [RUNS]   false alarms, and the drifts that are found
python -m benchmarks.reviews speed           monitor against quote --renew
python -m benchmarks.reviews french          a tariff that is reviewed each year, against one that is set afresh
"""

import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import xlbms
from benchmarks.commands import measured
from tests.support import cases
from tests.support.data import ROOT, panel

QUICK = {"backtest": False, "min_ess": 400}
POLICIES, DRIFTS = 6000, (0.1, 0.15, 0.2, 0.3, 0.4, 0.6)


def alarms(runs: int) -> None:
    warned: Counter[tuple[str, float]] = Counter()
    for seed in range(runs):
        rows = cases.history(100 + seed, POLICIES)
        past = cases.with_claims(rows.query("year < 2024"), 1000 + seed)
        tariff = xlbms.make_tariff(past, factors="zone", smooth="age", scale="10:-1/+2", **QUICK).tariff
        later = rows.query("year == 2024")
        drifts = [("nothing", 0.0), *((where, drift) for where in ("all", "zone C") for drift in DRIFTS)]
        for where, drift in drifts:
            rate = later["rate"] * (1 + drift * ((later["zone"] == "C") | (where == "all")))
            result = xlbms.monitor(tariff, pd.concat([past, cases.with_claims(later.assign(rate=rate), 2000 + seed)]))
            warned[where, drift] += (
                result.verdict == "review the tariff" if where == "zone C" else bool(result.findings)
            )
    for (where, drift), count in warned.items():
        print(f"frequency {drift:+.0%} in {where}: {count} of {runs}")


def speed() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows, data, file = (
            cases.with_claims(cases.history(1, 200_000), 1),
            Path(folder, "a.csv"),
            Path(folder, "t.json"),
        )
        rows.to_csv(data, index=False)
        xlbms.make_tariff(
            rows.query("year < 2024 and policy < 20000"), factors="zone", smooth="age", **QUICK
        ).tariff.save(file)
        commands = (["quote", file, data, "--renew", "--out", Path(folder, "q.csv")], ["monitor", file, data])
        quote, monitor = np.median([[measured(ROOT, *each)[0] for each in commands] for _ in range(3)], axis=0)
    print(f"{len(rows):,} rows: monitor takes {monitor / quote:.2f} times as long as quote --renew ({quote:.1f} s)")


def french() -> None:
    rows = pd.read_parquet(panel("french_motor_1999_2007.parquet"))
    settings = {"factors": "Usage,VehType,VehPower", "amount": "none", "backtest": False}
    report = xlbms.make_tariff(rows.query("year <= 2003"), **settings)
    afresh = report.tariff
    for year in range(2004, 2008):
        tariff, known = report.tariff, rows[rows["year"] <= year]
        result = xlbms.monitor(tariff, known)
        gain = 1 - deviance(tariff, known) / deviance(afresh, known)
        given = report["renewals"].set_index("policy")["next_level"]
        report = xlbms.review(tariff, known, backtest=False)
        held = report["renewals"].set_index("policy")["level"]
        broken = int((held - given).dropna().astype(bool).sum())
        move = report["moves"].query("factor != 'base rate'").dropna(subset="change").iloc[0]
        print(
            f"{year}: claims over premium {result.ratio:.1%} ({result.verdict}); deviance {gain:+.3%} better "
            f"than afresh, "
            f"which had {afresh.scale.name} with entry at {afresh.entry}; {broken} levels break the rule "
            f"{tariff.scale.name}; then {move['factor']} {move['level']} moves by {move['change']:+.1%}",
            flush=True,
        )
        afresh = xlbms.make_tariff(known, **settings).tariff


def deviance(tariff: xlbms.Tariff, known: pd.DataFrame) -> float:
    """Poisson, of the last year's renewals, at premiums that are scaled to their claims."""
    last = known[known["year"] == tariff.year].astype({"policy": str}).set_index("policy")
    premium = tariff.quote(known[known["year"] < tariff.year], renew=True).set_index("policy")["premium"]
    last = last.assign(due=premium * last["exposure"]).dropna(subset="due")
    claims, due = last["claims"].to_numpy(), (last["due"] * last["claims"].sum() / last["due"].sum()).to_numpy()
    return float(2 * (claims * np.log(np.maximum(claims, 1e-300) / due)).sum())


if __name__ == "__main__":
    warnings.simplefilter("ignore", xlbms.FitWarning)
    which, *more = sys.argv[1:] or ["french"]
    alarms(int(more[0]) if more else 100) if which == "alarms" else {"speed": speed, "french": french}[which]()
