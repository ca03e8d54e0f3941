"""Files for other programs: a list such as the quotes, and a tariff's rate tables."""

import codecs
import hashlib
import io
import re
import zipfile
from pathlib import Path

import pandas as pd

from xlbms.common import files
from xlbms.common.errors import InputError, quote
from xlbms.tariff.money import AMOUNTS, with_decimals
from xlbms.tariff.rate_tables import how_to_rate, rate_tables
from xlbms.tariff.tariff import Tariff

SUFFIXES = (".csv", ".parquet")
_README = "README.txt"
_CHECKSUMS = b"\nA later export replaces these files only if they still have these checksums: "
# How each file began in version 0.3, which kept no checksums. Few other programs quote the rows but not the header.
_STARTS = {
    "factors.csv": rb'factor,level,relativity[a-z_,]*\n"base rate","all",',
    "transitions.csv": rb"level,(state,)?0( points)?,.*,entry\n.*,\"(entry)?\"\n",
    "loadings.csv": rb'loading,value\n"fixed_expense",',
    "test_quotes.csv": rb'policy,.*,gross_premium.*\n"TEST-1",',
    _README: rb"The tariff for (\d+|next year), on the scale .*\n\npremium = exposure x ",
}
_FORMULA = r"[=@\t\r]|[+-].*[^\d.]"


def _rate_table_files(tariff: Tariff) -> dict[str, bytes]:
    contents = {f"{name}.csv": list_file(frame, ".csv") for name, frame in rate_tables(tariff).items()}
    contents[_README] = "\n\n".join(how_to_rate(tariff)).encode() + b"\n"
    checksums = " ".join(map(_checksum, contents.values()))
    return contents | {_README: contents[_README] + _CHECKSUMS + checksums.encode() + b"\n"}


def _checksum(content: bytes) -> str:
    """Git and editors may change the ends of lines, and nothing else."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:12]


def _is_ours(path: Path) -> bool:
    """Whether the file is still as some version of xlbms wrote it."""
    readme = path.with_name(_README)
    try:
        content = path.read_bytes().replace(b"\r\n", b"\n")
        _, has_checksums, checksums = (
            readme.read_bytes().replace(b"\r\n", b"\n").partition(_CHECKSUMS) if readme.is_file() else (b"",) * 3
        )
    except OSError:
        return False
    if not has_checksums:
        return bool(re.match(_STARTS[path.name], content.removeprefix(codecs.BOM_UTF8)))
    if path == readme and not re.fullmatch(rb"[0-9a-f ]+\n", checksums):
        return False
    return _checksum(content.partition(_CHECKSUMS)[0]).encode() in checksums.split()


def refuse_to_replace(paths: list[Path]) -> None:
    if paths:
        raise InputError(
            f"The export would replace {', '.join(quote(path, 200) for path in paths)}, which xlbms did not write, or "
            "which was changed since. Choose another place, or give {force}."
        )


def rate_tables_archive(tariff: Tariff) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in _rate_table_files(tariff).items():
            archive.writestr(name, content)
    return buffer.getvalue()


def write_rate_tables(tariff: Tariff, folder: Path, force: bool = False) -> list[Path]:
    """Nothing is written unless every file can be."""
    contents = _rate_table_files(tariff)
    existing = [folder / name for name in contents if (folder / name).exists()]
    refuse_to_replace([path for path in existing if not (force or _is_ours(path))])
    for path in existing:
        files.check_output(path, [path.suffix])
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {quote(folder, 200)}: {error.strerror}. Choose another.") from None
    readme = folder / _README
    if not (force or (readme.is_file() and _CHECKSUMS.strip() in readme.read_bytes())):
        for path in existing:  # nothing shows whether a file of version 0.3 was edited
            files.write_atomically(path.with_name(f"{path.name}.bak"), path.read_bytes())
    return [files.write_atomically(folder / name, content) for name, content in contents.items()]


def list_file(frame: pd.DataFrame, suffix: str, decimals: int | None = None) -> bytes:
    """With `decimals`, amounts are rounded to that many, and a CSV file shows them all."""
    frame = with_decimals(frame, decimals)
    if suffix.lower() == ".parquet":
        frame.to_parquet(buffer := io.BytesIO(), index=False)
        return buffer.getvalue()
    text = _csv(frame, decimals)
    # Excel needs the mark to see UTF-8, and many other programs stumble on it.
    return text if text.isascii() else codecs.BOM_UTF8 + text


def _csv(frame: pd.DataFrame, decimals: int | None) -> bytes:
    """By pyarrow, which writes numbers many times faster than pandas does."""
    import pyarrow as pa
    from pyarrow import csv

    titles = _as_text(frame.columns.to_series()).tolist()
    columns = [cells if cells.dtype.kind in "fiub" else _as_text(cells) for _, cells in frame.items()]
    arrays = list(map(pa.array, columns))
    if decimals is not None:
        for position in (position for position, name in enumerate(frame) if name in AMOUNTS):
            arrays[position] = arrays[position].cast(pa.decimal128(30, decimals))
    buffer = io.BytesIO()
    buffer.write(pd.DataFrame(columns=titles).to_csv(index=False, lineterminator="\n").encode())
    csv.write_csv(pa.table(arrays, titles), buffer, csv.WriteOptions(include_header=False))
    return buffer.getvalue()


def _as_text(cells: "pd.Series[str]") -> "pd.Series[str]":
    """What a spreadsheet would run as a formula gets an apostrophe before it."""
    text = cells.astype("string").fillna("")
    return text.mask(text.str.match(_FORMULA), "'" + text)
