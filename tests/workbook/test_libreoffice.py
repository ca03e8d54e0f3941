"""The workbook in headless LibreOffice with a decimal comma, against the real server. The tests run in order."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support.data import (
    COLLISION,
    PAPER_FLAGS,
    QUICK,
    needs_jags,
    panel,
    reference,
    rows_of,
    simulated,
)
from tests.support.office import Office, assert_saved_values_are_calculated
from tests.support.tariffs import RISK, small_tariff
from tests.support.workbooks import small
from xlbms.model.paper import EXAMPLE_SETTINGS
from xlbms.workbook.live.blocks import FIT_RANGES
from xlbms.workbook.live.build import live_workbook

JAGS = {"chains": 2, "iterations": 100, "burn_in": 40}


@pytest.fixture(scope="module")
def path(tmp_path_factory, server):
    path = tmp_path_factory.mktemp("office") / "BMS.xlsm"
    path.write_bytes(live_workbook(small(), server.url, libreoffice=True))
    return path


@pytest.fixture(scope="module")
def office(path, server):
    with Office(path.parent, locale="de-DE") as office:
        office.open(path)
        office.run("BmsUser.BmsQuiet", True)
        office.run("BmsConnection.BmsConnect", server.url, "")
        assert office.said().startswith("Connected")
        yield office


def model(office):
    header, *rows = office.get("Classes")
    return office.value("Scale_Used"), pd.DataFrame(rows, columns=header), dict(office.get("Effects"))


def set_settings(office, **values):
    names = [name for name, _ in office.get("Fit_Settings")]
    for name, value in values.items():
        office.put("Fit_Settings", [[value]], names.index(name), 1)


def test_every_cached_value_is_what_the_formula_gives(office, path):
    assert office.shown("Scale_Dep")[1] == ","
    assert assert_saved_values_are_calculated(office, path) > 5000


def test_the_formulas_give_the_paper_s_table(office):
    printed = reference("paper")["by_rule"]["10:-1/+1"]["printed"]
    for name, column in zip(("dep", "indep", "tan", "stationary"), "BDFH", strict=True):
        assert_allclose(office.column(f"Paper!{column}8:{column}17"), printed[name], atol=0.001)


def type_figures(office, figures):
    rates = [tuple(row[:2]) for row in office.get("Fit_Tariff")]
    for rate, figure in figures.items():
        office.put("Fit_Tariff", [[figure]], rates.index(rate), 3)


def test_a_typed_figure_flows_to_the_off_balance_the_quote_and_the_saved_file(office, path):
    type_figures(office, {("area", "Town"): 1.5, ("area", "City"): 3})
    selection = [["factor", "level", "relativity"], ["area", "Town", 1.5], ["area", "City", 3]]
    expected = xlbms.analyse(small().report.fit, "6:-1/+2", "fair", "monotone", select=selection)
    assert abs(expected.steps.charged.off_balance) > 0.05
    assert office.value("Off_Balance") == pytest.approx(expected.steps.charged.off_balance)
    assert office.value("Start!B5") == pytest.approx(expected.tariff.base_rate)
    assert office.value("Tariff_Total") == pytest.approx(expected["renewals"]["premium"].sum())
    office.formula("Quote!A39", '=TEXTJOIN(",";1;Quote_List_3)')
    assert office.value("Quote!A39") == "City,Rural,Town"
    office.put("Quote!B12", [[6], ["Town"]])
    premium = expected.tariff.quote({"area": "Town", "level": 6})["premium"].item()
    assert office.value("Quote_Premium") == pytest.approx(premium)
    office.put("Quote!A40", [["area", "level"], ["Town", 6]])
    office.formula("Quote!C41", "=BMS_QUOTE(Tariff_Table;A40:B41)")
    assert office.value("Quote!C41") == pytest.approx(premium)
    office.clear("Quote!A39:C41")
    office.run("BmsTariff.BmsSaveTariffTo", path.with_name("t.json"))
    pd.testing.assert_frame_equal(xlbms.Tariff.load(path.with_name("t.json")).to_frame(), expected.tariff.to_frame())


def test_a_loaded_tariff_is_the_one_that_is_quoted(office, path):
    office.run("BmsTariff.BmsLoadTariffFrom", small_tariff().save(path.with_name("other.json")))
    assert office.value("Start!A1") == "The tariff for 2025, loaded from other.json"
    assert (office.column("Charged_Scale"), office.value("Off_Balance")) == ([0.5, 0.75, 1, 2], "needs a fit")
    office.put("Quote!B11", [[0.5], [4], ["no"], ["City"], [22], [30_000]])
    assert office.value("Quote_Gross") == pytest.approx(0.5 * (200 * 2 * 1.5 * 2 * 1.1 + 40) / 0.8)


def test_a_preset_keeps_its_own_entry_level(office):
    office.put("Scale_Rule", [["india"], ["fair"], [""], [EXAMPLE_SETTINGS["options"].removeprefix("monotone; ")]])
    assert_allclose(office.column("Design_Scale"), xlbms.relativities(*model(office), "fair", "years=20; lapse=0.1"))
    office.put("Scale_Rule", [["6:-1/+2"], ["fair"], ["monotone"], [""]])


def test_edits_flow_through_to_the_tables_and_the_charts(office):
    frequency = office.get("Classes")[1][1]
    office.put("Effects", [[0.4]], 2, 1)
    office.put("Fit_Parameters", [[office.get("Fit_Parameters")[5][2] + 1]], 5, 2)
    office.put("Scale_Rule", [["13:-1/+3"]])
    assert office.get("Classes")[1][1] == pytest.approx(frequency * 2.718281828459)
    expected = xlbms.relativities(*model(office))
    assert (len(expected), model(office)[2]["rho"]) == (13, 0.4)
    assert_allclose(office.column("Scale_Dep"), expected)
    assert_allclose(office.column("Workings!B6:B65"), [*expected, *[expected[13]] * 47])
    assert office.value("Methods!H8") == "one per level"


def test_the_shared_copy_s_formulas_agree_with_bms_hmse(office, path):
    own = [[0.4 + 0.1 * level] for level in range(13)]
    office.put("Scale_Own", own)
    office.run("BmsShare.BmsShareTo", path.with_name("copy.xlsx"), False)
    assert office.said().startswith("Saved")
    quoted = small_tariff().quote(RISK | {"age": 80})["premium"].item()
    expected = office.column("Methods!H8:H9")
    with office.second(path.with_name("copy.xlsx")):
        office.put("Quote!B14", [["Rural"], [80]])
        assert office.value("Quote_Premium") == pytest.approx(quoted)
        office.put("Try_Own", own)
        assert_allclose([office.value("Try_HMSE"), office.value("Try_Balance")], expected, rtol=1e-9)
        office.put("Try_Own", [["one"]])
        assert office.value("Try_HMSE") == "fill every level"


def test_explain_error_gives_the_message(office):
    office.put("Design_Constraints", [["min=2; max=1"]])
    office.select("Scale!G15")
    office.run("BmsExplain.BmsExplainError")
    assert "min=2 and max=1 cannot all hold" in office.said()
    assert "If the figures show #N/A, the engine did not answer: press Connection" in office.value("Start!A3")
    office.put("Design_Constraints", [["monotone"]])


def test_a_failed_fit_changes_nothing(office):
    before = [office.get(name) for name in FIT_RANGES]
    office.put("Data!D5", [[-1]])
    assert office.value("Fit_Status") == "The data has changed since the fit. Fit again."
    office.run("BmsFit.BmsQuickFit")
    assert "Data row 5: claims is '-1'" in office.said()
    assert [office.get(name) for name in FIT_RANGES] == before


def test_the_jags_macro_writes_the_medians_of_the_command_line(office):
    needs_jags()
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in JAGS.items()]
    command = subprocess.Popen(
        [sys.executable, "-m", "xlbms", "fit", panel(COLLISION), *PAPER_FLAGS, "--engine=jags", "--json", *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    set_settings(office, factors=PAPER_FLAGS[1], base=PAPER_FLAGS[3], priors="", **JAGS)
    office.put("Data!A1", rows_of(pd.read_csv(panel(COLLISION))))
    office.run("BmsFit.BmsFitJags")
    result = json.loads(command.communicate()[0])
    medians = {row[1]: row[2] for row in office.get("Fit_Parameters")}
    assert medians == pytest.approx(
        {"paid_share": 1} | {name: row["median"] for name, row in result["parameters"].items()}, rel=1e-12
    )
    assert_allclose(office.get("Classes")[1:], [row[2:] for row in result["classes"][1:]], rtol=1e-9)
    assert dict(office.get("Fit_Record"))["Fingerprint"] == result["fingerprint"]
    assert office.value("Scale!A3").startswith("NOT CONVERGED")
    assert_allclose(office.column("Scale_Dep"), xlbms.relativities(*model(office)))


def test_a_second_fit_with_fewer_classes_leaves_no_old_rows(office):
    office.clear("Data_Sheet")
    office.put("Data!A1", [[*row, "size" if n == 0 else row[0] % 2] for n, row in enumerate(small().data)])
    set_settings(office, factors="", base="", numeric="size", iterations="", priors=QUICK["priors"])
    office.run("BmsFit.BmsQuickFit")
    classes = [row for row in office.sheet("Classes")[3:] if any(row)]
    assert [[cell for cell in row[3:] if cell != ""] for row in classes] == [["size"], [0], [1]]
    assert office.column("Fit!B16:B99")[-1] == "severity:size"
    assert classes[2][1] / classes[1][1] == pytest.approx(2.718281828459 ** office.get("Fit_Parameters")[6][2])
    assert office.value("Fit_Status") == ""
    assert_allclose(office.column("Charged_Scale"), office.column("Design_Scale"), rtol=1e-6)
    assert office.column("Quote!A11:A34") == ["exposure", "level", "size"]
    assert "have changed" not in office.value("Tariff!A3")
    office.put("Design_Method", [["joint"]])
    assert "have changed since these rates were set" in office.value("Tariff!A3")


def test_clear_data_and_a_file_in_its_place(office, path):
    simulated(9, 2).assign(size=range(18)).to_csv(path.with_name("a book.csv"), index=False)
    office.run("BmsData.BmsEmptyData")
    assert (office.said()[:17], office.sheet("Data")) == ("Paste your claims", [[""]])
    office.run("BmsData.BmsUseFile", "a book.csv")
    office.run("BmsData.BmsCheckData")
    assert "18 rows: 9 policies" in office.said()


def test_a_typed_table_a_search_and_the_current_scale(office):
    office.put("Scale_Rule", [["table"]])
    _, classes, effects = model(office)
    table = office.get("Scale!U4:Z7")
    assert office.column("Scale_Levels") == office.column("Rule!B6:B99") == ["gold", "silver", "basic"]
    assert_allclose(office.column("Design_Scale"), xlbms.relativities(table, classes, effects, "joint", "monotone"))
    office.put("Current_Rule", [["india"], ["own"], ["rebase"]])
    errors = [
        xlbms.hmse("india", classes, effects, "own", "rebase"),
        xlbms.hmse(table, classes, effects, "joint", "monotone"),
    ]
    assert_allclose(
        [*office.get("Scale!K34:L34")[0], office.value("Design_Gain")], [*errors, errors[1] / errors[0] - 1]
    )
    office.put("Age_Mix", [["entry=2; years=9"]])
    office.put("Scale_Rule", [["search:3"]])
    assert "Press Set Tariff to search" in office.value("Scale!A3")
    office.put("Current_Rule", [[""]])
    set_settings(office, numeric="", amount="none", priors="")
    office.run("BmsFit.BmsQuickFit")
    found = xlbms.search(*model(office)[1:], 3, "joint", "monotone; entry=2; years=9")
    assert xlbms.Scale.parse(office.value("Scale_Used")) == found
    assert_allclose(office.column("Charged_Scale"), office.column("Design_Scale"), rtol=1e-6)


def test_levels_that_the_data_number_from_0_are_quoted_and_selected_by_those_numbers(office):
    claims = simulated(50, 3)
    claims["bm"] = np.resize(np.arange(4), len(claims))
    office.clear("Data_Sheet")
    office.put("Data_File", [[""]])
    office.put("Data!A1", rows_of(claims))
    office.put("Scale_Rule", [["4:-1/+1"]])
    office.put("Age_Mix", [["entry=2; years=9"]])
    set_settings(office, factors="", base="", level="bm", level_as="from-0")
    office.run("BmsFit.BmsQuickFit")
    type_figures(office, {("scale", "level 1"): 0.777})
    office.run("BmsFit.BmsSetTariff")
    assert "set from the last fit" in office.said()
    assert [row[1] for row in office.get("Fit_Tariff") if row[3] == 0.777] == ["level 1"]
    office.put("Quote!B12", [[1]])
    assert office.value("Quote_Premium") == pytest.approx(0.777 * office.value("Base_Rate"))


def test_a_credibility_scale_is_fitted_and_quoted_from_past_claims(office, path, server):
    office.close()
    office.open(path)
    office.run("BmsUser.BmsQuiet", True)
    office.run("BmsConnection.BmsConnect", server.url, "")
    office.put("Scale_Rule", [["credibility:5"], ["experience"], ["monotone"], [""]])
    assert "no transition table" in office.value("Scale!A3")
    office.run("BmsFit.BmsQuickFit")
    assert office.said().startswith("The fit is on")
    office.run("BmsTariff.BmsSaveTariffTo", path.with_name("banded.json"))
    office.put("Quote!B14", [["Town"]])
    office.put("Quote!V11", [[2], [3]])
    policy = {"area": "Town", "past_claims": 2, "past_years": 3}
    quote = xlbms.Tariff.load(path.with_name("banded.json")).quote(policy).iloc[0]
    assert_allclose(office.column("Quote!V13:V14"), quote[["expected_past_claims", "credibility_factor"]].astype(float))
    assert office.value("Quote_Premium") == pytest.approx(quote["premium"])

    office.run("BmsShare.BmsShareTo", path.with_name("banded.xlsx"), False)
    assert path.with_name("banded.xlsx").exists()
