"""The settings of a review: those of the tariff in force, under any that the user gives."""

from collections.abc import Mapping
from typing import Any

from xlbms.common.errors import InputError
from xlbms.common.values import key
from xlbms.rating.options import split_options
from xlbms.settings import SETTINGS, Settings
from xlbms.tables.headers import squeeze
from xlbms.tariff.factors import COLUMN, Bands, Levels, PerUnit
from xlbms.tariff.record import settings_of
from xlbms.tariff.tariff import Tariff

# These belong to a year, and a warning asks for them again.
OF_A_YEAR = ("development", "inflation", "until", "as_at")
# These belong to one file or one run, or come from the tariff's own members.
_NOT_CARRIED = (
    *("sheet", "base", "scale", "from_scale", "level_map", "select", "current", "large_load", "backtest"),
    *("premium", "gross_premium", "max_change", "max_rate_change", "rate_change"),
)
_OF_THE_DATA = ("entry", "lapse", "tenure", "claims", "forgive", "max_move")
_KINDS = {"factors": Levels, "smooth": Bands, "numeric": PerUnit}


def review_settings(tariff: Tariff, given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` has its files opened."""
    if given.get("current"):
        raise InputError("A review starts from the tariff that it is given. Remove {current}.")
    stored = {"method": "dep"} if tariff.record else {}
    stored |= {name: text for name, text in settings_of(tariff).items() if name not in (*OF_A_YEAR, *_NOT_CARRIED)}
    kept: dict[str, Any] = {**tariff.reading, **stored, **vars(tariff.loadings), "min_term": tariff.min_term}
    asked = Settings.of({name: value for name, value in given.items() if name in (*_KINDS, "bands", "options")})
    moved = {squeeze(name) for kind in (*_KINDS, "bands") for name in getattr(asked.reading, kind)}
    for name, kind in _KINDS.items():
        own = [
            each.column
            for each in tariff.factors
            if isinstance(each, kind) and getattr(each, "source", COLUMN) == COLUMN
        ]
        kept[name] = [column for column in own if squeeze(column) not in moved]
    bands = Settings.of({"bands": kept.get("bands")}).reading.bands
    kept["factors"] = [name for name in kept["factors"] if squeeze(name) not in map(squeeze, bands)]
    kept["bands"] = {name: cuts for name, cuts in bands.items() if squeeze(name) not in moved} | dict(
        asked.reading.bands
    )
    if "scale" in given and stored.get("method") == "own":
        del kept["method"]
    options = {
        key(name): value for name, value in split_options(stored.get("options", "")) if key(name) not in _OF_THE_DATA
    }
    if "scale" in given:
        options.pop("unit", None)
    options |= {key(name): value for name, value in split_options(asked.rating.options)}
    kept["options"] = "; ".join(name if value is None else f"{name}={value}" for name, value in options.items())
    others = {name: value for name, value in given.items() if name not in ("bands", "options")}
    return (
        {name: value for name, value in kept.items() if name in SETTINGS and value}
        | ({"min_term": tariff.min_term} if tariff.scale.carries_level else {})
        | others
        | {"current": tariff.to_json()}
    )
