"""The actuary's own figures, and rounding, put in place of the indicated ones."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

import numpy as np

from xlbms.common.cells import label
from xlbms.common.errors import DataError, InputError, choices, quote
from xlbms.common.values import number
from xlbms.scales.ladder import spelling
from xlbms.tables import sources
from xlbms.tables.findings import Findings
from xlbms.tables.headers import squeeze
from xlbms.tables.notation import read_label, read_number
from xlbms.tables.parser import Parser
from xlbms.tables.table import Column
from xlbms.tariff.factors import PerUnit
from xlbms.tariff.parts import BASE_RATE, SCALE, Figures
from xlbms.tariff.rates import AnyRates, Policies, Rates

NAME = "The selection"
BY_NAME = "level "
# In place of a figure, this word lets go of one that a review would carry over.
INDICATED = "indicated"
_TITLES = {
    "factor": ("factor",),
    "level": ("level",),
    "relativity": ("relativity", "yourfigure", "selected", "multiplier"),
}
Selection = dict[tuple[str, int], float]


class _Header:
    def score(self, header: list[str], loosely: bool = True) -> int:
        return sum(any(squeeze(title) in titles for title in header) for titles in _TITLES.values())

    def is_rival(self, header: list[str]) -> bool:
        return self.score(header) == len(_TITLES)


def rows_in(source: sources.Source) -> list[list[object]]:
    """The factor, level and figure of each row that has a figure, and that row's number."""
    table, findings = sources.read_table(source, NAME, _Header()), Findings()
    header = list(map(squeeze, table.header))
    if _Header().score(table.header) < len(_TITLES):
        raise InputError(f"{NAME} needs the columns factor, level and relativity, as factors.csv of xlbms export has.")
    factor, level, figure = (
        next(header.index(each) for each in titles if each in header) for titles in _TITLES.values()
    )
    cells = [table.columns[figure][n] for n in range(len(table.rows))]
    is_let_go = [label(cell).casefold() == INDICATED for cell in cells]
    numbers = Column.of([None if lets_go else cell for cell, lets_go in zip(cells, is_let_go, strict=True)])
    table = replace(table, columns=[numbers if n == figure else each for n, each in enumerate(table.columns)])
    parser = Parser(table, findings, None, [figure], mend=None)
    figures = parser.numbers(figure, None)
    parser.cell_fault(figure, (figures <= 0) | (figures > 1e15), "It must be a figure above 0.")
    _refuse_thousands(parser, factor, figure)
    findings.stop_if_any()
    return [
        [
            label(table.columns[factor][n]),
            read_label(table.columns[level][n]),
            INDICATED if lets_go else float(figures[n]),
            int(table.rows[n]),
        ]
        for n, lets_go in enumerate(is_let_go)
        if lets_go or figures[n] > 0
    ]


def _refuse_thousands(parser: Parser, factor: int, figure: int) -> None:
    """`1,250` may be 1250 or 1.25. No multiplier is over a thousand, and few base rates have three decimals."""
    cells, names = parser.table.columns[figure], parser.table.columns[factor]
    readings = [read_number(cell) for cell in cells.values]
    larger = np.array(
        [max(each.point, each.comma) if abs(each.point - each.comma) > 0 else np.nan for each in readings]
    )
    is_larger = parser.parsed[figure] == larger[cells.codes]
    is_base_rate = np.array([squeeze(label(cell)) == squeeze(BASE_RATE) for cell in names.values])[names.codes]
    has_a_comma = np.array([isinstance(cell, str) and "," in cell for cell in cells.values])[cells.codes]
    is_smaller = np.isfinite(larger[cells.codes] + parser.parsed[figure]) & ~is_larger
    is_unclear = np.where(is_base_rate, is_smaller & has_a_comma, is_larger)
    fix = "Its mark may stand for decimals or for thousands. Write it as 1.25, or as 1250 with no separator."
    parser.cell_fault(figure, is_unclear, fix)


def selection_in(text: str, labels: Mapping[str, tuple[str, ...]]) -> Selection:
    """From the setting `select`: each figure, by its factor and the position of its level."""
    selection: Selection = {}
    problems = []
    for factor, level, figure, row in rows_of(text):
        name = next((name for name in labels if squeeze(name) == squeeze(factor)), None)
        if name is None:
            problems.append(f"{NAME} row {row}: the tariff has no factor {quote(factor)}. {choices(factor, labels)}")
        elif (position := _position(name, str(level), labels[name])) is None:
            problems.append(f"{NAME} row {row}: {name} has no level {quote(level)}. {choices(level, labels[name])}")
        elif (name, position) in selection:
            problems.append(f"{NAME} row {row}: {name} {quote(level)} has a figure already. Keep one.")
        elif figure != INDICATED:
            selection[name, position] = float(str(figure))
    if problems:
        raise DataError(problems)
    return selection


def selection_of(rows: list[list[Any]], labels: Mapping[str, tuple[str, ...]]) -> Selection:
    """From rows of a factor, a level and a figure."""
    for factor, level, figure in rows:
        number(figure, f"The figure for {quote(factor)} {quote(level)}", 0, above=True)
    return selection_in(json.dumps([list(_TITLES), *rows], default=label), labels)


def with_selection(tariff: AnyRates, selection: Selection, others: Figures | None = None) -> AnyRates:
    """Its other figures stay as they are selected, or become the `others`."""
    figures = {
        name: tuple(selection.get((name, position), value) for position, value in enumerate(values))
        for name, values in (others or tariff.selected).items()
    }
    return replace(tariff, selected=figures)


def as_setting(source: sources.Source) -> list[list[object]]:
    """The table with only its three columns, and with each row where it stood."""
    rows: list[list[object]] = [list(_TITLES)]
    for *cells, row in rows_in(source):
        rows += [[]] * (int(str(row)) - 1 - len(rows)) + [cells]
    return rows


def rows_of(text: str) -> list[list[object]]:
    try:
        return rows_in(json.loads(text))
    except (json.JSONDecodeError, RecursionError):
        raise InputError("select: cannot read this text. Give the table's rows, with its header.") from None


def _position(name: str, level: str, labels: tuple[str, ...]) -> int | None:
    """A factor with one row needs no level. An export puts an apostrophe before what could pass for a formula."""
    if len(labels) == 1 and (name == BASE_RATE or not level):
        return 0
    spelt = spelling if name == SCALE else str.casefold
    known = list(map(spelt, labels))
    forms = (level, level.removeprefix("'"), level.removeprefix(BY_NAME if name == SCALE else ""))
    return next((known.index(each) for each in map(spelt, forms) if each in known), None)


def with_levels_named(text: str, names: list[str]) -> str:
    """The setting `select`, with each level of the scale that it counts from 1 under that level's name."""
    by_number = {str(number): BY_NAME + name for number, name in enumerate(names, 1)}
    rows = json.loads(text)
    for row in rows:
        if len(row) > 1 and squeeze(label(row[0])) == SCALE:
            row[1] = by_number.get(read_label(row[1]), row[1])
    return json.dumps(rows)


def selected(tariff: AnyRates, selection: Selection, step: float | None, renewals: Policies) -> tuple[AnyRates, float]:
    """The tariff with the selection, and with its other multipliers and relativities rounded to the step.

    The second result is the off-balance: the share by which these figures alone change the renewals' total. The base
    rate is reset to undo that, unless it was selected too.
    """
    figures = dict(with_selection(tariff, selection, rounded_figures(tariff, step)).selected)
    at_the_old_base = replace(tariff, selected=figures | {BASE_RATE: tariff.indicated[BASE_RATE]})
    before, after = (each.premiums(renewals)["premium"] for each in (tariff, at_the_old_base))
    ratio = float(after[before.notna()].sum() / before.sum())
    if (BASE_RATE, 0) not in selection:
        figures[BASE_RATE] = (tariff.base_rate / ratio,)
    return replace(tariff, selected=figures), ratio - 1


def rounded_figures(tariff: Rates, step: float | None) -> Figures:
    """The indicated figures, with all but the base rate rounded to the step."""
    if step is None:
        return tariff.indicated
    units = rounding_units(tariff, step)
    figures = {name: tuple(_rounded(each, units[name]) for each in values) for name, values in tariff.indicated.items()}
    return figures | {BASE_RATE: tariff.indicated[BASE_RATE]}


def rounding_units(tariff: Rates, step: float) -> dict[str, Decimal]:
    """A straight line's figure is raised to a power, and its rounding error with it. So it keeps a further decimal for
    each digit of its largest power, and no policy's multiplier moves by more than that of any other factor would."""
    units = dict.fromkeys(tariff.indicated, Decimal(repr(step)))
    for factor in tariff.factors:
        if isinstance(factor, PerUnit):
            units[factor.name] /= 10 ** math.ceil(math.log10(factor.largest_power))
    return units


def _rounded(value: float | None, unit: Decimal) -> float | None:
    """Never to 0, which would give cover away."""
    if value is None:
        return None
    return float(max((Decimal(repr(value)) / unit).to_integral_value(ROUND_HALF_UP), Decimal(1)) * unit)
