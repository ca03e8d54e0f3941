"""An actuary's work on the page, in two tabs and beside a colleague. The tests run in order."""

import re

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect

import xlbms
from tests.support.browser import (
    HOSTILE,
    assert_fits_the_screen,
    checked,
    choose,
    downloaded,
    fit,
    go,
    held_back,
    priced,
    relativities,
    sent,
    team_in,
)
from tests.support.data import QUICK, simulated
from tests.support.server import files_holding

CLAIMS = simulated().replace({"Town": HOSTILE}).rename(columns={"amount": "Schaden", "area": "<b>area</b>"})
CLAIMS["Schaden"] *= 2.0 ** (CLAIMS["year"] - CLAIMS["year"].min())
TABLE = [["level", "0", "1+"], ["gold", "gold", "silver"], ["silver", "gold", "basic"], ["basic", "silver", "basic"]]
MODEL = {"factors": "<b>area</b>", "amount": "Schaden", "priors": QUICK["priors"], "trend": True}
pytestmark = pytest.mark.filterwarnings("ignore::xlbms.FitWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    extras = {
        "remark": "CONFIDENTIAL",
        "Row": range(len(CLAIMS)),
        "outlay": CLAIMS["Schaden"] * 0.9,
        "VIN": "V" + CLAIMS["policy"].astype(str),
    }
    CLAIMS.assign(**extras).to_csv(folder / "claims.csv", index=False, sep=";", decimal=",")
    pd.DataFrame(TABLE).to_csv(folder / "scale.csv", index=False, header=False)
    return folder


@pytest.fixture(scope="module")
def team(folder):
    with team_in(folder) as team:
        yield team


@pytest.fixture(scope="module")
def page(team):
    return team.tab("ann")


def test_the_example_needs_no_file(page):
    page.click("#example")
    expect(page.locator("#data-findings")).to_contain_text("500 policies")
    expect(page.locator("#first-rows")).to_contain_text("SIM-001")
    assert_fits_the_screen(page, "data")
    go(page, "model")
    expect(page.locator("[data-column=coverage]")).to_have_value("factors")
    expect(page.get_by_label("claims per year by entity_type").locator("rect")).to_have_count(6)
    assert_fits_the_screen(page, "model")


def test_an_error_marks_its_field_and_leads_to_it(page, folder):
    go(page, "data")
    page.set_input_files("#file-data", folder / "claims.csv")
    page.get_by_role("button", name="Go to Total amount").click()
    expect(page.locator("[name=amount][aria-invalid=true]")).to_be_focused()
    page.select_option("[name=amount]", "Schaden")
    page.click("#to-model")


def test_amounts_ids_and_row_numbers_are_not_offered_as_factors(page):
    expect(page.locator(".card label")).to_have_text([re.compile("<b>area</b>")])


def test_the_form_stays_in_place_while_it_is_checked(page):
    checked(page)
    page.select_option("[data-column='<b>area</b>']", "factors")
    card, place = page.query_selector(".card"), page.locator("[name=cap]").bounding_box()
    page.fill("[name=cap]", "none at all")
    page.keyboard.press("Tab")
    expect(page.locator("#model-findings")).to_contain_text("Cap on a claim is 'none at all'")
    assert (card.is_visible(), page.locator("[name=cap]").bounding_box()) == (True, place)
    page.fill("[name=cap]", "")


def test_a_second_press_of_fit_starts_no_second_fit(page):
    page.click("text=Distributions, priors and sampling")
    page.fill("[name=priors]", QUICK["priors"])
    page.click("#fit")
    expect(page.locator("#stage")).to_contain_text("claims.csv: ")
    page.click("#fit")
    expect(page.locator("#scale-figures .tile")).to_have_count(5)
    assert sent(page, "fits") == 1


def test_a_warning_s_button_fits_again_after_a_reload_with_no_new_upload(page):
    page.first = page.url
    page.reload()
    fit(page, page.get_by_role("button", name="Set Calendar trend to yes and fit again").first)
    expect(page.locator("#evidence-parts")).to_contain_text("The trend is")
    assert [sent(page, "uploads"), sent(page, "fits")] == [2, 2]
    assert_allclose(relativities(page), xlbms.make_tariff(CLAIMS, **MODEL).tariff.relativities, atol=6e-4)
    expect(page.locator("#stale")).to_be_hidden()
    go(page, "evidence")
    assert_fits_the_screen(page, "evidence")
    assert "--" not in page.locator("#evidence-parts").text_content()


def test_a_kept_design_is_told_from_the_current_one_and_can_be_restored(page):
    go(page, "scale")
    first = relativities(page)
    page.click("#pin")
    expect(page.locator("#comparison")).to_contain_text("This design is the kept one")
    page.fill("[name=scale]", "6:-1/+9/")
    expect(page.locator(".status").first).to_contain_text("Error: Rule: cannot read")
    expect(page.locator("[name=scale]")).to_have_attribute("aria-invalid", "true")
    expect(page.locator(".priced.faded[inert] #levels")).to_be_visible()
    page.fill("[name=scale]", "5:-1/top")
    page.get_by_label("Entry level").fill("4")
    page.get_by_label("Highest relativity").fill("120%")
    expect(page.locator("#comparison")).to_contain_text("entry=4; max=1.2")
    expect(page.locator("#kept-chart circle")).to_have_count(10)
    expect(page.locator("#scale-chart polyline")).to_have_count(1)
    assert max(relativities(page)) == 1.2
    assert_fits_the_screen(page, "scale")
    page.click("#restore")
    assert relativities(page) == first
    expect(page.get_by_label("Entry level")).to_have_value("")
    page.click("#restore")
    assert max(relativities(page)) == 1.2


def test_a_search_can_be_cancelled_and_a_table_is_shown(page, folder):
    page.fill("[name=scale]", "search:30")
    expect(page.locator(".status").first).to_contain_text("Searching for a table")
    page.get_by_role("button", name="Cancel", exact=True).click()
    expect(page.locator(".status").first).to_contain_text("This design was not priced.")
    page.get_by_label("Entry level").fill("silver")
    page.get_by_label("Highest relativity").fill("")
    page.set_input_files("#file-scale", folder / "scale.csv")
    expect(page.locator("#rule-table td").first).to_have_text("gold")
    expect(page.locator("#rule-table td").first).to_be_visible()


def test_what_is_selected_on_an_own_table_is_what_is_downloaded(page, folder, team):
    go(page, "tariff")
    page.get_by_label("Your figure for scale basic").fill("2.5")
    expect(page.locator("#rates tr").last).to_contain_text("2.5000")
    expect(page.get_by_label("Your figure for scale basic")).to_be_focused()
    page.fill("[name=round]", "0,05")
    page.fill("[name=min_premium]", "1,250.50")
    page.fill("[name=variable_expense]", "20%")
    priced(page)
    page.locator("#trial-quote").get_by_label("<b>area</b>").select_option("City")
    expect(page.locator("#trial-quote .working")).to_contain_text("variable expense")
    assert_fits_the_screen(page, "tariff")
    tariff = xlbms.Tariff.load(downloaded(page, "tariff.json", folder))
    assert (tariff.relativities[-1], tariff.loadings.min_premium, tariff.loadings.variable_expense) == (
        2.5,
        1250.5,
        0.2,
    )
    assert_allclose(tariff.relativities * 20, (tariff.relativities * 20).round())
    renewals = pd.read_csv(downloaded(page, "Renewals", folder))
    assert_allclose(renewals["premium"], tariff.quote(CLAIMS, renew=True)["premium"])
    assert renewals["premium"].sum() == pytest.approx(renewals["expected_claims"].sum())
    assert "ann downloaded the renewals of fit" in team.server.log.read_text()
    for title, sheet in (("Report", "Summary"), ("Workbook with no macros", "Quote")):
        assert sheet in openpyxl.load_workbook(downloaded(page, title, folder), read_only=True).sheetnames


def charged(page):
    priced(page)
    return page.locator("#rates td:nth-child(5), #tariff-figures strong").all_text_contents()


def test_a_fit_s_address_shows_the_same_work_in_another_tab_after_a_restart(page, team):
    team.server.kill()
    team.server.start()
    other = team.tab("ann", page.url)
    assert charged(other) == charged(page)
    expect(other.get_by_label("Your figure for scale basic")).to_have_value("2.5")
    expect(other.locator("#comparison")).to_contain_text("Kept: 10:")
    expect(other.locator("#sent-data")).to_contain_text("claims.csv")
    expect(other.locator("[name=trend]")).to_have_value("yes")
    expect(other.locator(".status").first).to_contain_text("Kept until")
    other.fill("[name=fixed_expense]", "15")
    expect(page.locator("[name=fixed_expense]")).to_have_value("15")
    assert charged(other) == charged(page)
    other.close()


def work_route(page):
    return f"fits/{re.search('[0-9a-f]{32}', page.url)[0]}/work"


def store_as_another_tab(page, team, fixed_expense):
    stored = team.ask("ann", "GET", work_route(page)).json()
    stored["work"]["design"]["fixed_expense"] = fixed_expense
    assert team.ask("ann", "PUT", work_route(page), json={key: stored[key] for key in ("revision", "work")}).is_success


def test_a_change_that_another_tab_has_overtaken_is_not_stored_over_it(page, team):
    with held_back(page, "**/work") as next_request:
        page.fill("[name=fixed_expense]", "35")
        storing = next_request()
        store_as_another_tab(page, team, "20")
        storing.continue_()
        next_request()
        page.wait_for_timeout(3500)  # The other tab's work is slow to come, and the page's next glance falls due.
    expect(page.locator("[name=fixed_expense]")).to_have_value("20")
    priced(page)
    store_as_another_tab(page, team, "21")
    expect(page.locator("[name=fixed_expense]")).to_have_value("21")
    expect(page.locator("#error")).to_contain_text("your last change was not kept")
    assert team.ask("bob", "GET", work_route(page)).status_code == 404


def test_what_is_chosen_while_another_tab_s_work_arrives_is_not_lost(page, team):
    go(page, "model")
    priced(page)
    with held_back(page, "**/work") as next_request:
        store_as_another_tab(page, team, "22")
        next_request()
        page.fill("[name=cap]", "90000")
    expect(page.locator("[name=fixed_expense]")).to_have_value("22")
    expect(page.locator("[name=cap]")).to_have_value("90000")
    page.fill("[name=cap]", "")


def test_a_reload_keeps_a_design_that_was_not_priced_yet(page, team):
    go(page, "tariff")
    priced(page)
    with held_back(page, "**/tariff?part=overview*") as next_request:
        page.fill("[name=fixed_expense]", "25")
        page.get_by_label("Your figure for scale silver").fill("1.15")
        next_request()
        page.reload()
    expect(page.locator("[name=fixed_expense]")).to_have_value("25")
    priced(page)
    expect(page.get_by_label("Your figure for scale silver")).to_have_value("1.15")
    assert team.ask("ann", "GET", work_route(page)).json()["work"]["design"]["fixed_expense"] == "25"


def test_a_refused_figure_that_a_reload_has_kept_can_be_taken_back(page):
    figure = page.get_by_label("Your figure for scale silver")
    figure.fill("-1")
    expect(page.locator(".status").first).to_contain_text("Error")
    page.reload()
    page.get_by_role("button", name="Go back to the last priced design").click()
    expect(figure).to_have_value("1.15")
    priced(page)


def test_a_tab_does_not_take_its_own_change_for_another_s_when_the_reply_was_lost(page, team):
    figure = page.get_by_label("Your figure for scale silver")
    with held_back(page, "**/work") as next_request:
        figure.fill("1.2")
        storing = next_request()
        storing.fetch()
        figure.fill("1.15")
        page.fill("[name=min_premium]", "1,200")
        storing.abort()
    priced(page)
    expect(page.locator("[name=min_premium]")).to_have_value("1200")
    expect(page.locator("#error")).to_be_hidden()
    assert float(team.ask("ann", "GET", work_route(page)).json()["work"]["design"]["min_premium"]) == 1200


def test_leaving_a_fit_while_its_work_is_stored_says_so_and_shows_no_premium(page):
    address = page.url
    with held_back(page, "**/work") as next_request:
        page.fill("[name=round]", "")
        storing = next_request()
        go(page, "data")
        page.click("#start-again")
        with page.expect_response("**/work"):
            storing.fulfill(json={"revision": 99, "expires": None})
    expect(page.locator("#error")).to_contain_text("had not been stored yet")
    go(page, "scale")
    expect(page.locator(".status").first).to_contain_text("There is no fit yet")
    expect(page.locator("#levels")).to_be_hidden()
    page.goto(address)
    priced(page)


def test_opening_another_fit_takes_none_of_this_one_s_work_and_loses_none(page):
    before = charged(page)
    go(page, "held")
    assert_fits_the_screen(page, "held")
    page.get_by_label("Open claims.csv").last.click()
    expect(page).to_have_url(page.first)
    expect(page.locator("#words")).to_contain_text("There are 10 levels")
    for name in ("variable_expense", "trend"):
        expect(page.locator(f"[name={name}]")).to_have_value("")
    go(page, "held")
    page.get_by_label("Open claims.csv").first.click()
    expect(page.locator("#words")).to_contain_text("There are 3 levels")
    assert charged(page) == before


def test_a_failed_or_cancelled_fit_leaves_the_last_tariff(page):
    before, address = charged(page), page.url.partition("#")[0]
    go(page, "model")
    page.click("text=From reported claims to next year's cost")
    page.fill("[name=until]", str(CLAIMS["year"].min()))
    page.click("#fit")
    expect(page.locator("#error")).to_contain_text('The fit failed. The field "Calendar trend"')
    page.fill("[name=until]", str(CLAIMS["year"].max()))
    page.click("#fit")
    page.click("#cancel")
    go(page, "scale")
    expect(page.locator("#stale")).to_be_visible()
    expect(page.locator("#error, .refits").filter(visible=True)).to_have_count(0)
    assert (charged(page), page.url.partition("#")[0]) == (before, address)


def publish(page):
    page.locator("#publish button").click()
    expect(page.locator("#publishing")).to_be_visible()


def test_publishing_asks_first_and_a_lost_reply_makes_no_second_version(page, team):
    go(page, "tariff")
    page.fill("#publish-name", "Motor 2026/27")
    publish(page)
    page.click("#publish-no")
    assert team.ask("ann", "GET", "tariffs").json() == {"tariffs": []}
    publish(page)
    page.route("**/v1/tariffs/Motor*27", lambda route: (route.fetch(), route.abort()), times=1)
    page.click("#publish-yes")
    expect(page.locator("#publish-error")).to_contain_text("does not answer")
    page.click("#publish-yes")
    expect(page.locator("#published")).to_have_text("Published Motor 2026/27, version 1.")
    page.locator("#publish button").click()
    expect(page.locator("#published")).to_contain_text("version 1 of Motor 2026/27 already")
    page.fill("[name=fixed_expense]", "40")
    page.fill("#publish-note", HOSTILE)
    priced(page)
    publish(page)
    expect(page.locator("#publish-about td")).to_have_text(["loading", "fixed expense", "25.0000", "40.0000", "+60.0%"])
    assert_fits_the_screen(page, "publish")
    page.click("#publish-yes")
    expect(page.locator("#published")).to_contain_text("version 2")


def test_a_colleague_opens_the_published_version_and_makes_the_next(team, folder):
    colleague = team.tab("bob")
    go(colleague, "team")
    expect(colleague.locator("#version-about")).to_contain_text(re.compile(f"Published by ann.*{re.escape(HOSTILE)}"))
    assert_fits_the_screen(colleague, "team")
    colleague.click("#next-version")
    expect(colleague.locator("#reviewing")).to_contain_text("Motor 2026/27, version 2")
    choose(colleague, folder / "claims.csv")
    go(colleague, "model")
    expect(colleague.locator("[data-column='<b>area</b>']")).to_have_value("factors")
    fit(colleague)
    expect(colleague.locator("#evidence-parts")).to_contain_text(
        "The indicated change in the renewals' premium is +0.0%"
    )
    go(colleague, "scale")
    colleague.click("text=The tariff in force now")
    colleague.fill("[name=rate_change]", "3%")
    expect(colleague.locator("#evidence-parts")).to_contain_text("the selected one is +3.0%")
    go(colleague, "tariff")
    publish(colleague)
    expect(colleague.locator("#publish-about h3")).to_have_text("Publish Motor 2026/27, version 3?")
    expect(colleague.locator("#publish-about td:first-child")).to_have_text(["base rate"])
    assert colleague.locator("img, b").count() == 0
    colleague.click("#publish-no")
    carried = colleague.get_by_label("Your figure for scale basic")
    expect(carried).to_have_value("2.5")
    colleague.click("#unselect")
    expect(carried).to_have_value("")
    expect(colleague.locator("#rates tr").last).not_to_contain_text("2.5000")
    (own,) = team.ask("bob", "GET", "fits").json()["fits"]
    team.ask("bob", "DELETE", f"fits/{own['id']}")
    expect(colleague.locator("#error")).to_contain_text("data and results removed")
    colleague.close()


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
    page.fill("#other-options", "max_move=1; claims=1; years=2")
    expect(page.locator("#words")).to_contain_text("6:-1/+1; most=1")
    assert relativities(page)[-1] != 9


def test_the_next_user_of_a_tab_sees_nothing_of_the_last_one_s(page, team):
    address = page.url
    page.click("#sign-out")
    team.sign_in(page, "bob")
    expect(page.locator("#in-force-about")).to_contain_text("Version 2")
    assert "claims.csv" not in page.content() + page.evaluate("JSON.stringify(sessionStorage)")
    page.goto(address)
    expect(page.locator("#error")).to_contain_text("It has expired, 24 hours after its last use, or was deleted")
    page.click("#sign-out")
    team.sign_in(page, "ann")
    page.goto(address)
    priced(page)


def test_neither_the_example_nor_deleting_an_old_fit_takes_a_file_that_is_in_use(page, team):
    go(page, "data")
    page.click("#example")
    expect(page.locator("#first-rows")).to_contain_text("SIM-001")
    go(page, "held")
    page.once("dialog", lambda dialog: dialog.dismiss())
    page.get_by_label("Delete claims.csv").first.click()
    page.on("dialog", lambda dialog: dialog.accept())
    for left in (3, 2, 1):
        expect(page.get_by_label("Open claims.csv")).to_have_count(left)
        assert "claims.csv" in [each["name"] for each in team.ask("ann", "GET", "fits").json()["uploads"]]
        page.get_by_label("Delete claims.csv").nth(left - 1).press("Enter")
    expect(page.get_by_label("Delete claims.csv")).to_have_count(0)
    assert not files_holding(team.server.data_dir, b"CONFIDENTIAL")


def test_starting_again_takes_a_running_fit_s_progress_off_the_screen(page):
    go(page, "model")
    with held_back(page, "**/fits/*?brief=true"):
        page.click("#fit")
        expect(page.locator("#running")).to_be_visible()
        go(page, "data")
        page.click("#start-again")
        expect(page.locator("#running")).to_be_hidden()


def test_the_page_kept_to_itself(page, team):
    assert page.locator("img, b").count() == 0
    assert not page.faults
    assert all(request.split()[1].removeprefix("blob:").startswith(team.server.url) for request in page.requests)
