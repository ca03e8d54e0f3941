"""How a formula finds a policy's row in the rate table, and its multiplier there.

The table's columns are the names Rate_Factor, Rate_Level and Rate_Selected, and then those of `COLUMNS`.
"""

import math
import re
from itertools import zip_longest
from typing import Any

from xlbms.claims.adjustments import band_names
from xlbms.claims.ages import OLDEST
from xlbms.common.cells import Grid, label
from xlbms.scales.credibility import CredibilityScale
from xlbms.tariff.factors import Bands, PerUnit
from xlbms.tariff.parts import SCALE
from xlbms.tariff.past import longest_past
from xlbms.tariff.rate_tables import cuts_of, frequency_column
from xlbms.tariff.selection import BY_NAME
from xlbms.tariff.tariff import Tariff

COLUMNS = {
    "Rate_Number": "no.",
    "Rate_Above": "above",
    "Rate_Up_To": "up to",
    "Rate_Origin": "origin",
    "Rate_Per": "per",
}
OF_CREDIBILITY = {"Rate_Frequency": "frequency", "Rate_Cut": "factor up to"}
CONSTANTS = ("Credibility_K", "Longest_Past", "Frequency_Offset")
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


def as_text(value: str) -> str:
    """A cell as a level is spelt, whatever the reader's decimal mark and language."""
    spelt = f'TRIM(IF(ISNUMBER({value}),SUBSTITUTE({value}&"",",","."),{value}))'
    return f'IF(ISLOGICAL({value}),IF({value},"TRUE","FALSE"),{spelt})'


def as_number(value: str) -> str:
    """The cells for entries hold text, or Excel would turn a level such as 1-2 into a date."""
    return f'IF({value}="","",IFERROR(VALUE({value}),{value}))'


def number_in(value: Any) -> Any:
    """What `as_number` gives."""
    return float(value) if isinstance(value, str) and re.fullmatch(r"-?\d+(\.\d+)?", value, re.ASCII) else value


def credibility_rows(tariff: Tariff) -> Grid:
    """For each rate: its figure in the expected number of claims, and the largest factor of its level."""
    cuts = tariff.scale.cuts.tolist() if isinstance(tariff.scale, CredibilityScale) else []
    frequencies = frequency_column(tariff)
    levels = [*[None] * (len(frequencies) - tariff.scale.levels), *cuts]
    return [list(row) for row in zip_longest(frequencies, levels)]


def credibility_constants(tariff: Tariff | None) -> list[Any]:
    """Those of `CONSTANTS`, where k is 0 for a scale of steps."""
    if tariff is None or not isinstance(tariff.scale, CredibilityScale):
        return [0, 0, None]
    return [tariff.scale.k, longest_past(tariff), tariff.reading.get("frequency_offset")]


def frequency_formula(row: str, value: str) -> str:
    """A line's figure in the expected number of claims, which is 1 if it has none."""
    return f"IF({row}=0,1,IF(N(INDEX(Rate_Frequency,{row}))>0,{_raised('Rate_Frequency', row, value)},1))"


def is_past(claims: str, years: str, exposure: str) -> str:
    """Whether these are past claims and years that can be."""
    is_sound = f"AND({claims}>=0,{claims}=INT({claims}),{years}>0,{years}<=Longest_Past*MAX(1,N({exposure})))"
    return f"IF(COUNT({claims},{years})=2,{is_sound},FALSE)"


def band_formula(factor: str) -> str:
    """The row of the level that has this credibility factor."""
    return f"MATCH({text(SCALE)},Rate_Factor,0)+SUMPRODUCT(ISNUMBER(Rate_Cut)*(Rate_Cut<{factor}))"


def _raised(figures: str, row: str, value: str) -> str:
    origin, per = (f"INDEX({name},{row})" for name in ("Rate_Origin", "Rate_Per"))
    return f"INDEX({figures},{row})^IF(ISNUMBER({per}),({value}-{origin})/{per},1)"


def row_formula(factor: str, spelt: str, number: str) -> str:
    """From cells that hold a value `as_text` and `as_number`; 0 where there is no such row.

    MATCH would take a * or a ? in a level for a wildcard.
    """
    in_band = f"ISNUMBER({number})*ISNUMBER(Rate_Up_To)*(Rate_Above<{number})*({number}<=Rate_Up_To)"
    by_name = f"(Rate_Factor={text(SCALE)})*(Rate_Level={text(BY_NAME)}&{spelt})"
    return f"SUMPRODUCT((Rate_Factor={factor})*((Rate_Level={spelt})+{by_name}+{in_band}>0)*Rate_Number)"


def multiplier_formula(row: str, value: str) -> str:
    figure, raised = f"INDEX(Rate_Selected,{row})", _raised("Rate_Selected", row, value)
    return f"IFERROR(IF({row}=0,{text(NO_RATE)},IF(N({figure})>0,{raised},{text(NO_RATE)})),{text(NO_RATE)})"


def gross_formula(premium: str, exposure: str) -> str:
    return f"MAX(Min_Premium*{exposure},({premium}+Fixed_Expense*{exposure})/(1-Variable_Expense))"


class Lookup:
    """What those formulas give, for the values that a workbook is saved with."""

    def __init__(self, tariff: Tariff) -> None:
        self.rates, self.how = list(tariff.rows()), lookup_rows(tariff)
        self.frequencies = frequency_column(tariff)

    def row(self, factor: str, value: Any) -> int:
        for (name, level, *_), (number, above, up_to, *_) in zip(self.rates, self.how, strict=True):
            in_band = isinstance(value, int | float) and up_to is not None and above < value <= up_to
            if name == factor and (in_band or level.casefold() == label(value).casefold()):
                return int(number)
        return 0

    def level(self, row: int) -> str:
        return self.rates[row - 1][1]

    def frequency(self, row: int, value: Any) -> float:
        figure, (origin, per) = self.frequencies[row - 1] if row else None, self.how[row - 1][3:]
        return 1.0 if figure is None else figure if per is None else math.pow(figure, (value - origin) / per)

    def multiplier(self, row: int, value: Any) -> float | str:
        if not row or (figure := self.rates[row - 1][3]) is None:
            return NO_RATE
        origin, per = self.how[row - 1][3:]
        return figure if per is None else math.pow(figure, (value - origin) / per)
