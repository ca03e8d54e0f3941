import numpy as np
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support.data import assert_near_reference, exact_fit, simulated
from xlbms.fitting.fast import sketch
from xlbms.fitting.fast.mode import find_mode
from xlbms.fitting.fast.straight import Straight, straightened
from xlbms.fitting.fast.subsample import Subsampler
from xlbms.fitting.fast.target import Target
from xlbms.fitting.likelihood import Likelihood
from xlbms.fitting.progress import silent
from xlbms.fitting.run import model_problem, run_fit
from xlbms.settings import DataSettings, ModelSettings

pytestmark = pytest.mark.filterwarnings("ignore::xlbms.FitWarning")


@pytest.fixture(scope="module")
def claims():
    """One area has twelve policies, so that its coefficients are skewed."""
    frame = simulated(4000, 4)
    return frame.assign(area=frame["area"].mask(frame["policy"] % 333 == 0, "Thin"))


@pytest.fixture(scope="module")
def exact(claims):
    return exact_fit(claims, factors="area", min_ess=6000)


def test_a_sketch_gives_the_whole_book_s_posterior(claims, exact):
    fit = xlbms.fit(claims, factors="area", min_ess=6000)
    assert ("on a sketch" in fit.method, "sketch" in exact.method, fit.converged) == (True, False, True)
    assert_near_reference(fit.summary.to_dict("index"), {"parameters": exact.summary.to_dict("index")}, 0.15, 0.1)
    ends = (fit.summary[["lower", "upper"]] - exact.summary[["lower", "upper"]]).div(exact.summary["sd"], axis=0)
    assert ends.abs().max(axis=None) < 0.35
    assert fit.dic == pytest.approx(exact.dic, abs=1)


@pytest.mark.parametrize(("sds", "passes"), [(0.05, True), (0.15, False)])
def test_a_sketch_that_would_move_a_parameter_by_a_tenth_of_its_sd_is_refused(exact, sds, passes):
    problem, posterior = exact.problem, exact.posterior
    centre, whole = exact.medians[0], Likelihood(problem, posterior.nodes)
    value, slope, hessian = whole.expansion(centre)
    # Under a normal posterior, this tilt moves the first parameter by that many sds.
    tilt = np.eye(len(slope))[0] * sds / posterior.flat[:, 0].std()
    tilted = sketch.Sketch(problem, np.ones(4000), posterior.nodes, centre, (value, slope + tilt, hessian))
    checked = sketch._checked(posterior, Target(problem, whole), Target(problem, tilted), silent)
    assert (checked is not None) == passes


def test_a_subsample_holds_every_thin_policy_and_estimates_the_book_without_bias(claims):
    history = xlbms.read_claims(claims, factors="area")
    subsampler = Subsampler(
        model_problem(history, DataSettings(factors="area"), ModelSettings()), np.random.default_rng(0)
    )
    thin, totals = set(claims.query("area == 'Thin' and claims > 0")["policy"].astype(str)), []
    for _ in range(100):
        problem, weight = subsampler.draw(400)
        part = problem.history
        assert abs(part.policies - 400) <= 1
        assert thin <= set(map(str, part.ids))
        totals.append([weight[part.policy] @ values for values in (part.exposure, part.claims, part.amount)])
    truth = [len(claims), claims["claims"].sum(), claims["amount"].sum()]
    assert (np.abs(np.mean(totals, axis=0) - truth) < 4 * np.std(totals, axis=0) / 10).all()


def test_a_sketch_has_the_book_s_value_gradient_and_hessian_at_its_centre(exact):
    problem, centre = exact.problem, exact.medians[0]
    whole = Likelihood(problem, 19).expansion(centre)
    part = sketch.Sketch(*Subsampler(problem, np.random.default_rng(0)).draw(400), 19, centre, whole)
    steps = 1e-4 * np.eye(len(centre))[problem.estimated]
    values, slopes = part.value_and_gradient(np.vstack([centre, centre + steps, centre - steps]))
    assert_allclose([values[0], *slopes[0, problem.estimated]], [whole[0], *whole[1][problem.estimated]], atol=1e-6)
    hessian = np.subtract(*np.split(slopes[1:, problem.estimated], 2)) / 2e-4
    assert_allclose(hessian, whole[2], rtol=2e-3, atol=1)


def test_a_book_with_no_severity_effect_needs_no_mcmc():
    fit = xlbms.fit(simulated(2000, 4, sigma2_sq=0), min_ess=400)
    assert (fit.method.split()[0], fit.converged) == ("importance", True)
    assert fit.summary.at["sigma2_sq", "lower"] < 1e-3


@pytest.mark.parametrize("place", [(-2, -1.5), (-0.5, 0.7), (4, 2)])
def test_straight_coordinates_keep_the_density_and_have_its_gradient(exact, place):
    """The density in any coordinates is that in the usual ones times the Jacobian, here by differences."""
    problem = exact.problem
    usual = Target(problem, Likelihood(problem, 19))
    target = Straight(usual, [problem.size - 2, problem.size - 1], 0.01, 0.02)
    point, steps = np.r_[problem.to_points(exact.medians)[0, :-2], place], 1e-5 * np.eye(problem.size)

    def in_usual(points):
        return problem.to_points(target.parameters(points))

    jacobian = np.linalg.det((in_usual(point + steps) - in_usual(point - steps)) / 2e-5)
    (value,), (slope,) = target.with_gradient(point[None])
    constant = np.log(2 * problem.priors.sigma2[1])
    assert value + constant == pytest.approx(usual.log_density(in_usual(point[None]))[0] + np.log(jacobian), abs=1e-5)
    assert_allclose(
        slope, (target.log_density(point + steps) - target.log_density(point - steps)) / 2e-5, rtol=1e-4, atol=1e-2
    )


@pytest.mark.parametrize(("sigma2_sq", "top", "funnel"), [(1e-6, 0.85, True), (0.6, 0.85, False), (0.6, 5, False)])
def test_only_a_vague_severity_effect_is_straightened(sigma2_sq, top, funnel):
    """Next to the top of its prior, a well-known σ2 has a vague logit; straightening then stalls the sampler."""
    claims = xlbms.read_claims(simulated(1500, 4, sigma2_sq=sigma2_sq, rho=-0.98), factors="area")
    problem = model_problem(claims, DataSettings(factors="area"), ModelSettings(priors={"sigma2": (0, top)}))
    mode = find_mode(Target(problem), Subsampler(problem, np.random.default_rng(0)), silent)
    assert isinstance(straightened(mode.target, mode.normal)[0], Straight) == funnel


def test_a_model_with_only_an_intercept_can_be_sketched():
    claims = simulated(4000, 2).assign(exposure=np.random.default_rng(0).uniform(0.5, 1, 8000))
    reading, fitting = DataSettings(amount="none"), ModelSettings(min_ess=400)
    fit = run_fit(
        model_problem(xlbms.read_claims(claims, amount="none"), reading, fitting, "homogeneous"), reading, fitting
    )
    assert "sketch" in fit.method
    rate = claims["claims"].sum() / claims["exposure"].sum()
    assert fit.summary.at["frequency:Intercept", "median"] == pytest.approx(np.log(rate), abs=0.005)
