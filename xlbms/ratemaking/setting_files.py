"""A scale's table in a file of any kind that the reader knows."""

import os
import re
from pathlib import Path
from typing import Any

from xlbms.scales.scale import as_scale, as_text
from xlbms.scales.table import read_table, role_of
from xlbms.tables import sources

_FILE = re.compile(r".*\.(csv|tsv|txt|xls[xmb]?|ods|parquet)", re.IGNORECASE)


class _ScaleHeader:
    def score(self, header: list[str], loosely: bool = True) -> int:
        """The levels' column may have any title, if those of the claim counts follow it."""
        roles = [role_of(title) for title in header]
        counted = roles[1:3] == [0, 1] or any(re.fullmatch(r"\d ?\+", title) for title in header[1:2])
        return 2 * ("level" in roles or (counted and roles[0] is None))

    def is_rival(self, header: list[str]) -> bool:
        return self.score(header) > 0


def opened(scale: Any) -> Any:
    """The text of the table in a file, if `scale` names one; and otherwise `scale` itself."""
    if isinstance(scale, os.PathLike) or (isinstance(scale, str) and _FILE.fullmatch(scale)):
        return of_source(sources.load(Path(scale)))
    return scale


def of_source(source: sources.Source) -> str:
    table = sources.read_table(source, "The scale's file", _ScaleHeader())
    cells = [column.values[column.codes].tolist() for column in table.columns]
    header = [None if title.startswith("(column ") else title for title in table.header]
    return as_text(as_scale(read_table([header, *map(list, zip(*cells, strict=True))])))
