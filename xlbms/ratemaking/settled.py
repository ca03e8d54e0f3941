"""What a tariff keeps beside its figures, so that a quote never has to guess how the data were read."""

from dataclasses import replace

import numpy as np

from xlbms.claims.history import History
from xlbms.ratemaking.inputs import ClaimsData
from xlbms.ratemaking.step2_expected_claims import ExpectedClaims
from xlbms.ratemaking.step3_levels import PolicyLevels
from xlbms.scales.scale import without_extras
from xlbms.settings import Settings
from xlbms.tariff.factors import RatingFactor
from xlbms.tariff.parts import BASE_RATE, SCALE, Figures, FittedData, FormerScale
from xlbms.tariff.tariff import Tariff

_KEPT = (
    *("bands", "policy", "year", "claims", "amount", "average", "exposure", "exposure_unit", "level", "level_as"),
    *("nil_claims", "combine", "claim_type", "counted", "priced", "in_force"),
)


def tariff_with(
    factors: tuple[RatingFactor, ...], figures: Figures, expected: ExpectedClaims, levels: PolicyLevels
) -> Tariff:
    data, history = expected.data, expected.data.all_years
    return Tariff(
        year=data.renewal_year,
        scale=replace(without_extras(levels.scale), entry=levels.entry),
        factors=factors,
        indicated=figures,
        selected=figures,
        reading=_reading(data, levels),
        ranges=_ranges(history),
        former=_former(levels) if history.level.any() else None,
        min_term=levels.spec.min_term,
        fitted_data=FittedData(
            round(history.years_in_force, 2),
            history.unused_columns,
            history.ages,
            data.settings.end or "",
            data.settings.claim_id or "",
            _claim_sizes(expected, levels),
            first_year=int(history.year.min()),
        ),
        frequencies=levels.frequencies,
    )


def _claim_sizes(expected: ExpectedClaims, levels: PolicyLevels) -> dict[str, tuple[float, ...]]:
    """The mean cost of a priced claim under any cap, as a base times a figure for each factor and level."""
    classes, history, (risks, policy) = (
        expected.classes,
        expected.data.all_years,
        (expected.renewing.risks, expected.renewing.policy),
    )
    if not history.measure.has_sizes:
        return {}
    severity, level = classes.rates.severity, levels.next_level[policy] - 1
    by_row = expected.class_claims * classes.rates.priced_share * expected.claims_lift[history.policy]
    to_actual = history.priced_claims[expected.data.is_fitted].sum() / by_row[expected.data.is_fitted].sum()
    claims = (
        classes.claims(risks)
        * expected.claims_lift[policy]
        * classes.rates.priced_share[expected.last_rows]
        * to_actual
    )
    by_class = claims * severity.relative(risks) * risks.offsets.get("severity", 1)
    cost = expected.cost / (1 + classes.large_load)
    base = float(cost.sum() / by_class.sum())
    by_level = (np.bincount(level, cost, levels.scale.levels) + 1e-9 * base) / (
        np.bincount(level, by_class, levels.scale.levels) + 1e-9
    )
    sizes = {factor.name: tuple(np.exp(logs).tolist()) for factor, logs in severity.logs.items()}
    return {BASE_RATE: (base,), **sizes, SCALE: tuple((by_level / base).tolist())}


def _reading(data: ClaimsData, levels: PolicyLevels) -> dict[str, str]:
    history, given = data.all_years, Settings(data.settings).as_text()
    reading = {name: given[name] for name in _KEPT if name in given}
    if "counted" in reading and history.listed:  # so that a renewal can tell a misspelt type from an uncounted one
        reading.setdefault("priced", ",".join(each.name for each in history.listed.types))
    if "exposure" in history.columns:
        reading["exposure"] = history.columns["exposure"]
        reading["exposure_unit"] = data.settings.exposure_unit or "years"
    if history.level.any() and levels.spec.numbering.way:
        reading["level"] = history.columns["level"]
        reading["level_as"] = levels.spec.numbering.way
    return reading | {f"{part}_offset": history.columns[f"{part}_offset"] for part in history.offsets}


def _ranges(history: History) -> dict[str, tuple[float, float]]:
    numbers = {"exposure": np.r_[history.exposure, 1]}
    numbers |= {f"{part}_offset": values for part, values in history.offsets.items()}
    return {name: (float(values.min()), float(values.max())) for name, values in numbers.items()}


def _former(levels: PolicyLevels) -> FormerScale | None:
    """None if the scale in use goes on as it is."""
    if levels.former is None:
        return None
    old, new = levels.former.scale, levels.scale
    if old == new and old.spoken.tolist() == new.spoken.tolist():
        return None
    return FormerScale(without_extras(old), tuple(levels.conversion[1:].tolist()))
