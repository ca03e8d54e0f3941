"""What a worksheet function is: its arguments, its help, and how it is called with cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from xlbms.common.cells import Cell, Grid, to_cell
from xlbms.common.errors import InputError
from xlbms.functions.arguments import Rows, grid, one_or_each


@dataclass(frozen=True)
class Argument:
    name: str
    read: Callable[[Grid, str], Any] | type[Rows]
    help: str
    required: bool = True
    allow_na: bool = False

    @property
    def optional(self) -> "Argument":
        return replace(self, required=False)

    def value_of(self, rows: Grid, given: Any) -> Any:
        """`rows` are the cells of what was `given`, without the blank rows at its end."""
        height = len(given) if isinstance(given, list | tuple) else 1
        if isinstance(self.read, type):
            is_grid = isinstance(given, list | tuple) and isinstance(given[0], list | tuple)
            return Rows(rows, *((height, len(given[0])) if is_grid else (len(rows), len(rows[0]))))
        if self.read is one_or_each and len(rows) == len(rows[0]) == 1 < height:
            rows = [*rows, [None]]  # a column stays one
        return self.read(rows, self.name)

    @property
    def vba_name(self) -> str:
        """`Scale` is a reserved word in VBA, where a wrapper with that parameter would not compile."""
        return "scale_" if self.name == "scale" else self.name


@dataclass(frozen=True)
class Function:
    """`compute` takes the arguments by name. `example` holds values, and the names of example ranges."""

    name: str
    help: str
    arguments: tuple[Argument, ...]
    compute: Callable[..., Any]
    example: tuple[Any, ...]

    @property
    def signature(self) -> str:
        names = (a.name if a.required else f"[{a.name}]" for a in self.arguments)
        return f"{self.name}({', '.join(names)})"

    def __call__(self, *values: Any) -> Cell | Grid:
        """A number, or a list of rows."""
        result = self.compute(**self._read(values))
        if isinstance(result, pd.Series | pd.DataFrame | np.ndarray):
            result = np.asarray(result, dtype=object).reshape(len(result), -1).tolist()
        if isinstance(result, list):
            return [[to_cell(cell) for cell in row] for row in result]
        return to_cell(result)

    def cells(self, values: Sequence[Any]) -> Grid:
        """Always a list of rows."""
        result = self(*values)
        return result if isinstance(result, list) else [[result]]

    def _read(self, values: Sequence[Any]) -> dict[str, Any]:
        if len(values) > len(self.arguments):
            raise InputError(f"{len(values)} arguments are too many. Write {self.signature}.")
        given = {}
        for position, argument in enumerate(self.arguments):
            value = values[position] if position < len(values) else None
            if rows := grid(value, argument.name, allow_na=argument.allow_na):
                given[argument.name] = argument.value_of(rows, value)
            elif argument.required:
                raise InputError(f"{argument.name} is blank. {argument.help}")
            elif argument.allow_na and isinstance(value, list | tuple) and len(value) > 1:
                # An unfilled column of the user's own relativities must not pass for the default method.
                raise InputError(f"{argument.name}: the range is blank. Enter one per level.")
        return given


def with_header(frame: pd.DataFrame) -> Grid:
    return [list(frame.columns), *map(list, frame.itertuples(index=False, name=None))]
