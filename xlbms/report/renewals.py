"""Next year's tariff: its rates, its policies, and what it collects in the years after."""

import numpy as np

from xlbms.ratemaking import lists
from xlbms.ratemaking.base_rates import BaseRates
from xlbms.ratemaking.pricing import Tariff
from xlbms.ratemaking.projection import project, yearly_lapse
from xlbms.ratemaking.switching import Switch
from xlbms.report.tables import CHANGE, COUNT, RATIO, SHARE, Table, sized_format


def policies_table(tariff: Tariff) -> Table:
    note = (
        "Each policy's posterior mean effect on frequency (theta1), on severity (theta2) and on both, at the "
        "parameters' medians. The Bayesian premium is the model's expected claims next year, for policies in force."
    )
    if not tariff.fit.uses_own_sizes:
        note += " They rest on each policy's claim counts alone."
    formats = dict.fromkeys(("theta1", "theta2", "theta1_theta2"), RATIO) | {"claims": COUNT}
    return Table("Policies", lists.policies(tariff), note, formats)


def tariff_tables(tariff: Tariff, switch: Switch | None) -> dict[str, Table]:
    tables = {
        "renewals": _renewals(tariff, switch),
        "next_levels": _next_levels(tariff),
        "projection": _projection(tariff),
    }
    return tables | ({"base_rates": _base_rates(tariff, rates)} if (rates := tariff.base_rates) else {})


def _base_formula(tariff: Tariff) -> str:
    if not tariff.base_rates:
        return "exposure x frequency x severity"
    offsets = [tariff.fit.book.columns[f"{part}_offset"] for part in tariff.fit.book.offsets]
    return " x ".join(
        ["exposure", *offsets, "the base rate", *(["the multipliers"] if tariff.base_rates.part.terms else [])]
    )


def _renewals(tariff: Tariff, switch: Switch | None) -> Table:
    book, source = tariff.fit.book, f"entering at level {tariff.entry} and following each policy's claims"
    if book.level.any():
        converted = f", converted from {tariff.current.scale.name}," if tariff.current else ""
        source = f"the column {book.columns['level']}{converted} or, where it is blank, from {source}"
    note = (
        f"level and claims are those of {book.year.max()}; levels come from {source}. premium is base_premium "
        f"({_base_formula(tariff)}) x the {tariff.priced.sold} relativity, with no loading. expected_claims is "
        "bayesian_premium, scaled to next year's total."
    )
    if switch and switch.limit and not switch.failure:
        note += f" That is unlimited_premium here: premium is held within {switch.limit:.1%} of old_premium."
    formats = {"relativity": RATIO, "change": CHANGE}
    return Table(f"Renewals for {tariff.year}", lists.renewals(tariff, switch), note, formats)


def _money(tariff: Tariff, *names: str) -> dict[str, str]:
    return dict.fromkeys(names, sized_format(tariff.total / 10))


def _base_rates(tariff: Tariff, rates: BaseRates) -> Table:
    frame = lists.by_factor_level(tariff, rates)
    note = (
        f"A premium is {_base_formula(tariff)} x the relativity, with no loading. burning cost is next year's exposure "
        "at the level's past cost per year, with no trend."
    )
    if (frame["policies"] == 0).any():
        note += " A level with no policy in force has the model's own multiplier."
    formats = _money(tariff, "premium", "expected_claims", "burning_cost")
    formats |= {"multiplier": "#,##0.0000", "policies": COUNT, "premium_over_claims": SHARE}
    return Table(f"Base rate and multipliers for {tariff.year}", frame, note, formats)


def _next_levels(tariff: Tariff) -> Table:
    note = (
        f"Level {tariff.scale.spoken[0]} is the best, and a new policy enters at level {tariff.entry}. The "
        "relativities are set for the modelled mix of tenures, so in one year a level may pay more or less than "
        "its expected claims."
    )
    formats = _money(tariff, "premium", "expected_claims")
    formats |= {"relativity": RATIO, "policies": COUNT, "premium_over_claims": SHARE}
    title = f"Relativities on the scale {tariff.priced.levels.scale.name}, and the renewals at each level"
    return Table(title, lists.by_scale_level(tariff), note, formats)


def _projection(tariff: Tariff) -> Table:
    lapse = yearly_lapse(tariff.priced.levels.options)
    turnover = (
        f"Each year {lapse:.1%} lapse, and new policies with the same factors enter at level {tariff.entry}."
        if lapse
        else "Nobody lapses or joins; the option lapse=0.1 changes that."
    )
    note = f"From the policies in force, with the tariff unchanged and claims at the level of {tariff.year}. {turnover}"
    if not np.isfinite(tariff.priced.charge.relativities).all():
        note += " A level with no relativity pays that of the nearest level."
    formats = _money(tariff, "income", "expected_claims")
    formats |= {"still_in_force": SHARE, "mean_relativity": RATIO, "income_over_claims": SHARE}
    return Table("Income over expected claims for ten years", project(tariff), note, formats)
