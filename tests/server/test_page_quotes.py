"""The underwriter's screen, behind TLS and on Redis. The tests run in order."""

import json
import math
import ssl
import subprocess
import zipfile
from dataclasses import replace
from datetime import date, timedelta

import openpyxl
import pandas as pd
import pytest
import trustme
from playwright.sync_api import expect

from tests.support.browser import assert_fits_the_screen, downloaded, fit, go, held_back, team_in
from tests.support.server import COMMAND, Redis
from tests.support.tariffs import credibility_tariff, small_tariff
from xlbms.common.finding import Finding
from xlbms.tariff.parts import Loadings

NAME, NEXT_MONTH = "मोटर 2026/27", (date.today() + timedelta(30)).isoformat()
ADVICE = Finding("large_claims", "Data rows 17 and 4,211 have large claims.", "Give {cap}.")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("quotes")


@pytest.fixture(scope="module")
def team(folder):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "tls.pem")
    with Redis(folder) as redis, team_in(folder, "--tls-cert", folder / "tls.pem", *redis.flags, verify=trust) as team:
        team.flags = redis.flags
        yield team


def publish(team, tariff, name=NAME, **more):
    body = {"tariff": json.loads(tariff.to_json()), **more}
    assert team.ask("ann", "POST", f"tariffs/{name.replace('/', '%2F')}", json=body).status_code == 201


@pytest.fixture(scope="module")
def page(team):
    publish(team, small_tariff(findings=(ADVICE,), min_term=0.25))
    publish(team, small_tariff(loadings=Loadings(100)), effective=NEXT_MONTH)
    return team.tab("bob")


def fill_in(page, entries):
    for title, value in entries.items():
        field = page.locator("#one-policy").get_by_title(title, exact=True).filter(visible=True)
        (field.select_option if field.evaluate("each => each.tagName") == "SELECT" else field.fill)(value)


def premium(page):
    return page.locator("#one-policy output")


def test_it_opens_first_on_the_tariff_in_force_today(page):
    expect(page.locator("#in-force-about")).to_contain_text("Version 1 is in force")
    expect(page.locator("#in-force-about")).to_contain_text("Version 2 follows")
    expect(page.locator("#rule-words")).to_contain_text("It moves down 1 after a claim-free year")
    expect(page.locator("#loadings-words")).to_contain_text("a fixed expense of 40.00 a year, 20% of the premium")
    expect(premium(page)).to_have_text("No quote yet")


def test_a_new_customer_s_working_multiplies_out_to_the_cent(page):
    fill_in(page, {"area": "City", "age": "22", "value": "33,333"})
    risk = 200 * 1.5 * 2 * 1.1**1.3333 * 1.25
    expect(premium(page)).to_have_text(f"{(risk + 40) / 0.8:,.2f}")
    shown = [
        float(each.replace(",", "")) for each in page.locator("#one-policy .working td:last-child").all_inner_texts()
    ]
    *factors, shown_risk, fixed, kept, gross = shown
    assert round(math.prod(factors), 2) == round(shown_risk, 2) == round(risk, 2)
    assert round((shown_risk + fixed) / kept, 2) == gross
    assert_fits_the_screen(page, "quote")
    assert "4,211" not in page.content()


def test_a_renewal_goes_by_last_year_s_level_and_claims_and_says_when_the_minimum_applied(page):
    page.locator("#one-policy").get_by_label("A renewal").check()
    fill_in(page, {"area": "Rural", "age": "70", "value": "20000", "last year's level": "2", "last year's claims": "1"})
    expect(premium(page)).to_have_text("450.00")
    expect(page.locator("#one-policy .answer")).to_contain_text("From level 2, 1 claim leads to level 4.")
    fill_in(page, {"last year's claims": "0"})
    expect(premium(page)).to_have_text("180.00")
    expect(page.locator("#one-policy .answer")).to_contain_text("less than the minimum premium")
    fill_in(page, {"last term in years": "0.1"})
    expect(premium(page)).to_have_text("200.00")


@pytest.mark.parametrize(("title", "entry", "right"), [("age", "999", "40"), ("years of cover", "6", "1")])
def test_an_entry_with_no_rate_is_marked_and_gets_no_premium(page, title, entry, right):
    fill_in(page, {title: entry})
    expect(premium(page)).to_have_text("No quote")
    expect(page.locator("#one-policy [aria-invalid=true]")).to_have_attribute("title", title)
    expect(page.locator("#one-policy .error")).to_contain_text(f"{title} is {entry}")
    fill_in(page, {title: right})


def test_a_pasted_list_is_priced_and_its_faults_name_the_page_s_fields(page, folder):
    page.fill(
        "#pasted", "policy\tarea\tage\tvalue\tlevel\texposure\n=1+1\tCity\t40\t20000\t4\t12\nB\tRural\t40\t20000\t\t6"
    )
    page.get_by_role("button", name="Price the list").click()
    expect(page.locator("#list-result")).to_contain_text('the field "Exposure unit" = months')
    page.locator("#list-settings").get_by_label("Exposure unit").select_option("months")
    page.get_by_role("button", name="Price the list").click()
    expect(page.locator("#list-result")).to_contain_text("2 policies pay 981.25 in all.")
    assert_fits_the_screen(page, "list")
    path = downloaded(page, "Download the quotes", folder)
    assert path.name == "मोटर 2026-27 v1 quotes.csv"
    assert pd.read_csv(path)[["policy", "gross_premium", "tariff", "version"]].iloc[0].tolist() == [
        "'=1+1",
        800,
        NAME,
        1,
    ]


def test_premiums_that_come_after_the_list_was_edited_are_not_shown(page):
    button = page.get_by_role("button", name="Price the list")
    with held_back(page, "**/quotes?version=*") as next_request:
        button.click()
        next_request()
        page.fill("#pasted", "policy\tarea")
    expect(button).to_have_attribute("aria-busy", "false")
    expect(page.locator("#list-result")).to_be_empty()


def test_downloads_carry_the_name_and_the_version(page, folder):
    book, tables = (downloaded(page, title, folder) for title in ("Workbook with no macros", "Rate tables (CSV)"))
    assert book.name == "मोटर 2026-27 v1 tariff.xlsx"
    assert openpyxl.load_workbook(book)["Quote"]["A2"].value.startswith(f"{NAME}, version 1, in force from")
    with zipfile.ZipFile(tables) as archive:
        assert archive.read("README.txt").decode().startswith(f"{NAME}, version 1")


def test_cover_that_starts_later_takes_the_version_of_that_date(page):
    fill_in(page, {"last term in years": "1"})
    with held_back(page, "**/tariffs/*?on=*") as next_request:
        page.fill("#cover-starts", NEXT_MONTH)
        next_request().abort()
        expect(page.locator("#error")).to_contain_text("does not answer")
        expect(page.locator(".faded[inert] #one-policy")).to_have_count(1)
    expect(premium(page)).to_have_text("200.00")
    expect(page.locator(".faded, #version-changed").filter(visible=True)).to_have_count(0)
    expect(page.locator("#in-force-about")).to_contain_text("Version 2 is in force")
    page.fill("#cover-starts", "2020-01-01")
    expect(page.locator("#in-force-about")).to_contain_text("No version of this tariff is in force on 2020-01-01")
    expect(premium(page)).to_be_hidden()
    page.fill("#cover-starts", date.today().isoformat())
    expect(premium(page)).to_have_text("180.00")


def test_an_open_page_notices_a_newer_version_and_its_removal(page, team):
    publish(team, replace(small_tariff(), loadings=Loadings(min_premium=333)))
    expect(page.locator("#version-changed")).to_contain_text("The premiums are now those of version 3")
    expect(premium(page)).to_have_text("333.00")
    removal = ["tariffs", "remove", NAME, "3", "--data-dir", team.server.data_dir, *team.flags]
    subprocess.run([*COMMAND, *removal], check=True, capture_output=True)
    expect(page.locator("#version-changed")).to_contain_text("Version 3 has been removed")
    expect(premium(page)).to_have_text("180.00")


def test_a_credibility_scale_shows_how_past_claims_give_the_level(page, team):
    publish(team, credibility_tariff(), "รถยนต์")
    page.select_option("#tariff-name", "รถยนต์")
    fill_in(page, {"past claims": "2", "past years insured": "5"})
    expect(page.locator("#one-policy .answer")).to_contain_text(
        "(1 + 2) / (1 + 0.5000) = 2.0000, which lies in level 3"
    )
    expect(premium(page)).to_have_text("300.00")
    assert_fits_the_screen(page, "credibility")
    assert not page.faults


def test_an_actuary_s_work_is_kept_on_redis_too(team):
    page = team.tab("ann")
    go(page, "data")
    page.click("#example")
    expect(page.locator("#data-findings")).to_contain_text("500 policies")
    go(page, "model")
    fit(page)
    page.get_by_role("button", name="Set Rule to credibility:10").click()
    expect(page.locator("#words")).to_contain_text("credibility factor")
    expect(team.tab("ann", page.url).locator("#words")).to_contain_text("credibility factor")
