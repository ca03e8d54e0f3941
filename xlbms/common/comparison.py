"""Actual against expected claims by group, and how far chance moves them. Every exhibit and check uses this one."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats, Ints, ratio

Z_95 = 1.96


class Comparison(NamedTuple):
    """By group. `variance` is that of the actual total, if the expected one is right."""

    actual: Floats
    expected: Floats
    variance: Floats

    @property
    def ratio(self) -> Floats:
        return ratio(self.actual, self.expected)

    @property
    def error(self) -> Floats:
        """The standard error of the ratio."""
        return ratio(np.sqrt(self.variance), self.expected)

    def ratios(self) -> dict[str, Floats]:
        """The `ratio`, and the ends between which chance keeps it 95% of the time."""
        reach = Z_95 * self.error
        return {"ratio": self.ratio, "lower": np.maximum(1 - reach, 0), "upper": 1 + reach}


def actual_against_expected(
    group: Ints,
    groups: int,
    actual: Floats,
    expected: Floats,
    *,
    surplus: Floats | None = None,
    policy: Ints | None = None,
    dispersion: float | None = None,
) -> Comparison:
    """The sums of rows by `group`, which counts from 0.

    A group's variance is the sum of its squared surpluses, which are actual less expected unless they are given. Rows
    of one `policy` are summed first, since they are not independent. A small group has too few claims to show how much
    they vary, so its variance is at least `dispersion` times what is expected. By default that is the whole table's.
    """
    surplus, owner = actual - expected if surplus is None else surplus, group
    if policy is not None:
        pair, codes = pd.factorize(policy * groups + group)
        surplus, owner = np.bincount(pair, surplus), codes % groups
    squares = np.bincount(owner, surplus**2, groups)
    total_actual, total_expected = (np.bincount(group, each, groups).astype(float) for each in (actual, expected))
    if dispersion is None:
        dispersion = float(squares.sum() / max(total_expected.sum(), 1e-300))
    return Comparison(total_actual, total_expected, np.maximum(squares, dispersion * total_expected))
