"""The OpenAPI description of the bodies. They are checked by the engine, so that messages match Excel's."""

from dataclasses import fields
from typing import Any

from xlbms.functions.function import Function
from xlbms.functions.table import EXAMPLE_RANGES
from xlbms.settings import OF_FILE, SETTINGS, TariffSettings
from xlbms.settings.wording import CLIENTS, title_of

Schema = dict[str, Any]
TEXT: Schema = {"type": "string"}


def _list(items: Schema, **more: Any) -> Schema:
    return {"type": "array", "items": items, **more}


def _object(properties: Schema, *required: str, closed: bool = False) -> Schema:
    return {"type": "object", "properties": properties, "required": list(required), "additionalProperties": not closed}


_CELL = {"anyOf": [{"type": ["number", "string", "boolean", "null"]}, _object({"error": TEXT}, "error", closed=True)]}
_ROWS = _list(_list(_CELL))
_FILE = _object({"name": TEXT, "content": {**TEXT, "contentEncoding": "base64"}}, "name", "content", closed=True)
_TABLE = {"anyOf": [_ROWS, _FILE], "description": "A header and rows, or a file of any kind that xlbms reads."}
_PROBLEM = _object({"code": TEXT, "message": TEXT}, "code", "message")
_KINDS: dict[str, Schema] = {
    "names": {"anyOf": [_list(TEXT), TEXT]},
    "mapping": {"type": ["object", "string"]},
    **{kind: {"type": kind} for kind in ("string", "integer", "number", "boolean")},
}
_SETTINGS = {
    name: {
        **_KINDS[about["kind"]],
        "title": title_of(name),
        "description": about["help"],
        **({"enum": about["choices"]} if "choices" in about else {}),
    }
    for name, about in ((name, setting.metadata) for name, setting in SETTINGS.items())
}

FIT_REQUEST = _object(
    {
        "data": _TABLE,
        "claims_list": _TABLE,
        "claims_sheet": TEXT,
        "holdout": _TABLE,
        "settings": _object(_SETTINGS, closed=True),
        "client": {"enum": list(CLIENTS), "description": "Who reads the messages, if not someone who knows the flags."},
        "flags": {**TEXT, "description": "More settings, as flags of xlbms fit."},
        "first_row": {
            "type": "integer",
            "minimum": 1,
            "description": "The sheet's row at which the data's rows start.",
        },
        "full_report": {"type": "boolean", "description": "Run the backtest too, if the data allow one."},
        "pricing": {"type": "boolean", "description": "Take the defaults of xlbms tariff, in place of xlbms fit's."},
        "draws": {
            "type": "string",
            "description": "From an earlier fit's sheets, to reuse; or empty, to ask for them.",
        },
        "keep": {"type": "boolean", "description": "Keep the data with the results, to price other designs."},
    },
    closed=True,
)
SHARE_REQUEST = _object(
    {"ranges": {"type": "object", "additionalProperties": _ROWS}, "data": _ROWS, "claims_list": _ROWS},
    "ranges",
    closed=True,
)
FILE = "application/octet-stream"
SCALE_REQUEST, SCALE = _object({"table": _TABLE}, "table", closed=True), _object({"scale": TEXT}, "scale")
_TARIFF = {
    "anyOf": [{"type": "object"}, _ROWS],
    "description": "A tariff's JSON, its file, or the rows of Tariff_Table.",
}
TARIFF_FILE = _object({"tariff": _TARIFF, "as": {"enum": ["json", "xlsx", "zip"]}}, "tariff", closed=True)
TARIFF_FORM = _object({"tariff": _TARIFF}, "tariff", closed=True)
TARIFF_SHEETS = _object({"tariff": _TARIFF, "name": TEXT}, "tariff", closed=True)
_NUMBER = {"type": ["number", "null"]}
_QUOTES = {
    "data": _TABLE,
    "renew": {"type": "boolean", "description": "The data are a claims history: move each policy first."},
    "claims_list": _TABLE,
    "settings": _object({name: _SETTINGS[name] for name in OF_FILE}, closed=True),
    "decimals": {"type": "integer", "minimum": 0, "maximum": 8, "description": "Round the amounts to so many."},
    "client": {"enum": ["page"]},
}
QUOTES = _object(_QUOTES, "data", closed=True)
QUOTES_WITH_TARIFF = _object(_QUOTES | {"tariff": _TARIFF}, "data", "tariff", closed=True)
_DATE = {
    **TEXT,
    "format": "date",
    "description": "From when the version is in force. By default, the day it is published.",
}
_NEXT = {
    "type": "integer",
    "description": "The number that it is to get. Sending it again then makes no second version.",
}
PUBLICATION = _object({"tariff": _TARIFF, "note": TEXT, "effective": _DATE, "version": _NEXT}, "tariff", closed=True)
VERSION = _object(
    {
        "name": TEXT,
        "version": {"type": "integer"},
        "author": TEXT,
        "created": _NUMBER,
        "note": TEXT,
        "effective": _DATE,
    },
    "name",
    "version",
)
WORK = _object({"revision": {"type": "integer"}, "work": {"type": "object"}}, "revision")
WORKING = _object({"tariff": _TARIFF, "policy": {"type": "object"}, "renewal": {"type": "boolean"}}, "tariff", "policy")
TARIFFS = _object(
    {"tariffs": _list(VERSION, description="The latest of each, with all of them as versions.")}, "tariffs"
)
COLUMNS = _object({"rows": _ROWS, "factors": _list({"type": "object"})}, "rows", "factors")
_RATING = _object({setting.name: _SETTINGS[setting.name] for setting in fields(TariffSettings)}, closed=True)
DESIGN = _object(
    {
        "settings": _RATING,
        "kept": _RATING | {"description": "For an overview: the settings of a design to compare this one with."},
        "relativities": _list(_NUMBER, description="Your own, in place of the method's."),
        "client": {"enum": ["page"]},
    },
    closed=True,
)
PREVIEW = _object(
    {
        **dict.fromkeys(("probability", "relativity"), _list(_NUMBER)),
        **dict.fromkeys(("hmse", "balance"), _NUMBER),
        "levels": _list(_CELL),
        "classes": _list(_object({"name": TEXT, "share": _NUMBER, "balance": _NUMBER}), description="The 60 largest."),
    },
    "levels",
    "relativity",
    "hmse",
)
CELLS = _object({"cells": _ROWS}, "cells")
HEALTH = _object({"status": TEXT}, "status")
FUNCTION_LIST = _object({"version": TEXT, "functions": _list({"type": "object"})}, "version", "functions")
ACCEPTED = _object({"id": TEXT}, "id")
STATUS = _object(
    {
        "state": {"enum": ["queued", "running", "done", "failed", "cancelled"]},
        "progress": {"type": "number", "minimum": 0, "maximum": 1},
        "message": TEXT,
        "result": {"type": "object", "description": "What xlbms fit --json prints."},
        "error": _PROBLEM,
        "id": TEXT,
        "name": {**TEXT, "description": "The data's."},
        **dict.fromkeys(("created", "expires"), _NUMBER | {"description": "In seconds since 1970."}),
        "place": {"type": ["integer", "null"], "description": "In the queue, from 1."},
        "keeps": {"type": "boolean", "description": "Whether the data are kept with the results."},
    },
    "state",
    "progress",
)
LISTED = _object(
    {"user": TEXT, "keep_hours": _NUMBER, "fits": _list(STATUS), "uploads": _list(ACCEPTED)}, "fits", "uploads"
)
CHECK = _object(
    {"ok": {"type": "boolean"}, **dict.fromkeys(("header", "notes", "warnings", "problems"), _list(TEXT))},
    "ok",
    "problems",
)
SHEETS = _object(
    {**dict.fromkeys(("blocks", "more_blocks", "sheets"), _list({"type": "object"})), "warnings": _list(TEXT)},
    "warnings",
)
SHARED = _object({"content": {**TEXT, "contentEncoding": "base64"}}, "content")
_REFUSALS = {
    401: "No valid token.",
    403: "A request from another web site.",
    404: "No such fit, call or tariff for this token.",
    408: "The body came too slowly.",
    409: "The fit is not done.",
    413: "Too large.",
    421: "An unknown Host header.",
    422: "Bad input; the message gives the place and the fix.",
    429: "Too much is waiting.",
    503: "The store cannot be reached, or a fit could not start.",
    507: "The disk or Redis is full.",
}


def function_request(function: Function) -> Schema:
    shapes = [_CELL, _list(_CELL), _ROWS]
    arguments = [{"anyOf": shapes, "title": a.name, "description": a.help} for a in function.arguments]
    example = {"args": [EXAMPLE_RANGES.get(value, value) for value in function.example]}
    listed = {"type": "array", "prefixItems": arguments, "maxItems": len(arguments)}
    return _object({"args": listed}, "args", closed=True) | {"examples": [example]}


def described(
    summary: str, reply: Schema | str, request: Schema | str | None = None, status: int = 200, in_base64: bool = False
) -> dict[str, Any]:
    """A route's keywords. `reply` is a schema, or the media type of a file, which may also come `in_base64`."""

    def body(schema: Schema | str) -> Schema:
        return {"content": {schema: {}} if isinstance(schema, str) else {"application/json": {"schema": schema}}}

    refusals = {
        code: {"description": text, **body(_object({"error": _PROBLEM}, "error"))} for code, text in _REFUSALS.items()
    }
    replied = {"content": body(reply)["content"] | (body(SHARED)["content"] if in_base64 else {})}
    return {
        "summary": summary,
        "status_code": status,
        "responses": {status: replied, **refusals},
        "openapi_extra": {"requestBody": {"required": True, **body(request)}} if request else None,
    }
