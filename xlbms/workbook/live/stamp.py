"""The checksum of BmsStamp.bas, for the cached values of a workbook that Excel has not yet calculated."""

import math
from array import array

from xlbms.common.cells import ErrorCell, Grid

_MODULUS = 8388593
# The rows that are all read, and the distance between those that are read further down.
STAMPED_ROWS, STAMP_STRIDE = 1000, 2000


def stamp(rows: Grid) -> int:
    total = 0
    for r, row in enumerate(rows, 1):
        if r > STAMPED_ROWS and r % STAMP_STRIDE:
            continue
        for c, cell in enumerate(row, 1):
            if cell is not None and cell != "":
                for item in (31 * r + c, *_items("#" if isinstance(cell, ErrorCell) else cell)):
                    total = (total * 241 + item) % _MODULUS
    return total


def _items(cell: str | float) -> list[int]:
    if isinstance(cell, str):
        return array("H", cell.encode("utf-16")[2:]).tolist()
    scaled = math.floor(cell * 1e6 + 0.25)
    return [scaled if abs(scaled) <= 9e15 else math.floor(math.log(abs(scaled)) * 1e6)]
