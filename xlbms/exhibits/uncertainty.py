"""What the posterior's spread means for the relativities and for the paper's correlations."""

import contextlib
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from xlbms.common.arrays import Floats
from xlbms.common.errors import InputError
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.table import RATIO, Table
from xlbms.fitting.fitted import FittedModel
from xlbms.model.moments import class_moments
from xlbms.model.portfolio import MAX_FREQUENCY, Portfolio
from xlbms.ratemaking.method_relativities import MethodRelativities
from xlbms.ratemaking.pipeline import Steps

CORRELATIONS = ("corr_N_S", "corr_N1_N2", "corr_S1_S2", "corr_N_Y", "corr_Y1_Y2")
DRAWS = 72
_CARRIED, _ENDS = 2000, [0.025, 0.975]
_MOST_CLASSES = 60
_BINS = (12, 5)


def exhibit(steps: Steps) -> Exhibit:
    bands = bands_table(credible_bands(steps.fit, steps.methods))
    return Exhibit({"bands": bands, "correlations": correlations_table(steps.fit, correlations(steps.fit))})


class CredibleBands(NamedTuple):
    """`lost` of the `draws` gave no value at some level."""

    frame: pd.DataFrame
    draws: int
    lost: int


def credible_bands(fit: FittedModel, methods: MethodRelativities) -> CredibleBands:
    """The relativities are worked out again for a few dozen posterior draws, and carried from those to many more."""
    levels, names = methods.levels, list(methods.relativities)
    vectors = np.vstack([fit.medians, fit.posterior.thinned(_CARRIED)])
    weight, frequency, severity = _grouped(fit, vectors)
    chosen = np.linspace(0, _CARRIED, DRAWS + 1).round().astype(int)
    exact = np.full((len(chosen), len(names), levels.scale.levels), np.nan)
    for row, n in zip(exact, chosen, strict=True):
        portfolio = Portfolio(weight=weight, frequency=frequency[n], severity=severity[n])
        drawn = replace(levels, portfolio=portfolio, effects=fit.problem.effects_at(vectors[n]))
        for position, name in enumerate(names):
            with contextlib.suppress(InputError):  # such as constraints that this draw cannot meet; counted below
                row[position] = methods.for_other(drawn, name)
    drivers = _drivers(fit, vectors, weight, frequency, severity)
    columns: dict[str, object] = {}
    for position, name in enumerate(names):
        ends = np.array([_ends(values, drivers[chosen[1:]], drivers[1:]) for values in exact[1:, position].T]).T
        # Grouping many classes moves the relativities a little, by much the same in every draw.
        ends += methods.relativities[name] - exact[0, position]
        columns |= {f"{name}_lower": ends[0], name: methods.relativities[name], f"{name}_upper": ends[1]}
    lost = int(np.isnan(exact[1:][..., levels.reached]).any(axis=(1, 2)).sum())
    return CredibleBands(levels.scale.frame(columns).reset_index(), DRAWS, lost)


def _drivers(fit: FittedModel, vectors: Floats, weight: Floats, frequency: Floats, severity: Floats) -> Floats:
    """By draw, the few figures that nearly decide the relativities: the effects' and the classes' mean frequencies."""
    *_, sigma1, sigma2, rho = fit.problem.unpack(vectors)
    premium = frequency * severity
    shares = (weight * each for each in (np.ones_like(premium), frequency**2, premium, premium**2))
    means = [np.average(np.log(frequency), axis=1, weights=each) for each in shares]
    main = np.column_stack([sigma1, rho * sigma1 * sigma2, means[0], means[-1]])
    main = (main - main.mean(axis=0)).T
    products = [first * second for first, second in combinations_with_replacement(main, 2)]
    return np.column_stack([np.ones(len(vectors)), *main, *products, *means[1:-1], fit.problem.noise(vectors) ** 2])


def _ends(values: Floats, own: Floats, others: Floats) -> Floats:
    """The 95% range of a regression on the drivers, with its residuals added back. Values at a bound stay there."""
    known = np.isfinite(values)
    values, own = values[known], own[known]
    if len(values) <= 2 * own.shape[1] or values.min() <= 0:
        return np.quantile(values, _ENDS) if len(values) else np.full(2, np.nan)
    slopes, _, rank, _ = np.linalg.lstsq(own, np.log(values), rcond=1e-8)
    residuals = (np.log(values) - own @ slopes) * np.sqrt(len(values) / (len(values) - rank))
    ends = np.exp(np.quantile(others @ slopes + np.resize(residuals, len(others)), _ENDS))
    extremes = np.array([values.min(), values.max()])
    return np.where(np.isclose(values[:, None], extremes, rtol=1e-6).sum(axis=0) > 1, extremes, ends)


def _grouped(fit: FittedModel, vectors: Floats) -> tuple[Floats, Floats, Floats]:
    """Weights, and frequencies and severities by draw, with classes of similar rates merged if there are many."""
    classes = fit.risk_classes
    weight, rows = classes.weight, np.arange(len(classes.weight))
    if len(rows) <= _MOST_CLASSES:
        return weight, *classes.rates(vectors)
    first, second = (
        np.asarray(pd.cut(np.log(values), bins, labels=False))
        for values, bins in zip((fit.portfolio.frequency, fit.portfolio.severity), _BINS, strict=True)
    )
    group = np.unique(first * _BINS[1] + second, return_inverse=True)[1]
    total = np.bincount(group, weight)
    average = sparse.csr_array((weight / total[group], (group, np.arange(len(rows)))))
    design, rates = fit.problem.design, []
    for part, coefficients in zip((design.frequency, design.severity), fit.problem.unpack(vectors), strict=False):
        offset = average @ np.log(classes.risks.offset(part.name, rows))
        rates.append(np.exp((average @ part.matrix(classes.risks, rows) @ coefficients.T).T + offset))
    return total, np.clip(rates[0], 1e-12, MAX_FREQUENCY), np.clip(rates[1], 1e-30, 1e30)


def correlations(fit: FittedModel) -> pd.DataFrame:
    weight = fit.risk_classes.weight
    kept = np.sort(np.argsort(-weight, kind="stable")[:_MOST_CLASSES])
    vectors = fit.posterior.thinned(7 * DRAWS)
    frequency, severity = fit.risk_classes.take(kept).rates(vectors)
    each = (
        class_moments(f, s, fit.problem.effects_at(v)) for f, s, v in zip(frequency, severity, vectors, strict=True)
    )
    draws = np.array([[moments[name] for name in CORRELATIONS] for moments in each])
    labels = fit.portfolio.labels.iloc[kept].to_numpy(dtype=object)
    columns: dict[str, object] = {
        "class": [", ".join(f"{x:g}" if isinstance(x, float) else x for x in row) or "All" for row in labels]
    }
    for name, (lower, median, upper) in zip(
        CORRELATIONS, np.quantile(draws, [0.025, 0.5, 0.975], axis=0).swapaxes(0, 1), strict=True
    ):
        columns |= {f"{name}_lower": lower, name: median, f"{name}_upper": upper}
    return pd.DataFrame(columns)


def bands_table(bands: CredibleBands) -> Table:
    note = (
        f"Between the posterior's 2.5% and 97.5% points. They are exact at {bands.draws} draws, and carried to the "
        "others by regression. The middle column uses the medians."
    )
    if bands.lost:
        note += f" {bands.lost} draws gave no value somewhere, and are left out there."
    return Table("95% credible bands", bands.frame, note, dict.fromkeys(bands.frame.columns[1:], RATIO))


def correlations_table(fit: FittedModel, frame: pd.DataFrame) -> Table:
    note = (
        "Posterior medians between their 2.5% and 97.5% points. N is a year's claim count, S its total and Y one "
        "claim; 1 and 2 are different years or claims of one policy."
    )
    if len(frame) < len(fit.classes):
        note += f" These are the {len(frame)} largest of {len(fit.classes):,} classes."
    if fit.history.paid_share < 1:
        note += " They take every claim to be paid."
    return Table("Correlations by class", frame, note, dict.fromkeys(frame.columns[1:], RATIO))
