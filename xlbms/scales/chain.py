"""The Markov chain on a scale's states, solved for many claim frequencies at once.

`counts[k, n]` is the probability of the scale's column k at the n-th frequency, the last row meaning "or more".
The frequency is the last axis throughout, so that each step is one pass over contiguous memory.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from xlbms.common.arrays import Floats, Ints
from xlbms.scales.elimination import Elimination
from xlbms.scales.graph import closed_groups
from xlbms.scales.structure import Structure

# No claim count is quite impossible, which keeps every pivot positive at extreme frequencies.
_RAREST = 1e-100


@dataclass(frozen=True, eq=False)
class Moves:
    """The distinct moves of a table of `targets`. `of_cell` is the move that each of its cells makes."""

    targets: Ints
    source: Ints
    target: Ints
    of_cell: Ints

    def chances(self, counts: Floats) -> Floats:
        return np.asarray(self._columns @ counts)

    def advanced(self, law: Floats, chances: Floats) -> Floats:
        """`[state, n]`, a year later."""
        return np.asarray(self._arrivals @ (law[self.source] * chances))

    @cached_property
    def elimination(self) -> Elimination:
        return Elimination.of(len(self.targets), self.source, self.target, closed_groups(self.targets)[0])

    @cached_property
    def _columns(self) -> sparse.csr_array:
        columns = np.indices(self.targets.shape)[1]
        return sparse.csr_array((np.ones(columns.size), (self.of_cell.ravel(), columns.ravel())))

    @cached_property
    def _arrivals(self) -> sparse.csr_array:
        size = len(self.target)
        return sparse.csr_array((np.ones(size), (self.target, np.arange(size))), (len(self.targets), size))


@lru_cache(maxsize=64)
def moves_of(scale: Structure, entries: tuple[int, ...] = (), stay: bool = True) -> Moves:
    """With a further column for each of the states `entries`, at which a policy that lapses is replaced."""
    targets = np.hstack(
        [scale.targets[:, : None if stay else 0], np.tile(np.array(entries, np.intp), (scale.states, 1))]
    )
    codes, of_cell = np.unique(np.arange(scale.states)[:, None] * scale.states + targets, return_inverse=True)
    source, target = np.divmod(codes, scale.states)
    return Moves(targets, source, target, of_cell.reshape(targets.shape))


def transition_matrix(scale: Structure, counts: Floats) -> Floats:
    """The probability of moving from state i to state j in a year. `counts` is `[k, 1]`, or `[k, i]`."""
    matrix = np.zeros((scale.states, scale.states))
    np.add.at(matrix, (np.arange(scale.states)[:, None], scale.targets), counts.T)
    return matrix


def steady_state(scale: Structure, counts: Floats, entry: Floats | None = None, lapse: float = 0.0) -> Floats:
    """`[state, n]`: the long-run distribution, where a share `lapse` is replaced each year at `entry`."""
    counts, moves = np.maximum(counts, _RAREST), moves_of(scale)
    if entry is not None and lapse > 0:
        entries = np.flatnonzero(entry)
        joining = np.outer(lapse * entry[entries], np.ones(counts.shape[1]))
        moves = moves_of(scale, tuple(entries.tolist()), lapse < 1)
        counts = np.vstack([(1 - lapse) * counts, joining]) if lapse < 1 else joining
    return moves.elimination.solve(moves.chances(counts))


def has_plain_limits(scale: Structure) -> bool:
    """Whether years without claims, and years with very many, each lead everyone to one state.

    Every ordinary scale does. In any other, the ratio of two vanishing probabilities decides the steady
    state at extreme frequencies, and `steady_state_from_logs` is needed.
    """
    ends = scale.targets[:, [0, -1]]
    for _ in range(scale.states.bit_length()):
        ends = ends[ends, [0, 1]]
    return bool((ends == ends[0]).all())


def steady_state_from_logs(scale: Structure, log_counts: Floats) -> Floats:
    moves = moves_of(scale)
    logs = np.full((len(moves.source), log_counts.shape[1]), -np.inf)
    for column, each in zip(moves.of_cell.T, log_counts, strict=True):
        logs[column] = np.logaddexp(logs[column], each)
    return moves.elimination.solve(logs, in_logs=True)


def year_by_year(scale: Structure, counts: Floats, entry: Floats) -> Iterator[Floats]:
    """`[state, n]`: the distribution after 0, 1, 2 and more transitions from `entry`."""
    moves = moves_of(scale)
    chances, law = moves.chances(counts), np.outer(entry, np.ones(counts.shape[1]))
    while True:
        yield law
        law = moves.advanced(law, chances)
