import csv
import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support.data import COLLISION, QUICK, panel, simulated
from xlbms.exhibits import uncertainty
from xlbms.fitting import forecast
from xlbms.report.payload import to_payload
from xlbms.tariff.export import list_file
from xlbms.workbook.report import report_workbook

pytestmark = pytest.mark.filterwarnings("ignore::xlbms.FitWarning")
HOSTILE = {"Rural": "=1+1", "Town": "007", "City": "<r><t>x</t></r>"}


@pytest.fixture(scope="module")
def paper():
    fit = xlbms.fit(panel(COLLISION), factors="entity_type,coverage", base="entity_type=Miscellaneous,coverage=1")
    return xlbms.analyse(
        fit, "10:-1/+1", "fair", "balanced; min_step=0.02; entry=4", holdout=panel("lgpif_collision_2011.csv")
    )


def test_2011_lies_below_its_predictive_interval(paper):
    """The reference interval is about 1.53 to 2.46 million, and the year cost 1,232,055.15."""
    held = paper["forecast"].iloc[1]
    assert (held["count"], held["actual"]) == (379, pytest.approx(1232055.15))
    assert_allclose([held["lower"], held["upper"]], [1.53e6, 2.46e6], rtol=0.03)
    assert "below its 95% interval" in paper.summary[-1]


def test_the_large_book_forecast_agrees_with_simulation(paper, monkeypatch):
    monkeypatch.setattr(forecast, "SIMULATED_POLICIES", 0)
    totals = forecast.total_claims(paper.fit, forecast.InsuredPolicies.renewed(paper.fit.history))
    assert_allclose(
        np.quantile(totals, [0.025, 0.5, 0.975]),
        paper["forecast"].loc[0, ["lower", "median", "upper"]].astype(float),
        rtol=0.03,
    )


def test_renewals_agree_with_the_worksheet_functions(paper):
    claims, classes = pd.read_csv(panel(COLLISION)), paper.fit.classes.set_index(["entity_type", "coverage"])
    renewals = paper["renewals"].set_index("policy")
    assert set(renewals.index) == set(claims.query("year == 2010")["policy"].astype(str))
    for policy, row in renewals.iloc[::20].iterrows():
        own = claims[claims["policy"] == int(policy)]
        _, frequency, severity = classes.loc[(own["entity_type"].iloc[-1], str(own["coverage"].iloc[-1]))]
        assert row["next_level"] == xlbms.level("10:-1/+1", own["claims"], 4)
        assert row["premium"] == pytest.approx(
            frequency * severity * paper["scale"]["design"].iloc[int(row["next_level"]) - 1]
        )
        if own["entity_type"].nunique() == 1:
            factor = xlbms.premium(
                frequency, paper.fit.effects, own["claims"], amount=own["amount"].sum(), severity=severity
            )
            assert row["bayesian_premium"] == pytest.approx(frequency * severity * factor, rel=1e-4)


def test_hold_out_errors_are_those_of_the_renewal_list(paper):
    later = pd.read_csv(panel("lgpif_collision_2011.csv"), dtype={"policy": str}).set_index("policy")
    classes = paper.fit.classes.set_index(["entity_type", "coverage"])
    base = (
        (classes["frequency"] * classes["severity"])
        .loc[list(zip(later["entity_type"], later["coverage"].astype(str), strict=True))]
        .to_numpy()
    )
    error = base * paper["policies"].set_index("policy").loc[later.index, "theta1_theta2"] - later["amount"]
    assert paper["holdout"].set_index("premium").at["Bayesian", "rmse"] == pytest.approx(np.sqrt((error**2).mean()))
    assert set(paper["holdout"]["premium"]) == {
        "a priori",
        "dep",
        "indep",
        "tan",
        "norberg",
        "fair",
        "design",
        "joint",
        "Bayesian",
        "GLM",
        "credibility",
        "credibility on cost",
        "Boucher",
    }


def test_bands_and_correlations_are_quantiles_over_the_draws(paper):
    fit, draws = paper.fit, {name: values.ravel()[::25] for name, values in paper.fit.draws.items()}
    tops, correlations = [], []
    for n in range(len(draws["rho"])):
        classes = fit.classes.copy()
        for part in ("frequency", "severity"):
            terms = (
                [f"{part}:Intercept", f"{part}:entity_type={row.entity_type}", f"{part}:coverage={row.coverage}"]
                for row in classes.itertuples()
            )
            classes[part] = [np.exp(sum(draws[name][n] for name in names if name in draws)) for names in terms]
        effects = {name: values[n] for name, values in draws.items() if ":" not in name}
        tops.append(xlbms.relativities("10:-1/+1", classes, effects)[10])
        correlations.append(xlbms.moments(classes, effects)["corr_N_Y"].iloc[2])
    assert_allclose(
        paper["bands"].loc[9, ["dep_lower", "dep_upper"]].astype(float),
        np.quantile(tops, [0.025, 0.975]),
        atol=0.5 * np.std(tops),
    )
    assert_allclose(
        paper["correlations"].loc[2, ["corr_N_Y_lower", "corr_N_Y_upper"]].astype(float),
        np.quantile(correlations, [0.025, 0.975]),
        atol=0.5 * np.std(correlations),
    )


def test_grouping_many_classes_barely_moves_the_bands(monkeypatch):
    fit = xlbms.fit(
        simulated(300).assign(age=lambda frame: frame["policy"] % 25), factors="area", numeric="age", min_ess=400
    )
    monkeypatch.setattr(uncertainty, "DRAWS", 100)
    grouped = xlbms.analyse(fit, "4:-1/+1")["bands"]
    monkeypatch.setattr(uncertainty, "_MOST_CLASSES", 100)
    assert len(fit.classes) > 60
    assert_allclose(grouped, xlbms.analyse(fit, "4:-1/+1")["bands"], rtol=0.02)


def test_a_trend_goes_on_into_next_year_and_unpriced_policies_are_counted():
    claims = simulated().assign(amount=lambda frame: frame["amount"] * 1.5 ** (frame["year"] - 2019), bm=3)
    fit = xlbms.fit(claims, numeric="year", level="bm", **QUICK | {"factors": ""})
    report = xlbms.analyse(
        fit, "5:-1/+1", options="entry=5; years=3", holdout=simulated(150, 1).assign(year=2023, bm=4)
    )
    median = fit.summary["median"]
    assert_allclose(
        report["renewals"]["base_premium"],
        np.exp(median.filter(like="Intercept").sum() + 2023 * median.filter(like="year").sum()),
    )
    assert (
        f"{(report['renewals']['next_level'] == 2).sum()} policies in force move to a level with no relativity"
        in report.warnings[-1]
    )
    total = report["renewals"]["base_premium"].sum() * report["scale"].at[3, "fair"]
    assert report["holdout"].set_index("premium").at["fair", "total"] == pytest.approx(total)


def test_expected_counts_match_a_simulation_from_the_fit(paper):
    claims = pd.read_csv(panel(COLLISION), dtype={"coverage": str}).merge(paper.fit.classes)
    rng, variance = np.random.default_rng(0), paper.fit.effects.sigma1_sq
    counts = rng.poisson(
        claims["frequency"].to_numpy() * rng.lognormal(-variance / 2, variance**0.5, (2000, len(claims)))
    )
    assert_allclose(
        paper["counts"]["expected"], np.bincount(np.minimum(counts, 10).ravel()) / counts.size * 2075, rtol=0.04
    )
    assert paper["counts"]["observed"].tolist()[:3] == [1528, 288, 96]


def test_the_workbook_has_its_charts_and_the_same_numbers(paper):
    content = report_workbook(paper)
    with zipfile.ZipFile(io.BytesIO(content)) as package:
        charts = "".join(
            package.read(name).decode() for name in package.namelist() if name.startswith("xl/charts/chart")
        )
    assert all(
        title in charts
        for title in ("95% band", "Level distribution", "hold-out year", "corr_N_S", "Observed and expected")
    )
    book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    assert book.sheetnames[0] == "Summary"
    assert book["Try a scale"]["B6"].value == pytest.approx(to_payload(paper)["hmse"]["design"])
    assert [row[2] for row in book["Fit"].values if row[0] == "rho"] == [
        pytest.approx(paper.fit.summary.at["rho", "sd"])
    ]


@pytest.fixture(scope="module")
def doubtful():
    claims = simulated().replace(HOSTILE).assign(level=lambda frame: np.where(frame["policy"] == 1, 5, np.nan))
    fit = xlbms.fit(claims, factors="area", min_ess=400)
    return xlbms.analyse(
        replace(fit, posterior=replace(fit.posterior, doubt="it was made to")), "5:-1/top", options="balanced; max=0.1"
    )


def test_a_fit_that_has_not_converged_says_so_on_every_sheet(doubtful):
    book = openpyxl.load_workbook(io.BytesIO(report_workbook(doubtful)))
    for sheet in book:
        assert any("NOT CONVERGED" in str(row[0]) for row in sheet.iter_rows(max_row=5, values_only=True)), sheet.title
    payload = json.loads(json.dumps(to_payload(doubtful), allow_nan=False))
    assert not payload["converged"]
    assert payload["warnings"][0].startswith("NOT CONVERGED")


def test_labels_stay_text_in_the_report(doubtful):
    sheet = openpyxl.load_workbook(io.BytesIO(report_workbook(doubtful)))["Classes"]
    assert {(cell.value, cell.data_type) for cell in sheet["A"][-3:]} == {(label, "s") for label in HOSTILE.values()}


def test_labels_and_titles_stay_text_in_a_list_file():
    frame = pd.DataFrame({"=title": ["@x", 'a,"b"', None], "level": [-1, 2, 3], "rate": [0.1, np.nan, -1e-9]})
    assert list(csv.reader(io.StringIO(list_file(frame, ".csv").decode()))) == [
        ["'=title", "level", "rate"],
        ["'@x", "-1", "0.1"],
        ['a,"b"', "2", ""],
        ["", "3", "-1e-9"],
    ]


def test_constraints_that_the_fit_cannot_meet_lose_only_the_constrained_scale(doubtful):
    assert "balanced and max=0.1 cannot all hold" in doubtful.failure
    assert "renewals" not in doubtful.tables
    assert doubtful["scale"]["dep"].notna().all()


def test_a_level_in_the_data_overrides_the_history(doubtful):
    first = xlbms.analyse(doubtful.fit, "5:-1/top", options="entry=1")["renewals"].iloc[0]
    assert (first["policy"], first["level"], first["next_level"]) == ("1", 5, 5 if first["claims"] else 4)
    with pytest.raises(xlbms.DataError, match="row 2: its level is above the 4 levels"):
        xlbms.analyse(doubtful.fit, "4:-1/top")


@pytest.mark.parametrize(
    ("change", "message"),
    [({"year": 2022}, "Give one year, after 2022"), ({"year": 2023, "area": "Moon"}, "has not seen")],
)
def test_a_bad_hold_out_is_refused(doubtful, change, message):
    with pytest.raises(xlbms.InputError, match=message):
        xlbms.analyse(doubtful.fit, holdout=simulated(9, 1).replace(HOSTILE).assign(**change))
