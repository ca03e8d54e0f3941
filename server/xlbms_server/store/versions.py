"""What a store knows of each published tariff, beside its file."""

import json
import unicodedata
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

_LONGEST, _MARKS = 80, " .-_/()&+,'"
# Some scripts join or part their letters with these.
_JOINERS = "\u200c\u200d"
# What may follow a name in an address.
PARTS = ("quotes", "changes", "sheets", "file")


@dataclass(frozen=True)
class Version:
    """`created` is in seconds since 1970, and the version is in force from the date `effective`, by default that day.

    A removed version keeps its number, so that no number has two meanings.
    """

    name: str
    version: int
    author: str
    created: float
    note: str = ""
    effective: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "effective", self.effective or date.fromtimestamp(self.created).isoformat())

    @property
    def title(self) -> str:
        return f"{self.name}, version {self.version}"

    @classmethod
    def of(cls, text: Any) -> "Version":
        return cls(**json.loads(text))

    def to_text(self) -> str:
        return json.dumps(asdict(self))

    @property
    def key(self) -> str:
        return key_of(self.name)

    def after(self, earlier: Iterable["Version"]) -> "Version | None":
        """With the next number if it has none, and the name as it was first spelt. None if its number is taken."""
        own = [each for each in earlier if each.key == self.key]
        numbers = [each.version for each in own]
        if self.version in numbers:
            return None
        return replace(self, name=own[0].name if own else self.name, version=self.version or max([0, *numbers]) + 1)


def key_of(name: str) -> str:
    """Names that differ only in case are one name."""
    return unicodedata.normalize("NFC", name).casefold()


def fault_in(name: str) -> str | None:
    """Why this cannot be a tariff's name, if it cannot."""
    for letter in name:
        if unicodedata.category(letter)[0] not in "LMN" and letter not in _MARKS + _JOINERS:
            return f"A tariff's name has letters, digits, spaces and the marks{' '.join(_MARKS)}. Leave out {letter!r}."
    if not name[:1].isalnum() or name.endswith((" ", "/")):
        return "A tariff's name starts with a letter or a digit, and does not end with a space or a slash."
    if len(name) > _LONGEST:
        return f"This name has {len(name)} characters, and a tariff's may have {_LONGEST}. Shorten it."
    _, *later = name.split("/")
    if {".", ".."} & set(later) or (later and later[-1] in PARTS):
        return "The end of this name, after a slash, has a meaning in a web address. Leave out that slash."
    return None


def in_force(versions: Iterable[Version], day: date) -> Version | None:
    """Of those that have taken effect, the last to do so. A later number corrects an earlier one of the same date."""
    begun = [each for each in versions if each.effective <= day.isoformat()]
    return max(begun, key=lambda each: (each.effective, each.version), default=None)


def in_order(versions: Iterable[Version]) -> list[Version]:
    return sorted(versions, key=lambda each: (each.key, each.version))
