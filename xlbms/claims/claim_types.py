"""Which of the listed claims move the level, and which are priced."""

import re

import numpy as np

from xlbms.claims import columns
from xlbms.claims.listed import ClaimType
from xlbms.claims.usual_names import bare
from xlbms.common.arrays import Ints
from xlbms.common.errors import choices, quote
from xlbms.common.finding import Finding
from xlbms.settings import DataSettings
from xlbms.tables.notation import read_label
from xlbms.tables.parser import Parser
from xlbms.tables.table import Table

POOLED = "claim_types_pooled"
_LIKE_A_TYPE = re.compile(
    r"(claim|loss)?(type|kind|category|cause)(of(claim|loss|cover))?|(cover|coverage|peril|guarantee)s?(type|code|name)?"
    r"|(at)?fault|garanties?|garantia|cobertura|dekking|deckung|schadenart|schadesoort|tiposiniestro|typesinistre"
)
_MOST_TYPES = 50


def types_in(parser: Parser, reading: DataSettings, is_to_fit: bool) -> tuple[Ints, tuple[ClaimType, ...]]:
    """Each claim's position among the types. Where the settings name none, all claims are of one type."""
    table, findings = parser.table, parser.findings
    column = _column(table, reading, parser)
    if column is None:
        return np.zeros(len(table.rows), dtype=np.intp), (ClaimType("all"),)
    factor, title = parser.factor(column), table.header[column]
    chosen = {}
    for setting in ("counted", "priced"):
        names = {read_label(name).casefold(): name for name in getattr(reading, setting)}
        chosen[setting] = [not names or level.casefold() in names for level in factor.levels]
        known = {level.casefold() for level in factor.levels}
        # Later data may well have no claim of some type.
        for name in (name for spelt, name in names.items() if spelt not in known and is_to_fit):
            findings.problems.append(
                f"{{{setting}}}: {quote(title)} has no type {quote(name)}. {choices(name, factor.levels, _MOST_TYPES)}"
            )
    types = tuple(map(ClaimType, factor.levels, chosen["counted"], chosen["priced"]))
    findings.columns["claim_type"] = title
    findings.notes.append(
        f"Of the types in {quote(title)}, {_listed([each.name for each in types if each.is_counted])} move the level, "
        f"and {_listed([each.name for each in types if each.is_priced])} are priced."
    )
    if not is_to_fit and (idle := [each.name for each in types if not (each.is_counted or each.is_priced)]):
        text = f"Claims of the type {_listed(idle)} are neither counted nor priced by this tariff, and were left out."
        findings.warn("claim_types_unused", text, "Check their spelling.")
    return factor.codes, types


def _column(table: Table, reading: DataSettings, parser: Parser) -> int | None:
    findings, is_needed = parser.findings, bool(reading.counted or reading.priced)
    if reading.claim_type and not columns.is_none(reading.claim_type):
        return columns.locate(table, {"{claim_type}": [reading.claim_type]}, findings).get(reading.claim_type)
    likely = [
        j
        for j, title in enumerate(table.header)
        if _LIKE_A_TYPE.fullmatch(bare(title)) and len(table.columns[j].values) <= _MOST_TYPES
    ]
    if is_needed and len(likely) == 1 and not reading.claim_type:
        return likely[0]
    if is_needed:
        findings.problems.append(
            f"{table.name}: only some types of claim are to be counted or priced. Name the column of types with "
            f"{{claim_type}}. Its columns are {', '.join(quote(title, 30) for title in table.header[:30])}."
        )
    elif not reading.claim_type:
        for column in likely:
            cells = table.columns[column]
            if len(names := sorted({read_label(cell) for cell in cells.values[np.unique(cells.codes)]} - {""})) < 2:
                continue
            text = (
                f"The claims list's {quote(table.header[column])} looks like a type of claim ({_listed(names)}). Every "
                "type moves the level and is priced."
            )
            findings.warnings.append(Finding(POOLED, text, "To choose among them, give {counted} or {priced}."))
    return None


def _listed(names: list[str], most: int = 8) -> str:
    return (", ".join(names[:most]) + (", ..." if len(names) > most else "")) or "none"
