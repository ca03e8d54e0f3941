"""Which policies of the last year renew, by a column of their status."""

import numpy as np

from xlbms.claims import columns
from xlbms.common.arrays import Bools
from xlbms.common.errors import choices, quote
from xlbms.settings import DataSettings
from xlbms.tables.findings import counted
from xlbms.tables.notation import read_label
from xlbms.tables.parser import Parser


def renewing(parser: Parser, is_last: Bools, reading: DataSettings, is_to_fit: bool) -> Bools | None:
    """By row. Earlier years are all true, since a policy's next row shows whether it renewed."""
    table, findings = parser.table, parser.findings
    given = {name: values for name, values in reading.in_force.items() if is_to_fit or columns.has(table, name)}
    if len(given) < len(reading.in_force):
        findings.notes.append(f"{table.name} has no column of status, so every policy of its last year is in force.")
    if not given:
        return None
    renews = np.ones(len(is_last), dtype=bool)
    for name, column in columns.locate(table, {"{in_force}": list(given)}, findings).items():
        cells = table.columns[column]
        labels = np.array([read_label(cell) for cell in cells.values], dtype=object)
        parser.cell_fault(column, cells.blank & is_last, "Enter the policy's status.", "")
        present = sorted(set(labels[np.unique(cells.codes[is_last])]) - {""})
        wanted = {read_label(value).casefold(): value.strip() for value in given[name].split(",")}
        missing = [value for spelt, value in wanted.items() if spelt not in map(str.casefold, present)]
        if missing and (is_to_fit or len(missing) == len(wanted)):
            findings.problems.append(
                f"{{in_force}}: no row of the last year has {quote(missing[0])} in {quote(table.header[column])}. "
                f"{choices(missing[0], present)}"
            )
        renews &= np.array([label.casefold() in wanted for label in labels])[cells.codes] | ~is_last
    if not (renews & is_last).any() and not findings.problems:
        findings.problems.append("{in_force}: no row of the last year meets all of its conditions. Remove one.")
    findings.notes.append(f"{counted((~renews).sum(), 'row')} of the last year are not in force.")
    return renews
