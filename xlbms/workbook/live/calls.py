"""Formulas that call the worksheet functions, each with the value that Excel would give it now."""

from typing import Any

from xlbms.common.cells import ErrorCell, Grid
from xlbms.common.errors import InputError
from xlbms.functions.table import FUNCTIONS
from xlbms.workbook.book import Area, Book, Formula


class Names:
    """The workbook's named ranges and what they hold."""

    def __init__(self, book: Book) -> None:
        self.book = book
        self.values: dict[str, Grid] = {}

    def define(self, name: str, area: Area, rows: Grid) -> Area:
        self.values[name] = values_of(rows)
        return self.book.name(name, area)

    def call(self, function: str, *arguments: Any) -> tuple[str, Grid]:
        """The text of the call and its result. An argument is a defined name, a constant, or a (text, rows) pair."""
        pairs = [self._spelt(argument) for argument in arguments]
        text = f"{function}({','.join(spelt for spelt, _ in pairs)})"
        try:
            return text, FUNCTIONS[function].cells([value for _, value in pairs])
        except InputError as error:
            return text, [[ErrorCell(getattr(error, "code", "#VALUE!"))]]

    def formula(self, function: str, *arguments: Any) -> Formula:
        text, rows = self.call(function, *arguments)
        return Formula(f"={text}", rows[0][0])

    def _spelt(self, argument: Any) -> tuple[str, Any]:
        if isinstance(argument, tuple):
            return argument
        if argument in self.values:
            return argument, self.values[argument]
        return f'"{argument}"' if isinstance(argument, str) else str(argument), argument


def values_of(rows: Grid) -> Grid:
    return [[cell.value if isinstance(cell, Formula) else cell for cell in row] for row in rows]
