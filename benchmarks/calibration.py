"""Do the fast engine's 95% intervals cover the truth 95% of the time?

Each book's parameters are drawn from the priors that it is then fitted with, so exact inference would
cover at exactly that rate. The books are small, and the priors reach σ2 near 0 and ρ near ±1.

    python -m benchmarks.calibration [BOOKS OF EACH MODEL] [MODEL ...]
"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd

import xlbms

SIZES = ((25, 3), (400, 5), (60, 2), (1500, 3), (150, 5), (600, 1))
CENTRES = {"frequency:Intercept": -1.0, "severity:Intercept": 7.0}
PRIOR_SD, TREND_SD = 0.6, 0.1
PRIORS = {"sigma1": (0, 1.6), "sigma2": (0, 1.2), "inv_psi": (4, 4)} | {
    name: (mean, PRIOR_SD) for name, mean in CENTRES.items()
}


COUNT_SIZES = (0.25, 25.0)
MODELS = {
    "paper": {},
    "negbin": {"counts": "negbin"},
    "trend+offsets": {"trend": True, "frequency_offset": "own_frequency", "severity_offset": "own_severity"},
    "lognormal": {"severity_law": "lognormal"},
    "counts-only": {"amount": "none", "counts": "negbin", "trend": True},
}


def draw_claims(book: pd.DataFrame, settings: dict, rng: np.random.Generator) -> dict[str, float]:
    """Draws the parameters, which it returns, and from them the book's claims and amounts."""
    parts = ("frequency", "severity")
    truth = {
        f"{part}:{term}": rng.normal(CENTRES.get(f"{part}:{term}", 0), PRIOR_SD)
        for part in parts
        for term in ("Intercept", "area=b", "area=c")
    }
    sigma = np.array([rng.uniform(*PRIORS[f"sigma{n}"]) for n in (1, 2)])
    rho, shape = rng.uniform(-1, 1), rng.gamma(4, 1 / 4)
    scores = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], book["policy"].nunique())
    truth |= {f"{part}:trend": rng.normal(0, TREND_SD) for part in parts if "trend" in settings}
    frequency, severity = (
        effect[book["policy"]]
        * np.exp([truth[f"{part}:Intercept"] + truth.get(f"{part}:area={a}", 0) for a in book["area"]])
        * np.exp(truth.get(f"{part}:trend", 0) * (book["year"] - book["year"].max()))
        * book.get(f"own_{part}", 1)
        for part, effect in zip(parts, np.exp(sigma * scores - sigma**2 / 2).T, strict=True)
    )
    if "counts" in settings:
        truth["count_size"] = rng.uniform(*np.power(COUNT_SIZES[::-1], -0.5)) ** -2
        size = truth["count_size"] * book["exposure"]
        frequency *= rng.gamma(size, 1 / size)
    book["claims"] = rng.poisson(book["exposure"] * frequency)
    if "severity_law" in settings:  # single claims, whose sum the fit only approximates as lognormal
        row, variance = np.repeat(np.arange(len(book)), book["claims"]), np.log1p(1 / shape)
        sizes = rng.lognormal(-variance / 2, np.sqrt(variance), len(row))
        book["amount"] = severity * np.bincount(row, sizes, len(book))
    else:
        book["amount"] = rng.gamma(book["claims"] * shape, severity / shape)
    return truth | {"inv_psi": shape, "sigma1_sq": sigma[0] ** 2, "sigma2_sq": sigma[1] ** 2, "rho": rho}


def one_book(seed: int, min_ess: int = 1000, model: str = "paper") -> pd.DataFrame:
    """By parameter: whether its interval covers the truth, and the truth's rank among the draws."""
    rng, (policies, years) = np.random.default_rng(seed), SIZES[seed % len(SIZES)]
    settings = MODELS[model]
    years = max(years, 2) if settings else years
    policy, year = np.divmod(np.arange(policies * years), years)
    area = np.repeat(np.r_[["a", "b", "c"], rng.choice(["a", "b", "c"], policies - 3, p=[0.6, 0.38, 0.02])], years)
    book = pd.DataFrame({"policy": policy, "year": year, "area": area, "exposure": rng.uniform(0.3, 1, len(area))})
    if "frequency_offset" in settings:
        book["own_frequency"], book["own_severity"] = np.exp(rng.normal(0, 0.4, (2, policies)))[:, policy]
    truth = draw_claims(book, settings, rng)
    while not book["amount"].any():  # choosing books by their data leaves the coverage as it is
        truth = draw_claims(book, settings, rng)
    priors = PRIORS | {name: (0, TREND_SD) for name in truth if name.endswith(":trend")}
    priors |= {"count_size": COUNT_SIZES} if "counts" in settings else {}
    if "amount" in settings:
        truth = {name: value for name, value in truth.items() if name.startswith(("frequency", "sigma1", "count"))}
        priors = {name: pair for name, pair in priors.items() if name in truth or name == "sigma1"}
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=xlbms.FitWarning):
        fit = xlbms.fit(
            book,
            factors="area",
            base="area=a",
            prior_sd=PRIOR_SD,
            priors=priors,
            seed=seed,
            min_ess=min_ess,
            **settings,
        )
    true = pd.Series(truth).reindex(fit.summary.index)
    return pd.DataFrame(
        {
            "covered": (fit.summary["lower"] <= true) & (true <= fit.summary["upper"]),
            "rank": pd.Series({name: np.mean(fit.draws[name] < value) for name, value in truth.items()}),
            "method": fit.method.split()[0],
            "converged": fit.converged,
            "seed": seed,
            "seconds": time.perf_counter() - start,
        }
    )


def main(books: int, model: str) -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        results = pd.concat(pool.map(partial(one_book, model=model), range(books)))
    results["central"] = results["rank"].between(0.025, 0.975)
    print(results.groupby(level=0, sort=False)[["covered", "central", "rank"]].mean().round(3))
    print(
        results.groupby("method").agg(
            books=("covered", lambda x: len(x) * books // len(results)),
            covered=("covered", "mean"),
            converged=("converged", "mean"),
        )
    )
    slowest = results.iloc[results["seconds"].argmax()]
    print(f"Seconds: median {results['seconds'].median():.1f}, most {slowest['seconds']:.1f} (seed {slowest['seed']})")
    print(f"{model}, {books} books: {results['covered'].mean():.1%} of {len(results):,} HPD intervals cover the truth")


if __name__ == "__main__":
    for name in sys.argv[2:] or MODELS:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 120, name)
