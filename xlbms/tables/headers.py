"""Telling a table's header from the rows around it."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, Protocol

from xlbms.common.cells import label

HEADER_ROWS = 100
_FIGURE = re.compile(r"[-+(]?\d[\d.,/: -]*\)?")
_YEAR = re.compile(r"(19|20)\d\d([-/]\d+)?")


class Wanted(Protocol):
    """What the caller looks for in a header."""

    def score(self, header: list[str], loosely: bool = True) -> int:
        """How many of the wanted columns these titles supply, with or without loose names such as `ID`."""

    def is_rival(self, header: list[str]) -> bool:
        """Whether a sheet with these titles may be the one meant, though another scores higher."""


def squeeze(name: Any) -> str:
    """A header as it is compared: only its letters and digits, in lower case."""
    text = unicodedata.normalize("NFKC", label(name)).casefold()
    return re.sub(r"[\W_]+", "", text) or text


def find_header(rows: Sequence[Sequence[Any]], wanted: Wanted) -> tuple[int, int]:
    """The header's position and score.

    It is the first row to name the most columns, if any names two. Otherwise it is the first row of words that is as
    wide as the table, or else the fullest row.
    """
    head = rows[:HEADER_ROWS]
    filled = [sum(map(_is_filled, row)) for row in head]
    worded = [position for position, row in enumerate(head) if not is_data(row)]
    # R leaves the first cell of its header empty.
    wide = next((position for position in worded if filled[position] >= max(2, max(filled) - 1)), None)
    # Further down, N and ID may be factor levels. They count as names only in the last row before the figures start.
    last_of_words = next((position - 1 for position, row in enumerate(head) if any(map(_is_figure, row))), None)
    scores = [wanted.score(titles(row), position in (wide, last_of_words)) for position, row in enumerate(head)]
    best = max(worded, key=lambda position: (scores[position], filled[position], -position), default=None)
    if best is None or scores[best] < 2:
        fullest = max(
            range(len(head)), key=lambda position: (scores[position] > 1, filled[position], -position), default=0
        )
        named = best if best is not None and scores[best] and filled[best] > 1 else fullest
        # A scale's header holds figures, and its rows may be all words.
        is_named = scores[fullest] > 1 and fullest < wide and filled[fullest] >= filled[wide] if wide else False
        best = fullest if is_named else named if wide is None else wide
    return best, scores[best] if head else 0


def is_data(row: Sequence[Any]) -> bool:
    """Whether a row holds figures. A header may have a run of years, or a few numbered columns among many."""
    figures = [label(cell) for cell in row if _is_figure(cell)]
    is_years = len(figures) > 1 and all(_YEAR.fullmatch(figure) for figure in figures)
    return bool(figures) and not is_years and len(figures) > (sum(map(_is_filled, row)) - 1) // 10


def _is_figure(cell: Any) -> bool:
    return _is_filled(cell) and bool(_FIGURE.fullmatch(label(cell)))


def _is_filled(cell: Any) -> bool:
    return cell is not None and cell != ""


def titles(row: Sequence[Any]) -> list[str]:
    """The cells that could name a column."""
    return [cell for cell in row if isinstance(cell, str) and 0 < len(cell) < 200]
