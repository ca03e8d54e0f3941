"""The scale that the user asked for, read once from the settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from xlbms.claims.history import History
from xlbms.common.arrays import Ints
from xlbms.common.errors import InputError
from xlbms.common.values import whole
from xlbms.model.effects import Effects
from xlbms.model.portfolio import Portfolio
from xlbms.rating.levels import OWN
from xlbms.rating.methods import JOINT
from xlbms.rating.options import Options
from xlbms.rating.search.search import MOST_LEVELS, checked_levels, search, with_age_mix
from xlbms.scales.credibility import CREDIBILITY, CredibilityScale
from xlbms.scales.ladder import is_usual
from xlbms.scales.scale import AnyScale, Scale, any_scale, as_scale, levels_to_search
from xlbms.settings import TariffSettings
from xlbms.tariff.numbering import Numbering

EXPERIENCE = "experience"
TABLE, SIMPLE = "search", "simple"


@dataclass(frozen=True, eq=False)
class ScaleSpec:
    """While a rule is yet `to_find`, `scale` is a stand-in with its number of levels, and the options count from 1.

    With `on_replay` the rule and its entry level are chosen on the real histories, and `choice` then has the
    candidates. A claim-free term that is shorter than `min_term` years earns no step. `level_map` and `order` are
    the settings of those names.
    """

    scale: AnyScale
    method: str
    options: Options
    to_find: str | None = None
    on_replay: bool = False
    choice: pd.DataFrame | None = None
    numbering: Numbering = field(default_factory=Numbering)
    min_term: float = 0.0
    level_map: str | None = None
    order: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, rating: TariffSettings, numbering: Numbering | None = None, from_histories: bool = False
    ) -> "ScaleSpec":
        numbering, scale = numbering or Numbering(), scale_or_stand_in(rating.scale)
        spec = cls(
            scale=numbering.named(scale),
            method=rating.method,
            options=Options.parse(rating.options),
            on_replay=from_histories or rating.method == EXPERIENCE,
            numbering=numbering,
            min_term=rating.min_term or 0.0,
            level_map=rating.level_map,
            order=rating.order,
        )
        if isinstance(scale, CredibilityScale):
            return spec._of_credibility(scale)
        if levels_to_search(rating.scale) is None:
            return spec
        if rating.method == OWN:
            raise InputError("A scale that is searched for has no premiums of its own. Give {method:joint}.")
        kind = SIMPLE if SIMPLE in rating.scale.casefold() else TABLE
        on_replay = spec.on_replay or kind == SIMPLE
        options = with_age_mix(by_number(spec.options, spec.scale), scale.levels)
        if on_replay and (spec.options.entry is None or is_usual(spec.options.entry)):
            options = replace(options, entry=None)  # the replay chooses it
        return replace(spec, scale=scale, options=options, to_find=kind, on_replay=on_replay)

    def _of_credibility(self, scale: CredibilityScale) -> "ScaleSpec":
        """Its entry level is the band of the factor 1, it has no steady state, and every day insured counts."""
        entry = self.options.entry
        if not (entry is None or is_usual(entry) or (scale.bands and self.scale.entry_or(entry) == scale.entry)):
            raise InputError(
                "options: on a credibility scale a new policy enters at the level of the factor 1. Remove entry."
            )
        if self.method == OWN:
            raise InputError("A credibility scale has no premiums of its own. Give {method:experience}.")
        options = self.options if self.options.has_tenure_mix else replace(self.options, years=20, lapse=0.1)
        to_find = None if scale.is_settled else CREDIBILITY
        return replace(self, options=replace(options, entry=None), to_find=to_find, on_replay=True, min_term=0.0)

    @property
    def model_method(self) -> str:
        """The method for what is worked out from the model alone."""
        return JOINT if self.method == EXPERIENCE else self.method

    @property
    def lacks_entry(self) -> bool:
        return self.options.entry is None and self.scale.entry is None

    @property
    def can_replay(self) -> bool:
        """Whether the rule is plain enough for its entry level to be chosen."""
        scale = self.scale
        return isinstance(scale, Scale) and scale.states == scale.levels <= MOST_LEVELS and not scale.large

    def first_levels(self, history: History) -> Ints:
        """Each policy's first level as the data give it, on the scale to which they refer; 0 if they give none."""
        return self.numbering.levels_in(history, self.scale)[history.is_first]

    def for_model(self, portfolio: Portfolio, effects: Effects) -> "ScaleSpec":
        """With the rule that is best under the model, which needs no histories."""
        spec = replace(self, scale=as_scale(self.scale)).with_middle_entry()
        if not self.to_find:
            return spec
        found = search(portfolio, effects, self.scale.levels, self.model_method, spec.options)
        return spec.with_rule(found.simple if self.to_find == SIMPLE else found, spec.options)

    def with_rule(self, found: AnyScale, options: Options, choice: pd.DataFrame | None = None) -> "ScaleSpec":
        """A search counts levels from 1, and its result gets the user's numbers."""
        scale = self.numbering.named(found)
        if choice is not None:
            choice = choice.assign(entry=scale.spoken[choice["entry"] - 1])
        return replace(self, scale=scale, options=by_name(options, scale), to_find=None, choice=choice)

    def with_middle_entry(self) -> "ScaleSpec":
        if self.on_replay and self.lacks_entry:
            return self.with_entry((self.scale.levels + 1) // 2)
        return self

    def with_entry(self, level: int) -> "ScaleSpec":
        return replace(self, options=replace(self.options, entry=self.scale.spoken.tolist()[level - 1]))

    def in_use(self, scale: AnyScale) -> "ScaleSpec":
        """The current scale, with base rates set to its own premiums or, if it has none, to this method's."""
        has_same_levels = scale.spoken.tolist() == self.scale.spoken.tolist()
        if scale.entry:
            mix = replace(self.options.age_mix, entry=None)
        elif self.options.entry is not None and (has_same_levels or is_usual(self.options.entry)):
            mix = self.options.age_mix
        else:  # with no entry level there is no tenure mix to apply
            mix = Options()
        if scale.premiums:
            method, options = OWN, replace(mix, rebase=True)
        else:
            method = JOINT if self.method == OWN else self.model_method
            options = replace(mix, rebase=True, monotone=self.options.monotone)
        spec = ScaleSpec(scale, method, options, numbering=self.numbering, min_term=self.min_term)
        return spec._of_credibility(scale) if isinstance(scale, CredibilityScale) else spec


def scale_or_stand_in(text: str) -> AnyScale:
    levels = levels_to_search(text)
    return any_scale(text if levels is None else f"{checked_levels(levels)}:-1/+1")


def by_name(options: Options, scale: AnyScale) -> Options:
    """With the levels that they count from 1 under the scale's own names."""
    names, entry, unit = scale.spoken.tolist(), options.entry, options.unit
    if entry is not None and not is_usual(entry):
        entry = names[whole(entry, "options: entry", 1, scale.levels) - 1]
    if unit is not None:
        unit = names[whole(unit, "options: unit", 1, scale.levels) - 1]
    return replace(options, entry=entry, unit=unit)


def by_number(options: Options, scale: AnyScale) -> Options:
    """With the levels that they name as numbers from 1."""
    entry, unit = options.entry, options.unit
    if entry is not None and not is_usual(entry):
        entry = scale.number_of(entry, "options: entry")
    return replace(options, entry=entry, unit=None if unit is None else scale.number_of(unit, "options: unit"))
