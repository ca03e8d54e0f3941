"""Flags that are typed as one text, as in the add-in's dialog."""

import shlex
from typing import Any

from xlbms.common.errors import InputError, quote
from xlbms.common.values import choice
from xlbms.settings.groups import SETTINGS


def read_flags(text: str) -> dict[str, Any]:
    """The settings in text such as `--trend --options "monotone; max=2"`."""
    words = shlex.shlex(text.translate(str.maketrans("“”", '""')), posix=True)
    words.whitespace_split, words.commenters, words.escape, words.quotes = True, "", "", '"'
    try:
        left = list(words)
    except ValueError:
        raise InputError(f"flags: {quote(text, 200)} has a quote that is not closed. Add the second one.") from None
    found: dict[str, Any] = {}
    while left:
        flag, is_joined, value = left.pop(0).partition("=")
        if not flag.startswith("--"):
            raise InputError(f"flags: {quote(flag)} is not a flag. Put a value that has spaces in double quotes.")
        name = choice(flag[2:].replace("-", "_"), "flags", list(SETTINGS))
        if not is_joined and SETTINGS[name].metadata["kind"] == "boolean":
            value = "yes"
        elif not is_joined:
            if not left or left[0].startswith("--"):
                raise InputError(f"flags: {flag} has no value. Give one after it.")
            value = left.pop(0)
        if name in found:
            raise InputError(f"flags: {flag} is given twice. Keep one.")
        found[name] = value
    return found
