"""Step 4. What the policies at each level really claimed, against what the model expected of them.

    claims in a past year ≈ expected claims × correction of its level, or of new business × that of the year

A year is expected from its class and its policy's earlier claim counts. So if the model is right, every correction is
1, however long the histories are. A level with few claims follows those whose model relativities are nearest its own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xlbms.claims.terms import ranks
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.ratemaking.method_relativities import relativities_of_renewals
from xlbms.ratemaking.penalised_glm import SPACED, UNORDERED, Term, VariancePrior, penalised_glm
from xlbms.ratemaking.scale_spec import EXPERIENCE
from xlbms.ratemaking.step2_expected_claims import ExpectedClaims
from xlbms.ratemaking.step3_levels import PolicyLevels

# Before any claims are seen, the model's log relativities are taken to be about this share too steep or too flat.
_MODEL_ERROR = VariancePrior(sd=0.2, weight=2)


class PastYears(NamedTuple):
    """A row for each policy-year, with its `level` from 0, its `claims`, and those that were `due` under the model."""

    policy: Ints
    year: Ints
    level: Ints
    is_new: Bools
    claims: Floats
    due: Floats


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
    is_first = history.tenure == 0
    is_new = is_fitted & is_first & (levels.held == levels.entry) & (history.year > history.year.min())
    is_placed = is_fitted & (levels.is_given | ~is_first) & ~is_new
    claims = history.priced_claims
    due = expected.claims_given_past * expected.classes.rates.priced_share

    level = levels.held[is_placed] - 1
    expected_by_row = scaled_to_each_year(history.year[is_placed], claims[is_placed], due[is_placed])
    by_level = [np.bincount(level, each, size).astype(float) for each in (claims[is_placed], expected_by_row)]

    corrections, cost = None, expected.cost
    if levels.spec.method == EXPERIENCE:
        model = relativities_of_renewals(levels.methods.levels)
        rows = is_placed | is_new
        past = PastYears(
            history.policy[rows], history.year[rows], levels.held[rows] - 1, is_new[rows], claims[rows], due[rows]
        )
        corrections = corrections_from(past, model)
        cost = expected.cost * corrections.by_level[levels.next_level[expected.renewing.policy] - 1]
        cost = cost * expected.total / cost.sum()
    return LevelExperience(is_new, is_placed, expected_by_row, by_level[0], by_level[1], corrections, cost)


def scaled_to_each_year(year: Ints, claims: Floats, due: Floats) -> Floats:
    """What is `due` in each row, scaled to its year's claims, since a bad year says nothing of a level."""
    year = ranks(year)
    return np.asarray(due * (np.bincount(year, claims) / np.bincount(year, due))[year])


def corrections_from(past: PastYears, model: Floats) -> Corrections:
    """`model` has the model's relativity of each level. The levels' corrections average 1, and that of new business
    is against all the policies."""
    if not past.claims.any():
        return Corrections(model, np.ones(len(model)), np.zeros(len(model)), 1.0, 0.0)
    of_renewals = past.due * ~past.is_new + 1e-300
    height = np.log(model) - np.average(np.log(model)[past.level], weights=of_renewals)
    year = ranks(past.year)
    by_level = Term(past.level, (~past.is_new).astype(float), len(model), SPACED, height)
    new_business = Term(np.zeros_like(year), past.is_new.astype(float), 1, UNORDERED)
    by_year = Term(year, np.ones(len(year)), int(year.max()) + 1, UNORDERED)
    found = penalised_glm([by_level, new_business, by_year], past.claims, past.due, past.policy, _MODEL_ERROR)
    of_level, (of_new,), _ = map(np.exp, found.logs)
    of_row = np.where(past.is_new, of_new, of_level[past.level])
    new = of_new / np.average(of_row, weights=past.due) if past.is_new.any() else 1.0
    of_level = of_level / np.average(of_row, weights=of_renewals)
    return Corrections(model, of_level, found.credibility[0], float(new), float(found.credibility[1][0]))
