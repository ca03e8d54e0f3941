"""The tariff laid out by policy, by factor level and by scale level."""

import numpy as np
import pandas as pd

from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints, ratio
from xlbms.ratemaking.experience import HALF_CREDIBLE
from xlbms.ratemaking.pricing import Pricing
from xlbms.ratemaking.scale_spec import EXPERIENCE
from xlbms.ratemaking.switching import Switch
from xlbms.tariff.factors import COLUMN, Bands, RatingFactor
from xlbms.tariff.parts import BASE_RATE, NEW_BUSINESS, SCALE
from xlbms.tariff.tariff import Tariff

_Z = 1.96


def policies(pricing: Pricing) -> pd.DataFrame:
    book, outlook = pricing.fit.book, pricing.outlook
    premium = np.full(book.policies, np.nan)
    premium[pricing.cover.policy] = outlook.bayesian(pricing.cover)
    totals = {"exposure": book.exposure, "claims": book.claims, "amount": book.net_cost}
    frame = pd.DataFrame(
        {
            "policy": book.ids,
            "in_force": book.in_force,
            **{name: np.bincount(book.policy, values) for name, values in totals.items()},
            **dict(zip(("theta1", "theta2", "theta1_theta2"), outlook.effects, strict=True)),
            "bayesian_premium": premium,
        }
    )
    return _as_listed(frame, book.row[book.latest])


def renewals(pricing: Pricing, switch: Switch | None) -> pd.DataFrame:
    book, rows, quotes = pricing.fit.book, pricing.last_rows, pricing.quotes
    frame = pd.DataFrame(
        {
            "policy": quotes["policy"],
            "level": pricing.scale.spoken[pricing.standing.held[rows] - 1],
            "claims": book.counted_claims[rows].astype(int),
            "next_level": quotes["level"],
            "exposure": pricing.cover.exposure,
            "base_premium": quotes["base_premium"],
            "relativity": quotes["relativity"],
            "premium": (switch or pricing).premium,
            "bayesian_premium": pricing.outlook.bayesian(pricing.cover),
            "expected_claims": pricing.expected,
        }
    )
    if switch:
        if pricing.current:
            frame["old_level"] = pricing.current.scale.spoken[switch.old_level - 1]
        frame["old_premium"], frame["change"] = switch.old, switch.change
        if switch.limit:
            frame["unlimited_premium"] = pricing.premium
    if pricing.tariff.loadings:
        frame["gross_premium"] = pricing.tariff.loadings.gross(frame["premium"].to_numpy(), pricing.cover.exposure)
    return _as_listed(frame, book.row[rows])


def by_scale_level(pricing: Pricing, current: Tariff | None) -> pd.DataFrame:
    tariff, scale = pricing.tariff, pricing.scale
    columns = {"relativity": tariff.relativities, **_sums(pricing, pricing.renewals.level - 1, scale.levels)}
    if pricing.plan.method == EXPERIENCE:
        replay, share = pricing.replay, np.nan_to_num(columns["premium"] / tariff.relativities)
        free = pricing.priced.charges[EXPERIENCE].relativities
        # Constraints may rescale the indicated relativities, and these two are rescaled alike.
        footing = share @ np.array(tariff.indicated[SCALE], dtype=float) / (share @ free)
        model = footing * free / replay.correction(pricing.model_relativities)
        columns |= {"model": model, "experience": model * ratio(replay.claims, replay.expected)}
        columns |= {"claims": replay.claims, "credibility": replay.expected / (replay.expected + HALF_CREDIBLE)}
    return scale.frame(columns | _earlier_figures(tariff, current, SCALE)).reset_index()


def by_factor_level(pricing: Pricing, current: Tariff | None) -> pd.DataFrame:
    """The base rate, then the multipliers. `burning_cost` is next year's exposure at the level's past cost per year."""
    tariff, history, risks = pricing.tariff, pricing.fit.history, pricing.cover.risks
    ultimate = history.net_cost * history.calendar.cost_to_ultimate(history.year) * (1 + pricing.outlook.large_load)

    def rows(name: str, factor: RatingFactor | None = None) -> pd.DataFrame:
        labels, figures = tariff.labels[name], tariff.figures(name)
        now, past = (_rows_of(factor, each) for each in (risks, history))
        cost, years, claims = (
            np.bincount(past, each, len(labels)) for each in (ultimate, history.exposure, history.priced_claims)
        )
        burning = ratio(cost, years) * np.bincount(now, risks.exposure, len(labels))
        sums = _sums(pricing, now, len(labels))
        columns = {"factor": name, "level": labels, "multiplier": figures, **sums}
        evidence = {"burning_cost": burning, "claims": claims, **_evidence(pricing, factor)}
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
        new |= {"policies": 0, "claims": pricing.replay.new_business_claims}
        frames.append(pd.DataFrame(new | _earlier_figures(tariff, current, NEW_BUSINESS)).iloc[1:])
    return pd.concat(frames, ignore_index=True)


def _rows_of(factor: RatingFactor | None, history: History) -> Ints:
    return factor.rows_and_powers(history)[0] if factor else np.zeros(len(history), dtype=np.intp)


def _evidence(pricing: Pricing, factor: RatingFactor | None) -> dict[str, object]:
    """The 95% range of each indicated multiplier, and the weight that the level's own claims have in it."""
    rates, parts = pricing.outlook.rates, {"credibility": "frequency", "size_credibility": "severity"}
    if not pricing.fit.history.measure.has_sizes:
        del parts["size_credibility"]
    if factor is None or factor not in rates.factors:
        return dict.fromkeys(("lower", "upper", *parts), np.nan)
    indicated, spread = np.array(pricing.tariff.indicated[factor.name], dtype=float), np.exp(_Z * rates.errors(factor))
    weights = {name: getattr(rates, part).credibility.get(factor, np.nan) for name, part in parts.items()}
    return {"lower": indicated / spread, "upper": indicated * spread, **weights}


def _earlier_figures(tariff: Tariff, current: Tariff | None, name: str) -> dict[str, Floats]:
    """The indicated figures if any were changed, and those of the tariff in force where it has the same rows."""
    columns = {}
    if tariff.indicated != tariff.selected:
        columns["indicated"] = np.array(tariff.indicated[name], dtype=float)
    if current:
        old = {(factor.casefold(), level.casefold()): figure for factor, level, _, figure in current.rows()}
        columns["current"] = np.array(
            [old.get((name.casefold(), level.casefold())) for level in tariff.labels[name]], dtype=float
        )
    return columns


def _sums(pricing: Pricing, group: Ints, size: int) -> dict[str, np.ndarray]:
    premium, expected = (np.bincount(group, values, size) for values in (pricing.premium, pricing.expected))
    return {
        "policies": np.bincount(group, minlength=size),
        "premium": premium,
        "expected_claims": expected,
        "premium_over_claims": ratio(premium, expected),
    }


def _as_listed(frame: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    return frame.iloc[np.argsort(rows)].reset_index(drop=True)
