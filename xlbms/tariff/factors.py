"""The kinds of rating factor. Each has rows in the rate table, and knows which of them a policy takes.

A policy's multiplier is one row's figure raised to a power, which is 1 unless the factor is a straight line.
"""

import re
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeAlias

import numpy as np

from xlbms.claims.adjustments import band_names
from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints
from xlbms.common.cells import label
from xlbms.common.errors import InputError, choices, quote
from xlbms.tables.findings import Findings, rows_text

# Where a number comes from, if not from a column of the factor's own.
COLUMN, EXPOSURE, FREQUENCY_OFFSET = SOURCES = ("column", "exposure", "frequency_offset")
# How far beyond the fitted range a number may lie, as a share of that range.
_MARGIN = 0.25


@dataclass(frozen=True)
class Levels:
    """A row for each level of a `column`. An interaction `crosses` several, and joins their levels with colons."""

    kind: ClassVar[str] = "levels"
    name: str
    column: str
    levels: tuple[str, ...]
    crosses: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.levels or len({level.casefold() for level in self.levels}) < len(self.levels):
            raise InputError(f"the factor {quote(self.name)} must have levels, and no level twice.")

    @property
    def labels(self) -> tuple[str, ...]:
        return self.levels

    def rows_and_powers(self, history: History) -> tuple[Ints, Floats]:
        """A level that is not known has the power 0. Only `check` lets none through."""
        factor = history.factors[self.column]
        positions = factor.positions_among(self.levels)
        # An export puts an apostrophe before a level that a spreadsheet would take for a formula.
        unescaped = replace(factor, levels=tuple(re.sub(r"(^|:)'", r"\1", level) for level in factor.levels))
        rows = np.where(positions >= 0, positions, unescaped.positions_among(self.levels))[factor.codes]
        return np.maximum(rows, 0), (rows >= 0).astype(float)

    def check(self, history: History, table: str, findings: Findings) -> None:
        factor = history.factors[self.column]

        def describe(row: int) -> str:
            level = factor.levels[factor.codes[row]]
            return f"{self.column} is {quote(level)}, which the tariff has no rate for. {choices(level, self.levels)}"

        findings.at(table, history.row, self.rows_and_powers(history)[1] == 0, describe)

    def examples(self) -> list[dict[str, Any]]:
        """Values of the columns, which between them take every row."""
        if not self.crosses:
            return [{self.column: level} for level in self.levels]
        parts = [level.split(":") for level in self.levels]
        return [dict(zip(self.crosses, each, strict=True)) for each in parts if len(each) == len(self.crosses)]


@dataclass(frozen=True)
class _Numeric:
    """`low` and `high` are the ends of the values that the tariff was fitted on."""

    name: str
    column: str
    low: float
    high: float
    source: str

    def __post_init__(self) -> None:
        if self.source not in SOURCES or not self.low <= self.high:
            raise InputError(f"the factor {quote(self.name)} has a source or a range that cannot be.")

    def values(self, history: History) -> Floats:
        if self.source == EXPOSURE:
            return history.exposure
        return history.offsets["frequency"] if self.source == FREQUENCY_OFFSET else history.numeric[self.column]

    def check(self, history: History, table: str, findings: Findings) -> None:
        if self.source == COLUMN:
            values = self.values(history)
            check_range(self.column, values, (self.low, self.high), self.allowed, history, table, findings)
            if (outside := (values < self.low) | (values > self.high)).any():
                text = (
                    f"{table} {rows_text(np.sort(history.row[outside]))}: {self.column} is outside the range that the "
                    f"tariff was fitted on, {self.low:,.6g} to {self.high:,.6g}, so no claims support its price."
                )
                findings.warn("outside_range", text, "Check the value.")

    @property
    def allowed(self) -> tuple[float, float]:
        """The ends of the values that are quoted. An exposure or an offset has limits of its own."""
        if self.source != COLUMN:
            return 0.0, 1e300
        margin = _MARGIN * (self.high - self.low)
        return self.low - margin if self.low < 0 else max(self.low - margin, 0), self.high + margin


@dataclass(frozen=True)
class Bands(_Numeric):
    """A row for each band of a number. `cuts` are the upper ends of all bands but the last, and belong to them."""

    kind: ClassVar[str] = "bands"
    cuts: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.cuts or (np.diff(self.cuts) <= 0).any():
            raise InputError(f"the factor {quote(self.name)} must have cuts in rising order.")

    @property
    def labels(self) -> tuple[str, ...]:
        return band_names(self.cuts)

    def rows_and_powers(self, history: History) -> tuple[Ints, Floats]:
        return np.searchsorted(self.cuts, self.values(history)), np.ones(len(history))

    def examples(self) -> list[dict[str, Any]]:
        return [{self.column: value} for value in (*self.cuts, self.high)]


@dataclass(frozen=True)
class PerUnit(_Numeric):
    """One row: the multiplier for each `unit` by which a number lies above the `origin`."""

    kind: ClassVar[str] = "per unit"
    origin: float
    unit: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.unit > 0:
            raise InputError(f"the factor {quote(self.name)} must have a unit above 0.")

    @property
    def largest_power(self) -> float:
        return max((self.high - self.origin) / self.unit, (self.origin - self.low) / self.unit, 1)

    @property
    def labels(self) -> tuple[str, ...]:
        return (f"each {'unit' if self.unit == 1 else label(self.unit)} above {self.origin:.10g}",)

    def rows_and_powers(self, history: History) -> tuple[Ints, Floats]:
        return np.zeros(len(history), dtype=np.intp), (self.values(history) - self.origin) / self.unit

    def examples(self) -> list[dict[str, Any]]:
        return [{self.column: value} for value in (self.origin, self.low, self.high)]


RatingFactor: TypeAlias = Levels | Bands | PerUnit
KINDS: dict[str, type[RatingFactor]] = {kind.kind: kind for kind in (Levels, Bands, PerUnit)}


def multipliers(factor: RatingFactor, figures: Any, history: History) -> Floats:
    """Each row's multiplier, from the factor's figures."""
    rows, powers = factor.rows_and_powers(history)
    return np.asarray(np.exp(np.minimum(np.log(figures)[rows] * powers, 300)))


def check_range(
    name: str,
    values: Floats,
    fitted: tuple[float, float],
    allowed: tuple[float, float],
    history: History,
    table: str,
    findings: Findings,
) -> None:
    def describe(row: int) -> str:
        return (
            f"{name} is {values[row]:,.10g}, far outside the range that the tariff was fitted on, {fitted[0]:,.6g} to "
            f"{fitted[1]:,.6g}. Correct it, or price that policy by hand."
        )

    findings.at(table, history.row, (values < allowed[0]) | (values > allowed[1]), describe)
