"""A checked claims history."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xlbms.claims.calendar import Calendar
from xlbms.claims.listed import Listed
from xlbms.claims.measure import COST, COUNT, Measure
from xlbms.claims.policy_years import PolicyYears
from xlbms.claims.rating_values import RatingValues, SettledRows
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.finding import Finding
from xlbms.settings import DataSettings
from xlbms.settings.wording import AS_KEYWORDS
from xlbms.tables.headers import squeeze
from xlbms.tables.parser import Factor

_OPTIONAL = ("premium", "counted", "unpriced", "excess", "renews")
_YEARS = 10_000  # more than any year's number


class FixedMultiplier(NamedTuple):
    """A multiplier of one part's rate that the fit takes as given, such as that of a factor with many levels."""

    name: str
    part: str
    of: Callable[["History"], Floats]


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """A row per policy-year, or several where its factors change.

    `policy` is a position in `ids`, and `row` the number in the user's table.
    `paid` counts the claims that cost something and `amount` is their total. `recovered` is the sum of negative
    amounts, as a positive number. `level` is the level held in that year, or 0 where it is not known; with
    `level_labels` it counts among those, from 1. `offsets` holds the user's own `frequency` and `severity`, where
    given. A history of counts only has no paid claims and no amounts. `columns` says which column was taken for what.
    `premium` is what the policy pays now, where given, and `listed` holds the single claims of a claims list.

    Four columns are there only where a setting calls for them. `counted` is the number of claims that move the level,
    and `unpriced` that of the claims which do so but are not priced; these have no amount. `excess` is what a cap took
    off the amount, and `renews` is false for a policy of the last year that has left.

    `years` is there where the table has dates. The factors named in `ages` were dates too, and `at_renewal` has all
    the factors as they will be when each row's policy year is over.
    """

    ids: NDArray[Any]
    policy: Ints
    year: Ints
    claims: Floats
    paid: Floats
    amount: Floats
    recovered: Floats
    exposure: Floats
    level: Ints
    row: Ints
    factors: dict[str, Factor]
    numeric: dict[str, Floats]
    columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    offsets: dict[str, Floats] = field(default_factory=dict)
    counts_only: bool = False
    level_labels: tuple[str, ...] = ()
    premium: Floats | None = None
    listed: Listed | None = None
    known: tuple[FixedMultiplier, ...] = ()
    counted: Floats | None = None
    unpriced: Floats | None = None
    excess: Floats | None = None
    renews: Bools | None = None
    calendar: Calendar = field(default_factory=Calendar)
    unused_columns: tuple[str, ...] = ()
    settings: DataSettings = field(default_factory=DataSettings)
    years: PolicyYears | None = None
    ages: tuple[str, ...] = ()
    at_renewal: RatingValues | None = None
    settled: dict[str, SettledRows] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.policy)

    def __repr__(self) -> str:
        return f"History({self.policies:,} policies, {len(self):,} rows, {self.claims.sum():,.0f} claims)"

    @property
    def warnings(self) -> list[str]:
        return list(map(AS_KEYWORDS, self.findings))

    @property
    def policies(self) -> int:
        return len(self.ids)

    @property
    def measure(self) -> Measure:
        return COUNT if self.counts_only else COST

    @property
    def is_first(self) -> Bools:
        """Whether each row is its policy's first."""
        return np.asarray(np.diff(self.policy, prepend=-1) != 0)

    @property
    def begins_year(self) -> Bools:
        """Whether each row is the first of its policy year."""
        if self.years is None:
            return np.ones(len(self), dtype=bool)
        return np.asarray(self.is_first | (np.diff(self.years.began, prepend=0) != 0))

    @property
    def ends_year(self) -> Bools:
        return np.roll(self.begins_year, -1)

    @property
    def units(self) -> Floats:
        """By row: the exposure of a whole year, which is 1 but for a fleet."""
        return np.maximum(self.exposure, 1) if self.years is None else self.years.units

    @property
    def tenure(self) -> Ints:
        """By row: the number of its policy's earlier policy years."""
        return self.earlier(self.ends_year.astype(float)).astype(np.intp)

    @property
    def years_held(self) -> Ints:
        """By policy: the number of its policy years."""
        return np.bincount(self.policy[self.begins_year], minlength=self.policies)

    def in_year(self, values: Floats) -> Floats:
        """For each row, the sum of `values` over its policy year."""
        if (begins := self.begins_year).all():
            return values
        year = np.cumsum(begins) - 1
        return np.asarray(np.bincount(year, values)[year])

    @property
    def is_current(self) -> Bools:
        """By row: whether it is of the last year, or still on cover at the date of the data."""
        is_last = self.year == self.year.max()
        return np.asarray(is_last if self.years is None else is_last | self.years.runs_on)

    @cached_property
    def latest(self) -> Ints:
        """Each policy's last row."""
        return np.flatnonzero(np.diff(self.policy, append=self.policies))

    @property
    def in_force(self) -> Bools:
        """By policy: whether its last row is current, and it renews."""
        is_last = self.is_current[self.latest]
        return np.asarray(is_last if self.renews is None else is_last & self.renews[self.latest])

    @property
    def years_in_force(self) -> float:
        """The mean number of years that the history has of a policy in force."""
        return float(self.years_held[self.in_force].mean())

    @property
    def counted_claims(self) -> Floats:
        return self.claims if self.counted is None else self.counted

    @property
    def priced_claims(self) -> Floats:
        return self.claims if self.unpriced is None else self.claims - self.unpriced

    @cached_property
    def counted_share(self) -> float | None:
        """None if every claim moves the level."""
        share = float(self.counted_claims.sum() / self.claims.sum())
        return share if share < 1 else None

    @property
    def paid_share(self) -> float:
        return 1.0 if self.counts_only else float(self.paid.sum() / self.claims.sum())

    @property
    def cost(self) -> Floats:
        """What each row's claims cost. With counts only, each costs 1."""
        return self.claims if self.counts_only else self.amount

    @property
    def net_cost(self) -> Floats:
        return self.cost - self.recovered

    @cached_property
    def all_offsets(self) -> dict[str, Floats]:
        """By part: the user's own rates, times the `known` multipliers and those of the calendar."""
        offsets = dict(self.offsets)
        for part, values in self.calendar.offsets(self.year).items():
            offsets[part] = offsets.get(part, 1.0) * values
        for known in self.known:
            offsets[known.part] = offsets.get(known.part, 1.0) * known.of(self)
        return offsets

    @cached_property
    def volume(self) -> Floats:
        """The exposure, times the frequency's offset if there is one."""
        return self.exposure * self.all_offsets["frequency"] if "frequency" in self.all_offsets else self.exposure

    @cached_property
    def relative_amount(self) -> Floats:
        """The amount, in units of the severity's offset if there is one."""
        return self.amount / self.all_offsets["severity"] if "severity" in self.all_offsets else self.amount

    @cached_property
    def repeat_payers(self) -> int:
        """The number of policies with paid claims in two or more years."""
        return int((np.bincount(self.policy, (self.in_year(self.paid) > 0) & self.begins_year) > 1).sum())

    def earlier(self, values: Floats) -> Floats:
        """For each row, the sum of `values` over its policy's earlier rows."""
        before = np.cumsum(values) - values
        return np.asarray(before - before[self.is_first][np.cumsum(self.is_first) - 1])

    def offset(self, part: str, rows: Ints) -> Floats:
        return self.all_offsets[part][rows] if part in self.all_offsets else np.ones(len(rows))

    def claims_above(self, threshold: float) -> Floats:
        """Each row's number of counted claims that cost more than this; NaN where its total does not tell."""
        if self.listed is not None:
            return self.listed.by_row((self.listed.sizes > threshold) & self.listed.is_counted)
        is_clear = (self.paid == 1) & (self.counted_claims == 1)
        return np.where((self.amount <= threshold) | (self.counted_claims == 0), 0, np.where(is_clear, 1, np.nan))

    def single_claims(self) -> tuple[Ints, Floats]:
        """The row and the cost of each paid claim. Without a claims list, one claim of each row's average size."""
        if self.listed is not None:
            return self.listed.paid()
        rows = np.flatnonzero(self.paid)
        return rows, self.amount[rows] / self.paid[rows]

    def positions(self, other: "History") -> Ints:
        """For each row of another history, its policy's position here; -1 if it is new."""
        if other.ids is self.ids:
            return other.policy
        return np.asarray(pd.Index(self.ids).get_indexer(pd.Index(other.ids))[other.policy])

    def only(self, rows: Bools) -> "History":
        """These rows as a history of their own."""
        return self.take(rows).in_canonical_order()

    def renewals(self) -> "History":
        """A row for each policy in force, with its latest factors, in the year after the data."""
        risks = self.take(self.latest[self.in_force])
        if risks.at_renewal:
            risks = replace(risks, **risks.at_renewal._asdict())
        return risks.a_year_in(int(self.year.max()) + 1)

    def a_year_in(self, year: int) -> "History":
        """The same risks in that year, each for a full year. A fleet keeps its size."""
        numeric = dict(self.numeric)
        if (title := self.columns.get("year")) in numeric:  # a trend, which goes on
            numeric[title] = numeric[title] + year - self.year
        return replace(self, year=np.full(len(self), year), numeric=numeric, exposure=self.units, years=None)

    def with_names(self, names: Iterable[str]) -> "History":
        """With its factors spelt as these names are, where they differ only in case or spacing."""
        spelt = {squeeze(name): name for name in names}
        now = RatingValues(self.factors, self.numeric).spelt_as(spelt)
        return replace(self, **now._asdict(), at_renewal=self.at_renewal and self.at_renewal.spelt_as(spelt))

    def of_policies(self, chosen: Bools) -> "History":
        """These policies alone, in the same order."""
        part = self.take(np.flatnonzero(chosen[self.policy]))
        return replace(part, ids=self.ids[chosen], policy=(np.cumsum(chosen) - 1)[part.policy])

    @cached_property
    def fingerprint(self) -> str:
        """The same for the same risks and claims, whatever the order of rows or the spelling of ids."""
        digest = hashlib.sha256()
        for values in (self.policy, *self._content(), *([self.recovered] if self.recovered.any() else [])):
            digest.update(np.ascontiguousarray(values, dtype="<f8").tobytes())
        return digest.hexdigest()[:16]

    def take(self, rows: Any) -> "History":
        names = ("policy", "year", "claims", "paid", "amount", "recovered", "exposure", "level", "row")
        optional = [name for name in _OPTIONAL if getattr(self, name) is not None]
        return replace(
            self,
            **{name: _taken(getattr(self, name), rows) for name in (*names, *optional)},
            **RatingValues(self.factors, self.numeric).take(rows)._asdict(),
            years=self.years and self.years.take(rows),
            at_renewal=self.at_renewal and self.at_renewal.take(rows),
            offsets={name: values[rows] for name, values in self.offsets.items()},
            listed=self.listed and self.listed.take(rows),
        )

    @property
    def sums(self) -> tuple[str, ...]:
        """The columns that add up when rows are merged, before the claims are split by their cost."""
        return ("exposure", "claims", "paid", "amount", *(() if self.counted is None else ("counted",)))

    def row_hashes(self) -> NDArray[np.uint64]:
        """A hash of what each row says of the risk and its claims."""
        return self._hashed(self._content())

    def risks(self) -> NDArray[np.uint64]:
        """A hash of each row's rating factors and offsets."""
        return self._hashed(self._rating_columns())

    def _hashed(self, columns: list[Any]) -> NDArray[np.uint64]:
        mixed = np.zeros(len(self), dtype=np.uint64)
        for values in columns:
            mixed = pd.util.hash_array(mixed + pd.util.hash_array(values + 0.0))
        return mixed

    def in_canonical_order(self) -> "History":
        """Sorted by policy and year, the policies in an order that only their content decides.

        Sums and random numbers then meet the same policies in the same order, so neither the order of
        the rows nor the spelling of the ids can change a fit, down to its last digit.
        """
        content = np.zeros(self.policies, dtype=np.uint64)
        np.add.at(content, self.policy, self.row_hashes())
        used = np.flatnonzero(np.bincount(self.policy, minlength=self.policies))
        order = used[np.argsort(content[used], kind="stable")]
        rank = np.zeros(self.policies, dtype=np.intp)
        rank[order] = np.arange(len(order))
        renumbered = replace(self, ids=self.ids[order], policy=rank[self.policy])
        return renumbered.take(np.argsort(renumbered.policy * _YEARS + self.year, kind="stable"))

    def to_frame(self) -> pd.DataFrame:
        """The cleaned table, in the user's order of rows."""
        terms = {name: np.array(f.levels, dtype=object)[f.codes] for name, f in self.factors.items()} | self.numeric
        terms |= {f"{part}_offset": values for part, values in self.offsets.items()}
        keys = pd.DataFrame({"policy": self.ids[self.policy], "year": self.year})
        outcome = pd.DataFrame({"exposure": self.exposure, "claims": self.claims, "amount": self.amount})
        if self.counts_only:
            del outcome["amount"]
        if self.counted is not None:
            outcome["counted"] = self.counted
        frame = pd.concat([keys, pd.DataFrame(terms, index=keys.index), outcome], axis=1)
        return frame.iloc[np.argsort(self.row, kind="stable")].reset_index(drop=True)

    def _rating_columns(self) -> list[Any]:
        return [*(factor.codes for factor in self.factors.values()), *self.numeric.values(), *self.offsets.values()]

    def _content(self) -> list[Any]:
        terms = [*self._rating_columns(), *([] if self.counted is None else [self.counted])]
        return [self.year, self.claims, self.paid, self.amount, self.exposure, *terms]


def _taken(values: NDArray[Any], rows: Any) -> Any:
    """A column that most books lack stays fresh zeros, which take no memory until they are written to."""
    taken = values[rows]
    return taken if taken.any() else np.zeros(taken.shape, taken.dtype)
