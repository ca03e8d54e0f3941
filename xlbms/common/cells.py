"""Spreadsheet cells as Python values."""

import math
from decimal import Decimal
from typing import Any, TypeAlias

from xlbms.common.errors import InputError

Cell: TypeAlias = float | str | bool | None
Grid: TypeAlias = list[list[Any]]

ERROR_CODES = frozenset(
    f"#{code}" for code in ("N/A", "VALUE!", "DIV/0!", "REF!", "NAME?", "NUM!", "NULL!", "SPILL!", "CALC!")
)


class ErrorCell(str):
    """An error value such as #N/A, told apart from the same characters as text."""

    __slots__ = ()


NOT_AVAILABLE = ErrorCell("#N/A")


class ErrorCellError(InputError):
    """An error cell in the input. Like Excel's own functions, ours pass its code on."""

    def __init__(self, message: str, code: str = "#VALUE!") -> None:
        super().__init__(message)
        self.code = code


def from_json(value: Any) -> Any:
    """A cell as it travels in JSON, where an error cell is `{"error": "#N/A"}`."""
    if isinstance(value, dict) and list(value) == ["error"]:
        return ErrorCell(value["error"] if str(value["error"]) in ERROR_CODES else "#VALUE!")
    return value


def to_json(rows: Grid) -> Grid:
    return [[{"error": str(cell)} if isinstance(cell, ErrorCell) else cell for cell in row] for row in rows]


def to_cell(value: Any) -> Cell:
    """A plain value for a cell. What is not a finite number becomes #N/A."""
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float) and not math.isfinite(value):
        return NOT_AVAILABLE
    return value if value is None or isinstance(value, str | int | float) else str(value)


def label(value: Any) -> str:
    """A cell as the text that a spreadsheet shows for it: 1.0 is `1`, and a blank is empty."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e18 else f"{value:.15g}"
    return str(value).strip()


def column_letters(column: int) -> str:
    """The letters of the column at this position, counted from 0."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def without_decimals(value: Any) -> Any:
    """xlwings gives a cell in a currency format as a Decimal."""
    if isinstance(value, list):
        return list(map(without_decimals, value))
    return float(value) if isinstance(value, Decimal) else value
