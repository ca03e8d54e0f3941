"""Each step from the reported claims to the base rate."""

from typing import Any

import numpy as np
import pandas as pd

from xlbms.common.values import year_name
from xlbms.ratemaking.pricing import Pricing

EXPECTED = "Next year's expected claims"


def to_premium(pricing: Pricing) -> pd.DataFrame:
    """A row for each `step`, with its `change` and the `total` after it. A row with no change is a subtotal."""
    outlook, history, risks = pricing.outlook, pricing.fit.history, pricing.cover.risks
    calendar, year = history.calendar, history.year
    excess = 0.0 if history.excess is None else history.excess.sum()
    ultimate = history.net_cost @ calendar.cost_to_ultimate(year)
    inflated = history.net_cost @ calendar.cost_factor(year)
    past, coming = outlook.class_cost(history) * calendar.cost_factor(year), outlook.class_cost(risks).sum()
    premium, coming_year = np.nansum(pricing.premium), year_name(outlook.year)
    steps: list[tuple[str, Any, bool]] = [
        ("Reported claims of the fitted years", history.cost.sum() + excess, True),
        ("The excess over the cap", history.cost.sum(), False),
        ("Recoveries", history.net_cost.sum(), False),
        ("Development to ultimate", ultimate, False),
        (f"Selected inflation to {coming_year}", inflated, False),
        ("To one year of the policies in force", inflated * risks.exposure.sum() / history.exposure.sum(), False),
        ("Their mix of classes", inflated * coming / np.sum(past / outlook.trend(history)), False),
        (f"Fitted trend to {coming_year}", inflated * coming / past.sum(), False),
        ("Their claims records, against those of all policies", pricing.total / (1 + outlook.large_load), False),
        ("The load for large losses", pricing.total, False),
        (EXPECTED, pricing.total, True),
        ("A base rate that is not set to that total", premium, False),
        ("Risk premium", premium, True),
        ("Expenses, margin and minimum premium", np.nansum(pricing.quotes["gross_premium"]), False),
    ]
    if history.listed and not history.listed.is_priced.all():
        steps[0] = ("Reported claims of the priced types, in the fitted years", *steps[0][1:])
    if pricing.tariff.loadings:
        steps.append(("Gross premium", steps[-1][1], True))
    rows, before = [], 0.0
    for step, total, is_subtotal in steps:
        if is_subtotal or abs(total - before) > 1e-9 * abs(before):
            rows.append((step, np.nan if is_subtotal else total - before, float(total)))
        before = total
    return pd.DataFrame(rows, columns=["step", "change", "total"])


def to_base_rate(pricing: Pricing) -> pd.DataFrame:
    """The first figure, divided by the next three, is the last."""
    quotes = pricing.quotes.assign(exposure=pricing.cover.exposure).dropna()
    premium, base, exposure = quotes[["premium", "base_premium", "exposure"]].sum()
    base_rate = pricing.tariff.base_rate
    offsets = ", with your offsets" if pricing.cover.risks.offsets else ""
    steps = {
        "Risk premium": premium,
        "divided by the years insured": exposure,
        f"divided by the mean multiplier{offsets}": base / exposure / base_rate,
        "divided by the mean relativity": premium / base,
        "Base rate": base_rate,
    }
    return pd.DataFrame(steps.items(), columns=["step", "figure"])
