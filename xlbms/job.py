"""The whole job, from a source of claims to a report."""

from dataclasses import dataclass, replace

from xlbms.claims.history import History
from xlbms.claims.reader import read_history
from xlbms.common.errors import InputError
from xlbms.fitting.problem import Problem
from xlbms.fitting.progress import Progress, part_of, silent
from xlbms.fitting.result import Fit
from xlbms.fitting.run import pose, run_fit
from xlbms.ratemaking.backtest import Backtest, read_holdout
from xlbms.ratemaking.plan import check_rating
from xlbms.report.build import build_report
from xlbms.report.tables import Report
from xlbms.settings import Fitting, Rating, Reading, Settings
from xlbms.tables.sources import Source


@dataclass(frozen=True, eq=False)
class Job:
    """Everything read and checked, so that no bad input turns up after sampling has begun."""

    problem: Problem
    settings: Settings
    holdout: History | None
    backtest: Backtest | None
    name: str
    warnings: tuple[str, ...] = ()

    @classmethod
    def prepare(
        cls,
        source: Source,
        settings: Settings,
        name: str,
        *,
        holdout: Source | None = None,
        claims_list: Source | None = None,
        claims_sheet: str | None = None,
    ) -> "Job":
        history = read_history(source, settings.reading, claims_list=claims_list, claims_sheet=claims_sheet)
        problem = pose(history, settings.reading, settings.fitting)
        later = None if holdout is None else read_holdout(holdout, problem, settings.reading)
        check_rating(settings.rating, settings.reading, history, *([] if later is None else [later]))
        backtest = (
            Backtest.prepare(problem.history, settings.reading, settings.fitting) if settings.fitting.backtest else None
        )
        return cls(problem, settings, later, backtest, name)

    def with_backtest(self) -> "Job":
        """With a backtest if the data allow one, and otherwise with the reason."""
        settings = self.settings
        try:
            return replace(self, backtest=Backtest.prepare(self.problem.history, settings.reading, settings.fitting))
        except InputError as error:
            reason = str(error).replace("--backtest", "it").removesuffix(" Remove it.")
            return replace(self, warnings=(f"There is no backtest: {reason.removeprefix('it: ')}",))

    def rated(self, rating: Rating) -> "Job":
        """The same data and model, for another scale."""
        check_rating(rating, self.settings.reading, self.problem.book, *filter(None, [self.holdout]))
        return replace(self, settings=replace(self.settings, rating=rating))

    @property
    def problems(self) -> list[tuple[Problem, Reading, Fitting]]:
        """What is to be sampled: the book, and then the backtest's years if there is one."""
        earlier = [(test.problem, test.reading, test.fitting)] if (test := self.backtest) else []
        return [(self.problem, self.settings.reading, self.settings.fitting), *earlier]

    def run(self, progress: Progress = silent) -> Report:
        return self.report(self.sample(part_of(progress, 0, 0.8)), part_of(progress, 0.8, 1))

    def sample(self, progress: Progress = silent) -> list[Fit]:
        middle = 1 / len(self.problems)
        fit = run_fit(*self.problems[0], part_of(progress, 0, middle))
        return [fit, *([self.backtest.fit(part_of(progress, middle, 1))] if self.backtest else [])]

    def report(self, fits: list[Fit], progress: Progress = silent) -> Report:
        """`fits` are those of `problems`, and do not depend on the scale."""
        rating = self.settings.rating
        trial = self.backtest.trial(fits[1], rating) if self.backtest else None
        report = build_report(
            fits[0], rating, holdout=self.holdout, backtest=trial, source=self.name, progress=progress
        )
        return replace(report, warnings=[*report.warnings, *self.warnings])
