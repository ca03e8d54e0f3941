import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support.tariffs import RISK, small_tariff

TARIFF = small_tariff()


@pytest.mark.parametrize(
    ("policy", "premium"),
    [
        ({"level": 3}, 200),
        ({"level": 4, "area": "city "}, 200 * 1.5 * 2),
        ({"level": 1, "age": 25}, 200 * 2 * 0.5),
        ({"level": 3, "age": 25.5}, 200),
        ({"level": 3, "age": 61}, 200 * 0.8),
        ({"level": 3, "value": 40_000}, 200 * 1.1**2),
        ({"level": 3, "value": 15_000}, 200 / 1.1**0.5),
        ({"level": 2, "exposure": 0.5}, 200 * 0.75 * 0.5),
        ({}, 200 * 1.25),
        ({"level": 1, "new business": "yes"}, 200 * 1.25 * 0.5),
    ],
)
def test_a_premium_is_the_product_of_its_rates(policy, premium):
    assert TARIFF.quote(RISK | policy)["premium"].item() == pytest.approx(premium)


def test_the_gross_premium_has_the_loadings_of_the_time_insured():
    policies = pd.DataFrame({"level": [4, 4, 1, 1], "exposure": [1, 0.5, 1, 0.5]}).assign(**RISK)
    assert_allclose(TARIFF.quote(policies)["gross_premium"], [550, 275, 180, 90])


def test_quotes_keep_the_order_and_the_ids_of_the_rows():
    quotes = TARIFF.quote(pd.DataFrame({"policy": ["b", "007", "b"], "level": [4, None, 1]}).assign(**RISK))
    assert quotes.columns.tolist() == ["policy", "level", "base_premium", "relativity", "premium", "gross_premium"]
    assert quotes[["policy", "level"]].to_numpy().tolist() == [["b", 4], ["007", 3], ["b", 1]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"area": "Cty"}, "row 3: area is 'Cty', which the tariff has no rate for.*City"),
        ({"area": None}, "row 3: area is blank"),
        ({"age": None}, "row 3: age is blank"),
        ({"age": 999}, "row 3: age is 999, far outside the range .* 18 to 80"),
        ({"value": -1}, "row 3: value is -1, far outside"),
        ({"level": 5}, "row 3: its level is above the 4 levels"),
        ({"level": "gold"}, "row 3: its level is 'gold'"),
        ({"exposure": 30}, "row 3: exposure is 30, which looks like days"),
    ],
)
def test_a_policy_that_cannot_be_priced_is_named_by_its_row(change, message):
    sound = RISK | {"level": 2, "exposure": 1}
    with pytest.raises(xlbms.DataError, match=message):
        TARIFF.quote([sound, sound | change])


def test_a_number_just_outside_the_fitted_range_is_priced_with_a_warning():
    with pytest.warns(xlbms.FitWarning, match="row 3: age is outside the range .* 18 to 80"):
        quotes = TARIFF.quote([RISK | {"age": 18}, RISK | {"age": 16}])
    assert quotes["premium"].nunique() == 1


def test_a_missing_factor_is_named():
    with pytest.raises(xlbms.DataError, match="no column 'value'"):
        TARIFF.quote({"area": "City", "age": 30})


def test_renewal_moves_each_policy_in_force_by_its_claims():
    history = pd.DataFrame(
        [("a", 2023, 0), ("a", 2024, 0), ("b", 2023, 0), ("b", 2024, 1), ("left", 2023, 0), ("c", 2024, 0)],
        columns=["policy", "year", "claims"],
    )
    quotes = TARIFF.quote(history.assign(**RISK), renew=True)
    assert quotes[["policy", "level", "premium"]].to_numpy().tolist() == [["a", 1, 100], ["b", 4, 400], ["c", 2, 150]]


def test_a_renewal_starts_from_the_level_that_the_history_gives():
    history = RISK | {"policy": "a", "year": 2024, "claims": 1, "level": 1}
    assert TARIFF.quote(history, renew=True)["level"].item() == 3


def test_quoting_imports_none_of_the_fitting_code(tmp_path):
    path = TARIFF.save(tmp_path / "t.json")
    code = (
        f"import sys, xlbms; print(xlbms.Tariff.load(sys.argv[1]).quote({RISK})['premium'].item());"
        "print([name for name in sys.modules if name.startswith(('xlbms.fitting', 'xlbms.ratemaking'))])"
    )
    done = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["250.0", "[]"]
