"""A fast stand-in for a smooth, costly function with many outputs, all of them probabilities."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from xlbms.common.arrays import Floats
from xlbms.common.errors import AccuracyError

_ORDER = 20
_NODES = chebyshev.chebpts1(_ORDER)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))
_MAX_ROUNDS = 20
_MAX_PANELS = 2000
_LOG_ZERO = -700.0


class Interpolant:
    """Piecewise Chebyshev series for the logarithm of `function`, so that the error is relative.

    `function` maps n points to `[n, output]`. A panel between two `edges` is halved until its series
    has converged. An output that stays under `negligible` on a panel counts as 0 there. Outside the
    edges the function is taken to be constant.
    """

    def __init__(
        self, function: Callable[[Floats], Floats], edges: Sequence[float], negligible: float, tolerance: float = 3e-11
    ):
        low, high = np.array(edges[:-1], dtype=float), np.array(edges[1:], dtype=float)
        starts, series = [], []
        for _ in range(_MAX_ROUNDS):
            middle = (low + high) / 2
            points = middle[:, None] + (high - middle)[:, None] * _NODES
            values = function(points.ravel()).reshape(len(low), _ORDER, -1)
            matters = values.max(axis=1, keepdims=True) > negligible
            coefficients = _TO_COEFFICIENTS @ (np.log(np.maximum(values, 1e-300)) * matters)
            done = np.abs(coefficients[:, -3:]).max(axis=(1, 2)) < tolerance
            coefficients[:, :1] += _LOG_ZERO * ~matters
            starts.append(low[done])
            series.append(coefficients[done])
            low, high = np.r_[low[~done], middle[~done]], np.r_[middle[~done], high[~done]]
            if not 0 < len(low) < _MAX_PANELS:
                break
        if len(low):
            raise AccuracyError(
                "scale: its level distribution changes too abruptly with the frequency to be computed "
                "accurately. Check the table, or use fewer levels."
            )
        order = np.argsort(np.concatenate(starts))
        self._edges = np.append(np.concatenate(starts)[order], edges[-1])
        self._series = np.concatenate(series)[order]
        self.outputs: int = self._series.shape[2]

    def __call__(self, points: Floats) -> Floats:
        order = np.argsort(points)
        ranked = np.clip(points[order], self._edges[0], self._edges[-1])
        cuts = np.searchsorted(ranked, self._edges)
        cuts[-1] = len(ranked)
        sizes, low, high = np.diff(cuts), self._edges[:-1], self._edges[1:]
        twice = (ranked - np.repeat((low + high) / 2, sizes)) * np.repeat(4 / (high - low), sizes)
        # The Chebyshev recurrence in place, which takes half the time of chebvander.
        basis = np.empty((_ORDER, len(points)))
        basis[0], basis[1] = 1, twice / 2
        for older, old, new in zip(basis, basis[1:], basis[2:], strict=False):
            np.subtract(np.multiply(twice, old, out=new), older, out=new)
        logs = np.empty((len(points), self.outputs))
        for series, (start, stop) in zip(self._series, pairwise(cuts.tolist()), strict=True):
            if stop > start:
                np.matmul(basis[:, start:stop].T, series, out=logs[start:stop])
        back = np.empty_like(order)
        back[order] = np.arange(len(order))
        return np.exp(logs, out=logs).take(back, axis=0)
