"""A tariff that a release saved quotes, renews and exports as it did then. See record_tariffs.py."""

import json
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import xlbms
from tests.released.record_tariffs import CASES
from tests.released.replay import LONGEST_EXPOSURE, differences, load
from tests.support.server import Server

pytestmark = pytest.mark.filterwarnings("ignore::xlbms.FitWarning")
ARCHIVES = sorted(Path(__file__).parent.glob("*/tariffs.zip"))


@pytest.fixture(scope="module", params=ARCHIVES, ids=lambda path: path.parent.name)
def saved(request, tmp_path_factory):
    shutil.unpack_archive(request.param, folder := tmp_path_factory.mktemp("released"))
    return folder


def assert_as_released(new, file):
    old = pd.read_csv(file, dtype={"policy": str})
    pd.testing.assert_frame_equal(new[old.columns], old, check_dtype=False, rtol=1e-12)


@pytest.mark.parametrize("case", CASES)
def test_a_released_tariff_gives_its_quotes_and_renewals_again(saved, case):
    tariff, lists = xlbms.Tariff.load(saved / case / "tariff.json"), saved / "list.csv" if case == "large" else None
    assert tariff.to_json() == (saved / case / "tariff.json").read_text("utf-8")
    assert_as_released(tariff.quote(saved / case / "policies.csv"), saved / case / "quotes.csv")
    assert_as_released(
        tariff.quote(saved / "history.csv", renew=True, claims_list=lists), saved / case / "renewals.csv"
    )


@pytest.mark.parametrize("case", CASES)
def test_a_released_export_is_read_back_and_replaced_by_the_same_tables(saved, case, tmp_path):
    tariff, old = xlbms.Tariff.load(saved / case / "tariff.json"), saved / case / "export"
    quotes = tariff.quote(old / "test_quotes.csv")
    assert quotes["premium"].tolist() == pytest.approx(pd.read_csv(old / "test_quotes.csv")["premium"].tolist())
    for path in xlbms.export_tariff(tariff, shutil.copytree(old, tmp_path / "export"))[:-1]:
        assert_as_released(pd.read_csv(path), old / path.name)


def test_a_released_quoting_workbook_is_known_as_ours(saved):
    tariff = xlbms.Tariff.load(saved / "levels" / "tariff.json")
    assert xlbms.export_tariff(tariff, saved / "quoting.xlsx") == [saved / "quoting.xlsx"]


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.parent.name)
def test_a_released_store_keeps_its_published_tariffs_and_both_files_calls_get_the_same_replies(archive, tmp_path):
    shutil.unpack_archive(archive.with_name("store.zip"), tmp_path / "data")
    known, files = load(archive.with_name("store.json")), zipfile.ZipFile(archive)
    with Server(tmp_path, "--workers", 0) as server:
        server.client.headers["Authorization"] = f"Bearer {known['token']}"
        for (name, case), version in zip(known["published"], (1, 2, 1), strict=True):
            published = server.client.get(f"/v1/tariffs/{name}", params={"version": version}).json()
            assert published["tariff"] == json.loads(files.read(f"{case}/tariff.json"))
        for file in archive.parent.glob("*-tariff-calls.json.gz"):
            for sent in load(file):
                route = sent["route"].replace("Motor", file.name[:4])  # a name that the store does not have yet
                reply = server.client.request(sent["verb"], route, content=sent["body"])
                assert reply.status_code == sent["status"]
                answer = json.loads(reply.text.replace(file.name[:4], "Motor"))
                assert differences(answer, sent["reply"], free=f"/author$|{LONGEST_EXPOSURE}") == []


def test_a_released_export_that_may_have_been_edited_is_kept_beside_the_new_one(saved, tmp_path):
    folder = shutil.copytree(saved / "levels" / "export", tmp_path / "export")
    edited = (folder / "factors.csv").read_bytes() + b'"area","Coast",1.5\n'
    (folder / "factors.csv").write_bytes(edited)
    xlbms.export_tariff(xlbms.Tariff.load(saved / "levels" / "tariff.json"), folder)
    assert (folder / "factors.csv.bak").read_bytes() == edited


def test_a_released_tariff_of_levels_from_0_is_compared_level_by_level(saved):
    current = saved / "from_0" / "tariff.json"
    report = xlbms.make_tariff(saved / "history.csv", factors="area", level="bm", scale="6:-1/+2", current=current)
    assert report["next_levels"]["current"].tolist() == xlbms.Tariff.load(current).relativities.tolist()
    assert report.tariff.former is None


@pytest.mark.parametrize("case", CASES)
def test_a_released_tariff_is_reviewed_with_its_rule_and_its_levels(saved, case):
    old, rows = xlbms.Tariff.load(saved / case / "tariff.json"), pd.read_csv(saved / "history.csv")
    lists = {"claims_list": saved / "list.csv"} if case == "large" else {}
    report = xlbms.review(old, rows, backtest=False, **lists)
    new = report.tariff
    assert (new.scale, new.scale.entry, new.loadings, new.factors) == (
        old.scale,
        old.scale.entry,
        old.loadings,
        old.factors,
    )
    levels = [each.scale.spoken.tolist() for each in (old, new)]
    given = pd.read_csv(saved / case / "renewals.csv")["level"].map(dict(zip(*levels, strict=True)))
    assert report["renewals"]["next_level"].tolist() == given.tolist()
    if not lists and not old.former:
        later = rows[rows["year"] == rows["year"].max()].assign(year=old.year, bm=None)
        expected = xlbms.monitor(old, pd.concat([rows, later]))["monitor"]["expected"][0]
        years = later["months"].to_numpy() / 12 if case == "months" else 1
        assert expected == pytest.approx((pd.read_csv(saved / case / "renewals.csv")["premium"] * years).sum())
