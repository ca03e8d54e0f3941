"""Constraints on the relativities, and the portfolio's age mix."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias

from xlbms.common.cells import label
from xlbms.common.errors import InputError
from xlbms.common.values import choice, key, number, switch, whole

MAX_YEARS = 200
_TRACE, _TRACE_YEARS = 1e-6, 25
_SWITCHES = ("balanced", "rescale", "monotone", "linear", "by_class", "rebase", "forgive")
_AGE_MIX = ("entry", "years", "lapse", "tenure")
OF_SEARCH = ("claims", "forgive", "max_move", "show")
_SHOWN = ("table", "simple", "summary")


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the relativities must satisfy, and who is in the portfolio.

    `balanced` makes expected premium equal expected claims at the least loss; `rescale` does so by one
    factor. `mean` fixes E[r]. `monotone`, `min_step`, `min` and `max` bound the steps and the ends, and
    `linear` makes the steps equal. With `years` or `lapse`, policies that joined at level `entry` and
    have stayed t = 0..years − 1 years, weighted by (1 − lapse)^t, replace the steady state. `tenure` gives
    those weights outright, as `0/12/10/78` for t = 0, 1, 2 and 3. `by_class`
    adds each class's balance to the metrics. `rebase` gives each class the base factor that balances it, and
    `unit` is then the level whose relativity is 1. `max_rise` limits the share by which one claim raises a premium.

    The search takes `claims`, its last column; `forgive`, which lets a year with claims stay put; and `max_move`, the
    most levels that one year can move. `show` is what BMS_SEARCH returns.
    """

    balanced: bool = False
    rescale: bool = False
    mean: float | None = None
    monotone: bool = False
    min_step: float | None = None
    min: float | None = None
    max: float | None = None
    linear: bool = False
    entry: int | str | None = None
    years: int | None = None
    lapse: float | None = None
    by_class: bool = False
    rebase: bool = False
    unit: int | str | None = None
    max_rise: float | None = None
    claims: int | None = None
    forgive: bool = False
    max_move: int | None = None
    show: str | None = None
    tenure: str | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if (value := getattr(self, field.name)) is not None:
                object.__setattr__(self, field.name, _checked(field.name, value))
        if self.tenure and self.years:
            raise InputError("options: tenure and years both say how long policies have stayed. Keep one of them.")

    def __str__(self) -> str:
        return "; ".join(self.spelt(field.name) for field in fields(self) if self.has(field.name))

    @classmethod
    def parse(cls, text: str) -> "Options":
        """From text such as `balanced; monotone; min=0.5; max=3`."""
        return cls.from_pairs(split_options(text))

    @classmethod
    def from_pairs(cls, pairs: Iterable[tuple[Any, Any]]) -> "Options":
        """From names and values. A switch with the value None is on."""
        given: dict[str, Any] = {}
        for spelt, value in pairs:
            name = choice(spelt, "options", [field.name for field in fields(cls)])
            if name in given:
                raise InputError(f"options: {name} is given twice. Keep one.")
            if value is None and name not in _SWITCHES:
                raise InputError(f"options: {name} has no value. Write {name}= and a number, or remove it.")
            given[name] = True if value is None else value
        return cls(**given)

    def has(self, name: str) -> bool:
        value = getattr(self, name)
        return value is not None and value is not False

    def spelt(self, name: str) -> str:
        return name if name in _SWITCHES else f"{name}={label(getattr(self, name))}"

    @property
    def constraints(self) -> list[str]:
        """The names of the constraints that are set."""
        return [
            f.name
            for f in fields(self)
            if f.name not in (*_AGE_MIX, *OF_SEARCH, "by_class", "rebase") and self.has(f.name)
        ]

    @property
    def age_mix(self) -> "Options":
        return Options(entry=self.entry, years=self.years, lapse=self.lapse, tenure=self.tenure)

    @property
    def has_tenure_mix(self) -> bool:
        return bool(self.years or self.lapse or self.tenure)

    def tenure_weights(self, most_years: int = MAX_YEARS) -> list[float]:
        """The share of policies that have stayed t = 0, 1, ... years."""
        if self.tenure:
            weights = [float(weight) for weight in self.tenure.split("/")]
            # A trace of longer stays gives a relativity to the levels that policies have yet to reach.
            weights += [_TRACE * sum(weights)] * _TRACE_YEARS
        else:
            weights = [(1 - (self.lapse or 0)) ** t for t in range(min(self.years or most_years, most_years))]
        return [weight / sum(weights) for weight in weights]

    @property
    def unconstrained(self) -> "Options":
        return replace(self.age_mix, rebase=self.rebase)


OptionsLike: TypeAlias = Options | str | Mapping[str, Any] | None


def as_options(options: OptionsLike) -> Options:
    if options is None:
        return Options()
    if isinstance(options, Options):
        return options
    return Options.parse(options) if isinstance(options, str) else Options.from_pairs(options.items())


def split_options(text: str) -> list[tuple[str, str | None]]:
    # A comma separates options only before a name, since 0,5 is a number in much of the world.
    parts = (part.partition("=") for part in re.split(r"[;\n]|,(?=\s*[A-Za-z])", text))
    return [(name, value if equals else None) for name, equals, value in parts if key(name) or equals]


def _checked(name: str, value: Any) -> float | str:
    place = f"options: {name}"
    if name in _SWITCHES:
        return switch(value, place)
    if name in ("entry", "unit"):  # a level's number or its label, which only the scale can check
        text = label(value)
        return int(text) if re.fullmatch(r"-?(0|[1-9]\d{0,8})", text, re.ASCII) else text
    if name == "tenure":
        weights = [number(weight, place, 0, 1e12) for weight in label(value).split("/")]
        if not 2 <= len(weights) <= MAX_YEARS or not any(weights):
            raise InputError(f"{place} takes a weight for each number of years from 0, as in tenure=0/12/10/78.")
        return "/".join(map(label, weights))
    if name == "show":
        return choice(value, place, _SHOWN)
    if name in ("years", "claims", "max_move"):
        return whole(value, place, 1, MAX_YEARS if name == "years" else 30)
    return number(value, place, 0, 1 if name == "lapse" else 1e6, above=name in ("mean", "max", "max_rise"))
