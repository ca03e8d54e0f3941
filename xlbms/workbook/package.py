"""The zip package of a workbook, for the changes that XlsxWriter cannot make."""

import io
import re
import zipfile
from pathlib import Path

from xlbms.workbook.book import SAVED, Book

Parts = dict[str, bytes]


def unpack(content: bytes) -> Parts:
    with zipfile.ZipFile(io.BytesIO(content)) as package:
        return {name: package.read(name) for name in package.namelist()}


def pack(parts: Parts) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as package:
        for name, content in parts.items():
            package.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def is_as_written(path: Path, title: str) -> bool:
    """Whether we wrote this workbook under this title, and nobody has saved it since.

    Every program that saves a workbook puts the time of saving in its properties. Ours is always the same.
    """
    try:
        with zipfile.ZipFile(path) as package:
            properties = package.read("docProps/core.xml").decode()
    except (OSError, KeyError, ValueError, zipfile.BadZipFile):
        return False
    saved = f"{SAVED:%Y-%m-%dT%H:%M:%SZ}</dcterms:modified>"
    return f"<dc:title>{title}</dc:title>" in properties and saved in properties


def finished(book: Book) -> Parts:
    """The book's parts, with the stand-ins for cached text turned into what Excel itself saves."""
    parts = unpack(book.close())
    for name, content in parts.items():
        if name.startswith(("xl/worksheets/sheet", "xl/charts/chart")) and b"XLBMS_" in content:
            content = content.replace(b"<f>XLBMS_CACHED</f>", b"").replace(b">XLBMS_EMPTY<", b"><")
            # The first cell of an array that holds an error is typed as text.
            parts[name] = re.sub(rb't="str"(><f t="array"[^<]*</f><v>#[A-Z/0!?]+</v>)', rb't="e"\1', content)
    return parts
