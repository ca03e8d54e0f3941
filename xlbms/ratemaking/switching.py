"""What a new tariff does to each policy in force, and a limit on that which keeps the total."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats, Ints
from xlbms.common.values import money_text
from xlbms.ratemaking.pricing import Tariff

SIZE, OLD_LEVEL, OVERALL = "size of change", "old level", "overall"
# The first is the least change that makes a winner or a loser.
_CHANGES = (0.01, 0.05, 0.1, 0.2, 0.5)
_TOTALS_DIFFER = 0.1


@dataclass(frozen=True, eq=False)
class Switch:
    """`old` is the user's own premium, or else what the current scale would charge at the same renewal."""

    tariff: Tariff
    old: Floats
    limit: float | None

    @classmethod
    def of(cls, tariff: Tariff, limit: float | None) -> "Switch | None":
        """None if nothing says what the policies pay now."""
        given = tariff.fit.book.premium
        if given is not None:
            return cls(tariff, given[tariff.cover.rows], limit)
        return cls(tariff, tariff.current.premium, limit) if tariff.current else None

    @cached_property
    def known(self) -> Ints:
        """The policies that have both premiums."""
        return np.flatnonzero(np.isfinite(self.old + self.tariff.premium))

    @cached_property
    def overall(self) -> float:
        """The change in the total."""
        return float(self.tariff.premium[self.known].sum() / self.old[self.known].sum() - 1)

    @property
    def failure(self) -> str | None:
        if self.limit is None or abs(self.overall) <= self.limit * (1 + 1e-12):
            return None
        old, new = (money_text(each[self.known].sum()) for each in (self.old, self.tariff.premium))
        return (
            f"No premiums within {self.limit:.1%} of the current ones can keep the total, which changes by "
            f"{self.overall:+.1%}, from {old} to {new}. Raise --max-change above {abs(self.overall):.3f}."
        )

    @cached_property
    def premium(self) -> Floats:
        """Under a limit: the tariff's premiums times one factor, and then held within the limit."""
        from scipy.optimize import brentq

        new, known = self.tariff.premium, self.known
        if self.limit is None or self.failure:
            return new
        free, low, high = new[known], self.old[known] * (1 - self.limit), self.old[known] * (1 + self.limit)
        total, ratios = np.clip(free.sum(), low.sum(), high.sum()), high / np.maximum(free, 1e-9 * high)
        factor = brentq(
            lambda k: np.clip(k * free, low, high).sum() - total, 0, 2 * ratios.max(), xtol=1e-15, maxiter=500
        )
        held = new.copy()
        held[known] = np.clip(factor * free, low, high)
        return held

    @property
    def change(self) -> Floats:
        return np.asarray(self.premium / self.old - 1)

    @property
    def old_level(self) -> Ints:
        """That of the last year, on the scale in use."""
        return np.asarray((self.tariff.current or self.tariff).standing.held[self.tariff.cover.rows])

    @property
    def doubts(self) -> list[str]:
        book, rows, found = self.tariff.fit.book, self.tariff.cover.rows, []
        if book.premium is None:
            return []
        if abs(self.overall) > _TOTALS_DIFFER and not self.failure:
            found.append(
                f"The new premiums total {1 + self.overall:.0%} of the current ones, and every change includes that. "
                "They have no expenses or margins: if --premium has, take those off it."
            )
        part, ratio = book.exposure[rows] < 0.5, self.old / self.tariff.base_premium
        if min(part.sum(), (~part).sum()) >= 20 and np.nanmedian(ratio[part]) < 0.6 * np.nanmedian(ratio[~part]):
            found.append(
                "Policies insured for part of the year pay much less than the others, so --premium may be an earned "
                "premium. Give the premium for a whole year."
            )
        return found

    def by_group(self) -> pd.DataFrame:
        """Winners and losers: overall, and by size of change, factor level and old level."""
        tariff, change = self.tariff, self.change
        band = np.searchsorted(_CHANGES, np.abs(change) - 1e-9) * np.sign(np.nan_to_num(change)).astype(np.intp)
        ranges = [
            *(f"{100 * low:g}% to {100 * high:g}%" for low, high in pairwise(_CHANGES)),
            f"over {_CHANGES[-1]:.0%}",
        ]
        sizes = [
            *(f"down {each}" for each in reversed(ranges)),
            f"within {_CHANGES[0]:.0%}",
            *(f"up {each}" for each in ranges),
        ]
        groups = {OVERALL: (["all"], 0 * band), SIZE: (sizes, band + len(_CHANGES))}
        for name, factor in tariff.fit.book.factors.items():
            title = f"{name} (factor)" if name in (OVERALL, SIZE, OLD_LEVEL) else name
            groups[title] = list(factor.levels), factor.codes[tariff.cover.rows]
        if tariff.current or tariff.fit.book.level.any():
            groups[OLD_LEVEL] = list(map(str, (tariff.current or tariff).scale.spoken)), self.old_level - 1
        policies = pd.DataFrame(
            {"policies": 1, "winners": band < 0, "losers": band > 0, "old_premium": self.old, "premium": self.premium}
        ).iloc[self.known]
        frames = []
        for by, (names, codes) in groups.items():
            sums, changes = (
                policies.groupby(codes[self.known]).sum(),
                pd.Series(change[self.known]).groupby(codes[self.known]),
            )
            ends = {
                "change": sums["premium"] / sums["old_premium"] - 1,
                "lowest": changes.min(),
                "highest": changes.max(),
            }
            keys = pd.DataFrame({"by": by, "group": [names[code] for code in sums.index]}, index=sums.index)
            frames.append(keys.join(sums).assign(**ends))
        return pd.concat(frames, ignore_index=True)
