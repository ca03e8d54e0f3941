"""The answer: the base rate, the multipliers and the relativities."""

import numpy as np

from xlbms.common.finding import ANSWER, Finding, detail
from xlbms.common.values import money_text, year_name
from xlbms.exhibits.exhibit import Exhibit, money_formats
from xlbms.exhibits.rate_lists import by_factor_level, by_scale_level, new_business_claims
from xlbms.exhibits.table import COUNT, MULTIPLIER, RATIO, SHARE, Table, shown
from xlbms.ratemaking.pipeline import Steps
from xlbms.ratemaking.scale_spec import EXPERIENCE
from xlbms.ratemaking.step2_expected_claims import excess_seen
from xlbms.tables.findings import counted
from xlbms.tariff.parts import NEW_BUSINESS
from xlbms.tariff.rate_tables import how_claims_count
from xlbms.tariff.tariff import Tariff


def exhibit(steps: Steps, current: Tariff | None, is_short: bool) -> Exhibit:
    """`current` is the tariff in force. The paper's own base has a table only where it was changed or is charged."""
    tables = {"next_levels": _next_levels(steps, current)}
    if steps.methods.charge.rebased or steps.rating.select or steps.rating.round or is_short:
        tables["base_rates"] = _base_rates(steps, current)
    details = [detail(each) for each in (_new_business(steps), _large_load(steps)) if each]
    return Exhibit(tables, [Finding("tariff", describe_tariff(steps), severity=ANSWER, brief=_brief(steps)), *details])


def _base_rate(steps: Steps) -> str:
    history = steps.fit.book
    return " x ".join([shown(steps.tariff.base_rate), *(history.columns[f"{part}_offset"] for part in history.offsets)])


def _brief(steps: Steps) -> dict[str, str]:
    tariff = steps.tariff
    brief = {
        "Tariff for": year_name(tariff.year),
        "Base rate": _base_rate(steps) if steps.methods.charge.rebased else "frequency x severity",
        "Scale": f"{tariff.scale.name}, with entry at level {tariff.entry}",
        "Relativities": f"{np.nanmin(tariff.relativities):.2f} to {np.nanmax(tariff.relativities):.2f} "
        f"(method {steps.methods.method})",
        "Policies in force": f"{len(steps.expected.renewing):,}",
    }
    if not np.isnan(steps.premium).any():
        expected = money_text(steps.expected.total)
        brief["Risk premium"] = f"{money_text(steps.premium.sum())}, against expected claims of {expected}"
        if tariff.loadings:
            brief["Gross premium"] = money_text(steps.charged.quotes["gross_premium"].sum())
    return brief


def describe_tariff(steps: Steps) -> str:
    tariff, method = steps.tariff, steps.methods.method
    base = "takes frequency x severity as its base"
    if steps.methods.charge.rebased:
        base = f"has a base rate of {_base_rate(steps)}"
    sentence = (
        f"The tariff for {year_name(tariff.year)} {base}, with relativities from {np.nanmin(tariff.relativities):.2f} "
        f"to {np.nanmax(tariff.relativities):.2f} on the scale {tariff.scale.name} (method {method})."
    )
    if np.isnan(steps.premium).any():
        return sentence
    gross = (
        f" With the loadings they pay {money_text(steps.charged.quotes['gross_premium'].sum())}."
        if tariff.loadings
        else ""
    )
    policies = counted(len(steps.expected.renewing), "policy", "policies")
    return (
        f"{sentence} At their next levels the {policies} in force pay "
        f"{money_text(steps.premium.sum())}, against expected claims of {money_text(steps.expected.total)}.{gross}"
    )


def base_formula(steps: Steps) -> str:
    if not steps.methods.charge.rebased:
        return "exposure x frequency x severity"
    offsets = [steps.fit.book.columns[f"{part}_offset"] for part in steps.fit.book.offsets]
    return " x ".join(["exposure", *offsets, "the base rate", *(["the multipliers"] if steps.tariff.factors else [])])


def _base_rates(steps: Steps, current: Tariff | None) -> Table:
    note = (
        f"A premium is {base_formula(steps)} x the relativity, with no loading. lower and upper bound the indicated "
        "multiplier's 95% range. Credibility is the weight of the level's own claims, in its frequency and in "
        "its claim size. burning cost is next year's exposure at the level's past cost per year, at ultimate and with "
        "no trend."
    )
    frame = by_factor_level(steps, current)
    if "experience" in frame:
        note += " experience is the multiplier that a band's own burning cost would give."
    formats = money_formats(steps.expected.total, "premium", "expected_claims", "burning_cost")
    formats |= dict.fromkeys(("multiplier", "indicated", "current"), MULTIPLIER)
    formats |= dict.fromkeys(("lower", "upper", "experience"), RATIO)
    formats |= {
        "policies": COUNT,
        "claims": COUNT,
        "premium_over_claims": SHARE,
        "credibility": "0%",
        "size_credibility": "0%",
    }
    return Table(f"Base rate and multipliers for {year_name(steps.tariff.year)}", frame, note, formats)


def _next_levels(steps: Steps, current: Tariff | None) -> Table:
    note = f"Level {steps.scale.spoken[0]} is the best, and a new policy enters at level {steps.tariff.entry}. "
    note += "".join(f"{sentence} " for sentence in how_claims_count(steps.tariff))
    if steps.levels.spec.method == EXPERIENCE:
        note += (
            "model is the relativity by the model alone, and experience is what the level's past claims say by "
            "themselves. The relativity is the model's, corrected by one regression on all levels' claims. The "
            "credibility is the weight of the level's own claims in that. The constraints come last."
        )
    else:
        note += (
            "The relativities are set for the modelled mix of tenures, so in one year a level may pay more or less "
            "than its expected claims."
        )
    formats = money_formats(steps.expected.total, "premium", "expected_claims")
    formats |= dict.fromkeys(("relativity", "model", "experience", "indicated", "current"), RATIO)
    formats |= {"policies": COUNT, "claims": COUNT, "premium_over_claims": SHARE, "credibility": "0%"}
    title = f"Relativities on the scale {steps.scale.name}, and the renewals at each level"
    return Table(title, by_scale_level(steps, current), note, formats)


def _new_business(steps: Steps) -> str | None:
    if NEW_BUSINESS not in steps.tariff.selected:
        return None
    multiplier = steps.tariff.figures(NEW_BUSINESS)[1]
    sentence = f"New business pays {multiplier:.2f} times what a renewal pays at the entry level."
    if not steps.experience.is_new.any():
        basis = (
            "it pays what that level pays"
            if steps.fit.book.level.any()
            else "that figure comes from the class rates alone"
        )
        return f"{sentence} The data show no new policies, so {basis}."
    claims = counted(new_business_claims(steps), "claim")
    return f"{sentence} That figure comes from the class rates, and from the {claims} of new policies in the data."


def _large_load(steps: Steps) -> str | None:
    if not (load := steps.expected.classes.large_load):
        return None
    return (
        f"Every premium has a load of {load:.1%} for the excess over {money_text(steps.fit.reading.cap or 0)} a "
        f"claim. In the fitted years that excess came to {excess_seen(steps.fit.history):.1%} of the capped cost."
    )
