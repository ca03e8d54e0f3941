"""A sheet that prices a list of policies, and gives each one's next level."""

import pandas as pd

from xlbms.common.cells import column_letters, label
from xlbms.exhibits.table import Table
from xlbms.scales.scale import Scale
from xlbms.tariff.factors import EXPOSURE
from xlbms.tariff.headers import LEVEL, exposure_column, level_column
from xlbms.tariff.rates import WORKING
from xlbms.tariff.tariff import Tariff
from xlbms.workbook.book import Formula, Sheet
from xlbms.workbook.plain.row_formulas import HEADER, PASTED, WORK, ByBands, BySteps
from xlbms.workbook.quoting.form import MONEY

_RESULTS = ("base_premium", "relativity", "premium", "gross_premium", *WORKING[2:])


def add_policies(sheet: Sheet, tariff: Tariff, examples: pd.DataFrame, rows: int, is_test: bool = False) -> None:
    """A test keeps the engine's gross premium beside each policy, and shows the difference in place of a next level."""
    book, formulas = sheet.book, (ByBands if tariff.frequencies else BySteps)(tariff)
    # Only the headers that the tariff reads in our own numbering and unit are kept.
    level, exposure = level_column(tariff), exposure_column(tariff)
    twins = {LEVEL: level, EXPOSURE: exposure}
    unread = [
        name
        for name, read in twins.items()
        if name != read and name not in [line.column for line in formulas.lines[2:]]
    ]
    given = examples.drop(columns=[*_RESULTS, *unread], errors="ignore")
    given = given.assign(xlbms=examples["gross_premium"]) if is_test else formulas.to_paste(given)
    header, *policies = Table("", given).rows()
    policies = [
        [label(cell) if name == level and cell is not None else cell for name, cell in zip(header, row, strict=True)]
        for row in policies
    ]
    for column, width in enumerate(
        [14, 14, 12, 3 if isinstance(tariff.scale, Scale) else 16, *(max(12, len(title) + 3) for title in header)]
    ):
        sheet.widen(column, width)
    sheet.cells.set_column(WORK, formulas.column(len(formulas.lines), 0), None, None, {"hidden": True})
    sheet.header(
        HEADER,
        0,
        ["gross premium", "risk premium", *(["difference"] if is_test else formulas.titles[:1]), *formulas.titles[1:]],
    )
    look = book.style("plain", align="left") if is_test else book.style("input", "@", align="left")
    sheet.grid(HEADER, PASTED, [header], book.style("label" if is_test else "input", bold=True))
    sheet.grid(HEADER + 1, PASTED, [*policies, *[[None] * len(header)] * (rows - len(policies))], look)
    formulas.add_positions(sheet, header, is_test)
    money = book.style("plain", MONEY, align="right")
    looks = [book.style("plain", each, align="right") for each in ("General", "0.0000")]
    for offset in range(rows):
        row = HEADER + 1 + offset
        policy = dict(zip(header, policies[offset], strict=True)) if offset < len(policies) else None
        (gross, premium, following, *more), work = formulas.of_row(row + 1, policy)
        if is_test:
            theirs = f"{column_letters(PASTED + len(header) - 1)}{row + 1}"
            following = Formula(f"=IF(ISNUMBER(A{row + 1}),ROUND(A{row + 1}-{theirs},6),A{row + 1})", 0)
        sheet.grid(row, 0, [[gross, premium, following, *more]], [money, money, *looks])
        sheet.grid(row, WORK, [work])
    sheet.cells.freeze_panes(HEADER + 1, 3)
    sheet.cells.print_area(0, 0, HEADER + max(len(policies), 30), PASTED + max(len(header), 6))
