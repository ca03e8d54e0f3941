"""The sheet on which anyone can try their own relativities, with ordinary formulas and no macros."""

from typing import Any

import numpy as np

from xlbms.common.cells import NOT_AVAILABLE
from xlbms.exhibits.table import FINE_SHARE, RATIO, SHARE, sized_format
from xlbms.rating.charge import Charge, balance_of, hmse_of
from xlbms.workbook import charts
from xlbms.workbook.book import Area, Book, Formula

_TOP = 12
_SUMS = ("A", "B", "C", "D", "F")


def add_trial_sheet(book: Book, charge: Charge, alarm: str | None) -> None:
    """The charge fills the input column. At a level that nobody reaches it is blank, and counts for nothing."""
    levels, scale = charge.levels, charge.levels.scale
    start, moments = (
        charge.relativities[scale.order],
        {name: sums[scale.order] for name, sums in charge.moments.items()},
    )
    fixed = "the classes' base factors" if charge.rebased else "the base premiums"
    sheet = book.sheet("Try a scale", "Try your own relativities", [24, 15, 15, 15, *[17] * 5])
    sheet.cells.fit_to_pages(1, 1)
    sheet.paragraph(1, alarm or "", 9, "alarm")
    sheet.paragraph(
        2,
        f"Type over the blue column: the figures follow. The rule ({levels.scale.name}), the model and {fixed} "
        "are fixed, and are summed up in the columns A to F. HMSE is the sum of A - 2rB + r²C; the balance is that of "
        "rD over that of F.",
        9,
        "note",
    )
    optimum = moments["B"] / np.where(moments["probability"] > 0, moments["C"], np.nan)
    best_title = "lowest HMSE" if charge.rebased else "optimum (dep)"
    sheet.header(_TOP - 1, 0, ["level", "probability", "your relativity", best_title, *_SUMS])
    level = sheet.grid(_TOP, 0, [[n] for n in scale.index.tolist()])
    columns: dict[str, tuple[Any, Any]] = {
        "Share": (moments["probability"], book.style("plain", FINE_SHARE)),
        "Own": (start, book.style("input", RATIO)),
        "Optimum": (optimum, book.style("plain", RATIO)),
        **{name: (moments[name], book.style("plain", sized_format(moments[name]))) for name in _SUMS},
    }
    areas: dict[str, Area] = {}
    for position, (name, (values, style)) in enumerate(columns.items(), 1):
        areas[name] = book.name(f"Try_{name}", sheet.grid(_TOP, position, [[v] for v in values.tolist()], style))
    sheet.cells.data_validation(*areas["Own"].corners, {"validate": "decimal", "criteria": ">=", "value": 0})

    best, own = hmse_of(optimum, moments), charge.hmse
    money = sized_format(best)
    sheet.header(4, 0, ["", "yours", best_title], left=1)
    sheet.grid(
        5,
        0,
        [["HMSE"], ["HMSE over the optimum"], ["Balance"], ["Mean relativity"], ["Never falls"]],
        book.style("label"),
    )
    for column, (name, r, hmse) in enumerate((("Try_Own", start, own), ("Try_Optimum", optimum, best)), 1):
        letter, filled = "ABC"[column], np.nan_to_num(r)
        later, earlier = (Area(sheet.name, _TOP + skip, column + 1, len(r) - 1).local for skip in [1, 0][scale.order])
        rises = not ((np.diff(filled[scale.order]) < -1e-9) & ~np.isnan(r[scale.order][1:])).any()
        rows = [
            (f"SUM(Try_A)-2*SUMPRODUCT({name},Try_B)+SUMPRODUCT({name},{name},Try_C)", hmse, money),
            (
                f"IF($C$6>0,{letter}6/$C$6-1,NA())",
                hmse / best - 1 if best > 0 else NOT_AVAILABLE,
                "+0.0%;-0.0%;0.0%",
            ),
            (f"SUMPRODUCT({name},Try_D)/SUM(Try_F)", balance_of(r, moments), SHARE),
            (f"SUMPRODUCT({name},Try_Share)", float(filled @ moments["probability"]), RATIO),
            (
                f'IF(SUMPRODUCT(ISNUMBER({later})*({later}<{earlier}-0.000000001))=0,"yes","no")',
                "yes" if rises else "no",
                "General",
            ),
        ]
        # A blank or text would count as 0 in SUMPRODUCT, and give a wrong figure that looks right.
        complete = f"SUMPRODUCT((Try_Share>0)*(1-ISNUMBER({name})))=0"
        for row, (text, value, number_format) in enumerate(rows, 5):
            formula = Formula(f'=IF({complete},{text},"fill every level")', value)
            sheet.put(row, column, formula, book.style("plain", number_format, align="right"))
    book.name("Try_HMSE", Area(sheet.name, 5, 1))
    book.name("Try_Balance", Area(sheet.name, 7, 1))
    series = [
        charts.Series(best_title, level, areas["Optimum"]),
        charts.Series("yours", level, areas["Own"]),
    ]
    charts.add_chart(
        sheet,
        (_TOP + level.rows + 1, 0),
        "Your relativities",
        charts.level_axis(scale),
        charts.RELATIVITY_AXIS,
        series,
    )
