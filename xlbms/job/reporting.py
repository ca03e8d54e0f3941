"""From a job and its fits to a report."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from threadpoolctl import threadpool_limits

from xlbms.checked_fit import Fit
from xlbms.checks.fit import not_converged
from xlbms.checks.sizes import OVERSTATED
from xlbms.common.finding import NOTE, Finding
from xlbms.exhibits import (
    backtest,
    balance,
    bayesian,
    claim_types,
    defaults,
    dependence,
    experience,
    forecast,
    impact,
    model,
    projection,
    rates,
    reconciliation,
    renewals,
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
from xlbms.job.job import Job
from xlbms.ratemaking.pipeline import Steps, charge, five_steps
from xlbms.ratemaking.step1_class_rates import ClassRates
from xlbms.report.record import record_of
from xlbms.report.report import Report
from xlbms.settings import TariffSettings
from xlbms.tariff.model import Model

_QUOTE_CELLS = ("encoding_guessed", "ids_matched", "rows_fixed", "total_row")


@dataclass(eq=False)
class Held:
    """The latest values from one fit. The server holds them, so that a change of design is quick."""

    steps: Steps | None = None
    bayesian: BayesianPremiums | None = None
    model_experience: experience.ModelExperience | None = None
    effects_by_law: dependence.EffectsByLaw | None = None
    scores: HoldoutScores | None = None
    backtest: "Held | None" = field(default=None, repr=False)


def run(job: Job, progress: Progress = silent) -> Report:
    return report_of(job, job.sample(part_of(progress, 0, 0.8)), part_of(progress, 0.8, 1))


def checked(job: Job, fit: FittedModel) -> Fit:
    return fit if isinstance(fit, Fit) else Fit(fit.posterior, fit.reading, fit.fitting, job.of_data)


def report_of(job: Job, fits: list[FittedModel], progress: Progress = silent, held: Held | None = None) -> Report:
    """`fits` are those of the job's `problems`."""
    fit, conventions = checked(job, fits[0]), job.settings.conventions
    with threadpool_limits(1, "blas"):
        progress(0, "Pricing the scale")
        record = record_of(fit, job.settings.rating, job.name)  # first, because DIC needs memory that lists then take
        scores, of_backtest = {}, [job.no_backtest] if job.no_backtest else []
        if job.backtest:
            stage = prefixed(part_of(progress, 0, 0.4), "Backtest: ")
            scores[BACKTEST], of_backtest = _backtest(job, fits[1], (held and held.backtest) or Held(), stage)
        held = held or Held()
        progress = part_of(progress, 0.4 * len(scores), 1)
        steps = _steps(job, fit, job.class_rates, job.settings.rating, held, part_of(progress, 0, 0.6))
        held.bayesian = held.bayesian or BayesianPremiums.of(fit)
        if job.holdout is not None:
            scores[HOLDOUT] = HoldoutScores.of(steps, held.bayesian, job.holdout, not conventions.short_report)
        exhibits = [Exhibit(messages=[*_of_fit(job, fit), *of_backtest, *job.design.findings])]
        exhibits += _exhibits(job, steps, held, scores, part_of(progress, 0.6, 1))
    report = Report(fit, steps, exhibits, record, None, scores, conventions.short_report)
    if steps.methods.failure:
        return report
    for_workbook = Model.of(fit.portfolio, fit.effects, steps.levels.spec.options)
    findings = tuple(map(_without_cells, report.findings))
    return replace(report, tariff=replace(steps.tariff, findings=findings, record=record, model=for_workbook))


def _exhibits(
    job: Job, steps: Steps, held: Held, scores: dict[str, HoldoutScores], progress: Progress
) -> Iterator[Exhibit]:
    """In the order of the report."""
    fit, design, conventions = steps.fit, job.design, job.settings.conventions
    has_tariff, is_full = not steps.methods.failure, conventions.study_of_model
    premiums = held.bayesian or BayesianPremiums.of(fit)
    progress(0, "Checking against the data")
    yield model.exhibit(fit, with_traces=is_full and fit.fitting.engine == "jags")
    yield scale.exhibit(steps, with_classes=is_full)
    yield rule.exhibit(steps)
    for name, each in scores.items():
        yield backtest.exhibit(steps, name, each)
    if has_tariff:
        switch = Switch.of(steps, design.current.premiums if design.current else None)
        yield rates.exhibit(steps, design.current.tariff if design.current else None, is_short=not is_full)
        yield impact.exhibit(steps, switch)
        yield renewals.exhibit(steps, premiums, switch)
        yield balance.exhibit(steps)
        yield claim_types.exhibit(steps)
        yield projection.exhibit(steps, any(each.what == defaults.LAPSE for each in design.chosen))
        yield reconciliation.exhibit(steps)
    held.model_experience = held.model_experience or experience.model_experience(fit)
    yield experience.exhibit(steps, held.model_experience)
    if held.effects_by_law is None:
        held.effects_by_law = dependence.effects_by_law(fit)
    yield dependence.exhibit(steps, held.effects_by_law, explains=is_full)
    if is_full:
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
    spec, last = job.design.spec, held.steps
    if last and _as_indicated(last.rating) == _as_indicated(rating):
        return replace(last, rating=rating, charged=charge(last.indicated.tariff, rating, last.charged.renewals))
    first_levels = spec.first_levels(fit.book)
    class_rates, expected = None if first_levels.any() else posed, None
    if last and np.array_equal(first_levels, last.levels.spec.first_levels(fit.book)):
        class_rates = last.class_rates
        expected = last.expected if last.rating.large_load == rating.large_load else None
    held.steps, held.scores = five_steps(fit, spec, rating, class_rates, expected, progress), None
    return held.steps


def _as_indicated(rating: TariffSettings) -> TariffSettings:
    """Without the settings that come after the five steps."""
    after = ("select", "round", "fixed_expense", "variable_expense", "min_premium", "max_change")
    return replace(rating, **dict.fromkeys(after))  # type: ignore[arg-type]


def _backtest(job: Job, fit: FittedModel, held: Held, progress: Progress) -> tuple[HoldoutScores, list[Finding]]:
    """A selection was made in the light of every year, so the backtest is of the indicated tariff."""
    assert job.backtest is not None
    steps = _steps(job, fit, job.backtest.class_rates, _as_indicated(job.settings.rating), held, progress)
    held.bayesian = held.bayesian or BayesianPremiums.of(fit)
    if held.scores is None:
        scores = HoldoutScores.of(steps, held.bayesian, job.backtest.later, not job.settings.conventions.short_report)
        held.scores = replace(scores, notes=[*scores.notes, *job.backtest.notes])
    # A fault of the backtest's own fit spoils the backtest, and not the tariff.
    faults = [*not_converged(fit), *scale.failure(steps.methods)]
    return held.scores, [Finding(f"backtest_{each.code}", f"Backtest: {each.text}", each.advice) for each in faults]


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
