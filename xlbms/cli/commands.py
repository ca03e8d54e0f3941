"""The commands that work on a claims history."""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from xlbms import api, preflight
from xlbms.checks.fit import NOT_CONVERGED
from xlbms.claims.history import History
from xlbms.cli import display, screens
from xlbms.cli.display import warn, wrote
from xlbms.common import console, files
from xlbms.common.cells import Grid
from xlbms.common.errors import DataError, EngineError, InputError
from xlbms.common.finding import messages
from xlbms.exhibits.model import comparison_table
from xlbms.exhibits.table import table_payload
from xlbms.fitting.run import compare_models
from xlbms.job import reporting
from xlbms.job.job import Data, Job
from xlbms.job.review import review_settings
from xlbms.job.setting_files import with_files_opened
from xlbms.model.paper import EXAMPLE_NAME, EXAMPLE_SETTINGS, example_claims
from xlbms.report.payload import to_payload
from xlbms.report.report import Report
from xlbms.settings import FIT, SETTINGS, TARIFF, Conventions, Settings
from xlbms.settings.groups import OF_THE_SHEETS
from xlbms.settings.wording import AS_FLAGS
from xlbms.tables.sources import load
from xlbms.tariff import export
from xlbms.tariff.tariff import Tariff
from xlbms.workbook import beside
from xlbms.workbook.live import contents
from xlbms.workbook.live.build import live_workbook
from xlbms.workbook.report import write_report

_COMPARED = ("model", "dic", "above_best", "p_d", "converged", "method")
_QUIET_SECONDS = 15
_WORKBOOKS = (".xlsx", ".xlsm")


@dataclass(frozen=True)
class Input:
    path: Path
    flags: dict[str, Any]
    claims_list: Path | None
    claims_sheet: str | None
    preset: Conventions = FIT
    # The tariff in force, in a review.
    tariff: Path | None = None

    def open(self) -> "Opened":
        """A BMS.xlsm brings its own settings, which the flags override."""
        given = {name: value for name, value in self.flags.items() if value not in (None, [])}
        given |= {name: ",".join(value) for name, value in given.items() if SETTINGS[name].metadata["kind"] == "names"}
        given, file = with_files_opened(given), load(self.path)
        if self.tariff:
            given = review_settings(Tariff.load(self.tariff), given)
        if "sheet" not in given and not self.claims_sheet and (stored := contents.read_stored(file)):
            settings = Settings.of(stored.settings | given).under(
                self.preset, count_from_1=tuple(name for name in OF_THE_SHEETS if name not in given)
            )
            listed = self.claims_list or stored.claims_list
            if path := stored.data_path(self.path):
                return Opened(Data(load(path), path.name, listed), settings, data_file=path)
            return Opened(Data(stored.data, file.name, listed), settings)
        # A pipe cannot be read twice, and a large file's bytes are not worth keeping through the fit.
        source = self.path if self.path.is_file() else file
        return Opened(
            Data(source, file.name, self.claims_list, self.claims_sheet), Settings.of(given).under(self.preset)
        )


@dataclass(frozen=True, eq=False)
class Opened:
    data: Data
    settings: Settings
    data_file: Path | None = None

    def prepare(self, holdout: Path | None = None) -> Job:
        """A short report has the notes in its workbook, and the warnings on its one screen."""
        with display.waiting(f"Reading and checking {self.data.name}"):
            job = Job.prepare(self.data, self.settings, holdout)
            history, findings = job.problem.book, job.findings
        console.tell(f"{preflight.size_text(history)} {preflight.columns_text(history.columns)}")
        if not self.settings.conventions.short_report:
            for note in history.notes:
                console.tell(AS_FLAGS(note))
            warn(messages(findings))
        return job


@dataclass(frozen=True)
class Output:
    as_json: bool
    workbook: Path | None
    draws: Path | None
    renewals: Path | None
    strict: bool = False
    save: Path | None = None
    force: bool = False
    decimals: int | None = None

    @property
    def is_live(self) -> bool:
        return self.workbook is not None and self.workbook.suffix.lower() == ".xlsm"

    def check(self, *inputs: Path | None, workbooks: tuple[str, ...] = _WORKBOOKS) -> None:
        wanted = [
            (self.workbook, workbooks),
            (self.draws, (".npz",)),
            (self.renewals, export.SUFFIXES),
            (self.save, (".json",)),
        ]
        for path, suffixes in wanted:
            if path:
                files.check_output(path, suffixes, inputs)
        if self.decimals is not None and not self.renewals:
            raise InputError("--decimals rounds the amounts in the file of --renewals. Give that too, or remove it.")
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
    # BMS.xlsm shows the paper's model, and so takes the settings of fit.
    settings = (
        EXAMPLE_SETTINGS | {"backtest": True}
        if output.is_live
        else {name: EXAMPLE_SETTINGS[name] for name in ("factors", "base", "scale")}
    )
    preset = FIT if output.is_live else replace(TARIFF, study_of_model=output.as_json)
    opened = Opened(Data(example_claims(), EXAMPLE_NAME), Settings.of(settings).under(preset))
    _run(opened, None, output, screens.dependence)


def price(given: Input, holdout: Path | None, output: Output) -> None:
    """`xlbms tariff`, `xlbms review` and `xlbms fit`."""
    named = (
        Path(given.flags[name])
        for name in ("scale", "from_scale", "select", "current", "level_map")
        if given.flags.get(name)
    )
    inputs = [
        given.path,
        given.tariff,
        holdout,
        given.claims_list,
        *(path for path in named if path.suffix and len(path.name) < 200),
    ]
    output.check(*inputs, workbooks=(".xlsx",) if given.preset.short_report else _WORKBOOKS)
    opened = given.open()
    output.check(opened.data_file)
    if output.is_live and opened.settings.rating.current:
        raise InputError("BMS.xlsm has no place for --current. Write the report, as .xlsx.")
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
    result = preflight.check(opened.data, opened.settings)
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


def _run(opened: Opened, holdout: Path | None, output: Output, first: Callable[[Report], None] | None = None) -> None:
    """`first` shows something before the usual screen."""
    job, sheets = opened.prepare(holdout), None
    is_short = opened.settings.conventions.short_report
    if output.is_live:
        data = opened.data
        assert not isinstance(data.source, History)
        sheets = contents.data_sheets(data.source, opened.settings.reading, data.claims_list, data.claims_sheet)
    with display.progress(_QUIET_SECONDS if is_short else 0) as progress:
        report = reporting.run(job, progress)
    is_refused = bool(report.errors) and not output.force
    # Files come first: a closed pipe must not cost the user a long fit.
    written: dict[Path, Path] = {}
    try:
        _write(report, output, sheets, is_refused, written)
    finally:
        if output.as_json:
            print(json.dumps(to_payload(report), allow_nan=False))
        else:
            if first:
                first(report)
            (screens.short if is_short else screens.full)(report)
        if output.as_json or not is_short:
            said = [report.stopped_by, *([] if is_short else job.findings)]
            warn(finding.message for finding in report.findings if finding not in said)
        sys.stdout.flush()
        for paths in written.items():
            wrote(*paths)
    if report.failure:
        raise InputError(report.failure)
    if is_refused and (is_short or output.save):
        raise EngineError("This tariff should not be charged, so no tariff file was written. --force writes it anyway.")
    if output.strict and any(finding.code.endswith(NOT_CONVERGED) for finding in report.findings):
        raise EngineError("The fit has not converged, and --strict was given. Do not price from what it wrote.")


def _write(
    report: Report, output: Output, sheets: list[Grid] | None, is_refused: bool, written: dict[Path, Path]
) -> None:
    """Each file goes into `written` at once, so that it is named even if a later one fails."""
    if output.draws:
        written[output.draws] = api.save_draws(report.fit, output.draws)
    if output.renewals and not report.failure and not (is_refused and report.is_short):
        written[output.renewals] = api.save_renewals(report, output.renewals, decimals=output.decimals)
    if out := output.workbook:
        with display.waiting(f"Writing {out.name}"):
            written |= _write_live(report, out, sheets) if sheets else write_report(report, out)
    if output.save and report.tariff and not report.failure and not is_refused:
        written[output.save] = report.tariff.save(output.save, force=True)


def _write_live(report: Report, path: Path, sheets: list[Grid]) -> dict[Path, Path]:
    content = live_workbook(contents.Contents(report, sheets[0], sheets[1] if sheets[1:] else []))
    return {path: files.write_atomically(path, content)}
