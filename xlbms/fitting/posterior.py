"""Posterior draws, whichever engine made them, with their summary and diagnostics."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats
from xlbms.fitting.diagnostics import effective_sizes, r_hats, shortest_intervals
from xlbms.fitting.problem import Problem

MAX_RHAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True, eq=False)
class Posterior:
    """`parameters` is `[chain, draw, parameter]`.

    `max_ess` bounds the effective size of resampled draws. `exact` is false for draws from an
    approximation, whose R-hat would say nothing. `doubt` is a sampler's own reason for distrust.
    """

    problem: Problem
    parameters: Floats
    method: str
    mean_log_likelihood: float | None = None
    nodes: int = 11
    pareto_k: float | None = None
    max_ess: float = np.inf
    exact: bool = True
    doubt: str | None = None

    def integrated_by(self, nodes: int, doubt: str | None) -> "Posterior":
        """With its quadrature's size and any doubt about that. Diagnostics that were worked out are kept."""
        other = replace(self, nodes=nodes, doubt=doubt or self.doubt)
        for name in {"reported", "medians", "ess", "rhat"} & vars(self).keys():
            vars(other)[name] = vars(self)[name]
        return other

    @property
    def flat(self) -> Floats:
        return self.parameters.reshape(-1, self.parameters.shape[2])

    def thinned(self, count: int) -> Floats:
        """Exactly `count` evenly spaced draws, with repeats if there are fewer."""
        return np.asarray(self.flat[np.linspace(0, len(self.flat) - 1, count).round().astype(int)])

    @cached_property
    def reported(self) -> Floats:
        """`[parameter, chain, draw]`, in the terms of `problem.names`."""
        return np.ascontiguousarray(self.problem.reported(self.flat).T).reshape(-1, *self.parameters.shape[:2])

    @cached_property
    def medians(self) -> Floats:
        """The parameter vector of medians, as one row.

        They are taken with numeric factors standardised. An intercept at 0 can lie far outside the data,
        as it does for a year of manufacture, and the sampling noise in its own median would move every rate.
        """
        return np.asarray(np.median(self.flat, axis=0, keepdims=True))

    @cached_property
    def ess(self) -> Floats:
        with np.errstate(all="ignore"):  # a chain that never moved
            return np.asarray(np.minimum(np.nan_to_num(effective_sizes(self.reported)), self.max_ess))

    @cached_property
    def rhat(self) -> Floats:
        if not self.exact:
            return np.full(len(self.reported), np.nan)
        # R-hat ranks the distances from the median, and those of the two middle draws tie. With fewer digits
        # they tie exactly, and the processor's rounding does not decide between them.
        draws = self.reported.astype(np.float32).astype(float)
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(r_hats(draws), nan=np.inf))

    def reaches(self, ess: float) -> bool:
        return bool(self.ess.min() >= ess and not (self.rhat >= MAX_RHAT).any())

    @property
    def trouble(self) -> str | None:
        """Why these draws cannot be trusted, if they cannot."""
        if self.reaches(MIN_ESS):
            return self.doubt
        names, slowest, apart = self.problem.names, int(self.ess.argmin()), int(self.rhat.argmax())
        return (
            f"the smallest ESS is {self.ess[slowest]:.0f} ({names[slowest]}) and the largest R-hat is "
            f"{self.rhat[apart]:.3f} ({names[apart]}), against targets of {MIN_ESS} and {MAX_RHAT}"
        )

    @cached_property
    def summary(self) -> pd.DataFrame:
        """`lower` and `upper` bound the 95% HPD interval, and `significant` says that it excludes 0."""
        pooled = self.reported.reshape(len(self.reported), -1)
        lower, upper = shortest_intervals(pooled)
        columns = {
            "median": self.problem.reported(self.medians)[0],
            "sd": pooled.std(axis=1, ddof=1),
            "lower": lower,
            "upper": upper,
            # An interval for a variance excludes 0 whatever the data say, so there it must do so clearly.
            "significant": (lower > self._variances * upper / 100) | (upper < 0),
            "ess": self.ess,
            "rhat": self.rhat,
        }
        summary = pd.DataFrame(columns, index=pd.Index(self.problem.names, name="parameter"))
        if "noise" in self.problem.free:  # a size is always above 0, and what matters is whether its inverse is
            (least,), (most,) = shortest_intervals(self.problem.noise(self.flat).T ** 2)
            summary.loc["count_size", "significant"] = least > most / 100
        return summary

    @property
    def _variances(self) -> Floats:
        return np.isin(self.problem.names, ["sigma1_sq", "sigma2_sq"]).astype(float)
