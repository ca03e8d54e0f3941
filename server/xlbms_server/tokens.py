"""Access tokens. Each is 256 random bits, so a plain SHA-256 is hash enough."""

import hashlib
import re
import secrets
import time
from pathlib import Path

from xlbms.common.errors import InputError, quote
from xlbms_server.database import Database

ANYONE = "anyone"
_FILE, _FORMAT = "tokens.sqlite", 1
_USER = "user:"


def owner_named(name: str) -> str:
    """How the store writes a fit's owner. The prefix keeps a user called anyone apart from `ANYONE`."""
    return _USER + name


def name_of(owner: str) -> str:
    return owner.removeprefix(_USER)


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode("utf-8", "replace")).hexdigest()


class Tokens:
    def __init__(self, data_dir: Path) -> None:
        table = "tokens (digest TEXT PRIMARY KEY, name TEXT NOT NULL, created TEXT NOT NULL, revoked INTEGER NOT NULL)"
        self._database = Database(data_dir / _FILE, _FORMAT, table)

    @staticmethod
    def are_in(data_dir: Path) -> bool:
        return (data_dir / _FILE).is_file()

    def add(self, name: str, *, replace: bool = False) -> str:
        if not re.fullmatch(r"[\w.@ -]{1,80}", name):
            raise InputError("A token's name has up to 80 letters, digits, spaces and the marks . @ - _")
        token = f"xlbms_{secrets.token_urlsafe(32)}"
        with self._database.connect(write=True) as connection:
            if replace:
                connection.execute("UPDATE tokens SET revoked = 1 WHERE name = ?", [name])
            if connection.execute("SELECT 1 FROM tokens WHERE name = ? AND NOT revoked", [name]).fetchone():
                raise InputError(f"There is a token named {quote(name)}. Add --replace, or choose another name.")
            connection.execute(
                "INSERT INTO tokens VALUES (?, ?, ?, 0)", [_digest(token), name, time.strftime("%Y-%m-%d")]
            )
        return token

    def active(self) -> list[tuple[str, str]]:
        """Each token's name and the day it was made."""
        with self._database.connect() as connection:
            return connection.execute("SELECT name, created FROM tokens WHERE NOT revoked ORDER BY name").fetchall()

    def revoke(self, name: str) -> None:
        query = "UPDATE tokens SET revoked = 1 WHERE name = ? AND NOT revoked"
        if not self._database.write(lambda connection: connection.execute(query, [name]).rowcount, frees=True):
            raise InputError(f"There is no token named {quote(name)}. xlbms-server token list shows them.")

    def revoked(self) -> set[str]:
        """The owners who had a token, and have none now."""
        with self._database.connect() as connection:
            rows = connection.execute("SELECT name FROM tokens GROUP BY name HAVING MIN(revoked)")
            return {owner_named(name) for (name,) in rows}

    def owners(self) -> dict[str, str]:
        """By the hash of every token that was ever made."""
        with self._database.connect() as connection:
            return {digest: owner_named(name) for digest, name in connection.execute("SELECT digest, name FROM tokens")}

    def owner(self, token: str) -> str | None:
        """Who holds this token; `ANYONE` if none was ever made, so that revoking the last one opens nothing."""
        with self._database.connect() as connection:
            query = "SELECT name FROM tokens WHERE digest = ? AND NOT revoked"
            if row := connection.execute(query, [_digest(token)]).fetchone():
                return owner_named(row[0])
            return None if connection.execute("SELECT 1 FROM tokens").fetchone() else ANYONE
