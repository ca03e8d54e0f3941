"""The marginal log posterior in unbounded coordinates, and a normal law in them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.fitting.likelihood import NODES, Likelihood, bordered
from xlbms.fitting.problem import Problem

_DELTA = 1e-4


class Target:
    """Each method takes a row per point."""

    def __init__(self, problem: Problem, likelihood: Likelihood | None = None) -> None:
        self.problem, self.likelihood = problem, likelihood or Likelihood(problem, NODES[0])

    def over(self, likelihood: Likelihood) -> "Target":
        """The same prior and coordinates with another likelihood."""
        return Target(self.problem, likelihood)

    def quick(self) -> "Target":
        return self.over(self.likelihood.quick())

    def parameters(self, points: Floats) -> Floats:
        return self.problem.from_points(points)

    def log_prior(self, points: Floats) -> Floats:
        return self.problem.log_prior(points, self.parameters(points))

    def log_density(self, points: Floats) -> Floats:
        return self.likelihood.value(self.parameters(points)) + self.log_prior(points)

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        parameters = self.parameters(points)
        value, slope = self.likelihood.value_and_gradient(parameters)
        return value + self.problem.log_prior(points, parameters), self.problem.posterior_gradient(
            points, parameters, slope
        )

    def expansion(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The value, gradient and Hessian at one point: exact in the coefficients, by differences in the rest."""
        first, size = self.problem.coefficients, self.problem.size
        values, slopes = self.with_gradient(np.vstack([point, point + _DELTA * np.eye(size)[first:]]))
        corner = self.likelihood.coefficient_hessian(self.parameters(point[None]))
        corner -= np.diag(self.problem.priors.sd**-2.0)
        return float(values[0]), slopes[0], bordered(corner, (slopes[1:] - slopes[0]) / _DELTA)


@dataclass(frozen=True, eq=False)
class Normal:
    mean: Floats
    covariance: Floats

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @cached_property
    def root(self) -> Floats:
        """R with R·Rᵀ the covariance. It is upper triangular, so the last coordinates depend on no others."""
        return np.linalg.cholesky(self.covariance[::-1, ::-1])[::-1, ::-1].copy()

    def blended(self, points: Floats, weight: Floats, effective: float) -> "Normal":
        """Moved towards the moments of weighted points, as far as `effective` draws can justify."""
        size, mean = len(self.mean), weight @ points
        sample = (points - mean).T @ ((points - mean) * weight[:, None])
        # Spreads need few draws and correlations many.
        spread = np.sqrt(1 + (np.diag(sample) / self.sd**2 - 1) * effective / (effective + 4 * size))
        trust = effective / (effective + size**2 / 2)
        covariance = trust * sample + (1 - trust) * self.covariance * np.outer(spread, spread)
        return Normal(self.mean + (mean - self.mean) * effective / (effective + size), covariance)
