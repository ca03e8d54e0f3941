"""The shipped VBA, in the interpreter, against xlwings' real DLL and COM server and the system's WinHttp."""

import openpyxl
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support.data import ROOT, simulated
from tests.support.interpreter import Excel
from tests.support.server import free_port
from tests.support.workbooks import small
from tests.windows.real import Real
from xlbms.cli import install
from xlbms.workbook.addin.build import python_add_in
from xlbms.workbook.live.build import live_workbook

CALL = 'BMS_RELATIVITY("4:-1/+2", NamedRange("Classes"), NamedRange("Effects"), "joint")'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Excel's current folder is the workbook's, and holds a file that must not be taken for xlwings."""
    (folder := tmp_path_factory.mktemp("macros") / "Équipe - Tarif 100%").mkdir()
    (folder / "xlwings.py").write_text("raise SystemExit(1)")
    (folder / "BMS.xlsm").write_bytes(live_workbook(small()))
    with pytest.MonkeyPatch.context() as patch:
        for name in ("APPDATA", "USERPROFILE"):
            patch.setenv(name, str(folder))
        list(install.install())
        patch.chdir(folder)
        yield folder


@pytest.fixture(scope="module")
def system():
    with Real() as real:
        yield real


@pytest.fixture
def opened(folder, system, monkeypatch):
    def open_beside(path, add_in="BMS_Python.xlam"):
        return Excel(path, monkeypatch, system, [install.start_up_folder() / add_in])

    return open_beside


@pytest.fixture(params=["local", "server"])
def excel(request, opened, folder, server):
    excel = opened(folder / "BMS.xlsm")
    # As on Teams, where xlwings' own start-up fails.
    excel.app.workbook.path = "https://my-firm.sharepoint.com/sites/Pricing/Shared Documents"
    excel.run("BmsConnect", server.url if request.param == "server" else "local", "")
    assert excel.said().startswith("Connected"), excel.said()
    return excel


def test_formulas_and_errors(excel):
    fit = small().report.fit
    assert_allclose(excel.cells(CALL), xlbms.relativities("4:-1/+2", fit.portfolio, fit.effects, "joint").to_frame())
    assert [excel.evaluate(f"CLng(BMS_SCALE({given}))") for given in ("-0.5", "CVErr(2007)")] == [2015, 2007]
    excel.execute('Tell BMS_SCALE("2:-1/top")(2, 2) & BMS_PRESET()(1, 1)')
    assert excel.said() == "2name"


def test_a_fit_from_a_file_its_write_back_and_a_shared_copy(excel, folder):
    claims = simulated(50, 3).replace({"Town": 'Ж"\\高'})
    claims.to_csv(folder / "sinistres été.csv", index=False)
    excel.run("BmsUseFile", folder / "sinistres été.csv")
    excel.run("BmsQuickFit")
    excel.let_timers_fire()
    assert excel.said().startswith("The fit is on the Fit sheet"), excel.said()
    assert ['Ж"\\高'] in excel.cells('NamedRange("Class_Labels")')
    assert excel.cells('NamedRange("Fit_Checks")')[1][:3] == ["overall", "all", claims["claims"].sum()]
    assert excel.cells('NamedRange("Fit_Record")')[0][1].startswith("sinistres été.csv: 50 policies")
    excel.run("BmsShareTo", folder / "copie à Zoë.xlsx", False)
    assert "Quote" in openpyxl.load_workbook(folder / "copie à Zoë.xlsx").sheetnames


def test_a_dead_server_and_a_dead_proxy(opened, folder):
    """Wine's WinHttp takes a proxy and then ignores it, so tests/workbook tries a live one."""
    excel, address, proxy = opened(folder / "BMS.xlsm"), f"http://127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
    excel.run("BmsConnect", address, "")
    reason = excel.said().partition("Check that it is running")[0]
    assert "give your proxy" in excel.said()
    excel.run("BmsConnect", address, "", proxy)
    assert excel.said().startswith(f"{reason}Check that it is running, and the proxy {proxy}")


def test_the_installed_add_in_and_a_released_workbook_share_the_python(opened):
    expected = xlbms.stationary("3:-1/+1", 0.2).to_frame()
    for path, add_in in (
        (install.start_up_folder() / "BMS.xlam", "BMS_Python.xlam"),
        (ROOT / "tests" / "released" / "0aef307" / "BMS.xlsm", "xlwings.xlam"),
    ):
        excel = opened(path, add_in)
        excel.run("BmsConnect", "local", "")
        assert_allclose(excel.cells('BMS_STATIONARY("3:-1/+1", 0.2)'), expected)


def test_a_python_that_cannot_start_is_reported_without_the_long_wait(folder, system, monkeypatch, tmp_path):
    command, *rest = install._python()
    (tmp_path / "BMS_Python.xlam").write_bytes(python_add_in(command.replace("import xlwings", "import gone"), *rest))
    excel = Excel(folder / "BMS.xlsm", monkeypatch, system, [tmp_path / "BMS_Python.xlam"])
    excel.run("BmsConnect", "local", "")
    # After its wait, xlwings says that it could not activate the server.
    assert "Python process exited" in excel.said()
