"""Anything that holds a table: a file, an upload, a DataFrame or a list of rows."""

import io
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from xlbms.common.cells import from_json
from xlbms.common.errors import InputError, quote
from xlbms.tables import limits
from xlbms.tables.delimited import read_text
from xlbms.tables.headers import Wanted
from xlbms.tables.sheets import OLE, ZIP, Workbook
from xlbms.tables.table import Table, from_frame, from_rows


@dataclass(frozen=True)
class Upload:
    """A file's name and content. The kind of file is told from the content."""

    name: str
    content: bytes


@dataclass(frozen=True)
class Cells:
    """A range of cells whose top row has the number `first_row` on its sheet."""

    rows: Sequence[Sequence[Any]]
    first_row: int = 1


Source: TypeAlias = str | os.PathLike[str] | Upload | Cells | pd.DataFrame | Sequence[Sequence[Any]]


def load(path: str | os.PathLike[str]) -> Upload:
    file = Path(path)
    try:
        limits.refuse_over(
            file.stat().st_size, limits.MAX_FILE_BYTES, "The file has {} bytes", "Remove unused columns."
        )
        return Upload(file.name, file.read_bytes())
    except OSError as error:
        mend = "Close it in other programs." if isinstance(error, PermissionError) else "Check the path."
        raise InputError(f"Cannot read {quote(file, 200)}: {error.strerror}. {mend}") from None


def read_table(
    source: Source,
    name: str,
    wanted: Wanted,
    sheet: str | None = None,
    encoding: str | None = None,
    besides: str | None = None,
) -> Table:
    """`name` is what messages call the table. `wanted` helps to find it, on a sheet `besides` that."""
    if isinstance(source, str | os.PathLike):
        source = load(source)
    if isinstance(source, Upload) and source.content.startswith((ZIP, OLE)):
        return Workbook(source.content, quote(source.name)).table(name, wanted, sheet, besides)
    if besides:
        raise InputError("{claims_sheet} needs a workbook, and the data are not one. Name a file with {claims_list}.")
    if sheet:
        raise InputError(f"{name} is not a workbook, so it has no sheet {quote(sheet)}. Leave the sheet's name out.")
    if isinstance(source, pd.DataFrame):
        return from_frame(source, name)
    if not isinstance(source, Upload):
        cells = source if isinstance(source, Cells) else Cells(source)
        return from_rows(_plain(cells, name), name, wanted, cells.first_row)
    if source.content.startswith(b"PAR1") and source.content.endswith(b"PAR1"):
        return from_frame(_parquet(source), name)
    return read_text(source.content, name, wanted, encoding)


def _plain(cells: Cells, name: str) -> Sequence[Sequence[Any]]:
    rows = []
    for number, row in enumerate(cells.rows, cells.first_row):
        if not isinstance(row, list | tuple):
            raise InputError(f"{name} row {number} is not a list of cells. Give a header row, then the rows.")
        if not {dict, list}.isdisjoint(map(type, row)):
            row = [from_json(cell) for cell in row]
            if not {dict, list}.isdisjoint(map(type, row)):
                raise InputError(f"{name} row {number} holds a list or an object. Give numbers and text.")
        rows.append(row)
    return rows


def _parquet(file: Upload) -> pd.DataFrame:
    import pyarrow
    from pyarrow import parquet

    try:
        content = parquet.ParquetFile(io.BytesIO(file.content))
        rows, columns = content.metadata.num_rows, content.metadata.num_columns
        limits.refuse_over(rows, limits.MAX_ROWS, "The data has {} rows", "Fit a sample.")
        limits.refuse_over(rows * columns, limits.MAX_CELLS, "The data has {} cells", "Remove unused columns.")
        # Long ids would lose digits as floats, which is what a blank makes of a column of integers.
        frame: pd.DataFrame = content.read().to_pandas(integer_object_nulls=True)
    except (pyarrow.ArrowException, OSError):
        raise InputError(f"{quote(file.name)} is a damaged Parquet file. Export it again.") from None
    return frame
