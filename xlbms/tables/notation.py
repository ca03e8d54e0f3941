"""Numbers, years and labels as people write them."""

import datetime as dt
import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

from xlbms.common.cells import label

_CURRENCY = r"[A-Z]{0,3}[$€£¥₹₽₩₺₪₫฿]|(?!MIO|MIL|MLN|MRD|BIO|BLN|TSD)[A-Z]{3}|[kK]r\.?|zł|Kč|Ft|S?Fr\.|lei|R"
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<open>\()? ?(?P<sign2>[-+]?) ?(?P<inner>{_CURRENCY})? ?"
    rf"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?(?:[eE][-+]?[0-9]{{1,3}})?|-{{1,2}})"
    rf" ?(?P<percent>%)? ?(?P<after>{_CURRENCY})? ?(?P<close>\))? ?(?P<sign3>-)? ?(?P<last>{_CURRENCY})?"
)
_PLAIN = re.compile(r"-?[0-9]{1,18}(\.[0-9]{1,2}|\.[0-9]{4,30})?")
_SIGNS = {"EUR": "€", "GBP": "£", "USD": "$", "US$": "$", "JPY": "¥", "INR": "₹"}
_MARKS = str.maketrans({"−": "-", "–": "-", "—": "-", "’": "'"})
_NUMBERS = (float, int, Real, Decimal)  # the first two only spare the slow test for the third
_EXCEL_EPOCH = dt.date(1899, 12, 30)


def _digits(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of three, or the Indian two and then three.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?=[^eE]*\d)({grouped}|\d*)(?:[{decimal}](\d*))?([eE][-+]?\d+)?")


_STYLES = (_digits(".", ","), _digits(",", "."))


@dataclass(frozen=True, slots=True)
class Readings:
    """A cell's value if the decimal mark is a point, and if it is a comma; NaN where it cannot be."""

    point: float = math.nan
    comma: float = math.nan
    currency: str = ""


def read_number(cell: Any) -> Readings:
    if not isinstance(cell, str):
        fits = isinstance(cell, _NUMBERS) and not isinstance(cell, bool) and abs(cell) < 1e300  # type: ignore[operator]
        return Readings(float(cell), float(cell)) if fits else Readings()
    if plain := _PLAIN.fullmatch(cell):
        return Readings(float(cell), math.nan if plain[1] else float(cell))
    text = " ".join(unicodedata.normalize("NFKC", cell[:100]).translate(_MARKS).split()).removeprefix("'")
    parts = _DECORATED.fullmatch(unwrapped(text))
    if not parts or len(cell) > 100 or bool(parts["open"]) != bool(parts["close"]):
        return Readings()
    currencies = [parts[name] for name in ("before", "inner", "after", "last") if parts[name]]
    negatives = [parts[name] for name in ("sign", "sign2", "sign3", "open") if parts[name] in ("-", "(")]
    if len(currencies) > 1 or len(negatives) > 1:
        return Readings()
    factor = (-1 if negatives else 1) / (100 if parts["percent"] else 1)
    point, comma = (factor * _value(parts["digits"], style) for style in _STYLES)
    return Readings(point, comma, _SIGNS.get("".join(currencies), "".join(currencies)))


def _value(digits: str, style: re.Pattern[str]) -> float:
    if not digits.strip("-"):
        return 0.0  # the accountant's dash
    parts = style.fullmatch(digits)
    if not parts:
        return math.nan
    value = float(f"{re.sub(r'[^0-9]', '', parts[1]) or 0}.{parts[2] or 0}{parts[3] or ''}")
    return value if math.isfinite(value) else math.nan


def read_year(cell: Any) -> tuple[float, str]:
    """The year, or NaN, and how it was written: `year`, `split` (2019/20 or 19/20), `january` (1 January) or `date`."""
    if isinstance(cell, dt.date):
        return cell.year, "january" if (cell.month, cell.day) == (1, 1) else "date"
    text = label(cell).translate(_MARKS)[:100]
    if whole := re.fullmatch(r"(?:[A-Za-z]{1,4} ?)?'?([0-9]{1,8}|[12][,.' \xa0][0-9]{3})([.,]0+)?", text):
        return _numbered_year(int(re.sub(r"\D", "", whole[1])))
    if isinstance(cell, float) and 20_000 <= cell <= 80_000:
        return _numbered_year(int(cell))
    if split := re.fullmatch(r"(?:[A-Za-z]{1,4} ?)?((?:19|20)\d\d) ?[-/] ?(\d\d|\d{4})", text):
        following = str(int(split[1]) + 1).endswith(split[2])
        return (int(split[1]), "split") if following or 1 <= int(split[2]) <= 12 else (math.nan, "")
    if short := re.fullmatch(r"(?:[A-Za-z]{1,4} ?)?'?(\d\d) ?[-/] ?'?(\d\d)", text):
        first = int(short[1])
        return (
            (first + (1900 if first >= 70 else 2000), "split") if (first + 1) % 100 == int(short[2]) else (math.nan, "")
        )
    date = re.sub(r"[T :]\d\d?:\d\d.*", "", text)
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", date)
    rest = re.findall(r"\d+|[^\W\d]{3,}", date.replace(years[0], " ", 1)) if len(years) == 1 else []
    if 1 <= len(rest) <= 2 and all(not part.isdigit() or 1 <= int(part) <= 31 for part in rest):
        first = all(part.lstrip("0") == "1" or part.lower().startswith("jan") for part in rest)
        return int(years[0]), "january" if first else "date"
    return math.nan, ""


def _numbered_year(number: int) -> tuple[float, str]:
    if number < 10_000:
        return number, "year"
    if 20_000 <= number <= 80_000:  # a date that has lost its format
        return read_year(_EXCEL_EPOCH + dt.timedelta(days=number))
    text = str(number)
    if len(text) == 6 or text[4:] == str(int(text[:4]) + 1):
        return read_year(f"{text[:4]}/{text[4:]}")
    return read_year(f"{text[:4]}-{text[4:6]}-{text[6:]}") if len(text) == 8 else (math.nan, "")


def unwrapped(text: str) -> str:
    """`="007"` is how exports stop a spreadsheet from turning text into a number."""
    return text[2:-1] if text.startswith('="') and text.endswith('"') and len(text) > 2 else text


def read_id(cell: Any) -> str:
    """A policy's id as text. Whole numbers, of which a book can have millions, take the short way."""
    return str(cell) if type(cell) is int else unwrapped(label(cell)).replace("\u200b", "")


def read_label(cell: Any) -> str:
    """A factor level as it is shown: 1, 1.0 and ` 1` are all `1`, while 007 stays 007."""
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        cell = cell.date()
    text = " ".join(unicodedata.normalize("NFC", unwrapped(label(cell))).replace("\u200b", "").split())
    whole = re.fullmatch(r"(-?(?:0|[1-9][0-9]*))[.,](?:00?|0{4,})", text)
    return whole[1] if whole else text


def natural(text: str) -> tuple[Any, ...]:
    """A sort key under which A2 comes before A10."""
    parts = re.split(r"([0-9]{1,18})", text.casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)], text
