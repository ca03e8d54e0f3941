"""Requests about one tariff, which comes with the request: its files, its quotes, and its place on the sheets."""

from dataclasses import replace
from datetime import date
from typing import Any

from xlbms.common.bundle import unbundle
from xlbms.common.cells import label, to_json
from xlbms.common.errors import DataError, InputError, quote
from xlbms.common.values import choice, switch, whole
from xlbms.exhibits.table import Table
from xlbms.scales.words import in_words
from xlbms.service import underwriting
from xlbms.service.parts import source_of, tariff_in
from xlbms.service.protocol import Reply, in_base64, ok, read_body
from xlbms.settings import OF_FILE
from xlbms.settings.wording import AS_FLAGS
from xlbms.tariff.changes import changes
from xlbms.tariff.export import rate_tables_archive
from xlbms.tariff.factors import EXPOSURE, Levels
from xlbms.tariff.headers import exposure_column
from xlbms.tariff.parts import NEW_BUSINESS, SCALE
from xlbms.tariff.policies import read_policies
from xlbms.tariff.rate_tables import how_claims_count, sample_quotes
from xlbms.tariff.rates import WORKING
from xlbms.tariff.record import PUBLISHED
from xlbms.tariff.tariff import Tariff
from xlbms.workbook.addin.pages import rates_page
from xlbms.workbook.live import tariff_blocks
from xlbms.workbook.live.blocks import as_payload
from xlbms.workbook.plain.build import plain_workbook
from xlbms.workbook.quoting.inputs import first_policy, lines_of

_FILES = {"json": lambda tariff: tariff.to_json().encode(), "xlsx": plain_workbook, "zip": rate_tables_archive}
FILE_KINDS = tuple(_FILES)
_OF_QUOTES = ("data", "settings", "renew", "claims_list", "decimals", "client")
_LONGEST_NOTE = 2000


def chargeable(tariff: Tariff) -> Tariff:
    if tariff.errors:
        raise InputError(f"This tariff should not be charged. {tariff.errors[0].message}")
    return tariff


def file(subject: str, body: bytes) -> Reply:
    """`subject` is the name and version under which it was published, if it was."""
    given = read_body(body, ("tariff", "as"))
    write, tariff = (
        _FILES[choice(given.get("as", "json"), "as", FILE_KINDS)],
        chargeable(tariff_in(given.get("tariff"))),
    )
    return in_base64(write(replace(tariff, record={**tariff.record, PUBLISHED: subject}) if subject else tariff))


def sheets(subject: str, body: bytes) -> Reply:
    """What Load Tariff writes: `blocks` in BMS.xlsm, and `sheets` by the add-in."""
    given = read_body(body, ("tariff", "name"))
    tariff = chargeable(tariff_in(given.get("tariff")))
    name = str(
        given.get("name") or given["tariff"].get("name", "a file") if isinstance(given["tariff"], dict) else "a sheet"
    )
    blocks = tariff_blocks.of_file(tariff, name[:200])
    if not blocks["Fit_Tariff"][0][0]:
        raise InputError(f"This tariff has more than {tariff_blocks.MOST_RATES:,} rates, and so fits no sheet.")
    warnings = [finding.message for finding in tariff.findings if finding.severity == "warning"]
    blocks["Fit_Texts"] = [["", "", " ".join(warnings)]]
    more = {name: blocks.pop(name) for name in tariff_blocks.OF_PAST_CLAIMS}
    page = {"name": "Rates", "parts": rates_page(tariff)}
    return ok({"blocks": as_payload(blocks), "sheets": [page], "warnings": warnings, "more_blocks": as_payload(more)})


def form(subject: str, body: bytes) -> Reply:
    """What a quote asks of a policy: each column, with a first value and any choices."""
    tariff = tariff_in(read_body(body, ["tariff"]).get("tariff"))
    first, samples = first_policy(tariff), sample_quotes(tariff)
    listed = {SCALE: ["", *tariff.labels[SCALE]], NEW_BUSINESS: ["", "yes"]}
    fields: list[dict[str, Any]] = []
    for line in (each for each in lines_of(tariff) if each.column):
        choices = None if line.is_number else listed.get(line.factor) or sorted(set(map(label, samples[line.column])))
        value = choices[0] if choices and line.factor in listed else label(first[line.column])
        column = exposure_column(tariff) if line.column == EXPOSURE else line.column
        fields.append({"column": column, "value": value, "choices": choices})
    if tariff.frequencies:
        fields += [{"column": column, "value": "", "choices": None} for column in WORKING[:2]]
    examples = {field["column"]: field["choices"] for field in fields}
    for factor in tariff.factors:  # in the order of the rates
        examples |= {factor.column: list(factor.levels)} if isinstance(factor, Levels) else {}
    words = " ".join([in_words(tariff.scale), *how_claims_count(tariff)])
    return ok({"fields": fields, "words": words, "questions": underwriting.questions(tariff, examples)})


def publishable(subject: str, body: bytes) -> Reply:
    """The file is written afresh, so that nothing but a tariff's own members is ever published."""
    given = read_body(body, ("tariff", "note", "effective", "version"))
    if not isinstance(note := given.get("note") or "", str) or len(note) > _LONGEST_NOTE:
        raise InputError(f"note must be a text of at most {_LONGEST_NOTE:,} characters.")
    try:
        effective = date.fromisoformat(given["effective"]).isoformat() if given.get("effective") else ""
    except (ValueError, TypeError):
        raise InputError(f"effective is {quote(given['effective'])}. Write the date as in 2027-01-31.") from None
    tariff, version = chargeable(tariff_in(given.get("tariff"))), whole(given.get("version", 0), "version", 0, 1e9)
    tariff = replace(tariff, record={name: text for name, text in tariff.record.items() if name != PUBLISHED})
    return ok({"file": tariff.to_json(), "note": note, "effective": effective, "version": version})


def differences(subject: str, body: bytes) -> Reply:
    files = unbundle(body)
    return ok({"cells": Table("", changes(Tariff.from_json(files["old"]), Tariff.from_json(files["new"]))).rows()})


def quotes(subject: str, body: bytes) -> Reply:
    given = read_body(body, ("tariff", *_OF_QUOTES))
    return _quotes(chargeable(tariff_in(given.get("tariff"))), given)


def published_quotes(subject: str, body: bytes) -> Reply:
    files = unbundle(body)
    return _quotes(Tariff.from_json(files["tariff"]), read_body(files["request"], _OF_QUOTES))


def _quotes(tariff: Tariff, given: dict[str, Any]) -> Reply:
    data, settings = source_of(given.get("data"), "data"), given.get("settings", {})
    if data is None or not isinstance(settings, dict):
        raise InputError("data must have a header row and a row for each policy, and settings must be an object.")
    settings = {choice(name, "settings", OF_FILE): value for name, value in settings.items()}
    more = {"claims_list": source_of(given.get("claims_list"), "claims_list")}
    worded = underwriting.in_their_words if given.get("client") == "page" else AS_FLAGS
    try:
        policies = read_policies(tariff, data, switch(given.get("renew", False), "renew"), settings | more)
    except InputError as error:
        raise DataError(map(worded, error.texts if isinstance(error, DataError) else [error.text])) from None
    cells = to_json(Table("", tariff.quote(policies, decimals=given.get("decimals"))).rows())
    return ok(
        {"cells": cells, "warnings": list(map(worded, policies.findings)), "notes": list(map(worded, policies.notes))}
    )
