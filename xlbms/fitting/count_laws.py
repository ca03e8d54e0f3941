"""The laws of a policy's yearly claim count that can be fitted. Each supplies what the engines need of it."""

from dataclasses import replace

import numpy as np

from xlbms.claims.design import Design
from xlbms.claims.history import History
from xlbms.claims.terms import ranks
from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.count_terms import CountTerm, NegativeBinomialTerm, PoissonTerm
from xlbms.model.effects import Effects

Cells = tuple[Floats, Floats] | None


class Poisson:
    """`parameters` are the law's own, and `effect_names` the rows that it adds to the range Effects."""

    name = "poisson"
    title = ""
    parameters: tuple[str, ...] = ()
    effect_names: tuple[str, ...] = ()

    def in_effects(self, effects: Effects, noise: float) -> Effects:
        return effects

    def yearly_factor(self, exposure: Floats, noise: Floats, rng: np.random.Generator) -> Floats | float:
        """A draw of what multiplies a policy's frequency in one year only."""
        return 1.0

    def cells(
        self, history: History, design: Design, rows: Ints, owner: Ints, policies: int
    ) -> tuple[Ints, Ints, Floats, int, Cells]:
        """The rows whose rates are summed, the sum that each goes to, their weights, the number of sums, and each
        sum's claims and years if the law needs them. Here a policy has one sum."""
        return rows, owner, history.volume[rows], policies, None

    def term(self, sums: Floats, cells: Cells, sigma1: Floats, noise: Floats) -> CountTerm:
        return PoissonTerm(np.log(sums) - sigma1**2 / 2)

    def crowding(self, claims: Floats, exposure: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """What the likelihood needs of years with several claims."""
        return np.zeros(0), np.zeros(0)


class NegativeBinomial(Poisson):
    """Poisson, with a gamma factor on each year's frequency whose sd is the `noise`."""

    name = "negbin"
    title = " with negative binomial counts"
    parameters = ("noise",)
    effect_names = ("counts", "count_size")

    def in_effects(self, effects: Effects, noise: float) -> Effects:
        return replace(effects, counts="negbin", count_size=np.clip(noise**-2, 0.01, 1e6))

    def yearly_factor(self, exposure: Floats, noise: Floats, rng: np.random.Generator) -> Floats | float:
        shape = exposure / noise**2
        return np.asarray(rng.gamma(shape) / shape)

    def cells(
        self, history: History, design: Design, rows: Ints, owner: Ints, policies: int
    ) -> tuple[Ints, Ints, Floats, int, Cells]:
        """A policy's rows with one pattern and one offset share a cell. Spare cells have no claims and no years."""
        offset = history.offset("frequency", rows)
        rate = ranks(design.pattern[rows] * (len(rows) + 1) + ranks(offset))
        _, first, cell = np.unique(owner * (len(rows) + 1) + rate, return_index=True, return_inverse=True)
        turn = np.arange(len(first)) - np.searchsorted(owner[first], owner[first])
        slot, slots = turn * policies + owner[first], (turn.max(initial=0) + 1) * policies
        claims, years = (
            np.bincount(slot[cell], values[rows], slots).astype(float).reshape(-1, 1, policies)
            for values in (history.claims, history.exposure)
        )
        return rows[first], slot, offset[first], slots, (claims, years)

    def term(self, sums: Floats, cells: Cells, sigma1: Floats, noise: Floats) -> CountTerm:
        assert cells is not None
        rate = sums.reshape(len(sums), -1, cells[0].shape[-1]).swapaxes(0, 1) * np.exp(-(sigma1**2) / 2)
        return NegativeBinomialTerm(rate, *cells, noise**2)

    def crowding(self, claims: Floats, exposure: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """Each distinct j / years, for j from 1 to a row's claims less 1, and how often it occurs.

        Outside the integral, these counts differ from Poisson's by the sum of log(1 + j / (size × years)).
        """
        repeats = claims.astype(np.intp) - 1
        j = np.arange(repeats.sum()) + 1 - np.repeat(np.cumsum(repeats) - repeats, repeats)
        return tally(j / np.repeat(exposure, repeats), np.repeat(weight, repeats))


COUNT_LAWS = {law.name: law for law in (Poisson(), NegativeBinomial())}


def tally(values: Floats, weight: Floats) -> tuple[Floats, Floats]:
    distinct, which = np.unique(values, return_inverse=True)
    return distinct, np.bincount(which, weight, len(distinct)).astype(float)
