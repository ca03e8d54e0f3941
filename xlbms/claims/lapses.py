"""Who leaves the portfolio, and whether that depends on their claims."""

import numpy as np

from xlbms.claims.history import History
from xlbms.claims.terms import ranks
from xlbms.common.arrays import Bools, Floats

_BEYOND_CHANCE, _MATTERS = 3.0, 0.03


def could_renew(history: History) -> Bools:
    """The rows for which the data show whether the policy came back."""
    return np.asarray(~history.is_current & history.ends_year)


def lapsed(history: History) -> Bools:
    """The rows after which the policy left."""
    is_last = np.zeros(len(history), dtype=bool)
    is_last[history.latest] = True
    return is_last & could_renew(history)


def lapse_rate(history: History) -> float | None:
    """None if there is only one year."""
    seen = could_renew(history)
    return float(lapsed(history).sum() / seen.sum()) if seen.any() else None


def is_selective(history: History) -> bool:
    """Whether policies leave at another rate after a year with claims."""
    seen = could_renew(history)
    left, claimed = lapsed(history)[seen], history.in_year(history.claims)[seen] > 0
    if claimed.all() or not claimed.any():
        return False
    gap = left[claimed].mean() - left[~claimed].mean()
    error = np.sqrt(left.var() * (1 / claimed.sum() + 1 / (~claimed).sum()))
    return bool(abs(gap) > max(_BEYOND_CHANCE * error, _MATTERS))


def staying_weights(history: History) -> Floats:
    """By row: weights under which those who stayed stand for all who began, whatever their claims."""
    stayed, year = 1.0 - lapsed(history), ranks(history.year)
    of_year = (np.bincount(year, stayed) / np.bincount(year))[year]
    group = 3 * year + np.minimum(history.in_year(history.claims), 2).astype(np.intp)
    # One more policy, at the year's own rate, keeps a small group from a chance of 0.
    chance = (np.bincount(group, stayed)[group] + of_year) / (np.bincount(group)[group] + 1)
    step = np.log(np.maximum(of_year, 1e-9) / np.maximum(chance, 1e-9))
    return np.asarray(np.exp(history.earlier(step)))
