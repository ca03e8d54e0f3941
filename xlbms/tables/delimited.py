"""Delimited text, in whatever encoding and dialect a spreadsheet saved it."""

import csv
import io
import re
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xlbms.common.arrays import Ints
from xlbms.common.errors import InputError
from xlbms.tables import limits
from xlbms.tables.encoding import decode
from xlbms.tables.headers import HEADER_ROWS, Wanted, find_header
from xlbms.tables.table import (
    Column,
    Table,
    check_header,
    header_note,
    named_columns,
)

_SPARE_COLUMNS = 2
_CELLS_AT_ONCE = 1 << 22
_STRAY = "A separator inside a number or a name does that: put such values in quotes."


def read_text(data: bytes, name: str, wanted: Wanted, encoding: str | None) -> Table:
    text, warnings = decode(data, name, encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text or text.lstrip()[:5].lower() in ("<html", "<!doc", "<?xml", "<tabl"):
        raise InputError(
            f"{name} is not delimited text, a workbook or Parquet. Open it in Excel, and save it as CSV or .xlsx."
        )
    limits.refuse_over(text.count("\n") - HEADER_ROWS, limits.MAX_ROWS, "The data has over {} rows", "Fit a sample.")
    declared = re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    tried = [_layout(text[: 1 << 20], mark, wanted) for mark in (declared[1] if declared else ",;\t|")]
    if not declared and max(layout[1] for layout in tried) < 2:
        tried.append(_layout(text[: 1 << 20], " ", wanted))  # as R's write.table leaves it
    _, width, delimiter, start, header, offset = max(tried, key=lambda layout: layout[:2])
    header = [title.strip() for title in header]
    check_header(header, name, wanted)
    opening, body = text[offset : offset + 2], text[offset:].encode(errors="replace")
    del text  # it may be a gigabyte
    # A sep= line is not a row to a spreadsheet.
    columns = _columns(body, name, delimiter, max(width, len(header)), start + 2)
    rows = np.arange(len(columns[0].codes)) + start + 2
    if _has_row_names(opening, columns[0], columns[len(header)]):
        header.insert(0, "")
    for column in columns[len(header) :]:
        if not column.blank.all():
            raise InputError(f"{name} row {rows[~column.blank][0]} has more cells than the header. {_STRAY}")
    return named_columns(Table(name, header, columns[: len(header)], rows, header_note(start), warnings, delimiter))


def _has_row_names(start: str, first: Column, spare: Column) -> bool:
    """R's write.table gives each row a quoted number, and gives that column no header cell at all."""
    is_numbered = all(cell is None or cell.isdigit() for cell in first.values)
    filled = first.codes[~first.blank]
    if not (re.fullmatch(r'"\d', start) and is_numbered and len(np.unique(filled)) == len(filled)):
        return False
    return bool((spare.blank == first.blank).all())


def _layout(head: str, delimiter: str, wanted: Wanted) -> tuple[int, int, str, int, list[str], int]:
    """Under this delimiter: the header's score and width, its row and cells, and where the body starts."""
    stream, rows, ends = io.StringIO(head), [], []
    try:
        for row in islice(csv.reader(stream, delimiter=delimiter, skipinitialspace=delimiter != " "), HEADER_ROWS):
            rows.append(row)
            ends.append(stream.tell())
    except (csv.Error, ValueError):
        pass  # the rows so far still count, and the full read reports the fault
    if not rows:
        return 0, 0, delimiter, 0, [], 0
    start, score = find_header(rows, wanted)
    return score, len(rows[start]), delimiter, start, rows[start], ends[start]


def _columns(body: bytes, name: str, delimiter: str, width: int, first_row: int) -> list[Column]:
    width += _SPARE_COLUMNS
    limits.refuse_over(body.count(b"\n") * width, limits.MAX_CELLS, "The data has {} cells", "Remove unused columns.")
    try:
        pieces = _coded_pieces(body, delimiter, width)
    except ValueError as error:
        if long := re.search(r"fields in line (\d+)", str(error)):
            row = int(long[1]) + first_row - 2
            raise InputError(f"{name} row {row} has more cells than the header. {_STRAY}") from None
        if unclosed := re.search(r"starting at row (\d+)", str(error)):
            row = int(unclosed[1]) + first_row - 1
            raise InputError(f"{name} row {row} opens a quote that never closes. Remove or close it.") from None
        raise InputError(f"{name} cannot be read as delimited text. Save it again as CSV UTF-8.") from None
    columns = [_joined(pieces.pop(0)) for _ in range(width)]
    if b'"' in body:
        _refuse_swallowed_rows(columns, name, delimiter, width - _SPARE_COLUMNS, first_row)
    _refuse_shifted_rows(columns[width - _SPARE_COLUMNS - 1], body, name, delimiter, width - _SPARE_COLUMNS, first_row)
    return columns


def _coded_pieces(body: bytes, delimiter: str, width: int) -> list[list[tuple[Ints, NDArray[Any]]]]:
    """By column, the codes and distinct cells of each run of rows. Only one run's cells are ever held as objects."""
    # A first line of the full width stops pandas from taking the start of a long row for an index.
    lead = (delimiter.join(["x"] * width) + "\n").encode()
    pieces: list[list[tuple[Ints, NDArray[Any]]]] = [[] for _ in range(width)]
    with pd.read_csv(
        io.BytesIO(lead + body),
        sep=delimiter,
        header=None,
        names=range(width),
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=delimiter not in " \t",
        engine="c",
        chunksize=max(_CELLS_AT_ONCE // width, 2),
    ) as runs:
        for run in runs:
            for own, (_, cells) in zip(pieces, run.items(), strict=True):
                codes, values = pd.factorize(cells.to_numpy()[0 if own else 1 :])
                own.append((codes.astype(np.int32), values))
    return pieces


def _joined(pieces: list[tuple[Ints, NDArray[Any]]]) -> Column:
    recoded, values = pd.factorize(np.concatenate([values for _, values in pieces]))
    tables = np.split(recoded, np.cumsum([len(values) for _, values in pieces])[:-1])
    codes = [np.r_[table, -1][codes] for table, (codes, _) in zip(tables, pieces, strict=True)]
    return Column.coded(np.concatenate(codes), values)


def _refuse_swallowed_rows(columns: list[Column], name: str, delimiter: str, width: int, first_row: int) -> None:
    """Two stray quotes turn all the rows between them into one cell."""
    for position, column in enumerate(columns):
        for code, cell in enumerate(column.values):
            # Unlike an address, such a cell's first line holds just the rest of its own row.
            line, more, _ = (cell or "").partition("\n")
            if more and line.count(delimiter) == width - 1 - position and cell.count(delimiter) >= width - 1:
                row = int(np.argmax(column.codes == code)) + first_row
                raise InputError(f"{name} row {row} opens a quote that takes in later rows. Remove or close it.")


def _refuse_shifted_rows(last: Column, body: bytes, name: str, delimiter: str, width: int, first_row: int) -> None:
    """Where the last column is often blank, a stray separator fills it and pushes only a blank past the header."""
    if not last.blank.any() or last.blank.all():
        return
    marks = np.frombuffer(re.sub(rb'"[^"]*"', b"", body) + b"\n", np.uint8)
    separators = np.searchsorted(np.flatnonzero(marks == ord(delimiter)), np.flatnonzero(marks == ord("\n")))
    cells = np.diff(separators, prepend=0)[: len(last.codes)] + 1
    if len(cells) == len(last.codes) and (cells == width).any() and (long := (cells > width) & ~last.blank).any():
        raise InputError(f"{name} row {np.argmax(long) + first_row} has more cells than the header. {_STRAY}")
