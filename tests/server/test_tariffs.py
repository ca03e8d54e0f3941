"""Published tariffs, in both kinds of store."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from typer.testing import CliRunner
from xlbms_server import cli
from xlbms_server.config import Config
from xlbms_server.jobs import Jobs
from xlbms_server.store import backup
from xlbms_server.store.versions import Version
from xlbms_server.tokens import Tokens

from tests.support.server import COMMAND, Redis, Server
from tests.support.tariffs import small_tariff
from xlbms import InputError, Scale
from xlbms.common.finding import Finding
from xlbms.common.finding_codes import ERROR
from xlbms.tariff.changes import changes
from xlbms.tariff.parts import FormerScale

FIRST = json.loads(small_tariff().to_json())
SECOND = json.loads(json.dumps(FIRST))
SECOND["rates"][0]["selected"] = 220.0
POLICY = [["area", "age", "value", "level", "exposure"], ["City", 22, 30_000, 4, 0.5]]


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    folder = tmp_path_factory.mktemp("team")
    tokens = {name: Tokens(folder / "data").add(name) for name in ("ann", "bob")}
    with Server(folder, "--keep-hours", 0.0001) as server:
        server.tokens = tokens
        for name, title, tariff in (("ann", "Motor Süd", FIRST), ("bob", "motor süd", SECOND)):
            body = {"tariff": tariff | {"policies": "CONFIDENTIAL"}, "note": f"by {name}"}
            server.client.headers["Authorization"] = f"Bearer {tokens[name]}"
            assert server.client.post(f"/v1/tariffs/{title}", json=body).status_code == 201
        yield server


@pytest.fixture(params=["SQLite", "Redis"])
def store(request, tmp_path):
    if request.param == "SQLite":
        yield Jobs(Config(data_dir=tmp_path)).store
        return
    with Redis(tmp_path) as redis:
        yield Jobs(Config(data_dir=tmp_path, queue=redis.flags[1])).store


def test_versions_keep_their_author_note_and_figures_through_a_hard_kill(team):
    team.kill()
    (listed,) = team.start().client.get("/v1/tariffs").json()["tariffs"]
    assert [(each["name"], each["version"], each["author"], each["note"]) for each in listed["versions"]] == [
        ("Motor Süd", 1, "ann", "by ann"),
        ("Motor Süd", 2, "bob", "by bob"),
    ]
    assert team.client.get("/v1/tariffs/Motor Süd?version=1").json()["tariff"] == FIRST
    assert team.client.get("/v1/tariffs/Motor Süd").json()["tariff"] == SECOND
    assert "ann published version 1 of the tariff Motor Süd" in team.log.read_text()


@pytest.mark.parametrize(("query", "base_rate"), [("?version=1", 200), ("", 220)])
def test_a_colleague_quotes_any_version(team, query, base_rate):
    header, row = team.client.post(f"/v1/tariffs/Motor Süd/quotes{query}", json={"data": POLICY}).json()["cells"]
    assert row[header.index("premium")] == pytest.approx(0.5 * base_rate * 2 * 1.5 * 2 * 1.1)


def test_the_changes_are_only_those_that_were_made(team):
    _, *rows = team.client.get("/v1/tariffs/Motor Süd/changes?since=1").json()["cells"]
    assert rows == [["base rate", "all", 200, 220, pytest.approx(0.1)]]


def test_another_conversion_from_the_former_scale_is_a_change():
    scale = Scale.parse("3:-1/+1")
    old, new = (small_tariff(former=FormerScale(scale, levels)) for levels in ((1, 2, 4), (1, 3, 4)))
    assert changes(old, new).to_numpy().tolist() == [["new level for a former one", "2", "2", "3", None]]


@pytest.mark.parametrize(
    ("verb", "route", "body", "status", "words"),
    [
        ("GET", "Home", None, 404, "No tariff has been published"),
        ("GET", "Motor Süd?version=3", None, 404, "Its versions are 1, 2"),
        ("DELETE", "Motor Süd", None, 405, "Not Allowed"),
        ("POST", "a<b", {"tariff": FIRST}, 422, "letters, digits"),
        ("POST", "Home", {"tariff": FIRST | {"format": 3}}, 422, "format"),
        ("POST", "Home", {"tariff": FIRST, "note": 5}, 422, "note must be a text"),
        ("POST", "Motor Süd/quotes", {"data": [POLICY[0], ["Moon", *POLICY[1][1:]]]}, 422, "row 2: area is 'Moon'"),
        ("POST", "Motor Süd/quotes", {"data": POLICY, "settings": {"claims_list": "a.csv"}}, 422, "settings"),
    ],
)
def test_refusals_give_the_reason(team, verb, route, body, status, words):
    reply = team.client.request(verb, f"/v1/tariffs/{route}", json=body)
    assert reply.status_code == status
    assert words in reply.json()["error"]["message"]


def test_a_tariff_that_should_not_be_charged_is_not_published(team):
    unsound = replace(small_tariff(), findings=(Finding("not_converged", "It has not converged.", severity=ERROR),))
    reply = team.client.post("/v1/tariffs/Home", json={"tariff": json.loads(unsound.to_json())})
    assert "should not be charged" in reply.json()["error"]["message"]


def test_the_command_line_publishes_and_only_the_administrator_removes(team, tmp_path, monkeypatch):
    monkeypatch.setenv("XLBMS_TOKEN", team.tokens["ann"])
    publish = [sys.executable, "-m", "xlbms", "publish", small_tariff().save(tmp_path / "t.json"), "Van 2"]
    said = subprocess.run([*publish, "--server", team.url], capture_output=True, text=True, check=True).stdout
    assert said == "Published Van 2, version 1.\n"
    subprocess.run([*COMMAND, "tariffs", "remove", "van 2", "1", "--data-dir", team.data_dir], check=True)
    assert team.client.get("/v1/tariffs/Van 2").status_code == 404


def test_publications_at_one_moment_get_a_number_each_and_no_number_is_used_twice(store):
    def publish(n):
        return store.publish(Version("Motor", 0, "ann", n), b"%d" % n)

    with ThreadPoolExecutor(8) as pool:
        versions = list(pool.map(publish, range(16)))
    assert sorted(each.version for each in versions) == list(range(1, 17))
    assert [store.tariff(each) for each in versions] == [b"%d" % n for n in range(16)]
    store.withdraw(store.versions()[-1])
    assert publish(16).version == 17
    assert len(store.versions()) == 16


def test_a_backup_goes_into_either_store_and_overwrites_nothing(store, tmp_path):
    source, file = Jobs(Config(data_dir=tmp_path / "old")).store, tmp_path / "backup.json"
    kept, removed = (source.publish(Version("Motor", 0, "ann", n, "Ж"), '{"a": "Ж"}'.encode()) for n in (1.5, 2.5))
    source.withdraw(removed)
    assert backup.write(source, file) == 1
    assert [backup.restore(store, file) for _ in range(2)] == [1, 0]
    assert store.versions() == [kept]
    assert store.tariff(kept) == source.tariff(kept)
    assert store.publish(Version("Motor", 0, "bob", 3), b"{}").version == 3
    source.publish(Version("Motor", 0, "ann", 4), b"{}")
    backup.write(source, file)
    with pytest.raises(InputError, match="another version 3"):
        backup.restore(store, file)


@pytest.mark.parametrize("command", ["tariffs backup b.json", "tariffs list", "fits list", "token list"])
def test_a_command_that_reads_a_store_makes_none(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(cli.app, [*command.split(), "--data-dir", "mistyped"])
    assert "There is no store of xlbms in" in str(result.exception)
    assert list(tmp_path.iterdir()) == []


def test_a_redis_database_with_no_store_is_left_empty(tmp_path):
    with Redis(tmp_path) as redis:
        result = CliRunner().invoke(cli.app, ["tariffs", "list", "--data-dir", str(tmp_path / "data"), *redis.flags])
        assert "holds no store" in str(result.exception)
        assert redis.client.keys() == []


def test_a_backup_replaces_only_an_earlier_one_of_the_same_store(tmp_path):
    good, empty = (Jobs(Config(data_dir=tmp_path / name)).store for name in ("good", "empty"))
    good.publish(Version("Motor", 0, "ann", 1), b"{}")
    backup.write(good, file := tmp_path / "backup.json")
    with pytest.raises(InputError, match="version 1 of 'Motor', which this store never had"):
        backup.write(empty, file)
    assert backup.restore(empty, file) == 1
    with pytest.raises(InputError, match="is not a backup"):
        backup.write(good, small_tariff().save(tmp_path / "tariff.json"))


def test_the_version_in_force_is_the_last_to_take_effect(team):
    for effective in ("2030-01-01", "2031-01-01", "2030-06-01", "2030-06-01"):
        team.client.post("/v1/tariffs/Dated", json={"tariff": FIRST, "effective": effective})
    days = ("2030-01-01", "2030-05-31", "2030-06-01", "2031-01-01")
    assert [team.client.get(f"/v1/tariffs/Dated?on={day}").json()["version"] for day in days] == [1, 1, 4, 2]
    assert team.client.post("/v1/tariffs/Dated/quotes?on=2040-01-01", json={"data": POLICY}).json()["version"] == 2
    assert team.client.get("/v1/tariffs/Dated").json()["version"] == 4
    assert team.client.get("/v1/tariffs/Dated?on=2029-12-31").status_code == 404
    assert team.client.post("/v1/tariffs/Dated", json={"tariff": FIRST, "effective": "1/2/30"}).status_code == 422


def test_a_publication_that_names_its_number_does_not_replace_a_colleague_s(team):
    def status(**more):
        return team.client.post("/v1/tariffs/Raced", json={"tariff": FIRST, "version": 1} | more).status_code

    assert [status(), status(), status(note="another"), status(version=3)] == [201, 201, 409, 422]


@pytest.mark.parametrize(
    ("name", "reason"), [("a/quotes", "after a slash"), ("x" * 81, "81 characters"), (".a", "starts with")]
)
def test_a_name_that_cannot_be_gets_its_true_reason(team, name, reason):
    reply = team.client.post(f"/v1/tariffs/{name.replace('/', '%2F')}/changes", json={"tariff": FIRST})
    assert reason in reply.json()["error"]["message"]
