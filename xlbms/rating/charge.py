"""What is charged: frequency × severity × the class's base factor × the level's relativity."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.common.errors import InputError
from xlbms.common.values import choice
from xlbms.rating.levels import LevelMoments, checked_relativities
from xlbms.rating.methods import CHOICES, JOINT, optimum
from xlbms.rating.options import Options


@dataclass(frozen=True, eq=False)
class Charge:
    """A relativity is NaN at a level that nobody reaches. Unless `rebased`, every base factor is 1."""

    levels: LevelMoments
    relativities: Floats
    rebased: bool

    @classmethod
    def of(cls, levels: LevelMoments, relativities: Any, options: Options | None = None) -> "Charge":
        """From a method's name or the user's own column, under `options` or else those of `levels`."""
        options = options or levels.options
        if not isinstance(relativities, str):
            return cls(levels, checked_relativities(relativities, levels.scale, levels.probability), options.rebase)
        method = choice(relativities, "relativities", CHOICES)
        return cls(levels, optimum(levels, method, options), options.rebase or method == JOINT)

    @cached_property
    def base(self) -> Floats:
        """By class. NaN for a class with no weight whose policies would stand where there is no relativity."""
        if not self.rebased:
            return np.ones(len(self.levels.portfolio))
        stray = self._class_means(np.isnan(self.relativities).astype(float)) > 1e-9
        if (free := ~stray & (self._mean_relativity <= 0)).any():
            raise InputError(
                f"relativities: class {free.argmax() + 1} would pay nothing or less, so no base factor can balance "
                "it. Give relativities above 0, or add an option such as min=0.3."
            )
        return np.asarray(self.levels.mean_effect / np.where(stray, np.nan, self._mean_relativity))

    @cached_property
    def moments(self) -> dict[str, Floats]:
        return self.levels.moments(self.base if self.rebased else None)

    @property
    def hmse(self) -> float:
        return hmse_of(self.relativities, self.moments)

    @property
    def balance(self) -> float:
        return balance_of(self.relativities, self.moments)

    @property
    def balance_by_class(self) -> Floats:
        return self.base * self._mean_relativity / self.levels.mean_effect

    @property
    def neutral(self) -> float:
        """The relativity at which policies with no history pay, in all, their expected claims."""
        return float(self.moments["F"].sum() / self.moments["D"].sum())

    @cached_property
    def _mean_relativity(self) -> Floats:
        return self._class_means(np.nan_to_num(self.relativities))

    def _class_means(self, by_level: Floats) -> Floats:
        return np.concatenate([shares @ by_level for shares in self.levels.class_shares()])


def hmse_of(relativities: Floats, moments: dict[str, Floats]) -> float:
    r = np.nan_to_num(relativities)
    return max(float(np.sum(moments["A"] - 2 * r * moments["B"] + r**2 * moments["C"])), 0.0)


def balance_of(relativities: Floats, moments: dict[str, Floats]) -> float:
    """Expected premium over expected claims."""
    return float(np.nan_to_num(relativities) @ moments["D"] / moments["F"].sum())
