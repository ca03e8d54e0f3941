"""Actual against expected claims by type and level, since some types follow the scale less than others do."""

import numpy as np
import pandas as pd

from xlbms.common.arrays import ratio
from xlbms.ratemaking.pricing import Pricing


def by_type_and_level(pricing: Pricing) -> pd.DataFrame | None:
    """A type is expected to rise along the scale as all the priced claims do. None if the claims have no types."""
    book, replay, outlook = pricing.fit.book, pricing.replay, pricing.outlook
    if book.listed is None or len(book.listed.types) < 2 or not replay.placed.any():
        return None
    of_level = ratio(replay.claims, replay.expected)
    due = outlook.given_past[0] * np.nan_to_num(of_level)[pricing.standing.held - 1] + 1e-300
    counts = book.listed.sizes > (0 if pricing.fit.reading.nil_claims == "drop" else -np.inf)
    frames = []
    for position, kind in enumerate(book.listed.types):
        if not (claims := book.listed.by_row((book.listed.kind == position) & counts)).any():
            continue
        share = outlook.rates.share_by_class(book, claims, pricing.fit.reading)
        expected = np.bincount(replay.level, replay.scaled_to(claims, due * share, replay.placed), replay.levels)
        actual = np.bincount(replay.level, claims[replay.placed], replay.levels)
        expected = np.where(expected > 1e-9, expected, np.nan)
        reach = 1.96 / np.sqrt(expected)
        figures = {"claims": actual, "expected_claims": expected, "ratio": actual / expected}
        frame = pricing.scale.frame(figures | {"lower": np.maximum(1 - reach, 0), "upper": 1 + reach})
        about = {"type": kind.name, "counted": kind.is_counted, "priced": kind.is_priced}
        frames.append(pd.DataFrame(about, frame.index).join(frame).dropna().reset_index())
    table = pd.concat(frames, ignore_index=True)
    return table[["type", "counted", "priced", "level", *figures, "lower", "upper"]]
