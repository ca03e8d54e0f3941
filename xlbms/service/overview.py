"""What the server's page shows of a priced design: a few figures, the warnings with their fixes, and some tables."""

import hashlib
import json
from dataclasses import replace
from typing import Any

import numpy as np

from xlbms.common.errors import InputError
from xlbms.common.finding import Finding
from xlbms.common.finding_codes import NOTE
from xlbms.common.values import year_name
from xlbms.exhibits.impact import impact_table
from xlbms.exhibits.rivals import GLM
from xlbms.exhibits.switch import Switch
from xlbms.exhibits.table import plain, table_payload
from xlbms.rating.charge import Charge
from xlbms.rating.metrics import gain_captured
from xlbms.rating.options import Options
from xlbms.report.report import Report
from xlbms.scales.words import in_words
from xlbms.settings.wording import Wording
from xlbms.tariff.succession import own_figures

_TABLES = (
    *("next_levels", "base_rates", "rule", "balance", "backtest", "backtest_groups", "holdout", "holdout_groups"),
    *("switching", "selection", "projection", "defaults", "parameters", "monitor", "moves"),
)


def overview(report: Report, kept: Report | None = None) -> dict[str, Any]:
    """With `kept`, another design of the same fit is set beside this one."""
    steps, tariff = report.steps, report.tariff
    options = steps.levels.spec.options
    tables = {name: report.tables[name] for name in _TABLES if name in report.tables}
    if "defaults" in tables:  # its last column has the flags of the command line
        tables["defaults"] = replace(tables["defaults"], frame=tables["defaults"].frame.drop(columns="override"))
    comparison = None
    if kept and kept.tariff and tariff:
        switch = Switch(steps, kept.steps.premium, "that of the kept design")
        tables["kept"] = impact_table(switch, "Premiums against the kept design")
        tables["kept_levels"] = kept.tables["next_levels"]
        comparison = _figures(kept, options)
    return {
        "year": year_name(steps.tariff.year),
        "data": report.record["Data"],
        "is_short": report.is_short,
        "is_review": "moves" in tables,
        "rule": {
            "name": steps.scale.name,
            "key": hashlib.sha256(
                repr((steps.scale.name, getattr(steps.scale, "next_level", ()))).encode()
            ).hexdigest(),
            "words": in_words(steps.tariff.scale),
            "entry": plain(steps.scale.spoken[steps.levels.entry - 1]),
            "lapse": options.lapse,
        },
        "figures": _figures(report, options) if tariff else None,
        "selected": [[name, tariff.labels[name][n]] for name, n in own_figures(tariff)] if tariff else [],
        "kept": comparison,
        "findings": [finding_for_page(each, report.wording) for each in report.findings],
        "summary": [report.wording(each) for each in report.sentences if each.is_statement],
        "tables": {name: table_payload(table) | {"shown": table.shown_rows()} for name, table in tables.items()},
        "tariff": json.loads(tariff.to_json()) if tariff and not tariff.errors else None,
    }


def finding_for_page(finding: Finding, wording: Wording) -> dict[str, Any]:
    fixes = [] if finding.severity == NOTE else [{"setting": name, "value": value} for name, value in finding.fixes]
    return {"code": finding.code, "severity": finding.severity, "message": wording(finding), "fixes": fixes}


def _figures(report: Report, mix: Options) -> dict[str, Any]:
    steps, trial = report.steps, report.scores.get("backtest") or report.scores.get("holdout")
    figures = {
        "rule": steps.scale.name,
        "base_rate": steps.tariff.base_rate,
        "lowest": np.nanmin(steps.tariff.relativities),
        "highest": np.nanmax(steps.tariff.relativities),
        "policies": len(steps.expected.renewing),
        "expected_claims": steps.expected.total,
        "premium": steps.premium.sum(),
        "gross_premium": steps.charged.quotes["gross_premium"].sum(),
        "off_balance": steps.charged.off_balance,
        **_pricing_error(report, mix),
    }
    if trial:
        score, plain_glm = trial.score_of(trial.sold), trial.score_of(GLM)["deviance"]
        figures |= {
            "tested_on": trial.year,
            "actual_over_premium": score["actual_over_expected"],
            "gain_on_glm": score["fall"] / plain_glm if plain_glm > 0 else None,
            "share_of_credibility": trial.share_of_credibility,
        }
    return {name: plain(value) for name, value in figures.items()}


def _pricing_error(report: Report, mix: Options) -> dict[str, float]:
    """Of the rule and its constraints, by the model. Two designs can be compared only under one tenure mix."""
    steps = report.steps
    options = replace(steps.levels.spec.options, years=mix.years, lapse=mix.lapse, tenure=mix.tenure)
    try:
        levels = replace(steps.methods.levels, options=options)
        hmse = Charge.of(levels, steps.levels.spec.model_method).hmse
    except InputError:  # the kept design's constraints may not hold under the other mix
        return {}
    return {"hmse": hmse, "share_of_possible_gain": gain_captured(levels, hmse)}
