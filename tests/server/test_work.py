"""How long the server keeps a fit, and what the page starts from where it has stored nothing."""

from dataclasses import replace

import pytest
from xlbms_server.config import Config
from xlbms_server.jobs import Jobs, RefusedError

from tests.support.data import QUICK, rows_of, simulated


@pytest.fixture
def jobs(tmp_path):
    jobs = Jobs(Config(data_dir=tmp_path, keep_time=100))
    jobs.clock = 1000.0
    jobs.store.now = lambda: jobs.clock
    return jobs


def finished_fit(jobs, upload):
    key = jobs.submit("ann", b"{}", uploads=[upload])
    return jobs.store.update(key, lambda record: replace(record, state="done", deadline=jobs.clock + 100))


def test_a_fit_and_its_files_expire_after_their_last_use(jobs):
    upload = jobs.upload("ann", "claims.csv", b"a")
    record = finished_fit(jobs, upload)
    jobs.clock += 90
    jobs.use(record)
    jobs.clock += 90
    assert {each.id for each in jobs.of("ann")} == {upload, record.id}
    jobs.clock += 11
    jobs.use(record)
    assert jobs.of("ann") == []


def test_work_is_stored_beside_the_fit_s_files_and_only_on_the_latest_revision(jobs):
    key = finished_fit(jobs, "").id
    jobs.keep_work(key, 0, b"first")
    with pytest.raises(RefusedError, match="another tab"):
        jobs.keep_work(key, 0, b"second")
    assert [jobs.store.file(key, name) for name in ("work", "request")] == [b"first", b"{}"]


def test_a_fit_with_no_stored_work_opens_with_the_design_that_it_was_made_with(server):
    settings = QUICK | {"scale": "10:-1/+1", "method": "dep", "fixed_expense": 40, "backtest": False}
    body = {"data": rows_of(simulated(50, 3)), "settings": settings, "keep": True, "pricing": True}
    key = server.client.post("/v1/fits", json=body).json()["id"]
    server.wait(key)
    work = server.client.get(f"/v1/fits/{key}/work").json()["work"]
    assert work["design"] == {"scale": "10:-1/+1", "method": "dep", "fixed_expense": "40"}
    assert (work["model"]["factors"], work["model"]["backtest"]) == (["area"], "no")
