"""A workbook that has its policies on one sheet, and their claims on another."""

import re

from xlbms.claims.usual_names import ClaimsHeader, bare, candidates
from xlbms.common.errors import InputError, quote
from xlbms.tables.headers import find_header, titles
from xlbms.tables.sheets import OLE, ZIP, Workbook
from xlbms.tables.sources import Upload

_OF_CLAIMS = re.compile("claim|loss|accident|sinistr|schade|siniestr")


def claims_sheet_in(file: Upload) -> str | None:
    """The sheet that lists claims one by one, if just one other sheet has policies."""
    if not file.content.startswith((ZIP, OLE)):
        return None
    try:
        book = Workbook(file.content, quote(file.name))
        sheets = {name: book.rows(name)[:100] for name in book.visible} if len(book.visible) > 1 else {}
    except InputError:  # the reader gives the reason
        return None
    headers = {name: titles(rows[find_header(rows, ClaimsHeader([]))[0]]) for name, rows in sheets.items() if rows}
    headers = {name: header for name, header in headers.items() if candidates("policy", header)}
    lists = [name for name, header in headers.items() if _lists_claims(name, header)]
    return lists[0] if len(headers) == 2 and len(lists) == 1 else None


def _lists_claims(name: str, header: list[str]) -> bool:
    has_totals = candidates("claims", header, loosely=False) and not any(bare(each) == "claimno" for each in header)
    is_named_so = any(_OF_CLAIMS.search(bare(each)) for each in (name, *header))
    return bool(candidates("amount", header)) and is_named_so and not has_totals and not candidates("exposure", header)
