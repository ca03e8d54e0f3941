"""The shipped VBA, unchanged, in an interpreter: over the real server, and over xlwings and xlbms.udfs."""

import json

import openpyxl
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support.interpreter import NO, YES, Excel
from tests.support.server import free_port
from tests.support.workbooks import small
from xlbms.functions.table import FUNCTIONS
from xlbms.service.answers import FitRequest
from xlbms.workbook.live.blocks import FIT_RANGES

CALL = 'BMS_RELATIVITY("4:-1/+2", NamedRange("Classes"), NamedRange("Effects"), , "min=0.5")'


def fit_ranges(excel):
    return {name: excel.evaluate(f'RangeFormulas(NamedRange("{name}"))') for name in (*FIT_RANGES, "Fit_Stamps")}


def test_formulas_give_the_engine_s_numbers_and_real_error_values(either):
    fit = small().report.fit
    assert_allclose(
        either.cells(CALL), xlbms.relativities("4:-1/+2", fit.portfolio, fit.effects, "dep", "min=0.5").to_frame()
    )
    assert either.evaluate("CLng(BMS_SCALE(-0.5))") == 2015
    assert either.evaluate("CLng(BMS_SCALE(CVErr(2007)))") == 2007
    either.execute('Worksheets("Start").Range("M1:N3").Value = Evaluate("{1,2;1,2;2,3}")')
    assert either.cells('BMS_RELATIVITY(Worksheets("Start").Range("M1:N9"), 0.1, NamedRange("Effects"))')[2] == [
        {"error": "#N/A"}
    ]


def test_a_fit_runs_in_the_background_and_labels_stay_text(local):
    labels = {"Rural": "=1+1", "Town": "007", "City": 'Ж"\\高'}
    sheet = local.app.sheet("Data")
    for row, (_, _, area, *_) in enumerate(small().data[1:], 2):
        sheet.set_value(f"C{row}", "'" + labels[area])
    local.run("BmsQuickFit")
    assert local.timers == ["'BMS.xlsm'!BmsPoll"]
    local.let_timers_fire()
    assert local.said().startswith("The fit is on the Fit sheet")
    assert sorted(local.cells('NamedRange("Class_Labels")')[1:]) == sorted([label] for label in labels.values())
    assert local.cells('NamedRange("Fit_Stamps")')[0][0] == local.evaluate('BMS_STAMP(NamedRange("Data_Sheet"))')
    assert_allclose(
        sorted(local.cells('NamedRange("Classes")')[1:]),
        sorted(small().report.fit.classes.iloc[:, 1:].to_numpy().tolist()),
        rtol=0.1,
    )


def test_set_tariff_charges_another_rule_from_the_last_fit_unless_that_is_out_of_date(local):
    def press(button):
        local.run(button)
        local.let_timers_fire()
        return local.said()

    press("BmsQuickFit")
    medians = local.cells('NamedRange("Effects")')
    local.execute('NamedRange("Scale_Rule").Value = "3:-1/top"')
    assert press("BmsSetTariff").startswith("The tariff on Start and Tariff was set from the last fit.")
    assert [row[0] for row in local.cells('NamedRange("Fit_Tariff")')].count("scale") == 3
    assert local.cells('NamedRange("Effects")') == medians
    local.app.sheet("Data").set_value("C2", "City" if small().data[1][2] == "Town" else "Town")
    assert press("BmsSetTariff").startswith("The fit is on the Fit sheet")


def test_a_cancelled_fit_changes_nothing(either):
    before = fit_ranges(either)
    either.run("BmsQuickFit")
    either.run("BmsCancel")
    assert (either.timers, either.run("BmsIsFitting"), fit_ranges(either)) == ([], False, before)


def write_back(excel, **blocks):
    payload = json.dumps([{"name": name, "rows": rows} for name, rows in blocks.items()]).replace('"', '""')
    excel.execute(f'On Error Resume Next\nWriteBack ParseJson("{payload}"), Array(1, 2, 3)\nTell Err.Description')
    return excel.said()


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ({"Classes": [[1, {"formula": "=EXP((1"}, 3]] * 9}, "could not be written"),
        ({"Classes": [[1, 2, 3]] * 20}, "needs Classes!B20, which is not empty"),
        ({"Classes": [[1, {"formula": '=WEBSERVICE("x")'}, 3]]}, "not the fit's"),
        ({"Connection_Server": [["http://elsewhere"]]}, "not the fit's"),
    ],
)
def test_write_back_is_all_or_nothing(unconnected, block, message):
    unconnected.app.sheet("Classes").set_value("B20", "the user's own note")
    assert write_back(unconnected, Class_Labels=[["a"], ["=1+1"], ["007"], ["x"]]) == ""
    before = fit_ranges(unconnected)
    assert message in write_back(unconnected, Class_Labels=[["b"]], Fit_Notes=[["new"], ["more"]], **block)
    assert fit_ranges(unconnected) == before
    assert unconnected.cells('NamedRange("Class_Labels")') == [["a"], ["=1+1"], ["007"], ["x"]]
    assert unconnected.app.sheet("Classes").value("B20") == "the user's own note"


def test_nothing_goes_to_a_new_server_without_consent(unconnected, server):
    unconnected.app.answer_dialogs(NO)
    assert [unconnected.evaluate(f"CLng({CALL})") for _ in range(3)] == [2042] * 3
    assert unconnected.system.sent == []
    assert [server.url in dialog[1] for dialog in unconnected.app.dialogs] == [True]
    unconnected.app.answer_dialogs(server.url, YES, "xlbms_secret", "none")
    unconnected.run("BmsChooseConnection")
    assert len(unconnected.cells(CALL)) == 4
    assert unconnected.system.sent[-1][2]["Authorization"] == "Bearer xlbms_secret"
    assert unconnected.registry["xlbms", "servers", server.url] == "yes:xlbms_secret"
    assert "xlbms_secret" not in json.dumps(unconnected.cells('Worksheets("Settings").UsedRange'))


def test_a_token_stays_with_its_address_and_an_outage_costs_one_try(excel, server):
    excel.run("BmsConnect", server.url, "xlbms_secret")
    excel.system.sent.clear()
    excel.run("BmsConnect", f"http://127.0.0.1:{free_port()}", "")
    assert [excel.evaluate(f"CLng({CALL})") for _ in range(5)] == [2042] * 5
    assert [headers for *_, headers in excel.system.sent] == [{}]
    assert "Check that it is running" in excel.said()
    excel.run("BmsConnect", "http://trusted.example@127.0.0.1", "")
    assert ("must look like" in excel.said(), len(excel.system.sent)) == (True, 1)


def test_where_python_is_not_installed_or_does_not_start_the_mend_is_given(path, monkeypatch, python_add_in):
    for add_ins, cause in (([], "has not loaded BMS_Python.xlam"), ([python_add_in], "Python process exited")):
        excel = Excel(path, monkeypatch, add_ins=add_ins)
        excel.run("BmsConnect", "local", "")
        assert (cause in excel.said(), "Run xlbms install" in excel.said()) == (True, True)
    assert [excel.evaluate(f"CLng({CALL})") for _ in range(3)] == [2042] * 3
    assert len(excel.system.commands) == 1


def test_the_stamp_is_the_cached_one_and_sees_any_edit(unconnected):
    stamps = [
        unconnected.evaluate(f'BMS_STAMP(NamedRange("{name}"))')
        for name in ("Data_Sheet", "Claims_Sheet", "Fit_Settings")
    ]
    assert unconnected.cells("StampsNow()") == unconnected.cells('NamedRange("Fit_Stamps")')
    for address, value in (("C100", "Towm"), ("E9", 0.01), ("G300", 0)):
        unconnected.app.sheet("Data").set_value(address, value)
        stamps.append(unconnected.evaluate('BMS_STAMP(NamedRange("Data_Sheet"))'))
    assert len(set(stamps)) == 6


def test_share_leaves_out_the_policy_rows_unless_asked(either, tmp_path):
    plain = ["Quote", "Price a list", "Rates", "Rule", "Test quotes", "Model", "Workings"]
    for with_data in (False, True):
        either.run("BmsShareTo", str(tmp_path / "copy.xlsx"), with_data)
        book = openpyxl.load_workbook(tmp_path / "copy.xlsx", data_only=True)
        assert book.sheetnames == [*plain, "Try a scale", *["Data"] * with_data]
    assert book["Try a scale"]["B6"].value == pytest.approx(
        small().report["metrics"].set_index("method").at["design", "hmse"]
    )


def test_the_argument_help_is_registered_once_excel_takes_it_and_nothing_is_sent(unconnected):
    unconnected.has_window = False
    unconnected.run("ThisWorkbook.Workbook_Open")
    unconnected.has_window = True
    assert unconnected.help == {}
    unconnected.run("ThisWorkbook.Workbook_Activate")
    assert (list(unconnected.help), unconnected.system.sent) == ([f"'BMS.xlsm'!{name}" for name in FUNCTIONS], [])
    assert unconnected.help["'BMS.xlsm'!BMS_HMSE"][1].get([3]) == FUNCTIONS["BMS_HMSE"].arguments[3].help
    assert max(len(each.help) for function in FUNCTIONS.values() for each in (function, *function.arguments)) <= 255


def test_the_self_test_passes(excel):
    excel.run("BmsRunSelfTest")
    assert excel.said().startswith("6 of 6 checks passed")


def test_a_search_is_not_sent_again_and_a_fit_gets_the_sheet_s_table(excel):
    search = 'BMS_SEARCH(NamedRange("Classes"), NamedRange("Effects"), 2)'
    excel.system.sent.clear()
    assert (excel.cells(search) == excel.cells(search), len(excel.system.sent)) == (True, 1)
    excel.execute('NamedRange("Classes").Cells(2, 1).Value = 99')
    assert (len(excel.cells(search)), len(excel.system.sent)) == (2, 2)
    excel.execute('NamedRange("Scale_Rule").Value = "Table"\nNamedRange("Current_Rule").Value = "india"')
    request = FitRequest.read(excel.evaluate('FitBody("fast", False)').encode())
    assert xlbms.Scale.parse(request.settings.rating.scale).labels == ["gold", "silver", "basic"]
    assert request.settings.rating.from_scale == "india"
