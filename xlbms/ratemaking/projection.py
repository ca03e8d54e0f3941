"""What an unchanged tariff collects in the coming years, as today's policies move, lapse and are replaced."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from xlbms.claims import lapses
from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.forecast import effect_moments, frequency_effects
from xlbms.fitting.likelihood import in_parallel
from xlbms.model.quadrature import joint_moment, normal_density
from xlbms.ratemaking.pricing import Pricing
from xlbms.rating.convergence import binned
from xlbms.rating.options import Options
from xlbms.rating.outcomes import column_chances
from xlbms.scales import chain
from xlbms.tariff.parts import NEW_BUSINESS

YEARS = 10
# A level at which this many policies came up for renewal gets half the weight for its own lapse rate.
_HALF_CREDIBLE = 100
# The logarithm of a policy's true yearly frequency. Each policy is shared between its two nearest points.
_STEP = 0.02
_GRID = np.arange(-14, 8, _STEP)
_SHARES = (0.0, 0.03, 0.1, 0.2, 0.35, 0.55, 0.8, 1.0)


def yearly_lapse(options: Options) -> float:
    """Where policies only leave after so many `years`, that is the share that does so each year."""
    if options.lapse is not None:
        return options.lapse
    return 1 / options.years if options.years else 0.0


def lapse_by_level(pricing: Pricing) -> Floats | None:
    """The share that left, by the level at which they would have renewed. None if the data have only one year."""
    book, standing = pricing.fit.book, pricing.standing
    if (overall := lapses.lapse_rate(book)) is None:
        return None
    following = np.r_[standing.held[1:], 0]
    following[book.latest] = standing.next_level
    seen = lapses.could_renew(book)
    left, renewing = (
        np.bincount(following[seen] - 1, each, pricing.scale.levels) for each in (lapses.lapsed(book)[seen], None)
    )
    return np.asarray((left + _HALF_CREDIBLE * overall) / (renewing + _HALF_CREDIBLE))


def project(pricing: Pricing, lapse_rates: Floats | None = None) -> pd.DataFrame:
    """By year: the share of today's policies that is left, income, expected claims and the mean relativity.

    Each policy that lapses is replaced by a new one with the same factors, at the entry level. Expected claims stay at
    the renewal year's total, unless there are `lapse_rates` by level, under which those who leave are not typical.
    """
    tariff, scale, effects = pricing.tariff, pricing.scale, pricing.fit.effects
    # Policies may outstay `years`, and reach a level that has no relativity. They pay that of the nearest one.
    priced = np.flatnonzero(np.isfinite(tariff.relativities))
    by_state = tariff.relativities[priced[np.abs(scale.level_of[:, None] - priced).argmin(axis=1)]]
    surcharge = tariff.figures(NEW_BUSINESS)[1] - 1 if NEW_BUSINESS in tariff.selected else 0.0
    is_level = lapse_rates is not None
    lapse = (
        np.full(scale.states, yearly_lapse(pricing.priced.levels.options))
        if lapse_rates is None
        else lapse_rates[scale.level_of]
    )
    moves, base_total = chain.moves_of(scale), _base_premium(pricing).sum()
    income, left, cost = np.zeros((3, YEARS))
    for share, book, newcomers in _base_premium_by_kind(pricing):
        used = book.any(axis=0) | newcomers.any(axis=0)
        book, newcomers = book[:, used], newcomers[:, used]
        chances = moves.chances(column_chances(scale, effects.counted_law, np.exp(_GRID[used]), share))
        # A policy's cost rises as this power of its frequency, since frequent claimants' claims may be smaller.
        costliness = np.exp(
            _GRID[used] * (1 + effects.dependence.rho * effects.second.sigma / max(effects.first.sigma, 0.1))
        )
        today, replaced = book, 0.0
        for year in range(YEARS):
            income[year] += (book + surcharge * replaced * newcomers).sum(axis=1) @ by_state
            left[year] += today.sum()
            cost[year] += book.sum(axis=0) @ costliness
            book, today = (moves.advanced(each, chances) for each in (book, today))
            replaced = float(lapse @ book.sum(axis=1) / max(book.sum(), 1e-300))
            book, today = (1 - lapse[:, None]) * book + replaced * newcomers, (1 - lapse[:, None]) * today
    claims = pricing.total * (cost / cost[0] if is_level else 1)
    return pd.DataFrame(
        {
            "year": tariff.year + np.arange(YEARS),
            "still_in_force": left / left[0],
            "mean_relativity": income / base_total,
            "income": income,
            "expected_claims": claims,
            "income_over_claims": income / claims,
        }
    )


def _base_premium(pricing: Pricing) -> Floats:
    return pricing.quotes["base_premium"].to_numpy()


def _base_premium_by_kind(pricing: Pricing) -> Iterator[tuple[float | None, Floats, Floats]]:
    """By share of large claims: `[state, point of the grid]`, for today's policies and for new ones."""
    fit, cover, scale = pricing.fit, pricing.cover, pricing.scale
    log_frequency = np.log(cover.exposure * cover.rates(fit, fit.medians)[0][0])
    state, scores = pricing.standing.next_state[cover.policy], np.linspace(-7, 7, 141)[:, None]
    shares, of_today, of_new = _large_claims(pricing)

    def known(part: Ints) -> Floats:
        log_effect, chance = frequency_effects(fit, cover.policy[part])
        log_mean = log_frequency[part] + log_effect
        return np.array([_on_grid(state[part], log_mean, base[part] * chance, scale.states) for base in of_today])

    books = np.zeros((len(shares), scale.states, len(_GRID)))
    for parts in np.array_split(np.arange(len(cover)), 1 + len(cover) // 16_384):
        books += np.sum(in_parallel(known, np.array_split(parts, 1 + len(parts) // 4096)), axis=0)
    for share, book, base in zip(shares, books, of_new, strict=True):
        classes, weight = binned(log_frequency, base + 1e-300, _STEP)
        mass = base.sum() * weight * normal_density(scores) / normal_density(scores).sum()
        entry = np.full(len(classes), scale.first_state[pricing.standing.entry - 1])
        yield share, book, _on_grid(entry, classes + fit.effects.first.log_effect(scores), mass, scale.states)


def _large_claims(pricing: Pricing) -> tuple[list[float | None], Floats, Floats]:
    """Shares of large claims, and the base premium of today's and of new policies at each, as `[share, policy]`.

    A policy's Θ2 is taken to be lognormal, with the mean and variance that its history gives, and to tell nothing
    more of Θ1.
    """
    fit, cover, base, large = pricing.fit, pricing.cover, _base_premium(pricing), pricing.scale.large
    if large is None or large.share is not None:
        return [None], base[None], base[None]
    severity, effects = cover.rates(fit, fit.medians)[1][0], fit.effects
    # It is claims that show a size, so Θ2 is weighted by Θ1.
    first, *moments = effect_moments(fit, cover.policy, [(1, 0), (1, 1), (1, 2)])
    scores, weights = np.polynomial.hermite_e.hermegauss(5)

    def spread(mean: Floats | float, square: Floats | float) -> Floats:
        variance = np.log(np.maximum(square / mean**2, 1))
        sizes = severity * mean * np.exp(np.sqrt(variance) * scores[:, None] - variance / 2)
        share = effects.size_law.share_above(large.threshold, sizes)
        parts = [weights @ np.interp(share, _SHARES, corner) for corner in np.eye(len(_SHARES))]
        return np.asarray(np.array(parts) * base / weights.sum())

    today = spread(moments[0] / first, moments[1] / first)
    return list(_SHARES), today, spread(joint_moment(effects, 1, 1), joint_moment(effects, 1, 2))


def _on_grid(state: Ints, log_mean: Floats, mass: Floats, states: int) -> Floats:
    point, part = np.divmod((np.clip(log_mean, _GRID[0], _GRID[-2]) - _GRID[0]) / _STEP, 1)
    cell, size = (state * len(_GRID) + point.astype(np.intp)).ravel(), states * len(_GRID)
    shared = np.bincount(cell, (mass * (1 - part)).ravel(), size) + np.bincount(cell + 1, (mass * part).ravel(), size)
    return shared.reshape(states, -1)
