"""The one reader of claims histories, for the command line, Python, the server and the Data sheet."""

from dataclasses import replace

import numpy as np

from xlbms.claims import adjustments, columns, count_table, exposure, ids, mends, term_dates, wide
from xlbms.claims.calendar import Calendar
from xlbms.claims.claims_list import ClaimsList, date_columns
from xlbms.claims.derived import rating_columns
from xlbms.claims.history import History
from xlbms.claims.leftovers import refuse_leftovers
from xlbms.claims.on_calendar import on_the_calendar, with_ages
from xlbms.claims.policy_table import ForTariff, PolicyTable
from xlbms.claims.totals import without_totals
from xlbms.claims.usual_names import ROLES, ClaimsHeader, doubtful
from xlbms.common.errors import DataError, quote
from xlbms.common.naming import setting
from xlbms.settings import DataSettings
from xlbms.tables import dates
from xlbms.tables.findings import Findings
from xlbms.tables.notation import read_year
from xlbms.tables.sources import Cells, Source, read_table
from xlbms.tables.table import Column, Table

_ALWAYS_NEEDED = ("exposure", "frequency_offset", "severity_offset", "counted")
_TO_FIT = "Data"
Named = dict[str, str | None]


def read_history(
    source: Source,
    reading: DataSettings,
    *,
    claims_list: Source | None = None,
    claims_sheet: str | None = None,
    name: str = _TO_FIT,
    findings: Findings | None = None,
) -> History:
    """Read and check a history, or raise a `DataError` with every problem found.

    With `claims_list`, or `claims_sheet` of the same workbook, the claims come from a list with a row each.
    Data of another `name` are not for fitting: they may have no claims, and may name their columns otherwise.
    `findings` keeps what was understood even when there are problems.
    """
    found = findings or Findings()
    history = history_in(*open_tables(source, reading, claims_list, claims_sheet, name, found), reading, found)
    if findings is None:
        found.parsers.clear()  # frees the raw table before the rows are sorted
    return history.in_canonical_order()


def open_tables(
    source: Source,
    reading: DataSettings,
    claims_list: Source | None,
    claims_sheet: str | None,
    name: str,
    findings: Findings,
) -> tuple[Table, Table | None]:
    """The policy table, with a row for each policy and year, and the claims list if there is one."""
    if isinstance(source, Cells):
        refuse_leftovers(source.rows, source.first_row)
    table, listed = read_tables(source, reading, claims_list, claims_sheet, name, findings)
    if reading.encoding and name == _TO_FIT and not any(each and each.delimiter for each in (table, listed)):
        findings.warn("unused_setting", "These data are not a text file.", "{encoding} was ignored.")
    return ids.with_composite_key(wide.lengthened(table, reading, findings), reading.policy), listed


def history_in(
    table: Table,
    listed: Table | None,
    reading: DataSettings,
    findings: Findings,
    tariff: ForTariff | None = None,
) -> History:
    """In the order of the table."""
    is_to_fit = table.name == _TO_FIT
    named = _named(table, listed, reading, is_to_fit, findings)
    rows = _parsed(table, named, reading, listed, findings, tariff)
    history = with_ages(_with_claims(rows, listed, reading, is_to_fit), rows)
    if is_to_fit:
        history = replace(history, calendar=Calendar.of(reading.development, history.year, history.measure.has_sizes))
        _check_sizes_are_wanted(history, reading, findings)
    if is_to_fit and (lack := lack_of_claims(history)):
        findings.problems.append(f"Data has {lack}, so there is nothing to fit. Check the claims and amount columns.")
    findings.stop_if_any()
    if history.claims.any():
        history = adjustments.settle_nil_claims(history, reading.nil_claims == "drop", findings)
    adjustments.note_recoveries(history, findings)
    exposure.warn_of_fleets(history.exposure, reading.exposure_unit, findings)
    used = {*findings.columns.values(), *history.factors, *history.numeric, *(rows.terms.titles if rows.terms else ())}
    unused = tuple(title for title in table.header if title not in used)
    return replace(
        history,
        columns=findings.columns,
        notes=findings.notes,
        findings=findings.warnings,
        unused_columns=unused,
        settings=reading,
    )


def read_tables(
    source: Source,
    reading: DataSettings,
    claims_list: Source | None,
    claims_sheet: str | None,
    name: str,
    findings: Findings,
) -> tuple[Table, Table | None]:
    """The policy table, and the claims list if there is one."""
    given = [*(name for names in columns.terms(reading) for name in names), *_names(reading).values()]
    wanted = ClaimsHeader([part for each in given if each for part in (each, *each.replace(":", ",").split(","))])
    besides = claims_sheet if claims_list is None else None
    table = _opened(read_table(source, name, wanted, reading.sheet, reading.encoding, besides), findings)
    if claims_list is None and claims_sheet is None:
        return table, None
    listed = read_table(
        source if claims_list is None else claims_list, "Claims list", wanted, claims_sheet, reading.encoding
    )
    return table, _opened(listed, findings)


def _names(reading: DataSettings) -> Named:
    """With no claims list, `counted` names a column."""
    return {role: getattr(reading, role) for role in ROLES} | {"counted": ",".join(reading.counted) or None}


def _refuse_types_with_no_list(table: Table, reading: DataSettings, findings: Findings) -> None:
    is_column = not reading.counted or columns.matching(table.header, ",".join(reading.counted))
    named = [*reading.priced, *([] if is_column else reading.counted), reading.claim_type or "none"]
    if not columns.is_none(named[0]):
        raise DataError(
            [
                *findings.problems,
                f"Claim types, such as {quote(named[0])} here, need a claims list. Give {{claims_list}}, or let "
                f"{{counted}} name a column with the number of claims that move the level. {table.name} has the "
                f"columns {', '.join(quote(title, 30) for title in table.header[:30])}.",
            ]
        )


def _named(table: Table, listed: Table | None, reading: DataSettings, is_to_fit: bool, findings: Findings) -> Named:
    """The name that the user gave for each role of the policy table. Some may be meant for another table."""
    named = _names(reading)
    if not is_to_fit:
        # A missing exposure or offset must not go unseen, though.
        named |= columns.present(table, {role: name for role, name in named.items() if role not in _ALWAYS_NEEDED})
    if listed is None:
        _refuse_types_with_no_list(table, reading, findings)
        return named
    if reading.average and not columns.is_none(reading.average):
        findings.problems.append(
            "{average} cannot go with a claims list, which has each claim's own amount. Remove it."
        )
    keys = {role: named[role] for role in ("policy", "year") if columns.has(listed, named[role] or "none")}
    return {
        role: name for role, name in named.items() if role not in ("amount", "average", "counted")
    } | columns.present(table, keys)


def _with_claims(rows: PolicyTable, listed: Table | None, reading: DataSettings, is_to_fit: bool) -> History:
    history, findings = rows.history(), rows.findings
    if rows.tally is not None:
        history = count_table.expanded(history, rows.tally[rows.parser.usable])
    if not len(history):
        raise DataError(
            [f"{rows.table.name} has no row that can be used. Check its exposures and numbers of policies."]
        )
    claims = None if listed is None else ClaimsList(listed, rows, history, is_to_fit)
    if rows.terms:
        history, target = on_the_calendar(history, rows, rows.terms, claims)
    else:
        if reading.combine:
            history = adjustments.combined(history, "exposure" in rows.roles, findings)
            history = adjustments.without_idle_years(history, findings)
        target = claims.rows_by_year(history) if claims else np.zeros(0, dtype=np.intp)
    if claims:
        return claims.added_to(history, target)
    if reading.claim_id and not columns.is_none(reading.claim_id):
        raise DataError(
            [f"{{claim_id}} is {quote(reading.claim_id)}, but there is no claims list. Give {{claims_list}}."]
        )
    if not {"amount", "average"} & set(rows.roles):
        return replace(history, paid=np.zeros(len(history)), counts_only=True)
    amount, recovered = np.maximum(history.amount, 0), np.maximum(-history.amount, 0)
    history = replace(history, amount=amount, recovered=recovered, paid=history.claims * (amount > 0))
    return history if reading.cap is None else adjustments.with_capped_averages(history, reading.cap, findings)


def lack_of_claims(history: History) -> str | None:
    if history.claims.any() and not history.counted_claims.any():
        return "no claim that moves the level"
    if history.cost.any():
        return None if history.net_cost.sum() > 0 else "recoveries that outweigh all the claims"
    return "no claim with an amount above 0" if history.claims.any() else "no claims at all"


def _check_sizes_are_wanted(history: History, reading: DataSettings, findings: Findings) -> None:
    if not history.counts_only:
        if columns.is_none(reading.amount) and not reading.average and "average" in findings.columns:
            findings.warn(
                "average_used",
                f"The totals are left out, but {quote(findings.columns['average'])} gives the claim sizes.",
                "To fit the counts only, add {average:none}.",
            )
        return
    findings.notes.append(
        "Only the counts are fitted: every claim costs 1, so premiums are expected numbers of claims."
    )
    for name in ("cap", "nil_claims", "severity_offset", "severity_factors"):
        if getattr(reading, name) not in (getattr(DataSettings(), name), "none", ("none",)):
            findings.problems.append(f"{setting(name)} needs claim amounts. Remove it, or remove {{amount:none}}.")


def _opened(table: Table, findings: Findings) -> Table:
    if not len(table.rows):
        raise DataError([f"{table.name} has a header and no rows. Add a row for each policy and year."])
    findings.notes += table.notes
    findings.warnings += table.warnings
    return table


def _parsed(
    table: Table,
    named: Named,
    reading: DataSettings,
    listed: Table | None,
    findings: Findings,
    tariff: ForTariff | None,
) -> PolicyTable:
    is_listed = listed is not None
    tallied = None if is_listed else count_table.as_count_table(table, reading, findings)
    if tallied:
        table, claims, tally = tallied
        named = named | {"policy": "none", "claims": table.header[claims], "amount": named["amount"] or "none"}
    found, factors = columns.assign(table, named, rating_columns(table, reading), findings)
    if (
        "year" not in found
        and not named["year"]
        and (start := term_dates.start_column(table, renewals=False)) is not None
    ):
        found["year"] = start
    roles = {role: column for role, column in found.items() if column is not None}
    # With no id, rows of different years cannot be told to be one policy's.
    has_years = "policy" not in roles and "year" in roles and _has_several_years(table.columns[roles["year"]])
    needed = ["policy"] if is_listed or (has_years and not columns.is_none(named["policy"])) else []
    needed += [] if is_listed else ["claims"] if columns.is_none(named["amount"]) else ["claims", "amount"]
    columns.require(table, found, needed, findings)
    findings.header = table.header
    findings.columns = {role: table.header[roles[role]] for role in ROLES if role in roles}
    if tallied:
        roles["policies"] = tally
    else:
        table = without_totals(table, roles, findings)
    rows = PolicyTable(
        table, roles, factors, reading, findings, table.name == _TO_FIT, tariff, date_columns(listed, reading)
    )
    if "policy" not in found and not tallied and "policy" not in needed:
        maybe = [quote(table.header[j]) for j in doubtful("policy", table.header)]
        ask = f" If {' or '.join(maybe)} is the policy's id, name it with {{policy}}." if maybe else ""
        findings.notes.append(f"There is no policy column, so each row is a policy, named by its row number.{ask}")
    if "year" not in found and not rows.allow_no_year():
        columns.require(table, {}, ["year"], findings)
    elif "year" not in found:
        findings.warn("no_year", "There is no year column, so all rows count as one year.")
    mends.report(rows.parser, rows.claims, rows.amount)
    findings.stop_if_any()
    return rows


def _has_several_years(cells: Column) -> bool:
    return len({read_year(cell)[0] for cell in dates.without_times(cells).values if cell}) > 1
