"""A first look at a claims history, for someone who has yet to choose its rating factors."""

from dataclasses import replace

from xlbms.claims.candidates import candidates_in
from xlbms.claims.two_sheets import claims_sheet_in
from xlbms.common.cells import label
from xlbms.service.fit_request import FitRequest
from xlbms.service.protocol import Reply, ok
from xlbms.settings import OF_FILE, DataSettings
from xlbms.settings.wording import in_words
from xlbms.tables.sources import Upload

_ROWS = 5


def columns(subject: str, body: bytes) -> Reply:
    request = FitRequest.read(body)
    given, data = request.settings.reading, request.source
    if isinstance(request.data, Upload) and not (data.claims_list or data.claims_sheet or given.sheet):
        data = replace(data, claims_sheet=claims_sheet_in(request.data))
    reading = replace(DataSettings(), **{name: getattr(given, name) for name in (*OF_FILE, "priced", "premium", "cap")})
    if data.claims_sheet != request.claims_sheet:  # the page takes this up, and asks again
        return ok({"rows": [], "factors": [], "claims_sheet": data.claims_sheet})
    with in_words(request.worded):
        history = data.read(reading)
        table, factors = candidates_in(request.data, reading, history, data.claims_list, data.claims_sheet)
    rows = [[label(column[row]) for column in table.columns] for row in range(min(_ROWS, len(table.rows)))]
    return ok({"rows": [table.header, *rows], "factors": factors, "has_cost": history.measure.has_sizes})
