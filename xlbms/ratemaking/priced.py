"""A fit's scale by every method, and the one that is to be sold."""

from dataclasses import dataclass, replace

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.common.errors import AccuracyError, InputError
from xlbms.fitting.result import Fit
from xlbms.model.portfolio import Portfolio
from xlbms.ratemaking.plan import Plan
from xlbms.rating.charge import Charge
from xlbms.rating.levels import OWN, LevelMoments
from xlbms.rating.methods import FIXED_BASE, JOINT, optimum
from xlbms.rating.metrics import is_monotone
from xlbms.rating.pricing import solve

DESIGN = "design"


@dataclass(frozen=True, eq=False)
class Priced:
    """A charge for each method. Constraints add one more, `design`; `sold` names the one to use."""

    levels: LevelMoments
    method: str
    charges: dict[str, Charge]
    failure: str | None = None

    @classmethod
    def of(cls, fit: Fit, plan: Plan) -> "Priced":
        plan = plan.for_model(fit.portfolio, fit.effects)
        levels, failure = solve(plan.scale, fit.portfolio, fit.effects, plan.options), None
        free = levels.options.unconstrained
        charges = {method: Charge.of(levels, method, free) for method in FIXED_BASE}
        if levels.options.constraints:
            try:
                charges[DESIGN] = _chargeable(Charge.of(levels, plan.method))
            except InputError as error:
                # The fit may have taken long, so it is reported all the same.
                failure = f"No constrained scale: {error}"
        try:
            charges[JOINT] = Charge.of(levels, JOINT, free)
        except AccuracyError as error:
            if plan.method == JOINT and DESIGN not in charges:
                return cls(levels, "fair", charges, f"No joint scale: {error}")
        if levels.scale.premiums:
            charges[OWN] = Charge.of(levels, OWN, free)
        return cls(levels, plan.method, charges, failure)

    @property
    def sold(self) -> str:
        return DESIGN if DESIGN in self.charges else self.method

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
        """The relativities that one of these columns would have for other classes or effects, to five figures."""
        method, options = (self.method, levels.options) if name == DESIGN else (name, levels.options.unconstrained)
        return optimum(levels, method, options, settled=1e-5)

    @property
    def warnings(self) -> list[str]:
        found = [self.failure] if self.failure else []
        if self.method != OWN and not is_monotone(self.charge.relativities):
            found.append(
                f"The relativities by {self.sold} fall somewhere as the level rises, so a claim could earn "
                "a discount. Add the option monotone or min_step."
            )
        if np.nanmin(self.charge.relativities) <= 0:
            found.append(f"A relativity by {self.sold} is zero or negative. Add an option such as min=0.3.")
        if not self.levels.reached.all():
            empty = self.levels.scale.spoken[~self.levels.reached].tolist()
            levels = ", ".join(map(str, [*empty[:20], "..."][: len(empty)]))
            found.append(f"The modelled portfolio has nobody at level(s) {levels}, so they have no optimal relativity.")
        return found

    def grouping_error(self, fit: Fit) -> float:
        """The largest relative change in a sold relativity when classes with near offsets are not grouped."""
        (frequency,), (severity,) = fit.exact_classes.rates(fit.medians)
        portfolio = Portfolio(weight=fit.exact_classes.weight, frequency=frequency, severity=severity)
        try:
            exact = self.for_other(replace(self.levels, portfolio=portfolio), self.sold)
        except InputError:  # constraints that only just hold
            return np.nan
        return float(np.nanmax(np.abs(self.charge.relativities - exact) / np.maximum(np.abs(exact), 1e-9)))


def _chargeable(charge: Charge) -> Charge:
    if charge.rebased and np.nanmin(charge.relativities) <= 0:
        raise InputError("a relativity is zero or negative, so there are no base rates. Add an option such as min=0.3.")
    return charge
