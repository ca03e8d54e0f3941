"""One run, with everything read and checked before any time goes into sampling."""

from dataclasses import dataclass, field, fields, replace

from xlbms.checked_fit import Fit
from xlbms.checks.counts import EXTRA_NOISE
from xlbms.checks.data import data_findings
from xlbms.claims.history import History
from xlbms.claims.reader import read_history
from xlbms.common.errors import InputError
from xlbms.common.finding import Finding
from xlbms.exhibits.defaults import Default
from xlbms.fitting.count_laws import COUNT_LAWS
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.problem import Problem
from xlbms.fitting.progress import Progress, silent
from xlbms.fitting.run import run_fit
from xlbms.job import defaults
from xlbms.job.current import CurrentTariff
from xlbms.job.held_out import Backtest, read_holdout
from xlbms.job.posing import problem_of
from xlbms.job.scale_checks import checked_spec, rate_rows
from xlbms.ratemaking.scale_spec import ScaleSpec
from xlbms.ratemaking.step1_class_rates import ClassRates
from xlbms.settings import DataSettings, Settings, TariffSettings
from xlbms.tables.findings import Findings
from xlbms.tables.sources import Source

_COUNTS = "claim counts"


@dataclass(frozen=True, eq=False)
class Data:
    """A claims history where it lies, with its claims list if it has one; or one that has been read."""

    source: Source | History
    name: str = ""
    claims_list: Source | None = None
    claims_sheet: str | None = None

    def read(self, reading: DataSettings, findings: Findings | None = None) -> History:
        if isinstance(self.source, History):
            return self.source
        return read_history(
            self.source, reading, claims_list=self.claims_list, claims_sheet=self.claims_sheet, findings=findings
        )


@dataclass(frozen=True, eq=False)
class Design:
    """A job's settings with nothing left open but the rule, and what was `chosen` for the user on the way."""

    settings: Settings
    spec: ScaleSpec
    chosen: list[Default]
    findings: list[Finding]
    current: CurrentTariff | None

    @classmethod
    def of(
        cls, settings: Settings, problem: Problem, current: CurrentTariff | None, holdout: History | None
    ) -> "Design":
        """This is the one place where the settings are resolved."""
        settings = defaults.from_current(settings, current, problem.book)
        chosen: list[Default] = []
        settings = defaults.with_levels_by_name(settings, problem.book)
        if settings.conventions.defaults_from_data:
            settings, chosen = defaults.from_data(settings, problem.book, problem.history)
        spec, findings = checked_spec(settings, problem, *([] if holdout is None else [holdout]))
        if current and settings.conventions.is_review:
            factors, labels = rate_rows(spec, problem, settings.reading)
            has_same_scale = not spec.to_find and spec.scale == current.tariff.scale
            if settings.rating.max_rate_change is not None and not has_same_scale:
                raise InputError(
                    "Under another rule the rates do not compare with last year's, so {max_rate_change} cannot hold "
                    "them. Remove it, and limit each policy's change with {max_change}."
                )
            select = current.selection(settings.rating.select, factors, labels, has_same_scale)
            settings = replace(settings, rating=replace(settings.rating, select=select))
        return cls(settings, spec, chosen, findings, current)


@dataclass(frozen=True, eq=False)
class Job:
    """The `problem` was posed with the `class_rates`, if it needed any. `of_data` are the findings on it."""

    name: str
    problem: Problem
    class_rates: ClassRates | None
    of_data: list[Finding]
    design: Design
    chosen_model: list[Default] = field(default_factory=list)
    holdout: History | None = None
    has_backtest: bool = False

    @classmethod
    def prepare(cls, data: Data, settings: Settings, holdout: Source | None = None) -> "Job":
        return cls.of_history(data.read(settings.reading), data, settings, holdout)

    @classmethod
    def of_history(cls, history: History, data: Data, settings: Settings, holdout: Source | None = None) -> "Job":
        current = CurrentTariff.of(settings, data.source, data.claims_list, data.claims_sheet)
        conventions, chosen = settings.conventions, []
        if current and conventions.defaults_from_data:
            history = current.continued(history)
        problem, rates = problem_of(history, settings.reading, settings.fitting, conventions.most_model_levels)
        of_data = data_findings(problem)
        is_open = conventions.defaults_from_data and "counts" not in settings.given
        if is_open and any(each.code == EXTRA_NOISE for each in of_data):
            settings = replace(settings, fitting=replace(settings.fitting, counts="negbin"))
            problem = replace(problem, count_law=COUNT_LAWS["negbin"])
            of_data = [each for each in of_data if each.code != EXTRA_NOISE]
            reason = "A policy's counts vary from year to year more than Poisson counts do."
            chosen.append(Default(_COUNTS, "negative binomial", reason, "--counts poisson"))
        later = None if holdout is None else read_holdout(holdout, problem, settings.reading)
        design = Design.of(settings, problem, current, later)
        return cls(data.name, problem, rates, of_data, design, chosen, later)._with_any_backtest()

    @classmethod
    def of_fit(cls, fit: Fit, settings: Settings, holdout: Source | None) -> "Job":
        """For a fit that has been made."""
        current = CurrentTariff.of(settings, fit.book)
        later = None if holdout is None else read_holdout(holdout, fit.problem, fit.reading)
        design = Design.of(settings, fit.problem, current, later)
        return cls("Python", fit.problem, None, fit.of_data, design, holdout=later)._with_any_backtest()

    @property
    def settings(self) -> Settings:
        return self.design.settings

    @property
    def findings(self) -> list[Finding]:
        """Those that need no fit."""
        return [*self.problem.history.findings, *self.problem.design.findings, *self.of_data, *self.design.findings]

    def backtest(self) -> Backtest | Finding | None:
        """The reason, if the data allow none. It holds a copy of the data, so it is made only when it is needed."""
        if not self.has_backtest:
            return None
        try:
            return self._backtest()
        except InputError as error:
            reason = str(error).replace("--backtest", "it").removesuffix(" Remove it.").removeprefix("it: ")
            return Finding("no_backtest", f"There is no backtest: {reason}")

    def redesigned(self, design: Settings, current: CurrentTariff | None = None) -> "Job":
        """The same data and model, for another scale. What the design leaves open takes its default afresh."""
        of_rating = {setting.name for setting in fields(TariffSettings)}
        settings = replace(self.settings, rating=design.rating, given=self.settings.given - of_rating | design.given)
        settings = settings.under(settings.conventions, count_from_1=())
        return replace(self, design=Design.of(settings, self.problem, current, self.holdout))

    def sample(self, progress: Progress = silent) -> FittedModel:
        return run_fit(self.problem, self.settings.reading, self.settings.fitting, progress)

    def _with_any_backtest(self) -> "Job":
        if self.settings.fitting.backtest:
            self._backtest()  # one that was asked for and cannot be made is an error
        is_open = self.settings.conventions.defaults_from_data and "backtest" not in self.settings.given
        return replace(self, has_backtest=self.settings.fitting.backtest or is_open)

    def _backtest(self) -> Backtest:
        settings = self.settings
        most_levels = settings.conventions.most_model_levels
        return Backtest.prepare(self.problem.history, settings.reading, settings.fitting, most_levels)
