"""Where formulas, checks, designs and files are worked out.

A formula first gets a short turn in the quick lane. If that is not enough it is stopped there and starts
again in the slow lane, at a lower priority, so that heavy calls only ever wait for each other.
"""

import asyncio

from starlette.requests import ClientDisconnect, Request

from xlbms.service.protocol import Reply, refusal
from xlbms_server.calculator import Call
from xlbms_server.config import MEGABYTE, Config
from xlbms_server.lane import Lane

_QUICK_BODY = MEGABYTE // 4
_QUICK_KINDS: tuple[str, ...] = ("function", "functions", "accept", "preview", "publishable", "changes")
_QUICK_KINDS += ("quotes", "published-quotes", "working")
_MOST_CALLS = 16  # of one user
_REPORT = 5  # a whole report gets this many calls' time


class Calculators:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._quick = Lane(quick=True, size=2)
        self._slow = Lane(quick=False, size=4)

    def __enter__(self) -> "Calculators":
        self._quick.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._quick.stop()
        self._slow.stop()

    async def answer(self, request: Request, kind: str, subject: str = "", body: bytes = b"") -> Reply:
        return await self.run(Call(request.scope["owner"], kind, subject, body), request)

    async def run(self, call: Call, request: Request | None = None) -> Reply:
        """With a request, whose body has been read, the call is dropped if its sender goes away."""
        is_light = call.kind in _QUICK_KINDS and len(call.body) <= _QUICK_BODY
        if is_light and (reply := await self._quick.ask(call, 5)):
            return reply
        if request is None:
            return await self._slowly(call)
        work, leaving = asyncio.create_task(self._slowly(call)), asyncio.create_task(_disconnected(request))
        try:
            await asyncio.wait([work, leaving], return_when=asyncio.FIRST_COMPLETED)
            if not work.done():
                raise ClientDisconnect
            return work.result()
        finally:
            work.cancel()
            leaving.cancel()

    def forget(self, fit: str) -> None:
        """Leave none of a deleted fit's data in memory."""
        self._slow.forget(fit)

    async def _slowly(self, call: Call) -> Reply:
        if self._slow.calls_of(call.owner) >= _MOST_CALLS:
            return refusal(429, f"You have {_MOST_CALLS} heavy calls waiting, which is the limit. Try in a minute.")
        # A large table takes time to read, however simple the question.
        seconds = self._config.call_time * (1 + len(call.body) / (32 * MEGABYTE)) * (_REPORT if call.fit else 1)
        late = f"The call passed the server's time limit of {seconds:.0f} seconds. Use fewer levels, classes or years."
        return await self._slow.ask(call, seconds) or refusal(422, late)


async def _disconnected(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
