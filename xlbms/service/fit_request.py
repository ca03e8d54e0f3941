"""The body of a request for a fit."""

import base64
import binascii
from dataclasses import dataclass, fields, replace
from typing import Any

from xlbms.common.errors import InputError, quote
from xlbms.common.values import choice, switch, whole
from xlbms.job.job import Data, Job
from xlbms.model.paper import EXAMPLE_NAME
from xlbms.service.protocol import read_body
from xlbms.settings import FIT, SETTINGS, TARIFF, Settings, TariffSettings
from xlbms.settings.flag_text import read_flags
from xlbms.settings.groups import OF_THE_SHEETS
from xlbms.settings.wording import CLIENTS, Wording
from xlbms.tables import limits
from xlbms.tables.sources import Cells, Source, Upload
from xlbms.workbook.book import MAX_SHEET_ROWS
from xlbms.workbook.live import contents

_TABLES = ("data", "claims_list", "holdout")
_OTHERS = ("claims_sheet", "settings", "client", "flags", "first_row", "full_report", "keep", "pricing")
_FIRST_SETTINGS = {
    name for name in contents.FIT_SETTINGS if name not in contents.OF_FILE and "added" not in SETTINGS[name].metadata
}


@dataclass(frozen=True, eq=False)
class FitRequest:
    """Each table is a list of rows, or an upload. Nothing in a request is ever taken for a path."""

    data: Source
    claims_list: Source | None
    holdout: Source | None
    claims_sheet: str | None
    settings: Settings
    worded: Wording
    client: str | None
    full_report: bool
    keep: bool

    @classmethod
    def read(cls, body: bytes) -> "FitRequest":
        given = read_body(body, (*_TABLES, *_OTHERS))
        data, listed, holdout = (source_of(given.get(name), name) for name in _TABLES)
        if data is None:
            raise InputError("data is empty. Give a header row, and a row for each policy and year.")
        settings, sheet = given.get("settings", {}), given.get("claims_sheet")
        if not isinstance(settings, dict) or not isinstance(sheet, str | None):
            raise InputError("settings must be an object of names and values, and claims_sheet a name.")
        if isinstance(data, Cells):
            data = Cells(data.rows, whole(given.get("first_row", 1), "first_row", 1, MAX_SHEET_ROWS))
        settings = _with_flags(settings, given.get("flags", ""))
        client = None if given.get("client") is None else choice(given["client"], "client", CLIENTS)
        # The first release's workbook does not say what it is, but sends every row of its Settings sheet.
        is_first_release = client is None and settings.keys() >= _FIRST_SETTINGS
        worded = Wording("workbook", list(settings)) if is_first_release else Wording(client)
        is_from_workbook = is_first_release or client == "workbook"
        if (
            isinstance(data, Upload)
            and not sheet
            and "sheet" not in settings
            and (stored := contents.read_stored(data))
        ):
            if stored.data_file:
                raise InputError(f"This workbook's data are in the file {quote(stored.data_file, 200)}. Send that.")
            # A blank field of the page is not filled from the workbook. It shows them all with pricing.
            shown = [setting.name for setting in fields(TariffSettings)] if client == "page" else []
            shown = list(SETTINGS) if client == "page" and given.get("pricing") else shown
            is_from_workbook = "options" not in (*shown, *settings)
            settings = {name: value for name, value in stored.settings.items() if name not in shown} | settings
            data, listed = stored.data, listed or stored.claims_list
        preset = TARIFF if switch(given.get("pricing", False), "pricing") else FIT
        checked = Settings.of(settings).under(preset, count_from_1=OF_THE_SHEETS if is_from_workbook else ())
        fitting = checked.fitting
        if is_first_release and (
            fitting.counts != "poisson" or fitting.severity_law != "gamma" or checked.reading.counted
        ):
            raise InputError(
                "This workbook has no room for negative binomial counts, lognormal sizes or counted claims. Carry it "
                "into a new one, with xlbms workbook NEW.xlsm --from OLD.xlsm."
            )
        return cls(
            data,
            listed,
            holdout,
            sheet,
            checked,
            worded,
            client,
            switch(given.get("full_report", False), "full_report"),
            switch(given.get("keep", False), "keep"),
        )

    @property
    def source(self) -> Data:
        name = self.data.name if isinstance(self.data, Upload) else "The rows that were sent"
        return Data(self.data, name, self.claims_list, self.claims_sheet)

    def job(self) -> Job:
        job = Job.prepare(self.source, self.settings, self.holdout)
        if all(policy.startswith("SIM-") for policy in job.problem.book.ids):
            job = replace(job, name=EXAMPLE_NAME)
        return replace(job, has_backtest=True) if self.full_report else job


def _with_flags(settings: dict[str, Any], flags: Any) -> dict[str, Any]:
    if not isinstance(flags, str):
        raise InputError("flags must be a text, such as --trend --method joint.")
    flagged = read_flags(flags)
    for name in (name for name, value in flagged.items() if settings.get(name) not in (None, "", value)):
        raise InputError(f"{name} is given as {quote(settings[name])}, and again among the flags. Keep one.")
    return settings | flagged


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
