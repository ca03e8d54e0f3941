"""The books that actuaries have. A file in tests/cases stands for each kind, with other forms of it beside."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import poisson

import xlbms
from tests.support.data import panel, simulated
from tests.support.reading import QUICK, case, problem, said, text
from xlbms.settings import Settings
from xlbms.workbook.live.contents import data_sheets

pytestmark = [pytest.mark.filterwarnings("ignore::xlbms.FitWarning"), pytest.mark.usefixtures("few_draws")]


def test_recoveries_are_reported_and_the_tariff_is_net_of_them():
    listed = pd.read_csv(case("recoveries_2"))
    fit = xlbms.fit(case("recoveries"), claims_list=case("recoveries_2"), **QUICK)
    assert "Negative amounts come to 6,000" in " ".join(fit.warnings)
    assert xlbms.analyse(fit, method="joint")["renewals"]["premium"].sum() == pytest.approx(listed["amount"].sum() / 3)
    yearly = xlbms.read_claims(text("policy,claims,amount", "a,1,900", "b,2,(150)"))
    assert (yearly.net_cost.sum(), "come to 150" in said(yearly)) == (750, True)


@pytest.mark.parametrize(("unit", "a_year"), [("days", 365), ("months", 12)])
def test_exposure_in_days_or_months_is_refused_until_its_unit_is_given(unit, a_year):
    book = pd.read_csv(case("exposure_days"))
    years, book["exposure"] = book["exposure"] / 365, book["exposure"] * a_year / 365
    assert f'exposure_unit="{unit}"' in problem(book)
    assert_allclose(xlbms.read_claims(book, exposure_unit=unit).to_frame()["exposure"], years)
    assert xlbms.read_claims(book, exposure_unit="years").exposure.max() == a_year


def test_fleets_still_fit_and_do_not_cheapen_the_single_risks():
    claims = simulated(300).assign(exposure=lambda frame: np.where(frame["policy"] % 20, 1, 12))
    claims[["claims", "amount"]] = claims[["claims", "amount"]].mul(claims["exposure"], axis=0)
    renewals = xlbms.analyse(xlbms.fit(claims, **QUICK), method="joint")["renewals"]
    sums = renewals.groupby("exposure")[["premium", "expected_claims"]].sum()
    assert_allclose(sums["premium"], sums["expected_claims"], rtol=0.01)


def test_with_no_id_and_no_year_each_row_is_a_policy():
    history = xlbms.read_claims(case("no_policy_id"))
    assert (history.policies, "each row is a policy" in said(history)) == (36, True)
    assert xlbms.read_claims(text("area,claims", "a,1", "a,0", "a,1"), amount="none").policies == 3
    assert "no policy column" in problem(simulated(5).drop(columns="policy"))
    fit = xlbms.fit(case("no_policy_id"), **QUICK)
    assert "36 of them new" in xlbms.analyse(fit, holdout=case("no_policy_id")).tables["holdout"].note


@pytest.mark.parametrize(
    ("name", "factors", "size"),
    [("australian_motor_one_year.csv", "agecat,area", 67_856), ("dutch_motor_one_year.csv", "area", 3000)],
)
def test_the_one_year_books_read_as_they_stand(name, factors, size):
    history, raw = xlbms.read_claims(panel(name), factors=factors), pd.read_csv(panel(name))
    assert (history.policies, history.exposure.sum()) == (size, pytest.approx(raw["exposure"].sum()))
    assert history.amount.sum() == pytest.approx(raw.filter(regex="claimcst0|amount").sum().item())


def test_counts_with_no_amounts_name_the_flag():
    assert 'amount="none"' in problem(case("counts_only"))
    assert xlbms.read_claims(case("counts_only"), amount="none").counts_only


def test_a_textbook_s_table_fits_as_counts_only():
    table, fit = pd.read_csv(case("count_table")), xlbms.fit(case("count_table"), min_ess=400)
    scores, weights = np.polynomial.hermite_e.hermegauss(60)

    def misfit(logs):
        mean, sigma = np.exp(logs)
        chances = poisson.pmf(table[["claims"]], mean * np.exp(sigma * scores - sigma**2 / 2)) @ weights
        return -table["policies"] @ np.log(chances)

    mean, sigma = np.exp(minimize(misfit, [-2, 0], method="Nelder-Mead").x)
    assert (fit.history.policies, fit.history.counts_only) == (10_000, True)
    assert fit.classes.at[0, "frequency"] == pytest.approx(mean, rel=0.01)
    assert fit.effects.sigma1_sq == pytest.approx(sigma**2, rel=0.03)


@pytest.mark.parametrize(
    "lines",
    [
        ["Number of claims;Number of policies", "0;90", "1;8", "2+;2", "Total;100"],
        ["k,frequency", "0,90", "1,8", "2,2"],
        ["sex,claims,drivers", "F,0,50", "F,1,3", "M,0,40", "M,1,5", "M,2,2"],
    ],
)
def test_other_count_tables(lines):
    history = xlbms.read_claims(text(*lines))
    assert np.bincount(history.claims.astype(int)).tolist() == [90, 8, 2]


def test_rows_that_sum_many_policies_are_not_taken_for_a_count_table_or_for_policies():
    assert "a row sums many policies" in problem(text("zone,policies,claims,amount", "a,500,43,9000", "b,20,0,0"))


@pytest.mark.parametrize("pattern", ["{name}{year}", "{year} {name}", "X{year}.{name}", "{name} ({year}/{next})"])
def test_a_column_for_each_year_is_reshaped(pattern):
    wide = pd.read_csv(case("wide"))
    long = (
        pd.wide_to_long(wide, ["claims", "amount"], "policy", "year")
        .reset_index()
        .query("policy != 'P1' or year > 2021")
    )
    wide.loc[1, ["claims2021", "amount2021"]] = None
    wide.columns = [
        "policy",
        *(pattern.format(name=c[:-4], year=c[-4:], next=int(c[-2:]) + 1) for c in wide.columns[1:]),
    ]
    for source in (wide, wide.drop(columns="policy")):
        history = xlbms.read_claims(text(source.to_csv(index=False)))
        assert (history.fingerprint, "1 blank year" in said(history)) == (xlbms.read_claims(long).fingerprint, True)


def test_two_columns_can_name_a_risk():
    book = pd.read_csv(case("composite_key"))
    assert 'policy="policy,vehicle"' in problem(book)
    history = xlbms.read_claims(book, policy="policy,vehicle")
    assert (history.policies, "F0 | 2" in history.ids) == (12, True)
    commas = book.rename(columns={"policy": "Name, first"})
    assert xlbms.read_claims(commas, policy="Name, first,vehicle").fingerprint == history.fingerprint
    assert xlbms.read_claims(commas, policy="Name, first", combine=True).policies == 6
    listed = book.query("claims > 0").astype({"vehicle": float}).drop(columns="claims")
    assert (
        xlbms.read_claims(
            book.iloc[:, :3], policy=["policy", "vehicle"], claims_list=text(listed.to_csv())
        ).amount.sum()
        == book["amount"].sum()
    )


@pytest.mark.parametrize("factors", ["a,b,a:b", "a:b,b", "a:b"])
def test_an_interaction_gives_each_cell_its_own_rate(factors):
    book = pd.read_csv(case("interaction"))
    fit = xlbms.fit(case("interaction"), factors=factors, min_ess=1000, prior_sd=50, priors="sigma1=0,0.01")
    cells = book.groupby(book["a"] + ":" + book["b"])["claims"].mean()
    assert len(fit.summary.filter(like="frequency:", axis=0)) == 4
    assert_allclose(fit.classes.set_index("a:b")["frequency"][cells.index], cells, rtol=0.15)
    rates = xlbms.analyse(fit, method="joint")["base_rates"]
    assert_allclose(rates["premium_over_claims"], 1)


def test_an_interaction_has_the_usual_columns_and_copes_with_an_empty_cell():
    book, settings = pd.read_csv(case("interaction")), {"factors": "a,b,a:b", "base": "a=x,b=u", **QUICK}
    assert xlbms.fit(book, **settings).summary.index[1:4].tolist() == [
        "frequency:a=y",
        "frequency:b=v",
        "frequency:a:b=y:v",
    ]
    assert not xlbms.check(book.query("a == 'y' or b == 'u'"), **settings).problems
    assert "Cut it with the keyword bands" in problem(book.assign(n=range(36)), factors="a:n", numeric="n")


def test_dates_and_short_split_years_take_a_trend_and_bands():
    dated = xlbms.fit(case("date_trend"), year="start", trend=True, **QUICK)
    assert ("frequency:trend" in dated.summary.index, set(dated.history.year)) == (True, {2021, 2022, 2023})
    book = pd.read_csv(case("date_trend")).assign(start=["98/99", "99/00", "00/01"] * 12)
    frame = xlbms.read_claims(book, year="start", bands="start=1999").to_frame()
    assert frame.loc[:2, ["year", "start"]].to_numpy().tolist() == [
        [1998, "up to 1999"],
        [1999, "up to 1999"],
        [2000, "over 1999"],
    ]
    assert Settings.of({"until": "19/20"}).fitting.until == 2019


def test_levels_are_read_as_the_scale_labels_them():
    book = pd.read_csv(case("level_zero"))
    last = book.query("year == 2023")["bm"].to_numpy()

    def levels(scale, shift=0, **settings):
        fit = xlbms.fit(book.assign(bm=book["bm"] + shift), level="bm", amount="none", **QUICK, **settings)
        report = xlbms.analyse(fit, scale)
        return report["renewals"]["level"].tolist(), any("level_as" in warning for warning in report.warnings)

    assert levels("belgium") == levels("5:-1/+1", level_as="from-0") == (list(last), False)
    assert levels("brazil") == (list(last), False)
    assert levels("belgium", 1) == (list(last + 1), True)
    assert levels("belgium", 1, level_as="labels") == (list(last + 1), False)
    assert 'level_as="from-0"' in problem(book, level="bm")


@pytest.mark.parametrize("settings", [{}, {"combine": True}])
def test_rows_with_no_exposure_and_no_claims_are_dropped_with_a_note(settings):
    history = xlbms.read_claims(case("zero_exposure"), **settings)
    assert (len(history), "rows 2, 6: no exposure and no claims" in said(history)) == (34, True)


def test_ids_that_were_rewritten_as_numbers_match_where_they_can_mean_one_policy():
    policies = text("policy,year", "120002,2020", "007,2020", "1,2020", "1000,2020", "5000,2020")
    listed = ["policy,amount", "120002.0,10", '"120,002",20', "7,40", "5.000,80"]
    assert xlbms.read_claims(policies, claims_list=text(*listed)).to_frame()["amount"].tolist() == [30, 40, 0, 0, 80]
    assert "row 6: its policy and year are not in the data" in problem(policies, claims_list=text(*listed, "1.000,5"))
    claims = simulated(30, 3).assign(policy=lambda frame: frame["policy"] + 120_000)
    later = claims.query("year == 2021").assign(policy=lambda frame: frame["policy"].map("{:,}".format))
    report = xlbms.analyse(xlbms.fit(claims.query("year < 2021"), **QUICK), holdout=later)
    assert "0 of them new" in report.tables["holdout"].note


@pytest.mark.parametrize(
    ("lines", "settings"),
    [
        (["policy,year,zone,claims,amount", "a,2020,x,1,5", ",,,,7", "b,2020,x,0,0"], {"factors": "zone"}),
        (["policy;own;claims;amount", "a;1.500;1;850", "b;2.500;1;1.234"], {"numeric": "own"}),
        (["Ref,Events,Outgo", "a,1,5"], {}),
        (["policy,claims,amount", "a,1,5"], {"factors": "x,y", "exposure": "z"}),
    ],
)
def test_one_cause_is_one_message(lines, settings):
    assert len(xlbms.check(text(*lines), **settings).problems) == 1


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("wide", {}),
        ("count_table", {}),
        ("no_policy_id", {}),
        ("header_r_rownames", {"amount": "none"}),
        ("composite_key", {"policy": "policy,vehicle"}),
        ("exposure_days", {"exposure_unit": "days"}),
        ("na_numeric", {"bands": "length=4", "mend": True}),
        ("level_zero", {"level": "bm"}),
    ],
)
def test_the_data_sheet_reads_as_the_file_did(name, settings):
    reading = Settings.of(settings).reading
    (sheet,) = data_sheets(case(name), reading)
    assert xlbms.read_claims(sheet, **settings).fingerprint == xlbms.read_claims(case(name), **settings).fingerprint
