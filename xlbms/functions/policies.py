"""The functions that price policies. Each takes a row for each policy, so that a book is one request."""

from itertools import zip_longest
from typing import Any

from xlbms.common.cells import Grid
from xlbms.common.errors import InputError
from xlbms.functions.arguments import Rows
from xlbms.model.effects import Effects
from xlbms.rating import dynamics
from xlbms.rating.premium import premium, premiums
from xlbms.scales.scale import Scale


def premium_factors(effects: Effects, claims: Rows | None = None, **given: Rows) -> Any:
    """A column of counts beside single values is one policy's years."""
    for name, rows in given.items():
        if len(rows.cells[0]) > 1:
            raise InputError(
                f"{name} has {len(rows.cells[0])} columns. Give one value, or a column with each policy's."
            )
    history = claims.cells if claims else []
    is_table = claims is not None and claims.height > 1 and claims.width > 1
    if not is_table and all(rows.height == 1 for rows in given.values()):
        values = {name: rows.cells[0][0] for name, rows in given.items()}
        return premium(effects=effects, claims=[cell for row in history for cell in row], **values)
    size = _policies(given | ({"claims": claims} if claims else {}))
    frequency, years, amount, severity = (
        [row[0] for row in given[name].each(size)] if name in given else [None] * size
        for name in ("frequency", "years", "amount", "severity")
    )
    counts = [[cell for cell in row if cell is not None] for row in claims.each(size)] if claims else [[]] * size
    return premiums(effects, zip(frequency, counts, years, amount, severity, strict=True))


def _policies(given: dict[str, Rows]) -> int:
    """The number of policies. Ranges of different heights would pair one policy's claims with another's class."""
    tall = {name: rows for name, rows in given.items() if rows.height > 1}
    # A blank history is a new policy, but a blank frequency is no policy at all.
    size, longest = max((len(rows.cells) if "frequency" in tall else rows.height, name) for name, rows in tall.items())
    for name, rows in tall.items():
        if rows.height < size:
            raise InputError(
                f"{name} has {rows.height:,} rows, and {longest} has {size:,}. Select the same rows for both."
            )
    return size


def levels(scale: Scale, history: Grid | None = None, entry: Any = None) -> Any:
    rows = history or [[]]
    entries = entry if isinstance(entry, list) else [entry] * len(rows)
    # A blank at the end of either range has been trimmed away: a new policy, or the scale's own entry.
    while len(entries) > len(rows) and entries[-1] is None:
        entries.pop()
    found = []
    for i, (row, start) in enumerate(zip_longest(rows, entries)):
        try:
            found.append(dynamics.level(scale, row or [], start))
        except InputError as error:
            raise InputError(f"history row {i + 1}: {error}" if len(rows) > 1 else str(error)) from None
    return found[0] if len(found) == 1 else [[level] for level in found]
