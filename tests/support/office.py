"""Headless LibreOffice with a profile of its own. Its methods are those of office_driver.Driver."""

import json
import secrets
import subprocess
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import to_excel

from tests.support.data import assert_same_cells, program
from tests.support.server import Process

SYSTEM_PYTHON = "/usr/bin/python3"
_LOCALE = (
    '<oor:items xmlns:oor="http://openoffice.org/2001/registry"><item oor:path="/org.openoffice.Setup/L10N">'
    '<prop oor:name="ooSetupSystemLocale" oor:op="fuse"><value>{}</value></prop></item></oor:items>'
)


class Office(Process):
    def __init__(self, folder, locale="en-US"):
        program(SYSTEM_PYTHON)  # the LibreOffice workbook is for Linux
        (folder / "profile" / "user").mkdir(parents=True, exist_ok=True)
        (folder / "profile" / "user" / "registrymodifications.xcu").write_text(_LOCALE.format(locale))
        self.pipe = f"xlbms{secrets.token_hex(6)}"
        flags = ["--headless", "--norestore", "--nologo", f"--accept=pipe,name={self.pipe};urp;"]
        super().__init__(
            [program("soffice"), f"-env:UserInstallation={(folder / 'profile').as_uri()}", *flags],
            folder / "office.log",
        )
        program("curl")
        if subprocess.run([SYSTEM_PYTHON, "-c", "import uno"], capture_output=True).returncode:
            pytest.skip("python3-uno is not installed")

    def start(self):
        super().start()
        command = [SYSTEM_PYTHON, "-I", Path(__file__).with_name("office_driver.py"), self.pipe]
        self.driver = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        return self

    def __exit__(self, *_):
        self.driver.kill()
        self.driver.communicate()
        super().__exit__()

    def __getattr__(self, name):
        def call(*arguments):
            print(json.dumps([name, *arguments], default=str), file=self.driver.stdin, flush=True)
            reply = json.loads(self.driver.stdout.readline())
            assert "error" not in reply, reply["error"]
            return reply["value"]

        return call

    @contextmanager
    def second(self, path):
        """Work on another document for a while."""
        self.open(path)
        try:
            yield
        finally:
            self.close()

    def value(self, where):
        return self.get(where)[0][0]

    def column(self, where):
        return [row[0] for row in self.get(where) if row[0] != ""]

    def said(self):
        return self.run("BmsUser.BmsLastMessage")


def assert_saved_values_are_calculated(office, path):
    """Returns the number of cells compared. LibreOffice gives an error as None."""
    compared = 0
    for sheet in openpyxl.load_workbook(path, data_only=True):
        for calculated, saved in zip(office.sheet(sheet.title), sheet.values, strict=False):
            width = min(len(calculated), len(saved))
            found = ["#N/A" if cell is None else cell for cell in calculated[:width]]
            # A chart's levels are in a date format, for the sake of its axis.
            saved = [to_excel(cell) if isinstance(cell, datetime) else cell for cell in saved]
            assert_same_cells(found, ["" if cell is None else cell for cell in saved[:width]])
            compared += width
    return compared
