"""The workbook's sheets, in order, and the two that hold the tariff."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from xlbms.common import files
from xlbms.common.cells import Grid, label
from xlbms.common.values import year_name
from xlbms.exhibits.table import MULTIPLIER
from xlbms.scales.scale import Scale
from xlbms.scales.words import in_words
from xlbms.tariff.export import refuse_to_replace
from xlbms.tariff.rate_tables import how_claims_count, sample_quotes
from xlbms.tariff.record import published_as
from xlbms.tariff.tariff import Tariff
from xlbms.workbook import package
from xlbms.workbook.book import Area, Book, Sheet
from xlbms.workbook.plain.calculation import add_calculation
from xlbms.workbook.plain.policies import add_policies
from xlbms.workbook.plain.row_formulas import claims_header, last_years_states, moves_of
from xlbms.workbook.quoting import form
from xlbms.workbook.quoting.earned import EarnedLevel
from xlbms.workbook.quoting.lookup import (
    COLUMNS,
    CONSTANTS,
    OF_CREDIBILITY,
    credibility_constants,
    credibility_rows,
    lookup_rows,
)

_TITLE = "Bonus-malus tariff"
_ROWS_TO_PASTE = 300


def plain_workbook(tariff: Tariff) -> bytes:
    book = Book(_TITLE)
    add_plain_sheets(book, tariff)
    return package.pack(package.finished(book))


def write_plain_workbook(tariff: Tariff, path: Path, force: bool = False) -> Path:
    files.check_output(path, [".xlsx"])
    if path.exists() and path.stat().st_size and not force and not package.is_as_written(path, _TITLE):
        refuse_to_replace([path])
    return files.write_atomically(path, plain_workbook(tariff))


def add_plain_sheets(book: Book, tariff: Tariff, status: str = "") -> None:
    """`status` is any reason to distrust the tariff, beyond its own errors."""
    alarm = " ".join([status, *(f"Do not charge this tariff. {error.message}" for error in tariff.errors)]).strip()

    def sheet(name: str, title: str, widths: Sequence[float], note: str, columns: int) -> Sheet:
        new = book.sheet(name, title, widths)
        new.paragraph(1, published_as(tariff) + note, columns, "note")
        new.paragraph(2, alarm, columns, "alarm")
        return new

    note = " ".join([in_words(tariff.scale), *how_claims_count(tariff)])
    quote = sheet("Quote", f"Quote a policy for {year_name(tariff.year)}", form.WIDTHS, note, 4)
    form.add_form(quote, tariff, _earned_level(tariff))
    examples = sample_quotes(tariff)
    note = (
        "Paste your policies over the shaded cells, with their header; the columns may come in any order. A row with "
        "no level is new business, and with no exposure column each is insured for a year. The formulas fill "
        f"{_ROWS_TO_PASTE} rows: for more, copy the last whole row down."
    )
    if tariff.frequencies:
        note += " The columns past_claims and past_years give a policy its level, and come before any level in the row."
    note = " ".join([note, *how_claims_count(tariff)])
    add_policies(
        sheet("Price a list", "Price a list of policies", [], note, 10),
        tariff,
        examples[-4 if tariff.frequencies else -3 :],
        _ROWS_TO_PASTE,
    )
    note = "A premium is the exposure x the base rate x one figure of each factor. Every quote follows the blue cells."
    if tariff.frequencies:
        note += (
            " The claims expected in a year are one frequency of each factor, multiplied, with that of the base rate."
        )
    _add_rates(sheet("Rates", "The rates", [26, 28, 13, 13, 3, 20, 12], note, 7), tariff)
    if isinstance(tariff.scale, Scale):
        note = " ".join(["Each cell is next year's level, after this year's claims.", *how_claims_count(tariff)])
        _add_rule(sheet("Rule", f"The rule {tariff.scale.name}", [12] * 8, note, 8), tariff, tariff.scale)
    note = "These invented policies use every rate. They agree with xlbms until you change a rate."
    add_policies(sheet("Test quotes", "Test quotes", [], note, 10), tariff, examples, len(examples), is_test=True)
    if tariff.model:
        add_calculation(book, tariff.model, tariff.scale)


def _earned_level(tariff: Tariff) -> EarnedLevel:
    if isinstance(tariff.scale, Scale):
        earned = EarnedLevel(tariff.scale.columns, claims=claims_header(tariff))
        return replace(earned, level="level on the former scale") if tariff.former else earned
    return EarnedLevel(k=tariff.scale.k)


def _add_rates(sheet: Sheet, tariff: Tariff) -> None:
    book = sheet.book
    sheet.header(3, 0, ["factor", "level", "indicated", "selected"], left=2)
    styles = [None, None, book.style("plain", MULTIPLIER), book.style("input", MULTIPLIER)]
    rates = sheet.grid(4, 0, [list(row) for row in tariff.rows()], styles)
    for name, column in (("Rate_Factor", 0), ("Rate_Level", 1), ("Rate_Selected", 3)):
        book.name(name, rates.part(column))
    book.name("Base_Rate", Area(sheet.name, 4, 3))
    sheet.header(3, 5, ["loading", "value"], left=1)
    for row, (name, value) in enumerate(asdict(tariff.loadings).items(), 4):
        book.name(
            name.title(), sheet.grid(row, 5, [[name.replace("_", " "), value]], [None, book.style("input")]).part(1)
        )
    for column, (name, value) in enumerate(zip(CONSTANTS, credibility_constants(tariff), strict=True), 8):
        book.name(name, sheet.put(0, column, value))
    sheet.header(3, 8, list(COLUMNS.values()))
    lookups = sheet.grid(4, 8, lookup_rows(tariff))
    for column, name in enumerate(COLUMNS):
        book.name(name, lookups.part(column))
    sheet.cells.set_column(8, 7 + len(COLUMNS), None, None, {"hidden": True})
    left = 9 + len(COLUMNS)
    if tariff.frequencies:
        sheet.cells.set_column(left, left + 1, 13)
        sheet.header(3, left, list(OF_CREDIBILITY.values()))
        sheet.grid(4, left, credibility_rows(tariff), [book.style("plain", MULTIPLIER), None])
    for column, name in enumerate(OF_CREDIBILITY, left):
        book.name(name, Area(sheet.name, 4, column, rates.rows))
    sheet.cells.freeze_panes(4, 0)


def _add_rule(sheet: Sheet, tariff: Tariff, scale: Scale) -> None:
    book = sheet.book
    rows: Grid = [list(row) for row in moves_of(scale)]
    sheet.header(3, 0, ["level", "state", *map(label, scale.to_frame().columns)])
    table = sheet.grid(4, 0, rows, book.style("plain", align="right"))
    book.name("Rule_Level", table.part(0))
    book.name("Rule_State", table.part(1))
    book.name("Rule_Moves", table.part(2, scale.columns))
    left, states = scale.columns + 3, [row[1] for row in rows]
    last: Grid = [[held, state, states.index(state) + 1] for held, state in last_years_states(tariff).items()]
    sheet.header(3, left, ["former level", "becomes"])
    table = sheet.grid(4, left, last, book.style("plain", align="right"))
    book.name("Last_Level", table.part(0))
    book.name("Last_Row", table.part(2))
    sheet.cells.set_column(left + 2 * bool(tariff.former), left + 2, None, None, {"hidden": True})
    if scale.states == scale.levels:
        sheet.cells.set_column(1, 1, None, None, {"hidden": True})
    sheet.cells.freeze_panes(4, 2)
