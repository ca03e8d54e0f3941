"""Lognormal claim sizes, from single claims to the fit, the premium and the report."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import xlbms
from tests.support.data import COLLISION, QUICK, needs_jags, panel, simulated
from xlbms.exhibits.dependence import effects_by_law, under_each_law
from xlbms.model.effects import Effects

TRUTH = {"sigma1_sq": 0.8, "sigma2_sq": 0.25, "rho": -0.5, "inv_psi": 0.5}
LOGNORMAL = {"severity_law": "lognormal"}
pytestmark = [pytest.mark.filterwarnings("ignore::xlbms.FitWarning"), pytest.mark.usefixtures("few_draws")]


def one_claim(mean):
    spread = 1 + 1 / TRUTH["inv_psi"]
    return stats.lognorm(np.sqrt(np.log(spread)), scale=mean / np.sqrt(spread))


@pytest.fixture(scope="module")
def claims():
    """Claim by claim, with no code of ours."""
    rng, sd = np.random.default_rng(5), np.sqrt([TRUTH["sigma1_sq"], TRUTH["sigma2_sq"]])
    scores = rng.multivariate_normal([0, 0], [[1, TRUTH["rho"]], [TRUTH["rho"], 1]], 2500)
    first, second = np.exp(sd * scores - sd**2 / 2).repeat(5, axis=0).T
    counts = rng.poisson(0.4 * first)
    row = np.arange(len(counts)).repeat(counts)
    amount = np.bincount(row, one_claim(1000 * second[row]).rvs(random_state=rng), len(counts))
    policy, year = np.divmod(np.arange(len(counts)), 5)
    return pd.DataFrame({"policy": policy, "year": 2020 + year, "claims": counts, "amount": amount})


@pytest.fixture(scope="module")
def fit(claims):
    return xlbms.fit(claims, **LOGNORMAL)


@pytest.mark.parametrize("name", TRUTH)
def test_the_fit_recovers_the_truth(fit, name):
    assert fit.summary.at[name, "lower"] < TRUTH[name] < fit.summary.at[name, "upper"]


def test_jags_agrees_with_the_fast_engine():
    needs_jags()
    claims = simulated(120, 3, **LOGNORMAL)
    fast, jags = (xlbms.fit(claims, **QUICK, **LOGNORMAL, engine=engine).summary for engine in ("fast", "jags"))
    assert ((jags["median"] - fast["median"]).abs() / fast["sd"]).max() < 0.3
    assert (jags["sd"] / fast["sd"]).between(0.8, 1.25).all()


def test_the_collision_portfolio_has_the_maximum_likelihood_figures_of_an_independent_prototype():
    settings = {"factors": "entity_type,coverage", "trend": True}
    gamma, lognormal = (xlbms.fit(panel(COLLISION), **settings, severity_law=law) for law in ("gamma", "lognormal"))
    for found, figures in ((gamma, {"sigma2_sq": 0.27, "rho": -0.46}), (lognormal, {"sigma2_sq": 0.07, "rho": -0.86})):
        for name, figure in figures.items():
            assert found.summary.at[name, "lower"] < figure < found.summary.at[name, "upper"]
    assert (gamma.deviance[0] - lognormal.deviance[0]) / 2 == pytest.approx(6876.5 - 6812.7, abs=1)
    assert [each.setting for each in gamma.findings if each.code == "gamma_overstates"] == ["severity_law"]
    assert "gamma_overstates" not in [each.code for each in lognormal.findings]


def test_gamma_claims_draw_no_warning_and_compare_ranks_their_law_first():
    claims = simulated(400, 4)
    assert "gamma_overstates" not in [each.code for each in xlbms.fit(claims, **QUICK).findings]
    ranked = xlbms.compare_models(claims, **QUICK)["dic"]
    assert ranked["dependent"] + 20 < ranked["dependent + lognormal"]


def test_the_report_says_what_the_dependence_does_under_each_law(fit):
    report = xlbms.analyse(fit, "6:-1/+2", "joint")
    own, other = under_each_law(effects_by_law(report.fit), report.steps.methods)
    linked, apart = (
        xlbms.relativities("6:-1/+2", fit.portfolio, fit.effects.to_dict() | more, "joint") for more in ({}, {"rho": 0})
    )
    assert own.moves == pytest.approx((linked / apart - 1).abs().max(), rel=1e-3)
    assert other.rho == pytest.approx(xlbms.fit(fit.book.to_frame()).effects.rho, abs=0.03)
    assert any("holds under both distributions" in sentence for sentence in report.summary)


def test_a_claim_s_chance_of_being_large_and_its_simulated_moments():
    law, mean = Effects(**TRUTH, **LOGNORMAL).size_law, np.array([500.0, 4000.0])
    assert law.share_above(3000, mean) == pytest.approx(one_claim(mean).sf(3000))
    for count in (3, 300):
        totals = law.draw_totals(np.full(200_000, count), np.full(200_000, 10.0), np.random.default_rng(0))
        assert totals.mean() == pytest.approx(10 * count, rel=0.01)
        assert totals.var() == pytest.approx(100 * count / TRUTH["inv_psi"], rel=0.06)


def test_the_bayesian_premium_after_one_claim():
    sigma1, sigma2, rho = np.sqrt(TRUTH["sigma1_sq"]), np.sqrt(TRUTH["sigma2_sq"]), TRUTH["rho"]
    z1, z2 = np.meshgrid(*[np.linspace(-9, 9, 361)] * 2)
    first = np.exp(sigma1 * z1 - sigma1**2 / 2)
    second = np.exp(sigma2 * (rho * z1 + np.sqrt(1 - rho**2) * z2) - sigma2**2 / 2)
    weight = (
        stats.norm.pdf(z1) * stats.norm.pdf(z2) * stats.poisson.pmf(1, 0.6 * first) * one_claim(1000 * second).pdf(9000)
    )
    expected = (weight * first * second).sum() / weight.sum()
    assert xlbms.premium(0.2, TRUTH | LOGNORMAL, [0, 1, 0], amount=9000, severity=1000) == pytest.approx(expected)


def test_counts_alone_have_no_law_of_sizes():
    with pytest.raises(xlbms.InputError, match="only counts are fitted"):
        xlbms.fit(simulated(), amount="none", **LOGNORMAL)
