"""From reported claims to next year's cost: claim types, development, inflation, large losses and who renews."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.ratemaking.test_class_rates import QUICK, codes, made, priced
from tests.support import portfolios

pytestmark = [pytest.mark.filterwarnings("ignore::xlbms.FitWarning"), pytest.mark.usefixtures("few_draws")]
DEVELOPMENT = "2023=1.1,1.32; 2024=1.25,1.8"
TYPES = made(portfolios.claim_types)
LISTED = TYPES["claims_list"]


def total(report):
    return report["renewals"]["premium"].sum()


def changes(report):
    return report["reconciliation"].set_index("step")["change"]


@pytest.fixture(scope="module")
def liability_counts():
    return priced(portfolios.claim_types, counted="liability", options="entry=5")


def levels_by_liability():
    counts = LISTED.query("cover == 'Liability'").groupby(["policy", "year"]).size().unstack(fill_value=0)
    return [xlbms.level("10:-1/+2", row, 5) for row in counts.reindex(range(4000), fill_value=0).to_numpy()]


def test_a_column_that_looks_like_a_type_gets_a_note():
    (note,) = xlbms.check(**TYPES).findings
    assert (note.code, note.severity) == ("claim_types_pooled", "note")
    assert "'cover' looks like a type of claim (Glass, Liability)" in note.text


def test_glass_moves_nobody_and_is_still_priced(liability_counts):
    assert liability_counts["renewals"]["next_level"].tolist() == levels_by_liability()
    assert total(liability_counts) == pytest.approx(LISTED["amount"].sum() / 4)
    assert liability_counts.fit.effects.counted == pytest.approx((LISTED["cover"] == "Liability").mean())


def test_the_saved_tariff_counts_the_same_claims(liability_counts):
    tariff = xlbms.Tariff.from_json(liability_counts.tariff.to_json())
    assert tariff.quote(TYPES["data"], renew=True, claims_list=LISTED)["level"].tolist() == levels_by_liability()
    history = {"policy": "a", "year": 2024, "zone": "A", "claims": 3, "at_fault": 1}
    assert tariff.quote(history, renew=True, counted="at_fault")["level"].item() == 7
    assert tariff.quote(history, renew=True, counted="claims")["level"].item() == 10
    with pytest.raises(xlbms.DataError, match="need a claims list"):
        tariff.quote(history, renew=True)


def test_a_renewal_warns_of_a_type_that_the_tariff_has_not_seen(liability_counts):
    misspelt = LISTED.replace({"cover": {"Liability": "Liabilty"}})
    with pytest.warns(xlbms.FitWarning, match="the type Liabilty are neither counted nor priced"):
        liability_counts.tariff.quote(TYPES["data"], renew=True, claims_list=misspelt)


def test_the_plain_workbook_does_not_move_a_policy_by_all_its_claims(liability_counts, tmp_path):
    sheet = openpyxl.load_workbook(xlbms.export_tariff(liability_counts.tariff, tmp_path / "t.xlsx")[0])["Price a list"]
    assert [cell.value for cell in sheet[6] if "claims" in str(cell.value)] == ["counted claims"]


def test_a_column_of_counted_claims_does_what_the_types_do(liability_counts):
    by_row = LISTED.assign(claims=1, moving=LISTED["cover"] == "Liability").groupby(["policy", "year"])
    book = TYPES["data"].join(by_row[["claims", "moving", "amount"]].sum(), on=["policy", "year"]).fillna(0)
    report = xlbms.make_tariff(book, factors="zone", counted="moving", options="entry=5", **QUICK)
    pd.testing.assert_frame_equal(report["renewals"], liability_counts["renewals"], rtol=0.01)


def test_one_cover_is_priced_on_a_scale_that_another_moves():
    """Here glass has nothing to do with the policyholder, so its relativities should be nearly flat."""
    glass = LISTED["cover"] == "Glass"
    listed = LISTED.assign(
        policy=np.where(glass, np.random.default_rng(0).integers(4000, size=len(glass)), LISTED["policy"])
    )
    settings = {"claims_list": listed, "counted": "Liability", "options": "entry=5", **QUICK}
    report = xlbms.make_tariff(TYPES["data"], priced="Glass", **settings)
    assert report["renewals"]["next_level"].tolist() == levels_by_liability()
    assert total(report) == pytest.approx(LISTED["amount"][glass].sum() / 4)
    assert "nil_claims" not in codes(report)
    both = xlbms.make_tariff(TYPES["data"], **settings)
    spread = [np.log(each["renewals"]["relativity"]).std() for each in (report, both)]
    assert spread[0] < spread[1] / 2
    table = both["claim_types"]
    assert (
        table.groupby("type")["claims"].sum().to_dict() == listed.query("year > 2021")["cover"].value_counts().to_dict()
    )
    top = table.query("level >= 8").groupby("type")[["claims", "expected_claims"]].sum()
    assert top.at["Glass", "claims"] < 0.8 * top.at["Glass", "expected_claims"]
    assert top.at["Liability", "claims"] > 1.1 * top.at["Liability", "expected_claims"]


def test_a_rule_on_sizes_sees_only_the_counted_claims_and_nil_ones_may_be_dropped():
    listed = pd.DataFrame({"policy": "a", "type": ["fault", "fault", "fault", "glass"], "amount": [0, 50, 900, 900]})
    history = xlbms.read_claims([["policy"], ["a"]], claims_list=listed, counted="fault", nil_claims="drop")
    assert [history.claims.item(), history.counted.item(), history.claims_above(500).item()] == [3, 2, 1]


@pytest.mark.parametrize(
    ("case", "settings", "message"),
    [
        ("claim_types", {"counted": "Liabilty"}, "no type 'Liabilty'. Did you mean Liability.*Glass, Liability"),
        ("claim_types", {"priced": "Glass,Theft"}, "keyword priced: 'cover' has no type 'Theft'"),
        ("claim_types", {"counted": "Glass", "claim_type": "peril"}, "no column 'peril' for the keyword claim_type"),
        ("claim_types", {"scale": "10:-1/+2; counted=0.6"}, "takes the share of counted claims from the data"),
        ("immature_years", {"counted": "Liability"}, "need a claims list.*has the columns 'policy', 'year'"),
        ("immature_years", {"development": "2025=1.2"}, "no year 2025. They have 2020, 2021, 2022, 2023, 2024"),
        ("immature_years", {"development": "2024=1.2", "amount": "none"}, "write 2024=1.2,1.2"),
        ("immature_years", {"inflation": 0.03, "amount": "none"}, "only counts are fitted"),
        ("immature_years", {"large_load": 0.1}, "Give the keyword cap too"),
        ("cancellations", {"in_force": "status=live"}, "has 'live' in 'status'.*active, cancelled"),
        ("cancellations", {"in_force": "state=active"}, "no column 'state' for the keyword in_force"),
        ("developed_counts", {}, "claims is '1.15'.*the keyword development. Likewise(?!.*mend)"),
        ("developed_counts", {"mend": True}, "claims is '1.15'.*the keyword development"),
    ],
)
def test_what_a_flag_names_is_found_or_is_an_error(case, settings, message):
    (problem,) = xlbms.check(**made(getattr(portfolios, case)), **settings).problems
    assert re.search(message, problem)


@pytest.mark.parametrize("trend", [False, True])
def test_years_that_are_not_fully_reported_are_blamed_and_no_trend_is(trend):
    found = xlbms.check(**made(portfolios.immature_years), trend=trend).findings
    assert {(each.code, each.figures.get("year")) for each in found} == {
        (code, year) for code in ("frequency_year", "size_year") for year in (2023, 2024)
    }
    assert {each.setting for each in found} == {"development"}


def test_development_brings_the_total_and_the_checks_to_ultimate_but_moves_no_level():
    book = made(portfolios.immature_years)["data"]
    report = priced(portfolios.immature_years, development=DEVELOPMENT, trend=True, backtest=True, options="entry=5")
    assert total(report) == pytest.approx(600_000, rel=0.08)
    assert report.doubts == []
    reported = book.groupby("year")["amount"].sum()
    assert changes(report)["Development to ultimate"] == pytest.approx(0.32 * reported[2023] + 0.8 * reported[2024])
    assert report["base_rates"].at[0, "burning_cost"] == pytest.approx(reported @ [1, 1, 1, 1.32, 1.8] / 5)
    levels = book.groupby("policy")["claims"].apply(lambda counts: xlbms.level("10:-1/+2", counts, 5))
    assert report["renewals"]["next_level"].tolist() == levels.tolist()
    assert report.fit.portfolio.weight @ report.fit.portfolio.frequency == pytest.approx(0.2, rel=0.08)


def test_selected_inflation_sets_the_total_and_the_fitted_trend_is_shown_beside_it():
    book = made(portfolios.part_years)["data"]
    book["amount"] *= 1.2 ** (book["year"] - 2025)
    report = xlbms.make_tariff(book, inflation="3%", **QUICK)
    inflated = book["amount"] @ 1.03 ** (2025 - book["year"])
    assert total(report) == pytest.approx(inflated / book["exposure"].sum() * 2000, rel=0.01)
    assert changes(report)["Selected inflation to 2025"] == pytest.approx(inflated - book["amount"].sum())
    assert "size_trend" in codes(report)
    draws = xlbms.fit(book, trend=True, priors=QUICK["priors"], min_ess=8000).draws
    fitted = np.quantile(draws["severity:trend"], [0.5, 0.025, 0.975])
    shown = re.search(r"fitted trend is (\S+)% \(95% interval (\S+)% to (\S+)%", " ".join(report.summary)).groups()
    assert_allclose(np.array(shown, dtype=float) / 100, np.expm1(fitted), atol=0.006)
    both = xlbms.fit(book, trend=True, inflation=0.03, min_ess=400, priors=QUICK["priors"])
    assert both.summary.filter(like="trend", axis=0).index.tolist() == ["frequency:trend"]


def test_the_excess_over_a_cap_is_loaded_back_as_seen_or_as_selected():
    amounts = made(portfolios.heavy_tail)["claims_list"]["amount"]
    capped = np.minimum(amounts, 5000).sum()
    report = priced(portfolios.heavy_tail, cap=5000, backtest=True)
    assert total(report) == pytest.approx(amounts.sum() / 4)
    assert changes(report)["The excess over the cap"] == pytest.approx(capped - amounts.sum())
    assert changes(report)["The load for large losses"] == pytest.approx((amounts.sum() - capped) / 4)
    assert report["backtest"].set_index("premium").at["design", "actual_over_expected"] == pytest.approx(1, abs=0.1)
    balance = report["balance"].query("by == 'zone'")
    assert balance["own_claims"].sum() == pytest.approx(total(report), rel=0.01)
    assert total(xlbms.analyse(report.fit, method="joint", large_load=0.08)) == pytest.approx(1.08 * capped / 4)
    unloaded = xlbms.analyse(report.fit, method="joint")
    assert total(unloaded) == pytest.approx(capped / 4)
    assert "excess_not_loaded" in codes(unloaded)


@pytest.mark.parametrize(("settings", "min_term"), [({}, 0.25), ({"min_term": 0.5}, 0.5), ({"min_term": 0}, 0)])
def test_a_short_claim_free_term_earns_no_step(settings, min_term):
    book = made(portfolios.cancellations)["data"]
    report = priced(portfolios.cancellations, options="entry=5", **settings)
    years = book["claims"].astype(object).where((book["claims"] > 0) | (book["exposure"] >= min_term), None)
    expected = years.groupby(book["policy"]).apply(lambda counts: xlbms.level("10:-1/+2", list(counts), 5)).tolist()
    assert report["renewals"]["next_level"].tolist() == expected
    assert xlbms.Tariff.from_json(report.tariff.to_json()).quote(book, renew=True)["level"].tolist() == expected


def test_only_the_policies_in_force_renew():
    book = made(portfolios.cancellations)["data"]
    report = priced(portfolios.cancellations, in_force="status=Active", backtest=True)
    active = book.query("year == 2024 and status == 'active'")["policy"].astype(str).tolist()
    assert report["renewals"]["policy"].tolist() == active
    assert len(active) == 1592
    assert report.tariff.quote(book, renew=True)["policy"].tolist() == active
    assert total(report) == pytest.approx(1592 * book["amount"].sum() / book["exposure"].sum(), rel=0.02)


def test_data_with_no_year_get_a_tariff_for_next_year():
    book = made(portfolios.part_years)["data"].query("year == 2024").drop(columns="year")
    report = xlbms.make_tariff(book, amount="none", min_ess=400)
    assert report.summary[0].startswith("The tariff for next year has")
    assert not [table.title for table in report.tables.values() if re.search(r"for 2\b", table.title)]
