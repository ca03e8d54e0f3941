"""What --mend did, with the rows, claims and cost that it touched."""

import numpy as np

from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.values import money_text
from xlbms.tables.findings import counted, rows_text
from xlbms.tables.parser import UNKNOWN, Parser

# Beyond this share of the rows, the fault is in the settings or the whole file.
_MOST_LEFT_OUT = 0.5


def touched(rows: Ints, claims: Floats, amount: Floats, chosen: Bools) -> str:
    """Figures that could not be read count as 0."""
    numbers, cost = np.unique(rows[chosen]), float(np.nansum(amount[chosen]))
    return (
        f"{counted(len(numbers), 'row')} ({rows_text(numbers).partition(' ')[2]}) with "
        f"{counted(np.nansum(claims[chosen]), 'claim')} costing {money_text(cost)}"
    )


def report(parser: Parser, claims: Floats, amount: Floats) -> None:
    """A warning for each mend, given each row's claims and amount."""
    table, findings, usable = parser.table, parser.findings, parser.usable
    for mend in parser.mends:
        if (rows := mend.rows if mend.left_out else mend.rows & usable).any():
            done = "were left out" if mend.left_out else f"were put at the level {UNKNOWN}"
            findings.warn(
                "rows_fixed",
                f"In {table.name}, {touched(table.rows, claims, amount, rows)} {done}. In the first, {mend.reason}.",
            )
    lost = [mend for mend in parser.mends if mend.left_out]
    if (share := sum(mend.rows.sum() for mend in lost) / len(table.rows)) > _MOST_LEFT_OUT:
        worst = max(lost, key=lambda mend: mend.rows.sum())
        findings.problems.append(
            f"{{mend}} would leave out {share:.0%} of {table.name}, most of it as in row "
            f"{table.rows[worst.rows.argmax()]}, where {worst.reason}. Correct that column, or do without it."
        )
