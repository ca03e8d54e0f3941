"""A formula's round trip, a small quote among large ones, and 100 clients for a minute during a fit.

python -m benchmarks.server
"""

import base64
import http.client
import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import xlbms
from benchmarks.engine import PAIRS, TABLE, seconds
from tests.support.data import rows_of
from tests.support.server import Server, wait_for
from tests.support.tariffs import small_tariff
from xlbms import udfs

ARGUMENTS = "10:-1/+1", TABLE, PAIRS
CLIENTS, DURATION = 100, 60


def round_trip(connection: http.client.HTTPConnection, body: str | None) -> tuple[int, float]:
    start = time.perf_counter()
    connection.request(*(("POST", "/v1/functions/BMS_RELATIVITY", body.encode()) if body else ("GET", "/healthz")))
    reply = connection.getresponse()
    reply.read()
    return reply.status, time.perf_counter() - start


def client(port: int, number: int) -> list[tuple[int, float]]:
    connection, end, results = (
        http.client.HTTPConnection("127.0.0.1", port, timeout=30),
        time.monotonic() + DURATION,
        [],
    )
    while time.monotonic() < end and len(results) < 50_000:
        effects = [[name, value * (1 - len(results) / 1e5)] for name, value in PAIRS]
        results.append(round_trip(connection, json.dumps({"args": [f"{5 + number % 20}:-1/+2", TABLE, effects]})))
    return results


def memory(server: Server) -> float:
    """Megabytes in the server and its calculators. The fit's own processes are left out."""
    calculators = [child for child in server.children() if "multiprocessing" in " ".join(child.cmdline())]
    family = [psutil.Process(server.process.pid), *calculators]
    return sum(process.memory_info().rss for process in family) / 2**20


def small_quote_among_large_ones(server: Server) -> None:
    def timed(rows: int) -> float:
        content = base64.b64encode(b"area,age,value,level\n" + b"City,40,20000,2\n" * rows).decode()
        start = time.perf_counter()
        server.client.post(
            "/v1/tariffs/Motor/quotes", json={"data": {"name": "a.csv", "content": content}}
        ).raise_for_status()
        return time.perf_counter() - start

    server.client.post("/v1/tariffs/Motor", json={"tariff": json.loads(small_tariff().to_json())})
    alone, among = [timed(1) for _ in range(20)], []
    with ThreadPoolExecutor(3) as pool:
        large = [pool.submit(timed, 1_000_000) for _ in range(3)]
        while not all(each.done() for each in large):
            among.append(timed(1))
            time.sleep(0.2)
    print(
        f"A quote of one row: {np.median(alone) * 1e3:.0f} ms alone. Among three of a million rows, which took "
        f"{max(each.result() for each in large):.0f} s: {np.median(among) / np.median(alone):.1f} times that in the "
        f"median of {len(among)}, and at most {max(among):.2f} s"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder)) as server:
        connection, body = http.client.HTTPConnection("127.0.0.1", server.port), json.dumps({"args": ARGUMENTS})
        # The three take turns, so that a change in the machine's speed falls on all of them.
        turns = [
            [
                *(np.median([round_trip(connection, each)[1] for _ in range(30)]) for each in (None, body)),
                seconds(udfs.BMS_RELATIVITY, *ARGUMENTS, repeats=30, cached=True),
            ]
            for _ in range(40)
        ]
        health, call, own = np.median(turns, axis=0)
        print(
            f"/healthz {health * 1e3:.2f} ms, the function {own * 1e3:.2f} ms, its round trip {call * 1e3:.2f} "
            f"ms: ratio {call / (health + own):.2f}"
        )

        small_quote_among_large_ones(server)
        key = server.submit(rows_of(xlbms.example_claims()), engine="jags", iterations=1_000_000)
        wait_for(lambda: "JAGS" in server.status(key)["message"])
        with ThreadPoolExecutor(CLIENTS) as pool:
            clients, sizes = [pool.submit(client, server.port, number) for number in range(CLIENTS)], []
            for _ in range(6):
                time.sleep(DURATION / 6)
                sizes.append(round(memory(server)))
        status, times = np.array([result for each in clients for result in each.result()]).T
        print(
            f"{CLIENTS} clients, with the fit {server.status(key)['state']}: {len(status):,} calls, "
            f"{(status != 200).sum()} failures"
        )
        print(
            f"median {np.median(times) * 1e3:.0f} ms, 99% within {np.quantile(times, 0.99) * 1e3:.0f} ms; MB "
            f"every 10 s: {sizes}"
        )


if __name__ == "__main__":
    main()
