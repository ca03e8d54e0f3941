"""A scale whose levels are bands of a policy's own claims against those expected of it.

    factor = (k + past claims) / (k + past expected claims)

That is Bühlmann's credibility premium for Poisson counts, in which the claims have the weight e / (k + e). A new policy
has the factor 1. The bands are evenly spaced in the factor's logarithm.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats, Ints
from xlbms.common.cells import label
from xlbms.common.errors import InputError, quote
from xlbms.common.values import number, whole
from xlbms.scales.ladder import Ladder
from xlbms.scales.rules import clauses_of

CREDIBILITY = "credibility"
_MOST_LEVELS, _MOST_YEARS = 50, 60
_EXAMPLES = {"k": "4", "years": "5", "bands": "0.4:6"}
# These stand in until the data have chosen.
_SOME_K, _SOME_BANDS = 1.0, (0.5, 2.1)


@dataclass(frozen=True)
class CredibilityScale(Ladder):
    """`bands` are the factors at which the best level ends and the top one begins. They and `k` are None until the
    data have chosen them. With `years`, only that many of a policy's latest years count."""

    levels: int
    k: float | None = None
    years: int | None = None
    bands: tuple[float, float] | None = None
    names: Sequence[str] = field(default=(), compare=False)
    is_labelled: bool = field(default=False, compare=False)
    # Both follow from the rest.
    name: str = field(default="", compare=False)
    entry: int | None = field(default=None, compare=False)

    carries_level: ClassVar[bool] = False
    # A scale of steps may have these.
    best_last = False
    large: ClassVar[None] = None
    counted: ClassVar[None] = None
    premiums: ClassVar[tuple[float, ...]] = ()

    def __post_init__(self) -> None:
        whole(self.levels, "scale: the number of levels", 3, _MOST_LEVELS)
        if self.k is not None:
            number(self.k, "scale: k", 1e-3, 1e6)
        if self.years is not None:
            whole(self.years, "scale: years", 1, _MOST_YEARS)
        if self.bands and (not 0 < self.bands[0] < self.bands[1] < 1e6 or (np.diff(self.cuts) <= 0).any()):
            raise InputError(
                "scale: bands gives the factor at which the best level ends, and a clearly larger one at which the top "
                f"level begins. Write it as in bands={_EXAMPLES['bands']}."
            )
        given = {"k": self.k, "years": self.years, "bands": self.bands and ":".join(map(label, self.bands))}
        clauses = [f"{name}={label(value)}" for name, value in given.items() if value]
        object.__setattr__(self, "name", "; ".join([f"{CREDIBILITY}:{self.levels}", *clauses]))
        object.__setattr__(self, "entry", int(self.level_at(np.ones(1))[0]))

    @classmethod
    def parse(cls, text: str) -> "CredibilityScale":
        head, *rest = text.split(";")
        if not (found := re.fullmatch(rf"{CREDIBILITY}(?::(\d{{1,6}}))?", "".join(head.split()).lower(), re.ASCII)):
            raise InputError(f"scale: cannot read {quote(head)}. Give its number of levels, as in {CREDIBILITY}:10.")
        clauses = clauses_of(rest, _EXAMPLES)
        k = number(clauses["k"], "scale: k") if "k" in clauses else None
        years = whole(clauses["years"], "scale: years", 1, _MOST_YEARS) if "years" in clauses else None
        ends = [number(end, "scale: bands") for end in clauses["bands"].split(":")] if "bands" in clauses else None
        return cls(int(found[1] or 10), k, years, (ends[0], ends[1]) if ends else None)

    @property
    def is_settled(self) -> bool:
        return self.k is not None and self.bands is not None

    @property
    def constant(self) -> float:
        return self.k or _SOME_K

    @cached_property
    def cuts(self) -> Floats:
        """The largest factor of each level but the top one."""
        return np.array([float(f"{cut:.4g}") for cut in np.geomspace(*(self.bands or _SOME_BANDS), self.levels - 1)])

    def factor(self, claims: Floats, expected: Floats) -> Floats:
        return np.asarray((self.constant + claims) / (self.constant + expected))

    def level_at(self, factor: Floats) -> Ints:
        return np.searchsorted(self.cuts, factor) + 1

    def after_one_claim(self) -> Ints:
        """`[pair, 2]`: from which level one claim can lead at most to which, counted from 0.

        A claim adds 1 / (k + e) to the factor f. That is at most 1 / k, and at most f / k.
        """
        highest = self.cuts + np.minimum(self.cuts, 1) / self.constant
        return np.column_stack([np.arange(len(self.cuts)), self.level_at(highest) - 1])

    def to_frame(self) -> pd.DataFrame:
        """The factors of each level."""
        return self.frame({"above": np.r_[0, self.cuts], "up_to": np.r_[self.cuts, np.nan]})


def is_credibility(text: str) -> bool:
    return text.lstrip().lower().startswith(CREDIBILITY)
