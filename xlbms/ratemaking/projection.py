"""What an unchanged tariff collects in the coming years, as today's policies move, lapse and are replaced."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.forecast import effect_moments, frequency_effects
from xlbms.fitting.likelihood import in_parallel
from xlbms.model.quadrature import joint_moment, normal_density
from xlbms.model.sizes import share_above
from xlbms.ratemaking.pricing import Tariff
from xlbms.rating.convergence import binned
from xlbms.rating.options import Options
from xlbms.rating.outcomes import column_chances
from xlbms.scales import chain

YEARS = 10
# The logarithm of a policy's true yearly frequency. Each policy is shared between its two nearest points.
_STEP = 0.02
_GRID = np.arange(-14, 8, _STEP)
_SHARES = (0.0, 0.03, 0.1, 0.2, 0.35, 0.55, 0.8, 1.0)


def yearly_lapse(options: Options) -> float:
    """Where policies only leave after so many `years`, that is the share that does so each year."""
    if options.lapse:
        return options.lapse
    return 1 / options.years if options.years else 0.0


def project(tariff: Tariff) -> pd.DataFrame:
    """By year: the share of today's policies that is left, income, expected claims and the mean relativity.

    Each policy that lapses is replaced by a new one with the same factors, at the entry level. Lapses do not depend
    on claims, so expected claims stay at the renewal year's total.
    """
    levels, scale, relativities = tariff.priced.levels, tariff.scale, tariff.priced.charge.relativities
    # Policies may outstay `years`, and reach a level that has no relativity. They pay that of the nearest one.
    priced = np.flatnonzero(np.isfinite(relativities))
    by_state = relativities[priced[np.abs(scale.level_of[:, None] - priced).argmin(axis=1)]]
    lapse, moves, income = yearly_lapse(levels.options), chain.moves_of(scale), np.zeros(YEARS)
    for share, book, newcomers in _base_premium_by_kind(tariff):
        used = book.any(axis=0) | newcomers.any(axis=0)
        book, newcomers = book[:, used], newcomers[:, used]
        chances = moves.chances(column_chances(scale, levels.effects.count_law, np.exp(_GRID[used]), share))
        for year in range(YEARS):
            income[year] += book.sum(axis=1) @ by_state
            book = (1 - lapse) * moves.advanced(book, chances) + lapse * newcomers
    return pd.DataFrame(
        {
            "year": tariff.fit.book.year.max() + 1 + np.arange(YEARS),
            "still_in_force": (1 - lapse) ** np.arange(YEARS),
            "mean_relativity": income / tariff.base_premium.sum(),
            "income": income,
            "expected_claims": tariff.total,
            "income_over_claims": income / tariff.total,
        }
    )


def _base_premium_by_kind(tariff: Tariff) -> Iterator[tuple[float | None, Floats, Floats]]:
    """By share of large claims: `[state, point of the grid]`, for today's policies and for new ones."""
    fit, cover, scale = tariff.fit, tariff.cover, tariff.scale
    log_frequency = np.log(cover.exposure * fit.problem.rates(cover.history, cover.rows, fit.medians)[0][0])
    state, scores = tariff.standing.next_state[cover.policy], np.linspace(-7, 7, 141)[:, None]
    shares, of_today, of_new = _large_claims(tariff)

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
        entry = np.full(len(classes), scale.first_state[tariff.standing.entry - 1])
        yield share, book, _on_grid(entry, classes + fit.effects.first.log_effect(scores), mass, scale.states)


def _large_claims(tariff: Tariff) -> tuple[list[float | None], Floats, Floats]:
    """Shares of large claims, and the base premium of today's and of new policies at each, as `[share, policy]`.

    A policy's Θ2 is taken to be lognormal, with the mean and variance that its history gives, and to tell nothing
    more of Θ1.
    """
    fit, cover, base, large = tariff.fit, tariff.cover, tariff.base_premium, tariff.scale.large
    if large is None or large.share is not None:
        return [None], base[None], base[None]
    severity, effects = fit.problem.rates(cover.history, cover.rows, fit.medians)[1][0], fit.effects
    # It is claims that show a size, so Θ2 is weighted by Θ1.
    first, *moments = effect_moments(fit, cover.policy, [(1, 0), (1, 1), (1, 2)])
    scores, weights = np.polynomial.hermite_e.hermegauss(5)

    def spread(mean: Floats | float, square: Floats | float) -> Floats:
        variance = np.log(np.maximum(square / mean**2, 1))
        sizes = severity * mean * np.exp(np.sqrt(variance) * scores[:, None] - variance / 2)
        share = share_above(effects, large.threshold, sizes)
        parts = [weights @ np.interp(share, _SHARES, corner) for corner in np.eye(len(_SHARES))]
        return np.asarray(np.array(parts) * base / weights.sum())

    today = spread(moments[0] / first, moments[1] / first)
    return list(_SHARES), today, spread(joint_moment(effects, 1, 1), joint_moment(effects, 1, 2))


def _on_grid(state: Ints, log_mean: Floats, mass: Floats, states: int) -> Floats:
    point, part = np.divmod((np.clip(log_mean, _GRID[0], _GRID[-2]) - _GRID[0]) / _STEP, 1)
    cell, size = (state * len(_GRID) + point.astype(np.intp)).ravel(), states * len(_GRID)
    shared = np.bincount(cell, (mass * (1 - part)).ravel(), size) + np.bincount(cell + 1, (mass * part).ravel(), size)
    return shared.reshape(states, -1)
