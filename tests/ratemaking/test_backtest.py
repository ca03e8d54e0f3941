from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import xlbms
from tests.support import oracle
from tests.support.data import simulated
from xlbms.exhibits import rivals, scores

pytestmark = [pytest.mark.filterwarnings("ignore::xlbms.FitWarning"), pytest.mark.usefixtures("few_draws")]
RATING = ("6:-1/+2", "joint", "monotone; entry=3; years=20; lapse=0.1")
SETTINGS = {"factors": "area", "trend": True, "min_ess": 800}


@pytest.fixture(scope="module")
def claims():
    """Twenty policies are new in the last year."""
    claims = simulated(800, 5).query("policy > 20 or year == 2023")
    return claims.assign(exposure=np.random.default_rng(0).uniform(0.8, 1, len(claims)))


@pytest.fixture(scope="module")
def report(claims):
    return xlbms.analyse(xlbms.fit(claims, backtest=True, **SETTINGS), *RATING)


def test_the_backtest_knows_nothing_of_the_last_year(claims, report):
    earlier = xlbms.fit(claims.query("year < 2023"), **SETTINGS)
    held_out = xlbms.analyse(earlier, *RATING, holdout=claims.query("year == 2023"))
    pd.testing.assert_frame_equal(report["backtest"], held_out["holdout"])
    assert "800 policies, 20 of them new" in report.tables["backtest"].note


def test_the_glm_and_boucher_s_model_are_maximum_likelihood_fits(claims, report):
    level, table = {}, oracle.rule_table(6, 2)
    held = []
    for policy, count in zip(claims["policy"], claims["claims"], strict=True):
        held.append(level.setdefault(policy, 2))
        level[policy] = table[held[-1], min(count, 5)]
    design = np.column_stack([pd.get_dummies(claims["area"]), claims["year"] - 2021, held]).astype(float)
    past, paid = (claims["year"] < 2023).to_numpy(), (claims["amount"] > 0).to_numpy()
    n, amount, exposure = (claims[name].to_numpy() for name in ("claims", "amount", "exposure"))
    for name, x in (("GLM", design[:, :-1]), ("Boucher", design)):

        def counts(b, x=x):
            return -stats.poisson.logpmf(n, exposure * np.exp(x @ b))[past].sum()

        def sizes(b, x=x):
            return -stats.gamma.logpdf(amount[paid] / 1000, n[paid], scale=np.exp(x[paid] @ b))[past[paid]].sum()

        slopes = sum(optimize.minimize(loss, np.zeros(x.shape[1])).x for loss in (counts, sizes))
        error = (1000 * exposure * np.exp(x @ slopes) - amount)[~past]
        row = report["backtest"].set_index("premium").loc[name]
        assert_allclose(row[["mae", "total"]], [np.abs(error).mean(), (error + amount[~past]).sum()], rtol=1e-3)


def test_credibility_is_the_textbook_estimator():
    """Claims of 3, 5, 7 and of 6, 12, 9: the variance within is 6.5 and between 35/6, so Z is 35/48."""
    factors = rivals.buhlmann_straub(np.repeat([0, 1], 3), np.array([3.0, 5, 7, 6, 12, 9]), np.ones(6))
    assert_allclose(factors, [7 - 2 * 35 / 48, 7 + 2 * 35 / 48])


def test_the_summary_names_the_winner_and_the_lift_shares_one_total(report):
    table = report["backtest"].set_index("premium")
    assert table["deviance"].round(3).is_monotonic_increasing
    winner = {"Bayesian": "the Bayesian premium", "design": "the tariff"}[table.index[0]]
    assert table["chance_best"].sum() == pytest.approx(1)
    assert [sentence for sentence in report.summary if f"{winner} did best" in sentence]
    lift = report["backtest_lift"]
    assert lift["design"].is_monotonic_increasing
    assert_allclose(lift["exposure"] @ lift.iloc[:, 2:], table.at["GLM", "total"] / table.at["GLM", "over_claims"])


@pytest.mark.parametrize("power", [1, 1.5])
def test_deviance_and_gini_follow_their_definitions(power):
    rng = np.random.default_rng(0)
    exposure, rate = rng.uniform(0.2, 1, 60), rng.choice([0.5, 1, 3], 60)
    claims = rng.poisson(exposure * rate) * 1.0
    premiums = {"flat": exposure, "own": 7 * exposure * rate, "unpriced": exposure * np.nan}
    table = scores.score(premiums, "flat", claims, exposure, power, 1).set_index("premium")
    fitted = rate * claims.sum() / (exposure @ rate)
    units = [
        integrate.quad(lambda m, y=y: (y - m) / m**power, mu, y)[0]
        for y, mu in zip(claims / exposure, fitted, strict=True)
    ]
    assert table.at["own", "deviance"] == pytest.approx(2 * exposure @ units)
    # The chance that a claim's policy is dearer than a year insured at random, less the chance that it is cheaper.
    concordance = claims @ np.sign(rate[:, None] - rate) @ exposure / (claims.sum() * exposure.sum())
    assert_allclose(table["gini"], [concordance, 0, np.nan], atol=1e-12)


def test_the_bootstrap_s_range_is_the_spread_over_fresh_years():
    rng = np.random.default_rng(0)
    rate, ones = rng.lognormal(-1, 0.5, 1500), np.ones(1500)
    premiums = {"near": rate**0.7, "true": rate}
    scorers = (scores.Scorer(np.array(list(premiums.values())), rng.poisson(rate), ones, 1) for _ in range(200))
    falls = [-np.diff(scorer.deviance(ones[:, None]).ravel()) for scorer in scorers]
    row = scores.score(premiums, "near", rng.poisson(rate) * 1.0, ones, 1, 1).set_index("premium").loc["true"]
    assert row["fall_upper"] - row["fall_lower"] == pytest.approx(2 * 1.96 * np.std(falls), rel=0.2)


def test_a_level_that_is_new_in_the_last_year_is_left_out_of_the_backtest(report):
    claims = simulated(80, 2).assign(
        area=lambda frame: frame["area"].where((frame["year"] < 2020) | (frame["policy"] > 3), "New")
    )
    fit = xlbms.fit(claims, base="area=New", **SETTINGS)
    note = xlbms.analyse(fit, backtest=True).tables["backtest"].note
    assert note.endswith(
        "One year cannot show a trend, so this fit has none. 3 policies with a new factor level were left out."
    )


def test_a_year_with_no_claims_has_no_winner(claims, report):
    quiet = claims.query("year == 2023").assign(year=2024, claims=0, amount=0)
    held_out = xlbms.analyse(
        replace(report.fit, fitting=replace(report.fit.fitting, backtest=False)), *RATING, holdout=quiet
    )
    assert held_out["holdout"][["deviance", "chance_best"]].isna().all(axis=None)
    assert "2024 has no claims, so it cannot rank the premiums." in held_out.summary
