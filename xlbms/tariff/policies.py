"""The policies that a tariff is asked to price, read and checked against it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from xlbms.claims import columns, risks
from xlbms.claims.claim_types import POOLED
from xlbms.claims.history import History
from xlbms.claims.reader import read_history
from xlbms.common.arrays import Bools, Ints
from xlbms.common.errors import InputError, quote
from xlbms.common.finding import Finding
from xlbms.common.values import key
from xlbms.settings import OF_FILE, Reading, Settings
from xlbms.tables.findings import Findings, counted
from xlbms.tables.sources import Source
from xlbms.tables.table import Table
from xlbms.tariff.factors import COLUMN, Levels, check_range
from xlbms.tariff.levels import GivenLevels, require_single_claims, walk
from xlbms.tariff.parts import NEW_BUSINESS

if TYPE_CHECKING:
    from xlbms.tariff.tariff import Tariff

# These warnings are about fitting, and say nothing about a quote.
_OF_FITTING = ("nil_claims", "nil_claims_dropped", "recoveries", "fleets", "no_year", "similar_ids", POOLED)
_HISTORY = "History"
_YES, _NO = ("yes", "true", "1"), ("no", "false", "0", "none")


@dataclass(frozen=True, eq=False)
class Policies:
    """A row of `risks` for each, with its level from 1, the best, and whether it is new business."""

    risks: History
    level: Ints
    is_new: Bools
    findings: list[Finding] = field(default_factory=list)


def read_policies(tariff: "Tariff", source: Any, renew: bool, settings: Mapping[str, Any]) -> Policies:
    """Raises a `DataError` that names every row which the tariff cannot price."""
    given = {name: value for name, value in settings.items() if value is not None}
    lists = {name: given.pop(name, None) for name in ("claims_list", "claims_sheet")}
    if unknown := [name for name in given if name not in OF_FILE]:
        raise InputError(f"A quote does not take {quote(unknown[0])}. It takes {', '.join(OF_FILE)}.")
    if not renew and any(each is not None for each in lists.values()):
        raise InputError("A claims list moves policies along the scale, so it needs --renew.")
    if not renew and (idle := [name for name in ("claim_type", "counted", "in_force") if given.get(name)]):
        raise InputError(f"{columns.flag(idle[0])} is about a claims history, so it needs --renew.")
    if isinstance(source, Mapping):
        source = (
            [list(source), list(source.values())]
            if np.isscalar(next(iter(source.values()), 0))
            else pd.DataFrame(source)
        )
    elif isinstance(source, list) and source and isinstance(source[0], Mapping):
        source = pd.DataFrame(source)
    policies = _renewed(tariff, source, given, lists) if renew else _as_given(tariff, source, given)
    found = [*policies.risks.findings, *policies.findings, *_check(tariff, policies, _HISTORY if renew else risks.NAME)]
    found = [each for each in found if each.code not in _OF_FITTING]
    return replace(
        policies, findings=[*(error.about("This tariff was saved by force") for error in tariff.errors), *found]
    )


def _reading(tariff: "Tariff", stored: Mapping[str, Any], given: Mapping[str, Any]) -> Reading:
    for name in ("frequency_offset", "severity_offset"):
        if name in given and (name not in tariff.reading or columns.is_none(given[name])):
            raise InputError(f"{columns.flag(name)} can only name the column of an offset that the tariff has.")
    factors = {
        "factors": [factor.column for factor in tariff.factors if isinstance(factor, Levels)],
        "numeric": [each.column for each in tariff.factors if not isinstance(each, Levels) and each.source == COLUMN],
    }
    return Settings.of({**stored, **factors, **given}, (Reading,)).reading


def _as_given(tariff: "Tariff", source: Source, given: Mapping[str, Any]) -> Policies:
    findings = Findings()
    kept = ("policy", "bands", "frequency_offset", "severity_offset")
    stored: dict[str, Any] = {name: value for name, value in tariff.reading.items() if name in kept}
    table = risks.risks_table(source, _reading(tariff, stored, given), findings)
    # A column is looked for under the name that it had in the fitted data, and then under the usual ones.
    for role in ("policy", "exposure", *([] if tariff.former else ["level"])):
        name = tariff.reading.get(role)
        stored[role] = name if name and not columns.is_none(name) and columns.has(table, name) else None
    if stored["exposure"] and "exposure" not in given:
        stored["exposure_unit"] = tariff.reading.get("exposure_unit")
    reading = _reading(tariff, stored, given)
    history = risks.read_risks(table, reading, findings).with_names(factor.column for factor in tariff.factors)
    if stored.get("exposure_unit") in ("days", "months") and "exposure_unit" not in given:
        _refuse_years_taken_for(stored["exposure_unit"], history)
    if not history.level.any():
        history.notes.append("No row has a level, so every policy is new business.")
    levels = GivenLevels(tariff.scale, reading.level_as, history)
    level = levels.of(history, risks.NAME)
    if (
        level.any()
        and not tariff.former
        and tariff.reading.get("level_as", levels.way) != (reading.level_as or levels.way)
    ):
        text = (
            "The levels were read as the tariff names them, though the fitted data had them "
            f"{tariff.reading['level_as']}."
        )
        levels.findings.append(Finding("level_numbering", text, "Say which is meant with {level_as}."))
    is_new = (level == 0) | _marked_as_new(table, history)
    return Policies(history, np.where(level == 0, tariff.scale.entry_or(None), level), is_new, levels.findings)


def _refuse_years_taken_for(unit: str, history: History) -> None:
    if history.exposure.max() <= 1.5 / {"days": 365, "months": 12}[unit]:
        raise InputError(
            f"The tariff was fitted on exposures in {unit}, but those of {risks.NAME} look like years. Say which they "
            "are with --exposure-unit."
        )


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


def _renewed(tariff: "Tariff", source: Source, given: Mapping[str, Any], lists: Mapping[str, Any]) -> Policies:
    stored = dict(tariff.reading)
    needs_sizes = tariff.scale.large or stored.get("nil_claims") == "drop"
    if not needs_sizes:
        stored |= {"amount": "none", "average": "none"}
    counts_a_column = "counted" in given and all(each is None for each in lists.values())
    if counts_a_column:
        stored = {name: value for name, value in stored.items() if name not in ("claim_type", "priced")}
    reading = _reading(tariff, stored, given)
    if counts_a_column and len(reading.counted) == 1 and not needs_sizes:  # the other claims do not matter then
        reading = replace(reading, claims=reading.counted[0], counted=())
    history = read_history(source, reading, name=_HISTORY, **lists)
    history = history.with_names(factor.column for factor in tariff.factors)
    require_single_claims(tariff.scale, history, _HISTORY)
    level, found = _given_levels(tariff, history, reading.level_as)
    _, state = walk(tariff.scale, history, level, tariff.scale.entry_or(None), tariff.min_term)
    renewals = history.renewals()
    renewals = renewals.take(np.argsort(renewals.row))
    if left := history.policies - len(renewals):
        history.notes.append(
            f"{counted(left, 'policy', 'policies')} are not in force in {history.year.max()}, and got no quote."
        )
    return Policies(
        renewals, tariff.scale.level_of[state[renewals.policy]] + 1, np.zeros(len(renewals), dtype=bool), found
    )


def _given_levels(tariff: "Tariff", history: History, level_as: str | None) -> tuple[Ints, list[Finding]]:
    """Before the tariff's year, a level refers to the former scale if there was one."""
    is_former = (history.year < tariff.year) & (tariff.former is not None)
    own = replace(history, level=history.level * ~is_former)
    levels = GivenLevels(tariff.scale, None if tariff.former else level_as, own)
    level = levels.of(own, _HISTORY)
    if tariff.former is None:
        return level, levels.findings
    earlier = replace(history, level=history.level * is_former)
    former = GivenLevels(tariff.former.scale, level_as, earlier)
    converted = np.array([0, *tariff.former.new_level])[former.of(earlier, _HISTORY)]
    return level + converted, levels.findings + former.findings


def _check(tariff: "Tariff", policies: Policies, name: str) -> list[Finding]:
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
            "--select."
        )

    findings.at(name, history.row, np.isnan(tariff.relativities)[policies.level - 1], describe)
    findings.stop_if_any()
    return findings.warnings
