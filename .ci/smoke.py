"""Use an installed xlbms as a new user would. Run it with that installation's Python, in an empty folder."""

import json
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import openpyxl
import pandas as pd

import xlbms

FACTORS = ["--factors", "entity_type,coverage"]


def command(name: str, *arguments: object) -> list[str]:
    return [str(Path(sys.executable).with_name(name)), *map(str, arguments)]


def run(*arguments: object, status: int = 0) -> str:
    done = subprocess.run(command("xlbms", *arguments), capture_output=True, text=True)
    assert done.returncode == status and "Traceback" not in done.stderr, (arguments, done.stderr)
    return done.stdout


def command_line() -> None:
    xlbms.example_claims().to_csv("claims.csv", index=False)
    run("fit", status=2)
    run("tariff", "--help")
    run("doctor")
    run("demo", "--out", "demo.xlsm")
    run("workbook", "BMS.xlam")
    run("tariff", "claims.csv", *FACTORS, "--scale", "10:-1/+2; wait=1", "--save", "t.json", "--renewals", "r.parquet")
    run("quote", "t.json", "claims.csv", "--renew", "--out", "q.csv")
    assert abs(pd.read_csv("q.csv")["premium"].sum() / pd.read_parquet("r.parquet")["premium"].sum() - 1) < 1e-9
    run("export", "t.json", "rates")
    run("export", "t.json", "plain.xlsx")
    assert "Quote" in openpyxl.load_workbook("plain.xlsx", read_only=True).sheetnames
    fitted = json.loads(run("fit", "demo.xlsm", "--engine", "jags", "--iterations", 100, "--chains", 2, "--json"))
    assert fitted["method"].startswith("JAGS")


def server() -> None:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"http://127.0.0.1:{port}"

    def ask(route: str, body: object = None) -> bytes:
        request = urllib.request.Request(address + route, None if body is None else json.dumps(body).encode())
        with urllib.request.urlopen(request, timeout=120) as reply:
            return reply.read()

    with subprocess.Popen(command("xlbms-server", "--port", port, "--data-dir", "store")) as process:
        try:
            while socket.socket().connect_ex(("127.0.0.1", port)):
                assert process.poll() is None, "the server did not start"
                time.sleep(0.2)
            assert b"Try an example" in ask("/")
            assert b"/v1/tariffs" in ask("/openapi.json")
            shares = json.loads(ask("/v1/functions/BMS_STATIONARY", {"args": ["france", 0.1, [["sigma1_sq", 1]]]}))
            assert abs(sum(share for (share,) in shares["cells"]) - 1) < 1e-6
            assert run("publish", "t.json", "Motor", "--server", address) == "Published Motor, version 1.\n"
            rows = pd.read_csv("claims.csv").to_dict("split")
            key = json.loads(ask("/v1/fits", {"data": [rows["columns"], *rows["data"]], "pricing": True}))["id"]
            while (state := json.loads(ask(f"/v1/fits/{key}?brief=true"))["state"]) in ("queued", "running"):
                time.sleep(0.5)
            assert state == "done"
        finally:
            process.terminate()


command_line()
server()
print(f"xlbms {xlbms.__version__} works on Python {sys.version.split()[0]}")
