"""A table of a report, and how its figures are shown."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from xlbms.common.cells import Grid

# Number formats, in Excel's notation.
RATIO, SHARE, FINE_SHARE, COUNT = "0.000", "0.0%", "0.00%", "#,##0"
CHANGE = "+0.0%;-0.0%;0.0%"
MULTIPLIER = "[>=100]#,##0.00;0.0000"
ESTIMATE = "[>=0.001]0.0000;[<=-0.001]-0.0000;0.00E+00"
# Where a reader's word differs from the name that JSON and Python keep.
_WORDS = {"design": "constrained", "fall": "reduction in deviance"}


def in_readers_words(name: str) -> str:
    """A column's or a premium's name, as a sheet, the screen or the page shows it."""
    first, *others = name.split("_")
    return " ".join([_WORDS.get(first, first), *others])


@dataclass(frozen=True, eq=False)
class Table:
    """`formats` is by column name. A column of floats with none is shown to about four figures."""

    title: str
    frame: pd.DataFrame
    note: str = ""
    formats: dict[str, str] = field(default_factory=dict)

    def format_of(self, position: int) -> str:
        name, column = self.frame.columns[position], self.frame.iloc[:, position]
        if column.dtype.kind != "f":
            return self.formats.get(name, "General")
        return self.formats.get(name) or sized_format(column.to_numpy())

    def rows(self) -> Grid:
        """The header and the rows as plain values, with None for what is not a number."""
        columns = [self.frame.iloc[:, j].tolist() for j in range(self.frame.shape[1])]
        return [
            list(self.frame.columns),
            *([plain(cell) for cell in row] for row in zip(*columns, strict=True)),
        ]

    def shown_rows(self) -> Grid:
        """The same for a reader. A table of methods or of premiums names them in its first column."""
        header, *rows = self.rows()
        if header[0] in ("method", "premium"):
            rows = [[_WORDS.get(first, first), *others] for first, *others in rows]
        return [list(map(in_readers_words, header)), *rows]


def plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value


def sized_format(values: Any) -> str:
    """A format that shows typical values to about four figures, whatever the currency unit."""
    values = np.atleast_1d(np.asarray(values, dtype=float))
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes) or (sizes % 1 == 0).all():
        return COUNT if sizes.max(initial=0) < 1e15 else "0.000E+00"
    decimals = max(0, 3 - math.floor(math.log10(np.median(sizes))))
    return "0.000E+00" if decimals > 7 or sizes.max() >= 1e15 else COUNT + ("." + "0" * decimals) * (decimals > 0)


def shown(value: Any, number_format: str = "") -> str:
    """A value as text, much as Excel would show it."""
    value = plain(value)
    if value is None:
        return "n/a"
    if isinstance(value, bool):
        return "yes" if value else "no"
    number_format = number_format or ("General" if isinstance(value, str) else sized_format(value))
    if isinstance(value, str) or number_format == "General":
        return f"{value:.10g}" if isinstance(value, float) else str(value)
    if number_format == ESTIMATE:
        return f"{value:.4f}" if abs(value) >= 0.001 else f"{value:.2e}"
    if number_format == MULTIPLIER:
        return f"{value:,.2f}" if value >= 100 else f"{value:.4f}"
    if number_format == CHANGE:
        return f"{value:+.1%}" if abs(value) >= 5e-4 else "0.0%"
    decimals = number_format.partition(".")[2].partition("E")[0].count("0")
    kind = "%" if "%" in number_format else "e" if "E" in number_format else "f"
    return f"{value:{',' * (',' in number_format)}.{decimals}{kind}}"


def table_payload(table: Table) -> dict[str, Any]:
    formats = [table.format_of(position) for position in range(table.frame.shape[1])]
    return {"title": table.title, "note": table.note, "formats": formats, "rows": table.rows()}
