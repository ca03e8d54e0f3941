"""The marginal log likelihood of (claims, amount), constants included, and its derivatives."""

import copy
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse, special

from xlbms.common.arrays import Floats, Ints
from xlbms.common.processes import cores
from xlbms.fitting.blocks import Block
from xlbms.fitting.integrals import CountsOnly, Evidence, Integral
from xlbms.fitting.problem import Problem
from xlbms.fitting.sums import weighted_square

# Policies times draws in one step: enough to outweigh Python's overhead, and few enough to stay in cache.
CHUNK = 32768
NODES = (5, 7, 9, 13, 19, 31)
_DELTA = 1e-4
Item = TypeVar("Item")
Result = TypeVar("Result")


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Results in order, so that sums do not depend on the number of cores."""

    def quietly(item: Item) -> Result:
        # A far-out proposal may overflow. It then gets a likelihood of 0, which is the right answer.
        with np.errstate(all="ignore"):
            return function(item)

    items = list(items)
    if len(items) < 4:
        return [quietly(item) for item in items]
    pool = ThreadPoolExecutor(min(cores(), 8))
    try:
        return list(pool.map(quietly, items))
    finally:
        pool.shutdown(cancel_futures=True)


class Likelihood:
    """`nodes` is the number of quadrature nodes along each effect, for policies with paid claims. Each policy counts
    `weight` times, or once."""

    def __init__(self, problem: Problem, nodes: int = 11, weight: Floats | None = None) -> None:
        self.problem, self.nodes = problem, nodes
        history = problem.history
        weight = np.ones(history.policies) if weight is None else weight
        paid = np.bincount(history.policy, history.paid) > 0
        payers, (rest, copies) = np.flatnonzero(paid), _distinct(problem, np.flatnonzero(~paid), weight)
        self.blocks = [
            Block.of(problem, *pair)
            for policies, times in ((payers, weight[payers]), (rest, copies))
            for pair in zip(_parts(policies), _parts(times), strict=True)
        ]
        self.work = len(payers) + len(rest) / 3
        self._tilt: tuple[float, Floats] | None = None
        self._is_quick = False

        claimed = np.flatnonzero(history.claims)
        claims, per_claimed = history.claims[claimed], weight[history.policy[claimed]]
        self._claims = (per_claimed * claims) @ problem.design.frequency.matrix(history, claimed)
        self._constant = per_claimed @ (claims * np.log(history.volume[claimed]) - special.gammaln(claims + 1))
        self._crowding = problem.count_law.crowding(claims, history.exposure[claimed], per_claimed)

    def value(self, parameters: Floats) -> Floats:
        return self._evaluate(parameters, gradient=False)[:, 0]

    def value_and_gradient(self, parameters: Floats) -> tuple[Floats, Floats]:
        both = self._evaluate(parameters, gradient=True)
        return both[:, 0], both[:, 1:]

    def with_nodes(self, nodes: int) -> "Likelihood":
        other = copy.copy(self)
        other.nodes, other._tilt = nodes, None
        return other

    def quick(self) -> "Likelihood":
        """With its integrals in single precision. That serves for sampling, but not for differences of gradients."""
        other = copy.copy(self)
        other._is_quick = True
        return other

    def corrected(self, better: "Likelihood", centre: Floats) -> "Likelihood":
        """This one plus a linear term, so that at the vector `centre` it has the other's value and gradient.

        A large book's posterior is so narrow that a quadrature's error is all but linear across it.
        """
        other = self.with_nodes(self.nodes)
        fine, coarse = (each.quick()._evaluate(centre[None], gradient=True)[0] for each in (better, other))
        gap = fine - coarse
        other._tilt = gap[0] - gap[1:] @ centre, gap[1:]
        return other

    def expansion(self, parameters: Floats) -> tuple[float, Floats, Floats]:
        """The value, gradient and Hessian at one vector, the last in the estimated parameters alone."""
        first, estimated = self.problem.coefficients, self.problem.estimated
        # Each step leads away from the nearest end of its range.
        steps = np.eye(len(parameters))[estimated[first:]] * np.where(parameters > 0.5, -_DELTA, _DELTA)
        values, slopes = self.value_and_gradient(np.vstack([parameters, parameters + steps]))
        rest = (slopes[1:] - slopes[0])[:, estimated] / steps.sum(axis=1, keepdims=True)
        return float(values[0]), slopes[0], bordered(self.coefficient_hessian(parameters[None]), rest)

    def coefficient_hessian(self, parameters: Floats) -> Floats:
        """Second derivatives in the coefficients, at one parameter vector."""
        total = np.zeros((self.problem.coefficients,) * 2)
        for start in range(0, len(self.blocks), 16):
            total += sum(in_parallel(partial(self._block_hessian, parameters), self.blocks[start : start + 16]))
        return total

    def _evaluate(self, parameters: Floats, gradient: bool) -> Floats:
        """`[draw, 0]` is the value, and the gradient follows it."""
        tasks = [
            (block, slice(start, start + step))
            for block in self.blocks
            for step in [max(1, CHUNK // block.exposure.values.shape[0])]
            for start in range(0, len(parameters), step)
        ]
        with np.errstate(all="ignore"):
            total = self._outside(parameters)
            if self._tilt:
                total[:, 0] += self._tilt[0] + parameters @ self._tilt[1]
                total[:, 1:] += self._tilt[1]
            total = total[:, : None if gradient else 1]
            parts = in_parallel(lambda task: self._block(task[0], parameters[task[1]], gradient), tasks)
            for (_, draws), part in zip(tasks, parts, strict=True):
                total[draws] += part
        failed = ~np.isfinite(total).all(axis=1)
        total[failed] = 0
        total[failed, 0] = -np.inf
        return total

    def _outside(self, parameters: Floats) -> Floats:
        """The terms of the counts that the random effects do not enter, and their gradient."""
        frequency, _, _, sigma1, _, _ = self.problem.unpack(parameters)
        noise, (crowding, times), claims = self.problem.noise(parameters), self._crowding, self._claims[0]
        result = np.zeros((len(parameters), 1 + parameters.shape[1]))
        result[:, 0] = self._constant + frequency @ self._claims - claims * sigma1[:, 0] ** 2 / 2
        result[:, 0] += np.log1p(noise**2 * crowding) @ times
        by_frequency, _, _, by_sigma1, _, _ = self.problem.unpack(result[:, 1:])
        by_frequency[:] = self._claims
        by_sigma1[:] = -claims * sigma1
        self.problem.noise(result[:, 1:])[:] = 2 * noise * (crowding / (1 + noise**2 * crowding)) @ times[:, None]
        return result

    def _integral(self, block: Block, evidence: Evidence) -> CountsOnly | Integral:
        if block.has_paid:
            return self.problem.size_law.integral(evidence, self.nodes)
        return CountsOnly(evidence, 2 * self.nodes + 1)

    def _block(self, block: Block, parameters: Floats, gradient: bool) -> Floats:
        state = block.at(self.problem, parameters)
        # The slope in the noise is a small difference of large terms.
        is_quick = self._is_quick and not (gradient and "noise" in self.problem.free)
        integral = self._integral(block, state.evidence.in_single_precision() if is_quick else state.evidence)
        result = np.zeros((len(parameters), 1 + parameters.shape[1] * gradient))
        result[:, 0] = integral.log_value @ block.copies + state.sizes.outside
        if not gradient:
            return result
        *_, sigma1, sigma2, rho = self.problem.unpack(parameters)
        by_frequency, by_severity, by_inv_psi, by_sigma1, by_sigma2, by_rho = self.problem.unpack(result[:, 1:])
        slopes = {name: slope * block.copies for name, slope in integral.slopes().items()}
        by_frequency[:] = state.counts.gradient(_side_by_side(slopes["a"]))
        slopes["a"] = slopes["a"].sum(axis=0)
        total = {name: slope.sum(axis=1, keepdims=True) for name, slope in slopes.items()}
        if "excess" in total:
            self.problem.noise(result[:, 1:])[:] = 2 * self.problem.noise(parameters) * total["excess"]
        by_sigma1[:] = total["sigma"] - sigma1 * total["a"]
        if block.has_paid:
            rest = np.sqrt(1 - rho**2)
            by_severity[:], by_inv_psi[:], by_sigma2[:] = state.sizes.gradient(slopes)
            by_sigma2 += rho * total["c"] + rest * total["d"]
            by_rho[:] = sigma2 * (total["c"] - rho / rest * total["d"])
        return result

    def _block_hessian(self, parameters: Floats, block: Block) -> Floats:
        """By Louis's identity: the mean second derivative plus the variance of the first."""
        state, split = block.at(self.problem, parameters), self.problem.split
        integral = self._integral(block, state.evidence)
        spread = {name: values * block.copies for name, values in integral.covariances().items()}
        hessian = np.zeros((self.problem.coefficients,) * 2)
        first, direct = state.counts.curvature(_side_by_side(spread["bend"]))
        hessian[:split, :split] = direct + (first.T @ (_between_cells(spread["AA"]) @ first)).toarray()
        if block.has_paid:
            second, direct = state.sizes.curvature({"b": integral.slopes()["b"] * block.copies})
            hessian[split:, split:] = direct + weighted_square(second, spread["BB"][0])
            hessian[:split, split:] = -(first.T @ (_between_cells(spread["AB"][:, None]) @ second)).toarray()
            hessian[split:, :split] = hessian[:split, split:].T
        return hessian


def bordered(corner: Floats, last_rows: Floats) -> Floats:
    """The symmetric matrix with this top left corner and these last rows."""
    whole = np.vstack([np.hstack([corner, last_rows[:, : len(corner)].T]), last_rows])
    return np.asarray((whole + whole.T) / 2)


def _side_by_side(by_cell: Floats) -> Floats:
    """From `[cell, draw, policy]` to `[draw, owner]`."""
    return by_cell.swapaxes(0, 1).reshape(by_cell.shape[1], -1)


def _between_cells(values: Floats) -> Any:
    """From `[cell, cell, 1, policy]` to a matrix over owners, in which only those of one policy meet."""
    left, right, _, policies = values.shape
    first, second, policy = np.indices((left, right, policies)).reshape(3, -1)
    at = first * policies + policy, second * policies + policy
    return sparse.csr_array((values.ravel(), at), shape=(left * policies, right * policies))


def _parts(values: Any) -> list[Any]:
    return np.array_split(values, -(-len(values) // CHUNK)) if len(values) else []


def _distinct(problem: Problem, policies: Ints, weight: Floats) -> tuple[Ints, Floats]:
    """One of each kind among policies with no paid claim, and how many there are of it."""
    history = problem.history
    rows = pd.util.hash_array(pd.util.hash_array(problem.design.pattern) + history.volume.view(np.uint64))
    rows = pd.util.hash_array(rows + history.exposure.view(np.uint64))
    rows = pd.util.hash_array(rows + history.claims.astype(np.uint64))
    kinds = np.add.reduceat(rows, np.r_[0, history.latest[:-1] + 1])
    kind = pd.factorize(kinds[policies])[0]
    return policies[np.unique(kind, return_index=True)[1]], np.bincount(kind, weight[policies]).astype(float)
