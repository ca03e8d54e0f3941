"""A tariff as the named ranges that hold it, whether a fit has set it or it was loaded from a file."""

from typing import Any, NamedTuple

import numpy as np

from xlbms.common.cells import Grid, label
from xlbms.common.errors import InputError
from xlbms.common.values import year_name
from xlbms.exhibits.table import plain
from xlbms.report.report import Report
from xlbms.scales.scale import any_scale, as_text
from xlbms.scales.words import in_words
from xlbms.tariff.numbering import FROM_0
from xlbms.tariff.parts import BASE_RATE, SCALE
from xlbms.tariff.rate_tables import how_claims_count
from xlbms.tariff.selection import BY_NAME, rounded_figures, selection_in
from xlbms.tariff.table import definition_of
from xlbms.tariff.tariff import Tariff
from xlbms.workbook.quoting.form import form_blocks
from xlbms.workbook.quoting.lookup import COLUMNS, credibility_constants, credibility_rows, lookup_rows

RANGES = ("Fit_Tariff", "Fit_Definition", "Fit_Evidence", "Fit_Lookup", "Fit_Figures", "Fit_Form", "Fit_Form_How")
# Workbooks of version 0.3 lack these two, and quote a credibility scale by its levels alone.
OF_PAST_CLAIMS = ("Fit_Bands", "Fit_Constants")
MOST_RATES, MOST_FACTORS = 1200, 40
EVIDENCE = ("lower", "upper", "claims", "credibility", "policies", "premium")
# After the columns that find a rate: its figure if none is typed, its figure as it was written, and then what gives
# its part in the off-balance.
LOOKUP = (
    *COLUMNS,
    "Rate_Default",
    "Rate_Written",
    "Rate_Group",
    "Rate_Share",
    "Rate_Mean_Power",
    "Rate_Power_Variance",
)


class Figures(NamedTuple):
    """The range Fit_Figures. `base_rate` keeps the total at the written figures, which collect `premium`."""

    fixed_expense: float = 0
    variable_expense: float = 0
    min_premium: float = 0
    base_rate: float | None = None
    premium: float | None = None
    expected_claims: float | None = None
    policies: int | None = None
    rates_before_scale: int = 0
    levels: int = 0
    rule: str | None = None
    heading: str = "There is no tariff."
    words: str = "The sheets have no room for a tariff of so many rates, or the fit gave none. Press Report."

    @classmethod
    def cell(cls, name: str) -> str:
        return f"INDEX(Fit_Figures,1,{cls._fields.index(name) + 1})"


def of_report(report: Report) -> dict[str, Grid]:
    tariff, steps = report.tariff, report.steps
    if tariff is None or not _has_room(tariff):
        return _without_tariff()
    selection = selection_in(report.rating.select, tariff.labels) if report.rating.select else {}
    places = [(name, position) for name, labels in tariff.labels.items() for position in range(len(labels))]
    rounded = rounded_figures(tariff, report.rating.round)
    defaults = [figure for name in tariff.labels for figure in rounded[name]]
    figures = _figures(tariff, f"The tariff for {year_name(tariff.year)}")._replace(
        base_rate=tariff.as_indicated().base_rate / (1 + steps.charged.off_balance),
        premium=float(np.nansum(steps.premium)),
        expected_claims=steps.expected.total,
        policies=len(steps.expected.renewing),
    )
    typed = [selection.get(place) for place in places]
    return _blocks(tariff, typed, defaults, _evidence(report, tariff), _weights(report, tariff), figures)


def of_file(tariff: Tariff, name: str) -> dict[str, Grid]:
    """A file holds no policies, so nothing can be said of the off-balance."""
    rows = list(tariff.rows())
    if not _has_room(tariff):
        return _without_tariff()
    typed = [None if selected == indicated else selected for _, _, indicated, selected in rows]
    figures = _figures(tariff, f"The tariff for {year_name(tariff.year)}, loaded from {name}")
    blank: Grid = [[None] * len(EVIDENCE)]
    return _blocks(tariff, typed, [row[2] for row in rows], blank, [[None] * 4] * len(rows), figures)


def _has_room(tariff: Tariff) -> bool:
    return sum(map(len, tariff.labels.values())) <= MOST_RATES and len(tariff.labels) <= MOST_FACTORS


def _figures(tariff: Tariff, heading: str) -> Figures:
    loadings, levels = tariff.loadings, tariff.scale.levels
    rule = as_text(tariff.scale) if not tariff.scale.large else tariff.scale.name
    return Figures(
        loadings.fixed_expense,
        loadings.variable_expense,
        loadings.min_premium,
        tariff.as_indicated().base_rate,
        rates_before_scale=sum(map(len, tariff.labels.values())) - levels,
        levels=levels,
        rule=rule if len(rule) < 32_000 else tariff.scale.name,
        heading=heading,
        words=" ".join([in_words(tariff.scale), *how_claims_count(tariff)]),
    )


def _blocks(
    tariff: Tariff, typed: list[Any], defaults: list[Any], evidence: Grid, weights: Grid, figures: Figures
) -> dict[str, Grid]:
    rows = list(tariff.rows())
    # Workbooks of version 0.3 counted such a scale's levels from 1, so a level that goes by its name says so.
    named = {SCALE: BY_NAME} if _is_renamed(tariff) else {}
    rates = [
        [factor, named.get(factor, "") + level, indicated, own]
        for (factor, level, indicated, _), own in zip(rows, typed, strict=True)
    ]
    parts = zip(lookup_rows(tariff), defaults, rows, weights, strict=True)
    lookups = [[*how, default, row[3], *weight] for how, default, row, weight in parts]
    blocks = (
        rates,
        [[piece] for piece in definition_of(tariff)],
        evidence,
        lookups,
        [list(figures)],
        *form_blocks(tariff),
    )
    past = credibility_rows(tariff) if tariff.frequencies else [[None, None]], [credibility_constants(tariff)]
    return dict(zip((*RANGES, *OF_PAST_CLAIMS), (*blocks, *past), strict=True))


def _is_renamed(tariff: Tariff) -> bool:
    """Whether the scale has its levels' names from the data's numbering, and not from its own rule or table."""
    try:
        return tariff.scale.is_labelled and not any_scale(tariff.scale.name).is_labelled
    except InputError:
        return tariff.scale.is_labelled and tariff.reading.get("level_as") == FROM_0


def _without_tariff() -> dict[str, Grid]:
    blanks: list[Grid] = [[[None] * width] for width in (4, 1, len(EVIDENCE), len(LOOKUP))]
    blocks = (*blanks, [list(Figures())], *form_blocks(None), [[None, None]], [credibility_constants(None)])
    return dict(zip((*RANGES, *OF_PAST_CLAIMS), blocks, strict=True))


def _evidence(report: Report, tariff: Tariff) -> Grid:
    rows = [*report["next_levels"].assign(factor=SCALE).to_dict("records")]
    rows += report["base_rates"].to_dict("records") if "base_rates" in report.tables else []
    known = {(row["factor"], label(row["level"])): row for row in rows}
    return [[plain(known.get(rate[:2], {}).get(name)) for name in EVIDENCE] for rate in tariff.rows()]


def _weights(report: Report, tariff: Tariff) -> Grid:
    """For each rate: its factor's number, its share of the premium, and the mean and variance of its power."""
    renewals, premium = report.steps.charged.renewals, np.nan_to_num(report.steps.premium)
    taken = {factor.name: factor.rows_and_powers(renewals.risks) for factor in tariff.factors}
    taken[SCALE] = renewals.level - 1, np.ones(len(premium))
    weights: Grid = []
    for group, (name, labels) in enumerate(tariff.labels.items()):
        if name == BASE_RATE or name not in taken:
            weights += [[None] * 4] * len(labels)
            continue
        row, power = taken[name]
        mean = np.average(power, weights=premium)
        variance = np.average((power - mean) ** 2, weights=premium)
        shares = np.bincount(row, premium, len(labels)) / premium.sum()
        weights += [[group, share or None, float(mean), float(variance)] for share in shares.tolist()]
    return weights
