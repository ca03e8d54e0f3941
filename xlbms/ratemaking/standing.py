"""Where each policy stands on the scale, and what its history says of it."""

from dataclasses import dataclass

import numpy as np

from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.forecast import effect_moments
from xlbms.fitting.result import Fit
from xlbms.ratemaking.priced import Priced
from xlbms.rating.levels import LevelMoments
from xlbms.scales.scale import Scale
from xlbms.tariff.given_levels import GivenLevels


@dataclass(frozen=True, eq=False)
class Standing:
    """`held` is the level in each row of the book. By policy: the next state and level, and the effects' posterior
    means. Levels count from 1, the best. `conversion` leads from those that the data give, 0 for none, to these.
    """

    entry: int
    held: Ints
    next_state: Ints
    next_level: Ints
    theta1: Floats
    theta2: Floats
    theta1_theta2: Floats
    given: GivenLevels
    conversion: Ints

    @classmethod
    def of(cls, fit: Fit, priced: Priced, current: LevelMoments | None, *later: History) -> "Standing":
        """`current` is on the scale to which the data's levels refer, if that is another."""
        scale, charge = priced.levels.scale, priced.charge
        # With no entry level given, a new policy starts where it pays about its expected claims.
        entry = priced.levels.entry or int(np.nanargmin(np.abs(charge.relativities - charge.neutral))) + 1
        theta1, theta2, both = effect_moments(fit, np.arange(fit.book.policies), [(1, 0), (0, 1), (1, 1)])
        given = GivenLevels((current or priced.levels).scale, fit.reading.level_as, fit.book, *later)
        is_same = current is None or current.scale == scale
        conversion = np.r_[
            0, scale_to_scale(current, priced.levels) if current and not is_same else np.arange(scale.levels) + 1
        ]
        held, state = walk(scale, fit.book, conversion[given.of(fit.book)], entry)
        return cls(entry, held, state, scale.level_of[state] + 1, theta1, theta2, both, given, conversion)

    def levels_in(self, later: History, policy: Ints) -> Ints:
        """For the rows of a later year, whose policies have these positions in the book."""
        given = self.conversion[self.given.of(later, "Hold-out")]
        return np.where(given > 0, given, np.where(policy >= 0, self.next_level[policy], self.entry))


def scale_to_scale(old: LevelMoments, new: LevelMoments) -> Ints:
    """For each old level, the new one at which its middle policy has as large a share of the book below it."""
    middle, reached = np.cumsum(old.probability) - old.probability / 2, np.flatnonzero(new.reached)
    return np.asarray(reached[np.searchsorted(np.cumsum(new.probability[reached])[:-1], middle)] + 1)


def walk(scale: Scale, history: History, given: Ints, entry: int) -> tuple[Ints, Ints]:
    """Each row's level, and each policy's next state.

    A level `given` in the data overrides the one worked out. Where they differ, what the rule remembered is lost.
    """
    held, state = np.zeros(len(history), dtype=np.intp), np.full(history.policies, scale.first_state[entry - 1])
    column = scale.column_of(history.claims, history.claims_above(scale.large.threshold) if scale.large else 0)
    for year in np.unique(history.year):
        rows = np.flatnonzero(history.year == year)
        policy, level = history.policy[rows], given[rows] - 1
        now = np.where((level < 0) | (level == scale.level_of[state[policy]]), state[policy], scale.first_state[level])
        held[rows], state[policy] = scale.level_of[now] + 1, scale.targets[now, column[rows]]
    return held, state
