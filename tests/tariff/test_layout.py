"""Which columns a quote reads, and what it says where it cannot be sure."""

import warnings
from dataclasses import replace

import pandas as pd
import pytest

import xlbms
from tests.support.tariffs import FACTORS, FIGURES, RISK, small_tariff
from xlbms.tariff.factors import Levels
from xlbms.tariff.parts import FittedData, FormerScale

pytestmark = pytest.mark.filterwarnings("error::xlbms.FitWarning")
TARIFF = small_tariff(fitted_data=FittedData(5.0, ("seats", "crm")))
IN_MONTHS = replace(TARIFF, reading={"exposure": "exposure", "exposure_unit": "months"})
AT_LEVEL_4, AS_NEW = 400, 250


def premium(tariff, policy, **settings):
    return tariff.quote(RISK | policy, **settings)["premium"].item()


@pytest.mark.parametrize("header", ["NCD", "bm", "Bonus-Malus", "BM class", "next_level", "current level"])
def test_the_usual_headers_of_a_level_are_recognised(header):
    assert premium(TARIFF, {header: 4}) == AT_LEVEL_4


def test_a_list_of_renewals_is_priced_at_its_next_level():
    assert premium(TARIFF, {"level": 2, "next_level": 4}) == AT_LEVEL_4


def test_two_headers_that_could_each_be_the_level_are_refused():
    with pytest.raises(xlbms.DataError, match=r"'bm' and 'ncd' could each be the level column.*keyword level"):
        premium(TARIFF, {"bm": 4, "ncd": 2})


@pytest.mark.parametrize(("header", "value"), [("Discount level", "gold"), ("rung", 4), ("CRM", 4)])
def test_a_column_whose_name_or_values_suggest_a_level_is_named(header, value):
    with pytest.warns(xlbms.FitWarning, match=f"No column of levels was found, and '{header}' may be one"):
        assert premium(TARIFF, {header: value}) == AS_NEW
    assert premium(TARIFF, {header: value}, level="none") == premium(TARIFF, {header: value, "level": ""}) == AS_NEW


def test_columns_that_are_known_to_be_something_else_get_no_warning():
    assert premium(TARIFF, {"policy": 1, "seats": 4, "claims": 2, "colour": "red"}) == AS_NEW


def test_a_rating_factor_is_never_taken_for_the_level(tmp_path):
    rates = {name.replace("area", "level"): figures for name, figures in FIGURES.items()}
    factors = (Levels("level", "level", ("1", "2")), *FACTORS[1:])
    tariff = replace(TARIFF, factors=factors, indicated=rates, selected=rates)
    assert tariff.quote({"level": 2, "age": 40, "value": 20_000, "bm": 4})["premium"].item() == 1.5 * AT_LEVEL_4
    written = xlbms.export_tariff(tariff, tmp_path)[3]
    assert tariff.quote(written)["premium"].tolist() == pytest.approx(pd.read_csv(written)["premium"].tolist())


def test_the_fitted_column_of_a_former_scale_is_converted_with_a_warning():
    former = FormerScale(xlbms.Scale.parse("6:-1/+1"), (1, 1, 2, 2, 3, 4))
    tariff = replace(TARIFF, former=former, reading={"level": "bm", "level_as": "from-0"})
    with pytest.warns(xlbms.FitWarning, match="'bm' was read on the former scale"):
        assert premium(tariff, {"bm": 5}) == AT_LEVEL_4
    assert premium(tariff, {"bm": 4}, level="bm") == premium(tariff, {"bm": 0, "level": 4}) == AT_LEVEL_4


@pytest.mark.parametrize(("exposure", "unit"), [(6, "months"), (2, "months"), (180, "days")])
def test_an_exposure_that_looks_like_months_or_days_is_refused(exposure, unit):
    with pytest.raises(xlbms.DataError, match=f'row 2: exposure is {exposure}, which looks like {unit}.*unit="{unit}"'):
        premium(TARIFF, {"level": 4, "exposure": exposure})


@pytest.mark.parametrize(
    ("tariff", "policy", "settings", "years"),
    [
        (TARIFF, {"exposure": 6}, {"exposure_unit": "months"}, 0.5),
        (TARIFF, {"exposure": 6}, {"exposure_unit": "years"}, 6),
        (TARIFF, {"Exposure (months)": 6}, {}, 0.5),
        (TARIFF, {"exposure_days": 73}, {}, 0.2),
        (IN_MONTHS, {"exposure": 6}, {}, 0.5),
        (IN_MONTHS, {"exposure_years": 1}, {}, 1),
    ],
)
def test_an_exposure_is_read_in_the_unit_that_is_given_or_was_fitted(tariff, policy, settings, years):
    assert premium(tariff, {"level": 4} | policy, **settings) == pytest.approx(years * AT_LEVEL_4)


def test_years_are_not_taken_for_the_months_that_were_fitted():
    with pytest.raises(xlbms.DataError, match="fitted on exposures in months, but those of Policies look like years"):
        premium(IN_MONTHS, {"level": 4, "exposure": 1})


def test_a_tariff_for_fleets_warns_of_a_missing_exposure():
    with pytest.warns(xlbms.FitWarning, match="no exposure column"):
        premium(replace(TARIFF, ranges={"exposure": (1, 40)}), {"level": 4})


def test_nothing_but_an_exposure_of_0_is_refused_with_its_row():
    with pytest.raises(xlbms.DataError, match="row 2: exposure is 0"):
        premium(TARIFF, {"level": 4, "exposure": 0})


@pytest.mark.parametrize("mend", [False, True])
def test_a_blank_factor_is_only_told_to_be_unknown_where_that_has_a_rate(mend):
    with pytest.raises(xlbms.DataError) as refusal:
        premium(TARIFF, {"area": ""}, mend=mend)
    assert (
        str(refusal.value)
        == "Policies row 2: area is blank. Fill it in, since the tariff has no rate for an unknown one."
    )
    rated = replace(TARIFF, factors=(Levels("area", "area", ("Rural", "Unknown")), *FACTORS[1:]))
    with pytest.warns(xlbms.FitWarning, match="put at the level Unknown"):
        assert premium(rated, {"area": "", "level": 4}, mend=True) == 1.5 * AT_LEVEL_4


@pytest.mark.parametrize(
    ("years", "more", "expected"),
    [
        (range(2020, 2025), {}, []),
        ([2024], {"level": 2}, []),
        ([2024], {}, ["no levels and 1.0 years on average, where the fitted ones had 5.0"]),
        (range(2018, 2023), {}, ["end in 2022, so they renew for 2023, but the tariff's rates are for 2025"]),
        (range(2021, 2026), {}, ["end in 2025"]),
    ],
)
def test_a_renewal_warns_of_short_histories_and_of_another_year(years, more, expected):
    history = pd.DataFrame({"policy": "a", "year": years, "claims": 0}).assign(**RISK, **more)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        TARIFF.quote(history, renew=True)
    assert len(caught) == len(expected)
    assert all(words in str(warning.message) for words, warning in zip(expected, caught, strict=True))


def test_a_half_cent_goes_up():
    rates = FIGURES | {"base rate": (1.005,)}
    tariff = replace(TARIFF, indicated=rates, selected=rates)
    assert premium(tariff, {"level": 3}, decimals=2) == 1.01


def test_a_blank_level_does_not_hide_one_in_another_column():
    assert premium(TARIFF, {"next_level": None, "bm": 4}) == AT_LEVEL_4
    with pytest.warns(xlbms.FitWarning, match="'level' is blank, which means new business, but 'bm' has a level"):
        assert premium(TARIFF, {"level": None, "bm": 4}) == AS_NEW
