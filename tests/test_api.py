"""In Python, each step takes the one before it."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support import cases
from tests.support.tariffs import RISK, small_tariff

pytestmark = [pytest.mark.filterwarnings("ignore::xlbms.FitWarning"), pytest.mark.usefixtures("few_draws")]
CLAIMS = cases.with_claims(cases.history(1, 600, 3), 1).replace({"zone": {"A": "<b>A"}})
DATA, DESIGN = {"factors": "zone", "amount": "none"}, {"scale": "6:-1/+2", "backtest": False}


@pytest.fixture(scope="module")
def history():
    return xlbms.read_claims(CLAIMS, **DATA)


@pytest.fixture(scope="module")
def fit(history):
    return xlbms.fit(history, min_ess=400)


@pytest.fixture(scope="module")
def report(fit):
    return xlbms.make_tariff(fit, **DESIGN)


def test_a_table_a_history_and_a_fit_give_one_tariff(history, report):
    for direct in (xlbms.make_tariff(each, min_ess=400, **DATA, **DESIGN) for each in (CLAIMS, history)):
        pd.testing.assert_frame_equal(direct["renewals"], report["renewals"])


def test_analyse_gives_the_same_premiums_from_the_settings_that_make_tariff_resolved(fit):
    report = xlbms.make_tariff(fit, method="joint", options={"entry": 3}, **DESIGN)
    again = xlbms.analyse(fit, "6:-1/+2", "joint", report.rating.options, min_term=report.rating.min_term)
    assert_allclose(again["renewals"]["premium"], report["renewals"]["premium"])


@pytest.mark.parametrize("setting", [{"factors": "zone,age"}, {"cap": 1000}, {"claims_list": "list.csv"}])
def test_what_was_settled_when_the_data_were_read_is_not_ignored(history, setting):
    with pytest.raises(xlbms.InputError, match=f"{next(iter(setting))} was settled when the data were read"):
        xlbms.fit(history, **setting)


def test_what_was_settled_by_the_fit_is_not_ignored(fit):
    with pytest.raises(xlbms.InputError, match="trend was settled when the data were fitted"):
        xlbms.make_tariff(fit, trend=True)


def test_a_switch_that_is_off_in_a_dict_overrides_the_default(fit):
    assert "monotone" not in xlbms.make_tariff(fit, options={"monotone": False}, **DESIGN).rating.options


def test_a_history_is_renewed_and_compared_with_the_current_tariff(history, fit, report):
    assert_allclose(report.tariff.quote(history, renew=True)["premium"], report["renewals"]["premium"])
    again = xlbms.make_tariff(fit, current=report.tariff, **DESIGN)
    assert_allclose(again["renewals"]["old_premium"], report["renewals"]["premium"])


def test_a_selection_gives_another_tariff():
    tariff = small_tariff()
    chosen = tariff.select({("scale", 4): 2.5, ("area", "city"): 1.2}).select({"base rate": 100})
    assert chosen.quote(RISK | {"area": "City", "level": 4})["premium"].item() == pytest.approx(100 * 1.2 * 2.5)
    assert chosen.as_indicated() == tariff
    with pytest.raises(xlbms.InputError, match="scale has no level '9'"):
        tariff.select({("scale", 9): 2.5})


def test_a_report_is_a_mapping_of_its_tables(report):
    assert "renewals" in report
    assert "backtest" not in report
    assert list(report) == list(report.tables)


def test_a_notebook_shows_the_headline_figures_and_the_main_table(fit, report):
    for shown in (report._repr_html_(), report.tariff._repr_html_()):
        assert f"Base rate: <b>{report.tariff.base_rate:,.2f}</b>" in shown
        assert "<td>&lt;b&gt;A</td>" in shown
    assert "<th>sigma1_sq</th>" in fit._repr_html_()


def test_a_steep_scale_gets_a_warning_with_what_a_limit_would_cost(fit):
    own = [["factor", "level", "relativity"], ["scale", 1, 0.2], ["scale", 6, 5], ["base rate", "all", 1]]
    report = xlbms.make_tariff(fit, select=own, **DESIGN)
    (figures,) = (finding.figures for finding in report.findings if finding.code == "steep_scale")
    top = report["renewals"].query("relativity > 3")
    assert figures == pytest.approx(
        {"times": 25, "max": 3, "premium_moved": (top["premium"] - 3 * top["base_premium"]).sum()}
    )


def test_with_one_year_the_rule_is_said_to_rest_on_the_model():
    report = xlbms.make_tariff(CLAIMS.query("year == 2022"), min_ess=400, scale="simple:4", **DATA)
    said = " ".join([*report.summary, *report["defaults"]["reason"]])
    assert "own histories" not in said
    assert "The rule rests on the model" in said
    assert "may also be too flat" in said
