"""The books that actuaries have. A file in tests/cases stands for each kind, with other forms of it beside."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import poisson

import xlbms
from tests.support.data import ROOT, panel, simulated
from xlbms import InputError
from xlbms.settings import SETTINGS, Settings
from xlbms.tables.sources import Upload
from xlbms.workbook.live.contents import data_sheets

pytestmark = [pytest.mark.filterwarnings("ignore::xlbms.FitWarning"), pytest.mark.usefixtures("few_draws")]
# These books are tiny, and the tests are not about their posteriors.
QUICK = {"min_ess": 800, "priors": "sigma1=0.3,1"}


def case(name):
    return ROOT / "tests" / "cases" / f"{name}.csv"


def text(*lines):
    return Upload("file", "\n".join(lines).encode())


def problem(source, **settings):
    (only,) = xlbms.check(source, **settings).problems
    return only


def said(history):
    return " ".join([*history.notes, *history.warnings])


def test_a_mistyped_name_is_refused_even_where_another_column_would_do():
    listed = {"claims_list": case("flag_ignored_2"), "combine": True}
    assert "no column 'vehicel' for the keyword policy. Did you mean vehicle?" in problem(
        case("flag_ignored"), policy="vehicel", **listed
    )
    assert xlbms.read_claims(case("flag_ignored"), policy="vehicle", **listed).policies == 12


NAMING = {
    **dict.fromkeys(("factors", "numeric", "frequency_factors", "severity_factors", "sheet", "claims_sheet"), "{}"),
    **dict.fromkeys(("policy", "year", "claims", "amount", "average", "exposure", "level"), "{}"),
    **{"frequency_offset": "{}", "severity_offset": "{}", "bands": "{}=1", "priors": "{}=0,1", "base": "area={}"},
    **dict.fromkeys(("encoding", "scale", "options", "from_scale", "premium"), "{}"),
    **dict.fromkeys(("smooth", "select", "current", "claim_type", "counted", "priced"), "{}"),
    **{"development": "{}=1.1", "in_force": "area={}"},
}


def test_every_setting_that_takes_free_text_is_in_the_property_below():
    free = {name for name, f in SETTINGS.items() if f.metadata["kind"] in ("string", "names", "mapping")}
    assert {name for name in free if "choices" not in SETTINGS[name].metadata} == set(NAMING) - {"claims_sheet"}


@pytest.mark.parametrize("setting", NAMING)
@given(
    name=st.from_regex(r"zq[a-z]{1,6}", fullmatch=True),
    listed=st.booleans(),
    switches=st.sets(st.sampled_from(["combine", "mend"])),
)
@hypothesis_settings(max_examples=8)
def test_a_name_that_is_not_found_is_always_an_error(setting, name, listed, switches):
    claims = simulated(12, 2)
    given = {"factors": "area", **dict.fromkeys(switches, True)}
    if listed:
        given["claims_list"] = claims.query("claims > 0")[["policy", "year", "amount"]]
        claims = claims.drop(columns=["claims", "amount"])
    assert not xlbms.check(claims, **given).problems
    try:
        found = xlbms.check(claims, **given | {setting: NAMING[setting].format(name)}).problems
    except InputError as error:
        found = [str(error)]
    assert any(name in text or setting in text for text in found)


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


def test_r_s_header_is_the_header_and_a_message_lists_its_names():
    history = xlbms.read_claims(case("header_r_rownames"), amount="none")
    assert (history.columns, history.claims.sum()) == ({"claims": "Clm_Count", "exposure": "Exp_weights"}, 9)
    assert "'Sex', 'Kind', 'Clm_Count', 'Exp_weights'" in problem(case("header_r_rownames"))
    written = text('"zone" "claims" "amount"', '"1" "a b" 0 0', '"3" "c" 2 500')
    assert xlbms.read_claims(written, factors="zone").factors["zone"].levels == ("a b", "c")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (['"",Garage,Events', "1,N,0", "2,Y,1"], "Its columns are '(column A)', 'Garage', 'Events'"),
        (["A title", "Ref,Garage,Kind", "a,N,ID", "b,Y,X"], "Its columns are 'Ref', 'Garage', 'Kind'"),
        (["P1,2020,N,0,0", "P2,2020,Y,1,50"], "has no header: it starts with 'P1', '2020'"),
    ],
)
def test_a_data_row_is_never_taken_for_the_header(lines, message):
    assert message in problem(text(*lines))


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

    assert levels("belgium") == levels("5:-1/+1", level_as="from-0") == (list(last + 1), False)
    assert levels("brazil") == (list(7 - last), False)
    assert levels("belgium", 1) == (list(last + 1), True)
    assert levels("belgium", 1, level_as="labels") == (list(last + 2), False)
    assert 'level_as="from-0"' in problem(book, level="bm")


@pytest.mark.parametrize("settings", [{}, {"combine": True}])
def test_rows_with_no_exposure_and_no_claims_are_dropped_with_a_note(settings):
    history = xlbms.read_claims(case("zero_exposure"), **settings)
    assert (len(history), "rows 2, 6: no exposure and no claims" in said(history)) == (34, True)


@pytest.mark.parametrize(
    ("name", "settings", "rows", "warning"),
    [
        (
            "orphan_claim",
            {"claims_list": case("orphan_claim_2")},
            36,
            "1 row (27) with 1 claim costing 500 were left out",
        ),
        (
            "blank_factor",
            {"factors": "fuel"},
            36,
            "12 rows (8, 9, 10, 17, 18, 19, 26, 27, 28, 35 and 2 more) with 11 claims costing 11,262 were put at the "
            "level Unknown",
        ),
        (
            "na_numeric",
            {"numeric": "length"},
            24,
            "with 7 claims costing 9,437 were left out. In the first, length is 'NA'",
        ),
        ("na_numeric", {"bands": "length=4"}, 36, "with 7 claims costing 9,437 were put at the level Unknown"),
    ],
)
def test_what_needs_a_mend_is_refused_until_it_is_asked_for(name, settings, rows, warning):
    assert "mend=True" in problem(case(name), **settings)
    history = xlbms.read_claims(case(name), mend=True, **settings)
    assert (len(history), warning in said(history)) == (rows, True)
    assert all("Unknown" in factor.levels for factor in history.factors.values())


def test_an_unseen_level_takes_the_base_only_when_mended():
    later, settings = pd.read_csv(case("unseen_level_2")), {"factors": "zone", "base": "zone=A", **QUICK}
    with pytest.raises(InputError, match=r"Hold-out row 13: .*mend=True"):
        xlbms.analyse(xlbms.fit(case("unseen_level"), **settings), holdout=later)
    fit = xlbms.fit(case("unseen_level"), mend=True, **settings)
    mended, by_hand = (xlbms.analyse(fit, method="joint", holdout=each) for each in (later, later.replace({"C": "A"})))
    pd.testing.assert_series_equal(
        *(report["holdout"].set_index("premium")["total"].sort_index() for report in (mended, by_hand))
    )
    assert "1 row (13) with 1 claim costing 1,425 took the base level" in " ".join(mended.warnings)


def test_mend_neither_hides_a_doubtful_number_nor_empties_the_book():
    assert 'decimal="point"' in problem(text("policy;claims;amount", "a;1;1.234", "b;1;50", "c;0;0"), mend=True)
    assert "would leave out 100%" in problem(simulated(5), numeric="area", mend=True)


@pytest.mark.parametrize(
    "header",
    [
        "IDpol,Year,Expo,NbClaim,ClaimCharge",
        "ID,year,exposure,N_claims_year,Cost_claims_year",
        "policy,year,exposure,numclaims,claimcst0",
        "policy,year,Exp_weights,Clm_Count,Payment",
        "Numéro de police,Année,Exposition,Nb sinistres,Coût total",
        "Vertragsnummer,Jahr,Jahreseinheiten,Anzahl Schäden,Schadenhöhe",
        "Póliza,Año,Exposición,Nº siniestros,Importe (EUR)",
        "Polisnummer,Jaar,Verzekerde jaren,Aantal schades,Schadelast",
    ],
)
def test_usual_names(header):
    found = xlbms.read_claims(text(header, "a,2020,0.5,1,90")).columns
    assert found == dict(zip(("policy", "year", "exposure", "claims", "amount"), header.split(","), strict=True))


def test_a_doubtful_name_is_asked_about_and_a_released_choice_stays():
    assert "Is 'clm' the claims column?" in problem(text("policy,clm,amount", "a,1,90"))
    assert "could each be the claims column" in problem(text("policy,N,NbClaim,amount", "a,5,1,90"))
    history = xlbms.read_claims(text("policy,claims,amount,Payment,Duration", "a,1,90,annual,3"))
    assert (history.columns["amount"], "'Duration' was not used" in said(history)) == ("amount", True)


@pytest.mark.parametrize(
    ("codec", "labels"),
    [
        ("cp949", ["서울", "부산", "경기도"]),
        ("gbk", ["北京", "上海", "广州"]),
        ("big5", ["台北", "高雄", "轎車"]),
        ("cp932", ["東京", "大阪", "トラック"]),
        ("euc_jp", ["名古屋", "乗用車", "トラック"]),
        ("cp1251", ["Москва", "Казань"]),
        ("koi8_r", ["Москва", "Казань"]),
        ("cp1250", ["Łódź", "Gdańsk", "Białystok"]),
        ("cp1253", ["Αθήνα", "Πάτρα"]),
        ("cp1252", ["Tromsø", "Île-de-France", "São Paulo", "Größe", "5 €"]),
        ("cp1252", ["Zürich"]),
    ],
)
def test_a_code_page_is_detected_and_named(codec, labels):
    lines = ["policy,zone,claims,amount", *(f"{n},{label},1,50" for n, label in enumerate(labels))]
    history = xlbms.read_claims(Upload("file", "\r\n".join(lines).encode(codec)), factors="zone")
    assert (set(history.factors["zone"].levels), "and was read as" in said(history)) == (set(labels), True)


def test_a_stray_byte_does_not_garble_a_utf_8_file():
    labels = ["Raë Tôdü", "Zürich", "Genève", "Łódź"]
    content = "\n".join(["policy,zone,claims,amount", *(f"{n},{labels[n % 4]},1,50" for n in range(12))]).encode()
    history = xlbms.read_claims(Upload("file", content.replace("ë".encode(), b"\xeb", 1)), factors="zone")
    assert set(history.factors["zone"].levels) == set(labels)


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


def test_a_header_that_comes_again_is_left_out():
    history = xlbms.read_claims(text("policy,claims,amount", "a,1,5", "policy,claims,amount", "b,0,0"))
    assert (len(history), "row 3: the header again" in said(history)) == (2, True)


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
