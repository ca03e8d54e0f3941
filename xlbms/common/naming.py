"""The one way in which a message names a setting: as `{trend}`, or with a value as `{until:2023}`.

Each front end puts that in its reader's own terms. A user's text stands in quotes, and is passed over.
"""

import re
from collections.abc import Callable

# From a setting's name and the value to give it, if any, to the words that a reader knows it by.
NameSetting = Callable[[str, str], str]
_NAMED = re.compile(r"""(?<!\w)'[^']*'(?!\w)|"[^"]*"|\{([a-z][a-z_]+)(?::([^{}]*))?\}""")


def setting(name: str) -> str:
    """For a message whose setting is known only when it is written."""
    return f"{{{name}}}"


def as_flag(name: str, value: str = "") -> str:
    return f"--{name.replace('_', '-')} {value}".strip()


def settings_in(text: str) -> list[tuple[str, str]]:
    """Each setting that the text names, with its value or else an empty text."""
    return [(found[1], found[2] or "") for found in _NAMED.finditer(text) if found[1]]


def worded(text: str, name_setting: NameSetting = as_flag) -> str:
    def words(found: re.Match[str]) -> str:
        if not found[1]:
            return found[0]
        named = name_setting(found[1], found[2] or "")
        starts_a_sentence = found.start() == 0 or text[: found.start()].endswith(". ")
        return named[0].upper() + named[1:] if starts_a_sentence and " " in named else named

    return _NAMED.sub(words, text)
