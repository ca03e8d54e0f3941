"""Whether a credibility scale, chosen afresh, would have predicted the past years clearly better than this scale."""

import numpy as np

from xlbms.common.arrays import Floats, Ints
from xlbms.common.finding import Finding
from xlbms.common.finding_codes import NOTE, WARNING
from xlbms.exhibits.exhibit import Exhibit
from xlbms.ratemaking import band_choice
from xlbms.ratemaking.pipeline import Steps
from xlbms.ratemaking.step4_experience import scaled_to_each_year
from xlbms.rating.options import Options
from xlbms.scales.credibility import CredibilityScale
from xlbms.tariff.levels import walk
from xlbms.tariff.rates import Policies

CREDIBILITY_BETTER = "credibility_better"
# The scale is clearly worse if it has less than this share of the gain, and lacks this much scaled deviance.
_KEEPS, _CLEARLY = 0.85, 40.0
_BANDS, _ROUNDS, _PRIOR_CLAIMS = 6, 6, 2
_LARGE_CLASS, _NEW_BUSINESS_SPREAD = 0.05, 1.5


def exhibit(steps: Steps, warns: bool) -> Exhibit:
    """Unless it `warns` it gives a note, as it should for a scale that is in use or is only being studied."""
    expected, options, history = steps.expected, steps.levels.spec.options, steps.fit.book
    rows = expected.data.is_fitted & (history.tenure > 0)
    if not steps.methods.charge.rebased or not history.priced_claims[rows].any():
        return Exhibit()
    asked = CredibilityScale(max(10, min(steps.scale.levels, 20)), years=steps.scale.years)
    scale = band_choice.settled_scale(expected, asked, options)
    if scale == steps.scale:
        return Exhibit()
    fresh = walk(scale, history, np.zeros_like(history.level), 0, 0, band_choice.yearly_claims(expected, history)).held
    claims = history.priced_claims[rows]
    due = scaled_to_each_year(
        history.year[rows], claims, (expected.class_claims * steps.class_rates.priced_share)[rows]
    )
    band = _frequency_bands((expected.class_claims / np.minimum(history.exposure, 1))[rows], due)
    flat, own, other = (
        _fitted(level[rows], band, claims, due, options) for level in (np.zeros_like(fresh), steps.levels.held, fresh)
    )
    gain, possible = (float(2 * claims @ np.log(each / flat)) for each in (own, other))
    dispersion = max(float(((claims - other) ** 2).sum() / other.sum()) ** 0.5, 1)
    if gain > _KEEPS * possible or possible - gain < _CLEARLY * dispersion:
        return Exhibit()
    share, (spread, figures) = max(gain, 0) / possible, _new_business(steps)
    text = f"On the past years, this rule gets {share:.0%} of what a credibility scale gains over the class rates."
    advice = f"To charge that scale, give {{scale:{asked.name}}}."
    finding = Finding(CREDIBILITY_BETTER, text + spread, advice, WARNING if warns else NOTE, {"share": share} | figures)
    return Exhibit(messages=[finding], in_summary=True)


def _frequency_bands(yearly: Floats, due: Floats) -> Ints:
    """Step 5 moves the rates of whole classes and sizes, and bands with equal expected claims stand in for those."""
    ends = np.quantile(yearly, np.arange(1, _BANDS) / _BANDS, weights=due, method="inverted_cdf")
    return np.searchsorted(ends, yearly)


def _fitted(level: Ints, band: Ints, claims: Floats, due: Floats, options: Options) -> Floats:
    """Each row's claims by a multiplier for its band, and a relativity for its level within any limits."""
    size = int(level.max()) + 1
    seen, expected = (np.bincount(band * size + level, each, _BANDS * size).reshape(-1, size) for each in (claims, due))
    base = np.ones(_BANDS)
    for _ in range(_ROUNDS):
        weight = base @ expected
        relativity = (seen.sum(axis=0) + _PRIOR_CLAIMS) / (weight + _PRIOR_CLAIMS)
        relativity = np.clip(relativity / np.average(relativity, weights=weight), options.min, options.max or np.inf)
        base = (seen.sum(axis=1) + 1e-9) / (expected @ relativity + 1e-9)
    return np.asarray(due * base[band] * relativity[level])


def _new_business(steps: Steps) -> tuple[str, dict[str, float]]:
    """A scale of steps charges for part of the gap between classes, and a new policy has yet to move along it."""
    risks = steps.expected.renewing.risks
    as_new = Policies(risks, np.full(len(risks), steps.levels.entry), np.ones(len(risks), dtype=bool))
    premium, cost = steps.tariff.premiums(as_new)["premium"].to_numpy(), steps.expected.classes.cost(risks)
    ratios: dict[str, float] = {}
    for name, factor in risks.factors.items():
        paid, due = (np.bincount(factor.codes, each) / each.sum() for each in (premium, cost))
        is_large = np.maximum(paid, due) > _LARGE_CLASS
        ratios |= {f"{name} {factor.levels[n]}": paid[n] / due[n] for n in np.flatnonzero(is_large)}
    ranked = sorted(ratios, key=lambda name: ratios[name])
    if not ranked or ratios[ranked[-1]] <= _NEW_BUSINESS_SPREAD * ratios[ranked[0]]:
        return "", {}
    low, high = ranked[0], ranked[-1]
    text = f" New policies pay from {ratios[low]:.0%} ({low}) to {ratios[high]:.0%} ({high}) of their class's cost."
    return text, {"lowest": ratios[low], "highest": ratios[high]}
