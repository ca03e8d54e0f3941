"""Step 4. What the policies at each level really claimed, against what the model expected of them."""

from dataclasses import dataclass

import numpy as np

from xlbms.claims.terms import ranks
from xlbms.common.arrays import Bools, Floats
from xlbms.ratemaking.method_relativities import relativities_of_renewals
from xlbms.ratemaking.scale_spec import EXPERIENCE
from xlbms.ratemaking.step2_expected_claims import ExpectedClaims
from xlbms.ratemaking.step3_levels import PolicyLevels

HALF_CREDIBLE = 50
_ERROR_SD, _NEWTON_STEPS = 0.2, 30


@dataclass(frozen=True, eq=False)
class Corrections:
    """By level: the `model`'s relativity, the factor `by_level` that corrects it, and the `credibility` of the level's
    own claims in that factor. New business has the same two."""

    model: Floats
    by_level: Floats
    credibility: Floats
    new_business: float
    new_business_credibility: float


@dataclass(frozen=True, eq=False)
class LevelExperience:
    # By row of all the years: those of new business, and the others whose level says something of the policy.
    is_new: Bools
    is_placed: Bools
    # The priced claims expected in each placed row, scaled to its year's total.
    expected_by_row: Floats
    # By level: the priced claims of the placed rows, and those that were expected.
    claims: Floats
    expected: Floats
    # Only the method `experience` has corrections. `cost` is each renewal's expected cost, with any.
    corrections: Corrections | None
    cost: Floats


def level_experience(expected: ExpectedClaims, levels: PolicyLevels) -> LevelExperience:
    history, is_fitted, size = expected.data.all_years, expected.data.is_fitted, levels.scale.levels
    # Policies in the data's first year may have been there long before.
    is_new = is_fitted & history.is_first & (levels.held == levels.entry) & (history.year > history.year.min())
    is_placed = is_fitted & (levels.is_given | ~history.is_first) & ~is_new
    claims = history.priced_claims
    due = expected.claims_given_past * expected.classes.rates.priced_share

    level = levels.held[is_placed] - 1
    expected_by_row = scaled_to_each_year(history.year[is_placed], claims[is_placed], due[is_placed])
    by_level = [np.bincount(level, each, size).astype(float) for each in (claims[is_placed], expected_by_row)]

    corrections, cost = None, expected.cost
    if levels.spec.method == EXPERIENCE:
        model = relativities_of_renewals(levels.methods.levels)
        new_due = scaled_to_each_year(history.year, claims, due)[is_new].sum()
        new = (claims[is_new].sum() + HALF_CREDIBLE) / (new_due + HALF_CREDIBLE)
        corrections = Corrections(
            model,
            _correction(by_level[0], by_level[1], model),
            by_level[1] / (by_level[1] + HALF_CREDIBLE),
            new,
            new_due / (new_due + HALF_CREDIBLE),
        )
        cost = expected.cost * corrections.by_level[levels.next_level[expected.renewing.policy] - 1]
        cost = cost * expected.total / cost.sum()
    return LevelExperience(is_new, is_placed, expected_by_row, by_level[0], by_level[1], corrections, cost)


def scaled_to_each_year(year: np.ndarray, claims: Floats, due: Floats) -> Floats:
    """What is `due` in each row, scaled to its year's claims, since a bad year says nothing of a level."""
    year = ranks(year)
    return np.asarray(due * (np.bincount(year, claims) / np.bincount(year, due))[year])


def _correction(claims: Floats, expected: Floats, model: Floats) -> Floats:
    if not expected.any():
        return np.ones(len(model))
    height = np.log(model) - np.average(np.log(model), weights=expected)
    return np.asarray((claims + HALF_CREDIBLE * _curve_through(claims, expected, height)) / (expected + HALF_CREDIBLE))


def _curve_through(claims: Floats, expected: Floats, height: Floats) -> Floats:
    """The likeliest ratio of actual to expected claims, if its log is a straight line in `height` plus a random walk.

    A line alone would carry the slope of the crowded levels far beyond them, and overprice the top of the scale.
    """
    walk = (np.abs(height)[:, None] + np.abs(height) - np.abs(height[:, None] - height)) / 2
    covariance = 1 + _ERROR_SD**2 * (np.outer(height, height) + walk)
    logs = np.zeros(len(height))
    for _ in range(_NEWTON_STEPS):
        mean = expected * np.exp(logs)
        weights = np.linalg.solve(np.eye(len(logs)) + mean[:, None] * covariance, mean * logs + claims - mean)
        logs += np.clip(covariance @ weights - logs, -0.5, 0.5)
    return np.exp(logs)
