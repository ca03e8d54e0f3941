"""Fits as durable jobs: who may add one, whose it is, and when it goes.

Huey hands out the work, but forgets a task as soon as a worker takes it. So the store's record is the
truth: a worker holds a lease on it, and a sweep queues again whatever has no worker and no task. A task
that arrives twice does no harm, since only a queued record can be claimed.
"""

import contextlib
import json
import logging
import secrets
import threading
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from huey import RedisHuey, SqliteHuey
from huey.registry import Message
from huey.serializer import Serializer

from xlbms_server.config import Config
from xlbms_server.runs import Runs
from xlbms_server.store.in_redis import RedisStore
from xlbms_server.store.in_sqlite import SqliteStore
from xlbms_server.store.records import STORE_ERRORS, UPLOADED, Record, Store, cause_of
from xlbms_server.tokens import name_of

_MAX_UPLOADS = 50
_LONG_GAP = 2.5  # between sweeps, which come every second
_DELETED = "The fit was cancelled, and its data and results removed."
log = logging.getLogger("xlbms_server")


class RefusedError(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class _Json(Serializer):  # type: ignore[misc]
    """Huey's default is pickle, which would let anyone who can write to the queue run code on the workers."""

    def _serialize(self, message: Any) -> bytes:
        return json.dumps({name: getattr(message, name) for name in ("id", "name", "args")}).encode()

    def _deserialize(self, data: bytes) -> Any:
        return Message(**{**dict.fromkeys(Message._fields), "retries": 0, "kwargs": {}, **json.loads(data)})


class Jobs:
    def __init__(self, config: Config) -> None:
        self.config, self._admitting = config, threading.Lock()
        self._swept, self._patient_until = time.monotonic(), 0.0
        self.store: Store
        common = {"name": "xlbms", "results": False, "serializer": _Json()}
        if config.queue:
            self.store = store = RedisStore(config.queue)
            self.huey = RedisHuey(**common, blocking=False, connection_pool=store.client.connection_pool)
        else:
            self.store = SqliteStore(config.data_dir)
            # Huey's default, a write-ahead log, cannot be opened on a full disk.
            path = config.data_dir / "queue.sqlite"
            self.huey = SqliteHuey(**common, filename=str(path), timeout=60, journal_mode="delete")
        self.runs = Runs(config, self.store)

        def fit(key: str) -> None:
            self.runs.run(key)

        self._enqueue: Callable[[str], Any] = self.huey.task()(fit)

    def require_room(self, size: int) -> None:
        if cause := self.store.shortage(size):
            log.error("New work was refused. %s", cause)
            raise RefusedError(507, cause)

    def submit(self, owner: str, body: bytes, **about: Any) -> str:
        """The new fit's id. Its time limits are this server's, whichever worker runs it."""
        config = self.config
        with self._admitting:
            waiting = [record.owner for record in self.store.records() if record.state == "queued"]
            if len(waiting) >= config.max_queued:
                raise RefusedError(429, f"{config.max_queued} fits are waiting, which is the limit. Try again later.")
            if config.max_queued_each and waiting.count(owner) >= config.max_queued_each:
                raise RefusedError(
                    429, f"You may have {config.max_queued_each} waiting fit(s). Cancel one, or try again later."
                )
            key = self._add(owner, {"request": body}, fit_time=config.fit_time, keep_time=config.keep_time, **about)
        log.info("Fit %s of %s accepted", key[:8], name_of(owner))
        with contextlib.suppress(*STORE_ERRORS):  # it is stored, so a sweep will queue it
            self._enqueue(key)
        return key

    def upload(self, owner: str, name: str, content: bytes) -> str:
        if sum(record.state == UPLOADED for record in self.of(owner)) >= _MAX_UPLOADS:
            raise RefusedError(429, f"You have {_MAX_UPLOADS} uploaded files, which is the limit. Delete some.")
        deadline = self.store.now() + self.config.keep_time
        return self._add(owner, {"upload": content}, state=UPLOADED, message="Uploaded", name=name, deadline=deadline)

    def _add(self, owner: str, files: dict[str, bytes], **about: Any) -> str:
        self.require_room(sum(map(len, files.values())))
        record = Record(secrets.token_hex(16), owner, created=self.store.now(), **about)
        self.store.update(record.id, lambda _: record, files)
        return record.id

    def find(self, key: str, owner: str) -> Record | None:
        record = self.store.get(key)
        return record if record and record.owner == owner and not _has_expired(record, self.store.now()) else None

    def of(self, owner: str | None) -> list[Record]:
        """What the store holds for one owner, or for all; the newest first."""
        now = self.store.now()
        held = [r for r in self.store.records() if r.state != "cancelled" and not _has_expired(r, now)]
        return sorted((r for r in held if owner in (None, r.owner)), key=lambda record: -record.created)

    def places(self) -> dict[str, int]:
        """Each waiting fit's place in the queue, from 1."""
        return {r.id: place for place, r in enumerate((r for r in self.of(None)[::-1] if r.state == "queued"), 1)}

    def cancel(self, key: str, message: str = _DELETED, keep_uploads: bool = False) -> Record | None:
        """Its worker, if it has one, notices at the next renewal of its lease."""
        if (held := self.store.get(key)) and held.state == UPLOADED:
            self.store.remove(key)
            return None
        end = self.runs.ending("cancelled", message)
        record = self.store.update(key, lambda old: old and replace(end(old), name="", keeps=False), {})
        if record:
            for upload in () if keep_uploads else record.uploads:
                self.remove_unless_used(upload)
            self.runs.scratch.sweep()
            log.info("Fit %s of %s cancelled", key[:8], name_of(record.owner))
        return record

    def remove_unless_used(self, upload: str) -> None:
        if not any(upload in record.uploads for record in self.of(None)):
            self.store.remove(upload)

    def use(self, record: Record) -> Record:
        """The time for which it and its uploads are kept starts again."""
        now, keep_time = self.store.now(), record.keep_time or self.config.keep_time

        def renewed(held: Record | None) -> Record | None:
            is_kept = held and held.state in ("done", UPLOADED) and now < held.deadline
            return replace(held, deadline=now + keep_time) if held and is_kept else None

        with contextlib.suppress(*STORE_ERRORS):  # a full store can still be read
            for key in record.uploads:
                self.store.update(key, renewed)
            return self.store.update(record.id, renewed) or record
        return record

    def keep_work(self, key: str, revision: int, work: bytes) -> Record:
        """Only on top of the revision that its sender has seen, so that one tab does not undo another's change."""

        def revised(held: Record | None) -> Record | None:
            is_current = held and held.state == "done" and held.revision == revision
            return replace(held, revision=revision + 1) if held and is_current else None

        self.require_room(len(work))
        if (record := self.store.update(key, revised, {"work": work}, adds=True)) is None:
            raise RefusedError(409, "The work on this fit was changed in another tab meanwhile.")
        return self.use(record)

    def cancel_all(self, owners: Collection[str]) -> None:
        """Their finished fits stay, for a new token of the same name."""
        for record in self.store.records():
            if record.owner in owners and not record.has_ended:
                self.cancel(record.id, "The fit was cancelled, because its owner's token was revoked.")

    def adopt(self, owners: Mapping[str, str]) -> None:
        """Give the fits of format 1, which belong to a token's hash, to that token's name."""
        for record in self.store.records():
            if record.owner in owners:
                self.store.update(record.id, lambda old: old and replace(old, owner=owners.get(old.owner, old.owner)))

    def trouble(self) -> str | None:
        """Why a fit would not start now, if it would not."""
        try:
            no_worker = self.store.silence() > self.config.lease_time
            return self.store.shortage(0) or ("No worker is running. Tell the administrator." if no_worker else None)
        except STORE_ERRORS as error:
            return cause_of(error)

    def sweep(self) -> None:
        self.runs.scratch.sweep()
        now, records = self.store.now(), self.store.records()
        if time.monotonic() - self._swept > max(self.config.lease_time / 2, _LONG_GAP):
            # The store was out or this machine asleep, so that no lease could be renewed. Allow time for that.
            self._patient_until = time.monotonic() + self.config.lease_time
        waiting = {task.args[0] for task in self.huey.pending()}
        for record in records:
            if _has_expired(record, now):
                self.store.remove(record.id)
        for record in sorted(records, key=lambda record: record.created):
            if record.state == "running" and record.deadline < now and time.monotonic() > self._patient_until:
                self.runs.crashed(record, "its worker stopped without warning", lapsed=now)
            elif record.state == "queued" and record.id not in waiting:
                self._enqueue(record.id)
        self._swept = time.monotonic()


def _has_expired(record: Record, now: float) -> bool:
    return record.has_ended and record.deadline < now
