"""A tariff in a range of cells: a row for each rate, and the rest of its file in a column beside them."""

import json
from itertools import zip_longest
from typing import Any

from xlbms.common.cells import Grid, label
from xlbms.common.errors import InputError
from xlbms.tariff import file
from xlbms.tariff.tariff import Tariff

RATES = ("factor", "level", "indicated", "selected")
DEFINITION = "definition"
_PIECE = 4000


def definition_of(tariff: Tariff) -> list[str]:
    """All of the file but its rates, in pieces that a cell can hold. They have no spaces, which a cell might lose."""
    members = file.members_of(tariff)
    del members["rates"]
    text = json.dumps(members, separators=(",", ":")).replace(" ", "\\u0020")
    return [f"|{text[start : start + _PIECE]}" for start in range(0, len(text), _PIECE)]


def to_table(tariff: Tariff) -> Grid:
    rows = zip_longest(tariff.rows(), definition_of(tariff))
    return [[*RATES, DEFINITION], *([*(rate or [None] * len(RATES)), piece] for rate, piece in rows)]


def from_table(rows: Grid, name: str = "tariff") -> Tariff:
    """From such a table, with any other columns; or from the lines of a tariff's file, in one column."""
    header = [label(cell).casefold() for cell in rows[0]]
    if header[0].startswith("{"):
        return Tariff.from_json("".join(label(row[0]) for row in rows), name)
    if not {*RATES, DEFINITION} <= set(header):
        raise InputError(
            f"{name} must hold a whole tariff, with the columns {', '.join(RATES)} and {DEFINITION}. In BMS.xlsm that "
            "is the name Tariff_Table, and the add-in's Load Tariff writes one."
        )
    cells = [dict(zip(header, row, strict=False)) for row in rows[1:]]
    try:
        members = json.loads("".join(label(row.get(DEFINITION))[1:] for row in cells))
        members["rates"] = [_rate(row) for row in cells if label(row.get("factor"))]
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{name}: its column {DEFINITION} is empty or was changed. Fit or load it again.") from None
    return Tariff.from_json(json.dumps(members), name)


def _rate(row: dict[str, Any]) -> dict[str, Any]:
    figures = {name: None if row.get(name) == "" else row.get(name) for name in RATES[2:]}
    return {name: label(row.get(name)) for name in RATES[:2]} | figures
