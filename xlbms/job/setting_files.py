"""Settings that name a file: a scale's table, a selection and the current tariff. A server never opens these."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from xlbms.ratemaking import level_map
from xlbms.scales.scale import as_scale, as_text
from xlbms.scales.table import read_table, role_of
from xlbms.tables import sources
from xlbms.tariff import selection
from xlbms.tariff.tariff import Tariff

_FILE = re.compile(r".*\.(csv|tsv|txt|xls[xmb]?|ods|parquet)", re.IGNORECASE)


class _ScaleHeader:
    def score(self, header: list[str], loosely: bool = True) -> int:
        """The levels' column may have any title, if those of the claim counts follow it."""
        roles = [role_of(title) for title in header]
        counted = roles[1:3] == [0, 1] or any(re.fullmatch(r"\d ?\+", title) for title in header[1:2])
        return 2 * ("level" in roles or (counted and roles[0] is None))

    def is_rival(self, header: list[str]) -> bool:
        return self.score(header) > 0


def with_files_opened(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Each such setting with what its file holds."""
    openers = {
        "scale": scale_in,
        "from_scale": scale_in,
        "select": _selection,
        "current": _tariff,
        "level_map": _level_map,
    }
    return {
        name: openers[name](value) if name in openers and value is not None else value
        for name, value in settings.items()
    }


def _selection(given: Any) -> Any:
    return given if isinstance(given, str) and given.lstrip()[:1] in ("", "[") else selection.as_setting(given)


def _level_map(given: Any) -> Any:
    return given if isinstance(given, str) and given.lstrip()[:1] in ("", "[") else level_map.as_setting(given)


def _tariff(given: Any) -> Any:
    if isinstance(given, os.PathLike) or (isinstance(given, str) and given.lstrip()[:1] not in ("", "{")):
        given = Tariff.load(given)
    return given.to_json() if isinstance(given, Tariff) else given


def scale_in(scale: Any) -> Any:
    """The text of the table in a file, if `scale` names one; and otherwise `scale` itself."""
    if isinstance(scale, os.PathLike) or (isinstance(scale, str) and _FILE.fullmatch(scale)):
        return of_source(sources.load(Path(scale)))
    return scale


def of_source(source: sources.Source) -> str:
    table = sources.read_table(source, "The scale's file", _ScaleHeader())
    cells = [column.values[column.codes].tolist() for column in table.columns]
    header = [None if title.startswith("(column ") else title for title in table.header]
    return as_text(as_scale(read_table([header, *map(list, zip(*cells, strict=True))])))
