"""Save what this checkout writes, on simulated data, in a folder named after its commit.

Run it once on each release, before any change: python -m tests.released.record
"""

import contextlib
import gzip
import json
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest
from xlbms_server.tokens import Tokens

from tests.released.record_tariffs import tariffs
from tests.released.replay import measured_noise
from tests.support.data import QUICK, ROOT, rows_of, simulated
from tests.support.interpreter import Excel, paste
from tests.support.server import Server

SETTINGS = QUICK | {"scale": "6:-1/+2", "method": "fair", "options": "balanced; monotone; entry=3; years=9; lapse=0.1"}
FORMULAS = (
    'BMS_RELATIVITY(NamedRange("Scale_Rule"), NamedRange("Classes"), NamedRange("Effects"), "fair", "min=0.5")',
    'BMS_STATIONARY("belgium", NamedRange("Classes"), NamedRange("Effects"))',
    'BMS_HMSE("4:-1/top", NamedRange("Classes"), NamedRange("Effects"))',
    'BMS_METRICS("5:-1/+1", NamedRange("Classes"), NamedRange("Effects"), "tan", "by_class")',
    'BMS_PREMIUM(0.1, NamedRange("Effects"), 2, 4, 3500, 2400)',
    "BMS_SCALE(-0.5)",
)
ADD_IN_FORMULAS = ('BMS_STATIONARY("3:-1/+1", 0.2)', 'BMS_SCALE("6:-1/+2; wait=1")', 'BMS_PRESET("belgium")')
ADD_IN_FLAGS = (
    f'--method joint --options "monotone; entry=5; years=20; lapse=0.1" --min-ess 400 --priors "{QUICK["priors"]}"'
)
DESIGN = {"scale": "8:-1/+2", "method": "joint", "options": "monotone; entry=4; years=9; lapse=0.1"}


def workbook_and_json(claims, folder, scratch):
    claims.to_csv(scratch / "claims.csv", index=False)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SETTINGS.items()]
    command = [sys.executable, "-m", "xlbms", "fit", "claims.csv", *flags, "--json", "--out", folder / "BMS.xlsm"]
    (folder / "fit.json").write_bytes(subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.PIPE).stdout)


@contextlib.contextmanager
def recorded(workbook, file, scratch):
    """A connected Excel. All that its VBA sends goes to `file` with the replies, but for polls of a running fit."""
    exchanges = []

    def keep(reply):
        request, answer = reply.request, json.loads(reply.read())
        if answer.get("state") not in ("queued", "running"):
            sent = {"verb": request.method, "route": request.url.raw_path.decode(), "body": request.content.decode()}
            exchanges.append(sent | {"status": reply.status_code, "reply": answer})

    with Server(scratch) as server, pytest.MonkeyPatch.context() as patch:
        excel = Excel(workbook, patch)
        excel.system.client.event_hooks = {"response": [keep]}
        excel.run("BmsConnect", server.url, "")
        yield excel
    file.write_bytes(gzip.compress(json.dumps(exchanges).encode(), mtime=0))


def workbook_requests(folder, scratch):
    with recorded(folder / "BMS.xlsm", folder / "requests.json.gz", scratch) as excel:
        for formula in FORMULAS:
            excel.evaluate(f"IsArray({formula})")
        excel.run("BmsCheckData")
        excel.run("BmsShareTo", str(scratch / "copy.xlsx"), True)
        excel.run("BmsQuickFit")
        excel.let_timers_fire()
        assert excel.said().startswith("The fit is on the Fit sheet")


def add_in_requests(claims, folder, scratch):
    shutil.copy(ROOT / "workbook" / "BMS.xlam", folder)
    with recorded(folder / "BMS.xlam", folder / "add-in-requests.json.gz", scratch) as excel:
        excel.app.add_workbook()
        for formula in ADD_IN_FORMULAS:
            excel.evaluate(f"IsArray({formula})")
        paste(excel, "A1", rows_of(claims))
        excel.execute('Range("A1").Select')
        excel.app.answer_dialogs("area", ADD_IN_FLAGS)
        excel.run("BmsQuickFit")
        excel.let_timers_fire()
        assert excel.said().startswith("The fit is on the new sheets")


def tariff_requests(folder, scratch):
    """What both files send to quote, save, load, publish and fetch a tariff."""
    for name, table in (("BMS.xlsm", 'NamedRange("Tariff_Table")'), ("BMS.xlam", 'Range("Model1_Tariff")')):
        (own := scratch / name).mkdir()
        (own / "old.json").write_bytes(_tariff_file(folder, "numbers"))
        with recorded(folder / name, folder / f"{name[4:]}-tariff-calls.json.gz", own) as excel:
            if name == "BMS.xlam":
                excel.app.add_workbook()
            excel.run("BmsLoadTariffFrom", str(own / "old.json"))
            paste(excel, "AA1", [["age", "value", "level"], [40, 20_000, 2]])
            excel.evaluate(f'IsArray(BMS_QUOTE({table}, Range("AA1:AC2")))')
            excel.run("BmsSaveTariffTo", str(own / "new.json"))
            excel.run("BmsPublishTariffAs", "Motor", "The first")
            assert excel.said() == "Published Motor, version 1."
            excel.run("BmsFetchTariffNamed", "Motor", "latest")


def _tariff_file(folder, case):
    return zipfile.ZipFile(folder / "tariffs.zip").read(f"{case}/tariff.json")


def store(claims, folder, scratch):
    """A finished, a failed, a waiting and a kept fit; a live token and a revoked one; and published tariffs. Results
    last a century."""
    tokens = Tokens(scratch / "data")
    known = {"token": tokens.add("ann"), "revoked": tokens.add("bob")}
    tokens.revoke("bob")
    for state, workers, data in (("done", 1, claims), ("failed", 1, claims.assign(claims=-1)), ("queued", 0, claims)):
        with Server(scratch, "--workers", workers, "--keep-hours", 876_000) as server:
            server.client.headers["Authorization"] = f"Bearer {known['token']}"
            known[state] = server.submit(rows_of(data), **SETTINGS)
            server.wait(known[state], state)
            if state == "done":
                request = {"data": rows_of(data), "settings": SETTINGS, "keep": True, "full_report": True}
                known["kept"] = server.client.post("/v1/fits", json=request).json()["id"]
                server.wait(known["kept"], state)
                priced = server.client.post(f"/v1/fits/{known['kept']}/tariff", json={"settings": DESIGN})
                (folder / "design.json").write_bytes(priced.raise_for_status().content)
                known["published"] = [["Motor", "levels"], ["Motor", "numbers"], ["Flotte été", "from_0"]]
                for name, case in known["published"]:
                    request = {"tariff": json.loads(_tariff_file(folder, case)), "note": case}
                    server.client.post(f"/v1/tariffs/{name}", json=request).raise_for_status()
    shutil.rmtree(scratch / "data" / "scratch")
    shutil.make_archive(folder / "store", "zip", scratch / "data")
    (folder / "store.json").write_text(json.dumps(known, indent=1) + "\n")


def noise(folder, scratch):
    with Server(scratch) as server:
        measured = json.dumps(measured_noise(folder, server), sort_keys=True)
    (folder / "noise.json.gz").write_bytes(gzip.compress(measured.encode(), mtime=0))


def main():
    commit = subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], cwd=ROOT, text=True).strip()
    folder, claims = Path(__file__).with_name(commit), simulated(100, 4)
    folder.mkdir()
    shutil.copy(ROOT / "tests" / "public.json", folder)
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        workbook_and_json(claims, folder, Path(first))
        workbook_requests(folder, Path(first))
        add_in_requests(claims, folder, Path(first))
        tariffs(folder / "tariffs")
        tariff_requests(folder, Path(first))
        noise(folder, Path(first))
        store(claims, folder, Path(second))


if __name__ == "__main__":
    main()
