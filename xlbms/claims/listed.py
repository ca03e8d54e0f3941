"""The single claims behind the rows of a history."""

from typing import NamedTuple

import numpy as np

from xlbms.common.arrays import Bools, Floats, Ints


class ClaimType(NamedTuple):
    """A claim of a type that `is_counted` moves the level, and the cost of one that `is_priced` is in the premium."""

    name: str
    is_counted: bool = True
    is_priced: bool = True


class Listed(NamedTuple):
    """Each row's claims stand together, from its `first` up to its `end`. `kind` is a position in `types`."""

    first: Ints
    end: Ints
    sizes: Floats
    kind: Ints
    types: tuple[ClaimType, ...]
    cap: float = np.inf

    @property
    def is_counted(self) -> Bools:
        return np.asarray(np.array([each.is_counted for each in self.types])[self.kind])

    @property
    def is_priced(self) -> Bools:
        return np.asarray(np.array([each.is_priced for each in self.types])[self.kind])

    def take(self, rows: Ints | Bools) -> "Listed":
        return self._replace(first=self.first[rows], end=self.end[rows])

    def by_row(self, values: Floats | Bools) -> Floats:
        """The sum of a figure that is given by claim."""
        running = np.r_[0.0, np.cumsum(values)]
        return np.asarray(running[self.end] - running[self.first])

    def paid(self) -> tuple[Ints, Floats]:
        """The row and the capped cost of each priced claim that cost something."""
        number = self.end - self.first
        row = np.repeat(np.arange(len(number)), number)
        claim = self.first[row] + np.arange(len(row)) - (np.cumsum(number) - number)[row]
        is_paid = (self.is_priced & (self.sizes > 0))[claim]
        return row[is_paid], np.minimum(self.sizes[claim[is_paid]], self.cap)
