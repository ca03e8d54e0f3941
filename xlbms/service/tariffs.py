"""Requests about one tariff, which comes with the request: its files, its quotes, and its place on the sheets."""

from typing import Any

from xlbms.common.cells import label, to_json
from xlbms.common.errors import InputError
from xlbms.common.finding import messages
from xlbms.common.values import choice, switch
from xlbms.exhibits.table import Table
from xlbms.scales.words import in_words
from xlbms.service.parts import source_of, tariff_in
from xlbms.service.protocol import Reply, in_base64, ok, read_body, unbundle
from xlbms.settings import OF_FILE
from xlbms.settings.wording import AS_FLAGS
from xlbms.tariff.changes import changes
from xlbms.tariff.export import rate_tables_archive
from xlbms.tariff.factors import EXPOSURE
from xlbms.tariff.headers import exposure_column
from xlbms.tariff.parts import NEW_BUSINESS, SCALE
from xlbms.tariff.policies import read_policies
from xlbms.tariff.rate_tables import sample_quotes
from xlbms.tariff.rates import WORKING
from xlbms.tariff.tariff import Tariff
from xlbms.workbook.addin.pages import rates_page
from xlbms.workbook.live import tariff_blocks
from xlbms.workbook.live.blocks import as_payload
from xlbms.workbook.plain.build import plain_workbook
from xlbms.workbook.quoting.inputs import first_policy, lines_of

_FILES = {"json": lambda tariff: tariff.to_json().encode(), "xlsx": plain_workbook, "zip": rate_tables_archive}
FILE_KINDS = tuple(_FILES)
_OF_QUOTES = ("data", "settings", "renew", "claims_list", "decimals")
_LONGEST_NOTE = 2000


def chargeable(tariff: Tariff) -> Tariff:
    if tariff.errors:
        raise InputError(f"This tariff should not be charged. {tariff.errors[0].message}")
    return tariff


def file(subject: str, body: bytes) -> Reply:
    given = read_body(body, ("tariff", "as"))
    write = _FILES[choice(given.get("as", "json"), "as", FILE_KINDS)]
    return in_base64(write(chargeable(tariff_in(given.get("tariff")))))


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
    fields = []
    for line in (each for each in lines_of(tariff) if each.column):
        choices = None if line.is_number else listed.get(line.factor) or sorted(set(map(label, samples[line.column])))
        value = choices[0] if choices and line.factor in listed else label(first[line.column])
        column = exposure_column(tariff) if line.column == EXPOSURE else line.column
        fields.append({"column": column, "value": value, "choices": choices})
    if tariff.frequencies:
        fields += [{"column": column, "value": "", "choices": None} for column in WORKING[:2]]
    return ok({"fields": fields, "words": in_words(tariff.scale)})


def publishable(subject: str, body: bytes) -> Reply:
    """The file is written afresh, so that nothing but a tariff's own members is ever published."""
    given = read_body(body, ("tariff", "note"))
    if not isinstance(note := given.get("note") or "", str) or len(note) > _LONGEST_NOTE:
        raise InputError(f"note must be a text of at most {_LONGEST_NOTE:,} characters.")
    return ok({"file": chargeable(tariff_in(given.get("tariff"))).to_json(), "note": note})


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
    policies = read_policies(tariff, data, switch(given.get("renew", False), "renew"), settings | more)
    cells = to_json(Table("", tariff.quote(policies, decimals=given.get("decimals"))).rows())
    return ok({"cells": cells, "warnings": messages(policies.findings), "notes": list(map(AS_FLAGS, policies.notes))})
