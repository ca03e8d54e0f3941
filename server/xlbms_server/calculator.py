"""One child process that answers calls, and that can be ended at any moment."""

import _thread
import base64
import contextlib
import logging
import multiprocessing
import os
import signal
import threading
import time
from dataclasses import dataclass, field
from typing import Any

from xlbms.common.errors import place_of
from xlbms.common.processes import give_way
from xlbms.service.protocol import Reply, encode, refusal
from xlbms_server.config import MEGABYTE

_TURN = 0.12  # seconds of processor time
_GLANCE = 0.1  # seconds between looks at whether a call is still wanted
log = logging.getLogger("xlbms_server")


@dataclass(eq=False)
class Call:
    """`kind`, `subject` and `body` are what `service.answers.answer` takes. `fit` is the id of any fit in the body."""

    owner: str
    kind: str
    subject: str = ""
    body: bytes = b""
    fit: str = ""
    progress: float = 0.0
    message: str = "Waiting for its turn"
    abandoned: threading.Event = field(default_factory=threading.Event)


class _TurnOver(KeyboardInterrupt):
    pass


def _serve(pipe: Any, quick: bool) -> None:
    """The child's loop. It sends a list for progress, None if the turn ran out, and a text if the engine failed."""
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
                    reply = answer(*request, lambda *progress: pipe.send(list(progress)))
                    started = None
            except Exception as error:
                started, reply = None, place_of(error)
            pipe.send(reply)


def _warmed_up(quick: bool) -> Any:
    from threadpoolctl import threadpool_limits

    from xlbms.functions.quotes import example_table
    from xlbms.functions.table import FUNCTIONS, example_cells
    from xlbms.service.answers import answer

    if quick:
        # Every late import happens now, where no interruption can leave a module half loaded.
        for function in FUNCTIONS.values():
            example_cells(function)
        policies = {"name": "a.csv", "content": base64.b64encode(b"area,level\nCity,1\n").decode()}
        answer("quotes", "", encode({"tariff": example_table(), "data": policies, "decimals": 2}))
    else:
        give_way(5)
    threadpool_limits(1)
    return answer


class Calculator:
    """Its process starts when it is first needed. That keeps the fit that it last priced, which it then `holds`."""

    def __init__(self, quick: bool) -> None:
        self.quick = quick
        self.holds = ""
        self.holds_until = 0.0
        self._process: Any = None
        self._pipe: Any = None

    @property
    def is_started(self) -> bool:
        return self._process is not None and bool(self._process.is_alive())

    def start(self) -> None:
        if self.is_started:
            return
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=[theirs, self.quick], daemon=True)
        self._process.start()
        theirs.close()
        self._pipe.recv()

    def stop(self) -> None:
        self.holds = ""
        if process := self._process:
            process.kill()
            process.join()

    def ask(self, call: Call, seconds: float) -> Reply | None:
        """None if it took too long, or was abandoned."""
        try:
            call.message = "Starting"
            self.start()
            self._pipe.send((call.kind, call.subject, call.body))
            reply = self._reply(call, time.monotonic() + seconds)
        except (EOFError, OSError):
            self.stop()
            ended = refusal(413, "The calculation ended its process, perhaps for lack of memory. Send less.")
            return None if self.quick else ended
        if len(call.body) > 32 * MEGABYTE and not call.fit:
            self.stop()  # the only sure way to give the memory back
        if isinstance(reply, str):
            log.error("A %s request failed with %s", call.kind, reply)
            return refusal(500, f"An internal error: {reply}. Please report it.")
        return reply

    def _reply(self, call: Call, deadline: float) -> Reply | str | None:
        # A quick turn is over sooner than a new process could start.
        while time.monotonic() < deadline and (self.quick or not call.abandoned.is_set()):
            if self._pipe.poll(_GLANCE):
                if not isinstance(sent := self._pipe.recv(), list):
                    return sent  # type: ignore[no-any-return]
                call.progress, call.message = sent
        self.stop()
        return None
