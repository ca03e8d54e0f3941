"""The level moments of a credibility scale.

A policy that has been insured for t years has N claims where e = t·λ1 were expected, and N has the mean e·Θ1. It stands
above the cut c if (k + N) / (k + e) > c, which is a tail of N's law. Each tail is integrated over Θ1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from xlbms.common.arrays import Floats, Ints
from xlbms.model.effects import Effects
from xlbms.model.quadrature import integrate, normal_density, span
from xlbms.rating.occupancy import blocks
from xlbms.rating.options import Options
from xlbms.scales.credibility import CredibilityScale

RAREST_BAND = 1e-12
# Beyond this many pairs of a class and a length of history, near ones are worked out as one.
_MOST_PAIRS, _FINEST = 300, 0.01
_ACCURACY = 1e-4


class Sizes(NamedTuple):
    """How the insured units are spread over policies of each size: the `units` of a policy, and their `share`."""

    units: tuple[float, ...]
    share: tuple[float, ...]


SINGLE_RISKS = Sizes((1.0,), (1.0,))


def given_class_and_history(
    scale: CredibilityScale,
    options: Options,
    sizes: Sizes,
    frequency: Floats,
    effects: Effects,
    weights: Callable[[Floats, Floats], Floats],
) -> Floats:
    """`[class, k, level]`: E[weight_k; L = l], over the tenure mix. `weights(scores, Θ1)` returns `[k, node]`."""
    tenures = np.array(options.tenure_weights(60))
    counted_years = np.minimum(np.arange(len(tenures)), scale.years or len(tenures))
    years, which = np.unique(np.outer(counted_years, sizes.units), return_inverse=True)
    share = np.bincount(which.ravel(), np.outer(tenures, sizes.share).ravel())
    expected = np.outer(frequency * (effects.counted or 1), years[1:])
    # Poisson counts depend on the years only through the expected claims.
    spans = np.broadcast_to(years[1:] if effects.count_law.excess else 1.0, expected.shape)
    pairs, pair = _distinct(expected.ravel(), spans.ravel())
    by_pair = _by_level(scale, pairs[:, 0], pairs[:, 1], effects, weights)
    sums = np.zeros((len(frequency), *by_pair.shape[1:]))
    for of_classes, weight in zip(pair.reshape(expected.shape).T, share[1:], strict=True):
        sums += weight * by_pair[of_classes]
    sums[:, :, scale.entry_or(None) - 1] += share[0]
    return sums


def _distinct(expected: Floats, years: Floats) -> tuple[Floats, Ints]:
    logs, step = np.log(np.column_stack([expected, years])), 1e-9
    while True:
        steps = np.array([step, 4 * step])
        cells = np.round(logs / steps)
        found, which = np.unique(cells[:, 0] + 1j * cells[:, 1], return_inverse=True)
        if len(found) <= _MOST_PAIRS:
            return np.exp(np.column_stack([found.real, found.imag]) * steps), which
        step = max(2 * step, _FINEST)


def _by_level(
    scale: CredibilityScale,
    expected: Floats,
    years: Floats,
    effects: Effects,
    weights: Callable[[Floats, Floats], Floats],
) -> Floats:
    """`[pair, k, level]`. The cuts below the entry level take the lower tail, so that a rare level keeps its digits."""
    entry, (centre, limit) = scale.entry_or(None) - 1, span(effects)
    fewest = np.floor(np.outer(scale.constant + expected, scale.cuts) - scale.constant + 1e-9) + 1
    pair, cut = np.nonzero(fewest > 0)

    def total(rows: Ints, nodes: Floats) -> Floats:
        theta = np.exp(effects.first.log_effect(centre + nodes))
        kernel = weights(centre + nodes, theta) * normal_density(centre + nodes)
        sums = []
        for own in (rows[block] for block in blocks(len(rows), len(nodes))):
            excess, claims = effects.count_law.excess, fewest[pair[own], cut[own], None]
            above = _at_least(claims, expected[pair[own], None] * theta, excess / years[pair[own], None])
            sums.append(np.where(cut[own, None] < entry, 1 - above, above) @ kernel.T)
        return np.vstack(sums)

    found = integrate(total, len(pair), limit - 3, step=0.5, slack=lambda _, value: _ACCURACY * value + RAREST_BAND)
    tails = np.zeros((len(expected), found.shape[1], scale.levels - 1))
    tails[pair, :, cut] = found
    lower, upper = tails[..., :entry], tails[..., entry:]
    rest = 1 - lower[..., -1:].sum(axis=2, keepdims=True) - upper[..., :1].sum(axis=2, keepdims=True)
    none = np.zeros_like(rest)
    below, above = np.concatenate([none, lower], axis=2), np.concatenate([upper, none], axis=2)
    return np.asarray(np.maximum(np.concatenate([np.diff(below), rest, -np.diff(above)], axis=2), 0))


def _at_least(claims: Floats, mean: Floats, excess: Floats) -> Floats:
    """For a count whose variance is mean + excess × mean²."""
    if not excess.any():
        return np.asarray(special.gammainc(claims, mean))
    return np.asarray(special.betainc(claims, 1 / excess, mean * excess / (1 + mean * excess)))
