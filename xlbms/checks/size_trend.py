"""A trend in claim sizes that only the fitted model can see, since it knows each policy's own level."""

from collections.abc import Iterator

import numpy as np

from xlbms.checks import years
from xlbms.common.finding import Finding
from xlbms.fitting.fitted import FittedModel

# One large claim can pass for a trend under the gamma law, so a test that trusts no law must lean the same way.
_LEANING = 1.645


def size_trend(fit: FittedModel) -> Iterator[Finding]:
    history = fit.history
    if np.ptp(history.year) < 2 or abs(leaning := years.size_trend_score(history, fit.problem.design)) < _LEANING:
        return
    slope = fit.further_size_trend
    if slope and slope.value * np.sign(leaning) > years.BEYOND_CHANCE * slope.sd:
        yield from years.trend_finding("size", slope.value, history)
