"""The requests that are answered at once."""

from functools import cache

from xlbms.common import cells
from xlbms.common.errors import InputError, choices
from xlbms.fitting.progress import Progress, silent
from xlbms.functions.table import FUNCTIONS
from xlbms.job import setting_files
from xlbms.model.paper import example_claims
from xlbms.preflight import check
from xlbms.rating.methods import EXPLAINED
from xlbms.service import designs, repricing, tariffs, underwriting, work
from xlbms.service.columns import columns
from xlbms.service.fit_request import FitRequest
from xlbms.service.overview import finding_for_page
from xlbms.service.parts import source_of
from xlbms.service.protocol import Reply, in_base64, ok, read_body, refusal
from xlbms.tables import limits
from xlbms.tables.sources import Cells
from xlbms.tariff.export import list_file
from xlbms.version import __version__
from xlbms.workbook.addin.build import add_in
from xlbms.workbook.book import MAX_SHEET_ROWS
from xlbms.workbook.live import contents
from xlbms.workbook.live.build import live_workbook
from xlbms.workbook.live.share import shared_copy

_example = cache(contents.example)


def answer(kind: str, subject: str, body: bytes, progress: Progress = silent) -> Reply:
    """`subject` is the function's name, the part of a tariff, or the address that a workbook is to use."""
    try:
        return repricing.tariff(subject, body, progress) if kind == "tariff" else _ANSWERS[kind](subject, body)
    except InputError as error:
        return refusal(422, str(error), getattr(error, "code", None))
    except MemoryError:
        return refusal(413, "The request needs more memory than there is. Send less.")


def _functions(subject: str, body: bytes) -> Reply:
    listed = [
        {"name": f.name, "signature": f.signature, "help": f.help, "arguments": {a.name: a.help for a in f.arguments}}
        for f in FUNCTIONS.values()
    ]
    return ok({"version": __version__, "functions": listed, "methods": EXPLAINED})


def _function(name: str, body: bytes) -> Reply:
    if name.upper() not in FUNCTIONS:
        return refusal(404, f"There is no such function. {choices(name, FUNCTIONS)}", "#NAME?")
    arguments = read_body(body, ["args"]).get("args")
    if not isinstance(arguments, list):
        raise InputError('The request must be {"args": [...]}, with the arguments in order.')
    return ok({"cells": cells.to_json(FUNCTIONS[name.upper()].cells(arguments))})


def _check(subject: str, body: bytes) -> Reply:
    request = FitRequest.read(body)
    result = check(request.source, request.settings, request.worded)
    fixes = [finding_for_page(each, request.worded) for each in result.findings]
    return ok(result.to_payload() | ({"with_fixes": fixes} if request.client == "page" else {}))


def _accept(subject: str, body: bytes) -> Reply:
    """Whether a fit request is well formed. Its data are checked when it runs."""
    request = FitRequest.read(body)
    return ok({"name": request.source.name, "keeps": request.keep})


def _scale(subject: str, body: bytes) -> Reply:
    if (table := source_of(read_body(body, ["table"]).get("table"), "table")) is None:
        raise InputError("table is empty. Head its columns level, 0, 1, 2+, and give a row for each level.")
    return ok({"scale": setting_files.of_source(table)})


def _share(subject: str, body: bytes) -> Reply:
    given, sheets = read_body(body, ("ranges", "data", "claims_list")), {}
    if not isinstance(given.get("ranges"), dict):
        raise InputError("ranges must be an object that holds the workbook's named ranges.")
    for name, title in (("data", "Data"), ("claims_list", "Claims list")):
        if isinstance(source := source_of(given.get(name), name), Cells):
            limits.refuse_over(len(source.rows), MAX_SHEET_ROWS, name + " has {} rows", "Leave the policy rows out.")
            sheets[title] = [list(row) for row in source.rows]
    return in_base64(shared_copy(given["ranges"], sheets))


def _example_file(subject: str, body: bytes) -> Reply:
    return Reply(200, list_file(example_claims(), ".csv"))


def _workbook(address: str, body: bytes) -> Reply:
    return Reply(200, live_workbook(_example(), address or None))


def _add_in(address: str, body: bytes) -> Reply:
    return Reply(200, add_in(address))


_ANSWERS = {
    "functions": _functions,
    "function": _function,
    "check": _check,
    "accept": _accept,
    "scale": _scale,
    "preview": designs.preview,
    "columns": columns,
    "example": _example_file,
    "tariff-form": tariffs.form,
    "quotes": tariffs.quotes,
    "working": underwriting.working,
    "first-work": work.first_work,
    "tariff-work": work.tariff_work,
    "publishable": tariffs.publishable,
    "published-quotes": tariffs.published_quotes,
    "changes": tariffs.differences,
    "share": _share,
    "tariff-file": tariffs.file,
    "tariff-sheets": tariffs.sheets,
    "workbook": _workbook,
    "add-in": _add_in,
}
