"""E[Θ1·Θ2 | claims] under any of the models, for several policies at a time."""

from collections.abc import Callable

import numpy as np

from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import AccuracyError
from xlbms.model.effects import Effects
from xlbms.model.margins import Margin
from xlbms.model.quadrature import given_first, integrate, reach, second_moments

_MAX_SCORE = 24.0
# From some of the policies, and log effects as `[node]` or `[policy, node]`, to `[policy, node]`.
LogLikelihood = Callable[[Ints, Floats], Floats]


def posterior_means(model: Effects, size: int, of_counts: LogLikelihood, of_amount: LogLikelihood | None) -> Floats:
    """The `size` policies share their nodes, which are as fine and reach as far as any of them needs."""
    peak, distance, step = _locate(model.first, size, of_counts)
    peak2, distance2, step2 = _locate(model.second, size, of_amount) if of_amount else (0 * peak, 0 * peak, 0.5)
    limit = max(reach(model), max(distance.max(), distance2.max()) + 10)
    if abs(model.dependence.tau) > 0.7:
        step = min(step, step2)

    def total(rows: Ints, nodes: Floats) -> Floats:
        log_effect = model.first.log_effect(nodes)
        weight = np.exp(of_counts(rows, log_effect) - nodes**2 / 2 - peak[rows, None])
        if of_amount is None and distance.max() < 3:
            evidence, with_second = np.ones(len(nodes)), second_moments(model, nodes)[:, 0]
        else:

            def outputs(log: Floats) -> Floats:
                fit = of_amount(rows, log) - (peak2 + distance2**2 / 2)[rows, None] if of_amount else 0 * log[None]
                return np.exp(np.vstack([fit, fit + log])).T

            # The amount may pull Θ1 far from where the counts put it, so faint scores still matter.
            importance = np.sqrt(np.minimum(weight.max(axis=0), 1)) * (np.abs(nodes) < limit - 1)
            given = given_first(model, nodes, outputs, importance, min(limit + 6, _MAX_SCORE), step2)
            evidence, with_second = np.split(given.T, 2)
        return np.column_stack([(weight * each).sum(axis=1) for each in (evidence, np.exp(log_effect) * with_second)])

    evidence, moment = integrate(total, size, limit, step=step).T
    if not (evidence > 1e-30).all():
        raise AccuracyError(
            "amount: under this dependence the counts and the amount contradict each other too strongly "
            "to be priced accurately. Check the amount, the severity and the currency unit."
        )
    return np.asarray(moment / evidence)


def _locate(margin: Margin, size: int, log_likelihood: LogLikelihood) -> tuple[Floats, Floats, float]:
    """For one effect on its own: the peak of each log posterior, its distance from 0, and a step to fit them all."""
    peak, distance, width = np.zeros((3, size))
    rows, scores = np.arange(size), np.linspace(-_MAX_SCORE, _MAX_SCORE, 193)
    for _ in range(8):
        logs = log_likelihood(rows, margin.log_effect(scores)) - scores**2 / 2
        scores, each, end = np.broadcast_to(scores, logs.shape), np.arange(len(rows)), logs.shape[1] - 1
        peak[rows], distance[rows] = logs.max(axis=1), np.abs(scores[each, logs.argmax(axis=1)])
        bulk = logs > peak[rows, None] - 8
        first, last = bulk.argmax(axis=1), end - bulk[:, ::-1].argmax(axis=1)
        width[rows] = (scores[each, last] - scores[each, first]) / 8
        if not (narrow := bulk.sum(axis=1) < 8).any():
            break
        ends = scores[each, np.maximum(first - 1, 0)], scores[each, np.minimum(last + 1, end)]
        rows, scores = rows[narrow], np.linspace(*ends, 41, axis=1)[narrow]
    if distance.max() > _MAX_SCORE - 10 or width.min() < 1e-3:
        raise AccuracyError(
            "claims: this history is too extreme for the class and the effects to be priced accurately. "
            "Check the frequency, the severity and the currency unit."
        )
    return peak, distance, min(0.5, float(width.min()))
