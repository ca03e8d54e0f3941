"""Formulas, checks and guards, against the real server process."""

import base64
import io
import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.data import CLASSES, EFFECTS, assert_same_cells, pairs, rows_of, simulated
from xlbms import preflight, udfs
from xlbms.functions.table import EXAMPLE_RANGES, FUNCTIONS
from xlbms.job.job import Data
from xlbms.service.answers import answer
from xlbms.settings import SETTINGS, Settings

TABLE, PAIRS = rows_of(CLASSES), pairs(EFFECTS)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_server_gives_the_cells_of_the_local_function(server, name):
    arguments = [EXAMPLE_RANGES.get(value, value) for value in FUNCTIONS[name].example]
    local, cells = getattr(udfs, name)(*arguments), server.call(name, *arguments).json()["cells"]
    for there, here in zip(cells, local if isinstance(local, list) else [[local]], strict=True):
        assert_same_cells(there, here)


def test_a_refusal_has_the_local_message_and_an_error_cell_keeps_its_code(server):
    with pytest.raises(ValueError, match="Excel turns") as local:
        udfs.BMS_SCALE(-0.5)
    reply = server.call("BMS_SCALE", -0.5)
    assert (reply.status_code, reply.json()) == (422, {"error": {"code": "#VALUE!", "message": str(local.value)}})
    assert server.call("BMS_STATIONARY", "3:-1/+1", [[{"error": "#REF!"}]]).json()["error"]["code"] == "#REF!"
    assert server.call("BMS_NOTHING").status_code == 404


def test_not_available_travels_both_ways(server):
    given = [[1, 2], [1, 2], [2, 3]], TABLE, PAIRS
    column = server.call("BMS_RELATIVITY", *given).json()["cells"]
    assert column[2] == [{"error": "#N/A"}]
    assert server.call("BMS_HMSE", *given, column).json()["cells"] == [[pytest.approx(udfs.BMS_HMSE(*given))]]


def test_heavy_calls_do_not_hold_up_a_light_one(server):
    heavy = [[f"{levels}:-1/+1"] for levels in (50, 51, 52)], TABLE, PAIRS
    with ThreadPoolExecutor(3) as pool:
        calls = [pool.submit(server.call, "BMS_COMPARE", *heavy) for _ in range(3)]
        time.sleep(0.3)
        assert server.call("BMS_RELATIVITY", "5:-1/+1", TABLE, PAIRS).status_code == 200
        assert not any(call.done() for call in calls)
    assert all(len(call.result().json()["cells"]) == 4 for call in calls)


def test_a_check_is_the_local_check(server):
    rows = rows_of(simulated(20))
    rows[3][3] = -1
    found = server.client.post("/v1/checks", json={"data": rows, "settings": {"factors": ["area"]}}).json()
    assert found == preflight.check(Data(rows), Settings.of({"factors": "area"})).to_payload()
    assert "row 4: claims is '-1'" in found["problems"][0]


@pytest.mark.parametrize("member", ["data", "holdout", "claims_list", "settings"])
def test_no_request_can_name_a_file(server, tmp_path, member):
    path = tmp_path / "claims.csv"
    simulated(20).to_csv(path, index=False)
    body = {"data": rows_of(simulated(20)), member: {"holdout": str(path)} if member == "settings" else str(path)}
    assert server.client.post("/v1/fits", json=body).status_code == 422
    named = server.client.post("/v1/checks", json={"data": {"name": str(path), "content": ""}}).json()
    assert "is empty" in named["problems"][0]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (b"[" * 100_000, "nested more than 8"),
        (b'{"args":' + b"[" * 9 + b"]" * 9 + b"}", "nested more than 8"),
        (b'{"args": [NaN]}', "not valid JSON"),
        (b'{"args": ["\\ud800"]}', "not valid JSON"),
        (b"\xff", "not valid JSON"),
        (b'{"args": [1e999, 1]}', "got the number inf"),
        (b'{"args": ["[[[[[[[[[[\\"", 1]}', "cannot read"),
        (json.dumps({"args": [[[1, 2]] * 101, 1]}).encode(), "at most 100"),
        (json.dumps({"args": ["3:-1/+1", [[1]] * 1_048_577]}).encode(), "The limit is 1,048,576"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_or_oversized_request_is_refused_clearly(server, body, message):
    reply = server.client.post("/v1/functions/BMS_STATIONARY", content=body)
    assert reply.status_code == 422
    assert message in reply.json()["error"]["message"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "rebound.example"}, 421),
        ({"Host": "localhost:1"}, 200),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_the_host_and_the_origin_are_checked(server, headers, status):
    assert server.client.get("/v1/functions", headers=headers).status_code == status


def test_the_workbook_on_offer_points_at_this_server(server):
    book = openpyxl.load_workbook(io.BytesIO(server.client.get("/v1/workbook").content), read_only=True)
    assert (book["Settings"]["B4"].value, book["Settings"]["B5"].value) == ("Server", server.url)


def test_schemathesis_finds_no_fault(server, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    flags = [
        "--checks",
        checks,
        "--max-examples",
        "4",
        "--seed",
        "1",
        "--phases",
        "examples,fuzzing",
        "--suppress-health-check",
        "all",
    ]
    skipped = ["--exclude-path", "/v1/workbook", "--request-timeout", "120"]
    command = [
        sys.executable,
        "-Xutf8",
        "-c",
        "from schemathesis.cli import schemathesis; schemathesis()",
        "run",
        f"{server.url}/openapi.json",
    ]
    done = subprocess.run([*command, *flags, *skipped], capture_output=True, encoding="utf-8", cwd=tmp_path)
    assert done.returncode == 0, done.stdout[-3000:]
    assert " passed" in done.stdout


odd = st.sampled_from(
    [
        0,
        1,
        -1,
        2,
        0.5,
        1e-300,
        1e300,
        10**30,
        True,
        None,
        "",
        " ",
        "1",
        "dep",
        "linear",
        "brazil",
        "weight",
        "rho",
        {"error": "#N/A"},
        {},
        [],
    ]
)
ranges = odd | st.lists(odd, max_size=7) | st.lists(st.lists(odd, max_size=4), max_size=7)


@settings(max_examples=600)
@given(st.sampled_from(list(FUNCTIONS.values())), st.data())
def test_no_change_to_an_example_s_cells_makes_the_engine_fail(function, data):
    arguments = json.loads(json.dumps([EXAMPLE_RANGES.get(value, value) for value in function.example]))
    arguments += [None] * (len(function.arguments) - len(arguments))
    holder, position = arguments, data.draw(st.integers(0, len(arguments) - 1))
    while isinstance(holder[position], list) and data.draw(st.booleans()):
        holder, position = holder[position], data.draw(st.integers(0, len(holder[position]) - 1))
    holder[position] = data.draw(ranges)
    assert answer("function", function.name, json.dumps({"args": arguments}).encode()).status in (200, 422)


@settings(max_examples=300)
@given(
    st.dictionaries(
        st.sampled_from(list(SETTINGS)), ranges | st.sampled_from(["area", "year", "area=1", "year=2019"]), max_size=2
    ),
    st.integers(0, 6),
    st.integers(0, 4),
    odd,
)
def test_no_setting_or_cell_makes_a_check_fail(chosen, row, column, cell):
    rows = [
        ["policy", "year", "area", "claims", "amount"],
        *([n // 2, 2019 + n % 2, "ab"[n // 4], n % 2, 50 * (n % 2)] for n in range(6)),
    ]
    rows[row][column] = cell
    assert answer(
        "check", "", json.dumps({"data": rows, "settings": {"factors": "area"} | chosen}).encode()
    ).status in (200, 422)


def test_an_upload_is_read_like_a_file(server):
    content = base64.b64encode(simulated(20).to_csv(index=False, sep=";", decimal=",").encode("utf-16")).decode()
    assert server.client.post("/v1/checks", json={"data": {"name": "x", "content": content}}).json()["ok"]
