"""How users number the levels of a scale. A first run may guess that from the data, and the tariff then keeps it."""

from dataclasses import dataclass, replace

import numpy as np

from xlbms.claims.history import History
from xlbms.common.arrays import Ints
from xlbms.common.cells import label
from xlbms.common.errors import quote
from xlbms.common.finding import Finding
from xlbms.scales.ladder import spelling
from xlbms.scales.scale import AnyScale
from xlbms.tables.findings import Findings

FROM_1, FROM_0, LABELS = "from-1", "from-0", "labels"


def own_way(scale: AnyScale) -> str:
    """The numbering in which the scale's results are written."""
    return LABELS if scale.is_labelled else FROM_1


def names_of(scale: AnyScale, way: str) -> list[str]:
    """What this numbering calls each level, from the best."""
    if way == LABELS:
        return scale.labels
    first = 0 if way == FROM_0 else 1
    return [str(first + level) for level in range(scale.levels)]


def is_as_written(scale: AnyScale, way: str) -> bool:
    """Whether this numbering calls each level what results call it."""
    return names_of(scale, way) == names_of(scale, own_way(scale))


def numbers_by_name(scale: AnyScale, way: str) -> dict[str, int]:
    """Each level's number from 1, by every spelling that means it."""
    numbers = {spelling(name): number for number, name in enumerate(names_of(scale, way), 1)}
    if way == LABELS and scale.labels == [f"{100 * premium:.0f}" for premium in scale.premiums]:
        # A French coefficient is written as 95 or as 0.95.
        numbers = {spelling(premium): number for number, premium in enumerate(scale.premiums, 1)} | numbers
    return numbers


def levels_in(history: History, scale: AnyScale, way: str, name: str = "Data") -> Ints:
    """Each row's level from 1, or 0 where none is given. A row's level does not depend on any other row."""
    numbers, texts = numbers_by_name(scale, way), _texts(history)
    # An export puts an apostrophe before a label that a spreadsheet would take for a formula.
    known = [numbers.get(text) or numbers.get(text.removeprefix("'"), -1) for text in texts[1:]]
    levels = np.array([0, *known])[history.level]

    def describe(row: int) -> str:
        text, names = texts[history.level[row]], names_of(scale, way)
        others = [other for other in (LABELS, FROM_0, FROM_1) if text in numbers_by_name(scale, other)]
        if way == FROM_1 and text.isdigit() and int(text) > scale.levels and not others:
            return f"its level is above the {scale.levels} levels of the scale. Correct it, or choose another scale."
        found = f"its level is {quote(text)}, and those of {scale.name} run from {names[0]}, the best, to {names[-1]}."
        if others and not (scale.is_labelled and others[0] == FROM_0):
            other = names_of(scale, others[0])
            fix = f"if this file's run from {other[0]} to {other[-1]}, give {{level_as:{others[0]}}}"
            return f"{found} Correct it or, {fix}."
        return f"{found} Correct it."

    findings = Findings()
    findings.at(name, history.row, levels < 0, describe)
    findings.stop_if_any()
    return levels


def _texts(history: History) -> list[str]:
    """What each value of `history.level` stood for in the table."""
    labels = history.level_labels or map(str, range(1, history.level.max(initial=0) + 1))
    return ["", *map(spelling, labels)]


@dataclass(frozen=True)
class Numbering:
    """The `way` in which the data's levels are numbered, or None if nothing shows it. They refer to the scale that is
    being priced, unless there is a `former` one."""

    way: str | None = None
    former: AnyScale | None = None
    findings: tuple[Finding, ...] = ()

    @classmethod
    def settled(cls, scale: AnyScale, former: AnyScale | None, asked: str | None, *histories: History) -> "Numbering":
        """Unless a way is `asked` for: numbers from 1 if every level fits them, and otherwise the scale's labels."""
        way = asked
        findings: tuple[Finding, ...] = ()
        history = next((each for each in histories if each.level.any()), None)
        if way is None and history is not None:
            way, findings = _guess(former or scale, history)
        return cls(way, former and _renamed(former, way), findings)

    def named(self, scale: AnyScale) -> AnyScale:
        """The scale to be priced, with its levels named as the user numbers them."""
        if self.former is None or self.way == FROM_0:
            return _renamed(scale, self.way)
        if scale == self.former and not scale.is_labelled and not _has_names(scale, self.former):
            return replace(scale, names=tuple(map(label, self.former.spoken.tolist())), is_labelled=True)
        return scale

    def levels_in(self, history: History, scale: AnyScale, name: str = "Data") -> Ints:
        """On the former scale if there is one, and otherwise on this one."""
        scale = self.former or scale
        return levels_in(history, scale, self.way or own_way(scale), name)


def _has_names(scale: AnyScale, other: AnyScale) -> bool:
    return bool(scale.spoken.tolist() == other.spoken.tolist())


def _renamed(scale: AnyScale, way: str | None) -> AnyScale:
    """A scale that goes by labels keeps them."""
    if way is None or scale.is_labelled or is_as_written(scale, way):
        return scale
    return replace(scale, names=tuple(names_of(scale, way)), is_labelled=True)


def _guess(scale: AnyScale, history: History) -> tuple[str, tuple[Finding, ...]]:
    texts = _texts(history)
    # Labels outlast the rows that had them, so that a backtest's fewer years are read as all of them are.
    used = set(texts[1:]) if history.level_labels else {texts[code] for code in np.unique(history.level) if code}
    fits_numbers, fits_labels = (used <= numbers_by_name(scale, way).keys() for way in (FROM_1, LABELS))
    if scale.is_labelled or (fits_labels and not fits_numbers):
        return LABELS, ()
    if not fits_labels or is_as_written(scale, LABELS):
        return FROM_1, ()
    return FROM_1, (read_from_1(scale, history.columns["level"]),)


def read_from_1(scale: AnyScale, column: str) -> Finding:
    """For a preset whose own labels would fit the column too."""
    text = (
        f"{quote(column)} was read as level numbers from 1, the best. {scale.name} itself labels its levels from "
        f"{scale.labels[0]} to {scale.labels[-1]}."
    )
    return Finding(
        "level_numbering", text, "If those are meant, give {level_as:labels}. Otherwise give {level_as:from-1}."
    )
