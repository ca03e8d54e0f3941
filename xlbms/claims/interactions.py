"""Factors such as `a:b`, which have a level for each combination of other columns."""

from xlbms.claims import adjustments, columns
from xlbms.claims.policy_table import PolicyTable
from xlbms.common.errors import DataError, quote
from xlbms.settings import DataSettings
from xlbms.tables.headers import squeeze
from xlbms.tables.table import Table


def rating_columns(table: Table, reading: DataSettings) -> list[str]:
    """The columns that the rating factors need."""
    return list({squeeze(part): part for parts in _parts(table, reading).values() for part in parts}.values())


def add_interactions(rows: PolicyTable) -> None:
    """Add each interaction to the factors, and drop the columns that were read for it alone."""
    known = {squeeze(title): factor for title, factor in rows.factors.items()}
    wanted = _parts(rows.table, rows.reading)
    for name, parts in wanted.items():
        if len(parts) == 1:
            continue
        if number := next((part for part in parts if squeeze(part) not in known), None):
            raise DataError(
                [f"The interaction {quote(name)} has the numeric factor {quote(number)}. Cut it with {{bands}}."]
            )
        rows.factors[name] = adjustments.crossed(name, [known[squeeze(part)] for part in parts], parts)
    asked = set(map(squeeze, wanted))
    rows.factors = {title: factor for title, factor in rows.factors.items() if squeeze(title) in asked}


def _parts(table: Table, reading: DataSettings) -> dict[str, list[str]]:
    categorical, numeric = columns.terms(reading)
    return {name: columns.parts(table.header, name, ":") for name in categorical} | {name: [name] for name in numeric}
