"""The a priori risk classes."""

from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats, numbers
from xlbms.common.errors import InputError, quote
from xlbms.common.values import key

COLUMNS = ("weight", "frequency", "severity")
MAX_FREQUENCY = 1e4


@dataclass(frozen=True, eq=False, init=False)
class Portfolio:
    """Risk classes: each has a weight w, a yearly claim `frequency` λ1 and a mean claim `severity` λ2.

    Weights are normalised. Equal weights and a severity of 1 are the defaults. Messages count
    the classes from `first_row`.
    """

    weight: Floats
    frequency: Floats
    severity: Floats

    def __init__(
        self,
        *,
        frequency: Any,
        weight: Any = None,
        severity: Any = None,
        labels: pd.DataFrame | None = None,
        first_row: int = 1,
    ) -> None:
        frequency = numbers(frequency, "classes row {}: frequency", 0, MAX_FREQUENCY, above=True, first=first_row)
        ones = np.ones(len(frequency))
        weight = ones if weight is None else numbers(weight, "classes row {}: weight", 0, 1e30, first=first_row)
        severity = (
            ones if severity is None else numbers(severity, "classes row {}: severity", 1e-30, 1e30, first=first_row)
        )
        if not len(frequency) == len(weight) == len(severity) == len(ones if labels is None else labels):
            raise InputError("classes: the columns differ in length. Give one value of each per class.")
        if not weight.sum() > 0:
            raise InputError("classes: no class has a weight above 0. Give each its number of policies.")
        if frequency.min() < 1e-12:
            raise InputError(f"classes row {frequency.argmin() + first_row}: frequency must be at least 1e-12.")
        for name, value in zip(COLUMNS, (weight / weight.sum(), frequency, severity), strict=True):
            value.flags.writeable = False
            object.__setattr__(self, name, value)
        if labels is not None:
            object.__setattr__(self, "labels", labels.reset_index(drop=True))

    @cached_property
    def labels(self) -> pd.DataFrame:
        """The columns that name the classes. There are none unless they were given."""
        return pd.DataFrame(index=range(len(self)))

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Portfolio":
        """From columns `weight`, `frequency` and, optionally, `severity`. Other columns are labels."""
        found = find_columns(list(frame.columns))
        others = [i for i in range(frame.shape[1]) if i not in found.values()]
        columns: dict[str, Any] = {name: frame.iloc[:, i] for name, i in found.items()}
        return cls(**columns, labels=frame.iloc[:, others])

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def premium(self) -> Floats:
        """The a priori premium λ1·λ2."""
        return self.frequency * self.severity

    @property
    def index(self) -> "pd.Index[Any]":
        """The labels, or class numbers from 1 where there are none."""
        if self.labels.shape[1] == 0:
            return pd.RangeIndex(1, len(self) + 1, name="class")
        if self.labels.shape[1] == 1:
            return self.labels.set_index(self.labels.columns[0]).index
        return pd.MultiIndex.from_frame(self.labels)

    def to_frame(self) -> pd.DataFrame:
        return self.labels.assign(weight=self.weight, frequency=self.frequency, severity=self.severity)


PortfolioLike: TypeAlias = Portfolio | pd.DataFrame | float


def as_portfolio(classes: PortfolioLike) -> Portfolio:
    if isinstance(classes, Portfolio):
        return classes
    if isinstance(classes, pd.DataFrame):
        return Portfolio.from_frame(classes)
    if np.ndim(classes):
        raise InputError("classes: give a Portfolio, a DataFrame with weight and frequency, or one frequency.")
    return Portfolio(frequency=classes)


def find_columns(header: list[Any]) -> dict[str, int]:
    """The positions of the weight, frequency and severity columns."""
    names = [key(name) for name in header]
    for name in COLUMNS:
        if names.count(name) > 1:
            raise InputError(f"classes: two columns are headed {name}. Rename one of them.")
        if name in names:
            continue
        # A misspelt severity would otherwise pass for a label, and every severity would be 1.
        near = [title for title, spelt in zip(header, names, strict=True) if _resembles(spelt, name)]
        if near or name != "severity":
            mend = f"Rename {quote(near[0])}." if near else "Head them weight, frequency and severity."
            raise InputError(f"classes: no column is headed {name}. {mend}")
    return {name: names.index(name) for name in COLUMNS if name in names}


def _resembles(spelt: str, name: str) -> bool:
    synonyms = ("mean_claim", "average_claim", "claim_size", "amount", "cost") if name == "severity" else ()
    is_close = SequenceMatcher(None, spelt[:40], name).ratio() > 0.75
    return is_close or name[:5] in spelt or name[:3] in spelt.split("_") or spelt in synonyms
