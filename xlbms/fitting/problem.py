"""What is to be fitted, and how its parameters are laid out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from xlbms.claims.design import Design
from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.count_laws import COUNT_LAWS, Poisson
from xlbms.fitting.priors import Priors
from xlbms.fitting.size_laws import GammaSizes, Sizes
from xlbms.model.effects import Effects

# The parameters after the coefficients: the names that they are reported under, and their values if absent.
OTHERS = {"inv_psi": "inv_psi", "sigma1": "sigma1_sq", "sigma2": "sigma2_sq", "rho": "rho", "noise": "count_size"}
_ABSENT = (1.0, 0.0, 0.0, 0.0, 0.0)
_GUESSES = {"sigma1": 0.7, "sigma2": 0.5, "rho": 0.0, "noise": 0.5}
MODELS = {
    "dependent": ("inv_psi", "sigma1", "sigma2", "rho"),
    "independent": ("inv_psi", "sigma1", "sigma2"),
    "frequency-effect": ("inv_psi", "sigma1"),
    "homogeneous": ("inv_psi",),
}
# The shape of a claim size that is as good as constant, as that of a book of counts is.
CONSTANT_SIZE = 1e6


@dataclass(frozen=True, eq=False)
class Problem:
    """`history` holds the years that are fitted, and `book` all of them.

    A parameter vector holds the frequency and severity coefficients, then 1/ψ, σ1, σ2, ρ and the noise: the sd of a
    yearly factor on a policy's frequency, which makes its counts negative binomial of the size 1/noise². A point holds
    those that the model estimates, in unbounded coordinates: log 1/ψ, and the logit of each of the others within
    its prior range. Its severity intercept has ρσ1σ2 added, since that sum is what the sizes of claims
    measure; this straightens a curved ridge in the posterior. Both come in arrays with a row per draw.
    """

    history: History
    design: Design
    priors: Priors
    model: str
    book: History
    count_law: Poisson = COUNT_LAWS["poisson"]
    size_law: type[Sizes] = GammaSizes

    @cached_property
    def split(self) -> int:
        return len(self.design.frequency.columns)

    @cached_property
    def coefficients(self) -> int:
        return len(self.priors.mean)

    @cached_property
    def free(self) -> tuple[str, ...]:
        """Which of `OTHERS` are estimated."""
        names = (*MODELS[self.model], *self.count_law.parameters)
        return tuple(name for name in names if name != "inv_psi" or self.design.severity.modelled)

    @cached_property
    def size(self) -> int:
        return self.coefficients + len(self.free)

    @property
    def names(self) -> list[str]:
        return self.design.frequency.parameters + self.design.severity.parameters + [OTHERS[name] for name in self.free]

    def over(self, history: History) -> "Problem":
        """The same model, with other rows as its evidence."""
        return replace(self, history=history, design=self.design.over(history))

    def rates(self, history: History, rows: Ints, parameters: Floats) -> tuple[Floats, Floats]:
        """`[draw, row]`: the a priori frequency, and the severity allowing for claims that cost nothing."""
        frequency, severity, *_ = self.unpack(parameters)
        return (
            self.design.frequency.rates(history, rows, frequency),
            self.design.severity.rates(history, rows, severity) * self.history.paid_share,
        )

    def effects_at(self, parameters: Floats) -> Effects:
        """For one parameter vector."""
        inv_psi, sigma1, sigma2, rho, noise = parameters[self.coefficients :].tolist()
        shape = inv_psi if "inv_psi" in self.free else CONSTANT_SIZE
        effects = Effects(sigma1_sq=min(sigma1**2, 25), sigma2_sq=min(sigma2**2, 25), rho=rho, inv_psi=shape)
        effects = replace(effects, counted=self.history.counted_share, severity_law=self.size_law.name)
        return self.count_law.in_effects(effects, noise)

    def unpack(self, parameters: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
        """The two sets of coefficients, and a column each of 1/ψ, σ1, σ2 and ρ."""
        inv_psi, sigma1, sigma2, rho = parameters[:, self.coefficients : -1].T[..., None]
        return (
            parameters[:, : self.split],
            parameters[:, self.split : self.coefficients],
            inv_psi,
            sigma1,
            sigma2,
            rho,
        )

    def noise(self, parameters: Floats) -> Floats:
        """A column, as those of `unpack` are."""
        return parameters[:, -1:]

    def reported(self, parameters: Floats) -> Floats:
        """The values that `names` name: numeric slopes per unit, and variances in place of sds."""
        frequency, severity, inv_psi, sigma1, sigma2, rho = self.unpack(parameters)
        slopes = (
            frequency @ self.design.frequency.unstandardise,
            severity @ self.design.severity.unstandardise,
        )
        size = np.maximum(self.noise(parameters), 1e-9) ** -2.0
        return np.hstack([*slopes, inv_psi, sigma1**2, sigma2**2, rho, size])[:, self.estimated]

    def from_points(self, points: Floats) -> Floats:
        low, width = self._ranges
        values = points.copy()
        values[:, self._logs] = np.exp(np.clip(points[:, self._logs], -30, 30))
        values[:, self._logits] = low + width * self._shares(points)
        parameters = self._padded(values)
        if "rho" in self.free:
            parameters[:, self.split] -= parameters[:, self._link].prod(axis=1)
        return parameters

    def to_points(self, parameters: Floats) -> Floats:
        low, width = self._ranges
        points = parameters[:, self.estimated]
        if "rho" in self.free:
            points[:, self.split] += parameters[:, self._link].prod(axis=1)
        points[:, self._logs] = np.log(points[:, self._logs])
        points[:, self._logits] = special.logit(np.clip((points[:, self._logits] - low) / width, 1e-9, 1 - 1e-9))
        return points

    def log_prior(self, points: Floats, parameters: Floats) -> Floats:
        """The prior density of the points, up to a constant."""
        (shape, rate), logs, logits = self.priors.inv_psi, points[:, self._logs], points[:, self._logits]
        normal = ((parameters[:, : self.coefficients] - self.priors.mean) / self.priors.sd) ** 2
        uniform = special.log_expit(logits) + special.log_expit(-logits)
        gamma = shape * logs - rate * np.exp(np.minimum(logs, 600))
        return np.asarray(gamma.sum(axis=1) + uniform.sum(axis=1) - normal.sum(axis=1) / 2)

    def posterior_gradient(self, points: Floats, parameters: Floats, likelihood: Floats) -> Floats:
        """The log posterior's gradient in the points, from the log likelihood's in the parameters."""
        first, (shape, rate) = self.coefficients, self.priors.inv_psi
        slope = likelihood.copy()
        slope[:, :first] -= (parameters[:, :first] - self.priors.mean) / self.priors.sd**2
        if "rho" in self.free:
            link = parameters[:, self._link]
            slope[:, self._link] -= slope[:, self.split, None] * link[:, [1, 0, 0]] * link[:, [2, 2, 1]]
        slope, share = slope[:, self.estimated], self._shares(points)
        slope[:, self._logs] = (slope[:, self._logs] - rate) * parameters[:, self.estimated[self._logs]] + shape
        slope[:, self._logits] = slope[:, self._logits] * self._ranges[1] * share * (1 - share) + 1 - 2 * share
        return slope

    def start(self) -> Floats:
        """A parameter vector from which to search: the prior means, and moderate effects."""
        (low, width), values = self._ranges, np.r_[self.priors.mean, np.ones(len(self.free))]
        values[self._logits] = np.clip(
            [_GUESSES[name] for name in self._ranged], low + width / 20, low + width * 19 / 20
        )
        return self._padded(values[None])

    def _padded(self, values: Floats) -> Floats:
        parameters = np.tile(np.r_[np.zeros(self.coefficients), _ABSENT], (len(values), 1))
        parameters[:, self.estimated] = values
        return parameters

    @cached_property
    def estimated(self) -> Ints:
        """Where each of a point's coordinates stands in a parameter vector."""
        others = [self.coefficients + list(OTHERS).index(name) for name in self.free]
        return np.array([*range(self.coefficients), *others])

    @property
    def _link(self) -> slice:
        """σ1, σ2 and ρ in a parameter vector."""
        return slice(self.coefficients + 1, self.coefficients + 4)

    @cached_property
    def _ranged(self) -> list[str]:
        return [name for name in self.free if name in _GUESSES]

    @cached_property
    def _logs(self) -> slice:
        return slice(self.coefficients, self.size - len(self._ranged))

    @cached_property
    def _logits(self) -> slice:
        return slice(self._logs.stop, self.size)

    @cached_property
    def _ranges(self) -> tuple[Floats, Floats]:
        low, high = np.reshape([getattr(self.priors, name) for name in self._ranged], (-1, 2)).T
        return low, high - low

    def _shares(self, points: Floats) -> Floats:
        return np.asarray(special.expit(np.clip(points[:, self._logits], -25, 25)))
