"""What a quote must ask of a policy, line by line."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xlbms.tariff.factors import COLUMN, EXPOSURE, Levels, PerUnit, RatingFactor
from xlbms.tariff.headers import level_column
from xlbms.tariff.layout import LONGEST_TERM, longest_exposure
from xlbms.tariff.parts import NEW_BUSINESS, SCALE
from xlbms.tariff.rate_tables import cuts_of, sample_quotes
from xlbms.tariff.tariff import Tariff

MOST_SOURCES = 3


@dataclass(frozen=True)
class Line:
    """A `column` that a policy has, a `factor` of the rate table, or both.

    A factor with no column of its own takes its value from the lines `sources`, counted from 1, and joins their levels
    if there are several. A line with `ends` multiplies the premium by its own value, which must lie between them.
    """

    column: str = ""
    factor: str = ""
    sources: tuple[int, ...] = ()
    ends: tuple[float, float] | None = None
    is_number: bool = False


def lines_of(tariff: Tariff) -> list[Line]:
    """The exposure comes first and the level second. Those that are worked out come last."""
    # A form states no unit that a user could not overlook, so only a tariff for fleets takes many years.
    has_fleets = tariff.ranges.get(EXPOSURE, (1, 1))[1] > LONGEST_TERM
    ends = tariff.allowed(EXPOSURE) if has_fleets else (0, longest_exposure(tariff))
    lines = [Line(EXPOSURE, ends=ends, is_number=True), Line(level_column(tariff), SCALE)]
    if NEW_BUSINESS in tariff.selected:
        lines.append(Line(NEW_BUSINESS, NEW_BUSINESS))
    offsets = [role for role in tariff.ranges if role != EXPOSURE]
    lines += [Line(tariff.reading[role], ends=tariff.allowed(role), is_number=True) for role in offsets]
    derived = [factor for factor in tariff.factors if _sources(factor) or factor.column in _columns(lines)]
    for factor in (each for each in tariff.factors if each not in derived):
        is_number = not isinstance(factor, Levels) or bool(cuts_of(tariff, factor.column))
        lines.append(Line(factor.column, factor.name, is_number=is_number))
    for column in (name for factor in derived for name in _sources(factor)):
        if column not in _columns(lines):
            lines.append(Line(column))
    columns = _columns(lines)
    for factor in derived:
        sources = tuple(columns.index(name) + 1 for name in _sources(factor) or [factor.column])
        lines.append(Line(factor=factor.name, sources=sources))
    return lines


def _columns(lines: list[Line]) -> list[str]:
    return [line.column for line in lines]


def _sources(factor: RatingFactor) -> tuple[str, ...]:
    if isinstance(factor, Levels):
        return factor.crosses
    return () if factor.source == COLUMN else (factor.column,)


def first_policy(tariff: Tariff) -> dict[str, Any]:
    """A new policy that the tariff can quote, by column."""
    policy: dict[str, Any] = {str(name): value for name, value in sample_quotes(tariff).iloc[-1].items()}
    policy |= {factor.column: factor.origin for factor in tariff.factors if isinstance(factor, PerUnit)}
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in policy.items()} | {
        EXPOSURE: 1.0
    }
