"""The past claims and years that a table of policies gives, and the levels that they earn on a credibility scale."""

from dataclasses import replace

import numpy as np

from xlbms.claims.usual_names import bare
from xlbms.common.errors import quote
from xlbms.common.finding import Finding
from xlbms.scales.credibility import CredibilityScale
from xlbms.tables.findings import Findings, rows_text
from xlbms.tables.parser import Parser
from xlbms.tables.table import Table
from xlbms.tariff.headers import PAST_HEADERS
from xlbms.tariff.layout import LONGEST_TERM
from xlbms.tariff.levels import Past
from xlbms.tariff.rates import EXPECTED_PAST_CLAIMS, PAST_CLAIMS, PAST_YEARS, Policies, Rates

_LIFETIME, _MOST_SHRINKAGE = 80, 10


def _has_past(table: Table) -> bool:
    return any(bare(title) in names for title in table.header for names in PAST_HEADERS.values())


def with_past(tariff: Rates, policies: Policies, table: Table, decimal: str | None) -> Policies:
    """A row's past claims and years come before any level in it. `policies` are new where they have no level."""
    scale, risks = tariff.scale, policies.risks
    if not isinstance(scale, CredibilityScale):
        text = f"The scale {scale.name} does not use past claims and years, so only a level gives a discount."
        advice = "Give each policy's level, or its history with {renew}."
        is_idle = _has_past(table) and policies.is_new.all()
        return (
            replace(policies, findings=[*policies.findings, Finding("past_not_used", text, advice)])
            if is_idle
            else policies
        )
    findings = Findings()
    claims, years, stated = _read(table, decimal, findings)[:, np.searchsorted(table.rows, risks.row)]
    is_given = years > 0

    def refuse(rows: np.ndarray, problem: str) -> None:
        findings.at(table.name, risks.row, rows, lambda _: problem)

    refuse((claims < 0) | (claims % 1 > 0), f"{PAST_CLAIMS} must be a whole number of claims, and not their cost.")
    refuse(is_given & (stated <= 0), f"{EXPECTED_PAST_CLAIMS} must be above 0. Leave it blank to have it worked out.")
    refuse(years < 0, f"{PAST_YEARS} cannot be negative.")
    refuse(is_given & np.isnan(claims), f"{PAST_YEARS} is given, and {PAST_CLAIMS} is not. Enter 0 if there were none.")
    refuse((claims > 0) & ~is_given, f"there are past claims, and no {PAST_YEARS}. Enter the years insured.")
    refuse(
        (claims == 0) & np.isnan(years) & (risks.level == 0),
        f"{PAST_CLAIMS} is given, and {PAST_YEARS} is not. Enter the years insured, or 0 for a new policy.",
    )
    refuse(
        years > longest_past(tariff) * np.maximum(risks.exposure, 1),
        f"{PAST_YEARS} is more than {scale.years or _LIFETIME} years can hold. Give it in years, with only those that "
        "count and their claims.",
    )
    findings.stop_if_any()
    if (is_short := is_given & (risks.exposure > LONGEST_TERM) & (years < risks.exposure * 0.75)).any():
        text = f"{table.name} {rows_text(risks.row[is_short])}: {PAST_YEARS} is less than one year of the whole fleet."
        findings.warn("past_years_of_fleet", text, "Count each unit: 40 vehicles for 5 years are 200 past years.")
    claims, years = np.where(is_given, claims, np.nan), np.where(is_given, years, np.nan)
    by_class = years * np.asarray(tariff.frequency(risks))
    if (is_other := np.abs(stated / by_class - 1) > 0.01).any():
        text = (
            f"{table.name} {rows_text(risks.row[is_other])}: {EXPECTED_PAST_CLAIMS} was used, and is not what the "
            "present class gives for those years."
        )
        findings.warn("past_of_another_class", text, "That is right if the class has changed. If not, leave it blank.")
    past = Past(claims, years, np.where(is_given & (stated > 0), stated, by_class))
    level = np.where(is_given, scale.level_at(scale.factor(past.claims, past.expected)), policies.level)
    if (differs := (risks.level > 0) & (level != policies.level)).any():
        text = f"{table.name} {rows_text(risks.row[differs])}: the past claims give another level, which was charged."
        findings.warn(
            "level_not_used", text, "To charge the level that is given, leave the past claims and years blank."
        )
    found = [*policies.findings, *findings.warnings]
    return replace(policies, level=level, is_new=policies.is_new & ~is_given, past=past, findings=found)


def longest_past(tariff: Rates) -> int:
    """The most past years that are taken for each unit insured now."""
    has_fleets = tariff.ranges.get("exposure", (1, 1))[1] > LONGEST_TERM
    return (tariff.scale.years or _LIFETIME) * (_MOST_SHRINKAGE if has_fleets else 1)


def _read(table: Table, decimal: str | None, findings: Findings) -> np.ndarray:
    """`[one of the PAST_HEADERS, row]`, with NaN for a blank."""
    found = {}
    for role, names in PAST_HEADERS.items():
        positions = [n for n, title in enumerate(table.header) if bare(title) in names]
        if len(positions) > 1:
            titles = " and ".join(quote(table.header[n]) for n in positions)
            findings.problems.append(f"{table.name}: {titles} could each be the {role} column. Remove one.")
        found[role] = positions[:1]
    parser = Parser(table, findings, decimal, [n for each in found.values() for n in each], None)
    blank = np.full(len(table.rows), np.nan)
    values = np.array([parser.numbers(each[0], None) if each else blank for each in found.values()])
    findings.stop_if_any()
    return values
