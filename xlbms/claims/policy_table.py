"""The policy table's columns, parsed and checked."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xlbms.claims import adjustments, ages, exposure, ids, in_force, term_dates
from xlbms.claims.history import History
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.errors import DataError, quote
from xlbms.model.portfolio import MAX_FREQUENCY
from xlbms.scales.structure import MAX_LEVELS
from xlbms.settings import DataSettings
from xlbms.tables import dates
from xlbms.tables.findings import LEAVES_OUT, Findings, rows_text
from xlbms.tables.headers import squeeze
from xlbms.tables.limits import MAX_ROWS
from xlbms.tables.notation import natural, read_label
from xlbms.tables.parser import MAKES_UNKNOWN, Factor, Parser
from xlbms.tables.table import Column, Table

_MAX_CLAIMS = 1_000_000
_ABOVE_0 = "It must be above 0: correct it, or remove the row."


class ForTariff(NamedTuple):
    """What a tariff that is quoted has settled: its `year`, the factors that are `ages`, and those that have a rate
    for the level Unknown, the `rated_blanks`. No other factor may be blank in a row that is to be priced."""

    year: int
    ages: Collection[str]
    rated_blanks: Collection[str]


class PolicyTable:
    """The parsed and checked columns of the policy table. A column that is missing is all NaN or its default.

    `terms` is there where it has dates of cover, and `claim_dates` help to read those. The numeric factors that are
    `dated` hold days, from which ages count.
    """

    def __init__(
        self,
        table: Table,
        roles: dict[str, int],
        terms: dict[str, int],
        reading: DataSettings,
        findings: Findings,
        is_to_fit: bool = False,
        tariff: ForTariff | None = None,
        claim_dates: Sequence[Column] = (),
    ) -> None:
        self.table, self.roles, self.findings, self.reading = table, roles, findings, reading
        cuts = {squeeze(name): values for name, values in reading.bands.items()}
        as_numbers = {*map(squeeze, (*reading.numeric, *reading.smooth)), *cuts}
        numeric = [j for role, j in roles.items() if role not in ("policy", "year", "level")]
        numeric += [j for name, j in terms.items() if squeeze(name) in as_numbers and j != roles.get("year")]
        self.parser = parser = Parser(table, findings, reading.decimal, numeric, reading.mend)
        unknown = np.full(len(table.rows), np.nan)
        self.claims = self._count("claims") if "claims" in roles else unknown
        self.counted = self._counted() if "counted" in roles else None
        self.amount = self._amount() if {"amount", "average"} & set(roles) else unknown
        self.exposure = self._exposure()
        self.year: Floats
        self.year, self.year_kinds = parser.years(roles["year"]) if "year" in roles else (unknown, set())
        self.policy, self.ids = parser.ids(roles["policy"]) if "policy" in roles else self._numbered_rows()
        self.tariff, self.terms = tariff, self._terms(claim_dates)
        self.renews = in_force.renewing(parser, self._is_current, reading, is_to_fit)
        self.offsets = {part: self._offset(part) for part in ("frequency", "severity") if f"{part}_offset" in roles}
        self.level, self.level_labels = self._levels()
        self.premium = self._premium() if {"premium", "gross_premium"} & roles.keys() else None
        self.tally = (
            self._whole("policies", "Enter the number of policies, or 0.", MAX_ROWS) if "policies" in roles else None
        )
        self.factors: dict[str, Factor] = {}
        self.numeric: dict[str, Floats] = {}
        self.dated: list[str] = []
        for name, j in terms.items():
            is_number = squeeze(name) in as_numbers
            has_levels = not is_number or squeeze(name) in cuts
            if tariff and has_levels and squeeze(name) not in map(squeeze, tariff.rated_blanks):
                self._refuse_blanks(j, is_number)
            self._term(name, j, cuts.get(squeeze(name)), is_number)
        self._refuse_repeats()
        self._comment()

    def allow_no_year(self) -> bool:
        """Whether all rows can count as one year, as they then do."""
        policy = self.policy[self.parser.usable]
        if not (self.reading.combine or len(np.unique(policy)) == len(policy)):
            return False
        self.year = np.ones(len(self.policy))
        return True

    def history(self) -> History:
        """Of the rows that can be used, with the amounts as they were given, and every claim still counted as paid."""
        claims, amount = np.nan_to_num(self.claims), np.nan_to_num(self.amount)
        history = History(
            ids=self.ids,
            policy=np.nan_to_num(self.policy).astype(np.intp),
            year=np.nan_to_num(self.year).astype(np.intp),
            claims=claims,
            paid=claims,
            amount=amount,
            recovered=np.zeros(len(claims)),
            exposure=self.exposure,
            level=self.level,
            row=self.table.rows,
            factors=self.factors,
            numeric=self.numeric,
            offsets=self.offsets,
            level_labels=self.level_labels,
            premium=self.premium,
            counted=None if self.counted is None else np.nan_to_num(self.counted),
            renews=self.renews,
        )
        return history if self.parser.usable.all() else history.take(self.parser.usable)

    @property
    def start(self) -> Floats:
        """The day on which each row starts, as far as it is known. It is 1 January where there is only a year."""
        if self.terms:
            return self.terms.start
        if "year" in self.roles:
            return dates.new_year(np.where(self.year > 999, self.year, np.nan))
        if (column := term_dates.start_column(self.table)) is None:
            return dates.new_year(np.full(len(self.year), self.tariff.year if self.tariff else np.nan))
        days = dates.days_in(self.table, column)
        if self.tariff:
            days = np.where(
                self.table.columns[column].missing, dates.new_year(np.array([float(self.tariff.year)])), days
            )
        self.parser.cell_fault(column, np.isnan(days), "Write the term's start as 2024-03-31.")
        return days

    def _terms(self, claim_dates: Sequence[Column]) -> term_dates.TermDates | None:
        terms, years = None, (self.year, self.year_kinds)
        if "year" in self.roles or self.reading.as_at:
            terms = term_dates.read_terms(
                self.parser, self.roles.get("year"), years, self.policy, self.reading, [*claim_dates]
            )
        if terms and terms.names_the_year:
            self.year = dates.year_of(terms.start)
        if "exposure" not in self.roles:
            source = "the dates give the exposure" if terms else "each policy-year counts as a full year"
            self.findings.notes.append(f"There is no exposure column, so {source}.")
        elif not terms:  # with dates, such a row is a reversal
            self.parser.cell_fault(self.roles["exposure"], self.exposure < 0, _ABOVE_0)
        return terms

    def _numbered_rows(self) -> tuple[Floats, NDArray[Any]]:
        return np.arange(len(self.table.rows), dtype=float), ids.by_row(self.table)

    def _levels(self) -> tuple[Ints, tuple[str, ...]]:
        """Numbers from 1 as they are, and anything else as positions among labels for the scale to make sense of."""
        none = np.zeros(len(self.table.rows), dtype=np.intp), ()
        if "level" not in self.roles:
            return none
        cells = self.table.columns[self.roles["level"]]
        texts = [read_label(cell) for cell in cells.values]
        blank = np.array(
            [cell is None or text in ("NA", "NULL", "NaN") for cell, text in zip(cells.values, texts, strict=True)]
        )
        texts = ["" if is_blank else text for text, is_blank in zip(texts, blank, strict=True)]
        labels = sorted(set(texts) - {""}, key=natural)
        if set(labels) <= set(map(str, range(1, MAX_LEVELS + 1))):
            return np.array([int(text or 0) for text in texts])[cells.codes], ()
        if self.reading.level:
            position = {text: code for code, text in enumerate(["", *labels])}
            return np.array([position[text] for text in texts])[cells.codes], tuple(labels)
        # A column that is merely headed Level may hold something else, which is no reason to refuse the file.
        title = self.table.header[self.roles.pop("level")]
        del self.findings.columns["level"]
        self.findings.warn(
            "level_not_used",
            f"{quote(title)} was not used, since it does not hold whole numbers from 1.",
            "If it does hold the levels of the scale, name it with {level}.",
        )
        return none

    def _count(self, role: str) -> Floats:
        values = self.parser.numbers(self.roles[role], "Enter the number of claims, or 0.")
        # Leaving out these rows would lose a year's claimants, so --mend does not.
        self.parser.cell_fault(
            self.roles[role],
            (values > 0) & (values % 1 > 0),
            "It must be a whole number. If the counts were developed to ultimate, give them as reported, and give the "
            "factors with {development}.",
            "",
        )
        return self._checked_whole(role, np.where((values > 0) & (values % 1 > 0), np.nan, values), _MAX_CLAIMS)

    def _counted(self) -> Floats:
        values = self._count("counted")
        self.parser.cell_fault(self.roles["counted"], values > self.claims, "That is more than all its claims.")
        return values

    def _whole(self, role: str, blank_mend: str | None, high: int) -> Floats:
        return self._checked_whole(role, self.parser.numbers(self.roles[role], blank_mend), high)

    def _checked_whole(self, role: str, values: Floats, high: int) -> Floats:
        wrong = (values < 0) | (values > high) | (values % 1 > 0)
        self.parser.cell_fault(self.roles[role], wrong, f"It must be a whole number from 0 to {high:,}.")
        return np.where(wrong, np.nan, values)

    def _amount(self) -> Floats:
        column = self.roles.get("amount", self.roles.get("average", 0))
        values, title = self.parser.numbers(column, None, money=True), self.table.header[column]
        if "claims" not in self.roles:
            return values
        blank, count = self.table.columns[column].missing, self.table.header[self.roles["claims"]]
        self.parser.cell_fault(
            column, blank & (self.claims > 0), "Enter the cost of its claims, or 0 if they cost nothing."
        )
        self.parser.cell_fault(column, values > 1e15, "That is too large for an amount: correct it.")
        self.parser.fault(
            (self.claims == 0)
            & (np.abs(values) > 0 if "average" in self.roles else (values > 0) & (not self.reading.combine)),
            lambda row: f"{count} is 0 but {title} is {values[row]:,.10g}. Correct one of them.",
        )
        return values if "amount" in self.roles else (values * self.claims).round(9)

    def _exposure(self) -> Floats:
        if "exposure" not in self.roles:
            if self.reading.exposure_unit in ("months", "days"):
                self.findings.problems.append("{exposure_unit} needs an exposure column. Name it with {exposure}.")
            return np.ones(len(self.table.rows))
        column, parser = self.roles["exposure"], self.parser
        values = parser.numbers(column, "Enter the time insured.")
        if self.reading.combine:
            return self._checked_exposure(column, values, np.zeros(len(values), dtype=bool))
        # Where claims come in a list, one that belongs to such a row is reported there.
        parser.idle = (values == 0) & (np.nan_to_num(self.claims) == 0) & parser.usable
        if parser.idle.any():
            where = rows_text(np.unique(self.table.rows[parser.idle]))
            self.findings.notes.append(f"{self.table.name} {where}: no exposure and no claims, and left out.")
        return self._checked_exposure(column, values, values == 0)

    def _checked_exposure(self, column: int, values: Floats, too_low: Bools) -> Floats:
        self.parser.cell_fault(column, too_low, _ABOVE_0)
        self.parser.cell_fault(column, values > 1e7, "That is too large for years insured: correct it.")
        return exposure.in_years(values, self.table.header[column], self.reading.exposure_unit, self.findings)

    def _offset(self, part: str) -> Floats:
        column, what = self.roles[f"{part}_offset"], "claims a year" if part == "frequency" else "mean claim size"
        values = self.parser.numbers(column, f"Enter your model's {what}.", money=part == "severity")
        self.parser.cell_fault(column, values < 1e-9, f"It must be above 0: give your model's {what}, not its log.")
        highest = MAX_FREQUENCY if part == "frequency" else 1e15
        self.parser.cell_fault(column, values > highest, f"That is too large for your model's {what}: correct it.")
        return values

    @property
    def _is_current(self) -> Bools:
        """The rows on which a policy may renew."""
        if self.terms is None:
            return np.asarray(~(self.year < np.nanmax(self.year, initial=0, where=self.year > 0)))
        start = self.terms.start
        had_begun = start <= (dates.day_from(self.reading.as_at) if self.reading.as_at else np.inf)
        start = np.where(had_begun & (self.exposure > 0), start, -np.inf)
        is_latest = start == pd.Series(start).groupby(np.nan_to_num(self.policy, nan=-1)).transform("max").to_numpy()
        runs_on = np.minimum(self.terms.end, np.where(np.isfinite(self.terms.end), np.inf, start + 366)) > start.max()
        is_last = self.year == np.nanmax(self.year, initial=0, where=had_begun & (self.year > 0))
        return np.asarray(had_begun & is_latest & (is_last | runs_on))

    def _refuse_blanks(self, column: int, is_number: bool) -> None:
        cells = self.table.columns[column]
        blank = (cells.missing if is_number else cells.blank) & self._is_current
        self.parser.cell_fault(column, blank, "Fill it in, since the tariff has no rate for an unknown one.", "")
        self.parser.idle = self.parser.idle | blank  # so that no other advice is given for these rows

    def _premium(self) -> Floats:
        """Only the last year's is used, so the others may be blank."""
        if {"premium", "gross_premium"} <= self.roles.keys():
            self.findings.problems.append("Both {premium} and {gross_premium} are given. Keep one of them.")
        column, is_last = self.roles.get("premium", self.roles.get("gross_premium", 0)), self._is_current
        values = self.parser.numbers(column, None, money=True)
        self.parser.cell_fault(column, is_last & (values <= 0), "Enter the premium that the policy pays for a year.")
        return values

    def _term(self, name: str, column: int, cuts: tuple[float, ...] | None, is_number: bool) -> None:
        title = self.table.header[column]
        outcome = [role for role in ("policy", "claims", "amount", "average") if self.roles.get(role) == column]
        if outcome:
            self.findings.problems.append(f"{quote(title)} is the {outcome[0]} column. Remove it from the factors.")
        elif not is_number:
            self.factors[title] = self.parser.factor(column)
        elif column != self.roles.get("year") and self._holds_ages(column):
            self._age(column, LEAVES_OUT if cuts is None else MAKES_UNKNOWN)
        elif cuts is not None:
            self.factors[title] = adjustments.banded(name, self._values(column, MAKES_UNKNOWN), cuts)
        elif squeeze(name) in map(squeeze, self.reading.factors):
            self.findings.problems.append(
                f"{quote(title)} is in {{factors}}, and also in {{numeric}} or {{smooth}}. Keep it in one."
            )
        else:
            self.numeric[title] = values = self._values(column, LEAVES_OUT)
            self.parser.cell_fault(column, np.abs(values) > 1e15, "That is too large: correct it, or change its unit.")

    def _holds_ages(self, column: int) -> bool:
        title = self.table.header[column]
        if self.tariff and squeeze(title) in map(squeeze, self.tariff.ages):
            return True
        return ages.holds_dates(self.table.columns[column], title, numbers_too=self.tariff is None)

    def _age(self, column: int, remedy: str) -> None:
        title, start = self.table.header[column], self.start
        if np.isnan(start).all():
            raise DataError(
                [f"{quote(title)} holds dates, and an age needs each term's start or year. Give it with {{year}}."]
            )
        self.numeric[title] = ages.read_since(
            self.parser, column, start, self.terms.columns if self.terms else (), remedy
        )
        self.dated.append(title)
        is_known = self.terms or (term_dates.start_column(self.table) is not None and "year" not in self.roles)
        when = (
            "the start of the policy year"
            if is_known
            else "1 January" + (f" {self.tariff.year}" if self.tariff and "year" not in self.roles else "")
        )
        self.findings.notes.append(f"A date in {quote(title)} counts as the whole years from it to {when}.")

    def _values(self, column: int, remedy: str) -> Floats:
        if column == self.roles.get("year"):
            return self.year
        return self.parser.numbers(column, "Enter its value.", remedy=remedy)

    def _refuse_repeats(self) -> None:
        if self.terms:  # the dates show which rows repeat
            return
        key = np.where(self.parser.usable, self.policy * 10_000 + self.year, np.nan)
        repeated = pd.Series(key).duplicated().to_numpy() & ~np.isnan(key) & (not self.reading.combine)
        self.parser.fault(
            repeated,
            lambda row: (
                f"policy {quote(self.ids[int(self.policy[row])])} in {self.year[row]:.0f} repeats row "
                f"{self.table.rows[np.argmax(key == key[row])]}. Remove one, or sum them with {{combine}}. If they are "
                "different risks, name the columns that tell them apart, as in {policy:policy,vehicle}."
            ),
            remedy="",
        )

    def _comment(self) -> None:
        if self.year_kinds - {"year"}:
            self.findings.notes.append("A policy year is named by the year in which it starts: 2019/20 counts as 2019.")
        if alike := len(self.ids) - len({text.casefold().removesuffix(".0") for text in self.ids}):
            self.findings.warn(
                "similar_ids",
                f"Policy ids that differ only in letter case or a final .0 ({alike:,} of them) count as "
                "different policies.",
            )
