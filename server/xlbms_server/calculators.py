"""The processes that answer formulas, checks, designs and shares.

A formula first gets a short turn in the quick lane. If that is not enough it is stopped there and starts
again in the slow lane, at a lower priority, so that heavy calls only ever wait for each other.
"""

import _thread
import asyncio
import contextlib
import logging
import multiprocessing
import os
import queue
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from xlbms.common.errors import place_of
from xlbms.common.processes import give_way
from xlbms.service.protocol import Reply, refusal
from xlbms_server.config import MEGABYTE, Config

_TURN = 0.12  # seconds of processor time
_QUICK_BODY = MEGABYTE // 4
_QUICK_KINDS = ("function", "functions", "accept", "preview")
_MAX_WAITING = 16
_REPORT = 5  # a whole report gets this many calls' time
log = logging.getLogger("xlbms_server")


class _TurnOver(KeyboardInterrupt):
    pass


def _serve(pipe: Any, quick: bool) -> None:
    """The child's loop. It replies None if the turn ran out, and a text if the engine failed."""
    started: float | None = None

    def interrupt(*_: object) -> None:
        nonlocal started
        if started is not None and time.process_time() - started > _TURN:
            started = None
            raise _TurnOver

    def watch() -> None:
        parent = multiprocessing.parent_process()
        while parent and parent.is_alive():
            time.sleep(0.03 if quick else 1)
            if started is not None:
                _thread.interrupt_main()
        os._exit(0)

    # This also makes the child deaf to Ctrl-C, which is the server's to handle.
    signal.signal(signal.SIGINT, interrupt)
    threading.Thread(target=watch, daemon=True).start()
    answer = _warmed_up(quick)
    with contextlib.suppress(EOFError, OSError):
        pipe.send(None)
        while True:
            request, reply = pipe.recv(), None
            try:
                with contextlib.suppress(_TurnOver):
                    started = time.process_time() if quick else None
                    reply = answer(*request)
                    started = None
            except Exception as error:
                started, reply = None, place_of(error)
            pipe.send(reply)


def _warmed_up(quick: bool) -> Any:
    from threadpoolctl import threadpool_limits

    from xlbms.functions.table import FUNCTIONS, example_cells
    from xlbms.service.answers import answer

    if quick:
        # Every late import happens now, where no interruption can leave a module half loaded.
        for function in FUNCTIONS.values():
            example_cells(function)
    else:
        give_way(5)
    threadpool_limits(1)
    return answer


class _Calculator:
    """One child process, started when first needed and again after it has been ended."""

    def __init__(self, quick: bool) -> None:
        self.quick = quick
        self._process: Any = None
        self._pipe: Any = None

    def start(self) -> None:
        if self._process is not None and self._process.is_alive():
            return
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=[theirs, self.quick], daemon=True)
        self._process.start()
        theirs.close()
        self._pipe.recv()

    def stop(self) -> None:
        if process := self._process:
            process.kill()
            process.join()

    def ask(self, request: tuple[str, str, bytes], seconds: float) -> Reply | None:
        """None if it took too long."""
        try:
            self.start()
            self._pipe.send(request)
            if not self._pipe.poll(seconds):
                self.stop()
                return None
            reply = self._pipe.recv()
        except (EOFError, OSError):
            self.stop()
            return (
                None
                if self.quick
                else refusal(413, "The calculation ended its process, perhaps for lack of memory. Send less.")
            )
        if len(request[2]) > 32 * MEGABYTE:
            self.stop()  # the only sure way to give the memory back
        if isinstance(reply, str):
            log.error("A %s request failed with %s", request[0], reply)
            return refusal(500, f"An internal error: {reply}. Please report it.")
        return reply  # type: ignore[no-any-return]


class _Lane:
    def __init__(self, quick: bool, size: int = 2) -> None:
        self.calculators, self.waiting = [_Calculator(quick) for _ in range(size)], 0
        self.threads = ThreadPoolExecutor(size)
        self._idle: queue.LifoQueue[_Calculator] = queue.LifoQueue()
        for calculator in self.calculators:
            self._idle.put(calculator)

    async def ask(self, request: tuple[str, str, bytes], seconds: float) -> Reply | None:
        def work() -> Reply | None:
            calculator = self._idle.get()
            try:
                return calculator.ask(request, seconds)
            finally:
                self._idle.put(calculator)

        self.waiting += 1
        try:
            return await asyncio.wrap_future(self.threads.submit(work))
        finally:
            self.waiting -= 1


class Calculators:
    def __init__(self, config: Config) -> None:
        self._config, self._quick, self._slow = config, _Lane(quick=True), _Lane(quick=False)

    def __enter__(self) -> "Calculators":
        list(self._quick.threads.map(_Calculator.start, self._quick.calculators))
        return self

    def __exit__(self, *_: object) -> None:
        for lane in (self._quick, self._slow):
            lane.threads.shutdown(wait=False, cancel_futures=True)
            for calculator in lane.calculators:
                calculator.stop()

    async def answer(self, kind: str, subject: str = "", body: bytes = b"") -> Reply:
        request = (kind, subject, body)
        if kind in _QUICK_KINDS and len(body) <= _QUICK_BODY and (reply := await self._quick.ask(request, 5)):
            return reply
        if self._slow.waiting >= _MAX_WAITING:
            return refusal(429, f"{_MAX_WAITING} heavy calls are waiting, which is the limit. Try again in a minute.")
        # A large table takes time to read, however simple the question.
        seconds = self._config.call_time * (1 + len(body) / (32 * MEGABYTE)) * (_REPORT if kind == "tariff" else 1)
        late = f"The call passed the server's time limit of {seconds:.0f} seconds. Use fewer levels, classes or years."
        return await self._slow.ask(request, seconds) or refusal(422, late)
