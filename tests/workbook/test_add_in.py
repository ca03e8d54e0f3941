"""BMS.xlam as committed, in the interpreter, beside a workbook of the user's own."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyopenvba import ExcelFile
from pyopenvba.apps.excel._model import Worksheet

import xlbms
from tests.support.com import StandIns
from tests.support.data import EFFECTS, QUICK, ROOT, pairs, rows_of, simulated
from tests.support.interpreter import Excel, paste
from tests.support.tariffs import RISK, small_tariff
from xlbms import InputError
from xlbms.functions.table import FUNCTIONS
from xlbms.settings.flag_text import read_flags
from xlbms.tables.sources import load
from xlbms.workbook import package
from xlbms.workbook.addin import build
from xlbms.workbook.live.contents import read_stored

ADD_IN = ROOT / "workbook" / "BMS.xlam"
FLAGS = f'--method joint --scale 6:-1/+2 --min-ess 400 --priors "{QUICK["priors"]}"'


@pytest.fixture
def add_in(monkeypatch, xlwings, python_add_in):
    excel = Excel(ADD_IN, monkeypatch, StandIns(xlwings), [python_add_in])
    excel.app.add_workbook()
    return excel


def test_the_committed_add_in_is_not_stale_and_is_an_add_in():
    assert build.digest_of(ADD_IN.read_bytes()) == build.digest_of(build.add_in()), (
        "xlbms workbook workbook/BMS.xlam --force"
    )
    parts = package.unpack(ADD_IN.read_bytes())
    assert b"application/vnd.ms-excel.addin.macroEnabled.main+xml" in parts["[Content_Types].xml"]
    assert b"<f>" not in parts["xl/worksheets/sheet1.xml"]


def test_its_ribbon_shares_no_callback_with_any_workbook_s():
    def callbacks(path):
        return set(
            re.findall(r'onAction="(\w+)"', package.unpack(path.read_bytes())["customUI/customUI14.xml"].decode())
        )

    with ExcelFile(ADD_IN) as file:
        code = "".join(map(file.get_module, file.module_names()))
    for name in callbacks(ADD_IN):
        macro = re.search(rf"Sub {name}.*\s+(\w+)", code)[1]
        assert f"Public Sub {macro}()" in code
    for other in (ROOT / "workbook" / "BMS.xlsm", *ROOT.glob("tests/released/*/BMS.xlsm")):
        assert callbacks(other)
        assert not callbacks(other) & callbacks(ADD_IN)


def test_the_connection_is_the_user_s_own(add_in, server, monkeypatch):
    call, expected = 'BMS_STATIONARY("3:-1/+1", 0.2)', xlbms.stationary("3:-1/+1", 0.2).to_frame()
    add_in.execute('ActiveWorkbook.Names.Add "Connection_Mode", "=""Server"""')
    assert_allclose(add_in.cells(call), expected)
    assert add_in.system.sent == []
    add_in.execute('Range("A1").Formula = "=1+1"\nWorksheets.Add.Range("B2:B3").Formula = "=BMS_PRESET()"')
    add_in.run("BmsConnect", server.url, "")
    assert set(add_in.calculated) == {f"{add_in.app.workbook.name}!Sheet2"}
    next_day = Excel(ADD_IN, monkeypatch, registry=add_in.registry)
    assert_allclose(next_day.cells(call), expected)
    assert next_day.system.sent[-1][1] == f"{server.url}/v1/functions/BMS_STATIONARY"


def test_the_argument_help_waits_until_excel_will_take_it(add_in):
    add_in.has_window = False
    add_in.run("ThisWorkbook.Workbook_Open")
    add_in.has_window = True
    assert add_in.help == {}
    add_in.event("mExcel_WorkbookActivate", add_in.app.workbook)
    assert list(add_in.help) == [f"'BMS.xlam'!{name}" for name in FUNCTIONS]


def test_a_colleague_s_formulas_are_pointed_at_this_copy(add_in):
    book, others = add_in.app.workbook, ["C:\\Rates\\2026.xlsx", "C:\\Tools\\MyBMS.xlam", "C:\\Rates\\BMS.xlsm"]
    add_in.run("ThisWorkbook.Workbook_Open")
    add_in.links[book.name] = ["C:\\Users\\ann\\XLSTART\\BMS.xlam", "https://team/x/bms%20(1).xlam", *others]
    add_in.execute("ActiveSheet.Protect")
    add_in.event("mExcel_WorkbookOpen", book)
    assert add_in.said() == ""
    add_in.event("mExcel_WorkbookActivate", book)
    assert "Unprotect its sheets" in add_in.said()
    add_in.execute("ActiveSheet.Unprotect\nActiveWorkbook.Saved = True")
    add_in.event("mExcel_WorkbookActivate", book)
    assert add_in.links[book.name] == [add_in.evaluate("ThisWorkbook.FullName")] * 2 + others
    assert add_in.evaluate("ActiveWorkbook.Saved And Application.DisplayAlerts")


def test_a_column_of_policies_is_one_request(add_in, server):
    add_in.run("BmsConnect", server.url, "")
    paste(add_in, "A1", [[0.1 + n / 100, n % 3, n % 2] for n in range(40)])
    paste(add_in, "E1", pairs(EFFECTS))
    add_in.system.sent.clear()
    found = add_in.cells('BMS_PREMIUM(Range("A:A"), Range("E1:F4"), Range("B:C"))')
    assert_allclose(found, [[xlbms.premium(0.1 + n / 100, EFFECTS, [n % 3, n % 2])] for n in range(40)], rtol=1e-9)
    assert len(add_in.system.sent) == 1


@pytest.mark.filterwarnings("ignore::xlbms.FitWarning")
def test_the_selected_table_is_fitted_to_new_sheets(add_in):
    claims = simulated(50, 3).replace({"Town": "=1+1"})
    paste(add_in, "C205", rows_of(claims))
    add_in.execute('Range("F210").Value = -1\nRange("D230").Select\nWorksheets.Add(, ActiveSheet).Name = "Model1 Fit"')
    add_in.execute("Worksheets(1).Activate")
    add_in.app.answer_dialogs("area", FLAGS)
    add_in.run("BmsQuickFit")
    add_in.let_timers_fire()
    assert "Data row 210: claims is '-1'" in add_in.said()
    add_in.execute(
        f'Range("F210").Value = {claims.at[4, "claims"]}\nBmsQuiet True\nBmsQuickFit\nActiveWorkbook.Protect , True'
    )
    add_in.let_timers_fire()
    assert "press Retry" in add_in.said()
    add_in.execute("ActiveWorkbook.Unprotect\nBmsRetry")
    assert [sheet.name for sheet in add_in.app.sheets()][2:] == [
        f"Model2 {name}" for name in ("Summary", "Tariff", "Checks", "Fit", "Rates")
    ]
    report = xlbms.analyse(xlbms.fit(claims, **QUICK), "6:-1/+2", "joint")
    live = add_in.cells('BMS_RELATIVITY("6:-1/+2", Range("Model2_Classes"), Range("Model2_Effects"), "joint")')
    assert_allclose(np.ravel(live), report["scale"]["joint"], rtol=1e-6)
    rates = {row[1]: row[2] for row in add_in.app.sheet("Model2 Tariff").rows() if row[0] in ("area", "base rate")}
    assert rates == pytest.approx(dict(report["base_rates"][["level", "multiplier"]].to_numpy().tolist()))
    assert "=1+1" in rates
    quoted = add_in.cells('BMS_QUOTE(Range("Model2_Tariff"), Worksheets(1).Range("E205:E207"))')
    assert_allclose(np.ravel(quoted), report.tariff.quote(claims[["area"]][:2])["premium"], rtol=1e-6)


def test_a_tariff_is_loaded_changed_quoted_in_one_request_and_saved(add_in, server, tmp_path):
    add_in.run("BmsConnect", server.url, "")
    paste(add_in, "A1", [[*RISK, "level"], *([*RISK.values(), level] for level in (1, 4))])
    add_in.run("BmsLoadTariffFrom", small_tariff().save(tmp_path / "old.json"))
    add_in.execute('Range("Model1_Tariff").Cells(2, 4).Value = 300')
    add_in.system.sent.clear()
    assert add_in.cells('BMS_QUOTE(Range("Model1_Tariff"), Worksheets(1).Range("A1:D3"))') == [[150], [600]]
    assert len(add_in.system.sent) == 1
    add_in.run("BmsSaveTariffTo", tmp_path / "new.json")
    saved = xlbms.Tariff.load(tmp_path / "new.json")
    assert (saved.base_rate, saved.as_indicated()) == (300, small_tariff())


def test_a_tariff_is_published_and_an_earlier_version_fetched_into_a_sheet(add_in, server, tmp_path):
    add_in.run("BmsConnect", server.url, "")
    add_in.run("BmsLoadTariffFrom", small_tariff().save(tmp_path / "old.json"))
    for base_rate in (300, 400):
        add_in.execute(f'Range("Model1_Tariff").Cells(2, 4).Value = {base_rate}')
        add_in.run("BmsPublishTariffAs", "Süd 高", 'a "note"')
    assert add_in.said() == "Published Süd 高, version 2."
    assert server.client.get("/v1/tariffs/Süd 高").json()["note"] == 'a "note"'
    add_in.run("BmsFetchTariffNamed", "Süd 高", "1")
    assert add_in.evaluate('Range("Model2_Tariff").Cells(2, 4).Value') == 300
    add_in.run("BmsFetchTariffNamed", "Süd 高", "9")
    assert "Its versions are 1, 2" in add_in.said()


@pytest.mark.parametrize(("note", "said"), [("", None), ("x" * 254, "may have been cut"), ("none", "Published")])
def test_publishing_stops_at_cancel_and_at_an_answer_that_was_cut(add_in, server, tmp_path, note, said):
    add_in.run("BmsConnect", server.url, "")
    add_in.run("BmsLoadTariffFrom", small_tariff().save(tmp_path / "old.json"))
    add_in.app.interpreter.answers.extend([name := f"Asked {len(note)}", note, *["2031-01-01"] * (note == "none")])
    add_in.run("BmsPublishTariff")
    assert server.client.get(f"/v1/tariffs/{name}").is_success == (said == "Published")
    assert said is None or said in add_in.said()


def test_new_workbook_opens_a_fresh_one_on_the_same_server(add_in, server, tmp_path):
    add_in.run("BmsConnect", server.url, "")
    add_in.save_as = str(tmp_path / "mine.xlsm")
    add_in.run("BmsNewWorkbook")
    assert add_in.security_changes == [2, 1], "it must open under the user's own macro security"
    assert (add_in.app.workbook.name, read_stored(load(tmp_path / "mine.xlsm")).server) == ("mine.xlsm", server.url)


def test_the_server_s_add_in_asks_before_it_uses_that_server(server, tmp_path, monkeypatch):
    (tmp_path / "BMS.xlam").write_bytes(server.client.get("/v1/add-in").content)
    excel = Excel(tmp_path / "BMS.xlam", monkeypatch)
    excel.run("BmsQuiet", True)
    assert (excel.evaluate('CLng(BMS_SCALE("3:-1/+1"))'), excel.system.sent) == (2042, [])
    assert server.url in excel.said()


def test_the_self_test_tries_a_formula_in_a_workbook_of_its_own(add_in, monkeypatch):
    def calculate(sheet):
        cell = sheet.vba_get("Range", ["A1"])
        call = re.search(r"BMS_\w+\(.*?\)", cell.vba_get("Formula"))[0]
        cell.vba_set("Value", add_in.cells(call)[0][0])

    monkeypatch.setattr(Worksheet._vba_members["calculate"], "getter", calculate)
    before = len(add_in.app.workbooks())
    add_in.run("BmsRunSelfTest")
    assert (add_in.said().splitlines()[0], len(add_in.app.workbooks())) == ("6 of 6 checks passed.", before)


def test_flags_are_read_as_a_terminal_would():
    flags = "--trend --options “monotone; max=2” --base=a=O'Hare\\x --min-ess 400"
    assert read_flags(flags) == {"trend": "yes", "options": "monotone; max=2", "base": "a=O'Hare\\x", "min_ess": "400"}
    for text, message in {
        "--trnd": "Did you mean trend",
        "--options monotone; max=2": "double quotes",
        "--cap --trend": "has no value",
        '--options "a': "not closed",
        "--cap 1 --cap 2": "twice",
    }.items():
        with pytest.raises(InputError, match=message):
            read_flags(text)
