"""How long a portfolio takes to settle on a scale."""

import numpy as np
from scipy import sparse

from xlbms.common.arrays import Floats
from xlbms.common.errors import InputError
from xlbms.model.effects import Effects
from xlbms.model.portfolio import Portfolio
from xlbms.model.quadrature import normal_density
from xlbms.rating.outcomes import column_chances, sees_sizes
from xlbms.scales import chain
from xlbms.scales.scale import Scale

CONVERGED = 0.01
_PATIENCE = 1000


def years_to_converge(rule: Scale, portfolio: Portfolio, effects: Effects, entry: int | None) -> float:
    """Years until new policies are within `CONVERGED` of the steady state in total variation, or NaN.

    They start at the entry level or, where there is none, at whichever end of the scale is slower.
    """
    counts, weight = _typical_years(rule, portfolio, effects)
    try:
        steady = rule.by_level(chain.steady_state(rule, counts) @ weight)
    except InputError:  # too entangled, which an age mix does not mind
        return np.nan
    # One sparse matrix moves every bin at once; its state runs over (state, bin).
    claims, which = np.nonzero(counts > 1e-8)
    source = np.arange(rule.states)[:, None] * len(weight) + which
    target = rule.targets[:, claims] * len(weight) + which
    chance = np.tile(counts[claims, which], rule.states)
    move = sparse.csr_array((chance, (target.ravel(), source.ravel())), shape=(rule.states * len(weight),) * 2)
    starts = rule.first_state[[entry - 1] if entry else [0, -1]]
    states = [np.outer(np.arange(rule.states) == start, weight).ravel() for start in starts]

    def distance(state: Floats) -> float:
        return float(np.abs(rule.by_level(state.reshape(rule.states, -1).sum(axis=1)) - steady).sum() / 2)

    for year in range(_PATIENCE):
        states = [s for s in states if distance(s) > CONVERGED]
        if not states:
            return year
        # The tiny addition keeps the arithmetic out of subnormal numbers, which are very slow.
        states = [move @ state + 1e-100 for state in states]
    return np.nan


def _typical_years(rule: Scale, portfolio: Portfolio, effects: Effects) -> tuple[Floats, Floats]:
    """The chances of the columns, and the weight, of each bin of policies.

    A whole number of years needs no fine integral: μ is shared between bins 4% apart. Where the rule looks at claim
    sizes, the policies of a bin all have its mean share of large claims.
    """
    scores = np.linspace(-6, 6, 481)
    log_effect, density = effects.first.log_effect(scores), normal_density(scores)

    def spread(by_class: Floats) -> tuple[Floats, Floats]:
        classes, class_weight = binned(np.log(portfolio.frequency), by_class)
        return binned(np.clip(classes[:, None] + log_effect, -10, 8).ravel(), np.outer(class_weight, density).ravel())

    (bins, weight), share = spread(portfolio.weight), None
    if rule.large and sees_sizes(rule):
        sizes = portfolio.severity[:, None] * np.exp(effects.second.log_effect(scores[::20]))
        large = (
            portfolio.weight * np.average(effects.size_law.share_above(rule.large.threshold, sizes), 1, density[::20])
            + 1e-300
        )
        share = np.minimum(large.sum() * np.interp(bins, *spread(large), left=0, right=0) / weight, 1)
    return column_chances(rule, effects.counted_law, np.exp(bins), share), weight


def binned(points: Floats, weight: Floats, width: float = 0.04) -> tuple[Floats, Floats]:
    """The same distribution on an even grid, each point shared between its two neighbours."""
    cell, part = np.divmod((points - points.min()) / width, 1)
    cells = cell.astype(np.intp)
    mass = np.bincount(np.r_[cells, cells + 1], np.r_[weight * (1 - part), weight * part]) / weight.sum()
    used = np.flatnonzero(mass > 1e-10)
    return points.min() + width * used, mass[used]
