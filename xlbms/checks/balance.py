"""Whether some group pays clearly more or less than its own claims."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from xlbms.common.finding import NOTE, Finding
from xlbms.ratemaking.balance import Balance
from xlbms.ratemaking.pricing import Pricing
from xlbms.ratemaking.scale_spec import EXPERIENCE
from xlbms.tariff.policies import Policies

# The chance of a false alarm, for all the groups of one table together.
_CHANCE = 0.005
_LEVEL_MATTERS, _CLASS_MATTERS, _LARGE_CLASS = 0.1, 0.15, 0.05
_FEWEST_CLAIMS, _FEWEST_POLICIES, _MOST_NAMED = 20, 10, 3
_NEW_BUSINESS_SPREAD = 1.5
NEW_BUSINESS_OFF = "new_business_off"


def findings(balance: Balance) -> Iterator[Finding]:
    pricing = balance.pricing
    if not pricing.priced.charge.rebased:  # the paper's base makes no claim to balance them
        return
    selection = "Check {select}. " if pricing.rating.select else ""
    if len(off := _off(balance.by_factor, _LEVEL_MATTERS)):
        advice = f"{selection}Look for large claims there, or for a factor that is missing or needs {{smooth}}."
        yield _finding(
            "factor_level_off", "Some factor levels are off their", off["by"] + " " + off["group"], off, advice
        )
    if len(off := _off(balance.by_level, _LEVEL_MATTERS)):
        fix = "{method:experience} follows them."
        if pricing.plan.method == EXPERIENCE:
            fix = (
                "Either a constraint binds there, or the level has few claims and so leans on the model. If you trust "
                "its claims more, choose its relativity with {select}."
            )
        yield _finding(
            "scale_level_off", "Some levels of the scale are off their", "level " + off["group"], off, selection + fix
        )
    yield from _new_business(pricing)
    if (pairs := balance.by_pair) is not None:
        is_large = pairs["premium"] > _LARGE_CLASS * np.nansum(pricing.premium)
        if len(off := _off(pairs[is_large], _CLASS_MATTERS)):
            off = off[off["by"] == off["by"].iloc[0]]
            found = _finding("class_off", "A large class is off its", off["group"], off, "Add it to {factors}.")
            yield Finding(
                found.code,
                f"{found.text} The interaction {off['by'].iloc[0]} would price it.",
                found.advice,
                figures=found.figures,
            )


def _new_business(pricing: Pricing) -> Iterator[Finding]:
    """The scale charges for part of the gap between classes, and a new policy has yet to move along it."""
    risks = pricing.cover.risks
    as_new = Policies(risks, np.full(len(risks), pricing.standing.entry), np.ones(len(risks), dtype=bool))
    premium, cost = pricing.tariff.quote(as_new)["premium"].to_numpy(), pricing.outlook.class_cost(risks)
    ratios: dict[str, float] = {}
    for name, factor in risks.factors.items():
        paid, due = (np.bincount(factor.codes, each) / each.sum() for each in (premium, cost))
        is_large = np.maximum(paid, due) > _LARGE_CLASS
        ratios |= {f"{name} {factor.levels[n]}": paid[n] / due[n] for n in np.flatnonzero(is_large)}
    ranked = sorted(ratios, key=lambda name: ratios[name])
    if ranked and ratios[ranked[-1]] > _NEW_BUSINESS_SPREAD * ratios[ranked[0]]:
        low, high = ranked[0], ranked[-1]
        yield Finding(
            NEW_BUSINESS_OFF,
            f"New policies pay from {ratios[low]:.0%} ({low}) to {ratios[high]:.0%} ({high}) of their class's cost at "
            "first, since the scale does part of the work.",
            "xlbms quote --renew places one by its history.",
            NOTE,
            {"lowest": ratios[low], "highest": ratios[high]},
        )


def _off(groups: pd.DataFrame, matters: float) -> pd.DataFrame:
    """The groups that are off, the clearest first."""
    groups = groups[(groups["claims"] >= _FEWEST_CLAIMS) & (groups["policies"] >= _FEWEST_POLICIES)]
    score = (1 / groups["ratio"] - 1).abs() / groups["error"]
    is_off = ((groups["ratio"] - 1).abs() > matters) & (score > -special.ndtri(_CHANCE / 2 / max(len(groups), 1)))
    return pd.DataFrame(groups.assign(score=score)[is_off]).sort_values("score", ascending=False)


def _finding(code: str, subject: str, names: "pd.Series[str]", off: pd.DataFrame, advice: str) -> Finding:
    listed = [f"{name} pays {ratio:.0%}" for name, ratio in zip(names, off["ratio"], strict=True)]
    more = f", and {len(listed) - _MOST_NAMED} more" if len(listed) > _MOST_NAMED else ""
    text = f"{subject} own claims by more than chance explains: {'; '.join(listed[:_MOST_NAMED])}{more}."
    return Finding(code, text, advice, figures={"groups": len(off), "ratio": off["ratio"].iloc[0]})
