"""The cells beside the Quote form that work out a level from a policy's claims, and show how.

They define Is_Earned, which says that they are in use, and Earned_Row: the level's row of the rate table, or 0.
"""

from dataclasses import dataclass

from xlbms.tariff.parts import SCALE
from xlbms.workbook.book import Area, Formula, Sheet
from xlbms.workbook.quoting.lookup import as_text, band_formula, is_past, row_formula, text

_OF_CREDIBILITY = (
    "Or its own claims",
    "past claims",
    "past years insured",
    "expected past claims",
    "credibility factor",
)
_HINTS = (
    "Fill in both to have the level worked out, for a policy whose class has not changed. A fleet's years are those "
    "of all its units. The factor is (k + past claims) / (k + expected past claims), and k is ",
    "Fill in both to price the renewal after a whole year. Its level then replaces the one in the form.",
)


@dataclass(frozen=True)
class EarnedLevel:
    """With `columns`, a level follows from last year's by a transition table of that many. Otherwise it is a band of
    the credibility factor, and the cells are blank while the name Credibility_K is 0; `k` is its value now."""

    columns: int | None = None
    k: float | None = None
    claims: str = "claims"
    level: str = "last year's level"

    def add(self, sheet: Sheet, top: int, left: int, exposure: str, frequencies: str) -> None:
        """`exposure` is the form's cell for it, and `frequencies` are its lines' figures in the expected claims."""
        book, applies = sheet.book, "TRUE" if self.columns else "N(Credibility_K)>0"
        first, second, third, fourth = (Area(sheet.name, top + n, left + 1).local for n in range(1, 5))
        if self.columns:
            titles = ["Or a renewal", self.level, f"last year's {self.claims}"]
            working, row = [], _next_row(first, second, self.columns)
            hint: str | Formula = _HINTS[1]
        else:
            titles = list(_OF_CREDIBILITY)
            expected = f"{second}*INDEX(Rate_Frequency,1)*PRODUCT({frequencies})"
            working = [
                f'IF(Is_Earned,IF({is_past(first, second, exposure)},{expected},"check these two"),"")',
                f'IF(ISNUMBER({third}),(Credibility_K+{first})/(Credibility_K+{third}),"")',
            ]
            row = f"IF(ISNUMBER({fourth}),{band_formula(fourth)},0)"
            hint = Formula(
                f'=IF({applies},{text(_HINTS[0])}&Credibility_K&".","")', f"{_HINTS[0]}{self.k:g}." if self.k else ""
            )
        is_shown = bool(self.columns or self.k)
        for n, title in enumerate([*titles, "level earned"]):
            cell = Formula(f'=IF({applies},{text(title)},"")', title if is_shown else "")
            sheet.put(top + n, left, cell, book.style("label" if n else "heading"))
        for n, number_format in enumerate(("@" if self.columns else "General", "General"), 1):
            sheet.put(top + n, left + 1, None, book.style("plain", number_format, font_color="#0000FF", align="left"))
        shade = {"type": "formula", "criteria": f'={Area(sheet.name, top, left).local}<>""'}
        sheet.cells.conditional_format(
            top + 1, left + 1, top + 2, left + 1, shade | {"format": book.file.add_format({"bg_color": "#FFF9E5"})}
        )
        level = 'IF(Is_Earned,IF(Earned_Row>0,INDEX(Rate_Level,Earned_Row),"no level"),"")'
        for n, formula in enumerate([*working, level], 3):
            look = book.style("plain", "General" if formula == level else "0.0000", align="left")
            sheet.put(top + n, left + 1, Formula(f"={formula}", ""), look)
        sheet.cells.merge_range(top + len(titles) + 2, left, top + len(titles) + 7, left + 1, "", book.style("note"))
        sheet.put(top + len(titles) + 2, left, hint, book.style("note"))
        sheet.widen(left, 22)
        sheet.widen(left + 1, 16)
        # These two stand in a hidden column.
        used = Formula(f"=IF({applies},IF(COUNTA({first},{second})>0,1,0),0)", 0)
        book.name("Is_Earned", sheet.put(top - 1, left - 2, used))
        book.name("Earned_Row", sheet.put(top, left - 2, Formula(f"=IF(Is_Earned,{row},0)", 0)))


def state_formula(name: str) -> str:
    """The row of the transition table that has this state, or 0."""
    return f"SUMPRODUCT((Rule_State={name})*(ROW(Rule_State)-ROW(INDEX(Rule_State,1))+1))"


def is_count(claims: str) -> str:
    return f"IF(ISNUMBER({claims}),AND({claims}>=0,{claims}=INT({claims})),FALSE)"


def _next_row(level: str, claims: str, columns: int) -> str:
    state = f"SUMPRODUCT((Last_Level={as_text(level)})*Last_Row)"
    following = state_formula(f"INDEX(Rule_Moves,{state},MIN({claims},{columns - 1})+1)")
    row = row_formula(text(SCALE), f"INDEX(Rule_Level,{following})", '""')
    return f"IF(AND({is_count(claims)},{state}>0),{row},0)"
