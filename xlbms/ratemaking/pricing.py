"""From a fit and a plan to the tariff, and to next year's premiums for the policies in force."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import InputError
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.forecast import InsuredPolicies
from xlbms.fitting.progress import Progress, silent
from xlbms.ratemaking.base_rates import BaseRates, Multipliers, model_rates, units
from xlbms.ratemaking.experience import Replay, by_experience, model_relativities
from xlbms.ratemaking.method_relativities import CONSTRAINED, MethodRelativities, chargeable
from xlbms.ratemaking.outlook import Outlook
from xlbms.ratemaking.scale_spec import EXPERIENCE, ScaleSpec, numbering_of
from xlbms.ratemaking.standing import Standing
from xlbms.rating.charge import Charge
from xlbms.scales.scale import Scale, as_plain, as_text
from xlbms.settings import Settings, TariffSettings
from xlbms.tariff.parts import BASE_RATE, NEW_BUSINESS, SCALE, FittedData, FormerScale, Loadings, as_figures
from xlbms.tariff.policies import Policies
from xlbms.tariff.selection import selected, selection_in
from xlbms.tariff.tariff import Tariff

# The settings that say how the data were read, and that a quote needs too.
_KEPT = (
    *("bands", "policy", "year", "claims", "amount", "average", "exposure", "exposure_unit", "level", "level_as"),
    *("nil_claims", "combine", "claim_type", "counted", "priced", "in_force"),
)


@dataclass(frozen=True, eq=False)
class Pricing:
    """Arrays run over the policies in force. `current` prices the same policies on the scale that is in use."""

    outlook: Outlook
    rating: TariffSettings
    plan: ScaleSpec
    priced: MethodRelativities
    standing: Standing
    current: "Pricing | None" = None
    _indicated: dict[str, Tariff] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        fit: FittedModel,
        rating: TariffSettings,
        *later: History,
        from_histories: bool = False,
        progress: Progress = silent,
    ) -> "Pricing":
        """`later` is any year that the tariff will be tried on."""
        numbering = numbering_of(rating, fit.reading, fit.book, *later)
        plan, current = ScaleSpec.of(rating, from_histories, numbering), None
        load = rating.large_load or 0
        outlook, min_term = (
            Outlook.of(fit, numbering.levels_in(fit.book, plan.scale)[fit.book.is_first], load),
            rating.min_term or 0,
        )
        depends_on = outlook, rating.scale, rating.method, rating.options, min_term, from_histories, rating.from_scale
        settled = fit.remembered("plan", depends_on, lambda: plan.settled(outlook, min_term, progress))
        progress(1, "Pricing the scale")
        if numbering.former:
            in_use = settled.in_use(numbering.former)
            old = MethodRelativities.of(fit, in_use)
            current = cls(outlook, TariffSettings(), in_use, old, Standing.of(fit, old, None, min_term, numbering))
        priced = MethodRelativities.of(fit, settled)
        standing = Standing.of(fit, priced, current.priced.levels if current else None, min_term, numbering)
        pricing = cls(outlook, rating, settled, priced, standing, current)
        return pricing._by_experience() if plan.method == EXPERIENCE and not priced.failure else pricing

    @property
    def fit(self) -> FittedModel:
        return self.outlook.fit

    @property
    def cover(self) -> InsuredPolicies:
        return self.outlook.cover

    @property
    def scale(self) -> Scale:
        return self.priced.levels.scale

    @property
    def total(self) -> float:
        """Next year's expected claims."""
        return self.outlook.total

    @property
    def settled_rating(self) -> TariffSettings:
        """The settings with the rule and the entry level written out, where the histories chose them."""
        if not ScaleSpec.of(self.rating, numbering=self.standing.numbering).on_replay:
            return self.rating
        scale = as_text(replace(self.scale, entry=None)) if self.plan.choice is not None else self.rating.scale
        return replace(self.rating, scale=scale, options=str(self.plan.options))

    @cached_property
    def last_rows(self) -> Ints:
        """Each renewal's latest row in the data."""
        return np.asarray(self.fit.book.latest[self.cover.policy])

    @cached_property
    def renewals(self) -> Policies:
        level = self.standing.next_level[self.cover.policy]
        return Policies(self.cover.risks, level, np.zeros(len(level), dtype=bool))

    @cached_property
    def replay(self) -> Replay:
        return Replay(self.outlook, self.standing, self.scale.levels)

    @cached_property
    def expected(self) -> Floats:
        """Each renewal's expected claims."""
        return (
            self.replay.corrected(self.model_relativities) if self.plan.method == EXPERIENCE else self.outlook.expected
        )

    @cached_property
    def model_relativities(self) -> Floats:
        return model_relativities(self.priced.levels)

    @property
    def tariff(self) -> Tariff:
        """The one that is charged, with the user's selection, rounding and loadings."""
        return self._selected[0]

    @property
    def off_balance(self) -> float:
        """The share by which the selection and the rounding changed the total, before any reset of the base rate."""
        return self._selected[1]

    @cached_property
    def quotes(self) -> pd.DataFrame:
        return self.tariff.quote(self.renewals)

    @property
    def premium(self) -> Floats:
        return self.quotes["premium"].to_numpy()

    def indicated(self, name: str) -> Tariff:
        """The tariff that one of the methods gives. Without `rebase` its base is frequency × severity."""
        if name not in self._indicated:
            charge = self.priced.charges[name]
            has_rates = charge.rebased and (charge.relativities[self.renewals.level - 1] > 0).any()
            base_rate, found = self._base_rates.solve(charge.relativities) if has_rates else model_rates(self.outlook)
            figures = {BASE_RATE: as_figures([base_rate])} | {
                factor.name: as_figures(each) for factor, each in found.items()
            }
            if name == EXPERIENCE or (name == CONSTRAINED and self.plan.method == EXPERIENCE):
                entry_rate = base_rate * charge.relativities[self.standing.entry - 1]
                figures[NEW_BUSINESS] = as_figures([1, self._new_business(found, entry_rate)])
            figures[SCALE] = as_figures(charge.relativities)
            self._indicated[name] = Tariff(
                self.outlook.year,
                replace(as_plain(self.scale), entry=self.standing.entry),
                tuple(found),
                figures,
                figures,
                reading=self._reading(),
                ranges=self._ranges(),
                former=self._former(),
                min_term=self.rating.min_term or 0.0,
                fitted_data=FittedData(round(self.fit.book.years_in_force, 2), self.fit.book.unused_columns),
            )
        return self._indicated[name]

    @cached_property
    def _base_rates(self) -> BaseRates:
        return BaseRates(self.outlook, self.expected, self.renewals.level - 1)

    @cached_property
    def _selected(self) -> tuple[Tariff, float]:
        rating = self.rating
        loadings = Loadings(rating.fixed_expense or 0, rating.variable_expense or 0, rating.min_premium or 0)
        tariff = replace(self.indicated(self.priced.sold), loadings=loadings)
        if not (rating.select or rating.round):
            return tariff, 0.0
        return selected(
            tariff, selection_in(rating.select, tariff.labels) if rating.select else {}, rating.round, self.renewals
        )

    def _by_experience(self) -> "Pricing":
        levels, charges = self.priced.levels, dict(self.priced.charges)
        wanted = {EXPERIENCE: levels.options.unconstrained} | (
            {CONSTRAINED: levels.options} if CONSTRAINED in charges else {}
        )
        try:
            prior = self.model_relativities * self.replay.correction(self.model_relativities)
            free = self._base_rates.with_relativities(prior)
            for name, options in wanted.items():
                relativities = by_experience(self._base_rates, *free, levels, options)
                charges[name] = chargeable(Charge(levels, relativities, rebased=True))
        except InputError as error:
            return replace(self, priced=replace(self.priced, failure=f"No constrained scale: {error}"))
        return replace(self, priced=MethodRelativities(levels, EXPERIENCE, charges))

    def _new_business(self, found: Multipliers, entry_rate: float) -> float:
        """The multiplier at which new policies pay, in all, their expected claims.

        Where the data give levels, the classes' average is that of policies with a long record, and says nothing of a
        new one. It then pays what the entry level pays, until new policies' own claims show otherwise.
        """
        book, replay = self.fit.book, self.replay
        rows = book.take(replay.typical_new_business()).a_year_in(self.outlook.year)
        start = self.outlook.rates.start[book.policy[replay.newcomers]]
        cost = self.outlook.class_cost(rows).sum() * (start.mean() if len(start) else 1.0)
        by_class = float(cost / units(rows, found).sum() / entry_rate)
        return by_class * replay.new_business_correction(1 / by_class if book.level.any() else 1.0)

    def _reading(self) -> dict[str, str]:
        book, given = self.fit.book, Settings(self.fit.reading).as_text()
        reading = {name: given[name] for name in _KEPT if name in given}
        if "counted" in reading and book.listed:  # so that a renewal can tell a misspelt type from an uncounted one
            reading.setdefault("priced", ",".join(each.name for each in book.listed.types))
        if "exposure" in book.columns:
            reading |= {
                "exposure": book.columns["exposure"],
                "exposure_unit": self.fit.reading.exposure_unit or "years",
            }
        if book.level.any() and (way := self.standing.numbering.way):
            reading |= {"level": book.columns["level"], "level_as": way}
        return reading | {f"{part}_offset": book.columns[f"{part}_offset"] for part in book.offsets}

    def _ranges(self) -> dict[str, tuple[float, float]]:
        book = self.fit.book
        numbers = {"exposure": np.r_[book.exposure, 1]} | {
            f"{part}_offset": each for part, each in book.offsets.items()
        }
        return {name: (float(values.min()), float(values.max())) for name, values in numbers.items()}

    def _former(self) -> FormerScale | None:
        if self.current is None or not self.fit.book.level.any():
            return None
        old, new = self.current.scale, self.scale
        if old == new and old.spoken.tolist() == new.spoken.tolist():
            return None
        return FormerScale(as_plain(self.current.scale), tuple(self.standing.conversion[1:].tolist()))
