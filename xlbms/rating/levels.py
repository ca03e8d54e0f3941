"""Level moments: the few sums from which every relativity, HMSE and balance follows.

With P = Λ1·Λ2, T = Θ1·Θ2 and a base factor b on each class, level l has A = E[P²T²; L=l], B = E[P²bT; L=l],
C = E[P²b²; L=l], D = E[Pb; L=l] and F = E[PT; L=l]. HMSE is Σ(A − 2rB + r²C) and the balance is ΣrD / ΣF.
In the paper, b is 1.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xlbms.common.arrays import Bools, Floats
from xlbms.common.errors import InputError
from xlbms.common.values import key, number
from xlbms.model.effects import Effects
from xlbms.model.portfolio import Portfolio
from xlbms.model.quadrature import joint_moment, second_moments
from xlbms.rating.banded import RAREST_BAND, SINGLE_RISKS, Sizes, given_class_and_history
from xlbms.rating.convergence import years_to_converge
from xlbms.rating.occupancy import Tenure, given_class, given_mean
from xlbms.rating.options import Options
from xlbms.rating.outcomes import sees_sizes
from xlbms.rating.sized import RAREST_LEVEL, given_class_and_size
from xlbms.scales.credibility import CredibilityScale
from xlbms.scales.scale import AnyScale, Scale

# A rarer level cannot be priced accurately, and counts as one that nobody reaches.
UNREACHED = 1e-20
# In place of a method or of relativities: the scale's own premiums.
OWN = "own"
# Classes times levels. Beyond this, each class's integrals are worked out again whenever they are needed.
_KEPT = 1 << 21


class ByLevel(NamedTuple):
    """E[weight · f; L = l] by level, for f = 1 (`plain`), Θ1, T = Θ1·Θ2 and T²."""

    plain: Floats
    theta1: Floats
    t: Floats
    t_sq: Floats


class Weighted(NamedTuple):
    """The sums with each class weighted by 1, Λ1², P and P²."""

    one: ByLevel
    frequency_sq: ByLevel
    premium: ByLevel
    premium_sq: ByLevel


@dataclass(frozen=True, eq=False)
class LevelMoments:
    """One portfolio on one scale. Only a credibility scale looks at the `sizes` of its policies."""

    scale: AnyScale
    portfolio: Portfolio
    effects: Effects
    options: Options
    sizes: Sizes = SINGLE_RISKS

    @property
    def probability(self) -> Floats:
        return self.sums.one.plain

    @property
    def reached(self) -> Bools:
        return self.probability > 0

    @property
    def entry(self) -> int | None:
        """The number of the entry level, if the options or the scale give one."""
        return self.scale.entry if self.options.entry is None else self.scale.entry_or(self.options.entry)

    @property
    def mean_effect(self) -> float:
        """E[Θ1·Θ2]: a class's expected claims over its frequency × severity."""
        return float(self._means[2])

    @cached_property
    def sums(self) -> Weighted:
        classes = self.portfolio
        sums = self._summed([np.ones(len(classes)), classes.frequency**2, classes.premium, classes.premium**2])
        sums[..., sums[0, 0] < rarest(self.scale)] = 0
        return Weighted(*(ByLevel(*each) for each in sums))

    def moments(self, base: Floats | None = None) -> dict[str, Floats]:
        """The probability and A, B, C, D and F, with these base factors or else with 1."""
        sums, premium = self.sums, self.portfolio.premium
        cross, charged_sq, charged = sums.premium_sq, sums.premium_sq, sums.premium
        if base is not None:
            based = premium * np.nan_to_num(base)
            weighted = self._summed([premium * based, based**2, based]) * self.reached
            cross, charged_sq, charged = (ByLevel(*each) for each in weighted)
        return {
            "probability": self.probability,
            "A": sums.premium_sq.t_sq,
            "B": cross.t,
            "C": charged_sq.plain,
            "D": charged.plain,
            "F": sums.premium.t,
        }

    def class_shares(self) -> Iterator[Floats]:
        """P(L = l) as `[class, level]`, for one block of classes after another."""
        return (block[:, 0] for _, block in self._by_class())

    @cached_property
    def years_to_converge(self) -> float:
        if isinstance(self.scale, CredibilityScale):
            return self.scale.years or np.nan
        return years_to_converge(self.scale, self.portfolio, self.effects, self.entry)

    def _summed(self, by_class: list[Floats]) -> Floats:
        """`[class weight, function of the effects, level]`."""
        weights, sums = self.portfolio.weight * np.array(by_class), np.zeros((len(by_class), 4, self.scale.levels))
        for rows, block in self._by_class():
            sums += np.tensordot(weights[:, rows], block, 1)
        return sums * self._means[:, None]

    @cached_property
    def _means(self) -> Floats:
        return means_of(self.effects)

    def _by_class(self) -> Iterable[tuple[slice, Floats]]:
        return self._kept if len(self.portfolio) * self.scale.levels <= _KEPT else self._integrals()

    @cached_property
    def _kept(self) -> list[tuple[slice, Floats]]:
        return list(self._integrals())

    def _integrals(self) -> Iterator[tuple[slice, Floats]]:
        scale, effects = self.scale, self.effects
        if not isinstance(scale, CredibilityScale):
            return integrals(scale, Tenure.of(scale, self.options), self.portfolio, effects)
        sums = given_class_and_history(
            scale, self.options, self.sizes, self.portfolio.frequency, effects, partial(_relative_functions, effects)
        )
        return iter([(slice(None), sums)])


def rarest(scale: AnyScale) -> float:
    if isinstance(scale, CredibilityScale):
        return RAREST_BAND
    return RAREST_LEVEL if sees_sizes(scale) else UNREACHED


def means_of(effects: Effects) -> Floats:
    """E[f] for f = 1, Θ1, T and T²."""
    return np.array([1, 1, joint_moment(effects, 1, 1), joint_moment(effects, 2, 2)])


def effect_functions(effects: Effects, scores: Floats, theta: Floats) -> Floats:
    """`[f, node]`: E[f | Θ1] for f = 1, Θ1, T and T², where Θ1 is `theta` and has these normal scores."""
    given = second_moments(effects, scores)
    return np.array([np.ones_like(theta), theta, theta * given[:, 0], theta**2 * given[:, 1]])


def _relative_functions(effects: Effects, scores: Floats, theta: Floats) -> Floats:
    return np.asarray(effect_functions(effects, scores, theta) / means_of(effects)[:, None])


def integrals(scale: Scale, tenure: Tenure, portfolio: Portfolio, effects: Effects) -> Iterator[tuple[slice, Floats]]:
    """For blocks of classes, `[class, f, level]`: E[f; L = l] / E[f]."""
    if sees_sizes(scale):
        return given_class_and_size(scale, tenure, portfolio, effects, means_of(effects))
    curve = given_mean(scale, effects.counted_law, tenure)
    return given_class(curve, portfolio.frequency, effects, partial(_relative_functions, effects))


def checked_relativities(given: Any, scale: AnyScale, probability: Floats, name: str = "relativities") -> Floats:
    """From the user's own, one per level in the order of results, or from `own`. NaN is accepted where the
    probability is 0."""
    if isinstance(given, str) and key(given) == OWN:
        if not scale.premiums:
            raise InputError(
                f"{name}: the scale {scale.name} has no premiums of its own. Give it as a table with a premium column."
            )
        return np.array(scale.premiums)
    if isinstance(given, pd.Series) and given.index.name == "level":
        is_by_label = set(given.index) == set(scale.index) and given.index.is_unique
        given = given.reindex(scale.index) if is_by_label else given.sort_index()
    values, probability = list(given) if np.ndim(given) else [given], probability[scale.order]
    if len(values) != len(probability):
        raise InputError(
            f"{name}: {len(values)} given for {len(probability)} levels. Give one per level, "
            f"from level {scale.index[0]}."
        )
    result = np.full(len(values), np.nan)
    for row, value in enumerate(values):
        if not (isinstance(value, float) and np.isnan(value)):
            result[row] = number(value, f"{name} row {row + 1}", -1e30, 1e30)
        elif probability[row] > 0:
            raise InputError(f"{name} row {row + 1} is #N/A, but that level is reached. Enter a number.")
    return result[scale.order]
