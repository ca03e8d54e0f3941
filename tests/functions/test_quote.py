"""BMS_QUOTE."""

import pytest

from tests.support.tariffs import small_tariff
from xlbms import InputError
from xlbms.common.cells import to_json
from xlbms.functions.table import FUNCTIONS
from xlbms.tariff.table import to_table

HEADER = ["area", "age", "value", "level"]


def quoted(*rows, result=None):
    return to_json(FUNCTIONS["BMS_QUOTE"].cells([to_table(small_tariff()), [HEADER, *rows], result]))


def test_each_premium_stands_beside_its_policy_across_a_blank_row():
    cells = quoted(["City", 40, 20_000, 1], [None] * 4, ["Rural", 40, 20_000, None])
    assert cells == [[200 * 1.5 * 0.5], [{"error": "#N/A"}], [200 * 1.25]]


def test_the_gross_premium_has_the_loadings():
    assert quoted(["City", 40, 20_000, 4], result="gross_premium") == [[pytest.approx((600 + 40) / 0.8)]]


def test_a_row_that_has_no_rate_is_named():
    with pytest.raises(InputError, match="row 3: area is 'Moon'"):
        quoted(["City", 40, 20_000, 1], ["Moon", 40, 20_000, 1])
