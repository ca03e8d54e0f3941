"""The tariff in force: what it would charge at the coming renewal, and what the next tariff keeps of it."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xlbms.claims.history import History
from xlbms.claims.rating_values import SettledRows
from xlbms.common.errors import DataError, InputError
from xlbms.exhibits.earned import Earned
from xlbms.ratemaking.rating_factors import BaseLevels
from xlbms.scales.scale import any_scale, as_text
from xlbms.settings import OF_FILE, Settings
from xlbms.tables.headers import squeeze
from xlbms.tables.sources import Source
from xlbms.tariff import histories, succession
from xlbms.tariff.factors import Bands, PerUnit
from xlbms.tariff.headers import fitted_way
from xlbms.tariff.numbering import FROM_0, Numbering, own_way
from xlbms.tariff.parts import SCALE
from xlbms.tariff.selection import BY_NAME, rows_of
from xlbms.tariff.tariff import Tariff


@dataclass(frozen=True, eq=False)
class CurrentTariff:
    """`premiums` and `gross_premiums` are by policy id, and NaN where it has no rate. It read the data's levels in this
    `way`. A review has what it `earned`."""

    tariff: Tariff
    premiums: "pd.Series[float]"
    gross_premiums: "pd.Series[float]"
    way: str
    earned: Earned | None = None

    @classmethod
    def of(
        cls,
        settings: Settings,
        source: Source | History,
        claims_list: Source | None = None,
        claims_sheet: str | None = None,
    ) -> "CurrentTariff | None":
        """It reads the data for itself, since its factors may not be those of the new tariff."""
        if not settings.rating.current:
            return None
        tariff, is_review = (
            Tariff.from_json(settings.rating.current, "The current tariff"),
            settings.conventions.is_review,
        )
        wanted = (*OF_FILE, *histories.OF_MONITORING) if is_review else OF_FILE
        given = {name: value for name, value in Settings(settings.reading).as_text().items() if name in wanted}
        given = {name: value for name, value in given.items() if not name.endswith(("_offset", "counted"))}
        lists = {"claims_list": claims_list, "claims_sheet": claims_sheet}
        read = histories.replayed_with_claims if is_review else histories.replayed
        try:
            replayed = read(tariff, source, {} if isinstance(source, History) else given | lists)
        except DataError as error:
            raise DataError(error.texts if is_review else (f"{{current}}: {each}" for each in error.texts)) from None
        renewals = histories.renewals_of(tariff, replayed)
        quotes = tariff.premiums(renewals).set_index("policy")[["premium", "gross_premium"]]
        quotes[~tariff.has_rates(renewals.risks)] = np.nan
        has_run = is_review and replayed.history.year.max() >= tariff.year
        earned = Earned.of(tariff, replayed) if has_run else None
        return cls(tariff, quotes["premium"], quotes["gross_premium"], replayed.way, earned)

    @property
    def in_force(self) -> succession.InForce:
        return succession.InForce(self.tariff, self.premiums)

    @property
    def scale_text(self) -> str:
        """A table cannot say which claims are large, so such a rule goes by its name."""
        scale = self.tariff.scale
        if self.level_as == FROM_0 and not scale.is_labelled:  # version 0.3 called such levels by numbers from 1
            scale = Numbering(FROM_0).named(scale)
        return scale.name if scale.large else as_text(scale)

    @property
    def rule(self) -> str:
        """Its scale as the setting would name it, without its entry level and the user's numbering."""
        scale = self.tariff.scale
        try:
            named = Numbering(self.level_as).named(any_scale(scale.name))
        except InputError:
            return self.scale_text
        has_its_names = not scale.is_labelled or named.spoken.tolist() == scale.spoken.tolist()
        return scale.name if named == scale and has_its_names else self.scale_text

    @property
    def level_as(self) -> str | None:
        """How its own levels are numbered in the data, if that is settled."""
        if self.tariff.former:
            return own_way(self.tariff.scale)
        return fitted_way(self.tariff) if {"level", "level_as"} & self.tariff.reading.keys() else None

    def continued(self, history: History) -> History:
        """With its base levels and bands settled, and with any levels of a former scale on its own."""
        tariff, settled = self.tariff, {}
        for factor in tariff.factors:
            if isinstance(factor, PerUnit):
                rows = SettledRows(line=(factor.origin, factor.unit))
            else:
                rows = SettledRows(
                    succession.base_level(tariff, factor.name), factor.cuts if isinstance(factor, Bands) else ()
                )
            settled[squeeze(factor.name)] = rows
        history = replace(history, settled=settled)
        if not history.level.any() or not (tariff.former or tariff.levels_since):
            return history
        level = histories.given_levels(tariff, history, self.way)
        return replace(history, level=level, level_labels=tuple(tariff.labels[SCALE]))

    def followed_by(self, tariff: Tariff) -> Tariff:
        """The next tariff, with the rates of levels that have gone, and knowing since when its scale has applied."""
        tariff = succession.with_absent_levels(tariff, self.tariff)
        if not tariff.fitted_data:
            return tariff
        return replace(tariff, fitted_data=replace(tariff.fitted_data, levels_since=self.tariff.levels_since))

    def selection(
        self, own: str | None, factors: BaseLevels, labels: dict[str, tuple[str, ...]], has_same_scale: bool
    ) -> str | None:
        """The setting `select`: the user's `own` rows, and last year's selected figures on the other rows."""
        rows = json.loads(own) if own else [["factor", "level", "relativity"]]
        taken = {
            (squeeze(str(factor)), str(level).removeprefix(BY_NAME).casefold())
            for factor, level, _, _ in (rows_of(own) if own else [])
        }
        bases = {factor.name: factor.labels[base] for factor, base in factors.items() if base is not None}
        for name, position in succession.own_figures(self.tariff):
            if name not in labels or (name == SCALE and not has_same_scale):
                continue
            level = labels[name][position] if name == SCALE else self.tariff.labels[name][position]
            figure = (
                self.tariff.relativities[position]
                if name == SCALE
                else succession.old_figures(self.tariff, name, (level,), bases.get(name))[0]
            )
            if (
                level.casefold() in map(str.casefold, labels[name])
                and figure > 0
                and (squeeze(name), level.casefold()) not in taken
            ):
                rows.append([name, level, float(figure)])
        return json.dumps(rows) if len(rows) > 1 else None
