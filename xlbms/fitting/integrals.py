"""A policy's likelihood with its random effects integrated out, by adaptive Gauss-Hermite quadrature.

With independent standard normal z1 and z2, write e1 = σ·z1 and e2 = c·z1 + d·z2. The integral is

    I = E[exp(n·e1 − A(e1) − k·e2 − B(e2))],

where n is the claim count. A is the counts' mean if they are Poisson, and some other convex function if not. The
amounts set k and the b in B, as `size_laws` says. The integrand is log-concave, so Newton's method finds its peak.
Working in z keeps everything regular when a variance is 0 or ρ is ±1. All arrays broadcast to `[draw, policy]`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from xlbms.common.arrays import Floats
from xlbms.fitting.count_terms import CountTerm, damped, mean_over_nodes

_MAX_STEPS = 100
_CLOSE = 0.02
_MOST_IN_SINGLE = 2000
_NOTHING_PAID = -300  # a value of b


@dataclass(frozen=True, eq=False)
class Evidence:
    n: Floats
    counts: CountTerm
    sigma: Floats
    k: Floats
    b: Floats
    c: Floats
    d: Floats

    def tilted(self, first: int, second: int) -> "Evidence":
        """The same with the integrand multiplied by exp(first·e1 + second·e2)."""
        return replace(self, n=self.n + first, k=self.k - second)

    def in_single_precision(self) -> "Evidence":
        """The integrals are then about twice as quick. A policy with very many claims needs all the digits."""
        if max(self.n.max(), np.abs(self.k).max()) > _MOST_IN_SINGLE:
            return self
        arrays = {name: getattr(self, name).astype(np.float32) for name in ("n", "sigma", "k", "b", "c", "d")}
        return Evidence(counts=self.counts.in_single_precision(), **arrays)


@cache
def _rule(nodes: int, kind: np.dtype) -> tuple[Floats, Floats]:
    """The nodes, and log weights for a plain integral against dz / √(2π)."""
    x, weight = hermegauss(nodes)
    return x.astype(kind)[:, None, None], (np.log(weight / weight.sum()) + x**2 / 2).astype(kind)[:, None, None]


class CountsOnly:
    """The integral for policies with no paid claim, which has one dimension."""

    def __init__(self, evidence: Evidence, nodes: int) -> None:
        self.evidence = evidence
        n, counts, sigma = evidence.n, evidence.counts, evidence.sigma
        effect = np.minimum(np.log(n + 1) - counts.log_mean, n * sigma**2)
        for _ in range(_MAX_STEPS):
            slope, bend = counts.derivatives(effect)
            curvature = 1 + bend * sigma**2
            peak = sigma * (n - slope + bend * effect) / curvature
            step = sigma * peak - effect
            if not (np.abs(step) > _CLOSE).any():
                break
            effect = effect + counts.shortened(step)
        x, log_weight = _rule(nodes, evidence.sigma.dtype)
        spread, top = 1 / np.sqrt(curvature), peak * (n * sigma - peak / 2) - counts.at(sigma * peak).value
        self.z1 = peak + spread * x
        self.A = counts.at(sigma * self.z1)
        self.weight = np.exp(self.z1 * (n * sigma - self.z1 / 2) - self.A.value + (log_weight - top))
        total = self.weight.sum(axis=0)
        self.weight /= total
        self.log_value: Floats = top + np.log(total * spread)

    def slopes(self) -> dict[str, Floats]:
        """The derivatives of log I, by the name of the input."""
        by_sigma = mean_over_nodes(self.weight, self.z1 * (self.evidence.n - self.A.total_slope))
        return {**self.A.slopes(self.weight), "sigma": by_sigma}

    def covariances(self) -> dict[str, Floats]:
        return self.A.covariances(self.weight)


class Integral(ABC):
    """For policies with amounts. `z1` and `weight` are `[node, draw, policy]`: the posterior of z1."""

    z1: Floats
    weight: Floats
    log_value: Floats

    @abstractmethod
    def __init__(self, evidence: Evidence, nodes: int) -> None: ...

    @abstractmethod
    def slopes(self) -> dict[str, Floats]:
        """The derivatives of log I, by the name of the input."""

    @abstractmethod
    def covariances(self) -> dict[str, Floats]:
        """Those of A's slopes, and of the factor B by which the amounts' gradient varies with e2."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """e1 and e2, from a law with the moments of the true posterior."""


class CountsAndLogAmounts(Integral):
    """B(e) = b·e²/2. The integrand is then normal in z2, which leaves `CountsOnly` about a new centre."""

    def __init__(self, evidence: Evidence, nodes: int) -> None:
        self.evidence = e = evidence
        self.precision2 = 1 + e.b * e.d**2  # of z2, given z1
        precision1 = 1 + e.b * e.c**2 / self.precision2
        centre, spread = -e.k * e.c / self.precision2 / precision1, precision1**-0.5
        counts = CountsOnly(
            replace(e, counts=e.counts.shifted(e.sigma * centre), sigma=e.sigma * spread), 2 * nodes + 1
        )
        self.z1, self.weight, self.A = centre + spread * counts.z1, counts.weight, counts.A
        squares = (e.k * e.d) ** 2 / self.precision2 + centre**2 * precision1
        self.log_value = (
            counts.log_value + e.n * e.sigma * centre + (squares - np.log(precision1 * self.precision2)) / 2
        )

    def slopes(self) -> dict[str, Floats]:
        e, pull, e2 = self.evidence, self._pull, self._e2
        return {
            **self.A.slopes(self.weight),
            "sigma": mean_over_nodes(self.weight, self.z1 * (e.n - self.A.total_slope)),
            "k": -mean_over_nodes(self.weight, e2),
            "b": -(mean_over_nodes(self.weight, e2**2) + e.d**2 / self.precision2) / 2,
            "c": mean_over_nodes(self.weight, self.z1 * pull),
            "d": e.d * (mean_over_nodes(self.weight, pull**2) - e.b / self.precision2),
        }

    def covariances(self) -> dict[str, Floats]:
        centred = self._e2 - mean_over_nodes(self.weight, self._e2)
        variance = mean_over_nodes(self.weight, centred**2) + self.evidence.d**2 / self.precision2
        return {**self.A.covariances(self.weight, -self.weight * centred), "BB": variance}

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        i = _picked(self.weight, rng)
        z1, e2 = (np.take_along_axis(values, i, axis=0)[0] for values in (self.z1, self._e2))
        return self.evidence.sigma * z1, rng.normal(e2, self.evidence.d / np.sqrt(self.precision2))

    @cached_property
    def _pull(self) -> Floats:
        """Given z1, the mean of the log integrand's slope in e2."""
        e = self.evidence
        return -(e.k + e.b * e.c * self.z1) / self.precision2

    @cached_property
    def _e2(self) -> Floats:
        """Its mean, given z1."""
        return self.evidence.c * self.z1 + self.evidence.d**2 * self._pull


class CountsAndAmounts(Integral):
    """B(e) = exp(b − e). The integral in two dimensions, on a grid `[i, j]` sheared so that z1 depends on i alone.

    A then needs one exponential per i, and B is a product B_i·G_j, which leaves one per grid point. Where
    d is 0, or nothing was paid, the integrand is normal in z2 and one j is exact.
    """

    def __init__(self, evidence: Evidence, nodes: int) -> None:
        self.evidence = e = evidence
        peak1, peak2, spread1, shear, self.spread2 = _peak(evidence)
        x, log_weight = _rule(nodes, evidence.sigma.dtype)
        self.x, log_weight_j = _rule(nodes if e.d.any() and e.b.max() > _NOTHING_PAID else 1, x.dtype)
        self.z1 = peak1 + spread1 * x
        self.z2 = peak2 + shear * x  # at the middle j
        self.e2 = e.c * self.z1 + e.d * self.z2
        self.A = e.counts.at(e.sigma * self.z1)
        self.B = np.exp(np.minimum(e.b - self.e2, 300))
        offset = self.spread2 * self.x
        self.G = np.exp(-e.d * offset)
        by_i = self.z1 * (e.n * e.sigma - self.z1 / 2) - self.A.value - e.k * self.e2 - self.z2**2 / 2
        top = by_i[nodes // 2] - self.B[nodes // 2]
        by_i += log_weight - top
        by_j = log_weight_j - offset * (e.k * e.d + offset / 2)
        # The exponent is a sum of four products of a factor in i and a factor in j.
        self.grid = np.empty((nodes, *self.G.shape), x.dtype)
        scratch = np.empty_like(self.G)
        for i, row in enumerate(self.grid):
            np.add(by_j, by_i[i], out=row)
            row -= np.multiply(self.G, self.B[i], out=scratch)
            row -= np.multiply(offset, self.z2[i], out=scratch)
            np.exp(row, out=row)
        self.weight = self.grid.sum(axis=1)
        self.total = self.weight.sum(axis=0)
        self.weight /= self.total
        self.log_value = top + np.log(self.total * spread1 * self.spread2)

    def slopes(self) -> dict[str, Floats]:
        e, offset = self.evidence, self.spread2 * self.x
        along_b, along_offset = self._along(self.G) * self.B, self._along(offset)
        excess = along_b - e.k * self.weight
        twisted = (self._along(self.G * offset) * self.B - e.k * along_offset).sum(axis=0)
        return {
            **self.A.slopes(self.weight),
            "sigma": mean_over_nodes(self.weight, self.z1 * (e.n - self.A.total_slope)),
            "b": -along_b.sum(axis=0),
            "k": -mean_over_nodes(self.weight, self.e2) - e.d * along_offset.sum(axis=0),
            "c": mean_over_nodes(excess, self.z1),
            "d": mean_over_nodes(excess, self.z2) + twisted,
        }

    def covariances(self) -> dict[str, Floats]:
        along_b = self._along(self.G) * self.B
        return {
            **self.A.covariances(self.weight, along_b),
            "BB": mean_over_nodes(self._along(self.G**2), self.B**2) - along_b.sum(axis=0) ** 2,
        }

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        i = _picked(self.weight, rng)
        j = _picked(np.take_along_axis(self.grid, i[None], axis=0)[0], rng)[0]
        z1, e2 = (np.take_along_axis(values, i, axis=0)[0] for values in (self.z1, self.e2))
        return self.evidence.sigma * z1, e2 + self.evidence.d * self.spread2 * self.x.ravel()[j]

    def _along(self, values: Floats) -> Floats:
        """For each i, the weighted sum over j."""
        return np.asarray(np.einsum("ij...,j...->i...", self.grid, values) / self.total)


def _picked(weight: Floats, rng: np.random.Generator) -> np.ndarray:
    """A node, drawn by its weight."""
    reached = weight.cumsum(axis=0)
    return np.asarray((reached < rng.random(reached.shape[1:]) * reached[-1]).sum(axis=0, keepdims=True))


def _peak(e: Evidence) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The peak (z1, z2); then the sd of z1, the move in z2 per sd of z1, and the sd of z2 given z1."""
    # Start where each likelihood alone peaks, or at 0 where it says nothing.
    effect1 = np.where(e.n > 0, np.log(np.maximum(e.n, 0.5)) - e.counts.log_mean, np.minimum(-e.counts.log_mean, 0))
    effect2 = np.where(e.k > 0, e.b - np.log(np.maximum(e.k, 0.1)), np.maximum(e.b, 0))
    effect1, effect2 = np.clip(effect1, -20, 20), np.clip(effect2, -20, 20)
    ss, cc, cd, dd = e.sigma**2, e.c**2, e.c * e.d, e.d**2
    if not (cc + dd).any():  # with no severity effect, the start of `CountsOnly` is nearer
        effect1, effect2 = np.minimum(effect1, e.n * ss), np.zeros_like(effect2)
    for _ in range(_MAX_STEPS):
        (slope1, bend1), mean2 = e.counts.derivatives(effect1), np.exp(e.b - effect2)
        pull1, pull2 = e.sigma * (e.n - slope1 + bend1 * effect1), mean2 * (effect2 + 1) - e.k
        own, h22 = 1 + bend1 * ss, 1 + mean2 * dd
        determinant = own * h22 + mean2 * cc
        z1 = (pull1 * h22 + e.c * pull2) / determinant
        z2 = (e.d * pull2 - mean2 * cd * z1) / h22
        step1, step2 = e.sigma * z1 - effect1, effect2 - e.c * z1 - e.d * z2
        if not (np.maximum(np.abs(step1), np.abs(step2)) > _CLOSE).any():
            break
        effect1, effect2 = effect1 + e.counts.shortened(step1), effect2 - damped(step2)
    spread1 = np.sqrt(h22 / determinant)
    return z1, z2, spread1, -mean2 * cd / h22 * spread1, 1 / np.sqrt(h22)
