"""Reading one setting's value, whether it comes as a flag's text, a cell, JSON or a Python object."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any

from xlbms.common.cells import label
from xlbms.common.errors import InputError, quote
from xlbms.common.values import choice, money, number, whole
from xlbms.tables.notation import read_year

Read = Callable[[Any, str], Any]


def read_text(value: Any, place: str) -> str:
    if isinstance(value, list | tuple | dict):
        raise InputError(f"{place} is {quote(value)}. Give one name or text.")
    return label(value)


def read_scale(value: Any, place: str) -> str:
    """A table is kept as the text that stands for it."""
    if isinstance(value, str | int | float):
        return label(value)
    from xlbms.scales.credibility import CredibilityScale
    from xlbms.scales.scale import as_scale, as_text  # the numerical stack is slow to import

    return as_text(value if isinstance(value, CredibilityScale) else as_scale(value))


def read_options(value: Any, place: str) -> str:
    """Python may give a dict or an `Options`."""
    if isinstance(value, str | int | float | list | tuple):
        return read_text(value, place)
    from xlbms.rating.options import Options, as_options  # the numerical stack is slow to import

    if isinstance(value, Options):
        return str(value)
    # A switch that is off is spelt out, since it may override a default.
    return "; ".join(filter(None, [str(as_options(value)), *(f"{name}=no" for name in value if value[name] is False)]))


def read_key(value: Any, place: str) -> str:
    return ",".join(read_text(part, place) for part in (value if isinstance(value, list | tuple) else [value]))


def read_encoding(value: Any, place: str) -> str:
    try:
        b"a".decode(name := read_text(value, place), "ignore")
    except (LookupError, ValueError):
        raise InputError(f"{place}: {quote(value)} is not known. Name a code page such as cp1250 or utf-8.") from None
    return name


def read_policy_year(value: Any, place: str) -> int:
    year, kind = read_year(value)
    return int(year) if kind == "split" else whole(value, place, 0, 9999)


def read_date(value: Any, place: str) -> str:
    from xlbms.tables import dates
    from xlbms.tables.table import Column

    days = dates.read_days(Column.of([read_text(value, place)]))
    if days is None or not days[0] < dates.NEVER:
        raise InputError(f"{place} is {quote(str(value))}. Write it as 2024-06-30.")
    return dates.day_text(days[0])


def read_names(value: Any, place: str) -> tuple[str, ...]:
    parts = value if isinstance(value, list | tuple) else read_text(value, place).replace(";", ",").split(",")
    return tuple(name for part in parts if (name := read_text(part, place)))


def _assignments(value: Any, place: str, separators: str, split_last: bool) -> dict[str, Any]:
    """A mapping, from one or from text such as `a=1; b=2`. A piece with no `=` belongs to the one before."""
    if isinstance(value, Mapping):
        return {str(name): item for name, item in value.items()}
    pieces: list[str] = []
    for text in value if isinstance(value, list | tuple) else [value]:
        for part in read_text(text, place).split(";"):
            for piece in part.split(",") if "," in separators else [part]:
                if "=" in piece:
                    pieces.append(piece)
                elif pieces and "," in separators and piece.strip():
                    pieces[-1] += "," + piece
                elif piece.strip():
                    raise InputError(f"{place}: cannot read {quote(piece)}. Write it as name=value.")
    pairs = [piece.rpartition("=") if split_last else piece.partition("=") for piece in pieces]
    result = {name.strip(): item.strip() for name, _, item in pairs}
    if len(result) < len(pairs):
        raise InputError(f"{place}: a name is given twice. Keep one.")
    return result


def read_levels(value: Any, place: str) -> dict[str, str]:
    return {name: read_text(level, place) for name, level in _assignments(value, place, ",;", False).items()}


def read_orders(value: Any, place: str) -> dict[str, str]:
    return {
        name: choice(way, f"{place}: {quote(name)}", ("rising", "falling"))
        for name, way in read_levels(value, place).items()
    }


def read_number_lists(value: Any, place: str) -> dict[str, tuple[float, ...]]:
    return {
        name: tuple(
            number(item, f"{place}: {quote(name)}")
            for item in (items if isinstance(items, list | tuple) else read_text(items, place).split(","))
        )
        for name, items in _assignments(value, place, ";", True).items()
    }


def read_development(value: Any, place: str) -> dict[str, tuple[float, ...]]:
    """By year: the factor for the cost, after that for the number if there is one."""
    for year, text in _assignments(value, place, ";", True).items():
        # Two factors are told from one with a decimal comma by a decimal point, or by a space after the comma.
        if isinstance(text, str) and re.search(r"(^|[,\s])\d+,\d+($|[,\s])", text):
            raise InputError(
                f"{place}: {quote(f'{year}={text}')} seems to have a decimal comma, but a comma parts the number's "
                f"factor from the cost's. Write decimal points, as in {year}=1.25 or {year}=1.0,2.0."
            )
    given = {str(read_policy_year(year, place)): each for year, each in read_number_lists(value, place).items()}
    for year, factors in given.items():
        if len(factors) not in (1, 2):
            raise InputError(f"{place}: give {year} a factor for the number and one for the cost, as {year}=1.1,1.3.")
        for factor in factors:
            number(factor, f"{place}: a factor of {year}", 0.2, 50)
    return given


def read_amount(value: Any, place: str) -> float:
    """Money, which may be 0."""
    return 0.0 if label(value) == "0" else money(value, place)


def read_rows(value: Any, place: str) -> str:
    """A table is kept as its rows in JSON. Only the command line and Python open a file for it."""
    if isinstance(value, list | tuple):
        return json.dumps(value, ensure_ascii=False, default=label)
    if not read_text(value, place).startswith("["):
        raise InputError(f"{place}: give the table's rows, with its header.")
    return str(value)


def read_tariff(value: Any, place: str) -> str:
    """A tariff is kept as the text of its file."""
    if isinstance(value, Mapping):
        return json.dumps(value, ensure_ascii=False)
    if not read_text(value, place).startswith("{"):
        raise InputError(f"{place}: give the content of a tariff's file.")
    return str(value)
