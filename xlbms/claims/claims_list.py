"""Claims that come as a list with a row each, beside a table of policy-years."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xlbms.claims import adjustments, claim_types, columns, ids, mends
from xlbms.claims.history import History
from xlbms.claims.listed import Listed
from xlbms.claims.policy_table import PolicyTable
from xlbms.claims.totals import without_totals
from xlbms.claims.usual_names import candidates
from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import quote
from xlbms.settings import DataSettings
from xlbms.tables import notation
from xlbms.tables.findings import Findings
from xlbms.tables.headers import squeeze
from xlbms.tables.parser import Parser
from xlbms.tables.table import Table

_OF_THE_LOSS = re.compile("accident|loss|occur|claim")


def with_listed_claims(
    history: History, rows: PolicyTable, table: Table, reading: DataSettings, is_to_fit: bool
) -> History:
    findings, sizes = rows.findings, [] if columns.is_none(reading.amount) else ["amount"]
    table = ids.with_composite_key(table, reading.policy)
    named = columns.present(table, {"policy": reading.policy, "year": reading.year}) | {"amount": reading.amount}
    # A list's ID is the claim's own, unless the policies go by that name too.
    strict = [] if squeeze(rows.table.header[rows.roles["policy"]]) == "id" else ["policy"]
    found, _ = columns.assign(table, named, [], findings, strict)
    columns.require(table, found, ["policy", *sizes, *(["year"] if np.ptp(history.year) else [])], findings)
    findings.stop_if_any()
    roles = {role: column for role, column in found.items() if column is not None}
    findings.notes.append(
        f"The claims list gives {', '.join(f'{r} in {quote(table.header[j])}' for r, j in roles.items())}."
    )
    table = without_totals(table, roles, findings)
    parser = Parser(table, findings, reading.decimal, [roles[role] for role in sizes], reading.mend)
    codes, listed_ids = parser.ids(roles["policy"])
    amount = np.zeros(len(codes))
    if sizes:
        amount = parser.numbers(roles["amount"], "Enter the claim's cost, or 0 if it cost nothing.", money=True)
        parser.cell_fault(roles["amount"], amount > 1e15, "That is too large for an amount: correct it.")
    kind, types = claim_types.types_in(parser, reading, is_to_fit)
    if is_to_fit and not sizes and any(each.is_counted and not each.is_priced for each in types):
        findings.problems.append("Without amounts, every type in {counted} must be priced too. Add it to {priced}.")
    policy = ids.match(history.ids, listed_ids, findings, one_each=False)[np.nan_to_num(codes).astype(np.intp)]
    has_years = "year" in roles and "year" in rows.roles
    year = _years(parser, roles["year"], rows, policy) if has_years else np.full(len(codes), history.year[0])
    findings.stop_if_any()
    _warn_of_unused_columns(table, rows)

    claimed = pd.MultiIndex.from_arrays([policy, np.nan_to_num(year).astype(np.intp)])
    target = pd.MultiIndex.from_arrays([history.policy, history.year]).get_indexer(claimed)
    mend = "Add that policy-year with its exposure to the policy table, or correct the claim."
    parser.fault(target < 0, lambda _: f"its policy and year are not in the data. {mend}")
    mends.report(parser, np.ones(len(amount)), amount)
    findings.stop_if_any()
    every = np.bincount(target[parser.usable], minlength=len(history))
    findings.at(
        rows.table.name,
        history.row,
        (every != history.claims) & ("claims" in rows.roles),
        lambda i: f"claims is {history.claims[i]:.0f} but the claims list has {every[i]}. Correct one of them.",
    )
    # In order of size, so that the order of the list cannot change a sum.
    used = np.flatnonzero(parser.usable & np.array([each.is_counted or each.is_priced for each in types])[kind])
    used = used[np.lexsort((amount[used], target[used]))]
    end = np.bincount(target[used], minlength=len(history)).cumsum()
    listed = Listed(np.r_[0, end[:-1]], end, amount[used], kind[used], types, reading.cap or np.inf)
    return replace(history, **_sums(listed, target[used], reading, findings), counts_only=not sizes, listed=listed)


def _sums(listed: Listed, row: Ints, reading: DataSettings, findings: Findings) -> dict[str, Any]:
    priced = listed.sizes * listed.is_priced
    cost = adjustments.capped(np.maximum(priced, 0), reading.cap, "claim", findings)
    by_claim = {"claims": np.ones(len(cost)), "paid": cost > 0, "amount": cost, "recovered": np.maximum(-priced, 0)}
    if reading.cap is not None:
        by_claim["excess"] = np.maximum(priced, 0) - cost
    if not listed.is_counted.all():
        by_claim["counted"] = listed.is_counted
    if not listed.is_priced.all():
        by_claim["unpriced"] = ~listed.is_priced
    sums = {name: np.bincount(row, values, len(listed.end)).astype(float) for name, values in by_claim.items()}
    return sums | {"amount": sums["amount"].round(9)}


def _years(parser: Parser, column: int, rows: PolicyTable, policy: Ints) -> Floats:
    """A claim with a date falls in the term that had last begun, where the policy table gives the terms' starts."""
    (year, kinds), findings = parser.years(column), rows.findings
    theirs, ours = parser.table.header[column], rows.table.header[rows.roles["year"]]
    if rows.starts and rows.year_kinds != {"january"} and kinds and kinds <= {"date", "january"}:
        start = rows.table.header[rows.starts.column]
        findings.notes.append(f"Each claim was placed in its term, by {quote(theirs)} and {quote(start)}.")
        return rows.starts.years_of_claims(parser, column, policy)
    mend = "give the policy table a start date for each term, or the claims list the policy year."
    if "date" in kinds and rows.year_kinds & {"split", "date"}:
        findings.problems.append(
            f"The policy years do not start on 1 January, so a claim's date does not tell its policy year: {mend}"
        )
    elif "january" not in rows.year_kinds and (
        "date" in kinds or (_OF_THE_LOSS.search(squeeze(theirs)) and theirs != ours)
    ):
        findings.warn(
            "calendar_year",
            f"Claims were placed by the calendar year of {quote(theirs)}. That is right only if policy years "
            f"start on 1 January; if not, {mend}",
        )
    return year


def _warn_of_unused_columns(table: Table, rows: PolicyTable) -> None:
    """Columns that are not used, but suggest that a row is not one claim."""
    findings = rows.findings
    for j, (title, column) in enumerate(zip(table.header, table.columns, strict=True)):
        if re.fullmatch("claim(id|no|nr|num|number|ref)|idclaim", squeeze(title)):
            if len(np.unique(column.codes)) < len(column.codes):
                findings.warn(
                    "repeated_claim",
                    f"{quote(title)} repeats in the claims list, and each row counted as a claim. Sum each claim's "
                    "payments first.",
                )
        elif j in candidates("claims", table.header) and any(
            notation.read_number(cell).point > 1 for cell in column.values
        ):
            findings.warn(
                "column_not_used", f"{quote(title)} in the claims list was not used: each row counted as one claim."
            )
    for j in candidates("amount", rows.table.header):
        findings.warn(
            "column_not_used",
            f"{quote(rows.table.header[j])} in the policy table was not used: the amounts are those of the "
            "claims list.",
        )
