"""A few calculators, shared fairly among the users who wait for them."""

import asyncio
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from xlbms.service.protocol import Reply
from xlbms_server.calculator import Calculator, Call

_MOST_EACH = 2
_HOLD = 600  # seconds for which an idle calculator keeps a fit's data in memory


class Lane:
    """The next turn goes to the user with the fewest calls running, and then to the one who has waited longest.

    In a slow lane the last free calculator is kept for a user who has none. All methods run in the event loop.
    """

    def __init__(self, quick: bool, size: int) -> None:
        self._quick = quick
        self._calculators = [Calculator(quick) for _ in range(size)]
        self._idle = list(self._calculators)
        self._threads = ThreadPoolExecutor(size)
        self._waiting: dict[Call, asyncio.Future[Calculator]] = {}
        self._running: Counter[str] = Counter()
        self._last_turn: dict[str, float] = {}

    def start(self) -> None:
        list(self._threads.map(Calculator.start, self._calculators))

    def stop(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for calculator in self._calculators:
            calculator.stop()

    def calls_of(self, owner: str) -> int:
        return self._running[owner] + sum(call.owner == owner for call in self._waiting)

    async def ask(self, call: Call, seconds: float) -> Reply | None:
        """None if it took too long. Cancelling it gives up its place, or ends its calculation."""
        calculator = await self._turn_of(call)
        if call.fit:
            calculator.holds, calculator.holds_until = call.fit, time.monotonic() + _HOLD
        work = asyncio.get_running_loop().run_in_executor(self._threads, calculator.ask, call, seconds)
        work.add_done_callback(lambda _: self._release(call, calculator))
        try:
            return await asyncio.shield(work)
        except asyncio.CancelledError:
            call.abandoned.set()
            raise

    def forget(self, fit: str) -> None:
        for calculator in self._calculators:
            if calculator.holds == fit:
                calculator.holds_until = 0
        self._let_fits_go()

    async def _turn_of(self, call: Call) -> Calculator:
        turn: asyncio.Future[Calculator] = asyncio.get_running_loop().create_future()
        self._waiting[call] = turn
        self._hand_out()
        try:
            return await turn
        except asyncio.CancelledError:
            self._waiting.pop(call, None)
            if not turn.cancelled():
                self._release(call, turn.result())
            raise

    def _hand_out(self) -> None:
        while self._idle:
            ready = [call for call, turn in self._waiting.items() if not turn.done() and self._may_start(call.owner)]
            if not ready:
                return
            call = min(ready, key=lambda each: (self._running[each.owner], self._last_turn.get(each.owner, 0)))
            calculator = max(reversed(self._idle), key=lambda each: _suitability(each, call))
            self._idle.remove(calculator)
            self._running[call.owner] += 1
            self._last_turn[call.owner] = time.monotonic()
            self._waiting.pop(call).set_result(calculator)

    def _may_start(self, owner: str) -> bool:
        running = self._running[owner]
        return self._quick or running == 0 or (running < _MOST_EACH and len(self._idle) > 1)

    def _release(self, call: Call, calculator: Calculator) -> None:
        self._running[call.owner] -= 1
        self._idle.append(calculator)
        if call.fit:
            asyncio.get_running_loop().call_later(_HOLD + 1, self._let_fits_go)
        self._let_fits_go()
        self._hand_out()

    def _let_fits_go(self) -> None:
        for calculator in self._idle:
            if calculator.holds and calculator.holds_until < time.monotonic():
                calculator.stop()


def _suitability(calculator: Calculator, call: Call) -> tuple[bool, bool, bool]:
    """Best is one that holds the call's fit, and worst one that would have to drop another's."""
    would_drop = bool(call.fit and calculator.holds)
    return would_drop and calculator.holds == call.fit, not would_drop, calculator.is_started
