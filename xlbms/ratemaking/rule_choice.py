"""Choosing a rule and its entry level by replaying the portfolio's own histories.

A rule's loss is the Poisson deviance of each year's claims, given the level to which the earlier years led. First
years are left out, since new business has a price of its own. A short history would be overfitted and says nothing of
later years, so the model's expected deviance over twenty years is added, with the weight of 2,000 claims.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from xlbms.claims.terms import ranks
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.fitting.progress import Progress, part_of, silent
from xlbms.model.portfolio import MAX_FREQUENCY, Portfolio
from xlbms.ratemaking.method_relativities import renewals_only
from xlbms.ratemaking.step2_expected_claims import ExpectedClaims
from xlbms.rating.convergence import binned
from xlbms.rating.methods import JOINT
from xlbms.rating.options import Options
from xlbms.rating.search.climb import Climber
from xlbms.rating.search.estimate import EMPTY, Estimate, held
from xlbms.rating.search.search import claims_that_occur
from xlbms.rating.search.space import Space
from xlbms.scales.scale import Scale, as_scale
from xlbms.scales.words import Simple
from xlbms.tariff.levels import earns_no_step

MODEL_CLAIMS = 2000
_LONG_RUN = Options(years=20, lapse=0.1)
_BANDS, _ROUNDS = 6, 4
# In units of deviance: what each further clause of a rule must gain, and what a table must on policies held out.
_CLAUSE, _TABLE = 4.0, 4.0
# What another rule must gain on the rule in force: in deviance, and as a share.
_CLEARLY, _MATTERS = 20.0, 0.1
_FINALISTS, _EFFORT, _MOST_TABLES, _BLOCK = 6, 4e8, 8000, 1 << 21


class Choice(NamedTuple):
    """`scale` has its entry level. `summary` has a row for each candidate, the chosen one first."""

    scale: Scale
    summary: pd.DataFrame


class _HistoryTree:
    """Histories that begin alike are one branch of a tree, so that a table is walked once for each branch."""

    def __init__(self, expected: ExpectedClaims, columns: int, rows: Bools, min_term: float) -> None:
        history = expected.data.all_years
        turn = history.earlier(np.ones(len(history))).astype(np.intp)
        move = np.where(
            earns_no_step(history, min_term), columns, np.minimum(history.in_year(history.counted_claims), columns - 1)
        )
        move = move.astype(np.intp)
        node, self.steps, self.size = np.zeros(len(history), dtype=np.intp), [], 1
        walked = rows & expected.data.is_fitted
        rows = walked & (history.tenure > 0)
        for nth in range(1, turn[rows].max(initial=0) + 1):
            at = np.flatnonzero(walked & (turn == nth))
            branches, which = np.unique(node[at - 1] * (columns + 1) + move[at - 1], return_inverse=True)
            node[at] = self.size + which
            self.steps.append(np.divmod(branches, columns + 1))
            self.size += len(branches)
        claims, due = history.priced_claims[rows], (expected.class_claims * expected.classes.rates.priced_share)[rows]
        year = ranks(history.year[rows])
        due = due * (np.bincount(year, claims) / np.bincount(year, due))[year]
        # Class rates will take up whatever a rule does to whole classes, and bands of frequency stand in for them.
        yearly = (expected.class_claims / np.minimum(history.exposure, 1))[rows]
        yearly = yearly * history.calendar.number_to_ultimate(history.year[rows])
        order = np.argsort(yearly, kind="stable")
        ends: Floats = (
            yearly[order][np.searchsorted(np.cumsum(due[order]), due.sum() * np.arange(1, _BANDS) / _BANDS)]
            if rows.any()
            else np.zeros(0)
        )
        cell, which = np.unique(node[rows] * _BANDS + np.searchsorted(ends, yearly), return_inverse=True)
        self.node, self.band = np.divmod(cell, _BANDS)
        self.claims, self.due = np.bincount(which, claims), np.bincount(which, due)

    def sums(self, tables: Ints, entry: int) -> tuple[Floats, Floats]:
        """`[table, band, level]`: the claims, and those that the classes would have."""
        count, levels, _ = tables.shape
        stays = np.broadcast_to(np.arange(levels)[:, None], (count, levels, 1))
        moves = np.concatenate([tables, stays], axis=2)
        level, start = np.full((count, self.size), entry - 1), 1
        for parent, move in self.steps:
            level[:, start : start + len(parent)] = moves[np.arange(count)[:, None], level[:, parent], move]
            start += len(parent)
        at = ((np.arange(count)[:, None] * _BANDS + self.band) * levels + level[:, self.node]).ravel()
        claims, due = (
            np.bincount(at, np.tile(values, count), count * _BANDS * levels).reshape(count, _BANDS, levels)
            for values in (self.claims, self.due)
        )
        return claims, due


@dataclass(frozen=True, eq=False)
class _Judge:
    replay: _HistoryTree
    model: Estimate
    options: Options
    min_term: float

    def loss(self, tables: Ints, entry: int) -> Floats:
        size = max(1, _BLOCK // (len(self.replay.node) + self.model.space.levels**2 * self.model.counts.shape[1]))
        return np.concatenate(
            [self._loss(tables[start : start + size], entry) for start in range(0, len(tables), size)]
        )

    def gain(self, table: Ints, entry: int) -> float:
        """The reduction in the replay's deviance from class rates alone."""
        return float(self._gain(table[None], *self.replay.sums(table[None], entry))[0])

    def _loss(self, tables: Ints, entry: int) -> Floats:
        plain, theta1, _ = self.model.moments(tables, entry)
        weight = MODEL_CLAIMS * self.model.weights["premium"][:, None]
        empty = ((self.model.weights["one"] @ plain) < EMPTY).sum(axis=1)
        gain = self._gain(tables, weight * theta1, weight * plain) + self._gain(
            tables, *self.replay.sums(tables, entry)
        )
        return np.asarray(MODEL_CLAIMS * empty - gain)

    def _gain(self, tables: Ints, claims: Floats, due: Floats) -> Floats:
        """With a multiplier for each band, and a relativity for each level within the constraints."""
        by_band, by_level = claims.sum(axis=2), claims.sum(axis=1)
        flat = (by_band + 1e-9) / (due.sum(axis=2) + 1e-9)
        base = flat
        for turn in range(_ROUNDS):
            weight = (due * base[:, :, None]).sum(axis=1)
            # Two claims' worth of doubt keep a level with none from a relativity of 0.
            relativities = (by_level + 2) / (weight + 2)
            if turn == _ROUNDS - 1:
                share = (weight + 1e-9) / (weight + 1e-9).sum(axis=1, keepdims=True)
                relativities = np.maximum(held(self.options, tables, relativities, share, share, share), 1e-3)
            base = (by_band + 1e-9) / ((due * relativities[:, None]).sum(axis=2) + 1e-9)
        return np.asarray(
            2 * ((by_level * np.log(relativities)).sum(axis=1) + (by_band * np.log(base / flat)).sum(axis=1))
        )


def choose_entry(expected: ExpectedClaims, scale: Scale, options: Options, min_term: float) -> int:
    """For a rule with no memory, which counts claims whatever their size."""
    space = Space(scale.levels, scale.columns - 1, False, scale.levels - 1)
    return _best_entry(_judge(expected, space, options, min_term), scale.targets, None)[1]


def choose_rule(
    expected: ExpectedClaims,
    levels: int,
    options: Options,
    min_term: float,
    may_be_a_table: bool,
    progress: Progress = silent,
) -> Choice:
    """The best simple rule, or the best table if that does better on policies that it was not chosen on."""
    portfolio = _portfolio(expected)
    claims = options.claims or max(claims_that_occur(portfolio, expected.model.effects), min(levels - 1, 9))
    space = Space(levels, claims, options.forgive, min(options.max_move or levels, levels - 1))
    judge, given = _judge(expected, space, options, min_term), None if options.entry is None else int(options.entry)
    simple, table, entry = _best_simple(judge, given)
    scale = replace(as_scale(simple.text), entry=entry)
    rows = [(simple.text, entry, judge.gain(table, entry), np.nan, simple.words)]
    if may_be_a_table:
        progress(0.1, "Searching for a table")
        found, start = _best_table(judge, table, entry, given)
        advantage = _held_out_advantage(expected, judge, given, part_of(progress, 0.5, 1))
        row = (f"search:{levels}", start, judge.gain(found, start), advantage, "the best table found")
        if advantage > _TABLE:
            scale = Scale(_without_repeated_columns(found + 1).tolist(), f"search:{levels}", start)
        rows.insert(0 if advantage > _TABLE else 1, row)
    columns = ["rule", "entry", "reduction_in_deviance", "gain_on_policies_held_out", "in_words"]
    summary = pd.DataFrame(rows, columns=columns)
    return Choice(scale, summary if may_be_a_table else summary.drop(columns=columns[3]))


class BetterRule(NamedTuple):
    """`advantage` is its further reduction in deviance, as a share of that of the rule in force."""

    rule: str
    advantage: float


def better_rule(
    expected: ExpectedClaims, scale: Scale, entry: int, options: Options, min_term: float
) -> BetterRule | None:
    """A simple rule that beats this one clearly, where each half of the policies judges the other half's choice."""
    claims = max(
        claims_that_occur(_portfolio(expected), expected.model.effects), min(scale.levels - 1, 9), scale.columns - 1
    )
    judge = _judge(
        expected, Space(scale.levels, claims, False, scale.levels - 1), replace(options, entry=None), min_term
    )
    table = scale.targets[:, np.minimum(np.arange(claims + 1), scale.columns - 1)]
    halves, own, others = _halves(expected, judge), 0.0, 0.0
    for chooser, other in (halves, halves[::-1]):
        own, others = own + other.gain(table, entry), others + other.gain(*_best_simple(chooser, None)[1:])
    if others - own < max(_CLEARLY, _MATTERS * own) or (best := _best_simple(judge, None)[0].text) == scale.name:
        return None
    return BetterRule(best, others / max(own, _CLEARLY) - 1)


def _halves(expected: ExpectedClaims, judge: _Judge) -> list[_Judge]:
    policy, columns = expected.data.all_years.policy, judge.model.space.claims + 1
    return [
        replace(judge, replay=_HistoryTree(expected, columns, policy % 2 == half, judge.min_term)) for half in (0, 1)
    ]


def _portfolio(expected: ExpectedClaims) -> Portfolio:
    """By each policy's own expected number of claims, so that a fleet is a class with a high frequency."""
    claims = np.clip(expected.classes.claims(expected.renewing.risks), 1e-6, MAX_FREQUENCY)
    logs, weight = binned(np.log(claims), np.ones(len(claims)), 0.3)
    return Portfolio(weight=weight, frequency=np.minimum(np.exp(logs), MAX_FREQUENCY))


def _judge(expected: ExpectedClaims, space: Space, options: Options, min_term: float) -> _Judge:
    mix = options if options.years or (options.lapse and not options.tenure) else _LONG_RUN
    model = Estimate(space, _portfolio(expected), expected.model.effects, JOINT, renewals_only(mix))
    return _Judge(_HistoryTree(expected, space.claims + 1, expected.data.is_fitted, min_term), model, options, min_term)


def _best_entry(judge: _Judge, table: Ints, given: int | None) -> tuple[float, int]:
    """Of entry levels that do about as well, the one nearest the middle."""
    levels = len(table)
    entries = [given] if given else range(1, levels + 1)
    scored = [(float(judge.loss(table[None], entry)[0]), entry) for entry in entries]
    return min(scored, key=lambda each: each[0] + abs(each[1] - (levels + 0.9) / 2) / levels)


def _best_simple(judge: _Judge, given: int | None) -> tuple[Simple, Ints, int]:
    space = judge.model.space
    rules = space.simple_rules()
    tables = np.array(list(rules.values()))
    clauses = np.array([_CLAUSE * (rule.text.count(";") + (rule.down > 1)) for rule in rules])
    entries = [given] if given else sorted({round(1 + share * (space.levels - 1)) for share in (0.2, 0.45, 0.7)})
    rough = np.min([judge.loss(tables, entry) for entry in entries], axis=0) + clauses
    finalists = {
        n: _best_entry(judge, tables[n], given) for n in np.argsort(rough.round(6), kind="stable")[:_FINALISTS]
    }
    best = min(finalists, key=lambda n: round(finalists[n][0] + clauses[n], 6))
    return list(rules)[best], tables[best], finalists[best][1]


def _best_table(judge: _Judge, table: Ints, entry: int, given: int | None) -> tuple[Ints, int]:
    """A climb from the simple rule at its entry level, and again from the levels beside it."""
    space = judge.model.space
    cost = 3 * len(judge.replay.node) + judge.model.cost / 10
    effort = int(np.clip(_EFFORT / cost, 1500, _MOST_TABLES))
    found = []
    for start in [given] if given else [each for each in (entry, entry + 1, entry - 1) if 1 <= each <= space.levels]:
        peak = Climber(space, partial(judge.loss, entry=start), effort).peaks([table])[0]
        found.append((round(float(judge.loss(peak[None], start)[0]), 6), peak, start))
    return min(found, key=lambda each: each[0])[1:]


def _held_out_advantage(expected: ExpectedClaims, judge: _Judge, given: int | None, progress: Progress) -> float:
    """Each half of the policies judges the table and the simple rule that the other half chose."""
    halves, advantage = _halves(expected, judge), 0.0
    for turn, (chooser, other) in enumerate((halves, halves[::-1])):
        progress(turn / 2, "Trying the table on policies held out")
        _, simple, entry = _best_simple(chooser, given)
        advantage += other.gain(*_best_table(chooser, simple, entry, entry)) - other.gain(simple, entry)
    return advantage


def _without_repeated_columns(table: Ints) -> Ints:
    while table.shape[1] > 2 and (table[:, -1] == table[:, -2]).all():
        table = table[:, :-1]
    return table
