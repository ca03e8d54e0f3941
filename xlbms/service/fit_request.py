"""The body of a request for a fit."""

from base64 import b64decode
from dataclasses import dataclass, fields, replace
from typing import Any

from xlbms.common.errors import InputError, quote
from xlbms.common.values import choice, switch, whole
from xlbms.job.job import Data, Job
from xlbms.job.review import OF_A_YEAR, review_settings
from xlbms.model.paper import EXAMPLE_NAME
from xlbms.service.parts import source_of, tariff_in
from xlbms.service.protocol import read_body
from xlbms.settings import FIT, OF_FILE, REVIEW, SETTINGS, TARIFF, Settings, TariffSettings
from xlbms.settings.flag_text import read_flags
from xlbms.settings.groups import OF_THE_CHANGE, OF_THE_SHEETS
from xlbms.settings.wording import CLIENTS, Wording, in_words
from xlbms.tables.sources import Cells, Source, Upload
from xlbms.workbook.book import MAX_SHEET_ROWS
from xlbms.workbook.live import contents

_TABLES = ("data", "claims_list", "holdout")
_OTHERS = (
    "claims_sheet",
    "settings",
    "client",
    "flags",
    "first_row",
    "full_report",
    "keep",
    "pricing",
    "review",
    "draws",
)
_OF_A_REVIEW = (*OF_FILE, *OF_A_YEAR, "gross_premium", *OF_THE_CHANGE)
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
    # Those of the sender's last fit. If they are given, though empty, the reply has this fit's.
    draws: bytes | None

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
        if given.get("review") is not None:
            if client and client != "page":  # its fields hold another design, and the tariff in force has its own
                settings = {name: value for name, value in settings.items() if name in _OF_A_REVIEW}
            named = {name: value for name, value in settings.items() if value not in (None, "")}
            with in_words(worded):
                settings, preset, is_from_workbook = review_settings(tariff_in(given["review"]), named), REVIEW, False
        elif client == "workbook":  # these rows of Settings are for its Review button
            settings = {name: value for name, value in settings.items() if name not in OF_THE_CHANGE}
        with in_words(worded):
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
            None if given.get("draws") is None else _draws(given["draws"]),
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


def _draws(text: Any) -> bytes:
    try:
        return b64decode(text, validate=True)
    except (TypeError, ValueError):
        raise InputError("draws must be the text that came with an earlier fit's sheets, or an empty text.") from None


def _with_flags(settings: dict[str, Any], flags: Any) -> dict[str, Any]:
    if not isinstance(flags, str):
        raise InputError("flags must be a text, such as --trend --method joint.")
    flagged = read_flags(flags)
    for name in (name for name, value in flagged.items() if settings.get(name) not in (None, "", value)):
        raise InputError(f"{name} is given as {quote(settings[name])}, and again among the flags. Keep one.")
    return settings | flagged
