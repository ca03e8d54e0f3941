"""Reading policies that are to be priced: a row each, with rating factors and no claims."""

from dataclasses import replace

import numpy as np

from xlbms.claims import columns, ids, mends
from xlbms.claims.derived import rating_columns, with_derived
from xlbms.claims.history import History
from xlbms.claims.policy_table import ForTariff, PolicyTable
from xlbms.claims.reader import read_tables
from xlbms.settings import DataSettings
from xlbms.tables.findings import Findings
from xlbms.tables.sources import Source
from xlbms.tables.table import Table

NAME = "Policies"
_ROLES = ("policy", "exposure", "level", "frequency_offset", "severity_offset")


def risks_table(source: Source, reading: DataSettings, findings: Findings) -> Table:
    return ids.with_composite_key(read_tables(source, reading, None, None, NAME, findings)[0], reading.policy)


def read_risks(table: Table, reading: DataSettings, findings: Findings, tariff: ForTariff) -> History:
    """In the order of the table. A policy may have several rows, and each is priced as it stands."""
    named = {role: getattr(reading, role) for role in _ROLES}
    found, factors = columns.assign(table, named, rating_columns(table, reading), findings)
    findings.stop_if_any()
    roles = {role: column for role, column in found.items() if column is not None}
    findings.columns = {role: table.header[column] for role, column in roles.items()}
    rows = PolicyTable(table, roles, factors, reading, findings, tariff=tariff)
    if rows.parser.idle.all() and not findings.problems:
        problem = f"{findings.columns['exposure']} is 0, so there is nothing to price. Enter the time insured."
        findings.at(table.name, table.rows, rows.parser.idle, lambda _: problem)
    mends.report(rows.parser, rows.claims, rows.amount)
    findings.stop_if_any()
    history = rows.history()
    start = rows.start[rows.parser.usable] if rows.dated else np.zeros(0)
    history = with_derived(history, table, reading, rows.dated, start, None)
    if "policy" not in roles:
        history = replace(history, ids=(table.rows - table.rows[0] + 1).astype(str).astype(object))
    return replace(history, columns=findings.columns, notes=findings.notes, findings=findings.warnings)
