"""What the report's sheets have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from xlbms.report.report import Report
from xlbms.workbook.book import MAX_SHEET_ROWS, Area, Book, Sheet

_ROWS_A_SHEET = MAX_SHEET_ROWS - 10
Columns = dict[str, Area]


def add_record(sheet: Sheet, row: int, record: dict[str, str], columns: int, width: float) -> int:
    """Name and value rows, each value wrapped across the other columns of total `width`. Returns the next row."""
    for name, value in record.items():
        sheet.put(row, 0, name, sheet.book.style("label", valign="top"))
        sheet.cells.merge_range(row, 1, row, columns - 1, "", sheet.book.style("text"))
        sheet.put(row, 1, value, sheet.book.style("text"))
        sheet.cells.set_row(row, min(409, 15 * (1 + int(len(value) / width))))
        row += 1
    return row


def rows_of(columns: Columns, by: "pd.Series[str]", name: str) -> Columns:
    """The part of a table in which `by` has this value."""
    rows = np.flatnonzero(by == name)
    return {title: area.band(int(rows[0]), len(rows)) for title, area in columns.items()}


class Pages:
    def __init__(self, report: Report, book: Book) -> None:
        self.report, self.tables, self.book = report, report.tables, book
        self.methods = report.steps.methods

    def sheet(self, name: str, *, one_page: bool = True, portrait: bool = False) -> tuple[Sheet, int]:
        """A sheet and its first free row, under the alarm of a fit that has not converged."""
        sheet = self.book.sheet(name)
        if portrait:
            sheet.cells.set_portrait()
        if one_page:
            sheet.cells.fit_to_pages(1, 1)
        return sheet, sheet.paragraph(0, alarm, 8, "alarm") if (alarm := self._alarm) else 0

    @property
    def _alarm(self) -> str | None:
        errors = self.report.errors if self.report.is_short else []
        return self.report.fit.alarm or (
            f"Do not charge this tariff. {self.report.wording(errors[0])}" if errors else None
        )

    def table(self, sheet: Sheet, row: int, name: str, span: int = 0, first: Sequence[str] = ()) -> tuple[Columns, int]:
        """Write one of the report's tables, with those of the columns `first` that it has before the others.

        Returns its columns by name, and the row for what follows.
        """
        table = self.tables[name]
        if first:
            titles = [title for title in dict.fromkeys([*first, *table.frame.columns]) if title in table.frame]
            table = replace(table, frame=table.frame[titles])
        area = sheet.table(row, table, span)
        columns = {title: area.part(j) for j, title in enumerate(table.frame.columns)}
        return columns, area.row + area.rows + 1

    def listing(self, title: str, name: str, beside: Mapping[str, Path] | None = None) -> None:
        """One table to a sheet, or to as many sheets as it needs. Of one that is `beside`, the sheet says where."""
        if (table := self.tables.get(name)) is None:
            return
        if beside and name in beside:
            sheet, row = self.sheet(title)
            sheet.put(row, 0, table.title, self.book.style("heading"))
            where = (
                f"All {len(table.frame):,} rows are in the file {beside[name].name}, beside this workbook, because "
                "so long a list would make it slow. Keep the two together."
            )
            sheet.paragraph(sheet.paragraph(row + 1, where, 12), table.note, 12, "note")
            return
        for page, start in enumerate(range(0, len(table.frame), _ROWS_A_SHEET), 1):
            sheet, row = self.sheet(title if page == 1 else f"{title} {page}", one_page=False)
            area = sheet.table(row, replace(table, frame=table.frame.iloc[start : start + _ROWS_A_SHEET]))
            sheet.cells.freeze_panes(area.row, 0)
            sheet.cells.repeat_rows(area.row - 1)
