"""Kills, a full store and an outage, at the moments when they do most harm."""

import json
import os
import shutil
import sqlite3
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import pytest
from xlbms_server import runs
from xlbms_server.config import Config
from xlbms_server.database import Database
from xlbms_server.jobs import Jobs, RefusedError

from tests.support.data import QUICK, rows_of, simulated
from tests.support.server import Redis, Server, files_holding
from xlbms.service.fit_process import NO_ROOM, Outcome

ROWS = rows_of(simulated(30, 3).assign(remark="CONFIDENTIAL"))
DONE = Outcome("done", results={"result": b"{}", "report": b"x" * 100_000})


def running(jobs, body=b"{}"):
    key, deadline = jobs.submit("me", body), time.time() + jobs.config.lease_time
    return jobs.store.update(key, lambda record: replace(record, state="running", run=1, deadline=deadline))


def test_claims_do_not_outlive_delete_when_the_server_and_its_child_were_killed(tmp_path):
    with Server(tmp_path) as server:
        key = server.submit(ROWS, **QUICK)
        child = server.fit_process()
        child.suspend()
        server.kill()
        child.kill()
        assert files_holding(server.data_dir / "scratch", b"CONFIDENTIAL")
        server.start().client.delete(f"/v1/fits/{key}")
        assert not files_holding(tmp_path, b"CONFIDENTIAL")


def test_the_sweep_spares_only_live_runs(tmp_path):
    jobs = Jobs(Config(data_dir=tmp_path))
    key = running(jobs).id
    live, others = f"{key}-1-a", "another-queue-s"
    for name in (live, others, f"{key}-0-b", "xlbms-fit-of-the-first-release"):
        (tmp_path / "scratch" / name).mkdir()
        (tmp_path / "scratch" / name / "report").touch()
        if name != others:
            os.utime(tmp_path / "scratch" / name, (0, time.time() - 60))
    jobs.sweep()
    assert {folder.name for folder in (tmp_path / "scratch").iterdir()} == {live, others}


@pytest.fixture
def fill_disk(monkeypatch):
    """As on a full disk, SQLite can write no journal."""
    connect, usage = Database.connect, shutil.disk_usage

    @contextmanager
    def failing(self, *, write=False, journal="DELETE"):
        if write and journal != "MEMORY":
            error = sqlite3.OperationalError("database or disk is full")
            error.sqlite_errorcode = sqlite3.SQLITE_FULL
            raise error
        with connect(self, write=write, journal=journal) as connection:
            yield connection

    def fill():
        monkeypatch.setattr(Database, "connect", failing)
        monkeypatch.setattr(shutil, "disk_usage", lambda path: usage(path)._replace(free=0))

    return fill


def assert_copes_when_full(config, fill, cause, caplog):
    jobs = Jobs(config)
    ending, waiting = running(jobs), jobs.submit("me", b"CONFIDENTIAL")
    jobs.store.beat()
    assert jobs.trouble() is None
    fill()
    jobs = Jobs(config)
    with pytest.raises(RefusedError, match=cause) as refusal:
        jobs.submit("me", b"{}")
    assert (refusal.value.status, cause in jobs.trouble()) == (507, True)
    caplog.clear()
    jobs.runs.settle(ending, DONE)
    ended = jobs.store.get(ending.id)
    assert (ended.state, cause in ended.message, cause in caplog.text) == ("failed", True, True)
    assert (jobs.cancel(waiting).state, jobs.store.file(waiting, "request")) == ("cancelled", None)
    jobs.store.remove(waiting)
    assert [record.id for record in jobs.store.records()] == [ending.id]


def test_a_full_disk_refuses_work_names_the_cause_and_allows_deletion(tmp_path, fill_disk, caplog):
    assert_copes_when_full(Config(data_dir=tmp_path, lease_time=0.4), fill_disk, "disk is full", caplog)
    assert not files_holding(tmp_path, b"CONFIDENTIAL")


def test_so_does_redis_at_maxmemory(tmp_path, caplog):
    with Redis(tmp_path) as store:
        config = Config(data_dir=tmp_path, queue=store.flags[1], lease_time=0.4)
        assert_copes_when_full(config, lambda: store.client.config_set("maxmemory", 1), "maxmemory", caplog)


def test_an_outage_as_a_fit_ends_costs_neither_its_result_nor_a_crash(tmp_path):
    with Redis(tmp_path, "--appendonly", "yes", "--appendfsync", "always") as store:
        worker, sweeper = (Jobs(Config(data_dir=tmp_path, queue=store.flags[1], lease_time=2)) for _ in range(2))
        ending, other = running(worker), running(worker)
        store.kill()
        settling = threading.Thread(target=worker.runs.settle, args=[ending, DONE])
        settling.start()
        time.sleep(3)  # longer than a lease
        store.start()
        sweeper.sweep()
        settling.join(60)
        states = [(record.state, record.crashes) for record in map(worker.store.get, (ending.id, other.id))]
        assert states == [("done", 0), ("running", 0)]
        assert worker.store.file(ending.id, "report") == DONE.results["report"]


def test_a_released_redis_store_opens_and_its_fits_pass_to_names(tmp_path):
    old = {"id": "a", "owner": "hash", "state": "queued", "progress": 0, "message": "", "run": 0, "crashes": 0}
    with Redis(tmp_path) as store:
        store.client.mset({"xlbms:format": 1, "xlbms:fit:a": json.dumps(old | {"deadline": 0})})
        store.client.sadd("xlbms:fits", "a")
        store.client.hset("xlbms:files:a", "request", "{}")
        jobs = Jobs(Config(data_dir=tmp_path, queue=store.flags[1]))
        jobs.adopt({"hash": "user:ann"})
        assert (jobs.find("a", "user:ann").state, jobs.store.file("a", "request")) == ("queued", b"{}")
        assert store.client.get("xlbms:format") == b"4"


def test_on_a_full_disk_a_waiting_fit_waits_and_a_running_one_goes_back(tmp_path, monkeypatch):
    jobs = Jobs(Config(data_dir=tmp_path))
    waiting, started = jobs.submit("me", b"{}"), running(jobs)
    usage = shutil.disk_usage
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda path: usage(path)._replace(free=0))
        patch.setattr(runs, "run_in_child", lambda *_: NO_ROOM)
        jobs.runs.run(waiting)
        jobs.runs.settle(started, NO_ROOM)
    assert [jobs.store.get(key).state for key in (waiting, started.id)] == ["queued", "queued"]
    monkeypatch.setattr(runs, "run_in_child", lambda *_: DONE)
    jobs.runs.run(waiting)
    assert jobs.store.get(waiting).state == "done"


def test_a_fit_that_alone_fills_the_disk_fails_and_is_not_tried_for_ever(tmp_path):
    jobs = Jobs(Config(data_dir=tmp_path))
    jobs.runs.settle(started := running(jobs), NO_ROOM)
    assert "disk is full" in jobs.store.get(started.id).message
