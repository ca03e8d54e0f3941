"""What both commands share. Results go to standard output; progress, timings and warnings to standard error."""

import atexit
import gc
import io
import sys
import textwrap
from collections.abc import Callable, Mapping

from xlbms.common.errors import EngineError, InputError

_WIDTH = 100


def visible(text: str) -> str:
    """Control characters in users' text are spelt out, so that it cannot drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def tell(line: str) -> None:
    if sys.stderr:
        print(visible(line), file=sys.stderr, flush=True)


def say(text: str = "") -> None:
    print(_wrapped(text))


def say_labelled(figures: Mapping[str, str]) -> None:
    """A line for each figure, with the labels in a column."""
    width = max(map(len, figures), default=0) + 2
    for label, text in figures.items():
        print(_wrapped(label.ljust(width) + text, width))


def _wrapped(text: str, indent: int = 0) -> str:
    return textwrap.fill(
        visible(text), _WIDTH, subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
    )


def run(command: Callable[[], object]) -> None:
    """Bad input exits with 2, and a missing or failed engine with 1."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # under pythonw there is none
            stream.reconfigure(errors="backslashreplace")
    # The libraries make a million lasting objects, which the collector would walk many times as they load and at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        command()
    except (InputError, EngineError) as error:
        for line in str(error).splitlines():
            tell(f"Error: {line}")
        sys.exit(2 if isinstance(error, InputError) else 1)
