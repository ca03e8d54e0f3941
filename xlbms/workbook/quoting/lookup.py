"""How a formula finds a policy's row in the rate table, and its multiplier there.

The table's columns are the names Rate_Factor, Rate_Level and Rate_Selected, and then those of `COLUMNS`.
"""

import math
from typing import Any

from xlbms.claims.adjustments import band_names
from xlbms.claims.ages import OLDEST
from xlbms.common.cells import Grid, label
from xlbms.tariff.factors import Bands, PerUnit
from xlbms.tariff.parts import SCALE
from xlbms.tariff.rate_tables import cuts_of
from xlbms.tariff.selection import BY_NAME
from xlbms.tariff.tariff import Tariff

COLUMNS = {
    "Rate_Number": "no.",
    "Rate_Above": "above",
    "Rate_Up_To": "up to",
    "Rate_Origin": "origin",
    "Rate_Per": "per",
}
NO_RATE = "no rate"
_LARGE = 1e300


def lookup_rows(tariff: Tariff) -> Grid:
    """For each rate: its number, the values that take it, and for a straight line its origin and unit."""
    how: dict[tuple[str, str], list[float | None]] = {}
    for factor in tariff.factors:
        if isinstance(factor, PerUnit):
            low, high = factor.allowed
            how[factor.name, factor.labels[0]] = [_just_under(low), high, factor.origin, factor.unit]
        elif cuts := (factor.cuts if isinstance(factor, Bands) else cuts_of(tariff, factor.column)):
            low, high = factor.allowed if isinstance(factor, Bands) else (-_LARGE, _LARGE)
            if factor.column in tariff.ages:  # a date, which is a large number in a sheet, must get no rate
                low, high = 0, min(high, OLDEST)
            for name, above, up_to in zip(band_names(cuts), (_just_under(low), *cuts), (*cuts, high), strict=True):
                how[factor.name, name] = [above, up_to, None, None]
    return [[number, *how.get(row[:2], [None] * 4)] for number, row in enumerate(tariff.rows(), 1)]


def _just_under(value: float) -> float:
    return value - 1e-9 * max(abs(value), 1)


def text(words: str) -> str:
    """As a formula spells it."""
    return '"' + words.replace('"', '""') + '"'


def row_formula(factor: str, value: str) -> str:
    """0 where there is no such row. MATCH would take a * or a ? in a level for a wildcard."""
    in_band = f"ISNUMBER({value})*ISNUMBER(Rate_Up_To)*(Rate_Above<{value})*({value}<=Rate_Up_To)"
    by_name = f"(Rate_Factor={text(SCALE)})*(Rate_Level={text(BY_NAME)}&TRIM({value}))"
    return f'SUMPRODUCT((Rate_Factor={factor})*((Rate_Level=TRIM({value}&""))+{by_name}+{in_band}>0)*Rate_Number)'


def multiplier_formula(row: str, value: str) -> str:
    figure, origin, per = (f"INDEX({name},{row})" for name in ("Rate_Selected", "Rate_Origin", "Rate_Per"))
    raised = f"{figure}^IF(ISNUMBER({per}),({value}-{origin})/{per},1)"
    return f"IFERROR(IF({row}=0,{text(NO_RATE)},IF(N({figure})>0,{raised},{text(NO_RATE)})),{text(NO_RATE)})"


def gross_formula(premium: str, exposure: str) -> str:
    return f"MAX(Min_Premium*{exposure},({premium}+Fixed_Expense*{exposure})/(1-Variable_Expense))"


class Lookup:
    """What those formulas give, for the values that a workbook is saved with."""

    def __init__(self, tariff: Tariff) -> None:
        self.rates, self.how = list(tariff.rows()), lookup_rows(tariff)

    def row(self, factor: str, value: Any) -> int:
        for (name, level, *_), (number, above, up_to, *_) in zip(self.rates, self.how, strict=True):
            in_band = isinstance(value, int | float) and up_to is not None and above < value <= up_to
            if name == factor and (in_band or level.casefold() == label(value).casefold()):
                return int(number)
        return 0

    def level(self, row: int) -> str:
        return self.rates[row - 1][1]

    def multiplier(self, row: int, value: Any) -> float | str:
        if not row or (figure := self.rates[row - 1][3]) is None:
            return NO_RATE
        origin, per = self.how[row - 1][3:]
        return figure if per is None else math.pow(figure, (value - origin) / per)
