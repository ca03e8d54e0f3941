"""The sheets that show the tariff: the fit's rates, the live premium of each class, and the checks."""

from typing import Any

from xlbms.common.cells import Grid, column_letters
from xlbms.report.tables import COUNT, RATIO, SHARE
from xlbms.workbook.book import NAVY, Area, Formula, Sheet
from xlbms.workbook.live.calls import Names
from xlbms.workbook.live.fitted import changed, highlight, titled

_TOP, _MOST_CLASSES, _LABELS, _BLOCK_TOP = 7, 500, 4, 4
_NOTE = (
    "A premium is the class's base premium times the constrained relativity of the Design sheet, with no loading. "
    "The base factor makes each class pay its own expected claims on the Scale sheet's age mix. Under dependence, "
    "frequency x severity is not those claims, so never put the relativities on top of another premium. These "
    "figures follow every edit; the Tariff sheet has the rates to charge, set to today's policies."
)
_OTHER_DESIGN = "The rule, method or constraints have changed since these rates were set. Fit again. "
_CHECKS = (
    "A ratio is actual over expected, and the model puts it between lower and upper 95% of the time. One outside that "
    "range is shaded. Expected claims are the model's own; by scale level they allow for each policy's earlier claims. "
    "Start has the fit's warnings, and Report has these checks as charts."
)
_AMOUNT = "[<100]0.00;#,##0"
_TOO_MANY = f"Only the first {_MOST_CLASSES} classes are shown. BMS_BASE gives them all."


def add_tariff(names: Names, blocks: dict[str, Grid]) -> None:
    """What a fit writes stands beside the relativities that it goes with, whatever happens on Design."""
    ((what, how, doubts),), status = blocks["Fit_Texts"], names.values["Fit_Status"][0][0]
    sheet = names.book.sheet("Tariff", "The tariff", [20, 22, 13, 10, 14, 16, 14, 3, 12, 11, 10])
    sheet.paragraph(1, Formula("=INDEX(Fit_Texts,1,1)", what), 11, lines=3)
    sheet.paragraph(2, Formula("=INDEX(Fit_Texts,1,2)", how), 11, "note", lines=2)
    alarm = f'=Fit_Status&" "&IF({changed(5)},"{_OTHER_DESIGN}","")&INDEX(Fit_Texts,1,3)'
    sheet.paragraph(3, Formula(alarm, f"{status} {doubts}"), 11, "alarm", lines=3)
    _block(names, sheet, 0, "Fit_Rates", blocks, ["@", "@", "#,##0.0000", COUNT, *[_AMOUNT] * 3])
    _block(names, sheet, 8, "Fit_Levels", blocks, ["0", RATIO, COUNT])


def add_checks(names: Names, blocks: dict[str, Grid]) -> None:
    sheet = titled(
        names, "Checks", "Actual against expected", [18, 22, *[9, 15, 12, 12, 12], 13, 14, 10, 10, 10], _CHECKS, 12
    )
    _block(
        names, sheet, 0, "Fit_Checks", blocks, ["@", "@", COUNT, "#,##0.0", *["0%"] * 3, *[_AMOUNT] * 2, *["0%"] * 3]
    )
    shade = names.book.file.add_format({"bg_color": "#FCE4D6", "bold": True})
    for column in (4, 9):
        ratio, lower, upper = (f"{column_letters(column + j)}{_BLOCK_TOP + 2}" for j in range(3))
        outside = f"=AND(ISNUMBER({ratio}),OR({ratio}<{lower},{ratio}>{upper}))"
        rule = {"type": "formula", "criteria": outside, "format": shade}
        sheet.cells.conditional_format(_BLOCK_TOP + 1, column, 20_000, column, rule)


def _block(names: Names, sheet: Sheet, left: int, name: str, blocks: dict[str, Grid], formats: list[str]) -> None:
    """Whole columns carry the formats, so that a longer table looks the same. `@` marks a column of text."""
    styles = [
        names.book.style("plain", each.replace("@", "General"), align="left" if each == "@" else "right")
        for each in formats
    ]
    for column, style in enumerate(styles, left):
        sheet.widen(column, 0, style)
    names.define(name, sheet.grid(_BLOCK_TOP, left, blocks[name], styles), blocks[name])
    highlight(sheet, Area(sheet.name, _BLOCK_TOP, left, 1, len(styles)), font_color="white", bg_color=NAVY, bold=True)
    sheet.cells.freeze_panes(_BLOCK_TOP + 1, 0)


def add_class_premiums(names: Names, ratio: Grid) -> None:
    book, classes, labels = names.book, names.values["Classes"][1:], names.values["Class_Labels"]
    sheet = titled(names, "By class", "Base premiums by class", [9, 21, 13, 16, *[20] * _LABELS], _NOTE, 8)
    sheet.put(3, 0, "Actual over expected claims in the fitted years", book.style("label"))
    names.define("Fit_Ratio", sheet.grid(3, 4, ratio, book.style("input", SHARE)), ratio)
    over = f'=IF(ROWS(Classes)>{_MOST_CLASSES + 1},"{_TOO_MANY}","")'
    sheet.put(
        4, 0, Formula(over, _TOO_MANY if len(classes) > _MOST_CLASSES else ""), book.style("alarm", text_wrap=False)
    )

    # Each column is one array formula from the header down, so that it follows a fit with other classes.
    rows, shown = range(_MOST_CLASSES + 1), range(1, len(classes) + 1)
    number = f"ROW($A${_TOP}:$A${_TOP + _MOST_CLASSES})-ROW($A${_TOP})"
    call, factors = names.call("BMS_BASE", "Scale_Used", "Classes", "Effects", "Model_Method", "Design_Options")
    factors = factors * len(classes) if len(factors) == 1 else factors  # one error fills the whole array
    products = [frequency * severity for _, frequency, severity in classes]
    money, text = (
        book.style("plain", "[<10]0.0000;#,##0.00", align="right"),
        book.style("plain", align="left", indent=1),
    )

    def column(position: int, title: str, formula: str, values: list[Any], style: Any) -> Area:
        cells = [[title], *([values[n - 1] if n in shown else ""] for n in rows[1:])]
        whole = f'=IF({number}=0,"{title}",IF({number}<ROWS(Classes),{formula},""))'
        return sheet.array(_TOP - 1, position, whole, cells, style).band(1, _MOST_CLASSES)

    numbers = column(0, "class", number, list(shown), book.style("plain", align="right"))
    product = column(1, "frequency x severity", "INDEX(Classes,0,2)*INDEX(Classes,0,3)", products, money)
    sheet.header(_TOP - 1, 2, ["base factor", "base premium"])
    cells = [[_at(factors, n, 0)] for n in rows[:-1]]
    base = sheet.array(_TOP, 2, f'=IF({numbers.local}="","",{call})', cells, book.style("plain", RATIO, align="right"))
    cells = [[b if isinstance(b, str) else b * products[n] * ratio[0][0]] for n, (b,) in enumerate(cells)]
    formula = f'=IF({numbers.local}="","",{product.local}*{base.local}*Fit_Ratio)'
    book.name("Tariff_Base", base)
    book.name("Tariff_Premium", sheet.array(_TOP, 3, formula, cells, money))
    for j in range(_LABELS):
        label = f"INDEX(Class_Labels,0,MIN({j + 1},COLUMNS(Class_Labels)))"
        formula = f'=IF(({number}<ROWS(Classes))*(COLUMNS(Class_Labels)>{j}),{label},"")'
        sheet.array(_TOP - 1, 4 + j, formula, [[_at(labels, n, j)] for n in rows], text)
    highlight(sheet, Area(sheet.name, _TOP - 1, 0, 1, 4 + _LABELS), font_color="white", bg_color=NAVY, bold=True)
    sheet.cells.freeze_panes(_TOP, 0)
    sheet.cells.print_area(0, 0, _TOP + max(len(classes), 40), 3 + _LABELS)


def _at(rows: Grid, row: int, column: int) -> Any:
    return rows[row][column] if row < len(rows) and column < len(rows[row]) else ""
