"""The charged tariff against each group's own claims: by factor level, by scale level and by class.

A group's own claims are next year's expected claims, times its actual over its expected claims in the fitted years.
They are what the group would pay if it had full credibility.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from xlbms.claims.adjustments import band_names
from xlbms.claims.terms import ranks
from xlbms.common.arrays import Floats, Ints, ratio
from xlbms.ratemaking.pricing import Pricing
from xlbms.tariff.factors import COLUMN, Levels, RatingFactor
from xlbms.tariff.parts import SCALE

_FIFTHS, _MOST_PAIRS = 5, 28


@dataclass(frozen=True, eq=False)
class Balance:
    """Each frame has `by`, `group`, `policies`, `claims`, `premium`, `own_claims`, `ratio` and `error`.

    `ratio` is premium over own claims, once the totals are made equal. `error` is the standard error of own claims, as
    a share of the premium.
    """

    pricing: Pricing

    @cached_property
    def by_factor(self) -> pd.DataFrame:
        frames = [self._of_cost(factor.name, *self._groups(factor)) for factor in self._factors]
        return pd.concat(frames, ignore_index=True) if frames else self._of_classes([]).iloc[:0]

    @cached_property
    def by_class(self) -> pd.DataFrame:
        return self._of_classes(self._categorical)

    @cached_property
    def by_pair(self) -> pd.DataFrame | None:
        """The classes of each two factors that have no interaction yet."""
        crossed = [set(factor.crosses) for factor in self.pricing.tariff.factors if isinstance(factor, Levels)]
        pairs = [pair for pair in combinations(self._categorical, 2) if {each.column for each in pair} not in crossed]
        return (
            pd.concat([self._of_classes(list(pair)) for pair in pairs[:_MOST_PAIRS]], ignore_index=True)
            if pairs
            else None
        )

    @cached_property
    def by_level(self) -> pd.DataFrame:
        """By claim counts, since the model supplies what a level says of claim sizes."""
        pricing, replay = self.pricing, self.pricing.replay
        surplus = pricing.fit.book.priced_claims[replay.placed] - replay.expected_by_row
        variance = np.maximum(np.bincount(replay.level, surplus**2, replay.levels), replay.expected)
        names = list(pricing.tariff.labels[SCALE])
        return self._frame(
            SCALE, names, pricing.renewals.level - 1, replay.claims, replay.claims, replay.expected, variance
        )

    @property
    def _factors(self) -> list[RatingFactor]:
        return [each for each in self.pricing.tariff.factors if isinstance(each, Levels) or each.source == COLUMN]

    @property
    def _categorical(self) -> list[Levels]:
        return [each for each in self.pricing.tariff.factors if isinstance(each, Levels) and not each.crosses]

    def _groups(self, factor: RatingFactor) -> tuple[list[str], Ints, Ints]:
        """The names, and the group of each fitted row and of each renewal. A number is cut into fifths."""
        history, risks = self.pricing.fit.history, self.pricing.cover.risks
        if isinstance(factor, Levels):
            return list(factor.levels), factor.rows_and_powers(history)[0], factor.rows_and_powers(risks)[0]
        values = factor.values(history)
        cuts = np.unique(np.quantile(values, np.arange(1, _FIFTHS) / _FIFTHS, method="lower"))
        return (
            list(band_names(tuple(cuts.tolist()))),
            np.searchsorted(cuts, values),
            np.searchsorted(cuts, factor.values(risks)),
        )

    def _of_classes(self, factors: list[Levels]) -> pd.DataFrame:
        rows = len(self.pricing.fit.history)
        codes = [np.concatenate(self._groups(factor)[1:]) for factor in factors]
        group = np.zeros(rows + len(self.pricing.cover), dtype=np.intp)
        for each in codes:
            group = ranks(group * (each.max() + 1) + each)
        example = np.zeros(group.max() + 1, dtype=np.intp)
        example[group] = np.arange(len(group))
        names = [
            ", ".join(factor.levels[each[row]] for factor, each in zip(factors, codes, strict=True)) or "all"
            for row in example
        ]
        return self._of_cost(":".join(factor.column for factor in factors), names, group[:rows], group[rows:])

    @cached_property
    def _past(self) -> tuple[Floats, Floats]:
        """By fitted row: the expected cost with the policy's lift, and without."""
        outlook, fit = self.pricing.outlook, self.pricing.fit
        of_class = outlook.class_cost(fit.history) / (1 + outlook.large_load)
        with_lift = of_class * outlook.lift[fit.book.positions(fit.history)]
        return with_lift, of_class * with_lift.sum() / of_class.sum()

    def _of_cost(self, by: str, names: list[str], past: Ints, now: Ints) -> pd.DataFrame:
        history, size = self.pricing.fit.history, len(names)
        with_lift, of_class = self._past
        pair = ranks(history.policy * size + past)
        group = np.zeros(pair.max() + 1, dtype=np.intp)
        group[pair] = past
        squares = np.bincount(pair, history.net_cost - of_class) ** 2
        claims, actual, expected = (
            np.bincount(past, each, size) for each in (history.priced_claims, history.net_cost, with_lift)
        )
        # A group with few claims has too few to show how much they vary, so the portfolio's spread is a floor.
        variance = np.maximum(np.bincount(group, squares, size), squares.sum() / expected.sum() * expected)
        return self._frame(by, names, now, claims, actual, expected, variance)

    def _frame(
        self, by: str, names: list[str], now: Ints, claims: Floats, actual: Floats, expected: Floats, variance: Floats
    ) -> pd.DataFrame:
        pricing, size = self.pricing, len(names)
        premium = np.bincount(now, np.nan_to_num(pricing.premium), size)
        per_unit = ratio(np.bincount(now, pricing.outlook.expected, size), expected)
        at_the_total = np.where(premium > 0, premium, np.nan) * pricing.total / premium.sum()
        own = per_unit * actual
        columns = {"by": by, "group": names, "policies": np.bincount(now, minlength=size), "claims": claims}
        figures = {
            "ratio": ratio(at_the_total, own),
            "error": per_unit * np.sqrt(variance) / at_the_total,
        }
        return pd.DataFrame({**columns, "premium": premium, "own_claims": own, **figures})
