"""Pareto-smoothed importance sampling from a heavy-tailed law fitted to the posterior."""

from dataclasses import dataclass

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.fitting.fast.target import Normal, Target
from xlbms.fitting.posterior import Posterior, arviz
from xlbms.fitting.progress import Progress

MAX_PARETO_K = 0.7
_PILOT = 800
_BATCH = 400
_GOOD, _USABLE, _HOPELESS = 0.5, 0.2, 0.02  # effective draws per draw
# The variances and ρ have the heavier tails, and heavy tails cost little in so few dimensions.
_DF_COEFFICIENTS, _DF_OTHERS = 60, 8
# A variance that may be 0 has a heavier tail still, so there is a second try. On a thin book the coefficients
# also widen with the variances, and only MCMC follows that.
_DF_HEAVY, _THIN_BOOK = 2, 2000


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
    def __init__(self, target: Target, proposal: Normal, rng: np.random.Generator, df: int = _DF_OTHERS) -> None:
        self.target, self.proposal, self.rng, self.df = target, proposal, rng, df
        self._batches: list[tuple[Floats, Floats, Floats]] = []

    def extend(self, total: int, progress: Progress, start: float, end: float) -> _Weighted:
        first, root = self.target.problem.coefficients, self.proposal.root
        while (done := _BATCH * len(self._batches)) < total:
            progress(start + (end - start) * done / total, "Importance sampling")
            scores, log_proposal = self.rng.standard_normal((_BATCH, len(root))), np.zeros(_BATCH)
            for part, df in ((scores[:, :first], _DF_COEFFICIENTS), (scores[:, first:], self.df)):
                part /= np.sqrt(self.rng.chisquare(df, (_BATCH, 1)) / df)
                log_proposal -= (df + part.shape[1]) / 2 * np.log1p((part**2).sum(axis=1) / df)
            points = self.proposal.mean + scores @ root.T
            self._batches.append((points, self.target.log_density(points), log_proposal))
        points, log_density, log_proposal = (np.concatenate(each) for each in zip(*self._batches, strict=True))
        return _Weighted(points, log_density, *smoothed(log_density - log_proposal))


def smoothed(log_ratios: Floats) -> tuple[Floats, float]:
    """Normalised weights and Pareto k."""
    if not np.isfinite(log_ratios.max()):
        return np.eye(1, len(log_ratios))[0], np.inf
    relative = np.maximum(log_ratios - log_ratios.max(), -500)
    try:
        with np.errstate(all="ignore"):
            # psislw is made for leave-one-out, and negates its input.
            log_weight, pareto_k = arviz().psislw(-relative)
    except ValueError:  # one weight dwarfs all others
        log_weight, pareto_k = relative, np.inf
    weight = np.exp(log_weight) if np.isfinite(log_weight).all() else np.exp(relative)
    return weight / weight.sum(), float(np.nan_to_num(pareto_k, nan=np.inf))


def sample(target: Target, mode: Normal, ess: int, rng: np.random.Generator, progress: Progress) -> Posterior | None:
    """Resampled draws with at least the given ESS, or None if the weights cannot be trusted."""
    sampler = _Sampler(target, _recentred(target, mode, rng), rng)
    draws = sampler.extend(_PILOT, progress, 0.2, 0.3)
    for start in (0.3, 0.35):
        if not _HOPELESS < draws.efficiency < _GOOD:
            break
        sampler = _Sampler(target, sampler.proposal.blended(draws.points, draws.weight, draws.ess), rng)
        draws = sampler.extend(_PILOT, progress, start, start + 0.05)
    posterior = _enough(sampler, draws, ess, progress)
    if posterior or draws.efficiency < _USABLE or target.problem.history.policies < _THIN_BOOK:
        return posterior
    heavier = _Sampler(target, sampler.proposal, rng, _DF_HEAVY)
    return _enough(heavier, heavier.extend(_PILOT, progress, 0.3, 0.35), ess, progress)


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
