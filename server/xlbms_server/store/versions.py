"""What a store knows of each published tariff, beside its file."""

import json
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

NAME_RULE = (
    "A tariff's name has up to 80 letters, digits, spaces and the marks . - _ and starts with a letter or digit."
)


@dataclass(frozen=True)
class Version:
    """`created` is in seconds since 1970. A removed version keeps its number, so that no number has two meanings."""

    name: str
    version: int
    author: str
    created: float
    note: str = ""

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


def is_name(name: str) -> bool:
    return bool(re.fullmatch(r"[^\W_][\w. -]{0,79}", name)) and not name.endswith(" ")


def in_order(versions: Iterable[Version]) -> list[Version]:
    return sorted(versions, key=lambda each: (each.key, each.version))
