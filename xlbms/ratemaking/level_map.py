"""The user's own mapping from the levels of the scale in use to those of a new one."""

import json

import numpy as np

from xlbms.common.arrays import Ints
from xlbms.common.errors import DataError, InputError, quote
from xlbms.scales.ladder import spelling
from xlbms.scales.scale import AnyScale
from xlbms.tables import sources
from xlbms.tables.headers import squeeze
from xlbms.tables.notation import read_label
from xlbms.tariff.numbering import numbers_by_name, own_way

_NAME = "The level map"
_TITLES = (("old", "oldlevel"), ("new", "newlevel"))


class _Header:
    def score(self, header: list[str], loosely: bool = True) -> int:
        return sum(any(squeeze(title) in titles for title in header) for titles in _TITLES)

    def is_rival(self, header: list[str]) -> bool:
        return self.score(header) == len(_TITLES)


def as_setting(source: sources.Source) -> list[list[str]]:
    table = sources.read_table(source, _NAME, _Header())
    if _Header().score(table.header) < len(_TITLES):
        raise InputError(f"{_NAME} needs the columns old and new.")
    old, new = (
        next(cells for title, cells in zip(table.header, table.columns, strict=True) if squeeze(title) in titles)
        for titles in _TITLES
    )
    return [["old", "new"], *([read_label(old[n]), read_label(new[n])] for n in range(len(table.rows)))]


def new_levels(text: str, old: AnyScale, new: AnyScale) -> Ints:
    """From the setting `level_map`: the new level of each old one, all counted from 1."""
    try:
        _, *rows = as_setting(json.loads(text))
    except (json.JSONDecodeError, RecursionError):
        raise InputError("level_map: cannot read this text. Give the table's rows, with its header.") from None
    found, problems = np.zeros(old.levels, dtype=np.intp), []
    for row in rows:
        numbers = [
            numbers_by_name(scale, own_way(scale)).get(spelling(cell), 0)
            for scale, cell in zip((old, new), row, strict=True)
        ]
        for number, cell, scale, which in zip(numbers, row, (old, new), ("old", "new"), strict=True):
            if not number:
                problems.append(
                    f"{_NAME}: the {which} scale has no level {quote(cell)}. Its levels run from "
                    f"{scale.spoken[0]} to {scale.spoken[-1]}."
                )
        if all(numbers) and found[numbers[0] - 1] not in (0, numbers[1]):
            problems.append(f"{_NAME}: the old level {quote(row[0])} has two new ones. Keep one.")
        elif all(numbers):
            found[numbers[0] - 1] = numbers[1]
    if not problems and not found.all():
        problems.append(
            f"{_NAME} lacks the old level(s) {', '.join(map(str, old.spoken[found == 0]))}. Add a row for each."
        )
    if problems:
        raise DataError(problems)
    return found
