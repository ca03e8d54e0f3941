"""Quotes on a credibility scale, by a tariff whose figures can be worked by hand."""

import json
import warnings
from dataclasses import replace

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support import rating_system
from tests.support.tariffs import PASTS, RISK, credibility_tariff, small_tariff
from xlbms.functions.table import FUNCTIONS
from xlbms.tariff.changes import changes
from xlbms.tariff.parts import FittedData
from xlbms.tariff.table import to_table

pytestmark = pytest.mark.filterwarnings("error::xlbms.FitWarning")
TARIFF = credibility_tariff()


@pytest.mark.parametrize(("claims", "years", "change", "factor", "level"), PASTS)
def test_past_claims_and_years_give_the_level_and_its_working(claims, years, change, factor, level):
    quote = TARIFF.quote(RISK | change | {"Past claims": claims, "Past years insured": years}).iloc[0]
    assert quote["credibility_factor"] == pytest.approx(factor)
    assert quote["level"] == level
    assert quote["premium"] == TARIFF.quote(RISK | change | {"level": level})["premium"][0]


def test_a_policy_with_no_past_is_new_business_at_the_level_of_the_factor_1():
    policies = pd.DataFrame({"past_claims": [None, 0], "past_years": [None, 0]}).assign(**RISK)
    assert_allclose(TARIFF.quote(policies)["premium"], 200 * 1.25 * 0.75)


def test_past_claims_come_before_a_level_with_a_warning():
    with pytest.warns(xlbms.FitWarning, match="row 2: the past claims give another level"):
        assert TARIFF.quote(RISK | {"level": 4, "past_claims": 0, "past_years": 5})["level"][0] == 1


@pytest.mark.parametrize(
    ("past", "problem"),
    [
        ({"past_claims": 2}, "no past_years"),
        ({"past_claims": 0}, "past_years is not"),
        ({"past_years": 3}, "past_claims is not"),
        ({"past_claims": 1250.5, "past_years": 3}, "not their cost"),
        ({"past_claims": 1, "past_years": -3}, "cannot be negative"),
        ({"past_claims": 1, "past_years": 36}, "more than 5 years can hold"),
        ({"past_claims": "two", "past_years": 3}, "past_claims is 'two'"),
        ({"past_claims": 1, "prior claims": 1, "past_years": 3}, "could each be"),
    ],
)
def test_a_past_that_cannot_be_is_refused(past, problem):
    with pytest.raises(xlbms.InputError, match=problem):
        credibility_tariff("; years=5").quote(RISK | past)


def test_a_fleet_s_past_years_are_those_of_all_its_units():
    with pytest.warns(xlbms.FitWarning, match="less than one year of the whole fleet"):
        replace(TARIFF, ranges={"exposure": (1, 50)}).quote(RISK | {"exposure": 40, "past_claims": 20, "past_years": 5})


def test_a_scale_of_steps_says_that_it_does_not_use_past_claims():
    with pytest.warns(xlbms.FitWarning, match="does not use past claims"):
        small_tariff().quote(RISK | {"past_claims": 0, "past_years": 5})


HISTORY = pd.DataFrame(
    {
        "policy": "P",
        "year": [2021, 2022, 2023, 2024],
        "area": ["City", "City", "Rural", "Rural"],
        "exposure": [1, 0.5, 1, 1],
        "claims": [3, 0, 1, 0],
        "age": 40,
        "value": 20_000,
    }
)


@pytest.mark.parametrize(
    ("clauses", "working"), [("", [4, 3.5, 0.5, 5 / 1.5]), ("; years=3", [1, 2.5, 0.3, 2 / 1.3])], ids=["all", "latest"]
)
def test_a_renewal_adds_up_each_year_in_the_class_that_it_had(clauses, working):
    assert_allclose(credibility_tariff(clauses).quote(HISTORY, renew=True).iloc[0, -4:].astype(float), working)


def test_a_level_in_a_history_neither_moves_the_renewal_nor_excuses_missing_years():
    tariff = replace(TARIFF, fitted_data=FittedData(4.0), reading={"level": "level"})
    with pytest.warns(xlbms.FitWarning, match=r"earlier record is lost\. Add the earlier years\.$"):
        assert tariff.quote(HISTORY[-1:].assign(level=4), renew=True)["level"].item() == 2


def test_a_history_is_not_asked_for_levels_that_could_move_nothing():
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        credibility_tariff().quote(HISTORY.assign(no_claim_credit=1), renew=True)
    assert not [each for each in said if "No column of levels" in str(each.message)]


def test_a_past_year_in_a_class_with_no_rate_is_named():
    with pytest.warns(xlbms.FitWarning, match="History row 2: the tariff has no rate"):
        TARIFF.quote(HISTORY.assign(area=["Town", "City", "Rural", "Rural"]), renew=True)


def test_only_such_a_tariff_has_the_format_2_and_it_opens_as_it_was_saved():
    assert [json.loads(each.to_json())["format"] for each in (small_tariff(), TARIFF)] == [1, 2]
    assert xlbms.Tariff.from_json(TARIFF.to_json()) == TARIFF


@pytest.mark.parametrize(
    ("old", "new"),
    [("[0.75, 1.5, 3.0]", "[0.75, 2, 3.0]"), ('"area": [1.0, 2.0]', '"area": [1.0]'), ('"k": 1.0', '"k": 0')],
)
def test_a_file_whose_scale_was_edited_into_nonsense_is_refused(old, new):
    with pytest.raises(xlbms.InputError, match="is damaged"):
        xlbms.Tariff.from_json(TARIFF.to_json().replace(old, new))


def test_a_change_of_frequency_is_a_change_of_tariff():
    other = replace(TARIFF, frequencies={**TARIFF.frequencies, "area": (1.0, 3.0)})
    assert changes(TARIFF, other).to_numpy().tolist() == [["frequency of area", "City", 2.0, 3.0, 0.5]]


def test_another_system_finds_the_same_levels_from_the_rate_tables(tmp_path):
    xlbms.export_tariff(TARIFF, tmp_path)
    policies = [row for row in rating_system.rows_in(tmp_path / "test_quotes.csv") if row["past_years"]]
    assert len({row["level"] for row in policies}) > 2
    for policy in policies:
        assert rating_system.band_of(tmp_path, policy) == policy["level"]
        assert rating_system.gross_and_net(tmp_path, policy)[0] == pytest.approx(float(policy["gross_premium"]))


def test_the_worksheet_function_quotes_from_past_claims():
    policy = [[*RISK, "past claims", "past years"], [*RISK.values(), 2, 5]]
    assert FUNCTIONS["BMS_QUOTE"].cells([to_table(TARIFF), policy]) == [[200.0]]


@pytest.mark.parametrize("name", ["BMS_RELATIVITY", "BMS_STATIONARY", "BMS_HMSE"])
def test_functions_that_need_a_transition_table_say_so(name):
    with pytest.raises(xlbms.InputError, match="a credibility scale has no transition table"):
        FUNCTIONS[name].cells([[["credibility:10"]], [[0.1]], [["sigma1_sq", 1]]])


def test_a_policy_whose_class_has_changed_brings_its_expected_claims():
    past = RISK | {"past_claims": 2, "past_years": 5}
    assert TARIFF.quote(past | {"expected_past_claims": 0.5})["level"][0] == 3
    with pytest.warns(xlbms.FitWarning, match="not what the present class gives"):
        quote = TARIFF.quote(past | {"expected_past_claims": 4})
    assert (quote["credibility_factor"][0], quote["level"][0]) == (pytest.approx(3 / 5), 1)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"years_insured": 5}, "read as the term of the new cover"),
        ({"level": 2, "claims": 3}, "The column of claims was not used"),
    ],
)
def test_a_past_that_would_be_misread_or_passed_over_is_a_warning(more, message):
    with pytest.warns(xlbms.FitWarning, match=message):
        replace(TARIFF, ranges={}).quote(RISK | more)


def test_the_page_s_label_for_the_term_is_a_header_too():
    assert TARIFF.quote(RISK | {"level": 3, "years of cover": 0.5})["premium"][0] == 100
