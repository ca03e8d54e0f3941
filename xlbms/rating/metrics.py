"""Figures by which to judge a scale, and a ranking of candidate scales."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats
from xlbms.common.documented import documented
from xlbms.common.errors import InputError
from xlbms.common.values import choice
from xlbms.model.effects import EffectsLike, as_effects
from xlbms.model.portfolio import PortfolioLike, as_portfolio
from xlbms.model.quadrature import expect, joint_moment
from xlbms.rating.charge import Charge
from xlbms.rating.levels import LevelMoments
from xlbms.rating.methods import CHOICES
from xlbms.rating.options import OptionsLike, as_options
from xlbms.rating.relativities import Relativities, solve
from xlbms.scales.scale import ScaleLike

MAX_CANDIDATES = 100


@documented
def metrics(
    scale: ScaleLike,
    classes: PortfolioLike,
    effects: EffectsLike,
    relativities: Relativities = "dep",
    options: OptionsLike = None,
) -> "pd.Series[float]":
    """Balance, HMSE and the other measures of a scale.

    Returns: A Series by the measure's name, with NaN where one is not defined.

    >>> metrics("2:-1/top", 0.6931, None, [1, 3])[["mean_relativity", "rsal"]].round(3).tolist()
    [2.0, 0.5]
    """
    levels = solve(scale, classes, effects, options)
    return pd.Series(measure(Charge.of(levels, relativities)), name="value", dtype=float)


@documented
def compare(
    scales: Iterable[ScaleLike],
    classes: PortfolioLike,
    effects: EffectsLike,
    method: str = "dep",
    options: OptionsLike = None,
) -> pd.DataFrame:
    """Candidate scales, each under its own optimal relativities.

    scales: Up to 100 rules, presets or tables.

    Returns: A DataFrame of their metrics, with the lowest HMSE first.

    >>> compare(["2:-1/top", "10:-1/+2"], 0.2, {"sigma1_sq": 1})["scale"].tolist()
    ['10:-1/+2', '2:-1/top']
    """
    candidates = [scales] if isinstance(scales, str) else list(scales)
    if not 0 < len(candidates) <= MAX_CANDIDATES:
        raise InputError(f"scales: {len(candidates)} given. Give from 1 to {MAX_CANDIDATES}.")
    shared = as_portfolio(classes), as_effects(effects), as_options(options)
    method, rows = choice(method, "method", CHOICES), []
    for row, candidate in enumerate(candidates, 1):
        try:
            levels = solve(candidate, *shared)
            rows.append({"scale": levels.scale.name, **measure(Charge.of(levels, method))})
        except InputError as error:
            raise InputError(f"scales row {row}: {error}") from None
    ranked = pd.DataFrame(rows).sort_values("hmse", kind="stable")
    return ranked.set_axis(pd.RangeIndex(1, len(rows) + 1, name="rank"))


def is_monotone(relativities: Floats) -> bool:
    """Whether no level is cheaper than a better one."""
    return bool((np.diff(relativities[~np.isnan(relativities)]) > -1e-9).all())


def measure(charge: Charge) -> dict[str, float]:
    levels, relativities = charge.levels, charge.relativities
    share, r = levels.probability[levels.reached], relativities[levels.reached]
    mean, hmse = float(share @ r), charge.hmse
    low, high = float(np.nanmin(relativities)), float(np.nanmax(relativities))
    by_class = charge.balance_by_class
    present = by_class[levels.portfolio.weight > 0]
    figures = {
        "balance": charge.balance,
        "mean_relativity": mean,
        "hmse": hmse,
        "gain_captured": gain_captured(levels, hmse),
        "min_relativity": low,
        "max_relativity": high,
        "monotone": float(is_monotone(relativities)),
        "rsal": (mean - low) / (high - low) if high - low > 1e-9 else np.nan,
        "mean_level": float(levels.probability @ np.arange(1, levels.scale.levels + 1)),
        "cv": float(np.sqrt(share @ (r - mean) ** 2)) / mean if mean > 0 else np.nan,
        "years_to_converge": levels.years_to_converge,
        "lowest_class_balance": float(present.min()),
        "highest_class_balance": float(present.max()),
    }
    if levels.options.by_class:
        figures |= {f"balance_class_{row}": value for row, value in enumerate(by_class.tolist(), 1)}
    return figures


def gain_captured(levels: LevelMoments, hmse: float) -> float:
    """The fall in HMSE from the best flat premium, over the fall from knowing Θ1 exactly.

    Claim counts tell of Θ2 only through Θ1, so no scale on counts can do better than that.
    """
    effects, size = levels.effects, float(levels.portfolio.weight @ levels.portfolio.premium**2)
    mean = joint_moment(effects, 1, 1)
    attainable = expect(effects, lambda theta, given: ((theta * given[:, 0] - mean) ** 2)[:, None])[0]
    if attainable < 1e-10 * mean**2:
        return np.nan
    return float((joint_moment(effects, 2, 2) - mean**2 - hmse / size) / attainable)
