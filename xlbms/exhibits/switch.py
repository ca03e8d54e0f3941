"""What a new tariff does to each policy in force, and a limit on that which keeps the total."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats, Ints
from xlbms.ratemaking.paper_base import paper_base
from xlbms.ratemaking.pipeline import Steps
from xlbms.ratemaking.step3_levels import PolicyLevels
from xlbms.ratemaking.step4_experience import level_experience
from xlbms.ratemaking.step5_rates import indicated_rates

SIZE, OLD_LEVEL, OVERALL = "size of change", "old level", "overall"
# The first is the least change that makes a winner or a loser.
_CHANGES = (0.01, 0.05, 0.1, 0.2, 0.5)


@dataclass(frozen=True, eq=False)
class Switch:
    """`old` is what each renewal pays otherwise, and `source` says in words where that comes from.

    If it `is_gross`, so are the premiums that it is compared with.
    """

    steps: Steps
    old: Floats
    source: str
    limit: float | None = None
    is_gross: bool = False

    @classmethod
    def of(cls, steps: Steps, in_force: "pd.Series[float] | None") -> "Switch | None":
        """`in_force` is what the current tariff quotes, by policy id. None if there is nothing to compare with."""
        history, limit, former = steps.fit.book, steps.rating.max_change, steps.levels.former
        if history.premium is not None:
            old = history.premium[steps.expected.last_rows]
            is_gross = "gross_premium" in history.columns
            title = history.columns["gross_premium" if is_gross else "premium"]
            return cls(steps, old, f"the {'gross premium in the ' * is_gross}column {title}", limit, is_gross)
        if in_force is not None:
            old = np.asarray(in_force.reindex(steps.charged.quotes["policy"]), dtype=np.float64)
            return cls(steps, old, "the current tariff", limit)
        if former is None:
            return None
        priced = "its own premiums" if former.scale.premiums else f"relativities by {former.methods.method}"
        name = "the current scale" if former.scale.name == "table" else former.scale.name
        source = f"what {name} would charge at the same renewal, with {priced} and base rates set afresh"
        return cls(steps, _premiums_on(former, steps), source, limit)

    @classmethod
    def from_indicated(cls, steps: Steps) -> "Switch | None":
        """What the selection and the rounding do. None if they change nothing."""
        tariff = steps.tariff
        if tariff.selected == tariff.indicated:
            return None
        return cls(
            steps, tariff.as_indicated().quote(steps.charged.renewals)["premium"].to_numpy(), "the indicated tariff"
        )

    @property
    def new(self) -> Floats:
        """What the new tariff charges."""
        return self.steps.charged.quotes["gross_premium" if self.is_gross else "premium"].to_numpy()

    @property
    def risk_premium(self) -> Floats:
        """`premium` without the loadings."""
        if not self.is_gross:
            return self.premium
        loadings, exposure = self.steps.tariff.loadings, self.steps.expected.renewing.exposure
        held = self.premium * (1 - loadings.variable_expense) - loadings.fixed_expense * exposure
        return np.where(self.premium == self.new, self.steps.premium, held)

    @cached_property
    def known(self) -> Ints:
        """The policies that have both premiums."""
        return np.flatnonzero(np.isfinite(self.old + self.new))

    @cached_property
    def overall(self) -> float:
        """The change in the total."""
        return float(self.new[self.known].sum() / self.old[self.known].sum() - 1)

    @property
    def can_keep_total(self) -> bool:
        return self.limit is None or abs(self.overall) <= self.limit * (1 + 1e-12)

    @cached_property
    def premium(self) -> Floats:
        """Under a limit: the tariff's premiums times one factor, and then held within the limit."""
        from scipy.optimize import brentq

        new, known = self.new, self.known
        if self.limit is None or not self.can_keep_total:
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
        return np.asarray((self.steps.levels.former or self.steps.levels).held[self.steps.expected.last_rows])

    def by_group(self) -> pd.DataFrame:
        """Winners and losers: overall, and by size of change, factor level and old level."""
        steps, change = self.steps, self.change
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
        for name, factor in steps.fit.book.factors.items():
            title = f"{name} (factor)" if name in (OVERALL, SIZE, OLD_LEVEL) else name
            groups[title] = list(factor.levels), factor.codes[steps.expected.last_rows]
        if steps.levels.former or steps.fit.book.level.any():
            groups[OLD_LEVEL] = list(map(str, (steps.levels.former or steps.levels).scale.spoken)), self.old_level - 1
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


def _premiums_on(former: PolicyLevels, steps: Steps) -> Floats:
    """Steps 4 and 5 for the scale in use."""
    expected = steps.expected
    rates = indicated_rates(expected, former, level_experience(expected, former), paper_base(steps.fit, expected))
    return rates.tariff.quote(former.of_renewals(expected.renewing))["premium"].to_numpy()
