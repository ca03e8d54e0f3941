"""The policies that a tariff is asked to price, read and checked against it.

A policy's premium depends only on its own rows and the tariff. Other rows can get a table refused, or add a warning.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xlbms.claims import columns, risks
from xlbms.claims.history import History
from xlbms.claims.usual_names import bare, usual
from xlbms.common.arrays import Bools
from xlbms.common.errors import InputError, quote
from xlbms.common.finding import Finding
from xlbms.common.finding_codes import NOTE
from xlbms.common.naming import setting
from xlbms.common.values import key
from xlbms.settings import OF_FILE
from xlbms.tables.findings import Findings
from xlbms.tables.sources import Source
from xlbms.tables.table import Table
from xlbms.tariff.factors import check_range
from xlbms.tariff.headers import NEXT_LEVEL
from xlbms.tariff.histories import ALREADY_READ, HISTORY, OF_FITTING, renewals_of, replayed
from xlbms.tariff.layout import Layout
from xlbms.tariff.numbering import levels_in
from xlbms.tariff.parts import NEW_BUSINESS
from xlbms.tariff.past import with_past
from xlbms.tariff.rates import PAST_CLAIMS, PAST_YEARS, Policies, Rates
from xlbms.tariff.reading import checked_settings, layout_findings, reading_for, settled_by, with_age_column

_OF_A_HISTORY = ("claim_type", "counted", "in_force", "end", "as_at", "claim_id")
_YES, _NO = ("yes", "true", "1"), ("no", "false", "0", "none")


def read_policies(tariff: Rates, source: Any, renew: bool, settings: Mapping[str, Any]) -> Policies:
    """Raises a `DataError` that names every row which the tariff cannot price."""
    given, lists = checked_settings(settings, OF_FILE)
    if not renew and any(each is not None for each in lists.values()):
        raise InputError("A claims list moves policies along the scale, so it needs {renew}.")
    if not renew and (idle := [name for name in _OF_A_HISTORY if given.get(name)]):
        raise InputError(f"{setting(idle[0])} is about a claims history, so it needs {{renew}}.")
    source = _as_table(source)
    if not renew and isinstance(source, History):
        raise InputError(ALREADY_READ)
    policies = renewals_of(tariff, replayed(tariff, source, settings)) if renew else _as_given(tariff, source, given)
    found = [*policies.risks.findings, *policies.findings, *_check(tariff, policies, HISTORY if renew else risks.NAME)]
    found = [each for each in found if each.code not in OF_FITTING]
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


def _as_given(tariff: Rates, source: Source, given: Mapping[str, Any]) -> Policies:
    findings = Findings()
    kept = ("policy", "bands", "frequency_offset", "severity_offset")
    stored: dict[str, Any] = {name: value for name, value in tariff.reading.items() if name in kept}
    table = with_age_column(tariff, risks.risks_table(source, reading_for(tariff, stored, given), findings))
    if columns.is_none(stored.get("policy")) or not columns.has(table, stored.get("policy", "none")):
        del stored["policy"]
    laid_out = Layout.of(tariff, table, given, False, findings)
    reading = reading_for(tariff, stored, {**given, **laid_out.settings(given)})
    history = risks.read_risks(table, reading, findings, settled_by(tariff))
    history = history.with_names(factor.column for factor in tariff.factors)
    found = layout_findings(tariff, laid_out, table, history, given, renew=False)
    found += _claims_not_used(table, laid_out, history)
    _, way, of_former = laid_out.level_header
    if tariff.former and of_former:
        level = np.array([0, *tariff.former.new_level])[levels_in(history, tariff.former.scale, way, risks.NAME)]
    else:
        level = levels_in(history, tariff.scale, way, risks.NAME)
    policies = Policies(history, np.where(level == 0, tariff.scale.entry_or(None), level), level == 0, found)
    policies = with_past(tariff, policies, table, reading.decimal)
    if level.any():
        history.notes.append(f"The levels are those of the column {quote(laid_out.level)}.")
    elif policies.is_new.all():
        past = f" or {PAST_CLAIMS} and {PAST_YEARS}" if tariff.frequencies else ""
        history.notes.append(f"No row has a level{past}, so every policy is new business.")
    return replace(policies, is_new=policies.is_new | _marked_as_new(table, history))


def _claims_not_used(table: Table, laid_out: Layout, history: History) -> list[Finding]:
    """A level beside a count of claims may be last year's, and a quote does not move it."""
    if not history.level.any() or bare(laid_out.level or "") == bare(NEXT_LEVEL):
        return []
    counts = [each for title, each in zip(table.header, table.columns, strict=True) if bare(title) in usual("claims")]
    if all(key(value) in ("", "none", "0", "0.0") for each in counts for value in each.values):
        return []
    text = "The column of claims was not used, so each policy is priced at the level that it has in the table."
    return [Finding("column_not_used", text, "If those are last year's levels and claims, give {renew}.")]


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
