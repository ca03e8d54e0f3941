"""The store that several machines share."""

from typing import Any

import redis

from xlbms.common.errors import InputError
from xlbms_server.database import require_format
from xlbms_server.store.records import FORMAT, REDIS_FULL, Change, Files, Record
from xlbms_server.store.versions import Version, in_order

_RESERVE = 0.1
_VERSIONS, _TARIFFS = "xlbms:versions", "xlbms:tariffs"
# At maxmemory Redis refuses a SET, and any command in a transaction. A script that begins by deleting may go on.
_SET_IF_UNCHANGED = """
if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then return 0 end
redis.call('DEL', unpack(KEYS))
redis.call('SET', KEYS[1], ARGV[2])
return 1
"""


def has_store(address: str) -> bool:
    """True also if Redis cannot be reached, since opening the store then gives the reason."""
    try:
        return bool(redis.Redis.from_url(address, socket_connect_timeout=5).exists("xlbms:format", "xlbms:fits"))
    except (ValueError, redis.RedisError):
        return True


class RedisStore:
    def __init__(self, address: str) -> None:
        try:
            self.client: Any = redis.Redis.from_url(address, socket_connect_timeout=5, socket_timeout=60)
            found = self.client.get("xlbms:format")
            require_format(int(found or 0), FORMAT, "The Redis of --queue")
            self._swap(["xlbms:format"], found, str(FORMAT))
        except InputError:
            raise
        except (ValueError, redis.RedisError) as error:
            raise InputError(
                f"Cannot use the Redis of --queue ({type(error).__name__}). Check that it runs, and its address."
            ) from None

    def now(self) -> float:
        seconds, microseconds = self.client.time()
        return float(seconds + microseconds / 1e6)

    def get(self, key: str) -> Record | None:
        return Record.of(self.client.get(f"xlbms:fit:{key}"))

    def records(self) -> list[Record]:
        texts = self.client.mget([b"xlbms:fit:" + key for key in self.client.smembers("xlbms:fits")] or ["xlbms:fit:"])
        return [record for text in texts if (record := Record.of(text))]

    def file(self, key: str, name: str) -> bytes | None:
        content: bytes | None = self.client.hget(f"xlbms:files:{key}", name)
        return content

    def update(self, key: str, change: Change, files: Files | None = None, adds: bool = False) -> Record | None:
        if files:
            return self._update_with(key, change, files, adds)
        keys = [f"xlbms:fit:{key}", *([] if files is None else [f"xlbms:files:{key}"])]
        while True:
            before = self.client.get(keys[0])
            record = change(Record.of(before))
            if record is None or self._swap(keys, before, record.to_text()):
                return record

    def remove(self, key: str) -> None:
        self.client.delete(f"xlbms:fit:{key}", f"xlbms:files:{key}")
        self.client.srem("xlbms:fits", key)

    def versions(self) -> list[Version]:
        present = set(self.client.hkeys(_TARIFFS))
        return [version for version in self.numbered() if _field(version) in present]

    def numbered(self) -> list[Version]:
        return in_order(map(Version.of, self.client.hvals(_VERSIONS)))

    def tariff(self, version: Version) -> bytes | None:
        content: bytes | None = self.client.hget(_TARIFFS, _field(version))
        return content

    def publish(self, version: Version, content: bytes | None) -> Version:
        def attempt(pipe: Any) -> Version:
            new = version.after(in_order(map(Version.of, pipe.hvals(_VERSIONS))))
            pipe.multi()
            if new:
                pipe.hset(_VERSIONS, _field(new), new.to_text())
            if new and content is not None:
                pipe.hset(_TARIFFS, _field(new), content)
            return new or version

        published: Version = self.client.transaction(attempt, _VERSIONS, value_from_callable=True)
        return published

    def withdraw(self, version: Version) -> None:
        self.client.hdel(_TARIFFS, _field(version))

    def shortage(self, size: int) -> str | None:
        memory = self.client.info("memory")
        most = memory.get("maxmemory", 0)
        return REDIS_FULL if most and memory["used_memory"] + 2 * size > (1 - _RESERVE) * most else None

    def beat(self) -> None:
        self._swap(["xlbms:worker"], self.client.get("xlbms:worker"), str(self.now()))

    def silence(self) -> float:
        return self.now() - float(self.client.get("xlbms:worker") or 0)

    def _swap(self, keys: list[str], before: Any, text: str) -> bool:
        """Set the first key and delete the others, if the first still holds `before`."""
        return bool(self.client.eval(_SET_IF_UNCHANGED, len(keys), *keys, before or b"", text))

    def _update_with(self, key: str, change: Change, files: Files, adds: bool) -> Record | None:
        def attempt(pipe: Any) -> Record | None:
            record = change(Record.of(pipe.get(f"xlbms:fit:{key}")))
            pipe.multi()
            if record:
                pipe.set(f"xlbms:fit:{key}", record.to_text()).sadd("xlbms:fits", key)
                if not adds:
                    pipe.delete(f"xlbms:files:{key}")
                for name, content in files.items():
                    pipe.hset(f"xlbms:files:{key}", name, content)
            return record

        record: Record | None = self.client.transaction(attempt, f"xlbms:fit:{key}", value_from_callable=True)
        return record


def _field(version: Version) -> bytes:
    return f"{version.key}/{version.version}".encode()
