"""What an unchanged tariff collects in the coming years, as today's policies move, lapse and are replaced."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from xlbms.claims import lapses
from xlbms.common.arrays import Floats, Ints
from xlbms.common.finding import detail
from xlbms.exhibits.exhibit import Exhibit, money_formats
from xlbms.exhibits.table import RATIO, SHARE, Table
from xlbms.fitting.forecast import effect_moments, frequency_effects
from xlbms.fitting.likelihood import in_parallel
from xlbms.model.quadrature import joint_moment, normal_density
from xlbms.ratemaking.pipeline import Steps
from xlbms.rating.convergence import binned
from xlbms.rating.options import Options
from xlbms.rating.outcomes import column_chances
from xlbms.scales import chain
from xlbms.scales.scale import Scale, as_scale
from xlbms.tariff.parts import NEW_BUSINESS

YEARS = 10
_NO_PROJECTION = (
    "There is no projection of the next ten years, which needs a transition table. A credibility scale has no drift "
    "towards its best level, since each policy's factor is expected to stay as it is."
)
# A level at which this many policies came up for renewal gets half the weight for its own lapse rate.
_HALF_CREDIBLE = 100
# The logarithm of a policy's true yearly frequency. Each policy is shared between its two nearest points.
_STEP = 0.02
_GRID = np.arange(-14, 8, _STEP)
_SHARES = (0.0, 0.03, 0.1, 0.2, 0.35, 0.55, 0.8, 1.0)


def exhibit(steps: Steps, lapse_from_data: bool) -> Exhibit:
    if not isinstance(steps.scale, Scale):
        return Exhibit(messages=[detail(_NO_PROJECTION)])
    table = _table(steps, lapse_by_level(steps) if lapse_from_data else None)
    is_whole = not np.isnan(steps.premium).any()
    return Exhibit({"projection": table}, [detail(_sentence(table))] if is_whole else [])


def _table(steps: Steps, rates: Floats | None) -> Table:
    lapse = yearly_lapse(steps.methods.levels.options)
    share = (
        f"{lapse:.1%} lapse"
        if rates is None
        else f"from {rates.min():.1%} to {rates.max():.1%} lapse, by level as in the data"
    )
    turnover = f"Each year {share}, and new policies with the same factors enter at level {steps.tariff.entry}."
    if not lapse:
        turnover = "Nobody lapses or joins; the option lapse=0.1 changes that."
    note = f"From the policies in force, with the tariff unchanged and no further trend. {turnover}"
    if not np.isfinite(steps.tariff.relativities).all():
        note += " A level with no relativity pays that of the nearest level."
    formats = money_formats(steps.expected.total, "income", "expected_claims")
    formats |= {"still_in_force": SHARE, "mean_relativity": RATIO, "income_over_claims": SHARE}
    return Table("Income over expected claims for ten years", project(steps, rates), note, formats)


def _sentence(table: Table) -> str:
    ratios = table.frame["income_over_claims"].to_numpy()
    mend = " Set the base rates afresh each year." if np.ptp(ratios) > 0.02 else ""
    return (
        f"Left unchanged, the tariff collects {ratios[1]:.0%} of expected claims in its second year and "
        f"{ratios[-1]:.0%} in its tenth, as policies move along the scale.{mend}"
    )


def yearly_lapse(options: Options) -> float:
    """Where policies only leave after so many `years`, that is the share that does so each year."""
    if options.lapse is not None:
        return options.lapse
    return 1 / options.years if options.years else 0.0


def lapse_by_level(steps: Steps) -> Floats | None:
    """The share that left, by the level at which they would have renewed. None if the data have only one year."""
    history, levels = steps.fit.book, steps.levels
    if (overall := lapses.lapse_rate(history)) is None:
        return None
    following = np.r_[levels.held[1:], 0]
    following[history.latest] = levels.next_level
    seen = lapses.could_renew(history)
    left, renewing = (
        np.bincount(following[seen] - 1, each, steps.scale.levels) for each in (lapses.lapsed(history)[seen], None)
    )
    return np.asarray((left + _HALF_CREDIBLE * overall) / (renewing + _HALF_CREDIBLE))


def project(steps: Steps, lapse_rates: Floats | None = None) -> pd.DataFrame:
    """By year: the share of today's policies that is left, income, expected claims and the mean relativity.

    Each policy that lapses is replaced by a new one with the same factors, at the entry level. Expected claims stay at
    the renewal year's total, unless there are `lapse_rates` by level, under which those who leave are not typical.
    """
    tariff, scale, effects = steps.tariff, as_scale(steps.scale), steps.fit.effects
    # Policies may outstay `years`, and reach a level that has no relativity. They pay that of the nearest one.
    has_one = np.flatnonzero(np.isfinite(tariff.relativities))
    by_state = tariff.relativities[has_one[np.abs(scale.level_of[:, None] - has_one).argmin(axis=1)]]
    surcharge = tariff.figures(NEW_BUSINESS)[1] - 1 if NEW_BUSINESS in tariff.selected else 0.0
    is_level = lapse_rates is not None
    lapse = (
        np.full(scale.states, yearly_lapse(steps.methods.levels.options))
        if lapse_rates is None
        else lapse_rates[scale.level_of]
    )
    moves, base_total = chain.moves_of(scale), _base_premium(steps).sum()
    income, left, cost = np.zeros((3, YEARS))
    for share, held, newcomers in _base_premium_by_kind(steps):
        used = held.any(axis=0) | newcomers.any(axis=0)
        held, newcomers = held[:, used], newcomers[:, used]
        chances = moves.chances(column_chances(scale, effects.counted_law, np.exp(_GRID[used]), share))
        # A policy's cost rises as this power of its frequency, since frequent claimants' claims may be smaller.
        costliness = np.exp(
            _GRID[used] * (1 + effects.dependence.rho * effects.second.sigma / max(effects.first.sigma, 0.1))
        )
        today, replaced = held, 0.0
        for year in range(YEARS):
            income[year] += (held + surcharge * replaced * newcomers).sum(axis=1) @ by_state
            left[year] += today.sum()
            cost[year] += held.sum(axis=0) @ costliness
            held, today = (moves.advanced(each, chances) for each in (held, today))
            replaced = float(lapse @ held.sum(axis=1) / max(held.sum(), 1e-300))
            held, today = (1 - lapse[:, None]) * held + replaced * newcomers, (1 - lapse[:, None]) * today
    claims = steps.expected.total * (cost / cost[0] if is_level else 1)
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


def _base_premium(steps: Steps) -> Floats:
    return steps.charged.quotes["base_premium"].to_numpy()


def _base_premium_by_kind(steps: Steps) -> Iterator[tuple[float | None, Floats, Floats]]:
    """By share of large claims: `[state, point of the grid]`, for today's policies and for new ones."""
    fit, cover, scale = steps.fit, steps.expected.renewing, as_scale(steps.scale)
    log_frequency = np.log(cover.exposure * cover.rates(fit, fit.medians)[0][0])
    state, scores = steps.levels.walk.state[cover.policy], np.linspace(-7, 7, 141)[:, None]
    shares, of_today, of_new = _large_claims(steps)

    def known(part: Ints) -> Floats:
        log_effect, chance = frequency_effects(fit, cover.policy[part])
        log_mean = log_frequency[part] + log_effect
        return np.array([_on_grid(state[part], log_mean, base[part] * chance, scale.states) for base in of_today])

    helds = np.zeros((len(shares), scale.states, len(_GRID)))
    for parts in np.array_split(np.arange(len(cover)), 1 + len(cover) // 16_384):
        helds += np.sum(in_parallel(known, np.array_split(parts, 1 + len(parts) // 4096)), axis=0)
    for share, held, base in zip(shares, helds, of_new, strict=True):
        classes, weight = binned(log_frequency, base + 1e-300, _STEP)
        mass = base.sum() * weight * normal_density(scores) / normal_density(scores).sum()
        entry = np.full(len(classes), scale.first_state[steps.levels.entry - 1])
        yield share, held, _on_grid(entry, classes + fit.effects.first.log_effect(scores), mass, scale.states)


def _large_claims(steps: Steps) -> tuple[list[float | None], Floats, Floats]:
    """Shares of large claims, and the base premium of today's and of new policies at each, as `[share, policy]`.

    A policy's Θ2 is taken to be lognormal, with the mean and variance that its history gives, and to tell nothing
    more of Θ1.
    """
    fit, cover, base, large = steps.fit, steps.expected.renewing, _base_premium(steps), steps.scale.large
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
