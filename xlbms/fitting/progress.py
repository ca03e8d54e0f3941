"""Reports of how far a long job has come."""

import time
from collections.abc import Callable

Progress = Callable[[float, str], None]

_LEAST_TIMED, _WORTH_SAYING = 2, 15  # seconds


def silent(fraction: float, message: str) -> None:
    """The progress report that shows nothing."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Progress through one stage of a longer job.

    It neither runs backwards nor stands still: work that starts again is spread over the part that is left.
    """
    shown = latest = 0.0

    def report(fraction: float, message: str) -> None:
        nonlocal shown, latest
        if fraction > latest:
            shown += (1 - shown) * (fraction - latest) / (1 - latest)
        latest = min(fraction, 1)
        progress(start + (end - start) * shown, message)

    return report


def with_time_left(progress: Progress, clock: Callable[[], float] = time.monotonic) -> Progress:
    """Adds to a slow step's message how long the fit will take if it goes on at that step's pace."""
    step, began, first, latest = "", 0.0, 0.0, 0.0

    def report(fraction: float, message: str) -> None:
        nonlocal step, began, first, latest
        if message != step or fraction < latest:
            step, began, first = message, clock(), fraction
        latest, spent = fraction, clock() - began
        left = spent * (1 - fraction) / (fraction - first) if fraction > first and spent >= _LEAST_TIMED else 0
        progress(fraction, f"{message}, about {_roughly(left)} of fitting left" if left >= _WORTH_SAYING else message)

    return report


def _roughly(seconds: float) -> str:
    return f"{10 * round(seconds / 10)} seconds" if seconds < 90 else f"{round(seconds / 60)} minutes"


def prefixed(progress: Progress, prefix: str) -> Progress:
    return lambda part, stage: progress(part, prefix + stage)
