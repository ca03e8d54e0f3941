"""Values of the rating factors about which the data can say little."""

from collections.abc import Iterator

import numpy as np

from xlbms.claims.history import History
from xlbms.common.finding import Finding
from xlbms.tables.findings import rows_text


def far_values(history: History) -> Iterator[Finding]:
    for name, values in history.numeric.items():
        low, high = np.quantile(values, [0.02, 0.98])
        far = (values < low - 20 * (high - low)) | (values > high + 20 * (high - low))
        if high > low and far.any():
            yield Finding(
                "far_value",
                f"Data {rows_text(np.sort(history.row[far]))}: {name} is far from its other values, such as "
                f"{values[far][0]:g}.",
                "If that is a code for unknown, replace it; otherwise consider {bands}.",
            )


def levels_without_claims(history: History, names: list[str]) -> Iterator[Finding]:
    for name in names:
        factor = history.factors[name]
        claims = np.bincount(factor.codes, history.claims)
        cost = np.bincount(factor.codes, history.cost)
        for empty, what in ((claims == 0, "no claims"), ((claims > 0) & (cost == 0), "no paid claims")):
            if levels := [f"{name}={factor.levels[code]}" for code in np.flatnonzero(empty)]:
                more = f" and {len(levels) - 10} more" if len(levels) > 10 else ""
                text = f"There are {what} at {', '.join(levels[:10])}{more}, so the estimates there rest on the prior."
                yield Finding("thin_factor_level", text, "Merge such a level with a similar one.")
