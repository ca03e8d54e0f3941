"""The term A(e) by which a policy's claim counts enter its likelihood, as a function of its log effect e.

A is a sum over cells, each a function of its own log mean a + e. Poisson counts need one cell, where A = exp(a + e).
Negative binomial counts need one for each yearly rate that the policy has had. With c = 1/size, a cell with N claims
in t years has A = (N + t/c)·log(1 + c·exp(a + e)), since a count over t years has the size t/c.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from xlbms.common.arrays import Floats


def damped(step: Floats) -> Floats:
    """A step up an exponential is shortened, since Newton's method overshoots there."""
    return np.asarray(2 * step / (1 + np.sqrt(1 + 2 * np.maximum(step, 0))))


def mean_over_nodes(weight: Floats, values: Floats) -> Floats:
    return np.asarray(np.einsum("i...,i...->...", weight, values))


class AtNodes:
    """A at the nodes of a quadrature. `slope` is `[cell, node, draw, policy]`, the derivative in each cell's a."""

    def __init__(self, value: Floats, slope: Floats) -> None:
        self.value, self.slope = value, slope

    @property
    def total_slope(self) -> Floats:
        return np.asarray(self.slope[0] if len(self.slope) == 1 else self.slope.sum(axis=0))

    @property
    def bend(self) -> Floats:
        """The second derivative in each cell's a."""
        return self.slope

    def slopes(self, weight: Floats) -> dict[str, Floats]:
        """The derivatives of the log integral: `a` by cell."""
        return {"a": -_by_cell(weight, self.slope)}

    def covariances(self, weight: Floats, weighted_b: Floats | None = None) -> dict[str, Floats]:
        """`AA` is the log integral's second derivative in two cells' a, apart from the mean `bend` of one cell."""
        centred = self.slope - _by_cell(weight, self.slope)[:, None]
        found = {
            "AA": np.einsum("i...,ci...,di...->cd...", weight, centred, centred),
            "bend": -_by_cell(weight, self.bend),
        }
        return found if weighted_b is None else found | {"AB": _by_cell(weighted_b, centred)}


@dataclass(frozen=True, eq=False)
class PoissonTerm:
    """`log_mean` is a: the log of the policy's expected claims in all its years, at e = 0."""

    log_mean: Floats

    def at(self, effect: Floats) -> AtNodes:
        mean = np.exp(np.minimum(self.log_mean + effect, 300))
        return AtNodes(mean, mean[None])

    def in_single_precision(self) -> "PoissonTerm":
        return PoissonTerm(self.log_mean.astype(np.float32))

    def shifted(self, effect: Floats) -> "PoissonTerm":
        return PoissonTerm(self.log_mean + effect)

    def derivatives(self, effect: Floats) -> tuple[Floats, Floats]:
        mean = np.exp(self.log_mean + effect)
        return mean, mean

    def shortened(self, step: Floats) -> Floats:
        return damped(step)


@dataclass(frozen=True, eq=False)
class NegativeBinomialTerm:
    """`rate` is exp(a) as `[cell, draw, policy]`, `claims` and `years` are `[cell, 1, policy]`, and `excess` is c."""

    rate: Floats
    claims: Floats
    years: Floats
    excess: Floats

    @cached_property
    def log_mean(self) -> Floats:
        return np.asarray(np.log(np.maximum((self.rate * self.years).sum(axis=0), np.finfo(self.rate.dtype).tiny)))

    @cached_property
    def height(self) -> Floats:
        return self.claims + self.years / self.excess

    def at(self, effect: Floats) -> AtNodes:
        return _NegativeBinomialAtNodes(self, effect)

    def in_single_precision(self) -> "NegativeBinomialTerm":
        arrays: list[Any] = [each.astype(np.float32) for each in (self.rate, self.claims, self.years, self.excess)]
        return NegativeBinomialTerm(*arrays)

    def shifted(self, effect: Floats) -> "NegativeBinomialTerm":
        return replace(self, rate=self.rate * np.exp(np.minimum(effect, 200)))

    def derivatives(self, effect: Floats) -> tuple[Floats, Floats]:
        odds = self.excess * self.rate * np.exp(effect)
        slope = self.height * odds / (1 + odds)
        return slope.sum(axis=0), (slope / (1 + odds)).sum(axis=0)

    def shortened(self, step: Floats) -> Floats:
        """A is nearly straight at both ends, and from either a full step would overshoot."""
        return np.clip(step, -1, 1)


class _NegativeBinomialAtNodes(AtNodes):
    def __init__(self, term: NegativeBinomialTerm, effect: Floats) -> None:
        cells = (slice(None), *[None] * (effect.ndim - 2))  # room for an axis of nodes
        self._term, self._height, self._years = term, term.height[cells], term.years[cells]
        self._odds = (term.excess * term.rate)[cells] * np.exp(np.minimum(effect, 200))
        self._logs = np.log1p(self._odds)
        self.value = np.einsum("c...,c...->...", self._height, self._logs)

    @cached_property
    def slope(self) -> Floats:  # type: ignore[override]
        return np.asarray(self._height * self._odds / (1 + self._odds))

    @property
    def bend(self) -> Floats:
        return self.slope / (1 + self._odds)

    def slopes(self, weight: Floats) -> dict[str, Floats]:
        """With `excess`, the derivative in c."""
        found, c = super().slopes(weight), self._term.excess
        spent = (self._term.years * _by_cell(weight, self._logs)).sum(axis=0)
        return found | {"excess": spent / c**2 + found["a"].sum(axis=0) / c}


CountTerm: TypeAlias = PoissonTerm | NegativeBinomialTerm


def _by_cell(weight: Floats, values: Floats) -> Floats:
    return np.asarray(np.einsum("i...,ci...->c...", weight, values))
