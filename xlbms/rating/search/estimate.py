"""The HMSE of hundreds of tables at a time, to about three figures. It only guides the search.

The level distribution is worked out on one grid of μ = λ1·θ1, near classes are merged, and constraints are met by
short cuts that are feasible but need not be the best.
"""

import numpy as np

from xlbms.common.arrays import Floats, Ints
from xlbms.model.counts import count_table
from xlbms.model.effects import Effects
from xlbms.model.portfolio import Portfolio
from xlbms.model.quadrature import normal_density
from xlbms.rating.levels import effect_functions, means_of
from xlbms.rating.methods import FIXED_BASE, JOINT
from xlbms.rating.options import Options
from xlbms.rating.search.space import Space

# A level with a smaller share is one that the scale does not really have.
EMPTY = 1e-6
_MOST_CLASSES, _MOST_YEARS, _STEP, _BLOCK = 24, 60, 0.5, 1 << 18


class Estimate:
    def __init__(self, space: Space, portfolio: Portfolio, effects: Effects, method: str, options: Options) -> None:
        self.space, self.method, self.options = space, method, options
        tenures = np.array(options.tenure_weights(_MOST_YEARS))
        tenures = tenures[: np.flatnonzero(tenures > 1e-3 * tenures.max())[-1] + 1]
        self.tenures = tenures / tenures.sum()
        log_frequency, self.weights = _merged(portfolio)
        means, self.kernel = _grid(log_frequency, effects, space.claims)
        self.counts = count_table(effects.counted_law, means, space.claims + 1)
        _, _, self.mean, self.mean_sq = means_of(effects)
        # The arithmetic for one table, by which the search shares out its effort.
        self.cost = space.levels**2 * (len(means) * (len(self.tenures) + space.claims / 4) + 12 * len(log_frequency))

    def __call__(self, tables: Ints) -> Floats:
        """The HMSE over that of no premium at all, which is under 1, plus the number of levels that are `EMPTY`."""
        size = max(1, _BLOCK // (self.space.levels**2 * self.counts.shape[1]))
        return np.concatenate([self._scored(tables[start : start + size]) for start in range(0, len(tables), size)])

    def moments(self, tables: Ints, entry: int) -> list[Floats]:
        """`[table, class, level]`: E[f; L = l] for f = 1, Θ1 and T, for policies that join at this level."""
        shares = self._shares(tables, entry - 1).swapaxes(1, 2)
        return [np.maximum(kernel @ shares, 0) + 1e-14 for kernel in self.kernel]

    def _scored(self, tables: Ints) -> Floats:
        plain, theta1, t = self.moments(tables, int(self.options.entry or 1))
        probability = self.weights["one"] @ plain
        if self.method == JOINT:
            relativities = self._joint(tables, plain, t, probability)
        else:
            weight, target = FIXED_BASE[self.method]
            weights = self.weights[weight] @ plain
            free = self.weights[weight] @ (t if target == "t" else theta1) / weights
            income = self.weights["premium"] @ plain / self.mean
            sized = self.options.balanced or self.options.rescale
            relativities = held(self.options, tables, free, weights, probability, income if sized else None)
        r = relativities[:, :, None]
        mean, square, cross = (plain @ r)[..., 0], (plain @ r**2)[..., 0], (t @ r)[..., 0]
        base = self.mean / np.maximum(mean, 1e-9) if self.options.rebase or self.method == JOINT else 1
        error = 1 + (base**2 * square - 2 * base * cross) @ self.weights["premium_sq"] / self.mean_sq
        return np.asarray(np.minimum(error, 0.999) + (probability < EMPTY).sum(axis=1))

    def _shares(self, tables: Ints, entry: int) -> Floats:
        """`[table, level, point of the grid]`."""
        levels = self.space.levels
        leads = (tables[:, :, None, :] == np.arange(levels)[:, None]).astype(float)
        matrices = (leads.reshape(-1, leads.shape[-1]) @ self.counts).reshape(len(tables), levels, levels, -1)
        mixed = np.zeros((len(tables), levels, self.counts.shape[1]))
        for turn, weight in enumerate(self.tenures[::-1]):  # Horner's rule
            mixed = np.einsum("tig,tijg->tjg", mixed, matrices) if turn else mixed
            mixed[:, entry] += weight
        return mixed

    def _joint(self, tables: Ints, plain: Floats, t: Floats, probability: Floats) -> Floats:
        premium, diagonal = self.weights["premium"], np.arange(self.space.levels)
        claims = premium @ t / self.mean

        def base_premium(relativities: Floats) -> Floats:
            return np.asarray(
                ((premium / np.maximum((plain @ relativities[:, :, None])[..., 0], 1e-9))[:, None] @ plain)[:, 0]
            )

        r = claims / (premium @ plain)
        for _ in range(4):  # Newton's method on log r, until each level pays its claims
            paid = plain * r[:, None]
            paid /= paid.sum(axis=2, keepdims=True)
            income, slope = premium @ paid, -(paid.swapaxes(1, 2) * premium) @ paid
            slope[:, diagonal, diagonal] += 1.001 * income
            r = r * np.exp(np.clip(np.linalg.solve(slope, (claims - income)[..., None])[..., 0], -1, 1))
        for _ in range(4 if self.options.constraints else 0):
            weight = base_premium(r)
            weight /= weight.sum(axis=1, keepdims=True)
            r = held(self.options, tables, claims / weight, weight, probability, weight)
        return np.asarray(r)


def held(
    options: Options, tables: Ints, target: Floats, weight: Floats, probability: Floats, income: Floats | None
) -> Floats:
    """Near the target, within the constraints. With `income`, its product with the relativities is to be 1."""
    level = np.arange(target.shape[1])

    def mean(values: Floats, by: Floats = weight) -> Floats:
        return np.asarray((by * values).sum(axis=1, keepdims=True) / by.sum(axis=1, keepdims=True))

    def sized(values: Floats) -> Floats:
        if options.unit is not None:
            return values / np.maximum(values[:, int(options.unit) - 1, None], 1e-9)
        if options.mean is not None:
            return values * options.mean / mean(values, probability)
        return values if income is None else values / (income * values).sum(axis=1, keepdims=True)

    r, ramp, rising = (
        sized(target),
        (options.min_step or 0) * level,
        options.monotone or options.min_step is not None,
    )
    if options.linear:
        offset = level - mean(level + 0 * r)
        slope = mean(offset * r) / np.maximum(mean(offset**2), 1e-12)
        r = mean(r) + offset * (np.maximum(slope, options.min_step or 0) if rising else slope)
    elif rising:
        r = _isotonic(r - ramp, weight) + ramp
    r = np.clip(sized(r), options.min if options.min is not None else -np.inf, options.max or np.inf)
    if options.max_rise is not None:
        r = _flattened(np.maximum(r, 1e-9), tables[:, :, 1], 1 + options.max_rise)
    return np.asarray(r)


def _isotonic(values: Floats, weight: Floats) -> Floats:
    """Each row's isotonic regression: the largest, over starts, of the smallest mean of a run through the level."""
    sums, weights = (
        np.cumsum(np.triu(each[:, None].repeat(each.shape[1], axis=1)), axis=2) for each in (weight * values, weight)
    )
    runs = np.minimum.accumulate(np.where(weights > 0, sums / np.maximum(weights, 1e-300), np.inf)[..., ::-1], axis=2)
    return np.asarray(np.where(weights > 0, runs[..., ::-1], -np.inf).max(axis=1))


def _flattened(relativities: Floats, after_one_claim: Ints, ratio: float) -> Floats:
    """Midway between lowering each level that one claim would make too dear, and raising each that it leads from."""
    lowered, raised, each = relativities.copy(), relativities.copy(), np.arange(len(relativities))
    for low, high in zip(range(relativities.shape[1]), range(relativities.shape[1] - 1, -1, -1), strict=True):
        following = each, after_one_claim[:, low]
        lowered[following] = np.minimum(lowered[following], ratio * lowered[:, low])
        raised[:, high] = np.maximum(raised[:, high], raised[each, after_one_claim[:, high]] / ratio)
    return np.asarray(np.sqrt(lowered * raised))


def _merged(portfolio: Portfolio) -> tuple[Floats, dict[str, Floats]]:
    """Log frequencies, and the classes' weights as `LevelMoments` names them, each summing to 1."""
    logs, premium = np.log(portfolio.frequency), portfolio.premium
    distinct = logs if len(logs) <= _MOST_CLASSES else np.round(logs * _MOST_CLASSES / (np.ptp(logs) + 1e-9))
    group = np.unique(distinct, return_inverse=True)[1]
    by_class: dict[str, Floats | int] = {
        "one": 1,
        "frequency_sq": portfolio.frequency**2,
        "premium": premium,
        "premium_sq": premium**2,
    }
    weights = {name: np.bincount(group, portfolio.weight * values) + 1e-300 for name, values in by_class.items()}
    centres = np.bincount(group, portfolio.weight * premium * logs) / weights["premium"]
    return centres, {name: values / values.sum() for name, values in weights.items()}


def _grid(log_frequency: Floats, effects: Effects, claims: int) -> tuple[Floats, Floats]:
    """Values of μ, and `[f, class, point]`: the weights that give E[f·g(μ)] for f = 1, Θ1 and T from g at those.

    The points are even in log μ + 2√μ, since counts tell large means apart more finely. Cubics join them.
    """
    fine = np.linspace(-9, np.log(3 * claims + 10), 2000)
    stretched = fine + 2 * np.exp(fine / 2)
    points = np.arange(stretched[0], stretched[-1], _STEP)
    scores = np.linspace(-8, 12, 801)
    log_effect, density = effects.first.log_effect(scores), normal_density(scores)
    weights = effect_functions(effects, scores, np.exp(log_effect))[:3] * density / density.sum()
    at = np.minimum(
        (np.interp(log_frequency[:, None] + log_effect, fine, stretched) - points[0]) / _STEP, len(points) - 1
    )
    first = np.clip(at.astype(np.intp) - 1, 0, len(points) - 4)
    basis = np.zeros((*at.shape, len(points)))
    for j in range(4):
        cubic = np.prod([(at - first - other) / (j - other) for other in range(4) if other != j], axis=0)
        np.put_along_axis(basis, first[..., None] + j, cubic[..., None], axis=2)
    kernel = np.einsum("fn,cng->fcg", weights, basis)
    used = np.abs(kernel).max(axis=(0, 1)) > 1e-7
    return np.exp(np.interp(points[used], stretched, fine)), kernel[..., used]
