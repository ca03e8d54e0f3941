"""The level moments of a credibility scale, against closed forms and a simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from xlbms.common.errors import InputError
from xlbms.model.effects import as_effects
from xlbms.model.portfolio import Portfolio, as_portfolio
from xlbms.rating.banded import Sizes
from xlbms.rating.levels import LevelMoments
from xlbms.rating.methods import optimum
from xlbms.rating.options import Options
from xlbms.scales.credibility import CredibilityScale

SCALE = CredibilityScale(5, 2.0, bands=(0.6, 2.4))


def test_with_a_gamma_effect_the_counts_are_negative_binomial_and_a_level_pays_its_mean_factor():
    options = Options(years=4, lapse=0.5)
    levels = LevelMoments(SCALE, as_portfolio(0.7), as_effects({"margin1": "gamma", "var1": 0.5}), options)
    claims, expected = np.meshgrid(np.arange(200.0), 0.7 * np.arange(4))
    chance = stats.nbinom.pmf(claims, 2, 2 / (2 + expected)) * np.array([[8], [4], [2], [1]]) / 15
    factor = (2 + claims) / (2 + expected)
    level = np.searchsorted([0.6, 0.9524, 1.512, 2.4], factor).ravel()
    share = np.bincount(level, chance.ravel())
    assert_allclose(levels.probability, share, rtol=1e-4)
    assert_allclose(
        optimum(levels, "norberg", options), np.bincount(level, (chance * factor).ravel()) / share, rtol=1e-4
    )


def test_the_paper_s_optimum_for_fleets_with_noisy_counts_is_that_of_a_simulation():
    random, size = np.random.default_rng(0), 1_000_000
    effects = {"sigma1_sq": 0.6, "sigma2_sq": 0.3, "rho": -0.5, "counts": "negbin", "count_size": 3, "counted": 0.8}
    classes = Portfolio(weight=np.ones(2), frequency=np.array([0.1, 0.3]), severity=np.array([3.0, 2.0]))
    scale, options = CredibilityScale(5, 2.0, 3, (0.6, 2.4)), Options(years=6)
    levels = LevelMoments(scale, classes, as_effects(effects), options, Sizes((1.0, 20.0), (0.7, 0.3)))

    first, second = random.multivariate_normal([0, 0], [[1, -0.5], [-0.5, 1]], size).T
    theta1, theta2 = np.exp(0.6**0.5 * first - 0.3), np.exp(0.3**0.5 * second - 0.15)
    own = random.integers(2, size=size)
    years = np.minimum(random.integers(6, size=size), 3) * random.choice([1, 20], size, p=[0.7, 0.3])
    expected = 0.8 * classes.frequency[own] * years
    claims = random.poisson(expected * theta1 * random.gamma(3 * years, 1 / (3 * np.maximum(years, 1))))
    level, weight = np.searchsorted(scale.cuts, (2 + claims) / (2 + expected)), classes.premium[own] ** 2
    assert_allclose(levels.probability, np.bincount(level) / size, atol=2e-3)
    simulated = np.bincount(level, weight * theta1 * theta2) / np.bincount(level, weight)
    assert_allclose(optimum(levels, "dep", options), simulated, rtol=0.02)


def test_no_claim_leads_further_than_the_pairs_that_max_rise_limits():
    claims, expected = np.meshgrid(np.arange(40.0), np.geomspace(1e-4, 60, 4000))
    before, after = (SCALE.level_at(SCALE.factor(claims + more, expected)) - 1 for more in (0, 1))
    assert SCALE.after_one_claim().tolist() == [[level, after[before == level].max()] for level in range(4)]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("credibility:ten", "Give its number of levels"),
        ("credibility:2", "number of levels"),
        ("credibility:10; k=0", "scale: k"),
        ("credibility:10; wait=1", "k, years"),
        ("credibility:10; bands=3:0.5", "clearly larger"),
    ],
)
def test_a_rule_that_cannot_be_read_is_refused(text, problem):
    with pytest.raises(InputError, match=problem):
        CredibilityScale.parse(text)
