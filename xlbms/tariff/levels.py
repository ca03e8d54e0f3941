"""Where policies stand on a scale: as a column of levels says, or as their claims have moved them."""

import numpy as np

from xlbms.claims.history import History
from xlbms.common.arrays import Bools, Ints
from xlbms.common.errors import InputError, quote
from xlbms.common.finding import Finding
from xlbms.common.values import money_text
from xlbms.scales.scale import Scale
from xlbms.scales.structure import spelling
from xlbms.tables.findings import Findings, counted, rows_text

_ASK = (
    "If 0 is the best level, give --level-as from-0. Otherwise correct it, or choose the scale that has these labels."
)


class GivenLevels:
    """One reading for the data and any later year. Numbers from 1 come first, unless the scale goes by its labels."""

    def __init__(self, scale: Scale, asked: str | None, *histories: History) -> None:
        self.scale = scale
        self.findings: list[Finding] = []
        self._names = {
            "from-1": [str(level) for level in range(1, scale.levels + 1)],
            "labels": list(map(spelling, scale.labels)),
            # A French coefficient is written as 0.95 or as 95.
            "premiums": list(map(spelling, scale.premiums))
            if scale.labels == [f"{100 * p:.0f}" for p in scale.premiums]
            else [],
            "from-0": [str(level) for level in range(scale.levels)],
        }
        history = next((each for each in histories if each.level.any()), None)
        used: set[str] = set()
        if history is not None:
            texts = _texts(history)
            # Labels outlast the rows that had them, so that a backtest's fewer years are read as all of them are.
            used = set(
                texts[1:] if history.level_labels else (texts[code] for code in np.unique(history.level) if code)
            )
        ways = ("labels", "premiums") if scale.is_labelled else ("from-1", "labels")
        fitting = [way for way in ways if used <= set(self._names[way])]
        self.way, self.is_settled = asked or next(iter(fitting), ways[0]), bool(asked or fitting or scale.is_labelled)
        if history and not asked and fitting == ["from-1", "labels"] and self._names["labels"] != self._names["from-1"]:
            text = (
                f"{quote(history.columns['level'])} was read as level numbers from 1, the best. {scale.name} itself "
                f"labels its levels from {scale.labels[0]} to {scale.labels[-1]}."
            )
            advice = "If those are meant, give {level_as:labels}. Otherwise give {level_as:from-1}."
            self.findings.append(Finding("level_numbering", text, advice))

    def of(self, history: History, name: str = "Data") -> Ints:
        """Each row's level from 1, or 0 where none is given."""
        names, texts = self._names[self.way], _texts(history)
        levels = np.array([0, *(names.index(text) + 1 if text in names else -1 for text in texts[1:])])[history.level]

        def describe(row: int) -> str:
            text = texts[history.level[row]]
            if self.way == "from-1" and text.isdigit() and int(text) > self.scale.levels:
                mend = "Correct it, or choose another scale."
                return f"its level is above the {self.scale.levels} levels of the scale. {mend}"
            found = f"its level is {quote(text)}, and those of {self.scale.name} run from {names[0]} to {names[-1]}."
            return f"{found} {'Correct it.' if self.is_settled else _ASK}"

        findings = Findings()
        findings.at(name, history.row, levels < 0, describe)
        findings.stop_if_any()
        return levels


def _texts(history: History) -> list[str]:
    """What each value of `history.level` stood for in the table."""
    labels = history.level_labels or map(str, range(1, history.level.max() + 1))
    return ["", *map(spelling, labels)]


def earns_no_step(history: History, min_term: float) -> Bools:
    """The rows that are claim-free, but too short to move a policy."""
    return np.asarray((history.exposure < min_term) & (history.counted_claims == 0))


def walk(scale: Scale, history: History, given: Ints, entry: int, min_term: float) -> tuple[Ints, Ints]:
    """Each row's level, and each policy's next state.

    A level `given` in the data overrides the one worked out. Where they differ, what the rule remembered is lost.
    """
    held = np.zeros(len(history), dtype=np.intp)
    state = np.full(history.policies, scale.first_state[entry - 1])
    column = scale.column_of(history.counted_claims, history.claims_above(scale.large.threshold) if scale.large else 0)
    stays = earns_no_step(history, min_term)
    for year in np.unique(history.year):
        rows = np.flatnonzero(history.year == year)
        policy, level = history.policy[rows], given[rows] - 1
        agrees = (level < 0) | (level == scale.level_of[state[policy]])
        now = np.where(agrees, state[policy], scale.first_state[level])
        held[rows] = scale.level_of[now] + 1
        state[policy] = np.where(stays[rows], now, scale.targets[now, column[rows]])
    return held, state


def require_single_claims(scale: Scale, history: History, name: str = "Data") -> None:
    """A rule that looks at claim sizes cannot work from a year's total of several claims."""
    if scale.large and len(unknown := np.sort(history.row[np.isnan(history.claims_above(scale.large.threshold))])):
        raise InputError(
            f"The rule needs each policy's single claims: {counted(len(unknown), 'row')} of {name} "
            f"({rows_text(unknown)}) total several claims, of which some may be over "
            f"{money_text(scale.large.threshold)}. Give them with --claims-list."
        )
