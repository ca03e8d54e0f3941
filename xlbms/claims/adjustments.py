"""What the user asked to be done to the rows: bands, summed rows, a cap, nil claims."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints
from xlbms.common.cells import label
from xlbms.common.errors import InputError, quote
from xlbms.common.finding import Finding
from xlbms.common.values import money_text
from xlbms.tables import limits
from xlbms.tables.findings import Findings, counted, rows_text
from xlbms.tables.parser import UNKNOWN, Factor


def band_names(cuts: tuple[float, ...]) -> tuple[str, ...]:
    ends = [label(cut) for cut in cuts]
    inner = (f"over {low} to {high}" for low, high in pairwise(ends))
    return f"up to {ends[0]}", *inner, f"over {ends[-1]}"


def banded(name: str, values: Floats, cuts: tuple[float, ...]) -> Factor:
    """Each band includes its upper end. A missing value is Unknown."""
    if not cuts or len(cuts) > 200 or (np.diff(cuts) <= 0).any():
        raise InputError(f"bands: give {quote(name)} up to 200 cuts in rising order, as in age=25,40,60.")
    levels = (*band_names(cuts), UNKNOWN)
    return Factor(np.where(np.isnan(values), len(cuts) + 1, np.searchsorted(cuts, values)), levels).take(slice(None))


def crossed(name: str, factors: list[Factor], columns: list[str]) -> Factor:
    """An interaction: a level for each combination that occurs."""
    mixes, codes = np.unique(np.column_stack([factor.codes for factor in factors]), axis=0, return_inverse=True)
    limits.refuse_over(len(mixes), limits.MAX_LEVELS, f"{quote(name)} has {{}} combinations", "Group some levels.")
    levels = (":".join(factor.levels[code] for factor, code in zip(factors, mix, strict=True)) for mix in mixes)
    return Factor(codes.ravel(), tuple(levels), tuple(columns))


def combined(history: History, has_exposure: bool, findings: Findings) -> History:
    """One row to a policy-year of a table with no dates: sums, with the factors and level of the longest row."""
    history = history.take(np.lexsort((history.row_hashes(), -history.exposure, history.year, history.policy)))
    new = np.r_[True, (np.diff(history.policy) != 0) | (np.diff(history.year) != 0)]
    if twins := int((~new[1:] & (np.diff(history.row_hashes()) == 0) & (history.claims[1:] > 0)).sum()):
        findings.warn(
            "repeated_row", f"{counted(twins, 'row')} with claims exactly repeated another, and both were counted."
        )
    starts = np.flatnonzero(new)
    names = (name for name in history.sums if has_exposure or name != "exposure")
    # Rounding makes the sum of the parts the number that a table of totals would hold.
    sums: dict[str, Any] = {name: np.add.reduceat(getattr(history, name), starts).round(9) for name in names}
    if history.renews is not None:
        sums["renews"] = np.logical_or.reduceat(history.renews, starts)
    findings.notes.append(f"{counted(len(history), 'row')} were summed into {counted(len(starts), 'policy-year')}.")
    terms = {name: factor.codes for name, factor in history.factors.items()} | history.numeric
    for name, values in terms.items():
        if changed := len(np.unique(np.cumsum(new)[1:][(np.diff(values) != 0) & ~new[1:]])):
            findings.warn(
                "factor_changes_in_year",
                f"{name} changes within {counted(changed, 'policy-year')}. The row with the most exposure sets it.",
            )
    return replace(history.take(starts), **sums, offsets=mean_offsets(history, starts))


def without_idle_years(history: History, findings: Findings) -> History:
    """For summed rows, whose exposure and claims are known only once they are summed."""
    text = "once summed, its policy-year has an amount and no claims. Correct it."
    findings.at("Data", history.row, (history.claims == 0) & (history.amount > 0), lambda _: text)
    findings.stop_if_any()
    idle = history.exposure == 0
    text = "once summed, its policy-year has claims and no exposure. Correct it."
    findings.at("Data", history.row, idle & (history.claims > 0), lambda _: text)
    if idle.any():
        findings.notes.append(f"Data {rows_text(np.sort(history.row[idle]))}: no exposure and no claims, and left out.")
    return history.take(~idle) if idle.any() else history


def mean_offsets(history: History, starts: Ints) -> dict[str, Floats]:
    """The means that keep each policy-year's expected number of claims, and their expected cost."""
    weights = {"frequency": history.exposure + 1e-300, "severity": history.volume + 1e-290}
    return {
        part: np.add.reduceat(values * weights[part], starts) / np.add.reduceat(weights[part], starts)
        for part, values in history.offsets.items()
    }


def with_capped_averages(history: History, cap: float, findings: Findings) -> History:
    findings.notes.append("Only yearly totals are known, so the cap applies to each row's average claim.")
    kept = capped(history.amount, cap * history.paid, "row", findings)
    return replace(history, amount=kept, excess=history.amount - kept)


def settle_nil_claims(history: History, drop: bool, findings: Findings) -> History:
    unpaid = history.priced_claims - history.paid
    if history.counts_only or not unpaid.any():
        return history
    nil, rows = counted(unpaid.sum(), "claim"), counted(int((unpaid > 0).sum()), "row")
    if drop:
        findings.warn("nil_claims_dropped", f"{nil} in {rows} with an amount of zero or less were dropped.")
        moves = history.counted
        if moves is not None:
            listed = history.listed
            moves = moves - (
                listed.by_row(listed.is_counted & listed.is_priced & (listed.sizes <= 0)) if listed else unpaid
            )
        return replace(history, claims=history.claims - unpaid, counted=None if moves is None else np.maximum(moves, 0))
    findings.warn(
        "nil_claims",
        f"{nil} in {rows} had an amount of zero or less. They count in the frequency and not in the severity "
        f"fit; class severities allow for the {history.paid.sum() / history.priced_claims.sum():.1%} of claims that "
        "were paid.",
        "To leave them out, use {nil_claims:drop}.",
    )
    return history


def note_recoveries(history: History, findings: Findings) -> None:
    if not (total := history.recovered.sum()):
        return
    findings.warn(
        "recoveries",
        f"Negative amounts come to {money_text(total)}, which is {total / max(history.amount.sum(), total):.1%} of the "
        "rest. They are taken for recoveries: claim sizes are fitted without them, and the tariff's total is net of "
        "them.",
    )


def capped(amount: Floats, cap: Floats | float | None, unit: str, findings: Findings) -> Floats:
    if cap is None:
        return amount
    kept = np.minimum(amount, cap)
    if over := int((kept < amount).sum()):
        excess = (amount - kept).sum()
        text = f"The cap cut {counted(over, unit)} by {excess:,.0f} in all, {excess / amount.sum():.1%} of the total."
        advice = "The model leaves that excess out, and a premium has it only by a load: see {large_load}."
        findings.warnings.append(Finding("cap", text, advice))
    return kept
