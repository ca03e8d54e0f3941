"""Where each policy stands on the scale."""

from dataclasses import dataclass

import numpy as np

from xlbms.common.arrays import Bools, Ints
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.forecast import InsuredPolicies
from xlbms.ratemaking.method_relativities import MethodRelativities
from xlbms.rating.levels import LevelMoments
from xlbms.scales.scale import Scale
from xlbms.tariff.levels import walk
from xlbms.tariff.numbering import Numbering
from xlbms.tariff.policies import Policies


@dataclass(frozen=True, eq=False)
class Standing:
    """`held` is the level in each row of the book. `next_state` and `next_level` are by policy.

    Levels count from 1, the best. `conversion` leads from those that the data give, 0 for none, to these.
    """

    entry: int
    held: Ints
    next_state: Ints
    next_level: Ints
    is_given: Bools
    numbering: Numbering
    scale: Scale
    conversion: Ints

    @classmethod
    def of(
        cls,
        fit: FittedModel,
        priced: MethodRelativities,
        current: LevelMoments | None,
        min_term: float,
        numbering: Numbering,
    ) -> "Standing":
        """`current` is on the scale to which the data's levels refer, if that is another."""
        scale, charge = priced.levels.scale, priced.charge
        # With no entry level given, a new policy starts where it pays about its expected claims.
        entry = priced.levels.entry or int(np.nanargmin(np.abs(charge.relativities - charge.neutral))) + 1
        is_same = current is None or current.scale == scale
        conversion = np.r_[
            0, scale_to_scale(current, priced.levels) if current and not is_same else np.arange(scale.levels) + 1
        ]
        levels = conversion[numbering.levels_in(fit.book, scale)]
        held, state = walk(scale, fit.book, levels, entry, min_term)
        return cls(entry, held, state, scale.level_of[state] + 1, levels > 0, numbering, scale, conversion)

    def policies_in(self, cover: InsuredPolicies) -> Policies:
        """The rows of a later year, at their levels."""
        given = self.conversion[self.numbering.levels_in(cover.risks, self.scale, "Hold-out")]
        level = np.where(given > 0, given, np.where(cover.policy >= 0, self.next_level[cover.policy], self.entry))
        return Policies(cover.risks, level, (cover.policy < 0) & (level == self.entry))


def scale_to_scale(old: LevelMoments, new: LevelMoments) -> Ints:
    """For each old level, the new one at which its middle policy has as large a share of the book below it."""
    middle, reached = np.cumsum(old.probability) - old.probability / 2, np.flatnonzero(new.reached)
    return np.asarray(reached[np.searchsorted(np.cumsum(new.probability[reached])[:-1], middle)] + 1)
