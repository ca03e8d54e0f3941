"""Replies, and the reading of request bodies. This module is light enough for the server's own process."""

import base64
import json
import re
from collections.abc import Collection
from typing import Any, NamedTuple, NoReturn

from xlbms.common.errors import InputError, choices, quote

MAX_DEPTH = 8
_HALF_PAIR = re.compile(rb"\\u[dD][89a-fA-F]")
_NOT_A_BRACKET = bytes(set(range(256)) - set(b'[]{}"'))


class Reply(NamedTuple):
    status: int
    content: bytes


def encode(payload: Any) -> bytes:
    """ASCII only, so that no client has to know an encoding."""
    return json.dumps(payload, allow_nan=False, separators=(",", ":")).encode()


def ok(payload: Any, status: int = 200) -> Reply:
    return Reply(status, encode(payload))


def in_base64(file: bytes) -> Reply:
    """A file as the macros take it, since the Local connection carries only text."""
    return ok({"content": base64.b64encode(file).decode()})


def error_payload(message: str, code: str = "#VALUE!") -> dict[str, Any]:
    return {"error": {"code": code, "message": message}}


def refusal(status: int, message: str, code: str | None = None) -> Reply:
    """Bad input is #VALUE! in a cell, and anything else #N/A."""
    return ok(error_payload(message, code or ("#VALUE!" if status in (413, 422) else "#N/A")), status)


def read_body(body: bytes, known: Collection[str]) -> dict[str, Any]:
    """A JSON object with no members but the known ones."""
    if _too_deep(body):
        raise InputError(f"The request is nested more than {MAX_DEPTH} deep. Send rows of numbers and text.")
    try:
        given = json.loads(body.decode("utf-8-sig"), parse_constant=_no_constant, parse_int=_integer)
        if _HALF_PAIR.search(body):
            json.dumps(given, ensure_ascii=False).encode()
    except (ValueError, RecursionError) as error:
        where = f" near character {error.pos}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"The request is not valid JSON in UTF-8{where}.") from None
    if not isinstance(given, dict):
        raise InputError(f"The request must be a JSON object with the members {', '.join(known)}.")
    for name in given.keys() - set(known):
        raise InputError(f"The request has an unknown member {quote(name)}. {choices(name, known)}")
    return given


def _too_deep(body: bytes) -> bool:
    """Each pass removes the innermost brackets, so what outlasts `MAX_DEPTH` passes is nested deeper."""
    marks = body.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_A_BRACKET).replace(b'""', b"")
    marks = b"".join(marks.split(b'"')[::2]).translate(bytes.maketrans(b"{}", b"[]"))
    for _ in range(MAX_DEPTH):
        marks = marks.replace(b"[]", b"")
    return b"[]" in marks or marks.count(b"[") > MAX_DEPTH


def _integer(digits: str) -> int:
    if len(digits) > 100:
        raise ValueError(digits[:20])
    return int(digits)


def _no_constant(name: str) -> NoReturn:
    raise ValueError(name)
