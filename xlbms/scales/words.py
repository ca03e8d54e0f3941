"""A rule as it can be told to a customer."""

import re
from dataclasses import dataclass

import numpy as np

from xlbms.scales.credibility import CredibilityScale
from xlbms.scales.ladder import Ladder
from xlbms.scales.structure import Structure

_SIMPLE = re.compile(r"(\d+):-(\d+)/\+?(\d+|top)(?:; free=(\d+))?(?:; per=(\d+))?(?:; most=(\d+))?")


@dataclass(frozen=True)
class Simple:
    """A rule that can be told to a customer."""

    levels: int
    down: int
    up: int
    free: int
    per: int
    most: int

    @classmethod
    def of(cls, scale: Ladder) -> "Simple | None":
        """None if the scale is not written as such a rule."""
        if not (parts := _SIMPLE.fullmatch(scale.name)):
            return None
        top = scale.levels - 1
        up = top if parts[3] == "top" else int(parts[3])
        free, per, most = int(parts[4] or 0), int(parts[5] or 1), int(parts[6] or top)
        return cls(scale.levels, int(parts[2]), up, free, per, min(most, top))

    @property
    def text(self) -> str:
        is_top = self.up >= self.levels - 1
        clauses = {"free": self.free > 0, "per": self.per > 1, "most": self.most < self.levels - 1}
        head = f"{self.levels}:-{self.down}/{'top' if is_top else f'+{self.up}'}"
        return "; ".join([head, *(f"{name}={getattr(self, name)}" for name, is_set in clauses.items() if is_set)])

    @property
    def words(self) -> str:
        if self.up >= self.most:
            rise = "to the top" if self.up >= self.levels - 1 else f"up {self.up}"
            rise += f" after a year with {f'{self.free + 1} claims or more' if self.free else 'any claim'}"
        else:
            rise = f"up {self.up} for each " + ("claim" if self.per == 1 else f"{self.per} claims, or part of that,")
            rise += f" beyond the first {self.free} in a year" if self.free else " in a year"
            rise += f", and at most {self.most}" if self.most < self.levels - 1 else ""
        return f"down {self.down} after a claim-free year; {rise}"


def in_words(scale: Structure | CredibilityScale) -> str:
    """For a scale that has its entry level. A table is told by where it leads from there."""
    names, entry = scale.spoken.tolist(), scale.entry_or(None)
    start = (
        f"There are {scale.levels} levels, of which {names[0]} is the best. A new policy enters at {names[entry - 1]}."
    )
    if isinstance(scale, CredibilityScale):
        which = f"of its latest {scale.years} years" if scale.years else "of all its years"
        return (
            f"{start} After that its level is a band of the credibility factor ({scale.constant:g} + past claims) / "
            f"({scale.constant:g} + expected past claims), from the claims {which}."
        )
    if simple := Simple.of(scale):
        return f"{start} It moves {simple.words.replace('; ', ', and ')}."
    following = scale.level_of[scale.targets[scale.first_state[entry - 1], scale.column_of(np.arange(3))]]
    free, one, two = (names[level] for level in following)
    small = f" that costs at most {scale.large.threshold:,.10g}" if scale.large else ""
    return f"{start} From there a claim-free year leads to {free}, one claim{small} to {one}, and two to {two}."
