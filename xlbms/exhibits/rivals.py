"""The premiums that an actuary could have without this model, for a later year."""

import numpy as np
from scipy import sparse

from xlbms.claims.design import patterns
from xlbms.claims.history import History
from xlbms.claims.terms import ranks
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.fitting import glm
from xlbms.fitting.forecast import InsuredPolicies
from xlbms.ratemaking.pipeline import Steps

GLM, CREDIBILITY, COST_CREDIBILITY, BOUCHER = "GLM", "credibility", "credibility on cost", "Boucher"


def rival_premiums(steps: Steps, insured: InsuredPolicies, level: Ints) -> dict[str, Floats]:
    """Each uses the fit's own factors, offsets and trend. `level` is that of each row of the insured."""
    fit, later = steps.fit, insured.risks
    history, fitted = fit.book, fit.book.year <= fit.history.year.max()
    plain, by_level = _Glm(steps, fitted, None), _Glm(steps, fitted, steps.levels.held[fitted])
    claims, cost = plain.expected(history)
    premium = plain.expected(later)[1]

    def credited(actual: Floats, expected: Floats, noise: float | None) -> Floats:
        year = ranks(history.year)
        # A year after `until` may be incomplete, so it is judged against its own total.
        expected = np.where(fitted, 1, (np.bincount(year, actual) / np.bincount(year, expected))[year]) * expected
        return premium * np.where(
            insured.policy >= 0, buhlmann_straub(history.policy, actual, expected, noise)[insured.policy], 1
        )

    rivals = {GLM: premium, CREDIBILITY: credited(history.claims, claims, 1.0)}
    if history.measure.has_sizes:
        rivals[COST_CREDIBILITY] = credited(history.cost, cost, None)
    return rivals | {BOUCHER: by_level.expected(later, level)[1]}


def buhlmann_straub(policy: Ints, actual: Floats, expected: Floats, noise: float | None = None) -> Floats:
    """Each policy's credibility factor on `expected`, with the usual unbiased estimators of the two variances.

    `noise` is the variance within a policy per unit of `expected`, for when no policy has two years to tell it.
    """
    size, seen = policy.max() + 1, expected > 0
    policy, actual, expected = policy[seen], actual[seen], expected[seen]
    weight = np.bincount(policy, expected, size)
    own, policies = np.bincount(policy, actual, size) / np.where(weight > 0, weight, 1), np.count_nonzero(weight)
    if len(policy) > policies:
        noise = float(expected @ (actual / expected - own[policy]) ** 2) / (len(policy) - policies)
    if noise is None or policies < 2:
        return np.ones(size)
    spread = weight @ (own - np.average(own, weights=weight)) ** 2 - (policies - 1) * noise
    between = spread / (weight.sum() - weight @ weight / weight.sum())
    if between <= 0:
        return np.ones(size)
    # With no noise at all, a policy with no claims would pay nothing.
    credibility = weight / (weight + max(float(noise / between), 1e-9))
    return np.asarray(credibility * own + (1 - credibility) * np.average(own, weights=credibility))


class _Glm:
    """A Poisson and a gamma regression. With `level` as a log-linear covariate, it is Boucher's scale model."""

    def __init__(self, steps: Steps, fitted: Bools, level: Ints | None) -> None:
        history, design = steps.fit.book.take(fitted), steps.fit.problem.design
        self.parts = design.frequency, design.severity
        self.entry, self.share = steps.levels.entry, history.paid_share
        self.coefficients = []
        for part in self.parts:
            cell, example = patterns(history, part.terms, *([] if level is None else [level]))
            matrix = self._with_level(part.matrix(history, example), None if level is None else level[example])
            self.coefficients.append(glm.regress_part(part, history, matrix, cell))

    def expected(self, history: History, level: Ints | None = None) -> tuple[Floats, Floats]:
        """Each row's number and cost of claims."""
        rows = np.arange(len(history))
        frequency, severity = (
            np.exp(self._with_level(part.matrix(history, rows), level) @ coefficients) * history.offset(part.name, rows)
            for part, coefficients in zip(self.parts, self.coefficients, strict=True)
        )
        return history.exposure * frequency, history.exposure * frequency * severity * self.share

    def _with_level(self, matrix: sparse.csr_array, level: Ints | None) -> sparse.csr_array:
        return matrix if level is None else sparse.hstack([matrix, (level - float(self.entry))[:, None]], format="csr")
