"""Actual against expected claims: overall, by year, by factor level and by scale level."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xlbms.claims.adjustments import banded
from xlbms.claims.terms import ranks
from xlbms.fitting.expected import Expected, Outcome
from xlbms.fitting.fitted import FittedModel
from xlbms.ratemaking.pricing import Pricing

OVERALL, YEAR, LEVEL = "overall", "year", "scale level"
_BANDS = 5


def actual_against_expected(pricing: Pricing) -> pd.DataFrame:
    """A row for each group. Only those by year take in the years after `until`."""
    fit = pricing.fit
    expected, frames = fit.remembered("experience", None, lambda: _whatever_the_scale(fit))
    held = pricing.standing.held[pricing.outlook.is_fitted]
    names = list(map(str, pricing.scale.spoken[np.unique(held) - 1]))
    by_level = _rows(LEVEL, names, expected, expected.by_group_given_past(ranks(held)))
    return pd.concat([*frames, by_level], ignore_index=True)


def _whatever_the_scale(fit: FittedModel) -> tuple[Expected, list[pd.DataFrame]]:
    book, fitted = fit.book, fit.book.year <= fit.history.year.max()
    whole = fit.expected(book)
    expected = whole if fitted.all() else fit.expected(book.take(fitted))
    history, years = expected.history, np.unique(book.year)
    named_years = [f"{year}" if year <= history.year.max() else f"{year} (not fitted)" for year in years]
    frames = [
        _rows(OVERALL, ["all"], expected, expected.by_group(np.zeros(len(history), dtype=np.intp))),
        _rows(YEAR, named_years, expected, whole.by_group(ranks(book.year))),
    ]
    numbers = history.numeric | {f"{part} offset": values for part, values in history.offsets.items()}
    factors = dict(history.factors)
    for name, values in numbers.items():
        cuts = np.unique([float(f"{cut:.4g}") for cut in np.quantile(values, np.arange(1, _BANDS) / _BANDS)])
        factors[name] = banded(name, values, tuple(cuts.tolist()))
    for name, factor in factors.items():
        title = f"{name} (factor)" if name in (OVERALL, YEAR, LEVEL) else name
        frames.append(_rows(title, factor.levels, expected, expected.by_group(factor.codes)))
    return expected, frames


def _rows(by: str, groups: Sequence[str], expected: Expected, outcomes: tuple[Outcome, Outcome]) -> pd.DataFrame:
    columns: dict[str, object] = {"by": by, "group": list(groups)}
    for name, outcome in zip(expected.history.measure.outcomes, outcomes, strict=False):
        columns |= {
            name: outcome.actual,
            f"expected_{name}": outcome.expected,
            f"{name}_ratio": outcome.actual / outcome.expected,
            f"{name}_lower": outcome.lower / outcome.expected,
            f"{name}_upper": outcome.upper / outcome.expected,
        }
    return pd.DataFrame(columns)
