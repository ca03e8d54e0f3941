"""Amounts as they are charged: to the cent, or to any other number of decimals."""

import numpy as np
import pandas as pd

from xlbms.common.values import whole

# The columns of a list of quotes or renewals that hold an amount.
AMOUNTS = (
    *("base_premium", "premium", "gross_premium", "bayesian_premium", "expected_claims"),
    *("old_premium", "unlimited_premium"),
)


def with_decimals(frame: pd.DataFrame, decimals: int | None) -> pd.DataFrame:
    """Each amount is rounded once, from its exact figure. A half goes up, as it does in Excel's ROUND."""
    if decimals is None:
        return frame
    unit = 10 ** whole(decimals, "decimals", 0, 8)
    # The inner rounding sees a half where binary arithmetic has just missed it, as in 1.005.
    rounded = {name: np.floor(np.round(frame[name] * unit, 6) + 0.5) / unit for name in AMOUNTS if name in frame}
    return frame.assign(**rounded)
