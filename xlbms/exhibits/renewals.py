"""Next year's premium of each policy in force, and whether those can be charged."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from xlbms.common.finding import Finding
from xlbms.common.values import money_text, year_name
from xlbms.exhibits.bayesian import BayesianPremiums, as_listed
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.rate_lists import renewal_sums
from xlbms.exhibits.rates import base_formula
from xlbms.exhibits.switch import Switch
from xlbms.exhibits.table import CHANGE, RATIO, Table
from xlbms.ratemaking.pipeline import Steps
from xlbms.ratemaking.scale_spec import EXPERIENCE
from xlbms.ratemaking.step2_expected_claims import excess_seen
from xlbms.rating.levels import OWN
from xlbms.tables.findings import counted, rows_text
from xlbms.tariff.factors import PerUnit, multipliers
from xlbms.tariff.parts import BASE_RATE, SCALE
from xlbms.tariff.rates import WORKING

_MISS_MATTERS = 0.05
# A straight line is absurd where it takes a premium this many times beyond that at the end of the usual values.
_TIMES_USUAL = 10
# A level of so few policies is named if it is this far off, and the gap is this share of all the expected claims.
_FEW_POLICIES, _LEVEL_OFF, _GAP_MATTERS = 5, 0.25, 0.01


def exhibit(steps: Steps, bayesian: BayesianPremiums, switch: Switch | None) -> Exhibit:
    return Exhibit({"renewals": _table(steps, bayesian, switch)}, list(_findings(steps)), in_summary=True)


def _table(steps: Steps, bayesian: BayesianPremiums, switch: Switch | None) -> Table:
    history, source = steps.fit.book, f"entering at level {steps.tariff.entry} and following each policy's claims"
    if not steps.scale.carries_level:
        source = "each policy's past claims, as the last columns show"
    elif history.level.any():
        converted = f", converted from {steps.levels.former.scale.name}," if steps.levels.former else ""
        source = f"the column {history.columns['level']}{converted} or, where it is blank, from {source}"
    note = (
        f"level and {'claims' if history.counted is None else 'counted claims'} are those of the last year; levels "
        f"come from {source}. premium is base_premium "
        f"({base_formula(steps)}) x the relativity, with no loading. expected_claims follows from the policy's "
        "class and claim counts, and bayesian_premium is the model's own figure."
    )
    if switch and switch.limit and switch.can_keep_total:
        note += f" That is unlimited_premium here: premium is held within {switch.limit:.1%} of old_premium."
    formats = {"relativity": RATIO, "change": CHANGE}
    return Table(f"Renewals for {year_name(steps.tariff.year)}", _frame(steps, bayesian, switch), note, formats)


def _frame(steps: Steps, bayesian: BayesianPremiums, switch: Switch | None) -> pd.DataFrame:
    history, rows, quotes = steps.fit.book, steps.expected.last_rows, steps.charged.quotes
    frame = pd.DataFrame(
        {
            "policy": quotes["policy"],
            "level": steps.scale.spoken[steps.levels.held[rows] - 1],
            "claims": history.in_year(history.counted_claims)[rows].astype(int),
            "next_level": quotes["level"],
            "exposure": steps.expected.renewing.exposure,
            "base_premium": quotes["base_premium"],
            "relativity": quotes["relativity"],
            "premium": switch.risk_premium if switch else steps.premium,
            "bayesian_premium": bayesian.of_renewals(steps),
            "expected_claims": steps.experience.cost,
        }
    )
    if switch:
        if steps.levels.former:
            frame["old_level"] = steps.levels.former.scale.spoken[switch.old_level - 1]
        frame["old_premium"], frame["change"] = switch.old, switch.change
        if switch.limit:
            frame["unlimited_premium"] = steps.premium
    if steps.tariff.loadings:
        gross = steps.tariff.loadings.gross(frame["premium"].to_numpy(), steps.expected.renewing.exposure)
        frame["gross_premium"] = switch.premium if switch and switch.is_gross else gross
    frame = frame.join(quotes[[name for name in WORKING if name in quotes]])
    return as_listed(frame, history.row[rows])


def _findings(steps: Steps) -> Iterator[Finding]:
    yield from _absurd(steps)
    yield from _thin_levels(steps)
    if (
        steps.rating.large_load is None
        and not steps.expected.classes.large_load
        and (seen := excess_seen(steps.fit.history))
    ):
        text = f"The premiums leave out the excess over the cap, which came to {seen:.1%} of the capped cost."
        yield Finding("excess_not_loaded", text, f"Load it with {{large_load:{seen:.2g}}}.", figures={"excess": seen})
    premium = steps.premium
    if unpriced := int(np.isnan(premium).sum()):
        text = f"{unpriced:,} policies in force move to a level with no relativity, and so have no premium."
        yield Finding("unpriced_policies", text, "Raise years in the options, or check entry and the level column.")
    elif abs((ratio := premium.sum() / steps.expected.total) - 1) > _MISS_MATTERS:
        text = (
            f"At their next levels the renewals collect {money_text(premium.sum())}, which is {ratio:.0%} of their "
            f"expected claims of {money_text(steps.expected.total)}."
        )
        if steps.rating.rate_change is not None:
            advice = "Leave out {rate_change} to collect that total."
        elif steps.methods.charge.rebased:
            advice = f"The {BASE_RATE} was selected. Leave it out of {{select}} to collect that total."
        else:
            fix = "Add the option rebase" if steps.methods.method == OWN else "Use {method:joint}"
            advice = (
                f"The method {steps.methods.method} holds the base at frequency x severity. {fix}, which sets base "
                "rates that collect that total."
            )
        yield Finding("total_missed", text, advice, figures={"ratio": ratio})


def _thin_levels(steps: Steps) -> Iterator[Finding]:
    """Step 5 hardly moves a level of a few policies, however large they are. A limit or a selection is meant."""
    tariff, spec = steps.tariff, steps.levels.spec
    if spec.method != EXPERIENCE:
        return
    sums = renewal_sums(steps, steps.charged.renewals.level - 1, tariff.scale.levels)
    policies, due = sums["policies"], sums["expected_claims"]
    paid = sums["premium"] * due.sum() / sums["premium"].sum()
    is_off = np.abs(paid - due) > np.maximum(_LEVEL_OFF * due, _GAP_MATTERS * due.sum())
    is_indicated = np.isclose(tariff.relativities, np.array(tariff.indicated[SCALE], dtype=float), rtol=0.05)
    limits = [each for each in (spec.options.min, spec.options.max) if each]
    is_limited = np.isclose(tariff.relativities[:, None], limits, rtol=0.01).any(axis=1)
    for n in np.flatnonzero(is_off & is_indicated & ~is_limited & (policies <= _FEW_POLICIES)):
        share = paid[n] / due[n]
        yield Finding(
            "thin_level_off",
            f"Level {tariff.scale.spoken[n]} holds {counted(int(policies[n]), 'policy', 'policies')}, and collects "
            f"{share:.0%} of its expected claims. The relativity of such a small level is only partly adjusted to "
            f"them. The other policies make up the difference, which is {abs(paid[n] - due[n]) / due.sum():.1%} of "
            "the total.",
            "Set that level's relativity with {select}, or add a factor or exposure that gives each policy's size.",
            figures={"ratio": share},
        )


def _absurd(steps: Steps) -> Iterator[Finding]:
    tariff, risks = steps.tariff, steps.expected.renewing.risks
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
            )
