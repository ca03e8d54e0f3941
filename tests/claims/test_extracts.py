"""A policy system's extract gives what a tidy table of the same portfolio gives."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest

import xlbms
from tests.support import cases
from tests.support.command import command_in
from tests.support.extracts import DAY, Portfolio

pytestmark = pytest.mark.filterwarnings("ignore::xlbms.FitWarning")
QUICK = {"factors": "zone", "scale": "6:-1/+2", "backtest": False}


def typed(text):
    return pd.read_csv(io.StringIO(cases.TYPED.get(text, text)), dtype=str)


def read(terms, claims=None, **settings):
    return xlbms.read_claims(terms, claims_list=claims, **{"factors": "zone"} | settings)


def rows_of(history):
    return history.to_frame().astype({"policy": str}).sort_values(["policy", "year"], ignore_index=True)


def codes(history):
    return [finding.code for finding in history.findings]


@pytest.fixture(scope="module")
def tariff():
    return xlbms.make_tariff(cases.with_claims(cases.history(1), 1), options="entry=4", **QUICK).tariff


@pytest.mark.parametrize("seed", range(8))
def test_an_extract_is_read_as_its_policy_years(seed):
    portfolio = Portfolio(seed, policies=400)
    tidy, extract = read(*portfolio.as_policy_years()), read(*portfolio.as_extract())
    pd.testing.assert_frame_equal(rows_of(extract), rows_of(tidy), check_exact=True)
    assert set(extract.ids[extract.in_force]) == set(tidy.ids[tidy.in_force])
    assert not extract.findings


def test_an_extract_gives_the_tariff_of_its_policy_years():
    portfolio = Portfolio(11)
    tidy, extract = (
        xlbms.make_tariff(terms, claims_list=claims, **QUICK).tariff
        for terms, claims in (portfolio.as_policy_years(), portfolio.as_extract())
    )
    pd.testing.assert_frame_equal(extract.to_frame(), tidy.to_frame())
    assert extract.year == tidy.year == 2024


@pytest.mark.parametrize("seed", range(4))
def test_cut_at_a_random_date_the_policies_on_cover_renew_and_pay_their_claims(seed):
    portfolio = Portfolio(seed, policies=2000)
    day = pd.Timestamp("2022-02-01") + pd.Timedelta(days=int(portfolio.random.integers(680)))
    terms, payments = portfolio.as_extract()
    then = terms[terms["start_date"] <= day], payments[payments["loss_date"] <= day]
    # Last year's file, and this year's file with last year's date.
    cut, dated = read(*then, as_at=day), read(terms, payments, as_at=day)
    pd.testing.assert_frame_equal(rows_of(cut), rows_of(dated), atol=0.003)

    tariff, on_cover = (
        xlbms.make_tariff(terms, claims_list=payments, as_at=day, **QUICK).tariff,
        portfolio.on_cover(day),
    )
    quotes = tariff.quote(terms, claims_list=payments, as_at=day, renew=True)
    assert sorted(quotes["policy"].astype(int)) == sorted(on_cover["policy"])
    assert tariff.year == day.year + 1
    # A compound Poisson total with gamma sizes of shape 1.5.
    noise = np.sqrt((1 + 1 / 1.5) / then[1]["claim_id"].nunique())
    assert quotes["premium"].sum() == pytest.approx(on_cover["rate"].sum() * cases.MEAN_CLAIM, rel=3 * noise)


@pytest.mark.parametrize(
    ("separator", "form"),
    [(";", "%d.%m.%Y"), ("\t", "%m/%d/%y"), ("|", "%d-%b-%y"), (",", "%Y%m%d"), (",", "%d%b%Y:00:00:00"),
     (";", "%Y-%m-%dT%H:%M:%S.000Z"), (",", "%y-%m-%d"), (",", "%Y%m%d%H%M%S")],
)  # fmt: skip
def test_separators_and_spellings_of_dates_change_nothing(tmp_path, separator, form):
    tables = Portfolio(3, policies=200).as_extract()
    for name, table in zip("ab", tables, strict=True):
        (tmp_path / f"{name}.csv").write_text(table.to_csv(sep=separator, date_format=form, index=False).upper())
    saved = read(tmp_path / "a.csv", tmp_path / "b.csv")
    assert saved.fingerprint == read(*tables).fingerprint
    assert saved.years.as_at == read(*tables).years.as_at


@pytest.mark.parametrize("case", [cases.short_terms, cases.cut_in_june])
def test_short_terms_and_a_cut_in_june_are_priced_for_a_whole_year(case):
    rows = case()
    quotes = xlbms.make_tariff(rows, **QUICK).tariff.quote(rows, renew=True)
    assert len(quotes) == 3000
    noise = np.sqrt((1 + 1 / 1.5) / rows["claims"].sum())
    assert quotes["premium"].sum() == pytest.approx(rows.groupby("policy")["true_cost"].last().sum(), rel=3 * noise)


def test_totals_that_stop_at_the_last_start_have_their_exposure_cut_there():
    rows = cases.cut_in_june()
    history = read(rows.drop(columns="exposure"))
    assert history.exposure.sum() == pytest.approx(rows["exposure"].sum(), rel=0.001)
    assert history.in_force.all()


def test_totals_keep_their_whole_exposure_where_the_file_has_later_terms():
    rows = cases.with_claims(cases.with_terms(cases.history(2, 300), 2), 2).drop(columns=["year", "exposure"])
    history = read(rows, as_at="2022-06-30")
    assert history.exposure.tolist() == [1] * (rows["start_date"] <= "2022-06-30").sum()


def test_an_endorsement_splits_the_exposure_and_makes_one_step_on_the_latest_factors(tariff):
    (quote,) = tariff.quote(typed("moved"), renew=True).to_dict("records")
    assert (quote["level"], quote["premium"]) == (3, tariff.quote({"zone": "B", "level": 3})["premium"].item())
    moved = typed("moved").drop(columns="exposure").assign(claims=1, amount=100)
    assert rows_of(read(moved, as_at="2024-12-31"))["exposure"].tolist() == pytest.approx([244 / 366, 122 / 366])
    assert tariff.quote(moved.assign(claims=[1, 0], amount=[9, 0]), renew=True)["level"].item() == 6


def test_two_annual_terms_that_start_in_a_leap_year_are_two_steps(tariff):
    (quote,) = tariff.quote(typed("leap_year"), renew=True).to_dict("records")
    assert (quote["level"], quote["premium"]) == (2, tariff.quote({"zone": "A", "level": 2})["premium"].item())


def test_a_reversal_nets_against_the_row_that_it_cancels(tariff):
    assert tariff.quote(typed("reversed"), renew=True)["policy"].tolist() == ["P2"]
    assert rows_of(read(typed("reversed").assign(claims=[1, 0, 0], amount=[5, 0, 0])))["exposure"].tolist() == [0.25, 1]


def test_a_term_that_is_cancelled_and_written_again_keeps_both_zones():
    rows = typed(
        "policy,start_date,end_date,zone,exposure,claims,amount\nP1,2024-01-01,2024-12-31,A,1,1,50\n"
        "P1,2024-04-01,2024-12-31,B,0.75,0,0\nP1,2024-04-01,2024-12-31,A,-0.75,0,0\n"
    )
    history = read(rows, as_at="2024-12-31")
    assert rows_of(history)[["zone", "exposure"]].to_numpy().tolist() == [["A", 0.25], ["B", 0.75]]
    assert history.renewals().to_frame()["zone"].tolist() == ["B"]
    with pytest.raises(xlbms.DataError, match="row 3: its exposure is negative, but its policy has no row"):
        read(rows.iloc[[0, 2]].assign(policy=["P1", "P2"]))


def test_the_earliest_end_counts_and_a_cancelled_policy_does_not_renew():
    rows = typed(
        "policy,start_date,expiry,stopped,zone,claims,amount\nP1,2023-01-01,2024-01-01,2023-03-15,A,1,50\n"
        "P2,2023-01-01,2024-01-01,,A,0,0\nP3,2023-01-01,9999-12-31,,A,0,0\n"
    )
    history = read(rows, end="expiry,stopped", as_at="2023-12-31")
    assert rows_of(history)["exposure"].tolist() == pytest.approx([73 / 365, 1, 1])
    assert sorted(history.ids[history.in_force]) == ["P2", "P3"]


def test_cover_with_no_end_is_split_at_its_anniversaries():
    terms = typed("policy,start_date,end_date,zone\nP1,2021-07-01,,A\nP2,2021-07-01,2023-06-30,A\n")
    history = read(terms, typed("policy,loss_date,amount\nP1,2022-07-01,900\n"), as_at="2023-12-31")
    expected = [[2021, 1, 0], [2022, 1, 1], [2023, 184 / 366, 0], [2021, 1, 0], [2022, 1, 0]]
    np.testing.assert_allclose(rows_of(history)[["year", "exposure", "claims"]], expected)
    assert history.ids[history.in_force].tolist() == ["P1"]


def test_an_exposure_that_disagrees_with_the_dates_is_named():
    rows = typed("one_term").assign(exposure=1, claims=1, amount=10)
    (warning,) = read(rows).warnings
    assert "disagrees with the dates in 1 row (row 2). It gives them 1.00 years, and the dates give 0.25" in warning


def test_payments_with_one_id_are_one_claim_and_are_known_once_they_are_paid():
    assert rows_of(read(typed("one_term"), typed("payments")))[["claims", "amount"]].to_numpy().tolist() == [[1, 600]]
    assert read(typed("one_term"), typed("payments"), as_at="2024-05-15").amount.tolist() == [500]
    renamed = typed("payments").rename(columns={"claim_id": "file"})
    assert read(typed("one_term"), renamed, claim_id="file").claims.tolist() == [1]
    assert codes(read(typed("one_term"), renamed)) == ["payments_as_claims"]


def test_a_recovery_in_a_year_with_no_claim_is_netted():
    years = pd.DataFrame({"policy": "a", "year": [2023, 2024], "zone": "A", "claims": [1, 0], "amount": [900, -200]})
    for history in (read(years), read(years.drop(columns="amount"), years[["policy", "year", "amount"]])):
        assert (history.claims.tolist(), history.net_cost.tolist()) == ([1, 0], [900, -200])


@pytest.mark.parametrize(
    ("terms", "claims", "problem"),
    [
        ("one_term", "after_cover", "Claims list row 2: its policy had no cover on 2024-11-20"),
        ("july_terms", "far_date", "Claims list row 3: loss_date is '9999-12-31'"),
    ],
)
def test_a_claim_outside_cover_is_named(terms, claims, problem):
    with pytest.raises(xlbms.DataError, match=problem):
        read(typed(terms), typed(claims))


def test_a_list_needs_no_date_where_each_policy_has_one_term():
    terms = typed("policy,start_date,zone\nP1,2023-07-01,A\nP2,2024-02-01,A\n")
    assert rows_of(read(terms, typed("policy,amount\nP2,70\n")))["amount"].tolist() == [0, 70]


@pytest.mark.parametrize("written", ["1994-07-02", "02-JUL-94", 19940702, 34517])
def test_a_date_of_birth_is_an_age_that_moves_on_at_renewal(written):
    rows = typed("july_terms").assign(birth_date=written, claims=1, amount=10)
    history = read(rows, numeric="birth_date")
    assert history.numeric["birth_date"].tolist() == [28, 29]
    assert history.renewals().numeric["birth_date"].tolist() == [30]
    banded = read(rows.assign(birth_date="02-JUL-54"), factors="zone:birth_date", bands="birth_date=69")
    assert banded.renewals().factors["zone:birth_date"].levels == ("A:over 69",)


def test_a_tariff_quotes_from_the_date_or_from_the_age(tmp_path):
    rows = cases.with_claims(cases.history(1), 1)
    rows["born"] = (2019 - rows.pop("age")).astype(str) + "-06-15"
    xlbms.make_tariff(rows, numeric="born", **QUICK).tariff.save(tmp_path / "tariff.json")
    tariff = xlbms.Tariff.load(tmp_path / "tariff.json")

    def premium(**risk):
        return tariff.quote({"zone": "A", "level": 3, **risk})["premium"].item()

    assert premium(born="1984-06-15") == premium(born=40) == premium(age=40) != premium(age=41)
    assert premium(born="1984-06-15", start_date="2025-06-15") == premium(age=41)
    both = pd.DataFrame({"zone": "A", "level": 3, "born": "1984-06-15", "start_date": ["2025-06-15", None]})
    assert tariff.quote(both)["premium"].tolist() == [premium(age=41), premium(age=40)]
    one = rows[rows["policy"] == 0].assign(born="1984-06-15", zone="A")
    (renewal,) = tariff.quote(one, renew=True).to_dict("records")
    assert renewal["premium"] == premium(age=40, level=renewal["level"])


def test_check_shows_what_it_made_of_the_dates():
    portfolio, day = Portfolio(5, policies=300), pd.Timestamp("2022-06-30")
    terms, payments = portfolio.as_extract()
    cover = xlbms.check(terms, claims_list=payments, as_at=day).tables["cover"]
    begun = portfolio.terms[portfolio.terms["start_date"] <= day]
    earned = (((day - begun["start_date"]).dt.days + 1) / 365).clip(upper=1).groupby(begun["year"]).sum()
    assert cover.title == "Cover as at 2022-06-30"
    assert cover.frame["earned_exposure"][:-1].tolist() == pytest.approx(earned.tolist())
    in_force = len(portfolio.on_cover(day))
    assert cover.frame[["in_force", "lapses"]].iloc[-1].tolist() == [in_force, 300 - in_force]


def test_a_workbook_holds_an_extract_and_gives_its_tariff_again(tmp_path, monkeypatch, capsys):
    run, portfolio = command_in(tmp_path, monkeypatch, capsys), Portfolio(5, policies=300)
    terms, payments = portfolio.as_extract()
    terms.assign(birth_date=pd.Timestamp("1950-03-01") + terms["policy"] * 50 * DAY).to_csv("terms.csv", index=False)
    payments.to_csv("payments.csv", index=False)
    flags = shlex.split("--claims-list payments.csv --as-at 2023-06-30 --numeric birth_date --method joint")
    assert run("fit", "terms.csv", *flags, "--save", "a.json", "--out", "book.xlsm")[0] == 0
    assert run("fit", "book.xlsm", "--save", "b.json")[0] == 0
    first, again = (xlbms.Tariff.load(name) for name in ("a.json", "b.json"))
    pd.testing.assert_frame_equal(first.to_frame(), again.to_frame())
    assert (again.year, again.ages) == (2024, ("birth_date",))


def test_a_cut_that_was_only_inferred_from_the_totals_is_a_warning_and_allows_for_development():
    assert codes(read(cases.cut_in_june().drop(columns="exposure"))) == ["as_at_guessed"]
    rows = cases.with_terms(cases.history(2), 2)
    rows = cases.with_claims(rows.assign(rate=rows["rate"] * np.where(rows["year"] == 2024, 0.6, 1)), 2)
    rows = rows.drop(columns="exposure")
    whole = [
        read(rows, development="2024=1.67,1.67"),
        read(rows.drop(columns="end_date")),
        read(rows, as_at="2025-12-31"),
    ]
    assert [(each.exposure.min(), each.in_force.all()) for each in whole] == [(1, True)] * 3


def test_an_as_at_date_long_after_the_last_cover_is_a_warning():
    rows = typed("policy,start_date,end_date,zone,claims\nP1,2023-01-01,2023-12-31,A,1\n")
    in_time, late = (read(rows, amount="none", as_at=day) for day in ("2024-12-31", "2042-12-31"))
    assert (codes(in_time), codes(late)) == ([], ["as_at_after_cover"])
    assert "had ended by 2023-12-31" in late.findings[0].text


def test_a_fleet_from_which_some_vehicles_come_off_goes_on_with_the_others():
    rows = typed(
        "policy,start_date,end_date,zone,exposure,claims\nB,2023-01-01,2023-12-31,A,10,1\nB,2023-04-01,2023-12-31,A,-1.507,0\n"
    )
    history = read(rows, amount="none", as_at="2023-09-30", decimal="point")
    assert history.exposure.sum() == pytest.approx((10 * 90 + 8 * 183) / 365, abs=0.001)
    assert history.renewals().exposure.tolist() == pytest.approx([8], abs=0.001)


def test_a_renewal_date_that_a_policy_keeps_from_year_to_year_starts_no_term():
    rows = pd.DataFrame({"policy": "a", "year": [2022, 2023], "renewal_date": "2023-07-01", "zone": "A", "claims": 1})
    assert read(rows, amount="none").years is None


def test_a_policy_that_is_cancelled_on_the_as_at_date_does_not_renew():
    rows = typed("reversed").iloc[[0, 2]].assign(claims=1, amount=5, cancellation_date=["2024-12-31", None])
    history = read(rows, as_at="2024-12-31")
    assert history.ids[history.in_force].tolist() == ["P2"]
