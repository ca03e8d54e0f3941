"""Hard kills of the server, two workers and Redis, in random order, among fits and publications on loopback.

python -m benchmarks.faults [KILLS]
"""

import collections
import contextlib
import json
import random
import re
import sys
import tempfile
import threading
import time
from pathlib import Path

import httpx

from tests.support.data import QUICK, rows_of, simulated
from tests.support.server import COMMAND, Process, Redis, Server, files_holding, wait_for
from tests.support.tariffs import small_tariff

ROWS = rows_of(simulated(60, 3).assign(remark="CONFIDENTIAL"))
TARIFF = json.loads(small_tariff().to_json())
UNDER_WAY = 3


def main(kills: int) -> None:
    chance, keys, killed = random.Random(1), [], collections.Counter()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        store = stack.enter_context(Redis(folder, "--appendonly", "yes", "--appendfsync", "always"))
        flags = [*store.flags, "--lease-seconds", 4]
        server = stack.enter_context(Server(folder, *flags, "--workers", 0))
        workers = [
            stack.enter_context(Process([*COMMAND, "worker", "--data-dir", folder / n, *flags], folder / f"{n}.log"))
            for n in "ab"
        ]

        def unfinished() -> int:
            return sum(fit["expires"] is None for fit in server.client.get("/v1/fits").json()["fits"])

        def publish() -> None:
            """Several in a row, so that the kill falls among them."""
            with contextlib.suppress(KeyError, httpx.TransportError):
                for _ in range(10):
                    note = str(chance.random())
                    reply = server.client.post("/v1/tariffs/motor", json={"tariff": TARIFF, "note": note}).json()
                    published[note] = reply["version"]

        published: dict[str, int] = {}
        for _ in range(kills):
            with contextlib.suppress(KeyError, AssertionError, httpx.TransportError):  # a refusal promises nothing
                while unfinished() < UNDER_WAY:
                    keys.append(server.submit(ROWS, **QUICK))
            publishing = threading.Thread(target=publish)
            time.sleep(chance.uniform(0, 2))
            publishing.start()
            time.sleep(chance.uniform(0.02, 0.1))
            name = chance.choice(["server", "worker", "Redis"])
            victim = {"server": server, "Redis": store, "worker": chance.choice(workers)}[name]
            victim.kill()
            killed[name] += 1
            time.sleep(chance.uniform(0, 0.5))
            victim.start()
            publishing.join()
        wait_for(lambda: not unfinished(), 600)
        ended = [server.status(key) for key in keys]
        log = "".join(worker.log.read_text() for worker in workers)
        finishes = collections.Counter(re.findall(r"Fit (\w+) of \w+ ended: done", log))
        outcomes = collections.Counter(status.get("message", "LOST") for status in ended)
        medians = {status["result"]["parameters"]["rho"]["median"] for status in ended if "result" in status}
        time.sleep(3)
        print(
            f"Kills: {dict(killed)}. {len(keys)} fits accepted, in {log.count(' started, run')} runs: {dict(outcomes)}"
        )
        print(f"Lost: {outcomes['LOST']}. Finished twice: {sum(count > 1 for count in finishes.values())}.")
        stored = {note: server.client.get(f"/v1/tariffs/motor?version={n}").json() for note, n in published.items()}
        lost = sum((each.get("note"), each.get("tariff")) != (note, TARIFF) for note, each in stored.items())
        print(f"{len(published)} versions published, of which {lost} were lost or changed.")
        left = [file for n in "ab" for file in files_holding(folder / n, b"CONFIDENTIAL")]
        print(f"Distinct results: {len(medians)}. Files with claims left on the workers: {len(left)}.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
