"""Calls that run on after their request has been answered, so that they can show progress and be cancelled.

They are kept in memory only. Whoever loses one in a restart simply asks again.
"""

import asyncio
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from fastapi import APIRouter, HTTPException, Request, Response

from xlbms.service.protocol import Reply, ok
from xlbms_server.calculator import Call
from xlbms_server.calculators import Calculators
from xlbms_server.guard import response
from xlbms_server.routes import schemas
from xlbms_server.routes.schemas import described

PATIENCE = 20.0  # seconds for which a call outlives the last question about it
_WAIT = 0.5  # seconds for which such a question waits for the answer


@dataclass(eq=False)
class _Started:
    call: Call
    work: "asyncio.Task[Reply]"
    respond: Callable[[Reply], Response]
    asked: float = field(default_factory=time.monotonic)


class Background:
    def __init__(self, calculators: Calculators) -> None:
        self._calculators = calculators
        self._started: dict[str, _Started] = {}

    def start(self, call: Call, respond: Callable[[Reply], Response]) -> Response:
        key = secrets.token_hex(16)
        self._started[key] = _Started(call, asyncio.create_task(self._calculators.run(call)), respond)
        self._drop_if_forgotten(key)
        return response(ok({"id": key}, 202), {"Location": f"/v1/calls/{key}"})

    def add_routes(self, router: APIRouter) -> None:
        about = described("A background call's progress, with 202, and in the end its answer", {"type": "object"})
        about["responses"][202] = about["responses"][200] | {"description": "It is still under way."}

        @router.get("/calls/{id}", **about)
        async def show(request: Request, id: str) -> Response:
            started = self._find(request, id)
            await asyncio.wait([started.work], timeout=_WAIT)
            if not self._find(request, id).work.done():
                return response(ok({"progress": started.call.progress, "message": started.call.message}, 202))
            return started.respond(self._started.pop(id).work.result())

        @router.delete("/calls/{id}", **described("Cancel a background call", schemas.ACCEPTED))
        async def cancel(request: Request, id: str) -> Response:
            self._find(request, id)
            self._drop(id)
            return response(ok({"id": id}))

    def forget(self, fit: str) -> None:
        for key in [key for key, started in self._started.items() if started.call.fit == fit]:
            self._drop(key)
        self._calculators.forget(fit)

    def _find(self, request: Request, key: str) -> _Started:
        started = self._started.get(key)
        if started is None or started.call.owner != request.scope["owner"]:
            raise HTTPException(404, "There is no such call. It was answered, cancelled or left alone. Start it again.")
        started.asked = time.monotonic()
        return started

    def _drop(self, key: str) -> None:
        self._started.pop(key).work.cancel()

    def _drop_if_forgotten(self, key: str) -> None:
        if started := self._started.get(key):
            left = started.asked + PATIENCE - time.monotonic()
            if left > 0:
                asyncio.get_running_loop().call_later(left, self._drop_if_forgotten, key)
            else:
                self._drop(key)
