from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.support.data import simulated
from xlbms.claims.reader import read_history
from xlbms.fitting import likelihood
from xlbms.fitting.fast.target import Target
from xlbms.fitting.run import model_problem
from xlbms.settings import DataSettings, ModelSettings

LAWS = pytest.mark.parametrize("law", ["gamma", "lognormal"])


@pytest.fixture(scope="module")
def claims():
    """With exposure, offsets, a nil claim, and a factor and a number that change between years."""
    frame, rng = simulated(25, 3), np.random.default_rng(0)
    frame = frame.assign(
        exposure=rng.uniform(0.2, 1, 75), age=rng.normal(40, 9, 75), car=rng.choice(["old", "new"], 75)
    )
    frame = frame.assign(own=rng.choice([0.5, 2], 75), size=rng.uniform(0.5, 2, 75))
    frame.loc[frame["policy"] < 10, "age"] = 40  # so that some years of a policy share their rate
    frame.loc[frame["claims"].to_numpy().nonzero()[0][0], "amount"] = 0
    return frame


def target_of(claims, model="dependent", counts="poisson", law="gamma"):
    reading = DataSettings(factors="car", numeric="age", base="car=new", frequency_offset="own", severity_offset="size")
    target = Target(
        model_problem(read_history(claims, reading), reading, ModelSettings(counts=counts, severity_law=law), model)
    )
    target.likelihood.nodes = 31
    return target


def density_of_total(law, total, claims, mean, inv_psi):
    if law == "gamma":
        return stats.gamma.pdf(total, claims * inv_psi, scale=mean / inv_psi)
    spread = 1 + 1 / (claims * inv_psi)  # the total's second moment over its squared mean
    return stats.lognorm.pdf(total, np.sqrt(np.log(spread)), scale=claims * mean / np.sqrt(spread))


@LAWS
@pytest.mark.parametrize(
    ("inv_psi", "sigma1", "sigma2", "rho", "noise"),
    [
        (0.7, 1, 0.6, -0.5, 0),
        (3, 0.3, 1.2, 0.99, 0),
        (1, 1e-6, 1e-6, 0, 0),
        (0.7, 1, 0.6, -0.5, 0.8),
        (1, 1.5, 0.3, 0.4, 3),
    ],
)
def test_the_likelihood_is_scipy_s_densities_summed_over_a_grid(claims, inv_psi, sigma1, sigma2, rho, noise, law):
    z1, z2 = np.meshgrid(*[np.linspace(-8, 8, 161)] * 2)
    first, second = (
        np.exp(sigma1 * z1 - sigma1**2 / 2),
        np.exp(sigma2 * (rho * z1 + np.sqrt(1 - rho**2) * z2) - sigma2**2 / 2),
    )
    expected = 0
    for _, rows in claims.groupby("policy"):
        density = stats.norm.pdf(z1) * stats.norm.pdf(z2) * 0.01
        for row in rows.itertuples():
            old = row.car == "old"
            mean, size = (
                row.exposure * row.own * np.exp(-1 + 0.3 * old + 0.01 * row.age) * first,
                row.exposure / (noise or 1) ** 2,
            )
            density *= (
                stats.nbinom.pmf(row.claims, size, size / (size + mean))
                if noise
                else stats.poisson.pmf(row.claims, mean)
            )
            if row.amount > 0:
                severity = row.size * np.exp(7.5 - 0.2 * old - 0.01 * row.age) * second
                density *= density_of_total(law, row.amount, row.claims, severity, inv_psi)
        expected += np.log(density.sum())
    target = target_of(claims, counts="negbin" if noise else "poisson", law=law)
    centre, spread = claims["age"].mean(), claims["age"].std(ddof=0)
    slopes = [-1 + 0.01 * centre, 0.3, 0.01 * spread, 7.5 - 0.01 * centre, -0.2, -0.01 * spread]
    parameters = np.array([[*slopes, inv_psi, sigma1, sigma2, rho, noise]])
    assert target.likelihood.value(parameters)[0] == pytest.approx(expected, abs=1e-5)


@LAWS
@pytest.mark.parametrize("counts", ["poisson", "negbin"])
@pytest.mark.parametrize("model", ["dependent", "independent", "frequency-effect", "homogeneous"])
def test_the_derivatives_match_finite_differences(claims, model, counts, law, monkeypatch):
    monkeypatch.setattr("xlbms.fitting.fast.target._DELTA", 1e-5)  # the step of the differences below
    target = target_of(claims, model, counts, law)
    point = target.problem.to_points(target.problem.start())[0] + 0.2
    _, slope, hessian = target.expansion(point)
    (up, up_slopes), (down, down_slopes) = (
        target.with_gradient(point + step * np.eye(len(point))) for step in (1e-5, -1e-5)
    )
    assert_allclose(slope, (up - down) / 2e-5, atol=1e-5)
    assert_allclose(hessian, (up_slopes - down_slopes) / 2e-5, atol=5e-3)


def test_the_size_of_the_chunks_does_not_matter(claims, monkeypatch):
    whole = target_of(claims)
    point = whole.problem.to_points(whole.problem.start())[0]
    expected = whole.expansion(point)
    monkeypatch.setattr(likelihood, "CHUNK", 4)
    for actual, wanted in zip(target_of(claims).expansion(point), expected, strict=True):
        assert_allclose(actual, wanted, rtol=1e-6, atol=1e-6)


@LAWS
@pytest.mark.parametrize("counts", ["poisson", "negbin"])
def test_a_weight_counts_as_that_many_copies_of_the_policy(claims, counts, law):
    problem = target_of(claims, counts=counts, law=law).problem
    history, times = problem.history, np.arange(25) % 3 + 1
    copied = [
        (row, 3 * policy + n)
        for policy in range(25)
        for n in range(times[policy])
        for row in np.flatnonzero(history.policy == policy)
    ]
    rows, owners = np.array(copied).T
    ids, policy = np.unique(owners, return_inverse=True)
    book = replace(history.take(rows), ids=ids, policy=policy)
    vector = problem.from_points(problem.to_points(problem.start()) + 0.2)[0]
    weighted, repeated = likelihood.Likelihood(problem, 31, times * 1.0), likelihood.Likelihood(problem.over(book), 31)
    for actual, wanted in zip(weighted.expansion(vector), repeated.expansion(vector), strict=True):
        assert_allclose(actual, wanted, rtol=1e-6, atol=1e-5)


@LAWS
@pytest.mark.parametrize("counts", ["poisson", "negbin"])
def test_single_precision_is_close_to_double(claims, counts, law):
    target = target_of(claims, counts=counts, law=law)
    start = target.problem.to_points(target.problem.start())
    points = start + np.random.default_rng(0).normal(0, 0.7, (50, start.shape[1]))
    assert 0 < np.abs(target.quick().log_density(points) - target.log_density(points)).max() < 1e-3
    assert_allclose(target.quick().with_gradient(points)[1], target.with_gradient(points)[1], rtol=1e-4, atol=1e-3)
