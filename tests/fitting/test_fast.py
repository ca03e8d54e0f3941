import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from benchmarks import calibration
from tests.support.data import COLLISION, EFFECTS, QUICK, assert_near_reference, exact_fit, panel, reference, simulated
from xlbms.fitting.diagnostics import pareto_smoothed
from xlbms.fitting.fast import engine, hamiltonian, importance, mode
from xlbms.fitting.fast.subsample import Subsampler
from xlbms.fitting.fast.target import Target
from xlbms.fitting.likelihood import Likelihood
from xlbms.fitting.progress import silent
from xlbms.fitting.run import model_problem
from xlbms.settings import DataSettings, ModelSettings

pytestmark = pytest.mark.filterwarnings("ignore::xlbms.FitWarning")
FITS = reference("posteriors")["fits"]


def fit_like(entry, **more):
    given = {name: entry[name] for name in ("factors", "base", "prior_sd")}
    return xlbms.fit(panel(entry["data"]), independent=not entry["dependent"], **given, **more)


@pytest.mark.parametrize("entry", FITS, ids=lambda entry: f"{entry['data']}-{entry['prior_sd']}-{entry['dependent']}")
def test_the_reference_posteriors(entry):
    fit = fit_like(entry)
    assert fit.converged
    assert fit.summary["ess"].min() >= 2000
    assert fit.posterior.pareto_k < 0.7
    assert_near_reference(fit.summary.to_dict("index"), entry, 0.15, 0.1)
    if "dic" in entry:
        assert fit.dic == pytest.approx(entry["dic"], abs=1)
    if entry["prior_sd"] == 1:
        printed = reference("paper")["estimates"]["dependent" if entry["dependent"] else "independent"]
        assert_near_reference(fit.summary.to_dict("index"), {"parameters": printed}, 0.6)


def test_mcmc_gives_the_reference_posterior_too(monkeypatch):
    monkeypatch.setattr(importance, "sample", lambda *_: None)
    fit = fit_like(FITS[0], min_ess=2000)
    assert fit.method.startswith("Hamiltonian")
    assert_near_reference(fit.summary.to_dict("index"), FITS[0], 0.15, 0.1)
    assert fit.dic == pytest.approx(FITS[0]["dic"], abs=1)


def test_laplace_is_used_only_where_it_agrees_with_exact_draws(monkeypatch):
    claims = simulated(3000, 5)
    exact = exact_fit(claims, factors="area", min_ess=1000)
    monkeypatch.setattr(engine, "LARGE_BOOK", 0)
    normal = xlbms.fit(claims, factors="area")
    assert normal.method.startswith("Laplace")
    assert normal.summary["rhat"].isna().all()
    assert_near_reference(normal.summary.to_dict("index"), {"parameters": exact.summary.to_dict("index")}, 0.15, 0.1)
    assert normal.dic == pytest.approx(exact.dic, abs=1)
    claims.loc[claims["claims"].eq(0).groupby(claims["policy"]).transform("all") & (claims["policy"] < 40), "area"] = (
        "Empty"
    )
    assert not xlbms.fit(claims, factors="area", min_ess=400).method.startswith("Laplace")


def test_laplace_finds_the_centre_when_many_levels_pull_the_mode_away(monkeypatch):
    claims = simulated(2400, 5).assign(zone=lambda frame: (frame["policy"] % 16).astype(str))
    exact = exact_fit(claims, factors="area,zone", min_ess=1000)
    monkeypatch.setattr(engine, "LARGE_BOOK", 0)
    normal = xlbms.fit(claims, factors="area,zone")
    assert normal.method.startswith("Laplace")
    assert_near_reference(normal.summary.to_dict("index"), {"parameters": exact.summary.to_dict("index")}, 0.15, 0.1)


def test_a_thin_book_moves_to_mcmc_shows_progress_and_says_what_it_cannot_tell():
    shown = []
    with pytest.warns(xlbms.FitWarning) as caught:
        fit = xlbms.fit(
            simulated(12, 2, sigma2_sq=0), min_ess=400, priors="sigma2=0,5", progress=lambda *step: shown.append(step)
        )
    said = " ".join(str(warning.message) for warning in caught)
    assert (fit.method.split()[0], fit.converged) == ("Hamiltonian", True)
    assert "cannot identify rho" in said
    assert "cannot identify sigma2_sq" in said
    fractions = np.array([fraction for fraction, _ in shown])
    sampling = fractions[[message.startswith("MCMC: sampling") for _, message in shown]]
    assert (np.diff(fractions) >= 0).all()
    assert (np.diff(sampling) > 0).mean() > 0.9
    assert 0.95 < fractions[-1] <= 1


def test_a_fit_that_runs_out_of_work_is_flagged(monkeypatch):
    monkeypatch.setattr(importance, "sample", lambda *_: None)
    monkeypatch.setattr(hamiltonian, "_MAX_EVALUATIONS", 0)
    with pytest.warns(xlbms.ConvergenceWarning, match="NOT CONVERGED"):
        assert not xlbms.fit(simulated(), factors="area").converged


def test_pareto_k_sees_a_heavy_tail_of_weights():
    uniform = np.random.default_rng(0).random(4000)
    assert pareto_smoothed(-np.log(uniform))[1] > 0.7  # Pareto with shape 1
    weight, pareto_k = pareto_smoothed(np.log(uniform))
    assert pareto_k < 0
    assert weight.argmax() in np.argsort(uniform)[-20:]


def test_row_order_and_the_spelling_of_ids_change_nothing():
    claims = simulated()
    other = claims.sample(frac=1, random_state=0).assign(
        policy=lambda frame: [f"x{7919 * n % 1009}" for n in frame["policy"]]
    )
    first, second = (xlbms.fit(frame, factors="area", min_ess=400) for frame in (claims, other))
    pd.testing.assert_frame_equal(first.summary, second.summary, check_exact=True)
    assert first.history.fingerprint == second.history.fingerprint


def test_units_of_money_exposure_and_numbers_only_move_their_own_coefficients():
    claims = simulated(300).assign(age=lambda frame: frame["policy"] % 50 + 20.0, exposure=1.0)
    other = claims.assign(amount=claims["amount"] * 1000, exposure=0.5, age=claims["age"] * 12)
    first, second = (xlbms.fit(frame, numeric="age").summary for frame in (claims, other))
    undone = second["median"] * [1, 12, 1, 12, 1, 1, 1, 1] - [np.log(2), 0, np.log(1000), 0, 0, 0, 0, 0]
    assert_allclose((undone - first["median"]) / first["sd"], 0, atol=0.12)


def test_rates_do_not_depend_on_where_a_number_has_its_zero():
    claims = simulated().assign(built=lambda frame: frame["policy"] % 5)
    near, far = (
        xlbms.fit(claims.assign(built=claims["built"] + start), numeric="built", **QUICK) for start in (0, 2015)
    )
    assert_allclose(far.classes[["frequency", "severity"]], near.classes[["frequency", "severity"]], rtol=0.04)
    median, row = far.summary["median"], far.classes.query("area == 'Rural'").iloc[0]
    assert row["frequency"] == pytest.approx(
        np.exp(median["frequency:Intercept"] + median["frequency:built"] * row["built"])
    )


def test_priors_and_separate_factors_are_obeyed():
    priors = "sigma1=0.2,0.4; rho=0.5,0.6; inv_psi=90000,10000; frequency:area=Town=-1,0.001"
    fit = xlbms.fit(simulated(), factors="area", severity_factors="none", priors=priors, min_ess=400)
    assert [name for name in fit.draws if name.startswith("severity")] == ["severity:Intercept"]
    assert 0.04 <= fit.draws["sigma1_sq"].min() < fit.draws["sigma1_sq"].max() <= 0.16
    assert 0.5 <= fit.draws["rho"].min() < fit.draws["rho"].max() <= 0.6
    assert_allclose(fit.summary.loc[["inv_psi", "frequency:area=Town"], "median"], [9, -1], rtol=0.02)


def test_nil_claims_count_in_the_frequency_and_scale_the_severity():
    claims = simulated(400)
    claims.loc[claims.index % 4 == 0, "amount"] = 0
    share = claims.loc[claims["amount"] > 0, "claims"].sum() / claims["claims"].sum()
    fit = xlbms.fit(claims, min_ess=400)
    assert fit.classes.at[0, "severity"] == pytest.approx(
        share * np.exp(fit.summary.at["severity:Intercept", "median"])
    )
    assert fit.classes.at[0, "frequency"] == pytest.approx(claims["claims"].mean(), rel=0.1)


def test_class_weights_count_policies_by_their_latest_year():
    claims = (
        simulated()
        .query("policy > 50 or year < 2022")
        .assign(area=lambda frame: frame["area"].where(frame["year"] > 2019, "Town"))
    )
    latest = claims.groupby("policy").agg(area=("area", "last"), years=("year", "size"))
    expected = {"policies": latest["years"] > 0, "in-force": latest["years"] == 4, "exposure": latest["years"]}
    for weights, counts in expected.items():
        classes = xlbms.fit(claims, factors="area", weights=weights, min_ess=400).classes
        assert classes.set_index("area")["weight"].to_dict() == counts.groupby(latest["area"]).sum().to_dict()


def test_dic_prefers_dependence_and_a_trend_on_the_paper_s_data():
    table = xlbms.compare_models(panel(COLLISION), factors=FITS[0]["factors"], base=FITS[0]["base"], min_ess=1000)
    plain = table.query("counts == 'poisson' and not trend and severity_law == 'gamma'")
    assert plain.index.tolist() == ["dependent", "independent", "homogeneous"]
    assert_allclose(plain["p_d"], [20, 19, 17], atol=1.5)
    assert (len(table), table.at["dependent + trend", "dic"]) == (7, pytest.approx(14_448, abs=1))
    assert table.index[0] == "dependent + lognormal"


def test_intervals_cover_the_truth_in_a_few_simulated_books():
    covered = pd.concat(calibration.one_book(seed, min_ess=400) for seed in range(6))["covered"]
    # Of 60 intervals about 3 miss; they are not independent, so up to 9 may.
    assert len(covered) == 60
    assert covered.sum() >= 51


def test_the_example_recovers_the_estimates_that_it_was_simulated_from():
    summary = xlbms.fit(xlbms.example_claims(), factors="entity_type,coverage").summary
    assert all(summary.at[name, "lower"] < value < summary.at[name, "upper"] for name, value in EFFECTS.items())


def test_a_large_book_s_corrected_quadrature_finds_the_mode_of_a_fine_one(monkeypatch):
    history = xlbms.read_claims(simulated(6000, 5, sigma1_sq=1.5), factors="area")
    problem = model_problem(history, DataSettings(factors="area"), ModelSettings())
    monkeypatch.setattr(mode, "_STARTING_POLICIES", 500)
    found = mode.find_mode(Target(problem), Subsampler(problem, np.random.default_rng(0)), silent)
    few, normal = found.target.likelihood.nodes, found.normal

    def miss(nodes):
        slope = Target(problem, Likelihood(problem, nodes)).with_gradient(normal.mean[None])[1][0]
        return np.abs(normal.covariance @ slope / normal.sd).max()

    assert few < found.nodes
    assert miss(45) < 0.05 < miss(few)
    assert found.in_full(silent).target.likelihood.nodes >= found.nodes


def test_a_variance_that_may_be_zero_is_sampled_from_a_table_and_agrees_with_mcmc(monkeypatch):
    fit = xlbms.fit(panel("dutch_motor_one_year.csv"), factors="area", min_ess=2000)
    monkeypatch.setattr(importance, "sample", lambda *_: None)
    chains = xlbms.fit(panel("dutch_motor_one_year.csv"), factors="area", min_ess=1000)
    assert (fit.method.split()[0], chains.method.split()[0]) == ("importance", "Hamiltonian")
    free = chains.summary.query("sd > 0")
    assert_near_reference(
        fit.summary.loc[free.index].to_dict("index"), {"parameters": free.to_dict("index")}, 0.15, 0.1
    )


def test_a_portfolio_with_no_severity_effect_needs_no_mcmc_and_agrees_with_it(monkeypatch):
    claims = simulated(500, 3, sigma2_sq=0, rho=0)
    quick = xlbms.fit(claims, factors="area")
    assert quick.method.startswith("importance sampling")
    monkeypatch.setattr("xlbms.fitting.fast.importance.sample", lambda *_: None)
    exact = xlbms.fit(claims, factors="area").summary
    assert ((quick.summary["median"] - exact["median"]).abs() / exact["sd"]).max() < 0.15
    assert (quick.summary["sd"] / exact["sd"]).between(0.85, 1.15).all()


def test_a_regression_that_does_not_settle_says_so(monkeypatch):
    monkeypatch.setattr("xlbms.fitting.glm._MAX_STEPS", 1)
    with pytest.raises(xlbms.InputError, match="has not settled"):
        xlbms.fit(simulated(), factors="area")
