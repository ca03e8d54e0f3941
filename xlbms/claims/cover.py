"""Cover as spans on a calendar. Each span has one set of rating factors, and lies in one policy year.

The rows of the policy table become spans in four steps: reversals are netted, a later row takes over from an earlier
one, long terms are split at their anniversaries, and the spans are gathered into policy years.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from xlbms.claims.history import History
from xlbms.claims.term_dates import TermDates
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.errors import quote
from xlbms.tables import dates
from xlbms.tables.findings import Findings, counted, rows_text
from xlbms.tables.parser import Parser

# A policy year may run this many days past its anniversary, as when a renewal is moved to the first of a month.
_SLACK = 31
_YEAR, _DAYS = 365.0, 1 << 23
_ROUNDING = 0.011


@dataclass(frozen=True, eq=False)
class Cover:
    """By span, in the order of policy and time. `rows` has what the table says of each: its exposure is that of the
    table's column, if it `has_exposure`. `end` is the first day without cover, and `has_end` says if the table gives
    it. A span `is_open` if its expiry is blank, and `is_cancelled` if a cancellation or a reversal ends it. `began` is
    the start of its policy year.
    """

    rows: History
    start: Floats
    end: Floats
    has_end: Bools
    is_open: Bools
    is_cancelled: Bools
    began: Floats
    has_exposure: bool

    def take(self, spans: Any) -> "Cover":
        names = ("start", "end", "has_end", "is_open", "is_cancelled", "began")
        return replace(self, rows=self.rows.take(spans), **{name: getattr(self, name)[spans] for name in names})

    @property
    def is_last(self) -> Bools:
        """Whether each span is its policy's last."""
        return np.asarray(np.diff(self.rows.policy, append=-1) != 0)

    @property
    def policy_year(self) -> Ints:
        """Each span's policy year, numbered through all the policies."""
        begins = (np.diff(self.rows.policy, prepend=-1) != 0) | (np.diff(self.began, prepend=0) != 0)
        return np.asarray(np.cumsum(begins) - 1)

    @property
    def days_a_year(self) -> Floats:
        """Such that a policy year of 365 or 366 days has the exposure 1."""
        year = self.policy_year
        days = np.bincount(year, self.end - self.start)[year]
        usual = (days == 365) | (days == 366)
        days[~usual] = dates.years_on(self.began[~usual]) - self.began[~usual]
        return np.asarray(days)

    def holding(self, policy: Ints, day: Floats) -> Ints:
        """The span that covers each of these policies on its day; -1 if there is none."""
        span = np.searchsorted(self.rows.policy * _DAYS + self.start, policy * _DAYS + day, side="right") - 1
        # A total loss cancels its policy on the same day, and a term with no end may last to its anniversary.
        reach = self.end[span] + (self.is_cancelled | ~self.has_end)[span]
        return np.where((self.rows.policy[span] == policy) & (self.start[span] <= day) & (day < reach), span, -1)


def cover_of(
    rows: History, terms: TermDates, parser: Parser, has_exposure: bool, combine: bool, horizon: float | None
) -> Cover:
    """`rows` are the table's usable rows. Where claims have dates, cover is split at its anniversaries, and a term with
    no end runs to the `horizon`. Totals cannot be split, and then there is no horizon."""
    used, findings = np.flatnonzero(parser.usable), parser.findings
    start, end = terms.start[used], terms.end[used]
    cover = Cover(
        rows, start, end, np.isfinite(end), terms.is_open[used], terms.is_cancelled[used], start, has_exposure
    )
    cover = cover.take(np.argsort(rows.policy * _DAYS + cover.start, kind="stable"))
    cover = _netted(cover, parser.table.name, findings)
    cover = _taken_over(_ended(cover, horizon), parser, combine)
    if horizon is not None:
        cover = _split_at_anniversaries(cover)
    elif (long := cover.end - cover.start > _YEAR + 6 * _SLACK).any():
        findings.warn(
            "long_terms",
            f"{counted(int(long.sum()), 'term')} ({rows_text(np.sort(cover.rows.row[long]), 3)}) run for well "
            "over a year. Their claims have no dates, so each makes only one step on the scale.",
            "Give a row for each year, or the claims with their dates in {claims_list}.",
        )
    return _in_policy_years(cover, terms.names_the_year)


def _netted(cover: Cover, name: str, findings: Findings) -> Cover:
    """A row of negative exposure takes cover back from the row that it cancels: one that holds its start, has its
    factors if any has, and starts last."""
    rows = cover.rows
    waiting = np.flatnonzero(rows.exposure < 0)
    if not len(waiting):
        return cover
    findings.notes.append(f"{counted(len(waiting), 'reversal')} were netted against the rows that they cancel.")
    sums = {each: getattr(rows, each).copy() for each in rows.sums}
    exposure, end, is_cancelled, risk = sums["exposure"], cover.end.copy(), cover.is_cancelled.copy(), rows.risks()
    is_kept = rows.exposure > 0
    spans = pd.DataFrame({"policy": rows.policy, "span": np.arange(len(rows))})
    pairs = spans.iloc[waiting].merge(spans, on="policy")
    reversal, target = pairs["span_x"].to_numpy(), pairs["span_y"].to_numpy()
    order = np.lexsort((-cover.start[target], risk[target] != risk[reversal], reversal))
    reversal, target = reversal[order], target[order]
    while True:
        day = cover.start[reversal]
        fits = (cover.start[target] <= day) & (day < end[target]) & (exposure[target] + exposure[reversal] > -_ROUNDING)
        fits &= np.isin(reversal, waiting) & (exposure[target] > 0)
        best = np.flatnonzero(fits)[np.unique(reversal[fits], return_index=True)[1]]
        best = best[np.unique(target[best], return_index=True)[1]]  # each row takes one reversal at a time
        if not len(best):
            break
        taken, giver = reversal[best], target[best]
        waiting = np.setdiff1d(waiting, taken)
        to_the_end = cover.end[taken] >= end[giver] - 1
        # Where only some of a fleet come off, the reversal becomes the span of those that are left.
        years = np.minimum(end[giver] - cover.start[giver], 1e6) / _YEAR
        tail = exposure[giver] * (1 - (cover.start[taken] - cover.start[giver]) / _YEAR / years)
        goes_on = (
            to_the_end
            & np.isfinite(end[giver])
            & ((tail + exposure[taken]) / tail * exposure[giver] / years > 0.5)
            & (exposure[giver] > 1.5 * years)
        )
        exposure[giver[goes_on]] -= tail[goes_on]
        exposure[taken[goes_on]] += tail[goes_on]
        end[giver[goes_on]], is_kept[taken[goes_on]] = cover.start[taken[goes_on]], True
        taken, giver, to_the_end = taken[~goes_on], giver[~goes_on], to_the_end[~goes_on]
        for values in sums.values():
            values[giver] = (values[giver] + values[taken]).round(9)
        end[giver[to_the_end]], is_cancelled[giver[to_the_end]] = cover.start[taken[to_the_end]], True
        exposure[giver] = np.where(end[giver] > cover.start[giver], np.maximum(exposure[giver], 0), 0)
    unmatched = np.isin(np.arange(len(rows)), waiting)
    text = "its exposure is negative, but its policy has no row that it could cancel. Correct it, or add that row."
    findings.at(name, rows.row, unmatched, lambda _: text)
    findings.stop_if_any()
    cover = replace(cover, rows=replace(rows, **sums), end=end, has_end=np.isfinite(end), is_cancelled=is_cancelled)
    return cover.take(is_kept & ((exposure > 0) | (sums["claims"] != 0) | (sums["amount"] != 0)))


def _ended(cover: Cover, horizon: float | None) -> Cover:
    """With no end, a term lasts a year. One whose expiry is blank lasts to the anniversary after the horizon."""
    if not (endless := np.flatnonzero(~cover.has_end)).size:
        return cover
    years, start, end = np.ones(len(endless)), cover.start[endless], cover.end.copy()
    if horizon is not None and not cover.has_exposure:
        years += cover.is_open[endless] * np.maximum(dates.whole_years(start, np.full(len(start), horizon)), 0)
    end[endless] = dates.years_on(start, years)
    return replace(cover, end=end)


def _taken_over(cover: Cover, parser: Parser, combine: bool) -> Cover:
    """A row ends where its policy's next one starts."""
    rows, follows = cover.rows, ~cover.is_last
    next_start = np.where(follows, np.roll(cover.start, -1), np.inf)
    has_cover = cover.end > cover.start
    # A row within another is a second risk, unless a third row takes over where it ends.
    is_left = ~cover.is_cancelled & (cover.end + 1 < np.minimum(next_start, np.roll(cover.end, 1)))
    is_within = cover.has_end & np.roll(cover.has_end & is_left, -1)
    is_twice = follows & has_cover & np.roll(has_cover, -1) & ((next_start == cover.start) | is_within)
    if not combine:
        parser.findings.at(
            parser.table.name,
            rows.row,
            np.roll(is_twice, 1),
            lambda i: (
                f"policy {quote(rows.ids[rows.policy[i]])} in {rows.year[i]} repeats row {rows.row[i - 1]}. Remove "
                "one, or sum them with {combine}. If they are different risks, name the columns that tell them apart, "
                "as in {policy:policy,vehicle}."
            ),
        )
        parser.findings.stop_if_any()
    cover = replace(cover, end=np.minimum(cover.end, next_start))
    # A row that was cancelled from its start says nothing, unless it has claims.
    is_void = ~has_cover & (rows.claims == 0) & (rows.amount == 0)
    return cover.take(~is_void) if is_void.any() else cover


def _split_at_anniversaries(cover: Cover) -> Cover:
    if not (cover.end - cover.start > _YEAR + _SLACK).any():
        return cover
    count = np.maximum(dates.whole_years(cover.start, cover.end - _SLACK - 1), 0).astype(np.intp) + 1
    source = np.repeat(np.arange(len(count)), count)
    nth = np.arange(len(source)) - (np.cumsum(count) - count)[source]
    whole, is_final = cover.take(source), nth == count[source] - 1
    start = dates.years_on(whole.start, nth)
    end = np.where(is_final, whole.end, dates.years_on(whole.start, nth + 1))
    share = (end - start) / np.maximum(whole.end - whole.start, 1)
    rows = replace(
        whole.rows,
        exposure=whole.rows.exposure * np.where(count[source] > 1, share, 1),
        claims=whole.rows.claims * (nth == 0),
        year=whole.rows.year + nth,
        level=whole.rows.level * (nth == 0),
    )
    return replace(whole, rows=rows, start=start, end=end, is_cancelled=whole.is_cancelled & is_final)


def _in_policy_years(cover: Cover, by_the_dates: bool) -> Cover:
    """A policy year runs from the start of its first span to the anniversary, and is named by the year it starts in."""
    rows, start = cover.rows, cover.start
    is_first = np.diff(rows.policy, prepend=-1) != 0
    if not by_the_dates:
        begins = is_first | (np.diff(rows.year, prepend=0) != 0)
        return replace(cover, began=start[begins][np.cumsum(begins) - 1])
    # Where most rows start on 1 January, they are cut at the turn of the year.
    new_year = dates.new_year(rows.year.astype(float))
    anniversary = dates.years_on(new_year if np.mean(start == new_year) > 0.5 else start)
    end = cover.end
    if cover.has_exposure:
        end = np.where(cover.has_end, end, np.minimum(end, start + _YEAR * rows.exposure))
    position = np.arange(len(start)) - np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    leader = np.arange(len(start))
    by_position = np.argsort(position, kind="stable")
    for at in np.split(by_position, np.cumsum(np.bincount(position)))[1:-1]:
        due = anniversary[leader[at - 1]]
        # With no end to show it, a late start is an endorsement unless it is nearly the anniversary.
        is_within = (end[at] <= due + _SLACK) | (start[at] == start[at - 1])
        is_within |= ~cover.has_end[at] & (not cover.has_exposure) & (start[at] < due - _SLACK / 2)
        goes_on = at[(start[at] < due) & is_within]
        leader[goes_on] = leader[goes_on - 1]
    end = np.where(
        cover.has_end | (leader == np.arange(len(start))), cover.end, np.minimum(cover.end, anniversary[leader])
    )
    return replace(cover, rows=replace(rows, year=rows.year[leader]), began=start[leader], end=end)
