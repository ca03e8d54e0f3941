"""A scale as people type it: a header, their own labels, and the best level first or last."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from xlbms.common.arrays import Ints
from xlbms.common.cells import Grid, label
from xlbms.common.errors import InputError, quote
from xlbms.common.values import number
from xlbms.scales.ladder import spelling
from xlbms.scales.structure import MAX_LEVELS, MAX_STATES, Structure

_TITLES = {
    "level": ("level", "class", "grade", "current level"),
    "state": ("state",),
    "premium": ("premium", "premium pct", "premium %", "premium (%)", "relativity"),
    "entry": ("entry",),
    "note": ("note", "notes"),
}
_COUNT = re.compile(r"(?:>=|≥)? ?(\d{1,3}|no|none) ?(?:claims?)? ?(?:\+|or more)? ?(?:claims?)?", re.ASCII)
_HEADER = "Head the columns level, 0, 1, 2+ and, if you have them, state, premium and entry."
_NO = ("", "no", "n", "false", "0", "-")


def role_of(title: Any) -> str | int | None:
    """What a header's cell stands for: one of the named columns, or a claim count."""
    text = spelling(title).replace("_", " ")
    if count := _COUNT.fullmatch(text):
        return int(count[1]) if count[1].isdigit() else 0
    return next((role for role, titles in _TITLES.items() if text in titles), None)


def has_header(rows: Sequence[Sequence[Any]]) -> bool:
    """A table of numbered levels holds no 0 and no words."""
    roles = [role_of(cell) for cell in rows[0]]
    return "level" in roles or "state" in roles or (roles[0] is None and roles[1:3] == [0, 1])


def read_table(rows: Sequence[Sequence[Any]], name: str = "table") -> Structure:
    """Messages count rows from the top, with the header."""
    named, counts = _columns(rows[0])
    body = {n: [*row, *[None] * len(rows[0])] for n, row in enumerate(rows[1:], 2) if any(map(label, row))}
    if not 2 <= len(body) <= MAX_STATES:
        raise InputError(f"scale has {len(body):,} rows under its header. It needs from 2 to {MAX_STATES:,}.")
    levels, states = (_labels(body, named.get(role, named["level"]), role) for role in ("level", "state"))
    numbers, position = list(body), {state: row for row, state in reversed(list(enumerate(states)))}
    what = "state" if "state" in named else "level"
    for row, state in enumerate(states):
        if position[state] != row:
            mend = "Rename one." if "state" in named else "Remove one, or tell them apart in a column headed state."
            raise InputError(
                f"scale row {numbers[row]} repeats the {what} {quote(state)} of row {numbers[position[state]]}. {mend}"
            )

    def target(row: int, column: int) -> int:
        if (cell := spelling(body[row][column])) not in position:
            raise InputError(
                f"scale row {row}, column {column + 1} is {quote(label(body[row][column])) if cell else 'blank'}. "
                f"Enter the next {what}, as the column {what} spells it."
            )
        return position[cell]

    targets = np.array([[target(row, column) for column in counts] for row in body])
    listed = list(dict.fromkeys(levels))
    if len(listed) < 2:
        raise InputError("scale has one level. It needs at least two.")
    rank = np.array([listed.index(level) for level in levels])
    best_last = _is_best_last(rank, targets)
    rank = len(listed) - 1 - rank if best_last else rank
    entry = _entry(body, named.get("entry"))
    # A new policy is in the first state of its level.
    order = np.lexsort((np.arange(len(rank)) != entry, rank))
    example = order[np.unique(rank[order], return_index=True)[1]]
    return Structure(
        np.argsort(order)[targets[order]] + 1,
        name,
        None if entry is None else int(rank[entry]) + 1,
        state_level=(rank[order] + 1).tolist(),
        names=tuple(label(body[numbers[row]][named["level"]]) for row in example),
        premiums=_premiums(body, named["premium"], rank) if "premium" in named else (),
        is_labelled=True,
        best_last=best_last,
    )


def to_rows(scale: Structure) -> Grid:
    """The table that `read_table` reads back, unless the rule looks at claim sizes."""
    frame = scale.to_frame().reset_index()
    level = np.array([scale.spoken.tolist().index(each) for each in frame["level"]])
    if scale.premiums:
        frame["premium"] = np.array(scale.premiums)[level]
    if scale.entry:
        frame["entry"] = np.where(np.arange(len(level)) == np.argmax(level == scale.entry - 1), "entry", "")
    return [list(frame.columns), *frame.astype(object).to_numpy().tolist()]


def _columns(header: Sequence[Any]) -> tuple[dict[str, int], list[int]]:
    roles = [role_of(title) for title in header]
    if "level" not in roles and roles[0] is None:
        roles[0] = "level"
    for column, (title, role) in enumerate(zip(header, roles, strict=True), 1):
        if "points" in spelling(title):
            raise InputError("scale: a table cannot say which claims are large. Give that rule as text.")
        if role is None and label(title):
            raise InputError(f"scale row 1, column {column} is headed {quote(label(title))}. {_HEADER}")
        if role is not None and role in roles[: column - 1]:
            raise InputError(f"scale row 1, column {column} repeats the header {quote(label(title))}. Remove one.")
    counts = {role: column for column, role in enumerate(roles) if isinstance(role, int)}
    named = {role: column for column, role in enumerate(roles) if isinstance(role, str)}
    missing = next(n for n in range(len(counts) + 2) if n not in counts)
    if "level" not in named or missing < max(len(counts), 2) or missing > MAX_LEVELS + 1:
        lack = "level" if "level" not in named else f"{missing} claims"
        raise InputError(f"scale row 1 has no column for {lack}, or goes beyond {MAX_LEVELS} claims. {_HEADER}")
    return named, [counts[n] for n in range(len(counts))]


def _labels(body: dict[int, list[Any]], column: int, role: str) -> list[str]:
    for row in (row for row, cells in body.items() if not label(cells[column])):
        raise InputError(f"scale row {row}, column {column + 1} is blank. Enter its {role}.")
    return [spelling(cells[column]) for cells in body.values()]


def _is_best_last(rank: Ints, targets: Ints) -> bool:
    """Claims lead towards the worse end."""
    drift = np.sign(rank[targets[:, 1:]] - rank[targets[:, :1]]).sum()
    if drift == 0:
        raise InputError(
            "scale: claims lead neither up nor down this table, so its best level cannot be told. List the levels in "
            "order of merit."
        )
    return bool(drift < 0)


def _entry(body: dict[int, list[Any]], column: int | None) -> int | None:
    marked = (
        [] if column is None else [n for n, cells in enumerate(body.values()) if spelling(cells[column]) not in _NO]
    )
    if len(marked) > 1:
        first, second = (list(body)[n] for n in marked[:2])
        raise InputError(f"scale rows {first} and {second} are both marked as the entry. Mark one.")
    return marked[0] if marked else None


def _premiums(body: dict[int, list[Any]], column: int, rank: Ints) -> tuple[float, ...]:
    """As relativities. Figures such as 100 are in per cent."""
    found: dict[int, float] = {}
    if not any(label(cells[column]) for cells in body.values()):
        return ()
    for (row, cells), level in zip(body.items(), rank.tolist(), strict=True):
        if level not in found or label(cells[column]):
            premium = number(cells[column], f"scale row {row}, column {column + 1} (the premium)", 0, 1e12, above=True)
            if found.setdefault(level, premium) != premium:
                raise InputError(f"scale row {row} gives its level a second premium. States of one level pay the same.")
    premiums = np.array([found[level] for level in range(len(found))])
    return tuple((premiums / (100 if np.median(premiums) > 10 else 1)).tolist())
