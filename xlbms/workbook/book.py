"""A thin layer over XlsxWriter: one look for every sheet, and text that always stays text."""

import datetime
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import xlsxwriter
from xlsxwriter.utility import xl_range_abs

from xlbms.common.cells import ErrorCell, Grid, to_cell
from xlbms.exhibits.table import Table, shown

MAX_SHEET_ROWS = 1_048_576
NAVY, RED = "#1F3864", "#C00000"
# Excel recalculates on opening a file that an older version of itself last calculated.
SAVED = datetime.datetime(2026, 1, 1)
_CALCULATION_ID = 191029
_STYLES: dict[str, dict[str, Any]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 16, "font_color": NAVY},
    "heading": {"bold": True, "font_size": 12, "font_color": NAVY},
    "label": {"bold": True},
    "text": {"text_wrap": True, "valign": "top"},
    "note": {"font_color": "#595959", "italic": True, "text_wrap": True, "valign": "top"},
    "alarm": {"bold": True, "font_color": RED, "text_wrap": True, "valign": "top"},
    "doubt": {"font_color": "#9C4A00", "bg_color": "#FFF4E5", "text_wrap": True, "valign": "top"},
    "header": {"bold": True, "font_color": "white", "bg_color": NAVY, "text_wrap": True, "valign": "vcenter"},
    "input": {"font_color": "#0000FF", "bg_color": "#FFF9E5", "border": 1, "border_color": "#D9D9D9"},
    "code": {"font_name": "Consolas", "font_size": 10},
}


@dataclass(frozen=True)
class Formula:
    """A formula and the value that it has now, which is what Protected View shows."""

    text: str
    value: Any


@dataclass(frozen=True)
class Area:
    """A rectangle of cells, counted from 0."""

    sheet: str
    row: int
    column: int
    rows: int = 1
    columns: int = 1

    @property
    def corners(self) -> tuple[int, int, int, int]:
        return self.row, self.column, self.row + self.rows - 1, self.column + self.columns - 1

    @property
    def local(self) -> str:
        return str(xl_range_abs(*self.corners))

    @property
    def reference(self) -> str:
        return f"={self.sheet if self.sheet.isalpha() else repr(self.sheet)}!{self.local}"

    def part(self, column: int, columns: int = 1) -> "Area":
        return Area(self.sheet, self.row, self.column + column, self.rows, columns)

    def band(self, row: int, rows: int) -> "Area":
        return Area(self.sheet, self.row + row, self.column, rows, self.columns)


class Book:
    def __init__(self, title: str) -> None:
        self._buffer = io.BytesIO()
        self.file = xlsxwriter.Workbook(self._buffer, {"in_memory": True, "use_zip64": True})
        # A fixed date and no author: the file says nothing of who made it, and the same input gives the same bytes.
        self.file.set_properties({"title": title, "created": SAVED})
        self.file.set_calc_mode("auto", _CALCULATION_ID)
        self.file.calc_on_load = False
        self._styles: dict[tuple[Any, ...], Any] = {}

    def sheet(self, name: str, title: str = "", widths: Sequence[float] = ()) -> "Sheet":
        return Sheet(self, name, title, widths)

    def style(self, name: str = "plain", number_format: str = "General", **more: Any) -> Any:
        key = (name, number_format, *sorted(more.items()))
        if key not in self._styles:
            self._styles[key] = self.file.add_format({**_STYLES[name], "num_format": number_format, **more})
        return self._styles[key]

    def name(self, name: str, area: Area) -> Area:
        self.file.define_name(name, area.reference)
        return area

    def close(self) -> bytes:
        self.file.close()
        return self._buffer.getvalue()


class Sheet:
    def __init__(self, book: Book, name: str, title: str, widths: Sequence[float]) -> None:
        self.book, self.name, self.cells = book, name, book.file.add_worksheet(name)
        self._widths: dict[int, float] = {}
        self.cells.hide_gridlines(2)
        self.cells.set_landscape()
        self.cells.fit_to_pages(1, 0)
        for column, width in enumerate(widths):
            self.widen(column, width)
        if title:
            self.put(0, 0, title, book.style("title"))
            self.cells.set_row(0, 24)

    def widen(self, column: int, width: float, style: Any = None) -> None:
        self._widths[column] = max(width, self._widths.get(column, 0))
        self.cells.set_column(column, column, self._widths[column], style)

    def put(self, row: int, column: int, value: Any, style: Any = None) -> Area:
        if isinstance(value, Formula):
            self.cells.write_formula(row, column, value.text, style, _cached(value.value))
        elif isinstance(value, ErrorCell):
            self.cells.write_formula(row, column, "=NA()" if value == "#N/A" else f"={value}", style, str(value))
        elif isinstance(value, str) and value:
            self.cells.write_string(row, column, value.encode("utf-8", "replace").decode()[:32_000], style)
        elif isinstance(value, bool):
            self.cells.write_boolean(row, column, value, style)
        elif isinstance(value, int | float) and math.isfinite(value):
            self.cells.write_number(row, column, value, style)
        else:
            self.cells.write_blank(row, column, None, style)
        return Area(self.name, row, column)

    def grid(self, row: int, column: int, rows: Grid, styles: Any = None) -> Area:
        """`styles` is one style, or a list with one for each column."""
        width = max(map(len, rows))
        styles = styles if isinstance(styles, list) else [styles] * width
        for i, cells in enumerate(rows, row):
            for j, cell in enumerate(cells):
                self.put(i, column + j, cell, styles[j])
        return Area(self.name, row, column, len(rows), width)

    def header(self, row: int, column: int, titles: Sequence[Any], left: int = 0) -> None:
        """The first `left` titles stand over text, and the rest over numbers."""
        styles = [self.book.style("header", align="left" if j < left else "right") for j in range(len(titles))]
        self.grid(row, column, [list(titles)], styles)

    def array(self, row: int, column: int, text: str, values: Grid, styles: Any = None, row_styles: Any = None) -> Area:
        """An array formula. XlsxWriter caches only its first cell, so the others are written as values."""
        area = Area(self.name, row, column, len(values), len(values[0]))
        styles = styles if isinstance(styles, list) else [styles] * area.columns
        self.cells.write_array_formula(*area.corners, f"{{{text}}}", (row_styles or styles)[0], _cached(values[0][0]))
        for i, cells in enumerate(values):
            styles = [row_styles[i]] * area.columns if row_styles else styles
            for j, cell in enumerate(map(to_cell, cells)):
                if (i or j) and isinstance(cell, str):
                    # A formula with no text, which `package` turns into a plain cached value.
                    self.cells.write_formula(row + i, column + j, "=XLBMS_CACHED", styles[j], _cached(cell))
                elif i or j:
                    self.put(row + i, column + j, cell, styles[j])
        return area

    def paragraph(self, row: int, text: str | Formula, columns: int, style: str = "text", lines: int = 0) -> int:
        """Text wrapped across the first `columns`, in a row made tall enough. Returns the next row."""
        width = sum(self._widths.get(column, 8.43) for column in range(columns))
        length = len(text) if isinstance(text, str) else 0
        self.cells.merge_range(row, 0, row, columns - 1, "", self.book.style(style))
        self.put(row, 0, text, self.book.style(style))
        self.cells.set_row(row, min(409, 15 * max(lines, 1, math.ceil(length * 1.02 / width)) + 2))
        return row + 1

    def table(self, row: int, table: Table, span: int = 0) -> Area:
        """A titled table from column A; returns the area of its values. Its note wraps across `span` columns."""
        header, *rows = table.shown_rows()
        formats = [table.format_of(j) for j in range(len(header))]
        texts = [table.frame.iloc[:, j].dtype.kind not in "fiu" for j in range(len(header))]
        for j, title in enumerate(header):
            longest = max((len(shown(cells[j], formats[j])) for cells in (*rows[:300], *_extremes(rows, j))), default=0)
            self.widen(j, min(60, max(9, longest, min(len(title), 11), *map(len, title.split(" "))) + 2.5))
        self.put(row, 0, table.title, self.book.style("heading"))
        row = self.paragraph(row + 1, table.note, max(span, len(header), 2), "note") if table.note else row + 1
        aligns = ["left" if text else "right" for text in texts]
        self.grid(
            row,
            0,
            [header],
            [
                self.book.style("header", align=align, indent=int(align == "left" and j > 0))
                for j, align in enumerate(aligns)
            ],
        )
        if any(len(title) + 1 > self._widths[j] for j, title in enumerate(header)):
            self.cells.set_row(row, 15 * max(math.ceil(len(t) / (self._widths[j] - 3)) for j, t in enumerate(header)))
        styles = [
            self.book.style("plain", f, align=a, indent=int(a == "left" and j > 0))
            for j, (f, a) in enumerate(zip(formats, aligns, strict=True))
        ]
        cells = [[shown(cell) if isinstance(cell, bool) else cell for cell in each] for each in rows]
        return self.grid(row + 1, 0, cells, styles)


def _extremes(rows: Grid, column: int) -> Grid:
    numbers = [row for row in rows if isinstance(row[column], int | float)]
    return [max(numbers, key=lambda row: abs(row[column]))] if numbers else []


def _cached(value: Any) -> Any:
    value = to_cell(value)
    # XlsxWriter takes an empty result for none, and writes 0.
    return "XLBMS_EMPTY" if value in ("", None) else value
