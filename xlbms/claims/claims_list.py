"""Claims that come as a list with a row each, beside a table of policy-years."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xlbms.claims import adjustments, claim_types, columns, ids, mends, payments
from xlbms.claims.cover import Cover
from xlbms.claims.history import History
from xlbms.claims.listed import Listed
from xlbms.claims.policy_table import PolicyTable
from xlbms.claims.totals import without_totals
from xlbms.claims.usual_names import candidates
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.errors import quote
from xlbms.settings import DataSettings
from xlbms.tables import dates, notation
from xlbms.tables.findings import Findings, counted
from xlbms.tables.headers import squeeze
from xlbms.tables.parser import Parser
from xlbms.tables.table import Column, Table

_YEARS = 10_000
_OF_THE_LOSS = re.compile("accident|loss|occur|claim")


def date_columns(table: Table | None, reading: DataSettings) -> list[Column]:
    """The list's column that may date its claims."""
    if table is None:
        return []
    found = columns.matching(table.header, reading.year or "") or candidates("year", table.header)
    return [table.columns[j] for j in found if dates.date_share(table.columns[j]) > 0.5]


class ClaimsList:
    """The parsed rows of a claims list. Each has its `policy` in the history, and its `days` of loss where the terms
    have dates too, or else its `year` if that is given."""

    def __init__(self, table: Table, rows: PolicyTable, history: History, is_to_fit: bool) -> None:
        self.rows, self.findings, self.reading = rows, rows.findings, rows.reading
        findings, reading = self.findings, self.reading
        self.has_sizes = not columns.is_none(reading.amount)
        table = ids.with_composite_key(table, reading.policy)
        self.id_column = payments.id_column(table, reading, findings)
        roles = self._roles(table, history)
        table = without_totals(table, roles, findings)
        numeric = [roles["amount"]] if self.has_sizes else []
        self.parser = parser = Parser(table, findings, reading.decimal, numeric, reading.mend)
        codes, listed_ids = parser.ids(roles["policy"])
        self.amount = np.zeros(len(codes))
        if self.has_sizes:
            self.amount = parser.numbers(
                roles["amount"], "Enter the claim's cost, or 0 if it cost nothing.", money=True
            )
            parser.cell_fault(roles["amount"], self.amount > 1e15, "That is too large for an amount: correct it.")
        self.kind, self.types = claim_types.types_in(parser, reading, is_to_fit)
        if is_to_fit and not self.has_sizes and any(each.is_counted and not each.is_priced for each in self.types):
            findings.problems.append("Without amounts, every type in {counted} must be priced too. Add it to {priced}.")
        self.policy = ids.match(history.ids, listed_ids, findings, one_each=False)[np.nan_to_num(codes).astype(np.intp)]
        self.year: Floats | None = None
        self.days: Floats | None = None
        self.loss_days: Floats | None = None
        if "year" in roles and "year" in rows.roles:
            self._read_dates(roles["year"])
        findings.stop_if_any()
        _warn_of_unused_columns(table, rows, self.id_column)
        self.is_whole = True

    def rows_by_year(self, history: History) -> Ints:
        """Each claim's row, or -1. Of several in its year it is the longest, and with no year it is its policy's."""
        longest = np.argsort(-history.exposure, kind="stable")
        has_year = self.year is not None
        keys = pd.Index((history.policy * _YEARS + history.year * has_year)[longest])
        is_first = ~keys.duplicated()
        wanted = self.policy * _YEARS + (0 if self.year is None else np.nan_to_num(self.year).astype(np.intp))
        found = keys[is_first].get_indexer(pd.Index(wanted))
        return np.where((found >= 0) & (self.policy >= 0), longest[is_first][found], -1)

    def spans_in(self, cover: Cover, as_at: float | None) -> Ints:
        """Each claim's span of cover, or -1. What was not known at a date that is given is left out."""
        if as_at is not None:
            is_known = payments.known_by(self.parser, as_at, self._hints)
            self.leave_out(~is_known | (self.days is not None and self.days > as_at))
        span = self.rows_by_year(cover.rows) if self.days is None else cover.holding(self.policy, self.days)
        return np.where(self.parser.usable, span, -1)

    def leave_out(self, is_later: Bools) -> None:
        if (is_later := is_later & self.parser.usable).any():
            self.parser.idle, self.is_whole = self.parser.idle | is_later, False
            self.findings.notes.append(
                f"{counted(int(is_later.sum()), 'row')} of the claims list are after the as-at date: left out."
            )

    def added_to(self, history: History, target: Ints) -> History:
        """`target` is the row of the history for each row of the list."""
        parser, findings = self.parser, self.findings
        parser.fault(target < 0, self._outside_cover)
        mends.report(parser, np.ones(len(self.amount)), self.amount)
        findings.stop_if_any()
        treatment = np.array([2 * each.is_counted + each.is_priced for each in self.types])[self.kind]
        group = self.policy * 4 + treatment
        row, amount, is_no_claim = payments.claims_in(
            parser, self.id_column, np.flatnonzero(parser.usable), self.amount, group, self.loss_days
        )
        target, kind, treatment = target[row], self.kind[row], treatment[row]
        if "claims" in self.rows.roles and self.is_whole:
            is_no_claim = self._agreed_with_counts(history, target, amount, is_no_claim)
        # In order of size, so that the order of the list cannot change a sum.
        used = np.flatnonzero((treatment > 0) & ~is_no_claim)
        used = used[np.lexsort((amount[used], target[used]))]
        end = np.bincount(target[used], minlength=len(history)).cumsum()
        listed = Listed(np.r_[0, end[:-1]], end, amount[used], kind[used], self.types, self.reading.cap or np.inf)
        sums = _sums(listed, target[used], self.reading, findings)
        sums["recovered"] -= np.bincount(target, amount * is_no_claim * (treatment % 2), len(history))
        return replace(history, **sums, counts_only=not self.has_sizes, listed=listed)

    @property
    def _hints(self) -> list[Column]:
        return list(self.rows.terms.columns) if self.rows.terms else []

    def _roles(self, table: Table, history: History) -> dict[str, int]:
        rows, reading, findings = self.rows, self.reading, self.findings
        named = columns.present(table, {"policy": reading.policy, "year": reading.year}) | {"amount": reading.amount}
        # A list's ID is the claim's own, unless the policies go by that name too.
        strict = [] if squeeze(rows.table.header[rows.roles["policy"]]) == "id" else ["policy"]
        found, _ = columns.assign(table, named, [], findings, strict)
        needed = ["policy", *["amount"] * self.has_sizes]
        if "year" not in found and np.ptp(history.year):
            terms = pd.DataFrame({"policy": history.policy, "year": history.year}).drop_duplicates()
            needed += ["year"] * bool(terms["policy"].duplicated().any())
        columns.require(table, found, needed, findings)
        findings.stop_if_any()
        roles = {role: column for role, column in found.items() if column is not None}
        given = ", ".join(f"{role} in {quote(table.header[j])}" for role, j in roles.items())
        findings.notes.append(f"The claims list gives {given}.")
        return roles

    def _read_dates(self, column: int) -> None:
        parser, rows, findings = self.parser, self.rows, self.findings
        self.year, kinds = parser.years(column)
        theirs, ours = parser.table.header[column], rows.table.header[rows.roles["year"]]
        if kinds and kinds <= {"date", "january"}:
            self.loss_days = dates.read_days(parser.table.columns[column], self._hints)
            if rows.terms:
                if self.loss_days is None:
                    raise dates.ambiguous(theirs)
                self.days = self.loss_days
                parser.cell_fault(column, np.isnan(self.days), "Write the claim's date as 2024-03-31.")
                start = rows.terms.titles[0]
                findings.notes.append(f"Each claim was placed in its term, by {quote(theirs)} and {quote(start)}.")
                return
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

    def _outside_cover(self, row: int) -> str:
        if self.days is None or self.policy[row] < 0:
            mend = "Add that policy-year with its exposure to the policy table, or correct the claim."
            return f"its policy and year are not in the data. {mend}"
        day = dates.day_text(self.days[row])
        return f"its policy had no cover on {day}. Correct the date, or add that term to the policy table."

    def _agreed_with_counts(self, history: History, target: Ints, amount: Floats, is_no_claim: Bools) -> Bools:
        """The policy table's own counts must be those of the list. They show which negative amounts are no claims."""
        unit = np.arange(len(history)) if self.days is None else history.policy  # a term may have been split
        given = np.bincount(unit, history.claims)
        every, negative = (np.bincount(unit[target], each, len(given)) for each in (~is_no_claim, amount < 0))
        are_recoveries = (every != given) & (np.bincount(unit[target], minlength=len(given)) - negative == given)
        self.findings.at(
            self.rows.table.name,
            history.row,
            ((every != given) & ~are_recoveries)[unit],
            lambda i: (
                f"claims is {given[unit[i]]:.0f} but the claims list has {every[unit[i]]:.0f}. Correct one of them."
            ),
        )
        return np.asarray(is_no_claim | (are_recoveries[unit[target]] & (amount < 0)))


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


def _warn_of_unused_columns(table: Table, rows: PolicyTable, id_column: int | None) -> None:
    """Columns that are not used, but suggest that a row is not one claim."""
    findings = rows.findings
    for j in set(candidates("claims", table.header)) - {id_column}:
        title = table.header[j]
        if any(notation.read_number(cell).point > 1 for cell in table.columns[j].values):
            findings.warn(
                "column_not_used", f"{quote(title)} in the claims list was not used: each row counted as one claim."
            )
    for j in candidates("amount", rows.table.header):
        findings.warn(
            "column_not_used",
            f"{quote(rows.table.header[j])} in the policy table was not used: the amounts are those of the "
            "claims list.",
        )
