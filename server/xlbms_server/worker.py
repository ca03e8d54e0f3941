"""The threads that run fits and look after the store."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from xlbms.common.errors import place_of
from xlbms_server.jobs import Jobs
from xlbms_server.store.records import STORE_ERRORS, cause_of, lack_of_room
from xlbms_server.tokens import Tokens

log = logging.getLogger("xlbms_server")


@contextmanager
def working(jobs: Jobs, tokens: Tokens | None = None) -> Iterator[None]:
    """Run fits until the block ends. Those still running then go back to the queue."""

    def take() -> bool:
        if task := jobs.huey.dequeue():
            task.execute()
        return task is not None

    def tidy() -> None:
        if tokens:
            jobs.cancel_all(tokens.revoked())
        jobs.sweep()

    stopping = jobs.runs.stopping
    loops = [(take, 0.2)] * jobs.config.workers + [(tidy, 1.0)]
    if jobs.config.workers:
        loops.append((jobs.store.beat, 1.0))
    threads = [threading.Thread(target=_repeat, args=[*loop, stopping], daemon=True) for loop in loops]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stopping.set()
        for thread in threads:
            thread.join(10)


def _repeat(step: Callable[[], bool | None], pause: float, stopping: threading.Event) -> None:
    """`step` returns whether there may be more to do at once. A fault that lasts is logged once."""
    told = None
    while not stopping.is_set():
        try:
            if not step():
                stopping.wait(pause)
            told = None
        except Exception as error:
            cause = cause_of(error) if isinstance(error, STORE_ERRORS) else lack_of_room(error) or ""
            if told != (fault := f"{place_of(error)}. {cause}"):
                log.error("A worker will try again after %s", told := fault)
            stopping.wait(1)
