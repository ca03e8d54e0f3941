"""Coordinates for a book whose severity effect may be absent.

Its data fix c = σ2·ρ well, and trade σ2² off against 1/ψ along a line. With σ2 on a log scale, as it usually is, that
makes a curved funnel. Here d² = σ2² − c² is linear in x, except next to 0, where d follows the normal
distribution function of x. And c is in proportion to sinh y, in units of its own sd or of d, whichever is smaller.
"""

import numpy as np
from scipy import special

from xlbms.common.arrays import Floats
from xlbms.fitting.fast.mode import climb
from xlbms.fitting.fast.target import Normal, Target
from xlbms.fitting.likelihood import Likelihood
from xlbms.fitting.progress import silent

_VAGUE = 0.15  # the sd of log σ2 from which the funnel matters
_DELTA = 1e-5


def straightened(target: Target, mode: Normal) -> tuple[Target, Normal]:
    """The target and its mode in these coordinates, or as they were if there is no funnel."""
    problem = target.problem
    if "rho" not in problem.free or problem.priors.sigma2[0] > 0 or tuple(problem.priors.rho) != (-1, 1):
        return target, mode
    pair = [problem.names.index(name) for name in ("sigma2_sq", "rho")]
    sigma2, rho = (each.item() for each in problem.unpack(target.parameters(mode.mean[None]))[-2:])
    log_slope = 1 - sigma2 / problem.priors.sigma2[1]  # the usual coordinate is the logit of σ2 in its prior's range
    if (log_sd := log_slope * mode.sd[pair[0]]) < _VAGUE:
        return target, mode
    slopes = sigma2 * np.array([rho * log_slope, (1 - rho**2) / 2])  # of c, in the usual coordinates
    c_sd = float(np.sqrt(slopes @ mode.covariance[np.ix_(pair, pair)] @ slopes))
    straight, start = Straight(target, pair, log_sd * sigma2**2, c_sd), mode.mean.copy()
    start[pair] = max((1 - rho**2) / log_sd - 1, 0), np.arcsinh(sigma2 * rho / c_sd)
    return straight, climb(straight, start, silent)


class Straight(Target):
    """x and y take the places `pair` of σ2 and ρ. Far from 0, a step of 1 in x adds `unit` to d²."""

    def __init__(self, usual: Target, pair: list[int], unit: float, c_sd: float) -> None:
        super().__init__(usual.problem, usual.likelihood)
        self.usual, self.pair, self.unit, self.c_sd = usual, pair, unit, c_sd

    def over(self, likelihood: Likelihood) -> "Straight":
        return Straight(self.usual.over(likelihood), self.pair, self.unit, self.c_sd)

    def parameters(self, points: Floats) -> Floats:
        return self.usual.parameters(self._usual(points))

    def log_prior(self, points: Floats) -> Floats:
        return self.usual.log_prior(self._usual(points)) + self._change(points[:, self.pair])[:, 2]

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        value, slope = self.usual.with_gradient(self._usual(points))
        own, outer = points[:, self.pair], np.column_stack([slope[:, self.pair], np.ones(len(points))])
        for position, step in zip(self.pair, _DELTA * np.eye(2), strict=True):
            inner = (self._change(own + step) - self._change(own - step)) / (2 * _DELTA)
            slope[:, position] = (outer * inner).sum(axis=1)
        return value + self._change(own)[:, 2], slope

    def _usual(self, points: Floats) -> Floats:
        usual = points.copy()
        usual[:, self.pair] = self._change(points[:, self.pair])[:, :2]
        return usual

    def _change(self, own: Floats) -> Floats:
        """A column each of the usual coordinates of σ2 and ρ, and the log of the Jacobian up to a constant."""
        x, y = np.maximum(own[:, 0], -12), np.clip(own[:, 1], -100, 100)
        rise = 1 + np.logaddexp(0, x)
        d = special.ndtr(x) * np.sqrt(self.unit * rise)
        log_d_by_x = np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi) / special.ndtr(x) + special.expit(x) / (2 * rise)
        width = 1 / np.hypot(1 / d, 1 / self.c_sd)
        c = width * np.sinh(y)
        sigma2 = np.hypot(c, d)
        room = np.abs(self.problem.priors.sigma2[1] - sigma2)
        log_jacobian = np.log(log_d_by_x * width * np.cosh(y) / (sigma2 * room))
        log_jacobian[sigma2 >= self.problem.priors.sigma2[1]] = -1e100  # outside the prior
        return np.column_stack([np.log(sigma2) - np.log(room), 2 * np.arcsinh(c / d), log_jacobian])
