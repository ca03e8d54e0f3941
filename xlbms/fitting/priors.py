"""The priors of the paper's section 5.1."""

import math
from dataclasses import dataclass

import numpy as np

from xlbms.claims.design import Design
from xlbms.claims.history import History
from xlbms.claims.measure import COST
from xlbms.common.arrays import Floats
from xlbms.common.errors import InputError, choices, quote
from xlbms.common.values import key, number
from xlbms.settings import ModelSettings

Pair = tuple[float, float]
_RANGES = {"sigma1": (0.0, 5.0), "sigma2": (0.0, 5.0), "rho": (-1.0, 1.0), "count_size": (0.04, 1e4)}


@dataclass(frozen=True, eq=False)
class Priors:
    """Normal coefficients (frequency, then severity), a gamma 1/ψ (shape, rate), and uniform σ1, σ2, ρ.

    Numeric factors are standardised, so their slopes are per standard deviation and the intercepts are
    at their means. `given` names the priors that the user has set.
    """

    mean: Floats
    sd: Floats
    inv_psi: Pair
    sigma1: Pair
    sigma2: Pair
    rho: Pair
    count_size: Pair
    given: frozenset[str]

    @property
    def noise(self) -> Pair:
        """The range of 1/√count_size, which is uniform as σ1 is."""
        return self.count_size[1] ** -0.5, self.count_size[0] ** -0.5


def make_priors(history: History, design: Design, fitting: ModelSettings) -> Priors:
    names = design.frequency.parameters + design.severity.parameters
    mean, sd = np.zeros(len(names)), np.full(len(names), fitting.prior_sd)
    mean[0] = math.log(history.claims.sum() / history.volume.sum())
    if design.severity.modelled:
        mean[len(design.frequency.columns)] = math.log(history.relative_amount.sum() / history.paid.sum())
    others: dict[str, Pair] = {"inv_psi": (0.01, 0.01), **_RANGES}
    known = {key(name): name for name in (*others, *names)}
    given = set()
    for spelt, values in fitting.priors.items():
        name = spelt if spelt in known.values() else known.get(key(spelt))
        if name is None:
            raise InputError(f"priors: {quote(spelt)} is not a parameter. {choices(spelt, known.values())}")
        place = f"priors: {name}"
        given.add(name)
        if lacking := _why_absent(name, design, fitting):
            raise InputError(f"{place} is not estimated {lacking}. Remove that prior.")
        if len(values) != 2:
            form = "lower,upper" if name in _RANGES else "shape,rate" if name == "inv_psi" else "mean,sd"
            raise InputError(f"{place} takes two numbers. Write {name}={form}, with a decimal point.")
        if name in _RANGES:
            low = number(values[0], f"{place}: the lower end", *_RANGES[name])
            others[name] = (
                low,
                number(values[1], f"{place}: the upper end", low, _RANGES[name][1], above=True),
            )
        elif name == "inv_psi":
            others[name] = (
                number(values[0], f"{place}: the shape", 1e-6, 1e6),
                number(values[1], f"{place}: the rate", 1e-6, 1e6),
            )
        else:
            mean[names.index(name)] = number(values[0], f"{place}: the mean", -50, 50)
            sd[names.index(name)] = number(values[1], f"{place}: the sd", 1e-4, 100)
    return Priors(mean, sd, **others, given=frozenset(given))


def _why_absent(name: str, design: Design, fitting: ModelSettings) -> str | None:
    if name == "count_size" and fitting.counts != "negbin":
        return "without {counts:negbin}"
    return "with {amount:none}" if name in COST.size_parameters and not design.severity.modelled else None
