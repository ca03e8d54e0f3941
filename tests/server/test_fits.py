"""Fits as durable jobs, against real server, worker and Redis processes."""

import io
import sqlite3
import subprocess
import time
from contextlib import closing
from dataclasses import replace

import openpyxl
import pytest
from xlbms_server.config import Config
from xlbms_server.jobs import Jobs

import xlbms
from tests.support.data import QUICK, needs_jags, rows_of, simulated
from tests.support.server import COMMAND, Process, Redis, Server, files_holding, is_gone, wait_for

SECRET = 987654.321
CLAIMS = simulated()
CLAIMS.loc[CLAIMS["claims"].idxmax(), "amount"] = SECRET
ROWS = rows_of(CLAIMS.assign(remark="CONFIDENTIAL"))


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    flags = "--lease-seconds", 3, "--max-queued", 1, "--max-body-mb", 1, "--call-seconds", 0.5
    with Server(tmp_path_factory.mktemp("own"), *flags) as server:
        yield server


@pytest.mark.filterwarnings("ignore::xlbms.FitWarning")
def test_a_fit_survives_a_hard_kill_finishes_once_and_leaves_no_data(own):
    key = own.submit(ROWS, **QUICK)
    own.wait(key, "running")
    family = [own.fit_process(), *own.children()]
    assert files_holding(own.data_dir, b"CONFIDENTIAL")
    own.kill()
    wait_for(lambda: all(map(is_gone, family)), 20)
    status = own.start().wait(key)
    assert (status["state"], status["progress"]) == ("done", 1)
    local = xlbms.fit(CLAIMS, **QUICK)
    assert status["result"]["parameters"]["rho"]["median"] == pytest.approx(local.summary.at["rho", "median"])
    assert "Summary" in openpyxl.load_workbook(io.BytesIO(own.client.get(f"/v1/fits/{key}/report").content)).sheetnames
    assert own.log.read_text().count(f"Fit {key[:8]} of anyone ended: done") == 1
    assert not files_holding(own.data_dir.parent, b"CONFIDENTIAL")
    assert own.client.delete(f"/v1/fits/{key}").json()["state"] == "cancelled"
    assert own.client.get(f"/v1/fits/{key}/report").status_code == 409


def test_cancelling_ends_jags_and_the_queue_has_a_limit(own):
    needs_jags()
    running = own.submit(ROWS, engine="jags", iterations=1_000_000)
    wait_for(lambda: "JAGS" in own.status(running)["message"])
    family = [own.fit_process(), *wait_for(own.fit_process().children)]
    waiting = own.submit(ROWS)
    assert own.client.post("/v1/fits", json={"data": ROWS}).status_code == 429
    assert own.call("BMS_SCALE", "2:-1/top").json() == {"cells": [[1, 2], [1, 2]]}
    for key in (waiting, running):
        assert own.client.delete(f"/v1/fits/{key}").json()["state"] == "cancelled"
    wait_for(lambda: all(map(is_gone, family)), 20)
    wait_for(lambda: not list((own.data_dir / "scratch").iterdir()), 20)
    assert not files_holding(own.data_dir.parent, b"CONFIDENTIAL")


def test_a_fit_that_keeps_crashing_fails_with_the_reason(own):
    key, killed = own.submit(ROWS, min_ess=20_000), []
    while len(killed) < 3:
        killed.append(own.fit_process(besides=killed))
        killed[-1].kill()
    assert "crashed 3 times. The last time, its process was ended with code" in own.wait(key)["error"]["message"]


def test_bad_data_fails_at_once_and_stays_out_of_the_log(own):
    status = own.wait(own.submit([*ROWS[:3], [9, 2020, "Town", 0, SECRET, ""], *ROWS[3:]]))
    assert status["state"] == "failed"
    assert "row 4: claims is 0 but amount is 987,654.321" in status["error"]["message"]
    assert "987" + ",654" not in own.log.read_text()


def test_a_body_over_the_limit_is_refused_chunked_or_not(own):
    for content in (b" " * 1_100_000, iter([b" " * 100_000] * 11)):
        reply = own.client.post("/v1/fits", content=content)
        assert (reply.status_code, "limit of 1 MB" in reply.text) == (413, True)


def test_a_call_over_its_time_limit_is_ended(own):
    assert (
        "time limit"
        in own.call("BMS_COMPARE", [["100:-1/+1"]] * 50, 0.5, [["sigma1_sq", 4]]).json()["error"]["message"]
    )


def test_with_redis_another_worker_takes_over_from_a_killed_one(tmp_path):
    """The workers' own limits would end the fit at once, and forget it."""
    with Redis(tmp_path) as store:
        queue = [*store.flags, "--lease-seconds", 3]
        limits = ["--fit-minutes", 0.001, "--keep-hours", 0.0001]
        first, second = (
            Process([*COMMAND, "worker", "--data-dir", tmp_path / name, *queue, *limits], tmp_path / f"{name}.log")
            for name in "ab"
        )
        with Server(tmp_path, *queue, "--workers", 0, "--keep-hours", 2) as server:
            key = server.submit(ROWS, **QUICK)
            assert "No worker is running" in server.status(key)["message"]
            assert server.client.get("/readyz").status_code == 503
            with first, second:
                wait_for(lambda: server.status(key)["progress"] > 0)
                assert server.client.get("/readyz").status_code == 200
                doomed, survivor = (first, second) if "started" in first.log.read_text() else (second, first)
                doomed.kill()
                assert server.wait(key)["result"]["converged"]
            assert server.status(key)["expires"] == pytest.approx(time.time() + 7200, abs=60)
            assert "run 2" in survivor.log.read_text()
            assert (first.log.read_text() + second.log.read_text()).count("ended: done") == 1
            assert set(store.client.hkeys(f"xlbms:files:{key}")) == {
                b"result",
                b"sheets",
                b"report",
                b"model",
                b"overview",
            }
            store.kill()
            assert (server.client.get("/healthz").status_code, server.client.get("/readyz").status_code) == (200, 503)


def test_a_task_that_huey_dropped_is_queued_again(tmp_path):
    jobs = Jobs(Config(data_dir=tmp_path))
    key = jobs.submit("me", b"{}")
    assert jobs.huey.dequeue().args[0] == key
    jobs.sweep()
    jobs.sweep()
    assert [task.args[0] for task in jobs.huey.pending()] == [key]


def test_a_worker_that_lost_its_lease_cannot_finish_the_fit(tmp_path):
    jobs = Jobs(Config(data_dir=tmp_path))
    key = jobs.submit("me", b"{}")
    stale = jobs.store.update(key, lambda record: replace(record, state="running", run=1))
    jobs.sweep()
    jobs.store.update(key, lambda record: replace(record, state="running", run=2))
    assert not jobs.runs.while_own(stale, lambda record: replace(record, state="done"), {})
    assert jobs.store.file(key, "request") == b"{}"


def test_a_fit_has_a_time_limit_and_its_record_expires(tmp_path):
    jobs = Jobs(Config(data_dir=tmp_path, fit_time=0.1, keep_time=1))
    key = jobs.submit("me", b"{}")
    jobs.huey.dequeue().execute()
    assert "time limit" in jobs.store.get(key).message
    assert jobs.store.file(key, "request") is None
    wait_for(lambda: jobs.sweep() or jobs.store.get(key) is None, 10)


def test_a_store_of_a_later_format_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "fits.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    done = subprocess.run([*COMMAND, "worker", "--data-dir", tmp_path], capture_output=True, text=True, timeout=60)
    assert (done.returncode, "store format 99" in done.stderr) == (2, True)
