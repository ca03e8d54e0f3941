"""Every premium against a year that its fit has not seen: a hold-out, or the last year of the data."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xlbms.claims import ids
from xlbms.claims.design import build_design
from xlbms.claims.history import History
from xlbms.claims.measure import Measure
from xlbms.claims.reader import lack_of_claims, read_history
from xlbms.common.arrays import Floats
from xlbms.common.errors import InputError, quote
from xlbms.common.finding import NOTE, Finding
from xlbms.common.values import key
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.forecast import InsuredPolicies
from xlbms.fitting.problem import Problem
from xlbms.fitting.progress import Progress, silent
from xlbms.ratemaking import rivals, scores
from xlbms.ratemaking.posing import problem_of
from xlbms.ratemaking.pricing import Pricing
from xlbms.settings import Conventions, DataSettings, ModelSettings, TariffSettings
from xlbms.tables.findings import Findings, counted
from xlbms.tables.headers import squeeze
from xlbms.tables.sources import Source
from xlbms.tariff.factors import Levels
from xlbms.tariff.parts import NEW_BUSINESS, SCALE
from xlbms.tariff.policies import Policies

A_PRIORI, BAYESIAN = "a priori", "Bayesian"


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
    def of(cls, pricing: Pricing, later: History, every_method: bool = True) -> "HoldoutScores":
        outlook, sold = pricing.outlook, pricing.priced.sold
        cover = InsuredPolicies.held_out(pricing.fit.book, later)
        policies = pricing.standing.policies_in(cover)
        tariffs = {name: pricing.indicated(name) for name in pricing.priced.charges if every_method} | {
            sold: pricing.tariff
        }
        drift = outlook.as_reported(later)
        premiums = {
            A_PRIORI: outlook.a_priori(cover),
            **{name: tariff.quote(policies)["premium"].to_numpy() * drift for name, tariff in tariffs.items()},
            BAYESIAN: outlook.bayesian(cover),
            **rivals.rival_premiums(pricing, cover, policies.level),
        }
        claims = np.maximum(later.net_cost, 0)  # a deviance has no place for a negative amount
        table = scores.score(
            premiums, rivals.GLM, claims, later.exposure, later.measure.power, pricing.fit.fitting.seed
        )
        shown = (sold, BAYESIAN, rivals.GLM, rivals.CREDIBILITY, rivals.BOUCHER)
        drawn = {name: premiums[name] for name in shown if (premiums[name] > 0).all()}
        lift = scores.lift(drawn, next(iter(drawn)), claims, later.exposure)
        groups = _by_group(pricing, policies, premiums[sold])
        notes = [
            f"This tariff has the rule {pricing.scale.name}, and new policies enter at level {pricing.tariff.entry}."
        ]
        if not np.ptp(pricing.standing.held):
            notes.append("In the fitted years every policy held the same level, so Boucher's model equals the GLM.")
        if outlook.large_load:
            notes.append("The claims are capped, so the premiums are taken without their load for the excess.")
        if (developed := later.calendar.cost_to_ultimate(later.year[:1])[0]) != 1:
            notes.append(
                f"The claims are as reported, so the premiums are divided by their development, {developed:g}."
            )
        new = int((cover.policy < 0).sum())
        return cls(int(later.year[0]), len(cover), new, later.measure, sold, table, lift, groups, notes)

    def score_of(self, premium: str) -> dict[str, float]:
        row = self.scores[self.scores["premium"] == premium].drop(columns="premium").iloc[0]
        return {str(name): float(value) for name, value in row.items()}


def _by_group(pricing: Pricing, policies: Policies, premium: Floats) -> pd.DataFrame:
    """`ratio` is actual claims over the premium, with the premiums scaled to the actual total."""
    later, tariff = policies.risks, pricing.tariff
    levels = tariff.labels[SCALE]
    groups = {SCALE: ((*levels, NEW_BUSINESS), np.where(policies.is_new, len(levels), policies.level - 1))}
    groups |= {
        each.name: (each.levels, each.rows_and_powers(later)[0]) for each in tariff.factors if isinstance(each, Levels)
    }
    rows = pd.DataFrame({"policies": 1, "claims": later.priced_claims, "actual": later.net_cost, "premium": premium})
    rows["squares"] = (rows["actual"] - (scaled := premium * (later.net_cost.sum() / np.nansum(premium)))) ** 2
    frames = []
    for by, (names, codes) in groups.items():
        sums = rows.assign(scaled=scaled).groupby(codes).sum()
        ratio = sums["actual"] / sums["scaled"]
        floor = rows["squares"].sum() / max(later.net_cost.sum(), 1e-300) * sums["scaled"]
        reach = 1.96 * np.sqrt(np.maximum(sums.pop("squares"), floor)) / sums.pop("scaled")
        keys = pd.DataFrame({"by": by, "group": [names[code] for code in sums.index]}, index=sums.index)
        frames.append(keys.join(sums).assign(ratio=ratio, lower=np.maximum(1 - reach, 0), upper=1 + reach))
    return pd.concat(frames, ignore_index=True)


@dataclass(frozen=True, eq=False)
class Backtest:
    """The fit without the last fitted year, posed and checked before any sampling."""

    problem: Problem
    reading: DataSettings
    fitting: ModelSettings
    later: History
    notes: list[str]

    @classmethod
    def prepare(
        cls, history: History, reading: DataSettings, fitting: ModelSettings, most_levels: int | None = None
    ) -> "Backtest":
        last, notes = history.year == history.year.max(), []
        if last.all():
            raise InputError("--backtest needs at least two years, and there is one to fit. Remove it.")
        earlier, later = history.only(~last), history.only(last)
        if lack := lack_of_claims(earlier):
            raise InputError(f"--backtest: the years before {later.year[0]} have {lack}. Remove it.")
        if fitting.trend and np.ptp(earlier.year) == 0:
            notes.append("One year cannot show a trend, so this fit has none.")
        try:
            reading, fitting = _known(reading, replace(fitting, until=None, trend=fitting.trend and not notes), earlier)
            problem = problem_of(earlier, reading, fitting, most_levels)
        except InputError as error:
            raise InputError(f"--backtest cannot fit the years before {later.year[0]}. {error}") from None
        unknown = np.logical_or.reduce([later.year < 0, *(new for _, new in problem.design.unknown_levels(later))])
        if unknown.all():
            raise InputError(f"--backtest: every row of {later.year[0]} has a factor level that is new. Remove it.")
        if unknown.any():
            notes.append(f"{counted(unknown.sum(), 'policy', 'policies')} with a new factor level were left out.")
        calendar = replace(problem.book.calendar, development=history.calendar.development)
        later = replace(later.only(~unknown), known=problem.book.known, calendar=calendar)
        return cls(problem, reading, fitting, later, notes)

    def trial(
        self, fit: FittedModel, rating: TariffSettings, conventions: Conventions, progress: Progress = silent
    ) -> tuple[HoldoutScores, Pricing]:
        """A selection was made in the light of every year, so the trial is of the indicated tariff."""
        tried = replace(rating, select=None, round=None, fixed_expense=None, variable_expense=None, min_premium=None)

        def work_out() -> tuple[HoldoutScores, Pricing]:
            pricing = Pricing.of(
                fit, tried, self.later, from_histories=conventions.rule_from_histories, progress=progress
            )
            trial = HoldoutScores.of(pricing, self.later, every_method=not conventions.short_report)
            return replace(trial, notes=[*trial.notes, *self.notes]), pricing

        return fit.remembered("trial", (self, tried, conventions), work_out)


def _known(reading: DataSettings, fitting: ModelSettings, earlier: History) -> tuple[DataSettings, ModelSettings]:
    """The settings without the base levels and priors that name what the earlier years lack."""
    levels = {(squeeze(name), squeeze(level)) for name, factor in earlier.factors.items() for level in factor.levels}
    base = {name: level for name, level in reading.base.items() if (squeeze(name), squeeze(level)) in levels}
    reading = replace(reading, base=base)
    design = build_design(earlier, reading, fitting.trend)
    names = {key(name) for name in (*design.frequency.parameters, *design.severity.parameters)}
    priors = {name: pair for name, pair in fitting.priors.items() if ":" not in name or key(name) in names}
    return reading, replace(fitting, priors=priors)


def read_holdout(source: Source, problem: Problem, reading: DataSettings) -> History:
    """One later year, read as the fitted data were, and with its factors named as theirs are."""
    fitted = problem.book
    later = read_history(source, replace(reading, sheet=None, in_force={}), name="Hold-out")
    if "year" not in later.columns:
        later = replace(later, year=np.full(len(later), fitted.year.max() + 1))
    if later.year.min() != later.year.max() or later.year.min() <= fitted.year.max():
        raise InputError(
            f"Hold-out runs from {later.year.min()} to {later.year.max()}. Give one year, after {fitted.year.max()}."
        )
    if later.measure != fitted.measure:
        raise InputError("Hold-out must have claim amounts if the data have, and none if they have none.")
    later = replace(later.with_names([*fitted.factors, *fitted.numeric]), known=fitted.known, calendar=fitted.calendar)
    if "policy" in fitted.columns and "policy" not in later.columns:
        raise InputError(f"Hold-out has no policy column. Head it {quote(fitted.columns['policy'])}, as in the data.")
    found = ids.match(fitted.ids, later.ids, findings := Findings(), one_each=True)
    later = replace(later, ids=np.where(found < 0, later.ids, fitted.ids[found]))
    later.findings.extend(Finding("ids_matched", note, severity=NOTE) for note in findings.notes)
    if np.mean(found >= 0) < 0.5:
        later.findings.append(
            Finding(
                "ids_unmatched",
                "Most of its ids are not in the fitted data, so those policies count as new.",
                "Check their spelling.",
            )
        )
    later.findings.extend(problem.design.require_known_levels(later, "Hold-out", reading.mend))
    return later
