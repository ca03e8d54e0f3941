"""Our diagnostics against ArviZ's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from scipy import signal

from xlbms.fitting import diagnostics


@pytest.fixture(params=[41, 1000])
def draws(request):
    """Independent, sticky, alternating, heavy-tailed and tied draws, and chains that differ in level or in spread."""
    noise = np.random.default_rng(1).standard_normal((7, 4, request.param))
    for row, memory in ((1, 0.9), (2, -0.5)):
        noise[row] = signal.lfilter([1], [1, -memory], noise[row])
    noise[3] = np.exp(3 * noise[3])
    noise[4] = noise[4].round()
    noise[5, 0] += 1
    noise[6, 0] *= 3
    return noise


def test_the_effective_size(draws):
    assert_allclose(diagnostics.effective_sizes(draws), array_stats.ess(draws), rtol=0.01)


def test_r_hat(draws):
    assert_allclose(diagnostics.r_hats(draws), array_stats.rhat(draws), rtol=1e-6)


def test_the_shortest_interval(draws):
    pooled = draws.reshape(len(draws), -1)
    assert_allclose(diagnostics.shortest_intervals(pooled), array_stats.hdi(pooled, 0.95).T)


@pytest.mark.parametrize("spread", [0.2, 1, 3])
def test_pareto_smoothing(spread):
    log_ratios = spread * np.random.default_rng(2).standard_normal(2500)
    weight, pareto_k = diagnostics.pareto_smoothed(log_ratios)
    log_weight, expected = array_stats.psislw(-log_ratios)
    assert pareto_k == pytest.approx(expected, abs=1e-6)
    assert_allclose(weight, np.exp(log_weight), rtol=1e-6)


def test_a_chain_that_never_moved_has_no_effective_size():
    with np.errstate(all="ignore"):
        assert np.isnan(diagnostics.effective_sizes(np.ones((1, 4, 100)))).all()


def test_one_weight_that_dwarfs_the_others_is_not_trusted():
    assert diagnostics.pareto_smoothed(np.r_[0, np.full(799, -1e4)])[1] == np.inf
