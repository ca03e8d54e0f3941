"""The tariff laid out by policy, by factor level and by scale level."""

import numpy as np
import pandas as pd

from xlbms.common.arrays import Ints
from xlbms.fitting.forecast import Cover
from xlbms.ratemaking.base_rates import BaseRates
from xlbms.ratemaking.pricing import Tariff
from xlbms.ratemaking.switching import Switch

BASE_RATE = "base rate"


def policies(tariff: Tariff) -> pd.DataFrame:
    book, standing = tariff.fit.book, tariff.standing
    premium = np.full(book.policies, np.nan)
    premium[tariff.cover.policy] = tariff.bayesian
    totals = {"exposure": book.exposure, "claims": book.claims, "amount": book.net_cost}
    frame = pd.DataFrame(
        {
            "policy": book.ids,
            "in_force": book.in_force,
            **{name: np.bincount(book.policy, values) for name, values in totals.items()},
            "theta1": standing.theta1,
            "theta2": standing.theta2,
            "theta1_theta2": standing.theta1_theta2,
            "bayesian_premium": premium,
        }
    )
    return _as_listed(frame, book.row[book.latest])


def renewals(tariff: Tariff, switch: Switch | None) -> pd.DataFrame:
    book, cover, spoken = tariff.fit.book, tariff.cover, tariff.scale.spoken
    frame = pd.DataFrame(
        {
            "policy": book.ids[cover.policy],
            "level": spoken[tariff.standing.held[cover.rows] - 1],
            "claims": book.claims[cover.rows].astype(int),
            "next_level": spoken[tariff.next_level - 1],
            "exposure": cover.exposure,
            "base_premium": tariff.base_premium,
            "relativity": tariff.relativity,
            "premium": (switch or tariff).premium,
            "bayesian_premium": tariff.bayesian,
            "expected_claims": tariff.expected,
        }
    )
    if switch:
        if tariff.current:
            frame["old_level"] = tariff.current.scale.spoken[switch.old_level - 1]
        frame["old_premium"], frame["change"] = switch.old, switch.change
        if switch.limit:
            frame["unlimited_premium"] = tariff.premium
    return _as_listed(frame, book.row[cover.rows])


def by_scale_level(tariff: Tariff) -> pd.DataFrame:
    scale = tariff.priced.levels.scale
    sums = _sums(tariff, tariff.next_level - 1, scale.levels)
    return scale.frame({"relativity": tariff.priced.charge.relativities, **sums}).reset_index()


def by_factor_level(tariff: Tariff, rates: BaseRates) -> pd.DataFrame:
    """The base rate, then the multipliers. `burning_cost` is next year's exposure at the level's past cost per year."""
    history, cover = tariff.fit.history, tariff.cover
    now, then = rates.risks(cover), rates.risks(Cover.held_out(history, history))

    def rows(factor: str, levels: list[str], values: object, codes: Ints, past_codes: Ints) -> pd.DataFrame:
        size = len(levels)
        cost, years = (np.bincount(past_codes, each, size) for each in (then.net_cost, then.exposure))
        burning = cost / np.where(years > 0, years, np.nan) * np.bincount(codes, cover.exposure, size)
        labels = {"factor": factor, "level": levels, "multiplier": values}
        return pd.DataFrame({**labels, **_sums(tariff, codes, size), "burning_cost": burning})

    everyone = np.zeros(len(now), dtype=np.intp), np.zeros(len(then), dtype=np.intp)
    frames = [rows(BASE_RATE, ["all"], rates.base_rate, *everyone)]
    for term in rates.part.terms:
        if term.levels:
            codes = (term.codes_or_base(risks) for risks in (now, then))
            frames.append(rows(term.name, list(term.levels), rates.multipliers(term), *codes))
        else:
            frames.append(rows(term.name, [f"each unit above {term.mean:.10g}"], rates.multipliers(term), *everyone))
    return pd.concat(frames, ignore_index=True)


def _sums(tariff: Tariff, group: Ints, size: int) -> dict[str, object]:
    premium, expected = (np.bincount(group, values, size) for values in (tariff.premium, tariff.expected))
    return {
        "policies": np.bincount(group, minlength=size),
        "premium": premium,
        "expected_claims": expected,
        "premium_over_claims": premium / np.where(expected > 0, expected, np.nan),
    }


def _as_listed(frame: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    return frame.iloc[np.argsort(rows)].reset_index(drop=True)
