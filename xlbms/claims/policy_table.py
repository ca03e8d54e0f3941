"""The policy table's columns, parsed and checked."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xlbms.claims import adjustments, exposure, ids, in_force
from xlbms.claims.history import History
from xlbms.claims.periods import Starts
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.errors import quote
from xlbms.model.portfolio import MAX_FREQUENCY
from xlbms.scales.structure import MAX_LEVELS
from xlbms.settings import DataSettings
from xlbms.tables.findings import LEAVES_OUT, Findings, rows_text
from xlbms.tables.headers import squeeze
from xlbms.tables.limits import MAX_ROWS
from xlbms.tables.notation import natural, read_label
from xlbms.tables.parser import MAKES_UNKNOWN, Factor, Parser
from xlbms.tables.table import Table

_MAX_CLAIMS = 1_000_000


class PolicyTable:
    """The parsed and checked columns of the policy table. A column that is missing is all NaN or its default.

    It `is_summed` if a policy-year may have several rows. Where it is read for a tariff, `rated_blanks` names the
    factors that have a rate for the level Unknown. No other may be blank in a row that is to be priced.
    """

    def __init__(
        self,
        table: Table,
        roles: dict[str, int],
        terms: dict[str, int],
        reading: DataSettings,
        findings: Findings,
        is_to_fit: bool = False,
        rated_blanks: Collection[str] | None = None,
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
        self.starts = self._starts()
        self.start_day: Floats | None = None
        self.is_summed = self._place_short_terms() or reading.combine
        self.renews = in_force.renewing(parser, self.year, reading, is_to_fit)
        self.offsets = {part: self._offset(part) for part in ("frequency", "severity") if f"{part}_offset" in roles}
        self.level, self.level_labels = self._levels()
        self.premium = self._premium() if "premium" in roles else None
        self.tally = (
            self._whole("policies", "Enter the number of policies, or 0.", MAX_ROWS) if "policies" in roles else None
        )
        self.factors: dict[str, Factor] = {}
        self.numeric: dict[str, Floats] = {}
        for name, j in terms.items():
            is_number = squeeze(name) in as_numbers
            has_levels = not is_number or squeeze(name) in cuts
            if rated_blanks is not None and has_levels and squeeze(name) not in map(squeeze, rated_blanks):
                self._refuse_blanks(j, is_number)
            self._term(name, j, cuts.get(squeeze(name)), is_number)
        self._refuse_repeats()
        self._comment()

    def allow_no_year(self) -> bool:
        """Whether all rows can count as one year, as they then do."""
        policy = self.policy[self.parser.usable]
        if not (self.is_summed or len(np.unique(policy)) == len(policy)):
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

    def _starts(self) -> Starts | None:
        if "year" not in self.roles:
            return None
        policy = np.where(self.parser.usable, self.policy, np.nan)
        if self.year_kinds and self.year_kinds <= {"date", "january"}:
            return Starts(self.table, self.roles["year"], policy, self.year)
        return Starts.beside_years(self.table, policy, self.year)

    def _place_short_terms(self) -> bool:
        """Whether some policy years have several terms. Where the years are dates, each term is given its year."""
        if self.starts is None or not self.starts.has_short_terms():
            return False
        (days,) = self.starts.days()
        self.parser.cell_fault(self.starts.column, np.isnan(days), "Write the term's start as 2024-03-31.")
        if self.starts.column == self.roles["year"]:
            # Without exposures, the dates alone decide.
            self.year = self.starts.policy_years(days, self.exposure * ("exposure" in self.roles))
            self.starts = replace(self.starts, year=self.year)
        self.start_day = days
        return True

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
            (self.claims == 0) & (np.abs(values) > 0) & (not self.reading.combine or "average" in self.roles),
            lambda row: f"{count} is 0 but {title} is {values[row]:,.10g}. Correct one of them.",
        )
        return values if "amount" in self.roles else (values * self.claims).round(9)

    def _exposure(self) -> Floats:
        if "exposure" not in self.roles:
            if self.reading.exposure_unit in ("months", "days"):
                self.findings.problems.append("{exposure_unit} needs an exposure column. Name it with {exposure}.")
            self.findings.notes.append("There is no exposure column, so each policy-year counts as a full year.")
            return np.ones(len(self.table.rows))
        column, parser = self.roles["exposure"], self.parser
        values = parser.numbers(column, "Enter the time insured.")
        if self.reading.combine:
            return self._checked_exposure(column, values, values < 0)
        # Where claims come in a list, one that belongs to such a row is reported there.
        parser.idle = (values == 0) & (np.nan_to_num(self.claims) == 0) & parser.usable
        if parser.idle.any():
            where = rows_text(np.unique(self.table.rows[parser.idle]))
            self.findings.notes.append(f"{self.table.name} {where}: no exposure and no claims, and left out.")
        return self._checked_exposure(column, values, values <= 0)

    def _checked_exposure(self, column: int, values: Floats, too_low: Bools) -> Floats:
        self.parser.cell_fault(column, too_low, "It must be above 0: correct it, or remove the row.")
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
    def _is_last_year(self) -> Bools:
        return np.asarray(~(self.year < np.nanmax(self.year, initial=0, where=self.year > 0)))

    def _refuse_blanks(self, column: int, is_number: bool) -> None:
        cells = self.table.columns[column]
        blank = (cells.missing if is_number else cells.blank) & self._is_last_year
        self.parser.cell_fault(column, blank, "Fill it in, since the tariff has no rate for an unknown one.", "")
        self.parser.idle = self.parser.idle | blank  # so that no other advice is given for these rows

    def _premium(self) -> Floats:
        """Only the last year's is used, so the others may be blank."""
        column, is_last = self.roles["premium"], self._is_last_year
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
        elif cuts is not None:
            self.factors[title] = adjustments.banded(name, self._values(column, MAKES_UNKNOWN), cuts)
        elif squeeze(name) in map(squeeze, self.reading.factors):
            self.findings.problems.append(
                f"{quote(title)} is in {{factors}}, and also in {{numeric}} or {{smooth}}. Keep it in one."
            )
        else:
            self.numeric[title] = values = self._values(column, LEAVES_OUT)
            self.parser.cell_fault(column, np.abs(values) > 1e15, "That is too large: correct it, or change its unit.")

    def _values(self, column: int, remedy: str) -> Floats:
        if column == self.roles.get("year"):
            return self.year
        return self.parser.numbers(column, "Enter its value.", remedy=remedy)

    def _refuse_repeats(self) -> None:
        key = np.where(self.parser.usable, self.policy * 10_000 + self.year, np.nan)
        if self.start_day is not None:
            key = self.policy * 100_000 + np.where(self.parser.usable, self.start_day, np.nan)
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
