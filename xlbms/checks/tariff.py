"""Whether the tariff can be charged: its scale, its premiums and its total."""

from collections.abc import Iterator

import numpy as np

from xlbms.common.finding import ERROR, NOTE, Finding
from xlbms.common.values import money_text
from xlbms.ratemaking import rivals
from xlbms.ratemaking.backtest import HoldoutScores
from xlbms.ratemaking.experience import HALF_CREDIBLE
from xlbms.ratemaking.method_relativities import MethodRelativities
from xlbms.ratemaking.outlook import excess_seen
from xlbms.ratemaking.pricing import Pricing
from xlbms.ratemaking.scale_spec import EXPERIENCE
from xlbms.rating.levels import OWN
from xlbms.rating.metrics import is_monotone
from xlbms.tables.findings import counted, rows_text
from xlbms.tariff.factors import PerUnit, multipliers
from xlbms.tariff.parts import BASE_RATE

NO_SCALE = "no_scale"
_MISS_MATTERS, _BACKTEST_MATTERS = 0.05, 0.15
_FEWEST_POLICIES = 10
# Few insurers could charge a top relativity of more than this many times the lowest.
_STEEPEST = 15
# A straight line is absurd where it takes a premium this many times beyond that at the end of the usual values.
_TIMES_USUAL = 10


def failure(priced: MethodRelativities) -> Iterator[Finding]:
    if priced.failure:
        yield Finding(NO_SCALE, priced.failure, severity=ERROR)


def of_scale(pricing: Pricing) -> Iterator[Finding]:
    priced, relativities = pricing.priced, pricing.tariff.relativities
    is_selected = not np.array_equal(relativities, priced.charge.relativities, equal_nan=True)
    if (priced.method != OWN or is_selected) and not is_monotone(relativities):
        which = "that were selected" if is_selected else f"by {priced.sold}"
        text = f"The relativities {which} fall somewhere as the level rises, so a claim could earn a discount."
        yield Finding(
            "relativities_fall", text, "Check {select}." if is_selected else "Add the option monotone or min_step."
        )
    if np.nanmin(relativities) <= 0:
        text = f"A relativity by {priced.sold} is zero or negative."
        yield Finding("relativity_not_positive", text, "Add an option such as min=0.3.", ERROR)
    yield from _too_steep(pricing)
    if not priced.levels.reached.all():
        text = (
            f"The modelled portfolio has nobody at {_levels(pricing, ~priced.levels.reached)}, so there is no "
            "optimal relativity there."
        )
        yield Finding("empty_level", text)
    policies = np.bincount(pricing.renewals.level - 1, minlength=len(relativities))
    if priced.method == EXPERIENCE and (thin := policies < _FEWEST_POLICIES).any():
        none = f" None renews at {_levels(pricing, policies == 0)}." if (policies == 0).any() else ""
        text = f"Fewer than {_FEWEST_POLICIES} policies renew at {_levels(pricing, thin)}.{none}"
        if (untried := thin & (pricing.replay.expected < HALF_CREDIBLE)).any():
            text += f" At {_levels(pricing, untried)} there are few past claims too, so the price rests on the model."
        yield Finding("thin_level", text, severity=NOTE, figures={"levels": thin.sum()})


def _too_steep(pricing: Pricing) -> Iterator[Finding]:
    """A scale that the user gave with its premiums, or has limited already, is not questioned."""
    relativities, quotes = pricing.tariff.relativities, pricing.quotes.dropna()
    lowest, top = np.nanmin(relativities), np.nanmax(relativities)
    is_settled = pricing.priced.method == OWN or pricing.plan.options.max is not None
    if is_settled or not 0 < lowest < top / _STEEPEST:
        return
    limit = float(f"{_STEEPEST * lowest:.2g}")
    above = quotes[quotes["relativity"] > limit]
    moved = float((above["base_premium"] * (above["relativity"] - limit)).sum())
    cost = "No renewal stands above that, so it would cost nothing next year."
    if moved:
        cost = (
            f"That would take about {money_text(moved)} off {counted(len(above), 'policy', 'policies')}, and the "
            f"others would pay about {moved / (quotes['premium'].sum() - above['premium'].sum()):.1%} more."
        )
    yield Finding(
        "steep_scale",
        f"The top relativity, {top:.2f}, is {top / lowest:.0f} times the lowest, {lowest:.2f}.",
        f"If that cannot be sold, add max={limit:g} to {{options}}. {cost}",
        figures={"times": top / lowest, "max": limit, "premium_moved": moved},
    )


def _levels(pricing: Pricing, chosen: np.ndarray) -> str:
    names = list(map(str, pricing.scale.spoken[chosen].tolist()))
    return f"level{'s' * (len(names) > 1)} {', '.join(names[:20])}{', ...' * (len(names) > 20)}"


def of_premiums(pricing: Pricing) -> Iterator[Finding]:
    yield from _absurd(pricing)
    if (
        pricing.rating.large_load is None
        and not pricing.outlook.large_load
        and (seen := excess_seen(pricing.fit.history))
    ):
        text = f"The premiums leave out the excess over the cap, which came to {seen:.1%} of the capped cost."
        yield Finding("excess_not_loaded", text, f"Load it with {{large_load:{seen:.2g}}}.", figures={"excess": seen})
    premium = pricing.premium
    if unpriced := int(np.isnan(premium).sum()):
        text = f"{unpriced:,} policies in force move to a level with no relativity, and so have no premium."
        yield Finding(
            "unpriced_policies", text, "Raise years in the options, or check entry and the level column.", ERROR
        )
    elif abs((ratio := premium.sum() / pricing.total) - 1) > _MISS_MATTERS:
        text = (
            f"At their next levels the renewals collect {money_text(premium.sum())}, which is {ratio:.0%} of their "
            f"expected claims of {money_text(pricing.total)}."
        )
        if pricing.priced.charge.rebased:
            advice = f"The {BASE_RATE} was selected. Leave it out of {{select}} to collect that total."
        else:
            fix = "Add the option rebase" if pricing.priced.method == OWN else "Use {method:joint}"
            advice = (
                f"The method {pricing.priced.method} holds the base at frequency x severity. {fix}, which sets base "
                "rates that collect that total."
            )
        yield Finding("total_missed", text, advice, figures={"ratio": ratio})


def _absurd(pricing: Pricing) -> Iterator[Finding]:
    tariff, risks = pricing.tariff, pricing.cover.risks
    for factor in tariff.factors:
        if not isinstance(factor, PerUnit):
            continue
        logs = np.log(multipliers(factor, tariff.selected[factor.name], risks))
        low, high = np.quantile(logs, [0.01, 0.99], method="nearest")
        beyond = np.maximum(logs - high, low - logs)
        if (absurd := beyond > np.log(_TIMES_USUAL)).any():
            yield Finding(
                "absurd_premium",
                f"Data {rows_text(np.sort(risks.row[absurd]))}: {factor.column} is so far from its other values, at "
                f"{factor.values(risks)[beyond.argmax()]:,.10g}, that the premium is absurd.",
                "If that is a code for unknown, replace it. Otherwise use {smooth} or {bands} for this factor.",
                ERROR,
            )


def of_trial(trial: HoldoutScores) -> Iterator[Finding]:
    score = trial.score_of(trial.sold)
    ratio, lower, upper = (score[f"actual_over_expected{end}"] for end in ("", "_lower", "_upper"))
    # Half as far again as the 95% range is about three standard errors.
    if ratio > 0 and abs(ratio - 1) > max(_BACKTEST_MATTERS, 1.5 * (upper - ratio if ratio < 1 else ratio - lower)):
        yield Finding(
            "backtest_total",
            f"The claims of {trial.year} came to {ratio:.0%} of the premiums that the earlier years gave (95% range "
            f"{lower:.0%} to {upper:.0%}). Next year's total may be as far off.",
            "Find the cause, starting with the other warnings. It is often a trend, or claims that are not all known "
            "yet.",
            figures={"ratio": ratio, "lower": lower, "upper": upper},
        )


def share_of_credibility(trial: HoldoutScores) -> float | None:
    """The tariff's reduction in deviance over credibility's, where credibility clearly gains on the GLM."""
    credibility = trial.score_of(rivals.CREDIBILITY)
    return trial.score_of(trial.sold)["fall"] / credibility["fall"] if credibility["fall_lower"] > 0 else None
