"""Numbers of policies by claim count, as textbooks print them."""

import re
from dataclasses import replace

import numpy as np

from xlbms.claims import columns
from xlbms.claims.history import History
from xlbms.claims.totals import without_totals
from xlbms.claims.usual_names import bare, candidates
from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import InputError, quote
from xlbms.settings import DataSettings
from xlbms.tables import limits
from xlbms.tables.findings import Findings
from xlbms.tables.notation import read_label
from xlbms.tables.table import Column, Table

_POLICIES = re.compile(
    "(numberof|noof|n|num|nb|nombrede|anzahl|numerode|aantal)?"
    "(policies|policyholders|insureds|drivers|contracts|risks|polices|contrats|vertrage|polizas|polissen)"
    "|policycount|observed|nk"
)
# Beside a column of claim counts and nothing else, these too can only count policies.
_ALONE = ("frequency", "freq", "count", "n", "number", "observedfrequency")
_COUNT = re.compile(r"(?:>=|≥)? ?(\d+) ?(\+|or more)?")


def as_count_table(table: Table, reading: DataSettings, findings: Findings) -> tuple[Table, int, int] | None:
    """If it is one: the table with plain counts, and its columns of claim counts and of policies."""
    names = [bare(title) for title in table.header]
    tallies = [
        j
        for j, name in enumerate(names)
        if _POLICIES.fullmatch(name) or (len(names) == 2 and j == 1 and name in _ALONE)
    ]
    if len(tallies) != 1 or (reading.policy and not columns.is_none(reading.policy)):
        return None
    others = ["" if j in tallies else title for j, title in enumerate(table.header)]
    found = columns.matching(others, reading.claims) if reading.claims else candidates("claims", others)
    found = found or [j for j, name in enumerate(names) if name in ("k", "x") and not reading.claims]
    if len(found) != 1 or candidates("policy", others):
        return None
    (claims,), (tally,) = found, tallies
    kept = without_totals(table, {"policy": claims, "claims": tally}, own := Findings())
    parts = [_COUNT.fullmatch(read_label(cell)) for cell in kept.columns[claims].values]
    counts = np.array([int(part[1]) if part else -1 for part in parts])[kept.columns[claims].codes]
    if not _runs_up_from_zero(kept, counts, {claims, tally}):
        if (
            reading.policy
            or names[tally] in _ALONE
            or {read_label(cell) for cell in kept.columns[tally].values} <= {"", "0", "1"}
        ):
            return None
        raise InputError(
            f"{table.name} has no policy column, and {quote(table.header[tally])} suggests that a row sums many "
            "policies. Totals cannot show how policies differ: give a row for each policy. If each row is one, give "
            "{policy:none}."
        )
    findings.notes += [*own.notes, f"{table.name} gives the number of policies with each claim count."]
    if open_ended := [part[0] for part in parts if part and part[0] != part[1]]:
        findings.warn(
            "open_ended_count", f"Policies with {quote(open_ended[0])} claims were taken to have just that many."
        )
    plain = [Column.of(counts) if j == claims else column for j, column in enumerate(kept.columns)]
    return replace(kept, columns=plain), claims, tally


def _runs_up_from_zero(table: Table, counts: Ints, figures: set[int]) -> bool:
    """Whether each group of rows that agree in their other columns has the counts 0, 1 and so on, each once."""
    keys = np.column_stack([0 * counts, *(column.codes for j, column in enumerate(table.columns) if j not in figures)])
    group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    is_once = len(np.unique(np.column_stack([group, counts]), axis=0)) == len(counts)
    return bool(is_once and counts.min() == 0 and (np.bincount(group, counts <= 1) == 2).all())


def expanded(history: History, policies: Floats) -> History:
    """A row for each of the policies that a row stands for."""
    limits.refuse_over(int(policies.sum()), limits.MAX_ROWS, "The table counts {} policies", "Scale its numbers down.")
    each = history.take(np.repeat(np.arange(len(history)), policies.astype(np.intp)))
    ids = np.array([f"{history.ids[policy]} no. {n}" for n, policy in enumerate(each.policy.tolist(), 1)], dtype=object)
    return replace(each, ids=ids, policy=np.arange(len(each)))
