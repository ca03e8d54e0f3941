"""Rating factors that are worked out from columns: ages from dates, their bands, and interactions such as `a:b`."""

from dataclasses import replace

from xlbms.claims import adjustments, ages, columns
from xlbms.claims.history import History
from xlbms.claims.rating_values import RatingValues
from xlbms.common.arrays import Floats
from xlbms.common.errors import DataError, quote
from xlbms.settings import DataSettings
from xlbms.tables.headers import squeeze
from xlbms.tables.table import Table


def rating_columns(table: Table, reading: DataSettings) -> list[str]:
    """The columns that the rating factors need."""
    return list({squeeze(part): part for parts in _parts(table, reading).values() for part in parts}.values())


def with_derived(
    history: History, table: Table, reading: DataSettings, dated: list[str], start: Floats, renewal: Floats | None
) -> History:
    """The numeric columns `dated` hold days so far. They become ages at each row's `start`, and at its `renewal`."""
    now = _derived(history, table, reading, dated, start)
    later = _derived(history, table, reading, dated, renewal) if dated and renewal is not None else None
    return replace(history, factors=now.factors, numeric=now.numeric, at_renewal=later, ages=tuple(dated))


def _derived(history: History, table: Table, reading: DataSettings, dated: list[str], day: Floats) -> RatingValues:
    """Without the columns that were read for an interaction alone."""
    factors, numeric = dict(history.factors), dict(history.numeric)
    cuts = {squeeze(name): values for name, values in reading.bands.items()}
    for title in dated:
        numeric[title] = ages.age_at(numeric[title], day)
        if squeeze(title) in cuts:
            factors[title] = adjustments.banded(title, numeric.pop(title), cuts[squeeze(title)])
    known = {squeeze(title): factor for title, factor in factors.items()}
    wanted = _parts(table, reading)
    for name, parts in wanted.items():
        if len(parts) == 1:
            continue
        if number := next((part for part in parts if squeeze(part) not in known), None):
            raise DataError(
                [f"The interaction {quote(name)} has the numeric factor {quote(number)}. Cut it with {{bands}}."]
            )
        factors[name] = adjustments.crossed(name, [known[squeeze(part)] for part in parts], parts)
    asked = set(map(squeeze, wanted))
    return RatingValues({title: factor for title, factor in factors.items() if squeeze(title) in asked}, numeric)


def _parts(table: Table, reading: DataSettings) -> dict[str, list[str]]:
    categorical, numeric = columns.terms(reading)
    return {name: columns.parts(table.header, name, ":") for name in categorical} | {name: [name] for name in numeric}
