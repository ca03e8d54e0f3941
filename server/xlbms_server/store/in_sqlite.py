"""The store of one machine."""

import math
import shutil
import sqlite3
import time
from pathlib import Path
from typing import Any

from xlbms_server.config import MEGABYTE
from xlbms_server.database import Database
from xlbms_server.store.records import DISK_FULL, FORMAT, Change, Files, Record
from xlbms_server.store.versions import Version, in_order

_FILE = "fits.sqlite"
_RESERVE = 16 * MEGABYTE


def has_store(data_dir: Path) -> bool:
    return (data_dir / _FILE).is_file()


class SqliteStore:
    def __init__(self, data_dir: Path) -> None:
        self._folder, self._alive = data_dir, data_dir / "worker.alive"
        self._database = Database(
            data_dir / _FILE,
            FORMAT,
            "fits (id TEXT PRIMARY KEY, record TEXT NOT NULL)",
            "files (id TEXT, name TEXT, content BLOB NOT NULL, PRIMARY KEY (id, name))",
            "tariffs (key TEXT, version INTEGER, about TEXT NOT NULL, content BLOB, PRIMARY KEY (key, version))",
        )

    def now(self) -> float:
        return time.time()

    def get(self, key: str) -> Record | None:
        return Record.of(self._one("SELECT record FROM fits WHERE id = ?", key))

    def records(self) -> list[Record]:
        with self._database.connect() as connection:
            return [record for (text,) in connection.execute("SELECT record FROM fits") if (record := Record.of(text))]

    def file(self, key: str, name: str) -> bytes | None:
        content: bytes | None = self._one("SELECT content FROM files WHERE id = ? AND name = ?", key, name)
        return content

    def update(self, key: str, change: Change, files: Files | None = None, adds: bool = False) -> Record | None:
        def work(connection: sqlite3.Connection) -> Record | None:
            row = connection.execute("SELECT record FROM fits WHERE id = ?", [key]).fetchone()
            if record := change(Record.of(row and row[0])):
                if files is not None and not adds:
                    connection.execute("DELETE FROM files WHERE id = ?", [key])
                connection.executemany(
                    "REPLACE INTO files VALUES (?, ?, ?)", [(key, *f) for f in (files or {}).items()]
                )
                connection.execute("REPLACE INTO fits VALUES (?, ?)", [key, record.to_text()])
            return record

        return self._database.write(work, frees=files == {})

    def remove(self, key: str) -> None:
        def work(connection: sqlite3.Connection) -> None:
            connection.execute("DELETE FROM files WHERE id = ?", [key])
            connection.execute("DELETE FROM fits WHERE id = ?", [key])

        self._database.write(work, frees=True)

    def versions(self) -> list[Version]:
        with self._database.connect() as connection:
            return _versions(connection, "content IS NOT NULL")

    def numbered(self) -> list[Version]:
        with self._database.connect() as connection:
            return _versions(connection, "1")

    def tariff(self, version: Version) -> bytes | None:
        query = "SELECT content FROM tariffs WHERE key = ? AND version = ?"
        content: bytes | None = self._one(query, version.key, version.version)
        return content

    def publish(self, version: Version, content: bytes | None) -> Version:
        def work(connection: sqlite3.Connection) -> Version:
            if new := version.after(_versions(connection, "key = ?", version.key)):
                row = [new.key, new.version, new.to_text(), content]
                connection.execute("INSERT INTO tariffs VALUES (?, ?, ?, ?)", row)
            return new or version

        return self._database.write(work)

    def withdraw(self, version: Version) -> None:
        query = "UPDATE tariffs SET content = NULL WHERE key = ? AND version = ?"
        self._database.write(lambda connection: connection.execute(query, [version.key, version.version]), frees=True)

    def shortage(self, size: int) -> str | None:
        # The request is stored, copied for its fit's process, and journalled when it is deleted.
        return DISK_FULL if shutil.disk_usage(self._folder).free < _RESERVE + 3 * size else None

    def beat(self) -> None:
        self._alive.touch()

    def silence(self) -> float:
        return time.time() - self._alive.stat().st_mtime if self._alive.exists() else math.inf

    def _one(self, query: str, *values: object) -> Any:
        with self._database.connect() as connection:
            row = connection.execute(query, values).fetchone()
        return row and row[0]


def _versions(connection: sqlite3.Connection, condition: str, *values: str) -> list[Version]:
    rows = connection.execute(f"SELECT about FROM tariffs WHERE {condition}", values)
    return in_order(Version.of(text) for (text,) in rows)
