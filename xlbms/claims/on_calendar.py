"""From the parsed rows of a table with dates to its history: cover, the as-at date, the claims, and ages."""

import numpy as np

from xlbms.claims import adjustments, as_at, term_dates
from xlbms.claims.claims_list import ClaimsList
from xlbms.claims.cover import cover_of
from xlbms.claims.derived import with_derived
from xlbms.claims.history import History
from xlbms.claims.policy_table import PolicyTable
from xlbms.common.arrays import Ints
from xlbms.common.errors import DataError
from xlbms.tables import dates


def on_the_calendar(
    history: History, rows: PolicyTable, terms: term_dates.TermDates, claims: ClaimsList | None
) -> tuple[History, Ints]:
    """The history of a table with dates, and the row of each listed claim: -1 if it has none."""
    findings, reading, days = rows.findings, rows.reading, claims.days if claims else None
    given = dates.day_from(reading.as_at) if reading.as_at else None
    last_start = terms.start[rows.parser.usable].max()
    horizon = None if days is None else given or np.max(days[days < dates.NEVER], initial=last_start)
    cover = cover_of(history, terms, rows.parser, "exposure" in rows.roles, reading.combine, horizon)
    if not len(cover.rows):
        raise DataError([f"{rows.table.name} has no cover that was not cancelled. Check its dates and exposures."])
    span = claims.spans_in(cover, given) if claims else np.zeros(0, dtype=np.intp)
    counts = np.bincount(span[span >= 0], minlength=len(cover.rows)).astype(float) if claims else cover.rows.claims
    for year, factors in reading.development.items():
        counts = counts * np.where(cover.rows.year == int(year), factors[0] if len(factors) == 2 else 1, 1)
    date = as_at.as_at_of(
        cover, given, max(last_start, cover.start.max()), counts, None if days is None else days[span >= 0]
    )
    if date.cuts and not date.is_given and days is None:
        findings.warn(
            "as_at_guessed",
            f"The last terms have so few claims that the data were taken to stop on {dates.day_text(date.day)}, and "
            "their exposure was cut there. If their claims are for whole terms, too few claims are expected of them.",
            "Give the true date with {as_at}. For whole terms, that is the day on which the last one ends.",
        )
    history, row = as_at.history_at(cover, date, rows.table.name, findings)
    if claims:
        claims.leave_out((span >= 0) & (row[span] < 0))
    is_kept = history.exposure > 0
    row = np.where((row >= 0) & is_kept[row], np.cumsum(is_kept)[row] - 1, -1)
    return adjustments.without_idle_years(history, findings), np.where(span >= 0, row[span], -1)


def with_ages(history: History, rows: PolicyTable) -> History:
    if history.years is not None:
        start, renewal = history.years.began, history.years.renews_on
    else:
        year = history.year if "year" in rows.roles or not rows.tariff else np.full(len(history), rows.tariff.year - 1)
        start, renewal = (dates.new_year(year.astype(float) + more) if rows.dated else np.zeros(0) for more in (0, 1))
    return with_derived(history, rows.table, rows.reading, rows.dated, start, renewal)
