"""Whether a year departs from the others, or there is a trend: score tests on a plain GLM."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special

from xlbms.claims import lapses
from xlbms.claims.design import Design, Part, patterns
from xlbms.claims.history import History
from xlbms.claims.terms import ranks
from xlbms.common.arrays import Floats, Ints
from xlbms.common.finding import Finding
from xlbms.fitting import glm

# The chance of a false alarm, for a part's trend and again for all its years together.
CHANCE = 0.005
# One score has that chance of lying this many standard errors from 0.
BEYOND_CHANCE = -special.ndtri(CHANCE / 2)
_YEAR_MATTERS, _TREND_MATTERS = 0.1, 0.05
_FEWEST_SIZES = 40
_MOST_NAMED = 3
# The usual shape of what is still to be reported: most of it belongs to the last year.
_SHORTFALL, _YEARS_FOR_SHORTFALL = np.array([0.5, 1.0]), 5


class _Regression:
    """Rows with an `observed` total, which is in proportion to `volume` once the part's factors are allowed for."""

    def __init__(self, history: History, part: Part, observed: Floats, volume: Floats, *, is_count: bool) -> None:
        self.policy, self.observed, self.volume, self.is_count = history.policy, observed, volume, is_count
        self.years, self.year = np.unique(history.year), ranks(history.year)
        self.cell, example = patterns(history, part.terms, self.year)
        self.matrix, self.cell_year = part.matrix(history, example), self.year[example]

    def fit(self, allowed: list[Floats]) -> tuple[Any, Floats, Floats]:
        """The design, coefficients and each row's mean, with further columns that are given by year."""
        return self._with(allowed) if allowed else self._plain

    @cached_property
    def _plain(self) -> tuple[Any, Floats, Floats]:
        """Most tests start from this one."""
        return self._with([])

    def _with(self, allowed: list[Floats]) -> tuple[Any, Floats, Floats]:
        further = [sparse.csr_array(column[:, None])[self.cell_year] for column in allowed]
        matrix = sparse.hstack([self.matrix, *further], format="csr") if allowed else self.matrix
        coefficients = glm.regress(matrix, self.cell, self.observed, self.volume)
        return matrix, coefficients, self.volume * np.exp(matrix @ coefficients)[self.cell]

    def rise(self) -> float:
        """How many standard errors a trend would lie above 0."""
        return float(self.scores([], (self.years - self.years.mean())[None])[0])

    def scores(self, allowed: list[Floats], candidates: Floats) -> Floats:
        """How many standard errors each further column would lie above 0."""
        matrix, _, mean = self.fit(allowed)
        weight = np.bincount(self.cell, mean)
        overlaps = np.array([(candidate[self.cell_year] * weight) @ matrix for candidate in candidates])
        explained = glm.solve_weighted(matrix, weight, overlaps.T).T
        # The noise is measured about each year's own level, so that a departure cannot hide itself.
        noise = self.observed - mean * (np.bincount(self.year, self.observed) / np.bincount(self.year, mean))[self.year]
        dispersion, scores = 1.0 if self.is_count else float(np.mean(noise**2 / mean)), []
        for candidate, coefficients in zip(candidates, explained, strict=True):
            column = candidate[self.cell_year] - matrix @ coefficients
            by_policy = np.bincount(self.policy, column[self.cell] * noise)
            variance = max(dispersion * (weight @ column**2), by_policy @ by_policy)
            is_new = weight @ column**2 > 1e-9 * weight.sum() and variance > 1e-12
            scores.append(column[self.cell] @ (self.observed - mean) / np.sqrt(variance) if is_new else 0.0)
        return np.array(scores)


def findings(history: History, design: Design) -> Iterator[Finding]:
    if history.year.min() == history.year.max():
        return
    # If claimants leave more often, those who stay claim less each year, and that is no trend.
    is_selective = lapses.is_selective(history)
    weight = lapses.staying_weights(history) if is_selective else 1

    def regressions(design: Design) -> dict[str, _Regression | None]:
        counts = _Regression(history, design.frequency, weight * history.claims, weight * history.volume, is_count=True)
        return {"frequency": counts, "size": _sizes(history, design)}

    fitted = regressions(design)
    # A fitted trend would take up years that are not fully reported, so those are sought without one.
    without_trend = regressions(_without_trend(design)) if design.trend else dict(fitted)
    counts = without_trend["frequency"]
    if is_selective and counts and (found := _short_last_years(counts, history, design)):
        del without_trend["frequency"]
        yield found
    for what, plain in without_trend.items():
        if plain and (regression := fitted[what]):
            yield from list(_low_last_years(plain, what, history, design)) or _departures(
                regression, what, history, design
            )


def _short_last_years(counts: _Regression, history: History, design: Design) -> Finding | None:
    """A rise in frequency that goes once each leaver's last year is left out. It may have been only part of a year."""
    if "exposure" in history.columns or history.years or counts.rise() < BEYOND_CHANCE:
        return None
    left = lapses.lapsed(history)
    stayed, part = history.take(~left), _without_trend(design).frequency
    if np.ptp(stayed.year) == 0 or _Regression(stayed, part, stayed.claims, stayed.volume, is_count=True).rise() > 2:
        return None
    of_leavers, of_others = history.claims[left].mean(), stayed.claims.mean()
    return Finding(
        "leavers_claim_less",
        f"Claim frequency seems to rise, but only because of the policies that left. They had {of_leavers:.3f} claims "
        f"each in their last year, against {of_others:.3f} in all other rows. If they left during that year, the data "
        "overstate the time insured: premiums with no trend are then too low, and a fitted trend is false.",
        "Give the time insured with {exposure}.",
        figures={"of_leavers": of_leavers, "of_others": of_others},
    )


def _without_trend(design: Design) -> Design:
    frequency, severity = (
        replace(part, terms=tuple(term for term in part.terms if term != design.trend))
        for part in (design.frequency, design.severity)
    )
    return replace(design, frequency=frequency, severity=severity)


def _low_last_years(regression: _Regression, what: str, history: History, design: Design) -> Iterator[Finding]:
    """Where the earlier years are level, and a shortfall in the last two explains more than a straight line does."""
    years = regression.years
    if len(years) < _YEARS_FOR_SHORTFALL:
        return
    line, last_two = years - years.mean(), np.eye(len(years))[-2:]
    of_line, of_shortfall = regression.scores([], np.array([line, _SHORTFALL @ last_two]))
    if of_shortfall > min(of_line, -BEYOND_CHANCE):
        return
    of_line, *of_earlier = np.abs(regression.scores([*last_two], np.vstack([line, np.eye(len(years))[:-2]])))
    if of_line > 2 or max(of_earlier) > BEYOND_CHANCE:
        return
    is_also_low = regression.scores([last_two[1]], last_two[:1])[0] < -2
    named = last_two if is_also_low else last_two[1:]
    changes = np.expm1(regression.fit([*named])[1][-len(named) :])
    for year, change in zip(years[-len(named) :], changes, strict=True):
        if change < -_YEAR_MATTERS:
            yield _year_finding(what, float(change), int(year), history, design, "other years")


def size_trend_score(history: History, design: Design) -> float:
    """How many standard errors a further trend in claim sizes lies above 0, whatever the law of those sizes."""
    sizes = _sizes(history, design)
    return sizes.rise() if sizes else 0.0


def _sizes(history: History, design: Design) -> _Regression | None:
    if np.count_nonzero(history.paid) < _FEWEST_SIZES:
        return None
    paying = history.take(history.paid > 0)
    typical = glm.fitted_rates(design.severity, paying, *patterns(paying, design.severity.terms))
    size = paying.relative_amount / paying.paid / typical
    # One large claim does not make a year different.
    observed = paying.paid * np.minimum(size, np.quantile(size, 0.95))
    return _Regression(paying, design.severity, observed, paying.paid, is_count=False)


def _departures(regression: _Regression, what: str, history: History, design: Design) -> Iterator[Finding]:
    """The clearest departure is allowed for before the next is sought."""
    years = regression.years
    # Of two years, the later is the one to name.
    named: Ints = np.array([1]) if len(years) == 2 else np.arange(len(years))
    candidates = np.vstack([years - years.mean(), np.eye(len(years))[named]])
    limits = -special.ndtri(CHANCE / 2 / np.r_[1, np.full(len(named), len(named))])
    chosen: list[int] = []
    for _ in range(min(_MOST_NAMED, len(years) - 1)):
        scores = np.abs(regression.scores(list(candidates[chosen]), candidates))
        scores[0] *= len(years) > 2
        if not (scores > limits).any():
            break
        chosen.append(int(np.argmax(scores * (scores > limits))))
    if not chosen:
        return
    others = "trend of the other years" if design.trend else "other years"
    slopes = regression.fit(list(candidates[chosen]))[1][-len(chosen) :]
    for which, slope in sorted(zip(chosen, slopes, strict=True)):
        if which == 0:
            yield from trend_finding(what, slope, history)
        elif abs(np.expm1(slope)) > _YEAR_MATTERS:
            yield _year_finding(what, float(np.expm1(slope)), int(years[named[which - 1]]), history, design, others)


def trend_finding(what: str, slope: float, history: History) -> Iterator[Finding]:
    first, last = history.year.min(), history.year.max()
    change = np.expm1(slope)
    miss = np.expm1(-slope * (last + 1 - np.average(history.year, weights=history.volume)))
    if abs(miss) <= _TREND_MATTERS:
        return
    verdict = f"If that goes on, next year's premiums are {abs(miss):.0%} too {'high' if miss > 0 else 'low'}."
    figures = {"yearly_change": change, "premium_error": miss}
    if what == "size" and (selected := history.calendar.inflation) is not None:
        seen = (1 + selected) * (1 + change) - 1
        text = f"Claim size moved by {seen:+z.0%} a year from {first} to {last}, and {selected:+z.1%} is selected."
        yield Finding(
            "size_trend", f"{text} {verdict}", "Check {inflation}.", figures=figures | {"yearly_change": seen}
        )
        return
    advice = "Add {trend}, or select one with {inflation}." if what == "size" else "Add {trend}."
    if change < 0:
        advice += " If the latest claims are not all known yet, give {development} or stop earlier with {until}."
    yield Finding(
        f"{what}_trend",
        f"There is a trend: claim {what} {'rose' if change > 0 else 'fell'} by {abs(change):.0%} a year from "
        f"{first} to {last}. {verdict}",
        advice,
        figures=figures,
    )


def _year_finding(what: str, change: float, year: int, history: History, design: Design, others: str) -> Finding:
    found = f"The claim {what} of {year} is {abs(change):.0%} {'above' if change > 0 else 'below'} the {others}."
    drift = "check that {trend} carries it far enough" if design.trend else "add {trend}"
    if what == "size" and not design.trend:
        drift += " or select {inflation}"
    until = f"{{until:{history.year[history.year < year].max(initial=0)}}}"
    if change < 0 and year >= history.year.max() - 1:
        advice = (
            f"If its claims are not all known yet, give {{development}} or fit with {until}; if it will last, {drift}."
        )
    elif year == history.year.max():
        advice = f"If that will not recur, fit with {until}; if it will last, {drift}."
    else:
        advice = "Check that year's data, and leave its rows out if it will not recur."
        advice += "" if design.trend else " If it is part of a drift, add {trend}."
    return Finding(f"{what}_year", found, advice, figures={"year": year, "change": change})
