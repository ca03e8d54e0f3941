"""Terms of cover that have start dates: the policy year of each, and the term in which a claim falls."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xlbms.claims.usual_names import bare
from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import DataError, quote
from xlbms.tables.dates import read_days
from xlbms.tables.parser import Parser
from xlbms.tables.table import Table

_LIKE_A_START = re.compile(
    r"(term|cover|policy|period|record|exposure)?(start|begin|beg|inception|effective|renewal)(date)?"
    r"|(valid|date)?from(date)?|date(de)?(debut|effet|deffet)|beginn|ingangsdatum|fecha(de)?(inicio|efecto)"
)
# A term that starts this soon after its policy year began belongs to it, if the two are not much over a year.
_SAME_YEAR_DAYS, _MOST_EXPOSURE = 350, 1.05
_LONGEST_TERM_DAYS, _DAYS = 366, 1 << 20


@dataclass(frozen=True, eq=False)
class Starts:
    """The `column` of start dates in a policy table, and each row's `policy` and `year`; NaN if it is not used."""

    table: Table
    column: int
    policy: Floats
    year: Floats

    @classmethod
    def beside_years(cls, table: Table, policy: Floats, year: Floats) -> "Starts | None":
        """In a table that has a year column too. A date that a policy keeps from year to year starts no term."""
        for column in (j for j, title in enumerate(table.header) if _LIKE_A_START.fullmatch(bare(title))):
            days, used = read_days(table.columns[column]), np.isfinite(policy + year)
            if days is None or np.isin(_years_of(days[0][used]) - year[used], (0, 1)).all():
                return cls(table, column, policy, year)
        return None

    def has_short_terms(self) -> bool:
        """Whether some policy has rows of one year with different starts."""
        rows = pd.DataFrame({"key": self.policy * 10_000 + self.year, "start": self.table.columns[self.column].codes})
        return bool(rows.dropna().drop_duplicates()["key"].duplicated().any())

    def days(self, *others: tuple[Table, int]) -> list[Floats]:
        """The start dates, and then those of any other columns."""
        given = [(self.table, self.column), *others]
        if (days := read_days(*(table.columns[column] for table, column in given))) is None:
            titles = " and ".join(quote(table.header[column]) for table, column in given)
            raise DataError([f"The dates in {titles} may have the day or the month first. Write them as 2024-03-31."])
        return days

    def policy_years(self, days: Floats, exposure: Floats) -> Floats:
        """A policy year runs from the start of its first term, and is named by that date's calendar year."""
        dates = pd.to_datetime(days, unit="D")
        if np.mean(dates.day_of_year == 1) > 0.5:  # the rows are cut at the turn of the year
            return self.year
        used = np.flatnonzero(np.isfinite(self.policy + days))
        order = used[np.lexsort((days[used], self.policy[used]))]
        turn = pd.Series(order).groupby(self.policy[order]).cumcount().to_numpy()
        began, insured = days.copy(), exposure.copy()
        for at in (np.flatnonzero(turn == n) for n in range(1, turn.max(initial=0) + 1)):
            row, before = order[at], order[at - 1]
            goes_on = (days[row] - began[before] < _SAME_YEAR_DAYS) & (insured[before] + exposure[row] < _MOST_EXPOSURE)
            began[row[goes_on]] = began[before[goes_on]]
            insured[row[goes_on]] += insured[before[goes_on]]
        return _years_of(began)

    def years_of_claims(self, parser: Parser, column: int, policy: Ints) -> Floats:
        """The year of the latest term that each claim's policy had begun by its date; 0 if there is none."""
        start, day = self.days((parser.table, column))
        parser.cell_fault(column, np.isnan(day), "Write the claim's date as 2024-03-31.")
        used = np.flatnonzero(np.isfinite(self.policy + self.year + start))
        if not len(used):
            return np.zeros(len(day))
        keys = self.policy * _DAYS + start
        terms = used[np.argsort(keys[used], kind="stable")]
        term = terms[np.searchsorted(keys[terms], policy * _DAYS + day, side="right") - 1]
        since = day - start[term]
        return np.where(
            (self.policy[term] == policy) & (since >= 0) & (since <= _LONGEST_TERM_DAYS), self.year[term], 0
        )


def _years_of(days: Floats) -> Floats:
    return np.asarray(pd.to_datetime(days, unit="D").year, dtype=float)
