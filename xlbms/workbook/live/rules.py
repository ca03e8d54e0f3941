"""The rule itself: the user's own table, the table in use, and the current scale beside the proposed one."""

from typing import Any

from xlbms.common.cells import NOT_AVAILABLE, ErrorCell, Grid
from xlbms.exhibits.table import COUNT, RATIO, SHARE, sized_format
from xlbms.ratemaking.scale_spec import ScaleSpec
from xlbms.rating.levels import OWN
from xlbms.rating.methods import CHOICES
from xlbms.scales.presets import PRESETS
from xlbms.scales.scale import any_scale, as_scale, levels_to_search
from xlbms.scales.table import to_rows
from xlbms.settings import TariffSettings
from xlbms.workbook.book import Area, Formula, Sheet
from xlbms.workbook.live.calls import Names
from xlbms.workbook.live.fitted import IS_SEARCH, changed, titled
from xlbms.workbook.live.inputs import drop_down
from xlbms.workbook.live.tariff_blocks import Figures

TABLE = "table"
TABLE_COLUMN, _TABLE_TOP, _TABLE_ROWS, _TABLE_WIDTH = 20, 3, 400, 20
_EXAMPLE: Grid = [
    ["level", "0", "1", "2+", "premium", "entry"],
    ["gold", "gold", "silver", "basic", 60, None],
    ["silver", "gold", "basic", "basic", 80, None],
    ["basic", "silver", "basic", "basic", 100, "entry"],
]
_SHOWN_ROWS, _SHOWN_COLUMNS = 101, 20
_COMPARED = {
    "hmse": ("HMSE", None),
    "balance": ("Balance", SHARE),
    "lowest_class_balance": ("Lowest class balance", SHARE),
    "highest_class_balance": ("Highest class balance", SHARE),
    "min_relativity": ("Lowest relativity", RATIO),
    "max_relativity": ("Highest relativity", RATIO),
    "years_to_converge": ("Years to settle", COUNT),
}


def typed_rules(rating: TariffSettings) -> tuple[list[str], Grid]:
    """What the cells of the proposed and the current rule hold, and the one table. Any other table stays text."""
    texts = [rating.scale, rating.from_scale or ""]
    for text in (text for text in texts if text.startswith("[")):
        rows = to_rows(as_scale(text))
        if len(rows) <= _TABLE_ROWS and len(rows[0]) <= _TABLE_WIDTH:
            return [TABLE if each == text else each for each in texts], rows
    return texts, _EXAMPLE


def add_own_table(names: Names, sheet: Sheet, rows: Grid) -> None:
    book, left = names.book, TABLE_COLUMN
    sheet.put(0, left, "Your own table", book.style("heading"))
    hint = "Type table as the rule. Use your own labels, the best first or last; premium and entry are optional."
    sheet.cells.merge_range(1, left, 1, left + 9, hint, book.style("note"))
    sheet.grid(_TABLE_TOP, left, rows, book.style("input", align="right"))
    names.define("Scale_Table", Area(sheet.name, _TABLE_TOP, left, _TABLE_ROWS, _TABLE_WIDTH), rows)


def scale_used(names: Names, rating: TariffSettings, found: str | None) -> Formula:
    """One text for the scale, whatever its form, so that a table is read only once. A search is left to the fit."""
    value: Any = rating.scale
    if levels_to_search(value) is not None:
        value = found or NOT_AVAILABLE
    elif names.values["Scale_Rule"][0][0] == TABLE:
        value = names.formula("BMS_RULE", "Scale_Table").value
    other = f'IF(TRIM(Scale_Rule)="{TABLE}",BMS_RULE(Scale_Table),Scale_Rule)'
    return Formula(f"=IF({IS_SEARCH},IF({changed(5)},NA(),{Figures.cell('rule')}),{other})", value)


def add_rule(names: Names) -> None:
    """The table is one array of the greatest size shown, so that it follows the rule in every version of Excel."""
    book = names.book
    note = (
        "Each cell is next year's level, after the year's number of claims; the last column means that many or more. "
        f"The first {_SHOWN_ROWS - 1} rows are shown."
    )
    sheet = titled(
        names,
        "Rule",
        "The rule of the Scale sheet",
        [14, *[14] * 9, *[8] * (_SHOWN_COLUMNS - 9)],
        note,
        10,
        is_live=True,
    )
    call, table = names.call("BMS_SCALE", "Scale_Used")
    top, is_bare = 4, not isinstance(table[0][0], str)
    frame = f"$A$1:$T${_SHOWN_ROWS}"
    cells = [[_at(table, i, j) for j in range(_SHOWN_COLUMNS)] for i in range(_SHOWN_ROWS)]
    # Without the first test, LibreOffice would ask for a rule that has no table once for every cell.
    formula = f'=IFERROR(IF(Level_Count>1,IF(ROW(Settings!{frame})*COLUMN(Settings!{frame}),{call}),""),"")'
    area = sheet.array(top, 1, formula, cells, book.style("plain", align="right", shrink=True))
    own_header = {
        "type": "formula",
        "criteria": f"=ISTEXT($B${top + 1})",
        "format": book.file.add_format({"bold": True}),
    }
    sheet.cells.conditional_format(*area.band(0, 1).corners, own_header)
    # A table with no header of its own gets its numbers from these.
    bare, label = f"ISNUMBER($B${top + 1})", book.style("label", align="right")
    across, down = area.band(0, 1).local, area.part(0).local
    counts = [[j if is_bare and cell != "" else "" for j, cell in enumerate(cells[0])]]
    sheet.array(top - 1, 1, f'=IF({bare}*({across}<>""),COLUMN({across})-2,"")', counts, label)
    levels = [[i if is_bare and row[0] != "" else ""] for i, row in enumerate(cells, 1)]
    sheet.array(top, 0, f'=IF({bare}*({down}<>""),ROW({down})-{top},"")', levels, label)
    sheet.put(top - 1, 0, Formula(f'=IF({bare},"level / claims","")', "level / claims" if is_bare else ""), label)
    sheet.cells.print_area(0, 0, top + 32, _SHOWN_COLUMNS)


def add_comparison(names: Names, sheet: Sheet, rating: TariffSettings) -> None:
    book, top, left, plan = names.book, 29, 9, ScaleSpec.of(rating)
    current = plan.in_use(any_scale(rating.from_scale)) if rating.from_scale else None
    given = {
        "Rule": typed_rules(rating)[0][1],
        "Relativities": current.method if current else "joint",
        "Options": str(current.options if current else plan.options.age_mix),
    }
    sheet.header(top, left, ["Against the current scale", "current", "proposed", "change"], left=1)
    for row, (title, value) in enumerate(given.items(), top + 1):
        cell = sheet.grid(
            row, left, [[title, value]], [book.style("label"), book.style("input", "@", shrink=True)]
        ).part(1)
        names.define(f"Current_{title}", cell, [[value]])
    drop_down(sheet, Area(sheet.name, top + 1, left + 1), [TABLE, "10:-1/+1", "6:-1/top", *PRESETS], strict=False)
    drop_down(sheet, Area(sheet.name, top + 2, left + 1), list(CHOICES))
    proposed = [
        Formula(f"={name}", names.values[name][0][0]) for name in ("Scale_Rule", "Model_Method", "Design_Options")
    ]
    sheet.grid(top + 1, left + 2, [[each] for each in proposed], book.style("plain", align="right", shrink=True))
    sheet.grid(top + 4, left, [[title] for title, _ in _COMPARED.values()], book.style("label"))

    def measures(column: int, guard: str, *arguments: Any) -> list[Any]:
        text, rows = names.call("BMS_METRICS", *arguments)
        values = [dict(rows)[name] if len(rows) > 1 else rows[0][0] for name in _COMPARED]
        values = [""] * len(values) if arguments[0][1] == "" else values
        wanted = "{" + ";".join(f'"{name}"' for name in _COMPARED) + "}"
        formula = "=" + guard.format(f"VLOOKUP({wanted},{text},2,FALSE)")
        sheet.array(top + 4, column, formula, [[value] for value in values], row_styles=styles)
        return values

    size = names.formula("BMS_HMSE", "Scale_Used", "Classes", "Effects").value
    money = "General" if isinstance(size, ErrorCell) else sized_format(size)
    styles = [book.style("plain", each or money, align="right") for _, each in _COMPARED.values()]
    rule = f'IF(TRIM(Current_Rule)="{TABLE}",BMS_RULE(Scale_Table),Current_Rule)', rating.from_scale or ""
    old, *_ = measures(
        left + 1, 'IF(Current_Rule="","",{})', rule, "Classes", "Effects", "Current_Relativities", "Current_Options"
    )
    used = "Scale_Used", names.values["Scale_Used"]
    new, *_ = measures(left + 2, "{}", used, "Classes", "Effects", "Model_Method", "Design_Options")
    change = new / old - 1 if isinstance(old, float) and isinstance(new, float) and old else ""
    formula = f'=IFERROR(L{top + 5}/K{top + 5}-1,"")'
    book.name(
        "Design_Gain", sheet.put(top + 4, left + 3, Formula(formula, change), book.style("label", "+0.0%;-0.0%;0.0%"))
    )
    hint = f"Type your current rule. For its premiums, choose {OWN} and add rebase. Report shows who wins and loses."
    sheet.cells.merge_range(top + 11, left, top + 12, left + 3, hint, book.style("note"))


def _at(rows: Grid, row: int, column: int) -> Any:
    cell = rows[row][column] if row < len(rows) and column < len(rows[row]) else ""
    return "" if isinstance(cell, ErrorCell) else cell
