"""The Quote sheet. Its formulas are the same for every tariff, so that a new fit need write only values."""

import math
from typing import Any

from xlbms.common.cells import Grid, label
from xlbms.exhibits.table import MULTIPLIER
from xlbms.tariff.parts import NEW_BUSINESS
from xlbms.tariff.tariff import Tariff
from xlbms.workbook.book import Area, Book, Formula, Sheet
from xlbms.workbook.quoting.earned import EarnedLevel
from xlbms.workbook.quoting.inputs import MOST_SOURCES, Line, first_policy, lines_of
from xlbms.workbook.quoting.lookup import (
    NO_RATE,
    Lookup,
    as_number,
    as_text,
    credibility_constants,
    frequency_formula,
    gross_formula,
    multiplier_formula,
    number_in,
    row_formula,
    text,
)

LINES = 24
WIDTHS = [30, 26, 26, 14]
_TOP, _HOW, _BESIDE = 10, 8, 20
_NOT_QUOTED = "no quote"
MONEY = "[<10]0.0000;#,##0.00"


def form_blocks(tariff: Tariff | None) -> tuple[Grid, Grid]:
    """Each line's title and value; and its factor, sources, ends, and the first and last row of its drop-down."""
    if tariff is None or not fits_the_form(lines := lines_of(tariff)):
        return [["There is no tariff, or it has too many factors for this form.", None]], [[None] * _HOW]
    policy, names = first_policy(tariff), [row[0] for row in tariff.rows()]
    shown: Grid = [[line.column or f"{line.factor} (worked out)", _typed(line, policy)] for line in lines]
    how: Grid = []
    for line in lines:
        has_list = line.column and line.factor and not line.is_number
        first, last = (
            (names.index(line.factor) + 1, len(names) - names[::-1].index(line.factor)) if has_list else (0, 0)
        )
        how.append([line.factor or None, *[*line.sources, 0, 0, 0][:3], *(line.ends or (None, None)), first, last])
    return shown, how


def fits_the_form(lines: list[Line]) -> bool:
    return len(lines) <= LINES and all(len(line.sources) <= MOST_SOURCES for line in lines)


def _typed(line: Line, policy: dict[str, Any]) -> Any:
    value = policy.get(line.column)
    return value if line.is_number or value is None else label(value)


def add_form(sheet: Sheet, tariff: Tariff | None, earned: EarnedLevel) -> tuple[Area, Area]:
    """Under the sheet's first three rows, with the level that is `earned` beside it. Returns the areas of the two
    `form_blocks`."""
    book, (shown, how) = sheet.book, form_blocks(tariff)
    values = _values(tariff, shown, how)
    sheet.header(_TOP - 1, 0, ["The policy", "your entry", "rate taken", "multiplier"], left=3)
    for line, (title, entry) in enumerate([*shown, *[[None, None]] * (LINES - len(shown))]):
        look = book.style("plain", "@" if isinstance(entry, str) else "General", font_color="#0000FF", align="left")
        sheet.grid(_TOP + line, 0, [[title, entry]], [book.style("label"), look])
    sheet.grid(_TOP, _HOW, how)
    for line, row in enumerate(range(_TOP, _TOP + LINES)):
        cells = [Formula(f"={text}", value) for text, value in zip(_formulas(row + 1), values[line], strict=True)]
        styles = [book.style("plain", align="left"), book.style("plain", MULTIPLIER, align="right"), *[None] * 4]
        sheet.grid(row, 2, [cells[:6]], styles)
        sheet.grid(row, 2 * _HOW, [cells[6:]])
        _add_drop_down(sheet, line, row)
    shade = book.file.add_format({"bg_color": "#FFF9E5"})
    is_asked = f'=AND($A{_TOP + 1}<>"",N($J{_TOP + 1})=0)'
    sheet.cells.conditional_format(
        _TOP, 1, _TOP + LINES - 1, 1, {"type": "formula", "criteria": is_asked, "format": shade}
    )
    sheet.cells.set_column(4, _BESIDE - 2, None, None, {"hidden": True})
    sheet.widen(_BESIDE - 1, 3)
    # The first two lines are the exposure and the level.
    earned.add(sheet, _TOP - 1, _BESIDE, f"$Q${_TOP + 1}", f"$R${_TOP + 3}:$R${_TOP + LINES}")
    _add_premiums(sheet, book, tariff, [row[1] for row in values[: len(shown)]], shown[0][1])
    sheet.cells.print_area(0, 0, _TOP + LINES, _BESIDE + 1)
    return Area(sheet.name, _TOP, 0, len(shown), 2), Area(sheet.name, _TOP, _HOW, len(how), _HOW)


def _column(letter: str) -> str:
    return f"${letter}${_TOP + 1}:${letter}${_TOP + LINES}"


def _formulas(n: int) -> list[str]:
    """Columns C to H: the rate taken, its multiplier, the entry's own row and level, the value to look up, and its row.
    Columns Q to S: the entry as a number, its figure in the expected claims, and the entry as a text."""
    own_levels = [f"INDEX({_column('F')},{letter}{n})" for letter in "JKL"]
    joined = f'{own_levels[0]}&":"&{own_levels[1]}&IF(L{n}>0,":"&{own_levels[2]},"")'
    by_itself = f"IF(AND(ISNUMBER(Q{n}),Q{n}>0,Q{n}>=M{n},Q{n}<=N{n}),Q{n},{text(NO_RATE)})"
    row = f"IF(N(J{n})>0,{row_formula(f'I{n}', as_text(f'G{n}'), f'G{n}')},E{n})"
    if n == _TOP + 2:
        row = f"IF(Is_Earned,Earned_Row,{row})"
    elif n == _TOP + 3:  # whoever has earned a level is no new business
        row = f"IF(AND(Is_Earned,I{n}={text(NEW_BUSINESS)}),MATCH({text(NEW_BUSINESS)},Rate_Factor,0),{row})"
    frequency = f"IF(AND(ISNUMBER(N{n}),A{n}=Frequency_Offset),N(Q{n}),{frequency_formula(f'H{n}', f'G{n}')})"
    return [
        f'IF(H{n}>0,INDEX(Rate_Level,H{n}),"")',
        f'IF(ISNUMBER(N{n}),{by_itself},IF(I{n}="","",{multiplier_formula(f"H{n}", f"G{n}")}))',
        f'IF(OR(I{n}="",B{n}=""),0,{row_formula(f"I{n}", f"S{n}", f"Q{n}")})',
        f"IF(E{n}>0,INDEX(Rate_Level,E{n}),S{n})",
        f"IF(N(K{n})>0,{joined},IF(N(J{n})>0,INDEX({_column('Q')},J{n}),Q{n}))",
        row,
        as_number(f"B{n}"),
        frequency,
        as_text(f"B{n}"),
    ]


def _values(tariff: Tariff | None, shown: Grid, how: Grid) -> Grid:
    """What `_formulas` give now."""
    blank: list[Any] = ["", "", 0, "", "", 0, "", 1, ""]
    if tariff is None or how[0][5] is None:
        return [blank] * LINES
    lookup, entries = Lookup(tariff), ["" if entry is None else entry for _, entry in shown]
    numbers = [number_in(entry) for entry in entries]
    own_rows = [lookup.row(line[0], entry) if line[0] else 0 for line, entry in zip(how, entries, strict=True)]
    own_levels = [lookup.level(row) if row else label(entry) for row, entry in zip(own_rows, entries, strict=True)]
    values: Grid = []
    for n, (factor, *sources, _, high, _, _) in enumerate(how):
        value = numbers[sources[0] - 1 if sources[0] else n]
        if sources[1]:
            value = ":".join(own_levels[source - 1] for source in sources if source)
        row = lookup.row(factor, value) if sources[0] else own_rows[n]
        multiplier = entries[n] if high is not None else lookup.multiplier(row, value) if factor else ""
        is_offset = high is not None and shown[n][0] == credibility_constants(tariff)[2]
        frequency = entries[n] if is_offset else lookup.frequency(row, value)
        taken = [lookup.level(row) if row else "", multiplier, own_rows[n], own_levels[n], value, row]
        values.append([*taken, numbers[n], frequency, label(entries[n])])
    return values + [blank] * (LINES - len(values))


def _add_drop_down(sheet: Sheet, line: int, row: int) -> None:
    """A line that takes a number lists the empty cell above the form, and accepts anything."""
    name, (first, last) = f"Quote_List_{line + 1}", (f"{sheet.name}!${letter}${row + 1}" for letter in "OP")
    levels = f"INDEX(Rate_Level,{first}):INDEX(Rate_Level,{last})"
    sheet.book.file.define_name(name, f"=IF(N({first})>0,{levels},{sheet.name}!$E$1)")
    sheet.cells.data_validation(row, 1, row, 1, {"validate": "list", "source": f"={name}", "show_error": False})


def _add_premiums(sheet: Sheet, book: Book, tariff: Tariff | None, multipliers: list[Any], exposure: Any) -> None:
    base_rate: Any = tariff.base_rate if tariff else _NOT_QUOTED
    premium: Any = _NOT_QUOTED
    gross: Any = _NOT_QUOTED
    if tariff and exposure is not None and NO_RATE not in multipliers:
        premium = base_rate * math.prod(each for each in multipliers if each != "")
        gross = float(tariff.loadings.gross(premium, exposure))
    figures = _column("D")
    is_priced = f"AND(N(Base_Rate)>0,ISNUMBER(D{_TOP + 1}),COUNTIF({figures},{text(NO_RATE)})=0)"
    rows = {
        "Gross premium": Formula(f"=IF(ISNUMBER(B6),{gross_formula('B6', f'Q{_TOP + 1}')},B6)", gross),
        "Risk premium": Formula(f"=IF({is_priced},Base_Rate*PRODUCT({figures}),{text(_NOT_QUOTED)})", premium),
        "Base rate": Formula(f"=IF(N(Base_Rate)>0,Base_Rate,{text(_NOT_QUOTED)})", base_rate),
    }
    for row, (title, formula) in enumerate(rows.items(), 4):
        look = "heading" if row == 4 else "plain"
        sheet.grid(row, 0, [[title, formula]], [book.style(look), book.style(look, MONEY, align="left")])
    book.name("Quote_Gross", Area(sheet.name, 4, 1))
    book.name("Quote_Premium", Area(sheet.name, 5, 1))
    hint = (
        "Choose or type in the shaded cells. The exposure is in years. For a renewal, give its level, and answer no "
        "if you are asked about new business. An entry with no rate gives no quote."
    )
    sheet.paragraph(7, hint, 4, "note")
