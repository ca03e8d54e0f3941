"""From a claims file to quotes and rate tables, by the three commands."""

import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.support import portfolios
from tests.support.data import COLLISION, panel, simulated
from tests.support.rating_system import gross_and_net, rows_in
from xlbms.fitting import posterior

pytestmark = pytest.mark.usefixtures("few_draws")
QUICK = ("--min-ess=400", "--no-backtest", "--scale=6:-1/+2", "--priors=sigma1=0.6,1.4; sigma2=0.4,1; rho=-0.6,0")


@pytest.fixture
def claims(tmp_path):
    book = simulated(400).assign(age=lambda rows: 20 + rows["policy"] % 50, car=lambda rows: rows["policy"] % 2)
    book.to_csv(tmp_path / "claims.csv", index=False)
    return "claims.csv"


def test_the_paper_s_data_need_no_flag_but_the_factors(xlbms):
    data = panel(COLLISION)
    flags = ("--factors=entity_type,coverage", "--save=t.json", "--out=t.xlsx", "--renewals=r.csv")
    code, output, errors = xlbms("tariff", data, *flags)
    assert code == 0, errors
    figures, _, rest = output.partition("\n\n")
    labelled = dict(re.findall(r"(?m)^(\S.*?)  +(.*)", figures))
    saved = json.loads(Path("t.json").read_text("utf-8"))
    assert (labelled["Tariff for"], labelled["Policies in force"]) == ("2011", f"{len(pd.read_csv('r.csv')):,}")
    assert float(labelled["Base rate"].replace(",", "")) == pytest.approx(saved["rates"][0]["selected"], rel=1e-3)
    assert labelled["Risk premium"].startswith(f"{pd.read_csv('r.csv')['premium'].sum():,.0f},")
    assert len(figures.splitlines()) <= 10
    assert rest.startswith("Warning: ")
    assert "Warning: There is a trend: claim size fell" in output
    sheets = openpyxl.load_workbook("t.xlsx").sheetnames
    assert sheets == ["Summary", "Tariff", "Impact", "Checks", "Backtest", "Model", "Record"]
    assert xlbms("quote", "t.json", data, "--renew", "--out=q.csv")[0] == 0
    renewals, quotes = (pd.read_csv(name, index_col="policy") for name in ("r.csv", "q.csv"))
    pd.testing.assert_series_equal(quotes["level"], renewals["next_level"], check_names=False)
    pd.testing.assert_series_equal(quotes["premium"], renewals["premium"], rtol=1e-12)
    assert renewals.sort_values("next_level")["relativity"].round(9).is_monotonic_increasing


def test_a_fitted_tariff_with_every_kind_of_factor_is_exported_whole(xlbms, claims):
    loadings = ("--fixed-expense=40", "--variable-expense=0.2", "--min-premium=300")
    factors = ("--factors=area,car,area:car", "--smooth=age")
    assert xlbms("tariff", claims, *factors, *QUICK, *loadings, "--save=t.json", "--renewals=r.csv")[0] == 0
    assert xlbms("export", "t.json", "tables")[0] == 0
    for row in rows_in(Path("tables/test_quotes.csv")):
        assert gross_and_net(Path("tables"), row)[0] == pytest.approx(float(row["gross_premium"]))
    renewals = pd.read_csv("r.csv").merge(pd.read_csv(claims).query("year == 2022"), on="policy")
    for row in renewals.head(20).assign(level=renewals["next_level"], **{"new business": "no"}).to_dict("records"):
        as_text = {name: str(value) for name, value in row.items()}
        assert gross_and_net(Path("tables"), as_text) == pytest.approx((row["gross_premium"], row["premium"]))


def test_no_chart_of_the_checks_is_printed_across_two_pages(xlbms, claims):
    assert xlbms("tariff", claims, "--factors=area,car", *QUICK, "--out=t.xlsx")[0] == 0
    sheet = openpyxl.load_workbook("t.xlsx")["Checks"]
    (page,) = (each.id for each in sheet.row_breaks.brk)
    rows = [(chart.anchor._from.row, chart.anchor.to.row) for chart in sheet._charts]
    assert (len(rows), sheet.page_setup.orientation) == (3, "portrait")
    assert all(sheet.max_row <= page <= first < last < page + 54 for first, last in rows)


def test_the_file_holds_no_policy(xlbms):
    simulated(200).assign(policy=lambda rows: "SECRET" + rows["policy"].astype(str)).to_csv("c.csv", index=False)
    assert xlbms("tariff", "c.csv", *QUICK, "--save=t.json")[0] == 0
    assert "SECRET" not in Path("t.json").read_text("utf-8")


def test_a_selection_keeps_the_total_and_says_what_it_costs(xlbms, claims):
    xlbms("tariff", claims, "--factors=area", *QUICK, "--save=old.json", "--renewals=old.csv")
    Path("mine.csv").write_text("factor,level,relativity\narea,town,1.234\nscale,6,3\n")
    flags = ("--select=mine.csv", "--round=0.05", "--current=old.json", "--save=new.json", "--renewals=new.csv")
    result = json.loads(xlbms("tariff", claims, "--factors=area", *QUICK, *flags, "--json")[1])
    rates = pd.DataFrame(json.loads(Path("new.json").read_text("utf-8"))["rates"]).set_index(["factor", "level"])
    chosen = [("area", "Town"), ("scale", "6")]
    assert rates.loc[chosen, "selected"].tolist() == [1.234, 3]
    others = rates.drop([*chosen, ("base rate", "all")])
    assert_allclose(others["selected"], (others["indicated"] * 20).round() / 20)
    old, new = pd.read_csv("old.csv"), pd.read_csv("new.csv")
    assert new["premium"].sum() == pytest.approx(old["premium"].sum())
    assert_allclose(new["old_premium"], old["premium"])
    off_balance = rates.loc[("base rate", "all"), "indicated"] / rates.loc[("base rate", "all"), "selected"] - 1
    losers = (new["premium"] > 1.01 * old["premium"]).sum()
    assert re.search(f"off-balance of \\{off_balance:+.1%}.* and {losers} more", " ".join(result["summary"]))
    assert {"current", "indicated", "multiplier"} < set(result["tables"]["base_rates"]["rows"][0])
    (off,) = (each["message"] for each in result["findings"] if each["code"] == "factor_level_off")
    assert "area Town pays" in off


def test_a_selected_base_rate_is_kept_and_the_missed_total_is_a_warning(xlbms, claims):
    Path("mine.csv").write_text("factor,level,relativity\nbase rate,,50\n")
    result = json.loads(xlbms("tariff", claims, *QUICK, "--select=mine.csv", "--json")[1])
    assert result["tariff"]["base_rate"] == 50
    assert "total_missed" in [each["code"] for each in result["findings"]]


def test_a_misspelt_selection_is_refused_before_the_fit(xlbms, claims):
    Path("mine.csv").write_text("factor,level,relativity\narea,City,2\narea,Twon,1.2\n")
    code, output, errors = xlbms("tariff", claims, "--factors=area", "--select=mine.csv")
    assert (code, output) == (2, "")
    assert "row 3: area has no level 'Twon'" in errors


def test_an_absurd_premium_gives_no_tariff_unless_forced(xlbms):
    portfolios.placeholder_value(np.random.default_rng(1)).to_csv("c.csv", index=False)
    command = ("tariff", "c.csv", "--numeric=value", *QUICK, "--independent", "--save=t.json", "--renewals=r.csv")
    code, output, _ = xlbms(*command)
    assert code == 1
    assert "value is so far from its other values, at 999,999" in output
    assert list(Path().iterdir()) == [Path("c.csv")]
    assert xlbms(*command, "--force")[0] == 0
    assert Path("t.json").exists()


@pytest.mark.parametrize("command", ["tariff", "fit"])
def test_a_fit_that_has_not_converged_gives_no_tariff(xlbms, claims, monkeypatch, command):
    monkeypatch.setattr(posterior, "MIN_ESS", 10**6)
    code, _, errors = xlbms(command, claims, "--min-ess=400", "--amount=none", "--save=t.json")
    assert code == 1
    assert "--force" in errors
    assert not Path("t.json").exists()


def test_the_help_shows_the_everyday_flags_and_help_all_the_rest(xlbms):
    short, full = (xlbms("tariff", flag)[1] for flag in ("--help", "--help-all"))
    flags = re.findall(r"--[a-z-]+", short.partition("Everyday")[2])
    assert flags == ["--factors", "--smooth", "--scale", "--trend", "--save", "--out"]
    assert "--help-all" in short
    assert {"--cap", "--engine", "--renewals", *flags} < set(re.findall(r"--[a-z-]+", full))
    assert "<bool>" not in full + xlbms("--help")[1] + xlbms("export", "--help")[1]
