"""The model's relativities on a scale by every method, and the one that is to be sold."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats
from xlbms.common.errors import AccuracyError, InputError
from xlbms.ratemaking.inputs import ModelEstimates
from xlbms.ratemaking.scale_spec import EXPERIENCE, ScaleSpec
from xlbms.rating.banded import Sizes
from xlbms.rating.charge import Charge
from xlbms.rating.levels import OWN, LevelMoments
from xlbms.rating.methods import FIXED_BASE, JOINT, optimum
from xlbms.rating.options import Options

CONSTRAINED = "design"


@dataclass(frozen=True, eq=False)
class MethodRelativities:
    """A charge for each method. Constraints add one more, `design`; `sold` names the one to use."""

    levels: LevelMoments
    method: str
    charges: dict[str, Charge]
    failure: str | None = None

    @classmethod
    def of(cls, model: ModelEstimates, spec: ScaleSpec, sizes: Sizes) -> "MethodRelativities":
        levels, failure = LevelMoments(spec.scale, model.portfolio, model.effects, spec.options, sizes), None
        free = levels.options.unconstrained
        charges = {method: Charge.of(levels, method, free) for method in FIXED_BASE}
        if levels.options.constraints:
            try:
                charges[CONSTRAINED] = chargeable(Charge.of(levels, spec.model_method))
            except InputError as error:
                # The fit may have taken long, so it is reported all the same.
                failure = f"No constrained scale: {error}"
        try:
            charges[JOINT] = Charge.of(levels, JOINT, free)
        except AccuracyError as error:
            if spec.model_method == JOINT and CONSTRAINED not in charges:
                return cls(levels, "fair", charges, f"No joint scale: {error}")
        if levels.scale.premiums:
            charges[OWN] = Charge.of(levels, OWN, free)
        return cls(levels, spec.model_method, charges, failure)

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


def chargeable(charge: Charge) -> Charge:
    if charge.rebased and np.nanmin(charge.relativities) <= 0:
        raise InputError("a relativity is zero or negative, so there are no base rates. Add an option such as min=0.3.")
    return charge


def relativities_of_renewals(levels: LevelMoments) -> Floats:
    """`joint` for policies that renew. A level that they never reach takes its neighbours' relativity."""
    renewing = replace(levels, options=renewals_only(levels.options))
    relativities = optimum(renewing, JOINT, renewing.options.unconstrained)
    return np.asarray(pd.Series(relativities).interpolate(limit_direction="both").to_numpy())


def renewals_only(options: Options) -> Options:
    """The same tenure mix without the policies in their first year."""
    if not options.has_tenure_mix:
        return options
    weights = [float(each) for each in options.tenure.split("/")] if options.tenure else options.tenure_weights(60)
    later = weights[1:] if any(weights[1:]) else [1.0]
    return replace(options, years=None, tenure="/".join(f"{weight:.6g}" for weight in (0, *later)))
