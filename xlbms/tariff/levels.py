"""How claims move policies along a scale."""

from typing import NamedTuple

import numpy as np

from xlbms.claims.history import History
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.errors import InputError
from xlbms.common.values import money_text
from xlbms.scales.scale import AnyScale, Scale
from xlbms.tables.findings import counted, rows_text

_LONG = 20_000  # over twice any year's number


class Past(NamedTuple):
    """What a credibility scale knows of each policy: its counted `claims`, its `years` insured, and the claims that
    were `expected` in them."""

    claims: Floats
    years: Floats
    expected: Floats

    def take(self, rows: Ints) -> "Past":
        return Past(*(values[rows] for values in self))


class Walk(NamedTuple):
    """The level `held` in each row. Each policy has its `next_level`, with its `state` on a scale of steps or its
    `past` on a credibility scale."""

    held: Ints
    next_level: Ints
    state: Ints
    past: Past | None = None


def earns_no_step(history: History, min_term: float) -> Bools:
    """The rows after which a policy stays where it is: its year goes on, or was claim-free but too short."""
    written = history.exposure if history.years is None else history.years.written
    is_short = (history.in_year(written) < min_term) & (history.in_year(history.counted_claims) == 0)
    return np.asarray(is_short | ~history.ends_year)


def walk(
    scale: AnyScale, history: History, given: Ints, entry: int, min_term: float, frequency: Floats | None = None
) -> Walk:
    """A level `given` in the data overrides the one worked out. A credibility scale needs each row's `frequency`."""
    if isinstance(scale, Scale):
        return _by_steps(scale, history, given, entry, min_term)
    assert frequency is not None
    by_row, by_policy = pasts(history, frequency, scale.years)
    held, next_level = (scale.level_at(scale.factor(past.claims, past.expected)) for past in (by_row, by_policy))
    return Walk(np.where(given > 0, given, held), next_level, next_level - 1, by_policy)


def pasts(history: History, frequency: Floats, years: int | None) -> tuple[Past, Past]:
    """The latest `years` before each row's policy year, and those before each policy's renewal."""
    totals = [
        np.r_[0, np.cumsum(values)]
        for values in (history.counted_claims, history.exposure, history.exposure * frequency)
    ]
    order = history.policy * _LONG + history.year

    def before(end: Ints, place: Ints) -> Past:
        start = np.minimum(np.searchsorted(order, place - (years or _LONG // 2)), end)
        return Past(*((total[end] - total[start]).round(9) for total in totals))

    began = np.maximum.accumulate(np.where(history.begins_year, np.arange(len(history)), 0))
    return before(began, order[began]), before(history.latest + 1, order[history.latest] + 1)


def _by_steps(scale: Scale, history: History, given: Ints, entry: int, min_term: float) -> Walk:
    """Where a given level is not the one worked out, what the rule remembered is lost."""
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
    return Walk(held, scale.level_of[state] + 1, state)


def require_single_claims(scale: AnyScale, history: History, name: str = "Data") -> None:
    """A rule that looks at claim sizes cannot work from a year's total of several claims."""
    if scale.large and len(unknown := np.sort(history.row[np.isnan(history.claims_above(scale.large.threshold))])):
        raise InputError(
            f"The rule needs each policy's single claims: {counted(len(unknown), 'row')} of {name} "
            f"({rows_text(unknown)}) total several claims, of which some may be over "
            f"{money_text(scale.large.threshold)}. Give them with {{claims_list}}."
        )
