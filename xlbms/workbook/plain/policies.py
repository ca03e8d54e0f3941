"""A sheet that prices a list of policies, and gives each one's next level."""

import math
from typing import Any

import numpy as np
import pandas as pd

from xlbms.common.cells import column_letters, label
from xlbms.exhibits.table import Table
from xlbms.scales.scale import Scale
from xlbms.tariff.factors import EXPOSURE
from xlbms.tariff.headers import LEVEL, NEXT_LEVEL, exposure_column, level_column
from xlbms.tariff.parts import NEW_BUSINESS, SCALE
from xlbms.tariff.tariff import Tariff
from xlbms.workbook.book import Formula, Sheet
from xlbms.workbook.plain.headers import Cell, PastedHeader
from xlbms.workbook.quoting.form import MONEY
from xlbms.workbook.quoting.inputs import Line, lines_of
from xlbms.workbook.quoting.lookup import NO_RATE, Lookup, gross_formula, multiplier_formula, row_formula, text

_HEADER, _PASTED, _PASTED_COLUMNS, _LAST_ROW = 5, 4, 60, 100_000
# The hidden columns: whether the row is used, its state and its claims; then each line's value, row and multiplier.
_WORK = _PASTED + _PASTED_COLUMNS
_RESULTS = ("base_premium", "relativity", "premium", "gross_premium")


def moves_of(scale: Scale) -> list[list[str]]:
    """A row for each state: its level, its name, and the state that each claim count leads to."""
    rows = scale.to_frame().reset_index().astype(object).to_numpy().tolist()
    return [[label(cell) for cell in (row if scale.states > scale.levels else [row[0], *row])] for row in rows]


def add_policies(sheet: Sheet, tariff: Tariff, examples: pd.DataFrame, rows: int, is_test: bool = False) -> None:
    """A test keeps the engine's gross premium beside each policy, and shows the difference in place of a next level."""
    book, formulas = sheet.book, _Formulas(tariff)
    # Only the headers that the tariff reads in our own numbering and unit are kept.
    level, exposure = level_column(tariff), exposure_column(tariff)
    twins = {LEVEL: level, EXPOSURE: exposure}
    unread = [
        name
        for name, read in twins.items()
        if name != read and name not in [line.column for line in formulas.lines[2:]]
    ]
    given = examples.drop(columns=[*_RESULTS, *unread])
    given = given.assign(xlbms=examples["gross_premium"]) if is_test else given.assign(**{formulas.claims: 1})
    header, *policies = Table("", given).rows()
    policies = [
        [label(cell) if name == level else cell for name, cell in zip(header, row, strict=True)] for row in policies
    ]
    for column, width in enumerate([14, 14, 12, 3, *(max(12, len(title) + 3) for title in header)]):
        sheet.widen(column, width)
    sheet.cells.set_column(_WORK, formulas.column(len(formulas.lines), 0), None, None, {"hidden": True})
    sheet.header(_HEADER, 0, ["gross premium", "risk premium", "difference" if is_test else "next level"])
    look = book.style("plain" if is_test else "input", align="left")
    sheet.grid(_HEADER, _PASTED, [header], book.style("label" if is_test else "input", bold=True))
    sheet.grid(_HEADER + 1, _PASTED, [*policies, *[[None] * len(header)] * (rows - len(policies))], look)
    formulas.add_positions(sheet, header, is_test)
    money = book.style("plain", MONEY, align="right")
    for offset in range(rows):
        row = _HEADER + 1 + offset
        policy = dict(zip(header, policies[offset], strict=True)) if offset < len(policies) else None
        (gross, premium, following), work = formulas.of_row(row + 1, policy)
        if is_test:
            theirs = f"{column_letters(_PASTED + len(header) - 1)}{row + 1}"
            following = Formula(f"=IF(ISNUMBER(A{row + 1}),ROUND(A{row + 1}-{theirs},6),A{row + 1})", 0)
        sheet.grid(row, 0, [[gross, premium, following]], [money, money, book.style("plain", align="right")])
        sheet.grid(row, _WORK, [work])
    sheet.cells.freeze_panes(_HEADER + 1, 3)
    sheet.cells.print_area(0, 0, _HEADER + max(len(policies), 30), _PASTED + max(len(header), 6))


class _Formulas:
    def __init__(self, tariff: Tariff) -> None:
        self.tariff, self.lines, self.lookup = tariff, lines_of(tariff), Lookup(tariff)
        self.moves = moves_of(tariff.scale)
        # A column of all claims must not be taken for those that move the level.
        self.claims = "points" if tariff.scale.large else "counted claims" if "counted" in tariff.reading else "claims"

    def column(self, line: int, part: int) -> int:
        return _WORK + 3 + 3 * line + part

    def add_positions(self, sheet: Sheet, header: list[str], is_test: bool) -> None:
        """At the head of the hidden columns: where each column stands in the pasted header, or 0, and how the exposure
        and the level are read. Then a line that says so."""
        pasted = PastedHeader(self.tariff, self._pasted(_HEADER + 1), header)
        entries = f"${column_letters(_PASTED)}${_HEADER + 2}:${column_letters(_WORK - 1)}${_LAST_ROW}"
        titles = {_WORK + 2: self.claims} | {
            self.column(n, 0): line.column for n, line in enumerate(self.lines) if n > 1
        }
        cells = {column: [pasted.position(title)] for column, title in titles.items() if title}
        cells[self.column(0, 0)] = exposure = pasted.exposure(f"MAX(INDEX({entries},0,{self._head(0, 0)}))")
        cells[self.column(1, 0)] = level = pasted.level()
        for first, found in cells.items():
            for column, (formula, value) in enumerate(found, first):
                sheet.array(_HEADER, column, f"={formula}", [[value]])
        if is_test:
            return
        said = f"The premiums are at each row's own level, and its next level follows from its {self.claims}."
        parts = [Formula(text(said), said), self._levels_read(header, level), self._exposures_read(header, exposure)]
        for column, title in ((column, title) for column, title in titles.items() if title):
            absent = f" No column is headed {title}."
            formula = f'IF({column_letters(column)}{_HEADER + 1}=0,{text(absent)},"")'
            parts.append(Formula(formula, "" if title in header else absent))
        line = Formula("=" + "&".join(part.text for part in parts), "".join(str(part.value) for part in parts))
        sheet.paragraph(3, line, 10, "text", lines=3)

    def _levels_read(self, header: list[str], cells: list[Cell]) -> Formula:
        title = f"INDEX({self._pasted(_HEADER + 1)},1,{self._head(1, 0)})"
        none = text(" NO COLUMN OF LEVELS WAS FOUND, so every policy is priced as new business.")
        other = text(f" is not numbered as the rates are. Add a column headed {NEXT_LEVEL} that is.")
        formula = (
            f'IF({self._head(1, 0)}=0,{none},IF({self._head(1, 1)}=1," The levels are in "&{title}&".",'
            f'" The column "&{title}&{other}))'
        )
        return Formula(formula, f" The levels are in {header[int(cells[0].value) - 1]}.")

    def _exposures_read(self, header: list[str], cells: list[Cell]) -> Formula:
        title = f"INDEX({self._pasted(_HEADER + 1)},1,{self._head(0, 0)})"
        unit = f'IF({self._head(0, 1)}=1,"years",IF({self._head(0, 1)}=12,"months","days"))'
        fix = (
            ". An exposure that looks like another unit has no rate: head its column exposure_months, exposure_days or "
            "exposure_years."
        )
        formula = (
            f'IF({self._head(0, 0)}=0," There is no exposure column, so each policy is priced for a year.",'
            f'" The column "&{title}&" is read as "&{unit}&{text(fix)})'
        )
        return Formula(formula, f" The column {header[int(cells[0].value) - 1]} is read as years{fix}")

    def _head(self, line: int, part: int) -> str:
        return f"${column_letters(self.column(line, part))}${_HEADER + 1}"

    def of_row(self, n: int, policy: dict[str, Any] | None) -> tuple[list[Formula], list[Formula]]:
        """The three results and the hidden cells of row n, counted from 1."""
        used, state, claims = (f"${column_letters(_WORK + offset)}{n}" for offset in range(3))
        level = self._cell(self.column(1, 0), n)
        state_name = f'IF({level}="",{text(label(self.tariff.entry))},TRIM({level}&""))'
        state_number = f"SUMPRODUCT((Rule_State={state_name})*(ROW(Rule_State)-ROW(INDEX(Rule_State,1))+1))"
        work = [
            f"MIN(COUNTA({self._pasted(n)}),1)",
            f"IF({used}*{self._head(1, 1)}=0,0,{state_number})",
            self._cell(_WORK + 2, n),
        ]
        for position, line in enumerate(self.lines):
            value, row = (self._at(position, part, n) for part in (0, 1))
            if line.ends:
                most = self._head(0, 2) if position == 0 else repr(line.ends[1])
                within = f"AND(ISNUMBER({value}),{value}>0,{value}>={line.ends[0]!r},{value}<={most})"
                multiplier = f"IF({within},{value},{text(NO_RATE)})"
            else:
                multiplier = multiplier_formula(row, value) if line.factor else "1"
            found = row_formula(text(line.factor), value) if line.factor else "0"
            work += [f'IF({used}=0,"",{each})' for each in (self._value(position, line, n, state), found, multiplier)]
        multipliers = ",".join(self._at(position, 2, n) for position in range(len(self.lines)))
        exposure = self._at(0, 0, n)
        stays = f"AND({claims}=0,{exposure}<{self.tariff.min_term!r})"
        moved = f"INDEX(Rule_Moves,{state},MIN({claims},{self.tariff.scale.columns - 1})+1)"
        is_count = f"IF(ISNUMBER({claims}),AND({claims}>=0,{claims}=INT({claims}),{state}>0),FALSE)"
        results = [
            f"IF(ISNUMBER(B{n}),{gross_formula(f'B{n}', exposure)},B{n})",
            f'IF({used}=0,"",IF(AND(N(Base_Rate)>0,COUNT({multipliers})={len(self.lines)}),'
            f"Base_Rate*PRODUCT({multipliers}),{text(NO_RATE)}))",
            f'IF({is_count},IF({stays},INDEX(Rule_State,{state}),{moved}),"")',
        ]
        shown, hidden = self._values(policy)
        return _joined(results, shown), _joined(work, hidden)

    def _pasted(self, n: int) -> str:
        return f"${column_letters(_PASTED)}{n}:${column_letters(_WORK - 1)}{n}"

    def _at(self, line: int, part: int, n: int) -> str:
        return f"${column_letters(self.column(line, part))}{n}"

    def _cell(self, column: int, n: int, absent: str = '""') -> str:
        """The pasted cell whose position stands at the head of this column."""
        position = f"${column_letters(column)}${_HEADER + 1}"
        cell = f"INDEX({self._pasted(n)},1,{position})"
        return f'IF({position}=0,{absent},IF({cell}="","",{cell}))'

    def _value(self, position: int, line: Line, n: int, state: str) -> str:
        own = self._cell(self.column(position, 0), n, "1" if line.column == EXPOSURE else '""')
        if position == 0:  # the 366 days of a leap year are one year
            a_year = self._head(0, 1)
            return f"IF(ISNUMBER({own}),IF(AND({a_year}=365,{own}=366),1,{own}/{a_year}),{own})"
        if line.factor == SCALE:
            return f'IF({state}=0,"",INDEX(Rule_Level,{state}))'
        if line.factor == NEW_BUSINESS:
            return f'IF({self._cell(self.column(1, 0), n)}="","yes",IF({own}="","no",{own}))'
        if len(line.sources) > 1:
            parts = [(self._at(source - 1, 0, n), self._at(source - 1, 1, n)) for source in line.sources]
            return '&":"&'.join(f'IF({row}>0,INDEX(Rate_Level,{row}),TRIM({value}&""))' for value, row in parts)
        return self._at(line.sources[0] - 1, 0, n) if line.sources else own

    def _values(self, policy: dict[str, Any] | None) -> tuple[list[Any], list[Any]]:
        """What the formulas give for one of our own examples, which can always be priced."""
        if policy is None:
            return [""] * 3, [0, 0, "", *[""] * (3 * len(self.lines))]
        policy = policy | {EXPOSURE: policy[exposure_column(self.tariff)]}
        state = [row[1] for row in self.moves].index(policy[self.lines[1].column])
        cells: list[tuple[Any, int, Any]] = []
        for line in self.lines:
            value = policy.get(line.column)
            if len(line.sources) > 1:
                parts = (cells[source - 1] for source in line.sources)
                value = ":".join(self.lookup.level(row) if row else label(each) for each, row, _ in parts)
            elif line.sources:
                value = cells[line.sources[0] - 1][0]
            row = self.lookup.row(line.factor, value) if line.factor else 0
            cells.append((value, row, value if line.ends else self.lookup.multiplier(row, value) if line.factor else 1))
        premium = self.tariff.base_rate * math.prod(multiplier for *_, multiplier in cells)
        claims = policy.get(self.claims, "")
        following = claims and self.moves[state][2 + min(claims, self.tariff.scale.columns - 1)]
        results = [float(self.tariff.loadings.gross(np.array(premium), policy[EXPOSURE])), premium, following]
        return results, [1, state + 1, claims, *(cell for each in cells for cell in each)]


def _joined(formulas: list[str], values: list[Any]) -> list[Formula]:
    return [Formula(f"={formula}", value) for formula, value in zip(formulas, values, strict=True)]
