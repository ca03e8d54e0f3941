"""Spreadsheet files: .xlsx, .xlsm, .xlsb, .xls and .ods."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from xlbms.common.cells import Grid
from xlbms.common.errors import InputError, choices, quote
from xlbms.common.values import key
from xlbms.tables import error_cells, limits
from xlbms.tables.headers import Wanted, find_header, titles
from xlbms.tables.table import Table, from_rows

ZIP = b"PK\x03\x04"
OLE = b"\xd0\xcf\x11\xe0"


class Workbook:
    def __init__(self, data: bytes, name: str) -> None:
        self.data, self.name = data, name
        with self._reading():
            self._package = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(ZIP) else None
            parts = self._package.infolist() if self._package else []
            size = sum(part.file_size for part in parts)
            limits.refuse_over(size, limits.MAX_UNPACKED_BYTES, "The workbook unpacks to {} bytes", "Save it as CSV.")
            self._parts = {part.filename for part in parts}
            if self._package and "content.xml" in self._parts:
                list(error_cells.in_ods(self._package, ""))  # checks every sheet's extent, as all load at once
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.sheets = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def part(self, name: str) -> bytes | None:
        """A file inside a zipped workbook."""
        with self._reading():
            return self._package.read(name) if self._package and name in self._parts else None

    def rows(self, sheet: str) -> Grid:
        """The sheet's cells from A1."""
        with self._reading():
            faults = list(self._defects(sheet))
            rows: Grid = self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        for row, column, fault in faults:
            rows.extend([] for _ in range(row + 1 - len(rows)))
            rows[row].extend([""] * (column + 1 - len(rows[row])))
            if rows[row][column] == "" or fault is error_cells.UNSAVED:
                rows[row][column] = fault
        return rows

    def table(self, name: str, wanted: Wanted, sheet: str | None, besides: str | None = None) -> Table:
        """The table on the named sheet, or else on the one sheet, `besides` that one, whose header fits."""
        names = [self._named(sheet)] if sheet else self.visible or self.sheets
        sheets = {
            title: rows
            for title in names
            if not (besides and title == self._named(besides)) and (rows := self.rows(title))
        }
        headers = {title: find_header(rows, wanted) for title, rows in sheets.items()}
        top = max((score for _, score in headers.values()), default=0)
        best = {
            title: sheets[title]
            for title, (row, score) in headers.items()
            if score == top or wanted.is_rival(titles(sheets[title][row]))
        }
        if len(best) > 1 and top > 1:
            raise InputError(
                f"{self.name} has claims data on several sheets: {', '.join(map(quote, best))}. "
                "Choose one with {sheet}."
            )
        title, rows = next(iter(best.items()), ("", []))
        table = from_rows(rows, name, wanted)
        if len(self.sheets) > 1:
            table.notes.insert(0, f"{name} is the sheet {quote(title)}.")
        return table

    def _named(self, sheet: str) -> str:
        for title in sorted(self.sheets, key=lambda title: title != sheet):
            if key(title) == key(sheet):
                return title
        if sheet in map(str, range(1, len(self.sheets) + 1)):
            return self.sheets[int(sheet) - 1]
        raise InputError(f"sheet: {self.name} has no sheet {quote(sheet)}. {choices(sheet, self.sheets)}")

    def _defects(self, sheet: str) -> error_cells.Defects:
        if self._package is None:
            return error_cells.in_xls(self.data, sheet)
        if "xl/workbook.bin" in self._parts:
            return error_cells.in_xlsb(self.data, sheet)
        return (error_cells.in_ods if "content.xml" in self._parts else error_cells.in_xlsx)(self._package, sheet)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except PasswordError:
            raise InputError(f"{self.name} has a password. Save a copy without one.") from None
        except BaseException as error:  # four libraries, each with its own errors, and Rust's panics
            raise InputError(
                f"{self.name} is damaged, has a password, or is not a workbook. Open it in Excel and save it again."
            ) from error
