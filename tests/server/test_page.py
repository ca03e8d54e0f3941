"""The page in real Chromium. The tests run in order. XLBMS_SCREENSHOTS names a folder for pictures."""

import os
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect, sync_playwright
from xlbms_server.tokens import Tokens

import xlbms
from tests.support.data import QUICK, program, simulated
from tests.support.server import Server, files_holding

HOSTILE = "<img src=x onerror=document.title='taken'>"
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
CLAIMS = simulated().replace({"Town": HOSTILE}).rename(columns={"amount": "Schaden", "area": "<b>area</b>"})
CLAIMS["Schaden"] *= 2.0 ** (CLAIMS["year"] - CLAIMS["year"].min())
TABLE = [["level", "0", "1+"], ["gold", "gold", "silver"], ["silver", "gold", "basic"], ["basic", "silver", "basic"]]
MODEL = {"factors": "<b>area</b>", "amount": "Schaden", "priors": QUICK["priors"], "trend": True}
pytestmark = pytest.mark.filterwarnings("ignore::xlbms.FitWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    CLAIMS.assign(remark="CONFIDENTIAL").to_csv(folder / "claims.csv", index=False, sep=";", decimal=",")
    pd.DataFrame(TABLE).to_csv(folder / "scale.csv", index=False, header=False)
    return folder


@pytest.fixture(scope="module")
def own(folder):
    (folder / "server").mkdir()
    tokens = {name: Tokens(folder / "server" / "data").add(name) for name in ("ann", "bob")}
    with Server(folder / "server") as server:
        server.tokens = tokens
        yield server


@pytest.fixture(scope="module")
def sign_in(own):
    """By keyboard, in a browser of that user's own."""

    def sign_in(name):
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.requests, page.faults = [], []
        page.on("request", lambda request: page.requests.append(f"{request.method} {request.url}"))
        page.on("pageerror", lambda error: page.faults.append(error))
        page.goto(own.url)
        expect(page.locator("#token")).to_be_focused()
        page.keyboard.type(own.tokens[name])
        page.keyboard.press("Enter")
        expect(page.locator("#keep")).to_have_text("24")
        return page

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=FLAGS)
        expect.set_options(timeout=45_000)
        yield sign_in


@pytest.fixture(scope="module")
def page(sign_in):
    return sign_in("ann")


def go(page, step):
    page.locator(f"nav a[href='#{step}']").press("Enter")
    expect(page.locator(f"[data-step={step}] h2")).to_be_focused()


def assert_fits_the_screen(page, name):
    if place := os.environ.get("XLBMS_SCREENSHOTS"):
        page.screenshot(path=Path(place, f"{name}.png"))
    assert page.evaluate("[document.documentElement.scrollWidth, document.documentElement.scrollHeight]") == [1440, 900]


def sent(page, route):
    return sum(request.startswith("POST") and f"/v1/{route}?" in request for request in page.requests)


def priced(page):
    expect(page.locator(".faded")).to_have_count(0)
    expect(page.locator(".status").first).to_contain_text("Data: ")


def relativities(page):
    priced(page)
    return list(map(float, page.locator("#levels td:nth-child(2)").all_inner_texts()))


def downloaded(page, title, path):
    with page.expect_download(timeout=90_000) as download:
        page.get_by_role("button", name=title, exact=True).click()
    download.value.save_as(path)
    return path


def test_the_example_needs_no_file(page):
    page.click("#example")
    expect(page.locator("#data-findings")).to_contain_text("500 policies")
    expect(page.locator("#first-rows")).to_contain_text("SIM-001")
    assert_fits_the_screen(page, "data")
    go(page, "model")
    expect(page.locator("[data-column=coverage]")).to_have_value("factors")
    expect(page.get_by_label("claims per year by entity_type").locator("rect")).to_have_count(6)
    assert_fits_the_screen(page, "model")


def test_an_error_leads_to_its_field(page, folder):
    go(page, "data")
    page.set_input_files("#file-data", folder / "claims.csv")
    page.get_by_role("button", name="Go to Total amount").click()
    expect(page.locator("[name=amount]")).to_be_focused()
    page.select_option("[name=amount]", "Schaden")
    page.click("#to-model a")
    page.select_option("[data-column='<b>area</b>']", "factors")
    page.click("text=Distributions, priors and sampling")
    page.fill("[name=priors]", QUICK["priors"])
    page.click("#fit")
    expect(page.locator("#stage")).to_contain_text("claims.csv: ")


def test_a_warning_s_button_fits_again_after_a_reload_with_no_new_upload(page):
    expect(page.locator("#scale-figures .tile")).to_have_count(5)
    page.reload()
    page.get_by_role("button", name="Set Calendar trend to yes and fit again").first.click()
    expect(page.locator("#running")).to_be_visible()
    expect(page.locator("#evidence-parts")).to_contain_text("The trend is")
    assert [sent(page, "uploads"), sent(page, "fits")] == [2, 2]
    assert_allclose(relativities(page), xlbms.make_tariff(CLAIMS, **MODEL).tariff.relativities, atol=6e-4)
    expect(page.locator("#stale")).to_be_hidden()


def test_the_fields_shape_the_scale_beside_a_kept_design_that_outlasts_a_reload(page):
    page.click("#pin")
    page.fill("[name=scale]", "6:-1/+9/")
    expect(page.locator(".status").first).to_contain_text("Error: scale:")
    expect(page.locator(".priced.faded[inert] #levels")).to_be_visible()
    page.fill("[name=scale]", "5:-1/top")
    page.get_by_label("Entry level").fill("4")
    page.get_by_label("Highest relativity").fill("1.2")
    expect(page.locator("#words")).to_contain_text("5:-1/top. There are 5 levels")
    page.reload()
    expect(page.locator("#comparison")).to_contain_text("This design: 5:-1/top")
    expect(page.locator("#comparison")).to_contain_text("Kept: 10:")
    expect(page.locator("#words")).to_contain_text("enters at 4")
    assert max(relativities(page)) == 1.2
    assert_fits_the_screen(page, "scale")


def test_a_search_shows_its_progress_and_can_be_cancelled(page):
    page.fill("[name=scale]", "search:30")
    expect(page.locator(".status").first).to_contain_text("Searching for a table")
    page.get_by_role("button", name="Cancel", exact=True).click()
    expect(page.locator(".status").first).to_contain_text("This design was not priced.")


def test_what_is_selected_on_an_own_table_is_what_is_downloaded(page, folder, own):
    page.click("#unpin")
    page.get_by_label("Entry level").fill("silver")
    page.get_by_label("Highest relativity").fill("")
    page.set_input_files("#file-scale", folder / "scale.csv")
    go(page, "tariff")
    page.get_by_label("Your figure for scale basic").fill("2.5")
    expect(page.locator("#rates tr").last).to_contain_text("2.5000")
    expect(page.get_by_label("Your figure for scale basic")).to_be_focused()
    page.fill("[name=round]", "0.05")
    page.fill("[name=variable_expense]", "0.2")
    priced(page)
    assert_fits_the_screen(page, "tariff")
    tariff = xlbms.Tariff.load(downloaded(page, "tariff.json", folder / "tariff.json"))
    assert tariff.relativities[-1] == 2.5
    assert_allclose(tariff.relativities * 20, (tariff.relativities * 20).round())
    renewals = pd.read_csv(downloaded(page, "Renewals", folder / "renewals.csv"))
    assert_allclose(renewals["premium"], tariff.quote(CLAIMS, renew=True)["premium"])
    assert renewals["premium"].sum() == pytest.approx(renewals["expected_claims"].sum())
    assert "ann downloaded the renewals of fit" in own.log.read_text()
    for title, sheet in (("Report", "Summary"), ("Workbook with no macros", "Quote")):
        assert sheet in openpyxl.load_workbook(downloaded(page, title, folder / "a.xlsx"), read_only=True).sheetnames


def test_a_colleague_sees_what_changed_and_quotes_the_published_tariff(page, sign_in, folder):
    page.fill("#publish-name", "Motor")
    page.get_by_label("Note").press("Enter")
    expect(page.locator("#published")).to_have_text("Published Motor, version 1.")
    page.fill("[name=fixed_expense]", "40")
    priced(page)
    page.get_by_label("Note").fill(HOSTILE)
    page.get_by_label("Note").press("Enter")
    expect(page.locator("#published")).to_contain_text("version 2")
    colleague = sign_in("bob")
    go(colleague, "team")
    expect(colleague.locator("#version-about")).to_contain_text("Published by ann")
    expect(colleague.locator("#version-about")).to_contain_text(HOSTILE)
    colleague.select_option("#since", "1")
    expect(colleague.locator("#version-rates td")).to_have_text(["loading", "fixed expense", "0.0000", "40.0000", ""])
    colleague.select_option("#version-quote [title=level]", "basic")
    colleague.select_option("#version-quote [title='<b>area</b>']", HOSTILE)
    rates = xlbms.Tariff.load(folder / "tariff.json").to_frame().set_index("level")["selected"]
    gross = (rates["all"] * rates[HOSTILE] * 2.5 + 40) / 0.8
    expect(colleague.locator("#version-quote output")).to_have_text(f"{gross:,.{0 if gross >= 1e4 else 2}f}")
    assert_fits_the_screen(colleague, "team")
    go(colleague, "held")
    expect(colleague.locator("#fits")).to_have_text("The server holds nothing of yours.")
    assert colleague.locator("img, b").count() == 0


def test_a_published_tariff_is_reviewed_on_the_chosen_data(page):
    go(page, "team")
    page.fill("#review-change", "0.03")
    with page.expect_response(lambda reply: reply.request.method == "POST" and "/fits?" in reply.url) as started:
        page.locator("#review button").click()
    expect(page.locator("#reviewed")).to_contain_text("the selected one is +3.0%", timeout=60_000)
    expect(page.locator("#reviewed")).to_contain_text("cannot show how the tariff in force has done")
    expect(page.locator("#reviewed button")).to_have_text(["Report", "Next tariff"])
    token = {"Authorization": f"Bearer {page.evaluate('sessionStorage.token')}"}
    route = f"{started.value.url.partition('?')[0]}/{started.value.json()['id']}?keep_uploads=true"
    assert page.request.delete(route, headers=token).ok


def test_relativities_that_were_typed_for_one_rule_are_cleared_when_another_is_chosen(page):
    go(page, "scale")
    page.get_by_label("Entry level").fill("")
    page.fill("[name=scale]", "simple:6")
    expect(page.locator("#words")).to_contain_text("There are 6 levels")
    go(page, "tariff")
    page.get_by_label("Your figure for scale 6").fill("9")
    expect(page.locator("#rates tr").last).to_contain_text("9.0000")
    go(page, "scale")
    page.click("text=Method, your own table and more")
    page.fill("[name=options]", "max_move=1; claims=1; years=2")
    expect(page.locator("#words")).to_contain_text("6:-1/+1; most=1")
    assert relativities(page)[-1] != 9


def test_a_changed_model_marks_the_results_as_out_of_date(page):
    go(page, "model")
    page.select_option("[name=trend]", "")
    go(page, "scale")
    expect(page.locator("#stale")).to_be_visible()


def test_delete_asks_first_and_leaves_nothing_and_the_page_kept_to_itself(page, own):
    go(page, "held")
    page.once("dialog", lambda dialog: dialog.dismiss())
    page.get_by_label("Delete claims.csv").first.click()
    assert not any(request.startswith("DELETE") and "/fits/" in request for request in page.requests)
    assert files_holding(own.data_dir, b"CONFIDENTIAL")
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_label("Delete claims.csv").first.press("Enter")
    expect(page.locator("#fits tr")).to_have_count(2)
    page.get_by_label("Delete claims.csv").press("Enter")
    expect(page.locator("#fits")).to_have_text("The server holds nothing of yours.")
    expect(page.locator("#sent-data")).to_be_empty()
    assert not files_holding(own.data_dir, b"CONFIDENTIAL")
    assert page.locator("img, b").count() == 0
    assert not page.faults
    assert all(request.split()[1].removeprefix("blob:").startswith(own.url) for request in page.requests)
