"""Hamiltonian Monte Carlo on the marginal posterior, for when it is far from normal.

All chains move in step, so one evaluation serves them all, and on a small book many chains cost little
more than one.
"""

import math

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.fitting.fast.target import Normal, Target
from xlbms.fitting.posterior import Posterior
from xlbms.fitting.progress import Progress

_WINDOWS = (20, 30, 50, 30)
_ACCEPTANCE = 0.85
_MAX_LEAPS = 48
# The cap on sampling is in evaluations, not seconds, so that a seed gives the same result anywhere.
_MAX_WORK = 1e9
_MIN_EVALUATIONS, _MAX_EVALUATIONS = 10_000, 400_000


class _Chains:
    def __init__(self, target: Target, shape: Normal, count: int, rng: np.random.Generator) -> None:
        self.target, self.rng, self.root = target, rng, shape.root
        scatter = 0.7 * rng.standard_normal((count, len(self.root))) @ self.root.T
        self.points = shape.mean + np.clip(scatter, -2, 2)
        self.values, self.slopes = target.with_gradient(self.points)
        self.step, self.evaluations = len(self.root) ** -0.25, 0

    def advance(self) -> tuple[float, int]:
        """One transition of every chain; returns the mean acceptance probability and the divergences."""
        count, rng = len(self.points), self.rng
        leaps = min(math.ceil(rng.uniform(1.2, 2.6) / self.step), _MAX_LEAPS)
        # An occasional short step lets a chain into, and out of, a narrow part of the posterior.
        step = self.step * rng.uniform(0.6, 1.1, (count, 1)) * np.where(rng.random((count, 1)) < 0.1, 0.25, 1)
        momentum = rng.standard_normal(self.points.shape)
        energy = (momentum**2).sum(axis=1) / 2 - self.values
        points, slopes, lost = self.points, self.slopes, np.zeros(count, dtype=bool)
        with np.errstate(all="ignore"):
            for _ in range(leaps):
                momentum = momentum + step / 2 * (slopes @ self.root)
                points = np.where(lost[:, None], self.points, points + step * (momentum @ self.root.T))
                values, slopes = self.target.with_gradient(points)
                momentum = momentum + step / 2 * (slopes @ self.root)
                rise = (momentum**2).sum(axis=1) / 2 - values - energy
                lost |= ~(rise < 1000)
        chance = np.where(lost, 0, np.exp(-np.maximum(np.nan_to_num(rise), 0)))
        moved = rng.random(count) < chance
        self.points = np.where(moved[:, None], points, self.points)
        self.values, self.slopes = (
            np.where(moved, values, self.values),
            np.where(moved[:, None], slopes, self.slopes),
        )
        self.evaluations += leaps * count
        return float(chance.mean()), int(lost.sum())

    def warm_up(self, shape: Normal, progress: Progress) -> None:
        """Tune the step throughout, and the shape after each window but the first and the last."""
        for number, length in enumerate(_WINDOWS):
            seen = []
            for iteration in range(length):
                progress(0.3 + 0.2 * (sum(_WINDOWS[:number]) + iteration) / sum(_WINDOWS), "MCMC: warming up")
                gain = 2 / math.sqrt(iteration + 3)
                self.step = min(self.step * math.exp(gain * (self.advance()[0] - _ACCEPTANCE)), 1.2)
                seen.append(self.points)
            if 0 < number < len(_WINDOWS) - 1:
                points = np.vstack(seen)
                shape = shape.blended(points, np.full(len(points), 1 / len(points)), len(points) / 2)
                self.root = shape.root


def sample(target: Target, mode: Normal, ess: int, rng: np.random.Generator, progress: Progress) -> Posterior:
    work, problem = target.likelihood.work, target.problem
    chains = _Chains(target, mode, 16 if work < 300 else 8 if work < 1500 else 4, rng)
    chains.warm_up(mode, progress)
    allowed = chains.evaluations + np.clip(_MAX_WORK / work, _MIN_EVALUATIONS, _MAX_EVALUATIONS)
    draws: list[Floats] = []
    heights: list[Floats] = []
    wanted, divergences = max(100, int(1.5 * ess) // len(chains.points)), 0
    while True:
        while len(draws) < wanted and (chains.evaluations < allowed or len(draws) < 20):
            progress(0.5 + 0.45 * len(draws) / wanted, "MCMC: sampling")
            divergences += chains.advance()[1]
            draws.append(target.parameters(chains.points))
            heights.append(chains.values - target.log_prior(chains.points))
        share = divergences / (len(draws) * len(chains.points))
        posterior = Posterior(
            problem,
            np.stack(draws, axis=1),
            f"Hamiltonian MCMC, {len(chains.points)} chains of {len(draws):,} draws",
            mean_log_likelihood=float(np.mean(heights)),
            doubt=f"{share:.0%} of the MCMC trajectories diverged" if share > 0.02 else None,
        )
        if chains.evaluations >= allowed or (posterior.reaches(ess) and not posterior.doubt):
            return posterior
        if posterior.doubt:
            chains.step, divergences, draws, heights = chains.step / 2, 0, [], []
        else:
            wanted = int(wanted * np.clip(1.2 * ess / max(posterior.ess.min(), 1), 1.4, 2.5))
