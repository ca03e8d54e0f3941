"""Real policies on real scales: their paths, a searched rule, and the move from the scale in use."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.scales.test_tables import LABELS, TYPED
from tests.support import oracle
from tests.support.data import QUICK, simulated
from xlbms import InputError
from xlbms.ratemaking import scale_spec

pytestmark = [pytest.mark.filterwarnings("ignore::xlbms.FitWarning"), pytest.mark.usefixtures("few_draws")]
MIX = "entry=3; years=15; lapse=0.1"
LARGE = "7:-1/+1; large=1500:+3; wait=1"


@pytest.fixture(scope="module")
def listed():
    """Single claims, and the table of policy-years with each one's French coefficient and premium."""
    rng, book = np.random.default_rng(0), simulated(300, 5)
    claims = book.loc[book.index.repeat(book["claims"]), ["policy", "year", "amount", "claims"]]
    claims["amount"] *= rng.gamma(2, 0.5, len(claims)) / claims.pop("claims")
    start, before = rng.choice([50, 72, 100, 156], 301), book.groupby("policy")["claims"].agg(list)
    book["crm"] = [
        xlbms.level("france", before[p][: y - 2019], start[p]) / 100
        for p, y in zip(book["policy"], book["year"], strict=True)
    ]
    book["pays"] = book["crm"] * book["area"].map({"Rural": 150, "Town": 500, "City": 600})
    return book.drop(columns="amount"), claims


@pytest.fixture(scope="module")
def fit(listed):
    return xlbms.fit(listed[0], claims_list=listed[1], **QUICK)


@pytest.fixture(scope="module")
def with_levels(listed):
    return xlbms.fit(listed[0], claims_list=listed[1], level="crm", **QUICK)


def test_renewals_follow_each_policy_s_single_claims_and_the_next_year_is_projected(listed, fit):
    report = xlbms.analyse(fit, LARGE, "joint", MIX)
    sizes, renewals = listed[1].groupby(["policy", "year"])["amount"].agg(list), report["renewals"]
    paths = [[sizes.get((int(policy), year), []) for year in range(2019, 2024)] for policy in renewals["policy"]]
    assert renewals["next_level"].tolist() == [xlbms.level(LARGE, path, 3) for path in paths]
    assert_allclose(report["base_rates"]["premium_over_claims"], 1, atol=0.02)
    ratios = report["projection"]["income_over_claims"]
    smaller = xlbms.analyse(fit, LARGE.replace("; wait", "; share=0; wait"), "joint", MIX)["projection"]
    assert (ratios[0], ratios[3] > smaller["income_over_claims"][3] + 0.02) == (pytest.approx(1), True)


def test_without_a_claims_list_a_rule_on_sizes_says_so():
    with pytest.raises(InputError, match=r"needs each policy's single claims.*the keyword claims_list"):
        xlbms.analyse(xlbms.fit(simulated(60), **QUICK), LARGE, "joint", MIX)


def test_a_french_actuary_gets_base_rates_for_the_scale_of_the_law(listed, with_levels):
    report = xlbms.analyse(with_levels, "france", "own", "rebase")
    by_policy, renewals = listed[0].groupby("policy"), report["renewals"]
    expected = [xlbms.level("france", own["claims"], round(100 * own["crm"].iloc[0])) for _, own in by_policy]
    assert renewals["next_level"].tolist() == expected
    assert_allclose(renewals["relativity"], renewals["next_level"] / 100)
    assert_allclose(report["base_rates"]["premium_over_claims"], 1, atol=0.02)


def test_a_report_on_a_typed_table_has_its_labels_and_order(fit, tmp_path):
    report, plain = (
        xlbms.analyse(fit, TYPED, "joint", "years=15"),
        xlbms.analyse(fit, "4:-1/+2", "joint", "entry=4; years=15"),
    )
    for name in ("scale", "bands", "next_levels"):
        assert report[name]["level"].tolist() == LABELS
        assert_allclose(report[name].iloc[:, 1], plain[name].iloc[::-1, 1])
    assert_allclose(report["renewals"]["premium"], plain["renewals"]["premium"])
    trial = openpyxl.load_workbook(xlbms.save_report(report, tmp_path / "r.xlsx"), data_only=True)["Try a scale"]
    assert [trial[f"A{row}"].value for row in range(13, 17)] == LABELS
    assert (trial["B6"].value, trial["B10"].value) == (pytest.approx(report.steps.methods.charge.hmse), "yes")


def test_the_backtest_searches_on_the_training_years_alone(fit, monkeypatch):
    seen, real = [], scale_spec.search
    monkeypatch.setattr(
        scale_spec, "search", lambda classes, *rest: seen.append(classes.frequency) or real(classes, *rest)
    )
    report = xlbms.analyse(fit, "search:3", "joint", "monotone; claims=2", backtest=True)
    early = xlbms.fit(fit.history.to_frame().query("year < 2023"), **QUICK)
    assert_allclose(seen, [fit.portfolio.frequency, early.portfolio.frequency], rtol=1e-6)
    assert ("best table found" in " ".join(report.summary), len(report["rule"])) == (True, 3)


def test_old_levels_map_in_order_and_the_same_scale_changes_nothing(with_levels):
    report = xlbms.analyse(with_levels, "7:-1/+2", "joint", f"monotone; {MIX}", from_scale="france")
    conversion, renewals = report["conversion"].set_index("old_level")["new_level"], report["renewals"]
    assert (conversion.is_monotonic_increasing, conversion[50], conversion[350]) == (True, 1, 7)
    assert (renewals["level"] == conversion[renewals["old_level"]].to_numpy()).all()
    table = oracle.rule_table(7, 2)
    assert (renewals["next_level"] == table[renewals["level"] - 1, np.minimum(renewals["claims"], 6)] + 1).all()
    assert renewals["old_premium"].sum() == pytest.approx(renewals["premium"].sum())
    same = xlbms.analyse(with_levels, "france", "own", "rebase", from_scale="france")["renewals"]
    assert_allclose(same["change"], 0, atol=1e-9)


def test_a_limit_holds_for_every_policy_and_keeps_the_total_or_says_that_it_cannot(listed, tmp_path):
    book, claims = listed
    fit = xlbms.fit(book, claims_list=claims, premium="pays", **QUICK)
    free = xlbms.analyse(fit, "7:-1/+2", "joint", MIX)["renewals"]
    assert_allclose(free["old_premium"], book.query("year == 2023")["pays"])
    overall = abs(free["premium"].sum() / free["old_premium"].sum() - 1)
    report = xlbms.analyse(fit, "7:-1/+2", "joint", MIX, max_change=(limit := overall + 0.1))
    held, groups = report["renewals"], report["switching"]
    assert held["premium"].sum() == pytest.approx(free["premium"].sum())
    assert (held["premium"] / held["old_premium"] - 1).abs().max() == pytest.approx(limit)
    assert np.ptp((held["premium"] / free["premium"])[held["change"].abs() < limit - 1e-9]) < 1e-9
    by_area = held["change"].gt(0.01).groupby(book.query("year == 2023")["area"].to_numpy()).sum()
    pd.testing.assert_series_equal(
        groups.query("by == 'area'").set_index("group")["losers"], by_area, check_names=False
    )
    assert (groups.groupby("by")["policies"].sum() == 300).all()
    change = held["premium"] / held["old_premium"] - 1
    assert (
        f"{(change < -0.01).sum()} policies pay less and {(change > 0.01).sum()} more. "
        f"The changes run from {change.min():+.0%} to {change.max():+.0%}."
    ) in " ".join(map(str, report.headlines))
    refused = xlbms.analyse(fit, "7:-1/+2", "joint", MIX, max_change=overall / 2)
    with pytest.raises(InputError, match="can keep the total"):
        xlbms.save_renewals(refused, tmp_path / "renewals.csv")
    with pytest.raises(InputError, match="needs what each policy pays now"):
        xlbms.analyse(xlbms.fit(simulated(30), **QUICK), max_change=0.1)
