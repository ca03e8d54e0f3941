"""The errors and warnings that xlbms raises."""

import traceback
from collections.abc import Iterable
from difflib import get_close_matches

from xlbms.common.naming import worded


class InputError(ValueError):
    """Input that cannot be used. The message gives the place, the cause and the fix."""

    @property
    def text(self) -> str:
        """The message as it was written, with each setting as `{trend}`."""
        return super().__str__()

    def __str__(self) -> str:
        return worded(self.text)


class DataError(InputError):
    """Every problem found in a claims history, so that they can be corrected in one go."""

    def __init__(self, problems: Iterable[str]) -> None:
        self.texts = list(problems)
        self.problems = [worded(text) for text in self.texts]
        super().__init__(self.texts)

    @property
    def text(self) -> str:
        return "\n".join(self.texts)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class AccuracyError(InputError):
    """The inputs are so extreme that the result cannot be computed to the stated accuracy."""


class EngineError(RuntimeError):
    """A fitting engine is missing or has failed."""


class FitWarning(UserWarning):
    """Something in the data or the posterior that the user should know of."""


class ConvergenceWarning(FitWarning):
    """The fit has not converged, so its numbers must not be used for pricing."""


def quote(value: object, most: int = 60) -> str:
    """Show a user's value in a message: quoted, short, and with no control characters."""
    text = str(value)
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def choices(given: object, known: Iterable[str], most: int = 20) -> str:
    """The fix for a name that is not among the known ones."""
    names = list(known)
    close = get_close_matches(str(given)[:100], names[:1000], n=1)
    listed = ", ".join(names[:most]) + (", ..." if len(names) > most else "")
    return (f"Did you mean {close[0]}? " if close else "") + f"Use one of: {listed}."


def place_of(error: BaseException) -> str:
    """An unexpected error's kind and origin, without its message, which might quote the user's data."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if "xlbms" in frame.filename] or frames
    return f"{type(error).__name__} in {own[-1].name}, line {own[-1].lineno}" if own else type(error).__name__
