"""The structure of a scale: states, the moves between them, and the level at which each state charges.

Several states may share a level, which is how a rule remembers. Inside the engine levels always run from the best.
A scale's own labels and order apply only to what a user gives and gets.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import InputError
from xlbms.common.values import whole
from xlbms.scales.graph import closed_groups, period
from xlbms.scales.ladder import Ladder

MAX_LEVELS, MAX_STATES = 100, 1000
MIN_COUNTED = 1e-6
FORMS = "Write the number of levels and the rule, as in 10:-1/+2 or 6:-1/top"


class Large(NamedTuple):
    """A claim above `threshold` scores `points`, and any other `small_points`.

    `share` is the chance that a claim is large, where the rule gives it. Otherwise it follows from the claim sizes.
    """

    threshold: float
    small_points: int
    points: int
    share: float | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Structure(Ladder):
    """Levels 1..z, 1 the best.

    `next_level` has a row per state and a column per claim count from 0; the last column means "that many or more".
    It holds the next state, from 1. Unless `state_level` gives each state's level, states are levels. With `large`,
    its columns count a year's points in place of its claims. `entry` is the level of a new policy, where the scale
    has one. A policy of which only the level is known is in the first state of that level. `counted` is the share of
    claims that move the level, where the rule gives it.

    `names` and `premiums` run from the best level. A scale that `is_labelled` takes and gives those names in place of
    the numbers, and one that has its `best_last` lists its levels from the worst.
    """

    next_level: Sequence[Sequence[int]]
    name: str = "table"
    entry: int | None = None
    state_level: Sequence[int] = field(default=(), kw_only=True)
    large: Large | None = field(default=None, kw_only=True)
    names: Sequence[str] = field(default=(), kw_only=True)
    premiums: Sequence[float] = field(default=(), kw_only=True)
    is_labelled: bool = field(default=False, kw_only=True)
    best_last: bool = field(default=False, kw_only=True)
    counted: float | None = field(default=None, kw_only=True)
    carries_level: ClassVar[bool] = True
    # A credibility scale may count only its latest years.
    years: ClassVar[None] = None

    def __post_init__(self) -> None:
        if isinstance(self.next_level, np.ndarray) and self.state_level:  # built here, and so already in range
            object.__setattr__(self, "next_level", tuple(map(tuple, self.next_level.tolist())))
        else:
            object.__setattr__(
                self, "next_level", _checked(self.next_level, MAX_STATES if self.state_level else MAX_LEVELS)
            )
        object.__setattr__(self, "state_level", tuple(self.state_level or range(1, self.states + 1)))
        if len(self.state_level) != self.states or set(self.state_level) != set(range(1, self.levels + 1)):
            raise InputError("scale: state_level must give each state a level, and leave out no level from 1.")
        if self.entry is not None:
            object.__setattr__(self, "entry", whole(self.entry, "entry", 1, self.levels))
        self._require_one_steady_state()

    def __repr__(self) -> str:
        memory = f", {self.states} states" if self.states > self.levels else ""
        return f"Scale({self.name!r}, {self.levels} levels{memory})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Structure) and self._rule == other._rule

    def __hash__(self) -> int:
        return hash(self._rule)

    @property
    def _rule(self) -> tuple[Any, ...]:
        return self.next_level, self.state_level, self.large, self.counted

    @property
    def states(self) -> int:
        return len(self.next_level)

    @cached_property
    def levels(self) -> int:
        return max(self.state_level)

    @property
    def columns(self) -> int:
        return len(self.next_level[0])

    @cached_property
    def targets(self) -> Ints:
        """`next_level` as an array, counted from 0."""
        return np.array(self.next_level, dtype=np.intp) - 1

    @cached_property
    def level_of(self) -> Ints:
        """Each state's level, counted from 0."""
        return np.array(self.state_level, dtype=np.intp) - 1

    @cached_property
    def first_state(self) -> Ints:
        """Each level's first state, counted from 0."""
        return np.unique(self.level_of, return_index=True)[1]

    def by_level(self, by_state: Floats) -> Floats:
        """Sums along the first axis."""
        return np.asarray(self._members @ by_state)

    @cached_property
    def _members(self) -> sparse.csr_array:
        return sparse.csr_array((np.ones(self.states), (self.level_of, np.arange(self.states))))

    def by_state(self, by_level: Floats) -> Floats:
        """Policies of which only the level is known."""
        return np.bincount(self.first_state, by_level, self.states)

    def column_of(self, claims: Any, large_claims: Any = 0) -> Ints:
        """The column for a year with these claims, of which `large_claims` are large."""
        if self.large:
            claims = (claims - large_claims) * self.large.small_points + large_claims * self.large.points
        return np.asarray(np.minimum(claims, self.columns - 1), dtype=np.intp)

    def move(self, levels: Ints, claims: Ints) -> Ints:
        """Next year's levels, from this year's levels and counts of ordinary claims."""
        return np.asarray(self.level_of[self.targets[self.first_state[levels - 1], self.column_of(claims)]] + 1)

    def after_one_claim(self) -> Ints:
        """`[pair, 2]`: from which level one claim can lead to which, counted from 0."""
        after = self.level_of[self.targets[:, self.column_of(np.ones(2), np.arange(2))]]
        return np.column_stack([np.repeat(self.level_of, after.shape[1]), after.ravel()])

    def to_frame(self) -> pd.DataFrame:
        """The transition table. Where levels have several states, those are its rows and its cells."""
        unit = " points" if self.large else ""
        last = self.columns - 1
        counts = pd.Index([*(f"{n}{unit}" for n in range(last)), f"{last}+{unit}"], name="claims")
        if self.states == self.levels:
            cells = self.spoken[self.level_of[self.targets[self.first_state]]]
            return pd.DataFrame(cells[self.order], index=self.index, columns=counts)
        rows = np.argsort(-self.level_of if self.best_last else self.level_of, kind="stable")
        states = self._state_names()
        index = pd.MultiIndex.from_arrays([self.spoken[self.level_of[rows]], states[rows]], names=["level", "state"])
        return pd.DataFrame(states[self.targets[rows]], index=index, columns=counts)

    def _state_names(self) -> NDArray[Any]:
        turn = pd.Series(self.level_of).groupby(self.level_of).cumcount()
        names = (
            f"{level} #{n + 1}" if n else level
            for level, n in zip(self.spoken[self.level_of].tolist(), turn, strict=True)
        )
        return np.fromiter(names, dtype=object)

    def _require_one_steady_state(self) -> None:
        groups = closed_groups(self.targets)
        if len(groups) > 1:
            first, second = (
                ", ".join(map(str, self.spoken[np.unique(self.level_of[group])][:20])) for group in groups[:2]
            )
            raise InputError(
                f"scale has no single steady state: nobody leaves level(s) {first}, and nobody leaves "
                f"level(s) {second}, so the outcome depends on the start. Add a move between them."
            )
        if (years := period(self.targets, groups[0])) > 1:
            raise InputError(
                f"scale has no steady state: policyholders cycle through its levels every {years} years "
                "whatever they claim. Let one level keep a policyholder, as level 1 does after a claim-free year."
            )


def _checked(table: Any, most: int) -> tuple[tuple[int, ...], ...]:
    if not isinstance(table, Iterable) or not all(isinstance(row, Iterable) for row in table):
        raise InputError(f"scale: expected text or a table with a row per level. {FORMS}.")
    rows = [list(row) for row in table]
    levels = whole(len(rows), "scale: the number of levels (rows)", 2, most)
    width = whole(len(rows[0]), "scale: the number of claim counts (columns)", 2, MAX_LEVELS + 1)
    for level, row in enumerate(rows, 1):
        if len(row) != width:
            raise InputError(f"scale row {level} has {len(row)} cells but row 1 has {width}. Fill the table.")
    try:
        checked = tuple(
            tuple(whole(cell, f"scale row {i}, column {j}", 1, levels) for j, cell in enumerate(row, 1))
            for i, row in enumerate(rows, 1)
        )
    except InputError as error:
        raise InputError(
            f"{error} Select only the next levels, counted from 1; or give the table a header: level, 0, 1, 2+."
        ) from None
    numbered = all(row[0] == level for level, row in enumerate(checked, 1))
    if numbered and any(row[1] < row[0] for row in checked):
        raise InputError(
            "scale: column 1 holds the level numbers, so one claim would seem to earn a bonus. "
            "Leave that column out: start with the next level after 0 claims."
        )
    return checked
