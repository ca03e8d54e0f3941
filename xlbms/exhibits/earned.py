"""What a saved tariff charged for the years that it has been in force, row by row. It needs no fit."""

from dataclasses import dataclass, replace

import numpy as np

from xlbms.claims.calendar import Calendar
from xlbms.claims.history import History
from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.common.errors import InputError
from xlbms.common.finding import Finding
from xlbms.common.finding_codes import NOTE, WARNING
from xlbms.tables.findings import counted, rows_text
from xlbms.tariff.factors import multipliers
from xlbms.tariff.histories import Replayed
from xlbms.tariff.parts import BASE_RATE, SCALE
from xlbms.tariff.rates import Policies, Rates
from xlbms.tariff.record import settings_of


@dataclass(frozen=True, eq=False)
class Earned:
    """By row of the tariff's years: the `policies`, and the risk and gross premiums that they earned.

    `cost` and `claims` are what the tariff expects to have been reported so far, under its cap. `before` are the
    policies of the year before the tariff's, if the data have it.
    """

    tariff: Rates
    policies: Policies
    premium: Floats
    gross_premium: Floats
    cost: Floats
    claims: Floats
    before: Policies | None
    findings: list[Finding]

    @property
    def history(self) -> History:
        return self.policies.risks

    @classmethod
    def of(cls, tariff: Rates, replayed: Replayed) -> "Earned":
        book, findings = replayed.history, list(replayed.findings)
        if "year" not in book.columns:
            book = replace(book, year=np.full(len(book), tariff.year))
        if book.year.max() < tariff.year:
            raise InputError(
                f"These data end in {book.year.max()}, and the tariff is for {tariff.year}. Add that year's rows."
            )
        is_priced = tariff.has_rates(book) & np.isfinite(tariff.relativities)[replayed.walk.held - 1]
        if (unpriced := (book.year >= tariff.year) & ~is_priced).any():
            text = (
                f"The tariff has no rate for {counted(int(unpriced.sum()), 'row')} "
                f"({rows_text(np.unique(book.row[unpriced]), 5)}), which are left out."
            )
            findings.append(Finding("no_rate", text, "A review gives a new factor level a rate."))
        is_new = _is_new(tariff, book, replayed.walk.held)

        def policies_in(years: Bools) -> Policies | None:
            rows = np.flatnonzero(years & is_priced)
            return Policies(book.take(rows), replayed.walk.held[rows], is_new[rows]) if len(rows) else None

        if (policies := policies_in(book.year >= tariff.year)) is None:
            raise InputError(f"The tariff has a rate for no row from {tariff.year} on. Check the rating factors.")
        history = policies.risks
        # A fleet's band goes by its size, and not by the part of the year that it has earned.
        units = history.units
        quotes = tariff.premiums(replace(policies, risks=replace(history, exposure=units)))
        premium, gross = (quotes[name].to_numpy() * history.exposure / units for name in ("premium", "gross_premium"))
        calendar = Calendar.of(book.settings.development, book.year, book.measure.has_sizes)
        ultimate = premium / (1 + _large_load(tariff, book, findings))
        claims = ultimate / _claim_sizes(tariff, policies, book) / calendar.number_to_ultimate(history.year)
        cost = ultimate / calendar.cost_to_ultimate(history.year)
        return cls(tariff, policies, premium, gross, cost, claims, policies_in(book.year == tariff.year - 1), findings)


def _large_load(tariff: Rates, book: History, findings: list[Finding]) -> float:
    """Version 0.3 did not record a load that it took from the data, so the same years must give it again."""
    recorded, earlier = settings_of(tariff), book.year < tariff.year
    is_unloaded = book.excess is None or any(each.code == "excess_not_loaded" for each in tariff.findings)
    if "large_load" in recorded or is_unloaded:
        return float(recorded.get("large_load", 0))
    assert book.excess is not None
    rows = earlier if book.net_cost[earlier].sum() > 0 else ~earlier
    load = float(book.excess[rows].sum() / max(book.net_cost[rows].sum(), 1e-300))
    text = f"The tariff does not record its large-loss load. It was taken to be {load:.1%}, the excess in these data."
    findings.append(Finding("load_not_recorded", text, severity=NOTE if earlier.any() else WARNING))
    return load


def _is_new(tariff: Rates, book: History, held: Ints) -> Bools:
    """Policies in the data's first year may have been there long before, unless their level is blank."""
    has_joined = (book.year > book.year.min()) | ((book.in_year(book.level.astype(float)) == 0) & book.level.any())
    return np.asarray((book.tenure == 0) & has_joined & (held == tariff.scale.entry_or(None)))


def _claim_sizes(tariff: Rates, policies: Policies, book: History) -> Floats:
    """The mean cost of a claim in each row. A file from version 0.3 has none, and then the earlier years give one."""
    history = policies.risks
    if not history.measure.has_sizes:
        return np.ones(len(history))
    if sizes := tariff.claim_sizes:
        size = np.array(sizes[SCALE])[policies.level - 1] * sizes[BASE_RATE][0] * history.offsets.get("severity", 1)
        for factor in (factor for factor in tariff.factors if factor.name in sizes):
            figures = (*sizes[factor.name], *[1.0] * (len(factor.labels) - len(sizes[factor.name])))
            size = size * multipliers(factor, figures, history)
        return np.asarray(size)
    earlier = book.year < tariff.year
    claims = book.priced_claims[earlier].sum()
    return np.full(len(history), book.net_cost[earlier].sum() / claims if claims else np.nan)
