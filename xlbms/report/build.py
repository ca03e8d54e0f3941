"""From a fit to its report."""

import time

from threadpoolctl import threadpool_limits

from xlbms.claims.history import History
from xlbms.fitting.progress import Progress, silent
from xlbms.fitting.result import Fit
from xlbms.ratemaking.backtest import Trial
from xlbms.ratemaking.plan import check_rating
from xlbms.ratemaking.pricing import Tariff
from xlbms.ratemaking.switching import Switch
from xlbms.report import adequacy, evidence, outlook, renewals, scale, summary, switching, uncertainty
from xlbms.report.tables import Report
from xlbms.scales.scale import levels_to_search
from xlbms.settings import Rating, Settings
from xlbms.version import __version__


def build_report(
    fit: Fit,
    rating: Rating,
    *,
    holdout: History | None = None,
    backtest: Trial | None = None,
    source: str = "",
    progress: Progress = silent,
) -> Report:
    with threadpool_limits(1, "blas"):
        progress(0, "Pricing the scale" if levels_to_search(rating.scale) is None else "Searching for a rule")
        record = _record(fit, rating, source)  # first, because DIC needs memory that the lists then take
        tariff = Tariff.of(fit, rating, *([] if holdout is None else [holdout]))
        priced, grouping = tariff.priced, scale.grouping_note(fit, tariff.priced)
        tables = {
            "parameters": adequacy.parameters_table(fit),
            "scale": scale.scale_table(priced),
            "metrics": scale.metrics_table(priced),
            "classes": scale.classes_table(fit, priced, grouping),
            "counts": adequacy.counts_table(fit),
        }
        progress(0.2, "Credible bands")
        tables["bands"] = uncertainty.bands_table(fit, priced)
        tables["correlations"] = uncertainty.correlations_table(fit)
        progress(0.6, "Forecasting")
        tables |= outlook.forecast_tables(fit, holdout)
        tables["policies"] = renewals.policies_table(tariff)
        switch = None if priced.failure else Switch.of(tariff, rating.max_change)
        if not priced.failure:
            tables |= renewals.tariff_tables(tariff, switch)
        progress(0.8, "Checking against the data")
        tables["experience"] = evidence.experience_table(tariff)
        trials = {"backtest": backtest} if backtest else {}
        if holdout is not None:
            trials["holdout"] = Trial.of(tariff, holdout)
        for name, trial in trials.items():
            tables |= evidence.trial_tables(name, trial)
        if fit.fitting.engine == "jags":
            tables["traces"] = adequacy.traces_table(fit)
        tables |= scale.rule_tables(priced.levels.scale) | (switching.switching_tables(switch) if switch else {})
    of_tariff, of_backtest = [] if priced.failure else tariff.doubts, backtest.warnings if backtest else []
    if switch:
        of_tariff = [*filter(None, [switch.failure]), *of_tariff, *switch.doubts]
    of_plan = check_rating(rating, fit.reading, fit.book, *([] if holdout is None else [holdout]))
    later = [f"Hold-out: {warning}" for warning in holdout.warnings] if holdout is not None else []
    doubts = [*of_tariff, *fit.doubts, *fit.problem.design.warnings]
    notes = [grouping, backtest and summary.verdict("backtest", backtest), *of_backtest]
    return Report(
        fit,
        rating,
        tables,
        summary.summarise(tariff, doubts, tables, trials, switch),
        [*fit.warnings, *later, *of_backtest, *of_plan, *priced.warnings, *of_tariff],
        record,
        tariff,
        priced.failure or (switch.failure if switch else None),
        doubts,
        [note for note in notes if note],
    )


def _record(fit: Fit, rating: Rating, source: str) -> dict[str, str]:
    history, pareto_k = fit.book, fit.posterior.pareto_k
    given = Settings(fit.reading, fit.fitting, rating).as_text()
    given |= {name: "a table" for name in ("scale", "from_scale") if given.get(name, "").startswith("[")}
    return {
        "Data": f"{source or 'Unnamed'}: {history.policies:,} policies, {len(history):,} rows",
        "Fingerprint": history.fingerprint,
        "Engine": f"{fit.fitting.engine}: {fit.method}" + ("" if pareto_k is None else f", Pareto k {pareto_k:.2f}"),
        "Converged": fit.alarm or "yes",
        "DIC": f"{fit.dic:,.1f}",
        "Settings": " | ".join(f"{name}: {value}" for name, value in given.items()) or "the defaults",
        "Seed": str(fit.fitting.seed),
        "Version": f"xlbms {__version__}",
        "Time": time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime()),
    }
