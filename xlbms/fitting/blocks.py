"""A group of policies, reduced to what their likelihood needs."""

from dataclasses import dataclass

import numpy as np

from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.integrals import Evidence
from xlbms.fitting.problem import Problem
from xlbms.fitting.size_laws import Sizes, SizesAt
from xlbms.fitting.sums import Sums, SumsAt


@dataclass(frozen=True, eq=False)
class Block:
    """`copies` counts the identical policies that each one stands for.

    The owners of `exposure` are the cells of `count_terms`: each policy's first, then each one's second, and so on.
    With negative binomial counts its sums are yearly rates, and `cells` holds each cell's claims and years.
    """

    claims: Floats
    has_paid: bool
    copies: Floats
    exposure: Sums
    sizes: Sizes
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
        *summed, cells = problem.count_law.cells(problem.history, problem.design, rows, owner, size)
        copies = np.ones(size) if copies is None else copies
        return cls(
            np.bincount(owner, history.claims[rows], size).astype(float),
            bool(some.any()),
            copies,
            Sums.of(history, design, design.frequency, *summed),  # type: ignore[arg-type]
            problem.size_law(problem.history, problem.design, rows[some], owner[some], copies),
            cells,
        )

    def __len__(self) -> int:
        return len(self.claims)

    def at(self, problem: Problem, parameters: Floats) -> "BlockState":
        frequency, severity, inv_psi, sigma1, sigma2, rho = problem.unpack(parameters)
        counts, sizes = self.exposure.at(frequency), self.sizes.at(severity, inv_psi, sigma2)
        term = problem.count_law.term(counts.totals, self.cells, sigma1, problem.noise(parameters))
        evidence = Evidence(self.claims, term, sigma1, sizes.k, sizes.b, sigma2 * rho, sigma2 * np.sqrt(1 - rho**2))
        return BlockState(evidence, counts, sizes)


@dataclass(frozen=True, eq=False)
class BlockState:
    """A block under given parameters."""

    evidence: Evidence
    counts: SumsAt
    sizes: SizesAt
