"""The laws of a single claim's size. Each has a mean m and a dispersion ψ, and the variance ψ·m^`power`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from xlbms.common.arrays import Floats, Ints

_MOST_DRAWN_SINGLY = 200


@dataclass(frozen=True)
class SizeLaw(ABC):
    dispersion: float
    power: ClassVar[int] = 2

    def share_above(self, threshold: float, mean: Floats) -> Floats:
        """P(Y > threshold) for a claim of this mean size."""
        return np.asarray(self._above(threshold, threshold / np.clip(mean, 1e-100, 1e100)))

    @abstractmethod
    def _above(self, threshold: float, ratio: Floats) -> Floats:
        """`ratio` is the threshold over the mean."""

    @abstractmethod
    def draw_totals(self, claims: Ints, mean: Floats, rng: np.random.Generator) -> Floats:
        """The total of each number of claims, which is at least 1."""

    @abstractmethod
    def log_likelihood(self, claims: int, average: Floats, excess: Floats) -> Floats:
        """Of the average of some claims, whose log lies `excess` above that of their mean. Its highest value is 0."""


class Gamma(SizeLaw):
    def _above(self, threshold: float, ratio: Floats) -> Floats:
        return np.asarray(special.gammaincc(1 / self.dispersion, ratio / self.dispersion))

    def draw_totals(self, claims: Ints, mean: Floats, rng: np.random.Generator) -> Floats:
        shape = claims / self.dispersion
        return rng.gamma(shape, claims * mean / shape)

    def log_likelihood(self, claims: int, average: Floats, excess: Floats) -> Floats:
        return np.asarray(claims / self.dispersion * (excess - np.expm1(excess)))


class Lognormal(SizeLaw):
    """A sum of such claims has no law in closed form. It is taken as lognormal with the true mean and variance, as in
    Fenton (1960, IRE Transactions on Communications Systems 8)."""

    def log_variance(self, claims: Floats | Ints | int) -> Floats:
        """Of the average of this many claims."""
        return np.asarray(np.log1p(self.dispersion / claims))

    def _above(self, threshold: float, ratio: Floats) -> Floats:
        sd = np.sqrt(self.log_variance(1))
        return np.asarray(special.ndtr(-np.log(ratio) / sd - sd / 2))

    def draw_totals(self, claims: Ints, mean: Floats, rng: np.random.Generator) -> Floats:
        is_single = claims <= _MOST_DRAWN_SINGLY
        owner = np.repeat(np.arange(len(claims)), np.where(is_single, claims, 1))
        size = np.where(is_single, 1, claims)[owner]
        variance = self.log_variance(size)
        return mean * np.bincount(owner, size * rng.lognormal(-variance / 2, np.sqrt(variance)), len(claims))

    def log_likelihood(self, claims: int, average: Floats, excess: Floats) -> Floats:
        variance = self.log_variance(claims)
        return np.asarray(-((excess + variance / 2) ** 2) / (2 * variance))


class InverseGaussian(SizeLaw):
    power = 3

    def _above(self, threshold: float, ratio: Floats) -> Floats:
        root = np.sqrt(1 / (self.dispersion * threshold))
        # The second term is exp(2 / (ψ·mean))·Φ(−root·(ratio + 1)), in a form that cannot overflow.
        bell = np.exp(-(np.minimum(root * np.abs(ratio - 1), 40) ** 2) / 2)
        far = bell * special.erfcx(root * (ratio + 1) / np.sqrt(2)) / 2
        return np.asarray(np.clip(special.ndtr(-root * (ratio - 1)) - far, 0, 1))

    def draw_totals(self, claims: Ints, mean: Floats, rng: np.random.Generator) -> Floats:
        return rng.wald(claims * mean, claims / self.dispersion * claims)

    def log_likelihood(self, claims: int, average: Floats, excess: Floats) -> Floats:
        return np.asarray(-claims / self.dispersion * np.expm1(excess) ** 2 / (2 * average))


SIZE_LAWS: dict[str, type[SizeLaw]] = {"gamma": Gamma, "inverse_gaussian": InverseGaussian, "lognormal": Lognormal}
