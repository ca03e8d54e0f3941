"""The chance that one claim is large."""

import numpy as np
from scipy import special

from xlbms.common.arrays import Floats
from xlbms.model.effects import Effects


def share_above(effects: Effects, threshold: float, mean: Floats) -> Floats:
    """P(Y > threshold) for a claim of this mean size."""
    shape, ratio = 1 / effects.dispersion, threshold / np.clip(mean, 1e-100, 1e100)
    if effects.severity_law == "gamma":
        return np.asarray(special.gammaincc(shape, shape * ratio))
    root = np.sqrt(shape / threshold)
    # The second term is exp(2·shape / mean)·Φ(−root·(ratio + 1)), in a form that cannot overflow.
    far = (
        np.exp(-(np.minimum(root * np.abs(ratio - 1), 40) ** 2) / 2)
        * special.erfcx(root * (ratio + 1) / np.sqrt(2))
        / 2
    )
    return np.asarray(np.clip(special.ndtr(-root * (ratio - 1)) - far, 0, 1))
