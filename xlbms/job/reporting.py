"""From a job and its fits to a report."""

from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from xlbms.checked_fit import Fit
from xlbms.checks.fit import not_converged
from xlbms.checks.sizes import OVERSTATED
from xlbms.common.finding import Finding
from xlbms.common.finding_codes import NOTE
from xlbms.common.meanwhile import meanwhile
from xlbms.exhibits import (
    backtest,
    balance,
    bayesian,
    better_scale,
    claim_types,
    defaults,
    dependence,
    experience,
    forecast,
    impact,
    model,
    monitor,
    projection,
    rates,
    reconciliation,
    renewals,
    review,
    rule,
    scale,
    uncertainty,
)
from xlbms.exhibits.backtest import BACKTEST, HOLDOUT
from xlbms.exhibits.bayesian import BayesianPremiums
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.holdout_scores import HoldoutScores
from xlbms.exhibits.switch import Switch
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.progress import Progress, part_of, prefixed, silent
from xlbms.job.held_out import Backtest
from xlbms.job.job import Job
from xlbms.job.review import OF_A_YEAR
from xlbms.ratemaking.pipeline import Steps, charge, five_steps
from xlbms.ratemaking.step1_class_rates import ClassRates
from xlbms.report.record import record_of
from xlbms.report.report import Report
from xlbms.settings import TariffSettings
from xlbms.tariff.model import Model

_QUOTE_CELLS = ("encoding_guessed", "ids_matched", "rows_fixed", "total_row")


# Up to this many rows, parts of the work run side by side. Beyond it they take turns, which needs less memory.
_SIDE_BY_SIDE = 1_500_000


@dataclass(frozen=True, eq=False)
class Fits:
    """A job's fit, and any backtest with its own."""

    fit: FittedModel
    backtest: Backtest | Finding | None = None
    earlier: FittedModel | None = None

    @classmethod
    def of(cls, job: Job, progress: Progress = silent) -> "Fits":
        test = job.backtest()
        if not isinstance(test, Backtest):
            return cls(job.sample(progress), test)
        return cls(job.sample(part_of(progress, 0, 0.5)), test, test.sample(part_of(progress, 0.5, 1)))


@dataclass(eq=False)
class Held:
    """The latest values from one fit. The server holds them, so that a change of design is quick."""

    steps: Steps | None = None
    bayesian: BayesianPremiums | None = None
    of_model: "Future[_OfModel] | None" = None
    scores: HoldoutScores | None = None
    backtest: "Held | None" = None


class _Tested(NamedTuple):
    """What is left of a backtest."""

    scores: HoldoutScores | None
    findings: list[Finding]


class _OfModel(NamedTuple):
    """What exhibits need that depends on no scale."""

    experience: experience.ModelExperience
    effects_by_law: dependence.EffectsByLaw


def run(job: Job, progress: Progress = silent, fit: FittedModel | None = None) -> Report:
    """Sample and report. A `fit` that is given is not sampled again."""
    # JAGS keeps every core busy by itself.
    in_turn = _is_large(job) or job.settings.fitting.engine == "jags"
    start = 0.45 if in_turn and job.has_backtest else 0.0

    def test_afresh() -> _Tested:
        test, stage = job.backtest(), part_of(progress, 0, start) if in_turn else silent
        earlier = test.sample(part_of(stage, 0, 0.8)) if isinstance(test, Backtest) else None
        return _tested(job, test, earlier, Held(), part_of(stage, 0.8, 1))

    with threadpool_limits(1, "blas"):
        tested = meanwhile(test_afresh, at_once=in_turn)
        fit = fit or job.sample(part_of(progress, start, 0.8))
        return _report(job, checked(job, fit), tested, Held(), part_of(progress, 0.8, 1))


def report_of(job: Job, fits: Fits, progress: Progress = silent, held: Held | None = None) -> Report:
    held = held or Held()
    held.backtest = of_backtest = held.backtest or Held()
    with threadpool_limits(1, "blas"):
        tested = meanwhile(lambda: _tested(job, fits.backtest, fits.earlier, of_backtest, silent), _is_large(job))
        try:
            return _report(job, checked(job, fits.fit), tested, held, progress)
        finally:
            tested.exception()  # no thread may write to what is held once the next design has begun


def checked(job: Job, fit: FittedModel) -> Fit:
    return fit if isinstance(fit, Fit) else Fit(fit.posterior, fit.reading, fit.fitting, job.of_data)


def _is_large(job: Job) -> bool:
    return len(job.problem.book) > _SIDE_BY_SIDE


def _report(job: Job, fit: Fit, tested: "Future[_Tested]", held: Held, progress: Progress) -> Report:
    conventions = job.settings.conventions
    progress(0, "Pricing the scale")
    record = record_of(fit, job.settings.rating, job.name)  # first, because DIC needs memory that lists then take
    held.of_model = held.of_model or meanwhile(lambda: _of_model(fit), _is_large(job))
    steps = _steps(job, fit, job.class_rates, job.settings.rating, held, part_of(progress, 0, 0.5))
    held.bayesian = held.bayesian or BayesianPremiums.of(fit)
    of_scale, of_tariff = _of_scale(job, steps), _of_tariff(job, steps, held.bayesian)
    closing = list(_closing(job, steps, held.bayesian, part_of(progress, 0.5, 0.9)))

    progress(0.9, "Checking against the data")
    of_model, (of_backtest, its_findings) = held.of_model.result(), tested.result()
    scores = {} if of_backtest is None else {BACKTEST: of_backtest}
    if job.holdout is not None:
        scores[HOLDOUT] = HoldoutScores.of(steps, held.bayesian, job.holdout, not conventions.short_report)
    exhibits = [
        Exhibit(messages=[*_of_fit(job, fit), *its_findings, *job.design.findings]),
        *_of_review(job, steps),
        *of_scale,
        *(backtest.exhibit(steps, name, each) for name, each in scores.items()),
        *of_tariff,
        experience.exhibit(steps, of_model.experience),
        dependence.exhibit(steps, of_model.effects_by_law, explains=conventions.study_of_model),
        *closing,
    ]
    report = Report(fit, steps, exhibits, record, None, scores, conventions.short_report)
    if steps.methods.failure:
        return report
    for_workbook = Model.of(fit.portfolio, fit.effects, steps.levels.spec.options)
    findings = tuple(map(_without_cells, report.findings))
    tariff = replace(steps.tariff, findings=findings, record=record, model=for_workbook)
    return replace(report, tariff=job.design.current.followed_by(tariff) if job.design.current else tariff)


def _of_review(job: Job, steps: Steps) -> list[Exhibit]:
    if not (job.settings.conventions.is_review and (current := job.design.current)) or steps.methods.failure:
        return []
    text = f"These data end before {current.tariff.year}, so they cannot show how the tariff in force has done."
    monitored = (
        monitor.exhibit(current.earned) if current.earned else Exhibit(messages=[Finding("nothing_to_monitor", text)])
    )
    return [monitored, review.exhibit(steps, current.in_force, current.gross_premiums, OF_A_YEAR)]


def _of_model(fit: FittedModel) -> _OfModel:
    return _OfModel(experience.model_experience(fit), dependence.effects_by_law(fit))


def _of_scale(job: Job, steps: Steps) -> list[Exhibit]:
    is_full = job.settings.conventions.study_of_model
    return [
        model.exhibit(steps.fit, with_traces=is_full and steps.fit.fitting.engine == "jags"),
        scale.exhibit(steps, with_classes=is_full),
        rule.exhibit(steps),
    ]


def _of_tariff(job: Job, steps: Steps, premiums: BayesianPremiums) -> list[Exhibit]:
    if steps.methods.failure:
        return []
    current, is_full = job.design.current, job.settings.conventions.study_of_model
    switch = Switch.of(steps, current.premiums if current else None)
    return [
        rates.exhibit(steps, current.tariff if current else None, is_short=not is_full),
        impact.exhibit(steps, switch),
        renewals.exhibit(steps, premiums, switch),
        balance.exhibit(steps),
        better_scale.exhibit(
            steps, warns=not (is_full or current or steps.scale.premiums or steps.fit.book.level.any())
        ),
        claim_types.exhibit(steps),
        projection.exhibit(steps, any(each.what == defaults.LAPSE for each in job.design.chosen)),
        reconciliation.exhibit(steps),
    ]


def _closing(job: Job, steps: Steps, premiums: BayesianPremiums, progress: Progress) -> Iterator[Exhibit]:
    design, conventions = job.design, job.settings.conventions
    if conventions.study_of_model:
        progress(0.4, "Credible bands")
        yield uncertainty.exhibit(steps)
        progress(0.7, "Forecasting")
        yield forecast.exhibit(steps, job.holdout)
        yield bayesian.exhibit(steps, premiums)
    if conventions.defaults_from_data:
        yield defaults.exhibit(steps, design.spec, design.settings, [*design.chosen, *job.chosen_model])


def _steps(
    job: Job, fit: FittedModel, posed: ClassRates | None, rating: TariffSettings, held: Held, progress: Progress
) -> Steps:
    """Only the steps whose inputs have changed since those that are `held` are worked out again."""
    spec, last, in_force = job.design.spec, held.steps, job.design.current.in_force if job.design.current else None
    if last and _as_indicated(last.rating) == _as_indicated(rating):
        return replace(
            last, rating=rating, charged=charge(last.indicated.tariff, rating, last.charged.renewals, in_force)
        )
    first_levels = spec.first_levels(fit.book)
    class_rates, expected = None if first_levels.any() else posed, None
    if last and np.array_equal(first_levels, last.levels.spec.first_levels(fit.book)):
        class_rates = last.class_rates
        expected = last.expected if last.rating.large_load == rating.large_load else None
    held.steps, held.scores = five_steps(fit, spec, rating, class_rates, expected, progress, in_force), None
    return held.steps


def _as_indicated(rating: TariffSettings) -> TariffSettings:
    """Without the settings that come after the five steps."""
    after: tuple[str, ...] = ("select", "round", "fixed_expense", "variable_expense", "min_premium", "max_change")
    after += ("max_rate_change", "rate_change")
    return replace(rating, **dict.fromkeys(after))  # type: ignore[arg-type]


def _tested(
    job: Job, test: Backtest | Finding | None, fit: FittedModel | None, held: Held, progress: Progress
) -> _Tested:
    """A selection was made in the light of every year, so the backtest is of the indicated tariff."""
    if not isinstance(test, Backtest) or fit is None:
        return _Tested(None, [test] if isinstance(test, Finding) else [])
    steps = _steps(
        job, fit, test.class_rates, _as_indicated(job.settings.rating), held, prefixed(progress, "Backtest: ")
    )
    held.bayesian = held.bayesian or BayesianPremiums.of(fit)
    if held.scores is None:
        scores = HoldoutScores.of(
            steps,
            held.bayesian,
            test.later,
            not job.settings.conventions.short_report,
            job.design.current.earned if job.design.current else None,
        )
        held.scores = replace(scores, notes=[*scores.notes, *test.notes])
    # A fault of the backtest's own fit spoils the backtest, and not the tariff.
    faults = [*not_converged(fit), *scale.failure(steps.methods)]
    return _Tested(
        held.scores, [Finding(f"backtest_{each.code}", f"Backtest: {each.text}", each.advice) for each in faults]
    )


def _of_fit(job: Job, fit: Fit) -> list[Finding]:
    found = fit.findings
    if not job.settings.conventions.study_of_model:
        # No Bayesian premium is charged, so what bears only on that needs no action.
        found = [replace(each, severity=NOTE) if each.code == OVERSTATED else each for each in found]
    return [*found, *([] if job.holdout is None else [each.about("Hold-out") for each in job.holdout.findings])]


def _without_cells(finding: Finding) -> Finding:
    """A tariff holds nothing of any policy, so a finding that may quote a cell keeps only its code."""
    hidden = "A warning on the reading of the data, which the report gives in full."
    return replace(finding, text=hidden, advice="") if finding.code in _QUOTE_CELLS else finding
