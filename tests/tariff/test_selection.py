"""The actuary's own figures, and rounding."""

import json
from dataclasses import replace

import pytest

import xlbms
from tests.support.tariffs import FIGURES, small_tariff
from xlbms.tables.sources import Upload
from xlbms.tariff.factors import COLUMN, PerUnit
from xlbms.tariff.selection import rounded_figures, rows_in, selection_in, with_levels_named


def test_a_straight_line_keeps_the_decimals_that_its_powers_need():
    """Age 75 lies 30 years from the origin, and 0.9994^30 is 0.982. At 1.00 the factor would be gone."""
    rates = {"base rate": (200.123,), "age": (0.99937,), "scale": (0.504, 0.755, 1.0, 2.0)}
    factors = (PerUnit("age", "age", 18, 75, COLUMN, 45, 1),)
    tariff = replace(small_tariff(), factors=factors, indicated=rates, selected=rates)
    assert rounded_figures(tariff, 0.01) == {"base rate": (200.123,), "age": (0.9994,), "scale": (0.5, 0.76, 1, 2)}


def test_with_no_step_nothing_is_rounded():
    assert rounded_figures(small_tariff(), None) == FIGURES


def figures(text):
    return [row[2] for row in rows_in(Upload("own.csv", text.encode()))]


@pytest.mark.parametrize(
    "text",
    [
        'factor,level,relativity\nscale,4,"1,250"\n',
        'factor,level,relativity\nscale,4,"1,250"\nscale,1,0.85\n',
        "factor;level;relativity\nscale;4;1.250\nscale;1;0,85\n",
        "factor;level;relativity\nbase rate;all;1,250\nscale;1;0,85\n",
    ],
)
def test_a_figure_that_may_be_a_thousand_times_off_is_refused(text):
    with pytest.raises(xlbms.DataError, match=r"row 2: relativity is '1[,.]250'.*decimals or for thousands"):
        figures(text)


def test_a_mark_that_can_mean_only_one_thing_is_read():
    assert figures("factor;level;relativity\nscale;4;1,250\nscale;1;0,85\n") == [1.25, 0.85]
    assert figures('factor,level,relativity\nbase rate,all,"1,250"\nscale,1,1.125\nscale,2,0.9\n') == [1250, 1.125, 0.9]


def test_a_workbook_s_bare_levels_count_from_1_and_its_named_ones_do_not():
    rows = [["factor", "level", "relativity"], [], ["scale", 1, 0.7], ["scale", "level 1", 0.8]]
    named = with_levels_named(json.dumps(rows), ["6", "5", "1"])
    assert selection_in(named, {"scale": ("6", "5", "1")}) == {("scale", 0): 0.7, ("scale", 2): 0.8}
