"""What a store holds, what it can do, and how it fails."""

import json
import sqlite3
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Protocol

import redis

from xlbms.service.fit_process import is_disk_full
from xlbms_server.database import is_full
from xlbms_server.store.versions import Version

# Format 1 has tokens' hashes as owners, and lacks the fields of a record after `deadline`. Formats 1 and 2 have no
# published tariffs. Formats 1 to 3 lack a record's `revision` and a version's `effective`.
FORMAT = 4
STORE_ERRORS = (sqlite3.Error, redis.RedisError)
DISK_FULL = "The server's disk is full. Delete fits that you no longer need, or tell its administrator."
REDIS_FULL = (
    "The server's Redis has reached its maxmemory. Delete fits that you no longer need, or tell its administrator."
)
UNREACHABLE = "The server cannot reach its store. Try again, or tell its administrator."
UPLOADED = "uploaded"


@dataclass(frozen=True)
class Record:
    """A fit or, in the state `UPLOADED`, a file that waits for one.

    `run` counts the starts, and so tells a worker whether the fit is still its own. `deadline` is when a running
    fit's lease lapses, or when an ended one is forgotten. A fit that `keeps` its data can price other designs.
    `revision` counts the times that the page has stored its work on the fit.
    """

    id: str
    owner: str
    state: str = "queued"
    progress: float = 0.0
    message: str = "Waiting for a worker"
    run: int = 0
    crashes: int = 0
    deadline: float = 0.0
    created: float = 0.0
    name: str = ""
    keeps: bool = False
    uploads: Sequence[str] = ()
    fit_time: float | None = None
    keep_time: float | None = None
    revision: int = 0

    @classmethod
    def of(cls, text: Any) -> "Record | None":
        return cls(**json.loads(text)) if text else None

    def to_text(self) -> str:
        return json.dumps(asdict(self))

    @property
    def has_ended(self) -> bool:
        return self.state not in ("queued", "running")


Change = Callable[[Record | None], Record | None]
Files = Mapping[str, bytes]


class Store(Protocol):
    def now(self) -> float:
        """One clock for every machine."""

    def get(self, key: str) -> Record | None: ...

    def records(self) -> list[Record]: ...

    def file(self, key: str, name: str) -> bytes | None: ...

    def update(self, key: str, change: Change, files: Files | None = None, adds: bool = False) -> Record | None:
        """In one step: store what `change` returns, unless it is None, and any `files`. They replace all the fit's
        files, unless it only `adds` them.

        With empty `files` it works in a full store too, as `remove` does.
        """

    def remove(self, key: str) -> None: ...

    def versions(self) -> list[Version]:
        """Of every published tariff, by name and number, without those that were removed."""

    def tariff(self, version: Version) -> bytes | None: ...

    def publish(self, version: Version, content: bytes | None) -> Version:
        """Add it, with the next number if its own is 0. A version that exists is left as it is.

        With no content it only takes its number, as a removed version does.
        """

    def withdraw(self, version: Version) -> None: ...

    def numbered(self) -> list[Version]:
        """As `versions`, but with the removed ones."""

    def shortage(self, size: int) -> str | None:
        """Why there is no room for a request of this many bytes and its results, if there is none."""

    def beat(self) -> None:
        """Say that a worker is alive."""

    def silence(self) -> float:
        """The seconds since any worker said so."""


def lack_of_room(error: BaseException) -> str | None:
    if is_full(error) or is_disk_full(error):
        return DISK_FULL
    return REDIS_FULL if isinstance(error, redis.RedisError) and "maxmemory" in str(error) else None


def cause_of(error: BaseException) -> str:
    return lack_of_room(error) or UNREACHABLE
