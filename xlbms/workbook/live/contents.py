"""What a BMS.xlsm holds, and the way back from such a file to data and settings."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from xlsxwriter.utility import xl_cell_to_rowcol

from xlbms.claims.reader import read_history
from xlbms.common.cells import ErrorCell, Grid, label
from xlbms.common.errors import InputError, quote
from xlbms.job import saved
from xlbms.job.job import Data, Job
from xlbms.job.reporting import run
from xlbms.model.paper import EXAMPLE_NAME, EXAMPLE_SETTINGS, example_claims
from xlbms.report.report import Report
from xlbms.settings import DataSettings, ModelSettings, Settings
from xlbms.settings.groups import OF_THE_CHANGE
from xlbms.tables import limits
from xlbms.tables.findings import Findings
from xlbms.tables.parser import Parser
from xlbms.tables.sheets import ZIP, Workbook
from xlbms.tables.sources import Cells, Source, Upload
from xlbms.tariff.file import members_of
from xlbms.tariff.tariff import Tariff
from xlbms.workbook.book import MAX_SHEET_ROWS

FORMAT = 1
SHIPPED_TIME = "when the workbook was built"
# workbook/fit_example.py writes this file.
EXAMPLE_DRAWS = Path(__file__).with_name("example.draws")
# The buttons choose the engine.
FIT_SETTINGS = [setting.name for setting in (*fields(DataSettings), *fields(ModelSettings)) if setting.name != "engine"]
FIT_SETTINGS += ["max_change", "round", "fixed_expense", "variable_expense", "min_premium", "large_load", "min_term"]
FIT_SETTINGS += ["order", *OF_THE_CHANGE]
DATA_FILE = "data_file"
# The rows of Settings that apply only when the data are not in the workbook itself.
OF_FILE = (DATA_FILE, "sheet", "encoding")
_SHEETS = {"Data_Sheet": "Data", "Claims_Sheet": "Claims list"}


@dataclass(frozen=True, eq=False)
class Contents:
    """`own` is the user's own column of relativities."""

    report: Report
    data: Grid
    claims_list: Grid = field(default_factory=list)
    of_file: dict[str, Any] = field(default_factory=dict)
    own: Grid = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Stored:
    """What a user has put into a BMS.xlsm. If Settings names a `data_file`, that stands in for `data`."""

    data: Cells
    claims_list: Cells | None
    settings: dict[str, Any]
    data_file: str
    server: str | None
    own: Grid

    def data_path(self, workbook: Path) -> Path | None:
        return workbook.parent / self.data_file.replace('"', "") if self.data_file else None


def example_job(engine: str) -> Job:
    return Job.prepare(Data(example_claims(), EXAMPLE_NAME), Settings.of(EXAMPLE_SETTINGS | {"engine": engine}))


def example() -> Contents:
    """From the stored draws of JAGS, so that every build is the same and needs no JAGS.

    A numpy that simulates other claims from the same seed gets a quick fit.
    """
    job = example_job("jags")
    fits = saved.reused(EXAMPLE_DRAWS.read_bytes(), job)
    report = run(job, fit=fits.fit) if fits else run(example_job("fast"))
    # With no time in it, the example comes out the same on every build.
    record = report.record | {"Time": SHIPPED_TIME}
    tariff = report.tariff and _same_on_every_processor(replace(report.tariff, record=record))
    return Contents(replace(report, record=record, tariff=tariff), example_rows())


def _same_on_every_processor(tariff: Tariff) -> Tariff:
    """Round the fitted figures that a sheet holds as text, whose last digits vary. No premium depends on them."""
    members = members_of(tariff)
    for name in ("model", "findings"):
        members[name] = json.loads(json.dumps(members[name]), parse_float=lambda text: float(f"{float(text):.6g}"))
    return Tariff.from_json(json.dumps(members))


def example_rows() -> Grid:
    return data_sheets(example_claims(), Settings.of(EXAMPLE_SETTINGS).reading)[0]


def data_sheets(
    source: Source, reading: DataSettings, claims_list: Source | None = None, claims_sheet: str | None = None
) -> list[Grid]:
    """The user's table, and their claims list if any, with every column and with numbers as numbers."""
    findings = Findings()
    read_history(source, reading, claims_list=claims_list, claims_sheet=claims_sheet, findings=findings)
    for parser in findings.parsers:
        limits.refuse_over(
            len(parser.table.rows), MAX_SHEET_ROWS - 1, "A sheet would need {} rows", "Write the report, as .xlsx."
        )
    return [_typed(parser) for parser in findings.parsers]


def _typed(parser: Parser) -> Grid:
    table, columns = parser.table, []
    for position, column in enumerate(table.columns):
        if position in parser.parsed:
            # What could not be read as a number stays as it was written.
            numbers, written = parser.parsed[position], np.where(column.missing, None, column.values[column.codes])  # type: ignore[call-overload]
            columns.append(np.where(np.isnan(numbers), written, numbers.astype(object)).tolist())
            continue
        cells = [
            cell if cell is None or type(cell) in (int, float, ErrorCell) else label(cell) for cell in column.values
        ]
        # Text becomes a number only where that number shows as the same text, and so reads back the same.
        pattern = r"-?(0|[1-9]\d{0,10})" + (r"(\.\d{0,8}[1-9])?" if table.delimiter == "," else "")
        if all(
            re.fullmatch(pattern, cell, re.ASCII) and label(float(cell)) == cell
            for cell in cells
            if isinstance(cell, str)
        ):
            cells = [float(cell) if isinstance(cell, str) else cell for cell in cells]
        cells = [
            label(cell) if isinstance(cell, int | float) and float(f"{cell:.16g}") != cell and cell % 1 == 0 else cell
            for cell in cells
        ]
        columns.append([cells[code] for code in column.codes])
    return [list(table.header), *map(list, zip(*columns, strict=True))]


def is_blank(rows: Sequence[Sequence[Any]]) -> bool:
    return all(cell in (None, "") for row in rows for cell in row)


def read_stored(file: Upload) -> Stored | None:
    """None if the file is not a BMS.xlsm."""
    if not file.content.startswith(ZIP):
        return None
    book = Workbook(file.content, quote(file.name))
    names = _defined_names(book)
    if "Format_Version" not in names or "Fit_Settings" not in names:
        return None

    def cells(name: str) -> Grid:
        sheet, mark, address = names.get(name, "").rpartition("!")
        sheet = sheet.removeprefix("'").removesuffix("'").replace("''", "'")
        if _SHEETS.get(name) in book.sheets:
            # Deleting a sheet's cells breaks its name, and replacing the sheet leaves the name on the old one.
            return book.rows(_SHEETS[name])
        if name == "Claims_Sheet" and sheet not in book.sheets:
            return []
        if not mark or sheet not in book.sheets or "#REF" in address:
            raise InputError(f"{book.name}: the named range {name} has been deleted. Start from a new BMS.xlsm.")
        rows = book.rows(sheet)
        if name in _SHEETS:
            return rows
        (top, left), (bottom, right) = (xl_cell_to_rowcol(address.split(":")[end]) for end in (0, -1))
        rows += [[]] * (bottom + 1 - len(rows))
        return [[*row, *[""] * (right + 1)][left : right + 1] for row in rows[top : bottom + 1]]

    if cells("Format_Version")[0][0] != FORMAT:
        raise InputError(f"{book.name} has a workbook format that this xlbms does not know. Upgrade xlbms.")
    settings = {row[0]: row[1] for row in cells("Fit_Settings") if row[0] not in ("", *OF_THE_CHANGE)}
    options = "; ".join(filter(None, (label(cells(name)[0][0]) for name in ("Design_Constraints", "Age_Mix"))))
    for setting, name in (("scale", "Scale_Rule"), ("from_scale", "Current_Rule")):
        rule = cells(name)[0][0] if name in names or setting == "scale" else ""
        settings[setting] = cells("Scale_Table") if label(rule).lower() == "table" else rule
    settings |= {"method": cells("Design_Method")[0][0], "options": options}
    if "Fit_Tariff" in names and (typed := [[*row[:2], row[3]] for row in cells("Fit_Tariff") if row[3] != ""]):
        settings["select"] = [["factor", "level", "relativity"], *typed]
    listed, data_file = cells("Claims_Sheet"), label(settings.pop(DATA_FILE, ""))
    mode, server = (label(cells(f"Connection_{name}")[0][0]) for name in ("Mode", "Server"))
    own = [[cell if isinstance(cell, int | float) else None] for cell, *_ in cells("Scale_Own")]
    data, claims_list = Cells(cells("Data_Sheet")), None if is_blank(listed) else Cells(listed)
    return Stored(data, claims_list, settings, data_file, None if mode.lower() == "local" else server, own)


def _defined_names(book: Workbook) -> dict[str, str]:
    content = book.part("xl/workbook.xml")
    found = ElementTree.fromstring(content).iterfind(".//{*}definedName") if content else ()
    return {entry.attrib["name"]: entry.text or "" for entry in found if "localSheetId" not in entry.attrib}
