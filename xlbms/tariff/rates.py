"""A tariff's figures, and the one place where a premium is worked out from them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from xlbms.claims.history import History
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.errors import InputError
from xlbms.common.finding import Finding
from xlbms.common.finding_codes import ERROR
from xlbms.scales.credibility import CredibilityScale
from xlbms.scales.scale import AnyScale
from xlbms.tariff.factors import Levels, RatingFactor, multipliers
from xlbms.tariff.levels import Past, Walk
from xlbms.tariff.model import Model
from xlbms.tariff.parts import BASE_RATE, NEW_BUSINESS, SCALE, Figures, FittedData, FormerScale, Loadings, labels_of

_TIMES_FITTED = 10
# The columns that show how a credibility scale gave a level. A table of policies may have the first two.
PAST_CLAIMS, PAST_YEARS, EXPECTED_PAST_CLAIMS, _ = WORKING = (
    "past_claims",
    "past_years",
    "expected_past_claims",
    "credibility_factor",
)


@dataclass(frozen=True, eq=False)
class Policies:
    """A row of `risks` for each, with its level from 1, the best, and whether it is new business.

    `findings` are the warnings on them, and `notes` say what was understood. `index` is that of a DataFrame's rows.
    On a credibility scale, `past` is what gave each level, and NaN where the level itself was given.
    """

    risks: History
    level: Ints
    is_new: Bools
    findings: list[Finding] = field(default_factory=list)
    notes: list[str | Finding] = field(default_factory=list)
    index: "pd.Index[Any] | None" = None
    past: Past | None = None


def renewed(risks: History, walked: Walk) -> Policies:
    """These policies of a history, at their next levels."""
    past = walked.past and walked.past.take(risks.policy)
    return Policies(risks, walked.next_level[risks.policy], np.zeros(len(risks), dtype=bool), past=past)


@dataclass(frozen=True, repr=False)
class Rates:
    """The rates for a `year`. It holds no policy and no claim.

        premium       = exposure × base rate × multipliers × relativity of the level
        gross premium = max(minimum premium, (premium + fixed expense) / (1 − variable expense))

    `indicated` holds the figures that the data gave, and `selected` those that are charged. Each has the base rate,
    each factor's multipliers, and the relativities from the best level; None marks a level with no relativity.
    `reading` holds the settings with which a table of policies is read, and `ranges` the ends of the exposures and
    offsets that were fitted. `record` says what data, settings and version it came from. A claim-free term
    that is shorter than `min_term` years earns no step. No premium depends on the `model`.
    With a credibility scale, `frequencies` are figures like the rates, for the number of claims expected in a year.
    """

    year: int
    scale: AnyScale
    factors: tuple[RatingFactor, ...]
    indicated: Figures
    selected: Figures
    loadings: Loadings = field(default_factory=Loadings)
    reading: Mapping[str, str] = field(default_factory=dict)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    former: FormerScale | None = None
    findings: tuple[Finding, ...] = ()
    record: Mapping[str, str] = field(default_factory=dict)
    min_term: float = 0.0
    model: Model | None = None
    fitted_data: FittedData | None = None
    frequencies: Figures = field(default_factory=dict)

    @property
    def ages(self) -> tuple[str, ...]:
        """The columns that held dates, and are rated by the whole years since."""
        return self.fitted_data.ages if self.fitted_data else ()

    @property
    def claim_sizes(self) -> Mapping[str, tuple[float, ...]]:
        return self.fitted_data.claim_sizes if self.fitted_data else {}

    @property
    def levels_since(self) -> int:
        """The first year whose levels in a history are those of this scale; 0 if all are."""
        return self.year if self.former else self.fitted_data.levels_since if self.fitted_data else 0

    def __post_init__(self) -> None:
        if self.scale.entry is None:
            raise InputError("the scale of a tariff must have an entry level.")
        sizes = {name: len(labels) for name, labels in self.labels.items()}
        for figures in (self.indicated, self.selected):
            if {name: len(values) for name, values in figures.items()} != sizes:
                raise InputError("a tariff must have one figure for each level of each factor, and of the scale.")
        if isinstance(self.scale, CredibilityScale):
            wanted = {name: size for name, size in sizes.items() if name not in (NEW_BUSINESS, SCALE)}
            if not self.scale.is_settled or {name: len(each) for name, each in self.frequencies.items()} != wanted:
                raise InputError("a credibility scale must have its k, its bands, and a frequency for each rate.")
        for name in ("indicated", "selected", "reading", "ranges", "record", "frequencies"):
            object.__setattr__(self, name, MappingProxyType(dict(getattr(self, name))))

    @cached_property
    def labels(self) -> dict[str, tuple[str, ...]]:
        """The rows of the rate table, by factor."""
        return labels_of(self.factors, self.scale, NEW_BUSINESS in self.indicated)

    @property
    def base_rate(self) -> float:
        return float(self.figures(BASE_RATE)[0])

    @property
    def relativities(self) -> Floats:
        """From the best level. NaN at a level that has none."""
        return self.figures(SCALE)

    @property
    def entry(self) -> Any:
        """The level of a new policy, as results name it."""
        return self.scale.spoken.tolist()[self.scale.entry_or(None) - 1]

    @property
    def errors(self) -> list[Finding]:
        """Why this tariff should not be charged, if there is a reason."""
        return [finding for finding in self.findings if finding.severity == ERROR]

    def figures(self, name: str) -> Floats:
        """The selected figures of one factor."""
        return np.array(self.selected[name], dtype=float)

    def allowed(self, role: str) -> tuple[float, float]:
        """The ends of the exposures, or of an offset, that are quoted."""
        low, high = self.ranges.get(role, (0.0, 1e6))
        return 0 if role == "exposure" else low / _TIMES_FITTED, high * _TIMES_FITTED

    def rows(self) -> Iterator[tuple[str, str, float | None, float | None]]:
        """Each factor and level, with its indicated and its selected figure."""
        for name, labels in self.labels.items():
            for row in zip(labels, self.indicated[name], self.selected[name], strict=True):
                yield name, *row

    def to_frame(self) -> pd.DataFrame:
        """The rate table: `factor`, `level`, `indicated` and `selected`."""
        return pd.DataFrame(self.rows(), columns=["factor", "level", "indicated", "selected"])

    def as_indicated(self) -> Self:
        return replace(self, selected=self.indicated)

    def has_rates(self, history: History) -> Bools:
        """By row: whether the tariff has a rate for each of its levels."""
        known = [factor.rows_and_powers(history)[1] > 0 for factor in self.factors if isinstance(factor, Levels)]
        return np.asarray(np.logical_and.reduce([np.ones(len(history), dtype=bool), *known]))

    def frequency(self, risks: History) -> Floats | None:
        """The claims that a credibility scale expects of each row in a year insured."""
        return frequency_of(self.factors, self.frequencies, risks) if self.frequencies else None

    def premiums(self, policies: Policies) -> pd.DataFrame:
        risks = policies.risks
        base_premium = risks.exposure * self.base_rate
        for offset in risks.offsets.values():
            base_premium = base_premium * offset
        for factor in self.factors:
            base_premium = base_premium * multipliers(factor, self.selected[factor.name], risks)
        if NEW_BUSINESS in self.selected:
            base_premium = base_premium * self.figures(NEW_BUSINESS)[policies.is_new.astype(np.intp)]
        relativity = self.relativities[policies.level - 1]
        premium = base_premium * relativity
        return pd.DataFrame(
            {
                "policy": risks.ids[risks.policy],
                "level": self.scale.spoken[policies.level - 1],
                "base_premium": base_premium,
                "relativity": relativity,
                "premium": premium,
                "gross_premium": self.loadings.gross(premium, risks.exposure),
                **self._working(policies.past),
            },
            index=policies.index,
        )

    def _working(self, past: Past | None) -> dict[str, Floats]:
        if past is None or not isinstance(self.scale, CredibilityScale):
            return {}
        return dict(zip(WORKING, (*past, self.scale.factor(past.claims, past.expected)), strict=True))


def frequency_of(factors: Iterable[RatingFactor], figures: Figures, risks: History) -> Floats:
    frequency = np.full(len(risks), figures[BASE_RATE][0]) * risks.offsets.get("frequency", 1)
    for factor in factors:
        frequency = frequency * multipliers(factor, figures[factor.name], risks)
    return np.asarray(frequency)


AnyRates = TypeVar("AnyRates", bound=Rates)
