"""The one pipeline, which the command line, Python, Excel and the server all call.

read and check --> sample --> price --> check again --> report
"""

from dataclasses import dataclass, field, fields, replace

from threadpoolctl import threadpool_limits

from xlbms.checks.counts import EXTRA_NOISE
from xlbms.checks.data import data_findings, findings_before_fit
from xlbms.checks.fit import Fit
from xlbms.checks.review import Review, of_backtest
from xlbms.claims.history import History
from xlbms.claims.reader import read_history
from xlbms.common.errors import InputError
from xlbms.common.finding import NOTE, Finding
from xlbms.fitting.problem import Problem
from xlbms.fitting.progress import Progress, part_of, silent
from xlbms.fitting.run import run_fit
from xlbms.ratemaking import defaults
from xlbms.ratemaking.backtest import Backtest, HoldoutScores, read_holdout
from xlbms.ratemaking.balance import Balance
from xlbms.ratemaking.claim_types import by_type_and_level
from xlbms.ratemaking.current import CurrentTariff
from xlbms.ratemaking.dependence import under_each_law
from xlbms.ratemaking.posing import check_selection, problem_of
from xlbms.ratemaking.pricing import Pricing
from xlbms.ratemaking.projection import lapse_by_level, project
from xlbms.ratemaking.scale_spec import check_rating
from xlbms.ratemaking.study import Default, ModelStudy, Study
from xlbms.ratemaking.switching import Switch
from xlbms.report import build, summary
from xlbms.report.scale import grouping_note
from xlbms.report.tables import Report
from xlbms.settings import DataSettings, ModelSettings, Settings, TariffSettings
from xlbms.tables.findings import Findings
from xlbms.tables.sources import Source
from xlbms.tariff.model import Model

_COUNTS = "claim counts"


@dataclass(frozen=True, eq=False)
class Data:
    """A claims history where it lies, with its claims list if it has one."""

    source: Source
    name: str = ""
    claims_list: Source | None = None
    claims_sheet: str | None = None

    def read(self, reading: DataSettings, findings: Findings | None = None) -> History:
        return read_history(
            self.source, reading, claims_list=self.claims_list, claims_sheet=self.claims_sheet, findings=findings
        )


@dataclass(frozen=True, eq=False)
class Job:
    """Everything read and checked, so that no bad input turns up after sampling has begun."""

    problem: Problem
    settings: Settings
    name: str = ""
    holdout: History | None = None
    backtest: Backtest | None = None
    current: CurrentTariff | None = None
    defaults: list[Default] = field(default_factory=list)
    of_rating: list[Finding] = field(default_factory=list)
    of_backtest: list[Finding] = field(default_factory=list)

    @classmethod
    def prepare(cls, data: Data, settings: Settings, holdout: Source | None = None) -> "Job":
        return cls.of_history(data.read(settings.reading), data, settings, holdout)

    @classmethod
    def of_history(cls, book: History, data: Data, settings: Settings, holdout: Source | None = None) -> "Job":
        current = CurrentTariff.of(settings, data.source, data.claims_list, data.claims_sheet)
        settings = _from_current(settings, current, book)
        job = cls(
            problem_of(book, settings.reading, settings.fitting, settings.conventions.most_model_levels),
            settings,
            data.name,
            current=current,
        )
        return (job._with_defaults() if settings.conventions.defaults_from_data else job)._completed(holdout)

    @classmethod
    def of_fit(cls, fit: Fit, rating: TariffSettings, holdout: Source | None, backtest: bool) -> "Job":
        """For a fit that has been made. Its `problems` start with that fit's."""
        if rating.current:
            raise InputError("current needs the data's own columns, which a fit does not keep. Give it to make_tariff.")
        settings = Settings(fit.reading, replace(fit.fitting, backtest=backtest or fit.fitting.backtest), rating)
        return cls(fit.problem, settings, "Python")._completed(holdout)

    def _with_defaults(self) -> "Job":
        settings, chosen = defaults.from_data(self.settings, self.problem.book, self.problem.history)
        problem = self.problem
        if "counts" not in settings.given and any(each.code == EXTRA_NOISE for each in data_findings(problem)):
            settings = replace(settings, fitting=replace(settings.fitting, counts="negbin"))
            problem = problem_of(
                problem.book, settings.reading, settings.fitting, settings.conventions.most_model_levels
            )
            reason = "A policy's counts vary from year to year more than Poisson counts do."
            chosen.append(Default(_COUNTS, "negative binomial", reason, "--counts poisson"))
        return replace(self, problem=problem, settings=settings, defaults=chosen)

    def _completed(self, holdout: Source | None) -> "Job":
        settings = self.settings
        later = None if holdout is None else read_holdout(holdout, self.problem, settings.reading)
        job = replace(self, holdout=later).rated(settings.rating)
        if settings.fitting.backtest:
            return replace(job, backtest=job._backtest())
        return (
            job.with_backtest() if settings.conventions.defaults_from_data and "backtest" not in settings.given else job
        )

    def _backtest(self) -> Backtest:
        return Backtest.prepare(
            self.problem.history,
            self.settings.reading,
            self.settings.fitting,
            self.settings.conventions.most_model_levels,
        )

    def with_backtest(self) -> "Job":
        """With a backtest if the data allow one, and otherwise with the reason."""
        try:
            return replace(self, backtest=self._backtest())
        except InputError as error:
            reason = str(error).replace("--backtest", "it").removesuffix(" Remove it.").removeprefix("it: ")
            return replace(self, of_backtest=[Finding("no_backtest", f"There is no backtest: {reason}", severity=NOTE)])

    def rated(self, rating: TariffSettings) -> "Job":
        """The same data and model, for another scale."""
        histories = [self.problem.book, *([] if self.holdout is None else [self.holdout])]
        found = check_rating(
            rating, self.settings.reading, *histories, from_histories=self.settings.conventions.rule_from_histories
        )
        check_selection(rating, self.settings.reading, self.problem, self.settings.conventions.rule_from_histories)
        return replace(self, settings=replace(self.settings, rating=rating), of_rating=found)

    def redesigned(self, design: Settings, current: CurrentTariff | None = None) -> "Job":
        """As `rated`, but what the design leaves open takes its default afresh."""
        of_rating = {setting.name for setting in fields(TariffSettings)}
        settings = replace(self.settings, rating=design.rating, given=self.settings.given - of_rating | design.given)
        settings = _from_current(settings, current, self.problem.book)
        chosen: list[Default] = []
        if settings.conventions.defaults_from_data:
            settings, chosen = defaults.from_data(settings, self.problem.book, self.problem.history)
        chosen += [each for each in self.defaults if each.what == _COUNTS]
        return replace(self, settings=settings, defaults=chosen, current=current).rated(settings.rating)

    @property
    def findings(self) -> list[Finding]:
        """Those that need no fit."""
        return [*findings_before_fit(self.problem), *self.of_rating]

    @property
    def problems(self) -> list[tuple[Problem, DataSettings, ModelSettings]]:
        """What is to be sampled: the portfolio, and then the backtest's years if there is one."""
        earlier = [(test.problem, test.reading, test.fitting)] if (test := self.backtest) else []
        return [(self.problem, self.settings.reading, self.settings.fitting), *earlier]

    def run(self, progress: Progress = silent) -> Report:
        return self.report(self.sample(part_of(progress, 0, 0.8)), part_of(progress, 0.8, 1))

    def sample(self, progress: Progress = silent, done: tuple[Fit, ...] = ()) -> list[Fit]:
        """A fit for each of `problems`, but for the first ones, which may be `done`."""
        fits, count = list(done), len(self.problems)
        for n, problem in enumerate(self.problems[len(done) :], len(done)):
            stage = part_of(progress, n / count, (n + 1) / count)
            fits.append(fitted(*problem, _prefixed(stage, "Backtest: ") if n else stage))
        return fits

    def report(self, fits: list[Fit], progress: Progress = silent) -> Report:
        """`fits` are those of `problems`, and do not depend on the scale."""
        fit, rating = fits[0], self.settings.rating
        with threadpool_limits(1, "blas"):
            progress(0, "Pricing the scale")
            record = build.record_of(fit, rating, self.name)  # first, because DIC needs memory that the lists then take
            trials, of_earlier = {}, self.of_backtest
            if self.backtest:
                stage = _prefixed(part_of(progress, 0, 0.4), "Backtest: ")
                trials["backtest"], earlier = self.backtest.trial(fits[1], rating, self.settings.conventions, stage)
                of_earlier = of_backtest(earlier)
            study = self._study(
                fit, trials, part_of(progress, 0.4 * len(trials), 1), self.settings.conventions.study_of_model
            )
            review = Review.of(fit, study, self.of_rating, of_earlier)
            tables = build.tables_of(study)
        pricing = study.pricing
        remarks: list[str | Finding] = []
        if study.model and (grouping := grouping_note(fit, pricing.priced, study.model.grouping_error)):
            remarks.append(grouping)
        if "backtest" in trials:
            remarks += [summary.verdict("backtest", trials["backtest"]), *of_earlier]
        tariff = None
        if not pricing.priced.failure:
            model = Model.of(fit.portfolio, fit.effects, pricing.plan.options)
            tariff = replace(pricing.tariff, findings=review.for_tariff, record=record, model=model)
        return Report(
            fit,
            rating,
            tables,
            summary.headlines(study, review, tables),
            summary.details(study, tables),
            review.findings,
            record,
            tariff,
            study,
            review.stopped_by,
            remarks,
            self.settings.conventions.short_report,
        )

    def _study(self, fit: Fit, trials: dict[str, HoldoutScores], progress: Progress, with_model: bool) -> Study:
        later = [] if self.holdout is None else [self.holdout]
        pricing = Pricing.of(
            fit,
            self.settings.rating,
            *later,
            from_histories=self.settings.conventions.rule_from_histories,
            progress=part_of(progress, 0, 0.6),
        )
        model = ModelStudy.of(pricing, self.holdout, part_of(progress, 0.6, 0.8)) if with_model else None
        progress(0.8, "Checking against the data")
        if self.holdout is not None:
            trials["holdout"] = HoldoutScores.of(
                pricing, self.holdout, every_method=not self.settings.conventions.short_report
            )
        chosen = (
            [*defaults.of_rule(pricing, self.settings), *self.defaults]
            if self.settings.conventions.defaults_from_data
            else []
        )
        study = Study(pricing, self.holdout, trials, model, chosen, self.current.tariff if self.current else None)
        if pricing.priced.failure:
            return study
        rates = lapse_by_level(pricing) if any(each.what == defaults.LAPSE for each in chosen) else None
        return replace(
            study,
            balance=Balance(pricing),
            projection=project(pricing, rates),
            lapse_rates=rates,
            switch=Switch.of(pricing, self.current.premiums if self.current else None),
            selection=Switch.from_indicated(pricing),
            claim_types=by_type_and_level(pricing),
            dependence=under_each_law(fit, pricing.priced),
        )


def _from_current(settings: Settings, current: CurrentTariff | None, book: History) -> Settings:
    """The data's levels are those of the tariff in force, unless the settings name another scale."""
    if not (current and book.level.any() and not settings.rating.from_scale):
        return settings
    reading = replace(settings.reading, level_as=settings.reading.level_as or current.level_as)
    return replace(settings, reading=reading, rating=replace(settings.rating, from_scale=current.scale_text))


def fitted(problem: Problem, reading: DataSettings, fitting: ModelSettings, progress: Progress = silent) -> Fit:
    return Fit(run_fit(problem, reading, fitting, progress).posterior, reading, fitting)


def _prefixed(progress: Progress, prefix: str) -> Progress:
    return lambda part, stage: progress(part, prefix + stage)
