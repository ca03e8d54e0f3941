"""A scale written as text: a rule or a preset, and then its clauses, as in `10:-1/+2; wait=2; large=5000:+3`."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from xlbms.common.cells import label
from xlbms.common.errors import InputError, quote
from xlbms.common.values import choice, key, money, number, whole
from xlbms.scales import national
from xlbms.scales.memory import remembering
from xlbms.scales.presets import PRESETS, Preset
from xlbms.scales.structure import FORMS, MAX_LEVELS, MIN_COUNTED, Large, Structure

_RULE = re.compile(r"(\d{1,6}):-(\d{1,3})/\+?(\d{1,3}|top)", re.ASCII)
_MOST_YEARS = 30
_EXAMPLES = {"free": "1", "per": "2", "most": "3", "large": "5000:+3", "share": "0.1", "wait": "2", "return": "4:15"}
_EXAMPLES |= {"counted": "0.6"}
_OF_STEPS = ("free", "per", "most", "large", "share")


def parse_rule(text: str) -> Structure:
    head, *rest = re.sub("[−–—]", "-", text).split(";")
    clauses = clauses_of(rest, _EXAMPLES)
    if preset := PRESETS.get(key(head)):
        for name in (name for name in clauses if name in _OF_STEPS):
            raise InputError(
                f"scale: {name} changes the steps of a rule such as 10:-1/+2. Remove it from {preset.name}."
            )
        scale = _of_preset(preset)
    elif rule := _RULE.fullmatch("".join(head.split()).lower()):
        scale = _of_steps(rule[1], rule[2], rule[3], clauses)
    else:
        raise InputError(f"scale: cannot read {quote(head)}. {FORMS}, or a preset: {', '.join(PRESETS)}.")
    scale = _with_memory(scale, clauses)
    if "counted" not in clauses:
        return scale
    share = number(clauses["counted"], "scale: counted", MIN_COUNTED, 1)
    return replace(scale, name=f"{scale.name}; counted={label(share)}", counted=share)


def clauses_of(parts: list[str], examples: dict[str, str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for spelt, _, value in (part.partition("=") for part in parts if part.strip()):
        name = choice(spelt.strip(), "scale", examples)
        if name in found:
            raise InputError(f"scale: {name} is given twice. Keep one.")
        if not value.strip() or value.count(":") != examples[name].count(":"):
            raise InputError(
                f"scale: cannot read {name}={quote(value.strip())}. Write it as in {name}={examples[name]}."
            )
        found[name] = value.strip()
    return found


def _of_preset(preset: Preset) -> Structure:
    about: dict[str, Any] = {"name": preset.name, "entry": preset.entry, "is_labelled": preset.is_labelled}
    about |= {"names": tuple(preset.labels), "premiums": tuple(premium / 100 for premium in preset.premium_pct)}
    if preset.rule:
        return replace(parse_rule(preset.rule), **about)
    if preset.next_level:
        return Structure(preset.next_level, **about)
    table, levels = national.RULES[preset.name](preset.labels)
    return Structure(table, state_level=levels, **about)  # type: ignore[arg-type]


def _of_steps(size: str, bonus: str, malus: str, clauses: dict[str, str]) -> Structure:
    levels = whole(size, "scale: the number of levels", 2, MAX_LEVELS)
    down, up = (
        whole(bonus, "scale: the step down after a claim-free year", 1),
        _step(malus, "the step up per claim", levels),
    )
    free, per, most = (
        whole(clauses[name], f"scale: {name}", low, MAX_LEVELS) if name in clauses else unset
        for name, low, unset in (("free", 0, 0), ("per", 1, 1), ("most", 1, levels))
    )
    spelt = [f"{levels}:-{down}/{'top' if malus == 'top' else f'+{up}'}"]
    spelt += [f"{name}={value}" for name, value in (("free", free), ("per", per), ("most", most)) if name in clauses]
    large, most = None, min(most, levels - 1)
    if "large" in clauses:
        large, up, text = _large(clauses, up, levels)
        spelt.append(text)
    elif "share" in clauses:
        raise InputError("scale: share is that of large claims. Add large, or remove it.")
    if (last := free + per * (math.ceil(most / up) - 1) + 1) > MAX_LEVELS:
        raise InputError(
            f"scale: the top would take {last:,} claims in a year, and the limit is {MAX_LEVELS}. Lower per."
        )
    rise = np.minimum(up * np.ceil(np.maximum(np.arange(last + 1) - free, 0) / per).astype(int), most)
    table = np.arange(1, levels + 1)[:, None] + np.r_[-down, rise[1:]]
    return Structure(np.clip(table, 1, levels), "; ".join(spelt), state_level=range(1, levels + 1), large=large)


def _step(text: str, what: str, levels: int) -> int:
    return levels if text.strip().lower() == "top" else whole(text, f"scale: {what}", 1)


def _large(clauses: dict[str, str], up: int, levels: int) -> tuple[Large, int, str]:
    """Also the step up for each point, and the clause as it is spelt."""
    if "free" in clauses or "per" in clauses:
        raise InputError(
            "scale: free and per count claims whatever their size, so they cannot go with large. Keep one."
        )
    amount, _, step = clauses["large"].partition(":")
    threshold, larger = (
        money(amount, "scale: the size of a large claim"),
        _step(step, "the step for a large claim", levels),
    )
    share = number(clauses["share"], "scale: share", 0, 1) if "share" in clauses else None
    text = f"large={label(threshold)}:{'top' if step.strip().lower() == 'top' else f'+{larger}'}"
    unit = math.gcd(up, larger)
    large = Large(threshold, up // unit, larger // unit, share)
    return large, unit, text if share is None else f"{text}; share={label(share)}"


def _with_memory(scale: Structure, clauses: dict[str, str]) -> Structure:
    spelt, wait, years, ceiling = [scale.name], 0, 0, 0
    if "wait" in clauses:
        wait = whole(clauses["wait"], "scale: the years of wait", 0, _MOST_YEARS)
        spelt.append(f"wait={wait}")
    if "return" in clauses:
        run, _, level = clauses["return"].partition(":")
        years = whole(run, "scale: the years of return", 1, _MOST_YEARS)
        ceiling = scale.number_of(level.strip(), "scale: the level of return")
        spelt.append(f"return={years}:{scale.spoken[ceiling - 1]}")
    return replace(remembering(scale, wait, years, ceiling), name="; ".join(spelt)) if spelt[1:] else scale
