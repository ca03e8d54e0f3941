"""A trend in claim sizes that only the fitted model can see, since it knows each policy's own level."""

from dataclasses import replace

import numpy as np
from scipy import special

from xlbms.checks import years
from xlbms.claims.design import build_design
from xlbms.common.arrays import Floats
from xlbms.common.errors import InputError
from xlbms.common.finding import Finding
from xlbms.fitting.likelihood import Likelihood
from xlbms.fitting.priors import make_priors
from xlbms.fitting.problem import Problem
from xlbms.settings import Fitting, Reading

# One large claim can pass for a trend under the gamma law, so a test that trusts no law must lean the same way.
_LEANING = 1.645


def size_trend(problem: Problem, reading: Reading, medians: Floats) -> list[Finding]:
    history, design = problem.history, problem.design
    has_calendar = design.trend or history.columns.get("year") in (*history.numeric, *history.factors)
    if has_calendar or np.ptp(history.year) < 2:
        return []
    leaning = years.size_trend_score(history, design)
    if abs(leaning) < _LEANING:
        return []
    try:
        design = build_design(history, reading, trend=True)
    except InputError:  # a factor follows the calendar already
        return []
    wider = replace(problem, design=design, priors=make_priors(history, design, Fitting()))
    likelihood, last = Likelihood(wider), wider.coefficients - 1
    parameters = np.insert(medians, [problem.split, problem.coefficients], 0, axis=1)
    # One Newton step from no trend.
    covariance = np.linalg.inv(np.diag(wider.priors.sd**-2.0) - likelihood.coefficient_hessian(parameters))
    step = covariance[last] @ likelihood.value_and_gradient(parameters)[1][0, : last + 1]
    if not step**2 > special.ndtri(years.CHANCE / 2) ** 2 * covariance[last, last] > 0:
        return []
    if step * leaning < 0:
        return []
    return list(years.trend_finding("size", step / float(history.year.std()), history))
