"""The integral over both effects, for a rule that looks at claim sizes.

The level distribution π then depends on μ = λ1·θ1 and on q, the chance that a claim of mean λ2·θ2 is large. It is
smooth in q, so π(μ, q) = Σ ℓ_j(q)·π(μ, q_j) over Chebyshev nodes q_j. The inner integral, over Θ2 given Θ1, is
then that of the polynomials ℓ_j alone. Its error is absolute, so very rare levels lose their accuracy.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import AccuracyError, InputError
from xlbms.model.counts import CountedLaw
from xlbms.model.effects import Effects
from xlbms.model.portfolio import Portfolio
from xlbms.model.quadrature import given_first, integrate, normal_density, reach, span
from xlbms.rating.interpolation import Interpolant
from xlbms.rating.occupancy import MANY_CLASSES, Tenure, blocks, edges_around, given_mean, shares_at
from xlbms.scales.scale import Scale

RAREST_LEVEL = 1e-9
_TOLERANCE = 1e-10
# Θ1 and Θ2 have these powers in 1, Θ1, T and T².
_POWERS = np.array([[0, 1, 1, 2], [0, 0, 1, 2]])


def given_class_and_size(
    scale: Scale, tenure: Tenure, portfolio: Portfolio, effects: Effects, means: Floats
) -> Iterator[tuple[slice, Floats]]:
    """For blocks of classes, `[class, k, output]`: E[f; L = l] / E[f], for f = 1, Θ1, T and T² with these `means`."""
    if (portfolio.severity == 1).all():
        raise InputError("classes: the rule looks at claim sizes, and there are none. Add a column headed severity.")
    integral = _Integral(scale, tenure, effects, means)
    logs, sizes = np.log(portfolio.frequency), np.log(portfolio.severity)
    expectation = integral.paired if len(logs) <= MANY_CLASSES else _interpolated(integral, logs, sizes)
    for rows in blocks(len(logs), 256 * integral.outputs):
        yield rows, np.maximum(expectation(logs[rows], sizes[rows]), 0)


class _Integral:
    def __init__(self, scale: Scale, tenure: Tenure, effects: Effects, means: Floats) -> None:
        shares = _large_shares(scale, effects.counted_law, tenure)
        self.effects, self.means, self.turns = effects, means, len(shares)
        self.threshold = scale.large.threshold if scale.large else np.inf
        self.curve = given_mean(scale, effects.counted_law, tenure, shares)
        self.outputs = self.curve.outputs // self.turns

    def paired(self, log_frequency: Floats, log_severity: Floats) -> Floats:
        def total(rows: Ints, nodes: Floats) -> Floats:
            sizes, which = np.unique(log_severity[rows], return_inverse=True)
            kernel = self._kernel(sizes, nodes)
            parts = blocks(len(rows), len(nodes) * self.curve.outputs)
            return np.vstack([kernel[which[part]] @ self._shares(log_frequency[rows[part]], nodes) for part in parts])

        return self._integrated(total, len(log_frequency)).reshape(-1, 4, self.outputs)

    def crossed(self, log_frequency: Floats, log_severity: Floats) -> Floats:
        """`[frequency, severity, k and output]`."""

        def total(rows: Ints, nodes: Floats) -> Floats:
            kernel = np.vstack(list(self._kernel(log_severity, nodes)))
            parts = blocks(len(rows), len(nodes) * self.curve.outputs)
            return np.vstack([kernel @ self._shares(log_frequency[rows[part]], nodes) for part in parts])

        return self._integrated(total, len(log_frequency)).reshape(len(log_frequency), len(log_severity), -1)

    def _integrated(self, total: Callable[[Ints, Floats], Floats], rows: int) -> Floats:
        centre, limit = span(self.effects)

        def flat(rows: Ints, nodes: Floats) -> Floats:
            return total(rows, centre + nodes).reshape(len(rows), -1)

        return integrate(flat, rows, limit - 3, step=0.5, slack=lambda rows, value: 1e-9)

    def _shares(self, log_frequency: Floats, nodes: Floats) -> Floats:
        """`[class, node and j, output]`."""
        points = log_frequency[:, None] + self.effects.first.log_effect(nodes)
        return self.curve(points.ravel()).reshape(len(log_frequency), -1, self.outputs)

    def _kernel(self, log_severity: Floats, nodes: Floats) -> Floats:
        """`[severity, k, node and j]`: the density of Z1 times E[f·ℓ_j(q) | Z1] / E[f]."""
        effects, log_first = self.effects, self.effects.first.log_effect(nodes)

        def outputs(log_second: Floats) -> Floats:
            share = effects.size_law.share_above(self.threshold, np.exp(log_second[:, None] + log_severity))
            # Each is kept positive, so that its own relative change tells when it has settled.
            lifted = np.column_stack(
                [np.ones(len(share)), 2 + _basis(2 * share - 1, self.turns).reshape(len(share), -1)]
            )
            return (np.exp(log_second[:, None] * np.arange(3))[:, :, None] * lifted[:, None]).reshape(len(share), -1)

        lift = 2 * np.maximum(log_first, 0) + 2 * np.maximum(effects.second.log_effect(np.abs(nodes)), 0)
        importance = np.exp(np.minimum(lift - nodes**2 / 2, 0))
        given = given_first(effects, nodes, outputs, importance, reach(effects) - 4).reshape(len(nodes), 3, -1)
        inner = (given[..., 1:] - 2 * given[..., :1])[:, _POWERS[1]]
        outer = normal_density(nodes)[:, None] * np.exp(log_first[:, None] * _POWERS[0]) / self.means
        kernel = (outer[:, :, None] * inner).reshape(len(nodes), 4, len(log_severity), self.turns)
        return np.asarray(kernel.transpose(2, 1, 0, 3).reshape(len(log_severity), 4, -1))


def _interpolated(integral: _Integral, logs: Floats, sizes: Floats) -> Callable[[Floats, Floats], Floats]:
    """The result is smooth in log λ1 and log λ2 too, so a grid of integrals serves any number of classes."""
    middle, half = (sizes.max() + sizes.min()) / 2, np.ptp(sizes) / 2 + 0.01
    probes = np.linspace(logs.min(), logs.max(), 5)
    grid = middle + half * _enough_nodes(lambda nodes: integral.crossed(probes, middle + half * nodes))

    def lifted(points: Floats) -> Floats:
        return 1 + integral.crossed(points, grid).reshape(len(points), -1)

    curve = Interpolant(lifted, edges_around(logs), negligible=0, tolerance=10 * _TOLERANCE)

    def expectation(log_frequency: Floats, log_severity: Floats) -> Floats:
        values = curve(log_frequency).reshape(len(log_frequency), len(grid), 4, -1) - 1
        return np.asarray(np.einsum("cj,cjkl->ckl", _basis((log_severity - middle) / half, len(grid)), values))

    return expectation


@lru_cache(maxsize=64)
def _large_shares(scale: Scale, law: CountedLaw, tenure: Tenure) -> tuple[float, ...]:
    probes = np.exp(np.linspace(-5, 2, 36))
    nodes = _enough_nodes(lambda nodes: shares_at(scale, law, tenure, probes, ((nodes + 1) / 2).tolist()))
    return tuple(((nodes + 1) / 2).tolist())


def _enough_nodes(values_at: Callable[[Floats], Floats]) -> Floats:
    """Chebyshev nodes at which these values, as `[row, node, output]`, fix the function between them."""
    for size in (8, 12, 16, 24, 32, 48, 64, 96, 128, 192):
        nodes = chebyshev.chebpts1(size)
        if np.abs(_to_coefficients(size)[-2:] @ values_at(nodes)).max() < _TOLERANCE:
            return np.asarray(nodes)
    raise AccuracyError(
        "scale: its level distribution changes too abruptly with the size of claims to be computed accurately. Use "
        "fewer levels, a smaller step for a large claim, or a tenure mix."
    )


@lru_cache
def _to_coefficients(size: int) -> Floats:
    return np.asarray(np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(size), size - 1)))


def _basis(points: Floats, size: int) -> Floats:
    """ℓ_j at the points, along a new last axis."""
    return np.asarray(chebyshev.chebvander(points, size - 1) @ _to_coefficients(size))
