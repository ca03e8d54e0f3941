"""From claims to premiums in five steps, and then the actuary's own figures."""

from dataclasses import dataclass, replace

import pandas as pd

from xlbms.common.arrays import Floats
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.progress import Progress, silent
from xlbms.ratemaking.inputs import ClaimsData, ModelEstimates
from xlbms.ratemaking.method_relativities import MethodRelativities
from xlbms.ratemaking.paper_base import paper_base
from xlbms.ratemaking.scale_spec import ScaleSpec
from xlbms.ratemaking.step1_class_rates import ClassRates, class_rates
from xlbms.ratemaking.step2_expected_claims import ExpectedClaims, expected_claims
from xlbms.ratemaking.step3_levels import PolicyLevels, policy_levels
from xlbms.ratemaking.step4_experience import LevelExperience, level_experience
from xlbms.ratemaking.step5_rates import IndicatedRates, indicated_rates
from xlbms.scales.scale import AnyScale
from xlbms.settings import TariffSettings
from xlbms.tariff.parts import BASE_RATE, Loadings
from xlbms.tariff.rates import Policies
from xlbms.tariff.selection import rounded_figures, selected, selection_in, with_selection
from xlbms.tariff.succession import InForce, limits
from xlbms.tariff.tariff import Tariff


def five_steps(
    fit: FittedModel,
    spec: ScaleSpec,
    rating: TariffSettings,
    rates: ClassRates | None = None,
    expected: ExpectedClaims | None = None,
    progress: Progress = silent,
    in_force: InForce | None = None,
) -> "Steps":
    """The first two steps do not depend on the rule. A caller that has their values already may give them."""
    data = ClaimsData.of(fit)
    rates = rates or class_rates(data, spec.first_levels(data.all_years))
    expected = expected or expected_claims(data, rates, ModelEstimates.of(fit), rating.large_load or 0)
    levels = policy_levels(expected, spec, progress)
    experience = level_experience(expected, levels)
    indicated = indicated_rates(expected, levels, experience, paper_base(fit, expected))
    charged = charge(indicated.tariff, rating, levels.of_renewals(expected.renewing), in_force)
    return Steps(fit, rating, expected, levels, experience, indicated, charged)


def charge(indicated: Tariff, rating: TariffSettings, renewals: Policies, in_force: InForce | None = None) -> "Charged":
    """Selection, rounding, limits on the change from the tariff in force, and loadings."""
    loadings = Loadings(rating.fixed_expense or 0, rating.variable_expense or 0, rating.min_premium or 0)
    tariff, off_balance = replace(indicated, loadings=loadings), 0.0
    selection = selection_in(rating.select, tariff.labels) if rating.select else {}
    if in_force and rating.max_rate_change is not None and tariff.fitted_data:
        wanted = replace(tariff, selected=rounded_figures(tariff, rating.round))
        limited = {
            row: figure
            for row, figure in limits(in_force.tariff, wanted, rating.max_rate_change, rating.round).items()
            if row not in selection
        }
        tariff = replace(tariff, fitted_data=replace(tariff.fitted_data, limited=tuple(limited.values())))
        selection |= limited
    if selection or rating.round:
        tariff, off_balance = selected(tariff, selection, rating.round, renewals)
    if in_force and rating.rate_change is not None:
        new = tariff.premiums(renewals).set_index("policy")["premium"]
        both = pd.DataFrame({"new": new, "old": in_force.premiums.reindex(new.index)}).dropna().sum()
        base_rate = tariff.base_rate * (1 + rating.rate_change) * both["old"] / both["new"]
        tariff = with_selection(tariff, {(BASE_RATE, 0): float(base_rate)})
    return Charged(tariff, off_balance, renewals, tariff.quote(renewals))


@dataclass(frozen=True, eq=False)
class Charged:
    """The `tariff` that is charged, and its `quotes` for the `renewals`.

    `off_balance` is the share by which selection and rounding changed the total, before any reset of the base rate.
    """

    tariff: Tariff
    off_balance: float
    renewals: Policies
    quotes: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Steps:
    """The value of each step. Exhibits and checks only read these."""

    fit: FittedModel
    rating: TariffSettings
    expected: ExpectedClaims
    levels: PolicyLevels
    experience: LevelExperience
    indicated: IndicatedRates
    charged: Charged

    @property
    def class_rates(self) -> ClassRates:
        return self.expected.classes.rates

    @property
    def scale(self) -> AnyScale:
        return self.levels.scale

    @property
    def methods(self) -> MethodRelativities:
        return self.indicated.methods

    @property
    def tariff(self) -> Tariff:
        return self.charged.tariff

    @property
    def premium(self) -> Floats:
        """Of each renewal."""
        return self.charged.quotes["premium"].to_numpy()
