"""What the page makes of one file after another, and its buttons that apply a fix."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support import cases
from tests.support.browser import checked, choose, fit, go, priced, team_in
from tests.support.data import simulated


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    with team_in(tmp_path_factory.mktemp("files")) as team:
        yield team


@pytest.fixture
def page(team):
    page = team.tab("ann")
    yield page
    assert not page.faults
    page.close()


def test_no_way_of_reading_one_file_carries_over_to_the_next(page, tmp_path):
    claims = simulated().assign(exposure=0.5)
    claims.to_excel(tmp_path / "first.xlsx", sheet_name="Motor", index=False)
    claims.to_csv(tmp_path / "corrected.csv", index=False)
    choose(page, tmp_path / "first.xlsx")
    for title in ("Which column is which", "How to read the file"):
        page.click(f"text={title}")
    page.select_option("[name=exposure]", "none")
    page.fill("[name=sheet]", "Motor")
    go(page, "model")
    page.select_option("[data-column=area]", "factors")
    choose(page, tmp_path / "corrected.csv")
    expect(page.locator("#data-findings")).to_contain_text("exposure is 'exposure'")
    expect(page.locator("[data-column=area]")).to_have_value("factors")


def test_a_workbook_with_a_sheet_of_policies_and_a_sheet_of_claims_is_read_as_that(page, tmp_path):
    claims = simulated()
    listed = claims.loc[claims.index.repeat(claims["claims"]), ["policy", "year"]].assign(amount=100)
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        listed.to_excel(book, sheet_name="Claims", index=False)
        claims.drop(columns=["claims", "amount"]).to_excel(book, sheet_name="Policies", index=False)
    choose(page, tmp_path / "two.xlsx")
    expect(page.locator("#data-findings")).to_contain_text(f"{len(listed)} claims costing {100 * len(listed):,}.00")


def test_terms_are_read_by_their_end_dates_as_at_a_chosen_date(page, tmp_path):
    rows = cases.with_claims(cases.with_terms(cases.history(1, 200, 3), 1), 1).drop(columns=["year", "exposure"])
    rows.rename(columns={"end_date": "until when"}).to_csv(tmp_path / "terms.csv", index=False)
    choose(page, tmp_path / "terms.csv")
    page.click("text=How to read the file")
    page.fill("[name=end]", "until when")
    page.fill("[name=as_at]", "2021-12-31")
    page.keyboard.press("Tab")
    expect(page.locator("#data-findings")).to_contain_text("years 2020 to 2021")


def troubled():
    """Fleets with nil claims, heavy tails and a last year that is far too low."""
    rows = cases.fleets().query("policy < 120 and year > 2021").drop(columns=["true_cost", "age"])
    random = np.random.default_rng(0)
    claims = random.binomial(rows["claims"], np.where(rows["year"] == 2024, 0.4, 1))
    amount = [random.lognormal(6, 1.8, count).sum().round(2) for count in claims]
    return rows.assign(claims=claims, amount=amount * ((random.random(len(rows)) > 0.3) | (claims > 1)))


def test_every_fix_button_leads_to_a_finished_fit_also_after_another(page, tmp_path):
    troubled().to_csv(tmp_path / "troubled.csv", index=False)
    choose(page, tmp_path / "troubled.csv")
    go(page, "model")
    page.select_option("[data-column=zone]", "factors")
    fit(page)
    pressed = []
    while True:
        checked(page)
        titles = set(page.locator("#warnings .fix").all_inner_texts()) - set(pressed)
        if not titles:
            break
        # Ignoring the exposure would take the other warnings away, so it comes last.
        pressed.append(min(titles, key=lambda title: ("Exposure" in title, "Rule" not in title, title)))
        button = page.locator("#warnings").get_by_role("button", name=pressed[-1]).first
        if pressed[-1].endswith("fit again"):
            fit(page, button)
        else:
            button.click()
            priced(page)
    assert len(pressed) >= 5, pressed


def test_a_trend_is_not_offered_where_one_year_is_fitted(page, tmp_path):
    rows = cases.history(3, 1500, 2, 0.5)
    cases.with_claims(rows.assign(rate=rows["rate"] * (rows["year"] - 2019)), 3).to_csv(
        tmp_path / "two.csv", index=False
    )
    choose(page, tmp_path / "two.csv")
    findings = page.locator("#data-findings")
    expect(findings.get_by_role("button", name="Set Calendar trend to yes").first).to_be_visible()
    findings.get_by_role("button", name="Set Fit until to 2020").click()
    expect(findings.get_by_role("button", name="Set Fit until")).to_have_count(0)
    checked(page)
    expect(findings.get_by_role("button", name="Calendar trend")).to_have_count(0)
