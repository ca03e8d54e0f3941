"""What the data choose for a credibility scale: the class frequencies, the constant k and the bands.

k has the least Poisson deviance when each year's claims are predicted from the years before it. The bands then lose as
little of the renewals' factors as evenly spaced ones can.
"""

from dataclasses import replace

import numpy as np

from xlbms.claims.history import History
from xlbms.claims.terms import ranks
from xlbms.common.arrays import Floats
from xlbms.model.quadrature import joint_moment
from xlbms.ratemaking.step2_expected_claims import ExpectedClaims
from xlbms.rating.options import Options
from xlbms.scales.credibility import CredibilityScale
from xlbms.tariff.levels import Past, pasts
from xlbms.tariff.parts import BASE_RATE, Figures, as_figures
from xlbms.tariff.rates import frequency_of

_K_RANGE = (0.01, 1000.0)
_MOST_ROWS, _ENDS_TRIED, _NARROWEST = 400_000, 60, 1.01
# Histories that are shorter than this will spread further, and the bands leave room for that.
_GROWN_YEARS, _SIMULATED = 5, 20_000


def class_frequencies(expected: ExpectedClaims) -> Figures:
    """Step 1's frequencies against the base levels, at which the fitted years expect the claims that they counted."""
    rates, fitted = expected.classes.rates, expected.data.fitted_years
    figures: dict[str, tuple[float | None, ...]] = {BASE_RATE: (1.0,)}
    for factor, base in rates.factors.items():
        logs = rates.frequency.logs.get(factor, np.zeros(len(factor.labels)))
        figures[factor.name] = as_figures(np.exp(logs if base is None else logs - logs[base]))
    relative = frequency_of(rates.factors, figures, fitted) @ fitted.exposure
    return figures | {BASE_RATE: (float(max(fitted.counted_claims.sum(), 1) / relative),)}


def yearly_claims(expected: ExpectedClaims, history: History) -> Floats:
    return frequency_of(expected.classes.rates.factors, class_frequencies(expected), history)


def settled_scale(expected: ExpectedClaims, scale: CredibilityScale, options: Options) -> CredibilityScale:
    """With k and the bands chosen, where they were left open."""
    history, risks = expected.data.all_years, expected.renewing.risks
    factors, frequencies = expected.classes.rates.factors, class_frequencies(expected)
    by_row, by_policy = pasts(history, frequency_of(factors, frequencies, history), scale.years)
    scale = replace(scale, k=scale.k or _best_k(expected, by_row))
    if scale.bands:
        return scale
    due = frequency_of(factors, frequencies, risks) * risks.exposure
    factor, weight = _coming_factors(expected, scale, by_policy.take(expected.renewing.policy), due)
    # Beyond a limit on the relativities, further bands would all pay the same.
    return replace(scale, bands=_best_bands(np.clip(factor, options.min, options.max or np.inf), weight, scale.levels))


def _best_k(expected: ExpectedClaims, past: Past) -> float:
    """The model's own k, 1 / Var Θ1, decides where the histories say little or nothing."""
    from scipy.optimize import minimize_scalar

    history, effects = expected.data.all_years, expected.model.effects
    by_model = np.log(np.clip(1 / max(joint_moment(effects, 2, 0) - 1, 1e-9), *_K_RANGE))
    rows = np.flatnonzero(expected.data.is_fitted & (past.years > 0))
    rows, past = rows[:_MOST_ROWS], past.take(rows[:_MOST_ROWS])
    claims, due = history.priced_claims[rows], (expected.class_claims * expected.classes.rates.priced_share)[rows]
    year = ranks(history.year[rows])

    def deviance(log_k: float) -> float:
        factor = (np.exp(log_k) + past.claims) / (np.exp(log_k) + past.expected)
        # Each year is scaled to its own total.
        fit = claims @ np.log(factor) - np.bincount(year, claims) @ np.log(np.bincount(year, due * factor))
        return float((log_k - by_model) ** 2 - 2 * fit)

    best = minimize_scalar(deviance, bounds=np.log(_K_RANGE), method="bounded", options={"xatol": 2e-3}).x
    return float(f"{np.exp(best):.2g}")


def _coming_factors(
    expected: ExpectedClaims, scale: CredibilityScale, past: Past, weight: Floats
) -> tuple[Floats, Floats]:
    """Each renewal's factor, and its `weight` in expected claims. Short histories get simulated longer ones too."""
    factor = scale.factor(past.claims, past.expected)
    years = min(scale.years or _GROWN_YEARS, _GROWN_YEARS)
    if (lacking := 1 - expected.data.all_years.years_in_force / years) <= 0:
        return factor, weight
    random = np.random.default_rng(0)
    yearly = random.choice(weight, _SIMULATED)
    effect = np.exp(expected.model.effects.first.log_effect(random.standard_normal(_SIMULATED)))
    later = scale.factor(random.poisson(years * yearly * effect).astype(float), years * yearly)
    return np.r_[factor, later], np.r_[weight / weight.sum(), lacking * yearly / yearly.sum()]


def _best_bands(factor: Floats, weight: Floats, levels: int) -> tuple[float, float]:
    """The ends at which the bands' mean factors are nearest to the policies' own, in Poisson deviance."""
    order = np.argsort(factor)
    logs = np.log(factor[order])
    due, claims = (np.r_[0, np.cumsum(each[order])] for each in (weight, weight * factor))
    # The factor of a new policy lies between the ends, and no band is too narrow for its cuts to differ.
    margin = np.log(_NARROWEST) * levels / 2
    lows = np.linspace(min(logs[0], -margin), -margin, _ENDS_TRIED)
    highs = np.linspace(margin, max(logs[-1], margin), _ENDS_TRIED)
    ends = np.array([(low, high) for low in lows for high in highs])
    edges = np.searchsorted(logs, np.linspace(ends[:, 0], ends[:, 1], levels - 1).T, side="right")
    edges = np.pad(edges, ((0, 0), (1, 1)), constant_values=(0, len(logs)))
    seen, expected = np.diff(claims[edges]), np.diff(due[edges])
    kept = (seen * np.log((seen + 1e-300) / (expected + 1e-300))).sum(axis=1)
    low, high = np.exp(ends[np.argmax(kept.round(9))])
    return float(f"{low:.3g}"), float(f"{high:.3g}")
