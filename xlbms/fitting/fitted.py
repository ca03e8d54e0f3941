"""A fitted model: its estimates, and the classes and effects that the rating functions take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from xlbms.claims.history import History
from xlbms.common.arrays import Floats
from xlbms.fitting.classes import Classes
from xlbms.fitting.deviance import deviance_of
from xlbms.fitting.evidence import OwnClaims
from xlbms.fitting.expected import Expected
from xlbms.fitting.posterior import Posterior
from xlbms.fitting.problem import Problem
from xlbms.fitting.size_trend import Slope, further_size_trend
from xlbms.model.effects import Effects
from xlbms.model.portfolio import Portfolio
from xlbms.settings import DataSettings, ModelSettings


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """`portfolio` and `effects` hold the posterior medians, as in the paper."""

    posterior: Posterior
    reading: DataSettings
    fitting: ModelSettings

    @property
    def problem(self) -> Problem:
        return self.posterior.problem

    @property
    def history(self) -> History:
        return self.problem.history

    @property
    def book(self) -> History:
        """Every year of the data, where `history` has only those that were fitted."""
        return self.problem.book

    @property
    def method(self) -> str:
        return self.posterior.method

    @cached_property
    def summary(self) -> pd.DataFrame:
        """By parameter: median, sd, the 95% HPD interval, whether that excludes 0, ESS and R-hat."""
        summary = self.posterior.summary.copy()
        for name in self._held:
            summary.loc[name] = [0.0, 0.0, 0.0, 0.0, False, np.nan, np.nan]
        return summary

    @property
    def draws(self) -> dict[str, Floats]:
        """`[chain, draw]` by parameter, as `arviz.from_dict` takes them."""
        draws = dict(zip(self.problem.names, self.posterior.reported, strict=True))
        return draws | {name: np.zeros(self.posterior.parameters.shape[:2]) for name in self._held}

    @property
    def converged(self) -> bool:
        return self.posterior.trouble is None

    @property
    def medians(self) -> Floats:
        """The parameter vector, as one row, of the medians in `summary`."""
        return self.posterior.medians

    @cached_property
    def effects(self) -> Effects:
        return self.problem.effects_at(self.medians[0])

    def expected(self, history: History) -> Expected:
        """What the model expects of these rows, at the medians."""
        return self._of_history if history is self.history else Expected.of(self.problem, self.medians, history)

    @cached_property
    def _of_history(self) -> Expected:
        return Expected.of(self.problem, self.medians, self.history)

    @cached_property
    def actual_over_expected(self) -> float:
        """What the claims of the fitted years cost net of recoveries, over the model's a priori expectation."""
        return float(self.history.net_cost.sum() / self.expected(self.history).cost.sum())

    @cached_property
    def further_size_trend(self) -> Slope | None:
        """Beyond any selected inflation. None if the model has a trend in claim sizes, or cannot have one."""
        return further_size_trend(self.problem, self.medians)

    @cached_property
    def evidence(self) -> OwnClaims:
        return OwnClaims(self.problem, self.medians)

    @cached_property
    def risk_classes(self) -> Classes:
        return Classes.of(self.problem, self.fitting.weights).grouped()

    @cached_property
    def classes(self) -> pd.DataFrame:
        """The risk classes: their factors, weight, frequency and severity. Policies count by their latest year."""
        return self.risk_classes.to_frame(self.medians)

    @cached_property
    def portfolio(self) -> Portfolio:
        return Portfolio.from_frame(self.classes)

    @cached_property
    def deviance(self) -> tuple[float, float]:
        """The marginal deviance, and the effective number of parameters pD."""
        return deviance_of(self.posterior)

    @property
    def dic(self) -> float:
        """The deviance information criterion, from the likelihood with the effects integrated out."""
        return self.deviance[0] + 2 * self.deviance[1]

    @property
    def _held(self) -> list[str]:
        """The parameters that were asked for, and that the data cannot tell."""
        if self.problem.model != "frequency-effect" or not self.history.measure.has_sizes:
            return []
        return ["sigma2_sq"] if self.fitting.independent else ["sigma2_sq", "rho"]
