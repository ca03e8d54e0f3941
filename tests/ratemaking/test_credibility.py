"""A credibility scale from its fit to its review."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support import cases
from tests.support.data import QUICK, panel
from xlbms.exhibits import renewals as renewals_exhibit
from xlbms.workbook.report import report_workbook

pytestmark = pytest.mark.filterwarnings("ignore::xlbms.FitWarning")
FLEETS = cases.fleets()
SETTINGS = {"factors": "zone", "exposure_unit": "years", "backtest": False, "min_ess": QUICK["min_ess"]}


@pytest.fixture(scope="module")
def by_steps():
    return xlbms.make_tariff(FLEETS, **SETTINGS)


@pytest.fixture(scope="module")
def report(by_steps):
    return priced(by_steps, "credibility:20")


def priced(report, scale, **more):
    return xlbms.make_tariff(report.fit, scale=scale, backtest=False, **more)


def finding(report, code):
    return next((each for each in report.findings if each.code == code), None)


def test_large_fleets_are_priced_nearly_as_well_as_by_the_bayesian_premium(report):
    true_cost = FLEETS.groupby(FLEETS["policy"].astype(str))["true_cost"].last()
    large = report["renewals"].set_index("policy").query("exposure >= 30")
    ours, bayesian = large[["premium", "bayesian_premium"]].div(true_cost, axis=0).sub(1).abs().median()
    assert ours < bayesian + 0.02


def test_the_multipliers_are_the_class_rates_and_there_are_no_bands_of_size(report):
    (zone,) = report.tariff.factors
    logs = report.steps.class_rates.logs(zone)
    assert_allclose(report.tariff.figures("zone"), np.exp(logs - logs[zone.levels.index("C")]))


def test_a_new_policy_of_any_class_or_size_pays_its_own_cost(report):
    policies = pd.DataFrame({"zone": list("ABCABC"), "exposure": [1, 1, 1, 90, 90, 90]})
    premium = report.tariff.quote(policies)["premium"] / policies["exposure"]
    sums = FLEETS.groupby("zone")[["claims", "exposure"]].sum()
    assert_allclose(premium, np.tile(cases.MEAN_CLAIM * sums["claims"] / sums["exposure"], 2), rtol=0.05)


def test_the_saved_tariff_renews_its_own_data_as_the_report_did(report):
    quotes = xlbms.Tariff.from_json(report.tariff.to_json()).quote(FLEETS, renew=True)
    columns = ["premium", "past_claims", "expected_past_claims", "credibility_factor"]
    assert_allclose(quotes[columns], report["renewals"][columns])
    assert quotes["expected_past_claims"].sum() == pytest.approx(FLEETS["claims"].sum())


def test_a_quote_from_past_claims_and_years_is_that_of_the_history(report):
    sums = FLEETS.groupby("policy").agg(
        zone=("zone", "last"),
        exposure=("exposure", "last"),
        past_claims=("claims", "sum"),
        past_years=("exposure", "sum"),
    )
    assert_allclose(report.tariff.quote(sums)["premium"], report["renewals"]["premium"])


def test_k_is_found_where_it_is_known():
    """With a gamma effect, the best k is its shape, whatever each class's frequency."""
    rows = cases.history(1, 4000, 5)
    effect = np.random.default_rng(1).gamma(3, 1 / 3, 4000)[rows["policy"]]
    rows = cases.with_claims(rows.assign(rate=rows["zone"].map({"A": 0.8, "B": 2.5, "C": 0.2}) * effect), 1)
    scale = xlbms.make_tariff(rows, scale="credibility:10", amount="none", **SETTINGS).tariff.scale
    assert scale.k == pytest.approx(3, rel=0.15)


def test_a_level_that_one_very_large_policy_has_to_itself_is_named_until_it_is_selected(report):
    """One policy of this portfolio claims about a hundred times as often as its class."""
    rows = pd.read_csv(panel("lgpif_all_covers_counts.csv")).query("year < 2011")
    settings = {"factors": "entity_type", "amount": "none", "backtest": False, "min_ess": QUICK["min_ess"]}
    made = xlbms.make_tariff(rows, scale="credibility:10", **settings)
    found = finding(made, "thin_level_off")
    assert found.text.startswith("Level 10 holds 1 policy, and collects")
    assert found.figures["ratio"] < 0.5
    select = [["factor", "level", "relativity"], ["scale", 10, made.tariff.relativities[-1] * 1.2]]
    assert finding(priced(made, "credibility:10", select=select), "thin_level_off") is None
    assert finding(priced(made, made.tariff.scale.name, options="monotone; max=500"), "thin_level_off")
    assert finding(priced(made, made.tariff.scale.name, options="monotone; max=40"), "thin_level_off") is None
    assert finding(report, "thin_level_off") is None


@pytest.mark.parametrize(
    ("policies", "due", "paid", "is_named"),
    [(5, 100, 74, True), (5, 100, 126, True), (6, 100, 74, False), (5, 100, 76, False), (5, 20, 11, False)],
)
def test_a_level_is_named_if_it_is_thin_and_far_off_and_that_matters(
    report, monkeypatch, policies, due, paid, is_named
):
    """Of a total of 1,000: at most five policies, over 25% off, and by over 10."""
    sums = {"policies": (policies, 500), "expected_claims": (due, 1000 - due), "premium": (paid, 1000 - paid)}
    by_level = {name: np.r_[two, np.zeros(18)] for name, two in sums.items()}
    monkeypatch.setattr(renewals_exhibit, "renewal_sums", lambda *_: by_level)
    found = [each.figures["ratio"] for each in renewals_exhibit._thin_levels(report.steps)]
    assert found == pytest.approx([paid / due] if is_named else [])


def test_the_bands_are_the_evenly_spaced_ones_that_lose_least_of_the_factors(report):
    renewals = report["renewals"]
    factor = renewals["credibility_factor"].to_numpy()
    due = (renewals["expected_past_claims"] / renewals["past_years"] * renewals["exposure"]).to_numpy()

    def deviance(low, high):
        band = pd.Series(np.searchsorted(np.geomspace(low, high, 19), factor))
        mean = pd.Series(due * factor).groupby(band).transform("sum") / pd.Series(due).groupby(band).transform("sum")
        return due @ (factor * np.log(factor / mean))

    others = [deviance(low, high) for low in np.geomspace(0.1, 0.9, 12) for high in np.geomspace(1.2, 12, 12)]
    assert deviance(*report.tariff.scale.bands) <= np.quantile(others, 0.02)


def test_constraints_and_a_selection_hold(by_steps):
    options, select = "max=2; min=0.5; max_rise=0.9", [["factor", "level", "relativity"], ["scale", 1, 0.45]]
    report = priced(by_steps, "credibility:10; k=2; years=3", options=options, select=select)
    assert report.tariff.scale.name.startswith("credibility:10; k=2; years=3; bands=")
    assert_allclose([report.tariff.relativities[0], report.tariff.relativities.max()], [0.45, 2])
    assert report["renewals"]["premium"].sum() == pytest.approx(report.steps.expected.total)


def test_a_rule_of_steps_on_fleets_gets_a_warning_that_names_the_flag(by_steps, report):
    found = finding(by_steps, "credibility_better")
    assert (found.severity, found.fixes) == ("warning", [("scale", "credibility:10")])
    assert 0.4 < found.figures["share"] < 0.8
    assert finding(report, "credibility_better") is None


def test_policies_of_one_size_get_no_such_warning():
    report = xlbms.make_tariff(cases.with_claims(cases.history(1), 1), **SETTINGS)
    assert finding(report, "credibility_better") is None


def test_the_report_shows_the_dependence_and_says_why_it_has_no_projection(report):
    assert any("moves the relativities by up to" in each for each in report.details)
    assert any("no projection of the next ten years" in each for each in report.details)
    assert report_workbook(report).startswith(b"PK")


@pytest.mark.parametrize(
    ("more", "problem"),
    [({"options": "entry=2"}, "Remove entry"), ({"method": "own"}, "no premiums of its own")],
)
def test_settings_that_such_a_scale_cannot_have_are_refused(by_steps, more, problem):
    with pytest.raises(xlbms.InputError, match=problem):
        priced(by_steps, "credibility:10", **more)


@pytest.fixture(scope="module")
def earlier():
    return xlbms.make_tariff(FLEETS.query("year < 2024"), scale="credibility:10", **SETTINGS)


def test_the_monitor_expects_what_the_renewals_were_charged(earlier):
    assert xlbms.monitor(earlier.tariff, FLEETS)["monitor"]["expected"][0] == pytest.approx(
        earlier["renewals"]["premium"].sum()
    )


def test_a_review_keeps_k_and_the_bands_though_the_extract_now_has_levels(earlier):
    charged = earlier["renewals"]["next_level"].to_numpy()[FLEETS["policy"]]
    rows = FLEETS.assign(level=np.where(FLEETS["year"] == 2024, charged, np.nan))
    reviewed = xlbms.review(earlier.tariff, rows, backtest=False)
    assert reviewed.tariff.scale == earlier.tariff.scale
    assert_allclose(reviewed.tariff.quote(rows, renew=True)["premium"], reviewed["renewals"]["premium"])


def test_a_review_can_change_to_it_and_back_with_a_column_of_levels():
    rows = cases.with_levels(cases.with_claims(cases.history(2, 1500, 7), 2))
    settings = QUICK | {"factors": "zone", "level": "bm", "level_as": "from-0", "backtest": False}
    old = xlbms.make_tariff(rows.query("year < 2025"), scale="6:-1/+2", **settings).tariff
    banded = xlbms.review(old, rows.query("year < 2026"), scale="credibility:8", backtest=False)
    assert_allclose(
        banded.tariff.quote(rows.query("year < 2026"), renew=True)["premium"], banded["renewals"]["premium"]
    )
    rows.loc[rows["year"] == 2026, "bm"] = banded["renewals"]["next_level"].to_numpy()
    back = xlbms.review(banded.tariff, rows, scale="6:-1/+2", backtest=False)
    saved = xlbms.Tariff.from_json(back.tariff.to_json())
    assert_allclose(saved.quote(rows, renew=True)["premium"], back["renewals"]["premium"])


def test_that_warning_says_how_far_new_policies_of_a_class_are_off_its_cost():
    rows = cases.history(5, 1500, 5)
    rows = cases.with_claims(rows.assign(rate=rows["rate"] * rows["zone"].map({"A": 5, "B": 40, "C": 1})), 5)
    report = xlbms.make_tariff(rows, amount="none", scale="10:-1/+2", **SETTINGS)
    policies = rows.query("year == 2024 and zone != 'C'")[["zone"]]
    premium, cost = (
        report.tariff.quote(policies)["premium"],
        policies["zone"].map(rows.groupby("zone")["claims"].mean()),
    )
    figures = finding(report, "credibility_better").figures
    assert figures["highest"] / figures["lowest"] == pytest.approx(
        (premium / cost).max() / (premium / cost).min(), rel=0.02
    )
