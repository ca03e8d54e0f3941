"""The one regression, against a general optimiser and against figures worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from xlbms.ratemaking.penalised_glm import LINE, ORDERED, SPACED, UNORDERED, Term, VariancePrior, penalised_glm

FIXED = VariancePrior(sd=0.3, weight=1e9)


def fitted(terms, totals, volume, prior=FIXED):
    return penalised_glm(terms, np.array(totals, float), np.array(volume, float), np.arange(len(totals)), prior)


def factor(rows, kind=UNORDERED, position=None):
    return Term(np.array(rows), np.ones(len(rows)), max(rows) + 1, kind, position)


def test_totals_that_are_exactly_multiplicative_are_met():
    totals = 1e6 * np.outer([1, 2], [1, 1.5, 3]).ravel()
    terms = [factor([0, 0, 0, 1, 1, 1] * 500), factor([0, 1, 2] * 1000, ORDERED)]
    found = fitted(terms, np.tile(totals, 500), [1e6] * 3000)
    assert_allclose(np.exp(found.logs[0] - found.logs[0][0]), [1, 2], rtol=0.01)
    assert_allclose(np.exp(found.logs[1] - found.logs[1][0]), [1, 1.5, 3], rtol=0.01)


def test_a_straight_line_finds_its_slope():
    x = np.linspace(-2, 2, 50)
    found = fitted([Term(np.zeros(50, int), x, 1, LINE)], 100 * np.exp(0.25 * x), np.ones(50))
    assert found.logs[0] == pytest.approx(0.25, abs=1e-4)


def test_poisson_counts_get_the_mode_of_their_posterior():
    """Rare claims have a variance equal to their mean, so the penalty is that of the prior alone."""
    volume, claims = np.array([60_000, 20_000, 6000]), np.array([600, 260, 90])
    level = np.repeat(range(3), volume)
    counts = np.concatenate([np.arange(n) < k for n, k in zip(volume, claims, strict=True)])
    found = fitted([factor(level)], counts, np.ones(len(level)), VariancePrior(0.1, 1e9))

    def loss(values):
        logs = values[0] + values[1:]
        return volume @ np.exp(logs) - claims @ logs + values[1:] @ values[1:] / (2 * 0.1**2)

    best = optimize.minimize(loss, [-4, 0, 0, 0], tol=1e-10).x
    assert_allclose(found.intercept + found.logs[0], best[0] + best[1:], atol=0.005)
    mean = volume * np.exp(best[0] + best[1:])
    assert_allclose(found.credibility[0], mean / (mean + 0.1**-2), atol=0.01)


def test_rows_at_the_first_level_are_not_pooled_with_rows_that_have_none():
    term = Term(np.tile([0, 0, 1], 400), np.tile([0.0, 1, 1], 400), 2, ORDERED)
    found = fitted([term], np.tile([200, 100, 400], 400), np.ones(1200))
    assert_allclose(np.exp(found.intercept + np.r_[0, found.logs[0]]), [200, 100, 400], rtol=0.01)


def test_a_spaced_level_with_no_data_lies_between_its_neighbours():
    term = Term(np.tile([0, 2], 400), np.ones(800), 3, SPACED, np.array([0, 0.25, 1]))
    found = fitted([term], np.tile([100, 100 * np.e], 400), np.ones(800))
    assert_allclose(found.logs[0], [0, 0.25, 1], atol=0.01)
    assert_allclose(found.credibility[0], [1, 0, 1], atol=0.01)
