"""What a paste over the example leaves of it on the Data sheet."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

from xlbms.common.cells import column_letters
from xlbms.common.errors import DataError
from xlbms.model.paper import example_claims
from xlbms.tables.findings import counted

_ID = re.compile(r"SIM-\d{3}")
_COMPARED = 200
_MEND = "Delete them, or clear the whole sheet (Clear Data does) and paste again."


def refuse_leftovers(rows: Sequence[Sequence[Any]], first_row: int) -> None:
    """A shorter paste leaves simulated rows below the user's, and a narrower one simulated columns beside them."""
    if not all(isinstance(row, list | tuple) for row in rows):
        return
    ids = {n: row[0] for n, row in enumerate(rows, first_row) if row and row[0] not in (None, "")}
    simulated = [n for n, cell in ids.items() if isinstance(cell, str) and _ID.fullmatch(cell)]
    own = len(ids) - len(simulated) - 1  # the header
    if simulated and own > 0:
        raise DataError(
            [
                f"Data mixes {counted(own, 'row')} of yours with {counted(len(simulated), 'row')} of the simulated "
                f"example, which start at row {simulated[0]}. {_MEND}"
            ]
        )
    if not simulated and len(rows) > _COMPARED and (left := _simulated_columns(rows)):
        raise DataError([f"Data still has the simulated example in column(s) {', '.join(left)}. {_MEND}"])


def _simulated_columns(rows: Sequence[Sequence[Any]]) -> list[str]:
    example = example_claims().head(_COMPARED)
    head = list(islice(rows, _COMPARED + 1))
    left: list[str] = []
    # A paste starts at the left, so what it leaves is at the right.
    for j, name in reversed(list(enumerate(example))):
        if [list(row[j : j + 1]) for row in head] != [[name], *([cell] for cell in example[name])]:
            break
        left.insert(0, column_letters(j))
    # With every column but the first unchanged, only the ids were rewritten.
    return left if len(left) < example.shape[1] - 1 else []
