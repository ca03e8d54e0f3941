"""Workbooks that several test files need."""

from functools import cache

from tests.support.data import QUICK, simulated
from xlbms.job.job import Data, Job
from xlbms.job.reporting import run
from xlbms.settings import Settings
from xlbms.workbook.addin.build import python_add_in
from xlbms.workbook.live import contents
from xlbms.workbook.live.build import live_workbook
from xlbms.workbook.macros import PYTHON_ADD_IN


@cache
def small():
    """Few rows, since neither stand-in for Excel runs VBA quickly."""
    claims, settings = (
        simulated(50, 3),
        Settings.of(QUICK | {"scale": "6:-1/+2", "method": "fair", "options": "monotone"}),
    )
    return contents.Contents(
        run(Job.prepare(Data(claims, "small"), settings)), *contents.data_sheets(claims, settings.reading)
    )


@cache
def small_workbook():
    return live_workbook(small())


def python_add_in_at(folder):
    path = folder / PYTHON_ADD_IN
    path.write_bytes(python_add_in('"python.exe" -P', "C:\\Python", "0.1"))
    return path
