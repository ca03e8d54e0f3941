"""Every premium against a year that its fit has not seen: a hold-out, or the last year of the data."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from xlbms.claims import ids
from xlbms.claims.design import build_design
from xlbms.claims.history import History
from xlbms.claims.reader import lack_of_claims, read_history
from xlbms.common.errors import InputError, quote
from xlbms.common.values import key
from xlbms.fitting.forecast import Cover
from xlbms.fitting.problem import Problem
from xlbms.fitting.progress import Progress, silent
from xlbms.fitting.result import Fit
from xlbms.fitting.run import pose, run_fit
from xlbms.ratemaking import rivals, scores
from xlbms.ratemaking.pricing import Tariff
from xlbms.settings import Fitting, Rating, Reading
from xlbms.tables.findings import Findings, counted
from xlbms.tables.headers import squeeze
from xlbms.tables.sources import Source

A_PRIORI, BAYESIAN = "a priori", "Bayesian"


@dataclass(frozen=True, eq=False)
class Trial:
    """`scores` has a row for each premium, the best first, and `sold` names that of the tariff."""

    year: int
    policies: int
    new_policies: int
    counts_only: bool
    sold: str
    scores: pd.DataFrame
    lift: pd.DataFrame
    notes: list[str]
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, tariff: Tariff, later: History) -> "Trial":
        cover, sold = Cover.held_out(tariff.fit.book, later), tariff.priced.sold
        level = tariff.standing.levels_in(later, cover.policy)
        claims = np.maximum(later.net_cost, 0)  # a deviance has no place for a negative amount
        premiums = {
            A_PRIORI: tariff.a_priori_of(cover),
            **{
                name: tariff.base_premium_of(cover, name) * relativities[level - 1]
                for name, relativities in tariff.priced.relativities.items()
            },
            BAYESIAN: tariff.bayesian_of(cover),
            **rivals.rival_premiums(tariff, cover, level),
        }
        table = scores.score(premiums, rivals.GLM, claims, later.exposure, later.counts_only, tariff.fit.fitting.seed)
        shown = (sold, BAYESIAN, rivals.GLM, rivals.CREDIBILITY, rivals.BOUCHER)
        drawn = {name: premiums[name] for name in shown if (premiums[name] > 0).all()}
        lift = scores.lift(drawn, next(iter(drawn)), claims, later.exposure)
        notes = [] if np.ptp(tariff.standing.held) else ["All stood at one level, so Boucher's model is the GLM."]
        new = int((cover.policy < 0).sum())
        return cls(int(later.year[0]), len(cover), new, later.counts_only, sold, table, lift, notes)


@dataclass(frozen=True, eq=False)
class Backtest:
    """The fit without the last fitted year, posed and checked before any sampling."""

    problem: Problem
    reading: Reading
    fitting: Fitting
    later: History
    notes: list[str]

    @classmethod
    def prepare(cls, history: History, reading: Reading, fitting: Fitting) -> "Backtest":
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
            problem = pose(earlier, reading, fitting)
        except InputError as error:
            raise InputError(f"--backtest cannot fit the years before {later.year[0]}. {error}") from None
        unknown = np.logical_or.reduce([later.year < 0, *(new for _, new in problem.design.unknown_levels(later))])
        if unknown.all():
            raise InputError(f"--backtest: every row of {later.year[0]} has a factor level that is new. Remove it.")
        if unknown.any():
            notes.append(f"{counted(unknown.sum(), 'policy', 'policies')} with a new factor level were left out.")
        return cls(problem, reading, fitting, later.only(~unknown), notes)

    def fit(self, progress: Progress = silent) -> Fit:
        return run_fit(
            self.problem, self.reading, self.fitting, lambda part, stage: progress(part, f"Backtest: {stage}")
        )

    def trial(self, fit: Fit, rating: Rating) -> Trial:
        tariff = Tariff.of(fit, rating, self.later)
        warnings = [f"Backtest: {text}" for text in (fit.alarm, tariff.priced.failure) if text]
        trial = Trial.of(tariff, self.later)
        return replace(trial, notes=[*trial.notes, *self.notes], warnings=warnings)


def _known(reading: Reading, fitting: Fitting, earlier: History) -> tuple[Reading, Fitting]:
    """The settings without the base levels and priors that name what the earlier years lack."""
    levels = {(squeeze(name), squeeze(level)) for name, factor in earlier.factors.items() for level in factor.levels}
    base = {name: level for name, level in reading.base.items() if (squeeze(name), squeeze(level)) in levels}
    reading = replace(reading, base=base)
    design = build_design(earlier, reading, fitting.trend)
    names = {key(name) for name in (*design.frequency.parameters, *design.severity.parameters)}
    priors = {name: pair for name, pair in fitting.priors.items() if ":" not in name or key(name) in names}
    return reading, replace(fitting, priors=priors)


def read_holdout(source: Source, problem: Problem, reading: Reading) -> History:
    """One later year, read as the fitted data were, and with its factors named as theirs are."""
    fitted = problem.book
    later = read_history(source, replace(reading, sheet=None), is_holdout=True)
    if "year" not in later.columns:
        later = replace(later, year=np.full(len(later), fitted.year.max() + 1))
    if later.year.min() != later.year.max() or later.year.min() <= fitted.year.max():
        raise InputError(
            f"Hold-out runs from {later.year.min()} to {later.year.max()}. Give one year, after {fitted.year.max()}."
        )
    if later.counts_only != fitted.counts_only:
        raise InputError("Hold-out must have claim amounts if the data have, and none if they have none.")
    names = {squeeze(name): name for name in (*fitted.factors, *fitted.numeric)}
    later = replace(
        later,
        factors={names[squeeze(name)]: factor for name, factor in later.factors.items()},
        numeric={names[squeeze(name)]: values for name, values in later.numeric.items()},
    )
    if "policy" in fitted.columns and "policy" not in later.columns:
        raise InputError(f"Hold-out has no policy column. Head it {quote(fitted.columns['policy'])}, as in the data.")
    found = ids.match(fitted.ids, later.ids, findings := Findings(), one_each=True)
    later = replace(later, ids=np.where(found < 0, later.ids, fitted.ids[found]))
    later.warnings.extend(findings.notes)
    if np.mean(found >= 0) < 0.5:
        later.warnings.append(
            "Most of its ids are not in the fitted data, so those policies count as new. Check their spelling."
        )
    later.warnings.extend(problem.design.require_known_levels(later, "Hold-out", reading.mend))
    return later
