import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support import oracle
from tests.support.data import CLASSES, QUICK, ROOT, simulated
from tests.support.interpreter import Excel
from xlbms.fitting import classes as grouping
from xlbms.workbook.live.blocks import blocks_payload

pytestmark = [pytest.mark.filterwarnings("ignore::xlbms.FitWarning"), pytest.mark.usefixtures("few_draws")]
OPTIONS = "monotone; entry=5; years=20; lapse=0.1"


@pytest.fixture(scope="module")
def future():
    """Three years to fit, and the ten that follow."""
    return simulated(12_000, 13, sigma2_sq=0.293).assign(car=lambda frame: np.where(frame["policy"] % 3, "old", "new"))


@pytest.fixture(scope="module")
def report(future):
    fit = xlbms.fit(future.query("year < 2022"), factors="area,car", min_ess=100)
    return xlbms.analyse(fit, "10:-1/+2", "joint", "monotone; entry=5; years=20; lapse=0.2")


def renewals_with(report, claims):
    latest = claims.query(f"year == {report.fit.book.year.max()}").drop(columns=["claims", "exposure"], errors="ignore")
    return report["renewals"].astype({"policy": int}).merge(latest, on="policy")


def test_a_simulated_book_pays_its_own_claims_in_every_class(report, future):
    renewals = renewals_with(report, future)
    renewals["cost"] = renewals["policy"].map(future.query("year >= 2022").groupby("policy")["amount"].mean())
    for _, group in renewals.groupby(["area", "car"]):
        oracle.assert_mean(group["cost"] - group["premium"] + group["premium"].mean(), group["premium"].mean())
    fair = renewals_with(xlbms.analyse(report.fit, "10:-1/+2", "fair"), future).assign(cost=renewals["cost"])
    by_area = fair.groupby("area")[["premium", "cost"]].sum()
    assert (by_area["premium"] / by_area["cost"] - 1).abs().max() > 0.15, "the paper's base must fail this test"


def test_renewals_follow_from_the_filed_rates_and_collect_the_total(report, future):
    renewals, rates = renewals_with(report, future), report["base_rates"].set_index(["factor", "level"])["multiplier"]
    base = rates["base rate", "all"] * renewals["area"].map(rates["area"]) * renewals["car"].map(rates["car"])
    history = future.query("year < 2022").pivot(index="policy", columns="year", values="claims").to_numpy()
    years = iter(history.T)
    level = oracle.walk(oracle.rule_table(10, 2), lambda: next(years), np.full(len(history), 4), 3)
    assert_allclose(renewals["premium"], base * report["scale"]["design"].to_numpy()[level])
    # With the same policies in every year and no trend, the total is a year's average cost.
    assert renewals["premium"].sum() == pytest.approx(future.query("year < 2022")["amount"].sum() / 3)
    for factor in ("area", "car"):
        own = future.query("year < 2022").groupby(factor)["amount"].sum() / 3
        assert_allclose(renewals.groupby(factor)["premium"].sum(), own, rtol=0.02)
    assert report.summary[0].startswith("The tariff for 2022 has a base rate of")
    assert (report.doubts, "must not be put on top of your own premium" in " ".join(report.summary)) == ([], True)


def test_the_projection_is_what_the_book_goes_on_to_pay(report, future):
    renewals, rng, table = renewals_with(report, future), np.random.default_rng(0), oracle.rule_table(10, 2)
    claims = future.pivot(index="policy", columns="year", values="claims").to_numpy()[:, 3:]
    level, relativities = renewals["next_level"].to_numpy() - 1, report["scale"]["design"].to_numpy()
    frequency = renewals["area"].map(CLASSES.set_index("area")["frequency"]).to_numpy()
    mean = np.full(len(level), np.nan)  # of those who have taken a lapsed policy's place
    for year, income in enumerate(report["projection"]["income"]):
        paid = renewals["base_premium"] * relativities[level]
        assert paid.sum() == pytest.approx(income, rel=0.02 if year else 1e-9)
        counts = np.where(np.isnan(mean), claims[:, year], rng.poisson(np.nan_to_num(mean)))
        lapsed = rng.random(len(level)) < 0.2
        level = np.where(lapsed, 4, table[level, np.minimum(counts, 9)])
        mean = np.where(lapsed, frequency * rng.lognormal(-0.496, 0.992**0.5, len(level)), mean)
    assert np.ptp(report["projection"]["income_over_claims"]) > 0.04, "a flat line would prove nothing"


@pytest.fixture(scope="module")
def own_model():
    """Each policy has its own rates. The user's model is 20% low on frequency, and both parts have a trend."""
    rng, size = np.random.default_rng(1), 2500
    rates = pd.DataFrame({"frequency": rng.lognormal(-1, 0.7, size), "severity": rng.lognormal(7, 0.5, size)})
    first, second = np.exp(rng.multivariate_normal([-0.35, -0.15], [[0.7, -0.2], [-0.2, 0.3]], size)).T
    policy, year = np.divmod(np.arange(4 * size), 4)
    exposure, own = rng.uniform(0.5, 1, len(year)), rates.iloc[policy].reset_index(drop=True)
    claims = rng.poisson(exposure * 1.25 * own["frequency"] * first[policy] * 0.9 ** (year - 3))
    amount = rng.gamma(claims, own["severity"] * second[policy] * 1.08 ** (year - 3))
    columns = {"policy": policy, "year": year + 2020, "exposure": exposure, "claims": claims, "amount": amount}
    book = pd.DataFrame(columns).assign(glm_f=own["frequency"], glm_s=own["severity"], age=policy % 3 + 20)
    fit = xlbms.fit(book, numeric="age", frequency_offset="glm_f", severity_offset="glm_s", trend=True, min_ess=100)
    return book, xlbms.analyse(fit, "10:-1/+1", "joint", OPTIONS)


def test_offsets_and_trends_are_recovered_and_carried_to_the_renewal_year(own_model):
    book, report = own_model
    summary, renewals = report.fit.summary, renewals_with(report, book)
    truth = {"frequency:trend": np.log(0.9), "severity:trend": np.log(1.08), "sigma1_sq": 0.7, "sigma2_sq": 0.3}
    for name, value in (truth | {"frequency:Intercept": np.log(1.25), "severity:Intercept": 0}).items():
        assert abs(summary.at[name, "median"] - value) < 3 * summary.at[name, "sd"], name
    slope = {name: summary["median"].filter(like=name).sum() for name in ("trend", "age")}

    def relative(rows, year):
        return rows["glm_f"] * rows["glm_s"] * np.exp(slope["trend"] * (year - 2023) + slope["age"] * rows["age"])

    total = relative(renewals, 2024).sum() * book["amount"].sum() / (book["exposure"] @ relative(book, book["year"]))
    # The total also allows for the claims records of those in force, against those of all rows.
    assert renewals["premium"].sum() == pytest.approx(total, rel=0.005)
    assert set(renewals["exposure"]) == {1}


def test_a_high_offset_is_not_charged_twice(own_model):
    book, report = own_model
    renewals = renewals_with(report, book)
    sums = renewals.groupby(pd.qcut(renewals["glm_f"], 4), observed=True)[["premium", "expected_claims"]].sum()
    assert_allclose(sums["premium"], sums["expected_claims"], rtol=0.03)
    bands = report["base_rates"].query("factor == 'frequency offset band'")["multiplier"].to_numpy()
    assert bands[0] > 1.3 * bands[-1]


def test_grouped_classes_state_their_error(own_model, monkeypatch):
    _, report = own_model
    monkeypatch.setattr(grouping, "MOST_UNGROUPED", 10**6)
    fit = report.fit
    exact = type(fit)(fit.posterior, fit.reading, fit.fitting, fit.of_data)
    assert (len(exact.classes), len(fit.classes) < 400) == (2500, True)
    relativities = xlbms.relativities("10:-1/+1", exact.portfolio, fit.effects, "joint", OPTIONS).to_numpy()
    error = np.abs(report["scale"]["design"] / relativities - 1).max()
    assert (f"more than {error:.2%}" in report.tables["classes"].note, error < 0.005) == (True, True)
    assert fit.portfolio.weight @ fit.portfolio.premium == pytest.approx(exact.portfolio.premium.mean())


def test_a_released_workbook_s_class_formulas_take_offsets_trends_and_counts_only(monkeypatch):
    claims = simulated(60).assign(
        own=lambda frame: 0.2 + frame["policy"] % 2, size=lambda frame: 900 + frame["policy"] % 3
    )
    excel = Excel(ROOT / "tests" / "released" / "0aef307" / "BMS.xlsm", monkeypatch)
    for settings in ({"severity_offset": "size", "until": 2021}, {"amount": "none"}):
        fit = xlbms.fit(claims, factors="area", frequency_offset="own", trend=True, min_ess=800, **settings)
        payload = json.dumps(blocks_payload(xlbms.analyse(fit))["blocks"][2:]).replace('"', '""')
        excel.execute(f'WriteBack ParseJson("{payload}"), Array(1, 2, 3)')
        cells, effects = (
            json.loads(excel.evaluate(f'JsonRows(NamedRange("{name}"))')) for name in ("Classes", "Effects")
        )
        assert_allclose(cells[1:], fit.classes[["weight", "frequency", "severity"]])
        assert xlbms.Effects(**dict(effects)).to_dict() == pytest.approx(fit.effects.to_dict())


def test_until_fits_the_early_years_and_the_later_ones_still_move_policies():
    claims = simulated(200, 5).query("policy > 10 or year == 2023")
    early, whole = (
        xlbms.fit(book, until=2022, **QUICK | {"min_ess": 800}) for book in (claims.query("year < 2023"), claims)
    )
    pd.testing.assert_frame_equal(early.summary, whole.summary)
    report = xlbms.analyse(whole, "6:-1/+2", "joint", "entry=3")
    renewals, by_policy = report["renewals"].astype({"policy": int}).set_index("policy"), claims.groupby("policy")
    assert (
        renewals["next_level"].to_dict() == by_policy["claims"].apply(lambda n: xlbms.level("6:-1/+2", n, 3)).to_dict()
    )
    assert (report.tables["renewals"].title, report["experience"].at[5, "group"]) == (
        "Renewals for 2024",
        "2023 (not fitted)",
    )


def test_counts_only_premiums_are_expected_counts(tmp_path):
    claims = simulated(300)
    fit = xlbms.fit(claims.drop(columns="amount"), factors="area", amount="none")
    both = xlbms.fit(claims, factors="area", independent=True).summary
    assert fit.summary.index.tolist() == [*both.index[:3], "sigma1_sq"]
    assert_allclose((fit.summary["median"] - both["median"]).dropna() / fit.summary["sd"], 0, atol=0.1)
    report = xlbms.analyse(fit, method="joint", backtest=True)
    assert set(fit.classes["severity"]) == {1}
    assert report["renewals"]["premium"].sum() == pytest.approx(claims["claims"].sum() / 4)
    assert report["forecast"].at[0, "mean"] == pytest.approx(claims["claims"].sum() / 4, rel=0.05)
    assert "Backtest" in openpyxl.load_workbook(xlbms.save_report(report, tmp_path / "x.xlsx"), read_only=True)
    assert xlbms.compare_models(claims, amount="none", min_ess=800, trend=True, counts="negbin").index.tolist() == [
        "frequency-effect",
        "homogeneous",
    ]


def test_a_level_with_no_policy_in_force_is_priced_as_if_it_had_some():
    claims = simulated(1500)
    whole, without = (
        xlbms.analyse(xlbms.fit(book, base="area=Rural", **QUICK), method="joint")["base_rates"].set_index("level")
        for book in (claims, claims.query("area != 'Town' or year < 2022"))
    )
    assert without.at["Town", "policies"] == 0
    assert without.at["Town", "multiplier"] == pytest.approx(whole.at["Town", "multiplier"], rel=0.15)


def test_ids_in_the_renewal_file_stay_text(tmp_path):
    ids = {1: "=1+1", 2: "007", 3: "-5", 4: "Łódź", 5: "+A1"}
    report = xlbms.analyse(xlbms.fit(simulated(40).replace({"policy": ids}), **QUICK), method="joint")
    listed = pd.read_csv(xlbms.save_renewals(report, tmp_path / "r.csv"), dtype={"policy": str})
    assert listed["policy"][:5].tolist() == ["'=1+1", "007", "-5", "Łódź", "'+A1"]
    assert_allclose(listed["premium"], report["renewals"]["premium"])
    exact = pd.read_parquet(xlbms.save_renewals(report, tmp_path / "r.parquet"))
    assert exact["policy"][:5].tolist() == list(ids.values())


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({}, {"until": 2030}, "the data run from 2019 to 2022"),
        ({}, {"until": 2019, "trend": True}, "trend=True needs at least two years"),
        ({}, {"numeric": "year", "trend": True}, "both model the calendar"),
        ({}, {"until": 2019, "backtest": True}, "backtest=True needs at least two years"),
        ({}, {"frequency_offset": "glm"}, "no column 'glm' for the keyword frequency_offset"),
        ({"glm": -2.3}, {"frequency_offset": "glm"}, "not its log"),
        ({"glm": 900}, {"severity_offset": "glm", "amount": "none"}, "keyword severity_offset needs claim amounts"),
        ({"area": lambda frame: frame["year"] // 2022}, {"factors": "area", "until": 2021}, "has not seen"),
    ],
)
def test_settings_that_the_book_cannot_meet_are_refused(change, settings, message):
    assert message in xlbms.check(simulated(30).assign(**change), **settings).problems[0]


def test_offset_bands_that_only_repeat_a_factor_leave_the_work_to_it():
    claims = simulated(200).merge(CLASSES[["area", "frequency"]].rename(columns={"frequency": "own"}))
    fit = xlbms.fit(claims, factors="area", frequency_offset="own", min_ess=800)
    report = xlbms.analyse(fit, "belgium", "joint", "monotone; years=8")
    assert set(report["base_rates"]["factor"]) == {"base rate", "area"}
    assert report["scale"]["design"].isna().any() and report["projection"].notna().all(axis=None)
