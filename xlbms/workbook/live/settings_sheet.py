"""The Settings sheet: the few that everyone needs, and then the rest by topic."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from xlbms.common.cells import Grid
from xlbms.settings import SETTINGS, Settings
from xlbms.settings.wording import title_of
from xlbms.version import __version__
from xlbms.workbook.book import Area, Sheet
from xlbms.workbook.live.calls import Names
from xlbms.workbook.live.contents import DATA_FILE, FIT_SETTINGS, FORMAT, OF_FILE
from xlbms.workbook.live.inputs import drop_down

LOCAL_SERVER = "http://127.0.0.1:8765"
_TOPICS = {
    "For every portfolio": "factors numeric smooth bands base trend counts",
    "Columns, if not found by name": "policy year claims amount average exposure exposure_unit level level_as "
    "end claim_id",
    "A portfolio too large for the Data sheet": " ".join(OF_FILE),
    "Switching from the current premiums, or from the current rule on Scale": "premium gross_premium max_change",
    "For the Review button": "max_rate_change rate_change",
    "Rounding and loadings": "order round fixed_expense variable_expense min_premium",
    "From reported claims to next year's cost": "claim_type counted priced development inflation cap large_load "
    "as_at in_force min_term",
    "Cleaning": "nil_claims combine mend decimal",
    "The model": "frequency_offset severity_offset frequency_factors severity_factors severity_law until "
    "backtest independent weights",
}
_REST = "Priors and sampling"
_DATA_FILE = {"kind": "string", "help": "A CSV, Parquet or workbook file to fit in place of the Data sheet."}
_NOTE = (
    "Most portfolios need only what is in view. Open another group with the + in the margin. A blank is the "
    "default, and the short names are the flags of the manual."
)
_TOP = 5


def _grouped() -> dict[str, list[str]]:
    groups = {topic: names.split() for topic, names in _TOPICS.items()}
    return groups | {_REST: [name for name in FIT_SETTINGS if not any(name in names for names in groups.values())]}


def rows_of(settings: Settings, of_file: Mapping[str, Any]) -> Grid:
    """The range Fit_Settings: names and values, with a blank row where a heading stands."""
    given = settings.as_text()
    rows: Grid = []

    def value_of(name: str) -> Any:
        default, kind = SETTINGS[name].default, SETTINGS[name].metadata["kind"]
        value: Any = given.get(
            name, "no" if kind == "boolean" else default if isinstance(default, str | int | float) else None
        )
        return float(value) if value is not None and kind in ("integer", "number") else value

    for names in _grouped().values():
        rows += [[None, None], *([name, of_file.get(name) if name in OF_FILE else value_of(name)] for name in names)]
    return rows


def _fold(sheet: Sheet, rows: Grid) -> None:
    """Every group but the first is folded away under its heading, unless it holds something other than a default."""
    sheet.cells.outline_settings(symbols_below=False)
    defaults = rows_of(Settings.of({}), {})
    headings = [n for n, (name, _) in enumerate(rows) if name is None]
    for first, beyond in pairwise([*headings[1:], len(rows)]):
        is_folded = rows[first:beyond] == defaults[first:beyond]
        sheet.cells.set_row(_TOP + first, None, None, {"collapsed": is_folded})
        for row in range(_TOP + first + 1, _TOP + beyond):
            sheet.cells.set_row(row, None, None, {"level": 1, "hidden": is_folded})


def add_settings(names: Names, rows: Grid, server: str | None) -> None:
    book = names.book
    sheet = book.sheet("Settings", "Settings", [25, 15, 40, 78])
    sheet.paragraph(1, _NOTE, 4, "note")
    short, note = (
        book.style("plain", font_color="#7F7F7F", font_size=9),
        book.style("note", indent=1, align="left", text_wrap=False),
    )
    text, number = book.style("input", "@"), book.style("input", align="left")

    def heading(row: int, title: str) -> None:
        sheet.grid(row, 0, [[title, None, None, None]], book.style("header", text_wrap=False, top=5, top_color="white"))

    heading(2, "Connection")
    connection = {
        "Mode": ("Server" if server else "Local", "Local uses Python on this computer; Server uses the address below."),
        "Server": (server or LOCAL_SERVER, "Press Connection to change it. Your token is never kept in the workbook."),
    }
    for row, (title, (value, meaning)) in enumerate(connection.items(), 3):
        sheet.cells.merge_range(row, 1, row, 2, "", text)
        book.name(
            f"Connection_{title}", sheet.grid(row, 0, [[title, value, None, meaning]], [None, text, text, note]).part(1)
        )
    drop_down(sheet, Area(sheet.name, 3, 1), ["Local", "Server"])

    _fold(sheet, rows)
    topics = iter(_grouped())
    for row, (name, value) in enumerate(rows, _TOP):
        if name is None:
            heading(row, next(topics))
            continue
        about: Mapping[str, Any] = _DATA_FILE if name == DATA_FILE else SETTINGS[name].metadata
        style = number if about["kind"] in ("integer", "number") else text
        cell = sheet.grid(row, 0, [[title_of(name), name, value, about["help"]]], [None, short, style, note]).part(2)
        if known := about.get("choices", ("no", "yes") if about["kind"] == "boolean" else ()):
            drop_down(sheet, cell, list(known))
        if name == DATA_FILE:
            book.name("Data_File", cell)
    names.define("Fit_Settings", Area(sheet.name, _TOP, 1, len(rows), 2), rows)
    foot: Grid = [["Workbook format", None, FORMAT], ["Built by", None, f"xlbms {__version__}"]]
    area = sheet.grid(_TOP + len(rows) + 1, 0, foot, book.style("note", align="left"))
    book.name("Format_Version", area.band(0, 1).part(2))
    sheet.cells.fit_to_pages(1, 1)
