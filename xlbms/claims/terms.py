"""The kinds of term in a regression. Each knows its columns, and what a row puts in them."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints

_ALL = slice(None)


@dataclass(frozen=True)
class Categorical:
    """A column for each level but the `base`. An interaction has none for levels that earlier terms have `absorbed`."""

    name: str
    levels: tuple[str, ...]
    base: int = 0
    absorbed: frozenset[int] = frozenset()

    @property
    def estimated(self) -> list[int]:
        """The levels that have a column."""
        return [code for code in range(len(self.levels)) if code != self.base and code not in self.absorbed]

    @property
    def columns(self) -> list[str]:
        return [f"{self.name}={self.levels[code]}" for code in self.estimated]

    def entries(self, history: History, rows: Ints | slice = _ALL) -> tuple[Ints, Floats]:
        """For each row, which of the columns it has a value in, and that value."""
        # The last place serves the code -1: a new level has no column, as the base has none.
        column_of = np.full(len(self.levels) + 1, -1)
        column_of[self.estimated] = np.arange(len(self.estimated))
        column = column_of[self.codes(history)][history.factors[self.name].codes[rows]]
        return np.maximum(column, 0), (column >= 0).astype(float)

    def groups(self, history: History) -> Ints:
        """The same number for rows that are alike in this term."""
        return history.factors[self.name].codes

    def shown(self, history: History) -> np.ndarray:
        return np.array(self.levels, dtype=object)[self.codes_or_base(history)]

    def leverage(self, history: History, mass: Floats) -> Floats:
        """Each row's share of the evidence on its coefficient."""
        codes = self.groups(history)
        return np.asarray(mass / np.maximum(np.bincount(codes, mass), 1e-300)[codes])

    def codes_or_base(self, history: History) -> Ints:
        """Each row's level here, which is the base if its own is new."""
        codes = self.codes(history)[history.factors[self.name].codes]
        return np.where(codes < 0, self.base, codes)

    def codes(self, history: History) -> Ints:
        """For each of the history's own levels, its position here; -1 if it is new."""
        return history.factors[self.name].positions_among(self.levels)


@dataclass(frozen=True)
class Number:
    """One column, standardised by this mean and sd."""

    name: str
    mean: float = 0.0
    sd: float = 1.0

    @property
    def columns(self) -> list[str]:
        return [self.name]

    def values(self, history: History, rows: Ints | slice = _ALL) -> Floats:
        return history.numeric[self.name][rows]

    def entries(self, history: History, rows: Ints | slice = _ALL) -> tuple[Ints, Floats]:
        values = (self.values(history, rows) - self.mean) / self.sd
        return np.zeros(len(values), dtype=np.intp), values

    def groups(self, history: History) -> Ints:
        return ranks(self.values(history))

    def shown(self, history: History) -> np.ndarray:
        return self.values(history)

    def leverage(self, history: History, mass: Floats) -> Floats:
        moment = mass * (self.values(history) - self.mean) ** 2
        return np.asarray(moment / max(moment.sum(), 1e-300))


@dataclass(frozen=True)
class Trend(Number):
    """The years since `origin`."""

    origin: int = 0

    def values(self, history: History, rows: Ints | slice = _ALL) -> Floats:
        return (history.year[rows] - self.origin).astype(float)


Term: TypeAlias = Categorical | Number


def ranks(values: Ints | Floats) -> Ints:
    """Each value's position among the distinct values, in rising order."""
    if values.dtype.kind == "i" and len(values) and values.min() >= 0 and values.max() < max(len(values), 10_000):
        whole = values.astype(np.intp, copy=False)
        return np.asarray((np.cumsum(np.bincount(whole) > 0) - 1)[whole])  # counting is quicker than hashing
    return np.asarray(pd.factorize(values, sort=True)[0])
