"""Files for other programs: a list such as the quotes, and a tariff's rate tables."""

import codecs
import io
import zipfile
from pathlib import Path

import pandas as pd

from xlbms.common import files
from xlbms.common.errors import InputError, quote
from xlbms.tariff.rate_tables import how_to_rate, rate_tables
from xlbms.tariff.tariff import Tariff

SUFFIXES = (".csv", ".parquet")
_FORMULA = r"[=@\t\r]|[+-].*[^\d.]"


def _rate_table_files(tariff: Tariff) -> dict[str, bytes]:
    contents = {f"{name}.csv": list_file(frame, ".csv") for name, frame in rate_tables(tariff).items()}
    return contents | {"README.txt": "\n\n".join(how_to_rate(tariff)).encode() + b"\n"}


def rate_tables_archive(tariff: Tariff) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in _rate_table_files(tariff).items():
            archive.writestr(name, content)
    return buffer.getvalue()


def write_rate_tables(tariff: Tariff, folder: Path) -> list[Path]:
    contents = _rate_table_files(tariff)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {quote(folder, 200)}: {error.strerror}. Choose another.") from None
    return [files.write_atomically(folder / name, content) for name, content in contents.items()]


def list_file(frame: pd.DataFrame, suffix: str) -> bytes:
    if suffix.lower() == ".parquet":
        frame.to_parquet(buffer := io.BytesIO(), index=False)
        return buffer.getvalue()
    text = _csv(frame)
    # Excel needs the mark to see UTF-8, and many other programs stumble on it.
    return text if text.isascii() else codecs.BOM_UTF8 + text


def _csv(frame: pd.DataFrame) -> bytes:
    """By pyarrow, which writes numbers many times faster than pandas does."""
    import pyarrow as pa
    from pyarrow import csv

    titles = _as_text(frame.columns.to_series()).tolist()
    columns = [cells if cells.dtype.kind in "fiub" else _as_text(cells) for _, cells in frame.items()]
    buffer = io.BytesIO()
    buffer.write(pd.DataFrame(columns=titles).to_csv(index=False, lineterminator="\n").encode())
    csv.write_csv(pa.table(list(map(pa.array, columns)), titles), buffer, csv.WriteOptions(include_header=False))
    return buffer.getvalue()


def _as_text(cells: "pd.Series[str]") -> "pd.Series[str]":
    """What a spreadsheet would run as a formula gets an apostrophe before it."""
    text = cells.astype("string").fillna("")
    return text.mask(text.str.match(_FORMULA), "'" + text)
