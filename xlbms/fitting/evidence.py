"""What of its own claims may enter a policy's premium."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xlbms.claims.history import History
from xlbms.claims.terms import ranks
from xlbms.common.arrays import Floats
from xlbms.fitting.expected import Expected
from xlbms.fitting.problem import Problem
from xlbms.model.effects import Effects

FEWEST_REPEAT_PAYERS = 20


def can_tell_lasting_sizes(history: History) -> bool:
    """Within one year, a lasting effect and the noise of single claims differ only in shape, which proves nothing."""
    return history.repeat_payers >= FEWEST_REPEAT_PAYERS


class LastingSizes(NamedTuple):
    """The covariance of a policy's log claim size between years: as `seen`, with its error, and as `fitted`.

    The first needs no model, and so cannot take heavy tails for a lasting effect.
    """

    seen: float
    error: float
    fitted: float

    def is_below(self, share: float) -> bool:
        """Whether it is under this share of the fitted one, and by more than chance."""
        return self.seen <= min(share * self.fitted, self.fitted - 2.6 * self.error)


@dataclass(frozen=True, eq=False)
class OwnClaims:
    fitted: Problem
    medians: Floats

    @cached_property
    def lasting_sizes(self) -> "LastingSizes | None":
        history = self.fitted.history
        if "sigma2" not in self.fitted.free or not can_tell_lasting_sizes(history):
            return None
        expected = Expected.of(self.fitted, self.medians, history)
        return _lasting_sizes(self.fitted, expected.size, expected.effects)

    @cached_property
    def smaller_size_effect(self) -> float | None:
        """What claims in different years say of sigma2_sq, if the fit's figure is mostly made by heavy tails.

        That can happen where most payers have claims in one year only, since they then decide the fit.
        """
        history = self.fitted.history
        if history.repeat_payers > len(np.unique(history.policy[history.paid > 0])) / 3:
            return None
        lasting = self.lasting_sizes
        return max(lasting.seen, 0.0) if lasting and lasting.is_below(0.5) else None

    @property
    def uses_sizes(self) -> bool:
        return can_tell_lasting_sizes(self.fitted.history) and self.smaller_size_effect is None

    @cached_property
    def problem(self) -> Problem:
        """Every year of the data, as it bears on each policy's effects.

        A year after `until` may be incomplete. It tells who claimed, but not how many claims to expect or their size.
        """
        book, history = self.fitted.book, self.fitted.history
        if book is history and (self.uses_sizes or "sigma2" not in self.fitted.free):
            return self.fitted
        later, exposure = book.year > history.year.max(), book.exposure
        if later.any():
            year, expected = ranks(book.year), Expected.of(self.fitted, self.medians, book)
            reported = np.bincount(year, book.claims) / np.bincount(year, expected.claims)
            exposure = exposure * np.where(later, reported[year], 1)
        told = ~later & self.uses_sizes
        return self.fitted.over(replace(book, exposure=exposure, paid=book.paid * told, amount=book.amount * told))


def _lasting_sizes(problem: Problem, severity: Floats, effects: Effects) -> LastingSizes:
    history = problem.history
    rows = np.flatnonzero(history.paid)
    mean, variance = problem.size_law.log_moments(history.paid[rows], effects.dispersion)
    logs = np.log(history.amount[rows] / history.paid[rows] / severity[rows]) - mean
    # Part of the effect goes with the counts, and who claims twice is not a fair sample of that part.
    lasting = (effects.sigma2_sq or 0) * (1 - (effects.rho or 0) ** 2)
    noise = np.maximum(variance, 1e-6)
    weight, policy = 1 / (noise + lasting), history.policy[rows]
    terms = weight * (logs - np.average(logs, weights=weight))
    products = np.bincount(policy, terms) ** 2 - np.bincount(policy, terms**2)
    weights = np.bincount(policy, weight) ** 2 - np.bincount(policy, weight**2)
    seen = products.sum() / weights.sum()
    # The spread that the model itself implies is a floor, since a few products can agree by chance.
    error = np.sqrt(max(np.sum((products - seen * weights) ** 2), 2 * weights.sum())) / weights.sum()
    return LastingSizes(float(seen), float(error), lasting)
