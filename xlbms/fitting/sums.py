"""Sums over each policy's rows of a value times exp(x·β), and their derivatives in β."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from xlbms.claims.design import Design, Part
from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints

_FEW_COLUMNS = 48


@dataclass(frozen=True, eq=False)
class Sums:
    """Each owner's Σ value·exp(x·β) over its rows, with exp(x·β) computed once per pattern of factors."""

    design: sparse.csr_array
    values: sparse.csr_array

    @classmethod
    def of(
        cls, history: History, design: Design, part: Part, rows: Ints, owner: Ints, values: Floats, owners: int
    ) -> "Sums":
        patterns, column = np.unique(design.pattern[rows], return_inverse=True)
        matrix = part.matrix(history, design.example[patterns])
        return cls(matrix, sparse.csr_array((values, (owner, column)), shape=(owners, len(patterns))))

    def at(self, coefficients: Floats) -> "SumsAt":
        rates = np.exp(np.clip(self.design @ coefficients.T, -200, 200))
        return SumsAt(self, rates, np.maximum((self.values @ rates).T, 1e-200, order="C"))


class SumsAt(NamedTuple):
    """`rates` is exp(x·β) as `[pattern, draw]`, and `totals` the sums as `[draw, owner]`.

    Each method takes a function's derivatives in the log of each owner's sum.
    """

    sums: Sums
    rates: Floats
    totals: Floats

    def gradient(self, slope: Floats) -> Floats:
        """`[draw, coefficient]`."""
        return np.asarray(self._by_pattern(slope).T @ self.sums.design)

    def curvature(self, slope: Floats) -> tuple[Any, Floats]:
        """At one draw: each owner's weighted mean design row, and the mean second derivative."""
        design = self.sums.design
        shares = sparse.diags_array(1 / self.totals[0]) @ self.sums.values @ sparse.diags_array(self.rates[:, 0])
        return shares @ design, weighted_square(design, self._by_pattern(slope)[:, 0])

    def _by_pattern(self, slope: Floats) -> Floats:
        return np.asarray(self.rates * (self.sums.values.T @ (slope / self.totals).T))


def weighted_square(matrix: Any, weight: Floats) -> Floats:
    if matrix.shape[1] <= _FEW_COLUMNS:  # a dense product is then several times quicker
        dense = matrix.toarray()
        return np.asarray(dense.T @ (dense * weight[:, None]))
    return np.asarray((matrix.T @ (sparse.diags_array(weight) @ matrix)).toarray())
