"""The rating factors of a history's rows."""

from typing import Any, NamedTuple

from xlbms.common.arrays import Floats
from xlbms.tables.headers import squeeze
from xlbms.tables.parser import Factor


class SettledRows(NamedTuple):
    """What the tariff in force has settled of a factor: its `base` level, its `cuts`, or a `line`'s origin and unit."""

    base: str | None = None
    cuts: tuple[float, ...] = ()
    line: tuple[float, float] | None = None


class RatingValues(NamedTuple):
    """By row: the level of each categorical rating factor, and the value of each numeric one."""

    factors: dict[str, Factor]
    numeric: dict[str, Floats]

    def take(self, rows: Any) -> "RatingValues":
        return RatingValues(
            {name: factor.take(rows) for name, factor in self.factors.items()},
            {name: values[rows] for name, values in self.numeric.items()},
        )

    def spelt_as(self, names: dict[str, str]) -> "RatingValues":
        return RatingValues(
            {names.get(squeeze(name), name): factor for name, factor in self.factors.items()},
            {names.get(squeeze(name), name): values for name, values in self.numeric.items()},
        )
