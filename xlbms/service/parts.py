"""The tables and tariffs that a request holds."""

import base64
import binascii
import json
from typing import Any

from xlbms.common.errors import InputError
from xlbms.functions import arguments
from xlbms.tables import limits
from xlbms.tables.sources import Cells, Upload
from xlbms.tariff.table import from_table
from xlbms.tariff.tariff import Tariff
from xlbms.workbook.live import contents


def source_of(value: Any, name: str) -> Cells | Upload | None:
    if isinstance(value, list) and all(isinstance(row, list) for row in value):
        limits.refuse_over(len(value) - 1, limits.MAX_ROWS, name + " has {} rows", "Fit a sample.")
        width = max(map(len, value), default=0)
        limits.refuse_over(width * len(value), limits.MAX_CELLS, name + " has {} cells", "Remove unused columns.")
        return None if contents.is_blank(value) else Cells(value)
    if (
        isinstance(value, dict)
        and set(value) == {"name", "content"}
        and all(isinstance(v, str) for v in value.values())
    ):
        try:
            return Upload(value["name"][:200], base64.b64decode(value["content"], validate=True))
        except (binascii.Error, ValueError):
            raise InputError(f"{name}: content is not base64.") from None
    if value is not None:
        raise InputError(f'{name} must be a list of rows, or a file as {{"name": ..., "content": base64}}.')
    return None


def tariff_in(given: Any) -> Tariff:
    """From the object of its file, from that file as an upload, or from the rows of a sheet."""
    if isinstance(given, dict) and "content" not in given:
        return Tariff.from_json(json.dumps(given))
    if isinstance(source := source_of(given, "tariff"), Upload):
        return Tariff.from_json(source.content, source.name)
    if isinstance(source, Cells):
        return from_table(arguments.grid(source.rows, "tariff"))
    raise InputError("tariff is empty. Send the content of a tariff's file.")
