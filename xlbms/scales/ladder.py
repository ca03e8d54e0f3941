"""What every kind of scale has: levels in order of merit, and the names under which users give and get them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xlbms.common.cells import label
from xlbms.common.errors import InputError, quote
from xlbms.common.values import whole

USUAL = "usual"


class Ladder:
    """Inside the engine levels run from 1, the best. `Structure` describes the members."""

    name: str
    entry: int | None
    names: Sequence[str]
    is_labelled: bool
    best_last: bool
    # Whether next year's level follows from this year's, so that a level sums up the years before it.
    carries_level: ClassVar[bool]

    if TYPE_CHECKING:

        @property
        def levels(self) -> int: ...

    @property
    def labels(self) -> list[str]:
        """What the scale's own users call each level, from the best."""
        return list(self.names or map(str, range(1, self.levels + 1)))

    @cached_property
    def spoken(self) -> NDArray[Any]:
        """What results call each level, from the best: its number, or its label."""
        if not self.is_labelled:
            return np.arange(1, self.levels + 1)
        for kind, pattern in ((int, r"-?(0|[1-9]\d{0,14})"), (float, r"-?(0|[1-9]\d*)(\.\d*[1-9])?")):
            if all(re.fullmatch(pattern, name, re.ASCII) for name in self.names):
                return np.array(list(map(kind, self.names)))
        return np.array(self.names, dtype=object)

    @property
    def order(self) -> slice:
        """From the engine's order of levels to that of results, and back."""
        return slice(None, None, -1 if self.best_last else 1)

    @property
    def index(self) -> "pd.Index[Any]":
        if not self.is_labelled:
            return pd.RangeIndex(1, self.levels + 1, name="level")
        labels: pd.Index[Any] = pd.Index(self.spoken[self.order], name="level")
        return labels

    def series(self, by_level: Any, name: str) -> "pd.Series[float]":
        return pd.Series(by_level[self.order], index=self.index, name=name)

    def frame(self, by_level: dict[str, Any]) -> pd.DataFrame:
        return pd.DataFrame({name: values[self.order] for name, values in by_level.items()}, index=self.index)

    def number_of(self, given: Any, place: str) -> int:
        """The number, from 1, of the level that a user means."""
        if not self.is_labelled:
            return whole(given, place, 1, self.levels)
        known = [spelling(name) for name in self.names]
        if spelling(given) not in known:
            raise InputError(
                f"{place} is {quote(label(given))}, which is not a level of the scale {self.name}. Its labels run from "
                f"{self.names[0]}, the best, to {self.names[-1]}."
            )
        return known.index(spelling(given)) + 1

    def entry_or(self, entry: Any, place: str = "entry") -> int:
        """The number of the given level, or else of the scale's own entry. For `usual`, a scale that has none gives
        its middle level."""
        if is_usual(entry) and USUAL not in map(spelling, self.names):
            return self.entry or (self.levels + 1) // 2
        if entry is not None:
            return self.number_of(entry, place)
        if self.entry is None:
            raise InputError(
                f"entry: this scale has no entry level of its own. Give the level, {self.spoken[0]} to "
                f"{self.spoken[-1]}, at which a new policy starts."
            )
        return self.entry


def is_usual(entry: Any) -> bool:
    return isinstance(entry, str) and spelling(entry) == USUAL


def spelling(cell: Any) -> str:
    """A label as it is compared: `5`, `5.0` and ` 5` are one, and so are `M` and `m`."""
    text = unicodedata.normalize("NFC", label(cell.item() if hasattr(cell, "item") else cell))
    text = " ".join(text.casefold().replace("−", "-").split())
    if number := re.fullmatch(r"([+-]?\d{1,14}(?:[.,]\d+)?) ?(%?)", text, re.ASCII):
        return label(float(number[1].replace(",", ".")) / (100 if number[2] else 1))
    return text
