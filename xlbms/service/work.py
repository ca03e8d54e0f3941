"""The work that the server's page starts from: a fit's own settings, or those of a tariff that is to be reviewed."""

import json
from dataclasses import fields
from typing import Any

from xlbms.job.review import review_settings
from xlbms.service.fit_request import FitRequest
from xlbms.service.parts import tariff_in
from xlbms.service.protocol import Reply, ok, read_body
from xlbms.settings import Settings, TariffSettings
from xlbms.tables.sources import Upload

_LISTS = ("factors", "smooth", "numeric")


def first_work(upload_ids: str, body: bytes) -> Reply:
    """For a fit on which the page has stored none. `upload_ids` are those of its files, with commas between."""
    request = FitRequest.read(body)
    sources = {"data": request.data, "claims_list": request.claims_list, "holdout": request.holdout}
    names = {role: source.name for role, source in sources.items() if isinstance(source, Upload)}
    ids = upload_ids.split(",") if upload_ids else []
    uploads = {role: {"id": key, "name": name} for (role, name), key in zip(names.items(), ids, strict=False)}
    work = _work(request.settings, request.settings.conventions.is_review)
    work["model"] |= {"claims_sheet": request.claims_sheet} if request.claims_sheet else {}
    return ok(work | {"uploads": uploads if len(ids) == len(names) else {}})


def tariff_work(subject: str, body: bytes) -> Reply:
    tariff = tariff_in(read_body(body, ["tariff"]).get("tariff"))
    return ok(_work(Settings.of(review_settings(tariff, {})), True))


def _work(settings: Settings, is_review: bool) -> dict[str, Any]:
    given: dict[str, Any] = settings.as_text(with_given=True)
    given |= {name: list(getattr(settings.reading, name)) for name in _LISTS if name in given}
    given |= {"select": json.loads(given["select"])} if "select" in given else {}
    of_design = [setting.name for setting in fields(TariffSettings)]
    return {
        "model": {name: value for name, value in given.items() if name not in of_design and value},
        "design": {name: value for name, value in given.items() if name in of_design and value},
        "isReview": is_review,
    }
