"""A log-linear regression in which each factor level gets only the weight that its own data deserve.

The totals are fitted as by Poisson regression, which gives the right means whatever their law. Every level has a
coefficient, with a normal prior about 0 whose variance is its factor's own and is estimated from the data (empirical
Bayes, by MacKay's update: Σβ² over the effective degrees of freedom). For ordered bands the prior is on the slope and
on the second differences, which is Whittaker-Henderson graduation with its smoothness chosen the same way. Levels
that are spaced unevenly get a straight line in their position, plus a random walk along it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from xlbms.claims.terms import ranks
from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import AccuracyError

UNORDERED, ORDERED, LINE, SPACED = "unordered", "ordered", "line", "spaced"
_MOST_STEPS, _SETTLED = 200, 1e-4
_VARIANCE_ROUNDS, _DISPERSION_ROUNDS = 8, 50
# After this many steps the variances are held, since their last digits can wander for ever and change nothing.
_LEARNING_STEPS = 15
# The prior variance of a coefficient that is left to the data.
_WIDE = 1.0
# A random walk over more levels than this keeps only its broadest shapes.
_MOST_SHAPES = 40


class Term(NamedTuple):
    """A factor with `size` coefficients. Each row of data adds its `power` times that of its `row` to the log mean.

    A term that is SPACED has a `position` for each coefficient, and is 0 at the position 0.
    """

    row: Ints
    power: Floats
    size: int
    kind: str
    position: Floats | None = None


class VariancePrior(NamedTuple):
    """What a factor's prior sd is taken to be before any data, and how many levels' worth of evidence that is."""

    sd: float = 0.1
    weight: float = 0.2


@dataclass(frozen=True, eq=False)
class Estimates:
    """By term: the log multipliers, their covariance, and each level's credibility (NaN for bands and lines)."""

    intercept: float
    logs: list[Floats]
    covariances: list[Floats]
    credibility: list[Floats]


def penalised_glm(
    terms: Sequence[Term],
    totals: Floats,
    volume: Floats,
    policy: Ints,
    prior: VariancePrior = VariancePrior(),  # noqa: B008
    along: Sequence[Floats] = (),
) -> Estimates:
    """Fit totals ≈ volume × exp(intercept + terms). Rows of one `policy` need not be independent.

    `along` has log multipliers for each term. A multiple of them is fitted freely, and levels are shrunk towards it.
    """
    return _Regression(terms, totals, volume, policy, along).solve(prior)


class _Regression:
    """The solver works on `basis` coordinates, which are independent under the prior and fall into `blocks`."""

    def __init__(
        self, terms: Sequence[Term], totals: Floats, volume: Floats, policy: Ints, along: Sequence[Floats]
    ) -> None:
        self.terms, self.totals, self.volume, self.policy = terms, totals, volume, policy
        ends = np.cumsum([1, *(term.size for term in terms)])
        self.spans = [slice(start, end) for start, end in pairwise(ends)]
        self.cell, self.entries = _cells(terms, len(totals))
        self.matrix = _as_matrix(self.entries, ends[-1])
        self.cell_totals, self.cell_volume = np.bincount(self.cell, totals), np.bincount(self.cell, volume)
        bases = [_bases(term) for term in terms]
        self.basis = linalg.block_diag([[1.0]], *(np.hstack(each) for each in bases))
        ends = np.cumsum([1, *(block.shape[1] for each in bases for block in each)])
        self.blocks = [slice(start, end) for start, end in pairwise(ends)]
        first_block = np.cumsum([0, *map(len, bases)])
        # For each unordered term: its block, and a number for each pair of a policy and a level.
        self.unordered = {
            n: (self.blocks[first_block[n]], ranks(policy * term.size + term.row))
            for n, term in enumerate(terms)
            if term.kind == UNORDERED
        }
        if along:
            self.basis = np.column_stack([self.basis, np.concatenate([[0.0], *along])])

    def solve(self, prior: VariancePrior) -> Estimates:
        size = self.basis.shape[1]
        values, variance = np.zeros(size), np.full(size, _WIDE)
        values[0], variance[0] = np.log(self.totals.sum() / self.volume.sum()), np.inf
        for block in self.blocks:
            variance[block] = 0.05
        for step_number in range(_MOST_STEPS):
            fitted = self._fitted(values)
            gram = self._gram(fitted)
            score = (self.cell_totals - fitted) @ self.matrix @ self.basis
            if step_number < _LEARNING_STEPS:
                spread, noise = self._noise(values, fitted)
                for _ in range(_VARIANCE_ROUNDS):
                    variance = self._updated(variance, gram, score + gram @ values, noise, prior)
            penalty = noise / variance
            inverse = _inverse(gram + np.diag(penalty))
            step = inverse @ (score - penalty * values)
            # Newton's method overshoots up an exponential.
            while np.abs(step).max() > 1e-3 and self._loss(values + step, penalty) > self._loss(values, penalty):
                step /= 2
            values += step
            if np.abs(self.basis @ step).max() < _SETTLED and step_number > 1:
                # The error of a shrunk estimate has two sources: the noise in the data, and the shrinkage itself.
                errors = self._gram(spread) + np.diag(penalty * noise)
                credibility = self._credibility(np.diag(gram), penalty, inverse, fitted)
                return self._estimates(values, inverse @ errors @ inverse, credibility)
        raise AccuracyError("The class rates do not settle. Look for a numeric factor with an extreme value.")

    def _gram(self, weights: Floats) -> Floats:
        """A cell has one entry for each term, so counting by pairs of terms is quicker than a sparse product."""
        size = self.matrix.shape[1]
        gram = np.zeros(size * size)
        for n, (column, power) in enumerate(self.entries):
            for other, (other_column, other_power) in enumerate(self.entries[: n + 1]):
                share = 0.5 if other == n else 1
                gram += share * np.bincount(column * size + other_column, weights * power * other_power, size * size)
        half = gram.reshape(size, size)
        return np.asarray(self.basis.T @ (half + half.T) @ self.basis)

    def _fitted(self, values: Floats) -> Floats:
        return np.asarray(self.cell_volume * np.exp(np.minimum(self.matrix @ (self.basis @ values), 200)))

    def _loss(self, values: Floats, penalty: Floats) -> float:
        logs = self.matrix @ (self.basis @ values)
        return float(self._fitted(values).sum() - self.cell_totals @ logs + penalty @ values**2 / 2)

    def _noise(self, values: Floats, fitted: Floats) -> tuple[Floats, Floats]:
        """The variance of each cell's total; and for each coordinate, the variance of its totals over their mean.

        A level's own includes the squared surplus of its worst policy, so one policy alone proves nothing of it.
        """
        mean = self.volume * (fitted / np.maximum(self.cell_volume, 1e-300))[self.cell]
        by_policy = _dispersions(np.bincount(self.policy, self.totals - mean), np.bincount(self.policy, mean))
        variance = mean * np.maximum(by_policy, 1e-9 * mean.mean())[self.policy]
        noise = np.full(len(values), variance.sum() / mean.sum())
        for n, (block, pair) in self.unordered.items():
            row, size = self.terms[n].row, self.terms[n].size
            without = mean * np.exp(-values[block])[row]
            worst = np.zeros(size)
            np.maximum.at(worst, row, np.bincount(pair, self.totals - without)[pair] ** 2)
            own = (np.bincount(row, variance, size) + 1e-200 * noise[block]) / (np.bincount(row, mean, size) + 1e-200)
            noise[block] = own + worst / np.maximum(np.bincount(row, without, size), 1e-300)
        return np.bincount(self.cell, variance), noise

    def _updated(self, variance: Floats, gram: Floats, right: Floats, noise: Floats, prior: VariancePrior) -> Floats:
        inverse = _inverse(gram + np.diag(noise / variance))
        values, freedom = inverse @ right, 1 - np.diag(inverse) * noise / variance
        updated = variance.copy()
        for block in self.blocks:
            squares = values[block] @ values[block] + prior.weight * prior.sd**2
            updated[block] = squares / (max(freedom[block].sum(), 0) + prior.weight)
        return updated

    def _credibility(self, information: Floats, penalty: Floats, inverse: Floats, fitted: Floats) -> list[Floats]:
        """The weight that each level's own totals have in its estimate."""
        credibility = [np.full(term.size, np.nan) for term in self.terms]
        for n, (block, _) in self.unordered.items():
            credibility[n] = information[block] / (information[block] + penalty[block])
        for n in (n for n, term in enumerate(self.terms) if term.kind == SPACED):
            # Neighbours share their data, so it is the level's leverage: how far its fit follows its own total.
            own = self.matrix[:, self.spans[n]].T @ sparse.diags_array(fitted)
            rows = own @ self.matrix @ self.basis
            credibility[n] = np.sum(rows @ inverse * rows, axis=1) / np.maximum(own.sum(axis=1), 1e-300)
        return credibility

    def _estimates(self, values: Floats, covariance: Floats, credibility: list[Floats]) -> Estimates:
        logs = self.basis @ values
        covariances = [self.basis[span] @ covariance @ self.basis[span].T for span in self.spans]
        return Estimates(float(logs[0]), [logs[span] for span in self.spans], covariances, credibility)


def _dispersions(surplus: Floats, mean: Floats) -> Floats:
    """Each policy's variance over its mean, as a + b × mean: a large policy's claims say less, claim for claim.

    The two are found by multiplicative updates, which keep them positive and the total variance as it was seen.
    """
    band = ranks(np.round(4 * np.log(mean + 1e-300)).astype(np.intp))
    squares = np.bincount(band, surplus**2)
    parts = np.array([np.bincount(band, mean), np.bincount(band, mean**2)]) + 1e-300
    weights = np.array([0.9, 0.1]) * (squares.sum() + 1e-300) / parts.sum(axis=1)
    for _ in range(_DISPERSION_ROUNDS):
        weights *= parts @ (squares / (weights @ parts + 1e-300)) / parts.sum(axis=1)
    return np.asarray(weights[0] + weights[1] * mean)


def _inverse(matrix: Floats) -> Floats:
    scale = np.diag(matrix) ** -0.5
    return np.asarray(linalg.inv(matrix * np.outer(scale, scale) + 1e-12 * np.eye(len(scale))) * np.outer(scale, scale))


def _cells(terms: Sequence[Term], rows: int) -> tuple[Ints, list[tuple[Ints, Floats]]]:
    """A number for rows that are alike in every term. Then, for the intercept and each term, every such cell's
    column in the design matrix and its value there."""
    cell = np.zeros(rows, dtype=np.intp)
    for term in terms:
        codes = ranks(term.power) if term.kind == LINE else (term.row + 1) * (term.power > 0)
        cell = ranks(cell * (codes.max() + 1) + codes)
    example = np.zeros(cell.max() + 1, dtype=np.intp)
    example[cell] = np.arange(rows)
    entries, start = [(np.zeros(len(example), dtype=np.intp), np.ones(len(example)))], 1
    for term in terms:
        entries.append((start + term.row[example], term.power[example]))
        start += term.size
    return cell, entries


def _as_matrix(entries: list[tuple[Ints, Floats]], width: int) -> sparse.csr_array:
    columns, values = (np.column_stack(each) for each in zip(*entries, strict=True))
    starts = np.arange(0, values.size + 1, len(entries))
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(values), width))


def _bases(term: Term) -> list[Floats]:
    """The blocks of a term, each scaled so that a coordinate's sd is that of the log multipliers."""
    if term.kind == UNORDERED:
        return [np.eye(term.size)]
    if term.kind == LINE:
        return [np.array([[1 / (term.power.std() or 1.0)]])]
    if term.position is not None:
        # A line alone would carry the slope of the crowded levels far beyond them.
        distance = np.abs(term.position[:, None] - term.position)
        variances, shapes = np.linalg.eigh((np.abs(term.position)[:, None] + np.abs(term.position) - distance) / 2)
        return [term.position[:, None], (shapes * np.sqrt(np.abs(variances)))[:, -_MOST_SHAPES:]]
    position = np.arange(term.size, dtype=float)
    slope = ((position - position.mean()) / position.std())[:, None]
    if term.size < 3:
        return [slope]
    bends = np.linalg.pinv(np.diff(np.eye(term.size), 2, axis=0))
    return [slope, bends / np.sqrt(np.mean(np.sum(bends**2, axis=1)))]
