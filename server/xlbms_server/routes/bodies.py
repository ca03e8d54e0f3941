"""Reading a request's body, and sending a file."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import HTTPException, Request, Response

from xlbms.service.protocol import Reply, in_base64
from xlbms_server.config import MEGABYTE
from xlbms_server.guard import response

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_PATIENCE = 60


class Bodies:
    """Reads request bodies within a limit for each, and a limit for the large ones together."""

    def __init__(self, most: int) -> None:
        self._most, self._held = most, 0

    @asynccontextmanager
    async def read(self, request: Request, limit: int) -> AsyncIterator[bytes]:
        too_large = HTTPException(
            413, f"The request is over the limit of {limit / MEGABYTE:g} MB. Send fewer rows or columns."
        )
        if int(request.headers.get("content-length", 0)) > limit:
            raise too_large
        chunks, size, stream = [], 0, request.stream()
        try:
            while chunk := await asyncio.wait_for(anext(stream, b""), _PATIENCE):
                chunks.append(chunk)
                size, self._held = size + len(chunk), self._held + len(chunk)
                if size > limit:
                    raise too_large
                if self._held > self._most and size > MEGABYTE:
                    raise HTTPException(429, "Several large requests are under way. Try again in a minute.")
            chunks = [b"".join(chunks)]
            yield chunks[0]
        except TimeoutError:
            raise HTTPException(408, f"Nothing arrived for {_PATIENCE} seconds. Send the request again.") from None
        finally:
            self._held -= size


def file_response(reply: Reply, media_type: str, name: str, as_text: bool = False) -> Response:
    if reply.status != 200 or as_text:
        return response(reply if reply.status != 200 else in_base64(reply.content))
    return Response(reply.content, 200, {"Content-Disposition": f'attachment; filename="{name}"'}, media_type)
