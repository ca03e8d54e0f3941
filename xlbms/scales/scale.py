"""A bonus-malus scale, and every form in which one can be given."""

import contextlib
import json
import re
from collections.abc import Sequence
from dataclasses import fields
from functools import lru_cache
from numbers import Real
from typing import Any, TypeAlias

import pandas as pd

from xlbms.common.cells import Grid
from xlbms.common.errors import InputError
from xlbms.scales import table
from xlbms.scales.credibility import CredibilityScale, is_credibility
from xlbms.scales.rules import parse_rule
from xlbms.scales.structure import FORMS, MAX_LEVELS, Structure


class Scale(Structure):
    """A scale's levels and moves, with the arguments of `Structure`."""

    @classmethod
    def parse(cls, text: str) -> "Scale":
        """The scale that `10:-1/+2`, `6:-1/top; wait=1` or a preset's name stands for."""
        return as_scale(text)


ScaleLike: TypeAlias = Scale | str | Sequence[Sequence[Any]] | pd.DataFrame
AnyScale: TypeAlias = Scale | CredibilityScale
_NO_TABLE = (
    "scale: a credibility scale has no transition table, since a level follows from a policy's past claims and those "
    "expected of it. Fit it to a claims history and quote its tariff, or give a rule such as 10:-1/+2."
)


def any_scale(text: str) -> AnyScale:
    return CredibilityScale.parse(text) if is_credibility(text) else as_scale(text)


def as_scale(scale: Any) -> Scale:
    """A scale of steps."""
    if isinstance(scale, Scale):
        return scale
    if isinstance(scale, Structure):
        return as_plain(scale)
    if isinstance(scale, CredibilityScale) or (isinstance(scale, str) and is_credibility(scale)):
        raise InputError(_NO_TABLE)
    if isinstance(scale, str):
        return _of_text(scale)
    if isinstance(scale, Real):
        raise InputError(
            f"scale: got the number {scale}. Excel turns a typed -1/+2 into -0.5, so the number of "
            f"levels comes first. {FORMS}."
        )
    if isinstance(scale, pd.DataFrame):
        return _of_frame(scale)
    if not (isinstance(scale, list | tuple) and scale and all(isinstance(row, list | tuple) for row in scale)):
        return Scale(scale)
    rows = _trimmed(scale)
    return as_scale(table.read_table(rows)) if rows[0] and table.has_header(rows) else Scale(rows)


def as_plain(scale: Structure) -> Scale:
    """A `Scale` and no more, without what a search attaches to its result."""
    return Scale(**{each.name: getattr(scale, each.name) for each in fields(Structure)})


def without_extras(scale: AnyScale) -> AnyScale:
    return as_plain(scale) if isinstance(scale, Structure) else scale


def _trimmed(rows: Sequence[Sequence[Any]]) -> Grid:
    """Without the blank rows and columns at the end of a range."""
    ends = [max((n for n, cell in enumerate(row, 1) if cell is not None and cell != ""), default=0) for row in rows]
    if not any(ends):
        raise InputError("scale: the table is empty. Head its columns level, 0, 1, 2+, and give a row for each level.")
    return [list(row[: max(ends)]) for row in rows[: max(n for n, end in enumerate(ends, 1) if end)]]


def as_rows(scale: Scale) -> Grid:
    """Only the next levels where those say everything, and otherwise a table with a header."""
    if scale.is_labelled or scale.states > scale.levels or scale.large or scale.levels > MAX_LEVELS:
        return table.to_rows(scale)
    return [list(row) for row in scale.next_level]


def as_text(scale: AnyScale) -> str:
    """One text that `any_scale` reads back: the rule, or else the table's rows in JSON."""
    if isinstance(scale, CredibilityScale):
        return scale.name
    with contextlib.suppress(InputError):
        if (named := _of_text(scale.name)) == scale and (named.entry, named.labels) == (scale.entry, scale.labels):
            return scale.name
    rows = table.to_rows(scale) if scale.entry or scale.premiums else as_rows(scale)
    return json.dumps(rows, ensure_ascii=False, separators=(",", ":"))


def levels_to_search(text: str) -> str | None:
    """What follows `search:` or `simple:`, if the text asks for a rule to be found."""
    found = re.fullmatch(r"\s*(?:search|simple)\s*:?(.*)", text, re.IGNORECASE | re.DOTALL)
    return found and found[1]


@lru_cache(maxsize=256)
def _of_text(text: str) -> Scale:
    if text.strip().lower() == "table":
        raise InputError("scale: give the table itself. In BMS.xlsm, the name Scale_Used stands for the scale in use.")
    if levels_to_search(text) is not None:
        raise InputError("scale: only a fit searches by itself. Here, give the result of BMS_SEARCH or xlbms.search.")
    if not text.lstrip().startswith("["):
        return as_scale(parse_rule(text))
    try:
        rows = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError("scale: cannot read this text, a table cut short or changed. Give the table itself.") from None
    return as_scale(rows)


def _of_frame(frame: pd.DataFrame) -> Scale:
    cells = frame.astype(object).where(frame.notna(), None)
    if "level" in (table.role_of(title) for title in frame.columns):
        return as_scale(table.read_table([list(frame.columns), *cells.to_numpy().tolist()]))
    keys = [list(key) if isinstance(key, tuple) else [key] for key in frame.index.tolist()]
    header = [*(name or "level" for name in frame.index.names), *frame.columns]
    rows = [header, *(key + row for key, row in zip(keys, cells.to_numpy().tolist(), strict=True))]
    is_numbers = all(kind.kind in "iuf" for kind in frame.dtypes) and frame.index.dtype.kind in "iuf"
    if not is_numbers or any(isinstance(table.role_of(title), str) for title in frame.columns):
        return as_scale(table.read_table(rows))
    if frame.index.name == "level" and frame.index.tolist() != list(range(1, len(frame) + 1)):
        with contextlib.suppress(InputError):  # its cells may yet be numbers from 1
            return as_scale(table.read_table(rows))
    return Scale(frame.to_numpy().tolist())
