"""Policy ids: made from several columns or from none, and matched between tables."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xlbms.claims import columns
from xlbms.common.arrays import Ints
from xlbms.common.cells import label
from xlbms.common.errors import quote
from xlbms.tables.findings import Findings, counted
from xlbms.tables.notation import unwrapped
from xlbms.tables.table import Column, Table

_JOIN = " | "
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.' \xa0\u202f’])\d{3}(\1\d{3})*")


def with_composite_key(table: Table, name: str | None) -> Table:
    """With a further column of that name, if it is several columns' names with commas between."""
    names = columns.parts(table.header, name, ",") if name else []
    if name is None or len(names) < 2 or not columns.has(table, name):
        return table
    cells = [table.columns[columns.matching(table.header, each)[0]] for each in names]
    texts = [
        np.array([unwrapped(label(c)).replace("|", "||") for c in column.values], dtype=object)[column.codes]
        for column in cells
    ]
    joined = texts[0]
    for text in texts[1:]:
        joined = joined + _JOIN + text
    return table.with_column(name, Column.of(np.where(np.logical_or.reduce([c.blank for c in cells]), None, joined)))  # type: ignore[call-overload]


def by_row(table: Table) -> NDArray[Any]:
    """Ids for rows that have none. They name the table, so that another table's cannot match them."""
    return np.array([f"{table.name} row {number}" for number in table.rows.tolist()], dtype=object)


def match(known: NDArray[Any], ids: NDArray[Any], findings: Findings, *, one_each: bool) -> Ints:
    """The position of each id among the `known` ones, or -1.

    An id that a spreadsheet or pandas has rewritten as a number matches where it can mean only one policy. With
    `one_each`, no two ids may be the same policy.
    """
    found = np.asarray(pd.Index(known).get_indexer(pd.Index(ids)))
    lost = np.flatnonzero(found < 0)
    if not len(lost):
        return found
    wanted = {position: _spellings(ids[position]) for position in lost.tolist()}
    meanings: dict[str, set[int]] = {spelling: set() for spellings in wanted.values() for spelling in spellings}
    for position, text in enumerate(known):
        for spelling in _spellings(text) & meanings.keys():
            meanings[spelling].add(position)
    options = {position: set().union(*map(meanings.__getitem__, spellings)) for position, spellings in wanted.items()}
    sure = {position: min(targets) for position, targets in options.items() if len(targets) == 1}
    if one_each:
        uses = Counter([*found[found >= 0].tolist(), *sure.values()])
        sure = {position: target for position, target in sure.items() if uses[target] == 1}
    if sure:
        found[list(sure)] = list(sure.values())
        first = next(iter(sure))
        findings.notes.append(
            f"{counted(len(sure), 'id')} matched the data's once read as numbers, such as "
            f"{quote(ids[first])} for {quote(known[sure[first]])}."
        )
    return found


def _spellings(text: str) -> set[str]:
    """The id with each number in it written plainly. `1.000` may be one or a thousand."""
    found = {""}
    for part in text.split(_JOIN):
        whole = re.sub(r"[.,]0+$", "", part)
        plain = {whole.lstrip("0") or "0"} if whole.isascii() and whole.isdigit() else set()
        plain |= {re.sub(r"\D", "", each) for each in (part, whole) if _GROUPED.fullmatch(each)}
        found = {f"{before}{_JOIN}{each}" for before in found for each in plain or {part}}
    return found
