"""Dates as people and policy systems write them, to the day. A day is a number that counts from 1 January 1970."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from xlbms.common.arrays import Bools, Floats
from xlbms.common.cells import label
from xlbms.common.errors import DataError, quote
from xlbms.tables.table import Column, Table

# A later day than this, in 2243, stands for no date at all.
NEVER = 100_000
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TIME = re.compile(r"[T :_]\d\d?:\d\d.*|(?<=^\d{8})T?\d{6}(\.0)?$")
_EPOCH, _EXCEL_EPOCH = dt.date(1970, 1, 1).toordinal(), -25_569
# Numbers in this range are dates that have lost their format: 1954 to 2119, and Excel's own 31 December 9999.
_FIRST_SERIAL, _LAST_SERIAL, _END_OF_TIME = 20_000, 80_000, 2_958_465
_LAST_SHORT_YEAR = 68
_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = range(3)


def read_days(column: Column, hints: Iterable[Column] = (), first_serial: int = _FIRST_SERIAL) -> Floats | None:
    """Each cell's day, or NaN. None if nothing shows whether 03/04 is in March or in April.

    Other columns of dates, the `hints`, may settle that.
    """
    column = without_times(column)
    readings = _readings(column, first_serial)
    if (order := _order_shown(readings)) is None and (np.fmax.reduce(readings) > np.fmin.reduce(readings)).any():
        shown = {_order_shown(_readings(without_times(hint), _FIRST_SERIAL)) for hint in hints} - {None}
        if len(shown) != 1:
            return None
        order = shown.pop()
    return np.asarray((np.fmax.reduce(readings) if order is None else readings[order])[column.codes])


def days_in(table: Table, column: int, hints: Iterable[Column] = (), first_serial: int = _FIRST_SERIAL) -> Floats:
    """As `read_days`, for a column that is refused if its order is not clear."""
    if (days := read_days(table.columns[column], hints, first_serial)) is None:
        raise ambiguous(table.header[column])
    return days


def ambiguous(title: str) -> DataError:
    return DataError([f"The dates in {quote(title)} may have the day or the month first. Write them as 2024-03-31."])


def date_share(column: Column, first_serial: int = _FIRST_SERIAL) -> float:
    """The share of the filled cells that could be dates, judged by the first few hundred different ones."""
    sample = Column(np.zeros(0, dtype=np.intp), column.values[:300])
    filled = np.bincount(column.codes[~column.missing], minlength=len(column.values))[:300]
    readable = np.isfinite(_readings(sample, first_serial)).any(axis=0)
    return int(filled[readable].sum()) / max(int(filled.sum()), 1)


def without_times(column: Column) -> Column:
    """So that timestamps are read once for each day, and not once for each row."""
    if len(column.values) < 2000:
        return column
    days = Column.of([_day_part(cell) for cell in column.values])
    return Column(days.codes[column.codes], days.values)


def has_short_year(column: Column) -> Bools:
    """Whether each cell gives its year in two digits."""
    return np.array([isinstance(cell, str) and not re.search(r"\d{4}", cell) for cell in column.values])[column.codes]


def day_of(date: dt.date) -> int:
    return date.toordinal() - _EPOCH


def day_from(text: str) -> int:
    return day_of(dt.date.fromisoformat(text))


def day_text(day: float) -> str:
    return str(np.datetime64(int(day), "D"))


def year_of(days: Floats) -> Floats:
    return np.where(np.isfinite(days), _dates(days).astype("datetime64[Y]").astype(float) + 1970, np.nan)


def new_year(years: Floats) -> Floats:
    """The day of each year's 1 January."""
    first = (np.nan_to_num(years) - 1970).astype(np.int64).astype("datetime64[Y]")
    return np.where(np.isfinite(years), first.astype("datetime64[D]").astype(float), np.nan)


def years_on(days: Floats, years: Any = 1) -> Floats:
    """The same date so many years later. 29 February becomes 1 March."""
    dates = _dates(days)
    month = dates.astype("datetime64[M]")
    later = (month + 12 * np.asarray(years, dtype=np.int64)).astype("datetime64[D]") + (dates - month)
    return np.where(np.isfinite(days), later.astype(float), np.nan)


def whole_years(since: Floats, until: Floats) -> Floats:
    years = year_of(until) - year_of(since)
    return np.asarray(years - (years_on(since, np.nan_to_num(years)) > until))


def _dates(days: Floats) -> Any:
    return np.where(np.isfinite(days), days, 0).astype(np.int64).astype("datetime64[D]")


def _order_shown(readings: Floats) -> int | None:
    """The order in which the most cells can be read or, of two, the one in which all start a month."""
    readable = np.isfinite(readings).sum(axis=1)
    orders = np.flatnonzero(readable == readable.max()).tolist()
    if len(orders) > 1 and readable.max() and _YEAR_FIRST in orders:
        # Days of the month that are taken for years spread the dates over decades.
        span = np.fmax.reduce(readings, axis=1) - np.fmin.reduce(readings, axis=1)
        orders = [order for order in orders if span[order] <= 2 * span[orders].min() + 366]
    if len(orders) > 1 and (unclear := np.ptp(readings[orders], axis=0) > 0).any():
        dates = _dates(readings[:, unclear])
        orders = [order for order in orders if (dates[order] == dates[order].astype("datetime64[M]")).all()]
    return orders[0] if len(orders) == 1 else None


def _readings(column: Column, first_serial: int) -> Floats:
    """`[order, distinct cell]`."""
    return np.array([_cell_readings(cell, first_serial) for cell in column.values], dtype=float).T


def _day_part(cell: Any) -> Any:
    if isinstance(cell, dt.datetime):
        return cell.date()
    return _TIME.sub("", cell) if isinstance(cell, str) else cell // 1 if isinstance(cell, float) else cell


def _cell_readings(cell: Any, first_serial: int) -> tuple[float, ...]:
    if isinstance(cell, dt.date):
        return (day_of(cell),) * 3
    text = _TIME.sub("", "" if cell is None else label(cell)[:100])
    if number := re.fullmatch(r"(\d{1,8})(\.\d+)?", text):
        digits = number[1]
        if first_serial <= int(digits) <= _LAST_SERIAL or int(digits) == _END_OF_TIME:
            return (int(digits) + _EXCEL_EPOCH,) * 3
        return (_day(digits[:4], digits[4:6], digits[6:]) if len(digits) == 8 else math.nan,) * 3
    parts = re.findall(r"\d+|[^\W\d_]+", text)
    if len(parts) != 3:
        return (math.nan,) * 3
    first, second, third = parts
    if first.isdigit() and len(first) == 4:
        return (_day(first, second, third),) * 3
    if not (first.isdigit() and second.isdigit()):
        return (_day(third, second, first) if first.isdigit() else _day(third, first, second),) * 3
    return _day(third, second, first), _day(third, first, second), _day(first, second, third)


def _day(year: str, month: str, day: str) -> float:
    named = [n for n, name in enumerate(_MONTHS, 1) if len(month) >= 3 and name.startswith(month.lower())]
    try:
        number = int(year) + {2: 2000 if int(year) <= _LAST_SHORT_YEAR else 1900, 4: 0}[len(year)]
        return day_of(dt.date(number, named[0] if named else int(month), int(day)))
    except (KeyError, OverflowError, ValueError):
        return math.nan
