"""From a worksheet argument's cells to the value that the engine takes."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from xlbms.common.cells import ERROR_CODES, NOT_AVAILABLE, ErrorCellError, Grid, from_json
from xlbms.common.errors import InputError, quote
from xlbms.common.values import choice, key, number
from xlbms.model.effects import EFFECT_NAMES, Effects
from xlbms.model.portfolio import COLUMNS, Portfolio, find_columns
from xlbms.rating.options import Options, split_options
from xlbms.rating.thresholds import SIZE_NAMES
from xlbms.scales.scale import Scale, as_scale

MAX_ROWS = 1_048_576
_PLAIN = frozenset((float, type(None)))


def grid(value: Any, name: str, *, allow_na: bool = False) -> Grid:
    """Rows of equal length, with text trimmed, blanks as None, and no blank rows or columns at the end."""
    value = value.tolist() if hasattr(value, "tolist") else value
    rows = value if isinstance(value, list | tuple) else [value]
    rows = rows if any(isinstance(row, list | tuple) for row in rows) else [rows]
    if len(rows) > MAX_ROWS:
        raise InputError(f"{name} has {len(rows):,} rows. The limit is {MAX_ROWS:,}.")
    cleaned, width = [], 0
    for i, row in enumerate(rows, 1):
        cells = [
            cell if type(cell) in _PLAIN else _clean(cell, name, i, j, allow_na)
            for j, cell in enumerate(row if isinstance(row, list | tuple) else [row], 1)
        ]
        while cells and cells[-1] is None:
            cells.pop()
        cleaned.append(cells)
        width = max(width, len(cells))
    while cleaned and not cleaned[-1]:
        cleaned.pop()
    if len(cleaned) * width > 32 * MAX_ROWS:
        raise InputError(f"{name} has {len(cleaned) * width:,} cells. Select only the table.")
    return [row if len(row) == width else row + [None] * (width - len(row)) for row in cleaned]


def _clean(cell: Any, name: str, row: int, column: int, allow_na: bool) -> Any:
    cell = from_json(cell)
    if not isinstance(cell, str):
        cell = cell.item() if hasattr(cell, "item") else cell
        if isinstance(cell, int | float):
            return cell
        if isinstance(cell, list | tuple | dict):
            raise InputError(f"{name} row {row}, column {column} is not a cell. Give a number or text.")
    text = str(cell).strip()
    if text not in ERROR_CODES:
        return text or None
    if allow_na and text == NOT_AVAILABLE:
        return math.nan
    raise ErrorCellError(f"{name} row {row}, column {column} holds the error {text}. Correct that cell.", text)


@dataclass(frozen=True)
class Rows:
    """An argument with a row for each policy, or one row for all. `height` and `width` count blank cells too."""

    cells: Grid
    height: int
    width: int

    def each(self, size: int) -> Grid:
        return self.cells * size if self.height == 1 else self.cells + [[None]] * (size - len(self.cells))


def single(rows: Grid, name: str) -> Any:
    if len(rows) > 1 or len(rows[0]) > 1:
        raise InputError(f"{name} has {len(rows) * len(rows[0])} cells. Give one.")
    return rows[0][0]


def vector(rows: Grid, name: str) -> list[Any]:
    if len(rows) > 1 and len(rows[0]) > 1:
        raise InputError(f"{name} has {len(rows)} rows and {len(rows[0])} columns. Give one row or one column.")
    return [cell for row in rows for cell in row]


def one_or_each(rows: Grid, name: str) -> Any:
    """One cell's value, or a list with a value for each row."""
    cells = vector(rows, name)
    return cells[0] if len(cells) == 1 else cells


def table(rows: Grid, name: str) -> Grid:
    return rows


def as_given(rows: Grid, name: str) -> Grid:
    return rows


def scale(rows: Grid, name: str) -> Scale:
    return as_scale(rows[0][0] if len(rows) == len(rows[0]) == 1 else rows)


def relativities(rows: Grid, name: str) -> Any:
    cells = vector(rows, name)
    return cells[0] if len(cells) == 1 and isinstance(cells[0], str) else cells


def classes(rows: Grid, name: str, *, labelled: bool = False) -> Portfolio:
    """The labels take a tenth of a formula's time to build, so they are kept only where they are shown."""
    if len(rows) == len(rows[0]) == 1:
        return Portfolio(frequency=number(rows[0][0], "classes (one frequency)"))
    if not any(isinstance(cell, str) and not _is_number(cell) for cell in rows[0]):
        if len(rows[0]) != len(COLUMNS):
            raise InputError(
                f"classes has {len(rows[0])} column(s) and no header. Head them weight and frequency, "
                "or give the three columns weight, frequency and severity."
            )
        return Portfolio(**dict(zip(COLUMNS, zip(*rows, strict=True), strict=True)))  # type: ignore[arg-type]
    header, found = rows[0], find_columns(rows[0])
    if len(rows) == 1:
        raise InputError("classes has a header and no rows. Select the classes under it too.")
    columns = [column[1:] for column in zip(*rows, strict=True)]
    others = [i for i in range(len(header)) if i not in found.values()]
    if "severity" not in found and any(header[i] is None and isinstance(rows[1][i], int | float) for i in others):
        raise InputError("classes has a column of numbers with no header. Head it severity, or give it a label.")
    labels = None
    if labelled:
        labels = pd.DataFrame({i: columns[i] for i in others}, index=range(len(rows) - 1), dtype=object)
        labels.columns = pd.Index([header[i] or "" for i in others], dtype=object)
    return Portfolio(**{title: columns[i] for title, i in found.items()}, labels=labels, first_row=2)


def effects(rows: Grid, name: str) -> Effects:
    return Effects(**_named(rows, name, EFFECT_NAMES))


def claim_size(rows: Grid, name: str) -> dict[str, Any]:
    return _named(rows, name, SIZE_NAMES)


def options(rows: Grid, name: str) -> Options:
    pairs: list[tuple[Any, Any]] = []
    for _, title, value in _pairs(rows, name):
        pairs += split_options(str(title)) if value is None else [(title, value)]
    return Options.from_pairs(pairs)


def _pairs(rows: Grid, name: str) -> list[tuple[int, Any, Any]]:
    """The row number, name and value of each row that is neither blank nor a header."""
    if len(rows[0]) > 2:
        raise InputError(f"{name} has {len(rows[0])} columns. Give two: the names and their values.")
    pairs = [(i, row[0], row[-1] if len(row) == 2 else None) for i, row in enumerate(rows, 1)]
    pairs = [(i, title, value) for i, title, value in pairs if (title, value) != (None, None)]
    for i, title, _ in pairs:
        if not isinstance(title, str):
            raise InputError(f"{name} row {i} has no name. Put names in the first column, values in the second.")
    return pairs[1:] if key(pairs[0][1]) in ("name", "parameter", "option") else pairs


def _named(rows: Grid, name: str, known: tuple[str, ...]) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for i, spelt, value in _pairs(rows, name):
        title = choice(spelt, f"{name} row {i}", known)
        if title in given:
            raise InputError(f"{name} row {i}: {quote(spelt)} is given twice. Keep one.")
        if value is None:
            raise InputError(f"{name} row {i}: {title} has no value. Enter one beside it, or clear the row.")
        given[title] = value
    if not given:
        raise InputError(f"{name} has a header and no rows. Select the names and values under it too.")
    return given


def _is_number(text: str) -> bool:
    try:
        number(text, "")
    except InputError:
        return False
    return True
