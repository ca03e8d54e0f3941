"""A table of raw cells, cut out of whatever surrounds it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xlbms.common.arrays import Bools, Ints
from xlbms.common.cells import ErrorCell, column_letters, label
from xlbms.common.errors import InputError, quote
from xlbms.common.finding import Finding
from xlbms.tables import limits
from xlbms.tables.findings import rows_text
from xlbms.tables.headers import HEADER_ROWS, Wanted, find_header, is_data

_NOTHING = frozenset(("NA", "NULL", "null", "NaN", "nan", "\\N"))


@dataclass(frozen=True, eq=False)
class Column:
    """Cell i is `values[codes[i]]`, so that each distinct value is parsed once. A blank is None."""

    codes: Ints
    values: NDArray[Any]

    @classmethod
    def of(cls, cells: Any) -> "Column":
        array = cells if hasattr(cells, "dtype") else np.fromiter(cells, dtype=object, count=len(cells))
        codes, values = pd.factorize(array)
        return cls.coded(codes, values)

    @classmethod
    def coded(cls, codes: Any, values: Any) -> "Column":
        """From codes in which -1 is a blank."""
        cells = [(cell.strip() or None) if type(cell) is str else cell for cell in values.tolist()]
        return cls(np.where(codes < 0, len(cells), codes).astype(np.int32), np.fromiter([*cells, None], dtype=object))

    @property
    def blank(self) -> Bools:
        return np.asarray(pd.isna(self.values)[self.codes])

    @property
    def missing(self) -> Bools:
        """Blank, or the word that R or a database writes for a blank number."""
        return np.array([cell is None or cell in _NOTHING for cell in self.values])[self.codes]

    def __getitem__(self, row: int) -> Any:
        return self.values[self.codes[row]]

    def take(self, rows: Any) -> "Column":
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        return Column((np.cumsum(used, dtype=np.int32) - 1)[codes], self.values[used])


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` are the row numbers that the user sees. `delimiter` is set for a text file."""

    name: str
    header: list[str]
    columns: list[Column]
    rows: Ints
    notes: list[str] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    delimiter: str | None = None

    def take(self, rows: Any) -> "Table":
        return replace(self, columns=[column.take(rows) for column in self.columns], rows=self.rows[rows])

    def with_column(self, title: str, column: Column) -> "Table":
        return replace(self, header=[*self.header, title], columns=[*self.columns, column])

    def without_repeated_headers(self) -> "Table":
        """Files that were pasted together each bring their header."""
        same = [
            (column.values == title)[column.codes]
            for title, column in zip(self.header[-3:], self.columns[-3:], strict=True)
        ]
        if len(self.header) < 2 or not (repeated := np.logical_and.reduce(same)).any():
            return self
        note = f"{self.name} {rows_text(self.rows[repeated])}: the header again, and left out."
        return replace(self.take(~repeated), notes=[*self.notes, note])

    def without_blank_rows(self) -> "Table":
        blank = np.logical_and.reduce([column.blank for column in self.columns])
        return self.take(~blank) if blank.any() else self


def from_rows(rows: Sequence[Sequence[Any]], name: str, wanted: Wanted, first_row: int = 1) -> Table:
    """The table in a sheet's rows, below any titles."""
    limits.refuse_over(len(rows) - HEADER_ROWS, limits.MAX_ROWS, "The data has over {} rows", "Fit a sample.")
    start, _ = find_header(rows, wanted)
    header = [label(cell) for cell in rows[start]] if rows else []
    check_header(header, name, wanted)
    body = rows[start + 1 :]
    limits.refuse_over(len(body) * len(header), limits.MAX_CELLS, "The data has {} cells", "Remove unused columns.")
    columns = [Column.of([row[j] if j < len(row) else None for row in body]) for j in range(len(header))]
    numbers = np.arange(len(body)) + start + 1 + first_row
    return named_columns(Table(name, header, columns, numbers, header_note(start)))


def from_frame(frame: pd.DataFrame, name: str) -> Table:
    """Rows are counted as in a sheet with the header in row 1."""
    limits.refuse_over(len(frame), limits.MAX_ROWS, "The data has {} rows", "Fit a sample.")
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [label(title) for title in frame.columns]
    check_header(header, name)
    columns = []
    for position in range(frame.shape[1]):
        try:
            columns.append(Column.of(frame.iloc[:, position]))
        except (TypeError, NotImplementedError):  # lists and the like, in a column that may never be used
            columns.append(Column.of([ErrorCell("#VALUE!")] * len(frame)))
    return named_columns(Table(name, header, columns, np.arange(len(frame)) + 2))


def check_header(header: list[str], name: str, wanted: Wanted | None = None) -> None:
    if not any(header):
        raise InputError(f"{name} is empty. It needs a header row, and rows below it.")
    if wanted and is_data(header) and wanted.score(header) < 2:
        shown = ", ".join(quote(cell, 20) for cell in header[:6])
        raise InputError(f"{name} has no header: it starts with {shown}. Add a row above that names each column.")
    while not header[-1]:
        header.pop()
    limits.refuse_over(len(header), limits.MAX_COLUMNS, "The data has {} columns", "Remove unused columns.")


def header_note(start: int) -> list[str]:
    return [f"The header is in row {start + 1}; the rows above it were left out."] if start else []


def named_columns(table: Table) -> Table:
    """Without blank rows, and with each column that has data but no header named after its letter."""
    kept = [j for j, title in enumerate(table.header) if title or not table.columns[j].blank.all()]
    header = [re.sub(r"\s+", " ", table.header[j]) or f"(column {column_letters(j)})" for j in kept]
    return (
        replace(table, header=header, columns=[table.columns[j] for j in kept])
        .without_blank_rows()
        .without_repeated_headers()
    )
