"""National scales, as examples. They come from secondary sources, and some are no longer in force."""

import json
import math
from dataclasses import dataclass
from importlib.resources import files

import pandas as pd

from xlbms.common.values import choice

CAUTION = "An example from a secondary source, not current law"


@dataclass(frozen=True)
class Preset:
    """Its moves are the table `next_level`, the text `rule`, or else those of its name in national.py."""

    name: str
    title: str
    source: str
    remark: str
    entry: int
    labels: list[str]
    premium_pct: list[float]
    next_level: list[list[int]] | None = None
    rule: str = ""
    is_labelled: bool = False

    @property
    def spoken(self) -> list[int] | list[str]:
        """What results call its levels."""
        if not self.is_labelled:
            return list(range(1, len(self.labels) + 1))
        return list(map(int, self.labels)) if all(name.lstrip("-").isdigit() for name in self.labels) else self.labels


PRESETS = {
    entry["name"]: Preset(**entry)
    for entry in json.loads(files("xlbms.scales").joinpath("presets.json").read_text("utf-8"))
}


def preset(name: str | None = None) -> pd.DataFrame:
    """A national scale, as an example from secondary sources.

    name: A preset's name, or None for the list of them.

    Returns: A DataFrame by level, with the preset's own labels, its premiums in per cent and its entry level.

    >>> len(preset("belgium"))
    23
    """
    if name is None:
        rows = [
            (p.name, p.title, len(p.labels), p.spoken[p.entry - 1], p.source, f"{CAUTION}. {p.remark}".strip())
            for p in PRESETS.values()
        ]
        columns = ["name", "title", "levels", "entry", "source", "note"]
        return pd.DataFrame(rows, columns=columns).set_index("name")
    chosen = PRESETS[choice(name, "name", PRESETS)]
    levels = pd.RangeIndex(1, len(chosen.labels) + 1, name="level")
    premiums = [float(premium) for premium in chosen.premium_pct] or math.nan
    table = {"label": chosen.labels, "premium_pct": premiums, "entry": levels == chosen.entry}
    return pd.DataFrame(table, index=pd.Index(chosen.spoken, name="level") if chosen.is_labelled else levels)
