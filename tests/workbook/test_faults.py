"""What users do to a workbook: filters, pastes, deleted sheets, protection, big books and proxies."""

import json

import openpyxl
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support.com import StandIns
from tests.support.data import ROOT, rows_of, simulated
from tests.support.interpreter import NO, YES, Excel
from tests.support.server import free_port, proxy_to
from tests.support.workbooks import small
from xlbms.service.local import respond
from xlbms.tables.sources import Upload
from xlbms.workbook import macros
from xlbms.workbook.addin import build as add_in
from xlbms.workbook.live import build, contents
from xlbms.workbook.live.stamp import STAMP_STRIDE, STAMPED_ROWS, stamp

CLASSES = [["weight", "frequency", "severity"], *([n, n / 10, 100 * n] for n in range(1, 6))]


def write_back(excel, **blocks):
    payload = json.dumps([{"name": name, "rows": rows} for name, rows in blocks.items()]).replace('"', '""')
    excel.execute(f'On Error Resume Next\nWriteBack ParseJson("{payload}"), Array(1, 2, 3)\nTell Err.Description')
    return excel.said()


def test_a_filter_is_cleared_before_the_write_back(unconnected):
    unconnected.execute('NamedRange("Classes").AutoFilter 1, "<0"')
    assert unconnected.evaluate('NamedRange("Classes").Rows(3).EntireRow.Hidden')
    assert write_back(unconnected, Classes=CLASSES) == ""
    assert unconnected.cells('NamedRange("Classes")') == CLASSES


@pytest.mark.parametrize("written", ["the clearing", "the entries"])
def test_a_write_that_excel_skips_is_noticed(unconnected, written):
    """With a filter that stays on, as one of a kind that the macro does not know would."""
    weight = unconnected.cells('NamedRange("Classes")')[1][0]
    unconnected.execute(f'NamedRange("Classes").AutoFilter 1, "<>{weight}"')
    if written == "the clearing":
        unconnected.app.interpreter.modules["bmstransport"].procedure("ShowAllRows").body.clear()
        assert "could not be cleared" in write_back(unconnected, Classes=CLASSES)
    else:
        enter = 'EnterAndConfirm NamedRange("Classes").Columns(1), Entries(ParseJson("[[1],[2],[3],[4]]"))'
        unconnected.execute(f"On Error Resume Next\n{enter}\nTell Err.Description")
        assert unconnected.said() == "Classes!A5 does not hold what was written there."


def checked(rows):
    return json.loads(respond("POST", "/v1/checks", json.dumps({"data": rows}).encode()).content)["problems"]


def test_a_paste_that_leaves_some_of_the_example_is_refused():
    example = contents.example_rows()
    own = [[f"P{row[0][4:]}", *row[1:-2], row[-2] + 1, row[-1] + 50] for row in example[1:]]
    assert (checked(example), checked([example[0], *own])) == ([], [])
    (shorter,) = checked([example[0], *own[:100], *example[101:]])
    assert "100 rows of yours with 2,400 rows of the simulated example, which start at row 102" in shorter
    (narrower,) = checked([example[0], *([*new[:-1], old[-1]] for new, old in zip(own, example[1:], strict=True))])
    assert f"simulated example in column(s) {'ABCDEFG'[len(example[0]) - 1]}." in narrower


def test_clear_data_asks_first_and_takes_the_example_s_factors_too(unconnected):
    unconnected.app.sheet("Data").set_value("A2", "SIM-001")
    unconnected.app.sheet("Claims list").set_value("A1", "policy")
    unconnected.execute('NamedRange("Scale_Own").Cells(1, 1).Value = 1\nNamedRange("Fit_Tariff").Cells(2, 4).Value = 1')
    unconnected.app.answer_dialogs(NO)
    unconnected.run("BmsClearData")
    assert len(unconnected.app.sheet("Data").rows()) == len(small().data)
    unconnected.app.answer_dialogs(YES)
    unconnected.run("BmsClearData")
    assert unconnected.said().startswith("Paste your claims")
    assert [unconnected.cells(f'Worksheets("{name}").UsedRange') for name in ("Data", "Claims list")] == [[[None]]] * 2
    assert dict(unconnected.cells('NamedRange("Fit_Settings")'))["factors"] is None
    assert (
        unconnected.evaluate('WorksheetFunction.Count(NamedRange("Scale_Own"), NamedRange("Fit_Tariff").Columns(4))')
        == 0
    )


@pytest.mark.parametrize(
    "damage",
    [
        'Worksheets("Data").Activate\nActiveWindow.FreezePanes = False\nActiveSheet.Cells.Delete',
        'Worksheets("Data").Delete\nWorksheets.Add.Name = "Data"',
        'Worksheets("Data").Name = "Old"\nWorksheets.Add.Name = "Data"',
    ],
    ids=["cells deleted", "sheet deleted", "sheet renamed"],
)
def test_a_broken_data_sheet_is_repaired(excel, damage, tmp_path):
    excel.app.sheet("Data").sheet.tables.clear()  # the interpreter cannot delete a table's header
    excel.execute(f"Application.DisplayAlerts = False\nApplication.EnableEvents = False\n{damage}")
    rows = json.dumps(rows_of(simulated(7, 2))).replace('"', '""')
    excel.execute(f'PutEntries Worksheets("Data").Range("A1:E15"), Entries(ParseJson("{rows}"))')
    excel.save(tmp_path / "broken.xlsm")
    assert len(contents.read_stored(Upload("x", (tmp_path / "broken.xlsm").read_bytes())).data.rows) == 15
    excel.run("BmsCheckData")
    assert "14 rows: 7 policies" in excel.said()
    assert excel.evaluate('ThisWorkbook.Names("Data_Sheet").RefersTo') == "='Data'!$1:$1048576"


def test_protection_is_checked_first_and_a_fit_that_cannot_be_written_is_kept(excel):
    excel.execute('NamedRange("Fit_Tariff").Cells(2, 4).Value = 2.5')
    excel.execute('Worksheets("Checks").Protect\nNamedRange("Fit_Parameters").Cells(1, 3).Value = 9')
    excel.run("BmsQuickFit")
    assert ("Checks is protected" in excel.said(), excel.run("BmsIsFitting")) == (True, False)
    excel.execute('Worksheets("Checks").Unprotect\nBmsQuickFit\nWorksheets("Fit").Protect')
    excel.let_timers_fire()
    assert all(text in excel.said() for text in ("Fit is protected", "press Retry"))
    excel.app.answer_dialogs(NO)
    assert not excel.run("MayClose")
    excel.system.sent.clear()
    excel.execute('Worksheets("Fit").Unprotect\nBmsRetry')
    assert (excel.said().startswith("The fit is on the Fit sheet"), excel.system.sent) == (True, [])
    report = small().report
    assert excel.cells('NamedRange("Effects")')[0][1] == pytest.approx(report.fit.effects.sigma1_sq)
    assert_allclose([row[2] for row in excel.cells('NamedRange("Fit_Checks")')[1:]], report["experience"]["claims"])
    assert excel.run("MayClose")
    assert [row[3] for row in excel.cells('NamedRange("Fit_Tariff")')][:3] == [None, 2.5, None]


def test_a_figure_typed_for_a_level_that_is_gone_is_named_by_its_row(excel, tmp_path):
    excel.execute('NamedRange("Fit_Tariff").Cells(10, 4).Value = 3')
    excel.save(tmp_path / "typed.xlsm")
    stored = contents.read_stored(Upload("x", (tmp_path / "typed.xlsm").read_bytes()))
    assert stored.settings["select"][1:] == [["scale", "6", 3]]
    excel.execute('NamedRange("Scale_Rule").Value = "4:-1/+2"\nBmsCheckData')
    assert "row 18: scale has no level '6'" in excel.said()


def test_dates_of_the_1904_system_are_sent_as_the_dates_that_they_show(unconnected):
    unconnected.execute('Worksheets("Claims list").Range("A1:B1").Value = 43101')
    unconnected.execute('Worksheets("Claims list").Range("A1").NumberFormat = "yyyy-mm-dd"')
    unconnected.states["Date1904"] = True
    assert json.loads(unconnected.evaluate('FitBody("fast", False)'))["claims_list"] == [[43101 + 1462, 43101]]


@pytest.mark.parametrize("is_auto_saved", [False, True])
def test_saving_writes_no_cell_under_autosave(unconnected, is_auto_saved):
    unconnected.states["AutoSaveOn"] = is_auto_saved
    unconnected.app.sheet("Claims list").set_value(f"A{STAMPED_ROWS + 7}", 1)
    unconnected.run("ThisWorkbook.Workbook_BeforeSave", False, False)
    assert unconnected.evaluate('NamedText("Data_Edits")') == ("0" if is_auto_saved else "1")


@pytest.mark.parametrize(
    "button", ["BmsQuickFit", "BmsChooseConnection", "BmsReport", "BmsSaveTariff", "BmsLoadTariff"]
)
def test_a_mac_is_pointed_to_the_page_and_the_plain_workbook(unconnected, button):
    unconnected.states["OperatingSystem"] = "Macintosh (Intel) Version 14.5"
    unconnected.run(button)
    assert (
        "in a browser. Its page sets the tariff, and gives a workbook that quotes with no macros" in unconnected.said()
    )
    assert unconnected.system.sent == []


@pytest.mark.parametrize(("formula", "requests"), [("", 0), ("=BMS_SEARCH(0.2,Effects,2)", 1)])
def test_a_search_waits_in_the_function_wizard_but_not_while_a_workbook_opens(excel, formula, requests):
    excel.disable_buttons(formula)
    excel.system.sent.clear()
    excel.evaluate('BMS_SEARCH(0.2, NamedRange("Effects"), 2)')
    assert len(excel.system.sent) == requests


def test_buttons_calculate_no_other_workbook(excel, server, tmp_path):
    excel.execute("Workbooks.Add")
    excel.calculated.clear()
    excel.run("BmsConnect", server.url, "")
    excel.run("BmsExplainError")
    assert write_back(excel, Classes=CLASSES) == ""
    assert {name.partition("!")[0] for name in excel.calculated} == {"BMS.xlsm"}


def test_only_the_add_in_that_starts_python_calls_a_dll():
    assert "Declare " not in "".join([*build.modules().values(), *add_in.modules().values()])
    assert "Declare " in macros.written("python")["BmsPython"]


def test_the_stamp_reads_little_of_a_long_sheet_and_later_edits_are_counted(unconnected, monkeypatch):
    sheet, seen = unconnected.app.sheet("Claims list"), []
    rows = {3: 1.5, STAMPED_ROWS + 7: 2.5, STAMP_STRIDE: 3.5, 100_001: 4.5}
    for row, value in rows.items():
        sheet.set_value(f"A{row}", value)
    kind = type(sheet.sheet.vba_get("Range", ["A1"]))
    read = kind._vba_members["value2"].getter
    monkeypatch.setattr(kind._vba_members["value2"], "getter", lambda area: seen.append(area.Count()) or read(area))
    found = unconnected.evaluate('BMS_STAMP(NamedRange("Claims_Sheet"))')
    assert found == stamp([[rows.get(row)] for row in range(1, 100_002)])
    assert sum(map(int, seen)) == STAMPED_ROWS + 50
    # Writing at once would empty Excel's Undo list.
    assert unconnected.evaluate('NamedText("Data_Edits")') == "0"
    unconnected.execute('Worksheets("Claims list").Activate\nWorksheets("Scale").Activate')
    assert unconnected.evaluate('NamedText("Data_Edits")') == "1"


def test_a_request_of_many_pieces_holds_every_row_once(unconnected):
    for row in (1, 2000, 2001, 4001):
        unconnected.app.sheet("Claims list").set_value(f"A{row}", row)
    sent = json.loads(unconnected.evaluate('FitBody("fast", False)'))
    assert sent["data"] == small().data
    assert [(n, cell) for n, (cell,) in enumerate(sent["claims_list"], 1) if cell] == [
        (n, n) for n in (1, 2000, 2001, 4001)
    ]


def test_a_file_named_on_settings_is_read_only_with_consent(excel, path, tmp_path):
    simulated(9, 2).to_parquet(path.with_name("större bok.parquet"))
    excel.execute('NamedRange("Data_File").Value = "st" & ChrW(246) & "rre bok.parquet"')
    excel.system.sent.clear()
    excel.app.answer_dialogs(NO)
    excel.run("BmsCheckData")
    assert (excel.said().startswith("Nothing was sent"), excel.system.sent) == (True, [])
    excel.run("BmsUseFile", path.with_name("större bok.parquet"))
    excel.run("BmsCheckData")
    assert "18 rows: 9 policies" in excel.said()
    excel.run("BmsUseFile", tmp_path / "gone.csv")
    excel.run("BmsCheckData")
    assert "Cannot read" in excel.said()


def test_a_proxy_is_hinted_at_and_then_used(unconnected, server):
    address = f"http://127.0.0.1:{free_port()}"
    unconnected.run("BmsConnect", address, "")
    assert "give your proxy" in unconnected.said()
    with proxy_to(server) as (proxy, asked):
        unconnected.run("BmsConnect", address, "", proxy)
    assert (unconnected.said().startswith("Connected"), asked[-1]) == (True, f"{address}/v1/functions")
    assert proxy not in json.dumps(unconnected.cells('Worksheets("Settings").UsedRange'))
    unconnected.run("BmsConnect", address, "")
    assert f"and the proxy {proxy}" in unconnected.said()


def test_the_report_button_opens_the_whole_report_and_a_failed_save_is_retried(local, tmp_path):
    local.execute('NamedRange("Design_Method").Value = "joint"')
    local.run("BmsReportTo", tmp_path / "no such folder" / "report.xlsx")
    local.let_timers_fire()
    assert "press Retry" in local.said()
    local.save_as = str(tmp_path / "report.xlsx")
    local.run("BmsRetry")
    assert local.app.workbook.name == "report.xlsx"
    book = openpyxl.load_workbook(tmp_path / "report.xlsx", read_only=True)
    assert {"Tariff", "Bands", "Forecast", "Backtest", "Renewals"} <= set(book.sheetnames)
    assert next(book["Tariff"].values)[0].startswith("Base rate and multipliers")


def test_a_released_workbook_reaches_python_through_the_stand_in(monkeypatch, tmp_path, xlwings):
    (stand_in := tmp_path / "xlwings.xlam").write_bytes(add_in.python_add_in("a", "b", "0.1", for_first_release=True))
    excel = Excel(ROOT / "tests/released/0aef307/BMS.xlsm", monkeypatch, StandIns(xlwings), [stand_in])
    excel.run("BmsConnect", "local", "")
    assert_allclose(excel.cells('BMS_STATIONARY("3:-1/+1", 0.2)'), xlbms.stationary("3:-1/+1", 0.2).to_frame())


def test_a_copy_of_a_sheet_is_not_written_in_its_place(unconnected):
    # A copied sheet carries its own names, which come first in the workbook's list.
    unconnected.execute('Worksheets.Add(Worksheets(1)).Name = "Copy"')
    unconnected.execute('Worksheets("Copy").Range("A4").Value = "kept"')
    unconnected.execute('Worksheets("Copy").Names.Add "Classes", "=Copy!$A$4:$C$9"')
    before = unconnected.cells("Worksheets(1).UsedRange.Columns(1)")
    assert unconnected.evaluate("Worksheets(1).Names.Count")
    assert write_back(unconnected, Classes=CLASSES) == ""
    assert unconnected.cells('Worksheets("Classes").Range("A4:C9")') == CLASSES
    assert unconnected.cells("Worksheets(1).UsedRange.Columns(1)") == before


def test_the_review_button_sets_a_saved_tariff_against_the_workbook_s_data(local, tmp_path):
    claims = simulated()
    earlier = claims[claims["year"] < claims["year"].max()]
    xlbms.make_tariff(earlier, factors="area", scale="5:-1/+1", backtest=False).tariff.save(tmp_path / "old.json")
    local.run("BmsReviewTo", tmp_path / "old.json", tmp_path / "review.xlsx")
    local.let_timers_fire()
    assert "is saved as" in (said := local.said()), said
    book = openpyxl.load_workbook(tmp_path / "review.xlsx", read_only=True)
    assert book.sheetnames[0] == "Review"
    assert any("on the scale 5:-1/+1" in str(cell) for row in book["Summary"].values for cell in row)
