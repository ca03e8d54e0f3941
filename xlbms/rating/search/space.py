"""The tables that the search may choose from, as `[level, claims]` and counted from 0.

More claims never lead to a better level, nor does a worse start, and a claim-free year moves down.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from xlbms.common.arrays import Ints
from xlbms.scales.words import Simple


@dataclass(frozen=True)
class Space:
    """The last column is for `claims` or more. Unless the rule may `forgive`, every year with claims moves up."""

    levels: int
    claims: int
    forgive: bool
    max_move: int

    @cached_property
    def bounds(self) -> tuple[Ints, Ints]:
        """The lowest and the highest table."""
        lowest = [-self.max_move, *[0 if self.forgive else 1] * self.claims]
        return self._moved(np.array(lowest)), self._moved(np.array([-1, *[self.max_move] * self.claims]))

    def simple_rules(self) -> dict[Simple, Ints]:
        """Each distinct one with its table, the simplest first."""
        found: dict[bytes, tuple[Simple, Ints]] = {}
        frees, pers = range(min(self.claims, 7) if self.forgive else 1), range(1, min(self.claims, 6) + 1)
        for free, per, down, up in product(
            frees, pers, range(1, min(self.max_move, 3) + 1), range(1, self.max_move + 1)
        ):
            # It can tell apart no more claims than the table does.
            most = min(self.max_move, up * math.ceil((self.claims - free) / per))
            rise = np.minimum(up * np.ceil(np.maximum(np.arange(1, self.claims + 1) - free, 0) / per), most)
            table = self._moved(np.r_[-down, rise].astype(np.intp))
            found.setdefault(
                table.tobytes(), (Simple(self.levels, down, up, free, per if up < most else 1, most), table)
            )
        return dict(found.values())

    def neighbours(self, table: Ints) -> Ints:
        """`[n, level, claims]`: one cell, one row's claims or one column moved by a level, and the order restored."""
        distinct = {each.tobytes(): each for each in self._changed(table)}
        distinct.pop(table.tobytes(), None)
        return np.array(list(distinct.values()), dtype=np.intp).reshape(-1, *table.shape)

    def merged(self, table: Ints, others: Ints) -> Ints:
        """The table with all the changes by which the `others` differ from it; where they clash, the rises win."""
        lowered = self._ordered(np.minimum(table, others.min(axis=0)), -1)
        return self._ordered(np.maximum(lowered, np.where(others > table, others, 0).max(axis=0)), 1)

    def shaken(self, table: Ints, rng: np.random.Generator) -> Ints:
        for _ in range(3):
            cell, changed = (rng.integers(self.levels), rng.integers(self.claims + 1)), table.copy()
            changed[cell] = rng.integers(self.bounds[0][cell], self.bounds[1][cell] + 1)
            table = self._ordered(changed, int(changed[cell] - table[cell]))
        return table

    def _changed(self, table: Ints) -> Iterator[Ints]:
        rows, columns = range(self.levels), range(self.claims + 1)
        parts = [*product(rows, columns), *product(rows, [slice(1, None)]), *product([slice(None)], columns)]
        for part, step in product(parts, (1, -1)):
            changed = table.copy()
            changed[part] += step
            yield self._ordered(changed, step)

    def _ordered(self, table: Ints, step: int) -> Ints:
        """What was raised carries the later cells with it, and what was lowered the earlier ones."""
        table = np.minimum(np.maximum(table, self.bounds[0]), self.bounds[1])
        if step > 0:
            return np.maximum.accumulate(np.maximum.accumulate(table, axis=0), axis=1)
        return np.minimum.accumulate(np.minimum.accumulate(table[::-1, ::-1], axis=0), axis=1)[::-1, ::-1]

    def _moved(self, by_claims: Ints) -> Ints:
        return np.asarray(np.clip(np.arange(self.levels)[:, None] + by_claims, 0, self.levels - 1))
