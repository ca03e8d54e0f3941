"""The columns of a policy table that say when each term of cover starts and ends."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xlbms.claims import columns
from xlbms.claims.usual_names import bare
from xlbms.common.arrays import Bools, Floats
from xlbms.common.errors import DataError, quote
from xlbms.settings import DataSettings
from xlbms.tables import dates
from xlbms.tables.parser import Parser
from xlbms.tables.table import Column, Table

_OF_A_TERM = "(term|cover|coverage|policy|pol|period|record|exposure|contract|risk)?"
_START = re.compile(
    rf"{_OF_A_TERM}(start|begin|beg|inception|effective|eff|renewal)(date|dt)?|{_OF_A_TERM}(valid|date)?from(date)?"
    r"|date(de)?(debut|effet|deffet)|(vertrags|versicherungs)?beginn|ingangsdatum|fecha(de)?(inicio|efecto)"
)
_EXPIRY = re.compile(
    rf"{_OF_A_TERM}((end|expiry|expiration|expires?)(date|dt)?|exp(date|dt)|(valid|date)?(to|until)(date)?)"
    r"|date(de)?(fin|echeance|decheance)|(vertrags|versicherungs)?(ende|ablauf)|einddatum|fecha(de)?(fin|vencimiento)"
)
_CANCELLATION = re.compile(
    rf"{_OF_A_TERM}(date(of)?)?(cancel(l?ation|l?ed)?|lapsed?|termination|terminated)(date|dt|on)?"
    r"|date(de)?resiliation|storno(datum)?|royementsdatum|fecha(de)?(anulacion|baja)"
)
_NO_END = ("open", "ongoing", "current", "active", "none", "-")
_EARLIEST = -25_567  # 1 January 1900


@dataclass(frozen=True, eq=False)
class TermDates:
    """By row of the table. `end` is the first day without cover, and is infinite where the table gives none.

    A term `is_open` if its expiry is blank, and `is_cancelled` if a column of cancellations ends it. `titles` are the
    headers of the start and the ends, and `columns` their cells. The start `names_the_year` where no other column does.
    """

    start: Floats
    end: Floats
    is_open: Bools
    is_cancelled: Bools
    titles: tuple[str, ...]
    columns: tuple[Column, ...]
    names_the_year: bool


def start_column(table: Table, renewals: bool = True) -> int | None:
    """By its header, if it holds dates."""
    for j, title in enumerate(table.header):
        is_named = _START.fullmatch(bare(title)) and (renewals or "renewal" not in bare(title))
        if is_named and dates.date_share(table.columns[j]) > 0.5:
            return j
    return None


def read_terms(
    parser: Parser,
    year_column: int | None,
    years: tuple[Floats, set[str]],
    policy: Floats,
    reading: DataSettings,
    hints: list[Column],
) -> TermDates | None:
    """None for a table whose years say all that there is to know. `hints` are the dates of the claims list."""
    table, (year, kinds) = parser.table, years
    ends = _end_columns(parser, reading)
    names_the_year = bool(kinds) and kinds <= {"date", "january"}
    column = year_column if names_the_year else start_column(table) if kinds else None
    cells = [table.columns[j] for j in (column, *ends) if j is not None]
    start = None if column is None else dates.read_days(cells[0], [*cells[1:], *hints])
    if column is not None and start is None:
        rows = pd.DataFrame({"key": policy * 10_000 + year, "start": cells[0].codes}).dropna().drop_duplicates()
        if ends or hints or reading.as_at or rows["key"].duplicated().any():
            raise dates.ambiguous(table.header[column])
    if (
        start is not None
        and not names_the_year
        and not _starts_the_terms(start, year, policy, parser.usable, bool(ends))
    ):
        start = None
    if start is None or column is None:
        if not (reading.as_at or (ends and reading.end)):
            _warn_of_ends_alone(parser, ends)
            return None
        if kinds != {"year"} or np.nanmin(year) < 1900:
            raise DataError(["{as_at} and {end} need each term's start date, or its calendar year. Add that column."])
        start, column, cells = dates.new_year(year), year_column, [table.columns[j] for j in ends]
    elif not (ends or reading.as_at) and not (start > dates.new_year(dates.year_of(start))).any():
        return None
    assert column is not None
    parser.cell_fault(column, ~((start > _EARLIEST) & (start < dates.NEVER)), "Write the term's start as 2024-03-31.")
    end, is_open, is_cancelled = _ends(parser, ends, start, policy, [*cells, *hints])
    titles = tuple(table.header[j] for j in (column, *ends))
    return TermDates(start, end, is_open, is_cancelled, titles, tuple(cells), names_the_year)


def _starts_the_terms(start: Floats, year: Floats, policy: Floats, usable: Bools, may_be_blank: bool) -> bool:
    """Beside a column of years. A date that a policy keeps from year to year starts no term."""
    used = usable & np.isfinite(year) & (np.isfinite(start) | (not may_be_blank))
    gap = dates.year_of(start[used]) - year[used]
    if not np.isin(gap, (0, 1)).all():
        return False
    rows = (
        pd.DataFrame({"policy": policy[used], "start": start[used], "gap": gap}).drop_duplicates()
        if gap.any()
        else None
    )
    return rows is None or bool(rows.duplicated(["policy", "start"]).mean() < 0.05)


def _end_columns(parser: Parser, reading: DataSettings) -> list[int]:
    table = parser.table
    if columns.is_none(reading.end):
        return []
    if reading.end:
        named = columns.parts(table.header, reading.end, ",")
        return list(columns.locate(table, {"{end}": named}, parser.findings).values())
    return [
        j
        for j, title in enumerate(table.header)
        if (_EXPIRY.fullmatch(bare(title)) or _CANCELLATION.fullmatch(bare(title)))
        and dates.date_share(table.columns[j]) > 0.5
    ]


def _warn_of_ends_alone(parser: Parser, ends: list[int]) -> None:
    for j in ends:
        parser.findings.warn(
            "column_not_used",
            f"{quote(parser.table.header[j])} was not used, since no column gives the start of each term.",
            "Name the start dates with {year}. If every term starts on 1 January, name this column with {end}.",
        )


def _ends(
    parser: Parser, ends: list[int], start: Floats, policy: Floats, hints: list[Column]
) -> tuple[Floats, Bools, Bools]:
    table = parser.table
    expiry, cancellation = np.full((2, len(start)), np.inf)
    has_expiry = False
    for j in ends:
        days = dates.days_in(table, j, hints)
        mend = "Write the date as 2024-03-31, or leave it blank if there is no end."
        cells = table.columns[j]
        is_a_word = np.array([isinstance(cell, str) and cell.casefold() in _NO_END for cell in cells.values])[
            cells.codes
        ]
        parser.cell_fault(j, np.isnan(days) & ~cells.missing & ~is_a_word, mend)
        days = np.where(days < dates.NEVER, days, np.inf)
        if _CANCELLATION.fullmatch(bare(table.header[j])) or (len(ends) > 1 and np.isinf(days).mean() > 0.5):
            cancellation = np.minimum(cancellation, days)
            continue
        parser.cell_fault(j, days < start - 1, "That is before the term starts: correct it.")
        expiry, has_expiry = np.minimum(expiry, days), True
    is_last_day = _is_last_day(start, expiry, policy)
    if ends:
        meaning = "the last day of cover" if is_last_day else "the day after cover ends"
        parser.findings.notes.append(f"{' and '.join(quote(table.header[j]) for j in ends)}: taken as {meaning}.")
    # A cancellation is often repeated on a policy's earlier terms, which it does not end.
    cancellation = np.where(cancellation < np.where(np.isinf(expiry), np.inf, expiry + 2), cancellation, np.inf)
    end = np.maximum(np.minimum(expiry, cancellation) + is_last_day, start)
    return end, np.isinf(expiry) & has_expiry, np.isfinite(cancellation)


def _is_last_day(start: Floats, expiry: Floats, policy: Floats) -> bool:
    """Consecutive terms show whether an end date is covered or, failing those, annual ones do."""
    keys = policy * 4 * dates.NEVER
    starts = pd.Index(pd.unique(keys + start))
    known = np.flatnonzero(np.isfinite(keys + expiry) & (expiry > start))[:50_000]
    votes = [(starts.get_indexer(pd.Index((keys + expiry)[known] + gap)) >= 0).sum() for gap in (0, 1)]
    if votes[0] == votes[1]:
        votes = [(dates.years_on(start[known]) == expiry[known] + gap).sum() for gap in (0, 1)]
    return bool(votes[1] >= votes[0])
