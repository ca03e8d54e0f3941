"""SQLite files that carry their format version."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TypeVar

from xlbms.common.errors import InputError

T = TypeVar("T")


def require_format(found: int, known: int, place: object) -> None:
    if found > known:
        raise InputError(f"{place} has the store format {found}, and this xlbms knows {known}. Upgrade xlbms.")


def is_full(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL


class Database:
    """A file that has this format already is opened without a write, so that a server starts on a full disk."""

    def __init__(self, path: Path, version: int, *tables: str) -> None:
        self.path = path
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.touch(0o600)
            with self.connect() as connection:
                found = connection.execute("PRAGMA user_version").fetchone()[0]
                if not found:
                    connection.execute("PRAGMA auto_vacuum = FULL")
            require_format(found, version, path)
            if found < version:
                with self.connect(write=True) as connection:
                    for table in tables:
                        connection.execute(f"CREATE TABLE IF NOT EXISTS {table}")
                    connection.execute(f"PRAGMA user_version = {version}")
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"Cannot use {path}: {error}. Choose another folder with --data-dir.") from None

    @contextmanager
    def connect(self, *, write: bool = False, journal: str = "DELETE") -> Iterator[sqlite3.Connection]:
        """With `write`, one transaction. Deleted rows are overwritten, and no write-ahead log keeps a copy."""
        with closing(sqlite3.connect(self.path, timeout=60, isolation_level=None)) as connection:
            if write:
                connection.execute(f"PRAGMA journal_mode = {journal}")
                connection.execute("PRAGMA secure_delete = ON")
                connection.execute("BEGIN IMMEDIATE")
            yield connection
            if write:
                connection.execute("COMMIT")

    def write(self, work: Callable[[sqlite3.Connection], T], *, frees: bool = False) -> T:
        """A deletion needs a journal as large as what it `frees`. On a full disk that is kept in memory instead."""
        try:
            with self.connect(write=True) as connection:
                return work(connection)
        except sqlite3.Error as error:
            if not (frees and is_full(error)):
                raise
        with self.connect(write=True, journal="MEMORY") as connection:
            return work(connection)
