"""Years on which a tariff is tried: the last year of the data, and a later one."""

from dataclasses import dataclass, replace

import numpy as np

from xlbms.claims import ids
from xlbms.claims.design import build_design
from xlbms.claims.history import History
from xlbms.claims.reader import lack_of_claims, read_history
from xlbms.common.errors import InputError, quote
from xlbms.common.finding import Finding
from xlbms.common.values import key
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.problem import Problem
from xlbms.fitting.progress import Progress, prefixed, silent
from xlbms.fitting.run import run_fit
from xlbms.job.posing import problem_of
from xlbms.ratemaking.step1_class_rates import ClassRates
from xlbms.settings import DataSettings, ModelSettings
from xlbms.tables.findings import Findings, counted
from xlbms.tables.headers import squeeze
from xlbms.tables.sources import Source


@dataclass(frozen=True, eq=False)
class Backtest:
    """The fit without the last fitted year, posed and checked before any sampling."""

    problem: Problem
    class_rates: ClassRates | None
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
            raise InputError("{backtest} needs at least two years, and there is one to fit. Remove it.")
        earlier, later = history.only(~last), history.only(last)
        if lack := lack_of_claims(earlier):
            raise InputError(f"{{backtest}}: the years before {later.year[0]} have {lack}. Remove it.")
        if fitting.trend and np.ptp(earlier.year) == 0:
            notes.append("One year cannot show a trend, so this fit has none.")
        try:
            reading, fitting = _known(reading, replace(fitting, until=None, trend=fitting.trend and not notes), earlier)
            problem, rates = problem_of(earlier, reading, fitting, most_levels)
        except InputError as error:
            raise InputError(f"{{backtest}} cannot fit the years before {later.year[0]}. {error.text}") from None
        unknown = np.logical_or.reduce([later.year < 0, *(new for _, new in problem.design.unknown_levels(later))])
        if unknown.all():
            raise InputError(f"{{backtest}}: every row of {later.year[0]} has a factor level that is new. Remove it.")
        if unknown.any():
            notes.append(f"{counted(unknown.sum(), 'policy', 'policies')} with a new factor level were left out.")
        calendar = replace(problem.book.calendar, development=history.calendar.development)
        later = replace(later.only(~unknown), known=problem.book.known, calendar=calendar)
        return cls(problem, rates, reading, fitting, later, notes)

    def sample(self, progress: Progress = silent) -> FittedModel:
        return run_fit(self.problem, self.reading, self.fitting, prefixed(progress, "Backtest: "))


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
    later.findings.extend(Finding("ids_matched", note) for note in findings.notes)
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
