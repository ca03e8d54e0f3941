"""A table with a row per policy and a column for each year, turned into one with a row per policy-year."""

from dataclasses import replace

import numpy as np

from xlbms.claims import columns, ids
from xlbms.claims.totals import without_totals
from xlbms.claims.usual_names import candidates, split_year
from xlbms.common.errors import InputError, quote
from xlbms.settings import DataSettings
from xlbms.tables import limits
from xlbms.tables.findings import Findings, counted
from xlbms.tables.headers import squeeze
from xlbms.tables.table import Column, Table


def lengthened(table: Table, reading: DataSettings, findings: Findings) -> Table:
    """The table itself, unless its claim counts stand in a column for each year."""
    # For each name, its column in each year.
    yearly: dict[str, dict[str, int]] = {}
    spelt: dict[str, str] = {}
    for j, (name, year) in enumerate(map(split_year, table.header)):
        # Bare years could head anything, but beside --amount none they can only be counts.
        name = name or ("claims" if columns.is_none(reading.amount) else "")
        if name and year:
            yearly.setdefault(spelt.setdefault(squeeze(name), name), {}).setdefault(year, j)
    shared = [
        j for j, title in enumerate(table.header) if not any(j in by_year.values() for by_year in yearly.values())
    ]
    counts, plain = _counts(list(yearly), reading), [table.header[j] for j in shared]
    if (
        counts is None
        or candidates("year", plain, loosely=False)
        or (reading.year and columns.matching(plain, reading.year))
    ):
        return table
    if (total := _counts(plain, reading, loosely=False)) is not None:
        findings.warn(
            "total_beside_years",
            f"{quote(total)} was taken as one year's claims.",
            "To use the columns for each year, remove that column.",
        )
        return table
    if twins := [title for j, title in enumerate(table.header) if j in shared and all(split_year(title))]:
        raise InputError(f"{table.name} has two columns for the name and year of {quote(twins[0])}. Remove one.")

    policy = columns.matching(plain, reading.policy) if reading.policy else candidates("policy", plain)
    roles = {"claims": next(iter(yearly[counts].values()))} | ({"policy": shared[policy[0]]} if policy else {})
    table = without_totals(table, roles, findings)
    if not policy and not reading.policy:
        findings.notes.append("There is no policy column, so each row is a policy, named by its row number.")
        table = table.with_column("policy", Column.of(ids.by_row(table)))
        shared.append(len(table.header) - 1)
    years = sorted(yearly[counts])
    limits.refuse_over(len(table.rows) * len(years), limits.MAX_ROWS, "The data has {} policy-years", "Fit a sample.")
    row, turn = np.divmod(np.arange(len(table.rows) * len(years)), len(years))
    long = {table.header[j]: table.columns[j].take(row) for j in shared if squeeze(table.header[j]) not in spelt}
    long["year"] = Column(turn, np.array(years, dtype=object))
    long |= {name: _interleaved(table, [by_year.get(each) for each in years]) for name, by_year in yearly.items()}
    outcomes = [counts, *(name for name in yearly if name == reading.amount or candidates("amount", [name]))]
    covered = ~np.logical_and.reduce([long[name].missing for name in outcomes])
    findings.notes.append(
        f"{table.name} has a column for each year from {years[0]} to {years[-1]}, and was turned into a row per policy "
        f"and year. It has {counted((~covered).sum(), 'blank year')}, taken to be without cover."
    )
    return replace(table, header=list(long), columns=list(long.values()), rows=table.rows[row]).take(covered)


def _counts(names: list[str], reading: DataSettings, loosely: bool = True) -> str | None:
    found = columns.matching(names, reading.claims) if reading.claims else candidates("claims", names, loosely)
    return names[found[0]] if found else None


def _interleaved(table: Table, positions: list[int | None]) -> Column:
    """One column from one for each year, where None is a year that has none."""
    cells = np.full((len(table.rows), len(positions)), None, dtype=object)
    for year, position in enumerate(positions):
        if position is not None:
            cells[:, year] = table.columns[position].values[table.columns[position].codes]
    return Column.of(cells.ravel())
