"""Terms with start dates, and claims with dates."""

import datetime as dt

import pandas as pd
import pytest

import xlbms

TERMS = pd.DataFrame(
    {"policy": ["a", "a", "b", "b"], "start": ["2022-09-01", "2023-09-01", "2022-03-15", "2023-03-15"]}
).rename(columns={"start": "StartDate"})
CLAIMS = pd.DataFrame(
    {
        "policy": ["a", "a", "a", "b"],
        "OccurDate": ["2023-08-31", "2023-09-01", "2024-02-20", "2023-03-14"],
        "amount": [1, 10, 100, 1000],
    }
)


def cost_by_policy_year(terms=TERMS, claims=CLAIMS, **settings):
    rows = xlbms.read_claims(terms, claims_list=claims, **settings).to_frame()
    return rows.set_index(["policy", "year"])["amount"].to_dict()


@pytest.mark.parametrize(
    "written",
    [
        lambda day: day,
        lambda day: f"{day:%d/%m/%Y}",
        lambda day: f"{day:%m/%d/%Y} 10:30",
        lambda day: f"{day:%d %b %Y}",
        lambda day: int(f"{day:%Y%m%d}"),
        lambda day: (day - dt.datetime(1899, 12, 30)).days,
    ],
)
def test_a_claim_falls_in_the_term_that_had_last_begun(written):
    terms, claims = (
        frame.assign(**{name: pd.to_datetime(frame[name]).map(written)})
        for frame, name in ((TERMS, "StartDate"), (CLAIMS, "OccurDate"))
    )
    assert cost_by_policy_year(terms, claims) == {("a", 2022): 1, ("a", 2023): 110, ("b", 2022): 1000, ("b", 2023): 0}


def test_start_dates_may_stand_beside_a_year():
    assert cost_by_policy_year(TERMS.assign(year=["2022/23", "2023/24"] * 2)) == cost_by_policy_year()


@pytest.mark.parametrize("date", ["2022-03-14", "2024-04-01"])
def test_a_claim_outside_every_term_is_named(date):
    with pytest.raises(xlbms.DataError, match="Claims list row 5: its policy had no cover on 202"):
        cost_by_policy_year(claims=CLAIMS.replace("2023-03-14", date))


def test_dates_that_could_have_the_day_or_the_month_first_are_refused():
    terms = pd.DataFrame({"policy": "a", "StartDate": ["03/04/2022", "03/04/2023"]})
    with pytest.raises(xlbms.DataError, match="may have the day or the month first"):
        cost_by_policy_year(terms, pd.DataFrame({"policy": "a", "OccurDate": ["05/03/2023"], "amount": 1}))


HALF_YEARS = pd.DataFrame(
    {
        "policy": "a",
        "StartDate": ["2022-09-01", "2023-03-01", "2023-09-01", "2024-03-01", "2024-09-01"],
        "exposure": 0.5,
    }
)


def test_short_terms_are_summed_into_years_from_the_policy_s_anniversary():
    rows = xlbms.read_claims(HALF_YEARS, claims_list=CLAIMS[:3]).to_frame()
    assert rows[["year", "exposure", "amount"]].to_numpy().tolist() == [[2022, 1, 1], [2023, 1, 110], [2024, 0.5, 0]]


def test_a_term_that_is_there_twice_is_still_refused():
    with pytest.raises(xlbms.DataError, match=r"row 7: policy 'a' in .* repeats row 5"):
        xlbms.read_claims(pd.concat([HALF_YEARS, HALF_YEARS[3:4]]), claims_list=CLAIMS[:3])


def test_the_latest_term_says_whether_a_policy_is_in_force():
    terms = pd.concat([HALF_YEARS[:4].assign(policy=name) for name in "ab"])
    terms["status"] = ["active"] * 3 + ["cancelled"] + ["expired"] * 3 + ["active"]
    history = xlbms.read_claims(terms, claims_list=CLAIMS[:3], in_force="status=active")
    assert history.ids[history.in_force].tolist() == ["b"]
