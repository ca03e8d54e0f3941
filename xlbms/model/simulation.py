"""Claims histories drawn from the model."""

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats, Ints
from xlbms.common.documented import documented
from xlbms.common.values import whole
from xlbms.model.effects import Effects, EffectsLike, as_effects
from xlbms.model.portfolio import PortfolioLike, as_portfolio


@documented
def simulate(
    classes: PortfolioLike, effects: EffectsLike, *, policies: int, years: int = 5, seed: int = 0
) -> pd.DataFrame:
    """A claims history that is drawn from the model.

    policies: The number of policies.
    years: The number of years for which each is insured.
    seed: The seed of the random numbers.

    Returns: A DataFrame with `policy`, `year`, the classes' labels, `claims` and `amount`.

    >>> print(simulate(0.3, {"sigma1_sq": 0.5, "inv_psi": 1}, policies=20_000)["claims"].mean().round(1))
    0.3
    """
    portfolio, model = as_portfolio(classes), as_effects(effects)
    policies, years = whole(policies, "policies", 1), whole(years, "years", 1)
    rng = np.random.default_rng(seed)
    member = rng.choice(len(portfolio), size=policies, p=portfolio.weight)
    first, second = draw_effects(model, policies, rng)
    claims = model.count_law.draw(np.repeat(portfolio.frequency[member] * first, years), rng)
    amount = draw_amounts(model, claims, np.repeat(portfolio.severity[member] * second, years), rng)
    policy, year = np.divmod(np.arange(policies * years), years)
    labels = portfolio.labels.iloc[member[policy]].reset_index(drop=True)
    keys = pd.DataFrame({"policy": policy + 1, "year": year + 1})
    return pd.concat([keys, labels], axis=1).assign(claims=claims, amount=amount)


def draw_effects(effects: Effects, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Θ1 and Θ2 of `size` policyholders."""
    first, second = effects.dependence.draw(size, rng)
    return np.exp(effects.first.log_effect(first)), np.exp(effects.second.log_effect(second))


def draw_amounts(effects: Effects, claims: Ints, mean: Floats, rng: np.random.Generator) -> Floats:
    """The totals of `claims` claims of the given mean size."""
    amount, some = np.zeros(len(claims)), claims > 0
    amount[some] = effects.size_law.draw_totals(claims[some], mean[some], rng)
    return amount
