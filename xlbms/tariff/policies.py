"""The policies that a tariff is asked to price, read and checked against it.

A policy's premium depends only on its own rows and the tariff. Other rows can get a table refused, or add a warning.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xlbms.claims import columns, reader, risks
from xlbms.claims.claim_types import POOLED
from xlbms.claims.history import History
from xlbms.claims.policy_table import ForTariff
from xlbms.common.arrays import Bools, Ints
from xlbms.common.errors import InputError, quote
from xlbms.common.finding import NOTE, Finding
from xlbms.common.naming import setting
from xlbms.common.values import key
from xlbms.settings import OF_FILE, DataSettings, Settings
from xlbms.tables.dates import day_text
from xlbms.tables.findings import Findings, counted
from xlbms.tables.headers import squeeze
from xlbms.tables.parser import UNKNOWN
from xlbms.tables.sources import Source
from xlbms.tables.table import Table
from xlbms.tariff import layout
from xlbms.tariff.factors import COLUMN, Levels, check_range
from xlbms.tariff.headers import fitted_way
from xlbms.tariff.layout import Layout
from xlbms.tariff.levels import require_single_claims, walk
from xlbms.tariff.numbering import levels_in, own_way
from xlbms.tariff.parts import NEW_BUSINESS
from xlbms.tariff.rates import Policies, Rates
from xlbms.tariff.record import settings_of

# These warnings are about fitting, and say nothing about a quote.
_OF_FITTING = ("nil_claims", "nil_claims_dropped", "recoveries", "fleets", "no_year", "similar_ids", POOLED)
_HISTORY = "History"
_OF_A_HISTORY = ("claim_type", "counted", "in_force", "end", "as_at", "claim_id")
OF_MONITORING = ("development", "gross_premium")
_ALREADY_READ = "A history that has been read can only be renewed. Give {renew}, and no other setting."
_YES, _NO = ("yes", "true", "1"), ("no", "false", "0", "none")
# Histories are much shorter than the fitted ones at this share of their length.
_MUCH_SHORTER = 0.65


class Replayed(NamedTuple):
    """A claims history on a tariff's scale: each row's `held` level, and each policy's next `state`. `way` is the
    numbering of any levels that it gives."""

    history: History
    way: str
    held: Ints
    state: Ints
    findings: list[Finding]


def replayed(tariff: Rates, source: Any, settings: Mapping[str, Any]) -> Replayed:
    """The amounts are read only if the rule needs them."""
    return _replayed(tariff, source, *_checked(settings, OF_FILE), {})


def replayed_with_claims(tariff: Rates, source: Any, settings: Mapping[str, Any]) -> Replayed:
    """With the amounts too, as the tariff's own data had them."""
    recorded = settings_of(tariff)
    of_cost = {"amount": None, "average": None} | {
        name: recorded[name] for name in ("amount", "average", "cap") if name in recorded
    }
    found = _replayed(tariff, source, *_checked(settings, (*OF_FILE, *OF_MONITORING)), of_cost)
    history, is_earlier = found.history, found.history.year < tariff.year
    findings = [
        each for each in (*history.findings, *found.findings) if each.code not in _OF_FITTING and each.severity != NOTE
    ]
    earlier = history.only(is_earlier) if is_earlier.any() and not history.level.any() else None
    years = earlier.years_in_force if earlier is not None and earlier.in_force.any() else 0.0
    return found._replace(findings=[*findings, *_too_short(tariff, history, years)])


def has_rates(tariff: Rates, history: History) -> Bools:
    """By row: whether the tariff has a rate for each of its levels."""
    known = [factor.rows_and_powers(history)[1] > 0 for factor in tariff.factors if isinstance(factor, Levels)]
    return np.asarray(np.logical_and.reduce([np.ones(len(history), dtype=bool), *known]))


def _checked(settings: Mapping[str, Any], known: tuple[str, ...]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings that were given, and apart from them those of a claims list."""
    given = {name: value for name, value in settings.items() if value is not None}
    lists = {name: given.pop(name, None) for name in ("claims_list", "claims_sheet")}
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"A quote does not take {quote(unknown[0])}. It takes {', '.join(known)}.")
    checked = Settings.of(given, (DataSettings,))
    return {name: getattr(checked.reading, name) for name in checked.given}, lists


def read_policies(tariff: Rates, source: Any, renew: bool, settings: Mapping[str, Any]) -> Policies:
    """Raises a `DataError` that names every row which the tariff cannot price."""
    given, lists = _checked(settings, OF_FILE)
    if not renew and any(each is not None for each in lists.values()):
        raise InputError("A claims list moves policies along the scale, so it needs {renew}.")
    if not renew and (idle := [name for name in _OF_A_HISTORY if given.get(name)]):
        raise InputError(f"{setting(idle[0])} is about a claims history, so it needs {{renew}}.")
    source = _as_table(source)
    if not renew and isinstance(source, History):
        raise InputError(_ALREADY_READ)
    policies = (
        renewals_of(tariff, _replayed(tariff, source, given, lists, {})) if renew else _as_given(tariff, source, given)
    )
    found = [*policies.risks.findings, *policies.findings, *_check(tariff, policies, _HISTORY if renew else risks.NAME)]
    found = [each for each in found if each.code not in _OF_FITTING]
    forced = [error.about("This tariff was saved by force") for error in tariff.errors]
    is_by_row = isinstance(source, pd.DataFrame) and (not renew or policies.risks.policies == len(source))
    return replace(
        policies,
        findings=[*forced, *(each for each in found if each.severity != NOTE)],
        notes=[*policies.risks.notes, *(each for each in found if each.severity == NOTE)],
        index=source.index[policies.risks.row - 2] if is_by_row else None,
    )


def _as_table(source: Any) -> Any:
    """Python may also give one policy as a dict, columns as a dict, or a list of dicts."""
    if isinstance(source, Mapping) and np.isscalar(next(iter(source.values()), 0)):
        return [list(source), list(source.values())]
    if isinstance(source, Mapping) or (isinstance(source, list) and source and isinstance(source[0], Mapping)):
        return pd.DataFrame(source)
    return source


def _reading(tariff: Rates, stored: Mapping[str, Any], given: Mapping[str, Any]) -> DataSettings:
    for name in ("frequency_offset", "severity_offset"):
        if name in given and (name not in tariff.reading or columns.is_none(given[name])):
            raise InputError(f"{setting(name)} can only name the column of an offset that the tariff has.")
    factors = {
        "factors": [factor.column for factor in tariff.factors if isinstance(factor, Levels)],
        "numeric": [each.column for each in tariff.factors if not isinstance(each, Levels) and each.source == COLUMN],
    }
    return Settings.of({**stored, **factors, **given}, (DataSettings,)).reading


def _settled(tariff: Rates) -> ForTariff:
    rated_blanks = {
        factor.column
        for factor in tariff.factors
        if isinstance(factor, Levels) and UNKNOWN.casefold() in map(str.casefold, factor.levels)
    }
    return ForTariff(tariff.year, tariff.ages, rated_blanks)


def _with_age_column(tariff: Rates, table: Table) -> Table:
    """A column headed Age stands for the tariff's one date, if that is missing."""
    lacking = [title for title in tariff.ages if not columns.has(table, title)]
    found = columns.matching(table.header, "age")
    if len(lacking) != 1 or not found or any(squeeze(factor.column) == "age" for factor in tariff.factors):
        return table
    return replace(table, header=[lacking[0] if j == found[0] else title for j, title in enumerate(table.header)])


def _as_given(tariff: Rates, source: Source, given: Mapping[str, Any]) -> Policies:
    findings = Findings()
    kept = ("policy", "bands", "frequency_offset", "severity_offset")
    stored: dict[str, Any] = {name: value for name, value in tariff.reading.items() if name in kept}
    table = _with_age_column(tariff, risks.risks_table(source, _reading(tariff, stored, given), findings))
    if columns.is_none(stored.get("policy")) or not columns.has(table, stored.get("policy", "none")):
        del stored["policy"]
    laid_out = Layout.of(tariff, table, given, False, findings)
    reading = _reading(tariff, stored, {**given, **laid_out.settings(given)})
    history = risks.read_risks(table, reading, findings, _settled(tariff))
    history = history.with_names(factor.column for factor in tariff.factors)
    found = _layout_findings(tariff, laid_out, table, history, given, renew=False)
    _, way, of_former = laid_out.level_header
    if tariff.former and of_former:
        level = np.array([0, *tariff.former.new_level])[levels_in(history, tariff.former.scale, way, risks.NAME)]
    else:
        level = levels_in(history, tariff.scale, way, risks.NAME)
    if level.any():
        history.notes.append(f"The levels are those of the column {quote(laid_out.level)}.")
    else:
        history.notes.append("No row has a level, so every policy is new business.")
    is_new = (level == 0) | _marked_as_new(table, history)
    return Policies(history, np.where(level == 0, tariff.scale.entry_or(None), level), is_new, found)


def _layout_findings(
    tariff: Rates, laid_out: Layout, table: Table, history: History, given: Mapping[str, Any], renew: bool
) -> list[Finding]:
    findings = Findings()
    layout.check_unit(tariff, laid_out, history, table.name, findings)
    findings.stop_if_any()
    if history.level.any():
        return findings.warnings + layout.numbering_findings(tariff, laid_out, table, "level_as" in given, renew)
    is_settled = laid_out.level or "level" in given or (renew and columns.is_none(tariff.reading.get("level")))
    return findings.warnings + ([] if is_settled else layout.possible_levels(tariff, table, history))


def _marked_as_new(table: Table, history: History) -> Bools:
    """A new customer may bring a level from elsewhere."""
    marked = np.zeros(len(history), dtype=bool)
    for position in columns.matching(table.header, NEW_BUSINESS)[:1]:
        cells = table.columns[position].take(np.searchsorted(table.rows, history.row))
        words = np.array([key(value).removesuffix(".0") for value in cells.values])[cells.codes]
        findings = Findings()
        findings.at(
            table.name, history.row, ~np.isin(words, _YES + _NO), lambda _: f"{NEW_BUSINESS} must be yes or no."
        )
        findings.stop_if_any()
        marked = np.isin(words, _YES)
    return marked


def _replayed(
    tariff: Rates, source: Any, given: Mapping[str, Any], lists: Mapping[str, Any], of_cost: Mapping[str, Any]
) -> Replayed:
    """`of_cost` has the settings with which amounts are read, if they are wanted for more than the rule."""
    has_list = any(each is not None for each in lists.values())
    if isinstance(source, History):
        if given or has_list:
            raise InputError(_ALREADY_READ)
        return _as_read(tariff, source)
    findings, reading = Findings(), _history_reading(tariff, given, has_list, of_cost)
    table, listed = reader.open_tables(source, reading, lists["claims_list"], lists["claims_sheet"], _HISTORY, findings)
    table = _with_age_column(tariff, table)
    if fitted := tariff.fitted_data:  # another file may name these columns in the usual way
        end = fitted.end if columns.has(table, fitted.end or "none") else None
        claim_id = fitted.claim_id if listed and columns.has(listed, fitted.claim_id or "none") else None
        reading = replace(reading, end=reading.end or end, claim_id=reading.claim_id or claim_id)
    laid_out = Layout.of(tariff, table, given, True, findings)
    reading = replace(reading, **laid_out.settings(given))
    history = reader.history_in(table, listed, reading, findings, _settled(tariff))
    history = history.in_canonical_order().with_names(factor.column for factor in tariff.factors)
    found = _layout_findings(tariff, laid_out, table, history, given, renew=True)
    return _walked(tariff, history, laid_out.level_header.way, found)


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
    require_single_claims(tariff.scale, history, _HISTORY)
    level = given_levels(tariff, history, way)
    return Replayed(
        history, way, *walk(tariff.scale, history, level, tariff.scale.entry_or(None), tariff.min_term), found
    )


def renewals_of(tariff: Rates, replayed: Replayed) -> Policies:
    """Each policy in force, at its next level."""
    history, _, _, state, found = replayed
    renewals = history.renewals()
    renewals = renewals.take(np.argsort(renewals.row))
    if left := history.policies - len(renewals):
        when = f"on {day_text(history.years.as_at)}" if history.years else f"in {history.year.max()}"
        history.notes.append(f"{counted(left, 'policy', 'policies')} are not in force {when}, and got no quote.")
    found = [*found, *_too_short(tariff, history, history.years_in_force), *_of_another_year(tariff, history)]
    next_level = tariff.scale.level_of[state[renewals.policy]] + 1
    return Policies(renewals, next_level, np.zeros(len(renewals), dtype=bool), found)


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
    reading = _reading(tariff, stored, given)
    if counts_a_column and len(reading.counted) == 1 and not needs_sizes:  # the other claims do not matter then
        return replace(reading, claims=reading.counted[0], counted=())
    return reading


def given_levels(tariff: Rates, history: History, way: str) -> Ints:
    """Before the tariff's year, a level refers to the former scale if there was one."""
    if tariff.former is None:
        history = replace(
            history, level=history.level * (history.year >= tariff.levels_since * ("year" in history.columns))
        )
        return levels_in(history, tariff.scale, way, _HISTORY)
    is_former = history.year < tariff.year
    own = levels_in(replace(history, level=history.level * ~is_former), tariff.scale, own_way(tariff.scale), _HISTORY)
    former = levels_in(replace(history, level=history.level * is_former), tariff.former.scale, way, _HISTORY)
    return np.asarray(own + np.array([0, *tariff.former.new_level])[former])


def _too_short(tariff: Rates, history: History, years: float) -> list[Finding]:
    """With no levels, each policy starts at the entry level in the first year that its history has."""
    if history.level.any():
        return []
    fitted = fitted_years(tariff)
    had_levels = not columns.is_none(tariff.reading.get("level", "none"))
    if not had_levels and years > _MUCH_SHORTER * fitted:
        return []
    then = "had levels" if had_levels else f"had {fitted:.1f} years"
    text = (
        f"These histories have no levels and {years:.1f} years on average, where the fitted ones {then}. So every "
        f"policy starts again at the entry level, {tariff.entry}, and its earlier record is lost."
    )
    advice = "Add the earlier years, or a column of each policy's level and name it with {level}."
    return [Finding("short_histories", text, advice, figures={"years": years, "fitted_years": fitted})]


def fitted_years(tariff: Rates) -> float:
    if tariff.fitted_data:
        return tariff.fitted_data.years_of_history
    # Version 0.3 kept only the size of the data.
    size = re.search(r"([\d,]+) policies, ([\d,]+) rows$", tariff.record.get("Data", ""))
    return int(size[2].replace(",", "")) / max(int(size[1].replace(",", "")), 1) if size else 0.0


def _of_another_year(tariff: Rates, history: History) -> list[Finding]:
    last = int(history.year.max())
    is_comparable = "year" in history.columns and (last > 999) == (tariff.year > 999)
    if not is_comparable or last == tariff.year - 1:
        return []
    text = f"These histories end in {last}, so they renew for {last + 1}, but the tariff's rates are for {tariff.year}."
    advice = "Add the later years" if last < tariff.year else "Leave out the later years"
    return [Finding("another_year", text, f"{advice}, or use that year's tariff.", figures={"year": last})]


def _check(tariff: Rates, policies: Policies, name: str) -> list[Finding]:
    """Stops at a row that has no price, and returns the warnings."""
    findings, history = Findings(), policies.risks
    for factor in tariff.factors:
        factor.check(history, name, findings)
    numbers = {"exposure": history.exposure} | {f"{part}_offset": values for part, values in history.offsets.items()}
    for role, fitted in tariff.ranges.items():
        check_range(
            history.columns.get(role, role), numbers[role], fitted, tariff.allowed(role), history, name, findings
        )

    def describe(row: int) -> str:
        return (
            f"the tariff has no relativity for level {tariff.scale.spoken[policies.level[row] - 1]}. Select one with "
            "{select}."
        )

    findings.at(name, history.row, np.isnan(tariff.relativities)[policies.level - 1], describe)
    findings.stop_if_any()
    return findings.warnings
