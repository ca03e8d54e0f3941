"""A bonus-malus tariff as users meet it."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xlbms.common import files, html
from xlbms.common.errors import FitWarning, InputError, quote
from xlbms.common.values import year_name
from xlbms.scales.words import in_words
from xlbms.settings.keywords import in_python
from xlbms.settings.wording import AS_KEYWORDS
from xlbms.tables.sources import load
from xlbms.tariff import file
from xlbms.tariff.money import with_decimals
from xlbms.tariff.policies import read_policies
from xlbms.tariff.rates import Policies, Rates
from xlbms.tariff.selection import selection_of, with_selection


class Tariff(Rates):
    """The rates for a year, which can be quoted, changed, saved and loaded. `Rates` describes its members."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Tariff.from_json, (self.to_json(),)

    def __repr__(self) -> str:
        names = ", ".join(factor.name for factor in self.factors) or "no factors"
        return f"Tariff({self.year}, base rate {self.base_rate:,.6g}, {names}, scale {self.scale.name})"

    def _repr_html_(self) -> str:
        return html.paragraphs((each.severity, AS_KEYWORDS(each)) for each in self.errors) + self.rates_in_html()

    def rates_in_html(self) -> str:
        figures = {
            "Base rate": f"{self.base_rate:,.2f}",
            "Relativities": f"{np.nanmin(self.relativities):.2f} to {np.nanmax(self.relativities):.2f}",
            "Rule": in_words(self.scale),
        }
        return html.figures(f"The tariff for {year_name(self.year)}", figures) + html.table(self.to_frame())

    @in_python
    def select(self, figures: Mapping[tuple[str, Any] | str, float]) -> "Tariff":
        """Another tariff, which charges these figures, as in `select({("scale", 10): 2.5, "base rate": 200})`.

        A tariff holds no policies, so its base rate is not reset to keep the total. The keyword `select` of
        `make_tariff` does that.
        """
        rows = [[*(place if isinstance(place, tuple) else (place, "")), figure] for place, figure in figures.items()]
        return with_selection(self, selection_of(rows, self.labels))

    @in_python
    def quote(
        self, policies: Any, *, renew: bool = False, decimals: int | None = None, **settings: Any
    ) -> pd.DataFrame:
        """The premium of each policy.

        `policies` is a file, a DataFrame, rows with a header, or a dict for one policy. It needs the rating factors,
        and may have `policy`, `exposure` and `level`. A row with no level is new business. On a credibility scale,
        `past_claims` and `past_years` may stand for the level, and the result ends with their working. With `renew` it
        is a claims history instead, and each policy in force moves along the scale first. The keywords are those of
        `read_claims`.

        The result has `policy`, `level`, `base_premium`, `relativity`, `premium` and `gross_premium`, with the amounts
        rounded to `decimals` if that is given. It keeps the index of a DataFrame that has a row for each policy. Each
        warning is issued as a `FitWarning`, and `.attrs["notes"]` says how the table was understood.
        """
        if not isinstance(policies, Policies):
            policies = read_policies(self, policies, renew, settings)
            for finding in policies.findings:
                warnings.warn(AS_KEYWORDS(finding), FitWarning, stacklevel=3)
        quotes = self.premiums(policies)
        quotes.attrs["notes"] = list(map(AS_KEYWORDS, policies.notes))
        return with_decimals(quotes, decimals)

    def to_json(self) -> str:
        return file.text_of(self)

    @classmethod
    def from_json(cls, text: str | bytes, name: str = "The tariff") -> "Tariff":
        """`name` is what an error calls it."""
        return file.parsed(cls, text, name)

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the tariff as JSON, and return the path written. One with `errors` is refused, unless by `force`."""
        files.check_output(Path(path), [".json"])
        if self.errors and not force:
            raise InputError(f"This tariff should not be charged. {self.errors[0].message} force=True saves it anyway.")
        text = self.to_json()
        self.from_json(text, "This tariff cannot be saved: it")
        return files.write_atomically(Path(path), text.encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Tariff":
        """The tariff in a file that `save` or `--save` wrote."""
        return cls.from_json(load(path).content, quote(path, 200))
