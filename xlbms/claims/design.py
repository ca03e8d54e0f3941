"""The design matrices of the frequency and severity regressions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd
from scipy import sparse

from xlbms.claims.history import History
from xlbms.claims.mends import touched
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.errors import choices, quote
from xlbms.settings import Reading
from xlbms.tables import limits
from xlbms.tables.findings import Findings, rows_text
from xlbms.tables.headers import squeeze
from xlbms.tables.notation import read_label

TREND = "trend"
MAX_COEFFICIENTS = 500
_BLOCK = 1 << 18
_ALL = slice(None)


@dataclass(frozen=True)
class Term:
    """A factor with its levels and base, or a number with the mean and sd that standardise it.

    The trend is a number too: the years since `origin`. An interaction has no column for the levels that earlier
    terms have `absorbed`.
    """

    name: str
    levels: tuple[str, ...] = ()
    base: int = 0
    mean: float = 0.0
    sd: float = 1.0
    origin: int | None = None
    absorbed: frozenset[int] = frozenset()

    @property
    def estimated(self) -> list[int]:
        """The levels that have a column."""
        return [code for code in range(len(self.levels)) if code != self.base and code not in self.absorbed]

    @property
    def columns(self) -> list[str]:
        return [f"{self.name}={self.levels[code]}" for code in self.estimated] if self.levels else [self.name]

    @property
    def is_trend(self) -> bool:
        return self.origin is not None

    def values(self, history: History, rows: Ints | slice = _ALL) -> Floats:
        if self.origin is None:
            return history.numeric[self.name][rows]
        return (history.year[rows] - self.origin).astype(float)

    def codes_or_base(self, history: History) -> Ints:
        """Each row's level here, which is the base if its own is new."""
        codes = self.codes(history)[history.factors[self.name].codes]
        return np.where(codes < 0, self.base, codes)

    def codes(self, history: History) -> Ints:
        """For each of the history's own levels, its position here; -1 if it is new."""
        position = {level.casefold(): code for code, level in enumerate(self.levels)}
        return np.array([position.get(level.casefold(), -1) for level in history.factors[self.name].levels])


@dataclass(frozen=True)
class Part:
    """One regression. Its first column is the intercept. The severity of a book of counts is not `modelled`."""

    name: str
    terms: tuple[Term, ...]
    modelled: bool = True

    @cached_property
    def columns(self) -> list[str]:
        return ["Intercept", *(column for term in self.terms for column in term.columns)] if self.modelled else []

    @property
    def parameters(self) -> list[str]:
        return [f"{self.name}:{column}" for column in self.columns]

    def matrix(self, history: History, rows: Ints) -> sparse.csr_array:
        """The design of these rows, with numeric factors standardised."""
        if not self.modelled:
            return sparse.csr_array((len(rows), 0))
        shape = (len(rows), 1 + len(self.terms))
        values, columns, start = np.ones(shape), np.zeros(shape, dtype=np.int32), 1
        for j, term in enumerate(self.terms, 1):
            if term.levels:
                # The last place serves the code -1: a new level has no column, as the base has none.
                column_of = np.zeros(len(term.levels) + 1, dtype=np.int32)
                column_of[term.estimated] = start + np.arange(len(term.estimated))
                columns[:, j] = column_of[term.codes(history)][history.factors[term.name].codes[rows]]
                values[:, j] = columns[:, j] > 0
            else:
                values[:, j], columns[:, j] = (term.values(history, rows) - term.mean) / term.sd, start
            start += len(term.columns)
        kept = values != 0
        pointers = np.r_[0, np.cumsum(kept.sum(axis=1))].astype(np.int32)
        return sparse.csr_array((values[kept], columns[kept], pointers), shape=(len(rows), start))

    def rates(self, history: History, rows: Ints, coefficients: Floats) -> Floats:
        """`[draw, row]`, for a row of coefficients per draw."""
        logs = [self.matrix(history, part) @ coefficients.T for part in np.array_split(rows, 1 + len(rows) // _BLOCK)]
        return np.asarray(np.exp(np.vstack(logs)).T * history.offset(self.name, rows))

    @cached_property
    def unstandardise(self) -> Floats:
        """`coefficients @ unstandardise` are per unit of each number, with the intercept at 0."""
        change, start = np.eye(len(self.columns)), 1
        for term in self.terms:
            if not term.levels:
                change[start, start], change[start, 0] = 1 / term.sd, -term.mean / term.sd
            start += len(term.columns)
        return change


@dataclass(frozen=True, eq=False)
class Design:
    """Rows with the same value of every factor share a `pattern`; `example` is one row of each."""

    frequency: Part
    severity: Part
    pattern: Ints
    example: Ints
    warnings: list[str]

    @property
    def terms(self) -> list[Term]:
        """The rating factors of either part. The trend is not one."""
        both = [term for term in (*self.frequency.terms, *self.severity.terms) if not term.is_trend]
        # The parts may absorb different levels of one interaction.
        fullest = {term.name: term for term in sorted(both, key=lambda term: len(term.columns))}
        return [fullest[name] for name in dict.fromkeys(term.name for term in both)]

    @property
    def trend(self) -> Term | None:
        return next((term for term in self.frequency.terms if term.is_trend), None)

    def over(self, history: History) -> "Design":
        """The same regressions on other rows."""
        terms = [*self.terms, *filter(None, [self.trend])]
        return Design(self.frequency, self.severity, *patterns(history, terms), self.warnings)

    def unknown_levels(self, other: History) -> Iterator[tuple[Term, Bools]]:
        """Each factor that has a new level in another history, with the rows that have one."""
        for term in (term for term in self.terms if term.levels):
            if (new := (term.codes(other) < 0)[other.factors[term.name].codes]).any():
                yield term, new

    def require_known_levels(self, other: History, name: str, mend: bool) -> list[str]:
        """With `mend`, a new level takes the base. Returns a warning for each factor that has one."""
        findings = Findings()
        for term, new in self.unknown_levels(other):
            factor = other.factors[term.name]
            example = quote(factor.levels[factor.codes[new][0]])
            found = f"{term.name} has a level that the fit has not seen, such as {example}"
            if mend:
                rows = touched(other.row, other.claims, other.amount, new)
                findings.warnings.append(f"--mend: in {name}, {rows} took the base level. There {found}.")
            else:
                text = f"{found}. Correct or remove it."
                findings.at(name, other.row, new, lambda _, text=text: text, remedy="gives them the base level")  # type: ignore[misc]
        findings.stop_if_any()
        return findings.warnings


def patterns(history: History, terms: Iterable[Term], *more: Ints) -> tuple[Ints, Ints]:
    """A number for each row's mix of these terms and of `more` codes, and one row with each mix."""
    pattern = np.zeros(len(history), dtype=np.intp)
    by_term = (history.factors[term.name].codes if term.levels else ranks(term.values(history)) for term in terms)
    for codes in chain(by_term, more):
        pattern = ranks(pattern * (codes.max() + 1) + codes)
    example = np.zeros(pattern.max() + 1, dtype=np.intp)
    example[pattern] = np.arange(len(pattern))
    return pattern, example


def build_design(history: History, reading: Reading, trend: bool = False) -> Design:
    findings = Findings()
    terms, calendar = _terms(history, reading, findings), [_trend(history, findings)] if trend else []
    findings.stop_if_any()

    def part_with(name: str, chosen: tuple[str, ...] | None) -> Part:
        own: list[Term] = []
        for term in (term for term in terms if chosen is None or squeeze(term.name) in map(squeeze, chosen)):
            is_crossed = bool(term.levels) and history.factors[term.name].is_crossed
            own.append(_beyond(own, term, history) if is_crossed else term)
        return Part(name, (*own, *calendar))

    parts = [
        part_with("frequency", reading.frequency_factors),
        Part("severity", (), modelled=False)
        if history.counts_only
        else part_with("severity", reading.severity_factors),
    ]
    used = [term for term in (*terms, *calendar) if any(term.name == own.name for part in parts for own in part.terms)]
    pattern, example = patterns(history, used)
    for part in parts:
        what = f"The {part.name} model has {{}} coefficients"
        limits.refuse_over(len(part.columns) - 1, MAX_COEFFICIENTS, what, "Group some levels.")
        if len(set(part.columns)) < len(part.columns):
            findings.problems.append("A column is named Intercept or trend, or like another factor's level. Rename it.")
    for part in {part.terms: part for part in parts}.values():
        if tangle := _collinear(part, history, example):
            findings.problems.append(f"The factors are collinear: {tangle}. Drop one of them, or merge levels.")
    findings.stop_if_any()
    return Design(
        parts[0],
        parts[1],
        pattern,
        example,
        _thin_spots(history, parts, example[np.unique(pattern[history.paid > 0])]),
    )


def ranks(values: Ints | Floats) -> Ints:
    """Each value's position among the distinct values, in rising order."""
    if values.dtype.kind == "i" and len(values) and values.min() >= 0 and values.max() < max(len(values), 10_000):
        whole = values.astype(np.intp, copy=False)
        return np.asarray((np.cumsum(np.bincount(whole) > 0) - 1)[whole])  # counting is quicker than hashing
    return np.asarray(pd.factorize(values, sort=True)[0])


def _beyond(earlier: list[Term], term: Term, history: History) -> Term:
    """An interaction with a column only for what the earlier factors within it cannot say."""
    codes = history.factors[term.name].codes
    example = np.unique(codes, return_index=True)[1]
    within = [
        each
        for each in earlier
        if each.levels and ((own := history.factors[each.name].codes)[example][codes] == own).all()
    ]
    if not within:
        return term
    known = Part("", tuple(within)).matrix(history, example).toarray()
    # Each level's own column, less what the known ones explain of it. Levels away from the bases get theirs first.
    rest, absorbed = np.eye(len(example)) - known @ np.linalg.pinv(known), []
    for level in np.argsort(-np.count_nonzero(known, axis=1), kind="stable").tolist():
        if rest[level, level] < 1e-9:
            absorbed.append(level)
        else:
            rest = rest - np.outer(rest[level], rest[level]) / rest[level, level]
    return replace(term, base=absorbed[-1], absorbed=frozenset(absorbed))


def _trend(history: History, findings: Findings) -> Term:
    since = history.year - history.year.max()
    if not since.any():
        findings.problems.append("--trend needs at least two years to fit, and there is one. Remove it.")
    if (year := history.columns.get("year")) in (*history.numeric, *history.factors):
        findings.problems.append(f"--trend and the factor {quote(year)} both model the calendar. Keep one of them.")
    return Term(TREND, mean=float(since.mean()), sd=float(since.std()), origin=int(history.year.max()))


def _terms(history: History, reading: Reading, findings: Findings) -> list[Term]:
    bases = {squeeze(name): level for name, level in reading.base.items()}
    for name in reading.base:
        if squeeze(name) not in map(squeeze, history.factors):
            mend = choices(name, history.factors) if history.factors else "Add it to --factors."
            findings.problems.append(f"base: {quote(name)} is not a categorical factor. {mend}")
    terms = []
    for name, factor in history.factors.items():
        base = int(np.bincount(factor.codes, history.exposure).round(6).argmax())
        if (asked := bases.get(squeeze(name))) is not None:
            known = [level.casefold() for level in factor.levels]
            if read_label(asked).casefold() in known:
                base = known.index(read_label(asked).casefold())
            else:
                findings.problems.append(f"base: {name} has no level {quote(asked)}. {choices(asked, factor.levels)}")
        terms.append(Term(name, factor.levels, base))
    for name, values in history.numeric.items():
        if values.min() == values.max():
            findings.problems.append(
                f"{name} is {values[0]:g} in every row, so it is collinear with the intercept. Drop it."
            )
        terms.append(Term(name, mean=float(values.mean()), sd=float(values.std())))
    return terms


def _collinear(part: Part, history: History, rows: Ints) -> str | None:
    """The first column that earlier ones determine on these rows, in words. Empty columns are passed over."""
    gram = np.zeros((len(part.columns),) * 2)
    for start in range(0, len(rows), _BLOCK):
        block = part.matrix(history, rows[start : start + _BLOCK])
        gram += (block.T @ block).toarray()
    used = np.flatnonzero(np.diag(gram))
    gram = gram[np.ix_(used, used)] / np.sqrt(np.outer(np.diag(gram)[used], np.diag(gram)[used]))
    rest = gram.copy()
    for j in range(len(used)):
        if rest[j, j] < 1e-9:
            weights = np.linalg.solve(gram[:j, :j], gram[:j, j])
            sources = [part.columns[used[i]] for i in np.flatnonzero(np.abs(weights) > 1e-5)]
            return f"{part.columns[used[j]]} follows from {', '.join(sources[:8])}{', ...' * (len(sources) > 8)}"
        rest[j + 1 :, j + 1 :] -= np.outer(rest[j + 1 :, j], rest[j, j + 1 :]) / rest[j, j]
    return None


def _thin_spots(history: History, parts: list[Part], paid_rows: Ints) -> list[str]:
    warnings = []
    for name, values in history.numeric.items():
        low, high = np.quantile(values, [0.02, 0.98])
        if high > low and (far := (values < low - 20 * (high - low)) | (values > high + 20 * (high - low))).any():
            warnings.append(
                f"Data {rows_text(np.sort(history.row[far]))}: {name} is far from its other values, such as "
                f"{values[far][0]:g}. If that is a code for unknown, replace it; otherwise consider --bands."
            )
    for name, factor in history.factors.items():
        if not any(term.name == name for part in parts for term in part.terms):
            continue
        claims, paid = (np.bincount(factor.codes, counts) for counts in (history.claims, history.paid))
        for empty, what in (
            (claims == 0, "no claims"),
            ((claims > 0) & (paid == 0) & parts[1].modelled, "no paid claims"),
        ):
            if empty.any():
                levels = [f"{name}={factor.levels[code]}" for code in np.flatnonzero(empty)]
                more = f" and {len(levels) - 10} more" if len(levels) > 10 else ""
                warnings.append(
                    f"There are {what} at {', '.join(levels[:10])}{more}, so the estimates there rest on the "
                    "prior. Merge such a level with a similar one."
                )
    if not warnings and (tangle := _collinear(parts[1], history, paid_rows)):
        warnings.append(f"Among the rows with paid claims, {tangle}, so its effect on severity rests on the prior.")
    return warnings
