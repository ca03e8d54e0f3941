"""Claims that come as a list with a row each, beside a table of policy-years."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xlbms.claims import adjustments, columns, ids, mends
from xlbms.claims.history import History, Listed
from xlbms.claims.policy_table import PolicyTable
from xlbms.claims.totals import without_totals
from xlbms.claims.usual_names import candidates
from xlbms.common.arrays import Floats
from xlbms.common.errors import quote
from xlbms.settings import Reading
from xlbms.tables import notation
from xlbms.tables.headers import squeeze
from xlbms.tables.parser import Parser
from xlbms.tables.table import Table

_OF_THE_LOSS = re.compile("accident|loss|occurrence|claim")


def with_listed_claims(history: History, rows: PolicyTable, table: Table, reading: Reading) -> History:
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
    has_years = "year" in roles and "year" in rows.roles
    year = _years(parser, roles["year"], rows) if has_years else np.full(len(codes), history.year[0])
    findings.stop_if_any()
    _warn_of_unused_columns(table, rows)

    policy = ids.match(history.ids, listed_ids, findings, one_each=False)
    claimed = pd.MultiIndex.from_arrays(
        [policy[np.nan_to_num(codes).astype(np.intp)], np.nan_to_num(year).astype(np.intp)]
    )
    target = pd.MultiIndex.from_arrays([history.policy, history.year]).get_indexer(claimed)
    mend = "Add that policy-year with its exposure to the policy table, or correct the claim."
    parser.fault(target < 0, lambda _: f"its policy and year are not in the data. {mend}")
    mends.report(parser, np.ones(len(amount)), amount)
    findings.stop_if_any()
    target, amount = target[parser.usable], amount[parser.usable]
    cost, order = adjustments.capped(np.maximum(amount, 0), reading.cap, "claim", findings), np.argsort(amount)
    claims, paid, total, recovered = (
        np.bincount(target[order], weights[order], len(history)).astype(float)
        for weights in (np.ones(len(cost)), cost > 0, cost, np.maximum(-amount, 0))
    )
    findings.at(
        rows.table.name,
        history.row,
        (claims != history.claims) & ("claims" in rows.roles),
        lambda i: f"claims is {history.claims[i]:.0f} but the claims list has {claims[i]:.0f}. Correct one of them.",
    )
    listed = Listed(
        (claims.cumsum() - claims).astype(np.intp), amount[np.lexsort((-amount, target))], reading.cap or np.inf
    )
    sums: dict[str, Any] = {"claims": claims, "paid": paid, "amount": total.round(9), "recovered": recovered}
    return replace(history, **sums, counts_only=not sizes, listed=listed)


def _years(parser: Parser, column: int, rows: PolicyTable) -> Floats:
    (year, kinds), findings = parser.years(column), rows.findings
    theirs, ours = parser.table.header[column], rows.table.header[rows.roles["year"]]
    mend = "give the claims list a year column that matches the policy table's."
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
