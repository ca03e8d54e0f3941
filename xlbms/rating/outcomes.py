"""The chance of each of a scale's columns in one year."""

import math

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.common.errors import InputError
from xlbms.model.counts import CountedLaw, count_table, thinned
from xlbms.scales.scale import AnyScale, Scale


def sees_sizes(scale: AnyScale) -> bool:
    """Whether a policy's moves depend on its mean claim size."""
    return scale.large is not None and scale.large.share is None


def column_chances(scale: Scale, law: CountedLaw, mean: Floats, share: Floats | float | None = None) -> Floats:
    """`[column, n]` at the n-th mean number of claims, of which the n-th `share` are large."""
    law = thinned(law, scale.counted)
    if scale.large is None:
        return count_table(law, mean, scale.columns)
    if (share := scale.large.share if share is None else share) is None:
        raise InputError(
            "scale: this function has no claim sizes from which to tell how many claims are large. Add that share to "
            "the rule, as in 10:-1/+1; large=5000:+2; share=0.1."
        )
    last, small, large = scale.columns - 1, scale.large.small_points, scale.large.points
    counts = count_table(law, mean, math.ceil(last / min(small, large)) + 1)
    chances, points = np.zeros((2, scale.columns, len(mean)))
    points[0] = 1
    for chance in counts:  # `points` is the law of the points of this many claims
        chances += chance * points
        points = with_one_more_claim(scale, points, share)
    return np.asarray(chances)


def with_one_more_claim(scale: Scale, chances: Floats, share: Floats | float | None = None) -> Floats:
    """The chances of the columns once a claim is added, which is large with the chance `share` or the rule's own."""
    if scale.large is None:
        return _raised(chances, 1)
    share = (scale.large.share or 0.0) if share is None else share
    return np.asarray(
        (1 - share) * _raised(chances, scale.large.small_points) + share * _raised(chances, scale.large.points)
    )


def _raised(points: Floats, step: int) -> Floats:
    step = min(step, len(points) - 1)
    return np.vstack([np.zeros((step, points.shape[1])), points[: -step - 1], points[-step - 1 :].sum(axis=0)])
