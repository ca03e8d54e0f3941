"""A tariff's file: readable JSON, with a line for each rate. docs/tariff-file.md describes it."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

from xlbms.common.errors import InputError, quote
from xlbms.common.finding import Finding
from xlbms.common.finding_codes import SEVERITIES
from xlbms.common.values import number
from xlbms.model.effects import as_effects
from xlbms.scales.credibility import CredibilityScale
from xlbms.scales.scale import AnyScale, Scale
from xlbms.scales.structure import Large
from xlbms.settings import DataSettings, Settings
from xlbms.tariff.factors import KINDS, RatingFactor
from xlbms.tariff.model import Model
from xlbms.tariff.parts import NEW_BUSINESS, SCALE, FittedData, FormerScale, Loadings, labels_of
from xlbms.tariff.rates import AnyRates, Rates

# Format 2 is written only for a credibility scale, which version 0.3 could not quote.
FORMAT = 2
KIND = "xlbms tariff"
# What each member of a factor or a scale holds. A list of one type stands for any number of that type.
_FACTOR: dict[str, Any] = {
    "name": str,
    "column": str,
    "levels": [str],
    "crosses": [str],
    "source": str,
    "cuts": [float],
}
_FACTOR |= dict.fromkeys(("low", "high", "origin", "unit"), float)
_SCALE: dict[str, Any] = {"name": str, "entry": int | None, "names": [str], "is_labelled": bool, "best_last": bool}
_SCALE |= {"state_level": [int], "next_level": [[int]], "premiums": [float]}
_CREDIBILITY: dict[str, Any] = {"name": str, "levels": int, "k": float, "years": int | None, "bands": [float]}
_CREDIBILITY |= {"entry": int, "names": [str], "is_labelled": bool}


def text_of(tariff: Rates) -> str:
    members = members_of(tariff)
    return "{\n" + ",\n".join(f"  {_json(name)}: {_laid_out(value)}" for name, value in members.items()) + "\n}\n"


def members_of(tariff: Rates) -> dict[str, Any]:
    model = tariff.model and asdict(tariff.model) | {"effects": tariff.model.effects.to_dict()}
    former = tariff.former and {"scale": _scale_members(tariff.former.scale), "new_level": tariff.former.new_level}
    scales = tariff.scale, tariff.former and tariff.former.scale
    extras = {"frequencies": dict(tariff.frequencies), "fitted_data": tariff.fitted_data and asdict(tariff.fitted_data)}
    return {
        "kind": KIND,
        "format": 2 if any(isinstance(scale, CredibilityScale) for scale in scales) else 1,
        "year": tariff.year,
        "rates": [dict(zip(("factor", "level", "indicated", "selected"), row, strict=True)) for row in tariff.rows()],
        "loadings": asdict(tariff.loadings),
        "factors": [{"kind": factor.kind, **asdict(factor)} for factor in tariff.factors],
        "scale": _scale_members(tariff.scale),
        "min_term": tariff.min_term,
        "former": former,
        "reading": dict(tariff.reading),
        "ranges": dict(tariff.ranges),
        "findings": [
            finding.to_members() | {"text": finding.text, "advice": finding.advice} for finding in tariff.findings
        ],
        "record": dict(tariff.record),
        "model": model,
    } | {name: value for name, value in extras.items() if value}


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _laid_out(value: Any) -> str:
    if isinstance(value, list) and value:
        return "[\n" + ",\n".join(f"    {_json(item)}" for item in value) + "\n  ]"
    if isinstance(value, dict) and value:
        return "{\n" + ",\n".join(f"    {_json(name)}: {_json(item)}" for name, item in value.items()) + "\n  }"
    return _json(value)


def _scale_members(scale: AnyScale) -> dict[str, Any]:
    if isinstance(scale, CredibilityScale):
        return {name: getattr(scale, name) for name in _CREDIBILITY} | {"cuts": scale.cuts.tolist()}
    return {name: getattr(scale, name) for name in _SCALE} | {"large": scale.large and scale.large._asdict()}


def parsed(make: type[AnyRates], text: str | bytes, name: str) -> AnyRates:
    try:
        members = json.loads(text)
    except (ValueError, RecursionError) as error:
        line = f": its JSON breaks off at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{name} is not a tariff, or is damaged{line}. Use its .json file, as xlbms saved it."
        ) from None
    if not isinstance(members, dict) or members.get("kind") != KIND:
        raise InputError(f"{name} is not a tariff. Use its .json file, as xlbms saved it.")
    if type(members.get("format")) is int and members["format"] > FORMAT:
        raise InputError(
            f"{name} has the format {members['format']}, from a later version of xlbms. This version reads up to "
            f"format {FORMAT}: upgrade it."
        )
    try:
        return make(**_fields(members))
    except InputError as error:
        raise InputError(f"{name} is damaged: {error} Correct that, or save the tariff again.") from None


def _member(members: Any, name: str, kind: Any) -> Any:
    if not isinstance(members, dict) or name not in members:
        raise InputError(f"it lacks a member {quote(name)}.")
    return _typed(members[name], kind, name)


def _typed(value: Any, kind: Any, place: str) -> Any:
    if isinstance(kind, list):
        return tuple(_typed(item, kind[0], place) for item in _typed(value, list, place))
    if kind is float and type(value) in (int, float):
        return number(value, place)
    if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        raise InputError(f"{quote(place)} cannot be {quote(_json(value))}.")
    return value


def _fields(members: dict[str, Any]) -> dict[str, Any]:
    if _member(members, "format", int) < 1:
        raise InputError("its format is not one that xlbms ever wrote.")
    scale = _scale(_member(members, "scale", dict))
    factors = tuple(map(_factor, _member(members, "factors", [dict])))
    rates, loadings = _member(members, "rates", [dict]), _member(members, "loadings", dict)
    labels = labels_of(factors, scale, any(rate.get("factor") == NEW_BUSINESS for rate in rates))
    reading = _texts(members, "reading")
    Settings.of(reading, (DataSettings,))
    return {
        "year": _member(members, "year", int),
        "scale": scale,
        "factors": factors,
        **{which: _figures(rates, labels, which) for which in ("indicated", "selected")},
        "loadings": Loadings(**{each.name: _member(loadings, each.name, float) for each in fields(Loadings)}),
        "reading": reading,
        "ranges": _ranges(_member(members, "ranges", dict), reading),
        "former": _former(_member(members, "former", dict | None), scale),
        "findings": tuple(map(_finding, _member(members, "findings", [dict]))),
        "min_term": number(_member(members, "min_term", float), "min_term", 0, 1),
        "record": _texts(members, "record"),
        "model": _model(_member(members, "model", dict | None)),
        "fitted_data": _fitted_data(members.get("fitted_data")),
        "frequencies": _frequencies(_member(members, "frequencies", dict)) if "k" in members["scale"] else {},
    }


def _frequencies(members: dict[str, Any]) -> dict[str, tuple[float, ...]]:
    return {
        name: tuple(
            number(each, f"a frequency of {quote(name)}", 0, above=True) for each in _member(members, name, [float])
        )
        for name in members
    }


def _fitted_data(members: Any) -> FittedData | None:
    """Version 0.3 wrote none, and ignores it."""
    if members is None:
        return None
    kinds = {"years_of_history": float, "unused_columns": [str], "ages": [str], "end": str, "claim_id": str}
    sizes = _member(members, "claim_sizes", dict)
    return FittedData(
        **{
            name: _member(members, name, kind)
            for name, kind in (kinds | {"limited": [float], "first_year": int, "levels_since": int}).items()
        },
        claim_sizes={name: _member(sizes, name, [float]) for name in sizes},
    )


def _texts(members: dict[str, Any], name: str) -> dict[str, str]:
    return {key: _typed(value, str, key) for key, value in _member(members, name, dict).items()}


def _figures(rates: tuple[Any, ...], labels: Mapping[str, tuple[str, ...]], which: str) -> dict[str, tuple[Any, ...]]:
    given = {(_member(rate, "factor", str), _member(rate, "level", str)): rate for rate in rates}

    def figure(factor: str, level: str) -> float | None:
        place = f"the {which} figure of {quote(factor)}, level {quote(level)},"
        if (factor, level) not in given:
            raise InputError(f"{place} is missing.")
        value = _member(given[factor, level], which, int | float | None)
        return None if value is None and factor == SCALE else number(value, place, 0, above=True)

    figures = {factor: tuple(figure(factor, level) for level in levels) for factor, levels in labels.items()}
    if len(rates) > sum(map(len, labels.values())):
        raise InputError("a rate is there twice, or belongs to no level of its factors.")
    return figures


def _factor(members: dict[str, Any]) -> RatingFactor:
    if (kind := KINDS.get(_member(members, "kind", str))) is None:
        raise InputError(f"a factor's kind cannot be {quote(members['kind'])}.")
    return kind(**{each.name: _member(members, each.name, _FACTOR[each.name]) for each in fields(kind)})


def _scale(members: dict[str, Any]) -> AnyScale:
    scale = _credibility_scale(members) if "k" in members else _scale_of_steps(members)
    if (scale.names or scale.is_labelled) and len(set(scale.names)) != scale.levels:
        raise InputError("the scale must have a name for each level.")
    return scale


def _credibility_scale(members: dict[str, Any]) -> CredibilityScale:
    given = {name: _member(members, name, kind) for name, kind in _CREDIBILITY.items()}
    if len(given["bands"]) != 2 or _member(members, "cuts", [float]) != tuple(
        (scale := CredibilityScale(**given)).cuts
    ):
        raise InputError("the cuts of its scale do not follow from its bands.")
    return scale


def _scale_of_steps(members: dict[str, Any]) -> Scale:
    large = _member(members, "large", dict | None)
    if large is not None:
        kinds = {"threshold": float, "small_points": int, "points": int, "share": int | float | None}
        large = Large(**{name: _member(large, name, kind) for name, kind in kinds.items()})
        if min(large.threshold, large.small_points, large.points) <= 0:
            raise InputError("the threshold and the points of large claims must be above 0.")
    return Scale(**{name: _member(members, name, kind) for name, kind in _SCALE.items()}, large=large)


def _former(members: dict[str, Any] | None, scale: AnyScale) -> FormerScale | None:
    if members is None:
        return None
    former = FormerScale(_scale(_member(members, "scale", dict)), _member(members, "new_level", [int]))
    if max(former.new_level) > scale.levels:
        raise InputError("a level of the former scale maps to none of the new one.")
    return former


def _model(members: dict[str, Any] | None) -> Model | None:
    if members is None:
        return None
    classes = _member(members, "classes", [[float]])
    if set(map(len, classes)) != {3}:
        raise InputError("each class of its model must have a weight, a frequency and a severity.")
    years, lapse = _member(members, "years", int | None), _member(members, "lapse", int | float | None)
    return Model(classes, as_effects(_member(members, "effects", dict)), years, lapse)


def _ranges(members: dict[str, Any], reading: Mapping[str, str]) -> dict[str, tuple[float, ...]]:
    """An offset that is lost from the reading would leave every premium wrong."""
    ranges = {name: _typed(ends, [float], name) for name, ends in members.items()}
    offsets = {name for name in reading if name.endswith("_offset")}
    if ranges.keys() - {"exposure"} != offsets or any(len(ends) != 2 for ends in ranges.values()):
        raise InputError("its ranges do not match the offsets that it reads.")
    return ranges


def _finding(members: dict[str, Any]) -> Finding:
    figures = _member(members, "figures", dict)
    code, text, advice, severity = (_member(members, name, str) for name in ("code", "text", "advice", "severity"))
    numbers = {name: math.nan if value is None else _typed(value, float, name) for name, value in figures.items()}
    finding = Finding(code, text, advice, severity, numbers)
    if finding.severity not in SEVERITIES or not finding.message:
        raise InputError(f"the finding {quote(finding.code)} cannot be read.")
    return finding
