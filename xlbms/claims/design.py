"""The design matrices of the frequency and severity regressions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse

from xlbms.claims.history import History
from xlbms.claims.mends import touched
from xlbms.claims.terms import Categorical, Number, Term, Trend, ranks
from xlbms.claims.thin_spots import far_values, levels_without_claims
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.errors import choices, quote
from xlbms.common.finding import Finding
from xlbms.settings import DataSettings
from xlbms.tables import limits
from xlbms.tables.findings import Findings
from xlbms.tables.headers import squeeze
from xlbms.tables.notation import read_label

TREND = "trend"
MAX_COEFFICIENTS = 500
_BLOCK = 1 << 18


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
            own, values[:, j] = term.entries(history, rows)
            columns[:, j] = start + own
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
            if isinstance(term, Number):
                change[start, start], change[start, 0] = 1 / term.sd, -term.mean / term.sd
            start += len(term.columns)
        return change


@dataclass(frozen=True, eq=False)
class Design:
    """Rows with the same value of every factor share a `pattern`; `example` is one row of each.

    The `known` factors are in neither part, since their multipliers enter as offsets.
    """

    frequency: Part
    severity: Part
    pattern: Ints
    example: Ints
    findings: list[Finding]
    known: tuple[Term, ...] = ()

    @property
    def terms(self) -> list[Term]:
        """The rating factors of either part. The trend is not one."""
        both = [term for term in (*self.frequency.terms, *self.severity.terms) if not isinstance(term, Trend)]
        # The parts may absorb different levels of one interaction.
        fullest = {term.name: term for term in sorted(both, key=lambda term: len(term.columns))}
        return [fullest[name] for name in dict.fromkeys(term.name for term in both)]

    @property
    def trend(self) -> Trend | None:
        return next((term for term in self.frequency.terms if isinstance(term, Trend)), None)

    @property
    def base_levels(self) -> str:
        plain = [term for term in self.terms if isinstance(term, Categorical) and not term.absorbed]
        return ", ".join(f"{term.name}={term.levels[term.base]}" for term in plain)

    def over(self, history: History) -> "Design":
        """The same regressions on other rows."""
        terms = [*self.terms, *filter(None, [self.trend])]
        return Design(self.frequency, self.severity, *patterns(history, terms), self.findings, self.known)

    def unknown_levels(self, other: History) -> Iterator[tuple[Categorical, Bools]]:
        """Each factor that has a new level in another history, with the rows that have one."""
        for term in (*self.terms, *self.known):
            if isinstance(term, Categorical) and (new := (term.codes(other) < 0)[other.factors[term.name].codes]).any():
                yield term, new

    def require_known_levels(self, other: History, name: str, mend: bool) -> list[Finding]:
        """With `mend`, a new level takes the base. Returns a warning for each factor that has one."""
        findings = Findings()
        for term, new in self.unknown_levels(other):
            factor = other.factors[term.name]
            example = quote(factor.levels[factor.codes[new][0]])
            found = f"{term.name} has a level that the fit has not seen, such as {example}"
            if mend:
                rows = touched(other.row, other.claims, other.amount, new)
                findings.warn("rows_fixed", f"In {name}, {rows} took the base level. There {found}.")
            else:
                text = f"{found}. Correct or remove it."
                findings.at(name, other.row, new, lambda _, text=text: text, remedy="gives them the base level")  # type: ignore[misc]
        findings.stop_if_any()
        return findings.warnings


def patterns(history: History, terms: Iterable[Term], *more: Ints) -> tuple[Ints, Ints]:
    """A number for each row's mix of these terms and of `more` codes, and one row with each mix."""
    pattern = np.zeros(len(history), dtype=np.intp)
    for codes in chain((term.groups(history) for term in terms), more):
        pattern = ranks(pattern * (codes.max() + 1) + codes)
    example = np.zeros(pattern.max() + 1, dtype=np.intp)
    example[pattern] = np.arange(len(pattern))
    return pattern, example


def build_design(history: History, reading: DataSettings, trend: bool = False) -> Design:
    findings = Findings()
    calendar = [_trend(history, findings)] if trend else []
    every = terms_of(history, reading, findings)
    known = [term for term in every if any(term.name == each.name for each in history.known)]
    terms = [term for term in every if term not in known]

    def part_with(name: str) -> Part:
        own: list[Term] = []
        for term in (term for term in terms if is_in_part(term.name, name, reading)):
            if isinstance(term, Categorical) and history.factors[term.name].crosses:
                term = _beyond(own, term, history)
            own.append(term)
        is_selected = name == "severity" and history.calendar.inflation is not None
        return Part(name, (*own, *([] if is_selected else calendar)))

    parts = [
        part_with("frequency"),
        part_with("severity") if history.measure.has_sizes else Part("severity", (), modelled=False),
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
        tuple(known),
    )


def _beyond(earlier: list[Term], term: Categorical, history: History) -> Categorical:
    """An interaction with a column only for what the earlier factors within it cannot say."""
    codes = history.factors[term.name].codes
    example = np.unique(codes, return_index=True)[1]
    within = [
        each
        for each in earlier
        if isinstance(each, Categorical) and ((own := history.factors[each.name].codes)[example][codes] == own).all()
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


def _trend(history: History, findings: Findings) -> Trend:
    if not np.ptp(history.year):
        findings.problems.append("{trend} needs at least two years to fit, and there is one. Remove it.")
    if (year := history.columns.get("year")) in (*history.numeric, *history.factors):
        findings.problems.append(f"{{trend}} and the factor {quote(year)} both model the calendar. Keep one of them.")
    return trend_of(history)


def trend_of(history: History) -> Trend:
    since = history.year - history.year.max()
    return Trend(TREND, mean=float(since.mean()), sd=float(since.std()), origin=int(history.year.max()))


def is_in_part(name: str, part: str, reading: DataSettings) -> bool:
    chosen = getattr(reading, f"{part}_factors")
    return chosen is None or squeeze(name) in map(squeeze, chosen)


def terms_of(history: History, reading: DataSettings, findings: Findings | None = None) -> list[Term]:
    """A term for each rating factor."""
    findings = findings or Findings()
    bases = {squeeze(name): level for name, level in reading.base.items()}
    for name in reading.base:
        if squeeze(name) not in map(squeeze, history.factors):
            mend = choices(name, history.factors) if history.factors else "Add it to {factors}."
            findings.problems.append(f"base: {quote(name)} is not a categorical factor. {mend}")
    terms: list[Term] = []
    for name, factor in history.factors.items():
        base = int(np.bincount(factor.codes, history.exposure).round(6).argmax())
        if (asked := bases.get(squeeze(name))) is not None:
            known = [level.casefold() for level in factor.levels]
            if read_label(asked).casefold() in known:
                base = known.index(read_label(asked).casefold())
            else:
                findings.problems.append(f"base: {name} has no level {quote(asked)}. {choices(asked, factor.levels)}")
        terms.append(Categorical(name, factor.levels, base))
    for name, values in history.numeric.items():
        if values.min() == values.max():
            findings.problems.append(
                f"{name} is {values[0]:g} in every row, so it is collinear with the intercept. Drop it."
            )
        terms.append(Number(name, mean=float(values.mean()), sd=float(values.std())))
    findings.stop_if_any()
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


def _thin_spots(history: History, parts: list[Part], paid_rows: Ints) -> list[Finding]:
    used = [name for name in history.factors if any(term.name == name for part in parts for term in part.terms)]
    found = [*far_values(history), *levels_without_claims(history, used)]
    if not found and (tangle := _collinear(parts[1], history, paid_rows)):
        text = f"Among the rows with paid claims, {tangle}, so its effect on severity rests on the prior."
        found.append(Finding("thin_factor_level", text))
    return found
