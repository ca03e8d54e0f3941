"""Dates as people write them, to the day."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats
from xlbms.common.cells import label
from xlbms.tables.table import Column

# The formats that say which number is the month, and then the two that do not.
_CLEAR = ("%Y-%m-%d", "%d-%b-%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y", "%Y%m%d")
_DAY_FIRST, _MONTH_FIRST = "%d-%m-%Y", "%m-%d-%Y"
_EXCEL_EPOCH = dt.date(1899, 12, 30)


def read_days(*columns: Column) -> list[Floats] | None:
    """Each cell's date in days from 1970, or NaN. None if nothing shows whether 03/04 is in March or in April.

    One column may settle that for the others.
    """
    readings = [_readings(column) for column in columns]
    own = [_order_shown(*pair) for pair in readings]
    shown = {order for order in own if order is not None}
    days = []
    for column, pair, order in zip(columns, readings, own, strict=True):
        if order is None and len(shown) != 1 and (np.abs(pair[0] - pair[1]) > 0).any():
            return None
        days.append(pair[min(shown, default=0) if order is None else order][column.codes])
    return days


def _order_shown(day_first: Floats, month_first: Floats) -> int | None:
    """0 for the day first and 1 for the month, if more cells can be read so, or if all then start a month."""
    readable = [np.isfinite(days).sum() for days in (day_first, month_first)]
    if readable[0] != readable[1]:
        return int(np.argmax(readable))
    unclear = np.abs(day_first - month_first) > 0
    for order, days in enumerate((day_first, month_first)):
        if unclear.any() and (pd.to_datetime(days[unclear], unit="D").day == 1).all():
            return order
    return None


def _readings(column: Column) -> tuple[Floats, Floats]:
    """Of each distinct cell: with the day first, and with the month first."""
    texts = pd.Series([_plain(cell) for cell in column.values], dtype=object)

    def read(form: str) -> Floats:
        dates = pd.to_datetime(texts, format=form, errors="coerce")
        return np.asarray((dates - pd.Timestamp(0)).dt.days, dtype=float)

    clear = np.full(len(texts), np.nan)
    for form in _CLEAR:
        clear = np.where(np.isnan(clear), read(form), clear)
    return np.where(np.isnan(clear), read(_DAY_FIRST), clear), np.where(np.isnan(clear), read(_MONTH_FIRST), clear)


def _plain(cell: Any) -> str:
    """With no time of day, and with hyphens between its parts."""
    text = "" if cell is None else label(cell)[:100]
    if re.fullmatch(r"[2-7]\d{4}(\.\d+)?", text):  # a date that has lost its format
        cell = _EXCEL_EPOCH + dt.timedelta(days=int(float(text)))
    if isinstance(cell, dt.date):
        return f"{cell:%Y-%m-%d}"
    if text.isdigit():
        return text if len(text) == 8 else ""
    return "-".join(re.findall(r"\d+|[^\W\d_]+", re.sub(r"[T :]\d\d?:\d\d.*", "", text)))
