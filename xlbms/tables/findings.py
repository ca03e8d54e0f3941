"""What is wrong with a table, gathered so that the user sees it all at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlbms.common.arrays import Bools, Ints
from xlbms.common.errors import DataError
from xlbms.common.finding import Finding

LEAVES_OUT = "leaves such rows out"


def rows_text(numbers: Ints, most: int = 10) -> str:
    more = f" and {len(numbers) - most:,} more" if len(numbers) > most else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:most]))}{more}"


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{count:,.0f} {noun if count == 1 else plural or noun + 's'}"


@dataclass
class _Fault:
    """One message: everything that is wrong with the same rows, or that has the same `cause`."""

    table: str
    rows: Ints
    cause: str | None
    texts: list[str]
    remedy: str
    position: int

    def __str__(self) -> str:
        others = f" Likewise {rows_text(self.rows[1:])}." if len(self.rows) > 1 else ""
        remedy = f" Or add {{mend}}, which {self.remedy}." if self.remedy else ""
        return f"{self.table} row {self.rows[0]}: {' Also, '.join(self.texts)}{others}{remedy}"


class Findings:
    """Problems stop a fit. Warnings do not, and the rest only say what was understood."""

    def __init__(self) -> None:
        self.parsers: list[Any] = []
        self.header: list[str] = []
        self.columns: dict[str, str] = {}
        self.problems: list[str] = []
        self.warnings: list[Finding] = []
        self.notes: list[str] = []
        self._faults: list[_Fault] = []

    def warn(self, code: str, text: str, advice: str = "") -> None:
        self.warnings.append(Finding(code, text, advice))

    def at(
        self,
        name: str,
        numbers: Ints,
        faulty: Bools,
        describe: Callable[[int], str],
        *,
        remedy: str = "",
        cause: str | None = None,
    ) -> None:
        """Record a problem: in full for its first row, with the numbers of the others. `remedy` is what --mend does."""
        where = np.flatnonzero(faulty)
        if not len(where):
            return
        first, rows = int(where[numbers[where].argmin()]), np.unique(numbers[where])
        for fault in self._faults:
            if fault.table == name and (np.array_equal(fault.rows, rows) or (cause and cause == fault.cause)):
                if cause and cause == fault.cause:
                    fault.texts = [describe(first)] if rows[0] < fault.rows[0] else fault.texts
                else:
                    fault.texts.append(describe(first))
                fault.rows = np.union1d(fault.rows, rows)
                fault.remedy = remedy and fault.remedy and (remedy if remedy == fault.remedy else LEAVES_OUT)
                self.problems[fault.position] = str(fault)
                return
        self._faults.append(_Fault(name, rows, cause, [describe(first)], remedy, len(self.problems)))
        self.problems.append(str(self._faults[-1]))

    def stop_if_any(self) -> None:
        if self.problems:
            raise DataError(self.problems)
