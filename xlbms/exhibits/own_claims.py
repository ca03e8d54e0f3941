"""The charged tariff against each group's own claims: by factor level, by scale level and by class.

A group's own claims are next year's expected claims, times its actual over its expected claims in the fitted years.
They are what the group would pay if it had full credibility.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from xlbms.claims.adjustments import band_names
from xlbms.claims.terms import ranks
from xlbms.common.arrays import Floats, Ints, ratio
from xlbms.common.comparison import Comparison, actual_against_expected
from xlbms.ratemaking.pipeline import Steps
from xlbms.tariff.factors import COLUMN, Levels, RatingFactor
from xlbms.tariff.parts import SCALE

_FIFTHS, _MOST_PAIRS = 5, 28


class OwnClaims(NamedTuple):
    """Each frame has `by`, `group`, `policies`, `claims`, `premium`, `own_claims`, `ratio`, `error` and `past_years`.

    `ratio` is premium over own claims, once the totals are made equal. `error` is the standard error of own claims, as
    a share of the premium. `by_pair` has the classes of each two factors that have no interaction yet.
    """

    by_level: pd.DataFrame
    by_factor: pd.DataFrame
    by_class: pd.DataFrame
    by_pair: pd.DataFrame | None


class _Groups(NamedTuple):
    """The group of each fitted row, and that of each renewal. `exposure` is that of those rows."""

    by: str
    names: list[str]
    past: Ints
    now: Ints
    exposure: Floats


def own_claims(steps: Steps) -> OwnClaims:
    history, factors = steps.fit.history, steps.tariff.factors
    of_class = steps.expected.classes.cost(history) / (1 + steps.expected.classes.large_load)
    with_lift = of_class * steps.expected.lift[steps.fit.book.positions(history)]
    surplus = history.net_cost - of_class * with_lift.sum() / of_class.sum()

    def by_cost(groups: _Groups) -> pd.DataFrame:
        size = len(groups.names)
        cost = actual_against_expected(
            groups.past, size, history.net_cost, with_lift, surplus=surplus, policy=history.policy
        )
        return _frame(steps, groups, np.bincount(groups.past, history.priced_claims, size), cost)

    singles = {each: _groups(steps, each) for each in factors if isinstance(each, Levels) or each.source == COLUMN}
    categorical = [each for each in factors if isinstance(each, Levels) and not each.crosses]
    crossed = [set(each.crosses) for each in factors if isinstance(each, Levels)]
    pairs = [pair for pair in combinations(categorical, 2) if {each.column for each in pair} not in crossed]
    by_class = by_cost(_classes(steps, {each: singles[each] for each in categorical}))
    by_factor = [by_cost(groups) for groups in singles.values()] or [by_class.iloc[:0]]
    by_pair = [by_cost(_classes(steps, {each: singles[each] for each in pair})) for pair in pairs[:_MOST_PAIRS]]
    return OwnClaims(
        _by_level(steps),
        pd.concat(by_factor, ignore_index=True),
        by_class,
        pd.concat(by_pair, ignore_index=True) if by_pair else None,
    )


def _by_level(steps: Steps) -> pd.DataFrame:
    """By claim counts, since the model supplies what a level says of claim sizes."""
    placed, names = steps.experience.is_placed, list(steps.tariff.labels[SCALE])
    groups = _Groups(
        SCALE, names, steps.levels.held[placed] - 1, steps.charged.renewals.level - 1, steps.fit.book.exposure[placed]
    )
    claims = steps.fit.book.priced_claims[placed]
    counts = actual_against_expected(groups.past, len(names), claims, steps.experience.expected_by_row, dispersion=1)
    return _frame(steps, groups, counts.actual, counts)


def _groups(steps: Steps, factor: RatingFactor) -> _Groups:
    """A number is cut into fifths."""
    history, risks = steps.fit.history, steps.expected.renewing.risks
    if isinstance(factor, Levels):
        past, now = (factor.rows_and_powers(each)[0] for each in (history, risks))
        return _Groups(factor.name, list(factor.levels), past, now, history.exposure)
    cuts = np.unique(np.quantile(factor.values(history), np.arange(1, _FIFTHS) / _FIFTHS, method="lower"))
    past, now = (np.searchsorted(cuts, factor.values(each)) for each in (history, risks))
    return _Groups(factor.name, list(band_names(tuple(cuts.tolist()))), past, now, history.exposure)


def _classes(steps: Steps, factors: dict[Levels, _Groups]) -> _Groups:
    """Every combination of these factors' levels that occurs."""
    rows = len(steps.fit.history)
    codes = [np.concatenate([groups.past, groups.now]) for groups in factors.values()]
    group = np.zeros(rows + len(steps.expected.renewing), dtype=np.intp)
    for each in codes:
        group = ranks(group * (each.max() + 1) + each)
    example = np.zeros(group.max() + 1, dtype=np.intp)
    example[group] = np.arange(len(group))
    names = []
    for row in example:
        levels = [factor.levels[each[row]] for factor, each in zip(factors, codes, strict=True)]
        names.append(", ".join(levels) or "all")
    return _Groups(
        ":".join(factor.column for factor in factors), names, group[:rows], group[rows:], steps.fit.history.exposure
    )


def _frame(steps: Steps, groups: _Groups, claims: Floats, past: Comparison) -> pd.DataFrame:
    size = len(groups.names)
    premium = np.bincount(groups.now, np.nan_to_num(steps.premium), size)
    at_the_total = np.where(premium > 0, premium, np.nan) * steps.expected.total / premium.sum()
    expected = np.bincount(groups.now, steps.expected.cost, size)
    own = expected * past.ratio
    return pd.DataFrame(
        {
            "by": groups.by,
            "group": groups.names,
            "policies": np.bincount(groups.now, minlength=size),
            "claims": claims,
            "premium": premium,
            "own_claims": own,
            "ratio": ratio(at_the_total, own),
            "error": expected * past.error / at_the_total,
            "past_years": np.bincount(groups.past, groups.exposure, size),
        }
    )
