"""Bonus hunger: the claim size below which a policyholder does better to pay it themselves.

Premiums are paid at the start of each year, for ever. A claim is judged at the start of the year, and
claims that the policyholder pays are valued at that date too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from xlbms.common.arrays import Floats
from xlbms.common.documented import documented
from xlbms.common.errors import AccuracyError, InputError
from xlbms.common.values import choice, number
from xlbms.model.counts import Poisson
from xlbms.model.portfolio import MAX_FREQUENCY
from xlbms.rating.levels import checked_relativities
from xlbms.rating.outcomes import column_chances, with_one_more_claim
from xlbms.scales import chain
from xlbms.scales.scale import Scale, ScaleLike, as_scale

SIZE_NAMES = ("law", "mean", "cv")
_LAWS = ("gamma", "lognormal", "inverse_gaussian", "exponential")


@dataclass(frozen=True)
class _ClaimSize:
    law: str
    mean: float
    cv: float

    def below(self, limit: Floats) -> tuple[Floats, Floats]:
        """P(Y ≤ limit) and E[Y; Y ≤ limit]."""
        ratio, shape = np.maximum(limit / self.mean, 1e-200), self.cv**-2
        if self.law == "lognormal":
            sigma = math.sqrt(math.log1p(self.cv**2))
            score = np.log(ratio) / sigma + sigma / 2
            return special.ndtr(score), self.mean * special.ndtr(score - sigma)
        if self.law == "inverse_gaussian":
            near = special.ndtr(np.sqrt(shape / ratio) * (ratio - 1))
            far = np.exp(2 * shape + special.log_ndtr(-np.sqrt(shape / ratio) * (ratio + 1)))
            return np.minimum(near + far, 1), self.mean * (near - far)
        return special.gammainc(shape, shape * ratio), self.mean * special.gammainc(shape + 1, shape * ratio)


@documented
def threshold(
    scale: ScaleLike,
    frequency: float,
    premiums: Any,
    discount: float,
    severity: Mapping[str, Any] | None = None,
) -> "pd.Series[float]":
    """The claim size below which a policyholder does better to pay a claim themselves.

    Where the rule remembers, the thresholds are those of a policy with nothing remembered.

    premiums: The premium at each level, in currency.
    discount: A yearly interest rate, such as 0.05.
    severity: A dict of `law`, `mean` and `cv`. The policyholder then applies the thresholds to every claim, and
        Lemaire's (1977) iteration finds the best ones. Without it, every other claim is reported.

    Returns: A Series by level, in the currency of the premiums.

    If claims are very rare, one costs a single year at the higher premium, which is paid a year later:

    >>> threshold("2:-1/top", 1e-9, [100, 210], 0.1).round(2).tolist()
    [100.0, 100.0]
    """
    rule, rate = as_scale(scale), number(frequency, "frequency", 0, MAX_FREQUENCY)
    cost = checked_relativities(premiums, rule, np.ones(rule.levels), "premiums")[rule.level_of]
    factor = 1 / (1 + number(discount, "discount (a yearly rate, 0.05 for 5%)", 1e-6, 1))
    limits = _improve(rule, rate, np.zeros(rule.states), cost, factor)
    if severity is not None:
        size = _claim_size(severity)
        for _ in range(500):
            kept, own_cost = size.below(limits)
            previous, limits = limits, _improve(rule, rate, kept, cost + rate * (rule.counted or 1) * own_cost, factor)
            if np.abs(limits - previous).max() <= 1e-9 * np.abs(cost).max():
                break
        else:
            raise AccuracyError("severity: the thresholds do not settle. Use a larger cv or discount.")
    return rule.series(limits[rule.first_state], "threshold")


def _improve(scale: Scale, rate: float, kept: Floats, cost: Floats, factor: float) -> Floats:
    """What one more reported claim costs in each state, given the share of claims `kept` there and its yearly cost.

    The claims that a policyholder keeps are small ones.
    """
    share = scale.large.share if scale.large else None
    large = None if share is None else share / np.maximum(1 - kept, max(share, 1e-300))
    counts = column_chances(scale, Poisson(), rate * (1 - kept), large)
    matrix = chain.transition_matrix(scale, counts)
    # Only differences between levels matter. Adding 1 to every entry removes the common perpetuity,
    # which would swamp them at a low interest rate.
    value = np.linalg.solve(np.eye(scale.states) - factor * matrix + 1, cost)
    change = with_one_more_claim(scale, counts, 0.0) - counts
    return np.maximum(factor * (change.T * (value[scale.targets] - value[scale.targets[:, :1]])).sum(axis=1), 0)


def _claim_size(severity: Mapping[str, Any]) -> _ClaimSize:
    given = {choice(name, "severity", SIZE_NAMES): value for name, value in severity.items()}
    law = choice(given.get("law", "gamma"), "severity: law", _LAWS)
    if law == "exponential" and number(given.setdefault("cv", 1), "severity: cv") != 1:
        raise InputError("severity: an exponential law has a cv of 1. Remove cv, or use gamma.")
    mean = number(given.get("mean"), "severity: mean", 1e-30, 1e30)
    return _ClaimSize(law, mean, number(given.get("cv"), "severity: cv", 0.01, 100))
