"""The tariff laid out by factor level and by scale level, beside the evidence for each figure."""

import numpy as np
import pandas as pd

from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints, ratio
from xlbms.common.comparison import Z_95
from xlbms.ratemaking.pipeline import Steps
from xlbms.ratemaking.scale_spec import EXPERIENCE
from xlbms.tariff.factors import COLUMN, Bands, RatingFactor
from xlbms.tariff.parts import BASE_RATE, NEW_BUSINESS, SCALE
from xlbms.tariff.succession import figures_before
from xlbms.tariff.tariff import Tariff


def by_scale_level(steps: Steps, current: Tariff | None) -> pd.DataFrame:
    tariff, scale = steps.tariff, steps.scale
    columns = {"relativity": tariff.relativities, **renewal_sums(steps, steps.charged.renewals.level - 1, scale.levels)}
    experience, corrections = steps.experience, steps.experience.corrections
    if corrections:
        share = np.nan_to_num(columns["premium"] / tariff.relativities)
        free = steps.methods.charges[EXPERIENCE].relativities
        # Constraints may rescale the indicated relativities, and these two are rescaled alike.
        footing = share @ np.array(tariff.indicated[SCALE], dtype=float) / (share @ free)
        model = footing * free / corrections.by_level
        columns |= {"model": model, "experience": model * ratio(experience.claims, experience.expected)}
        columns |= {"claims": experience.claims, "credibility": corrections.credibility}
    return scale.frame(columns | _earlier_figures(tariff, current, SCALE)).reset_index()


def by_factor_level(steps: Steps, current: Tariff | None) -> pd.DataFrame:
    """The base rate, then the multipliers. `burning_cost` is next year's exposure at the level's past cost per year."""
    tariff, history, risks = steps.tariff, steps.fit.history, steps.expected.renewing.risks
    ultimate = (
        history.net_cost * history.calendar.cost_to_ultimate(history.year) * (1 + steps.expected.classes.large_load)
    )

    def rows(name: str, factor: RatingFactor | None = None) -> pd.DataFrame:
        labels, figures = tariff.labels[name], tariff.figures(name)
        now, past = (_rows_of(factor, each) for each in (risks, history))
        cost, years, claims = (
            np.bincount(past, each, len(labels)) for each in (ultimate, history.exposure, history.priced_claims)
        )
        burning = ratio(cost, years) * np.bincount(now, risks.exposure, len(labels))
        sums = renewal_sums(steps, now, len(labels))
        columns = {"factor": name, "level": labels, "multiplier": figures, **sums}
        evidence = {"burning_cost": burning, "claims": claims, **_evidence(steps, factor)}
        if isinstance(factor, Bands) and factor.source == COLUMN:
            over_premium = ratio(burning, sums["premium"]) * sums["premium"].sum() / np.nansum(burning)
            evidence["experience"] = figures * over_premium
        return pd.DataFrame(columns | evidence | _earlier_figures(tariff, current, name))

    frames = [rows(BASE_RATE), *(rows(factor.name, factor) for factor in tariff.factors)]
    if NEW_BUSINESS in tariff.labels:
        new: dict[str, object] = {
            "factor": NEW_BUSINESS,
            "level": tariff.labels[NEW_BUSINESS],
            "multiplier": tariff.figures(NEW_BUSINESS),
        }
        new |= {"policies": 0, "claims": new_business_claims(steps)}
        frames.append(pd.DataFrame(new | _earlier_figures(tariff, current, NEW_BUSINESS)).iloc[1:])
    return pd.concat(frames, ignore_index=True)


def _rows_of(factor: RatingFactor | None, history: History) -> Ints:
    return factor.rows_and_powers(history)[0] if factor else np.zeros(len(history), dtype=np.intp)


def _evidence(steps: Steps, factor: RatingFactor | None) -> dict[str, object]:
    """The 95% range of each indicated multiplier, and the weight that the level's own claims have in it."""
    rates, parts = steps.class_rates, {"credibility": "frequency", "size_credibility": "severity"}
    if not steps.fit.history.measure.has_sizes:
        del parts["size_credibility"]
    if factor is None or factor not in rates.factors:
        return dict.fromkeys(("lower", "upper", *parts), np.nan)
    indicated, spread = np.array(steps.tariff.indicated[factor.name], dtype=float), np.exp(Z_95 * rates.errors(factor))
    weights = {name: getattr(rates, part).credibility.get(factor, np.nan) for name, part in parts.items()}
    return {"lower": indicated / spread, "upper": indicated * spread, **weights}


def _earlier_figures(tariff: Tariff, current: Tariff | None, name: str) -> dict[str, Floats]:
    """The indicated figures if any were changed, and those of the tariff in force where it has the same rows."""
    columns = {}
    if tariff.indicated != tariff.selected:
        columns["indicated"] = np.array(tariff.indicated[name], dtype=float)
    if current:
        columns["current"] = figures_before(current, tariff, name)
    return columns


def renewal_sums(steps: Steps, group: Ints, size: int) -> dict[str, np.ndarray]:
    premium, expected = (np.bincount(group, values, size) for values in (steps.premium, steps.experience.cost))
    return {
        "policies": np.bincount(group, minlength=size),
        "premium": premium,
        "expected_claims": expected,
        "premium_over_claims": ratio(premium, expected),
    }


def new_business_claims(steps: Steps) -> float:
    return float(steps.fit.book.priced_claims[steps.experience.is_new].sum())
