"""Step 5. The base rate, multipliers and relativities at which the renewals pay their expected claims.

    expected cost of a renewal ≈ exposure × base rate × multipliers × relativity of its next level

A class that claims often also stands high on the scale, and must not pay for that twice. So the class rates are moved,
by a regression of each renewal's expected cost on its class, its size and its level. The constraints then shape the
relativities, and the classes are fitted once more to those. The paper's methods bring their own relativities.
Only the factors that overlap with the levels are moved, and step 3 says which those are.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import InputError
from xlbms.ratemaking.method_relativities import CONSTRAINED, MethodRelativities, chargeable
from xlbms.ratemaking.penalised_glm import UNORDERED, Estimates, Term, VariancePrior, penalised_glm
from xlbms.ratemaking.rating_factors import BaseLevels, term_of
from xlbms.ratemaking.scale_spec import EXPERIENCE
from xlbms.ratemaking.settled import tariff_with
from xlbms.ratemaking.step1_class_rates import ClassRates
from xlbms.ratemaking.step2_expected_claims import ExpectedClaims
from xlbms.ratemaking.step3_levels import PolicyLevels
from xlbms.ratemaking.step4_experience import Corrections, LevelExperience
from xlbms.rating.charge import Charge
from xlbms.rating.constraints import Programme, constrain
from xlbms.rating.levels import LevelMoments
from xlbms.rating.methods import rises
from xlbms.rating.options import Options
from xlbms.tables.headers import squeeze
from xlbms.tables.parser import UNKNOWN
from xlbms.tariff.factors import Bands, PerUnit, RatingFactor, multipliers
from xlbms.tariff.parts import BASE_RATE, NEW_BUSINESS, SCALE, as_figures
from xlbms.tariff.tariff import Tariff

# Expected claims have little noise, so all but the smallest levels are moved in full.
_MOVE = VariancePrior(sd=0.1, weight=20)
# With fewer new policies in the data, the classes of the policies in force stand for next year's.
_FEWEST_NEWCOMERS = 100


class BaseRates(NamedTuple):
    base_rate: float
    multipliers: dict[RatingFactor, Floats]

    def premiums(self, risks: History) -> Floats:
        """Each row's premium at a relativity of 1."""
        premium = self.base_rate * risks.exposure
        for offset in risks.offsets.values():
            premium = premium * offset
        for factor, figures in self.multipliers.items():
            premium = premium * multipliers(factor, figures, risks)
        return premium


class Renewals(NamedTuple):
    """What the regression is fitted to: each policy's `risks`, its next `level` from 0, and its expected `cost`.

    The tariff has these `factors`, and the regression may move those that are `moving`.
    """

    risks: History
    level: Ints
    cost: Floats
    class_rates: ClassRates
    order: Mapping[str, str]
    factors: BaseLevels
    moving: list[RatingFactor]

    @classmethod
    def of(cls, expected: ExpectedClaims, levels: PolicyLevels, cost: Floats) -> "Renewals":
        risks, rates = expected.renewing.risks, expected.classes.rates
        factors, moving = rates.factors | levels.overlap, list(levels.overlap)
        return cls(risks, levels.next_level[risks.policy] - 1, cost, rates, levels.spec.order, factors, moving)


@dataclass(frozen=True, eq=False)
class IndicatedRates:
    """The `tariff`, and the relativities of every method beside its own."""

    tariff: Tariff
    methods: MethodRelativities


def indicated_rates(
    expected: ExpectedClaims, levels: PolicyLevels, experience: LevelExperience, paper_base: BaseRates
) -> IndicatedRates:
    """`paper_base` is frequency × severity, which the paper's methods charge unless they have the option `rebase`."""
    methods = levels.methods
    if experience.corrections and not methods.failure:
        methods = _with_experience(methods, Renewals.of(expected, levels, experience.cost), experience.corrections)
    return IndicatedRates(tariff_by(methods, methods.sold, expected, levels, experience, paper_base), methods)


def tariff_by(
    methods: MethodRelativities,
    name: str,
    expected: ExpectedClaims,
    levels: PolicyLevels,
    experience: LevelExperience,
    paper_base: BaseRates,
) -> Tariff:
    """The tariff that goes with the relativities of this name."""
    charge, renewals = methods.charges[name], Renewals.of(expected, levels, experience.cost)
    has_own_rates = charge.rebased and (charge.relativities[renewals.level] > 0).any()
    rates = base_rates(renewals, charge.relativities) if has_own_rates else paper_base
    figures = {BASE_RATE: as_figures([rates.base_rate])}
    figures |= {factor.name: as_figures(each) for factor, each in rates.multipliers.items()}
    if experience.corrections and name in (EXPERIENCE, CONSTRAINED):
        at_entry = rates._replace(base_rate=rates.base_rate * charge.relativities[levels.entry - 1])
        new = _new_business(expected, experience, experience.corrections, at_entry, levels)
        figures[NEW_BUSINESS] = as_figures([1, new])
    figures[SCALE] = as_figures(charge.relativities)
    return tariff_with(tuple(rates.multipliers), figures, expected, levels)


def base_rates(renewals: Renewals, relativities: Floats) -> BaseRates:
    """The classes, fitted to these relativities. A policy at a level with no relativity is left out."""
    relativity = np.nan_to_num(relativities[renewals.level])
    logs = _moved(renewals, _regression(renewals, relativity, []).logs if renewals.moving else [])
    found = {
        factor: from_base(_in_order(logs[factor], factor, renewals), base) for factor, base in renewals.factors.items()
    }
    is_priced = relativity > 0
    income = BaseRates(1.0, found).premiums(renewals.risks) @ (relativity * is_priced)
    return BaseRates(float(renewals.cost[is_priced].sum() / income), found)


def free_relativities(renewals: Renewals, start: Floats) -> tuple[Floats, Floats]:
    """Relativities that are fitted together with the classes, from those at the `start`; and the base premiums."""
    by_level = Term(renewals.level, np.ones(len(renewals.level)), len(start), UNORDERED)
    moves = _regression(renewals, start[renewals.level], [by_level])
    *class_moves, level_moves = moves.logs
    found = {factor: np.exp(logs) for factor, logs in _moved(renewals, class_moves).items()}
    return start * np.exp(level_moves), BaseRates(np.exp(moves.intercept), found).premiums(renewals.risks)


def constrained(renewals: Renewals, free: Floats, base: Floats, moments: LevelMoments, options: Options) -> Floats:
    """The relativities nearest to the `free` ones that keep the constraints. A level weighs as its `base` premiums."""
    scale = moments.scale
    policies = np.bincount(renewals.level, minlength=scale.levels) + moments.probability + 1e-6
    # Where nobody renews, a trace of weight lets the constraints move the level and nothing else.
    trace = 1e-4 * (moments.probability + 1e-3)
    share = np.bincount(renewals.level, base / base.sum(), scale.levels) + trace
    share = share / share.sum()
    programme = Programme(
        level=np.arange(1.0, scale.levels + 1),
        target=free / (share @ free),
        weight=share,
        probability=policies / policies.sum(),
        income=share,
        unit=None if options.unit is None else scale.number_of(options.unit, "options: unit"),
        rises=None if options.max_rise is None else rises(scale, np.ones(scale.levels, dtype=bool)),
        scalable=True,
    )
    return constrain(programme, options)


def from_base(logs: Floats, base: int | None) -> Floats:
    """Multipliers, with 1 at the base level if there is one."""
    return np.asarray(np.exp(logs if base is None else logs - logs[base]))


def _in_order(logs: Floats, factor: RatingFactor, renewals: Renewals) -> Floats:
    """Neighbours that break an order which was asked for share one multiplier, at which they pay the same in all."""
    from scipy.optimize import isotonic_regression

    way = next((way for name, way in renewals.order.items() if squeeze(name) == squeeze(factor.column)), None)
    if way is None:
        return logs
    if isinstance(factor, PerUnit):
        return np.maximum(logs, 0) if way == "rising" else np.minimum(logs, 0)
    cost = np.bincount(factor.rows_and_powers(renewals.risks)[0], renewals.cost, len(logs))
    figures, is_ranked = np.exp(logs), np.array(factor.labels) != UNKNOWN
    weights = (cost + 1e-9 * cost.sum()) / figures
    figures[is_ranked] = isotonic_regression(
        figures[is_ranked], weights=weights[is_ranked], increasing=way == "rising"
    ).x
    return np.asarray(np.log(figures))


def _with_experience(methods: MethodRelativities, renewals: Renewals, corrections: Corrections) -> MethodRelativities:
    moments, charges = methods.levels, dict(methods.charges)
    wanted = {EXPERIENCE: moments.options.unconstrained}
    if CONSTRAINED in charges:
        wanted[CONSTRAINED] = moments.options
    try:
        free, base = free_relativities(renewals, corrections.model * corrections.by_level)
        for name, options in wanted.items():
            charges[name] = chargeable(Charge(moments, constrained(renewals, free, base, moments, options), True))
    except InputError as error:
        return replace(methods, failure=f"No constrained scale: {error}")
    return MethodRelativities(moments, EXPERIENCE, charges)


def _new_business(
    expected: ExpectedClaims,
    experience: LevelExperience,
    corrections: Corrections,
    at_entry: BaseRates,
    levels: PolicyLevels,
) -> float:
    """The multiplier at which new policies pay, in all, their expected claims."""
    history, classes, is_new = expected.data.all_years, expected.classes, experience.is_new
    rows = np.flatnonzero(is_new) if is_new.sum() >= _FEWEST_NEWCOMERS else expected.last_rows
    risks = history.take(rows).a_year_in(classes.renewal_year)
    start = classes.rates.start[history.policy[is_new]].mean() if is_new.any() else 1.0
    by_class = classes.cost(risks).sum() * start / at_entry.premiums(risks).sum()
    multiplier = by_class * corrections.new_business
    if levels.is_given.any():
        # The classes' average is then that of policies with a long record, and says nothing of a new one.
        return float(multiplier / by_class ** (1 - corrections.new_business_credibility))
    return float(multiplier)


def _moved(renewals: Renewals, moves: list[Floats]) -> dict[RatingFactor, Floats]:
    """Each factor's log multipliers."""
    by_factor = dict(zip(renewals.moving, moves, strict=True))
    return {factor: renewals.class_rates.logs(factor) + by_factor.get(factor, 0) for factor in renewals.factors}


def _regression(renewals: Renewals, relativity: Floats, more: list[Term]) -> Estimates:
    """How far each class rate must move. A level with few policies moves only as far as classes of its frequency do."""
    risks, rates, is_priced = renewals.risks, renewals.class_rates, relativity > 0
    terms, along = [], []
    for factor in renewals.moving:
        term = term_of(factor, risks)
        if isinstance(factor, Bands) and factor not in rates.factors:
            # A band of size, whose policies claim in proportion to it.
            terms.append(term._replace(kind=UNORDERED))
            along.append(np.log(np.bincount(term.row, factor.values(risks)) / np.bincount(term.row)))
        else:
            terms.append(term)
            along.append(rates.frequency.logs.get(factor, np.zeros(term.size)))
    terms += more
    along += [np.zeros(term.size) for term in more]
    by_class = BaseRates(1.0, {factor: np.exp(rates.logs(factor)) for factor in rates.factors})
    volume = by_class.premiums(risks) * relativity * is_priced
    return penalised_glm(terms, renewals.cost * is_priced, volume, np.arange(len(volume)), _MOVE, along)
