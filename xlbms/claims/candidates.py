"""The claims by each column that could be a rating factor, before any has been chosen."""

from typing import Any

import numpy as np
import pandas as pd

from xlbms.claims import ages
from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints
from xlbms.common.cells import label
from xlbms.tables import dates, limits
from xlbms.tables.parser import UNKNOWN
from xlbms.tables.table import Column, Table

_MOST_COLUMNS, _MOST_GROUPS, _BANDS = 60, 12, 8
_OTHERS = "all others"


def candidates(table: Table, history: History) -> list[dict[str, Any]]:
    """For each column with no role: its `name`, the setting that `suits` it, if any, and its `groups`.

    `history` is what was read from the table. A policy-year of several rows goes by the row that it names.
    """
    position = np.searchsorted(table.rows, history.row).clip(max=len(table.rows) - 1)
    is_aligned = bool((table.rows[position] == history.row).all())
    found = []
    for name, column in list(zip(table.header, table.columns, strict=True))[:_MOST_COLUMNS]:
        has_role = name in history.columns.values() or (
            history.years is not None and name not in history.unused_columns
        )
        if name and not has_role and len(distinct := np.unique(column.codes)) > 1:
            codes, names, suits = _grouped(_as_ages(column.take(position), name, history), history.exposure)
            groups = _experience(history, codes, names) if is_aligned else []
            found.append({"name": name, "suits": suits, "distinct": len(distinct), "groups": groups})
    return found


def _as_ages(column: Column, name: str, history: History) -> Column:
    if not ages.holds_dates(column, name, numbers_too=True) or (since := dates.read_days(column)) is None:
        return column
    start = history.years.began if history.years else dates.new_year(history.year.astype(float))
    return Column.of(ages.age_at(since, start))


def _grouped(column: Column, exposure: Floats) -> tuple[Ints, list[str], str | None]:
    """Numbers go in bands of about equal size, and the smallest of many levels go together."""
    labels = pd.Series([UNKNOWN if cell is None else label(cell) for cell in column.values])
    numbers = pd.to_numeric(labels.str.replace(",", "."), errors="coerce").to_numpy(float, na_value=np.nan)
    is_numeric = np.isfinite(numbers[(labels != UNKNOWN).to_numpy()]).all()
    if is_numeric and len(labels) > _MOST_GROUPS:
        values = numbers[column.codes]
        cuts = np.unique(np.nanquantile(values, np.arange(1, _BANDS + 1) / _BANDS, method="lower"))
        names = [f"to {cut:,.6g}" for cut in cuts]
        return np.searchsorted(cuts, values), [*names, UNKNOWN], "smooth"
    largest = np.argsort(-np.bincount(column.codes, exposure), kind="stable")[:_MOST_GROUPS]
    shown = sorted(largest, key=lambda code: (np.nan_to_num(numbers[code]) if is_numeric else 0, labels[code]))
    group = np.full(len(labels), len(shown))
    group[shown] = np.arange(len(shown))
    suits = "factors" if len(labels) <= min(limits.MAX_LEVELS, len(exposure) / 5) else None
    return group[column.codes], [*labels[shown], _OTHERS], suits


def _experience(history: History, codes: Ints, names: list[str]) -> list[dict[str, Any]]:
    exposure, claims, cost = (
        np.bincount(codes, values, len(names)) for values in (history.exposure, history.claims, history.net_cost)
    )
    return [
        {"group": name, "exposure": exposure[n], "frequency": claims[n] / exposure[n], "cost": cost[n] / exposure[n]}
        for n, name in enumerate(names)
        if exposure[n] > 0
    ]
