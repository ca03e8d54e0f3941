"""Array types, ratios of arrays, and the check on a list of numbers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlbms.common.values import number

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

# Once it has freed one large block, glibc keeps smaller ones for reuse. Otherwise it returns each
# temporary array to the system, and page faults take up to half of the time of a fit or a formula.
np.empty(30 << 20, dtype=np.uint8)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """NaN where `bottom` is not above 0, as for a level that no policy holds."""
    return top / np.where(bottom > 0, bottom, np.nan)


def numbers(
    values: Any,
    place: str,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: bool = False,
    first: int = 1,
) -> Floats:
    """A list of numbers, each checked as `number` does. `place` holds `{}` for the row."""
    if isinstance(values, str) or not hasattr(values, "__iter__") or getattr(values, "ndim", 1) == 0:
        values = [np.asarray(values).item()]
    numeric = getattr(values, "dtype", np.dtype(object)).kind in "fiu"
    if numeric or all(type(value) is float for value in values):
        array = np.array(values, dtype=float)
        fine = np.isfinite(array) & (array > low if above else array >= low) & (array <= high)
        if array.ndim == 1 and fine.all():
            return array
    return np.array(
        [number(value, place.format(row), low, high, above=above) for row, value in enumerate(values, first)]
    )
