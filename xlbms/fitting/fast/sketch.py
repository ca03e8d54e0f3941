"""A cheap stand-in for the likelihood of a large book: a sketch.

Near its mode a log likelihood is a quadratic and a small remainder. The sketch takes the quadratic from the whole
book, and only the remainder from a weighted sample of policies, as in Quiroz, Kohn, Villani and Tran (2019, JASA 114).
So it keeps the skew of the variances and of thin levels, which a normal approximation loses.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.fitting.fast import importance
from xlbms.fitting.fast.mode import Mode
from xlbms.fitting.fast.subsample import Subsampler
from xlbms.fitting.fast.target import Target
from xlbms.fitting.likelihood import Likelihood
from xlbms.fitting.posterior import Posterior
from xlbms.fitting.problem import Problem
from xlbms.fitting.progress import Progress, part_of

CHECKS = 100
MAX_DEPARTURE = 0.1
_BATCH = 20
_FEWEST_POLICIES, _FEW_NODES = 400, 7


Sampler = Callable[[Mode, Likelihood, Progress], Posterior]


class Sketch(Likelihood):
    """`whole` is the book's `expansion` at the parameter vector `centre`.

    The quadratic is in σ1², σ2², σ2·ρ and the noise squared, in which it holds down to a variance of 0. A sketch is for
    sampling: its `coefficient_hessian` is the sample's alone.
    """

    def __init__(
        self, problem: Problem, weight: Floats, nodes: int, centre: Floats, whole: tuple[float, Floats, Floats]
    ) -> None:
        super().__init__(problem, nodes, weight)
        own, block = Likelihood(problem, nodes, weight).expansion(centre), np.ix_(problem.estimated, problem.estimated)
        self.places = sigma1, sigma2, rho, noise = [problem.coefficients + n for n in (1, 2, 3, 4)]
        self.centre, self.gap_value = self._moments(centre[None])[0], whole[0] - own[0]
        self.ceiling = whole[0] + 100 + 10 * problem.size
        jacobian = self._by_parameters(np.tile(centre, (len(centre), 1)), np.eye(len(centre)))
        inverse, bend = np.zeros_like(jacobian), np.zeros_like(jacobian)
        inverse[block] = np.linalg.inv(jacobian[block])
        self.gap_slope = (whole[1] - own[1]) @ inverse
        # The change of coordinates is itself curved, which accounts for a part of the second derivatives.
        bend[block] = whole[2] - own[2]
        squared = [sigma1, sigma2, noise]
        bend[squared, squared] -= 2 * self.gap_slope[squared]
        bend[[sigma2, rho], [rho, sigma2]] -= self.gap_slope[rho]
        self.gap_hessian = inverse.T @ bend @ inverse

    def value(self, parameters: Floats) -> Floats:
        return self._plausible(super().value(parameters) + self._gap(parameters)[0])

    def value_and_gradient(self, parameters: Floats) -> tuple[Floats, Floats]:
        (value, slope), (more_value, more_slope) = super().value_and_gradient(parameters), self._gap(parameters)
        return self._plausible(value + more_value), slope + more_slope

    def _plausible(self, values: Floats) -> Floats:
        """Far outside the posterior the quadratic can rise without end, as no likelihood does."""
        return np.where(values < self.ceiling, values, -np.inf)

    def _gap(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The book's quadratic less the sample's, and its gradient."""
        move = self._moments(parameters) - self.centre
        bend = move @ self.gap_hessian
        value = self.gap_value + ((self.gap_slope + bend / 2) * move).sum(axis=1)
        return value, self._by_parameters(parameters, self.gap_slope + bend)

    def _moments(self, parameters: Floats) -> Floats:
        (sigma1, sigma2, rho, noise), moments = parameters[:, self.places].T, parameters.copy()
        moments[:, self.places] = np.column_stack([sigma1**2, sigma2**2, sigma2 * rho, noise**2])
        return moments

    def _by_parameters(self, parameters: Floats, by_moments: Floats) -> Floats:
        """Gradients in the parameters, from those in the moments."""
        sigma1, sigma2, rho, noise = parameters[:, self.places].T
        first, second, both, last = by_moments[:, self.places].T
        slope = by_moments.copy()
        slope[:, self.places] = np.column_stack(
            [2 * sigma1 * first, 2 * sigma2 * second + rho * both, sigma2 * both, 2 * noise * last]
        )
        return slope


def sample(
    mode: Mode, subsampler: Subsampler, sampler: Sampler, rng: np.random.Generator, progress: Progress
) -> Posterior | None:
    """Draws from the smallest sketch that exact evaluations bear out; None if that is no cheaper than the book."""
    progress(0.2, "Sketching the likelihood")
    target, normal, exact = mode.target.quick(), mode.normal, mode.target.likelihood
    centre = target.parameters(normal.mean[None])[0]
    whole = exact.expansion(centre)
    trial = importance.typical_points(target, normal, _BATCH, rng)
    trial_slopes, size = target.with_gradient(trial)[1], _FEWEST_POLICIES
    few_nodes = min(mode.nodes, _FEW_NODES)
    while size < target.problem.history.policies / 2:
        policies = subsampler.draw(size)
        # The quadratic takes up most of a coarse quadrature's error too.
        for nodes in sorted({few_nodes, mode.nodes}):
            sketch = Sketch(*policies, nodes, centre, whole)
            if sketch.work > exact.work / 2:
                return None
            quick = target.over(sketch.quick())
            if _departure(trial_slopes - quick.with_gradient(trial)[1], normal.covariance) < MAX_DEPARTURE / 2:
                posterior = sampler(mode, sketch, part_of(progress, 0.2, 0.8))
                if checked := _checked(posterior, target, quick, part_of(progress, 0.8, 1)):
                    return checked
                few_nodes = mode.nodes
                break
        size *= 2
    return None


def _checked(posterior: Posterior, target: Target, sketch: Target, progress: Progress) -> Posterior | None:
    """The posterior, if at its own draws the sketch is as good as the exact likelihood."""
    problem, value_gaps, slope_gaps = target.problem, [], []
    points, covariance = problem.to_points(posterior.thinned(CHECKS)), np.cov(problem.to_points(posterior.flat).T)
    for done in range(0, CHECKS, _BATCH):
        progress(done / CHECKS, "Checking the sketch")
        (values, slopes), (rough_values, rough_slopes) = (
            each.with_gradient(points[done : done + _BATCH]) for each in (target, sketch)
        )
        value_gaps.append(values - rough_values)
        slope_gaps.append(slopes - rough_slopes)
        departure, checks = _departure(np.vstack(slope_gaps), np.atleast_2d(covariance)), done + _BATCH
        if departure < MAX_DEPARTURE * checks / CHECKS:  # a sketch that is far inside the limit needs fewer checks
            break
    if not (np.isfinite(value_gaps).all() and departure <= MAX_DEPARTURE) or posterior.mean_log_likelihood is None:
        return None
    return replace(
        posterior,
        method=f"{posterior.method}, on a sketch within {departure:.2f} sd of {checks} exact evaluations",
        mean_log_likelihood=posterior.mean_log_likelihood + float(np.mean(value_gaps)),
    )


def _departure(slope_gaps: Floats, covariance: Floats) -> float:
    """How far such errors in the gradient would move the worst parameter, in its sds."""
    return float(np.sqrt(np.mean((slope_gaps @ covariance) ** 2, axis=0) / np.diag(covariance)).max())
