"""Step 2. Each policy's expected claims next year. They do not depend on the scale.

    expected cost = cost of the class × lift
    lift          = E[Θ1·Θ2 | the policy's claim counts] / E[Θ1·Θ2]

The paper's dependence enters here: a policy's counts tell of its frequency effect Θ1, and so of its severity effect Θ2.
One factor makes the expected cost of the fitted years equal their actual cost. So the total follows the portfolio's own
claims, and allows for who has stayed.
"""

from dataclasses import dataclass, replace

import numpy as np

from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.expected import moments_given
from xlbms.fitting.forecast import InsuredPolicies
from xlbms.model.effects import Effects
from xlbms.model.quadrature import joint_moment
from xlbms.ratemaking.inputs import ClaimsData, ModelEstimates
from xlbms.ratemaking.step1_class_rates import ClassRates, without_known_factors


@dataclass(frozen=True, eq=False)
class ClassCosts:
    """The class rates in claims and in money, for a policy of which nothing else is known.

    The two levels multiply the rates, which are relative. `large_load` is the share added for the excess over a cap.
    """

    rates: ClassRates
    model: ModelEstimates
    renewal_year: int
    claims_level: float = 1.0
    cost_level: float = 1.0
    large_load: float = 0.0

    def claims(self, history: History) -> Floats:
        """Each row's expected number of claims."""
        history = without_known_factors(history)
        trend = np.exp(self.model.frequency_trend * (history.year - self.renewal_year))
        return np.asarray(self.claims_level * history.volume * self.rates.frequency.relative(history) * trend)

    def cost(self, history: History) -> Floats:
        """Each row's expected cost."""
        size = without_known_factors(history).offset("severity", np.arange(len(history)))
        size = size * self.rates.severity.relative(history)
        size = size * np.exp(self.model.severity_trend * (history.year - self.renewal_year))
        return np.asarray((1 + self.large_load) * self.cost_level * self.claims(history) * size)

    def trend(self, history: History) -> Floats:
        """Each row's fitted trend in cost, from 1 in the renewal year."""
        slope = self.model.frequency_trend + self.model.severity_trend
        return np.asarray(np.exp(slope * (history.year - self.renewal_year)))

    def as_reported(self, later: History) -> Floats:
        """From a premium for the renewal year to the claims that each row's own year reports, under any cap."""
        return np.asarray(self.trend(later) / later.calendar.cost_factor(later.year) / (1 + self.large_load))


@dataclass(frozen=True, eq=False)
class ExpectedClaims:
    data: ClaimsData
    classes: ClassCosts
    # The policies in force, and the expected cost of each.
    renewing: InsuredPolicies
    cost: Floats
    # By policy: its expected cost and number of claims, over those of its class.
    lift: Floats
    claims_lift: Floats
    # By row of all the years: the number of claims expected from its class, and from its earlier years too.
    class_claims: Floats
    claims_given_past: Floats

    @property
    def total(self) -> float:
        return float(self.cost.sum())

    @property
    def model(self) -> ModelEstimates:
        return self.classes.model

    @property
    def last_rows(self) -> Ints:
        """Each renewal's latest row in the data."""
        return np.asarray(self.data.all_years.latest[self.renewing.policy])


def expected_claims(
    data: ClaimsData, rates: ClassRates, model: ModelEstimates, large_load: float = 0
) -> ExpectedClaims:
    history, fitted = data.all_years, data.fitted_years
    fitted_policy = history.positions(fitted)

    # The number of claims is set to the model's total, since that of the claims themselves depends on who stayed.
    classes = ClassCosts(rates, model, data.renewal_year)
    classes = replace(classes, claims_level=model.claims / float(classes.claims(fitted) @ rates.start[fitted_policy]))
    class_claims = classes.claims(history)

    # What a policy's claims say of it, from all its years and from those before each one.
    due = class_claims * rates.start[history.policy] * model.reported_exposure / history.exposure
    evidence = (history.claims, due, model.reported_exposure)
    claims_lift, lift = rates.start * lifts(model.effects, *(np.bincount(history.policy, each) for each in evidence))
    lift_so_far, _ = lifts(model.effects, *(history.earlier(each) for each in evidence))
    claims_given_past = class_claims * rates.start[history.policy] * lift_so_far

    cost_level = float(fitted.net_cost.sum() / (classes.cost(fitted) @ lift[fitted_policy]))
    classes = replace(classes, cost_level=cost_level, large_load=large_load)
    renewing = InsuredPolicies.renewed(history)
    cost = classes.cost(renewing.risks) * lift[renewing.policy]
    return ExpectedClaims(data, classes, renewing, cost, lift, claims_lift, class_claims, claims_given_past)


def lifts(effects: Effects, seen: Floats, due: Floats, years: Floats) -> Floats:
    """The lift of the number of claims and that of their cost, after `seen` claims where `due` were expected."""
    frequency, cost = moments_given(effects, seen, due, years, [(1, 0), (1, 1)])
    return np.array([frequency, cost / joint_moment(effects, 1, 1)])


def excess_seen(history: History) -> float:
    """The excess over the cap as a share of the capped cost, both at ultimate and at the renewal year's prices."""
    factor = history.calendar.cost_factor(history.year)
    return 0.0 if history.excess is None else float(history.excess @ factor / (history.net_cost @ factor))
