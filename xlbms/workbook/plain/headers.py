"""Formulas that find the columns of a pasted list, by the same headers as `xlbms quote` does."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from xlbms.claims.exposure import A_YEAR
from xlbms.claims.usual_names import bare
from xlbms.tariff.factors import EXPOSURE
from xlbms.tariff.headers import exposure_headers, level_headers
from xlbms.tariff.layout import LONGEST_TERM, longest_exposure
from xlbms.tariff.numbering import is_as_written
from xlbms.tariff.tariff import Tariff
from xlbms.workbook.quoting.lookup import text

_IGNORED = " _-.()"


class Cell(NamedTuple):
    """An array formula, and what it gives for the header that the sheet is saved with."""

    formula: str
    value: float


class PastedHeader:
    """The range `cells`, which holds the `titles` when the workbook is saved."""

    def __init__(self, tariff: Tariff, cells: str, titles: list[str]) -> None:
        self.tariff, self.cells, self.titles = tariff, cells, titles

    def position(self, title: str) -> Cell:
        """From 1, or 0 if no column has this title."""
        formula = f"IFERROR(MATCH(TRUE,INDEX(TRIM({self.cells})={text(title)},0),0),0)"
        return Cell(formula, self.titles.index(title) + 1 if title in self.titles else 0)

    def usual(self, names: tuple[str, ...]) -> Cell:
        """The position of a column that has one of these names, however it is written."""
        return self._first([names], None, 0)

    def level(self) -> list[Cell]:
        """Its position, and 1 if it is numbered as the rates are. A list in another numbering gets no premiums."""
        headers = level_headers(self.tariff, renew=False)
        can_read = [int(not each.of_former and is_as_written(self.tariff.scale, each.way)) for each in headers]
        names = [each.names for each in headers]
        return [self._first(names, None, 0), self._first(names, can_read, 1)]

    def exposure(self, longest_entry: str) -> list[Cell]:
        """Its position, the entries that make a year, and the most years that are priced."""
        headers, most = exposure_headers(self.tariff), self.tariff.allowed(EXPOSURE)[1]
        names, unstated = [each.names for each in headers], longest_exposure(self.tariff)
        limits: list[float | str] = []
        for header in headers:
            if header.is_stated:
                limits.append(most)
            elif header.unit == "years":
                limits.append(unstated)
            else:  # a column of years must not pass for months
                limits.append(f"IF({longest_entry}>{LONGEST_TERM},{unstated!r},0)")
        a_year = [A_YEAR[header.unit] for header in headers]
        return [self._first(names, None, 0), self._first(names, a_year, 1), self._first(names, limits, unstated)]

    def _first(self, names: list[tuple[str, ...]], results: Sequence[float | str] | None, otherwise: float) -> Cell:
        """The result for the first names that a column has. With no `results`, it is that column's position."""
        plain = self.cells
        for mark in _IGNORED:
            plain = f'SUBSTITUTE({plain},"{mark}","")'
        formula, value = repr(otherwise), otherwise
        for turn in (turn for turn in reversed(range(len(names))) if names[turn]):
            listed = ",".join(map(text, self._spellings(names[turn])))
            position = f"MATCH(TRUE,ISNUMBER(MATCH({plain},{{{listed}}},0)),0)"
            formula = f"IFERROR({position if results is None else f'0*{position}+{results[turn]}'},{formula})"
            for number, title in reversed(list(enumerate(self.titles, 1))):
                if bare(title) in names[turn]:
                    result = number if results is None else results[turn]
                    value = 0 if isinstance(result, str) else result
        return Cell(formula, value)

    def _spellings(self, names: tuple[str, ...]) -> list[str]:
        """A formula cannot take the accents off a header, so the fitted columns' own titles are listed too."""
        fitted = [self.tariff.reading.get(role, "") for role in ("level", EXPOSURE)]
        own = [re.sub(f"[{re.escape(_IGNORED)}]", "", title).lower() for title in fitted if bare(title) in names]
        return list(dict.fromkeys([*names, *own]))
