"""The tables from which a rating system can be built and checked."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from xlbms.claims.adjustments import band_names
from xlbms.common.values import money_text, year_name
from xlbms.scales.credibility import CredibilityScale
from xlbms.scales.scale import AnyScale
from xlbms.scales.table import to_rows
from xlbms.scales.words import in_words
from xlbms.settings import DataSettings
from xlbms.tables.headers import squeeze
from xlbms.tariff import headers
from xlbms.tariff.factors import EXPOSURE, Bands, Levels, PerUnit
from xlbms.tariff.parts import NEW_BUSINESS
from xlbms.tariff.policies import read_policies
from xlbms.tariff.rates import PAST_CLAIMS, PAST_YEARS, WORKING
from xlbms.tariff.record import published_as
from xlbms.tariff.tariff import Tariff

_EXPOSURES = (1.0, 1.0, 0.5, 1.0, 0.25)
_PAST_CLAIMS, _PAST_YEARS = (0, 0, 1, 2, 5), (1, 5, 3, 4, 2)


def rate_tables(tariff: Tariff) -> dict[str, pd.DataFrame]:
    return {
        "factors": factors_table(tariff),
        **_rule_table(tariff.scale),
        "loadings": pd.DataFrame(asdict(tariff.loadings).items(), columns=["loading", "value"]),
        "test_quotes": sample_quotes(tariff),
    }


def _rule_table(scale: AnyScale) -> dict[str, pd.DataFrame]:
    if isinstance(scale, CredibilityScale):
        return {"bands": scale.to_frame().reset_index().assign(k=scale.k)}
    header, *moves = to_rows(replace(scale, premiums=()))
    return {"transitions": pd.DataFrame(moves, columns=header)}


def factors_table(tariff: Tariff) -> pd.DataFrame:
    """`factor`, `level` and `relativity`. Further columns say how a number finds its row, if the tariff has one."""
    table = tariff.to_frame().drop(columns="indicated").rename(columns={"selected": "relativity"})
    how: dict[tuple[str, str], dict[str, Any]] = {}
    for factor in tariff.factors:
        if isinstance(factor, PerUnit):
            how[factor.name, factor.labels[0]] = {"column": factor.column, "origin": factor.origin, "per": factor.unit}
        elif cuts := (factor.cuts if isinstance(factor, Bands) else cuts_of(tariff, factor.column)):
            for name, above, up_to in zip(band_names(cuts), (np.nan, *cuts), (*cuts, np.nan), strict=True):
                how[factor.name, name] = {"column": factor.column, "above": above, "up_to": up_to}
    table = table.join(pd.DataFrame([how.get(row, {}) for row in zip(table["factor"], table["level"], strict=True)]))
    return table.assign(frequency=np.array(frequency_column(tariff), dtype=float)) if tariff.frequencies else table


def frequency_column(tariff: Tariff) -> list[float | None]:
    """For each row of the rate table, its figure in the expected number of claims."""
    return [
        each for name, labels in tariff.labels.items() for each in tariff.frequencies.get(name, [None] * len(labels))
    ]


def cuts_of(tariff: Tariff, column: str) -> tuple[float, ...]:
    """Those with which `--bands` made a factor of this column, if it did."""
    bands = DataSettings(bands=tariff.reading.get("bands")).bands  # type: ignore[arg-type]
    return next((cuts for name, cuts in bands.items() if squeeze(name) == squeeze(column)), ())


def sample_quotes(tariff: Tariff) -> pd.DataFrame:
    """Invented policies, which between them take every row of the rate table, with their premiums."""
    levels = tariff.scale.spoken[~np.isnan(tariff.relativities)].tolist()
    starts = [example for factor in tariff.factors for example in factor.examples()]
    starts += [{}] * (len(levels) + 2)
    rows = [row for turn, start in enumerate(starts) if (row := _completed(tariff, start, turn)) is not None]
    policies = pd.DataFrame(rows, index=range(len(rows)))
    turns = np.arange(len(policies))
    policies.insert(0, "policy", [f"TEST-{turn + 1}" for turn in turns])
    if EXPOSURE not in policies:
        policies[EXPOSURE] = np.resize(_EXPOSURES, len(turns))
    for role, ends in tariff.ranges.items():
        if role != EXPOSURE and tariff.reading[role] not in policies:
            policies[tariff.reading[role]] = np.resize(
                [float(f"{each:.3g}") for each in np.geomspace(*ends, 3)], len(turns)
            )
    is_new = turns >= len(turns) - 2
    taken = [tariff.entry if new else levels[turn % len(levels)] for turn, new in enumerate(is_new)]
    if headers.LEVEL not in policies:  # a rating factor may have that name
        policies[headers.LEVEL] = taken
    if NEW_BUSINESS in tariff.selected:
        policies[NEW_BUSINESS] = np.where(is_new, "yes", "no")
    # Where the tariff reads the plain headers in another numbering or unit, these columns come at the end.
    to_read: dict[str, Any] = {headers.level_column(tariff): taken, headers.exposure_column(tariff): policies[EXPOSURE]}
    policies = policies.assign(**to_read)
    if isinstance(tariff.scale, CredibilityScale):
        policies = _with_pasts(tariff, tariff.scale, policies, len(turns) - 2)
    quotes = tariff.quote(read_policies(tariff, policies, False, {"policy": "policy"}))
    results = quotes.drop(columns=["policy", "level", *(name for name in WORKING[:2] if name in policies)])
    results = results.rename(columns={name: f"{name}_quoted" for name in policies})
    late = [name for name in to_read if name not in (headers.LEVEL, EXPOSURE)]
    return pd.concat([policies.drop(columns=late), results, policies[late]], axis=1)


def _with_pasts(tariff: Tariff, scale: CredibilityScale, policies: pd.DataFrame, position: int) -> pd.DataFrame:
    """With some policies more at this position, which have past claims and years in place of a level."""
    more = policies.iloc[np.arange(len(_PAST_CLAIMS)) % position].copy()
    more["policy"], more[PAST_CLAIMS] = [f"PAST-{n + 1}" for n in range(len(more))], _PAST_CLAIMS
    more[PAST_YEARS] = np.ceil(more[EXPOSURE]) * np.minimum(_PAST_YEARS, scale.years or np.inf)
    column = headers.level_column(tariff)
    read = more.drop(columns=column)
    level = scale.spoken[read_policies(tariff, read, False, {"policy": "policy", "level": "none"}).level - 1]
    with_levels = more.assign(**{column: level})
    return pd.concat([policies[:position], with_levels, policies[position:]], ignore_index=True)


def _completed(tariff: Tariff, start: dict[str, Any], turn: int) -> dict[str, Any] | None:
    """With a value for every factor. None if an interaction has no level that fits."""
    row = dict(start)
    for factor in sorted(tariff.factors, key=lambda each: not (isinstance(each, Levels) and each.crosses)):
        if factor.column in row:
            continue
        fitting = [
            each for each in factor.examples() if all(row.get(name, value) == value for name, value in each.items())
        ]
        if not fitting:
            return None
        row |= fitting[turn % len(fitting)]
    for column, value in row.items():
        if cuts := cuts_of(tariff, column):
            if value not in band_names(cuts):
                return None
            row[column] = (*cuts, cuts[-1] + 1)[band_names(cuts).index(value)]
    return dict(sorted(row.items()))


def how_claims_count(tariff: Tariff) -> list[str]:
    lines = []
    if counted := tariff.reading.get("counted"):
        lines.append(f"Only these claims move the level: {counted}.")
    if tariff.min_term:
        lines.append(f"A claim-free term of under {tariff.min_term:g} years earns no step.")
    return lines


def how_to_rate(tariff: Tariff) -> list[str]:
    """The instructions that go with the tables."""
    offsets = [tariff.reading[role] for role in tariff.ranges if role != EXPOSURE]
    kinds = set(map(type, tariff.factors))
    lines = [
        f"{published_as(tariff)}The tariff for {year_name(tariff.year)}, on the scale {tariff.scale.name}.",
        f"premium = {' x '.join(['exposure', *offsets])} x one relativity of each factor, the base rate and the "
        "scale included.",
        "gross_premium = the larger of min_premium x exposure and (premium + fixed_expense x exposure) / (1 - "
        "variable_expense). Exposure is in years.",
        *_how_to_find_the_level(tariff),
        *how_claims_count(tariff),
    ]
    if Bands in kinds or "bands" in tariff.reading:
        lines.append("A band holds the numbers that are over its column above, and at most its column up_to.")
    for title in tariff.ages:
        lines.append(f"The value of {title} is an age: the whole years from that date to the start of the term.")
    if PerUnit in kinds:
        lines.append("Where a row has origin and per, raise its relativity to the power (value - origin) / per.")
    if any(isinstance(factor, Levels) and factor.crosses for factor in tariff.factors):
        lines.append("A factor such as a:b is an interaction. Its level is the levels of a and b, joined by a colon.")
    return [*lines, *(f"Do not charge this tariff. {error.message}" for error in tariff.errors)]


def _how_to_find_the_level(tariff: Tariff) -> list[str]:
    scale = tariff.scale
    if isinstance(scale, CredibilityScale):
        offset = [tariff.reading["frequency_offset"]] if "frequency_offset" in tariff.ranges else []
        return [
            f"{in_words(scale)} The bands give the factors of each level.",
            f"expected_past_claims = {' x '.join([PAST_YEARS, *offset])} x one frequency of each factor, the base rate "
            "included. Where a policy has changed its class, add that up year by year. A fleet's past years are those "
            "of all its units.",
        ]
    lines = [
        f"A new policy enters at level {tariff.entry}. The transitions give next year's level after each number "
        "of claims."
    ]
    if large := scale.large:
        lines.append(
            f"The transitions count points: {large.points} for a claim over {money_text(large.threshold)}, and "
            f"{large.small_points} for any other."
        )
    if scale.states > scale.levels:
        lines.append("The rule remembers, so the transitions are between states. Each state pays as its level does.")
    return lines
