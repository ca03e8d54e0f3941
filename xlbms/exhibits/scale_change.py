"""Whether a new scale tells the policies apart as well as the one that it replaces."""

from collections.abc import Iterator

import numpy as np

from xlbms.common.arrays import Floats, Ints
from xlbms.common.finding import Finding, detail
from xlbms.ratemaking.pipeline import Steps
from xlbms.ratemaking.step4_experience import scaled_to_each_year

# The new scale is clearly worse if it keeps less than this share of the gain, and loses this much deviance.
_KEEPS, _CLEAR = 0.8, 10.0
_PRIOR_CLAIMS = 2


def findings(steps: Steps) -> Iterator[Finding]:
    former, history, rows = steps.levels.former, steps.fit.book, steps.experience.is_placed
    if former is None or former.scale == steps.scale or not history.claims[rows].any():
        return
    claims = history.claims[rows]
    due = scaled_to_each_year(history.year[rows], claims, steps.expected.class_claims[rows])
    old, new = (_gain(each.held[rows], claims, due) for each in (former, steps.levels))
    if old < _CLEAR:
        return
    text = (
        f"On past claims, the levels of {steps.scale.name} predict {max(new, 0) / old:.0%} as much as those of "
        f"the scale in use."
    )
    if new >= _KEEPS * old or old - new < _CLEAR:
        yield detail(text)
        return
    share = np.bincount(steps.levels.held[rows]).max() / rows.sum()
    advice = "Give your own mapping with {level_map}, or choose a scale with more levels."
    yield Finding(
        "scale_predicts_worse",
        f"{text} One level holds {share:.0%} of the policies.",
        advice,
        figures={"share": new / old},
    )


def _gain(level: Ints, claims: Floats, due: Floats) -> float:
    """The reduction in deviance by a relativity for each level, less what so many would gain by chance."""
    seen, expected = np.bincount(level, claims), np.bincount(level, due)
    relativity = (seen + _PRIOR_CLAIMS) / (expected + _PRIOR_CLAIMS)
    return float(2 * (seen * np.log(relativity) - expected * (relativity - 1)).sum() - (expected > _PRIOR_CLAIMS).sum())
