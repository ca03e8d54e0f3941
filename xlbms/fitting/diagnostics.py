"""What draws say of their own quality, for all parameters at once.

ESS and R-hat are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021, Bayesian Analysis 16). Pareto
smoothing is that of Vehtari, Simpson, Gelman, Yao and Gabry (2024, JMLR 25). ArviZ has them too, and the tests hold
ours to its results, but importing it takes as long as a small fit.
"""

import math

import numpy as np
from scipy import special

from xlbms.common.arrays import Floats


def effective_sizes(draws: Floats) -> Floats:
    """The bulk ESS of `[parameter, chain, draw]`. NaN for a parameter that never moved."""
    scores = _normal_scores(_halved(draws))
    _, chains, length = scores.shape
    within, total = _variances(scores)
    spectrum = np.fft.rfft(scores - scores.mean(axis=2, keepdims=True), 2 * length)
    covariance = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=1))[:, :length] / length
    correlation = 1 - (within[:, None] - covariance) / total[:, None]
    correlation[:, 0] = 1
    # Geyer's rule: add up pairs of lags for as long as they are positive, and let none exceed the one before.
    count = max((length - 1) // 2, 2)
    even = correlation[:, 0 : 2 * count : 2]
    pairs = even + correlation[:, 1 : 2 * count : 2]
    pairs[:, -1] = 0
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    next_lag = np.maximum(even[np.arange(len(even)), kept.sum(axis=1)], 0)
    time = 2 * np.where(kept, np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1) - 1 + next_lag
    return np.where(total > 0, chains * length / np.maximum(time, 1 / math.log10(chains * length)), np.nan)


def r_hats(draws: Floats) -> Floats:
    """The larger of R-hat for the draws and for their distances from the median."""
    halves = _halved(draws)
    distances = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    ratios = [total / within for within, total in (_variances(_normal_scores(each)) for each in (halves, distances))]
    return np.asarray(np.sqrt(np.maximum(*ratios)))


def shortest_intervals(draws: Floats, share: float = 0.95) -> tuple[Floats, Floats]:
    """The ends of each row's highest posterior density interval."""
    ordered = np.sort(draws, axis=1)
    span = math.floor(share * ordered.shape[1])
    rows, first = np.arange(len(ordered)), (ordered[:, span:] - ordered[:, :-span]).argmin(axis=1)
    return ordered[rows, first], ordered[rows, first + span]


def pareto_smoothed(log_ratios: Floats) -> tuple[Floats, float]:
    """Importance weights that sum to 1, and Pareto k. The largest are replaced by the quantiles of a fitted tail."""
    if not np.isfinite(log_ratios.max()):
        return np.eye(1, len(log_ratios))[0], np.inf
    weight = np.exp(np.maximum(log_ratios - log_ratios.max(), -500))
    count = math.ceil(min(len(weight) / 5, 3 * math.sqrt(len(weight))))
    cut, *tail = np.argsort(weight, kind="stable")[-count - 1 :]
    with np.errstate(all="ignore"):
        shape, scale = _generalised_pareto(weight[tail] - weight[cut])
        quantiles = scale / shape * np.expm1(-shape * np.log1p(-(np.arange(count) + 0.5) / count))
    if not np.isfinite(quantiles).all():  # one weight dwarfs all others
        return weight / weight.sum(), np.inf
    weight[tail] = np.minimum(weight[cut] + quantiles, 1)
    return weight / weight.sum(), shape


def _generalised_pareto(excess: Floats) -> tuple[float, float]:
    """The shape and scale for rising values, by Zhang and Stephens (2009, Technometrics 51)."""
    size = len(excess)
    grid = 30 + math.isqrt(size)
    quartile = excess[int(size / 4 + 0.5) - 1]
    rates = 1 / excess[-1] + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = special.softmax(size * (np.log(-rates / shapes) - shapes - 1)) @ rates
    shape = np.log1p(-rate * excess).mean()
    # A weak prior, worth ten values, draws the shape towards a half.
    return float((size * shape + 5) / (size + 10)), float(-shape / rate)


def _halved(draws: Floats) -> Floats:
    """Each chain as two, so that a drift within it shows as a difference between chains."""
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)


def _normal_scores(draws: Floats) -> Floats:
    """Equal draws share the mean of their ranks."""
    size = draws[0].size
    by_double_rank = special.ndtri((np.arange(2, 2 * size + 1) / 2 - 0.375) / (size + 0.25))
    scores = np.empty(draws.shape)
    for row, values in zip(scores, draws, strict=True):
        _, which, ties = np.unique(values, return_inverse=True, return_counts=True)
        row[:] = by_double_rank[2 * ties.cumsum() - ties - 1][which].reshape(values.shape)
    return scores


def _variances(draws: Floats) -> tuple[Floats, Floats]:
    """The variance within chains, and the estimate of the whole that adds the variance between them."""
    length, within = draws.shape[2], draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1)
