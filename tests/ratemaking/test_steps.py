"""Each of the five steps on numbers that can be worked by hand or by another route, with no sampling."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import xlbms
from tests.support import cases, portfolios, worked_example
from tests.support.data import ROOT
from tests.support.worked_example import EFFECTS, data_of, steps_of
from xlbms.ratemaking.step1_class_rates import class_rates
from xlbms.ratemaking.step2_expected_claims import lifts
from xlbms.ratemaking.step4_experience import PastYears, corrections_from

CLAIMS = worked_example.claims()
# The first policy in the town with each record of claims, and the first in the city with a claim in both years.
CLEAN, CLAIMED_LATE, CLAIMED_EARLY, CLAIMED_TWICE, CITY_TWICE = 0, 6600, 7200, 7800, 9870


@pytest.fixture(scope="module")
def example():
    return steps_of(CLAIMS, factors="zone")


def ratio_of_zones(rates, parts=("frequency", "severity")):
    """Of the second zone to the first."""
    (factor,) = rates.factors
    return np.exp(sum(np.diff(getattr(rates, part).logs[factor]) for part in parts)).item()


def test_step_1_gives_large_classes_their_own_frequency_and_severity(example):
    assert ratio_of_zones(example.rates, ["frequency"]) == pytest.approx(0.1 / 0.2, rel=0.02)
    assert ratio_of_zones(example.rates, ["severity"]) == pytest.approx(1000 / 1500, rel=0.001)


def test_step_1_does_not_blame_a_class_that_has_grown_for_a_bad_year():
    """Both zones have 10% in 2023 and 20% in 2024. Pooled, B would seem 1.4 times as bad as A."""
    cells = [("A", 2023, 4000, 10), ("A", 2024, 1000, 5), ("B", 2023, 1000, 10), ("B", 2024, 4000, 5)]
    rows = [(f"{zone}{n}", year, zone, int(n % each == 0)) for zone, year, size, each in cells for n in range(size)]
    frame = pd.DataFrame(rows, columns=["policy", "year", "zone", "claims"])
    rates = class_rates(data_of(frame, factors="zone", amount="none"))
    assert ratio_of_zones(rates, ["frequency"]) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("case", "truth"),
    [
        (portfolios.nil_claims, 0.4),
        (portfolios.recoveries, 0.22),
        (portfolios.heavy_tail, 1.95),
        (portfolios.one_large_claim, 1),
    ],
)
def test_step_1_charges_a_class_for_its_own_kind_of_claims_but_not_for_one_policy_s(case, truth):
    """The standard error of these ratios is from 7% to 12%."""
    made = case(np.random.default_rng(1))
    frame, listed = made if isinstance(made, tuple) else (made, None)
    assert ratio_of_zones(class_rates(data_of(frame, factors="zone", claims_list=listed))) == pytest.approx(
        truth, rel=0.15
    )


@pytest.mark.parametrize(("seen", "due"), [(0, 0.2), (2, 0.2), (3, 5.0)])
def test_step_2_s_lift_is_the_posterior_mean_of_the_effects(seen, due):
    sigma1, sigma2, rho = 0.6**0.5, 0.3**0.5, -0.45

    def mean(of):
        def weighted(z):
            theta1 = np.exp(sigma1 * z - sigma1**2 / 2)
            theta2 = np.exp(rho * sigma2 * z - (rho * sigma2) ** 2 / 2)  # its mean given Θ1
            return of(theta1, theta2) * stats.poisson.pmf(seen, due * theta1) * stats.norm.pdf(z)

        return integrate.quad(weighted, -9, 9)[0]

    right = np.array([mean(lambda a, b: a), mean(lambda a, b: a * b) / np.exp(rho * sigma1 * sigma2)])
    found = lifts(EFFECTS, np.array([float(seen)]), np.array([due]), np.array([2.0]))
    assert_allclose(found[:, 0], right / mean(lambda a, b: 1), rtol=1e-6)


def test_step_2_expects_one_year_s_past_cost_of_a_portfolio_that_has_not_changed(example):
    assert example.expected.total == pytest.approx((1600 * 1000 + 800 * 1500) / 2)


def test_step_2_tells_policies_at_level_1_from_those_with_no_level():
    frame = cases.some_levels_blank()
    steps = steps_of(frame, scale="4:-1/+1", options="entry=3; years=9")
    first = frame.query("year == 2020").set_index("policy")["level"].fillna(0)
    assert_allclose(steps.renewals["expected"].groupby(first).mean()[[1, 2]], [150, 300], rtol=0.15)


def test_step_3_moves_each_policy_by_the_rule(example):
    assert example.renewals["level"][[CLEAN, CLAIMED_LATE, CLAIMED_EARLY, CLAIMED_TWICE]].tolist() == [1, 2, 2, 3]


def test_step_4_counts_each_level_s_claims_without_first_years(example):
    assert example.experience.claims.tolist() == [600 + 270, 0, 200 + 130]
    assert example.experience.expected.sum() == pytest.approx(1200)


def past_years(cells):
    """Each cell is a year, a level from 0 or `new`, the claims that were due, and those that came."""
    rows = [
        (year, 0 if level == "new" else level, level == "new", float(n < claims))
        for year, level, due, claims in cells
        for n in range(20 * due)
    ]
    year, level, is_new, claims = map(np.array, zip(*rows, strict=True))
    return PastYears(np.arange(len(rows)), year, level, is_new, claims, np.full(len(rows), 0.05))


def test_step_4_follows_crowded_levels_and_does_not_carry_their_slope_to_a_thin_top():
    past = past_years([(0, 0, 2800, 2450), (0, 1, 550, 850), (0, 2, 60, 78), (0, 3, 8, 10)])
    found = corrections_from(past, np.array([1.0, 2, 3.5, 7]))
    assert_allclose(found.by_level[:2], [2450 / 2800, 850 / 550], rtol=0.03)
    along_the_line = 850 / 550 * (850 / 550 / (2450 / 2800)) ** np.log2(3.5)
    assert 10 / 8 < found.by_level[3] < along_the_line / 2
    assert found.credibility[0] > 0.95 > found.credibility[2] > found.credibility[3]


def test_step_4_does_not_take_a_bad_year_for_a_bad_level():
    past = past_years([(0, 0, 1000, 1000), (0, 1, 100, 100), (1, 0, 500, 750), (1, 1, 600, 900)])
    assert_allclose(corrections_from(past, np.array([1.0, 2])).by_level, 1, atol=0.02)


def test_step_4_corrects_new_business_against_all_policies():
    found = corrections_from(past_years([(0, 0, 3000, 3000), (0, "new", 1000, 1400)]), np.array([1.0, 2]))
    assert found.new_business == pytest.approx(1.4 / 1.1, rel=0.01)
    assert found.by_level[0] == pytest.approx(1)


def test_step_5_makes_each_class_and_each_level_pay_its_expected_claims(example):
    zone = CLAIMS.groupby("policy")["zone"].first()
    for by in (zone, "level"):
        sums = example.renewals.groupby(by)[["premium", "corrected"]].sum()
        assert_allclose(sums["premium"], sums["corrected"], rtol=0.002)


def test_step_5_charges_new_business_its_classes_cost_where_the_data_have_no_levels(example):
    quotes = example.tariff.quote(CLAIMS.query("year == 2024")[["zone"]])
    assert quotes["premium"].sum() == pytest.approx(1_400_000, rel=0.005)


SIX_LEVELS = cases.with_claims(cases.history(1, 2000), 1)


@pytest.mark.parametrize(
    ("options", "holds"),
    [
        ("min_step=0.1", lambda r: np.diff(r).min() > 0.1 - 1e-9),
        ("linear", lambda r: np.ptp(np.diff(r)) < 1e-9),
        ("unit=3; max=1.3", lambda r: r[2] == pytest.approx(1) and r.max() < 1.3 + 1e-9),
        ("max_rise=0.4", lambda r: (r[2:] / r[:-2]).max() < 1.4 + 1e-6),
    ],
)
def test_step_5_keeps_the_constraints_and_the_total(options, holds):
    steps = steps_of(SIX_LEVELS, scale="6:-1/+2", options=f"entry=3; years=7; {options}", factors="zone")
    assert holds(steps.tariff.relativities)
    assert steps.renewals["premium"].sum() == pytest.approx(steps.expected.total)


def test_step_5_leaves_empty_levels_in_step_when_a_constraint_binds_elsewhere():
    def relativities(options):
        return steps_of(SIX_LEVELS, scale="20:-1/+1", options=f"entry=12; years=7; {options}").tariff.relativities

    free = relativities("monotone=no")
    capped = relativities(f"max={0.99 * free.max()}")
    assert_allclose(capped[:4] / capped[6], free[:4] / free[6], rtol=0.01)


def test_the_manual_works_the_example_with_these_figures(example):
    manual, policy = (ROOT / "docs" / "tariff.md").read_text("utf-8"), example.renewals.loc[CITY_TWICE]
    city = xlbms.read_claims(CLAIMS.query("policy == @CITY_TWICE and year == 2024"), factors="zone")
    classes, experience, tariff = example.expected.classes, example.experience, example.tariff
    cost, correction = classes.cost(city).item(), experience.corrections.by_level[2]
    sentences = [
        f"{1 / ratio_of_zones(example.rates, ['frequency']):.2f} times as often",
        f"{cost:.2f} × {policy['expected'] / cost:.3f} = {policy['expected']:.2f}",
        f"330 claims where {experience.expected[2]:.0f} were expected",
        f"correction is {correction:.3f}",
        f"becomes {policy['corrected']:.2f}",
        f"{tariff.base_rate:.2f} × {tariff.selected['zone'][0]:.3f} × {policy['relativity']:.3f}",
        f"= {policy['premium']:.2f}",
    ]
    assert [each for each in sentences if each not in " ".join(manual.split())] == []
