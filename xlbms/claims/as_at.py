"""Cover as it stood at the date of the data: what was earned, and who was in force."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from xlbms.claims import adjustments
from xlbms.claims.cover import Cover
from xlbms.claims.history import History
from xlbms.claims.policy_years import PolicyYears
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.errors import DataError
from xlbms.tables import dates
from xlbms.tables.findings import Findings, counted, rows_text

# Log likelihood ratios: for totals that cover whole terms, and for cover that would have had a claim by now.
_CLEAR, _NO_CHANCE = 3.0, 7.0
_BARELY_BEGUN, _HARDLY_ANY, _YEAR_END = 0.02, 0.05, 31
_TOLERANCE, _FLEET, _FULL_YEAR = 0.02, 1.5, 0.95


class AsAt(NamedTuple):
    """The `day` to which the data run. Where it `cuts` the exposure, later cover is not yet earned. Otherwise the
    claims are those of whole terms."""

    day: float
    is_given: bool
    cuts: bool


def as_at_of(cover: Cover, given: float | None, last_start: float, claims: Floats, claim_days: Floats | None) -> AsAt:
    """`claims` has each span's ultimate number of claims. `claim_days` are their dates, if a list gives them."""
    if given is not None:
        return AsAt(given, True, claim_days is not None or last_start <= given)
    day = last_start if claim_days is None else max(last_start, claim_days.max(initial=last_start))
    written, earned = _by_dates(cover, np.inf), _by_dates(cover, day)
    if claim_days is not None:
        would_have_had = len(claim_days) * (written.sum() / max(earned.sum(), 1e-9) - 1)
        return AsAt(day, False, bool(would_have_had > _NO_CHANCE))
    if _totals_are_cut(cover, claims, written, earned):
        return AsAt(day, False, True)
    is_short = (cover.rows.exposure < written - _TOLERANCE)[earned < written]
    if cover.has_exposure and 2 * is_short.sum() > len(is_short):
        return AsAt(day, False, False)  # the column is cut already
    return AsAt(dates.new_year(dates.year_of(np.array([day])) + 1)[0] - 1, False, False)


def _totals_are_cut(cover: Cover, claims: Floats, written: Floats, earned: Floats) -> bool:
    """Whether the claims of the terms that still run are those of the time so far, by the rate of the other terms."""
    runs = earned < written
    # Nothing suggests a cut in a table that has a whole year of starts, and no ends.
    if not cover.has_end.any() and dates.year_of(cover.start.max(keepdims=True) + _YEAR_END) > cover.rows.year.max():
        return False
    if cover.has_exposure:
        earned, written = np.minimum(cover.rows.exposure, earned * _units(cover, written)), cover.rows.exposure
    whole, so_far = written[runs].sum(), earned[runs].sum()
    if so_far <= _BARELY_BEGUN * whole or not claims[~runs].any():
        return False
    rate = claims[~runs].sum() / written[~runs].sum()
    for_whole = claims[runs].sum() * np.log(whole / so_far) - rate * (whole - so_far)
    return bool(for_whole < (-_CLEAR if cover.has_exposure else _CLEAR))


def history_at(cover: Cover, as_at: AsAt, name: str, findings: Findings) -> tuple[History, Ints]:
    """A row for each policy year and set of factors, and the row of each span: -1 for those that had not begun."""
    has_begun, written = cover.start <= as_at.day, _by_dates(cover, np.inf)
    earned = _by_dates(cover, as_at.day)
    if not has_begun.any():
        raise DataError([f"{{as_at}} is before the first term of {name} starts. Give a later date."])
    units, exposure = np.ones(len(written)), earned if as_at.cuts else written
    if cover.has_exposure:
        units, column = _units(cover, written), cover.rows.exposure
        _compare(cover, written, earned, units, findings)
        is_cut = (earned < written) & as_at.cuts & (as_at.is_given | (column > written - _TOLERANCE))
        exposure = np.where(is_cut, np.minimum(column, earned * units), column)
        written = np.where((earned < written) & cover.has_end, np.maximum(column, written), column)
    year = cover.policy_year
    is_final = np.diff(year, append=-1) != 0
    renews_on = np.where(cover.has_end, cover.end, np.minimum(cover.end, dates.years_on(cover.began)))[is_final][year]
    runs_on, renews = _in_force(cover, as_at, has_begun, np.bincount(year, written / units)[year])
    rows = replace(
        cover.rows,
        exposure=exposure,
        renews=renews if cover.rows.renews is None else renews & cover.rows.renews,
        years=PolicyYears(cover.began, renews_on, written, units, runs_on, int(as_at.day)),
    )
    _describe(as_at, cover, has_begun, findings)
    kept = np.flatnonzero(has_begun)
    history, merged = _merged(rows if has_begun.all() else rows.take(kept), cover.start[kept], year[kept])
    row = np.full(len(has_begun), -1)
    row[kept] = merged
    return history, row


def _by_dates(cover: Cover, day: float) -> Floats:
    """Each span's exposure up to the end of that day."""
    return np.asarray(np.maximum(np.minimum(cover.end, day + 1) - cover.start, 0) / cover.days_a_year)


def _units(cover: Cover, written: Floats) -> Floats:
    """A row stands for several risks where its exposure is well above its length."""
    units = cover.rows.exposure / np.maximum(written, 1 / 366)
    is_fleet = (cover.rows.exposure > _FLEET) & (units > 1.1)
    has_fleet = np.bincount(cover.rows.policy, is_fleet)[cover.rows.policy] > 0
    return np.where(has_fleet & (written > 0), np.maximum(units, 1), 1.0)


def _compare(cover: Cover, written: Floats, earned: Floats, units: Floats, findings: Findings) -> None:
    column = cover.rows.exposure
    is_off = (column > written + _TOLERANCE) | (column < earned - _TOLERANCE)
    is_off &= cover.has_end & (units == 1) & (cover.end > cover.start)
    if is_off.any():
        findings.warn(
            "exposure_disagrees",
            f"The exposure column disagrees with the dates in {counted(int(is_off.sum()), 'row')} "
            f"({rows_text(np.unique(cover.rows.row[is_off]), 5)}). It gives them {column[is_off].sum():,.2f} years, "
            f"and the dates give {written[is_off].sum():,.2f}. The column was used.",
            "To go by the dates, give {exposure:none}.",
        )


def _in_force(cover: Cover, as_at: AsAt, has_begun: Bools, length: Floats) -> tuple[Bools, Bools]:
    """By span: whether it is on cover at the as-at date, and whether nothing shows that its policy has left."""
    rows, policy = cover.rows, cover.rows.policy
    is_latest = has_begun & (cover.is_last | ~np.roll(has_begun, -1))
    on_cover = cover.end > as_at.day
    if cover.has_exposure:  # with no end, a column that stops well short of the date shows a cancellation
        on_cover &= cover.has_end | (cover.start + 365 * rows.exposure > as_at.day - 7)
    is_current = is_latest & (rows.year == rows.year[has_begun].max())
    if as_at.is_given and (is_latest & on_cover).any() and not _is_closed(cover, as_at):
        stays = on_cover | (~cover.has_end & (cover.end > as_at.day))
        stays &= ~(cover.is_cancelled & (cover.end <= as_at.day + 1))
    else:
        # The table cannot show the renewal of a term that expired after its last renewal. And where it has whole
        # years, a policy that takes a short term in every year is expected back.
        is_short = length < _FULL_YEAR
        years = np.bincount(policy, np.diff(cover.policy_year, prepend=-1))
        is_seasonal = (np.bincount(policy, ~is_short) == 0) & (years > 1)
        may_return = np.where(is_short, is_seasonal[policy] & (not as_at.cuts), cover.end > cover.began.max())
        stays = (on_cover | may_return | (~cover.has_end & is_current)) & ~cover.is_cancelled
    return is_latest & stays & (on_cover | (as_at.cuts & cover.has_end)), stays | ~is_current


def _is_closed(cover: Cover, as_at: AsAt) -> bool:
    """Whether every term has run its course by the date, and the table has no renewals of the last ones."""
    return bool(cover.end.max() <= as_at.day + 1 and np.mean(cover.end[cover.is_last] > as_at.day) < _HARDLY_ANY)


def _merged(rows: History, start: Floats, year: Ints) -> tuple[History, Ints]:
    """Spans of one policy year are one row where they share their factors or their start, or one has no exposure."""
    risk, is_idle = rows.risks(), rows.exposure <= 0
    joins = (np.diff(year) == 0) & ((np.diff(risk) == 0) | (np.diff(start) == 0) | is_idle[1:] | is_idle[:-1])
    row = np.cumsum(np.r_[True, ~joins]) - 1
    if not joins.any():
        return rows, row
    first = np.flatnonzero(np.r_[True, ~joins])
    last = np.r_[first[1:], len(row)] - 1
    # The latest span leads, unless others of the same start have more exposure.
    leads = np.lexsort((rows.row_hashes(), rows.exposure, start, ~is_idle, row))[last]
    sums: dict[str, Any] = {name: np.add.reduceat(getattr(rows, name), first).round(9) for name in rows.sums}
    assert rows.years is not None and rows.renews is not None
    years = rows.years.take(last)._replace(written=np.add.reduceat(rows.years.written, first).round(9))
    level = np.where(rows.level[first] > 0, rows.level[first], rows.level[leads])
    offsets = adjustments.mean_offsets(rows, first)
    return replace(rows.take(leads), **sums, years=years, renews=rows.renews[last], level=level, offsets=offsets), row


def _describe(as_at: AsAt, cover: Cover, has_begun: Bools, findings: Findings) -> None:
    later = f" {counted(int((~has_begun).sum()), 'later row')} were left out." if not has_begun.all() else ""
    whole = (
        ""
        if as_at.cuts or not (cover.end[has_begun] > as_at.day + 1).any()
        else " Terms that run past it keep their exposure."
    )
    source = "" if as_at.is_given else " That is inferred from the dates, and {as_at} sets another."
    findings.notes.append(f"The data are as at {dates.day_text(as_at.day)}.{source}{whole}{later}")
    if as_at.day > dates.years_on(cover.end.max(keepdims=True))[0]:
        findings.warn(
            "as_at_after_cover",
            f"All cover had ended by {dates.day_text(cover.end.max() - 1)}, over a year before the as-at date. So "
            "the policies that count as in force are those of the last terms, and may have left since.",
            "Check {as_at}, or add the later terms.",
        )
