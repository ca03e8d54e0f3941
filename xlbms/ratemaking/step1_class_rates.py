"""Step 1. What each class's claims cost, from its own claims and with credibility.

    claims in a policy-year ≈ exposure × frequency of the class × that of the year
    their net cost          ≈ claims × severity of the class × that of the year

The years are allowed for and not charged, so that a class which has grown is not blamed for a bad recent year. No model
of the policies enters.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from xlbms.claims.design import is_in_part
from xlbms.claims.history import FixedMultiplier, History
from xlbms.claims.terms import ranks
from xlbms.common.arrays import Floats, Ints
from xlbms.ratemaking.inputs import ClaimsData
from xlbms.ratemaking.penalised_glm import ORDERED, UNORDERED, Term, penalised_glm
from xlbms.ratemaking.rating_factors import BaseLevels, rating_factors, term_of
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

    `start` has, by policy, what its first given level says of its frequency beyond its class. `priced_share` has, by
    row of all the years, how its class's share of priced claims stands to that of other classes.
    """

    factors: BaseLevels
    frequency: PartRates
    severity: PartRates
    start: Floats
    priced_share: Floats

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


def class_rates(data: ClaimsData, first_levels: Ints | None = None) -> ClassRates:
    """`first_levels` has each policy's first level as the data give it, or 0 if they give none."""
    factors = rating_factors(data.fitted_years, data.all_years.renewals(), data.settings)
    history = without_known_factors(data.fitted_years)
    frequency, start = _frequency(data, history, _in_part(factors, "frequency", data), first_levels)
    severity = _severity(history, _in_part(factors, "severity", data))
    return ClassRates(factors, frequency, severity, start, share_by_class(data, factors, data.all_years.priced_claims))


def share_by_class(data: ClaimsData, factors: BaseLevels, some_claims: Floats) -> Floats:
    """For each row, what its class says of the share that these claims have of all, up to one common factor."""
    history = data.all_years
    if not some_claims.any() or (some_claims == history.claims).all():
        return np.ones(len(history))
    claimed, own = history.claims > 0, _in_part(factors, "frequency", data)
    shares, _ = _regression(own, [], history.take(claimed), some_claims[claimed], history.claims[claimed])
    return shares.relative(history)


def without_known_factors(history: History) -> History:
    columns = {*history.factors, *history.numeric}
    return replace(history, known=tuple(known for known in history.known if known.name not in columns))


def _in_part(factors: BaseLevels, part: str, data: ClaimsData) -> list[RatingFactor]:
    return [factor for factor in factors if is_in_part(factor.column, part, data.settings)]


def _frequency(
    data: ClaimsData, history: History, factors: list[RatingFactor], first_levels: Ints | None
) -> tuple[PartRates, Floats]:
    """The rates, and each policy's `start`. A first level tells of claims from before the data begin."""
    others = _years(history)
    if first_levels is None or len(np.unique(first_levels[first_levels > 0])) < 2:
        rates, _ = _regression(factors, others, history, history.claims, history.volume)
        return rates, np.ones(data.all_years.policies)
    level = first_levels[data.all_years.positions(history)]
    others.append(Term(np.maximum(level - 1, 0), (level > 0).astype(float), int(first_levels.max()), ORDERED))
    rates, logs = _regression(factors, others, history, history.claims, history.volume)
    by_level = np.r_[1, np.exp(logs[-1])]
    return rates, by_level[first_levels]


def _severity(history: History, factors: list[RatingFactor]) -> PartRates:
    if not history.measure.has_sizes:
        return PartRates({}, {}, {})
    claimed = history.take(history.claims > 0)
    volume = claimed.claims * claimed.offset("severity", np.arange(len(claimed)))
    rates, _ = _regression(factors, _years(claimed), claimed, _capped_cost(claimed, volume), volume)
    return rates


def _regression(
    factors: list[RatingFactor], others: list[Term], history: History, totals: Floats, volume: Floats
) -> tuple[PartRates, list[Floats]]:
    """Also the log multipliers of the `others`, which are allowed for and not charged."""
    if not factors and not others:
        return PartRates({}, {}, {}), []
    terms = [*(term_of(factor, history) for factor in factors), *others]
    found = penalised_glm(terms, totals, volume, history.policy)
    by_factor = (dict(zip(factors, each, strict=False)) for each in (found.logs, found.covariances, found.credibility))
    return PartRates(*by_factor), found.logs[len(factors) :]


def _years(history: History) -> list[Term]:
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
