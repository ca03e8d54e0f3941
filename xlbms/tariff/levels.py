"""How claims move policies along a scale."""

import numpy as np

from xlbms.claims.history import History
from xlbms.common.arrays import Bools, Ints
from xlbms.common.errors import InputError
from xlbms.common.values import money_text
from xlbms.scales.scale import Scale
from xlbms.tables.findings import counted, rows_text


def earns_no_step(history: History, min_term: float) -> Bools:
    """The rows after which a policy stays where it is: its year goes on, or was claim-free but too short."""
    written = history.exposure if history.years is None else history.years.written
    is_short = (history.in_year(written) < min_term) & (history.in_year(history.counted_claims) == 0)
    return np.asarray(is_short | ~history.ends_year)


def walk(scale: Scale, history: History, given: Ints, entry: int, min_term: float) -> tuple[Ints, Ints]:
    """Each row's level, and each policy's next state.

    A level `given` in the data overrides the one worked out. Where they differ, what the rule remembered is lost.
    """
    held = np.zeros(len(history), dtype=np.intp)
    state = np.full(history.policies, scale.first_state[entry - 1])
    large = history.in_year(history.claims_above(scale.large.threshold)) if scale.large else 0
    column = scale.column_of(history.in_year(history.counted_claims), large)
    stays, turn = earns_no_step(history, min_term), history.earlier(np.ones(len(history))).astype(np.intp)
    for rows in np.split(np.argsort(turn, kind="stable"), np.cumsum(np.bincount(turn))[:-1]):
        policy, level = history.policy[rows], given[rows] - 1
        agrees = (level < 0) | (level == scale.level_of[state[policy]])
        now = np.where(agrees, state[policy], scale.first_state[level])
        held[rows] = scale.level_of[now] + 1
        state[policy] = np.where(stays[rows], now, scale.targets[now, column[rows]])
    return held, state


def require_single_claims(scale: Scale, history: History, name: str = "Data") -> None:
    """A rule that looks at claim sizes cannot work from a year's total of several claims."""
    if scale.large and len(unknown := np.sort(history.row[np.isnan(history.claims_above(scale.large.threshold))])):
        raise InputError(
            f"The rule needs each policy's single claims: {counted(len(unknown), 'row')} of {name} "
            f"({rows_text(unknown)}) total several claims, of which some may be over "
            f"{money_text(scale.large.threshold)}. Give them with {{claims_list}}."
        )
