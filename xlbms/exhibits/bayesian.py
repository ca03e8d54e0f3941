"""The model's own premium for each policy, from its whole history. No tariff depends on it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats, Ints
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.table import COUNT, RATIO, Table
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.forecast import InsuredPolicies, effect_moments
from xlbms.model.quadrature import joint_moment
from xlbms.ratemaking.pipeline import Steps
from xlbms.ratemaking.step2_expected_claims import lifts


@dataclass(frozen=True, eq=False)
class BayesianPremiums:
    """`effects` has, by policy, the posterior means of Θ1, Θ2 and Θ1·Θ2, from claim sizes too."""

    fit: FittedModel
    effects: Floats

    @classmethod
    def of(cls, fit: FittedModel) -> "BayesianPremiums":
        return cls(fit, effect_moments(fit, np.arange(fit.book.policies), [(1, 0), (0, 1), (1, 1)]))

    def a_priori(self, insured: InsuredPolicies) -> Floats:
        """From the rating factors alone."""
        return np.asarray(insured.a_priori(self.fit, self.fit.medians)[0] * joint_moment(self.fit.effects, 1, 1))

    def given_history(self, insured: InsuredPolicies) -> Floats:
        lift = self.effects[2][insured.policy] / joint_moment(self.fit.effects, 1, 1)
        return self.a_priori(insured) * np.where(insured.policy >= 0, lift, 1)

    def of_renewals(self, steps: Steps) -> Floats:
        """A level that the data give tells of claims from before they begin. Allowing for it keeps the total."""
        expected, history = steps.expected, steps.fit.book
        premium, policy = self.given_history(expected.renewing), expected.renewing.policy
        if (steps.class_rates.start == 1).all():
            return premium
        reported = expected.model.reported_exposure
        due = expected.class_claims * reported / history.exposure
        due = due * history.claims.sum() / due.sum()
        _, lift = lifts(
            expected.model.effects, *(np.bincount(history.policy, each) for each in (history.claims, due, reported))
        )
        moved = premium * (expected.lift / lift)[policy]
        return np.asarray(moved * premium.sum() / moved.sum())


def exhibit(steps: Steps, bayesian: BayesianPremiums) -> Exhibit:
    history, renewing = steps.fit.book, steps.expected.renewing
    premium = np.full(history.policies, np.nan)
    premium[renewing.policy] = bayesian.of_renewals(steps)
    totals = {"exposure": history.exposure, "claims": history.claims, "amount": history.net_cost}
    frame = pd.DataFrame(
        {
            "policy": history.ids,
            "in_force": history.in_force,
            **{name: np.bincount(history.policy, values) for name, values in totals.items()},
            **dict(zip(("theta1", "theta2", "theta1_theta2"), bayesian.effects, strict=True)),
            "bayesian_premium": premium,
        }
    )
    note = (
        "Each policy's posterior mean effect on frequency (theta1), on severity (theta2) and on both, at the "
        "parameters' medians. The Bayesian premium is the model's expected claims next year, for policies in force."
    )
    if not steps.fit.evidence.uses_sizes:
        note += " They rest on each policy's claim counts alone."
    formats = dict.fromkeys(("theta1", "theta2", "theta1_theta2"), RATIO) | {"claims": COUNT}
    return Exhibit({"policies": Table("Policies", as_listed(frame, history.row[history.latest]), note, formats)})


def as_listed(frame: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """In the order of the user's own rows."""
    return frame.iloc[np.argsort(rows)].reset_index(drop=True)
