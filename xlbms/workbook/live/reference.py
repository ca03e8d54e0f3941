"""The Paper and Functions sheets, which do not depend on the user's fit."""

from typing import Any

from xlbms.common.cells import Grid
from xlbms.exhibits.table import RATIO, Table, sized_format
from xlbms.functions.table import EXAMPLE_RANGES, FUNCTIONS
from xlbms.model.paper import PAPER, paper_classes, paper_effects
from xlbms.workbook.book import Area, Formula, Sheet
from xlbms.workbook.live.calls import Names

_LEVELS = 10
_INPUTS = 51
_NOTES = (
    "Each live column is a formula on the paper's printed medians, which are at the foot of this "
    "sheet. As in the paper, "
    "dep and every HMSE use its dependent fit; indep, tan and the shares use its independent fit. HMSE is in millions.",
    (
        "The printed HMSE of indep under -1/+1 (101.66) and those at rho = 0.4 do not follow from the "
        "paper's own estimates."
    ),
)


def add_paper(names: Names) -> None:
    book = names.book
    sheet = book.sheet("Paper", "The tables of Oh, Shi and Ahn", [14, *[10] * 24])
    sheet.paragraph(sheet.paragraph(1, _NOTES[0], 14, "note"), _NOTES[1], 14, "note")
    sheet.cells.set_h_pagebreaks([_INPUTS])
    _paper_inputs(names, sheet)
    gaps: list[tuple[str, float]] = []
    for position, (rule, printed) in enumerate(PAPER["by_rule"].items()):
        top = 5 + 15 * position
        gaps += _paper_table(names, sheet, (top, 0), rule, rule, printed, "Paper_Effects_Dependent")
    for position, (rho, printed) in enumerate(PAPER["by_rho"].items()):
        title, full = f"10:-1/+1 with rho = {rho}", PAPER["by_rule"]["10:-1/+1"] | printed
        full = {name: values for name, values in full.items() if name != "stationary"}
        gaps += _paper_table(
            names, sheet, (5 + 15 * position, 10), title, "10:-1/+1", full, f"Paper_Effects_Rho{position + 1}"
        )
    sheet.put(3, 0, "Largest difference from a printed relativity or share", book.style("label"))
    largest = sheet.array(
        3,
        5,
        f"=MAX({','.join(text for text, _ in gaps)})",
        [[max(gap for _, gap in gaps)]],
        book.style("label", "0.00000"),
    )
    book.name("Paper_Difference", largest)


def _paper_inputs(names: Names, sheet: Sheet) -> None:
    book, row = names.book, _INPUTS
    for position, model in enumerate(("dependent", "independent")):
        header, *rows = Table("", paper_classes(model)).rows()
        sheet.put(row, 6 * position, f"Classes of the {model} fit", book.style("heading"))
        sheet.header(row + 1, 6 * position, ["type", *header[1:]], left=1)
        sheet.grid(
            row + 2, 6 * position, rows, [None, None, None, book.style("plain", "0.0000"), book.style("plain", "#,##0")]
        )
        area = Area(sheet.name, row + 1, 6 * position + 2, len(rows) + 1, 3)
        names.define(f"Paper_Classes_{model.title()}", area, [cells[2:] for cells in (header, *rows)])
    sheet.widen(6, 14)
    dependent = paper_effects().to_dict()
    variants = {"Dependent": dependent, "Independent": paper_effects("independent").to_dict()}
    variants |= {f"Rho{n}": dependent | {"rho": float(rho)} for n, rho in enumerate(PAPER["by_rho"], 1)}
    sheet.put(row + 21, 0, "Effects", book.style("heading"))
    for position, (name, effects) in enumerate(variants.items()):
        pairs: Grid = [list(pair) for pair in effects.items()]
        sheet.header(row + 22, 3 * position, ["other rho" if name.startswith("Rho") else name.lower(), ""], left=1)
        sheet.widen(3 * position, 13)
        names.define(f"Paper_Effects_{name}", sheet.grid(row + 23, 3 * position, pairs), pairs)


def _paper_table(
    names: Names,
    sheet: Sheet,
    at: tuple[int, int],
    title: str,
    rule: str,
    printed: dict[str, Any],
    effects: str,
) -> list[tuple[str, float]]:
    """Returns, for each live column, a formula for its largest difference from the printed one, and that difference."""
    book, (top, left), gaps = names.book, at, []
    dependent, independent = (
        (rule, "Paper_Classes_Dependent", effects),
        (rule, "Paper_Classes_Independent", "Paper_Effects_Independent"),
    )
    calls = {
        method: names.call("BMS_RELATIVITY", *(dependent if method == "dep" else independent), method)
        for method in ("dep", "indep", "tan")
    }
    if "stationary" in printed:
        calls["stationary"] = names.call("BMS_STATIONARY", *independent)
    sheet.put(top, left, title, book.style("heading"))
    sheet.header(
        top + 1, left, ["level", *(t for name in calls for t in (name.replace("stationary", "share"), "printed"))]
    )
    sheet.grid(top + 2, left, [*([n] for n in range(1, _LEVELS + 1)), ["HMSE"]], book.style("plain", align="right"))
    for position, (name, (text, rows)) in enumerate(calls.items()):
        column = left + 1 + 2 * position
        live = sheet.array(top + 2, column, f"={text}", rows, book.style("plain", RATIO))
        given = sheet.grid(
            top + 2, column + 1, [[value] for value in printed[name]], book.style("plain", RATIO, font_color="#7F7F7F")
        )
        gaps.append(
            (f"ABS({live.local}-{given.local})", max(abs(r - p) for (r,), p in zip(rows, printed[name], strict=True)))
        )
        if name != "stationary":
            hmse = names.formula("BMS_HMSE", *dependent, (live.local, rows))
            cells = [Formula(f"{hmse.text}/1000000", hmse.value / 1e6), printed["hmse"][name]]
            sheet.grid(
                top + 2 + _LEVELS,
                column,
                [cells],
                [book.style("label", "0.00"), book.style("plain", "0.00", font_color="#7F7F7F")],
            )
    return gaps


def add_functions(names: Names) -> None:
    book = names.book
    sheet = book.sheet("Functions", "Functions", [22, *[17] * 18])
    note = (
        "Each example is live, and uses the ranges just below. A result of several cells spills in Excel 2021 and 365; "
        "in older versions select its cells and press Ctrl+Shift+Enter."
    )
    row, column = sheet.paragraph(1, note, 8, "note") + 1, 0
    for name, rows in EXAMPLE_RANGES.items():
        if column + len(rows[0]) > 9:
            row, column = row + 8, 0
        sheet.put(row, column, name, book.style("label"))
        names.define(name, sheet.grid(row + 1, column, rows, book.style("input")), rows)
        column += len(rows[0]) + 1
    row += 6
    for function in FUNCTIONS.values():
        sheet.put(row, 0, function.signature, book.style("heading"))
        row = sheet.paragraph(row + 1, function.help, 8)
        row = (
            sheet.grid(
                row, 0, [[a.name, a.help] for a in function.arguments], [book.style("label", indent=1), None]
            ).corners[2]
            + 1
        )
        text, rows = names.call(function.name, *function.example)
        sheet.put(row, 0, f"={text}", book.style("code"))
        formats = [
            sized_format([cell for cell in cells if isinstance(cell, int | float)]) for cells in zip(*rows, strict=True)
        ]
        styles = [
            book.style("plain", "General" if function.name == "BMS_METRICS" else each, align="left") for each in formats
        ]
        row += sheet.array(row + 1, 0, f"={text}", rows, styles).rows + 2
    sheet.cells.print_area(0, 0, row, 8)
