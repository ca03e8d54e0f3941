"""The paper's descriptive tables."""

import numpy as np
import pandas as pd

from xlbms.claims.history import History
from xlbms.common.arrays import Floats, ratio

_MOST_COUNTS = 30


def frequency_by_year(history: History) -> pd.DataFrame:
    """Claims per year of exposure, by factor level and year."""
    return _ratios(history, history.claims, history.exposure)


def severity_by_year(history: History) -> pd.DataFrame:
    """Amount per claim, by factor level and year."""
    return _ratios(history, history.amount, history.claims)


def counts_by_year(history: History) -> pd.DataFrame:
    """The number of policies with each claim count, by year."""
    counts = np.minimum(history.in_year(history.claims), _MOST_COUNTS).astype(np.intp)
    table = _sums(history, counts, _MOST_COUNTS + 1, history.begins_year.astype(float)).astype(int)
    frame = pd.DataFrame(table, columns=_years(history))
    frame.insert(0, "claims", [*map(str, range(_MOST_COUNTS)), f"{_MOST_COUNTS} or more"])
    return frame[frame["All"] > 0].reset_index(drop=True)


def cover_by_year(history: History) -> pd.DataFrame:
    """By policy year: the policies, their earned exposure, and how many of them then lapsed or are still in force."""
    is_in_force = np.zeros(len(history))
    is_in_force[history.latest] = history.in_force
    has_left = np.zeros(len(history))
    has_left[history.latest] = ~history.in_force
    figures = {
        "policies": history.begins_year.astype(float),
        "earned_exposure": history.exposure,
        "lapses": has_left,
        "in_force": is_in_force,
    }
    one = np.zeros(len(history), dtype=np.intp)
    return pd.DataFrame(
        {"year": _years(history)} | {name: _sums(history, one, 1, each)[0] for name, each in figures.items()}
    )


def _years(history: History) -> list[str]:
    return [*map(str, np.unique(history.year)), "All"]


def _sums(history: History, codes: np.ndarray, levels: int, values: Floats) -> Floats:
    year, years = pd.factorize(history.year, sort=True)
    sums = np.bincount(codes * len(years) + year, values, levels * len(years)).reshape(levels, -1)
    return np.column_stack([sums, sums.sum(axis=1)])


def _ratios(history: History, above: Floats, below: Floats) -> pd.DataFrame:
    groups = [(name, factor.codes, factor.levels) for name, factor in history.factors.items()]
    frames = []
    for name, codes, levels in (*groups, ("All", np.zeros(len(history), dtype=np.intp), ("",))):
        top, bottom = (_sums(history, codes, len(levels), values) for values in (above, below))
        frame = pd.DataFrame(ratio(top, bottom), columns=_years(history))
        frames.append(pd.concat([pd.DataFrame({"factor": name, "level": levels}), frame], axis=1))
    return pd.concat(frames, ignore_index=True)
