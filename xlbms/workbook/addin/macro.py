"""The macro `fit_sheet`, for those who use xlwings in its usual way: a JAGS fit of the selection, on a new sheet."""

from dataclasses import dataclass, field
from itertools import count
from typing import Any

from xlbms.checked_fit import Fit
from xlbms.claims.candidates import candidates_in
from xlbms.common.cells import Grid, column_letters, without_decimals
from xlbms.common.errors import EngineError, InputError
from xlbms.exhibits.model import parameters_table
from xlbms.exhibits.table import Table
from xlbms.fitting.progress import Progress
from xlbms.job.job import Data, Job
from xlbms.job.reporting import checked
from xlbms.settings import Settings
from xlbms.tables.sources import Cells

_SELECT = "Select one table of claims with its header, or one cell in it."
_MOST_LEVELS = 12


@dataclass
class _Page:
    """The rows of a sheet from A1, with the numbers of its headings, and the ranges that get names."""

    rows: Grid = field(default_factory=list)
    headings: list[int] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)

    def add(self, heading: str, rows: Grid, name: str = "") -> None:
        self.headings.append(len(self.rows) + 1)
        if name:
            self.names[name] = (
                f"$A${len(self.rows) + 2}:${column_letters(len(rows[0]) - 1)}${len(self.rows) + 1 + len(rows)}"
            )
        self.rows += [[heading], *rows, []]


def fit_selection(book: Any) -> None:
    """`book` is an `xlwings.Book`. Bad input is a message, and leaves the workbook as it was."""

    def progress(fraction: float, message: str) -> None:
        book.app.status_bar = f"xlbms: {fraction:.0%} {message}"

    try:
        place, cells = _selected(book)
        fit, left_out = _fitted(Data(cells, place), progress)
    except (InputError, EngineError) as error:
        book.app.alert(str(error), title="xlbms", mode="critical")
        return
    finally:
        book.app.status_bar = False
    taken = [each.name.casefold() for each in (*book.sheets, *book.names)]
    stem = next(f"JAGS_{n}" for n in count(1) if not any(name.startswith(f"jags_{n}") for name in taken))
    _write(book, stem, _page(fit, place, left_out, stem))


def _selected(book: Any) -> tuple[str, Cells]:
    """One cell stands for the table around it, and whole rows or columns end where the sheet's contents do."""
    try:
        area = book.selection
    except Exception:  # Excel cannot count the cells of a whole sheet, and its error has no class outside Windows
        area = None
    # Of several areas, xlwings would read only the first.
    if area is None or "," in area.address:
        raise InputError(_SELECT)
    area = area.current_region if area.shape == (1, 1) else area
    last = area.sheet.used_range.last_cell
    rows, columns = min(area.shape[0], last.row - area.row + 1), min(area.shape[1], last.column - area.column + 1)
    if rows < 2 or columns < 1:
        raise InputError(f"The selection has no rows under a header. {_SELECT}")
    area = area.resize(rows, columns)
    # Without err_to_str an error cell would arrive as None, like a blank.
    values = without_decimals(area.options(ndim=2, err_to_str=True).value)
    return f"{area.sheet.name}!{area.address}", Cells(values, area.row)


def _fitted(data: Data, progress: Progress) -> tuple[Fit, list[str]]:
    """Each column with a few levels and no other role is a rating factor. Also returns the columns left out."""
    reading = Settings.of({}).reading
    history = data.read(reading)
    table, found = candidates_in(data.source, reading, history)
    factors = [each["name"] for each in found if each["suits"] == "factors" and each["distinct"] <= _MOST_LEVELS]
    job = Job.prepare(data, Settings.of({"factors": factors, "engine": "jags"}))
    used = {*factors, *history.columns.values()}
    left_out = [name for name in table.header if name in history.unused_columns and name not in used]
    return checked(job, job.sample(progress)), left_out


def _page(fit: Fit, place: str, left_out: list[str], stem: str) -> _Page:
    page, parameters = _Page(), parameters_table(fit)
    read = "; ".join(f"{role} is {title}" for role, title in fit.history.columns.items())
    sentences = [
        *(each.prefix + each.message for each in fit.findings),
        f"It read {place}: {read}.",
        f"Rating factors: {', '.join(fit.reading.factors) or 'none'}. To leave one out, select a table without it.",
        *([f"These columns were not used: {', '.join(left_out)}."] if left_out else []),
        f'Try =BMS_RELATIVITY("10:-1/+2", {stem}_Classes, {stem}_Effects), and BMS_STATIONARY and BMS_HMSE likewise.',
    ]
    page.add(fit.alarm or "The paper's model, fitted in JAGS", [[sentence] for sentence in sentences])
    effects: Grid = [["name", "value"], *map(list, fit.effects.to_dict().items())]
    page.add("Effects: posterior medians", effects, "Effects")
    page.add(parameters.title, [*parameters.rows(), [parameters.note]])
    page.add("Classes", Table("", fit.classes).rows(), "Classes")
    return page


def _write(book: Any, stem: str, page: _Page) -> None:
    width = max(map(len, page.rows))
    # The apostrophe keeps text as text: Excel would take a level such as 1-2 for a date, and =x for a formula.
    rows = [[f"'{cell}" if isinstance(cell, str) and cell else cell for cell in row] for row in page.rows]
    sheet = book.sheets.add(stem, after=book.sheets[-1])
    sheet.range("A1").value = [[*row, *[None] * (width - len(row))] for row in rows]
    sheet.range("A1").column_width = 36
    for row in page.headings:
        sheet.range(f"A{row}").font.bold = True
    for name, address in page.names.items():
        book.names.add(f"{stem}_{name}", f"='{stem}'!{address}")
