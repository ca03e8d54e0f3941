"""Rows that are not data: totals, subtotals and footnotes."""

import re

import numpy as np

from xlbms.common.arrays import Bools, Floats
from xlbms.common.errors import quote
from xlbms.tables import notation
from xlbms.tables.findings import Findings, rows_text
from xlbms.tables.table import Column, Table

_WORDS = r"(grand |sub-?)?(totals?|sum|summe|gesamt\w*|totaal|totale|totaux|suma|razem|итого|合计|合計|all)"
_TOTAL = re.compile(rf"{_WORDS}( général)?:?", re.IGNORECASE)
_MENTION = re.compile(rf"\b{_WORDS}\b", re.IGNORECASE)
_STATISTIC = re.compile(r"(average|mean|count|min|max)\w*:?", re.IGNORECASE)
_SENTENCE = re.compile(r"[^\W\d]{3}.* |^[#*]|\d rows?\b")
_FOOT = 10


def without_totals(table: Table, roles: dict[str, int], findings: Findings) -> Table:
    """Drop what is surely not data, with a note. Anything less clear stays, and is reported."""
    totals, end = _Totals(table, roles), len(table.rows)
    while end > max(1, len(table.rows) - _FOOT) and (kind := totals.foot(end - 1)):
        end -= 1
        findings.notes.append(f"{table.name} row {table.rows[end]} is {kind}, and was left out.")
    kept = np.arange(len(table.rows)) < end
    if "policy" in roles and (named := totals.named & kept).any():
        sums = np.zeros(len(kept), dtype=bool)
        sums[named] = [totals.adds_up(row) for row in np.flatnonzero(named).tolist()] if named.sum() <= 1000 else False
        if sums.any():
            findings.notes.append(f"{table.name} {rows_text(table.rows[sums])}: totals of other rows, and left out.")
        ids = table.columns[roles["policy"]]
        plain = named & ~sums & _matches(ids, _TOTAL, whole=True)
        findings.at(table.name, table.rows, plain, lambda row: f"{quote(ids[row])} looks like a total. Remove the row.")
        if (unsure := named & ~sums & ~plain).any():
            findings.warn(
                "total_row",
                f"{table.name} {rows_text(table.rows[unsure])}: an id such as {quote(ids[int(unsure.argmax())])} was "
                "taken for a policy.",
                "If the row is a total, remove it.",
            )
        kept &= ~sums
    return table if kept.all() else table.take(kept)


def _matches(column: Column, pattern: re.Pattern[str], whole: bool = False) -> Bools:
    test = pattern.fullmatch if whole else pattern.search
    return np.array([isinstance(cell, str) and bool(test(cell)) for cell in column.values])[column.codes]


class _Totals:
    def __init__(self, table: Table, roles: dict[str, int]) -> None:
        self.table, self.roles = table, roles
        self.named = _matches(table.columns[roles["policy"]], _MENTION) if "policy" in roles else table.rows < 0
        self._figures: dict[str, Floats] = {}

    def foot(self, row: int) -> str | None:
        cells = [column[row] for column in self.table.columns]
        texts = [cell for cell in cells if isinstance(cell, str)]
        policy, year = (cells[self.roles[role]] if role in self.roles else None for role in ("policy", "year"))
        if len(texts) == sum(cell is not None for cell in cells) == 1 and _SENTENCE.search(texts[0]):
            return "a footnote"
        undated = year is None or bool(np.isnan(notation.read_year(year)[0]))
        labels = [text for text in texts if _TOTAL.fullmatch(text) or _STATISTIC.fullmatch(text)]
        if undated and labels and (policy is None or policy in labels):
            return "a totals row"
        is_odd = policy is None or (undated and "year" in self.roles)
        if "policy" not in self.roles:  # no blank id marks it, and small counts can add up by chance
            return "a totals row" if (None in cells or row > _FOOT) and self.adds_up(row, whole=True) else None
        return "a totals row" if is_odd and self.adds_up(row) else None

    def adds_up(self, row: int, whole: bool = False) -> bool:
        """Whether its figures are the sums of all rows or, unless `whole`, of those since the last total or those
        sharing a cell."""
        others = ~self.named
        others[row] = False
        position = np.arange(len(others))
        since = position > np.flatnonzero(self.named[:row]).max(initial=-1)
        groups = [others, position < row, since & (position < row)]
        groups += [column.codes == column.codes[row] for column in self.table.columns if column[row] is not None]
        outcomes = [(self._read(role), slack) for role, slack in (("claims", 0), ("amount", 1)) if role in self.roles]
        return any(
            (others & group).sum() > 1
            and any(figures[row].max() > 0 for figures, _ in outcomes)
            and all(
                (np.abs(figures[others & group].sum(axis=0) - figures[row]) <= slack).any()
                for figures, slack in outcomes
            )
            for group in (groups[:2] if whole else groups)
        )

    def _read(self, role: str) -> Floats:
        """`[row, 2]`: under a decimal point and under a decimal comma."""
        if role not in self._figures:
            column = self.table.columns[self.roles[role]]
            values = np.array([(each.point, each.comma) for each in map(notation.read_number, column.values)])
            self._figures[role] = np.nan_to_num(np.where(np.isnan(values), values[:, ::-1], values))[column.codes]
        return self._figures[role]
