"""The sheets that hold the claims."""

from xlbms.common.cells import Grid, label
from xlbms.workbook.book import MAX_SHEET_ROWS, Area, Book, Sheet

_SIMULATED_HINT = (
    "The policies whose ids start with SIM are simulated. To use your own claims, press Clear Data, "
    "paste them at A1, and name your factors on Settings."
)
_LIST_HINT = (
    "Leave this sheet empty if Data holds the claims. Otherwise paste a list at A1 with a row per "
    "claim: policy, year and amount."
)


def add_rows(book: Book, title: str, rows: Grid) -> Sheet:
    """A sheet with one Excel table at A1, or none if there are no rows."""
    sheet = book.sheet(title)
    sheet.cells.hide_gridlines(1)
    if not rows:
        return sheet
    header = [label(cell) for cell in rows[0]]
    for column, name in enumerate(header):
        sheet.widen(column, min(40, 5 + max(len(name), *(len(label(row[column])) for row in rows[:200]))))
    # Excel allows no blank or repeated header in a table.
    if len(rows) > 1 and len({name.casefold() for name in header if name and name.isprintable()}) == len(header):
        options = {
            "name": title.replace(" ", "_") + "_Table",
            "style": "Table Style Light 9",
            "columns": [{"header": name} for name in header],
        }
        sheet.cells.add_table(0, 0, len(rows) - 1, len(header) - 1, options)
    aligns = ["right" if isinstance(cell, int | float) else "left" for cell in rows[-1]]
    sheet.grid(0, 0, [header], [book.style("header", align=align, indent=2 * (align == "right")) for align in aligns])
    if len(rows) > 1:
        sheet.grid(1, 0, rows[1:])
    sheet.cells.freeze_panes(1, 0)
    return sheet


def add_data(book: Book, data: Grid, simulated: bool) -> None:
    _add_input(book, "Data", "Data_Sheet", data, _SIMULATED_HINT if simulated else None)


def add_claims_list(book: Book, claims_list: Grid) -> None:
    _add_input(book, "Claims list", "Claims_Sheet", claims_list, None if claims_list else _LIST_HINT)


def _add_input(book: Book, title: str, name: str, rows: Grid, hint: str | None) -> None:
    sheet = add_rows(book, title, rows)
    book.file.define_name(name, f"='{title}'!$1:${MAX_SHEET_ROWS}")
    if hint:
        look = {"width": 300, "height": 110, "fill": {"color": "#FFF9E5"}, "object_position": 3}
        sheet.cells.insert_textbox(1, max(map(len, rows), default=0) + 1, hint, look)


def drop_down(sheet: Sheet, area: Area, values: list[str], *, strict: bool = True) -> None:
    sheet.cells.data_validation(*area.corners, {"validate": "list", "source": values, "show_error": strict})
