"""How often does `xlbms tariff` warn of a portfolio that was simulated from the model? And do the ranges hold 95%?

python -m benchmarks.false_alarms [PORTFOLIOS]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

import xlbms

MOTOR = pd.DataFrame(
    {"area": ["a", "b", "c"], "weight": [5, 3, 2], "frequency": [0.08, 0.15, 0.3], "severity": [2400, 2000, 1700]}
)
KINDS = {
    "the paper's classes, 500 policies, 5 years": (xlbms.paper_classes(), xlbms.paper_effects(), 500, 5),
    "the paper's classes, 300 policies, 3 years": (xlbms.paper_classes(), xlbms.paper_effects(), 300, 3),
    "motor, 2,000 policies, 4 years": (MOTOR, {"sigma1_sq": 0.7, "sigma2_sq": 0.4, "rho": 0.3, "inv_psi": 1}, 2000, 4),
    "motor with gaps, 1,000 policies, 8 years": (MOTOR, xlbms.paper_effects(), 1000, 8),
}


def one_book(seed: int) -> dict[str, object]:
    kind = list(KINDS)[seed % len(KINDS)]
    classes, effects, policies, years = KINDS[kind]
    book = xlbms.simulate(classes, effects, policies=policies, years=years, seed=seed)
    if "gaps" in kind:
        book = book.sample(frac=0.7, random_state=seed)
    factors = [name for name in classes if name not in ("weight", "frequency", "severity")]
    with warnings.catch_warnings(action="ignore", category=xlbms.FitWarning):
        report = xlbms.make_tariff(book, factors=factors, trend=seed // len(KINDS) % 2 == 1, min_ess=400)
    table = report["experience"].query("by in ('year', 'scale level')")
    inside = {
        name: table[f"{name}_ratio"].between(table[f"{name}_lower"], table[f"{name}_upper"]).mean()
        for name in ("claims", "cost")
    }
    return {"kind": kind, "doubts": report.doubts, **inside}


def main(books: int) -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        results = pd.DataFrame(pool.map(one_book, range(books)))
    results["doubted"] = results["doubts"].map(bool)
    print(results.groupby("kind")[["doubted", "claims", "cost"]].mean().round(3).to_string())
    for seed, doubt in results["doubts"].explode().dropna().items():
        print(f"book {seed}: {doubt[:150]}")
    print(f"{results['doubted'].sum()} of {books} portfolios drew a warning")
    print(
        "Groups by year and scale level inside their 95% range:",
        np.round(results[["claims", "cost"]].mean(), 3).to_dict(),
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
