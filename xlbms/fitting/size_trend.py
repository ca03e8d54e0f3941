"""The trend in claim sizes that a fit has left out, without sampling again."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlbms.claims.design import Design, Part, patterns, trend_of
from xlbms.common.arrays import Floats
from xlbms.fitting.likelihood import Likelihood
from xlbms.fitting.priors import make_priors
from xlbms.fitting.problem import Problem
from xlbms.settings import ModelSettings

_MOST_STEPS, _SETTLED = 10, 0.02


class Slope(NamedTuple):
    """Of the log claim size, per year."""

    value: float
    sd: float


def further_size_trend(problem: Problem, medians: Floats) -> Slope | None:
    """By Newton's method on the coefficients, with the variances held. None if the data cannot show a trend."""
    history, design = problem.history, problem.design
    has_calendar = history.columns.get("year") in (*history.numeric, *history.factors)
    trend = trend_of(history)
    if has_calendar or not trend.sd or not design.severity.modelled or trend in design.severity.terms:
        return None
    severity = Part("severity", (*design.severity.terms, trend))
    design = Design(design.frequency, severity, *patterns(history, [*design.terms, trend]), [], design.known)
    wider = replace(problem, design=design, priors=make_priors(history, design, ModelSettings()))
    likelihood, size = Likelihood(wider), wider.coefficients
    start = np.insert(medians, problem.coefficients, 0, axis=1)
    parameters, precision = start.copy(), wider.priors.sd**-2.0
    covariance = np.linalg.inv(np.diag(precision) - likelihood.coefficient_hessian(start))
    if not covariance[-1, -1] > 0:
        return None
    for _ in range(_MOST_STEPS):
        gradient = likelihood.value_and_gradient(parameters)[1][0, :size]
        step = covariance @ (gradient - precision * (parameters - start)[0, :size])
        parameters[0, :size] += step
        if abs(step[-1]) < _SETTLED * covariance[-1, -1] ** 0.5:
            return Slope(float(parameters[0, size - 1]) / trend.sd, float(covariance[-1, -1] ** 0.5) / trend.sd)
    return None
