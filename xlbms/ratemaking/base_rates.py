"""The base rate and the multipliers that go with a scale.

A class that claims often also stands high on the scale, and must not pay for that twice. So the class rates are moved
until each factor level pays its expected claims at its policies' real next levels. A level with few policies is moved
only as far as classes of its frequency are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints
from xlbms.ratemaking.class_rates import PARTS
from xlbms.ratemaking.outlook import Outlook
from xlbms.ratemaking.penalised_glm import UNORDERED, Estimates, Term, VariancePrior, penalised_glm
from xlbms.ratemaking.rating_factors import BaseLevels, size_bands, term_of
from xlbms.tariff.factors import Bands, PerUnit, RatingFactor, multipliers

# Expected claims have little noise, so all but the smallest levels are moved in full.
_MOVE = VariancePrior(sd=0.1, weight=20)
Multipliers = dict[RatingFactor, Floats]


@dataclass(frozen=True, eq=False)
class BaseRates:
    """`expected` is each renewal's expected claims, and `level` its next level from 0."""

    outlook: Outlook
    expected: Floats
    level: Ints

    @cached_property
    def factors(self) -> BaseLevels:
        return self.outlook.rates.factors | size_bands(self.outlook.cover.risks)

    def solve(self, relativities: Floats) -> tuple[float, Multipliers]:
        """The base rate and the multipliers. A policy at a level with no relativity is left out."""
        relativity = np.nan_to_num(relativities[self.level])
        moves = self._moves(relativity, [])
        logs = [self.outlook.rates.logs(factor) + move for factor, move in zip(self.factors, moves.logs, strict=True)]
        found = {
            factor: _from_base(each, self.factors[factor]) for factor, each in zip(self.factors, logs, strict=True)
        }
        priced = relativity > 0
        return float(self.expected[priced].sum() / (units(self._risks, found) @ (relativity * priced))), found

    def base_premiums(self, relativities: Floats) -> Floats:
        base_rate, found = self.solve(relativities)
        return base_rate * units(self._risks, found)

    def with_relativities(self, prior: Floats) -> tuple[Floats, Floats]:
        """Relativities that are solved together with the class rates, starting from these; and the base premiums."""
        moves = self._moves(prior[self.level], [Term(self.level, np.ones(len(self.level)), len(prior), UNORDERED)])
        found = {
            factor: np.exp(self.outlook.rates.logs(factor) + move)
            for factor, move in zip(self.factors, moves.logs, strict=False)
        }
        return prior * np.exp(moves.logs[-1]), np.exp(moves.intercept) * units(self._risks, found)

    @property
    def _risks(self) -> History:
        return self.outlook.cover.risks

    def _moves(self, relativity: Floats, more: list[Term]) -> Estimates:
        rates, priced = self.outlook.rates, relativity > 0
        volume = units(self._risks, {factor: np.exp(rates.logs(factor)) for factor in rates.factors}) * relativity
        effects, along = [], []
        for factor in self.factors:
            effect = term_of(factor, self._risks)
            if factor in rates.factors or not isinstance(factor, Bands):
                along.append(rates.frequency.logs.get(factor, np.zeros(effect.size)))
            else:  # a band of size, whose policies claim in proportion to it
                effect = effect._replace(kind=UNORDERED)
                along.append(np.log(np.bincount(effect.row, factor.values(self._risks)) / np.bincount(effect.row)))
            effects.append(effect)
        effects += more
        along += [np.zeros(effect.size) for effect in more]
        return penalised_glm(effects, self.expected * priced, volume * priced, np.arange(len(volume)), _MOVE, along)


def units(risks: History, found: Multipliers) -> Floats:
    """Each row's base premium at a base rate of 1."""
    product = risks.exposure * np.prod([np.ones(len(risks)), *risks.offsets.values()], axis=0)
    for factor, figures in found.items():
        product = product * multipliers(factor, figures, risks)
    return np.asarray(product)


def model_rates(outlook: Outlook) -> tuple[float, Multipliers]:
    """The paper's base, frequency × severity at the posterior medians, as a base rate and multipliers."""
    fit, rates = outlook.fit, outlook.rates
    medians, known = fit.summary["median"], {each.name for each in fit.book.known}
    found: Multipliers = {}
    for factor, base in rates.factors.items():
        if factor.column in known:
            logs = rates.logs(factor)
        elif isinstance(factor, PerUnit):
            logs = np.array([factor.unit * sum(medians.get(f"{part}:{factor.column}", 0) for part in PARTS)])
        else:
            names = [f"{factor.column}={level}" for level in factor.labels]
            logs = np.array([sum(medians.get(f"{part}:{name}", 0.0) for part in PARTS) for name in names])
        found[factor] = _from_base(logs, base)
    one = outlook.cover.take(np.arange(1))
    return float((1 + outlook.large_load) * one.a_priori(fit, fit.medians)[0, 0] / units(one.risks, found)[0]), found


def _from_base(logs: Floats, base: int | None) -> Floats:
    return np.asarray(np.exp(logs if base is None else logs - logs[base]))
