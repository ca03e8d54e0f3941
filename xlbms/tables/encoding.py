"""From a text file's bytes to its text."""

import codecs
import re
from collections.abc import Iterable, Iterator

from xlbms.common.errors import InputError, quote
from xlbms.common.finding import Finding

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "backslashreplace") for byte in range(128, 256)}
# What spreadsheets save in: Python's name for each code page, the detector's, and the user's.
_CODE_PAGES = {
    "cp1252": ("cp1252", "Western European"),
    "cp1250": ("cp1250", "Central European"),
    "cp1251": ("cp1251", "Cyrillic"),
    "koi8-r": ("koi8-r", "Cyrillic"),
    "cp866": ("cp866", "Cyrillic"),
    "cp1253": ("cp1253", "Greek"),
    "cp1254": ("cp1254", "Turkish"),
    "cp1255": ("cp1255", "Hebrew"),
    "cp1256": ("cp1256", "Arabic"),
    "cp1257": ("cp1257", "Baltic"),
    "cp874": ("cp874", "Thai"),
    "cp932": ("cp932", "Japanese"),
    "euc_jis_2004": ("euc_jis_2004", "Japanese"),
    "cp949": ("cp949", "Korean"),
    "gb18030": ("gb18030", "Simplified Chinese"),
    "cp950": ("big5hkscs", "Traditional Chinese"),
}
_LATIN = ("cp1250", "cp1254", "cp1257")
_CELL = re.compile(rb"[^\n\r,;\t\"]+")
# Accented letters between plain ones, and signs that stand apart from letters.
_LOOKS_WESTERN = re.compile(
    r"(?:[\x00-\x7f]|[À-ÏÑ-ÖØ-Üß-ïñ-öø-üÿŒœŠšŽž’´]{1,2}(?![^\x00-\x7f\xa0])"
    r"|(?<![A-Za-z])[€£¥§«‘“„¿¡–—×½¼](?![^\x00-\x7f\xa0]|[a-z])|[°ºª²»”…®™–—\xa0](?![^\x00-\x7f€])|³(?![A-Za-z]))*+"
)
_SAMPLE_BYTES, _SAMPLE_CELLS, _ENOUGH_CELLS = 1 << 20, 2000, 8


def decode(data: bytes, name: str, encoding: str | None) -> tuple[str, list[Finding]]:
    """The text, and a warning that names the code page if it had to be guessed."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), encoding)
    if marked is None and data[:200].count(0) > len(data[:200]) // 4:
        marked = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        return data.decode(marked or "utf-8"), []
    except (LookupError, ValueError) as error:
        if marked:
            cause = "it is not known" if isinstance(error, LookupError) else "its bytes do not fit"
            raise InputError(
                f"{name} cannot be read with the encoding {quote(marked)}: {cause}. "
                "Name another with {encoding}, or save the file as CSV UTF-8."
            ) from None
        text, codec = _guessed(data, getattr(error, "start", 0))
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    found = (
        f"{name} is not UTF-8, and was read as {_CODE_PAGES[codec][1]} ({codec}). It has the word "
        f"{quote(word[0] if word else '')}."
    )
    advice = "If that is misspelt, name the code page with {encoding}, or save the file as CSV UTF-8."
    return text, [Finding("encoding_guessed", found, advice)]


def _guessed(data: bytes, first_fault: int) -> tuple[str, str]:
    """Any code page that fits keeps distinct labels distinct, so a wrong guess changes no number."""
    start = data.rfind(b"\n", 0, first_fault) + 1
    cells = dict.fromkeys(cell for cell in _CELL.findall(data[start : start + _SAMPLE_BYTES]) if not cell.isascii())
    for codec in () if _is_mostly_utf_8(data[:_SAMPLE_BYTES], cells) else _likeliest(list(cells)[:_SAMPLE_CELLS]):
        try:
            return data.decode(codec), codec
        except ValueError:
            continue
    return _western(data), "cp1252"


def _is_mostly_utf_8(head: bytes, cells: Iterable[bytes]) -> bool:
    """Text in another code page is seldom valid UTF-8 by chance."""
    distinct = {*cells, *(cell for cell in _CELL.findall(head) if not cell.isascii())}
    text = b" ".join(distinct).decode("utf-8", "replace")
    faults = text.count("\ufffd")
    return sum(not letter.isascii() for letter in text) - faults >= 3 * faults


def _western(data: bytes) -> str:
    """What is valid UTF-8 stays so, since files that were pasted together hold both."""
    return data.decode("utf-8", "surrogateescape").translate(_WESTERN)


def _likeliest(cells: list[bytes]) -> Iterator[str]:
    """The code pages that fit these cells better than cp1252 does, the best first."""
    import chardet  # slow to import, and most files are UTF-8

    odd = [cell for cell in cells if not _LOOKS_WESTERN.fullmatch(cell.decode("cp1252", "replace"))]
    pasted = [cell for cell in odd if "\ufffd" not in cell.decode("utf-8", "replace")]
    is_western = len(odd) - len(pasted) <= len(cells) // 20
    if is_western and len(cells) < _ENOUGH_CELLS:
        return
    names = {codecs.lookup(known).name: codec for codec, (known, _) in _CODE_PAGES.items()}
    found = chardet.detect_all(b" ".join(cells), True, compat_names=False, include_encodings=list(names))
    scores = {names.get(codecs.lookup(each["encoding"] or "ascii").name): each["confidence"] for each in found}
    bar = scores.get("cp1252", 0) * (1.25 if is_western else 1)
    yield from (
        codec for codec, score in scores.items() if codec and score > bar and (codec in _LATIN or not is_western)
    )
