"""How one year's tariff follows another: its settings, its figures on the new rows, and a limit on their change."""

from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats
from xlbms.tariff.factors import Levels, PerUnit, RatingFactor
from xlbms.tariff.parts import BASE_RATE, SCALE, as_figures
from xlbms.tariff.rates import AnyRates, Rates
from xlbms.tariff.record import settings_of
from xlbms.tariff.selection import Selection, rounded_figures, rounding_units


class InForce(NamedTuple):
    """The `tariff` in force, and the `premiums` that it would charge at the coming renewal, by policy id."""

    tariff: Rates
    premiums: "pd.Series[float]"


def base_level(tariff: Rates, name: str) -> str | None:
    """The row of a factor whose indicated multiplier is 1."""
    return next(
        (label for label, figure in zip(tariff.labels[name], tariff.indicated[name], strict=True) if figure == 1), None
    )


def old_figures(old: Rates, name: str, labels: tuple[str, ...], base: str | None = None) -> Floats:
    """What the old tariff charged on these rows, against the `base` level if that is another; NaN on a new row."""
    if name == SCALE:  # two tariffs may name the same level differently
        return old.relativities if old.scale.levels == len(labels) else np.full(len(labels), np.nan)
    figures = {
        level.casefold(): figure for factor, level, _, figure in old.rows() if factor.casefold() == name.casefold()
    }
    found = np.array([figures.get(label.casefold()) for label in labels], dtype=float)
    if base is None or name not in old.labels or base == base_level(old, name):
        return found
    return np.asarray(found / (figures.get(base.casefold()) or np.nan))


def figures_before(old: Rates, new: Rates, name: str) -> Floats:
    is_factor = any(factor.name == name and not isinstance(factor, PerUnit) for factor in new.factors)
    return old_figures(old, name, new.labels[name], base_level(new, name) if is_factor else None)


def own_figures(tariff: Rates) -> list[tuple[str, int]]:
    """The rows that the actuary selected, as against those that rounding or a limit moved."""
    step = settings_of(tariff).get("round")
    rounded = rounded_figures(tariff, float(step) if step else None)
    limited = tariff.fitted_data.limited if tariff.fitted_data else ()
    return [
        (name, position)
        for name, figures in tariff.selected.items()
        for position, figure in enumerate(figures)
        if name != BASE_RATE and figure not in (rounded[name][position], tariff.indicated[name][position], *limited)
    ]


def limits(old: Rates, wanted: Rates, limit: float, step: float | None) -> Selection:
    """The figure for each row of the `wanted` tariff that would move by more than the limit. It keeps to the step."""
    powers = {factor.name: factor.largest_power for factor in wanted.factors if isinstance(factor, PerUnit)}
    found: Selection = {}
    for name in (name for name in wanted.labels if name != BASE_RATE):
        before, figures = figures_before(old, wanted, name), wanted.figures(name)
        # A straight line is held so that no policy's multiplier moves by more.
        ends = (
            np.array([1 - limit, 1 + limit])
            if name not in powers
            else (1 + limit) ** (np.array([-1, 1]) / powers[name])
        )
        for position in np.flatnonzero((figures < before * ends[0] - 1e-12) | (figures > before * ends[1] + 1e-12)):
            is_rise = figures[position] > before[position]
            end = float(before[position] * ends[int(is_rise)])
            if step:
                unit = rounding_units(wanted, step)[name]
                steps = end / float(unit)
                end = float(unit * Decimal(int(np.floor(steps + 1e-9) if is_rise else np.ceil(steps - 1e-9))))
                end = max(end, before[position]) if is_rise else min(end, before[position])
            found[name, int(position)] = float(end)
    return found


def with_absent_levels(new: AnyRates, old: Rates) -> AnyRates:
    """A level that the data no longer have keeps its rate, at the end of its factor's rows."""
    factors: list[RatingFactor] = []
    indicated, selected, frequencies = dict(new.indicated), dict(new.selected), dict(new.frequencies)
    for factor in new.factors:
        if isinstance(factor, Levels) and (absent := absent_levels(factor, old)):
            figures = old_figures(old, factor.name, absent, base_level(new, factor.name))
            if np.isnan(figures).any():  # the new base level is new itself, so the shared levels set the height
                ratios = new.figures(factor.name) / old_figures(old, factor.name, factor.levels)
                height = np.exp(np.log(ratios[np.isfinite(ratios)]).mean()) if np.isfinite(ratios).any() else 1.0
                figures = old_figures(old, factor.name, absent) * height
            for each in (indicated, selected):
                each[factor.name] += as_figures(figures)
            if frequencies:
                frequencies[factor.name] += _old_frequencies(factor, absent, new, old)
            factors.append(replace(factor, levels=factor.levels + absent))
        else:
            factors.append(factor)
    return replace(new, factors=tuple(factors), indicated=indicated, selected=selected, frequencies=frequencies)


def _old_frequencies(factor: Levels, absent: tuple[str, ...], new: Rates, old: Rates) -> tuple[float, ...]:
    """Against the new base level. A tariff that held no frequencies has only its multipliers to go by."""
    figures = (old.frequencies or old.selected)[factor.name]
    known = dict(zip(map(str.casefold, old.labels[factor.name]), map(float, np.array(figures)), strict=True))
    base = known.get(str(base_level(new, factor.name)).casefold(), 1.0)
    return tuple(known[level.casefold()] / base for level in absent)


def absent_levels(factor: Levels, old: Rates) -> tuple[str, ...]:
    before = next((each for each in old.factors if isinstance(each, Levels) and each.name == factor.name), None)
    present = set(map(str.casefold, factor.levels))
    if before is None or not present & set(map(str.casefold, before.levels)):
        return ()
    return tuple(level for level in before.levels if level.casefold() not in present)
