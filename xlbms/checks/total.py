"""Whether the fitted model expects what the claims really came to."""

import numpy as np

from xlbms.claims.design import ranks
from xlbms.common.values import money_text
from xlbms.fitting.expected import Expected

_MATTERS, _EXCESS_MATTERS = 0.05, 0.2


def total_is_off(expected: Expected) -> str | None:
    counts, costs = expected.by_group(np.zeros(len(expected.history), dtype=np.intp))
    outcomes = {"cost of the claims": costs, "number of claims": counts}
    for what, ((actual,), (mean,), (lower,), (upper,)) in list(outcomes.items())[expected.history.counts_only :]:
        if not lower <= actual <= upper and abs(mean / actual - 1) > _MATTERS:
            cause = "add the factor or exposure that marks the largest risks"
            cause += "" if expected.history.counts_only else ", or use --cap"
            return (
                f"The total is off: the model expects {mean / actual:.0%} of the actual {what} ({money_text(mean)} "
                f"against {money_text(actual)}), which chance does not explain. The renewals of --method joint are "
                f"set to the actual cost; the model's own frequency x severity is not. To mend the model, {cause}."
            )
    return None


def later_years_are_worse(expected: Expected, last_fitted: int) -> list[str]:
    """A year is left out of the fit because claims may yet come. That cannot explain too many."""
    years, (counts, _) = np.unique(expected.history.year), expected.by_group(ranks(expected.history.year))
    return [
        f"{year} is not fitted, but already has {actual:,.0f} claims where the model expects {mean:,.0f}. The tariff "
        "does not allow for that. Fit that year too, by a later --until, and consider --trend."
        for year, actual, mean, upper in zip(years, counts.actual, counts.expected, counts.upper, strict=True)
        if year > last_fitted and actual > max(upper, mean * (1 + _EXCESS_MATTERS))
    ]
