"""A claims history, read as a tariff's own data were and walked along its scale."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from xlbms.claims import columns, reader
from xlbms.claims.claim_types import POOLED
from xlbms.claims.history import History
from xlbms.common.arrays import Ints
from xlbms.common.errors import InputError, quote
from xlbms.common.finding import Finding
from xlbms.common.finding_codes import NOTE
from xlbms.settings import OF_FILE, DataSettings, Settings
from xlbms.tables.dates import day_text
from xlbms.tables.findings import Findings, counted, rows_text
from xlbms.tariff.factors import COLUMN, Levels
from xlbms.tariff.headers import fitted_way
from xlbms.tariff.layout import Layout
from xlbms.tariff.levels import Walk, require_single_claims, walk
from xlbms.tariff.numbering import levels_in, own_way
from xlbms.tariff.rates import Policies, Rates, renewed
from xlbms.tariff.reading import checked_settings, layout_findings, reading_for, settled_by, with_age_column
from xlbms.tariff.record import settings_of

# These warnings are about fitting, and say nothing about a quote.
OF_FITTING = ("nil_claims", "nil_claims_dropped", "recoveries", "fleets", "no_year", "similar_ids", POOLED)
HISTORY = "History"
OF_MONITORING = ("development", "gross_premium")
ALREADY_READ = "A history that has been read can only be renewed. Give {renew}, and no other setting."
# Histories are much shorter than the fitted ones at this share of their length.
_MUCH_SHORTER = 0.65


class Replayed(NamedTuple):
    """A claims history on a tariff's scale: its `walk`, and the `way` in which its own levels are numbered."""

    history: History
    way: str
    walk: Walk
    findings: list[Finding]


def replayed(tariff: Rates, source: Any, settings: Mapping[str, Any]) -> Replayed:
    """The amounts are read only if the rule needs them."""
    return _replayed(tariff, source, *checked_settings(settings, OF_FILE), {})


def replayed_with_claims(tariff: Rates, source: Any, settings: Mapping[str, Any]) -> Replayed:
    """With the amounts too, as the tariff's own data had them."""
    recorded = settings_of(tariff)
    of_cost = {"amount": None, "average": None} | {
        name: recorded[name] for name in ("amount", "average", "cap") if name in recorded
    }
    found = _replayed(tariff, source, *checked_settings(settings, (*OF_FILE, *OF_MONITORING)), of_cost)
    history, is_earlier = found.history, found.history.year < tariff.year
    findings = [
        each for each in (*history.findings, *found.findings) if each.code not in OF_FITTING and each.severity != NOTE
    ]
    earlier = history.only(is_earlier) if is_earlier.any() and not _gives_levels(tariff, history) else None
    years = earlier.years_in_force if earlier is not None and earlier.in_force.any() else 0.0
    return found._replace(findings=[*findings, *(_too_short(tariff, history, years) or _starts_later(tariff, history))])


def renewals_of(tariff: Rates, replayed: Replayed) -> Policies:
    """Each policy in force, at its next level."""
    history, _, walked, found = replayed
    renewals = history.renewals()
    renewals = renewals.take(np.argsort(renewals.row))
    if left := history.policies - len(renewals):
        when = f"on {day_text(history.years.as_at)}" if history.years else f"in {history.year.max()}"
        history.notes.append(f"{counted(left, 'policy', 'policies')} are not in force {when}, and got no quote.")
    found = [*found, *_too_short(tariff, history, history.years_in_force), *_of_another_year(tariff, history)]
    return replace(renewed(renewals, walked), findings=found)


def given_levels(tariff: Rates, history: History, way: str) -> Ints:
    """Before the tariff's year, a level refers to the former scale if there was one. Older scales are forgotten."""
    since = tariff.fitted_data.levels_since if tariff.fitted_data and "year" in history.columns else 0
    history = replace(history, level=history.level * (history.year >= since))
    if tariff.former is None:
        return levels_in(history, tariff.scale, way, HISTORY)
    is_former = history.year < tariff.year
    own = levels_in(replace(history, level=history.level * ~is_former), tariff.scale, own_way(tariff.scale), HISTORY)
    former = levels_in(replace(history, level=history.level * is_former), tariff.former.scale, way, HISTORY)
    return np.asarray(own + np.array([0, *tariff.former.new_level])[former])


def fitted_years(tariff: Rates) -> float:
    if tariff.fitted_data:
        return tariff.fitted_data.years_of_history
    # Version 0.3 kept only the size of the data.
    size = re.search(r"([\d,]+) policies, ([\d,]+) rows$", tariff.record.get("Data", ""))
    return int(size[2].replace(",", "")) / max(int(size[1].replace(",", "")), 1) if size else 0.0


def _replayed(
    tariff: Rates, source: Any, given: Mapping[str, Any], lists: Mapping[str, Any], of_cost: Mapping[str, Any]
) -> Replayed:
    """`of_cost` has the settings with which amounts are read, if they are wanted for more than the rule."""
    has_list = any(each is not None for each in lists.values())
    if isinstance(source, History):
        if given or has_list:
            raise InputError(ALREADY_READ)
        return _as_read(tariff, source)
    findings, reading = Findings(), _history_reading(tariff, given, has_list, of_cost)
    table, listed = reader.open_tables(source, reading, lists["claims_list"], lists["claims_sheet"], HISTORY, findings)
    table = with_age_column(tariff, table)
    if fitted := tariff.fitted_data:  # another file may name these columns in the usual way
        end = fitted.end if columns.has(table, fitted.end or "none") else None
        claim_id = fitted.claim_id if listed and columns.has(listed, fitted.claim_id or "none") else None
        reading = replace(reading, end=reading.end or end, claim_id=reading.claim_id or claim_id)
    laid_out = Layout.of(tariff, table, given, True, findings)
    reading = replace(reading, **laid_out.settings(given))
    history = reader.history_in(table, listed, reading, findings, settled_by(tariff))
    history = history.in_canonical_order().with_names(factor.column for factor in tariff.factors)
    found = layout_findings(tariff, laid_out, table, history, given, renew=True)
    return _walked(tariff, history, laid_out.level_header.way, found)


def _history_reading(
    tariff: Rates, given: Mapping[str, Any], has_list: bool, of_cost: Mapping[str, Any]
) -> DataSettings:
    stored = {**of_cost, **tariff.reading}
    needs_sizes = of_cost or tariff.scale.large or stored.get("nil_claims") == "drop"
    if not needs_sizes:
        stored |= {"amount": "none", "average": "none"}
    counts_a_column = "counted" in given and not has_list
    if counts_a_column:
        stored = {name: value for name, value in stored.items() if name not in ("claim_type", "priced")}
    reading = reading_for(tariff, stored, given)
    if counts_a_column and len(reading.counted) == 1 and not needs_sizes:  # the other claims do not matter then
        return replace(reading, claims=reading.counted[0], counted=())
    return reading


def _as_read(tariff: Rates, history: History) -> Replayed:
    """It must have been read with the tariff's factors, since its other columns are gone."""
    history = replace(history.with_names(factor.column for factor in tariff.factors), notes=[], findings=[])
    lacking = [
        each.column for each in tariff.factors if isinstance(each, Levels) and each.column not in history.factors
    ]
    numbers = [each.column for each in tariff.factors if not isinstance(each, Levels) and each.source == COLUMN]
    lacking += [column for column in numbers if column not in history.numeric]
    offsets = {f"{part}_offset" for part in history.offsets}
    lacking += sorted(offsets ^ (tariff.ranges.keys() - {"exposure"}))
    lacking += [
        name
        for name in ("counted", "nil_claims")
        if tariff.reading.get(name) != Settings(history.settings).as_text().get(name)
    ]
    if lacking:
        raise InputError(
            f"The history was not read as the tariff's data were: {', '.join(map(quote, lacking))} differs. Give the "
            "data themselves."
        )
    return _walked(tariff, history, history.settings.level_as or fitted_way(tariff), [])


def _walked(tariff: Rates, history: History, way: str, found: list[Finding]) -> Replayed:
    require_single_claims(tariff.scale, history, HISTORY)
    level = given_levels(tariff, history, way)
    walked = walk(tariff.scale, history, level, tariff.scale.entry_or(None), tariff.min_term, tariff.frequency(history))
    is_counted = history.year >= history.year.max() + 1 - (tariff.scale.years or history.year.max())
    if tariff.frequencies and (unknown := ~tariff.has_rates(history) & ~history.is_current & is_counted).any():
        text = (
            f"{HISTORY} {rows_text(np.unique(history.row[unknown]))}: the tariff has no rate for a factor's level, so "
            "the claims expected in that past year are those of the factor's base level."
        )
        found = [*found, Finding("past_class_unknown", text, "Correct the level, or use that of the nearest class.")]
    return Replayed(history, way, walked, found)


def _gives_levels(tariff: Rates, history: History) -> bool:
    """Whether a level in the history sums up the years before it."""
    return bool(history.level.any()) and tariff.scale.carries_level


def _too_short(tariff: Rates, history: History, years: float) -> list[Finding]:
    """With no levels, each policy starts at the entry level in the first year that its history has."""
    if _gives_levels(tariff, history):
        return []
    fitted = min(fitted_years(tariff), tariff.scale.years or np.inf)
    had_levels = tariff.scale.carries_level and not columns.is_none(tariff.reading.get("level", "none"))
    if not had_levels and years > _MUCH_SHORTER * fitted:
        return []
    then = "had levels" if had_levels else f"had {fitted:.1f} years"
    lacks = "no levels and " if tariff.scale.carries_level else ""
    text = (
        f"These histories have {lacks}{years:.1f} years on average, where the fitted ones {then}. So every policy "
        f"starts again at the entry level, {tariff.entry}, and its earlier record is lost."
    )
    return [Finding("short_histories", text, _add_years(tariff), figures={"years": years, "fitted_years": fitted})]


def _starts_later(tariff: Rates, history: History) -> list[Finding]:
    first = tariff.fitted_data.first_year if tariff.fitted_data else 0
    if window := tariff.scale.years:
        first = max(first, tariff.year - window)
    if _gives_levels(tariff, history) or not 999 < first < history.year.min():
        return []
    text = (
        f"These histories start in {history.year.min()}, and the fitted ones in {first}. So policies may not hold "
        "the levels that they were given."
    )
    return [Finding("short_histories", text, _add_years(tariff))]


def _add_years(tariff: Rates) -> str:
    or_levels = ", or a column of each policy's level and name it with {level}" if tariff.scale.carries_level else ""
    return f"Add the earlier years{or_levels}."


def _of_another_year(tariff: Rates, history: History) -> list[Finding]:
    last = int(history.year.max())
    is_comparable = "year" in history.columns and (last > 999) == (tariff.year > 999)
    if not is_comparable or last == tariff.year - 1:
        return []
    text = f"These histories end in {last}, so they renew for {last + 1}, but the tariff's rates are for {tariff.year}."
    advice = "Add the later years" if last < tariff.year else "Leave out the later years"
    return [Finding("another_year", text, f"{advice}, or use that year's tariff.", figures={"year": last})]
