"""How well premiums foresaw one year's claims, and how much of that is luck."""

from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse, special

from xlbms.claims.terms import ranks
from xlbms.common.arrays import Floats

# Policies times resamples.
_WORK = 20_000_000


class Scorer:
    """Deviance and Gini of `[premium, policy]` against the claims, with each policy counted `weight` times.

    The deviance is Tweedie's of this `power`, which at 1 is Poisson's, of the rate per year insured. Each premium is
    first scaled to the total of the claims, so that a premium is judged on whom it charges and not on its level.
    """

    def __init__(self, premiums: Floats, claims: Floats, exposure: Floats, power: float) -> None:
        self.premiums, self.claims, self.exposure, self.power = premiums, claims, exposure, power
        self._steps = [_lorenz_steps(premium, claims, exposure) for premium in premiums]
        if power == 1:
            terms = [special.xlogy(claims, claims) - claims * np.log(premiums) - claims, premiums]
        else:
            low, high, unit = 1 - power, 2 - power, exposure ** (power - 1)
            fixed = np.broadcast_to(unit * claims**high / (low * high), premiums.shape)
            terms = [fixed, unit * claims * premiums**low / low, unit * premiums**high / high]
        self._terms = np.array(terms)

    def deviance(self, weight: Floats) -> Floats:
        """`[premium, resample]`, for `weight` as `[policy, resample]`."""
        total = self.claims @ weight
        scale = np.where(total > 0, total / (self.premiums @ weight), np.nan)
        if self.power == 1:
            fixed, premium = self._terms @ weight
            return np.asarray(2 * (fixed - total * np.log(scale) + scale * premium))
        fixed, under, over = self._terms @ weight
        return np.asarray(2 * (fixed - scale ** (1 - self.power) * under + scale ** (2 - self.power) * over))

    def gini(self, weight: Floats) -> Floats:
        """Twice the area between the diagonal and the share of claims by share of exposure, the cheapest first."""
        found = []
        for insured, claims in self._steps:
            width, rise = insured @ weight, claims @ weight
            area = (width * (np.cumsum(rise, axis=0) - rise / 2)).sum(axis=0) / (width.sum(axis=0) * rise.sum(axis=0))
            found.append(1 - 2 * area)
        return np.array(found)

    def actual_over_expected(self, weight: Floats) -> Floats:
        return np.asarray(self.claims @ weight / (self.premiums @ weight))


def score(
    premiums: dict[str, Floats], against: str, claims: Floats, exposure: Floats, power: float, seed: int
) -> pd.DataFrame:
    """By premium, the lowest deviance first. Falls and gains are from the premium `against`.

    Ranges hold 95% of bootstrap resamples of the policies, and every premium is scored on the same resamples.
    """
    usable = {name: premium for name, premium in premiums.items() if (premium > 0).all()}
    scorer, size = Scorer(np.array(list(usable.values())), claims, exposure, power), len(claims)
    reference = list(usable).index(against)
    measures: list[list[Floats]] = []
    with np.errstate(invalid="ignore"):  # with no claims, there is no common total and no Gini
        for batch in [np.ones((size, 1), np.uint8), *_resampled(size, seed)]:
            weight = batch.astype(float)
            measures.append([scorer.deviance(weight), scorer.gini(weight), scorer.actual_over_expected(weight)])
    deviance, gini, ratio = np.concatenate(measures, axis=2)

    def ranged(name: str, values: Floats) -> dict[str, Floats]:
        lower, upper = pd.DataFrame(values[:, 1:].T).quantile([0.025, 0.975]).to_numpy()
        return {name: values[:, 0], f"{name}_lower": lower, f"{name}_upper": upper}

    # Premiums that differ by one factor, or only by rounding, share the lead.
    telling = deviance[:, 1:][:, np.isfinite(deviance[0, 1:])]
    best = np.isclose(telling, telling.min(axis=0), rtol=1e-9)
    scores = {
        "deviance": deviance[:, 0],
        **ranged("fall", deviance[reference] - deviance),
        "chance_best": (best / best.sum(axis=0)).sum(axis=1) / (telling.shape[1] or np.nan),
        "gini": gini[:, 0],
        **ranged("gini_gain", gini - gini[reference]),
        **ranged("actual_over_expected", ratio),
    }
    errors = pd.DataFrame([_errors(premium, claims) for premium in premiums.values()], index=list(premiums))
    table = errors.join(pd.DataFrame(scores, index=list(usable))).rename_axis("premium").reset_index()
    return table.sort_values("deviance", kind="stable", ignore_index=True, key=lambda d: (d / d.max()).round(9))


def lift(premiums: dict[str, Floats], by: str, claims: Floats, exposure: Floats) -> pd.DataFrame:
    """Claims and premiums per year insured, in bands of about equal exposure from the cheapest under `by`."""
    bands, rank = 10 if np.count_nonzero(claims) >= 300 else 5, ranks(np.log(premiums[by] / exposure).round(10))
    insured = np.bincount(rank, exposure)
    band = ranks(np.floor(bands * (insured.cumsum() - insured / 2) / insured.sum()))[rank]
    years, total = np.bincount(band, exposure), claims.sum()
    scaled = {name: premium * (total / premium.sum() if total else 1) for name, premium in premiums.items()}
    rates = {name: np.bincount(band, values) / years for name, values in {"actual": claims, **scaled}.items()}
    return pd.DataFrame({"band": np.arange(len(years)) + 1, "exposure": years, **rates})


def _errors(premium: Floats, claims: Floats) -> dict[str, float]:
    error, total = premium - claims, premium.sum()
    return {
        "rmse": np.sqrt(np.mean(error**2)),
        "mae": np.abs(error).mean(),
        "total": total,
        "over_claims": total / claims.sum() if claims.any() else np.nan,
    }


@lru_cache(maxsize=1)
def _resampled(size: int, seed: int) -> list[NDArray[np.uint8]]:
    """Batches of `[policy, resample]`: how often each policy is drawn."""
    rng, resamples = np.random.default_rng(seed), int(np.clip(_WORK // size, 100, 1000))
    batches = np.array_split(np.arange(resamples), min(resamples, 1 + resamples * size // 2_000_000))
    return [
        np.column_stack([np.bincount(rng.integers(size, size=size), minlength=size).astype(np.uint8) for _ in batch])
        for batch in batches
    ]


def _lorenz_steps(premium: Floats, claims: Floats, exposure: Floats) -> tuple[sparse.csc_array, sparse.csc_array]:
    """Matrices that sum the policies' exposures and claims into steps, from the cheapest rate.

    Equal rates share a step, so that their order in the file cannot matter. So does a run of rates with no claim.
    """
    rank = ranks(np.log(premium / exposure).round(10))
    has_claims = np.bincount(rank, claims != 0) > 0
    step = np.r_[0, np.cumsum(has_claims[1:] | has_claims[:-1])][rank]

    def sums(values: Floats) -> sparse.csc_array:
        rows = np.flatnonzero(values)
        return sparse.csc_array((values[rows], (step[rows], rows)), shape=(step.max() + 1, len(step)))

    return sums(exposure), sums(claims)
