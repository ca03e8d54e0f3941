"""Where a policyholder stands on the scale, first given μ = λ1·θ1 and then given only the class.

The level distribution depends on the policyholder through μ alone. It is solved once per scale, as an
interpolant in log μ that all classes and all effects share.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from xlbms.common.arrays import Floats, Ints, numbers
from xlbms.common.errors import InputError
from xlbms.model.counts import CountedLaw, log_count_table, thinned
from xlbms.model.effects import Effects
from xlbms.model.quadrature import integrate, normal_density, span
from xlbms.rating.interpolation import Interpolant
from xlbms.rating.options import Options
from xlbms.rating.outcomes import column_chances
from xlbms.scales import chain
from xlbms.scales.scale import Scale

# Close together where scales turn from mostly bonus to mostly malus, at μ from 0.05 to 3.
_LOG_MEANS = (-64, -24, -12, -7, -4.5, -3, -2, -1.4, -1, -0.7, -0.4, 0, 0.6, 1.4, 2.5, 3.6, 4.6, 6, 16, 256)
_BLOCK = 1 << 21
MANY_CLASSES = 400


class Tenure(NamedTuple):
    """Who is counted: the steady state, or policies that joined by the shares `entry` over the levels.

    They have stayed t = 0..years − 1 years, weighted by (1 − lapse)^t or by `weights`. With `each_year` there is a
    distribution for every t = 1..years instead.
    """

    entry: tuple[float, ...] = ()
    years: int | None = None
    lapse: float = 0.0
    each_year: bool = False
    weights: tuple[float, ...] = ()

    @classmethod
    def of(cls, scale: Scale, options: Options) -> "Tenure":
        if not options.has_tenure_mix:
            if options.entry is not None:
                scale.entry_or(options.entry)
            return cls()
        if options.tenure:
            weights = tuple(options.tenure_weights())
            return cls(entry_distribution(scale, options.entry), len(weights), weights=weights)
        return cls(entry_distribution(scale, options.entry), options.years, options.lapse or 0.0)

    def shares(self, scale: Scale, counts: Floats) -> Floats:
        """`[output, n]`, for a table of the chances of the scale's columns."""
        entry = scale.by_state(np.array(self.entry)) if self.entry else None
        if entry is None or self.years is None:
            return scale.by_level(chain.steady_state(scale, counts, entry, self.lapse))
        path = chain.year_by_year(scale, counts, entry)
        if self.each_year:
            return np.vstack([scale.by_level(law) for law in islice(path, 1, self.years + 1)])
        tenures = np.array(self.weights) if self.weights else (1 - self.lapse) ** np.arange(self.years)
        mixed = sum(weight * law for weight, law in zip(tenures / tenures.sum(), path, strict=False))
        return scale.by_level(np.asarray(mixed))


def entry_distribution(scale: Scale, entry: Any) -> tuple[float, ...]:
    """The distribution over levels that a level, a list of weights or the scale's own entry gives."""
    given = list(entry) if np.ndim(entry) else [entry]
    if len(given) == 1:
        return tuple(np.eye(1, scale.levels, scale.entry_or(given[0]) - 1)[0].tolist())
    weights = numbers(given, "entry (value {})", 0, 1e30)
    if len(weights) != scale.levels or not weights.sum() > 0:
        raise InputError(
            f"entry has {len(weights)} values that sum to {weights.sum():g}. Give one level, or a share "
            f"for each of the {scale.levels} levels."
        )
    return tuple((weights / weights.sum())[scale.order].tolist())


@lru_cache(maxsize=64)
def given_mean(scale: Scale, law: CountedLaw, tenure: Tenure, large_shares: tuple[float, ...] = ()) -> Interpolant:
    """log μ → the level distribution. With `large_shares`, one after another for each share of large claims."""
    in_logs = tenure == Tenure() and not scale.large and not chain.has_plain_limits(scale)

    def of_block(means: Floats) -> Floats:
        if in_logs:
            logs = log_count_table(thinned(law, scale.counted), means, scale.columns)
            return scale.by_level(chain.steady_state_from_logs(scale, logs)).T
        return shares_at(scale, law, tenure, means, large_shares).reshape(len(means), -1)

    def function(log_means: Floats) -> Floats:
        cost = scale.targets.size * max(len(large_shares), 1)
        return np.vstack([of_block(np.exp(log_means[rows])) for rows in blocks(len(log_means), cost)])

    # Beyond a mean of e^10 claims the logarithms themselves lose their digits.
    edges = [*(edge for edge in _LOG_MEANS if edge < 10), 10] if in_logs else _LOG_MEANS
    return Interpolant(function, edges, negligible=1e-40)


def shares_at(scale: Scale, law: CountedLaw, tenure: Tenure, means: Floats, large_shares: Sequence[float]) -> Floats:
    """`[mean, share of large claims, output]`."""
    turns = max(len(large_shares), 1)
    counts = column_chances(
        scale, law, np.repeat(means, turns), np.tile(large_shares, len(means)) if large_shares else None
    )
    return tenure.shares(scale, counts).T.reshape(len(means), turns, -1)


def given_class(
    curve: Interpolant, frequency: Floats, effects: Effects, weights: Callable[[Floats, Floats], Floats]
) -> Iterator[tuple[slice, Floats]]:
    """For blocks of classes, `[class, k, output]`: E[weight_k · curve(log λ1Θ1)].

    `weights(scores, Θ1)` returns `[k, node]`, and each weight has a mean of about 1.
    """

    def total(log_frequency: Floats, nodes: Floats) -> Floats:
        log_effect = effects.first.log_effect(nodes)
        kernel = weights(nodes, np.exp(log_effect)) * normal_density(nodes)
        sums = np.zeros((len(log_frequency), len(kernel), curve.outputs))
        for part in blocks(len(nodes), curve.outputs + 20):
            for rows in blocks(len(log_frequency), (curve.outputs + 20) * len(nodes[part])):
                points = log_frequency[rows, None] + log_effect[part]
                sums[rows] += kernel[:, part] @ curve(points.ravel()).reshape(*points.shape, -1)
        return sums.reshape(len(log_frequency), -1)

    def exact(log_frequency: Floats) -> Floats:
        def of_rows(rows: Ints, nodes: Floats) -> Floats:
            return total(log_frequency[rows], centre + nodes)

        return integrate(of_rows, len(log_frequency), limit, slack=lambda rows, value: 1e-30)

    logs, (centre, limit) = np.log(frequency), span(effects)
    expectation: Callable[[Floats], Floats] = exact
    if len(logs) > MANY_CLASSES:
        # The expectation is smooth in log λ1 too, so a few hundred integrals serve any number of classes.
        expectation = Interpolant(exact, edges_around(logs), negligible=1e-27)
    for rows in blocks(len(logs), 4 * curve.outputs + 20):
        yield rows, expectation(logs[rows]).reshape(len(logs[rows]), -1, curve.outputs)


def edges_around(logs: Floats) -> list[float]:
    low, high = logs.min() - 0.01, logs.max() + 0.01
    return list(np.linspace(low, high, 1 + math.ceil((high - low) / 2)))


def blocks(rows: int, cost: int) -> list[slice]:
    size = max(1, _BLOCK // cost)
    return [slice(start, start + size) for start in range(0, rows, size)]
