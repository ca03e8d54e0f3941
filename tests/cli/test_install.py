"""`install`, `uninstall` and `workbook --from`. tests/windows runs the first two with the real DLL."""

import re
import shutil
import sys
from pathlib import Path

import openpyxl
import pytest
from pyopenvba.apps.excel import ExcelApplication

from tests.support.data import ROOT, simulated
from tests.support.interpreter import Excel
from tests.support.server import free_port
from xlbms.cli import install
from xlbms.settings import Settings
from xlbms.tables.sources import load
from xlbms.workbook.live.contents import read_stored

RELEASED = ROOT / "tests" / "released" / "0aef307" / "BMS.xlsm"


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.setattr(install, "is_windows", lambda: True)
    monkeypatch.setattr(install, "_library_folder", lambda name: Path("DLLs"))  # only the Windows wheel has it
    for name in ("USERPROFILE", "APPDATA"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    return tmp_path / "home" / "Microsoft" / "Excel" / "XLSTART"


def contents_of(folder):
    return {path: path.read_bytes() for path in folder.parents[2].rglob("*") if path.is_file()}


def own_xlwings(folder, python):
    folder.mkdir(parents=True)
    (folder / "xlwings.xlam").write_bytes(b"their own")
    (config := folder.parents[2] / ".xlwings" / "xlwings.conf").parent.mkdir()
    config.write_bytes(b'"PYTHONPATH","C:\\M\xfcller"\r\n' + f'"Interpreter_Win","{python}"\r\n'.encode())


def test_a_user_s_own_xlwings_is_left_alone_and_uninstall_leaves_no_trace(xlbms, folder, monkeypatch, server):
    own_xlwings(folder, "theirs.exe")
    before = contents_of(folder)
    monkeypatch.setenv("XLBMS_JAGS", "no-such-jags")
    code, output, _ = xlbms("doctor", "--server", f"http://127.0.0.1:{free_port()}")
    assert (code, re.findall(r"FAIL (\w+)", output)) == (1, ["JAGS", "xlwings", "Server"])
    assert "--from OLD.xlsm" in " ".join(xlbms("install")[1].split())
    after = contents_of(folder)
    assert {path.name for path in after if after[path] != before.get(path)} == {"BMS.xlam", "BMS_Python.xlam"}
    assert re.findall(r"FAIL (\w+)", xlbms("doctor", "--server", server.url)[1]) == ["JAGS"]
    assert (xlbms("uninstall")[0], contents_of(folder)) == (0, before)


def test_python_starts_by_a_command_that_knows_of_no_workbook(xlbms, folder):
    xlbms("install")
    assert {path.name for path in contents_of(folder)} == {"BMS.xlam", "BMS_Python.xlam", "xlwings.xlam"}
    command = ExcelApplication.open(folder / "BMS_Python.xlam").sheet("Settings").value("B1")
    assert command.startswith(f'"{sys.executable}" -P -c "import xlwings; xlwings.serve(')
    assert (xlbms("install")[0], xlbms("uninstall")[0], contents_of(folder)) == (0, 0, {})


def test_an_install_of_the_first_release_is_renewed_and_a_stranger_s_file_is_kept(xlbms, folder):
    own_xlwings(folder, sys.executable)
    (folder / "BMS.xlam").write_bytes(b"a building management system")
    assert (xlbms("install")[0], xlbms("uninstall")[0]) == (2, 0)
    assert (folder / "BMS.xlam").read_bytes() == b"a building management system"
    (folder / "BMS.xlam").unlink()
    xlbms("install")
    assert (folder / "xlwings.xlam").read_bytes().startswith(b"PK")


@pytest.mark.usefixtures("few_draws")
def test_a_released_workbook_is_carried_into_a_new_one(xlbms, tmp_path):
    shutil.copy(RELEASED, tmp_path / "old.xlsm")
    assert xlbms("workbook", tmp_path / "old.xlsm", "--from", tmp_path / "old.xlsm", "--force")[0] == 2
    assert xlbms("workbook", tmp_path / "new.xlsm", "--from", tmp_path / "old.xlsm")[0] == 0
    old, new = (read_stored(load(tmp_path / name)) for name in ("old.xlsm", "new.xlsm"))
    assert (new.data, new.own[: len(old.own)], new.server) == (old.data, old.own, old.server)
    assert Settings.of(new.settings) == Settings.of(old.settings)
    assert "Checks" in openpyxl.load_workbook(tmp_path / "new.xlsm", read_only=True).sheetnames


def test_the_command_line_follows_a_workbook_to_its_data_file(xlbms, tmp_path, monkeypatch):
    (tmp_path / "books").mkdir()
    simulated(9, 2).rename(columns={"area": "entity_type"}).assign(coverage=1).to_excel(tmp_path / "books/big.xlsx")
    excel = Excel(ROOT / "workbook" / "BMS.xlsm", monkeypatch)
    excel.execute('NamedRange("Data_File").Value = "big.xlsx"')
    excel.save(tmp_path / "books" / "BMS.xlsm")
    assert "18 rows: 9 policies" in xlbms("check", tmp_path / "books" / "BMS.xlsm")[1]
    assert "never overwritten" in xlbms("fit", tmp_path / "books" / "BMS.xlsm", "--out", tmp_path / "books/big.xlsx")[2]
