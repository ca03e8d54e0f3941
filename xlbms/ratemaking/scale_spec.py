"""The scale to sell and the one in use now, read and checked before any time goes into sampling."""

from dataclasses import dataclass, field, replace

import pandas as pd

from xlbms.claims.history import History
from xlbms.common.errors import InputError
from xlbms.common.finding import Finding
from xlbms.common.values import money_text
from xlbms.fitting.progress import Progress, silent
from xlbms.model.effects import Effects
from xlbms.model.portfolio import Portfolio
from xlbms.ratemaking import rule_choice
from xlbms.ratemaking.outlook import Outlook
from xlbms.rating.levels import OWN
from xlbms.rating.methods import JOINT, optimum
from xlbms.rating.options import Options
from xlbms.rating.outcomes import sees_sizes
from xlbms.rating.relativities import solve
from xlbms.rating.search.search import MOST_LEVELS, checked_levels, search, with_age_mix
from xlbms.scales.scale import Scale, as_scale, levels_to_search
from xlbms.scales.structure import is_usual
from xlbms.settings import DataSettings, TariffSettings
from xlbms.tariff.levels import require_single_claims
from xlbms.tariff.numbering import Numbering

EXPERIENCE = "experience"
TABLE, SIMPLE = "search", "simple"


@dataclass(frozen=True, eq=False)
class ScaleSpec:
    """While a rule is yet `to_find`, `scale` is a stand-in with its number of levels.

    With `on_replay` the rule and its entry level are chosen on the real histories, and `choice` then has the
    candidates.
    """

    scale: Scale
    method: str
    options: Options
    to_find: str | None = None
    on_replay: bool = False
    choice: pd.DataFrame | None = None
    numbering: Numbering = field(default_factory=Numbering)

    @classmethod
    def of(
        cls, rating: TariffSettings, from_histories: bool = False, numbering: Numbering = Numbering()
    ) -> "ScaleSpec":
        options, on_replay = Options.parse(rating.options), from_histories or rating.method == EXPERIENCE
        if (text := levels_to_search(rating.scale)) is None:
            return cls(numbering.named(as_scale(rating.scale)), rating.method, options, None, on_replay)
        if rating.method == OWN:
            raise InputError("A scale that is searched for has no premiums of its own. Give --method joint.")
        levels, kind = checked_levels(text), SIMPLE if SIMPLE in rating.scale.casefold() else TABLE
        on_replay = on_replay or kind == SIMPLE
        stand_in = as_scale(f"{levels}:-1/+1")
        options = by_number(options, numbering.named(stand_in))
        mixed = with_age_mix(options, levels)
        options = replace(mixed, entry=None if is_usual(options.entry) else options.entry) if on_replay else mixed
        return cls(stand_in, rating.method, options, kind, on_replay, numbering=numbering)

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
        return self.scale.states == self.scale.levels <= MOST_LEVELS and not self.scale.large

    def for_model(self, portfolio: Portfolio, effects: Effects) -> "ScaleSpec":
        """With the rule that is best under the model, which needs no histories."""
        plan = self._with_middle_entry()
        if not self.to_find:
            return plan
        found = search(portfolio, effects, self.scale.levels, self.model_method, plan.options)
        return plan._with_rule(found.simple if self.to_find == SIMPLE else found, plan.options)

    def settled(self, outlook: Outlook, min_term: float, progress: Progress = silent) -> "ScaleSpec":
        """With nothing left to choose."""
        scale = self.scale
        if self.to_find:
            progress(0, "Searching for a rule")
        if not self.on_replay:
            return self.for_model(outlook.fit.portfolio, outlook.fit.effects)
        if self.to_find:
            scale, summary = rule_choice.choose_rule(
                outlook, scale.levels, self.options, min_term, self.to_find == TABLE, progress
            )
            return self._with_rule(scale, replace(self.options, entry=scale.entry), summary)
        if self.lacks_entry and self.can_replay:
            return self._with_entry(rule_choice.choose_entry(outlook, scale, by_number(self.options, scale), min_term))
        return self._with_middle_entry()

    def _with_rule(self, found: Scale, options: Options, choice: pd.DataFrame | None = None) -> "ScaleSpec":
        """A search counts levels from 1, and its result gets the user's numbers."""
        scale = self.numbering.named(found)
        names = scale.spoken.tolist()
        unit = None if options.unit is None else names[int(options.unit) - 1]
        options = replace(options, entry=names[found.entry_or(options.entry) - 1], unit=unit)
        if choice is not None:
            choice = choice.assign(entry=scale.spoken[choice["entry"] - 1])
        return ScaleSpec(scale, self.method, options, choice=choice)

    def _with_middle_entry(self) -> "ScaleSpec":
        return self._with_entry((self.scale.levels + 1) // 2) if self.on_replay and self.lacks_entry else self

    def _with_entry(self, level: int) -> "ScaleSpec":
        return replace(self, options=replace(self.options, entry=self.scale.spoken.tolist()[level - 1]))

    def in_use(self, scale: Scale) -> "ScaleSpec":
        """The current scale, with base rates set to its own premiums or, if it has none, to this method's."""
        is_alike = scale.spoken.tolist() == self.scale.spoken.tolist()
        entry = None if scale.entry else self.options.entry if is_alike or is_usual(self.options.entry) else None
        # With no entry level there is no age mix to apply.
        mix = replace(self.options.age_mix, entry=entry) if scale.entry or entry is not None else Options()
        if scale.premiums:
            return ScaleSpec(scale, OWN, replace(mix, rebase=True))
        method = JOINT if self.method == OWN else self.model_method
        return ScaleSpec(scale, method, replace(mix, rebase=True, monotone=self.options.monotone))

    def check(self, reading: DataSettings, history: History) -> list[Finding]:
        """Refuse a scale or options that no fit could satisfy."""
        if self.scale.counted:
            raise InputError(
                "A fit takes the share of counted claims from the data. Remove counted from the rule, and name the "
                "claims that move the level with --counted."
            )
        options, found = self._with_middle_entry().options, _check_sizes(self.scale, reading, history)
        # Whether a balance or a mean can be reached depends on the fit; the rest does not.
        rebase, mean = options.rebase or self.model_method == JOINT, None if options.unit is None else options.mean
        sure = replace(options, balanced=False, rescale=False, mean=mean, rebase=rebase)
        large = self.scale.large and self.scale.large._replace(share=0.2)
        levels = solve(replace(self.scale, large=large), 0.5, {"sigma1_sq": 1}, sure)
        optimum(levels, OWN if self.method == OWN else "dep", replace(sure, max_rise=None) if self.to_find else sure)
        if not self.to_find and (idle := [n for n in ("claims", "forgive", "max_move") if options.has(n)]):
            advice = f"Only a search, as with {{scale:search:10}}, uses the option(s) {', '.join(idle)}."
            found.append(Finding("unused_setting", "", advice))
        return found


def by_number(options: Options, scale: Scale) -> Options:
    """With the levels that they name as numbers from 1."""
    entry, unit = options.entry, options.unit
    if entry is not None and not is_usual(entry):
        entry = scale.number_of(entry, "options: entry")
    return replace(options, entry=entry, unit=None if unit is None else scale.number_of(unit, "options: unit"))


def numbering_of(rating: TariffSettings, reading: DataSettings, *histories: History) -> Numbering:
    """For the data and any hold-out."""
    try:
        former = as_scale(rating.from_scale) if rating.from_scale else None
    except InputError as error:
        raise InputError(f"--from-scale: {str(error).removeprefix('scale: ')}") from None
    levels = levels_to_search(rating.scale)
    scale = as_scale(rating.scale if levels is None else f"{checked_levels(levels)}:-1/+1")
    return Numbering.settled(scale, former, reading.level_as, *histories)


def check_rating(
    rating: TariffSettings, reading: DataSettings, *histories: History, from_histories: bool = False
) -> list[Finding]:
    """For the data and any hold-out."""
    numbering = numbering_of(rating, reading, *histories)
    plan, book = ScaleSpec.of(rating, from_histories, numbering), histories[0]
    found = plan.check(reading, book)
    if numbering.former:
        found += plan._with_middle_entry().in_use(numbering.former).check(reading, book)
    elif plan.to_find and book.level.any():
        raise InputError(
            "The level column cannot refer to a scale that has yet to be found. Name its scale with --scale to "
            "keep it, or with --from-scale to replace it; or give --level none."
        )
    for name, history in zip(("Data", "Hold-out"), histories, strict=False):
        numbering.levels_in(history, plan.scale, name)
    if reading.level_as and not any("level" in history.columns for history in histories):
        text = "The data have no column of levels, so only the tariff's own levels are numbered as was asked."
        found.append(Finding("level_numbering", text, "If there is such a column, name it with {level}."))
    if rating.max_change and book.premium is None and not (rating.from_scale or rating.current):
        raise InputError("--max-change needs what each policy pays now. Give --premium, --current or --from-scale.")
    if rating.large_load is not None and reading.cap is None:
        raise InputError("--large-load is the load for the excess over a cap. Give --cap too, or remove it.")
    return [*found, *numbering.findings]


def _check_sizes(scale: Scale, reading: DataSettings, history: History) -> list[Finding]:
    if scale.large is None:
        return []
    if not history.measure.has_sizes:
        raise InputError(f"The rule {scale.name} looks at claim sizes, and only counts are fitted. Remove large.")
    if reading.cap is not None and reading.cap <= scale.large.threshold:
        threshold = money_text(scale.large.threshold)
        raise InputError(f"--cap leaves no claim over {threshold} for the rule to see. Raise it, or lower large.")
    require_single_claims(scale, history)
    if not sees_sizes(scale) or history.paid_share >= 0.95:
        return []
    text = (
        f"The relativities take every claim to be paid, and {1 - history.paid_share:.0%} were not, so they "
        "misjudge how many are large."
    )
    return [
        Finding("nil_claims_in_rule", text, "Give {nil_claims:drop}, or add the share of large claims to the rule.")
    ]
