"""A rating system that has only the exported files must arrive at the test quotes."""

import csv
from dataclasses import replace

import openpyxl
import pytest

import xlbms
from tests.support.rating_system import gross_and_net, rows_in
from tests.support.tariffs import FACTORS, FIGURES, small_tariff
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


def test_an_export_replaces_an_earlier_one(folder):
    dearer = replace(small_tariff(), selected=FIGURES | {"base rate": (300.0,)})
    for target in (folder, folder / "quoting.xlsx", folder / "quoting.xlsx"):
        xlbms.export_tariff(dearer, target)
    assert rows_in(folder / "factors.csv")[0]["relativity"] == "300"


@pytest.mark.parametrize("name", ["README.txt", "factors.csv"])
@pytest.mark.parametrize("was_ours", [False, True])
def test_an_export_replaces_no_file_that_the_user_wrote_or_changed(tmp_path, name, was_ours):
    if was_ours:
        xlbms.export_tariff(small_tariff(), tmp_path)
    with (tmp_path / name).open("a") as file:
        file.write("factor,level,relativity\nscale,4,2.5\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(xlbms.InputError, match=f"would replace .*{name}.*force=True"):
        xlbms.export_tariff(small_tariff(), tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    xlbms.export_tariff(small_tariff(), tmp_path, force=True)
    assert "scale,4,2.5" not in (tmp_path / name).read_text()


@pytest.mark.parametrize("was_ours", [False, True])
def test_an_export_replaces_no_workbook_that_the_user_saved(tmp_path, was_ours):
    path = tmp_path / "claims.xlsx"
    book = openpyxl.load_workbook(xlbms.export_tariff(small_tariff(), path)[0]) if was_ours else openpyxl.Workbook()
    book.save(path)
    before = path.read_bytes()
    with pytest.raises(xlbms.InputError, match="would replace"):
        xlbms.export_tariff(small_tariff(), path)
    assert path.read_bytes() == before
