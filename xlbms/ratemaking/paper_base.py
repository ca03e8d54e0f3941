"""The base of the paper's own methods: frequency × severity at the posterior medians."""

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.fitting.fitted import FittedModel
from xlbms.ratemaking.step1_class_rates import PARTS
from xlbms.ratemaking.step2_expected_claims import ExpectedClaims
from xlbms.ratemaking.step5_rates import BaseRates, from_base
from xlbms.tariff.factors import PerUnit, RatingFactor


def paper_base(fit: FittedModel, expected: ExpectedClaims) -> BaseRates:
    """As a base rate and multipliers. A factor that the model took as given keeps its class rates."""
    rates, medians = expected.classes.rates, fit.summary["median"]
    given = {each.name for each in fit.book.known}
    found: dict[RatingFactor, Floats] = {}
    for factor, base in rates.factors.items():
        if factor.column in given:
            logs = rates.logs(factor)
        elif isinstance(factor, PerUnit):
            logs = np.array([factor.unit * sum(medians.get(f"{part}:{factor.column}", 0) for part in PARTS)])
        else:
            names = [f"{factor.column}={level}" for level in factor.labels]
            logs = np.array([sum(medians.get(f"{part}:{name}", 0.0) for part in PARTS) for name in names])
        found[factor] = from_base(logs, base)
    # Any one policy gives the base rate.
    policy = expected.renewing.take(np.arange(1))
    premium = (1 + expected.classes.large_load) * policy.a_priori(fit, fit.medians)[0, 0]
    return BaseRates(float(premium / BaseRates(1.0, found).premiums(policy.risks)[0]), found)
