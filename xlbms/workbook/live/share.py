"""The macro-free copy that Share saves, built from the workbook's ranges as they stand."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xlbms.common.cells import Grid, from_json, label
from xlbms.common.errors import InputError
from xlbms.common.values import choice
from xlbms.exhibits.table import COUNT, ESTIMATE, FINE_SHARE, RATIO, Table
from xlbms.functions import arguments as read
from xlbms.ratemaking.scale_spec import EXPERIENCE
from xlbms.rating.charge import Charge
from xlbms.rating.levels import LevelMoments
from xlbms.rating.methods import CHOICES, EXPLAINED, JOINT, method_title
from xlbms.rating.options import Options
from xlbms.rating.relativities import solve
from xlbms.scales.credibility import is_credibility
from xlbms.tariff.model import Model
from xlbms.tariff.table import from_table
from xlbms.workbook import package
from xlbms.workbook.book import Book
from xlbms.workbook.live.blocks import FIRST_RANGES, PARAMETER_HEADER
from xlbms.workbook.live.inputs import add_rows
from xlbms.workbook.pages import add_record
from xlbms.workbook.plain.build import add_plain_sheets
from xlbms.workbook.trial import add_trial_sheet

_INPUTS = ("Scale_Rule", "Age_Mix", "Design_Method", "Design_Constraints", "Fit_Status")
SHARED_RANGES = (*FIRST_RANGES, *_INPUTS, "Effects", "Scale_Own")
# A workbook of the first two releases has no tariff to send, and gets the copy that it was built for.
TARIFF_RANGE = "Tariff_Table"


def shared_copy(ranges: Mapping[str, Any], sheets: Mapping[str, Grid]) -> bytes:
    """`sheets` holds the policy rows by sheet name, if the user asked for them."""
    if missing := [name for name in SHARED_RANGES if name not in ranges]:
        raise InputError(f"ranges: {missing[0]} is missing. Send {', '.join(SHARED_RANGES)}.")
    cells = {name: read.grid(ranges[name], name) or [[None]] for name in SHARED_RANGES}
    rule, mix, method, constraints, status = (label(cells[name][0][0]) for name in _INPUTS)
    model = (
        read.classes(cells["Classes"], "Classes"),
        read.effects(read.grid(cells["Effects"], "Effects") or [["name"]], "Effects"),
    )
    options = Options.parse(f"{constraints};{mix}")
    method = choice(method or "dep", "method", (*CHOICES, EXPERIENCE)).replace(EXPERIENCE, JOINT)
    book = Book("Bonus-malus tariff")
    if TARIFF_RANGE in ranges:
        tariff = from_table(read.grid(ranges[TARIFF_RANGE], TARIFF_RANGE) or [[None]], "The Tariff sheet")
        add_plain_sheets(book, replace(tariff, model=Model.of(*model, options)), status)
        if not is_credibility(rule):
            add_trial_sheet(book, Charge.of(solve(rule, *model, options), method), status)
    else:
        _add_model_sheets(book, cells, solve(rule, *model, options), method, status)
    for title, rows in sheets.items():
        width = max(map(len, rows))
        add_rows(book, title, [[*map(from_json, row), *[None] * (width - len(row))] for row in rows])
    return package.pack(package.finished(book))


def _add_model_sheets(book: Book, cells: dict[str, Grid], levels: LevelMoments, method: str, status: str) -> None:
    free, held = Charge.of(levels, method, levels.options.unconstrained), Charge.of(levels, method)
    columns = {
        "probability": levels.probability,
        "unconstrained": free.relativities,
        "constrained": held.relativities,
    }
    own = [row[0] for row in cells["Scale_Own"]]
    if len(own) == levels.scale.levels and all(isinstance(cell, int | float) for cell in own):
        columns["author's own"] = np.array(own)[levels.scale.order]

    add_trial_sheet(book, held, status)
    note = f"{method_title(method)}. {EXPLAINED[method][1]}"
    if str(levels.options):
        note += f" constrained is the same under: {levels.options}."
    formats = dict.fromkeys(list(columns)[1:], RATIO) | {"probability": FINE_SHARE}
    estimates = dict.fromkeys(PARAMETER_HEADER[2:6], ESTIMATE) | {"no.": "0", "ESS": COUNT, "R-hat": RATIO}
    width, labels = len(PARAMETER_HEADER), cells["Class_Labels"]
    classes = pd.concat([_frame(labels[0], labels[1:]), _frame(cells["Classes"][0], cells["Classes"][1:])], axis=1)
    class_note = ""
    if held.rebased:
        class_note = "The constrained relativities go on frequency x severity x base factor."
        classes.insert(classes.shape[1], "base factor", pd.Series(held.base), allow_duplicates=True)
    tables = {
        "Scale": Table(
            f"Relativities on the scale {levels.scale.name}", levels.scale.frame(columns).reset_index(), note, formats
        ),
        "Fit": Table(
            "Posterior medians",
            _frame(PARAMETER_HEADER, [[*row, *[None] * width][:width] for row in cells["Fit_Parameters"]]),
            "As they stood in the workbook, with any edits.",
            estimates,
        ),
        "Classes": Table("Risk classes", classes, class_note),
    }
    for name, table in tables.items():
        sheet = book.sheet(name)
        sheet.cells.freeze_panes(
            sheet.table(sheet.paragraph(0, status, 8, "alarm") if status else 0, table, span=8).row, 0
        )
    sheet = book.sheet("Record", "Record of the fit", [16] * 9)
    record = {label(row[0]): label(row[-1]) for row in cells["Fit_Record"]}
    add_record(
        sheet,
        2,
        record | {f"Warning {n}": label(row[0]) for n, row in enumerate(cells["Fit_Notes"], 1) if row[0] != "None."},
        9,
        125,
    )


def _frame(header: list[Any], rows: Grid) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=[label(title) for title in header])
