"""Copulas, as the law of the second normal score Z2 given the first, Z1.

Negative dependence reflects the second score: (U, V) becomes (U, 1 − V). For the Gaussian, t and Frank
copulas that is the family's own negative member. For Clayton and Gumbel it is a rotation, which keeps
the tail of Θ1 in which the dependence is strongest: low Θ1 for Clayton, high Θ1 for Gumbel.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from xlbms.common.arrays import Floats

COPULAS = ("gaussian", "t", "clayton", "gumbel", "frank")


@dataclass(frozen=True)
class Copula:
    """`tau` is Kendall's, and `df` the degrees of freedom of a t copula."""

    family: str = "gaussian"
    tau: float = 0.0
    df: float = math.inf

    @property
    def rho(self) -> float:
        """The correlation parameter of a Gaussian or t copula."""
        return math.sin(math.pi * self.tau / 2)

    @property
    def is_independent(self) -> bool:
        return abs(self.tau) < 1e-12 and self.family != "t"

    @property
    def is_perfect(self) -> bool:
        return abs(self.tau) == 1

    @cached_property
    def theta(self) -> float:
        """The parameter of an Archimedean copula with Kendall's tau |tau|."""
        tau = abs(self.tau)
        if self.family == "frank":
            return _frank_theta(tau)
        return (2 * tau if self.family == "clayton" else 1) / (1 - tau)

    def log_density(self, first: Floats, second: Floats) -> Floats:
        """log c(Φ(first), Φ(second)), broadcast. In logs, since the scores reach far into the tails."""
        second = second if self.tau >= 0 else -second
        if self.family == "gaussian":
            rho = abs(self.rho)
            return (second**2 - (second - rho * first) ** 2 / (1 - rho**2) - math.log(1 - rho**2)) / 2
        if self.family == "t":
            return _t(first, second, abs(self.rho), self.df)
        density = {"clayton": _clayton, "gumbel": _gumbel, "frank": _frank}[self.family]
        return density(-special.log_ndtr(first), -special.log_ndtr(second), self.theta)

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Pairs of normal scores. Archimedean ones come from a shared frailty (Marshall and Olkin 1988)."""
        first, other = rng.standard_normal((2, size))
        if self.family in ("gaussian", "t") or self.is_independent or self.is_perfect:
            pair = np.array([first, self.rho * first + math.sqrt(1 - self.rho**2) * other])
            if self.family == "t":
                pair /= np.sqrt(rng.chisquare(self.df, size) / self.df)
                pair = -np.sign(pair) * special.ndtri(special.stdtr(self.df, -np.abs(pair)))
        else:
            pair = special.ndtri_exp(np.minimum(self._draw_log_uniforms(size, rng), -1e-300))
            pair[1] *= math.copysign(1, self.tau)
        return pair[0], pair[1]

    def _draw_log_uniforms(self, size: int, rng: np.random.Generator) -> Floats:
        theta, log_shocks = self.theta, np.log(rng.exponential(size=(2, size)))
        if self.family == "clayton":
            log_frailty = np.log(rng.gamma(1 / theta + 1, size=size)) - theta * rng.exponential(size=size)
            return np.asarray(-np.logaddexp(0, log_shocks - log_frailty) / theta)
        if self.family == "gumbel":  # a positive stable frailty, by Kanter's formula
            alpha, angle = 1 / theta, rng.uniform(0, math.pi, size)
            log_frailty = np.log(np.sin(alpha * angle)) - theta * np.log(np.sin(angle))
            log_frailty += (theta - 1) * np.log(np.sin((1 - alpha) * angle) / rng.exponential(size=size))
            return np.asarray(-np.exp((log_shocks - log_frailty) / theta))
        # Frank's frailty is awkward for a large theta, but its conditional law inverts in closed form.
        u, w = rng.random((2, size))
        rest = np.log1p(-w) - theta * u
        v = (np.logaddexp(rest, np.log(w)) - np.logaddexp(rest, np.log(w) - theta)) / theta
        return np.log([u, np.maximum(v, 1e-300)])


def _t(first: Floats, second: Floats, rho: float, df: float) -> Floats:
    x, y = (-np.sign(z) * special.stdtrit(df, special.ndtr(-np.abs(z))) for z in (first, second))
    spread = (df + x**2) * (1 - rho**2)
    given_first = -(df + 2) / 2 * np.log1p((y - rho * x) ** 2 / spread) - np.log(spread) / 2
    alone = -(df + 1) / 2 * np.log1p(y**2 / df) - math.log(df) / 2
    constant = special.betaln(df / 2, 0.5) - special.betaln((df + 1) / 2, 0.5)
    return np.asarray(given_first - alone + constant)


# The Archimedean densities take x = −log u and y = −log v.


def _clayton(x: Floats, y: Floats, theta: float) -> Floats:
    high, low = theta * np.maximum(x, y), theta * np.minimum(x, y)
    log_sum = high + np.log1p(-np.exp(low - high) * np.expm1(-low))
    return np.asarray(math.log1p(theta) + (1 + theta) * (x + y) - (2 + 1 / theta) * log_sum)


def _gumbel(x: Floats, y: Floats, theta: float) -> Floats:
    log_x, log_y = np.log(x), np.log(y)
    log_norm = np.maximum(log_x, log_y) + np.log1p(np.exp(-theta * np.abs(log_x - log_y))) / theta
    norm = np.exp(log_norm)
    powers = (theta - 1) * (log_x + log_y) + (1 - 2 * theta) * log_norm
    return np.asarray(x + y - norm + powers + np.log(norm + (theta - 1)))


def _frank(x: Floats, y: Floats, theta: float) -> Floats:
    u, v = np.exp(-x), np.exp(-y)
    # The usual denominator, as a sum of two positive terms.
    base = -np.exp(-theta * u) * np.expm1(-theta * v) - np.exp(-theta * v) * np.expm1(theta * (v - 1))
    return np.asarray(math.log(-theta * math.expm1(-theta)) - theta * (u + v) - 2 * np.log(base))


def _frank_theta(tau: float) -> float:
    from scipy.optimize import brentq  # slow to import, and most models never need it

    def kendall(theta: float) -> float:
        if theta < 0.1:
            return theta / 9 - theta**3 / 900 + theta**5 / 52920
        rest = -math.expm1(-theta)
        debye = (math.pi**2 / 6 + theta * math.log(rest) - float(special.spence(rest))) / theta
        return 1 - 4 * (1 - debye) / theta

    return float(brentq(lambda theta: kendall(theta) - tau, 0, 4 / (1 - tau) + 10, xtol=1e-300))
