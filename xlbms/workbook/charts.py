"""Native Excel charts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from xlbms.scales.ladder import Ladder
from xlbms.workbook.book import Area, Sheet

# Told apart by readers with any common colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#333333", "#882255")
ROWS = 18
Axis = tuple[str, dict[str, Any]]


@dataclass(frozen=True)
class Series:
    """`kind` is `line`, `thin`, `dashed`, `points`, `ticks`, or `bars` (columns drawn on a numeric axis)."""

    name: str
    x: Area
    y: Area
    kind: str = "line"
    colour: int | None = None
    more: dict[str, Any] = field(default_factory=dict)


def _look(kind: str, colour: str) -> dict[str, Any]:
    dot = {"type": "circle", "size": 5, "fill": {"color": colour}, "border": {"color": colour}}
    none = {"type": "none"}
    stems = {
        "type": "percentage",
        "value": 100,
        "direction": "minus",
        "end_style": 0,
        "line": {"color": colour, "width": 8},
    }
    looks: dict[str, dict[str, Any]] = {
        "line": {"line": {"color": colour, "width": 1.75}, "marker": dot},
        "thin": {"line": {"color": colour, "width": 0.75}, "marker": none},
        "dashed": {"line": {"color": colour, "width": 1, "dash_type": "dash"}, "marker": none},
        "points": {"line": {"none": True}, "marker": dot},
        "ticks": {"line": {"none": True}, "marker": dot | {"type": "long_dash", "size": 9}},
        "bars": {"line": {"none": True}, "marker": none, "y_error_bars": stems},
        "column": {"fill": {"color": colour}, "gap": 50},
    }
    return looks[kind]


def add_chart(
    sheet: Sheet,
    at: tuple[int, int],
    title: str,
    x: Axis,
    y: Axis,
    series: Sequence[Series],
    *,
    kind: str = "scatter",
    width: int = 560,
    left: int = 0,
) -> None:
    """`x` and `y` are each axis's title and its further XlsxWriter options. `left` is in pixels from the cell."""
    chart = sheet.book.file.add_chart(
        {"type": kind, **({"subtype": "straight_with_markers"} if kind == "scatter" else {})}
    )
    for position, each in enumerate(series):
        colour = COLOURS[(position if each.colour is None else each.colour) % len(COLOURS)]
        ranges = {"categories": [each.x.sheet, *each.x.corners], "values": [each.y.sheet, *each.y.corners]}
        chart.add_series(
            {
                "name": each.name,
                **ranges,
                **_look("column" if kind == "column" else each.kind, colour),
                **each.more,
            }
        )
    font = {"size": 10, "bold": False}
    chart.set_title({"name": title, "name_font": {"size": 12, "bold": True}})
    chart.set_x_axis({"name": x[0], "name_font": font, "label_position": "low", **x[1]})
    chart.set_y_axis(
        {
            "name": y[0],
            "name_font": font,
            "major_gridlines": {"visible": True, "line": {"color": "#E3E3E3"}},
            **y[1],
        }
    )
    chart.set_legend({"position": "bottom"} if len(series) > 1 else {"none": True})
    chart.set_size({"width": width, "height": 20 * ROWS - 20})
    chart.show_hidden_data()
    if x[1].get("date_axis"):
        chart.show_blanks_as("span")  # LibreOffice would draw #N/A at 0
    sheet.cells.insert_chart(*at, chart, {"description": title, "object_position": 3, "x_offset": left, "y_offset": 3})


# A numeric axis cannot follow the number of levels, but an axis of dates ends at its last day. So a chart of a scale
# that can change is of lines or columns, on hidden cells in the format AS_DAYS, and its axis shows them as numbers.
AS_DAYS = "yyyy-mm-dd"
LIVE_AXIS = {"date_axis": True, "num_format": "0", "major_unit_type": "days", "minor_unit_type": "days"}
PLACE_AXIS = ("Level, counted from the top of the table", LIVE_AXIS)
RELATIVITY_AXIS = ("Relativity", {"num_format": "0.0"})
SHARE_AXIS = ("Share of policies", {"min": 0, "num_format": "0%"})


def level_axis(scale: Ladder, *, of_columns: bool = False) -> Axis:
    """For a scale that cannot change. A chart of lines takes labels that are text for 1, 2, 3 and so on."""
    labels = scale.spoken
    if of_columns:
        return f"Level ({labels[0]} is the best)", {}
    if labels.dtype == object:
        return PLACE_AXIS[0], {"min": 1, "max": scale.levels, "num_format": "General"}
    low, high = labels.min().item(), labels.max().item()
    unit = {"major_unit": 1 + (scale.levels - 1) // 15} if high - low == scale.levels - 1 < 100 else {}
    return f"Level ({labels[0]} is the best)", {"min": low, "max": high, "num_format": "General", **unit}
