"""Rows of a claims list that are payments and recoveries, and the claims that they add up to."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from xlbms.claims import columns
from xlbms.claims.usual_names import bare
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.errors import quote
from xlbms.settings import DataSettings
from xlbms.tables import dates, notation
from xlbms.tables.findings import Findings, counted
from xlbms.tables.parser import Parser
from xlbms.tables.table import Column, Table

_CLAIM_ID = re.compile(
    r"(claim|clm|loss)(id|no|nr|num|number|ref|reference|key)|idclaim|(id|num|numero(de)?)(sinistre|siniestro)"
    r"|schaden?(nummer|nr|id)"
)
_PAID_ON = re.compile(
    r"(payment|paid|pay|transaction|trans|booking|posting)(date|dt|on)|date(of)?(payment|paid)"
    r"|date(de)?(paiement|reglement)|(zahlungs|buchungs|betaal)datum|fecha(de)?pago"
)
_REPORTED_ON = re.compile(
    r"(report(ed)?|notification|notified)(date|dt|on)|date(reported|notified)|date(de)?declaration|melde?datum"
)
# A list seems to hold payments where more than this share of its rows repeat a policy and a date of loss.
_BY_CHANCE = 0.05


class Claims(NamedTuple):
    """By claim: its first `row` in the list and its net `amount`. A recovery that stands alone `is_no_claim`."""

    row: Ints
    amount: Floats
    is_no_claim: Bools


def id_column(table: Table, reading: DataSettings, findings: Findings) -> int | None:
    if columns.is_none(reading.claim_id):
        return None
    if reading.claim_id:
        return columns.locate(table, {"{claim_id}": [reading.claim_id]}, findings).get(reading.claim_id)
    return next(iter(_named(table, _CLAIM_ID)), None)


def known_by(parser: Parser, day: float, hints: list[Column]) -> Bools:
    """The rows that had been reported and paid by that day."""
    table, is_known = parser.table, np.ones(len(parser.table.rows), dtype=bool)
    for j in _named(table, _PAID_ON) + _named(table, _REPORTED_ON):
        days = dates.days_in(table, j, hints)
        is_known &= ~(days > day)
    return is_known


def claims_in(
    parser: Parser, column: int | None, rows: Ints, amount: Floats, group: Ints, day: Floats | None
) -> Claims:
    """The claims of these `rows`. Those with one id, in that `column`, are one claim within each `group`."""
    table, findings = parser.table, parser.findings
    claim = np.arange(len(rows))
    if column is not None:
        cells = table.columns[column]
        ids = pd.factorize(np.array([notation.read_id(cell) for cell in cells.values], dtype=object))[0][cells.codes]
        ids = np.where(cells.missing, -1 - np.arange(len(ids)), ids)[rows]
        claim = pd.factorize(group[rows] * (2 * len(cells.codes) + 2) + ids)[0]
    order = np.lexsort((amount[rows], np.zeros(len(rows)) if day is None else day[rows], claim))
    first = np.flatnonzero(np.diff(claim[order], prepend=-1))
    net = np.add.reduceat(amount[rows][order], first).round(9) if len(rows) else np.zeros(0)
    has_payments = len(first) < len(rows) or bool(_named(table, _PAID_ON))
    if len(first) < len(rows):
        findings.notes.append(
            f"{counted(len(rows), 'row')} of the claims list are {counted(len(first), 'claim')}, by "
            f"{quote(table.header[column or 0])}."
        )
    elif column is None:
        _warn_of_payments(parser, rows, group, day)
    is_recovery = np.bincount(claim, amount[rows] >= 0, len(first)) == 0
    return Claims(rows[order][first], net, is_recovery & has_payments)


def _warn_of_payments(parser: Parser, rows: Ints, group: Ints, day: Floats | None) -> None:
    table = parser.table
    repeats = pd.DataFrame({"policy": group[rows], "day": 0 if day is None else day[rows]}).duplicated().sum()
    if (paid_on := _named(table, _PAID_ON)) and repeats:
        sign = f"it has the column {quote(table.header[paid_on[0]])}"
    elif day is not None and repeats > _BY_CHANCE * len(rows):
        sign = f"{counted(repeats, 'row')} repeat a policy and a date"
    else:
        return
    parser.findings.warn(
        "payments_as_claims",
        f"The claims list seems to hold payments, since {sign}. It has no claim id, so each row counted as a claim.",
        "Name the column of claim ids with {claim_id}, or sum each claim's payments first.",
    )


def _named(table: Table, pattern: re.Pattern[str]) -> list[int]:
    return [j for j, title in enumerate(table.header) if pattern.fullmatch(bare(title))]
