"""Each doubt on a book that breaks the model in that one way, and none on the book as the model made it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from benchmarks import false_alarms
from tests.support.data import CLASSES, COLLISION, EFFECTS, panel, simulated
from xlbms.fitting.expected import Expected

pytestmark = [pytest.mark.filterwarnings("ignore::xlbms.FitWarning"), pytest.mark.usefixtures("few_draws")]
POLICIES, YEARS = 1500, 6


def book(frequency=1.0, severity=1.0, base=0.4, policies=POLICIES, years=YEARS):
    """`frequency` and `severity` multiply the means, and broadcast to `[policy, year]`."""
    rng = np.random.default_rng(1)
    claims = rng.poisson(base * rng.lognormal(-0.3, 0.6**0.5, (policies, 1)) * frequency * np.ones(years))
    amount = rng.gamma(claims, 1000 * rng.lognormal(-0.15, 0.3**0.5, (policies, 1)) * severity)
    policy, year = np.indices(claims.shape).reshape(2, -1)
    return pd.DataFrame({"policy": policy, "year": year + 2019, "claims": claims.ravel(), "amount": amount.ravel()})


def wandering(rng):
    logs = rng.standard_normal((POLICIES, YEARS))
    for year in range(1, YEARS):
        logs[:, year] = 0.6 * logs[:, year - 1] + 0.8 * logs[:, year]
    return np.exp(logs - 0.5)


@pytest.mark.parametrize(
    ("change", "settings", "said"),
    [
        ({}, {}, []),
        ({"frequency": 0.66 ** np.arange(YEARS)}, {}, ["There is a trend: claim frequency fell by 3"]),
        ({"frequency": 0.66 ** np.arange(YEARS)}, {"trend": True}, []),
        ({"severity": 1.1 ** np.arange(YEARS)}, {}, ["There is a trend: claim size rose by"]),
        ({"frequency": np.array([1, 1, 1.5, 1, 1, 1])}, {"amount": "none"}, ["The claim frequency of 2021 is"]),
        ({"frequency": np.array([1, 1, 1, 1, 1, 0])}, {"trend": True}, ["The claim frequency of 2024 is"]),
        ({"frequency": np.array([1, 1, 1, 1, 1, 0.3])}, {"until": 2023}, []),
        ({"severity": np.array([1, 1, 1, 1, 1, 0.5])}, {}, ["The claim size of 2024 is"]),
        ({"frequency": np.random.default_rng(2).gamma(2, 0.5, (POLICIES, YEARS))}, {}, ["Counts vary from year"]),
        ({"frequency": wandering(np.random.default_rng(2))}, {}, ["Counts vary from year", "Old claims predict"]),
        ({"severity": np.where(np.arange(POLICIES * YEARS) % 1000, 1, 800).reshape(-1, YEARS)}, {}, ["A few large"]),
        ({"years": 1}, {}, ["With one year of data for each policy, sigma1_sq rests", "Too few policies"]),
    ],
)
def test_check_names_the_departure_and_nothing_else(change, settings, said):
    found = xlbms.check(book(**change), **settings).warnings
    assert [text[: len(start)] for text, start in zip(found, said, strict=True)] == said


@pytest.mark.parametrize(("growth", "code"), [(1, "leavers_claim_less"), (1.3, "frequency_year")])
@pytest.mark.parametrize("trend", [False, True])
def test_leavers_who_were_insured_for_part_of_a_year_are_no_trend(growth, code, trend):
    leaves = np.arange(20_000) < 8000
    frequency = np.column_stack([np.where(leaves, 0.4, 1), np.full(len(leaves), growth)])
    claims = book(frequency, policies=len(leaves), years=2).query("policy >= 8000 or year == 2019")
    found = xlbms.check(claims, amount="none", trend=trend).findings
    assert [each.code for each in found] == ([] if trend and growth > 1 else [code])
    if code == "leavers_claim_less":
        of_others, of_leavers = claims.groupby(claims["policy"] < 8000)["claims"].mean()
        assert f"{of_leavers:.3f} claims each in their last year, against {of_others:.3f}" in found[0].text


def test_a_change_in_the_mix_of_classes_is_no_trend():
    claims = simulated(2000, 5).query("area != 'City' or year > 2020")
    assert "claim frequency" in xlbms.check(claims).warnings[0]
    assert xlbms.check(claims, factors="area").warnings == []


def test_heavy_tails_in_two_years_do_not_pass_for_a_lasting_effect():
    claims = book(base=0.15, policies=4000, years=2)
    sizes = np.random.default_rng(3).lognormal(7, 1.1, len(claims))
    fit = xlbms.fit(claims.assign(amount=claims["claims"] * sizes), min_ess=400)
    assert fit.history.repeat_payers > 50
    assert [doubt for doubt in fit.doubts if "comes from heavy tails" in doubt]
    policies = xlbms.analyse(fit, "2:-1/top")["policies"]
    assert (policies.groupby("claims")["bayesian_premium"].std().dropna() < 1e-6).all()


def test_the_real_books_draw_the_doubts_that_they_deserve():
    building = " ".join(xlbms.fit(panel("lgpif_building_contents.csv"), factors="entity_type", min_ess=400).warnings)
    assert all(text in building for text in ("expects 67% of the actual cost", "Counts vary", "A few large claims"))
    (trend,) = xlbms.fit(panel(COLLISION), factors="entity_type", min_ess=400).doubts
    assert trend.startswith("There is a trend: claim size fell by 11% a year")


def test_books_from_the_model_seldom_draw_a_doubt():
    """benchmarks/false_alarms.py measures the rate. At 5%, three of eight would be a chance of 1 in 170."""
    assert sum(bool(false_alarms.one_book(seed)["doubts"]) for seed in range(8)) < 3


def test_expected_claims_and_their_ranges_are_those_of_simulated_books():
    """By year from the factors alone, and by last year's claims given the policy's past."""
    claims = xlbms.simulate(CLASSES[1:2], EFFECTS, policies=120_000, years=3, seed=1)
    history = xlbms.read_claims(claims.assign(book=claims["policy"] % 400), factors="book")
    ones = np.ones(len(history))
    expected = Expected(history, 0.4 * ones, 1500 * ones, xlbms.Effects(**EFFECTS), 1.0)
    in_book, claimed = history.factors["book"].codes, (np.roll(history.claims, 1) > 0) & (history.year > 1)
    for outcomes in (expected.by_group(in_book), expected.by_group_given_past(2 * in_book + claimed)):
        for outcome in outcomes:
            halves = (slice(0, None, 2), slice(1, None, 2))
            assert_allclose(
                [outcome.actual[half].sum() / outcome.expected[half].sum() for half in halves], 1, atol=0.03
            )
            inside = (outcome.lower <= outcome.actual) & (outcome.actual <= outcome.upper)
            assert 0.92 < inside.mean() < 0.98


def test_a_year_that_is_not_fitted_may_have_too_few_claims_but_not_too_many():
    for last, doubts in ((0.3, []), (1.6, ["2024 is not fitted"])):
        fit = xlbms.fit(book(np.array([1, 1, 1, 1, 1, last]), policies=500), amount="none", until=2023, min_ess=100)
        assert [doubt[:18] for doubt in fit.doubts] == doubts


def test_an_offset_on_the_wrong_scale_is_a_doubt():
    (doubt,) = xlbms.check(book().assign(own=np.log(1000)), severity_offset="own").warnings
    assert "check that it is not a log" in doubt
