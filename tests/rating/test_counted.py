"""A rule under which only a share of the claims moves the level."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support import oracle
from tests.support.data import CLASSES, EFFECTS

RULE = "6:-1/+2; counted=0.6"


def test_simulated_policyholders_reach_those_level_shares_and_pay_their_own_claims():
    rng, size = np.random.default_rng(0), 200_000
    own = CLASSES.iloc[rng.choice(3, size, p=CLASSES["weight"] / 10)]
    variances = np.array([EFFECTS["sigma1_sq"], EFFECTS["sigma2_sq"]])
    covariance = np.sqrt(np.outer(variances, variances)) * [[1, EFFECTS["rho"]], [EFFECTS["rho"], 1]]
    first, second = np.exp(rng.multivariate_normal(-variances / 2, covariance, size)).T
    frequency, base = own["frequency"].to_numpy() * first, (own["frequency"] * own["severity"]).to_numpy()
    level = oracle.walk(
        oracle.rule_table(6, 2), lambda: rng.binomial(rng.poisson(frequency), 0.6), np.full(size, 2), 50
    )
    assert_allclose(xlbms.stationary(RULE, CLASSES, EFFECTS), np.bincount(level) / size, atol=0.003)
    cost = rng.poisson(frequency) * own["severity"].to_numpy() * second
    premium = base * xlbms.relativities(RULE, CLASSES, EFFECTS, "fair").to_numpy()[level]
    for each in range(6):
        oracle.assert_mean((cost - premium)[level == each] + (mean := premium[level == each].mean()), mean)


@pytest.mark.parametrize("more", [{}, {"counts": "negbin", "count_size": 2}, {"counts": "zip", "zero_prob": 0.3}])
@pytest.mark.parametrize("rule", ["6:-1/+2", "india", "6:-1/+1; large=1500:+3; wait=1"])
def test_the_share_may_stand_in_the_rule_or_in_the_effects(rule, more):
    effects, fewer = EFFECTS | more, CLASSES.assign(frequency=0.6 * CLASSES["frequency"])
    expected = xlbms.stationary(rule, fewer, effects)
    assert_allclose(xlbms.stationary(rule, CLASSES, effects | {"counted": 0.6}), expected, atol=1e-8)
    assert_allclose(xlbms.stationary(f"{rule}; counted=0.6", CLASSES, effects | {"counted": 0.9}), expected, atol=1e-8)


def test_one_policyholder_moves_as_one_with_fewer_claims_does():
    premiums, sizes = [60, 70, 85, 100, 130, 180], {"mean": 100, "cv": 1}
    for function, more in (
        (xlbms.transition, ()),
        (xlbms.efficiency, (premiums,)),
        (xlbms.threshold, (premiums, 0.05, sizes)),
    ):
        assert_allclose(function(RULE, 0.5, *more), function("6:-1/+2", 0.3, *more))


def test_the_search_sees_the_share():
    options = "claims=2; years=15"
    found = xlbms.search(0.5, {"sigma1_sq": 1, "counted": 0.2}, 4, "joint", options)
    assert found.next_level == xlbms.search(0.1, {"sigma1_sq": 1}, 4, "joint", options).next_level
