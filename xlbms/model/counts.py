"""Laws of the yearly claim count. Each has mean μ = λ1·θ1."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import InputError


@dataclass(frozen=True)
class Poisson:
    @property
    def excess(self) -> float:
        """The c in Var(N | μ) = μ + c·μ²."""
        return 0.0

    def log_probability(self, claims: Floats | float, mean: Floats, years: float = 1) -> Floats:
        """The log probability of a total of `claims` over `years`."""
        total = mean * years
        return np.asarray(special.xlogy(claims, total) - total - special.gammaln(claims + 1))

    def at_least(self, claims: int, mean: Floats) -> Floats:
        return np.asarray(special.gammainc(claims, mean))

    def draw(self, mean: Floats, rng: np.random.Generator) -> Ints:
        return rng.poisson(mean)


@dataclass(frozen=True)
class NegativeBinomial:
    size: float

    @property
    def excess(self) -> float:
        return 1 / self.size

    def log_probability(self, claims: Floats | float, mean: Floats, years: float = 1) -> Floats:
        size = self.size * years
        ways = -special.betaln(size, claims + 1) - np.log(size + claims)
        odds = mean / self.size
        return np.asarray(ways + special.xlogy(claims, odds / (1 + odds)) - size * np.log1p(odds))

    def at_least(self, claims: int, mean: Floats) -> Floats:
        # Each form loses its digits where its argument is close to 1.
        small = special.betainc(claims, self.size, mean / (mean + self.size))
        large = special.betaincc(self.size, claims, self.size / (mean + self.size))
        return np.asarray(np.where(mean < self.size, small, large))

    def draw(self, mean: Floats, rng: np.random.Generator) -> Ints:
        return rng.poisson(rng.gamma(self.size, mean / self.size))


@dataclass(frozen=True)
class ZeroInflatedPoisson:
    """Each year is claim-free with probability `zero`, and otherwise Poisson with mean μ / (1 − zero)."""

    zero: float

    @property
    def excess(self) -> float:
        return self.zero / (1 - self.zero)

    def log_probability(self, claims: Floats | float, mean: Floats, years: float = 1) -> Floats:
        if years != int(years):
            raise InputError(f"years is {years:g}. With zero-inflated counts it must be a whole number.")
        terms = [
            np.log(special.binom(years, active))
            + special.xlogy(active, 1 - self.zero)
            + special.xlogy(years - active, self.zero)
            + Poisson().log_probability(claims, mean / (1 - self.zero), active)
            for active in range(int(years) + 1)
        ]
        return np.asarray(np.logaddexp.reduce(terms, axis=0))

    def at_least(self, claims: int, mean: Floats) -> Floats:
        return (1 - self.zero) * Poisson().at_least(claims, mean / (1 - self.zero))

    def draw(self, mean: Floats, rng: np.random.Generator) -> Ints:
        return rng.poisson(mean / (1 - self.zero) * (rng.random(mean.shape) >= self.zero))


@dataclass(frozen=True)
class Thinned:
    """Each claim is counted with the chance `share`. Under every law here, that multiplies the mean and no more."""

    law: Poisson | NegativeBinomial | ZeroInflatedPoisson
    share: float

    def log_probability(self, claims: Floats | float, mean: Floats, years: float = 1) -> Floats:
        return self.law.log_probability(claims, self.share * mean, years)

    def at_least(self, claims: int, mean: Floats) -> Floats:
        return self.law.at_least(claims, self.share * mean)


CountLaw: TypeAlias = Poisson | NegativeBinomial | ZeroInflatedPoisson
# The law of the claims that move a policy along the scale.
CountedLaw: TypeAlias = CountLaw | Thinned


def thinned(law: CountedLaw, share: float | None) -> CountedLaw:
    """A share takes the place of any that the law has already."""
    return law if share is None else Thinned(law.law if isinstance(law, Thinned) else law, share)


def count_table(law: CountedLaw, mean: Floats, columns: int) -> Floats:
    """`[k, n]`: the probability of k claims at the n-th mean, the last of `columns` being "or more"."""
    exact = np.exp(law.log_probability(np.arange(columns - 1.0)[:, None], mean))
    return np.vstack([exact, law.at_least(columns - 1, mean)])


def log_count_table(law: CountedLaw, mean: Floats, columns: int) -> Floats:
    """The logarithm of `count_table`, even where that underflows."""
    logs = law.log_probability(np.arange(columns + 20.0)[:, None], mean)
    tail = law.at_least(columns - 1, mean)
    # A tail that underflows falls so fast that its first terms are all of it.
    logs[columns - 1] = np.where(
        tail > 1e-280, np.log(np.maximum(tail, 1e-280)), np.logaddexp.reduce(logs[columns - 1 :])
    )
    return logs[:columns]
