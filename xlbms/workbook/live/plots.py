"""What the charts read, on a hidden sheet. It repeats the last level, or skips some of a very long scale."""

from typing import Any

from xlbms.common.cells import NOT_AVAILABLE, column_letters
from xlbms.workbook.book import Area, Formula, Sheet
from xlbms.workbook.charts import AS_DAYS, Series

# The rows of a table by level hold France's 301 levels.
LEVEL_ROWS = 310
_POINTS, _TOP = 60, 5


class Plots:
    """For a scale of `levels` levels, which the formula `count` gives, from the column `left` on."""

    def __init__(self, sheet: Sheet, left: int, levels: int, count: str) -> None:
        self.sheet, self.free = sheet, left
        shown, spaces = min(max(levels, 1), LEVEL_ROWS), _POINTS - 1
        self.places = [min(1 + int(n * max(1, (shown - 1) / spaces) + 0.5), shown) for n in range(_POINTS)]
        count = f"MAX(1,MIN(IFERROR({count},1),{LEVEL_ROWS}))"
        place_of = f"=MIN(1+ROUND({{}}*MAX(1,({count}-1)/{spaces}),0),{count})"
        self.x = self._add([Formula(place_of.format(n), place) for n, place in enumerate(self.places)], AS_DAYS)

    def series(self, title: str, name: str, values: list[Any], kind: str = "line") -> Series:
        cells = []
        for row, place in enumerate(self.places, _TOP + 1):
            cell, value = f"INDEX({name},{column_letters(self.x.column)}{row})", values[place - 1]
            shown = value if isinstance(value, float) else NOT_AVAILABLE
            cells.append(Formula(f"=IF(ISNUMBER({cell}),{cell},NA())", shown))
        return Series(title, self.x, self._add(cells), kind)

    def _add(self, cells: list[Formula], number_format: str = "General") -> Area:
        self.free += 1
        return self.sheet.grid(
            _TOP, self.free - 1, [[cell] for cell in cells], self.sheet.book.style("plain", number_format)
        )
