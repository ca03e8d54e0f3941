"""From a table's raw columns to numbers, years, ids and factors, noting each cell that will not do."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.cells import ERROR_CODES, ErrorCell, label
from xlbms.common.errors import quote
from xlbms.tables import dates, limits, notation
from xlbms.tables.error_cells import UNSAVED
from xlbms.tables.findings import LEAVES_OUT, Findings
from xlbms.tables.table import Table

UNKNOWN = "Unknown"
MAKES_UNKNOWN = f"puts them at the level {UNKNOWN}"
_SETTLE = "Give {decimal:point} or {decimal:comma}."


@dataclass(frozen=True, eq=False)
class Factor:
    """Its levels may be the combinations of those of the columns that it `crosses`."""

    codes: Ints
    levels: tuple[str, ...]
    crosses: tuple[str, ...] = ()

    def take(self, rows: Any) -> "Factor":
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.levels)) > 0
        return Factor((np.cumsum(used) - 1)[codes], tuple(np.array(self.levels, dtype=object)[used]), self.crosses)

    def positions_among(self, levels: Iterable[str]) -> Ints:
        """For each level, its position among these others, whatever its letter case; -1 if it is not there."""
        position = {level.casefold(): code for code, level in enumerate(levels)}
        return np.array([position.get(level.casefold(), -1) for level in self.levels])


@dataclass(frozen=True, eq=False)
class Mend:
    """Rows with a fault, and whether they are `left_out` or were given the level Unknown."""

    rows: Bools
    reason: str
    left_out: bool


class Parser:
    """Columns are given by position. A cell that will not do comes back as NaN, and is recorded.

    With `mend`, a fault that can be mended goes to `mends` and is no problem. It is None for a table that is
    never mended.
    """

    def __init__(
        self, table: Table, findings: Findings, decimal: str | None, numeric: Iterable[int], mend: bool | None
    ) -> None:
        self.table, self.findings, self.decimal, self.mend = table, findings, decimal, mend
        self._readings = {column: self._read(column) for column in numeric}
        self.parsed: dict[int, Floats] = {}
        self.mends: list[Mend] = []
        # Rows that are left out in any case, so that nothing else about them matters.
        self.idle = np.zeros(len(table.rows), dtype=bool)
        findings.parsers.append(self)

    @property
    def usable(self) -> Bools:
        return ~np.asarray(np.logical_or.reduce([self.idle, *(mend.rows for mend in self.mends if mend.left_out)]))

    def fault(
        self, faulty: Bools, describe: Callable[[int], str], remedy: str = LEAVES_OUT, cause: str | None = None
    ) -> None:
        """`describe` gives a row's fault and then its mend, as sentences. `remedy` is what --mend does."""
        faulty, remedy = faulty & self.usable, "" if self.mend is None else remedy
        if not (self.mend and remedy):
            self.findings.at(self.table.name, self.table.rows, faulty, describe, remedy=remedy, cause=cause)
        elif faulty.any():
            reason = describe(int(faulty.argmax())).rpartition(". ")[0]
            self.mends.append(Mend(faulty, reason, remedy == LEAVES_OUT))

    def cell_fault(
        self, column: int, faulty: Bools, mend: str, remedy: str = LEAVES_OUT, cause: str | None = None
    ) -> None:
        cells, title = self.table.columns[column], self.table.header[column]
        self.fault(faulty, lambda row: f"{title} is {_shown(cells[row])}. {mend}", remedy, cause)

    def numbers(self, column: int, blank_mend: str | None, *, money: bool = False, remedy: str = LEAVES_OUT) -> Floats:
        """With no `blank_mend` a blank is allowed, and NaN. `remedy` is what --mend does with a blank."""
        point, comma, currencies = self._readings[column]
        cells, missing = self.table.columns[column], self.table.columns[column].missing
        usable = self._usable(column, None) & ~missing
        if blank_mend:
            self.cell_fault(column, missing, blank_mend, remedy)
        mark = self.decimal or self._decimal_mark(column, money)
        values = (comma if mark == "comma" else point)[cells.codes]
        unread = usable & np.isnan(np.fmax(point, comma))[cells.codes]
        self.cell_fault(column, unread, "That is not a number: correct it.")
        # Leaving out these rows would lose just the amounts of one size, so --mend does not.
        if mark:
            mend = f"That is not a number with a decimal {mark}, as the others are: correct it, or set {{decimal}}."
            self.cell_fault(column, usable & ~unread & np.isnan(values), mend, "", "decimal")
        else:
            unclear = (np.abs(point - comma) > 0)[cells.codes]
            self.cell_fault(column, unclear, f"Its mark may stand for decimals or for thousands. {_SETTLE}", "", "mark")
            values = np.where(unclear, np.nan, values)
        if len(currencies) > 1:
            self.findings.problems.append(
                f"{self.table.name}: {self.table.header[column]} mixes the currencies "
                f"{' and '.join(sorted(currencies))}. Convert the amounts to one."
            )
        self.parsed[column] = values
        return values

    def years(self, column: int) -> tuple[Floats, set[str]]:
        """The years, and the ways in which they were written."""
        cells = dates.without_times(self.table.columns[column])
        usable = self._usable(column, "Enter the year.")
        read = [notation.read_year(cell) for cell in cells.values]
        years, kinds = (
            np.array([year for year, _ in read], dtype=float)[cells.codes],
            {kind for _, kind in read if kind},
        )
        if (is_unread := usable & np.isnan(years)).any() and (days := dates.read_days(cells)) is not None:
            found = is_unread & (days < dates.NEVER)
            years[found] = dates.year_of(days[found])
            kinds |= {
                ("date", "january")[each] for each in np.unique(days[found] == dates.new_year(years[found])).tolist()
            }
        self.cell_fault(column, usable & np.isnan(years), "Write a year as 2019 or 2019/20, or a date as 2019-03-31.")
        return years, kinds

    def ids(self, column: int) -> tuple[Floats, NDArray[Any]]:
        """Each row's position among the distinct ids, and those ids as text."""
        cells, usable = (
            self.table.columns[column],
            self._usable(column, "Enter the policy's id in every row."),
        )
        codes, distinct = pd.factorize(np.array([notation.read_id(cell) for cell in cells.values], dtype=object))
        return np.where(usable, codes[cells.codes], np.nan), distinct

    def factor(self, column: int) -> Factor:
        """Levels that differ only in case or spacing are one, shown in their commonest spelling."""
        cells, title = self.table.columns[column], self.table.header[column]
        self._usable(column, None)
        self.cell_fault(column, cells.blank, f"Enter its level, or a word such as {UNKNOWN}.", MAKES_UNKNOWN)
        spelt = [UNKNOWN if cell is None else notation.read_label(cell) for cell in cells.values]
        uses: Counter[str] = Counter()
        for text, count in zip(spelt, np.bincount(cells.codes, minlength=len(spelt)).tolist(), strict=True):
            uses[text] += count
        shown = {text.casefold(): text for text in sorted(uses, key=lambda t: (uses[t], t.swapcase())) if uses[text]}
        if len(shown) > limits.MAX_LEVELS:
            self.findings.problems.append(
                f"{self.table.name}: {title} has {len(shown):,} levels, and the limit is {limits.MAX_LEVELS}. "
                "Group them or, if it is a number, use {numeric} or {bands}."
            )
            return Factor(np.zeros_like(cells.codes), ("",))
        levels = sorted(shown.values(), key=notation.natural)
        position = {level.casefold(): code for code, level in enumerate(levels)}
        return Factor(np.array([position.get(text.casefold(), 0) for text in spelt])[cells.codes], tuple(levels))

    def _usable(self, column: int, blank_mend: str | None) -> Bools:
        cells = self.table.columns[column]
        failed = [isinstance(c, str) and (isinstance(c, ErrorCell) or c in ERROR_CODES) for c in cells.values]
        unsaved = np.array([cell is UNSAVED for cell in cells.values])[cells.codes]
        errors = np.array(failed)[cells.codes]
        self.cell_fault(column, errors & ~unsaved, "Correct the formula that gives this error.")
        self.cell_fault(column, unsaved, "Open the workbook in Excel and save it.", "", "unsaved")
        if blank_mend:
            self.cell_fault(column, cells.blank, blank_mend)
        return np.asarray(~errors & ~cells.blank)

    def _read(self, column: int) -> tuple[Floats, Floats, set[str]]:
        cells = self.table.columns[column].values
        point, comma, currencies = np.empty(len(cells)), np.empty(len(cells)), set()
        for position, cell in enumerate(cells):
            readings = notation.read_number(cell)
            point[position], comma[position] = readings.point, readings.comma
            currencies.add(readings.currency)
        return point, comma, currencies - {""}

    def _decimal_mark(self, column: int, money: bool) -> str | None:
        """The mark that the column's clear cells show, or else that all the other columns show."""
        own = self._evidence(column)
        if any(own.values()):
            return max(own, key=lambda mark: own[mark])
        marks = {mark for other in self._readings for mark, count in self._evidence(other).items() if count}
        # An amount a thousand times off would look right, and money seldom has three decimals. So other
        # columns can show only that an amount's mark is for thousands, and the file's commas show nothing.
        if len(marks) == 1:
            point, comma, _ = self._readings[column]
            smaller = point < comma if "point" in marks else comma < point
            return None if money and (smaller & (point > 0)).any() else marks.pop()
        return "point" if self.table.delimiter == "," and not money and not marks else None

    def _evidence(self, column: int) -> dict[str, int]:
        point, comma = (np.isnan(values) for values in self._readings[column][:2])
        return {"point": int((comma & ~point).sum()), "comma": int((point & ~comma).sum())}


def _shown(cell: Any) -> str:
    if cell is UNSAVED:
        return "a formula with no saved value"
    return "blank" if cell is None else quote(label(cell))
