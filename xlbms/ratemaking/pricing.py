"""Next year's premiums for the policies in force."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints
from xlbms.common.values import money_text
from xlbms.fitting.forecast import Cover
from xlbms.fitting.result import Fit
from xlbms.ratemaking.base_rates import BaseRates
from xlbms.ratemaking.plan import Plan
from xlbms.ratemaking.priced import Priced
from xlbms.ratemaking.standing import Standing
from xlbms.rating.levels import OWN
from xlbms.scales.scale import Scale
from xlbms.settings import Rating

_MISS_MATTERS = 0.05


@dataclass(frozen=True, eq=False)
class Tariff:
    """Arrays run over the policies in force, unless a method takes another `Cover`. `current` is the scale in use."""

    fit: Fit
    priced: Priced
    standing: Standing
    cover: Cover
    current: "Tariff | None" = None
    _rates: dict[str, BaseRates] = field(default_factory=dict)

    @classmethod
    def of(cls, fit: Fit, rating: Rating, *later: History) -> "Tariff":
        """`later` is any year that the tariff will be tried on."""
        plan, cover, current = Plan.of(rating), Cover.renewed(fit.book), None
        if rating.from_scale:
            old = Priced.of(fit, plan.in_use(rating.from_scale))
            current = cls(fit, old, Standing.of(fit, old, None, *later), cover)
        priced = Priced.of(fit, plan)
        return cls(
            fit, priced, Standing.of(fit, priced, current.priced.levels if current else None, *later), cover, current
        )

    @property
    def year(self) -> int:
        return int(self.fit.book.year.max()) + 1

    @property
    def scale(self) -> Scale:
        return self.priced.levels.scale

    @property
    def entry(self) -> Any:
        """The entry level, as results name it."""
        return self.scale.spoken.tolist()[self.standing.entry - 1]

    @cached_property
    def next_level(self) -> Ints:
        return np.asarray(self.standing.next_level[self.cover.policy])

    @cached_property
    def a_priori(self) -> Floats:
        """Each policy's expected claims if nothing were known of its history."""
        return self.a_priori_of(self.cover)

    @cached_property
    def total(self) -> float:
        """Next year's expected claims: the a priori expectation, times actual over expected in the fitted years."""
        return float(self.a_priori.sum() * self.fit.actual_over_expected)

    @cached_property
    def bayesian(self) -> Floats:
        return self.bayesian_of(self.cover)

    @cached_property
    def expected(self) -> Floats:
        """Each policy's share of the total, by its Bayesian premium."""
        return np.asarray(self.bayesian * self.total / self.bayesian.sum())

    @cached_property
    def base_premium(self) -> Floats:
        return self.base_premium_of(self.cover, self.priced.sold)

    @property
    def relativity(self) -> Floats:
        return np.asarray(self.priced.charge.relativities[self.next_level - 1])

    @property
    def premium(self) -> Floats:
        return self.base_premium * self.relativity

    @property
    def base_rates(self) -> BaseRates | None:
        """Those of the scale that is sold. Without `rebase` there are none: the base is frequency × severity."""
        return self._base_rates(self.priced.sold)

    def a_priori_of(self, cover: Cover) -> Floats:
        return np.asarray(cover.a_priori(self.fit, self.fit.medians)[0] * self.priced.levels.mean_effect)

    def bayesian_of(self, cover: Cover) -> Floats:
        lift = self.standing.theta1_theta2[cover.policy] / self.priced.levels.mean_effect
        return self.a_priori_of(cover) * np.where(cover.policy >= 0, lift, 1)

    def base_premium_of(self, cover: Cover, name: str) -> Floats:
        rates = self._base_rates(name)
        return rates.premiums(cover) if rates else np.asarray(cover.a_priori(self.fit, self.fit.medians)[0])

    @property
    def doubts(self) -> list[str]:
        if unpriced := int(np.isnan(self.premium).sum()):
            return [
                f"{unpriced:,} policies in force move to a level with no relativity, and so have no premium. "
                "Raise years in the options, or check entry and the level column."
            ]
        if abs((ratio := self.premium.sum() / self.total) - 1) <= _MISS_MATTERS:
            return []
        mend = "Add the option rebase" if self.priced.method == OWN else "Use --method joint"
        return [
            f"At their next levels the renewals collect {money_text(self.premium.sum())}, which is {ratio:.0%} of "
            f"their expected claims of {money_text(self.total)}. The method {self.priced.method} holds the base at "
            f"frequency x severity. {mend}, which sets base rates that collect that total."
        ]

    def _base_rates(self, name: str) -> BaseRates | None:
        charge = self.priced.charges[name]
        relativity = charge.relativities[self.next_level - 1]
        if name not in self._rates and charge.rebased and len(priced := np.flatnonzero(relativity > 0)):
            self._rates[name] = BaseRates.solve(
                self.fit, self.cover.take(priced), relativity[priced], self.expected[priced]
            )
        return self._rates.get(name)
