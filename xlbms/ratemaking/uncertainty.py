"""What the posterior's spread means for the relativities and for the paper's correlations."""

import contextlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from xlbms.common.arrays import Floats
from xlbms.common.errors import InputError
from xlbms.fitting.fitted import FittedModel
from xlbms.model.moments import class_moments
from xlbms.model.portfolio import MAX_FREQUENCY, Portfolio
from xlbms.ratemaking.priced import Priced
from xlbms.rating.levels import LevelMoments
from xlbms.rating.outcomes import sees_sizes
from xlbms.scales.scale import Scale

CORRELATIONS = ("corr_N_S", "corr_N1_N2", "corr_S1_S2", "corr_N_Y", "corr_Y1_Y2")
DRAWS = 500
_MOST_CLASSES = 60
_BINS = (12, 5)


class Bands(NamedTuple):
    """`lost` of the `draws` gave no value at some level."""

    frame: pd.DataFrame
    draws: int
    lost: int


def credible_bands(fit: FittedModel, priced: Priced) -> Bands:
    """The relativities worked out again for each posterior draw."""
    levels, names = priced.levels, list(priced.relativities)
    vectors = np.vstack([fit.medians, fit.posterior.thinned(max(DRAWS // _cost(levels.scale), 2))])
    weight, frequency, severity = _grouped(fit, vectors)
    draws = np.full((len(vectors), len(names), levels.scale.levels), np.nan)
    for row, vector, rates, sizes in zip(draws, vectors, frequency, severity, strict=True):
        portfolio = Portfolio(weight=weight, frequency=rates, severity=sizes)
        drawn = LevelMoments(levels.scale, portfolio, fit.problem.effects_at(vector), levels.options)
        for position, name in enumerate(names):
            with contextlib.suppress(InputError):  # such as constraints that this draw cannot meet; counted below
                row[position] = priced.for_other(drawn, name)
    # Grouping many classes moves the relativities a little, by much the same in every draw.
    draws = draws[1:] + (np.array(list(priced.relativities.values())) - draws[0])
    columns: dict[str, object] = {}
    for position, name in enumerate(names):
        ends = pd.DataFrame(draws[:, position]).quantile([0.025, 0.975]).to_numpy()
        columns |= {f"{name}_lower": ends[0], name: priced.relativities[name], f"{name}_upper": ends[1]}
    lost = int(np.isnan(draws[..., levels.reached]).any(axis=(1, 2)).sum())
    return Bands(levels.scale.frame(columns).reset_index(), len(draws), lost)


def _cost(scale: Scale) -> int:
    """By how much to cut the number of draws, for a scale whose relativities are slow to work out."""
    return 4 if sees_sizes(scale) or scale.levels > 100 else 2 if scale.levels > 30 else 1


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
    vectors = fit.posterior.thinned(2 * DRAWS)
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
