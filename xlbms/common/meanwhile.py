"""Work that goes on beside the main thread's. NumPy lets the two share the cores."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


def meanwhile(work: Callable[[], Result], at_once: bool = False) -> "Future[Result]":
    """Its thread does not keep the program alive. With `at_once` there is none, and the work is done on return."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    if at_once:
        future.set_result(work())
    else:
        threading.Thread(target=run, daemon=True).start()
    return future
