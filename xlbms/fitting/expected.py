"""The number and cost of claims that the model expects of groups of rows, and how far chance moves them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from xlbms.claims.history import History
from xlbms.claims.terms import ranks
from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.count_terms import CountTerm, NegativeBinomialTerm, PoissonTerm
from xlbms.fitting.integrals import CountsOnly, Evidence
from xlbms.fitting.likelihood import CHUNK, in_parallel
from xlbms.fitting.problem import Problem
from xlbms.model.effects import Effects
from xlbms.model.quadrature import joint_moment

_POWERS = ((1, 0), (2, 0), (1, 1), (1, 2), (2, 2))
_AT_ONCE = 16_384
_ENDS = np.array([[0.025], [0.975]])


class Outcome(NamedTuple):
    """By group. `lower` and `upper` bound 95% of the model's outcomes."""

    actual: Floats
    expected: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Expected:
    """Each row's a priori expected `claims` and their mean `size`."""

    history: History
    claims: Floats
    size: Floats
    effects: Effects
    paid_share: float

    @classmethod
    def of(cls, problem: Problem, medians: Floats, history: History) -> "Expected":
        (frequency,), (severity,) = problem.rates(history, np.arange(len(history)), medians)
        effects = problem.effects_at(medians[0])
        return cls(history, history.exposure * frequency, severity, effects, problem.history.paid_share)

    @property
    def cost(self) -> Floats:
        return self.claims * self.size * joint_moment(self.effects, 1, 1)

    def by_group(self, group: Ints) -> tuple[Outcome, Outcome]:
        """The counts and the costs, knowing only the rating factors. A policy's rows share its effects."""
        moments = [1, 1 + self.effects.first.variance, *(joint_moment(self.effects, *each) for each in _POWERS[2:])]
        groups = int(group.max()) + 1

        def terms(rows: slice) -> list[Floats]:
            shared = ranks(self.history.policy[rows] * groups + group[rows])
            return self._terms(rows, shared, np.array(moments)[:, None])

        return self._outcomes(group, terms)

    def by_group_given_past(self, group: Ints) -> tuple[Outcome, Outcome]:
        """The same for groups that earlier claims decide: each row is expected given its policy's earlier counts."""

        def terms(rows: slice) -> list[Floats]:
            return list(self._terms_given_past[:, rows])

        return self._outcomes(group, terms)

    @cached_property
    def _terms_given_past(self) -> Floats:
        past = [self.history.earlier(values) for values in (self.history.claims, self.claims, self.history.exposure)]

        def terms(rows: slice) -> list[Floats]:
            seen, due, years = (values[rows] for values in past)
            moments = _moments(self.effects, seen, due, years, _POWERS)
            return self._terms(rows, np.arange(moments.shape[1]), moments)

        return np.hstack(in_parallel(terms, [slice(n, n + CHUNK) for n in range(0, len(self.claims), CHUNK)]))

    def _terms(self, rows: slice, shared: Ints, moments: Floats) -> list[Floats]:
        """What each row adds to the mean and the variance of its group's count, and then to those of its cost."""
        theta1, theta1_sq, both, spread, both_sq = moments
        claims, size = self.claims[rows], self.size[rows]
        premium, yearly = claims * size, self.effects.count_law.excess / self.history.exposure[rows]

        def from_effects(means: Floats, variance: Floats) -> Floats:
            return np.asarray(means * np.bincount(shared, means)[shared] * np.maximum(variance, 0))

        from_sizes = premium * size / self.paid_share * (1 + self.effects.dispersion) * spread
        return [
            claims * theta1,
            claims * theta1 + yearly * claims**2 * theta1_sq + from_effects(claims, theta1_sq - theta1**2),
            premium * both,
            from_sizes + yearly * premium**2 * both_sq + from_effects(premium, both_sq - both**2),
        ]

    def _outcomes(self, group: Ints, terms: Callable[[slice], list[Floats]]) -> tuple[Outcome, Outcome]:
        """Summed over runs of whole policies, so that a large book needs little memory."""
        policy, groups = self.history.policy, int(group.max()) + 1
        starts = np.unique(np.searchsorted(policy, policy[::CHUNK]))
        sums = in_parallel(
            lambda rows: [np.bincount(group[rows], each, groups) for each in terms(rows)],
            map(slice, starts, [*starts[1:], len(policy)]),
        )
        count, count_variance, cost, cost_variance = np.sum(sums, axis=0)
        return (
            Outcome(np.bincount(group, self.history.claims), count, *_count_range(count, count_variance)),
            Outcome(np.bincount(group, self.history.cost), cost, *_cost_range(cost, cost_variance)),
        )


def moments_given(
    effects: Effects, seen: Floats, due: Floats, years: Floats, powers: Sequence[tuple[int, int]] = _POWERS
) -> Floats:
    """`[power, row]`: E[Θ1^i·Θ2^j] for each power (i, j), after `seen` claims where `due` were expected, evenly over
    `years`."""
    parts = [slice(start, start + _AT_ONCE) for start in range(0, len(seen), _AT_ONCE)]
    return np.hstack(in_parallel(lambda part: _moments(effects, seen[part], due[part], years[part], powers), parts))


def _moments(effects: Effects, seen: Floats, due: Floats, years: Floats, powers: Sequence[tuple[int, int]]) -> Floats:
    sigma1, sigma2, rho = effects.first.sigma, effects.second.sigma, effects.dependence.rho
    zero, due = np.zeros(1), np.maximum(due, 1e-200)[None] * np.exp(-(sigma1**2) / 2)
    term: CountTerm = PoissonTerm(np.log(due))
    if excess := effects.count_law.excess:
        term = NegativeBinomialTerm(
            (due / np.maximum(years, 1e-12))[None], seen[None, None], years[None, None], zero + excess
        )
    posterior = CountsOnly(Evidence(seen, term, zero + sigma1, zero, zero, zero, zero), 25)
    moments = []
    for i, j in powers:
        rest = (j**2 * sigma2**2 * (1 - rho**2) - i * sigma1**2 - j * sigma2**2) / 2
        moments.append((posterior.weight * np.exp((i * sigma1 + j * rho * sigma2) * posterior.z1 + rest)).sum(axis=0))
    return np.vstack(moments)


def _count_range(mean: Floats, variance: Floats) -> Floats:
    """From the negative binomial law with these moments."""
    chance = np.minimum(mean / variance, 1 - 1e-6)
    return np.asarray(np.ceil(special.nbdtrik(_ENDS, mean * chance / (1 - chance), chance)))


def _cost_range(mean: Floats, variance: Floats) -> Floats:
    """From the gamma law with these moments."""
    return np.asarray(special.gammaincinv(mean**2 / variance, _ENDS) * variance / mean)
