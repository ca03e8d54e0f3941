"""Lists that are too long for the report workbook, and go to files beside it."""

from contextlib import suppress
from pathlib import Path

from xlbms.report.report import Report

MOST_ROWS = 5000
LISTS = ("classes", "renewals", "policies")


def file_of(workbook: Path, name: str) -> Path:
    return workbook.with_name(f"{workbook.name}.{name}.csv")


def long_lists(report: Report, workbook: Path) -> dict[str, Path]:
    """The file of each such table."""
    if report.is_short:  # it has no lists
        return {}
    return {name: file_of(workbook, name) for name in LISTS if name in report.tables and len(report[name]) > MOST_ROWS}


def remove_lists(workbook: Path) -> None:
    """All but those that are open in another program."""
    for name in LISTS:
        with suppress(OSError):
            file_of(workbook, name).unlink()
