"""A study's tables, in the order of the report."""

import time

import pandas as pd

from xlbms.checks.fit import Fit
from xlbms.ratemaking.study import Default, Study
from xlbms.report import adequacy, evidence, outlook, renewals, scale, switching, uncertainty
from xlbms.report.tables import Table
from xlbms.settings import Settings, TariffSettings
from xlbms.version import __version__

# What the record calls a setting whose value is a whole file.
_IN_SHORT = {"[": "a table", "{": "a tariff"}


def tables_of(study: Study) -> dict[str, Table]:
    pricing, model = study.pricing, study.model
    fit, priced = pricing.fit, pricing.priced
    tables = {
        "parameters": adequacy.parameters_table(fit),
        "scale": scale.scale_table(priced),
        "metrics": scale.metrics_table(priced),
    }
    if model:
        tables["classes"] = scale.classes_table(fit, priced, scale.grouping_note(fit, priced, model.grouping_error))
    tables["counts"] = adequacy.counts_table(fit)
    if model:
        tables["bands"] = uncertainty.bands_table(model.bands)
        tables["correlations"] = uncertainty.correlations_table(fit, model.correlations)
        tables |= outlook.forecast_tables(fit, model.forecasts, study.holdout)
        tables["policies"] = renewals.policies_table(pricing)
    if study.projection is not None:
        tables |= renewals.tariff_tables(study, study.projection)
    tables["experience"] = evidence.experience_table(pricing)
    for name, trial in study.trials.items():
        tables |= evidence.trial_tables(name, trial)
    if model and fit.fitting.engine == "jags":
        tables["traces"] = adequacy.traces_table(fit)
    tables |= scale.rule_tables(pricing.scale, pricing.plan.choice)
    if study.switch:
        tables |= switching.switching_tables(study.switch)
    if study.selection:
        tables["selection"] = switching.impact_table(study.selection, "What the selected and rounded figures change")
    if study.balance:
        tables |= evidence.balance_tables(study.balance)
    if study.claim_types is not None:
        tables["claim_types"] = evidence.claim_types_table(study.claim_types)
    if study.defaults:
        tables["defaults"] = Table("What was chosen for you", pd.DataFrame(study.defaults, columns=Default._fields))
    return tables


def settings_text(fit: Fit, rating: TariffSettings) -> dict[str, str]:
    given = Settings(fit.reading, fit.fitting, rating).as_text()
    whole = {name: given[name][0] for name in ("scale", "from_scale", "select", "current") if name in given}
    return given | {name: _IN_SHORT[start] for name, start in whole.items() if start in _IN_SHORT}


def record_of(fit: Fit, rating: TariffSettings, source: str) -> dict[str, str]:
    history, pareto_k = fit.book, fit.posterior.pareto_k
    return {
        "Data": f"{source or 'Unnamed'}: {history.policies:,} policies, {len(history):,} rows",
        "Fingerprint": history.fingerprint,
        "Engine": f"{fit.fitting.engine}: {fit.method}" + ("" if pareto_k is None else f", Pareto k {pareto_k:.2f}"),
        "Converged": fit.alarm or "yes",
        "DIC": f"{fit.dic:,.1f}",
        "Settings": " | ".join(f"{name}: {value}" for name, value in settings_text(fit, rating).items())
        or "the defaults",
        "Seed": str(fit.fitting.seed),
        "Version": f"xlbms {__version__}",
        "Time": time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime()),
    }
