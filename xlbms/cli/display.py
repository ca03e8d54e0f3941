"""Tables and progress in the terminal."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from xlbms.common.console import say, say_labelled, tell, visible
from xlbms.common.finding import Finding
from xlbms.common.finding_codes import ERROR
from xlbms.settings.wording import Wording

if TYPE_CHECKING:
    from xlbms.exhibits.table import Table


def lines_of(table: "Table", columns: Sequence[str] | None = None) -> list[str]:
    from rich.cells import cell_len

    from xlbms.exhibits.table import shown

    header, *rows = table.shown_rows()
    laid = []
    for j in (j for j, name in enumerate(table.frame.columns) if columns is None or name in columns):
        number_format = table.format_of(j)
        cells = [visible(header[j]), *(visible(shown(row[j], number_format)) for row in rows)]
        width, is_number = max(map(cell_len, cells)), table.frame.iloc[:, j].dtype.kind in "fiu"
        cells.insert(1, "-" * width)
        padded = ((cell, " " * (width - cell_len(cell))) for cell in cells)
        laid.append([space + cell if is_number else cell + space for cell, space in padded])
    return ["  ".join(line) for line in zip(*laid, strict=True)]


def show(table: "Table", columns: Sequence[str] | None = None, alarm: str | None = None) -> None:
    say()
    say(f"{table.title} (NOT CONVERGED)" if alarm else table.title)
    for line in lines_of(table, columns):
        print(line.rstrip())
    if table.note:
        say(table.note)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"Warning: {warning}")


def wrote(asked: Path, written: Path) -> None:
    tell(f"Wrote {written}" + (f", because {asked} is open in another program." if written != asked else ""))


@contextmanager
def waiting(message: str) -> Iterator[None]:
    """A spinner on a terminal, for work whose length is not known."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(visible(message)), spinner="line"):
        yield


@contextmanager
def progress(quiet_seconds: float = 0) -> Iterator[Callable[[float, str], None]]:
    """A bar on a terminal. In a log, a line for each stage and each tenth, but at most one in `quiet_seconds`."""
    started = time.monotonic()
    if sys.stderr and sys.stderr.isatty():
        from rich import progress as bars
        from rich.console import Console

        parts = (
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("{task.description}"),
        )
        with bars.Progress(*parts, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Starting", total=1)
            yield lambda fraction, message: bar.update(task, completed=fraction, description=message)
    else:
        seen: set[tuple[int, str]] = set()
        last = started

        def report(fraction: float, message: str) -> None:
            nonlocal last
            if (int(10 * fraction), message) not in seen and time.monotonic() - last >= quiet_seconds:
                last = time.monotonic()
                seen.add((int(10 * fraction), message))
                tell(f"{fraction:4.0%} {message}")

        yield report
    tell(f"Done in {time.monotonic() - started:.1f} s.")


def answer(sentences: list[Finding], wording: Wording) -> None:
    """What forbids the tariff, its labelled figures, the warnings, and last any sentence that has no figure."""
    errors = [each for each in sentences if each.severity == ERROR]
    others = [each for each in sentences if not each.brief and each not in errors]
    for error in errors:
        say(error.prefix + wording(error))
    say_labelled({label: text for each in sentences for label, text in each.brief.items()})
    say()
    for sentence in sorted(others, key=lambda each: each.is_statement):
        say(sentence.prefix + wording(sentence))
