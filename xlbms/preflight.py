"""What was understood of a claims history, and everything that is wrong with it, without fitting."""

from dataclasses import dataclass, field
from typing import Any

from xlbms.claims import describe
from xlbms.claims.history import History
from xlbms.common.errors import DataError, InputError, quote
from xlbms.common.finding import Finding
from xlbms.exhibits.table import COUNT, Table, sized_format, table_payload
from xlbms.job.job import Data, Job
from xlbms.settings import Settings
from xlbms.settings.wording import AS_FLAGS, Wording
from xlbms.tables.dates import day_text
from xlbms.tables.findings import Findings, counted


@dataclass(frozen=True, eq=False)
class Check:
    """`header` lists the table's columns, and `columns` says which was taken for what."""

    header: list[str]
    columns: dict[str, str]
    notes: list[str]
    findings: list[Finding]
    problems: list[str]
    tables: dict[str, Table] = field(default_factory=dict)
    wording: Wording = AS_FLAGS

    @property
    def warnings(self) -> list[str]:
        return list(map(self.wording, self.findings))

    def to_payload(self) -> dict[str, Any]:
        return {
            "ok": not self.problems,
            **{name: getattr(self, name) for name in ("header", "columns", "notes", "warnings", "problems")},
            "tables": {name: table_payload(table) for name, table in self.tables.items()},
            "findings": [finding.to_members(self.wording.setting) for finding in self.findings],
        }


def columns_text(columns: dict[str, str]) -> str:
    return "Columns: " + ", ".join(f"{role} is {quote(title)}" for role, title in columns.items()) + "."


def size_text(history: History) -> str:
    cost = f" costing {history.net_cost.sum():,.2f}" if history.measure.has_sizes else ""
    return (
        f"{counted(len(history), 'row')}: {counted(history.policies, 'policy', 'policies')}, years "
        f"{history.year.min()} to {history.year.max()}, {counted(history.claims.sum(), 'claim')}{cost}."
    )


def check(data: Data, settings: Settings, wording: Wording = AS_FLAGS) -> Check:
    findings, problems, tables = Findings(), [], {}
    try:
        history = data.read(settings.reading, findings)
        findings.notes.insert(0, size_text(history))
        tables = _described(history)
        if history.years:
            findings.notes.append(
                f"Years earned: {history.exposure.sum():,.1f}. Policies in force: {history.in_force.sum():,}. "
                f"Lapses: {(~history.in_force).sum():,}."
            )
        findings.warnings = Job.of_history(history, data, settings).findings
    except InputError as error:
        problems = error.texts if isinstance(error, DataError) else [error.text]
    notes = [columns_text(findings.columns), *findings.notes] if findings.columns else list(findings.notes)
    return Check(
        findings.header,
        findings.columns,
        list(map(wording, notes)),
        findings.warnings,
        list(map(wording, problems)),
        tables,
        wording,
    )


def _described(history: History) -> dict[str, Table]:
    counts, severity = describe.counts_by_year(history), describe.severity_by_year(history)
    years = list(severity.columns[2:])
    tables = {
        "frequency": Table(
            "Claims per year of exposure",
            describe.frequency_by_year(history),
            "",
            dict.fromkeys(years, "0.000"),
        ),
        "severity": Table("Amount per claim", severity, "", dict.fromkeys(years, sized_format(severity["All"]))),
        "counts": Table("Policies by number of claims", counts, "", dict.fromkeys(years, COUNT)),
    }
    if not history.measure.has_sizes:
        del tables["severity"]
    if history.years:
        formats = dict.fromkeys(("policies", "lapses", "in_force"), COUNT) | {"earned_exposure": "#,##0.00"}
        note = "A policy year is named by the year in which it starts. A lapse is counted in the policy's last year."
        title = f"Cover as at {day_text(history.years.as_at)}"
        tables["cover"] = Table(title, describe.cover_by_year(history), note, formats)
    return tables
