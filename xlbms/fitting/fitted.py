"""A fitted model: its summary, and the classes and effects that the rating functions take."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from xlbms.checks.size_trend import size_trend
from xlbms.checks.sizes import can_tell_lasting_sizes, sizes_do_not_last
from xlbms.checks.total import later_years_are_worse, total_is_off
from xlbms.claims.design import ranks
from xlbms.claims.history import History
from xlbms.common.arrays import Floats
from xlbms.fitting.classes import Classes
from xlbms.fitting.expected import Expected
from xlbms.fitting.likelihood import Likelihood
from xlbms.fitting.posterior import Posterior
from xlbms.fitting.problem import Problem
from xlbms.model.effects import Effects
from xlbms.model.portfolio import Portfolio
from xlbms.settings import Fitting, Reading

NOT_CONVERGED = "NOT CONVERGED"
_JAGS_ONLY = ("chains", "iterations", "burn_in", "thin", "max_iterations")
_DIC_DRAWS = 4000
_FINE_NODES = 21


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`portfolio` and `effects` hold the posterior medians, as in the paper."""

    posterior: Posterior
    reading: Reading
    fitting: Fitting

    def __repr__(self) -> str:
        lines = [f"Fit of the {self.problem.model} model by {self.method}", *self.warnings]
        return "\n".join([*lines, self.summary.to_string(float_format="{:.3f}".format)])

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
    def alarm(self) -> str | None:
        """What must stand beside every number of a fit that has not converged."""
        if self.converged:
            return None
        mend = (
            "Run more iterations, or use the fast engine."
            if self.fitting.engine == "jags"
            else "Use fewer factors or firmer priors."
        )
        return f"{NOT_CONVERGED}: {self.posterior.trouble}. Do not price from this fit. {mend}"

    @cached_property
    def doubts(self) -> list[str]:
        """What the data say against the model."""
        found = [total_is_off(self.expected(self.history)), *self.problem.doubts, self._size_doubt]
        found += size_trend(self.problem, self.reading, self.medians)
        if self.book is not self.history:
            found += later_years_are_worse(self.expected(self.book), int(self.history.year.max()))
        return [doubt for doubt in found if doubt]

    @cached_property
    def warnings(self) -> list[str]:
        alarm = [self.alarm] if self.alarm else []
        return [
            *alarm,
            *self._unused(),
            *self.history.warnings,
            *self.problem.design.warnings,
            *self.doubts,
            *self._unidentified(),
        ]

    @property
    def medians(self) -> Floats:
        """The parameter vector, as one row, of the medians in `summary`."""
        return self.posterior.medians

    @cached_property
    def effects(self) -> Effects:
        return self.problem.effects_at(self.medians[0])

    def expected(self, history: History) -> Expected:
        """What the model expects of these rows, at the medians."""
        return self._of_history if history is self.history else self._expected(history)

    @cached_property
    def _of_history(self) -> Expected:
        return self._expected(self.history)

    def _expected(self, history: History) -> Expected:
        (frequency,), (severity,) = self.problem.rates(history, np.arange(len(history)), self.medians)
        return Expected(history, history.exposure * frequency, severity, self.effects, self.history.paid_share)

    @cached_property
    def actual_over_expected(self) -> float:
        """What the claims of the fitted years cost net of recoveries, over the model's a priori expectation."""
        return float(self.history.net_cost.sum() / self.expected(self.history).cost.sum())

    @property
    def uses_own_sizes(self) -> bool:
        """Whether the sizes of a policy's own claims may enter its premium."""
        return can_tell_lasting_sizes(self.history) and not self._size_doubt

    @cached_property
    def evidence(self) -> Problem:
        """The book as it bears on each policy's effects.

        A year after `until` may be incomplete. It tells who claimed, but not how many claims to expect or their size.
        """
        book = self.book
        if book is self.history and (self.uses_own_sizes or "sigma2" not in self.problem.free):
            return self.problem
        later, exposure = book.year > self.history.year.max(), book.exposure
        if later.any():
            year = ranks(book.year)
            level = np.bincount(year, book.claims) / np.bincount(year, self.expected(book).claims)
            exposure = exposure * np.where(later, level[year], 1)
        told = ~later & self.uses_own_sizes
        return self.problem.over(replace(book, exposure=exposure, paid=book.paid * told, amount=book.amount * told))

    @cached_property
    def exact_classes(self) -> Classes:
        return Classes.of(self.problem, self.fitting.weights)

    @cached_property
    def risk_classes(self) -> Classes:
        return self.exact_classes.grouped()

    @cached_property
    def classes(self) -> pd.DataFrame:
        """The risk classes: their factors, weight, frequency and severity. Policies count by their latest year."""
        return self.risk_classes.to_frame(self.medians)

    @cached_property
    def portfolio(self) -> Portfolio:
        return Portfolio.from_frame(self.classes)

    @cached_property
    def deviance(self) -> tuple[float, float]:
        """The marginal deviance at the posterior mean of the unbounded parameters, and the effective parameters pD."""
        problem, posterior = self.problem, self.posterior
        likelihood = Likelihood(problem, posterior.nodes)
        mean = posterior.mean_log_likelihood
        if mean is None:
            mean = float(likelihood.value(posterior.thinned(min(_DIC_DRAWS, len(posterior.flat)))).mean())
        centre = problem.from_points(problem.to_points(posterior.flat).mean(axis=0, keepdims=True))
        if "rho" in problem.free:
            centre[0, problem.split] = posterior.flat[:, problem.split].mean()
        effective = 2 * (likelihood.value(centre)[0] - mean)
        # The quadrature's error cancels in pD, but over a large book it adds up in the deviance.
        likelihood.nodes = max(likelihood.nodes, _FINE_NODES)
        return float(-2 * likelihood.value(centre)[0]), float(effective)

    @property
    def dic(self) -> float:
        """The deviance information criterion, from the likelihood with the effects integrated out."""
        return self.deviance[0] + 2 * self.deviance[1]

    @property
    def _held(self) -> list[str]:
        """The parameters that were asked for, and that the data cannot tell."""
        if self.problem.model != "frequency-effect" or self.history.counts_only:
            return []
        return ["sigma2_sq"] if self.fitting.independent else ["sigma2_sq", "rho"]

    @cached_property
    def _size_doubt(self) -> str | None:
        if "sigma2" not in self.problem.free or not can_tell_lasting_sizes(self.history):
            return None
        return sizes_do_not_last(self.history, self.expected(self.history).size, self.effects)

    def _unused(self) -> list[str]:
        """The settings that were given and had no effect."""
        given, found = self.fitting, []
        names = [
            name for name in _JAGS_ONLY if given.engine != "jags" and getattr(given, name) != getattr(Fitting(), name)
        ]
        if names:
            verb, it = ("applies", "it") if len(names) == 1 else ("apply", "them")
            found.append(f"{' and '.join(names)} {verb} to JAGS only, and the fast engine has ignored {it}.")
        if given.independent and "rho" in self.problem.priors.given:
            found.append("--independent holds rho at 0, so its prior was ignored.")
        return found

    def _unidentified(self) -> list[str]:
        found, summary, priors = [], self.summary, self.problem.priors
        for n, part, (_, top) in (
            (1, "how often they claim", priors.sigma1),
            (2, "the size of their claims", priors.sigma2),
        ):
            if f"sigma{n}" not in self.problem.free:
                continue
            low, high = summary[["lower", "upper"]].loc[f"sigma{n}_sq"].to_numpy()
            interval = f"its 95% interval runs from {low:.3f} to {high:.3f}"
            if not summary.at[f"sigma{n}_sq", "significant"]:
                found.append(
                    f"The data cannot identify sigma{n}_sq: {interval}, so they do not show that policyholders "
                    f"in one class differ in {part}. More years of data would help."
                )
            elif high > 0.9 * top**2:
                found.append(f"The data cannot identify sigma{n}_sq: {interval}, where its prior ends.")
        if self.problem.is_negbin and not summary.at["count_size", "significant"]:
            found.append("The data do not show that counts vary more than Poisson, so --counts negbin changes little.")
        if self.problem.model == "dependent":
            low, high = summary[["lower", "upper"]].loc["rho"].to_numpy()
            if high - low > (priors.rho[1] - priors.rho[0]) / 2:
                found.append(
                    f"The data cannot identify rho: its 95% interval runs from {low:.2f} to {high:.2f}, much of its "
                    "prior range. The dep and fair relativities are uncertain: compare them with --independent."
                )
        return found
