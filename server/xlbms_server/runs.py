"""One run of a fit: its claim, its lease, and the storing of its outcome."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from xlbms.service.fit_process import NO_ROOM, Outcome, run_in_child
from xlbms_server.config import Config
from xlbms_server.scratch import Scratch
from xlbms_server.store.records import DISK_FULL, STORE_ERRORS, Files, Record, Store, cause_of, lack_of_room
from xlbms_server.tokens import name_of

MAX_CRASHES = 3
_MAX_FILE = 500 << 20  # Redis takes no larger value
log = logging.getLogger("xlbms_server")


class Runs:
    def __init__(self, config: Config, store: Store) -> None:
        self.config, self.store, self.stopping = config, store, threading.Event()
        self.scratch = Scratch(config.data_dir, store)

    def run(self, key: str) -> None:
        """With no room for its files a fit stays as it is, and a later sweep offers it again."""
        if self.store.shortage(0):
            return
        deadline = self.store.now() + self.config.lease_time

        def claim(record: Record | None) -> Record | None:
            if record is None or record.state != "queued":
                return None
            return replace(record, state="running", run=record.run + 1, message="Starting", deadline=deadline)

        body = self.store.file(key, "request")
        if body is None or (record := self.store.update(key, claim)) is None:
            return
        log.info("Fit %s of %s started, run %d", key[:8], name_of(record.owner), record.run)
        lease = _Lease(self, record)
        outcome = run_in_child(body, lease.carry_on, self.scratch.prefix(record))
        if outcome.state == "done" and record.keeps:
            outcome = replace(outcome, results=outcome.results | {"request": body})
        self.settle(record, outcome, lease.is_overdue)

    def settle(self, record: Record, outcome: Outcome, overdue: bool = False) -> None:
        """It waits for as long as the store is out. For room it waits a lease's time, and then fails the fit."""
        started, told = time.monotonic(), None
        while True:
            try:
                return self._store_outcome(record, outcome, overdue)
            except STORE_ERRORS as error:
                if told != (cause := cause_of(error)):
                    log.error("The outcome of fit %s waits. %s", record.id[:8], told := cause)
                if lack_of_room(error) and outcome.state != "failed":
                    if time.monotonic() - started > self.config.lease_time:
                        outcome = Outcome("failed", f"{cause} Then fit again.")
                    _Lease(self, record).carry_on(0.99, cause)
                if self.stopping.wait(0.5):
                    return None

    def _store_outcome(self, record: Record, outcome: Outcome, overdue: bool) -> None:
        if outcome.state == "done" and max(map(len, outcome.results.values())) > _MAX_FILE:
            outcome = Outcome(
                "failed", "The results are too large to store. Fit this portfolio with the xlbms command."
            )
        if outcome == NO_ROOM and self.store.shortage(0):
            outcome = Outcome("stopped")
        elif outcome == NO_ROOM:  # its own files filled the disk, and would again
            log.error("Fit %s failed. %s", record.id[:8], DISK_FULL)
            outcome = Outcome("failed", f"{DISK_FULL} Then fit again.")
        if outcome.state == "crashed" and not self.stopping.is_set():
            self.crashed(record, outcome.message)
        elif outcome.state in ("done", "failed"):
            # If its lease lapsed and no other run has begun, this outcome is as good as the next would be.
            end = self.ending(outcome.state, outcome.message or "Done")
            self.while_own(record, end, outcome.results, ("running", "queued"))
        elif overdue:
            message = (
                f"The fit passed the server's time limit of {self.time_limit(record) / 60:g} minutes. Use the fast "
                "engine, or fewer factors."
            )
            self.while_own(record, self.ending("failed", message), {})
        else:
            self.while_own(record, lambda own: replace(own, state="queued", progress=0, message="Waiting for a worker"))

    def time_limit(self, record: Record) -> float:
        return record.fit_time or self.config.fit_time

    def crashed(self, record: Record, reason: str, lapsed: float | None = None) -> None:
        """With `lapsed`, only if the lease has still not been renewed since that time."""
        last = record.crashes + 1 >= MAX_CRASHES
        fail = self.ending("failed", f"The fit crashed {MAX_CRASHES} times. The last time, {reason}.")

        def change(own: Record) -> Record | None:
            if lapsed is not None and own.deadline >= lapsed:
                return None
            own = replace(own, crashes=own.crashes + 1, progress=0)
            return fail(own) if last else replace(own, state="queued", message=f"To run again, because {reason}")

        if self.while_own(record, change, {} if last else None):
            log.warning("Fit %s of %s crashed: %s", record.id[:8], name_of(record.owner), reason)

    def while_own(
        self,
        record: Record,
        change: Callable[[Record], Record | None],
        files: Files | None = None,
        states: tuple[str, ...] = ("running",),
    ) -> bool:
        """Change a fit only if it is still on this run, so that it finishes once however many runs began."""

        def guarded(now: Record | None) -> Record | None:
            return change(now) if now and now.state in states and now.run == record.run else None

        changed = self.store.update(record.id, guarded, files)
        if changed and changed.has_ended:
            log.info("Fit %s of %s ended: %s", record.id[:8], name_of(record.owner), changed.state)
        return changed is not None

    def ending(self, state: str, message: str) -> Callable[[Record], Record]:
        now = self.store.now()
        return lambda record: replace(
            record,
            state=state,
            message=message,
            deadline=now + (record.keep_time or self.config.keep_time),
            progress=1.0 if state == "done" else record.progress,
        )


class _Lease:
    def __init__(self, runs: Runs, record: Record) -> None:
        self._runs, self._record, self._started, self._renewed = runs, record, time.monotonic(), 0.0

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() - self._started > self._runs.time_limit(self._record)

    def carry_on(self, progress: float, message: str) -> bool:
        runs = self._runs
        if runs.stopping.is_set() or self.is_overdue:
            return False
        if time.monotonic() - self._renewed < 0.5:
            return True
        self._renewed = time.monotonic()
        try:
            deadline = runs.store.now() + runs.config.lease_time
            return runs.while_own(
                self._record, lambda own: replace(own, progress=progress, message=message, deadline=deadline)
            )
        except STORE_ERRORS:
            return True  # an outage of the store is no reason to lose the work
