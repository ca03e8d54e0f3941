"""A design priced from stored draws is the report that a fit with its settings would give."""

import base64
import json

import numpy as np
import pytest

import xlbms
from tests.support.data import QUICK, ROOT, rows_of, simulated
from xlbms.common.bundle import bundle
from xlbms.job import saved
from xlbms.job.reporting import Fits, run
from xlbms.report.payload import to_payload
from xlbms.service import designs, repricing
from xlbms.service.answers import answer
from xlbms.service.fit_request import FitRequest
from xlbms.service.protocol import encode

CLAIMS = simulated(100, 3)
CLAIMS["level"] = 1 + CLAIMS.index // 3 % 6
pytestmark = pytest.mark.usefixtures("few_draws")


def body(**settings):
    return encode({"data": rows_of(CLAIMS), "settings": QUICK | {"level": "level", "method": "joint"} | settings})


@pytest.fixture(scope="module")
def price():
    fits = Fits.of(FitRequest.read(request := body(scale="6:-1/+1")).job())
    stored = {"request": request, "model": designs.model_file(fits.fit), "draws": saved.draws_file(fits)}
    return lambda part="result", **design: json.loads(
        answer("tariff", part, bundle(design=encode(design), **stored)).content
    )


def test_it_equals_a_fresh_fit(price):
    settings = {"scale": "8:-1/+2", "from_scale": "6:-1/+1", "method": "joint", "options": "monotone"}
    assert price(settings=settings) == json.loads(encode(to_payload(run(FitRequest.read(body(**settings)).job()))))


def test_a_level_column_does_not_pass_for_another_scale_s(price):
    assert "--from-scale" in price(settings={"scale": "6:-1/top"})["error"]["message"]
    own = price(settings={"scale": "6:-1/+1", "method": "joint"}, relativities=[0.5, 0.7, 1, 1.2, 1.5, 2])
    assert (own["relativities"]["own"][-1], "switching" in own["tables"]) == (2, False)


def test_a_workbook_s_own_design_does_not_fill_the_page_s_blank_fields():
    file = {"name": "BMS.xlsm", "content": base64.b64encode((ROOT / "workbook/BMS.xlsm").read_bytes()).decode()}
    plain, page = (FitRequest.read(encode({"data": file, **more})).settings for more in ({}, {"client": "page"}))
    assert (bool(plain.rating.options), page.rating.options, page.reading) == (True, "", plain.reading)
    assert FitRequest.read(encode({"data": file, "client": "page", "pricing": True})).settings.as_text() == {}


def test_a_kept_design_may_not_misread_a_level_column_either(price):
    refusal = price("overview", settings={"scale": "6:-1/+1"}, kept={"scale": "8:-1/+2"})["error"]["message"]
    assert refusal.startswith("The kept design cannot be priced")
    assert "--from-scale" in refusal


@pytest.fixture(scope="module")
def page():
    """The overview of a design, from a fit with the defaults of xlbms tariff."""
    request = encode({"data": rows_of(CLAIMS.drop(columns="level")), "settings": QUICK, "pricing": True})
    fits = Fits.of(FitRequest.read(request).job())
    stored = {"request": request, "model": designs.model_file(fits.fit), "draws": saved.draws_file(fits)}

    def ask(part="overview", **design):
        reply = answer("tariff", part, bundle(design=encode(design), **stored))
        return json.loads(reply.content) if part == "overview" else reply

    ask.fit = fits.fit
    return ask


def test_a_design_takes_the_defaults_of_tariff_and_shows_the_renewals_own_shares(page):
    page(settings={"scale": "4:-1/+1", "round": 0.1})  # what it leaves in memory must not reach the next
    found = page(settings={"scale": "6:-1/+2", "options": "entry=5"})
    fresh = xlbms.make_tariff(CLAIMS.drop(columns="level"), **QUICK, scale="6:-1/+2", options="entry=5")
    assert [rate["selected"] for rate in found["tariff"]["rates"]] == pytest.approx(fresh.tariff.to_frame()["selected"])
    level = np.full(100, 5)
    for claims in CLAIMS.pivot(index="year", columns="policy", values="claims").to_numpy():
        level = np.clip(np.where(claims > 0, level + 2 * claims, level - 1), 1, 6)
    header, *rows = found["tables"]["next_levels"]["rows"]
    assert [row[header.index("policies")] for row in rows] == np.bincount(level, minlength=7)[1:].tolist()


def test_a_kept_design_is_judged_under_this_design_s_tenure_mix(page):
    kept = {"scale": "6:-1/+1", "options": "entry=3; years=40; lapse=0"}
    found = page(settings={"scale": "6:-1/top", "options": "entry=2; years=5; lapse=0.2"}, kept=kept)
    model = page.fit.portfolio, page.fit.effects
    expected = xlbms.hmse("6:-1/+1", *model, "joint", "monotone; entry=3; years=5; lapse=0.2")
    assert found["kept"]["hmse"] == pytest.approx(expected)
    assert page(settings=kept)["figures"]["hmse"] != pytest.approx(expected, rel=0.01)


def test_a_download_does_not_price_its_design_again(page, monkeypatch):
    page(settings={"scale": "5:-1/top"})
    monkeypatch.setattr(repricing, "report_of", None)
    assert [page(part, settings={"scale": "5:-1/top"}).status for part in ("report", "renewals")] == [200, 200]


def test_each_candidate_factor_shows_its_own_claims():
    claims = CLAIMS.assign(value=np.arange(300) % 80 * 10, same="x").sample(frac=1, random_state=1)
    found = json.loads(answer("columns", "", encode({"data": rows_of(claims)})).content)
    area, value = found["factors"]
    assert [(each["name"], each["suits"]) for each in (area, value)] == [("area", "factors"), ("value", "smooth")]
    by_area = claims.groupby("area")[["claims", "amount"]].mean()
    assert [[group["frequency"], group["cost"]] for group in area["groups"]] == pytest.approx(by_area.to_numpy())
    assert value["groups"][0]["group"] == "to 90"
    assert value["groups"][0]["frequency"] == pytest.approx(claims.query("value <= 90")["claims"].mean())
