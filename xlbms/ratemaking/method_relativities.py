"""A fit's scale by every method, and the one that is to be sold."""

from dataclasses import dataclass, replace

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.common.errors import AccuracyError, InputError
from xlbms.fitting.classes import Classes
from xlbms.fitting.fitted import FittedModel
from xlbms.model.portfolio import Portfolio
from xlbms.ratemaking.scale_spec import EXPERIENCE, ScaleSpec
from xlbms.rating.charge import Charge
from xlbms.rating.levels import OWN, LevelMoments
from xlbms.rating.methods import FIXED_BASE, JOINT, optimum
from xlbms.rating.relativities import solve

CONSTRAINED = "design"


@dataclass(frozen=True, eq=False)
class MethodRelativities:
    """A charge for each method. Constraints add one more, `design`; `sold` names the one to use."""

    levels: LevelMoments
    method: str
    charges: dict[str, Charge]
    failure: str | None = None

    @classmethod
    def of(cls, fit: FittedModel, plan: ScaleSpec) -> "MethodRelativities":
        levels, failure = solve(plan.scale, fit.portfolio, fit.effects, plan.options), None
        free = levels.options.unconstrained
        charges = {method: Charge.of(levels, method, free) for method in FIXED_BASE}
        if levels.options.constraints:
            try:
                charges[CONSTRAINED] = chargeable(Charge.of(levels, plan.model_method))
            except InputError as error:
                # The fit may have taken long, so it is reported all the same.
                failure = f"No constrained scale: {error}"
        try:
            charges[JOINT] = Charge.of(levels, JOINT, free)
        except AccuracyError as error:
            if plan.model_method == JOINT and CONSTRAINED not in charges:
                return cls(levels, "fair", charges, f"No joint scale: {error}")
        if levels.scale.premiums:
            charges[OWN] = Charge.of(levels, OWN, free)
        return cls(levels, plan.model_method, charges, failure)

    @property
    def sold(self) -> str:
        return CONSTRAINED if CONSTRAINED in self.charges else self.method

    @property
    def charge(self) -> Charge:
        return self.charges[self.sold]

    @property
    def relativities(self) -> dict[str, Floats]:
        return {name: charge.relativities for name, charge in self.charges.items()}

    @property
    def rebased(self) -> list[str]:
        return [name for name, charge in self.charges.items() if charge.rebased]

    def for_other(self, levels: LevelMoments, name: str) -> Floats:
        """The relativities that one of these columns would have for other classes or effects, to five figures.

        The model says nothing of how experience would differ, so `joint` stands in for it.
        """
        method, options = (self.method, levels.options) if name == CONSTRAINED else (name, levels.options.unconstrained)
        return optimum(levels, JOINT if method == EXPERIENCE else method, options, settled=1e-5)

    def grouping_error(self, fit: FittedModel, classes: Classes) -> float:
        """The largest relative change in a sold relativity with these classes, which are not grouped."""
        (frequency,), (severity,) = classes.rates(fit.medians)
        portfolio = Portfolio(weight=classes.weight, frequency=frequency, severity=severity)
        try:
            exact = self.for_other(replace(self.levels, portfolio=portfolio), self.sold)
        except InputError:  # constraints that only just hold
            return np.nan
        grouped = self.for_other(self.levels, self.sold) if self.method == EXPERIENCE else self.charge.relativities
        return float(np.nanmax(np.abs(grouped - exact) / np.maximum(np.abs(exact), 1e-9)))


def chargeable(charge: Charge) -> Charge:
    if charge.rebased and np.nanmin(charge.relativities) <= 0:
        raise InputError("a relativity is zero or negative, so there are no base rates. Add an option such as min=0.3.")
    return charge
