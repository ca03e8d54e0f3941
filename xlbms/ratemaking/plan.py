"""The scale to sell and the one in use now, read and checked before any time goes into sampling."""

from dataclasses import dataclass, replace

import numpy as np

from xlbms.claims.history import History
from xlbms.common.errors import InputError
from xlbms.common.values import money_text
from xlbms.model.effects import Effects
from xlbms.model.portfolio import Portfolio
from xlbms.rating.levels import OWN
from xlbms.rating.methods import JOINT, optimum
from xlbms.rating.options import Options
from xlbms.rating.outcomes import sees_sizes
from xlbms.rating.pricing import solve
from xlbms.rating.search.search import checked_levels, search, with_age_mix
from xlbms.scales.scale import Scale, as_scale, levels_to_search
from xlbms.settings import Rating, Reading
from xlbms.tables.findings import counted, rows_text
from xlbms.tariff.given_levels import GivenLevels


@dataclass(frozen=True, eq=False)
class Plan:
    """Until a search has been run, `scale` is a stand-in with its number of levels."""

    scale: Scale
    method: str
    options: Options
    to_search: bool = False

    @classmethod
    def of(cls, rating: Rating) -> "Plan":
        options = Options.parse(rating.options)
        if (text := levels_to_search(rating.scale)) is None:
            return cls(as_scale(rating.scale), rating.method, options)
        if rating.method == OWN:
            raise InputError("A scale that is searched for has no premiums of its own. Give --method joint.")
        levels = checked_levels(text)
        return cls(as_scale(f"{levels}:-1/+1"), rating.method, with_age_mix(options, levels), to_search=True)

    def for_model(self, portfolio: Portfolio, effects: Effects) -> "Plan":
        if not self.to_search:
            return self
        return Plan(search(portfolio, effects, self.scale.levels, self.method, self.options), self.method, self.options)

    def in_use(self, text: str) -> "Plan":
        """The current scale, with base rates set to its own premiums or, if it has none, to this method's."""
        try:
            scale = as_scale(text)
        except InputError as error:
            raise InputError(f"--from-scale: {str(error).removeprefix('scale: ')}") from None
        is_alike = scale.spoken.tolist() == self.scale.spoken.tolist()
        entry = None if scale.entry else self.options.entry if is_alike else None
        # With no entry level there is no age mix to apply.
        mix = replace(self.options.age_mix, entry=entry) if scale.entry or entry is not None else Options()
        if scale.premiums:
            return Plan(scale, OWN, replace(mix, rebase=True))
        method = JOINT if self.method == OWN else self.method
        return Plan(scale, method, replace(mix, rebase=True, monotone=self.options.monotone))

    def check(self, reading: Reading, history: History) -> list[str]:
        """Refuse a scale or options that no fit could satisfy. Returns warnings."""
        options, found = self.options, _check_sizes(self.scale, reading, history)
        # Whether a balance or a mean can be reached depends on the fit; the rest does not.
        rebase, mean = options.rebase or self.method == JOINT, None if options.unit is None else options.mean
        sure = replace(options, balanced=False, rescale=False, mean=mean, rebase=rebase)
        large = self.scale.large and self.scale.large._replace(share=0.2)
        levels = solve(replace(self.scale, large=large), 0.5, {"sigma1_sq": 1}, sure)
        optimum(levels, OWN if self.method == OWN else "dep", replace(sure, max_rise=None) if self.to_search else sure)
        if not self.to_search and (idle := [n for n in ("claims", "forgive", "max_move") if options.has(n)]):
            found.append(f"Only a search, as with --scale search:10, uses the option(s) {', '.join(idle)}.")
        return found


def check_rating(rating: Rating, reading: Reading, *histories: History) -> list[str]:
    """For the data and any hold-out. Returns warnings."""
    plan = Plan.of(rating)
    found, book = plan.check(reading, histories[0]), histories[0]
    if rating.from_scale:
        plan = plan.in_use(rating.from_scale)
        found += plan.check(reading, book)
    elif plan.to_search and book.level.any():
        raise InputError(
            "The level column cannot refer to a scale that has yet to be found. Name its scale with --from-scale, or "
            "give --level none."
        )
    given = GivenLevels(plan.scale, reading.level_as, *histories)
    for name, history in zip(("Data", "Hold-out"), histories, strict=False):
        given.of(history, name)
    if reading.level_as and not any("level" in history.columns for history in histories):
        raise InputError("--level-as needs a column of levels. Name it with --level.")
    if rating.max_change and book.premium is None and not rating.from_scale:
        raise InputError("--max-change needs what each policy pays now. Give --premium, or --from-scale.")
    return [*found, *given.warnings]


def _check_sizes(scale: Scale, reading: Reading, history: History) -> list[str]:
    if scale.large is None:
        return []
    threshold = money_text(scale.large.threshold)
    if history.counts_only:
        raise InputError(f"The rule {scale.name} looks at claim sizes, and only counts are fitted. Remove large.")
    if reading.cap is not None and reading.cap <= scale.large.threshold:
        raise InputError(f"--cap leaves no claim over {threshold} for the rule to see. Raise it, or lower large.")
    if len(unknown := np.sort(history.row[np.isnan(history.claims_above(scale.large.threshold))])):
        raise InputError(
            f"The rule needs each policy's single claims: {counted(len(unknown), 'row')} of Data "
            f"({rows_text(unknown)}) total several claims, of which some may be over {threshold}. Give them with "
            "--claims-list."
        )
    if sees_sizes(scale) and history.paid_share < 0.95:
        return [
            f"The relativities take every claim to be paid, and {1 - history.paid_share:.0%} were not, so they "
            "misjudge how many are large. Give --nil-claims drop, or add the share of large claims to the rule."
        ]
    return []
