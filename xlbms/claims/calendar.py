"""How each year's reported claims stand to those of the renewal year: development to ultimate, and inflation.

The claims stay as they were reported, since those move the levels. The fit expects them to be so much lower.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import InputError


@dataclass(frozen=True)
class Calendar:
    """`development` has, by year, the factors that take the number and the total cost to ultimate. `inflation` is a
    selected yearly trend in claim size, up to the `renewal_year`."""

    development: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    inflation: float | None = None
    renewal_year: int = 0

    @classmethod
    def of(cls, given: Mapping[str, tuple[float, ...]], years: Ints, has_sizes: bool) -> "Calendar":
        """From the setting `development`, in which one factor is for the cost alone."""
        known, development = np.unique(years).tolist(), {}
        for year, factors in given.items():
            if int(year) not in known:
                raise InputError(
                    f"{{development}}: the data have no year {year}. They have {', '.join(map(str, known))}."
                )
            if has_sizes:
                development[int(year)] = (factors[0] if len(factors) == 2 else 1.0, factors[-1])
            elif len(factors) == 2:
                development[int(year)] = (factors[0], factors[0])
            else:
                raise InputError(
                    f"{{development}}: one factor is for the cost, and only counts are fitted. For the number of "
                    f"claims, write {year}={factors[0]:g},{factors[0]:g}."
                )
        return cls(development)

    def up_to(self, renewal_year: int, inflation: float | None) -> "Calendar":
        """The renewal year is priced at ultimate, even in a backtest, where it has factors of its own."""
        development = {year: factors for year, factors in self.development.items() if year < renewal_year}
        return Calendar(development, inflation, renewal_year)

    def number_to_ultimate(self, year: Ints) -> Floats:
        return self._factors(year, 0)

    def cost_to_ultimate(self, year: Ints) -> Floats:
        return self._factors(year, 1)

    def to_renewal_year(self, year: Ints) -> Floats:
        """What inflation multiplies a claim of that year by."""
        return np.asarray((1.0 + (self.inflation or 0)) ** (self.renewal_year - year))

    def cost_factor(self, year: Ints) -> Floats:
        """From the reported cost to the ultimate one, at the renewal year's prices."""
        return self.cost_to_ultimate(year) * self.to_renewal_year(year)

    def offsets(self, year: Ints) -> dict[str, Floats]:
        """By part: the reported rate over that of the renewal year, where they differ."""
        if not (self.development or self.inflation):
            return {}
        number = self.number_to_ultimate(year)
        found = {"frequency": 1 / number, "severity": number / self.cost_factor(year)}
        return {part: values for part, values in found.items() if (values != 1).any()}

    def _factors(self, year: Ints, which: int) -> Floats:
        factors = np.ones(len(year))
        for each, pair in self.development.items():
            factors[year == each] = pair[which]
        return factors
