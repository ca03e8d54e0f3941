"""The tariff in force, and what it would charge at the coming renewal."""

from dataclasses import dataclass

import pandas as pd

from xlbms.claims.history import History
from xlbms.common.errors import DataError
from xlbms.scales.scale import as_text
from xlbms.settings import OF_FILE, Settings
from xlbms.tables.sources import Source
from xlbms.tariff.numbering import FROM_0, Numbering
from xlbms.tariff.policies import read_policies
from xlbms.tariff.tariff import Tariff


@dataclass(frozen=True, eq=False)
class CurrentTariff:
    """`premiums` is by policy id."""

    tariff: Tariff
    premiums: "pd.Series[float]"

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
        tariff = Tariff.from_json(settings.rating.current, "The current tariff")
        given = {name: value for name, value in Settings(settings.reading).as_text().items() if name in OF_FILE}
        given = {name: value for name, value in given.items() if not name.endswith(("_offset", "counted"))}
        if isinstance(source, History):
            given = {}
        try:
            policies = read_policies(
                tariff, source, True, given | {"claims_list": claims_list, "claims_sheet": claims_sheet}
            )
        except DataError as error:
            raise DataError(f"{{current}}: {problem}" for problem in error.texts) from None
        return cls(tariff, tariff.quote(policies).set_index("policy")["premium"])

    @property
    def scale_text(self) -> str:
        """A table cannot say which claims are large, so such a rule goes by its name."""
        scale = self.tariff.scale
        if self.level_as == FROM_0 and not scale.is_labelled:  # version 0.3 called such levels by numbers from 1
            scale = Numbering(FROM_0).named(scale)
        return scale.name if scale.large else as_text(scale)

    @property
    def level_as(self) -> str | None:
        """How its own levels were numbered in its data, if they were."""
        return None if self.tariff.former else self.tariff.reading.get("level_as")
