"""The normal approximation at the posterior mode, and a quadrature that is accurate around it."""

from typing import NamedTuple

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.common.errors import EngineError
from xlbms.fitting.fast.subsample import Subsampler
from xlbms.fitting.fast.target import Normal, Target
from xlbms.fitting.likelihood import NODES, Likelihood
from xlbms.fitting.progress import Progress, silent

_MAX_STEPS = 100
_LONGEST_STEP = 2.0
_SETTLED = 1e-3  # twice what a Newton step would add to the log density
_STARTING_POLICIES = 8000
# Each number of nodes, and the one that it is checked against.
_FINER = dict(zip(NODES, (*NODES[2:], 45, 61), strict=True))
_ACCURATE, _DOUBTFUL = 0.05, 0.3


class Mode(NamedTuple):
    """`target` stands for a quadrature of `nodes`. If it has fewer, only its gradients are as good."""

    target: Target
    normal: Normal
    nodes: int
    doubt: str | None = None

    def in_full(self, progress: Progress) -> "Mode":
        """With a target whose values are accurate too."""
        if self.target.likelihood.nodes == self.nodes:
            return self
        return _with_enough_nodes(self.target, self.normal.mean, self.nodes, progress)


def find_mode(target: Target, subsampler: Subsampler, progress: Progress) -> Mode:
    """A large book starts from a subsample's mode, and with the number of nodes that the subsample calls for."""
    problem, size = target.problem, _STARTING_POLICIES + 20 * target.problem.size
    start = problem.to_points(problem.start())[0]
    if target.likelihood.work < 3 * size:
        return _with_enough_nodes(target, start, NODES[0], progress)
    part, weight = subsampler.draw(size)
    guess = _with_enough_nodes(Target(problem, Likelihood(part, NODES[0], weight)), start, NODES[0], silent)
    near = Normal(_nearer(target, guess.normal, progress), guess.normal.covariance)
    return _with_few_nodes(target, near, guess.nodes, progress) or _with_enough_nodes(
        target, near.mean, guess.nodes, progress
    )


def _with_enough_nodes(target: Target, point: Floats, fewest: int, progress: Progress) -> Mode:
    whole = target.likelihood
    for nodes in NODES[NODES.index(fewest) :]:
        target = Target(target.problem, whole.with_nodes(nodes))
        normal = climb(target, point, progress)
        values, shifts = _errors(target, whole.with_nodes(_FINER[nodes]), normal, progress)
        if (error := max(np.ptp(values), shifts[0])) < _ACCURATE:
            break
        point = normal.mean
    doubt = "the random effects are too widely spread to be integrated out accurately" if error > _DOUBTFUL else None
    return Mode(target, normal, nodes, doubt)


def _with_few_nodes(target: Target, near: Normal, enough: int, progress: Progress) -> Mode | None:
    """A coarse quadrature that is corrected at one point by a fine one, if its gradients are then as accurate."""
    problem, whole = target.problem, target.likelihood
    more = NODES[min(NODES.index(enough) + 1, len(NODES) - 1)]
    for few, nodes in [(NODES[0], enough), (NODES[0], more), (NODES[1], more)] if enough > NODES[0] else []:
        fine, centre = whole.with_nodes(nodes), problem.from_points(near.mean[None])[0]
        quick = Target(problem, whole.with_nodes(few).corrected(fine, centre))
        near = climb(quick, _nearer(quick, near, progress), progress)
        finer = fine.corrected(whole.with_nodes(_FINER[nodes]), problem.from_points(near.mean[None])[0])
        if _errors(quick, finer, near, progress)[1].max() < _ACCURATE:
            return Mode(quick, near, nodes)
    return None


def _nearer(target: Target, guess: Normal, progress: Progress) -> Floats:
    """Newton steps with the guess's curvature, which cost a gradient each, for as long as they converge fast."""
    best, point, least = guess.mean, guess.mean, np.inf
    for attempt in range(_MAX_STEPS):
        progress(0.01 * min(attempt + 1, 5), "Nearing the posterior mode")
        (value,), (slope,) = target.quick().with_gradient(point[None])
        step = guess.covariance @ slope
        if not (np.isfinite(value) and slope @ step < least / 4):
            break
        best, point, least = point, point + step, slope @ step
        if least <= _SETTLED:
            break
    return best


def climb(target: Target, point: Floats, progress: Progress) -> Normal:
    """Newton's method with bounded steps, so that no trial point can overflow."""
    for attempt in range(_MAX_STEPS):
        progress(0.05 + 0.1 * attempt / (attempt + 2), "Finding the posterior mode")
        value, slope, hessian = target.expansion(point)
        if not np.isfinite(value) or not np.isfinite(hessian).all():
            raise EngineError("The likelihood cannot be computed. Check the amounts and exposures for extreme values.")
        curvatures, axes = np.linalg.eigh(-hessian)
        covariance = (axes / np.maximum(np.abs(curvatures), 1e-4)) @ axes.T
        step = covariance @ slope
        gain = slope @ step
        if gain < _SETTLED and curvatures[0] > 0:
            return Normal(point + step, covariance)
        step *= min(1, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
        # Near the mode the quadrature's error can outweigh the gain, so there the gradient alone decides.
        for _ in range(20 if gain > 1 else 0):
            if target.log_density((point + step)[None])[0] > value:
                break
            step /= 2
        point = point + step
    # Every sampler checks itself against the exact density, so a rough mode costs time and not truth.
    return Normal(point, covariance)


def _errors(target: Target, better: Likelihood, normal: Normal, progress: Progress) -> tuple[Floats, Floats]:
    """At the mode, and two sds along each variance: how much the better one changes the log density, and how many sds
    its gradient would move the mode."""
    progress(0.15, "Checking the integrals")
    moves = 2 * (normal.covariance / normal.sd)[:, np.isin(target.problem.names, ["sigma1_sq", "sigma2_sq"])].T
    points = normal.mean + np.vstack([np.zeros(len(normal.mean)), moves])
    values, slopes = target.quick().with_gradient(points)
    better_values, better_slopes = target.over(better.quick()).with_gradient(points)
    shifts = np.abs((better_slopes - slopes) @ normal.covariance / normal.sd).max(axis=1)
    finite = np.isfinite(values) & np.isfinite(better_values)
    return better_values[finite] - values[finite], shifts
