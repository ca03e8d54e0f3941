"""Whether the fitted model expects what the claims really came to."""

from collections.abc import Iterator

import numpy as np

from xlbms.claims import lapses
from xlbms.claims.terms import ranks
from xlbms.common.finding import Finding
from xlbms.common.values import money_text
from xlbms.fitting.expected import Expected

_MATTERS, _EXCESS_MATTERS = 0.05, 0.2


def total_is_off(expected: Expected) -> Iterator[Finding]:
    history = expected.history
    # Under selective lapse those who stay are not average, which their earlier claims show.
    by_group = expected.by_group_given_past if lapses.is_selective(history) else expected.by_group
    outcomes = dict(zip(history.measure.outcomes, by_group(np.zeros(len(history), dtype=np.intp)), strict=False))
    for name, ((actual,), (mean,), (lower,), (upper,)) in reversed(outcomes.items()):
        if not lower <= actual <= upper and abs(mean / actual - 1) > _MATTERS:
            what = "cost of the claims" if name == "cost" else "number of claims"
            cap = ", or use {cap}" if "cost" in outcomes else ""
            yield Finding(
                "total_off",
                f"The total is off: the model expects {mean / actual:.0%} of the actual {what} ({money_text(mean)} "
                f"against {money_text(actual)}), which chance does not explain. Base rates are set to the actual "
                "cost; the model's own frequency x severity is not.",
                f"To improve the model, add the factor or exposure that marks the largest risks{cap}.",
                figures={"expected": mean, "actual": actual},
            )
            return


def later_years_are_worse(expected: Expected, last_fitted: int) -> Iterator[Finding]:
    """A year is left out of the fit because claims may yet come. That cannot explain too many."""
    counts, _ = expected.by_group(ranks(expected.history.year))
    for year, actual, mean, _, upper in zip(np.unique(expected.history.year), *counts, strict=True):
        if year > last_fitted and actual > max(upper, mean * (1 + _EXCESS_MATTERS)):
            yield Finding(
                "later_year_worse",
                f"{year} is not fitted, but already has {actual:,.0f} claims where the model expects {mean:,.0f}. The "
                "tariff does not allow for that.",
                "To fit that year too, change {until}. Then consider {trend}.",
                figures={"year": year, "expected": mean, "actual": actual},
            )
