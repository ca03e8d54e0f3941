"""A rating system that has only the exported files must arrive at the test quotes."""

import csv
from dataclasses import replace

import pytest

import xlbms
from tests.support.rating_system import gross_and_net, rows_in
from tests.support.tariffs import FACTORS, small_tariff
from xlbms.tariff.factors import Levels


@pytest.fixture
def folder(tmp_path):
    xlbms.export_tariff(small_tariff(), tmp_path)
    return tmp_path


def test_the_exported_tables_alone_give_the_test_quotes(folder):
    quotes = rows_in(folder / "test_quotes.csv")
    assert {row["level"] for row in quotes} == set("1234")
    for row in quotes:
        assert gross_and_net(folder, row) == pytest.approx((float(row["gross_premium"]), float(row["premium"])))


def test_the_transitions_are_the_rule(folder):
    with (folder / "transitions.csv").open() as file:
        assert [row[:4] for row in csv.reader(file)] == [
            ["level", "0", "1", "2+"],
            ["1", "1", "3", "4"],
            ["2", "1", "4", "4"],
            ["3", "2", "4", "4"],
            ["4", "3", "4", "4"],
        ]


def test_a_level_that_looks_like_a_formula_stays_text(tmp_path):
    tariff = replace(small_tariff(), factors=(Levels("area", "area", ("=1+1", "Łódź")), *FACTORS[1:]))
    xlbms.export_tariff(tariff, tmp_path)
    assert [row["level"] for row in rows_in(tmp_path / "factors.csv")[1:3]] == ["'=1+1", "Łódź"]
