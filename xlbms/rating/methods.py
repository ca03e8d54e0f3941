"""The methods that set relativities."""

from dataclasses import replace

import numpy as np

from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.errors import AccuracyError, InputError
from xlbms.rating.constraints import Programme, constrain
from xlbms.rating.levels import OWN, LevelMoments, checked_relativities
from xlbms.rating.options import Options
from xlbms.scales.scale import AnyScale

JOINT = "joint"
# These hold the base at Λ1·Λ2, and each minimises E[weight · (target − r_L)²].
FIXED_BASE = {
    "dep": ("premium_sq", "t"),
    "indep": ("premium_sq", "theta1"),
    "tan": ("frequency_sq", "theta1"),
    "norberg": ("one", "theta1"),
    "fair": ("premium", "t"),
}
METHODS = (*FIXED_BASE, JOINT)
CHOICES = (*METHODS, OWN)
# What a reader is told of each: a title, and a line of help.
EXPLAINED = {
    "dep": ("Paper's optimum", "The lowest error if the base stays at frequency x severity."),
    "indep": ("Frequency effect only", "The paper's optimum if claim sizes told nothing of a policy."),
    "tan": ("Counts alone", "Tan and others' optimum for the number of claims."),
    "norberg": ("Classical", "Norberg's mean frequency effect at each level."),
    "fair": ("Each level pays", "Every level pays its own claims, but not every class."),
    JOINT: (
        "Each class pays",
        "It sets a base factor for each class too, so its error can be lower still.",
    ),
    OWN: ("The scale's own", "The premiums of a preset or of your table. With rebase, base rates are set to them."),
}


def method_title(method: str) -> str:
    return f"{EXPLAINED[method][0]} ({method})"


_SETTLED, _NEAR_ENOUGH = 1e-11, 1e-6
_MAX_ROUNDS = 400
_REMEMBERED = 5


def optimum(levels: LevelMoments, method: str, options: Options, settled: float = _SETTLED) -> Floats:
    """The method's relativities under the constraints of `options`; NaN at a level that nobody reaches.

    `joint` stops once no relativity changes by more than the share `settled`.
    """
    _check_unit(levels, options, options.rebase or method == JOINT)
    if method == OWN:
        return _own(levels, options)
    relativities = np.full(levels.scale.levels, np.nan)
    if method == JOINT:
        relativities[levels.reached] = _joint(levels, options, settled)
    else:
        relativities[levels.reached] = constrain(_problem(levels, method, options), options)
    return relativities


def _own(levels: LevelMoments, options: Options) -> Floats:
    """They are fixed, so a constraint can only be checked."""
    own = checked_relativities(OWN, levels.scale, levels.probability, "method")
    if options.unit is not None:
        own = own / own[levels.scale.number_of(options.unit, "options: unit") - 1]
    problem = replace(_problem(levels, "fair", options), target=own[levels.reached])
    for name in (name for name in options.constraints if name != "unit"):
        if not np.allclose(constrain(problem, Options(**{name: getattr(options, name)})), problem.target, rtol=1e-6):
            raise InputError(
                f"options: the own premiums of {levels.scale.name} do not meet {options.spelt(name)}. Remove it, or "
                "choose another method."
            )
    return own


def rises(scale: AnyScale, reached: Bools) -> Ints:
    """`[pair, 2]`: among the levels that are reached, from which one claim leads up to which."""
    position = np.where(reached, np.cumsum(reached) - 1, -1)
    pairs = np.unique(position[scale.after_one_claim()], axis=0)
    return np.asarray(pairs[(pairs.min(axis=1) >= 0) & (pairs[:, 0] != pairs[:, 1])])


def _problem(levels: LevelMoments, method: str, options: Options) -> Programme:
    (weight, target), sums, reached = FIXED_BASE[method], levels.sums, levels.reached
    weighted = getattr(sums, weight)
    return Programme(
        level=np.flatnonzero(reached).astype(float) + 1,
        target=getattr(weighted, target)[reached] / weighted.plain[reached],
        weight=weighted.plain[reached] / weighted.plain.sum(),
        probability=levels.probability[reached],
        income=sums.premium.plain[reached] / sums.premium.t.sum(),
        unit=None if options.unit is None else levels.scale.number_of(options.unit, "options: unit"),
        rises=None if options.max_rise is None else rises(levels.scale, reached),
    )


def _joint(levels: LevelMoments, options: Options, settled: float) -> Floats:
    """Alternate two steps: base factors that balance each class, and `fair` on those base premiums.

    This is Bailey's method of marginal totals. Where classes keep to their own ends of the scale it is slow, so
    each round starts from the best mix of the last few (Anderson's acceleration).
    """
    shares = np.concatenate([block[:, levels.reached] for block in levels.class_shares()])
    premium = levels.portfolio.weight * levels.portfolio.premium
    shares, premium = shares[premium > 0], premium[premium > 0]
    fair, claims = replace(_problem(levels, "fair", options), scalable=True), levels.sums.premium.t[levels.reached]

    def improved(relativities: Floats) -> Floats:
        # On the way, a straight line or a steep step can make a class's mean relativity negative.
        base_premium = (premium / np.maximum(shares @ relativities, 1e-9)) @ shares
        weight = base_premium / base_premium.sum()
        return constrain(replace(fair, target=claims / claims.sum() / weight, weight=weight, income=weight), options)

    tried: list[Floats] = []
    results: list[Floats] = []
    start = closest = np.ones(len(claims))
    best = np.inf
    for _ in range(_MAX_ROUNDS):
        result = improved(start)
        change = float(np.max(np.abs(result - start) / (np.abs(result) + 1e-3)))
        if change < settled:
            return result
        closest = result if change < best else closest
        if change > 2 * best:  # the mix went astray, as it can where a constraint starts to bind
            tried, results = [], []
        tried, results, best = [*tried[-_REMEMBERED:], start], [*results[-_REMEMBERED:], result], min(best, change)
        misses = np.array(results) - np.array(tried)
        mix = np.linalg.lstsq(np.diff(misses, axis=0).T, misses[-1], rcond=1e-10)[0]
        start = result - mix @ np.diff(results, axis=0)
        for fallback in (result, tried[-1] + (result - tried[-1]) / 4, tried[-1] + (result - tried[-1]) / 64):
            start = start if (shares @ start > 0).all() else fallback
    # Where classes share almost no level, many tariffs balance them equally well, and the last digits never settle.
    if best < _NEAR_ENOUGH:
        return closest
    raise AccuracyError(
        f"options: joint finds no base factors that balance every class under {str(options) or 'no constraint'}. "
        "Relax the steps, or add a floor such as min=0.3."
    )


def _check_unit(levels: LevelMoments, options: Options, rebased: bool) -> None:
    if options.unit is None:
        return
    if not rebased:
        raise InputError(
            "options: unit moves every relativity, so the base must move too. Add rebase, or use the method joint."
        )
    if options.mean is not None:
        raise InputError("options: unit and mean both set the size of the relativities. Keep one of them.")
    if not levels.reached[levels.scale.number_of(options.unit, "options: unit") - 1]:
        raise InputError(f"options: unit is {options.unit}, a level that nobody reaches. Choose another.")
