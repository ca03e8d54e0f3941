"""Portfolios whose true class prices are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support import portfolios
from xlbms.exhibits.projection import lapse_by_level

pytestmark = [pytest.mark.filterwarnings("ignore::xlbms.FitWarning"), pytest.mark.usefixtures("few_draws")]
# Class rates do not rest on the claim sizes' own effect, and a firm prior on it keeps the fits quick.
QUICK = {"independent": True, "priors": "sigma2=0.05,0.1", "min_ess": 400, "backtest": False, "scale": "10:-1/+2"}


def made(case):
    data = case(np.random.default_rng(1))
    return dict(zip(("data", "claims_list"), data if isinstance(data, tuple) else [data], strict=False))


def priced(case, **settings):
    return xlbms.make_tariff(**made(case), **{"factors": "zone"} | QUICK | settings)


def codes(report):
    return {finding.code for finding in report.findings}


def test_fit_s_renewals_have_the_same_class_rates():
    settings = {name: QUICK[name] for name in ("independent", "priors", "min_ess")}
    report = xlbms.analyse(xlbms.fit(**made(portfolios.nil_claims), factors="zone", **settings), method="joint")
    rates = report["base_rates"].set_index("level")["multiplier"]
    assert rates["B"] / rates["A"] == pytest.approx(0.4, rel=0.15)


def test_a_hundred_postcodes_that_are_alike_get_one_price():
    rates = priced(portfolios.postcodes, amount="none", priors=None)["base_rates"].query("factor == 'zone'")
    assert len(rates) == 100
    assert_allclose(rates["multiplier"], 1, atol=0.1)
    assert rates["credibility"].max() < 0.15


def test_levels_that_really_differ_are_followed_as_far_as_their_credibility():
    """If the shrinkage is right, the truth regressed on the estimates has the slope 1."""
    rng = np.random.default_rng(2)
    rows, truth = portfolios.policy_years(rng, 12_000, 4), rng.normal(0, 0.4, 200)
    rows["zone"] = rows["policy"] % 200
    book = rows.assign(claims=rng.poisson(rows.pop("rate") * np.exp(truth[rows["zone"]])))
    report = xlbms.make_tariff(book, factors="zone", **QUICK | {"amount": "none", "priors": None})
    rates = report["base_rates"].query("factor == 'zone'")
    assert rates["claims"].tolist() == book.groupby("zone")["claims"].sum().tolist()
    fitted, raw = (np.log(rates[name].to_numpy()) for name in ("expected_claims", "burning_cost"))
    assert np.std(fitted - truth) < np.std(raw - truth)
    assert np.polyfit(fitted, truth, 1)[0] == pytest.approx(1, abs=0.1)
    assert np.polyfit(raw, fitted, 1)[0] == pytest.approx(rates["credibility"].mean(), abs=0.1)
    half_widths = np.log(rates["upper"] / rates["lower"]) / 2
    assert half_widths.median() == pytest.approx(1.96 * 2**0.5 * np.std(fitted - truth), rel=0.2)


def test_the_total_allows_for_claimants_who_leave():
    report = priced(portfolios.claimants_leave)
    truth = made(portfolios.claimants_leave)["data"].query("year == 2024")["true_cost"].sum()
    assert report["renewals"]["premium"].sum() == pytest.approx(truth, rel=0.03)
    assert not codes(report) & {"frequency_trend", "frequency_year", "total_off"}
    lapse = lapse_by_level(report.steps)
    assert lapse[0] == pytest.approx(0.05, abs=0.01)
    assert lapse[-1] > 0.2


@pytest.mark.parametrize(
    ("case", "settings", "warning"),
    [
        (portfolios.hidden_large_claim, {}, "A few large claims decide"),
        (portfolios.offset_with_exposure, {"frequency_offset": "predicted"}, "divide that column by the exposure"),
        (portfolios.unknown_exposure_name, {}, "'risk_expo' was not used"),
    ],
)
def test_a_trap_in_the_data_is_named(case, settings, warning):
    assert warning in " ".join(xlbms.check(**made(case), factors="zone", **settings).warnings)


def test_car_years_are_suggested_as_the_exposure():
    book = made(portfolios.part_years)["data"].rename(columns={"exposure": "Car-years of Exposure"})
    assert "'Car-years of Exposure' was not used" in " ".join(xlbms.check(book).warnings)


def test_a_straight_factor_is_shown_per_a_readable_unit():
    """Cost rises as value^0.6, so by about 6/2.1 per cent for each 1,000 near the mean value of 21,000."""
    (row,) = priced(portfolios.vehicle_value, numeric="value")["base_rates"].query("factor == 'value'").itertuples()
    assert row.level.startswith("each 10000 above")
    assert row.multiplier == pytest.approx(np.exp(0.6 / 2.1), rel=0.1)


@pytest.mark.parametrize("bend", [0, 1])
def test_a_smooth_curve_bends_only_where_the_data_do(bend):
    rng, ages = np.random.default_rng(3), np.arange(18, 80)
    rows = portfolios.policy_years(rng, 10_000, 3).assign(age=lambda rows: 18 + rows["policy"] % 62)

    def curve(age):
        return np.exp(bend * (np.exp((18 - age) / 8) + ((age - 50) / 40) ** 2))

    book = rows.assign(claims=rng.poisson(rows.pop("rate") * curve(rows["age"])))
    report = xlbms.make_tariff(book, smooth="age", **QUICK | {"amount": "none", "priors": None})
    mean = report["renewals"]["premium"].groupby(18 + report["renewals"]["policy"].astype(int) % 62).mean()
    raw = book.groupby("age")["claims"].mean()
    bands = report["base_rates"].query("factor == 'age'")
    plotted = bands["experience"].to_numpy() / bands["multiplier"].to_numpy()
    assert np.ptp(np.log(plotted * mean / raw)) < 1e-9
    assert np.average(plotted, weights=bands["premium"]) == pytest.approx(1)
    assert np.std(np.log(mean / curve(ages))) < 0.4 * np.std(np.log(raw / curve(ages)))
