"""Laws of one random effect Θ, with mean 1.

Each is given as log Θ at the normal score z = Φ⁻¹(G(Θ)). Integrals are then taken over a standard
normal variable, whatever the law: a variance near 0 and the long left tail of a gamma need no care.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from xlbms.common.arrays import Floats
from xlbms.common.errors import AccuracyError

MARGINS = ("lognormal", "gamma", "inverse_gaussian")
# Below this variance the three laws agree to ten digits, and only the lognormal keeps its own.
_ALL_ALIKE = 1e-12


@dataclass(frozen=True)
class Margin:
    family: str
    variance: float

    @property
    def sigma(self) -> float:
        """The sd of log Θ for a lognormal effect of this variance."""
        return math.sqrt(math.log1p(self.variance))

    @property
    def is_lognormal(self) -> bool:
        return self.family == "lognormal" or self.variance < _ALL_ALIKE

    def log_effect(self, score: Floats) -> Floats:
        if self.is_lognormal:
            return self.sigma * score - self.sigma**2 / 2
        if self.family == "gamma":
            return _gamma(score, 1 / self.variance)
        return _inverse_gaussian(score, 1 / self.variance)

    def moment(self, power: int) -> float:
        """E[Θ^power], for a power from 0 to 3."""
        v = self.variance
        third = {"lognormal": (1 + v) ** 3, "gamma": (1 + v) * (1 + 2 * v)}
        return (1.0, 1.0, 1 + v, third.get(self.family, 1 + 3 * v + 3 * v**2))[power]


def _gamma(score: Floats, shape: float) -> Floats:
    tail, lower = special.ndtr(-np.abs(score)), score < 0
    value = np.empty_like(score)
    value[lower] = special.gammaincinv(shape, tail[lower])
    value[~lower] = special.gammainccinv(shape, tail[~lower])
    # Where the quantile underflows, G(x) = x^shape / Γ(shape + 1) is exact.
    series = (special.log_ndtr(score) + special.gammaln(shape + 1)) / shape
    return np.where(value > 1e-100, np.log(np.maximum(value, 1e-100)), series) - math.log(shape)


def _inverse_gaussian(score: Floats, shape: float) -> Floats:
    """Newton's method on the normal score, which keeps both tails accurate; scipy's quantile does not."""
    root = math.sqrt(shape)
    log_effect = 2 * np.arcsinh(score / (2 * root))
    for _ in range(100):
        a, b = 2 * root * np.sinh(log_effect / 2), 2 * root * np.cosh(log_effect / 2)
        # G = Φ(a) + exp(2·shape)·Φ(−b), with the factor exp(−a²/2) taken out of the nearer tail.
        side = np.where(a > 0, -1.0, 1.0)
        scaled = special.erfcx(np.abs(a) / math.sqrt(2)) + side * special.erfcx(b / math.sqrt(2))
        reached = side * special.ndtri_exp(np.log(scaled / 2) - a**2 / 2)
        step = (score - reached) / (root * np.exp((reached**2 - a**2 - log_effect) / 2))
        log_effect = log_effect + np.clip(step, -1, 1)
        if np.abs(step).max(initial=0) < 1e-9:
            return np.asarray(log_effect)
    raise AccuracyError("effects: the inverse Gaussian variance is too extreme to compute. Lower it.")
