"""Expectations over the random effects, by the trapezoid rule on their normal scores.

Gauss-Hermite rules fail here, because the stationary law of a long scale is nearly a step in Θ1. The
trapezoid rule converges geometrically for any smooth integrand, and each halving reuses every node.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import AccuracyError
from xlbms.model.effects import Effects

# The error after the last halving is about the square of the last change.
_SETTLED = 1e-7
_MAX_HALVINGS = 12
_BLOCK = 1 << 18


def normal_density(score: Floats) -> Floats:
    return np.asarray(np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi))


def reach(effects: Effects) -> float:
    """The score beyond which lies less than 1e-27 of the mass, even once Θ1²Θ2² has moved it outwards."""
    return math.ceil(11 + 2 * (effects.first.sigma + effects.second.sigma))


def span(effects: Effects) -> tuple[float, float]:
    """The centre and half-width of the first scores that matter: within `reach`, and tighter in the paper's model."""
    if not (effects.dependence.family == "gaussian" and effects.first.is_lognormal and effects.second.is_lognormal):
        return 0.0, reach(effects)
    peaks = 0, effects.first.sigma, 2 * (effects.first.sigma + effects.dependence.rho * effects.second.sigma)
    return (max(peaks) + min(peaks)) / 2, 11 + (max(peaks) - min(peaks)) / 2


def integrate(
    total: Callable[[Ints, Floats], Floats],
    rows: int,
    limit: float,
    *,
    step: float = 0.25,
    slack: Callable[[Ints, Floats], Floats | float] = lambda rows, value: 0.0,
) -> Floats:
    """Integrals over [−limit, limit], as `[row, output]`, halving the step until each row settles.

    `total(rows, nodes)` sums the integrands of those rows over those nodes. `slack(rows, value)` is a
    change that is too small to matter.
    """
    half = math.ceil(limit / step)
    active = np.arange(rows)
    value = step * total(active, step * np.arange(-half, half + 1, dtype=float))
    for _ in range(_MAX_HALVINGS):
        coarse = value[active]
        value[active] = fine = (coarse + step * total(active, step * (np.arange(-half, half, dtype=float) + 0.5))) / 2
        settled = np.abs(fine - coarse) <= _SETTLED * np.abs(fine) + slack(active, fine)
        active = active[~settled.all(axis=1)]
        if not len(active):
            return value
        step, half = step / 2, half * 2
    raise AccuracyError(
        "effects: the integral over the random effects does not settle, so no result is given. "
        "Use smaller variances or weaker dependence."
    )


def given_first(
    effects: Effects,
    first: Floats,
    function: Callable[[Floats], Floats],
    importance: Floats,
    limit: float,
    step: float = 0.5,
) -> Floats:
    """`[row, output]`: E[function(log Θ2) | Z1] at the scores `first`. `function` adds the output axis.

    `importance` is each score's weight in the outer integral, relative to the largest. Far out in the
    tails the conditional law is narrow, and resolving it there would cost much and change nothing.
    """
    copula, margin = effects.dependence, effects.second
    if margin.variance == 0 or copula.is_perfect:
        return function(margin.log_effect(copula.tau * first))

    def total(rows: Ints, nodes: Floats) -> Floats:
        # The last output is the conditional law's own mass, which shows a spike that the nodes miss.
        outputs = np.column_stack([function(margin.log_effect(nodes)), np.ones(len(nodes))])
        outputs *= normal_density(nodes)[:, None]
        if copula.is_independent:
            return np.tile(outputs.sum(axis=0), (len(rows), 1))
        blocks = np.array_split(rows, min(len(rows), 1 + len(rows) * len(nodes) // _BLOCK))
        return np.vstack([np.exp(copula.log_density(first[b, None], nodes)) @ outputs for b in blocks])

    def slack(rows: Ints, value: Floats) -> Floats:
        allowed = 1e-22 / importance[rows, None]
        return np.where(np.abs(value[:, -1:] - 1) > 1e-6 + allowed, -np.inf, allowed * value + 1e-300)

    matters = importance > 1e-22
    result = np.zeros((len(first), function(np.zeros(1)).shape[1]))
    if matters.any():
        first, importance = first[matters], importance[matters]
        result[matters] = integrate(total, len(first), limit + 2, step=step, slack=slack)[:, :-1]
    return result


def second_moments(effects: Effects, first: Floats) -> Floats:
    """`[row, b − 1]`: E[Θ2^b | Z1] for b = 1, 2, 3 at the scores `first`."""
    powers, copula, margin = np.arange(1, 4), effects.dependence, effects.second
    if copula.is_independent:
        return np.tile([margin.moment(b) for b in (1, 2, 3)], (len(first), 1))
    if copula.family == "gaussian" and margin.is_lognormal:
        shared = powers * copula.rho * margin.sigma
        return np.asarray(np.exp(first[:, None] * shared - shared**2 / 2 + powers * (powers - 1) * margin.sigma**2 / 2))
    return _second_moments(effects, first.tobytes())


@lru_cache(maxsize=64)
def _second_moments(effects: Effects, scores: bytes) -> Floats:
    first = np.frombuffer(scores)
    # Θ2 can at most move in step with, or against, Θ1, which bounds how far it shifts the weight.
    lift = 2 * np.maximum(effects.first.log_effect(first), 0)
    lift += 2 * np.maximum(effects.second.log_effect(np.abs(first)), 0)
    importance = np.exp(np.minimum(lift - first**2 / 2, 0))
    importance[np.abs(first) > reach(effects) - 1] = 0
    return given_first(effects, first, lambda log: np.exp(log[:, None] * np.arange(1, 4)), importance, reach(effects))


def expect(effects: Effects, function: Callable[[Floats, Floats], Floats]) -> Floats:
    """E[function(Θ1, `second_moments`)], for a function that returns `[node, output]`."""

    def total(_: Ints, nodes: Floats) -> Floats:
        values = function(np.exp(effects.first.log_effect(nodes)), second_moments(effects, nodes))
        return (normal_density(nodes) @ values)[None]

    return np.asarray(integrate(total, 1, reach(effects), slack=lambda rows, value: 1e-24)[0])


def joint_moment(effects: Effects, first: int, second: int) -> float:
    """E[Θ1^first · Θ2^second], for powers from 1 to 2 and from 1 to 3."""
    copula, one, two = effects.dependence, effects.first, effects.second
    apart = one.moment(first) * two.moment(second)
    if copula.is_independent:
        return apart
    if copula.family == "gaussian" and one.is_lognormal and two.is_lognormal:
        return apart * math.exp(first * second * copula.rho * one.sigma * two.sigma)
    return float(expect(effects, lambda theta, given: (theta**first * given[:, second - 1])[:, None])[0])
