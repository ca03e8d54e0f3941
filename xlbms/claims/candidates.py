"""The claims by each column that could be a rating factor, before any has been chosen."""

import re
from typing import Any

import numpy as np
import pandas as pd

from xlbms.claims import ages, ids, wide
from xlbms.claims.history import History
from xlbms.claims.reader import read_tables
from xlbms.claims.usual_names import bare, usual
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.cells import label
from xlbms.settings import DataSettings
from xlbms.tables import dates, limits
from xlbms.tables.findings import Findings
from xlbms.tables.parser import UNKNOWN
from xlbms.tables.table import Column, Table

_MOST_COLUMNS, _MOST_GROUPS, _BANDS = 60, 12, 8
_OTHERS = "all others"
_FEWEST = 20
_OF_MONEY = re.compile("premium|incurred|reserve|recover|claimamount|claimcost")
_OF_IDS = re.compile(r"(?i:(\b|_)(id|no|nr|num|number|ref|key|index|row))\b|[a-z]I[Dd]\b")


def candidates_in(
    source: Any, reading: DataSettings, history: History, claims_list: Any = None, claims_sheet: str | None = None
) -> tuple[Table, list[dict[str, Any]]]:
    """The table as it was written, and its `candidates`."""
    table, _ = read_tables(source, reading, claims_list, claims_sheet, "Data", Findings())
    long = ids.with_composite_key(wide.lengthened(table, reading, Findings()), reading.policy)
    return table, candidates(long, history)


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
        is_other = has_role or _is_id_or_amount(name, column.take(position), history, is_aligned)
        if name and not is_other and len(distinct := np.unique(column.codes)) > 1:
            codes, names, suits = _grouped(_as_ages(column.take(position), name, history), history.exposure)
            groups = _experience(history, codes, names) if is_aligned else []
            found.append({"name": name, "suits": suits, "distinct": len(distinct), "groups": groups})
    return found


def _is_id_or_amount(name: str, column: Column, history: History, is_aligned: bool) -> bool:
    """An id or a row number tells nothing, and an amount or a status of claims gives the answer away."""
    if _OF_MONEY.search(bare(name)) or any(
        bare(name) in usual(role) for role in ("policy", "claims", "amount", "average")
    ):
        return True
    used, codes = np.unique(column.codes, return_inverse=True)
    labels = pd.Series([label(column.values[code]) for code in used])
    numbers = _as_numbers(labels)
    is_nil = ((labels == "").to_numpy() | (numbers == 0))[codes]
    if is_aligned and _shows_who_claimed(codes, is_nil, history.claims > 0):
        return True
    if len(used) < max(0.9 * history.policies, _FEWEST) or ages.holds_dates(column, name, numbers_too=True):
        return False
    # Nearly every policy has a value of its own. That is a sum insured if it is a number that is not counted up.
    is_counted_up = (numbers % 1 == 0).all() and np.ptp(numbers) < 2 * len(used)
    return bool(np.isnan(numbers).mean() > 0.5 or is_counted_up or _OF_IDS.search(name))


def _shows_who_claimed(codes: Ints, is_nil: Bools, has_claims: Bools) -> bool:
    """An amount is nil in every row with no claim. A status has no value that rows with and without claims share."""
    if (~has_claims).sum() < _FEWEST:
        return False
    is_amount = is_nil[~has_claims].all() and (~is_nil).sum() >= has_claims.sum() / 4
    may_be_status = codes.max() < _MOST_GROUPS and has_claims.sum() >= _FEWEST
    return bool(is_amount or (may_be_status and set(codes[has_claims]).isdisjoint(codes[~has_claims])))


def _as_numbers(labels: "pd.Series[str]") -> Floats:
    """NaN for a label that is no number."""
    return np.asarray(pd.to_numeric(labels.str.replace(",", "."), errors="coerce").to_numpy(float, na_value=np.nan))


def _as_ages(column: Column, name: str, history: History) -> Column:
    if not ages.holds_dates(column, name, numbers_too=True) or (since := dates.read_days(column)) is None:
        return column
    start = history.years.began if history.years else dates.new_year(history.year.astype(float))
    return Column.of(ages.age_at(since, start))


def _grouped(column: Column, exposure: Floats) -> tuple[Ints, list[str], str | None]:
    """Numbers go in bands of about equal size, and the smallest of many levels go together."""
    labels = pd.Series([UNKNOWN if cell is None else label(cell) for cell in column.values])
    numbers = _as_numbers(labels)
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
