"""Next year's tariff: its rates, its policies, and what it collects in the years after."""

import numpy as np
import pandas as pd

from xlbms.common.values import year_name
from xlbms.ratemaking import lists, reconciliation
from xlbms.ratemaking.pricing import Pricing
from xlbms.ratemaking.projection import yearly_lapse
from xlbms.ratemaking.scale_spec import EXPERIENCE
from xlbms.ratemaking.study import Study
from xlbms.report.tables import CHANGE, COUNT, MULTIPLIER, RATIO, SHARE, Table, sized_format
from xlbms.tariff.rate_tables import how_claims_count


def policies_table(pricing: Pricing) -> Table:
    note = (
        "Each policy's posterior mean effect on frequency (theta1), on severity (theta2) and on both, at the "
        "parameters' medians. The Bayesian premium is the model's expected claims next year, for policies in force."
    )
    if not pricing.fit.evidence.uses_sizes:
        note += " They rest on each policy's claim counts alone."
    formats = dict.fromkeys(("theta1", "theta2", "theta1_theta2"), RATIO) | {"claims": COUNT}
    return Table("Policies", lists.policies(pricing), note, formats)


def tariff_tables(study: Study, projection: pd.DataFrame) -> dict[str, Table]:
    pricing = study.pricing
    tables = {
        "renewals": _renewals(study),
        "next_levels": _next_levels(study),
        "projection": _projection(study, projection),
    }
    if pricing.priced.charge.rebased or pricing.rating.select or pricing.rating.round or not study.model:
        tables["base_rates"] = _base_rates(study)
    note = "Each change is added to the total above it."
    steps = Table(
        "From reported claims to premium", reconciliation.to_premium(pricing), note, _money(pricing, "change", "total")
    )
    base = Table("From premium to base rate", reconciliation.to_base_rate(pricing), "", {"figure": MULTIPLIER})
    return tables | {"reconciliation": steps, "to_base_rate": base}


def _base_formula(pricing: Pricing) -> str:
    if not pricing.priced.charge.rebased:
        return "exposure x frequency x severity"
    offsets = [pricing.fit.book.columns[f"{part}_offset"] for part in pricing.fit.book.offsets]
    return " x ".join(["exposure", *offsets, "the base rate", *(["the multipliers"] if pricing.tariff.factors else [])])


def _renewals(study: Study) -> Table:
    pricing, switch = study.pricing, study.switch
    book, source = pricing.fit.book, f"entering at level {pricing.tariff.entry} and following each policy's claims"
    if book.level.any():
        converted = f", converted from {pricing.current.scale.name}," if pricing.current else ""
        source = f"the column {book.columns['level']}{converted} or, where it is blank, from {source}"
    note = (
        f"level and {'claims' if book.counted is None else 'counted claims'} are those of the last year; levels come "
        f"from {source}. premium is base_premium "
        f"({_base_formula(pricing)}) x the relativity, with no loading. expected_claims follows from the policy's "
        "class and claim counts, and bayesian_premium is the model's own figure."
    )
    if switch and switch.limit and switch.can_keep_total:
        note += f" That is unlimited_premium here: premium is held within {switch.limit:.1%} of old_premium."
    formats = {"relativity": RATIO, "change": CHANGE}
    return Table(f"Renewals for {year_name(pricing.tariff.year)}", lists.renewals(pricing, switch), note, formats)


def _money(pricing: Pricing, *names: str) -> dict[str, str]:
    return dict.fromkeys(names, sized_format(pricing.total / 10))


def _base_rates(study: Study) -> Table:
    pricing = study.pricing
    note = (
        f"A premium is {_base_formula(pricing)} x the relativity, with no loading. lower and upper bound the indicated "
        "multiplier's 95% range. Credibility is the weight of the level's own claims, in its frequency and in "
        "its claim size. burning cost is next year's exposure at the level's past cost per year, at ultimate and with "
        "no trend."
    )
    frame = lists.by_factor_level(pricing, study.current)
    if "experience" in frame:
        note += " experience is the multiplier that a band's own burning cost would give."
    formats = _money(pricing, "premium", "expected_claims", "burning_cost")
    formats |= dict.fromkeys(("multiplier", "indicated", "current"), MULTIPLIER)
    formats |= dict.fromkeys(("lower", "upper", "experience"), RATIO)
    formats |= {
        "policies": COUNT,
        "claims": COUNT,
        "premium_over_claims": SHARE,
        "credibility": "0%",
        "size_credibility": "0%",
    }
    return Table(f"Base rate and multipliers for {year_name(pricing.tariff.year)}", frame, note, formats)


def _next_levels(study: Study) -> Table:
    pricing = study.pricing
    note = f"Level {pricing.scale.spoken[0]} is the best, and a new policy enters at level {pricing.tariff.entry}. "
    note += "".join(f"{sentence} " for sentence in how_claims_count(pricing.tariff))
    if pricing.plan.method == EXPERIENCE:
        note += (
            "model is the relativity by the model alone, and experience is what the level's past claims say by "
            "themselves. The relativity follows the experience as far as the credibility goes. For the rest it is the "
            "model's, corrected as the nearest levels are. The constraints come last."
        )
    else:
        note += (
            "The relativities are set for the modelled mix of tenures, so in one year a level may pay more or less "
            "than its expected claims."
        )
    formats = _money(pricing, "premium", "expected_claims")
    formats |= dict.fromkeys(("relativity", "model", "experience", "indicated", "current"), RATIO)
    formats |= {"policies": COUNT, "claims": COUNT, "premium_over_claims": SHARE, "credibility": "0%"}
    title = f"Relativities on the scale {pricing.scale.name}, and the renewals at each level"
    return Table(title, lists.by_scale_level(pricing, study.current), note, formats)


def _projection(study: Study, frame: pd.DataFrame) -> Table:
    pricing, rates = study.pricing, study.lapse_rates
    lapse = yearly_lapse(pricing.priced.levels.options)
    share = (
        f"{lapse:.1%} lapse"
        if rates is None
        else f"from {rates.min():.1%} to {rates.max():.1%} lapse, by level as in the data"
    )
    turnover = f"Each year {share}, and new policies with the same factors enter at level {pricing.tariff.entry}."
    if not lapse:
        turnover = "Nobody lapses or joins; the option lapse=0.1 changes that."
    note = f"From the policies in force, with the tariff unchanged and no further trend. {turnover}"
    if not np.isfinite(pricing.tariff.relativities).all():
        note += " A level with no relativity pays that of the nearest level."
    formats = _money(pricing, "income", "expected_claims")
    formats |= {"still_in_force": SHARE, "mean_relativity": RATIO, "income_over_claims": SHARE}
    return Table("Income over expected claims for ten years", frame, note, formats)
