"""The formulas that price one row of a pasted list, on either kind of scale."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xlbms.common.cells import column_letters, label
from xlbms.scales.scale import Scale, as_scale
from xlbms.tariff.factors import EXPOSURE
from xlbms.tariff.headers import NEXT_LEVEL, PAST_HEADERS, exposure_column
from xlbms.tariff.parts import NEW_BUSINESS, SCALE
from xlbms.tariff.rates import EXPECTED_PAST_CLAIMS, PAST_CLAIMS, PAST_YEARS
from xlbms.tariff.tariff import Tariff
from xlbms.workbook.book import Formula, Sheet
from xlbms.workbook.plain.headers import Cell, PastedHeader
from xlbms.workbook.quoting.earned import is_count, state_formula
from xlbms.workbook.quoting.inputs import Line, lines_of
from xlbms.workbook.quoting.lookup import (
    NO_RATE,
    Lookup,
    as_number,
    as_text,
    band_formula,
    credibility_constants,
    frequency_formula,
    gross_formula,
    is_past,
    multiplier_formula,
    row_formula,
    text,
)

HEADER, PASTED, _PASTED_COLUMNS, _LAST_ROW = 5, 4, 60, 20_000
# The hidden columns: whether the row is used, its state or past years, and its claims; then each line's value, row and
# multiplier.
WORK = PASTED + _PASTED_COLUMNS


def moves_of(scale: Scale) -> list[list[str]]:
    """A row for each state: its level, its name, and the state that each claim count leads to."""
    rows = scale.to_frame().reset_index().astype(object).to_numpy().tolist()
    return [[label(cell) for cell in (row if scale.states > scale.levels else [row[0], *row])] for row in rows]


def last_years_states(tariff: Tariff) -> dict[str, str]:
    """For each level that a renewal can have held last year: the state of this scale from which it moves."""
    scale = as_scale(tariff.scale)
    if tariff.former is None:
        return {row[1]: row[1] for row in moves_of(scale)}
    old, new = tariff.former.scale.spoken.tolist(), scale.spoken.tolist()
    return {label(name): label(new[level - 1]) for name, level in zip(old, tariff.former.new_level, strict=True)}


def claims_header(tariff: Tariff) -> str:
    """A column of all claims must not be taken for those that move the level."""
    return "points" if tariff.scale.large else "counted claims" if "counted" in tariff.reading else "claims"


class _Formulas(ABC):
    """What both kinds of scale share. Each has the `titles` of its further results, and a `sentence` on them."""

    titles: tuple[str, ...]
    sentence: str

    def __init__(self, tariff: Tariff) -> None:
        self.tariff, self.lines, self.lookup = tariff, lines_of(tariff), Lookup(tariff)

    @abstractmethod
    def to_paste(self, examples: pd.DataFrame) -> pd.DataFrame:
        """The examples with which the sheet is saved."""

    @abstractmethod
    def _own_columns(self, pasted: PastedHeader) -> dict[int, tuple[str, Cell]]:
        """By hidden column: a title that this kind of scale looks for, and its position."""

    @abstractmethod
    def _level(self, n: int) -> "_Level":
        """The formulas of row n that depend on the kind of scale."""

    @abstractmethod
    def _level_values(self, policy: dict[str, Any], cells: list[tuple[Any, int, Any]]) -> tuple[list[Any], list[Any]]:
        """What its `results` and `work` give for one of our examples."""

    def column(self, line: int, part: int) -> int:
        return WORK + 3 + 3 * line + part

    def add_positions(self, sheet: Sheet, header: list[str], is_test: bool) -> None:
        """At the head of the hidden columns: where each column stands in the pasted header, or 0, and how the exposure
        and the level are read. Then a line that says so."""
        pasted = PastedHeader(self.tariff, self._pasted(HEADER + 1), header)
        entries = f"${column_letters(PASTED)}${HEADER + 2}:${column_letters(WORK - 1)}${_LAST_ROW}"
        named = self._own_columns(pasted) | {
            self.column(n, 0): (line.column, pasted.position(line.column))
            for n, line in enumerate(self.lines)
            if n > 1 and line.column
        }
        cells = {column: [position] for column, (_, position) in named.items()}
        cells[self.column(0, 0)] = exposure = pasted.exposure(
            f"MAX(IFERROR(VALUE(INDEX({entries},0,{self._head(0, 0)})),0))"
        )
        cells[self.column(1, 0)] = level = pasted.level()
        for first, found in cells.items():
            for column, (formula, value) in enumerate(found, first):
                sheet.array(HEADER, column, f"={formula}", [[value]])
        if is_test:
            return
        said = self.sentence
        parts = [Formula(text(said), said), self._levels_read(header, level), self._exposures_read(header, exposure)]
        for column, (title, _) in named.items():
            is_optional = title == EXPECTED_PAST_CLAIMS
            absent = "" if is_optional else f" No column is headed {title}."
            present = f" Where {title} is filled in, it replaces what the present class gives." if is_optional else ""
            formula = f"IF({column_letters(column)}{HEADER + 1}=0,{text(absent)},{text(present)})"
            parts.append(Formula(formula, present if title in header else absent))
        line = Formula("=" + "&".join(part.text for part in parts), "".join(str(part.value) for part in parts))
        sheet.paragraph(3, line, 10, "text", lines=3)

    def _levels_read(self, header: list[str], cells: list[Cell]) -> Formula:
        title = f"INDEX({self._pasted(HEADER + 1)},1,{self._head(1, 0)})"
        who = "with no past years " if self.tariff.frequencies else ""
        none = text(f" NO COLUMN OF LEVELS WAS FOUND, so every policy {who}is priced as new business.")
        other = text(f" is not numbered as the rates are. Add a column headed {NEXT_LEVEL} that is.")
        formula = (
            f'IF({self._head(1, 0)}=0,{none},IF({self._head(1, 1)}=1," The levels are in "&{title}&".",'
            f'" The column "&{title}&{other}))'
        )
        return Formula(formula, f" The levels are in {header[int(cells[0].value) - 1]}.")

    def _exposures_read(self, header: list[str], cells: list[Cell]) -> Formula:
        title = f"INDEX({self._pasted(HEADER + 1)},1,{self._head(0, 0)})"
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
        return f"${column_letters(self.column(line, part))}${HEADER + 1}"

    def of_row(self, n: int, policy: dict[str, Any] | None) -> tuple[list[Formula], list[Formula]]:
        """The results and the hidden cells of row n, counted from 1."""
        used, level = _hidden(0, n), self._level(n)
        work = [f"MIN(COUNTA({self._pasted(n)}),1)", *level.work]
        for position, line in enumerate(self.lines):
            value, row = (self._at(position, part, n) for part in (0, 1))
            if line.ends:
                most = self._head(0, 2) if position == 0 else repr(line.ends[1])
                within = f"AND(ISNUMBER({value}),{value}>0,{value}>={line.ends[0]!r},{value}<={most})"
                multiplier = f"IF({within},{value},{text(NO_RATE)})"
            else:
                multiplier = multiplier_formula(row, value) if line.factor else "1"
            spelt = as_text(value) if line.is_number or line.sources else value
            found = row_formula(text(line.factor), spelt, value) if line.factor else "0"
            work += [f'IF({used}=0,"",{each})' for each in (self._value(position, line, n, level), found, multiplier)]
        multipliers = ",".join(self._at(position, 2, n) for position in range(len(self.lines)))
        results = [
            f"IF(ISNUMBER(B{n}),{gross_formula(f'B{n}', self._at(0, 0, n))},B{n})",
            f'IF({used}=0,"",IF(AND(N(Base_Rate)>0,COUNT({multipliers})={len(self.lines)}),'
            f"Base_Rate*PRODUCT({multipliers}),{text(NO_RATE)}))",
            *level.results,
        ]
        if policy is None:
            shown, hidden = [""] * len(results), [0, *level.unused, *[""] * (3 * len(self.lines))]
        else:
            shown, hidden = self._values(policy)
        return _joined(results, shown), _joined(work, hidden)

    def _given_level(self, n: int) -> str:
        """The row's own level as a text, or else the entry level."""
        level = self._cell(self.column(1, 0), n)
        return f'IF({level}="",{text(label(self.tariff.entry))},{as_text(level)})'

    def _pasted(self, n: int) -> str:
        return f"${column_letters(PASTED)}{n}:${column_letters(WORK - 1)}{n}"

    def _at(self, line: int, part: int, n: int) -> str:
        return f"${column_letters(self.column(line, part))}{n}"

    def _cell(self, column: int, n: int, absent: str = '""') -> str:
        """The pasted cell whose position stands at the head of this column."""
        position = f"${column_letters(column)}${HEADER + 1}"
        cell = f"INDEX({self._pasted(n)},1,{position})"
        return f'IF({position}=0,{absent},IF({cell}="","",{cell}))'

    def _value(self, position: int, line: Line, n: int, level: "_Level") -> str:
        """A number for a line that takes one, and otherwise a text."""
        cell = self._cell(self.column(position, 0), n, "1" if line.column == EXPOSURE else '""')
        own = as_number(cell) if line.is_number else as_text(cell)
        if position == 0:  # the 366 days of a leap year are one year
            a_year = self._head(0, 1)
            return f"IF(ISNUMBER({own}),IF(AND({a_year}=365,{own}=366),1,{own}/{a_year}),{own})"
        if line.factor == SCALE:
            return level.name
        if line.factor == NEW_BUSINESS:
            return f'IF({level.is_new},"yes",IF({own}="","no",{own}))'
        if len(line.sources) > 1:
            parts = [(self._at(source - 1, 0, n), self._at(source - 1, 1, n)) for source in line.sources]
            return '&":"&'.join(f"IF({row}>0,INDEX(Rate_Level,{row}),{as_text(value)})" for value, row in parts)
        return self._at(line.sources[0] - 1, 0, n) if line.sources else own

    def _values(self, policy: dict[str, Any]) -> tuple[list[Any], list[Any]]:
        """What the formulas give for one of our own examples, which can always be priced."""
        policy = policy | {EXPOSURE: policy[exposure_column(self.tariff)]}
        cells: list[tuple[Any, int, Any]] = []
        for line in self.lines:
            value = policy.get(line.column)
            if len(line.sources) > 1:
                parts = (cells[source - 1] for source in line.sources)
                value = ":".join(self.lookup.level(row) if row else label(each) for each, row, _ in parts)
            elif line.sources:
                value = cells[line.sources[0] - 1][0]
            elif not line.is_number:
                value = label(value)
            row = self.lookup.row(line.factor, value) if line.factor else 0
            cells.append((value, row, value if line.ends else self.lookup.multiplier(row, value) if line.factor else 1))
        premium = self.tariff.base_rate * math.prod(multiplier for *_, multiplier in cells)
        results, work = self._level_values(policy, cells)
        gross = float(self.tariff.loadings.gross(np.array(premium), policy[EXPOSURE]))
        return [gross, premium, *results], [1, *work, *(cell for each in cells for cell in each)]


class _Level(NamedTuple):
    """The `name` of the level that is charged, and whether the policy `is_new`. Then the two hidden cells of `work`,
    their values in an `unused` row, and the `results` that follow the premiums."""

    name: str
    is_new: str
    work: list[str]
    unused: list[Any]
    results: list[str]


class BySteps(_Formulas):
    titles = ("next level",)

    def __init__(self, tariff: Tariff) -> None:
        super().__init__(tariff)
        self.scale, self.claims = as_scale(tariff.scale), claims_header(tariff)
        self.moves = moves_of(self.scale)
        self.sentence = f"The premiums are at each row's own level, and its next level follows from its {self.claims}."

    def to_paste(self, examples: pd.DataFrame) -> pd.DataFrame:
        return examples.assign(**{self.claims: 1})

    def _own_columns(self, pasted: PastedHeader) -> dict[int, tuple[str, Cell]]:
        return {WORK + 2: (self.claims, pasted.position(self.claims))}

    def _level(self, n: int) -> _Level:
        used, state, claims = (_hidden(offset, n) for offset in range(3))
        stays = f"AND({claims}=0,{self._at(0, 0, n)}<{self.tariff.min_term!r})"
        moved = f"INDEX(Rule_Moves,{state},MIN({claims},{self.scale.columns - 1})+1)"
        return _Level(
            name=f'IF({state}=0,"",INDEX(Rule_Level,{state}))',
            is_new=f'{self._cell(self.column(1, 0), n)}=""',
            work=[
                f"IF({used}*{self._head(1, 1)}=0,0,{state_formula(self._given_level(n))})",
                as_number(self._cell(WORK + 2, n)),
            ],
            unused=[0, ""],
            results=[f'IF(AND({is_count(claims)},{state}>0),IF({stays},INDEX(Rule_State,{state}),{moved}),"")'],
        )

    def _level_values(self, policy: dict[str, Any], cells: list[tuple[Any, int, Any]]) -> tuple[list[Any], list[Any]]:
        state, claims = [row[1] for row in self.moves].index(policy[self.lines[1].column]), policy.get(self.claims, "")
        return [claims and self.moves[state][2 + min(claims, self.scale.columns - 1)]], [state + 1, claims]


class ByBands(_Formulas):
    titles = ("level", "credibility factor")
    sentence = "The premiums are at the level that is shown."

    def to_paste(self, examples: pd.DataFrame) -> pd.DataFrame:
        return examples

    def _own_columns(self, pasted: PastedHeader) -> dict[int, tuple[str, Cell]]:
        columns = {WORK: EXPECTED_PAST_CLAIMS, WORK + 1: PAST_YEARS, WORK + 2: PAST_CLAIMS}
        return {column: (title, pasted.usual(PAST_HEADERS[title])) for column, title in columns.items()}

    def _level(self, n: int) -> _Level:
        used, years, claims = (_hidden(offset, n) for offset in range(3))
        figures = [
            f"N({self._at(position, 0, n)})"
            if line.ends
            else frequency_formula(*(self._at(position, part, n) for part in (1, 0)))
            for position, line in self._of_frequency()
        ]
        stated = as_number(self._cell(WORK, n))
        expected = f"IF(N({stated})>0,{stated},{'*'.join([years, 'INDEX(Rate_Frequency,1)', *figures])})"
        has_level = f'{self._cell(self.column(1, 0), n)}<>""'
        no_years = f'AND({years}="",OR({claims}="",AND({claims}=0,{has_level})))'
        has_none = f'OR({no_years},AND({years}=0,OR({claims}="",{claims}=0)))'
        factor = f"(Credibility_K+{claims})/(Credibility_K+{expected})"
        factor = f"IF({is_past(claims, years, self._at(0, 0, n))},{factor},{text(NO_RATE)})"
        given = f'IF({self._head(1, 1)}=1,{self._given_level(n)},"")'
        return _Level(
            name=f'IF(ISNUMBER($D{n}),INDEX(Rate_Level,{band_formula(f"$D{n}")}),IF($D{n}="",{given},""))',
            is_new=f"AND(NOT({has_level}),N({years})=0)",
            work=[as_number(self._cell(WORK + offset, n)) for offset in (1, 2)],
            unused=["", ""],
            results=[self._at(1, 0, n), f'IF({used}=0,"",IF({has_none},"",{factor}))'],
        )

    def _of_frequency(self) -> list[tuple[int, Line]]:
        offset = self.tariff.reading.get("frequency_offset")
        return [
            (position, line)
            for position, line in enumerate(self.lines)
            if line.factor in self.tariff.frequencies or (line.ends and line.column == offset)
        ]

    def _level_values(self, policy: dict[str, Any], cells: list[tuple[Any, int, Any]]) -> tuple[list[Any], list[Any]]:
        years, claims, (k, *_) = policy[PAST_YEARS], policy[PAST_CLAIMS], credibility_constants(self.tariff)
        if years is None:
            return [cells[1][0], ""], ["", ""]
        figures = (
            cells[n][0] if line.ends else self.lookup.frequency(cells[n][1], cells[n][0])
            for n, line in self._of_frequency()
        )
        return [cells[1][0], (k + claims) / (k + years * self.lookup.frequency(1, None) * math.prod(figures))], [
            years,
            claims,
        ]


def _hidden(offset: int, n: int) -> str:
    return f"${column_letters(WORK + offset)}{n}"


def _joined(formulas: list[str], values: list[Any]) -> list[Formula]:
    return [Formula(f"={formula}", value) for formula, value in zip(formulas, values, strict=True)]
