"""A change of design on the French portfolios, and one user's check during another's searches. All on loopback.

python -m benchmarks.designs
"""

import base64
import contextlib
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
from xlbms_server.tokens import Tokens

from tests.support.data import DATA, QUICK, rows_of, simulated
from tests.support.server import Server

PORTFOLIOS = {
    "french_motor_1999_2007.parquet": {"factors": "Usage,VehType,VehPower", "amount": "none"},
    "french_motor_2003_2004.csv": {"factors": "VehClass,VehGas,Area", "smooth": "DrivAge,VehAge"},
}
CHANGES = [{"scale": "10:-1/+3"}, {"scale": "12:-1/+2"}, {"scale": "12:-1/+2", "options": "max=3"}]
CHANGES += [CHANGES[-1] | {"round": 0.01}, CHANGES[-1] | {"round": 0.01, "fixed_expense": 40}]


def seconds(server: Server, route: str, body: dict, **more: object) -> float:
    start = time.perf_counter()
    server.client.post(route, json=body, **more).raise_for_status()
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        ann, bob = ({"Authorization": f"Bearer {Tokens(Path(name, 'data')).add(user)}"} for user in ("ann", "bob"))
        with Server(Path(name)) as server:
            server.client.headers.update(ann)
            for file, settings in PORTFOLIOS.items():
                data, start = (
                    {"name": file, "content": base64.b64encode((DATA / file).read_bytes()).decode()},
                    time.time(),
                )
                body = {"data": data, "settings": settings, "pricing": True, "keep": True}
                key = server.client.post("/v1/fits", json=body).json()["id"]
                server.wait(key, "done")
                whole, route = time.time() - start, f"/v1/fits/{key}/tariff?part="
                first, *later = (seconds(server, route + "overview", {"settings": each}) for each in [{}, *CHANGES])
                report = seconds(server, route + "report", {"settings": CHANGES[-1]})
                print(
                    f"{file}: fit and tariff {whole:.0f} s, opening {first:.1f} s, a change {np.median(later):.1f} s "
                    f"(at most {max(later):.1f}; {np.median(later) / whole:.0%} of the fit), the report {report:.1f} s"
                )

            def search(patience: float) -> None:
                with contextlib.suppress(httpx.HTTPError):
                    seconds(server, f"/v1/fits/{key}/preview", {"settings": {"scale": "search:30"}}, timeout=patience)

            def checks() -> float:
                body = {"data": rows_of(simulated()), "settings": QUICK}
                return float(np.median([seconds(server, "/v1/checks", body, headers=bob) for _ in range(5)]))

            alone = checks()
            with ThreadPoolExecutor(20) as pool:
                pool.map(search, [15] * 20)
                time.sleep(4)
                during = checks()
            print(f"A check: {alone:.2f} s alone, {during / alone:.1f} times that during another user's 20 searches")
            time.sleep(1)
            print(f"and {checks() / alone:.1f} times once their sender has hung up")


if __name__ == "__main__":
    main()
