"""How policyholders move over the scale from year to year."""

import re
from typing import Any

import numpy as np
import pandas as pd

from xlbms.common.arrays import numbers
from xlbms.common.cells import label
from xlbms.common.documented import documented
from xlbms.common.errors import InputError
from xlbms.common.values import number, whole
from xlbms.model.counts import Poisson
from xlbms.model.effects import EffectsLike, as_effects
from xlbms.model.portfolio import MAX_FREQUENCY, PortfolioLike, as_portfolio
from xlbms.rating.levels import UNREACHED, checked_relativities, integrals, rarest
from xlbms.rating.occupancy import Tenure, entry_distribution
from xlbms.rating.options import MAX_YEARS
from xlbms.rating.outcomes import column_chances, with_one_more_claim
from xlbms.scales import chain
from xlbms.scales.scale import Scale, ScaleLike, as_scale

_WITH_LARGE = re.compile(r"(\d+) *\( *(\d+) +large *\)", re.ASCII | re.IGNORECASE)


@documented
def transition(scale: ScaleLike, frequency: float, years: int = 1) -> pd.DataFrame:
    """The probability of moving from one level to another, for Poisson claims.

    Where the rule remembers, the policy starts with nothing remembered.

    years: The number of years over which it moves.

    Returns: A DataFrame, with a row for each starting level and a column for each final one.

    >>> transition("3:-1/top", 0.6931).round(3).to_numpy().tolist()
    [[0.5, 0.0, 0.5], [0.5, 0.0, 0.5], [0.0, 0.5, 0.5]]
    """
    rule, rate = as_scale(scale), number(frequency, "frequency", 0, MAX_FREQUENCY)
    matrix = chain.transition_matrix(rule, column_chances(rule, Poisson(), np.array([rate])))
    power = np.linalg.matrix_power(matrix, whole(years, "years", 0, 10_000))
    by_level = rule.by_level(power[rule.first_state].T).T
    return pd.DataFrame(by_level[rule.order, rule.order], index=rule.index, columns=rule.index.rename("to"))


@documented
def transient(
    scale: ScaleLike, classes: PortfolioLike, effects: EffectsLike, years: int, entry: Any = None
) -> pd.DataFrame:
    """Where new policies stand after each of their first years.

    years: The number of years to follow.
    entry: Their first level, or a share for each level. A preset has its own.

    Returns: A DataFrame of shares, with a row for each year and a column for each level.

    >>> transient("3:-1/top", 0.6931, None, 2, entry=3).round(3).to_numpy().tolist()
    [[0.0, 0.5, 0.5], [0.25, 0.25, 0.5]]
    """
    rule, portfolio, model = as_scale(scale), as_portfolio(classes), as_effects(effects)
    years = whole(years, "years", 1, MAX_YEARS)
    blocks = integrals(rule, Tenure(entry_distribution(rule, entry), years, each_year=True), portfolio, model)
    shares = np.sum([portfolio.weight[rows] @ block[:, 0] for rows, block in blocks], axis=0)
    table = np.where(shares < rarest(rule), 0, shares).reshape(years, -1)
    return pd.DataFrame(table[:, rule.order], index=pd.RangeIndex(1, years + 1, name="year"), columns=rule.index)


@documented
def level(scale: ScaleLike, history: Any, entry: Any = None) -> Any:
    """The level to which a claims history leads.

    history: Yearly claim counts, the earliest first. None is a year without cover. Under a rule with `large`, a year
        with claims is a list of their costs, or text such as `3 (1 large)`.
    entry: The starting level. A preset has its own.

    Returns: The level, as the scale names it.

    >>> level("10:-1/+2", [0, 2, 0], entry=5)
    7
    """
    rule = as_scale(scale)
    state = rule.first_state[rule.entry_or(entry) - 1]
    for year, claims in enumerate(history if isinstance(history, list | tuple) or np.ndim(history) else [history], 1):
        if claims is not None:
            column = rule.column_of(*_claims(rule, claims, f"history year {year}"))
            state = rule.targets[state, column]
    return rule.spoken[rule.level_of[state] :][:1].tolist()[0]


def _claims(rule: Scale, given: Any, place: str) -> tuple[float, float]:
    """The number of claims, and of large ones."""
    if rule.large and isinstance(given, list | tuple | np.ndarray):
        return len(given), int((numbers(given, place + ", claim {}") > rule.large.threshold).sum())
    if isinstance(given, str) and (both := _WITH_LARGE.fullmatch(given.strip())):
        return whole(both[1], place, 0, 1e6), whole(both[2], f"{place}: the number of large claims", 0, int(both[1]))
    claims = float(whole(given, place))
    if rule.large and claims:
        raise InputError(
            f"{place} has {claims:g} claim(s), and the rule needs to know how many cost over "
            f"{label(rule.large.threshold)}. Write it as {claims:g} (0 large)."
        )
    return claims, 0


@documented
def efficiency(scale: ScaleLike, frequency: float, relativities: Any) -> float:
    """Loimaranta's efficiency: by what percentage the long-run premium rises with 1% more Poisson claims.

    relativities: One for each level.

    Returns: A number, which would be 1 for a perfect scale.

    Here the mean premium is 3 − 2·exp(−λ), so at λ = log 2 the efficiency is λ / 2:

    >>> round(efficiency("2:-1/top", 0.6931, [1, 3]), 3)
    0.347
    """
    rule, rate = as_scale(scale), number(frequency, "frequency", 0, MAX_FREQUENCY, above=True)
    counts = column_chances(rule, Poisson(), np.array([rate]))
    law = chain.steady_state(rule, counts)[:, 0]
    shares = rule.by_level(law)
    premiums = np.nan_to_num(checked_relativities(relativities, rule, np.where(shares < UNREACHED, 0, shares)))
    if not shares @ premiums > 0:
        raise InputError("relativities: their mean is not above 0. Give positive relativities or premiums.")
    # A Poisson law changes with its mean as it does with one more claim.
    slopes = (with_one_more_claim(rule, counts) - counts) * (rule.counted or 1)
    matrix, slope = (chain.transition_matrix(rule, table) for table in (counts, slopes))
    change = np.linalg.solve((np.eye(rule.states) - matrix + law).T, law @ slope)
    return float(rate * (rule.by_level(change) @ premiums) / (shares @ premiums))
