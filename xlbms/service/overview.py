"""What the server's page shows of a priced design: a few figures, the warnings with their fixes, and some tables."""

import hashlib
import json
from dataclasses import replace
from typing import Any

import numpy as np

from xlbms.checks.tariff import share_of_credibility
from xlbms.common.errors import InputError
from xlbms.common.finding import NOTE, Finding
from xlbms.common.values import year_name
from xlbms.ratemaking.rivals import GLM
from xlbms.ratemaking.switching import Switch
from xlbms.rating.charge import Charge
from xlbms.rating.metrics import gain_captured
from xlbms.rating.options import Options
from xlbms.rating.relativities import solve
from xlbms.report.payload import table_payload
from xlbms.report.switching import impact_table
from xlbms.report.tables import Report, plain
from xlbms.scales.words import in_words
from xlbms.settings.wording import Wording

_TABLES = (
    *("next_levels", "base_rates", "rule", "balance", "backtest", "backtest_groups", "holdout", "holdout_groups"),
    *("switching", "selection", "projection", "defaults", "parameters"),
)


def overview(report: Report, kept: Report | None = None) -> dict[str, Any]:
    """With `kept`, another design of the same fit is set beside this one."""
    pricing, tariff = report.pricing, report.tariff
    options = pricing.plan.options
    tables = {name: report.tables[name] for name in _TABLES if name in report.tables}
    comparison = None
    if kept and kept.tariff and tariff:
        switch = Switch(pricing, kept.pricing.premium, "that of the kept design")
        tables["kept"] = impact_table(switch, "Premiums against the kept design")
        tables["kept_levels"] = kept.tables["next_levels"]
        comparison = _figures(kept, options)
    return {
        "year": year_name(pricing.outlook.year),
        "data": report.record["Data"],
        "is_short": report.is_short,
        "rule": {
            "name": pricing.scale.name,
            "key": hashlib.sha256(repr((pricing.scale.name, pricing.scale.next_level)).encode()).hexdigest(),
            "words": in_words(pricing.tariff.scale if tariff else replace(pricing.scale, entry=pricing.standing.entry)),
            "entry": plain(pricing.scale.spoken[pricing.standing.entry - 1]),
            "lapse": options.lapse,
        },
        "figures": _figures(report, options) if tariff else None,
        "kept": comparison,
        "findings": [finding_for_page(each, report.wording) for each in report.findings],
        "summary": [each for each in report.sentences if not isinstance(each, Finding)],
        "tables": {name: table_payload(table) | {"shown": table.shown_rows()} for name, table in tables.items()},
        "tariff": json.loads(tariff.to_json()) if tariff and not tariff.errors else None,
    }


def finding_for_page(finding: Finding, wording: Wording) -> dict[str, Any]:
    fixes = [] if finding.severity == NOTE else [{"setting": name, "value": value} for name, value in finding.fixes]
    return {"code": finding.code, "severity": finding.severity, "message": wording(finding), "fixes": fixes}


def _figures(report: Report, mix: Options) -> dict[str, Any]:
    pricing, trial = report.pricing, report.study.trials.get("backtest") or report.study.trials.get("holdout")
    figures = {
        "rule": pricing.scale.name,
        "base_rate": pricing.tariff.base_rate,
        "lowest": np.nanmin(pricing.tariff.relativities),
        "highest": np.nanmax(pricing.tariff.relativities),
        "policies": len(pricing.cover),
        "expected_claims": pricing.total,
        "premium": pricing.premium.sum(),
        "gross_premium": pricing.quotes["gross_premium"].sum(),
        "off_balance": pricing.off_balance,
        **_pricing_error(report, mix),
    }
    if trial:
        score, plain_glm = trial.score_of(trial.sold), trial.score_of(GLM)["deviance"]
        figures |= {
            "tested_on": trial.year,
            "actual_over_premium": score["actual_over_expected"],
            "gain_on_glm": score["fall"] / plain_glm if plain_glm > 0 else None,
            "share_of_credibility": share_of_credibility(trial),
        }
    return {name: plain(value) for name, value in figures.items()}


def _pricing_error(report: Report, mix: Options) -> dict[str, float]:
    """Of the rule and its constraints, by the model. Two designs can be compared only under one tenure mix."""
    pricing, fit = report.pricing, report.fit
    options = replace(pricing.plan.options, years=mix.years, lapse=mix.lapse, tenure=mix.tenure)
    try:
        levels = solve(pricing.scale, fit.portfolio, fit.effects, options)
        hmse = Charge.of(levels, pricing.plan.model_method).hmse
    except InputError:  # the kept design's constraints may not hold under the other mix
        return {}
    return {"hmse": hmse, "share_of_possible_gain": gain_captured(levels, hmse)}
