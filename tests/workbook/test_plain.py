"""The workbook with no macros, recalculated by LibreOffice after edits. The tests run in order."""

import re
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support.data import rows_of
from tests.support.office import Office, assert_saved_values_are_calculated
from tests.support.random_tariffs import random_case
from tests.support.tariffs import FACTORS, FIGURES, PASTS, RISK, converted_tariff, credibility_tariff, small_tariff
from xlbms.model.portfolio import Portfolio
from xlbms.rating.options import Options
from xlbms.tariff.factors import EXPOSURE, Bands, Levels
from xlbms.tariff.model import Model
from xlbms.tariff.parts import FittedData
from xlbms.workbook import package

CLASSES, EFFECTS = xlbms.paper_classes(), xlbms.paper_effects()
MORE = {"car": (1.0, 1.2), "area:car": (1.0, 0.9, 1.1), "exposure band": (1.0, 0.7)}
RATES = {name: FIGURES[name] for name in list(FIGURES)[:4]} | MORE | {name: FIGURES[name] for name in list(FIGURES)[4:]}
TARIFF = replace(
    small_tariff(),
    scale=replace(xlbms.Scale.parse("4:-1/+2; wait=1"), entry=3),
    factors=(
        *FACTORS,
        Levels("car", "car", ("*", "=1+1")),
        Levels("area:car", "area:car", ("Rural:*", "City:*", "City:=1+1"), ("area", "car")),
        Bands("exposure band", EXPOSURE, 1, 5, EXPOSURE, (1.5,)),
    ),
    indicated=RATES,
    selected=RATES,
    reading={"frequency_offset": "glm"},
    ranges={"exposure": (0.1, 5.0), "frequency_offset": (0.5, 2.0)},
    min_term=0.25,
    model=Model.of(Portfolio.from_frame(CLASSES), EFFECTS, Options(years=20, lapse=0.1)),
)
POLICY = RISK | {"car": "*", "glm": 1.0}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return xlbms.export_tariff(TARIFF, tmp_path_factory.mktemp("plain") / "tariff.xlsx")[0]


@pytest.fixture(scope="module")
def office(path):
    with Office(path.parent, locale="de-DE") as office:
        office.open(path)
        office.calculate()
        yield office


def test_every_saved_value_is_what_the_formula_gives(office, path):
    assert assert_saved_values_are_calculated(office, path) > 20_000
    assert set(office.column("Test quotes!C7:C99")) == {0}


def test_it_has_no_macros_and_only_functions_of_excel_2016(path):
    parts = package.unpack(path.read_bytes())
    text = b"".join(content for name, content in parts.items() if re.match(r"xl/(worksheets/|workbook)", name)).decode()
    formulas = re.sub(r'"[^"]*"', "", " ".join(re.findall(r"<(?:f|definedName)\b[^>]*>([^<]+)", text)))
    assert set(re.findall(r"([A-Za-z_.]+)\(", formulas)) == {
        *("ABS", "AND", "COUNT", "COUNTA", "COUNTIF", "EXP", "GAMMALN", "IF", "IFERROR", "INDEX", "INT", "ISNUMBER"),
        *("LN", "MATCH", "MAX", "MIN", "MINVERSE", "MMULT", "MOD", "N", "NA", "OR", "PI", "PRODUCT", "ROUND", "ROW"),
        *("ROWS", "SQRT", "SUBSTITUTE", "SUM", "SUMPRODUCT", "TRANSPOSE", "TRIM"),
        *("ISLOGICAL", "VALUE"),
    }
    assert "xl/vbaProject.bin" not in parts
    assert openpyxl.load_workbook(path)["Rates"]["B13"].data_type == "s"


def fill_in(office, policy):
    titles = office.column("Quote!A11:A34")
    for name, value in policy.items():
        office.put("Quote!B11", [[value]], titles.index(name))


@pytest.mark.parametrize(
    "change",
    [{}, {"area": "city", "car": "=1+1", "age": 25}, {"value": 33_000, "exposure": 2, "glm": 0.7}, {"exposure": 0.2}],
)
def test_the_form_quotes_as_the_tariff_does(office, change):
    policy = POLICY | {"level": 4, "new business": "no", "exposure": 1} | change
    fill_in(office, policy)
    expected = TARIFF.quote(policy, exposure_unit="years")[["premium", "gross_premium"]].iloc[0]
    assert_allclose([office.value("Quote_Premium"), office.value("Quote_Gross")], expected)


@pytest.mark.parametrize(
    "change",
    [{"area": "Town"}, {"area": ""}, {"car": "=1+1"}, {"age": 999}, {"value": "much"}, {"exposure": 0}, {"glm": 99}],
)
def test_the_form_gives_no_number_where_the_tariff_has_no_rate(office, change):
    fill_in(office, POLICY | {"exposure": 1} | change)
    assert office.value("Quote_Gross") == "no quote"


def test_a_pasted_list_is_priced_and_moved_and_follows_the_base_rate(office):
    changes = [
        {"level": 1, "claims": 1},
        {"level": "4 #2", "claims": 0, "area": "City"},
        {"level": 2, "claims": 0, "exposure": 0.1},
        {"level": "", "claims": 7, "age": 70},
    ]
    policies = pd.DataFrame(
        [{"exposure": 1} | POLICY | change for change in [*changes, {"level": 1, "claims": 0, "area": "?"}]]
    )
    office.clear("Price a list!E6:Z20")
    office.put("Price a list!E6", rows_of(policies[sorted(policies)]))
    office.put("Base_Rate", [[400]])
    expected = TARIFF.quote(policies[:4].replace({"level": {"4 #2": 4, "": None}}))
    assert office.column("Price a list!B7:B99") == [*map(pytest.approx, 2 * expected["premium"]), "no rate"]
    assert office.column("Price a list!C7:C10") == ["3 #2", "4", "2", "4 #2"]


def change_model(office, **inputs):
    office.put("In_Levels", [[inputs.get(name, "")] for name in INPUTS])


INPUTS = ("levels", "down", "up", "sigma1_sq", "sigma2_sq", "rho", "entry", "years", "lapse", "count_size", "counted")
USUAL = {"levels": 10, "down": 1, "up": 2, "sigma1_sq": 1, "sigma2_sq": 0.3, "rho": -0.4, "entry": 2, "counted": 1}


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"levels": 20, "up": 1, "rho": 0.5},
        {"levels": 2, "sigma1_sq": 0.1, "lapse": 0.2},
        {"levels": 15, "down": 3, "up": 4, "sigma1_sq": 2, "years": 30, "lapse": 0.05, "entry": 15},
        {"years": 6, "count_size": 1.5, "counted": 0.6},
    ],
)
def test_the_paper_s_calculation_follows_the_inputs_as_the_engine_does(office, change):
    given = USUAL | change
    change_model(office, **given)
    assert office.value("Model_Status") == ""
    effects = {
        name: given[name] for name in ("sigma1_sq", "sigma2_sq", "rho", "count_size", "counted") if name in given
    }
    effects |= {"counts": "negbin"} if "count_size" in given else {}
    model = "{levels}:-{down}/+{up}".format(**given), CLASSES, effects
    options = {name: given[name] for name in ("entry", "years", "lapse") if name in given}
    assert_allclose(office.column("Model_Share"), xlbms.stationary(*model, options), atol=1e-4)
    for method in ("dep", "indep", "fair"):
        name = f"Model_{method.title()}"
        assert_allclose(office.column(name), xlbms.relativities(*model, method, options), atol=1e-4)
        assert office.value(f"{name}_HMSE") == pytest.approx(xlbms.hmse(*model, method, options), rel=1e-4)
        assert office.value(f"{name}_Balance") == pytest.approx(xlbms.balance(*model, method, options), abs=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"levels": 21}, "Levels: enter a whole number from 2 to 20."),
        ({"rho": "high"}, "Correlation of the two: enter a number from -1 to 1."),
        ({"levels": 20, "up": 1, "sigma1_sq": 4}, "outside the range in which this sheet is accurate"),
    ],
)
def test_outside_its_range_it_says_so_and_gives_no_number(office, change, message):
    change_model(office, **USUAL | change)
    assert message in office.value("Model_Status")
    assert not [cell for row in office.get("Model!E6:H28") for cell in row if isinstance(cell, float)]


def test_many_classes_are_grouped_with_nearly_the_same_relativities():
    rng = np.random.default_rng(0)
    many = Portfolio(frequency=rng.lognormal(-2, 0.7, 5000), severity=rng.lognormal(7, 0.8, 5000), weight=np.ones(5000))
    few = Model.of(many, EFFECTS, Options()).portfolio
    assert len(few) <= 120
    for method in ("dep", "fair"):
        assert_allclose(*(xlbms.relativities("10:-1/+2", each, EFFECTS, method) for each in (few, many)), atol=2e-3)


def priced_list(office, tariff, policies, folder):
    """The risk premiums of a list that is pasted over the examples, and the line above them."""
    rows = [[*("" if pd.isna(cell) else cell for cell in row), *[""] * 6] for row in rows_of(policies)]
    with office.second(xlbms.export_tariff(tariff, folder / "list.xlsx")[0]):
        office.put("Price a list!E6", rows + [[""] * len(rows[0])] * 3)
        office.calculate()
        return office.column(f"Price a list!B7:B{len(policies) + 6}"), office.value("Price a list!A4")


@pytest.mark.parametrize("seed", [1, 2, 5, 8])
def test_a_list_is_read_in_the_numbering_and_the_unit_of_the_fitted_data(office, seed, tmp_path):
    tariff, policies, right = random_case(seed)
    premiums, said = priced_list(office, tariff, policies, tmp_path)
    assert premiums == pytest.approx(right["premium"].tolist())
    assert f"The levels are in {policies.columns[-1]}." in said


def test_months_in_a_list_are_not_charged_as_years(office, tmp_path):
    policies = pd.DataFrame({"NCD": 4, "exposure": [6, 1]}).assign(**RISK)
    premiums, _ = priced_list(office, small_tariff(fitted_data=FittedData(3)), policies, tmp_path)
    assert premiums == ["no rate", 400]


def test_a_renewal_is_priced_from_last_year_s_level_and_claims_in_one_step(office):
    office.put("Base_Rate", [[200]])
    fill_in(office, POLICY | {"exposure": 1, "level": 3, "new business": "yes"})
    for level, claims, premium in [
        ("1", 1, 200),
        ("4 #2", 0, 400),
        ("2", 0, 100),
        ("9", 0, "no quote"),
        ("2", "", "no quote"),
    ]:
        office.put("Quote!V11", [[level], [claims]])
        assert office.value("Quote_Premium") == premium


def test_after_a_change_of_scale_the_renewal_takes_the_former_scale_s_level(office, tmp_path):
    with office.second(xlbms.export_tariff(converted_tariff(), tmp_path / "converted.xlsx")[0]):
        fill_in(office, RISK)
        office.put("Quote!V11", [["6"], [0]])
        assert (office.value("Quote!U11"), office.value("Quote_Premium")) == ("level on the former scale", 150)


def test_the_paper_s_sheet_comes_last_and_says_that_nobody_is_charged_it(path):
    *_, last = (sheet for sheet in openpyxl.load_workbook(path) if sheet.sheet_state == "visible")
    assert last["A2"].value.startswith("Nobody is charged these relativities")


def test_levels_that_look_like_dates_or_numbers_stay_text_and_find_their_rates(office, tmp_path):
    """The cells hold text, so numbers that are typed into them must be read too, here with a decimal comma."""
    rates = {"base rate": (100.0,), "band": (1.0, 2.0, 3.0), "value": (1.1,), "scale": FIGURES["scale"]}
    factors = Levels("band", "band", ("1-2", "01", "1.4")), FACTORS[2]
    tariff = replace(small_tariff(), factors=factors, indicated=rates, selected=rates)
    path = xlbms.export_tariff(tariff, tmp_path / "bands.xlsx")[0]
    book = openpyxl.load_workbook(path)
    assert [book[sheet][cell].number_format for sheet, cell in (("Quote", "B13"), ("Price a list", "G99"))] == ["@"] * 2
    with office.second(path):
        for entry, premium in [("1-2", 100), ("01", 200), ("1.4", 300), (1.4, 300), (1, "no quote")]:
            fill_in(office, {"band": entry})
            assert office.value("Quote_Premium") == premium
    policies = pd.DataFrame(
        {"band": ["1-2", 1.4, "1.4"], "exposure": [1, 1, "0,5"], "value": [20_000, "30000", 20_000]}
    )
    assert priced_list(office, tariff, policies, tmp_path)[0] == pytest.approx([100, 330, 150])


def test_a_credibility_scale_is_quoted_from_past_claims_with_its_working(office, tmp_path):
    tariff = credibility_tariff(
        "; years=5", reading={"frequency_offset": "glm"}, ranges=TARIFF.ranges | {"exposure": (0.1, 1)}
    )
    path = xlbms.export_tariff(tariff, tmp_path / "credibility.xlsx")[0]
    pasts = [(claims, years / 2, change | {"glm": 2}, *rest) for claims, years, change, *rest in PASTS]
    policies = pd.DataFrame(
        [RISK | change | {"Past claims": claims, "past_years": years} for claims, years, change, *_ in pasts]
    )
    with office.second(path):
        office.calculate()
        assert assert_saved_values_are_calculated(office, path) > 5000
        assert set(office.column("Test quotes!C7:C99")) == {0}
        for (claims, years, change, factor, level), premium in zip(
            pasts, tariff.quote(policies)["premium"], strict=True
        ):
            fill_in(office, RISK | change)
            office.put("Quote!V11", [[claims], [years]])
            assert office.column("Quote!V14:V15") == [pytest.approx(factor), str(level)]
            assert office.value("Quote_Premium") == pytest.approx(premium)
        office.put("Quote!V11", [[1], [36]])
        assert office.value("Quote_Premium") == "no quote"
    others = pd.DataFrame({"Past claims": [None, 2, None, 2], "level": [None, None, 4, None]}).assign(**RISK, glm=1)
    others = others.assign(past_years=[None, None, None, 5], expected_past_claims=[None, None, None, 4])
    premiums, said = priced_list(office, tariff, pd.concat([policies, others]), tmp_path)
    assert "Where expected_past_claims is filled in, it replaces" in said
    assert premiums == [*map(pytest.approx, tariff.quote(policies)["premium"]), 187.5, "no rate", 400, 100]
