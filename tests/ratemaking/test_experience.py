"""Relativities and rules that follow the portfolio's own histories, judged on a later year."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support import oracle
from xlbms.tariff.factors import Levels

pytestmark = [pytest.mark.filterwarnings("ignore::xlbms.FitWarning"), pytest.mark.usefixtures("few_draws")]
SETTINGS = {"factors": "zone", "amount": "none", "min_ess": 400}
RULE = {"scale": "6:-1/+2", "options": "entry=3"}


@pytest.fixture(scope="module")
def book():
    """Risks of two kinds, which a lognormal effect misjudges. A first year has 40% more claims. `rate` is the truth."""
    rng, policies = np.random.default_rng(0), 16_000
    start = np.where(np.arange(policies) % 4, 2018, rng.integers(2019, 2025, policies))
    rate = np.where(rng.random(policies) < 0.3, 0.6, 0.08) * np.where(np.arange(policies) % 3, 1, 1.5)
    policy, year = np.indices((policies, 7)).reshape(2, -1) + np.array([[0], [2018]])
    rows = pd.DataFrame({"policy": policy, "year": year, "zone": np.where(policy % 3, "A", "B"), "rate": rate[policy]})
    is_new = (year == start[policy]) & (year > 2018)
    return rows.assign(claims=rng.poisson(rows["rate"] * np.where(is_new, 1.4, 1)))[year >= start[policy]]


@pytest.fixture(scope="module")
def fit(book):
    return xlbms.fit(book, **SETTINGS)


@pytest.fixture(scope="module")
def report(book):
    return xlbms.make_tariff(book, **SETTINGS, **RULE)


def miss(report, book):
    """The share of the total by which the levels' premiums differ from their true claims."""
    renewals = report["renewals"].astype({"policy": int}).merge(book.query("year == 2024"), on="policy")
    sums = renewals.groupby("next_level")[["premium", "rate"]].sum()
    return (sums["premium"] / sums["premium"].sum() - sums["rate"] / sums["rate"].sum()).abs().sum()


def test_levels_come_much_nearer_their_true_claims_than_by_the_model_alone(report, fit, book):
    by_model = xlbms.analyse(fit, "6:-1/+2", "joint", "monotone; entry=3; years=7")
    assert miss(report, book) < miss(by_model, book) / 2
    assert "scale_level_off" in [finding.code for finding in by_model.findings]
    assert "scale_level_off" not in [finding.code for finding in report.findings]


def test_the_report_says_what_the_price_of_new_business_comes_from(report, book):
    start = book.groupby("policy")["year"].transform("min")
    claims = book["claims"][(book["year"] == start) & (start > 2018)].sum()
    assert f"the {claims:,} claims of new policies" in " ".join(report.details)
    closed = xlbms.make_tariff(book[(start == 2018) & (book["policy"] < 1000)], **SETTINGS, **RULE)
    assert "The data show no new policies" in " ".join(closed.details)


def test_the_report_has_the_claims_of_each_level_without_first_years(report, book):
    table, level, claims = oracle.rule_table(6, 2), {}, np.zeros(6)
    for policy, count in zip(book["policy"], book["claims"], strict=True):
        if policy in level:
            claims[level[policy]] += count
        level[policy] = table[level.get(policy, 2), min(count, 5)]
    assert report["next_levels"]["claims"].tolist() == claims.tolist()
    assert {"model", "experience", "relativity"} < set(report["next_levels"])


def test_the_experience_that_is_shown_is_near_the_true_rates_on_the_tariff_s_own_footing(fit, book):
    report = xlbms.analyse(fit, "6:-1/+2", "experience", "entry=3; years=7; unit=6")
    renewals = report["renewals"].astype({"policy": int}).merge(book.query("year == 2024"), on="policy")
    true = (renewals["rate"] / np.where(renewals["zone"] == "B", 1.5, 1)).groupby(renewals["next_level"]).mean()
    errors = np.log(report["next_levels"][["experience", "model"]].div(true.to_numpy() / true[6], axis=0)).abs().mean()
    assert errors["experience"] < 0.05 < errors["model"]


def test_the_defaults_are_taken_from_the_data(report, book):
    chosen = report["defaults"].set_index("what")["value"]
    assert chosen["lapse rate"] == "0.0%"
    assert chosen["tenure mix"] == f"{len(book) / 16_000:.1f} years on average"
    assert "claim counts" not in chosen


def test_the_backtest_sets_each_level_against_its_claims(report, book):
    earlier = xlbms.make_tariff(book.query("year < 2024"), **SETTINGS, **RULE, backtest=False).tariff
    quotes = earlier.quote(book.query("year < 2024"), renew=True).astype({"policy": int})
    sums = quotes.merge(book.query("year == 2024"), on="policy").groupby("level")[["claims", "premium"]].sum()
    shown = report["backtest_groups"].query("by == 'scale' and group != 'new business'")
    assert_allclose(shown[["actual", "premium"]], sums, rtol=0.01)


def test_a_rule_with_memory_and_empty_levels_gets_a_whole_scale(fit):
    report = xlbms.analyse(fit, "20:-1/+1; wait=1", "experience", "monotone; entry=12; years=7")
    assert np.isfinite(report.tariff.relativities).all()
    (thin,) = (finding.text for finding in report.findings if finding.code == "thin_level")
    assert "None renews at levels 1, 2, 3, 4." in thin


def test_the_chosen_rule_foresees_the_true_rates_better_than_a_fixed_one(fit, book):
    def error(scale):
        report = xlbms.analyse(fit, scale, "experience", "monotone; years=7")
        rows = report["renewals"].astype({"policy": int}).merge(book.query("year == 2024"), on="policy")
        return np.sum(rows["rate"] * np.log(rows["rate"] / rows["premium"]) - rows["rate"] + rows["premium"])

    fixed, simple, table = map(error, ("6:-1/top", "simple:6", "search:6"))
    assert table <= simple < 0.95 * fixed


def test_a_table_is_not_preferred_when_the_policies_are_too_few_to_tell(book):
    report = xlbms.make_tariff(book.query("policy < 150"), scale="search:5", backtest=False, **SETTINGS)
    assert report.tariff.scale.name.startswith("5:-")
    assert "No table beat it on policies held out" in " ".join(report.summary)


def test_an_explicit_lapse_of_0_is_honoured_by_the_search():
    assert xlbms.search(0.3, {"sigma1_sq": 1}, 3, "joint", "claims=2; lapse=0").options.lapse == 0


@pytest.fixture(scope="module")
def fleets():
    rng = np.random.default_rng(1)
    size, effect = rng.choice([1, 4, 40], 900), rng.lognormal(-0.25, 0.5**0.5, 900)
    policy, year = np.indices((900, 5)).reshape(2, -1)
    rows = pd.DataFrame({"policy": policy, "year": year + 2020, "exposure": size[policy]})
    book = rows.assign(claims=rng.poisson(0.2 * rows["exposure"] * effect[policy]))
    return book, xlbms.make_tariff(book, amount="none", exposure_unit="years", min_ess=400, **RULE)


def test_fleets_do_not_pay_for_their_size(fleets):
    book, report = fleets
    premium = report["renewals"].groupby("exposure")["premium"].sum()
    assert_allclose(premium, book.groupby("exposure")["claims"].sum() / 5, rtol=0.1)
    assert not any(isinstance(factor, Levels) for factor in report.tariff.factors)


def test_noisy_counts_get_the_negative_binomial_and_a_bad_backtest_a_warning(book):
    rng, small = np.random.default_rng(2), book.query("policy < 3000")
    noisy = small.assign(claims=rng.poisson(small["rate"] * rng.gamma(1, 1, len(small)) * (1 + (small["year"] > 2023))))
    report = xlbms.make_tariff(noisy, **SETTINGS, **RULE)
    assert "count_size" in report.fit.summary.index
    assert not report.fit.fitting.trend
    (ratio,) = (finding.figures["ratio"] for finding in report.findings if finding.code == "backtest_total")
    assert ratio == pytest.approx(2, rel=0.15)
