"""What was understood of a claims history, and everything that is wrong with it, without fitting."""

from dataclasses import dataclass, field, replace
from typing import Any

from xlbms.claims import describe
from xlbms.claims.history import History
from xlbms.claims.reader import read_history
from xlbms.common.errors import DataError, InputError, quote
from xlbms.fitting.run import pose
from xlbms.ratemaking.backtest import Backtest
from xlbms.ratemaking.plan import check_rating
from xlbms.report.payload import table_payload
from xlbms.report.tables import COUNT, Table, sized_format
from xlbms.settings import Settings
from xlbms.settings.wording import Wording
from xlbms.tables.findings import Findings, counted
from xlbms.tables.sources import Source


@dataclass(frozen=True, eq=False)
class Check:
    """`header` lists the table's columns, and `columns` says which was taken for what."""

    header: list[str]
    columns: dict[str, str]
    notes: list[str]
    warnings: list[str]
    problems: list[str]
    tables: dict[str, Table] = field(default_factory=dict)

    def worded(self, wording: Wording) -> "Check":
        notes, warnings, problems = (list(map(wording, each)) for each in (self.notes, self.warnings, self.problems))
        return replace(self, notes=notes, warnings=warnings, problems=problems)

    def to_payload(self) -> dict[str, Any]:
        tables = {name: table_payload(table) for name, table in self.tables.items()}
        return {"ok": not self.problems, **vars(self), "tables": tables}


def columns_text(columns: dict[str, str]) -> str:
    return "Columns: " + ", ".join(f"{role} is {quote(title)}" for role, title in columns.items()) + "."


def size_text(history: History) -> str:
    cost = "" if history.counts_only else f" costing {history.net_cost.sum():,.2f}"
    return (
        f"{counted(len(history), 'row')}: {counted(history.policies, 'policy', 'policies')}, years "
        f"{history.year.min()} to {history.year.max()}, {counted(history.claims.sum(), 'claim')}{cost}."
    )


def check(
    source: Source, settings: Settings, *, claims_list: Source | None = None, claims_sheet: str | None = None
) -> Check:
    findings, problems, tables = Findings(), [], {}
    try:
        history = read_history(
            source, settings.reading, claims_list=claims_list, claims_sheet=claims_sheet, findings=findings
        )
        findings.notes.insert(0, size_text(history))
        tables = _described(history)
        problem = pose(history, settings.reading, settings.fitting)
        findings.warnings += [*problem.design.warnings, *problem.doubts]
        if settings.fitting.backtest:
            Backtest.prepare(problem.history, settings.reading, settings.fitting)
        findings.warnings += check_rating(settings.rating, settings.reading, history)
    except InputError as error:
        problems = error.problems if isinstance(error, DataError) else [str(error)]
    notes = [columns_text(findings.columns), *findings.notes] if findings.columns else list(findings.notes)
    return Check(findings.header, findings.columns, notes, findings.warnings, problems, tables)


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
    if history.counts_only:
        del tables["severity"]
    return tables
