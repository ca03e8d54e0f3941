"""The commands that work on a claims history."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xlbms import api
from xlbms.cli import display
from xlbms.common import console, files
from xlbms.common.cells import Grid
from xlbms.common.errors import DataError, EngineError, InputError
from xlbms.fitting.result import NOT_CONVERGED
from xlbms.fitting.run import compare_models
from xlbms.job import Job
from xlbms.model.paper import EXAMPLE_NAME, EXAMPLE_SETTINGS, example_claims
from xlbms.ratemaking import scale_file
from xlbms.report import check as checking
from xlbms.report import export
from xlbms.report.adequacy import comparison_table
from xlbms.report.payload import table_payload, to_payload
from xlbms.report.tables import Report
from xlbms.settings import SETTINGS, Settings
from xlbms.tables.sources import Source, load
from xlbms.workbook import beside
from xlbms.workbook.live import contents
from xlbms.workbook.live.build import live_workbook
from xlbms.workbook.report import write_report

_SCORES = ("premium", "deviance", "fall", "fall_lower", "fall_upper", "gini", "actual_over_expected")
# The tables that the terminal shows, with their columns where it cannot hold them all.
_SHOWN = {
    "scale": None,
    "metrics": ("method", "hmse", "balance", "lowest_class_balance", "highest_class_balance", "monotone"),
    "forecast": None,
    "holdout": _SCORES,
    "backtest": _SCORES,
    "search": ("rule", "hmse", "over_best"),
    "switching": ("by", "group", "policies", "winners", "losers", "change", "lowest", "highest"),
    "projection": None,
    "base_rates": ("factor", "level", "multiplier", "policies", "premium", "expected_claims", "burning_cost"),
}
_COMPARED = ("model", "dic", "above_best", "p_d", "converged", "method")
_WORKBOOKS = (".xlsx", ".xlsm")


@dataclass(frozen=True)
class Input:
    path: Path
    flags: dict[str, Any]
    claims_list: Path | None
    claims_sheet: str | None

    def open(self) -> "Opened":
        """A BMS.xlsm brings its own settings, which the flags override."""
        given = {name: value for name, value in self.flags.items() if value not in (None, False, [])}
        given |= {name: ",".join(value) for name, value in given.items() if SETTINGS[name].metadata["kind"] == "names"}
        given |= {name: scale_file.opened(given[name]) for name in ("scale", "from_scale") if name in given}
        file = load(self.path)
        if "sheet" not in given and not self.claims_sheet and (stored := contents.read_stored(file)):
            settings, listed = Settings.of(stored.settings | given), self.claims_list or stored.claims_list
            if path := stored.data_path(self.path):
                return Opened(load(path), settings, path.name, listed, data_file=path)
            return Opened(stored.data, settings, file.name, listed)
        # A pipe cannot be read twice, and a large file's bytes are not worth keeping through the fit.
        source = self.path if self.path.is_file() else file
        return Opened(source, Settings.of(given), file.name, self.claims_list, self.claims_sheet)


@dataclass(frozen=True, eq=False)
class Opened:
    source: Source
    settings: Settings
    name: str
    claims_list: Source | None = None
    claims_sheet: str | None = None
    data_file: Path | None = None

    def prepare(self, holdout: Path | None = None) -> Job:
        with display.waiting(f"Reading and checking {self.name}"):
            job = Job.prepare(
                self.source,
                self.settings,
                self.name,
                holdout=holdout,
                claims_list=self.claims_list,
                claims_sheet=self.claims_sheet,
            )
            history, warnings = job.problem.book, job.problem.warnings
        for note in (checking.size_text(history), checking.columns_text(history.columns), *history.notes):
            console.tell(note)
        warn(warnings)
        return job


@dataclass(frozen=True)
class Output:
    as_json: bool
    workbook: Path | None
    draws: Path | None
    renewals: Path | None
    strict: bool = False

    def check(self, *inputs: Path | None) -> None:
        for path, suffixes in ((self.workbook, _WORKBOOKS), (self.draws, (".npz",)), (self.renewals, export.SUFFIXES)):
            if path:
                files.check_output(path, suffixes, inputs)
        lists = [beside.file_of(self.workbook, name) for name in beside.LISTS] if self.workbook else []
        if self.renewals and self.renewals.resolve() in [path.resolve() for path in lists]:
            raise InputError("--renewals names a file that belongs to the report of --out. Choose another name.")
        for existing in filter(Path.exists, lists):
            files.check_output(existing, export.SUFFIXES, inputs)


def demo(output: Output) -> None:
    output.check()
    (console.tell if output.as_json else console.say)(
        "This portfolio is simulated, with a fixed seed, from the paper's estimates."
    )
    _run(Opened(example_claims(), Settings.of(EXAMPLE_SETTINGS | {"backtest": True}), EXAMPLE_NAME), None, output)


def fit(given: Input, holdout: Path | None, output: Output) -> None:
    scales = (Path(given.flags[name]) for name in ("scale", "from_scale") if given.flags.get(name))
    output.check(given.path, holdout, given.claims_list, *(path for path in scales if path.suffix))
    opened = given.open()
    output.check(opened.data_file)
    _run(opened, holdout, output)


def compare(given: Input, as_json: bool, strict: bool) -> None:
    job = given.open().prepare()
    with display.progress() as progress:
        table = comparison_table(compare_models(job.problem.book, job.settings.reading, job.settings.fitting, progress))
    if as_json:
        print(json.dumps(table_payload(table)))
    else:
        display.show(table, _COMPARED)
    if strict and not table.frame["converged"].all():
        raise EngineError("A fit has not converged, and --strict was given.")


def check(given: Input, as_json: bool) -> None:
    opened = given.open()
    result = checking.check(
        opened.source, opened.settings, claims_list=opened.claims_list, claims_sheet=opened.claims_sheet
    )
    if as_json:
        print(json.dumps(result.to_payload()))
    else:
        for note in result.notes:
            console.say(note)
        for table in result.tables.values():
            display.show(table)
        console.say()
        console.say(f"Problems: {len(result.problems)}. Warnings: {len(result.warnings)}.")
    warn(result.warnings)
    if result.problems:
        raise DataError(result.problems)


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        console.tell(f"Warning: {warning}")


def _run(opened: Opened, holdout: Path | None, output: Output) -> None:
    job, out = opened.prepare(holdout), output.workbook
    early, sheets = job.problem.warnings, None
    if out and out.suffix.lower() == ".xlsm":
        sheets = contents.data_sheets(opened.source, opened.settings.reading, opened.claims_list, opened.claims_sheet)
    with display.progress() as progress:
        report = job.run(progress)
    # Files come first: a closed pipe must not cost the user a long fit.
    try:
        if output.draws:
            wrote(output.draws, api.save_draws(report.fit, output.draws))
        if output.renewals and not report.failure:
            wrote(output.renewals, api.save_renewals(report, output.renewals))
        if out:
            with display.waiting(f"Writing {out.name}"):
                written = _write_live(report, out, sheets) if sheets else write_report(report, out)
            for paths in written.items():
                wrote(*paths)
    finally:
        if output.as_json:
            print(json.dumps(to_payload(report), allow_nan=False))
        else:
            _show(report)
        warn([warning for warning in report.warnings if warning not in (*early, report.failure)])
    if report.failure:
        raise InputError(report.failure)
    if output.strict and any(NOT_CONVERGED in warning for warning in report.warnings):
        raise EngineError("The fit has not converged, and --strict was given. Do not price from what it wrote.")


def _write_live(report: Report, path: Path, sheets: list[Grid]) -> dict[Path, Path]:
    content = live_workbook(contents.Contents(report, sheets[0], sheets[1] if sheets[1:] else []))
    return {path: files.write_atomically(path, content)}


def wrote(asked: Path, written: Path) -> None:
    console.tell(f"Wrote {written}" + (f", because {asked} is open in another program." if written != asked else ""))


def _show(report: Report) -> None:
    alarm = report.fit.alarm
    display.show(report.tables["parameters"], alarm=alarm)
    console.say(f"Engine {report.record['Engine']}. DIC {report.record['DIC']}.")
    for name, columns in (({"rule": None} if "search" in report.tables else {}) | _SHOWN).items():
        if name in report.tables:
            display.show(report.tables[name], columns, alarm)
    for sentence in report.summary:
        console.say()
        console.say(f"Doubt: {sentence}" if sentence in report.doubts else sentence)
