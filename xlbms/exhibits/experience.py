"""The model's actual against expected claims: overall, by year, by factor level and by scale level."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from xlbms.claims.adjustments import banded
from xlbms.claims.terms import ranks
from xlbms.exhibits.exhibit import Exhibit, money_formats
from xlbms.exhibits.table import COUNT, Table
from xlbms.fitting.expected import Expected, Outcome
from xlbms.fitting.fitted import FittedModel
from xlbms.ratemaking.pipeline import Steps

OVERALL, YEAR, LEVEL = "overall", "year", "scale level"
_BANDS = 5


class ModelExperience(NamedTuple):
    """What the model expects of the fitted rows, and the `frames` of the groups that do not depend on the scale."""

    expected: Expected
    frames: list[pd.DataFrame]


def exhibit(steps: Steps, experience: ModelExperience) -> Exhibit:
    """Only the groups by year take in the years after `until`."""
    held = steps.levels.held[steps.expected.data.is_fitted]
    names = list(map(str, steps.scale.spoken[np.unique(held) - 1]))
    by_level = _rows(LEVEL, names, experience.expected, experience.expected.by_group_given_past(ranks(held)))
    note = (
        "ratio is actual over expected, and the model puts it between lower and upper 95% of the time. Expected "
        "claims are the model's own, from the rating factors; by scale level they also allow for each policy's "
        "earlier claim counts."
    )
    formats = {f"{name}_{end}": "0%" for name in ("claims", "cost") for end in ("ratio", "lower", "upper")}
    formats |= money_formats(steps.expected.total, "cost", "expected_cost")
    formats |= {"claims": COUNT, "expected_claims": "#,##0.0"}
    frame = pd.concat([*experience.frames, by_level], ignore_index=True)
    return Exhibit({"experience": Table("Actual against expected", frame, note, formats)})


def model_experience(fit: FittedModel) -> ModelExperience:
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
    expected.by_group_given_past(np.zeros(len(history), dtype=np.intp))  # works out each row's terms for any scale
    return ModelExperience(expected, frames)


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
