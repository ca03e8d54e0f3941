"""Which states lead to which. `targets` has a row for each state, holding those that it can move to."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from xlbms.common.arrays import Ints


def one_year_moves(targets: Ints) -> sparse.csr_array:
    size, width = targets.shape
    return sparse.csr_array((np.ones(targets.size), (np.repeat(np.arange(size), width), targets.ravel())), (size, size))


def closed_groups(targets: Ints) -> list[Ints]:
    """The sets of states that are never left, and within which every state leads to every other."""
    group = csgraph.connected_components(one_year_moves(targets), connection="strong")[1]
    leaking = set(group[(group[targets] != group[:, None]).any(axis=1)].tolist())
    return [np.flatnonzero(group == each) for each in dict.fromkeys(group.tolist()) if each not in leaking]


def period(targets: Ints, group: Ints) -> int:
    """The greatest common divisor of the years in which a state of a closed group can be revisited."""
    if (targets[group] == group[:, None]).any():
        return 1
    years = csgraph.dijkstra(one_year_moves(targets), indices=group[0], unweighted=True)
    return int(np.gcd.reduce((years[group, None] + 1 - years[targets[group]]).astype(int), axis=None))


def reached_from(targets: Ints, starts: Ints) -> Ints:
    years = csgraph.dijkstra(one_year_moves(targets), indices=starts, unweighted=True, min_only=True)
    return np.flatnonzero(np.isfinite(years))
