"""`xlbms workbook`: a new BMS.xlsm, empty of the user's data or with an older one's, or the add-in."""

from pathlib import Path

from xlbms.cli import display
from xlbms.cli.commands import Input
from xlbms.cli.display import warn, wrote
from xlbms.common import console, files
from xlbms.common.cells import label
from xlbms.common.errors import InputError, quote
from xlbms.job import reporting
from xlbms.tables.sources import Cells, load
from xlbms.workbook.addin.build import add_in
from xlbms.workbook.live import contents
from xlbms.workbook.live.build import live_workbook, server_address


def write(file: Path, server: str | None, libreoffice: bool, force: bool, old: Path | None) -> None:
    files.check_output(file, [".xlsm"] if libreoffice or old else [".xlsm", ".xlam"], [old])
    address = server and server_address(server)
    if file.exists() and file.stat().st_size and not force and not _is_replaceable(file):
        raise InputError(f"{quote(file, 200)} holds data of its own. Choose another name, or replace it with --force.")
    if file.suffix.lower() == ".xlam":
        content = add_in(address)
    elif old is None:
        content = live_workbook(contents.example(), address, libreoffice)
    elif stored := contents.read_stored(load(old)):
        content = live_workbook(_carried(old, stored), address or stored.server, libreoffice)
    else:
        raise InputError(
            f"{quote(old, 200)} is not a BMS.xlsm. For a file of claims, run xlbms fit FILE --out NEW.xlsm."
        )
    wrote(file, files.write_atomically(file, content))


def _is_replaceable(file: Path) -> bool:
    stored = contents.read_stored(load(file))
    return stored is not None and not stored.data_file and stored.data.rows == contents.example_rows()


def _carried(old: Path, stored: contents.Stored) -> contents.Contents:
    with display.progress() as progress:
        job = Input(old, {}, None, None).open().prepare()
        report = reporting.run(job, progress)
    warn(finding.message for finding in report.findings if finding not in job.findings)
    console.tell(
        "The data, settings, design and your own relativities were carried over, and fitted again by Quick Fit. "
        f"Medians or weights that you typed over, and sheets of your own, are only in {old.name}."
    )
    of_file = {name: stored.settings.get(name) or None for name in contents.OF_FILE}
    of_file[contents.DATA_FILE] = stored.data_file or None
    return contents.Contents(report, _rows(stored.data), _rows(stored.claims_list), of_file, stored.own)


def _rows(cells: Cells | None) -> list[list[object]]:
    """As they stood, but for dates, which become text that reads the same."""
    rows = [] if cells is None or contents.is_blank(cells.rows) else cells.rows
    return [[cell if isinstance(cell, str | int | float) else label(cell) for cell in row] for row in rows]
