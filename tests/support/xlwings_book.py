"""The little of an `xlwings.Book` that `fit_sheet` uses. It takes written text as Excel would."""

import re
from types import SimpleNamespace


class Range:
    def __init__(self, sheet, row, column, shape):
        self.sheet, self.row, self.column, self.shape = sheet, row, column, shape
        self.font, self.column_width = SimpleNamespace(bold=False), 8

    @property
    def address(self):
        last = self.last_cell
        return f"${chr(64 + self.column)}${self.row}:${chr(64 + last.column)}${last.row}"

    @property
    def last_cell(self):
        return Range(self.sheet, self.row + self.shape[0] - 1, self.column + self.shape[1] - 1, (1, 1))

    @property
    def current_region(self):
        return self.sheet.used_range

    def resize(self, row_size, column_size):
        return Range(self.sheet, self.row, self.column, (row_size, column_size))

    def options(self, **_):
        return self

    @property
    def value(self):
        rows, columns = (
            range(first, first + size) for first, size in zip((self.row, self.column), self.shape, strict=True)
        )
        return [[self.sheet._cells.get((row, column)) for column in columns] for row in rows]

    @value.setter
    def value(self, rows):
        assert len({len(row) for row in rows}) == 1, "xlwings refuses rows of different lengths"
        for row, cells in enumerate(rows, self.row):
            for column, cell in enumerate(cells, self.column):
                assert cell is None or isinstance(cell, str | int | float), f"COM cannot take {cell!r}"
                self.sheet._cells[row, column] = _as_typed(cell)


def _as_typed(cell):
    if isinstance(cell, str) and re.match(r"[=\d]", cell):
        return "no longer text"
    return cell.removeprefix("'") if isinstance(cell, str) else cell


class Sheet:
    def __init__(self, name, cells=()):
        self.name, self._cells = name, dict(cells)

    @property
    def used_range(self):
        (top, bottom), (left, right) = ((min(each), max(each)) for each in zip(*self._cells, strict=True))
        return Range(self, top, left, (bottom - top + 1, right - left + 1))

    def range(self, address):
        (left, top), (right, bottom) = (re.findall(r"([A-Z])\$?(\d+)", address)[end] for end in (0, -1))
        return Range(self, int(top), ord(left) - 64, (int(bottom) - int(top) + 1, ord(right) - ord(left) + 1))


class Sheets(list):
    def add(self, name, after):
        assert name not in [each.name for each in self]
        self.insert(self.index(after) + 1, sheet := Sheet(name))
        return sheet


class Names(list):
    def add(self, name, refers_to):
        self.append(SimpleNamespace(name=name, refers_to=refers_to))


class App:
    status_bar = False

    def __init__(self):
        self._alerts = []

    def alert(self, prompt, title, mode):
        self._alerts.append(prompt)


class Book:
    """Its first sheet has `rows` from the row `top`, and `selected` is the address of the selection."""

    def __init__(self, rows, selected="B4", top=3):
        cells = {(r, c): cell for r, row in enumerate(rows, top) for c, cell in enumerate(row, 1)}
        self.sheets, self.names, self.app = Sheets([Sheet("Claims", cells)]), Names(), App()
        self.selection = self.sheets[0].range(selected)


def named(book, name):
    sheet, address = re.match(
        r"='(.*)'!(.*)", next(each for each in book.names if each.name == name).refers_to
    ).groups()
    return next(each for each in book.sheets if each.name == sheet).range(address).value
