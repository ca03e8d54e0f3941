"""What was chosen for the user, the reason, and how to choose otherwise."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.table import Table
from xlbms.ratemaking.pipeline import Steps
from xlbms.ratemaking.scale_spec import ScaleSpec
from xlbms.scales.credibility import CREDIBILITY
from xlbms.settings import Settings
from xlbms.tariff.numbering import LABELS, is_as_written

LAPSE = "lapse rate"


class Default(NamedTuple):
    """Something that `xlbms tariff` chose, the reason, and the flag that overrides it."""

    what: str
    value: str
    reason: str
    override: str


def exhibit(steps: Steps, asked: ScaleSpec, settings: Settings, before_the_fit: list[Default]) -> Exhibit:
    """`asked` is the scale as it was before step 3 settled it."""
    chosen = [*_of_rule(steps, asked, settings), *before_the_fit, *_of_numbering(steps)]
    return Exhibit({"defaults": Table("What was chosen for you", pd.DataFrame(chosen, columns=Default._fields))})


def _of_rule(steps: Steps, asked: ScaleSpec, settings: Settings) -> Iterator[Default]:
    reason = "It did best on the portfolio's own histories."
    if not steps.fit.history.tenure.any():
        reason = "It did best under the fitted model, since no policy has a second year."
    if asked.to_find == CREDIBILITY:
        how = "k predicts the past years best, and the bands lose least of the renewals' factors."
        yield Default("k and bands", steps.scale.name.partition("; ")[2], how, "--scale")
    if "scale" not in settings.given:
        yield Default("rule", steps.scale.name, reason, "--scale")
    if asked.lacks_entry:
        reason = reason if asked.to_find or asked.can_replay else "The middle of the scale."
        yield Default("entry level", str(steps.tariff.entry), reason, "--options entry=N")


def _of_numbering(steps: Steps) -> Iterator[Default]:
    way, scale = steps.levels.spec.numbering.way, (steps.levels.former or steps.levels).scale
    if steps.fit.reading.level_as is None and (way or not is_as_written(scale, LABELS)):
        reason = "The data's levels fit that." if way else f"The scale's own labels start at {scale.labels[0]}."
        yield Default("levels", f"from {scale.spoken[0]}, the best, to {scale.spoken[-1]}", reason, "--level-as")
