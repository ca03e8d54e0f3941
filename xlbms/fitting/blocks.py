"""A group of policies, reduced to what their likelihood needs."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from xlbms.claims.design import Part
from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.integrals import Evidence
from xlbms.fitting.problem import Problem


@dataclass(frozen=True, eq=False)
class Sums:
    """Each owner's Σ value·exp(x·β) over its rows, with exp(x·β) computed once per pattern of factors."""

    design: sparse.csr_array
    values: sparse.csr_array

    @classmethod
    def of(cls, problem: Problem, part: Part, rows: Ints, owner: Ints, values: Floats, owners: int) -> "Sums":
        patterns, column = np.unique(problem.design.pattern[rows], return_inverse=True)
        design = part.matrix(problem.history, problem.design.example[patterns])
        return cls(design, sparse.csr_array((values, (owner, column)), shape=(owners, len(patterns))))

    def evaluate(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """exp(x·β) as `[pattern, draw]`, and the sums as `[draw, owner]`."""
        rates = np.exp(np.clip(self.design @ coefficients.T, -200, 200))
        return rates, np.maximum((self.values @ rates).T, 1e-200, order="C")


@dataclass(frozen=True, eq=False)
class Block:
    """`copies` counts the identical policies that each one stands for.

    The owners of `exposure` are the cells of `count_terms`: each policy's first, then each one's second, and so on.
    With negative binomial counts its sums are yearly rates, and `cells` holds each cell's claims and years.
    """

    claims: Floats
    paid: Floats
    copies: Floats
    exposure: Sums
    amount: Sums
    cells: tuple[Floats, Floats] | None

    @classmethod
    def of(cls, problem: Problem, policies: Ints, copies: Floats | None = None) -> "Block":
        """A policy number of -1 is a policy with no history."""
        history, design, size = problem.history, problem.design, len(policies)
        last = history.latest[policies]
        length = np.where(policies < 0, 0, last - np.where(policies > 0, history.latest[policies - 1], -1))
        owner = np.repeat(np.arange(size), length)
        rows = np.arange(len(owner)) + (last + 1 - np.cumsum(length))[owner]
        some = history.paid[rows] > 0
        *summed, cells = problem.count_law.cells(problem, rows, owner, size)
        exposure = Sums.of(problem, design.frequency, *summed)  # type: ignore[arg-type]
        return cls(
            np.bincount(owner, history.claims[rows], size).astype(float),
            np.bincount(owner, history.paid[rows], size).astype(float),
            np.ones(size) if copies is None else copies,
            exposure,
            Sums.of(problem, design.severity, rows[some], owner[some], history.relative_amount[rows[some]], size),
            cells,
        )

    def __len__(self) -> int:
        return len(self.claims)

    def at(self, problem: Problem, parameters: Floats) -> "BlockState":
        frequency, severity, inv_psi, sigma1, sigma2, rho = problem.unpack(parameters)
        counts, sizes = self.exposure.evaluate(frequency), self.amount.evaluate(-severity)
        term = problem.count_law.term(counts[1], self.cells, sigma1, problem.noise(parameters))
        evidence = Evidence(
            n=self.claims,
            counts=term,
            sigma=sigma1,
            k=self.paid * inv_psi,
            b=np.log(sizes[1] * inv_psi) + sigma2**2 / 2,
            c=sigma2 * rho,
            d=sigma2 * np.sqrt(1 - rho**2),
        )
        return BlockState(evidence, counts, sizes)


@dataclass(frozen=True, eq=False)
class BlockState:
    """A block under given parameters. `counts` and `sizes` are what `Sums.evaluate` returned."""

    evidence: Evidence
    counts: tuple[Floats, Floats]
    sizes: tuple[Floats, Floats]
