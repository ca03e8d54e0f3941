"""Which columns of one table a tariff reads, and in what numbering and unit."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple, TypeVar

from xlbms.claims import columns
from xlbms.claims.exposure import A_YEAR
from xlbms.claims.history import History
from xlbms.claims.usual_names import ROLES, bare, candidates
from xlbms.common.errors import quote
from xlbms.common.finding import Finding
from xlbms.common.finding_codes import NOTE, WARNING
from xlbms.common.naming import setting
from xlbms.scales.ladder import spelling
from xlbms.tables.findings import Findings, rows_text
from xlbms.tables.table import Table
from xlbms.tariff import headers
from xlbms.tariff.headers import ExposureHeader, LevelHeader
from xlbms.tariff.numbering import FROM_1, is_as_written, names_of, numbers_by_name, own_way, read_from_1
from xlbms.tariff.rates import WORKING, Rates

Header = TypeVar("Header", LevelHeader, ExposureHeader)
_LIKE_A_LEVEL = re.compile(
    r"level|bonus|malus|noclaim|ncd|ncb|^bms?|bms?$|stufe|trede|merito|niveau|nivel|^step|^grade"
)
_NO_LEVELS = ("newbusiness", *map(bare, WORKING), *chain(*headers.PAST_HEADERS.values()))
# No term of one risk is longer than this, in years.
LONGEST_TERM = 1.5


class Layout(NamedTuple):
    """The titles of the table's columns, or None where it has none, and how each is read."""

    level: str | None
    level_header: LevelHeader
    exposure: str | None
    exposure_header: ExposureHeader

    @classmethod
    def of(cls, tariff: Rates, table: Table, given: Mapping[str, Any], renew: bool, findings: Findings) -> "Layout":
        """The settings that are `given` come first, and then the tariff's own lists of headers."""
        as_fitted = LevelHeader((), headers.fitted_way(tariff), tariff.former is not None)
        as_written = LevelHeader((), own_way(tariff.scale))
        known = headers.level_headers(tariff, renew)
        if "level" in given and tariff.former and not renew:  # naming the column says that it is on the new scale
            known = []
        otherwise = as_written if tariff.former and not renew else as_fitted
        level, numbered = _column(table, "level", given, known, otherwise, findings)
        if level == headers.LEVEL and "base_premium" in table.header and not renew:  # a table that we wrote
            numbered = as_written
        if level and not renew and "level" not in given:
            level, numbered = _filled(table, level, numbered, known, findings)
        if "level_as" in given:
            numbered = numbered._replace(way=given["level_as"])
        in_years = ExposureHeader((), "years")
        exposure, timed = _column(table, "exposure", given, headers.exposure_headers(tariff), in_years, findings)
        if "exposure_unit" in given:
            timed = ExposureHeader((), given["exposure_unit"], True)
        return cls(level, numbered, exposure, timed)

    def settings(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Those with which the reader takes these columns, and guesses nothing of them."""
        return {
            "level": self.level or "none",
            "exposure": self.exposure or given.get("exposure"),
            "exposure_unit": self.exposure_header.unit,
        }


def _column(
    table: Table, role: str, given: Mapping[str, Any], known: Sequence[Header], otherwise: Header, findings: Findings
) -> tuple[str | None, Header]:
    if role in given:
        title = None if columns.is_none(given[role]) else given[role]
        return title, next((each for each in known if title and bare(title) in each.names), otherwise)
    for header in known:
        titles = [title for title in table.header if bare(title) in header.names]
        if len(titles) > 1:
            findings.problems.append(
                f"{table.name}: {' and '.join(map(quote, titles))} could each be the {role} column. Choose one with "
                f"{setting(role)}."
            )
        if titles:
            return titles[0], header
    return None, otherwise


def _filled(
    table: Table, title: str, header: LevelHeader, known: list[LevelHeader], findings: Findings
) -> tuple[str, LevelHeader]:
    """A blank level means new business, so it must not hide a level in another column."""
    if not (found := columns.matching(table.header, title)) or not (is_blank := table.columns[found[0]].missing).any():
        return title, header
    for other, cells in zip(table.header, table.columns, strict=True):
        its = next((each for each in known if bare(other) in each.names), None)
        if its and (is_hidden := is_blank & ~cells.missing).any():
            if is_blank.all() and bare(title) == bare(headers.NEXT_LEVEL):
                return other, its
            findings.warn(
                "level_not_used",
                f"{table.name} {rows_text(table.rows[is_hidden])}: {quote(title)} is blank, which means new business, "
                f"but {quote(other)} has a level.",
                "Fill it in, or choose the column with {level}.",
            )
    return title, header


def longest_exposure(tariff: Rates) -> float:
    """The most years that are quoted while the unit has not been stated."""
    return max(LONGEST_TERM, 1.25 * tariff.ranges.get("exposure", (1, 1))[1])


def check_unit(tariff: Rates, layout: Layout, history: History, name: str, findings: Findings) -> None:
    """Months or days must not be charged as years, nor years as months or days."""
    title, (_, unit, is_stated) = history.columns.get("exposure"), layout.exposure_header
    if title is None:
        if tariff.ranges.get("exposure", (1, 1))[1] > LONGEST_TERM:
            text = f"{name} has no exposure column, so each policy is priced for one year. The tariff has fleets."
            findings.warn("no_exposure", text, "Name the column of years insured with {exposure}.")
        return
    may_be_the_past = bare(title) == "yearsinsured" and bare(tariff.reading.get("exposure", "")) != bare(title)
    if may_be_the_past and history.exposure.max() > longest_exposure(tariff):
        text = f"{quote(title)} was read as the term of the new cover, of up to {history.exposure.max():g} years."
        findings.warn(
            "years_as_term", text, "If it holds past years, head it past_years. If not, head it exposure_years."
        )
    if is_stated:
        return
    written = history.exposure * A_YEAR[unit]
    if unit != "years" and written.max() <= LONGEST_TERM:
        findings.problems.append(
            f"The tariff was fitted on exposures in {unit}, but those of {name} look like years. Say which they are "
            f"with {{exposure_unit}}, or head the column exposure_{unit} or exposure_years."
        )

    def describe(row: int) -> str:
        likely = "months" if written.max() <= 18 and unit == "years" else "days"
        return (
            f"{title} is {written[row]:,.10g}, which looks like {likely}: the longest exposure that was fitted is "
            f"{tariff.ranges.get('exposure', (1, 1))[1]:,.4g}, in years. Give its unit, as in "
            f"{{exposure_unit:{likely}}} or {{exposure_unit:years}}, or head the column exposure_{likely} or "
            "exposure_years."
        )

    findings.at(name, history.row, history.exposure > longest_exposure(tariff), describe)


def numbering_findings(tariff: Rates, layout: Layout, table: Table, is_stated: bool, renew: bool) -> list[Finding]:
    """Where the levels that were read are not simply those that the results show."""
    title, (_, way, of_former), scale = layout.level or "", layout.level_header, tariff.scale
    fitted, written = headers.fitted_way(tariff), names_of(scale, own_way(scale))
    if tariff.former and of_former and not renew:
        text = (
            f"{quote(title)} was read on the former scale, {tariff.former.scale.name}, as it was in the fitted data, "
            f"and each level was converted to {scale.name}."
        )
        return [
            Finding("former_levels", text, "If it now holds the new levels, name it with {level}, or head it level.")
        ]
    if is_stated or of_former:
        return []
    if not is_as_written(scale, way):
        names = names_of(scale, way)
        text = (
            f"{quote(title)} was read from {names[0]} to {names[-1]}, as in the fitted data. This tariff's results "
            f"call the same levels {written[0]} to {written[-1]}."
        )
        is_sure = "level_as" in tariff.reading and bare(title) != headers.LEVEL
        return [Finding("level_numbering", text, "{level_as} says otherwise.", NOTE if is_sure else WARNING)]
    if bare(title) == bare(headers.NEXT_LEVEL) or "base_premium" in table.header:  # a column that we wrote
        return []
    if not tariff.former and not is_as_written(scale, fitted):
        text = f"The levels were read as the tariff names them, though the fitted data had them {fitted}."
        return [Finding("level_numbering", text, "Say which is meant with {level_as}.")]
    return [read_from_1(scale, title)] if way == FROM_1 and headers.is_unconfirmed(tariff) else []


def possible_levels(tariff: Rates, table: Table, history: History) -> list[Finding]:
    """For a table in which no level was found: the unused columns whose name or values suggest one."""
    used = {*history.columns.values(), *history.factors, *history.numeric}
    used |= {name for factor in history.factors.values() for name in factor.crosses}
    used |= {part for title in history.columns.values() for part in columns.parts(table.header, title, ",")}
    has_a_role = {table.header[j] for role in ROLES if role != "level" for j in candidates(role, table.header)}
    was_fitted = set(map(bare, tariff.fitted_data.unused_columns if tariff.fitted_data else ()))
    was_fitted |= set(map(bare, tariff.reading.values()))
    levels = numbers_by_name(tariff.scale, own_way(tariff.scale))
    titles = []
    for title, column in zip(table.header, table.columns, strict=True):
        values = [value for value in column.values[: len(levels) + 2] if value is not None]
        if title in used or title in has_a_role or not values or bare(title) in _NO_LEVELS:
            continue
        has_the_name = headers.is_level_header(title) or _LIKE_A_LEVEL.search(bare(title))
        has_the_values = bare(title) not in was_fitted and all(spelling(value) in levels for value in values)
        if has_the_name or has_the_values:
            titles.append(quote(title))
    if not titles:
        return []
    text = f"No column of levels was found, and {' or '.join(titles[:5])} may be one."
    advice = "If it is, name it with {level} or head it level. If not, give {level:none} or add an empty column level."
    return [Finding("level_not_used", text, advice)]
