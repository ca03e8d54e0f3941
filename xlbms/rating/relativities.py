"""The core results, with levels and classes labelled."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from xlbms.common.arrays import Floats
from xlbms.common.documented import documented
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


@documented
def stationary(
    scale: ScaleLike, classes: PortfolioLike, effects: EffectsLike = None, options: OptionsLike = None
) -> "pd.Series[float]":
    """The share of policies at each level, in the steady state or under the tenure mix in `options`.

    Returns: A Series by level.

    Half of these policies have a claim in a year, and so stand at level 2:

    >>> stationary("2:-1/top", 0.6931).round(3).tolist()
    [0.5, 0.5]
    """
    levels = solve(scale, classes, effects, options)
    return levels.scale.series(levels.probability, "probability")


@documented
def relativities(
    scale: ScaleLike,
    classes: PortfolioLike,
    effects: EffectsLike,
    method: str = "dep",
    options: OptionsLike = None,
) -> "pd.Series[float]":
    """The optimal relativity of each level.

    `dep`, `indep` and `tan` are the paper's. `norberg` is E[Θ1 | L]. Under `fair` each level pays its
    own expected claims. Under `joint` each class does too, once its premium is multiplied by `base_factors`.
    `own` gives the scale's own premiums.

    Returns: A Series by level, with NaN at a level that nobody reaches.

    >>> effects = {"margin1": "gamma", "var1": 1 / 0.889}
    >>> relativities("6:-1/top", 0.1474, effects, "norberg").round(2).tolist()
    [0.55, 1.22, 1.35, 1.51, 1.71, 1.97]
    """
    levels, method = solve(scale, classes, effects, options), choice(method, "method", CHOICES)
    return levels.scale.series(optimum(levels, method, levels.options), method)


@documented
def base_factors(
    scale: ScaleLike,
    classes: PortfolioLike,
    effects: EffectsLike,
    relativities: Relativities = "dep",
    options: OptionsLike = None,
) -> "pd.Series[float]":
    """The factor with which frequency × severity × the relativities collects a class's expected claims.

    Returns: A Series by class.

    Half of these policies have a claim in a year, and so stand at level 2, where they pay 3 in place of 1:

    >>> base_factors("2:-1/top", 0.6931, None, [1, 3]).round(3).tolist()
    [0.5]
    """
    levels = solve(scale, classes, effects, replace(as_options(options), rebase=True))
    return pd.Series(Charge.of(levels, relativities).base, index=levels.portfolio.index, name="base")


@documented
def hmse(
    scale: ScaleLike,
    classes: PortfolioLike,
    effects: EffectsLike,
    relativities: Relativities = "dep",
    options: OptionsLike = None,
) -> float:
    """The hypothetical mean square error of the premium.

    Returns: A number, in currency squared.

    Every one of these policies should pay 0.5, and pays 1.5:

    >>> round(hmse("2:-1/top", 0.5, None, [3, 3]), 6)
    1.0
    """
    return Charge.of(solve(scale, classes, effects, options), relativities).hmse


@documented
def balance(
    scale: ScaleLike,
    classes: PortfolioLike,
    effects: EffectsLike,
    relativities: Relativities = "dep",
    options: OptionsLike = None,
) -> float:
    """Expected premium over expected claims.

    Returns: A number, which is 1 if the scale collects its claims.

    Half of these policies have a claim in a year, and so stand at level 2:

    >>> round(balance("2:-1/top", 0.6931, None, [1, 3]), 3)
    2.0
    """
    return Charge.of(solve(scale, classes, effects, options), relativities).balance


@documented
def balance_by_class(
    scale: ScaleLike,
    classes: PortfolioLike,
    effects: EffectsLike,
    relativities: Relativities = "dep",
    options: OptionsLike = None,
) -> "pd.Series[float]":
    """Expected premium over expected claims within each class.

    Returns: A Series by class.

    A half of the first class stands at level 2, and three quarters of the second:

    >>> classes = pd.DataFrame({"weight": [1, 1], "frequency": [0.6931, 1.3863]})
    >>> balance_by_class("2:-1/top", classes, None, [1, 3]).round(3).tolist()
    [2.0, 2.5]
    """
    levels = solve(scale, classes, effects, options)
    return pd.Series(Charge.of(levels, relativities).balance_by_class, index=levels.portfolio.index, name="balance")


@documented
def level_moments(
    scale: ScaleLike, classes: PortfolioLike, effects: EffectsLike, options: OptionsLike = None
) -> pd.DataFrame:
    """The sums from which HMSE and balance follow: HMSE is Σ(A − 2rB + r²C), and the balance is ΣrD / ΣF.

    Returns: A DataFrame by level, with the columns `probability`, `A`, `B`, `C`, `D` and `F`.

    F adds up to the expected claims:

    >>> print(level_moments("6:-1/+2", 0.25, {"sigma1_sq": 1})["F"].sum().round(6))
    0.25
    """
    levels = solve(scale, classes, effects, options)
    return levels.scale.frame(levels.moments())
