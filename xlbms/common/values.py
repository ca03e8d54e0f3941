"""Checks on single values, shared by everything that takes a number or a name from a user."""

import math
import re
from collections.abc import Collection
from numbers import Real
from typing import Any

from xlbms.common.errors import InputError, choices, quote

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def key(name: object) -> str:
    """A name as it is compared: letter case, and spaces or hyphens for underscores, do not matter."""
    return "_".join(str(name).replace("-", " ").casefold().split())


def choice(value: object, place: str, known: Collection[str]) -> str:
    """The known name that `value` spells."""
    for name in known:
        if key(name) == key(value):
            return name
    raise InputError(f"{place}: {quote(value)} is not known. {choices(key(value), known)}")


def number(value: Any, place: str, low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> float:
    """A finite number from `low` (or, with `above`, over it) to `high`. Text such as `0,5` or `5%` counts."""
    if value is None or (isinstance(value, str) and not value.strip()):
        raise InputError(f"{place} is blank. Enter a number.")
    if isinstance(value, str):
        result = _from_text(value, place)
    elif isinstance(value, Real) and not isinstance(value, bool):
        result = float(value) if abs(value) < 1e308 else math.inf  # type: ignore[operator]
    else:
        raise InputError(f"{place} is {quote(value)}, which is not a number. Enter a number.")
    if not math.isfinite(result):
        raise InputError(f"{place} is not a finite number. Enter a number.")
    if result < low or result > high or (above and result == low):
        limits = [f"{'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
        limits += [f"at most {high:g}"] if high < math.inf else []
        raise InputError(f"{place} is {result:.10g}. It must be {' and '.join(limits)}.")
    return result


def whole(value: Any, place: str, low: float = 0, high: float = math.inf) -> int:
    """A whole number from `low` to `high`."""
    result = number(value, place, low, high)
    if not result.is_integer():
        raise InputError(f"{place} is {result:.10g}. It must be a whole number.")
    return int(result)


def money(value: Any, place: str) -> float:
    """An amount above 0. Much of Europe writes fifty thousand as `50.000`, so such text is refused."""
    if isinstance(value, str) and _THOUSANDS.fullmatch(value.strip().replace(".", ",")):
        raise InputError(
            f"{place} is the text {quote(value)}, whose separator may mark decimals or thousands. "
            "Write it in whole units, with no separator."
        )
    return number(value, place, low=0, above=True)


def money_text(amount: float) -> str:
    """An amount in a sentence: in whole units, or to three figures if it is small."""
    return f"{amount:,.0f}" if abs(amount) >= 99.95 else f"{amount:.3g}"


def switch(value: object, place: str) -> bool:
    """A yes or a no, however it is spelt."""
    if value in (0, 1):
        return bool(value)
    return choice(value, place, ("yes", "no", "true", "false", "1", "0")) in ("yes", "true", "1")


def _from_text(text: str, place: str) -> float:
    digits = text.strip().replace("−", "-")
    percent = digits.endswith("%")
    digits = digits.removesuffix("%").strip()
    if not _NUMBER.fullmatch(digits):
        raise InputError(f"{place} is {quote(text)}, which is not a number. Enter a number.")
    if _THOUSANDS.fullmatch(digits):
        raise InputError(
            f"{place} is the text {quote(text)}, whose comma may mark decimals or thousands. "
            "Write it with a decimal point and no separator."
        )
    return float(digits.replace(",", ".")) / (100 if percent else 1)


def year_name(year: int) -> str:
    """Data with no year, or with years numbered from 1, have no calendar year to name."""
    return str(year) if year > 999 else "next year"
