"""Figures that a user sees, each against arithmetic on the data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support.data import simulated
from xlbms.exhibits import rivals

pytestmark = [pytest.mark.filterwarnings("ignore::xlbms.FitWarning"), pytest.mark.usefixtures("few_draws")]
SETTINGS = {"factors": "area", "amount": "none", "min_ess": 400}


@pytest.fixture(scope="module")
def book():
    claims = simulated(600, 5).query("policy % 7 > 0 or year < 2023").drop(columns="amount")
    return claims.assign(exposure=np.random.default_rng(0).uniform(0.5, 1, len(claims)))


@pytest.fixture(scope="module")
def fit(book):
    return xlbms.fit(book, **SETTINGS)


@pytest.fixture(scope="module")
def report(fit):
    return xlbms.analyse(fit, "6:-1/+2", "joint", "monotone; years=8; entry=2", backtest=True, fixed_expense=0.1)


def test_the_burning_cost_is_the_past_cost_per_year_for_the_policies_in_force(book, report):
    sums = book.groupby("area")[["claims", "exposure"]].sum()
    expected = sums["claims"] / sums["exposure"] * book.query("year == 2023")["area"].value_counts()
    shown = report["base_rates"].query("factor == 'area'").set_index("level")["burning_cost"]
    assert shown.to_dict() == pytest.approx(expected.to_dict())


def test_the_backtest_s_credibility_premium_is_the_glm_times_the_policy_s_factor(book, report):
    past, later = book.query("year < 2023"), book.query("year == 2023")
    rate = past.groupby("area")["claims"].sum() / past.groupby("area")["exposure"].sum()
    due = (past["area"].map(rate) * past["exposure"]).to_numpy()
    factor = rivals.buhlmann_straub(past["policy"].to_numpy(), past["claims"].to_numpy(float), due)
    premium = later["area"].map(rate) * later["exposure"] * factor[later["policy"]]
    shown = report["backtest"].set_index("premium").loc["credibility"]
    assert shown["total"] == pytest.approx(premium.sum(), rel=1e-3)
    assert shown["mae"] == pytest.approx((premium - later["claims"]).abs().mean(), rel=1e-3)


def test_with_years_and_no_lapse_that_share_leaves_each_year(report):
    assert_allclose(report["projection"]["still_in_force"], (7 / 8) ** np.arange(10))


def test_the_steps_to_the_premium_add_up(book, report):
    steps = report["reconciliation"]
    assert steps["total"].iloc[0] == book["claims"].sum()
    assert_allclose(steps["total"].iloc[0] + steps["change"].fillna(0).cumsum(), steps["total"])
    a_year = steps.set_index("step").at["To one year of the policies in force", "total"]
    assert a_year == pytest.approx(book["claims"].sum() / book["exposure"].sum() * len(report["renewals"]))
    assert steps["total"].iloc[-1] == pytest.approx(report["renewals"]["gross_premium"].sum())
    premium, *divisors, base_rate = report["to_base_rate"]["figure"]
    assert premium / np.prod(divisors) == pytest.approx(base_rate)


def test_with_no_entry_level_a_new_policy_starts_where_it_pays_its_expected_claims(fit):
    report = xlbms.analyse(fit, "9:-1/+2", "fair")
    assert report.tariff.entry == (report["scale"]["fair"] - 1).abs().idxmin() + 1
    assert 1 < report.tariff.entry < 9


def test_each_old_level_maps_to_the_new_level_at_the_same_percentile(book):
    fit = xlbms.fit(book.assign(level=1 + book["policy"] % 9), **SETTINGS)
    report = xlbms.analyse(fit, "6:-1/+1", "joint", from_scale="9:-1/+2")
    old, new = (xlbms.stationary(scale, fit.portfolio, fit.effects) for scale in ("9:-1/+2", "6:-1/+1"))
    expected = [(new.cumsum() >= percentile).idxmax() for percentile in old.cumsum() - old / 2]
    assert report["conversion"]["new_level"].tolist() == expected
    assert len(set(expected)) > 3


@pytest.mark.parametrize(("growth", "verdict"), [(1.25, "too low"), (0.8, "too high")])
def test_a_trend_is_named_with_its_direction_and_followed_when_asked(growth, verdict):
    rng = np.random.default_rng(0)
    policy, year = np.indices((3000, 5)).reshape(2, -1)
    mean = 0.3 * rng.lognormal(-0.25, 0.5**0.5, 3000)[policy] * growth ** (year - 4.0)
    book = pd.DataFrame({"policy": policy, "year": year + 2020, "claims": rng.poisson(mean)})
    assert f"% {verdict}." in xlbms.check(book, amount="none").warnings[0]
    fit = xlbms.fit(book, amount="none", trend=True, min_ess=400)
    for method in ("joint", "dep"):
        base = xlbms.analyse(fit, "2:-1/top", method, "entry=1; years=6")["renewals"]["premium"].mean()
        assert base == pytest.approx(0.3 * growth, rel=0.08)
