"""Every premium against a year that its fit has not seen: a hold-out, or the last year of the data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xlbms.claims.history import History
from xlbms.claims.measure import Measure
from xlbms.common.arrays import Floats
from xlbms.common.comparison import actual_against_expected
from xlbms.exhibits import rivals, scores
from xlbms.exhibits.bayesian import BayesianPremiums
from xlbms.exhibits.earned import Earned
from xlbms.fitting.forecast import InsuredPolicies
from xlbms.ratemaking.paper_base import paper_base
from xlbms.ratemaking.pipeline import Steps
from xlbms.ratemaking.step5_rates import tariff_by
from xlbms.tariff.factors import Levels
from xlbms.tariff.parts import NEW_BUSINESS, SCALE
from xlbms.tariff.rates import Policies
from xlbms.tariff.tariff import Tariff

A_PRIORI, BAYESIAN, CURRENT = "a priori", "Bayesian", "current"


@dataclass(frozen=True, eq=False)
class HoldoutScores:
    """`scores` has a row for each premium, the best first, and `sold` names that of the tariff.

    `groups` sets the tariff against the claims by scale level and by factor level.
    """

    year: int
    policies: int
    new_policies: int
    measure: Measure
    sold: str
    scores: pd.DataFrame
    lift: pd.DataFrame
    groups: pd.DataFrame
    notes: list[str]

    @classmethod
    def of(
        cls,
        steps: Steps,
        bayesian: BayesianPremiums,
        later: History,
        every_method: bool,
        in_force: Earned | None = None,
    ) -> "HoldoutScores":
        """With the tariff `in_force`, only that, the new one and the GLM are scored."""
        insured, sold = InsuredPolicies.held_out(steps.fit.book, later), steps.methods.sold
        policies, drift = steps.levels.of_later_year(insured), steps.expected.classes.as_reported(later)
        tariffs = _every_method(steps) if every_method else {}
        tariffs[sold] = steps.tariff
        premiums = {
            A_PRIORI: bayesian.a_priori(insured),
            **{name: tariff.quote(policies)["premium"].to_numpy() * drift for name, tariff in tariffs.items()},
            BAYESIAN: bayesian.given_history(insured),
            **rivals.rival_premiums(steps, insured, policies.level),
        }
        if in_force is not None:
            premiums = {sold: premiums[sold], rivals.GLM: premiums[rivals.GLM]} | _current(
                in_force, later, premiums[sold]
            )
        claims = np.maximum(later.net_cost, 0)  # a deviance has no place for a negative amount
        table = scores.score(premiums, rivals.GLM, claims, later.exposure, later.measure.power, steps.fit.fitting.seed)
        shown = (sold, BAYESIAN, rivals.GLM, rivals.CREDIBILITY, rivals.BOUCHER)
        drawn = {name: premiums[name] for name in shown if name in premiums and (premiums[name] > 0).all()}
        return cls(
            year=int(later.year[0]),
            policies=len(insured),
            new_policies=int((insured.policy < 0).sum()),
            measure=later.measure,
            sold=sold,
            scores=table,
            lift=scores.lift(drawn, next(iter(drawn)), claims, later.exposure),
            groups=_by_group(steps.tariff, policies, premiums[sold]),
            notes=_notes(steps, later),
        )

    def score_of(self, premium: str) -> dict[str, float]:
        row = self.scores[self.scores["premium"] == premium].drop(columns="premium").iloc[0]
        return {str(name): float(value) for name, value in row.items()}

    @property
    def share_of_credibility(self) -> float | None:
        """The tariff's reduction in deviance over credibility's, where credibility clearly gains on the GLM."""
        if rivals.CREDIBILITY not in self.scores["premium"].to_numpy():
            return None
        credibility = self.score_of(rivals.CREDIBILITY)
        return self.score_of(self.sold)["fall"] / credibility["fall"] if credibility["fall_lower"] > 0 else None


def _current(earned: Earned, later: History, otherwise: Floats) -> dict[str, Floats]:
    """What the tariff in force expected of each row, if it was in force in that year."""
    history = earned.history
    rates = pd.Series(earned.cost / history.exposure, index=history.row)[history.year == later.year[0]]
    cost = rates[~rates.index.duplicated()].reindex(later.row).to_numpy() * later.exposure
    return {CURRENT: np.where(np.isnan(cost), otherwise, cost)} if len(rates) else {}


def _every_method(steps: Steps) -> dict[str, Tariff]:
    methods, base = steps.methods, paper_base(steps.fit, steps.expected)
    return {
        name: tariff_by(methods, name, steps.expected, steps.levels, steps.experience, base) for name in methods.charges
    }


def _notes(steps: Steps, later: History) -> list[str]:
    notes = [f"This tariff has the rule {steps.scale.name}, and new policies enter at level {steps.tariff.entry}."]
    if not np.ptp(steps.levels.held):
        notes.append("In the fitted years every policy held the same level, so Boucher's model equals the GLM.")
    if steps.expected.classes.large_load:
        notes.append("The claims are capped, so the premiums are taken without their load for the excess.")
    if (developed := later.calendar.cost_to_ultimate(later.year[:1])[0]) != 1:
        notes.append(f"The claims are as reported, so the premiums are divided by their development, {developed:g}.")
    return notes


def _by_group(tariff: Tariff, policies: Policies, premium: Floats) -> pd.DataFrame:
    """`ratio` is actual claims over the premium, with the premiums scaled to the actual total."""
    later, levels = policies.risks, tariff.labels[SCALE]
    groups = {SCALE: ((*levels, NEW_BUSINESS), np.where(policies.is_new, len(levels), policies.level - 1))}
    for factor in tariff.factors:
        if isinstance(factor, Levels):
            groups[factor.name] = factor.levels, factor.rows_and_powers(later)[0]
    surplus = np.nan_to_num(later.net_cost - premium * (later.net_cost.sum() / np.nansum(premium)))
    premium = np.nan_to_num(premium)
    scaled = premium * (later.net_cost.sum() / premium.sum())
    frames = []
    for by, (names, group) in groups.items():
        found = actual_against_expected(group, len(names), later.net_cost, scaled, surplus=surplus)
        sums = {
            "policies": np.bincount(group, minlength=len(names)),
            "claims": np.bincount(group, later.priced_claims, len(names)),
            "actual": found.actual,
            "premium": np.bincount(group, premium, len(names)),
        }
        frame = pd.DataFrame({"by": by, "group": names, **sums, **found.ratios()})
        frames.append(frame[frame["policies"] > 0])
    return pd.concat(frames, ignore_index=True)
