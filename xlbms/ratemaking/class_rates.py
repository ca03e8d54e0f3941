"""What each class's claims cost, from its own claims and with credibility. No model of the policies enters."""

from dataclasses import dataclass, replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from xlbms.claims.design import is_in_part
from xlbms.claims.history import FixedMultiplier, History
from xlbms.claims.terms import ranks
from xlbms.common.arrays import Floats
from xlbms.fitting.problem import Problem
from xlbms.ratemaking.penalised_glm import ORDERED, UNORDERED, Term, penalised_glm
from xlbms.ratemaking.rating_factors import BaseLevels, rating_factors, term_of
from xlbms.settings import DataSettings
from xlbms.tariff.factors import RatingFactor, multipliers

PARTS = ("frequency", "severity")
# No policy's mean claim counts for more than that of the policy which ranks here. The excess is spread over all.
_CAP_RANK = 6
# Recoveries can outweigh a class's claims, and a rate must stay above 0.
_LEAST_COST = 0.02


@dataclass(frozen=True, eq=False)
class PartRates:
    """One regression. Each dictionary is by factor, and lacks the factors that are not in this part."""

    logs: dict[RatingFactor, Floats]
    covariance: dict[RatingFactor, Floats]
    credibility: dict[RatingFactor, Floats]

    def relative(self, history: History) -> Floats:
        """Each row's rate, up to one common factor."""
        rates = np.ones(len(history))
        for factor, logs in self.logs.items():
            rates *= multipliers(factor, np.exp(logs), history)
        return rates


@dataclass(frozen=True, eq=False)
class ClassRates:
    """Claims per year insured, and net cost per claim with nil claims and recoveries included.

    `start` has, by policy, what its first given level says of its frequency beyond its class.
    """

    factors: BaseLevels
    frequency: PartRates
    severity: PartRates
    start: Floats

    @classmethod
    def of(
        cls, history: History, book: History, reading: DataSettings, start: np.ndarray | None = None
    ) -> "ClassRates":
        """From the fitted years, `history`. `start` is each policy's first level in `book`, or 0 if it has none."""
        factors = rating_factors(history, book.renewals(), reading)
        history = without_known_factors(history)
        others, start_effect = _calendar(history), None
        if start is not None and np.ptp(start[start > 0] if start.any() else start):
            level = start[book.positions(history)]
            start_effect = Term(np.maximum(level - 1, 0), (level > 0).astype(float), int(start.max()), ORDERED)
        frequency, more = _fitted(
            [factor for factor in factors if is_in_part(factor.column, "frequency", reading)],
            [*others, *filter(None, [start_effect])],
            history,
            history.claims,
            history.volume,
        )
        of_start = np.r_[1, np.exp(more[-1])][start] if start_effect else np.ones(book.policies)
        severity = PartRates({}, {}, {})
        if history.measure.has_sizes:
            claimed = history.take(history.claims > 0)
            volume = claimed.claims * claimed.offset("severity", np.arange(len(claimed)))
            own = [factor for factor in factors if is_in_part(factor.column, "severity", reading)]
            severity, _ = _fitted(own, _calendar(claimed), claimed, _capped_cost(claimed, volume), volume)
        return cls(factors, frequency, severity, of_start)

    def share_by_class(self, book: History, some: Floats, reading: DataSettings) -> Floats:
        """For each row, what its class says of the share that `some` of the claims have, up to one common factor."""
        claimed = book.claims > 0
        if not some.any() or (some == book.claims).all():
            return np.ones(len(book))
        factors = [factor for factor in self.factors if is_in_part(factor.column, "frequency", reading)]
        return _fitted(factors, [], book.take(claimed), some[claimed], book.claims[claimed])[0].relative(book)

    def logs(self, factor: RatingFactor) -> Floats:
        """The log multipliers of the cost."""
        return sum((getattr(self, part).logs.get(factor, 0) for part in PARTS), np.zeros(len(factor.labels)))

    def errors(self, factor: RatingFactor) -> Floats:
        """The posterior sd of each log multiplier, as measured from the base level's."""
        size = len(factor.labels)
        covariance = sum((getattr(self, part).covariance.get(factor, 0) for part in PARTS), np.zeros((size, size)))
        variance = np.diag(covariance)
        if (base := self.factors.get(factor)) is not None:
            variance = variance + variance[base] - 2 * covariance[base]
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    def as_known(self, chosen: list[RatingFactor]) -> tuple[FixedMultiplier, ...]:
        """These factors' multipliers, for a fit that takes them as given."""
        return tuple(
            FixedMultiplier(factor.column, part, partial(multipliers, factor, np.exp(logs)))
            for part in PARTS
            for factor, logs in getattr(self, part).logs.items()
            if factor in chosen
        )


# The rates with which a problem was posed. Its tariff needs the same ones, unless the data give levels.
POSED_WITH: "WeakKeyDictionary[Problem, ClassRates]" = WeakKeyDictionary()


def without_known_factors(history: History) -> History:
    columns = {*history.factors, *history.numeric}
    return replace(history, known=tuple(known for known in history.known if known.name not in columns))


def _fitted(
    factors: list[RatingFactor], others: list[Term], history: History, totals: Floats, volume: Floats
) -> tuple[PartRates, list[Floats]]:
    """Also the log multipliers of the `others`, which are allowed for and not charged."""
    if not factors and not others:
        return PartRates({}, {}, {}), []
    effects = [*(term_of(factor, history) for factor in factors), *others]
    found = penalised_glm(effects, totals, volume, history.policy)
    by_factor = (dict(zip(factors, each, strict=False)) for each in (found.logs, found.covariances, found.credibility))
    return PartRates(*by_factor), found.logs[len(factors) :]


def _calendar(history: History) -> list[Term]:
    """So that a class which has grown is not blamed for the recent years."""
    if not np.ptp(history.year) or history.columns.get("year") in (*history.factors, *history.numeric):
        return []
    year = ranks(history.year)
    return [Term(year, np.ones(len(year)), int(year.max()) + 1, UNORDERED)]


def _capped_cost(claimed: History, volume: Floats) -> Floats:
    policy = ranks(claimed.policy)
    cost = claimed.net_cost
    mean = np.bincount(policy, cost) / np.bincount(policy, volume)
    if len(mean) > 2 * _CAP_RANK and (cap := np.sort(mean)[-_CAP_RANK]) > 0:
        cost = cost * (cap / np.maximum(mean, cap))[policy]
    least = _LEAST_COST * np.maximum(cost, 0).sum() / volume.sum()
    for factor in claimed.factors.values():
        lack = np.maximum(least - np.bincount(factor.codes, cost) / np.bincount(factor.codes, volume), 0)
        cost = cost + lack[factor.codes] * volume
    return np.asarray(cost + max(least - cost.sum() / volume.sum(), 0) * volume)
