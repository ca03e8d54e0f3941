"""Requests from the command line to a team's server."""

import json
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path
from typing import Any

from xlbms.common.errors import EngineError, InputError
from xlbms.tariff.tariff import Tariff

_FIXES = {
    401: "Set XLBMS_TOKEN to a token from xlbms-server token add.",
    421: "Start the server with --allow-host and this name.",
}


def exchange(address: str, token: str | None, route: str, *wanted: str, body: Any = None) -> list[Any]:
    """The `wanted` members of the reply. With a `body` it is a POST."""
    from xlbms.workbook.live.build import server_address

    content = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(server_address(address) + route, content, {"Content-Type": "application/json"})
    if token:
        request.add_unredirected_header("Authorization", f"Bearer {token.strip()}")
    try:
        with urllib.request.urlopen(request, timeout=5 if body is None else 90) as reply:
            members = json.load(reply)
        return [members[name] for name in wanted]
    except urllib.error.HTTPError as error:
        with error:
            raise EngineError(f"{address} answered {error.code}. {_FIXES.get(error.code) or _reason(error)}") from None
    except OSError as error:
        cause = getattr(error, "reason", error)
        raise EngineError(
            f"cannot reach {address} ({cause}). Start xlbms-server, or check the address and its certificate."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise EngineError(f"{address} does not answer as xlbms does. Check the address.") from None


def publish(file: Path, name: str, note: str, effective: str | None, address: str, token: str | None) -> str:
    if not name.strip():
        raise InputError("The tariff's name is empty. Give one, such as Motor.")
    body = {"tariff": json.loads(Tariff.load(file).to_json()), "note": note} | (
        {"effective": effective} if effective else {}
    )
    route = f"/v1/tariffs/{urllib.parse.quote(name, safe='')}"
    name, version = exchange(address, token, route, "name", "version", body=body)
    return f"Published {name}, version {version}."


def _reason(error: urllib.error.HTTPError) -> str:
    try:
        return str(json.load(error)["error"]["message"])
    except (OSError, ValueError, KeyError, TypeError):
        return "Check the address."
