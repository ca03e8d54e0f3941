"""Each step from the reported claims to the base rate."""

from typing import Any

import numpy as np
import pandas as pd

from xlbms.common.values import year_name
from xlbms.exhibits.exhibit import Exhibit, money_formats
from xlbms.exhibits.table import MULTIPLIER, Table
from xlbms.ratemaking.pipeline import Steps

EXPECTED = "Next year's expected claims"


def exhibit(steps: Steps) -> Exhibit:
    formats = money_formats(steps.expected.total, "change", "total")
    note = "Each change is added to the total above it."
    return Exhibit(
        {
            "reconciliation": Table("From reported claims to premium", to_premium(steps), note, formats),
            "to_base_rate": Table("From premium to base rate", to_base_rate(steps), "", {"figure": MULTIPLIER}),
        }
    )


def to_premium(steps: Steps) -> pd.DataFrame:
    """A row for each `step`, with its `change` and the `total` after it. A row with no change is a subtotal."""
    classes, history, risks = steps.expected.classes, steps.fit.history, steps.expected.renewing.risks
    calendar, year = history.calendar, history.year
    excess = 0.0 if history.excess is None else history.excess.sum()
    ultimate = history.net_cost @ calendar.cost_to_ultimate(year)
    inflated = history.net_cost @ calendar.cost_factor(year)
    past, coming = classes.cost(history) * calendar.cost_factor(year), classes.cost(risks).sum()
    premium, coming_year = np.nansum(steps.premium), year_name(classes.renewal_year)
    stages: list[tuple[str, Any, bool]] = [
        ("Reported claims of the fitted years", history.cost.sum() + excess, True),
        ("The excess over the cap", history.cost.sum(), False),
        ("Recoveries", history.net_cost.sum(), False),
        ("Development to ultimate", ultimate, False),
        (f"Selected inflation to {coming_year}", inflated, False),
        ("To one year of the policies in force", inflated * risks.exposure.sum() / history.exposure.sum(), False),
        ("Their mix of classes", inflated * coming / np.sum(past / classes.trend(history)), False),
        (f"Fitted trend to {coming_year}", inflated * coming / past.sum(), False),
        ("Their claims records, against those of all policies", steps.expected.total / (1 + classes.large_load), False),
        ("The load for large losses", steps.expected.total, False),
        (EXPECTED, steps.expected.total, True),
        ("A base rate that is not set to that total", premium, False),
        ("Risk premium", premium, True),
        ("Expenses, margin and minimum premium", np.nansum(steps.charged.quotes["gross_premium"]), False),
    ]
    if history.listed and not history.listed.is_priced.all():
        stages[0] = ("Reported claims of the priced types, in the fitted years", *stages[0][1:])
    if steps.tariff.loadings:
        stages.append(("Gross premium", stages[-1][1], True))
    rows, before = [], 0.0
    for step, total, is_subtotal in stages:
        if is_subtotal or abs(total - before) > 1e-9 * abs(before):
            rows.append((step, np.nan if is_subtotal else total - before, float(total)))
        before = total
    return pd.DataFrame(rows, columns=["step", "change", "total"])


def to_base_rate(steps: Steps) -> pd.DataFrame:
    """The first figure, divided by the next three, is the last."""
    quotes = steps.charged.quotes.assign(exposure=steps.expected.renewing.exposure).dropna()
    premium, base, exposure = quotes[["premium", "base_premium", "exposure"]].sum()
    base_rate = steps.tariff.base_rate
    offsets = ", with your offsets" if steps.expected.renewing.risks.offsets else ""
    stages = {
        "Risk premium": premium,
        "divided by the years insured": exposure,
        f"divided by the mean multiplier{offsets}": base / exposure / base_rate,
        "divided by the mean relativity": premium / base,
        "Base rate": base_rate,
    }
    return pd.DataFrame(stages.items(), columns=["step", "figure"])
