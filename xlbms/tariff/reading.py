"""How a tariff reads a later table: by what it has settled, and by the settings that the user gives."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from xlbms.claims import columns
from xlbms.claims.history import History
from xlbms.claims.policy_table import ForTariff
from xlbms.common.errors import InputError, quote
from xlbms.common.finding import Finding
from xlbms.common.naming import setting
from xlbms.settings import DataSettings, Settings
from xlbms.tables.findings import Findings
from xlbms.tables.headers import squeeze
from xlbms.tables.parser import UNKNOWN
from xlbms.tables.table import Table
from xlbms.tariff import layout
from xlbms.tariff.factors import COLUMN, Levels
from xlbms.tariff.layout import Layout
from xlbms.tariff.rates import Rates


def checked_settings(settings: Mapping[str, Any], known: tuple[str, ...]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings that were given, and apart from them those of a claims list."""
    given = {name: value for name, value in settings.items() if value is not None}
    lists = {name: given.pop(name, None) for name in ("claims_list", "claims_sheet")}
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"A quote does not take {quote(unknown[0])}. It takes {', '.join(known)}.")
    checked = Settings.of(given, (DataSettings,))
    return {name: getattr(checked.reading, name) for name in checked.given}, lists


def reading_for(tariff: Rates, stored: Mapping[str, Any], given: Mapping[str, Any]) -> DataSettings:
    for name in ("frequency_offset", "severity_offset"):
        if name in given and (name not in tariff.reading or columns.is_none(given[name])):
            raise InputError(f"{setting(name)} can only name the column of an offset that the tariff has.")
    factors = {
        "factors": [factor.column for factor in tariff.factors if isinstance(factor, Levels)],
        "numeric": [each.column for each in tariff.factors if not isinstance(each, Levels) and each.source == COLUMN],
    }
    return Settings.of({**stored, **factors, **given}, (DataSettings,)).reading


def settled_by(tariff: Rates) -> ForTariff:
    rated_blanks = {
        factor.column
        for factor in tariff.factors
        if isinstance(factor, Levels) and UNKNOWN.casefold() in map(str.casefold, factor.levels)
    }
    return ForTariff(tariff.year, tariff.ages, rated_blanks)


def with_age_column(tariff: Rates, table: Table) -> Table:
    """A column headed Age stands for the tariff's one date, if that is missing."""
    lacking = [title for title in tariff.ages if not columns.has(table, title)]
    found = columns.matching(table.header, "age")
    if len(lacking) != 1 or not found or any(squeeze(factor.column) == "age" for factor in tariff.factors):
        return table
    return replace(table, header=[lacking[0] if j == found[0] else title for j, title in enumerate(table.header)])


def layout_findings(
    tariff: Rates, laid_out: Layout, table: Table, history: History, given: Mapping[str, Any], renew: bool
) -> list[Finding]:
    findings = Findings()
    layout.check_unit(tariff, laid_out, history, table.name, findings)
    findings.stop_if_any()
    if history.level.any():
        return findings.warnings + layout.numbering_findings(tariff, laid_out, table, "level_as" in given, renew)
    needs_none = renew and (columns.is_none(tariff.reading.get("level")) or not tariff.scale.carries_level)
    is_settled = laid_out.level or "level" in given or needs_none
    return findings.warnings + ([] if is_settled else layout.possible_levels(tariff, table, history))
