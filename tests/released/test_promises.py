"""What each release wrote still opens, and what was written against it still works. See record.py."""

import base64
import io
import shutil
from pathlib import Path

import openpyxl
import pytest

from tests.released.record import DESIGN
from tests.released.replay import differences, exchanges, free_in, json_object, load, noise_of_intervals, sheets_of
from tests.support.data import ROOT, assert_near_reference
from tests.support.interpreter import Excel
from tests.support.server import Server

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/public.json"))
REQUESTS = sorted(Path(__file__).parent.glob("*/*requests.json.gz"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def noise_in(file):
    return load(file.with_name("noise.json.gz"))[file.name]


@pytest.mark.parametrize(
    ("new", "old", "noise"),
    [
        ([1, 3, 2], [1, 2], {}),
        ({"a": 1}, {"b": 1}, {}),
        ([1.00001], [1.0], {}),
        ([1], [1, 2], {"/1": None}),
        ([1.1], [1.0], {"/0": 0.01}),
    ],
)
def test_the_comparison_sees_a_moved_column_a_lost_member_and_a_changed_number(new, old, noise):
    assert len(differences(new, old, noise)) == 1


def test_the_public_names_have_only_been_added_to(release):
    then, now = load(release / "public.json"), load(ROOT / "tests" / "public.json")
    for name, parameters in then["python"].items():
        named = parameters.removesuffix(" settings").split()
        assert now["python"][name].split()[: len(named)] == named
    for name, flags in then["commands"].items():
        assert set(flags.split()) <= set(now["commands"][name].split())
    assert now["functions"][: len(then["functions"])] == then["functions"]
    assert set(then["routes"]) <= set(now["routes"])


@pytest.mark.parametrize("seed", [1, 99])
def test_a_released_workbook_gives_its_json_object_again(release, seed):
    """Another seed stands for a sampler that draws otherwise."""
    result, released = json_object(release, f"--seed={seed}"), load(release / "fit.json")
    assert differences(result, released, noise_in(release / "fit.json"), free_in(release)) == []
    assert_near_reference(result["parameters"], released, medians=0.3, sds=0.2)


@pytest.mark.parametrize("file", REQUESTS, ids=lambda path: f"{path.parent.name} {path.name}")
def test_the_requests_of_released_vba_get_the_same_replies(file, server):
    for sent, status, answer in exchanges(file, server):
        expected = sent["reply"]
        assert status == sent["status"], sent["route"]
        if sent["route"] == "/v1/shares":
            new, old = (openpyxl.load_workbook(io.BytesIO(base64.b64decode(x["content"]))) for x in (answer, expected))
            assert differences(new.sheetnames, old.sheetnames) == []
            sheet = "Scale" if "Scale" in old.sheetnames else "Rates"
            assert differences(*([list(row) for row in book[sheet].values][2:] for book in (new, old))) == []
        elif "blocks" in expected:
            # The parameters start just under the record, which therefore cannot grow.
            assert len(answer["blocks"][0]["rows"]) == len(expected["blocks"][0]["rows"])
        assert differences(sheets_of(answer), sheets_of(expected), noise_in(file), free_in(file.parent)) == [], sent[
            "route"
        ]


def test_a_released_workbook_s_own_macros_fit_and_write_back(release, server, monkeypatch):
    excel = Excel(release / "BMS.xlsm", monkeypatch)
    excel.run("BmsConnect", server.url, "")
    excel.execute('NamedRange("Fit_Parameters").Cells(1, 3).Value = 9')
    excel.run("BmsQuickFit")
    excel.let_timers_fire()
    assert excel.said().startswith("The fit is on the Fit sheet")
    stored = load(release / "fit.json")
    cells = excel.cells('NamedRange("Classes")')
    classes = [[old[0], *map(float, new)] for old, new in zip(stored["classes"][1:], cells[1:], strict=True)]
    written = {
        "classes": [stored["classes"][0], *classes],
        "parameters": {"sigma1_sq": {"median": excel.evaluate('NamedRange("Effects").Cells(1, 2).Value')}},
    }
    assert differences(stored, written, noise_in(release / "fit.json")) == []


def test_a_released_store_opens_whole(release, tmp_path):
    shutil.unpack_archive(release / "store.zip", tmp_path / "data")
    known = load(release / "store.json")
    with Server(tmp_path) as server:
        server.client.headers["Authorization"] = f"Bearer {known['revoked']}"
        assert server.client.get("/v1/functions").status_code == 401
        server.client.headers["Authorization"] = f"Bearer {known['token']}"
        finished = server.status(known["done"])["result"]
        assert differences(finished, load(release / "fit.json")) == []
        report = server.client.get(f"/v1/fits/{known['done']}/report").content
        assert "Renewals" in openpyxl.load_workbook(io.BytesIO(report), read_only=True).sheetnames
        assert "claims is '-1'" in server.status(known["failed"])["error"]["message"]
        waiting = server.wait(known["queued"])["result"]
        assert differences(waiting, finished, noise_in(release / "fit.json"), free_in(release)) == []
        if "kept" in known:
            assert server.client.get(f"/v1/fits/{known['kept']}/work").json()["work"]["model"]["factors"]
            # Its draws are stored, so every figure must be the same, but for those that use only some of them.
            priced = server.client.post(f"/v1/fits/{known['kept']}/tariff", json={"settings": DESIGN}).json()
            released = load(release / "design.json")
            for result in (priced, released):  # the advice to use a credibility scale has replaced that note
                replaced = ("new_business_off", "credibility_better")
                if "findings" in result:
                    result["findings"] = [each for each in result["findings"] if each["code"] not in replaced]
            simulated = {place: sd for place, sd in noise_in(release / "fit.json").items() if "density" in place}
            assert differences(priced, released, simulated | noise_of_intervals(released), free_in(release)) == []
