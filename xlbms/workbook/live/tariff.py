"""The Tariff, Quote and Checks sheets. A fit writes only values, so their formulas fill a fixed number of rows."""

from typing import Any

from xlbms.common.cells import Grid, column_letters
from xlbms.exhibits.table import CHANGE, COUNT, MULTIPLIER, RATIO
from xlbms.tariff.table import DEFINITION
from xlbms.tariff.tariff import Tariff
from xlbms.workbook.book import NAVY, Area, Formula, Sheet
from xlbms.workbook.live.calls import Names
from xlbms.workbook.live.fitted import changed, highlight, titled
from xlbms.workbook.live.tariff_blocks import EVIDENCE, LOOKUP, MOST_FACTORS, MOST_RATES, Figures
from xlbms.workbook.quoting import form
from xlbms.workbook.quoting.earned import EarnedLevel
from xlbms.workbook.quoting.lookup import CONSTANTS, OF_CREDIBILITY

_TOP, _BLOCK_TOP = 8, 4
_SELECTED, _EVIDENCE = 4, 6
_LOOKUP = _EVIDENCE + len(EVIDENCE) + 1
_BANDS = _LOOKUP + len(LOOKUP) + 1
_NOTE = (
    "A premium is the exposure x the base rate x one selected figure of each factor. Type your own figures in the "
    "shaded "
    "column: they are kept when you fit again. The off-balance is how much they change the total, and the base rate "
    "undoes that unless you type it too. With new figures in several factors, both are approximate until the next fit."
)
_OTHER_DESIGN = "The rule, method or constraints have changed since these rates were set. Press Set Tariff. "
TARIFF_ALARM = f'Fit_Status&" "&IF({changed(5)},"{_OTHER_DESIGN}","")'
_CHECKS = (
    "A ratio is actual over expected, and the model puts it between lower and upper 95% of the time. One outside that "
    "range is shaded. Expected claims are the model's own; by scale level they allow for each policy's earlier claims. "
    "Start has the fit's warnings, and Report has these checks as charts."
)
_AMOUNT = "[<100]0.00;#,##0"


def add_tariff(names: Names, blocks: dict[str, Grid], tariff: Tariff | None) -> None:
    book, figures = names.book, Figures(*blocks["Fit_Figures"][0])
    sheet = book.sheet("Tariff", widths=[24, 26, 13, 13, 13, 3, *[12] * len(EVIDENCE)])
    sheet.put(0, 0, Formula(f"={Figures.cell('heading')}", figures.heading), book.style("title"))
    sheet.paragraph(1, _NOTE, _LOOKUP - 1, "note")
    sheet.paragraph(
        2, Formula(f"={TARIFF_ALARM}", f"{names.values['Fit_Status'][0][0]} "), _LOOKUP - 1, "alarm", lines=2
    )
    titles = ["factor", "level", "indicated", "your figure", "selected", DEFINITION, *EVIDENCE]
    sheet.header(_TOP - 1, 0, titles, left=2)
    formats = ["General", "General", *[MULTIPLIER] * 3, "General", RATIO, RATIO, COUNT, "0%", COUNT, _AMOUNT]
    styles = [book.style("plain", each, align="left" if j < 2 else "right") for j, each in enumerate(formats)]
    styles[3] = book.style("plain", MULTIPLIER, align="right", font_color="#0000FF")
    styles[_SELECTED] = book.style("label", MULTIPLIER, align="right")
    for column, style in enumerate(styles):
        sheet.widen(column, 0, style)
    for name, left in (("Fit_Tariff", 0), ("Fit_Definition", 5), ("Fit_Evidence", _EVIDENCE), ("Fit_Lookup", _LOOKUP)):
        names.define(name, sheet.grid(_TOP, left, blocks[name], [*styles[left:], *[None] * len(LOOKUP)]), blocks[name])
    for name, column in (
        ("Rate_Factor", 0),
        ("Rate_Level", 1),
        ("Rate_Selected", _SELECTED),
        *zip(LOOKUP[:5], range(_LOOKUP, 99), strict=False),
    ):
        book.name(name, Area(sheet.name, _TOP, column, MOST_RATES))
    sheet.header(_TOP - 1, _BANDS, list(OF_CREDIBILITY.values()))
    bands = book.name("Fit_Bands", sheet.grid(_TOP, _BANDS, blocks["Fit_Bands"]))
    for column, name in enumerate(OF_CREDIBILITY):
        book.name(name, Area(sheet.name, _TOP, bands.column + column, MOST_RATES))
    constants = book.name("Fit_Constants", sheet.grid(0, _LOOKUP, blocks["Fit_Constants"]))
    for column, name in enumerate(CONSTANTS):
        book.name(name, constants.part(column))
    book.name("Rate_Policies", Area(sheet.name, _TOP, _EVIDENCE + EVIDENCE.index("policies"), MOST_RATES))
    book.name("Tariff_Table", Area(sheet.name, _TOP - 1, 0, MOST_RATES + 1, _EVIDENCE))
    _add_selection(sheet, blocks, tariff, styles[_SELECTED])
    _add_totals(sheet, figures, tariff)
    for first, last in ((5, 5), (_LOOKUP, _BANDS + 1)):
        sheet.cells.set_column(first, last, None, None, {"hidden": True})
    sheet.cells.freeze_panes(_TOP, 0)
    sheet.cells.print_area(0, 0, _TOP + max(len(blocks["Fit_Tariff"]), 100), _LOOKUP - 2)


def _add_selection(sheet: Sheet, blocks: dict[str, Grid], tariff: Tariff | None, style: Any) -> None:
    """Each figure but the base rate, and the share by which it has changed the total since it was written."""

    def rest(column: int | str) -> str:
        position = _LOOKUP + LOOKUP.index(column) if isinstance(column, str) else column
        return Area(sheet.name, _TOP + 1, position, MOST_RATES - 1).local

    book, padding = sheet.book, MOST_RATES - len(blocks["Fit_Tariff"])
    selected: Grid = [["" if row[6] is None else row[6]] for row in blocks["Fit_Lookup"][1:]]
    formula = f'=IF({rest(3)}="",IF({rest("Rate_Default")}="","",{rest("Rate_Default")}),{rest(3)})'
    sheet.array(_TOP + 1, _SELECTED, formula, selected + [[""]] * padding, style)
    step = f"LN({rest(_SELECTED)}/{rest('Rate_Written')})"
    change = f"{rest('Rate_Share')}*(EXP({rest('Rate_Mean_Power')}*{step}+{rest('Rate_Power_Variance')}*{step}^2/2)-1)"
    changes = sheet.array(
        _TOP + 1, _LOOKUP + len(LOOKUP), f"=IF(ISNUMBER({rest('Rate_Share')}),{change},0)", [[0]] * (MOST_RATES - 1)
    )
    groups = "{" + ",".join(map(str, range(1, MOST_FACTORS))) + "}"
    ratio = Formula(f"=EXP(SUMPRODUCT(LN(1+SUMIF({rest('Rate_Group')},{groups},{changes.local}))))", 1)
    book.name("Selection_Ratio", sheet.put(_TOP, _LOOKUP + len(LOOKUP), ratio))
    typed = f"$D${_TOP + 1}"
    kept = f'IFERROR({Figures.cell("base_rate")}/Selection_Ratio,"check your figures")'
    has_tariff = tariff and blocks["Fit_Tariff"][0][0]
    base_rate = Formula(
        f'=IF($A${_TOP + 1}="","",IF({typed}="",{kept},{typed}))', tariff.base_rate if tariff and has_tariff else ""
    )
    book.name("Base_Rate", sheet.put(_TOP, _SELECTED, base_rate, style))
    own = Area(sheet.name, _TOP, 3, MOST_RATES)
    shade = {
        "type": "formula",
        "criteria": f'=$A{_TOP + 1}<>""',
        "format": book.file.add_format({"bg_color": "#FFF9E5"}),
    }
    sheet.cells.conditional_format(*own.corners, shade)
    sheet.cells.data_validation(
        *own.corners, {"validate": "decimal", "criteria": ">", "value": 0, "error_message": "Enter a figure above 0."}
    )


def _add_totals(sheet: Sheet, figures: Figures, tariff: Tariff | None) -> None:
    book, cell, unknown = sheet.book, Figures.cell, "needs a fit"
    off_balance = tariff.as_indicated().base_rate / figures.base_rate - 1 if tariff and figures.base_rate else None
    written = f"${column_letters(_LOOKUP + LOOKUP.index('Rate_Written'))}${_TOP + 1}"
    rows = {
        "Off_Balance": ("Off-balance", f"$C${_TOP + 1}/{cell('base_rate')}*Selection_Ratio-1", off_balance, CHANGE),
        "Tariff_Total": (
            "Risk premium",
            f"{cell('premium')}*Selection_Ratio*Base_Rate/{written}",
            figures.premium,
            _AMOUNT,
        ),
        "Tariff_Claims": ("Expected claims", cell("expected_claims"), figures.expected_claims, _AMOUNT),
    }
    for row, (name, (title, formula, value, number_format)) in enumerate(rows.items(), 3):
        whole = f'=IF(N({cell("premium")})>0,IFERROR({formula},"check your figures"),"{unknown}")'
        looks = [book.style("label"), book.style("label", number_format, align="left")]
        book.name(
            name, sheet.grid(row, 0, [[title, Formula(whole, value if figures.premium else unknown)]], looks).part(1)
        )


def add_quote(names: Names, blocks: dict[str, Grid], tariff: Tariff | None) -> None:
    book = names.book
    sheet = book.sheet("Quote", "Quote a policy", form.WIDTHS)
    note = (
        "This uses the selected figures of Tariff. For a table of policies, write =BMS_QUOTE(Tariff_Table, your table)."
    )
    sheet.paragraph(1, note, 4, "note")
    sheet.paragraph(2, Formula(f"={TARIFF_ALARM}", f"{names.values['Fit_Status'][0][0]} "), 4, "alarm", lines=2)
    areas = form.add_form(
        sheet, tariff if blocks["Fit_Tariff"][0][0] else None, EarnedLevel(k=blocks["Fit_Constants"][0][0])
    )
    for name, area in zip(("Fit_Form", "Fit_Form_How"), areas, strict=True):
        book.name(name, area)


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
