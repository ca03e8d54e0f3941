"""Next year's expected claims, in total and by policy. They do not depend on the scale."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.expected import moments_given
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.forecast import InsuredPolicies, effect_moments
from xlbms.fitting.likelihood import in_parallel
from xlbms.model.quadrature import joint_moment
from xlbms.ratemaking.class_rates import POSED_WITH, ClassRates, without_known_factors

_AT_ONCE = 16_384


@dataclass(frozen=True, eq=False)
class Outlook:
    """A policy's expected claims are its class's cost, times the trend, times its `lift`: what the model makes of its
    claim counts. One factor then makes the expected cost of the fitted rows equal their actual cost.

    So the total follows the portfolio's own claims, and allows for who has stayed. `large_load` is the share that is
    added for the excess over a cap.
    """

    fit: FittedModel
    rates: ClassRates
    large_load: float = 0.0

    @classmethod
    def of(cls, fit: FittedModel, start: Ints | None = None, large_load: float = 0.0) -> "Outlook":
        """`start` is each policy's first level in the data, or 0."""

        def work_out() -> "Outlook":
            rates = POSED_WITH.get(fit.problem) if start is None or not start.any() else None
            return cls(fit, rates or ClassRates.of(fit.history, fit.book, fit.reading, start), large_load)

        return fit.remembered("outlook", (None if start is None else start.tobytes(), large_load), work_out)

    @property
    def year(self) -> int:
        return int(self.fit.book.year.max()) + 1

    @cached_property
    def cover(self) -> InsuredPolicies:
        return InsuredPolicies.renewed(self.fit.book)

    @cached_property
    def is_fitted(self) -> np.ndarray:
        """By row of the data."""
        return np.asarray(self.fit.book.year <= self.fit.history.year.max())

    @cached_property
    def expected(self) -> Floats:
        """By policy in force."""
        return np.asarray(self.class_cost(self.cover.risks) * self.lift[self.cover.policy])

    @property
    def total(self) -> float:
        return float(self.expected.sum())

    def class_cost(self, history: History) -> Floats:
        """What each row's claims are expected to cost if nothing is known of its policy."""
        return (1 + self.large_load) * self._cost_level * self._relative_cost(history)

    def class_claims(self, history: History) -> Floats:
        """The same for the number of claims."""
        return self._of_book if history is self.fit.book else self._claims_level * self._relative_claims(history)

    @cached_property
    def _of_book(self) -> Floats:
        return self._claims_level * self._relative_claims(self.fit.book)

    def trend(self, history: History, parts: tuple[str, ...] = ("frequency", "severity")) -> Floats:
        """Each row's fitted trend, from 1 in the renewal year."""
        medians = self.fit.summary["median"]
        slope = sum(medians.get(f"{part}:trend", 0.0) for part in parts) if self.fit.problem.design.trend else 0.0
        return np.asarray(np.exp(slope * (history.year - self.year)))

    def as_reported(self, later: History) -> Floats:
        """From a premium for the renewal year to the claims that each row's own year reports, under any cap."""
        return np.asarray(self.trend(later) / later.calendar.cost_factor(later.year) / (1 + self.large_load))

    @cached_property
    def priced_share(self) -> Floats:
        """By row of the data: how its class's share of priced claims stands to that of other classes."""
        return self.rates.share_by_class(self.fit.book, self.fit.book.priced_claims, self.fit.reading)

    @cached_property
    def lift(self) -> Floats:
        """By policy: its expected cost given its claim counts, over that of its class."""
        return np.asarray(self._posterior[1] * self.rates.start)

    @cached_property
    def claims_lift(self) -> Floats:
        """The same for the number of claims."""
        return np.asarray(self._posterior[0] * self.rates.start)

    @cached_property
    def given_past(self) -> tuple[Floats, Floats]:
        """By row of the data: the number and the cost of claims expected from its class and its earlier years."""
        book = self.fit.book
        claims, cost = self._given(*map(book.earlier, self._evidence))
        start = self.rates.start[book.policy]
        return self.class_claims(book) * start * claims, self.class_cost(book) * start * cost

    @cached_property
    def effects(self) -> Floats:
        """By policy, the model's own posterior means of Θ1, Θ2 and Θ1·Θ2, from claim sizes too."""
        return effect_moments(self.fit, np.arange(self.fit.book.policies), [(1, 0), (0, 1), (1, 1)])

    def a_priori(self, cover: InsuredPolicies) -> Floats:
        """The model's own expected claims from the rating factors."""
        return np.asarray(cover.a_priori(self.fit, self.fit.medians)[0] * self._mean_effect)

    def bayesian(self, cover: InsuredPolicies) -> Floats:
        """The model's own expected claims from the rating factors and the whole history."""
        return self.a_priori(cover) * np.where(cover.policy >= 0, self.effects[2][cover.policy] / self._mean_effect, 1)

    @property
    def _mean_effect(self) -> float:
        return joint_moment(self.fit.effects, 1, 1)

    def _relative_claims(self, history: History) -> Floats:
        history = without_known_factors(history)
        return history.volume * self.rates.frequency.relative(history) * self.trend(history, ("frequency",))

    def _relative_cost(self, history: History) -> Floats:
        size = without_known_factors(history).offset("severity", np.arange(len(history)))
        size = size * self.rates.severity.relative(history) * self.trend(history, ("severity",))
        return np.asarray(self._relative_claims(history) * size)

    @cached_property
    def _claims_level(self) -> float:
        """It is the model's, since that of the claims themselves depends on who stayed."""
        history = self.fit.history
        relative = self._relative_claims(history) * self.rates.start[self.fit.book.positions(history)]
        return float(self.fit.expected(history).claims.sum() / relative.sum())

    @cached_property
    def _cost_level(self) -> float:
        history = self.fit.history
        return float(
            history.net_cost.sum() / (self._relative_cost(history) @ self.lift[self.fit.book.positions(history)])
        )

    @cached_property
    def _evidence(self) -> list[Floats]:
        """By row: the claims, those that its class would have, and the years insured."""
        book, exposure = self.fit.book, self.fit.evidence.problem.history.exposure
        due = self.class_claims(book) * self.rates.start[book.policy] * exposure / book.exposure
        return [book.claims, due, exposure]

    @cached_property
    def _posterior(self) -> Floats:
        return self._given(*(np.bincount(self.fit.book.policy, values) for values in self._evidence))

    def _given(self, seen: Floats, due: Floats, years: Floats) -> Floats:
        """`[2, n]`: the lift of the number of claims, and of their cost."""

        def of_part(part: slice) -> Floats:
            return moments_given(self.fit.effects, seen[part], due[part], years[part])[[0, 2]]

        parts = [slice(start, start + _AT_ONCE) for start in range(0, len(seen), _AT_ONCE)]
        return np.asarray(np.hstack(in_parallel(of_part, parts)) / [[1], [self._mean_effect]])


def excess_seen(history: History) -> float:
    """The excess over the cap as a share of the capped cost, both at ultimate and at the renewal year's prices."""
    factor = history.calendar.cost_factor(history.year)
    return 0.0 if history.excess is None else float(history.excess @ factor / (history.net_cost @ factor))
