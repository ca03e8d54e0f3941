"""The Start sheet: the answer, the next step, the buttons in the order of work, and the warnings."""

from typing import Any

import numpy as np

from xlbms.common.cells import Grid
from xlbms.exhibits.table import COUNT, MULTIPLIER, RATIO
from xlbms.tariff.tariff import Tariff
from xlbms.workbook import ribbon
from xlbms.workbook.book import Formula, Sheet
from xlbms.workbook.live.calls import Names
from xlbms.workbook.live.tariff import TARIFF_ALARM
from xlbms.workbook.live.tariff_blocks import Figures

CHART_AT = (6, 1)
_WIDTHS = [78, 13, 17, 17, 17, 15]
_STEPS = {
    "Data": "1. Paste your claims on Data, and name the factors on Settings.",
    "Fit": "2. Fit the model. Its posterior medians go to the Fit sheet.",
    "Scale": "3. Choose the rule on Scale, where the paper's three formulas follow it at once.",
    "Tariff": "4. Type your own figures on Tariff, and save it.",
    "Quote": "5. Quote a policy on Quote, publish the tariff, or share a copy with no macros.",
    "Tools": "",
}
_FORMULAS = [
    f"=BMS_{name}(Scale_Used, Classes, Effects)".ljust(47) + gives
    for name, gives in (
        ("RELATIVITY", "each level's relativity"),
        ("STATIONARY", "its share of the policies"),
        ("HMSE", "the pricing error"),
    )
]
_FOR_THE_EXAMPLE = "Next: these claims are simulated. Press Connection, and then Clear Data to use your own."
_FOR_A_CHANGE = "Next: press Set Tariff, since something has changed. It fits again only if it must."
_FOR_A_TARIFF = "Next: read the warnings below and the Checks sheet. Then adjust the rates on Tariff, and save them."
_HINT = (
    "Blue cells are yours to change. If the buttons do nothing, macros are blocked: close the file, tick Unblock in "
    "its Properties, and open it again. The macros need Windows, and have been tested outside Excel only: Self-Test "
    "confirms them in about a minute. On a Mac, use the server's page and its workbook with no macros."
)


def add_start(names: Names, blocks: dict[str, Grid], tariff: Tariff | None) -> Sheet:
    book, figures, status = names.book, Figures(*blocks["Fit_Figures"][0]), names.values["Fit_Status"][0][0]
    sheet, source = book.sheet("Start", widths=_WIDTHS), blocks["Fit_Record"][0][1]
    sheet.widen(0, 0, book.style("text"))
    sheet.put(0, 0, Formula(f"={Figures.cell('heading')}", figures.heading), book.style("title"))
    sheet.put(
        1,
        0,
        Formula('="Fitted to: "&INDEX(Fit_Record,1,2)', f"Fitted to: {source}"),
        book.style("note", text_wrap=False),
    )
    sheet.paragraph(2, Formula(f"={TARIFF_ALARM}&Live_Status", f"{status} "), len(_WIDTHS), "alarm", lines=2)
    _add_headline_figures(sheet, figures, tariff)
    sheet.cells.merge_range(3, 0, 4, 0, "", book.style("text"))
    sheet.put(3, 0, Formula(f"={Figures.cell('words')}", figures.words), book.style("text"))
    is_example = source.startswith("Simulated from")
    following = f'IF(LEFT(INDEX(Fit_Record,1,2),14)="Simulated from","{_FOR_THE_EXAMPLE}","{_FOR_A_TARIFF}")'
    step = _FOR_A_CHANGE if status else _FOR_THE_EXAMPLE if is_example else _FOR_A_TARIFF
    formula = Formula(f'=IF(TRIM({TARIFF_ALARM})<>"","{_FOR_A_CHANGE}",{following})', step)
    sheet.put(5, 0, formula, book.style("text", bold=True))
    for row, height in ((0, 24), (3, 18), (4, 32), (5, 32)):
        sheet.cells.set_row(row, height)
    row = _add_steps(sheet, 6)
    sheet.put(row, 0, "Warnings", book.style("heading"))
    of_tariff = blocks["Fit_Texts"][0][2]
    sheet.put(row + 1, 0, Formula('=INDEX(Fit_Texts,1,3)&""', of_tariff), book.style("text"))
    names.define("Fit_Notes", sheet.grid(row + 2, 0, blocks["Fit_Notes"], book.style("text")), blocks["Fit_Notes"])
    look = book.file.add_format({"font_color": "#9C4A00", "bg_color": "#FFF4E5"})
    is_warning = f'=AND(A{row + 2}<>"",A{row + 2}<>"None.")'
    sheet.cells.conditional_format(
        row + 1, 0, row + 200, 0, {"type": "formula", "criteria": is_warning, "format": look}
    )
    box = {"width": 555, "height": 85, "y_offset": 345, "line": {"none": True}, "object_position": 3}
    sheet.cells.insert_textbox(*CHART_AT, _HINT, box | {"font": {"color": "#595959", "italic": True, "size": 10}})
    return sheet


def _add_headline_figures(sheet: Sheet, figures: Figures, tariff: Tariff | None) -> None:
    has_tariff = tariff is not None and figures.levels > 0
    relativities = tariff.relativities if tariff and has_tariff else np.zeros(1)
    shown: dict[str, tuple[str, Any, str]] = {
        "Base rate": ("Base_Rate", tariff.base_rate if tariff and has_tariff else "", MULTIPLIER),
        "Lowest relativity": ("MIN(Charged_Scale)", float(np.nanmin(relativities)), RATIO),
        "Highest relativity": ("MAX(Charged_Scale)", float(np.nanmax(relativities)), RATIO),
        "Policies in force": (
            f'IF(N({Figures.cell("policies")})>0,{Figures.cell("policies")},"")',
            figures.policies or "",
            COUNT,
        ),
        "Risk premium": ("Tariff_Total", figures.premium or "needs a fit", "[<100]0.00;#,##0"),
    }
    sheet.header(3, 1, list(shown))
    for column, (formula, value, number_format) in enumerate(shown.values(), 1):
        look = sheet.book.style("heading", number_format, align="right", valign="top")
        sheet.put(4, column, Formula(f"={formula}", value), look)


def _add_steps(sheet: Sheet, row: int) -> int:
    """Each step's buttons stand under its words. Returns the next free row."""
    for group, words in _STEPS.items():
        buttons = ribbon.WORKBOOK.groups.get(group, [])
        sheet.put(row, 0, words, sheet.book.style("text"))
        sheet.cells.set_row(row, 15 * bool(words) + 24 * bool(buttons) + 3)
        for position, button in enumerate(buttons):
            place = {"x_offset": 14 + 108 * position, "y_offset": 2 + 19 * bool(words), "width": 104, "height": 27}
            sheet.cells.insert_button(
                row, 0, {"macro": button.macro, "caption": button.label, "description": button.tip, **place}
            )
        row += 1
        if group == "Scale":
            look = sheet.book.style("code", indent=2, align="left", valign="top")
            row += sheet.grid(row, 0, [[each] for each in _FORMULAS], look).rows
            sheet.cells.set_row(row - 1, 22)
    return row
