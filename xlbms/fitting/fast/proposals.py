"""The laws from which importance sampling draws. Each can be refitted to its own weighted draws."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Protocol

import numpy as np
from scipy import special

from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.fast.target import Normal
from xlbms.fitting.problem import Problem

# The variances and ρ have the heavier tails, and heavy tails cost little in so few dimensions.
_DF_COEFFICIENTS, _DF_OTHERS = 60, 8
# A level with hardly a claim has a long tail towards a rate of 0. It shows as a coefficient with a wide sd.
_THIN, _MOST_THIN, _DF_THIN = 0.45, 3, 4
# The edges of a table's cells along each axis, in sds from the mode.
_EDGES = 1.6 * np.sinh(np.linspace(-2.3, 2.3, 39))
_DELTA = 1e-3


class Proposal(Protocol):
    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points, and their log density up to a constant."""

    def refitted(self, points: Floats, weight: Floats) -> "Proposal": ...


@dataclass(frozen=True, eq=False)
class Student:
    """A t law for the `first` coordinates, and one with heavier tails for the rest."""

    shape: Normal
    first: int

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        scores, log_density = rng.standard_normal((count, len(self.shape.mean))), np.zeros(count)
        coordinates, sd = np.arange(len(self.shape.mean)), self.shape.sd[: self.first]
        thin = [each for each in np.argsort(-sd, kind="stable")[:_MOST_THIN] if sd[each] > _THIN]
        groups = [
            (np.setdiff1d(coordinates[: self.first], thin), _DF_COEFFICIENTS),
            (coordinates[self.first :], _DF_OTHERS),
        ]
        for group, df in [*groups, *((coordinates[[each]], _DF_THIN) for each in thin)]:
            scores[:, group] /= np.sqrt(rng.chisquare(df, (count, 1)) / df)
            log_density -= (df + len(group)) / 2 * np.log1p((scores[:, group] ** 2).sum(axis=1) / df)
        return self.shape.mean + scores @ self.shape.root.T, log_density

    def refitted(self, points: Floats, weight: Floats) -> "Student":
        return replace(self, shape=self.shape.blended(points, weight, 1 / float(weight @ weight)))


@dataclass(frozen=True, eq=False)
class Covariance:
    """The entries of the effects' covariance matrix, as a function of those coordinates of a point that set them.

    A coordinate's `share` is where its parameter lies in the range of its uniform prior.
    """

    names: tuple[str, ...]
    positions: Ints
    ranges: Floats

    @classmethod
    def of(cls, problem: Problem, wanted: tuple[str, ...] = ("sigma1", "sigma2", "rho")) -> "Covariance":
        names = tuple(name for name in problem.free if name in wanted)
        positions = np.array([problem.coefficients + problem.free.index(name) for name in names], dtype=np.intp)
        return cls(names, positions, np.array([getattr(problem.priors, name) for name in names]))

    def values(self, shares: Floats) -> Floats:
        return np.asarray(self.ranges[:, 0] + shares * (self.ranges[:, 1] - self.ranges[:, 0]))

    def entries(self, shares: Floats) -> Floats:
        """The squares of the first two, which are sds, and then ρσ1σ2 if there is a ρ."""
        values = self.values(shares)
        return np.column_stack([values[:, :2] ** 2, *([values.prod(axis=1)] if "rho" in self.names else [])])

    def derivatives(self, centre: Floats) -> tuple[Floats, Floats]:
        """`[coordinate, entry]` and `[coordinate, coordinate, entry]`, by central differences."""

        def first(at: Floats) -> Floats:
            return (self.entries(special.expit(at + steps)) - self.entries(special.expit(at - steps))) / (2 * _DELTA)

        steps = _DELTA * np.eye(len(centre))
        return first(centre), np.array([first(centre + step) - first(centre - step) for step in steps]) / (2 * _DELTA)


@dataclass(frozen=True, eq=False)
class Tabulated:
    """For a variance that may be 0, or a ρ that may be ±1, where the posterior is a curved funnel.

    The likelihood is close to normal in the covariance matrix's entries, right up to those limits. So σ1, σ2 and ρ are
    drawn from a table of cells, whose `heights` are that normal law with heavier tails. The `rest` of the point is then
    drawn about a centre that moves with the entries, by `slopes`. The noise of negative binomial counts is an sd that
    may be 0, and can be tabulated in the same way.
    """

    covariance: Covariance
    edges: Floats
    middles: Floats
    heights: Floats
    slopes: Floats
    rest: Student

    @classmethod
    def of(cls, problem: Problem, mode: Normal, covariance: Covariance) -> "Tabulated":
        """`mode` is the posterior's, where its gradient is 0."""
        own, others = covariance.positions, np.setdiff1d(np.arange(problem.size), covariance.positions)
        share, spread = special.expit(mode.mean[own]), mode.covariance[np.ix_(own, own)]
        first, second = covariance.derivatives(mode.mean[own])
        inverse = np.linalg.inv(first)
        # Take away what the logit itself adds to the gradient and the curvature, and then change coordinates.
        gradient = inverse @ (2 * share - 1)
        precision = inverse @ (np.linalg.inv(spread) - np.diag(2 * share * (1 - share)) + second @ gradient) @ inverse.T
        regression = np.linalg.solve(spread, mode.covariance[np.ix_(own, others)])
        slopes, centre = inverse @ regression, covariance.entries(share[None])[0]
        left = mode.covariance[np.ix_(others, others)] - regression.T @ spread @ regression
        rest = Student(Normal(mode.mean[others] - centre @ slopes, left), problem.coefficients)

        inner = special.expit(np.clip(mode.mean[own, None] + mode.sd[own, None] * _EDGES, -20, 20))
        edges = np.pad(inner, [(0, 0), (1, 1)], constant_values=(0, 1))
        middles = np.stack(np.meshgrid(*(edges[:, 1:] + edges[:, :-1]) / 2, indexing="ij"), -1).reshape(-1, len(own))
        moves = covariance.entries(middles) - centre
        fall = ((moves @ _positive(precision)) * moves).sum(axis=1) / 2 - moves @ gradient
        heights = -(_DF_OTHERS + len(own)) / 2 * np.log1p(2 * (fall - fall.min()) / _DF_OTHERS)
        return cls(covariance, edges, middles, heights, slopes, rest)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        own = self.covariance.positions
        cell = np.searchsorted(self._reached, rng.random(count) * self._reached[-1])
        place = np.column_stack(np.unravel_index(cell, [self.edges.shape[1] - 1] * len(own)))
        axes = np.arange(len(own))
        shares = rng.uniform(self.edges[axes, place], self.edges[axes, place + 1]).clip(1e-10, 1 - 1e-10)
        rest, log_density = self.rest.draw(count, rng)
        points = np.empty((count, len(own) + rest.shape[1]))
        points[:, own] = special.logit(shares)
        points[:, self._others] = rest + self.covariance.entries(shares) @ self.slopes
        return points, log_density + self.heights[cell] + np.log(shares * (1 - shares)).sum(axis=1)

    def refitted(self, points: Floats, weight: Floats) -> "Tabulated":
        """The heights gain a smooth function that is fitted to the log weights."""
        shares = special.expit(points[:, self.covariance.positions])
        rest = points[:, self._others] - self.covariance.entries(shares) @ self.slopes
        logs = np.log(np.maximum(weight * len(weight), 0.01))
        seen, everywhere = _smooth_terms(*(self._variables(each) for each in (shares, self.middles)))
        fitted = np.linalg.solve(seen.T @ seen + np.eye(seen.shape[1]), seen.T @ logs)
        gain = np.clip(everywhere @ fitted, *np.quantile(seen @ fitted, [0.02, 0.995]))
        return replace(self, heights=self.heights + gain, rest=self.rest.refitted(rest, weight))

    def _variables(self, shares: Floats) -> Floats:
        return np.column_stack([self.covariance.values(shares)[:, :2], self.covariance.entries(shares)[:, 2:]])

    @cached_property
    def _others(self) -> Ints:
        own = self.covariance.positions
        return np.setdiff1d(np.arange(len(own) + self.slopes.shape[1]), own)

    @cached_property
    def _reached(self) -> Floats:
        volumes = np.prod(np.meshgrid(*np.diff(self.edges), indexing="ij"), axis=0).ravel()
        return np.asarray(np.cumsum(volumes * np.exp(self.heights - self.heights.max())))


def _positive(matrix: Floats) -> Floats:
    scale = np.sqrt(np.abs(np.diag(matrix)))
    curvatures, axes = np.linalg.eigh(matrix / np.outer(scale, scale))
    return np.asarray((axes * np.abs(curvatures)) @ axes.T * np.outer(scale, scale))


def _smooth_terms(seen: Floats, wanted: Floats) -> list[Floats]:
    """A cubic's terms at both sets of rows. The variables are squeezed, so that it levels off beyond those `seen`."""
    terms = []
    for rows in (seen, wanted):
        columns = [np.ones(len(rows)), *(2 * np.tanh((rows - seen.mean(axis=0)) / seen.std(axis=0) / 2)).T]
        terms.append(np.array([a * b * c for a, b, c in combinations_with_replacement(columns, 3)]).T)
    return terms
