"""Stationary laws of irreducible chains, by Grassmann, Taksar and Heyman (1985), for many chains of one shape.

States are removed one at a time, and those who would have passed through a state go straight to where it leads. The
method never subtracts, so the smallest probabilities keep their relative accuracy. Taking first the state that joins
the fewest pairs (Markowitz's order) keeps a scale's chain sparse.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import InputError

_MOST_WORK = 3_000_000
_BLOCK = 1 << 23


class _Step(NamedTuple):
    """`inward` and `outward` number the moves into `state` from `sources` and out of it, and `joined` the pairs."""

    state: int
    sources: Ints
    inward: Ints
    outward: Ints
    joined: Ints


@dataclass(frozen=True, eq=False)
class Elimination:
    """`moves` counts the chain's own, which come first, and those that the steps add. `last` is the state left."""

    states: int
    moves: int
    steps: list[_Step]
    last: int

    @classmethod
    def of(cls, states: int, source: Ints, target: Ints, kept: Ints) -> "Elimination":
        """For the chain with these distinct moves, of which the states `kept` are never left."""
        number = np.full((states, states), -1, dtype=np.intp)
        number[source, target] = np.arange(len(source))
        alive = np.zeros(states, dtype=bool)
        alive[kept] = True
        linked = (number >= 0) & alive & alive[:, None] & ~np.eye(states, dtype=bool)
        ins, outs, moves, work, steps = linked.sum(axis=0), linked.sum(axis=1), len(source), 0, []
        for _ in range(len(kept) - 1):
            state = states - 1 - int(np.where(alive, ins * outs, states**2)[::-1].argmin())
            sources, targets = np.flatnonzero(linked[:, state]), np.flatnonzero(linked[state])
            if (work := work + len(sources) * len(targets)) > _MOST_WORK:
                raise InputError(
                    "scale: its states are too entangled for a steady state to be worked out. Use fewer states, or "
                    "a tenure mix with years, such as entry=5; years=20."
                )
            pairs = sources[:, None], targets
            joined = number[pairs]
            new = joined < 0
            added = int(new.sum())
            joined[new] = np.arange(moves, moves + added)
            number[pairs], moves = joined, moves + added
            steps.append(_Step(state, sources, number[sources, state], number[state, targets], joined))
            new &= sources[:, None] != targets
            linked[pairs] |= new
            alive[state] = linked[sources, state] = linked[state, targets] = False
            outs[sources] += new.sum(axis=1) - 1
            ins[targets] += new.sum(axis=0) - 1
        return cls(states, moves, steps, int(alive.argmax()))

    def solve(self, chances: Floats, *, in_logs: bool = False) -> Floats:
        """`[state, n]` from each move's chance, or its logarithm, as `[move, n]`."""
        solve = self._from_logs if in_logs else self._plain
        blocks = np.array_split(chances, 1 + self.moves * chances.shape[1] // _BLOCK, axis=1)
        added = self.moves - len(chances)
        nothing = -np.inf if in_logs else 0.0
        return np.hstack([solve(np.vstack([b, np.full((added, b.shape[1]), nothing)])) for b in blocks])

    def _plain(self, chances: Floats) -> Floats:
        leaving, law = np.ones((self.states, chances.shape[1])), np.zeros((self.states, chances.shape[1]))
        for step in self.steps:
            outward = chances[step.outward]
            leaving[step.state] = np.maximum(outward.sum(axis=0), 1e-300)
            chances[step.joined] += chances[step.inward][:, None] * (outward / leaving[step.state])
        law[self.last] = 1
        for step in reversed(self.steps):
            arriving = np.einsum("in,in->n", law[step.sources], chances[step.inward])
            # A long product of odds would overflow.
            if len(huge := np.flatnonzero(arriving > 1e100 * leaving[step.state])):
                law[:, huge] *= leaving[step.state, huge] / arriving[huge]
                arriving[huge] = leaving[step.state, huge]
            law[step.state] = arriving / leaving[step.state]
        return np.asarray(law / law.sum(axis=0))

    def _from_logs(self, logs: Floats) -> Floats:
        """Slower, and it cannot underflow."""
        for step in self.steps:
            logs[step.inward] -= np.logaddexp.reduce(logs[step.outward])
            logs[step.joined] = np.logaddexp(logs[step.joined], logs[step.inward][:, None] + logs[step.outward])
        law = np.full((self.states, logs.shape[1]), -np.inf)
        law[self.last] = 0
        for step in reversed(self.steps):
            law[step.state] = np.logaddexp.reduce(law[step.sources] + logs[step.inward])
        return np.asarray(np.exp(law - np.logaddexp.reduce(law)))
