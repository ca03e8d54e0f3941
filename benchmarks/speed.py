"""The fit against GPBoost on five-year books, and on one-year books against the clock.

Both sides start from a DataFrame with their imports done. Ours includes reading, checking and every warning.

    python -m benchmarks.speed [POLICIES ...] [one-year]
"""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import gpboost
import numpy as np
import pandas as pd

import xlbms
from tests.support.data import DATA

CLASSES = pd.DataFrame(
    {
        "area": list("abcde"),
        "weight": [3, 3, 2, 1, 1],
        "frequency": [0.06, 0.09, 0.12, 0.16, 0.22],
        "severity": [1500, 1700, 1400, 2100, 2500],
    }
)
EFFECTS = {"sigma1_sq": 0.7, "sigma2_sq": 0.3, "rho": -0.3, "inv_psi": 1.2}
HEAVY_TAILS = EFFECTS | {"sigma2_sq": 2.5, "inv_psi": 30}


def timed(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work(*arguments, **keywords)
    return time.perf_counter() - start, result


def peer(book: pd.DataFrame) -> float:
    """A Poisson mixed model of the counts and a gamma one of the mean sizes. Returns its σ1²."""
    design = np.column_stack([np.ones(len(book)), pd.get_dummies(book["area"], drop_first=True, dtype=float)])
    policy, claims, amount = (book[name].to_numpy(dtype=float) for name in ("policy", "claims", "amount"))
    counts, paid = gpboost.GPModel(group_data=policy, likelihood="poisson"), amount > 0
    counts.fit(y=claims, X=design)
    gpboost.GPModel(group_data=policy[paid], likelihood="gamma").fit(y=amount[paid] / claims[paid], X=design[paid])
    return float(np.ravel(counts.get_cov_pars())[0])


def five_years(policies: int) -> float:
    """The median of five runs in turn, or of three for a large book."""
    book = xlbms.simulate(CLASSES, EFFECTS, policies=policies, years=5)
    runs = [(*timed(peer, book), *timed(xlbms.fit, book, factors="area")) for _ in range(5 if policies < 2e5 else 3)]
    theirs, ours = (np.median([run[side] for run in runs]) for side in (0, 2))
    _, variance, _, fit = runs[0]
    print(
        f"{policies:,} policies: {ours:.1f} s, {ours / theirs:.2f} times GPBoost's {theirs:.2f} s. "
        f"σ1² {fit.effects.sigma1_sq:.3f} against its {variance:.3f}, for {EFFECTS['sigma1_sq']}\n"
        f"  {fit.method}; converged {fit.converged}",
        flush=True,
    )
    return ours


def one_year() -> None:
    heavy = xlbms.simulate(CLASSES, HEAVY_TAILS, policies=30_000, years=1)
    books = {
        "Australian": (DATA / "australian_motor_one_year.csv", "veh_body,veh_age,gender,area,agecat"),
        "Dutch": (DATA / "dutch_motor_one_year.csv", "area"),
        "30,000 with heavy tails": (heavy, "area"),
    }
    for name, (book, factors) in books.items():
        seconds, fit = timed(xlbms.fit, book, factors=factors)
        print(f"{name}: {seconds:.1f} s\n  {fit.method}; converged {fit.converged}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xlbms.FitWarning)
    xlbms.fit(xlbms.simulate(CLASSES, EFFECTS, policies=500), factors="area")  # for its imports
    parts = sys.argv[1:] or ["20000", "100000", "300000", "1000000", "one-year"]
    seconds = {int(part): five_years(int(part)) for part in parts if part.isdigit()}
    if {100_000, 1_000_000} <= set(seconds):
        print(f"A million policies take {seconds[1_000_000] / seconds[100_000]:.1f} times as long as 100,000")
    if "one-year" in parts:
        one_year()
