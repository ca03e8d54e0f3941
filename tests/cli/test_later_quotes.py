"""A tariff that is set by the command, and used later on other files."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms as package
from tests.support import cases
from tests.support.data import panel, rows_of
from xlbms.functions.table import FUNCTIONS
from xlbms.tariff.table import to_table

QUICK = ["--amount", "none", "--min-ess", "400", "--no-backtest"]
FROM_0 = ["levels.csv", "--factors", "zone", "--level", "bm", *QUICK]


@pytest.fixture(autouse=True)
def files(tmp_path):
    cases.with_levels(cases.with_claims(cases.history(2, 1000, 6), 2)).to_csv(tmp_path / "levels.csv", index=False)
    for name in ("no_zero", "one_zero"):
        (tmp_path / f"{name}.csv").write_text(cases.TYPED[name])


def quoted(xlbms, *arguments):
    code, printed, said = xlbms("quote", *arguments)
    assert code == 0, said
    assert "Warning" not in said
    return pd.read_csv(io.StringIO(printed))


def relativities(path):
    return {
        rate["level"]: rate["selected"] for rate in json.loads(path.read_text())["rates"] if rate["factor"] == "scale"
    }


@pytest.mark.parametrize(
    "scale",
    [
        ["--scale", "6:-1/+2", "--level-as", "from-0", "--options", "entry=3"],
        ["--scale", "belgium", "--options", "entry=3"],
    ],
)
def test_levels_count_from_0_as_they_did_in_the_fitted_data(xlbms, tmp_path, scale):
    xlbms("tariff", *FROM_0, *scale, "--save", "t.json", "--renewals", "r.csv")
    rates, history = relativities(tmp_path / "t.json"), pd.read_csv("levels.csv").query("year == 2025")
    two, three = quoted(xlbms, "t.json", "no_zero.csv"), quoted(xlbms, "t.json", "one_zero.csv")
    assert three["level"].tolist() == [3, 1, 0]
    assert three["relativity"].tolist() == pytest.approx([rates["3"], rates["1"], rates["0"]])
    assert two.equals(three.head(2))
    assert pd.read_csv("r.csv")["level"].tolist() == history["bm"].tolist()
    assert package.Tariff.load("t.json").entry == 3


def test_a_tariff_that_was_set_beside_the_current_one_reads_the_same_column(xlbms, tmp_path):
    xlbms("tariff", *FROM_0, "--scale", "6:-1/+2", "--level-as", "from-0", "--save", "old.json")
    xlbms("tariff", *FROM_0, "--scale", "6:-1/+2", "--current", "old.json", "--save", "new.json")
    assert quoted(xlbms, "new.json", "one_zero.csv")["level"].tolist() == [3, 1, 0]


def test_a_rule_that_is_searched_for_is_numbered_from_0_too(xlbms, tmp_path):
    flags = ["--from-scale", "6:-1/+2", "--level-as", "from-0", "--scale", "simple:4", "--options", "entry=0"]
    _, printed, _ = xlbms("tariff", *FROM_0, *flags, "--save", "t.json")
    assert list(relativities(tmp_path / "t.json")) == ["0", "1", "2", "3"]
    assert "with entry at level 0 " in " ".join(printed.split())


def test_with_given_levels_and_no_new_policies_new_business_pays_what_the_entry_level_pays(xlbms):
    xlbms("tariff", *FROM_0, "--scale", "belgium", "--save", "t.json")
    new, renewal = package.Tariff.load("t.json").quote([{"zone": "A"}, {"zone": "A", "bm": 11}])["premium"]
    assert new == pytest.approx(renewal)


def test_decimals_round_the_quotes_and_the_renewals(xlbms, tmp_path):
    scale = ["--scale", "belgium", "--fixed-expense", "40"]
    xlbms("tariff", *FROM_0, *scale, "--save", "t.json", "--renewals", "r.csv", "--decimals", "2")
    xlbms("quote", "t.json", "levels.csv", "--renew", "--decimals", "2", "--out", "q.csv")
    exact = quoted(xlbms, "t.json", "levels.csv", "--renew")["gross_premium"]
    for name in ("r.csv", "q.csv"):
        assert pd.read_csv(name, dtype=str)["gross_premium"].tolist() == [f"{each:.2f}" for each in exact]


@pytest.mark.parametrize("typed", ["2024=1,25", "2024=1,1,1,3", "2023=1.2; 2024=0,95"])
def test_a_decimal_comma_in_development_is_refused(xlbms, typed):
    code, _, said = xlbms("tariff", *FROM_0, "--development", typed)
    assert code != 0
    assert "seems to have a decimal comma" in said


def test_the_french_portfolio_gets_one_premium_by_every_route(xlbms, server, tmp_path):
    data = panel("french_motor_2003_2004.csv")
    flags = ["--factors", "VehGas,Area", "--smooth", "DrivAge", "--scale", "france", "--level", "BonusMalus"]
    assert xlbms("tariff", data, *flags, *QUICK, "--save", "t.json", "--renewals", "r.csv")[0] == 0
    renewals, tariff = pd.read_csv("r.csv"), package.Tariff.load("t.json")
    assert_allclose(quoted(xlbms, "t.json", data, "--renew")["premium"], renewals["premium"])

    last = pd.read_csv(data).query("year == 2004").set_index("policy").loc[renewals["policy"]].reset_index()
    assert renewals["level"].tolist() == last["BonusMalus"].tolist()
    coming = last.assign(BonusMalus=renewals["next_level"]).drop(columns="claims")
    coming.to_csv("coming.csv", index=False)
    assert_allclose(quoted(xlbms, "t.json", "coming.csv")["premium"], renewals["premium"])

    some = coming.sample(200, random_state=0)
    right = renewals["premium"][some.index]
    assert_allclose(np.ravel(FUNCTIONS["BMS_QUOTE"].cells([to_table(tariff), rows_of(some)])), right)
    reply = server.client.post("/v1/quotes", json={"tariff": json.loads(tariff.to_json()), "data": rows_of(some)})
    assert_allclose([row[4] for row in reply.json()["cells"][1:]], right)

    assert xlbms("export", "t.json", "rates")[0] == 0
    written = pd.read_csv("rates/test_quotes.csv")
    assert_allclose(quoted(xlbms, "t.json", "rates/test_quotes.csv")["premium"], written["premium"])
