"""The small parts of a tariff."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.common.cells import label
from xlbms.common.errors import InputError
from xlbms.common.values import number
from xlbms.scales.scale import AnyScale
from xlbms.tariff.factors import RatingFactor

# The rows of the rate table that are not a rating factor's.
BASE_RATE, NEW_BUSINESS, SCALE = OWN_ROWS = ("base rate", "new business", "scale")
Figures: TypeAlias = Mapping[str, tuple[float | None, ...]]


def labels_of(factors: Iterable[RatingFactor], scale: AnyScale, has_new_business: bool) -> dict[str, tuple[str, ...]]:
    labels: dict[str, tuple[str, ...]] = {BASE_RATE: ("all",)}
    for factor in factors:
        if factor.name in (*labels, *OWN_ROWS):
            raise InputError(f"two factors of a tariff are named {factor.name}.")
        labels[factor.name] = factor.labels
    if has_new_business:
        labels[NEW_BUSINESS] = ("no", "yes")
    return labels | {SCALE: tuple(map(label, scale.spoken.tolist()))}


def as_figures(values: Iterable[float]) -> tuple[float | None, ...]:
    return tuple(None if np.isnan(value) else float(value) for value in values)


@dataclass(frozen=True)
class Loadings:
    """The amounts are for one year insured, so a policy pays them in proportion to its exposure."""

    fixed_expense: float = 0.0
    variable_expense: float = 0.0
    min_premium: float = 0.0

    def __post_init__(self) -> None:
        for name, high in (("fixed_expense", 1e15), ("variable_expense", 0.95), ("min_premium", 1e15)):
            object.__setattr__(self, name, number(getattr(self, name), name, 0, high))

    def __bool__(self) -> bool:
        return self != Loadings()

    def with_expenses(self, premium: Floats, exposure: Floats) -> Floats:
        return (premium + self.fixed_expense * exposure) / (1 - self.variable_expense)

    def gross(self, premium: Floats, exposure: Floats) -> Floats:
        return np.asarray(np.maximum(self.with_expenses(premium, exposure), self.min_premium * exposure))


@dataclass(frozen=True)
class FormerScale:
    """The scale that was in use before the tariff's year, and the `new_level` to which each of its levels maps."""

    scale: AnyScale
    new_level: tuple[int, ...]

    def __post_init__(self) -> None:
        if len(self.new_level) != self.scale.levels or min(self.new_level) < 1:
            raise InputError("the former scale must have a new level for each of its levels.")


@dataclass(frozen=True)
class FittedData:
    """What a quote needs to know of the fitted data: the mean `years_of_history` of a policy in force, and the headers
    of the `unused_columns`. The factors in `ages` were dates, and `end` and `claim_id` are as they were named.

    Monitoring and a review need the rest. `claim_sizes` are figures like the rates, for the mean cost of a claim.
    `limited` are the selected figures that a limit set. Levels of years before `levels_since` were on an older scale.
    The histories began in the `first_year`.
    """

    years_of_history: float
    unused_columns: tuple[str, ...] = ()
    ages: tuple[str, ...] = ()
    end: str = ""
    claim_id: str = ""
    claim_sizes: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    limited: tuple[float, ...] = ()
    first_year: int = 0
    levels_since: int = 0
