"""Pareto-smoothed importance sampling from a heavy-tailed law fitted to the posterior."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.fitting.diagnostics import pareto_smoothed
from xlbms.fitting.fast.proposals import Covariance, Proposal, Student, Tabulated
from xlbms.fitting.fast.target import Normal, Target
from xlbms.fitting.posterior import Posterior
from xlbms.fitting.problem import Problem
from xlbms.fitting.progress import Progress

MAX_PARETO_K = 0.7
_PILOT = 800
_BATCH = 400
_GOOD, _USABLE, _HOPELESS = 0.5, 0.2, 0.02  # effective draws per draw
# The sd of a variance's coordinate from which the posterior is a funnel.
_VAGUE = 0.2


@dataclass(frozen=True, eq=False)
class _Weighted:
    points: Floats
    log_density: Floats
    weight: Floats
    pareto_k: float

    @property
    def ess(self) -> float:
        return float(1 / (self.weight @ self.weight))

    @property
    def efficiency(self) -> float:
        return self.ess / len(self.weight)


class _Sampler:
    def __init__(self, target: Target, proposal: Proposal, rng: np.random.Generator) -> None:
        self.target, self.proposal, self.rng = target, proposal, rng
        self._batches: list[tuple[Floats, Floats, Floats]] = []

    def extend(self, total: int, progress: Progress, start: float, end: float) -> _Weighted:
        while (done := _BATCH * len(self._batches)) < total:
            progress(start + (end - start) * done / total, "Importance sampling")
            points, log_proposal = self.proposal.draw(_BATCH, self.rng)
            self._batches.append((points, self.target.log_density(points), log_proposal))
        points, log_density, log_proposal = (np.concatenate(each) for each in zip(*self._batches, strict=True))
        return _Weighted(points, log_density, *pareto_smoothed(log_density - log_proposal))


def sample(target: Target, mode: Normal, ess: int, rng: np.random.Generator, progress: Progress) -> Posterior | None:
    """Resampled draws with at least the given ESS, or None if the weights cannot be trusted."""
    for proposal in _proposals(target, mode, rng):
        if posterior := _enough(*_tuned(target, proposal, rng, progress), ess, progress):
            return posterior
    return None


def typical_points(target: Target, mode: Normal, count: int, rng: np.random.Generator) -> Floats:
    """About where the posterior lies, with no evaluation of it."""
    for funnel in _funnels(target.problem, mode):
        return Tabulated.of(target.problem, mode, funnel).draw(count, rng)[0]
    return np.asarray(mode.mean + rng.standard_normal((count, len(mode.mean))) @ mode.root.T)


def _funnels(problem: Problem, mode: Normal) -> list[Covariance]:
    """The sets of coordinates that are worth a table, the most promising first. A table has at most three."""
    effects, noise = Covariance.of(problem), Covariance.of(problem, ("noise",))
    found = [effects] if (mode.sd[effects.positions[:2]] > _VAGUE).any() else []
    if not (mode.sd[noise.positions] > _VAGUE).any():
        return found
    if effects.names == ("sigma1",):
        return [Covariance.of(problem, ("sigma1", "noise")), *found]
    return [*found, noise]


def _proposals(target: Target, mode: Normal, rng: np.random.Generator) -> Iterator[Proposal]:
    """The likelier to succeed comes first."""
    problem, effects = target.problem, Covariance.of(target.problem)
    funnels = _funnels(problem, mode)
    for funnel in funnels:
        yield Tabulated.of(problem, mode, funnel)
    yield Student(_recentred(target, mode, rng), problem.coefficients)
    if effects.names and effects.names not in [funnel.names for funnel in funnels]:
        yield Tabulated.of(problem, mode, effects)


def _tuned(
    target: Target, proposal: Proposal, rng: np.random.Generator, progress: Progress
) -> tuple[_Sampler, _Weighted]:
    sampler = _Sampler(target, proposal, rng)
    draws = sampler.extend(_PILOT, progress, 0.2, 0.3)
    for start in (0.3, 0.35):
        if not _HOPELESS < draws.efficiency < _GOOD:
            break
        sampler = _Sampler(target, sampler.proposal.refitted(draws.points, draws.weight), rng)
        draws = sampler.extend(_PILOT, progress, start, start + 0.05)
    return sampler, draws


def _enough(sampler: _Sampler, draws: _Weighted, ess: int, progress: Progress) -> Posterior | None:
    """More draws until the ESS is reached, unless the weights turn out badly."""
    wanted = 1.2 * ess
    while draws.efficiency >= _USABLE and wanted < 4 * ess:
        draws = sampler.extend(int(wanted / draws.efficiency), progress, 0.3, 1)
        if draws.pareto_k > MAX_PARETO_K:
            break
        if draws.efficiency >= _USABLE and (posterior := _resampled(sampler.target, draws, sampler.rng)).reaches(ess):
            return posterior
        wanted = max(wanted, draws.ess) * 1.1
    return None


def _recentred(target: Target, mode: Normal, rng: np.random.Generator) -> Normal:
    """Moved from the mode towards the mean, by the average gradient over pairs of opposite points."""
    root = mode.root
    moves = rng.standard_normal((50, len(root))) @ root.T
    _, slopes = target.with_gradient(mode.mean + np.vstack([moves, -moves]))
    pull = np.clip((slopes[:50] + slopes[50:]) @ root / 2, -2, 2).mean(axis=0)
    return Normal(mode.mean + root @ pull, mode.covariance)


def _resampled(target: Target, draws: _Weighted, rng: np.random.Generator) -> Posterior:
    """Systematic resampling, in order: repeats then count against the ESS, and the chains share no proposal."""
    count = len(draws.weight)
    chosen = np.minimum(np.searchsorted(draws.weight.cumsum(), (np.arange(count) + rng.random()) / count), count - 1)
    kept = draws.weight > 1e-100
    log_likelihood = draws.log_density[kept] - target.log_prior(draws.points[kept])
    return Posterior(
        target.problem,
        target.parameters(draws.points[chosen]).reshape(4, count // 4, -1),
        f"importance sampling, {count:,} draws",
        mean_log_likelihood=float(draws.weight[kept] @ log_likelihood),
        pareto_k=draws.pareto_k,
        max_ess=draws.ess,
    )
