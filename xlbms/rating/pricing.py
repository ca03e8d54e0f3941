"""The core results, with levels and classes labelled."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from xlbms.common.arrays import Floats
from xlbms.common.values import choice
from xlbms.model.effects import EffectsLike, as_effects
from xlbms.model.portfolio import PortfolioLike, as_portfolio
from xlbms.rating.charge import Charge
from xlbms.rating.levels import LevelMoments
from xlbms.rating.methods import CHOICES, optimum
from xlbms.rating.options import OptionsLike, as_options
from xlbms.scales.scale import ScaleLike, as_scale

Relativities: TypeAlias = "str | Sequence[float] | Floats | pd.Series[float]"


def solve(scale: ScaleLike, classes: PortfolioLike, effects: EffectsLike, options: OptionsLike) -> LevelMoments:
    return LevelMoments(as_scale(scale), as_portfolio(classes), as_effects(effects), as_options(options))


def stationary(
    scale: ScaleLike, classes: PortfolioLike, effects: EffectsLike = None, options: OptionsLike = None
) -> "pd.Series[float]":
    """P(L = l), in the steady state or under the age mix in `options`."""
    levels = solve(scale, classes, effects, options)
    return levels.scale.series(levels.probability, "probability")


def relativities(
    scale: ScaleLike,
    classes: PortfolioLike,
    effects: EffectsLike,
    method: str = "dep",
    options: OptionsLike = None,
) -> "pd.Series[float]":
    """The optimal relativity of each level; NaN at a level that nobody reaches.

    `dep`, `indep` and `tan` are the paper's. `norberg` is E[Θ1 | L]. Under `fair` each level pays its
    own expected claims. Under `joint` each class does too, once its premium is multiplied by `base_factors`.
    `own` gives the scale's own premiums.

    >>> effects = {"margin1": "gamma", "var1": 1 / 0.889}
    >>> relativities("6:-1/top", 0.1474, effects, "norberg").round(2).tolist()
    [0.55, 1.22, 1.35, 1.51, 1.71, 1.97]
    """
    levels, method = solve(scale, classes, effects, options), choice(method, "method", CHOICES)
    return levels.scale.series(optimum(levels, method, levels.options), method)


def base_factors(
    scale: ScaleLike,
    classes: PortfolioLike,
    effects: EffectsLike,
    relativities: Relativities = "dep",
    options: OptionsLike = None,
) -> "pd.Series[float]":
    """By class, the factor with which frequency × severity × the relativities collects its expected claims.

    Half of these policies have a claim in a year, and then pay 3 in place of 1:

    >>> base_factors("2:-1/top", 0.6931, None, [1, 3]).round(3).tolist()
    [0.5]
    """
    levels = solve(scale, classes, effects, replace(as_options(options), rebase=True))
    return pd.Series(Charge.of(levels, relativities).base, index=levels.portfolio.index, name="base")


def hmse(
    scale: ScaleLike,
    classes: PortfolioLike,
    effects: EffectsLike,
    relativities: Relativities = "dep",
    options: OptionsLike = None,
) -> float:
    """The hypothetical mean square error, in currency squared, of relativities or of a method's."""
    return Charge.of(solve(scale, classes, effects, options), relativities).hmse


def balance(
    scale: ScaleLike,
    classes: PortfolioLike,
    effects: EffectsLike,
    relativities: Relativities = "dep",
    options: OptionsLike = None,
) -> float:
    """Expected premium over expected claims."""
    return Charge.of(solve(scale, classes, effects, options), relativities).balance


def balance_by_class(
    scale: ScaleLike,
    classes: PortfolioLike,
    effects: EffectsLike,
    relativities: Relativities = "dep",
    options: OptionsLike = None,
) -> "pd.Series[float]":
    """Expected premium over expected claims within each class."""
    levels = solve(scale, classes, effects, options)
    return pd.Series(Charge.of(levels, relativities).balance_by_class, index=levels.portfolio.index, name="balance")


def level_moments(
    scale: ScaleLike, classes: PortfolioLike, effects: EffectsLike, options: OptionsLike = None
) -> pd.DataFrame:
    """By level, the probability and A, B, C, D and F: HMSE is Σ(A − 2rB + r²C), the balance ΣrD / ΣF."""
    levels = solve(scale, classes, effects, options)
    return levels.scale.frame(levels.moments())
