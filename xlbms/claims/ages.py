"""A date of birth, licence or registration as a rating factor: the whole years from it to the start of a term."""

import re
from collections.abc import Iterable

import numpy as np

from xlbms.claims.usual_names import bare
from xlbms.common.arrays import Floats
from xlbms.tables import dates, notation
from xlbms.tables.parser import Parser
from xlbms.tables.table import Column

_OF_A_DATE = re.compile("date|dob|datum|fecha|birth|born|naissance|geburt|geboorte|nacimiento|licen[cs]e|regist")
OLDEST = 150
# Above this, a number under such a header is a date that has lost its format, and not a year.
_FIRST_SERIAL = 2200


def holds_dates(cells: Column, title: str, numbers_too: bool) -> bool:
    """Dates that are written as numbers count only under a header that suggests them."""
    if numbers_too and _OF_A_DATE.search(bare(title)) and "age" not in bare(title):
        return dates.date_share(cells, _FIRST_SERIAL) > 0.9
    numbers = [notation.read_number(cell) for cell in cells.values[:300] if cell is not None]
    return any(np.isnan(np.fmax(each.point, each.comma)) for each in numbers) and dates.date_share(cells, 10**9) > 0.5


def read_since(parser: Parser, column: int, start: Floats, hints: Iterable[Column], remedy: str) -> Floats:
    """The day from which each row's age counts. A cell may also give the age itself, at the row's `start`."""
    cells = parser.table.columns[column]
    since = dates.days_in(parser.table, column, hints, _FIRST_SERIAL)
    since = np.where((since > start) & dates.has_short_year(cells), _a_century_earlier(since, start), since)
    given = np.array([notation.read_number(cell).point for cell in cells.values])[cells.codes]
    is_age = (given >= 0) & (given <= OLDEST)
    since = np.where(is_age, dates.years_on(start, -np.where(is_age, given, 0)) - 1, since)
    parser.cell_fault(column, cells.missing, "Enter the date.", remedy)
    parser.cell_fault(column, np.isnan(since) & ~cells.missing & np.isfinite(start), "Write it as 1984-03-31.")
    age = dates.whole_years(since, start)
    parser.cell_fault(column, age < -1, "That is more than a year after the term starts: correct it.")
    parser.cell_fault(column, age > OLDEST, f"That is over {OLDEST} years before the term starts: correct it.")
    return since


def age_at(since: Floats, day: Floats) -> Floats:
    """A car that is registered during its first term is new."""
    return np.asarray(np.maximum(dates.whole_years(since, day), 0))


def _a_century_earlier(since: Floats, start: Floats) -> Floats:
    return np.where(since > start + 366, dates.years_on(since, -100), since)
