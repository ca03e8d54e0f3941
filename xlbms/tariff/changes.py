"""What differs between two tariffs."""

from typing import Any

import pandas as pd

from xlbms.scales.credibility import CredibilityScale
from xlbms.scales.scale import as_text
from xlbms.tariff.tariff import Tariff


def changes(old: Tariff, new: Tariff) -> pd.DataFrame:
    """A row for each figure or rule that differs: `what`, `level`, `old`, `new` and the relative `change`."""
    before, after = _charged(old), _charged(new)
    rows = []
    for place in before | after:
        was, now = before.get(place), after.get(place)
        if was != now:
            change = now / was - 1 if isinstance(was, float) and isinstance(now, float) and was else None
            rows.append([*place, was, now, change])
    return pd.DataFrame(rows, columns=["what", "level", "old", "new", "change"], dtype=object)


def _charged(tariff: Tariff) -> dict[tuple[str, str], Any]:
    """Everything that a premium or a move along the scale depends on."""
    scale = tariff.scale
    return {
        ("year", ""): str(tariff.year),
        **{(factor, level): selected for factor, level, _, selected in tariff.rows()},
        ("rule", ""): scale.name,
        **_moves(tariff),
        **_conversion(tariff),
        ("entry level", ""): str(tariff.entry),
        ("minimum term", ""): float(tariff.min_term),
        **{("loading", name.replace("_", " ")): float(value) for name, value in vars(tariff.loadings).items()},
        **{("setting", name): value for name, value in tariff.reading.items()},
    }


def _moves(tariff: Tariff) -> dict[tuple[str, str], Any]:
    """Two tables may have one name. A rule with memory is told by its name alone, unless it is a table."""
    scale = tariff.scale
    if isinstance(scale, CredibilityScale):
        return {
            (f"frequency of {name}", level): figure
            for name, figures in tariff.frequencies.items()
            for level, figure in zip(tariff.labels[name], figures, strict=True)
        }
    if scale.states > scale.levels:
        return {("moves", ""): scale.name if scale.large else as_text(scale)}
    names = scale.spoken.tolist()
    return {
        ("next level by number of claims", str(name)): ", ".join(str(names[target]) for target in targets)
        for name, targets in zip(names, scale.targets, strict=True)
    }


def _conversion(tariff: Tariff) -> dict[tuple[str, str], str]:
    if (former := tariff.former) is None:
        return {}
    names, old = tariff.scale.spoken.tolist(), former.scale.spoken.tolist()
    rows = {
        ("new level for a former one", str(name)): str(names[new - 1])
        for name, new in zip(old, former.new_level, strict=True)
    }
    return {("former scale", ""): former.scale.name} | rows
