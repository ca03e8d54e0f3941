"""Finding the header, and the columns that it or a setting names."""

import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

import xlbms
from tests.support.data import simulated
from tests.support.reading import case, problem, said, text
from xlbms import InputError
from xlbms.settings import SETTINGS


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
    **dict.fromkeys(("end", "as_at", "claim_id", "gross_premium", "level_map"), "{}"),
    "order": "{}=rising",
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


def test_a_header_that_comes_again_is_left_out():
    history = xlbms.read_claims(text("policy,claims,amount", "a,1,5", "policy,claims,amount", "b,0,0"))
    assert (len(history), "row 3: the header again" in said(history)) == (2, True)
