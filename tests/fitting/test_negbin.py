import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support.data import CLASSES, EFFECTS, simulated
from tests.support.interpreter import Excel
from tests.support.workbooks import small
from xlbms.fitting import forecast
from xlbms.workbook.live.blocks import blocks_payload
from xlbms.workbook.live.build import live_workbook

pytestmark = [pytest.mark.filterwarnings("ignore::xlbms.FitWarning"), pytest.mark.usefixtures("few_draws")]
NEGBIN = {"counts": "negbin", "count_size": 1.2}


@pytest.fixture(scope="module")
def claims():
    return simulated(2000, 4, sigma1_sq=0.5, **NEGBIN)


@pytest.fixture(scope="module")
def report(claims):
    return xlbms.analyse(xlbms.fit(claims, factors="area", counts="negbin", min_ess=200), "6:-1/+2", "joint")


def test_the_lasting_effect_and_the_yearly_noise_are_told_apart(claims, report):
    for name, truth in (("sigma1_sq", 0.5), ("count_size", 1.2)):
        assert report.fit.summary.at[name, "lower"] < truth < report.fit.summary.at[name, "upper"]
    poisson = xlbms.fit(claims, factors="area", min_ess=200)
    assert poisson.summary.at["sigma1_sq", "lower"] > 0.5  # the truth
    assert ['counts="negbin"' in doubt for doubt in poisson.doubts] == [True]
    assert report.doubts == []
    harsh = xlbms.relativities("6:-1/+2", poisson.portfolio, poisson.effects, "joint")
    assert harsh[6] / harsh[1] > 1.2 * report["scale"]["joint"].iloc[-1] / report["scale"]["joint"].iloc[0]


def test_bayesian_premiums_are_those_of_the_worksheet_function(claims, report):
    classes = report.fit.classes.set_index("area")
    for row in report["renewals"].iloc[::250].itertuples():
        own = claims[claims["policy"] == int(row.policy)]
        _, frequency, severity = classes.loc[own["area"].iloc[0]]
        factor = xlbms.premium(
            frequency, report.fit.effects, own["claims"], amount=own["amount"].sum(), severity=severity
        )
        assert row.bayesian_premium == pytest.approx(frequency * severity * factor, rel=1e-4)
    assert report.fit.effects.count_size == pytest.approx(report.fit.summary.at["count_size", "median"])


def test_expected_counts_have_the_longer_tail(report):
    table = report["counts"]
    assert (np.abs(table["observed"] - table["expected"]) < 3.5 * np.sqrt(table["expected"])).all()


@pytest.mark.parametrize("simulated_policies", [0, 2500])
def test_the_forecast_has_the_spread_of_the_next_years(monkeypatch, simulated_policies):
    """Firm priors leave only the claims' own noise, which Poisson counts would understate by over half."""
    effects = EFFECTS | {"sigma1_sq": 0.01, "sigma2_sq": 0, "counts": "negbin", "count_size": 0.2}
    claims = xlbms.simulate(CLASSES[2:], effects, policies=300, years=404, seed=1)
    priors = "sigma1=0.09,0.11; count_size=0.19,0.21; frequency:Intercept=0.095,0.001"
    fit = xlbms.fit(claims.query("year <= 4"), amount="none", counts="negbin", priors=priors, min_ess=200)
    monkeypatch.setattr(forecast, "SIMULATED_POLICIES", simulated_policies)
    monkeypatch.setattr(forecast, "DRAWS", 1000)
    totals, years = (
        forecast.total_claims(fit, forecast.InsuredPolicies.renewed(fit.book)),
        claims.groupby("year")["claims"].sum(),
    )
    assert_allclose([totals.mean(), totals.std()], [years.mean(), years.std()], rtol=0.12)


def test_the_workbook_s_effects_grow_and_shrink_with_the_fit(report, tmp_path, monkeypatch):
    (tmp_path / "BMS.xlsm").write_bytes(live_workbook(small()))
    excel = Excel(tmp_path / "BMS.xlsm", monkeypatch)
    for each in (report, small().report):
        payload = json.dumps(blocks_payload(each)["blocks"][2:4]).replace('"', '""')
        excel.execute(f'WriteBack ParseJson("{payload}"), Array(1, 2, 3)')
        effects, classes = (
            json.loads(excel.evaluate(f'JsonRows(NamedRange("{name}"))')) for name in ("Effects", "Classes")
        )
        assert dict(effects) == pytest.approx(each.fit.effects.to_dict())
        assert_allclose(classes[1:], each.fit.classes.iloc[:, 1:])
