"""A long list, such as the renewals, as a file for other programs."""

import codecs
import io

import pandas as pd

SUFFIXES = (".csv", ".parquet")
_FORMULA = r"[=@\t\r]|[+-].*[^\d.]"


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
