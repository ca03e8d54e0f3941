"""A report as the JSON object that `--json` prints and the server returns."""

from typing import Any

from xlbms.exhibits.table import Table, plain, table_payload
from xlbms.report.monitoring import Monitoring
from xlbms.report.report import Report
from xlbms.settings import Settings
from xlbms.version import __version__

FORMAT = 1
# These grow with the book. They are in the report workbook and in Python.
_LEFT_OUT = ("policies", "renewals", "classes", "traces")


def to_payload(report: Report) -> dict[str, Any]:
    """The same on every run, so it holds no time."""
    fit, scale, metrics = report.fit, report["scale"], report["metrics"].set_index("method")
    steps, names = report.steps, list(report.steps.methods.charges)
    has_rates = not report.failure and "base_rates" in report.tables
    return {
        "format": FORMAT,
        "version": __version__,
        "engine": fit.fitting.engine,
        "method": fit.method,
        "model": fit.problem.model,
        "converged": fit.converged,
        "pareto_k": plain(fit.posterior.pareto_k),
        "dic": plain(fit.dic),
        "warnings": report.warnings,
        "summary": report.summary,
        "settings": Settings(fit.reading, fit.fitting, report.rating).as_text(),
        "fingerprint": fit.book.fingerprint,
        "paid_share": fit.history.paid_share,
        "parameters": {
            name: {column: plain(value) for column, value in row.items()}
            for name, row in fit.summary.to_dict("index").items()
        },
        "classes": Table("", fit.classes).rows(),
        "stationary": scale["probability"].tolist(),
        "relativities": {name: [plain(value) for value in scale[name]] for name in names},
        "hmse": {name: plain(metrics.at[name, "hmse"]) for name in names},
        "balance": {name: plain(metrics.at[name, "balance"]) for name in names},
        "tables": {name: table_payload(table) for name, table in report.tables.items() if name not in _LEFT_OUT},
        "doubts": report.doubts,
        "tariff": {
            "year": steps.tariff.year,
            "sold": steps.methods.sold,
            "entry": steps.tariff.entry,
            "base_rate": steps.tariff.base_rate if has_rates else None,
            "premium": None if report.failure else plain(steps.premium.sum()),
            "expected_claims": plain(steps.expected.total),
            "actual_over_expected": plain(fit.actual_over_expected),
        },
        "levels": scale["level"].tolist(),
        "findings": [finding.to_members(report.wording.setting) for finding in report.findings],
    } | ({"monitor": Monitoring(report.monitored, report.wording).to_payload()} if report.monitored else {})
