"""The server's time is shared among its users, and none goes to a call that nobody waits for."""

import asyncio
import threading

import httpx
import pytest
from starlette.requests import ClientDisconnect, Request
from xlbms_server.calculator import Calculator, Call
from xlbms_server.calculators import Calculators
from xlbms_server.config import Config
from xlbms_server.routes import background

from tests.support.server import is_gone, wait_for
from xlbms.service.protocol import ok


@pytest.fixture
def started(monkeypatch):
    """The calls that reached a calculator. Each runs until it is abandoned, or its `done` is set."""
    calls = []

    def ask(self, call, seconds):
        call.done = threading.Event()
        calls.append(call)
        while not (call.done.wait(0.005) or call.abandoned.is_set()):
            pass
        return ok(call.owner)

    monkeypatch.setattr(Calculator, "ask", ask)
    return calls


@pytest.fixture
def calculators(tmp_path):
    return Calculators(Config(data_dir=tmp_path))


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.005)


def submit(calculators, owner, count=1):
    return [asyncio.create_task(calculators.run(Call(owner, "check"))) for _ in range(count)]


def test_twenty_heavy_calls_of_one_user_neither_delay_nor_refuse_another_s(calculators, started):
    async def scene():
        flood = submit(calculators, "ann", 20)
        await until(lambda: len(started) == 2)
        others = submit(calculators, "bob", 2) + submit(calculators, "cy")
        await until(lambda: len(started) == 4)
        assert sorted(call.owner for call in started) == ["ann", "ann", "bob", "cy"]
        assert [task.result().status for task in flood if task.done()] == [429] * 4
        assert not any(task.done() for task in others)
        late = submit(calculators, "di")
        await asyncio.sleep(0)
        started[0].done.set()
        await until(lambda: len(started) == 5)
        assert started[-1].owner == "di"
        assert not late[0].done()

    asyncio.run(scene())


def test_a_sender_who_leaves_gives_up_a_running_call_and_a_waiting_one(calculators, started):
    async def scene():
        gone = asyncio.Event()

        async def receive():
            await gone.wait()
            return {"type": "http.disconnect"}

        request = Request({"type": "http", "owner": "ann"}, receive)
        calls = [asyncio.create_task(calculators.answer(request, "check")) for _ in range(3)]
        await until(lambda: len(started) == 2)
        gone.set()
        assert {type(each) for each in await asyncio.gather(*calls, return_exceptions=True)} == {ClientDisconnect}
        await until(lambda: all(call.abandoned.is_set() for call in started))
        submit(calculators, "ann")
        await until(lambda: len(started) == 3)
        assert not started[-1].abandoned.is_set()

    asyncio.run(scene())


def test_a_background_call_that_nobody_asks_about_is_dropped(calculators, started, monkeypatch):
    monkeypatch.setattr(background, "PATIENCE", 0.2)

    async def scene():
        background.Background(calculators).start(Call("ann", "check"), print)
        await until(lambda: started and started[0].abandoned.is_set())

    asyncio.run(scene())
    assert started[0].abandoned.is_set()


def test_a_real_search_ends_its_process_when_its_sender_hangs_up(server):
    assert server.client.post("/v1/scales", json={"table": [["level", 0, 1], [1, 1, 2], [2, 1, 2]]}).status_code == 200
    before = server.children()
    arguments = [[["weight", "frequency"], *([1, 0.05 * n] for n in range(1, 40))], [["sigma1_sq", 1]], 30, "joint"]
    with pytest.raises(httpx.ReadTimeout):
        server.client.post("/v1/functions/BMS_SEARCH", json={"args": arguments}, timeout=1)
    assert wait_for(lambda: any(map(is_gone, before)), 30)
