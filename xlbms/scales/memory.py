"""Rules that remember. Each becomes a chain on states, with no more of them than its levels need."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from xlbms.common.arrays import Ints
from xlbms.common.errors import InputError
from xlbms.scales.graph import reached_from
from xlbms.scales.structure import MAX_STATES, Structure

State = TypeVar("State", bound=Hashable)


def explored(
    firsts: Sequence[State], step: Callable[[State, int], State], level: Callable[[State], int], columns: int
) -> tuple[Ints, list[int]]:
    """The table and the states' levels of a rule given as a function, from the first state of each level."""
    states, number, rows = list(firsts), {state: n for n, state in enumerate(firsts)}, []
    for state in states:
        following = [step(state, claims) for claims in range(columns)]
        for new in (each for each in following if each not in number):
            number[new] = len(states)
            states.append(new)
        rows.append([number[each] for each in following])
    return _fewest(np.array(rows), np.array([level(state) - 1 for state in states]), np.arange(len(firsts)))


def remembering(scale: Structure, wait: int, years: int, ceiling: int) -> Structure:
    """After a year with claims, `wait` claim-free years earn no step. After `years` claim-free years in a row, if
    that is not 0, the level is at most `ceiling`."""
    # What is remembered: the years still to wait, and the claim-free years in a row.
    since_joining = [(0, n) for n in range(years + 1)]
    since_a_claim = [(max(wait - n, 0), min(n, years)) for n in range(max(wait, years) + 1)]
    memories = list(dict.fromkeys(since_joining + since_a_claim))
    blocks = []
    for waiting, run in memories:
        after = np.arange(scale.states) if waiting else scale.targets[:, 0]
        if years and run + 1 >= years:
            after = np.where(scale.level_of[after] >= ceiling, scale.first_state[ceiling - 1], after)
        block = scale.targets + scale.states * memories.index(since_a_claim[0])
        block[:, 0] = after + scale.states * memories.index((max(waiting - 1, 0), min(run + 1, years)))
        blocks.append(block)
    table, levels = _fewest(np.vstack(blocks), np.tile(scale.level_of, len(memories)), scale.first_state)
    return replace(scale, next_level=table, state_level=levels)  # type: ignore[arg-type]


def _fewest(targets: Ints, level_of: Ints, firsts: Ints) -> tuple[Ints, list[int]]:
    """Without the states that nobody reaches, and with those merged that no future claims could tell apart.

    Both results count from 1, and each level's first state stays its first.
    """
    kept = np.r_[firsts, np.setdiff1d(reached_from(targets, firsts), firsts)]
    position = np.zeros(len(targets), dtype=np.intp)
    position[kept] = np.arange(len(kept))
    targets, level_of = position[targets[kept]], level_of[kept]
    kind, kinds = level_of, 0
    while kinds <= kind.max():
        kinds = int(kind.max()) + 1
        if kinds > MAX_STATES:
            raise InputError(
                f"scale: this rule needs more than {MAX_STATES:,} states to remember. Use fewer levels, or fewer years "
                "in wait or return."
            )
        futures: dict[bytes, int] = {}
        kind = np.array(
            [futures.setdefault(row.tobytes(), len(futures)) for row in np.column_stack([kind, kind[targets]])]
        )
    example = np.unique(kind, return_index=True)[1]
    return kind[targets[example]] + 1, (level_of[example] + 1).tolist()
