"""What the five steps start from. Both are plain values, so a step can be tried with no sampling."""

from dataclasses import dataclass

import numpy as np

from xlbms.claims.history import History
from xlbms.common.arrays import Bools, Floats
from xlbms.fitting.fitted import FittedModel
from xlbms.model.effects import Effects
from xlbms.model.portfolio import Portfolio
from xlbms.settings import DataSettings


@dataclass(frozen=True, eq=False)
class ClaimsData:
    """Rates come from the `fitted_years`. Any later ones among `all_years` only move policies along the scale."""

    all_years: History
    fitted_years: History
    settings: DataSettings

    @classmethod
    def of(cls, fit: FittedModel) -> "ClaimsData":
        return cls(fit.book, fit.history, fit.reading)

    @property
    def is_fitted(self) -> Bools:
        """By row of `all_years`."""
        return np.asarray(self.all_years.year <= self.fitted_years.year.max())

    @property
    def renewal_year(self) -> int:
        return int(self.all_years.year.max()) + 1


@dataclass(frozen=True, eq=False)
class ModelEstimates:
    """The paper's model at its posterior medians.

    `claims` is the number that it expects in the fitted years. `reported_exposure` is by row of all the years, and is
    cut where a year that was not fitted has reported only part of its claims. A trend is the yearly change in a log.
    """

    effects: Effects
    portfolio: Portfolio
    claims: float
    reported_exposure: Floats
    frequency_trend: float = 0.0
    severity_trend: float = 0.0

    @classmethod
    def of(cls, fit: FittedModel) -> "ModelEstimates":
        medians = fit.summary["median"].to_dict() if fit.problem.design.trend else {}
        return cls(
            fit.effects,
            fit.portfolio,
            float(fit.expected(fit.history).claims.sum()),
            fit.evidence.problem.history.exposure,
            medians.get("frequency:trend", 0.0),
            medians.get("severity:trend", 0.0),
        )
