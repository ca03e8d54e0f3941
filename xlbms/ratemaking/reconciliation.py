"""Each step from the reported claims to the base rate."""

import numpy as np
import pandas as pd

from xlbms.ratemaking.pricing import Pricing

EXPECTED = "Next year's expected claims"


def to_premium(pricing: Pricing) -> pd.DataFrame:
    """A row for each `step`, with its `change` and the `total` after it. A row with no change is a subtotal."""
    outlook, history, risks = pricing.outlook, pricing.fit.history, pricing.cover.risks
    ultimate = history.net_cost.sum()
    a_year = ultimate * risks.exposure.sum() / history.exposure.sum()
    past, coming = outlook.class_cost(history), outlook.class_cost(risks)
    with_mix = ultimate * coming.sum() / np.sum(past / outlook.trend(history))
    with_trend = ultimate * coming.sum() / past.sum()
    premium = np.nansum(pricing.premium)
    steps = [
        ("Reported claims of the fitted years", history.cost.sum(), True),
        ("Recoveries", ultimate, False),
        ("To one year of the policies in force", a_year, False),
        ("Their mix of classes", with_mix, False),
        (f"Trend to {outlook.year}", with_trend, False),
        ("Their claims records, against those of all policies", pricing.total, False),
        (EXPECTED, pricing.total, True),
        ("A base rate that is not set to that total", premium, False),
        ("Risk premium", premium, True),
        ("Expenses, margin and minimum premium", np.nansum(pricing.quotes["gross_premium"]), False),
    ]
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
