"""Actual against expected claims by type and level, since some types follow the scale less than others do."""

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats, ratio
from xlbms.common.comparison import actual_against_expected
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.table import COUNT, Table
from xlbms.ratemaking.pipeline import Steps
from xlbms.ratemaking.step1_class_rates import share_by_class
from xlbms.ratemaking.step4_experience import scaled_to_each_year

_NOTE = (
    "Each type is expected to rise along the scale as all the priced claims do, and first years are left out. A "
    "ratio that falls as the level rises marks a type that follows the scale less. Chance keeps a ratio between "
    "lower and upper about 95% of the time."
)


def exhibit(steps: Steps) -> Exhibit:
    """It is empty if the claims have no types."""
    history, experience = steps.fit.book, steps.experience
    listed, placed = history.listed, experience.is_placed
    if listed is None or len(listed.types) < 2 or not placed.any():
        return Exhibit()
    of_level = np.nan_to_num(ratio(experience.claims, experience.expected))
    due = steps.expected.claims_given_past * of_level[steps.levels.held - 1] + 1e-300
    counts = listed.sizes > (0 if steps.fit.reading.nil_claims == "drop" else -np.inf)
    frames = []
    for position, kind in enumerate(listed.types):
        claims = listed.by_row((listed.kind == position) & counts)
        if claims.any():
            share = share_by_class(steps.expected.data, steps.class_rates.factors, claims)
            frame = _by_level(steps, claims[placed], (due * share)[placed])
            frames.append(frame.assign(type=kind.name, counted=kind.is_counted, priced=kind.is_priced))
    columns = ["type", "counted", "priced", "level", "claims", "expected_claims", "ratio", "lower", "upper"]
    formats = dict.fromkeys(("ratio", "lower", "upper"), "0%") | {"claims": COUNT, "expected_claims": "#,##0.0"}
    frame = pd.concat(frames, ignore_index=True)[columns]
    return Exhibit({"claim_types": Table("Actual against expected claims by type and level", frame, _NOTE, formats)})


def _by_level(steps: Steps, claims: Floats, due: Floats) -> pd.DataFrame:
    """Of the placed rows. One type's counts are taken to be Poisson."""
    placed = steps.experience.is_placed
    expected = scaled_to_each_year(steps.fit.book.year[placed], claims, due)
    level = steps.levels.held[placed] - 1
    found = actual_against_expected(level, steps.scale.levels, claims, expected, surplus=0 * claims, dispersion=1)
    frame = steps.scale.frame({"claims": found.actual, "expected_claims": found.expected, **found.ratios()})
    return frame[frame["expected_claims"] > 1e-9].reset_index()
