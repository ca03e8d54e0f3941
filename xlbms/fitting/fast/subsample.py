"""Some of a book's policies, weighted so that their log likelihood estimates the book's without bias."""

from functools import cached_property

import numpy as np

from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.problem import Problem


class Subsampler:
    """Policies drawn in proportion to their influence, so that those of a thin level are all taken."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng

    @cached_property
    def influence(self) -> Floats:
        return _influence(self.problem)

    @cached_property
    def order(self) -> Ints:
        """Even steps through the policies in this order give each kind its share."""
        history = self.problem.history
        return np.lexsort([np.bincount(history.policy, values) for values in (history.relative_amount, history.claims)])

    def draw(self, size: int) -> tuple[Problem, Floats]:
        """About `size` policies, and the weights with which they stand for the book."""
        chance = np.zeros(len(self.order))
        for _ in range(5):  # what certain policies cannot take goes to the others
            open_ = chance < 1
            chance[open_] = np.minimum(self.influence[open_] * (size - np.sum(~open_)) / self.influence[open_].sum(), 1)
        chosen = np.zeros(len(chance), dtype=bool)
        chosen[self.order] = np.diff(np.floor(np.r_[0, chance[self.order]].cumsum() + self.rng.random())) > 0
        return self.problem.over(self.problem.history.of_policies(chosen)), 1 / chance[chosen]


def _influence(problem: Problem) -> Floats:
    """Roughly each policy's leverage: its share of the evidence, summed over the coefficients that it bears on."""
    history, design = problem.history, problem.design
    masses = [(design.frequency, history.claims + history.volume * history.claims.sum() / history.volume.sum())]
    if design.severity.modelled:
        sizes = history.relative_amount * history.paid.sum() / history.relative_amount.sum()
        masses.append((design.severity, history.paid + sizes))
    shares = np.zeros(len(history))
    for part, mass in masses:
        shares += max(len(problem.free), 1) * mass / mass.sum()
        for term in part.terms:
            shares += term.leverage(history, mass)
    return np.bincount(history.policy, shares)
