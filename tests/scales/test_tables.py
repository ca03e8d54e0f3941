"""Tables as people type them."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support.data import CLASSES, EFFECTS, ROOT, pairs, rows_of
from xlbms import InputError, Scale
from xlbms.functions.table import FUNCTIONS
from xlbms.job.setting_files import scale_in
from xlbms.scales.presets import PRESETS
from xlbms.scales.scale import as_rows, as_scale, as_text

# 4:-1/+2, as a no-claims discount that is listed from the worst.
TYPED = [
    ["Level", "No claims", "1 claim", "2 or more", "Premium", "Entry"],
    ["0%", "20%", "0%", "0%", 100, "x"],
    ["20%", "35%", "0%", "0%", 80, None],
    ["35%", "50%", "0%", "0%", 65, None],
    ["50%", 0.5, "20%", "0%", 50, None],
]
LABELS = ["0%", "20%", "35%", "50%"]
MODEL = CLASSES, EFFECTS


def test_results_carry_the_labels_in_the_table_s_order():
    mix = "years=9; monotone; min_step=0.2"
    found, plain = (
        xlbms.relativities(scale, *MODEL, "joint", f"{mix}; {more}")
        for scale, more in ((TYPED, "unit=20%"), ("4:-1/+2", "entry=4; unit=3"))
    )
    assert (found.index.tolist(), found["20%"]) == (LABELS, pytest.approx(1))
    assert_allclose(found, plain[::-1])
    for given in (found, found[::-1], found.tolist()):
        assert xlbms.hmse(TYPED, *MODEL, given) == pytest.approx(xlbms.hmse("4:-1/+2", *MODEL, plain))
    assert_allclose(xlbms.transition(TYPED, 0.3), xlbms.transition("4:-1/+2", 0.3).iloc[::-1, ::-1])
    assert_allclose(
        xlbms.transient(TYPED, *MODEL, 2, [1, 3, 0, 0]),
        xlbms.transient("4:-1/+2", *MODEL, 2, [0, 0, 3, 1]).iloc[:, ::-1],
    )
    assert_allclose(
        xlbms.threshold(TYPED, 0.1, "own", 0.05), xlbms.threshold("4:-1/+2", 0.1, [0.5, 0.65, 0.8, 1], 0.05)[::-1]
    )
    assert FUNCTIONS["BMS_LEVEL"](TYPED, [[0, 0], [0, 1]]) == [["35%"], ["0%"]]
    assert FUNCTIONS["BMS_LEVELS"](TYPED) == [[label] for label in LABELS]


def test_a_scale_s_own_premiums_give_base_rates_that_balance_every_class():
    own = xlbms.preset("france")["premium_pct"] / 100
    base = xlbms.base_factors("france", *MODEL, "own", "years=30")
    for row, each in CLASSES.iterrows():
        mean = xlbms.stationary("france", each["frequency"], EFFECTS, "years=30") @ own
        assert base.iloc[row] * mean == pytest.approx(xlbms.premium(1, EFFECTS))
    cells = FUNCTIONS["BMS_BASE"]("france", rows_of(CLASSES), pairs(EFFECTS), own.to_frame().to_numpy(), "years=30")
    assert_allclose(np.ravel(cells), base)
    with pytest.raises(InputError, match="do not meet max=3"):
        xlbms.relativities("france", *MODEL, "own", "monotone; max=3")


def test_a_frame_and_a_file_are_the_same_table(tmp_path):
    frame = pd.DataFrame(TYPED[1:], columns=TYPED[0])
    frame.to_excel(tmp_path / "scale.xlsx", index=False, startrow=2, startcol=1)
    (tmp_path / "scale.csv").write_text("Our scale\n" + frame.to_csv(index=False, sep=";"), "utf-16")
    for given in (
        frame,
        frame.set_index("Level"),
        scale_in(tmp_path / "scale.xlsx"),
        scale_in(str(tmp_path / "scale.csv")),
    ):
        scale = as_scale(given)
        assert (scale, scale.index.tolist(), scale.entry) == (Scale.parse("4:-1/+2"), LABELS, 4)
        assert scale.premiums == (0.5, 0.65, 0.8, 1)
    from_zero = pd.DataFrame([[0, 2], [0, 2], [1, 2]], pd.Index([0, 1, 2], name="level"), ["0", "1+"])
    assert xlbms.level(from_zero, [0], 2) == 1


@pytest.mark.parametrize("first", ["level", "Stufe", "NCD"])
@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_file_whose_only_figures_are_in_its_header_is_read_as_the_range_is(tmp_path, first, kind):
    rows = [
        ["gold", "gold", "silver", "basic"],
        ["silver", "gold", *["basic"] * 2],
        ["basic", "silver", *["basic"] * 2],
    ]
    frame, path = pd.DataFrame(rows, columns=[first, 0, 1, "2+"]), tmp_path / f"scale.{kind}"
    (frame.to_csv if kind == "csv" else frame.to_excel)(path, index=False)
    scale = as_scale(scale_in(path))
    assert (scale, scale.labels) == (Scale.parse("3:-1/+1"), ["gold", "silver", "basic"])


def test_an_empty_file_is_not_taken_for_claims_data(tmp_path):
    (tmp_path / "scale.csv").touch()
    with pytest.raises(InputError, match=r"The scale's file is empty. It needs a header row, and rows below it\."):
        scale_in(tmp_path / "scale.csv")


def test_an_accent_is_the_same_however_it_is_stored():
    table = [["level", 0, "1+"], ["re\u0301duit", "r\u00e9duit", "plein"], ["plein", "r\u00e9duit", "plein"]]
    assert xlbms.level(table, [1], "r\u00e9duit") == "plein"


@pytest.mark.parametrize("given", [*PRESETS, "6:-1/+2", "6:-1/+2; wait=2; return=3:2", TYPED], ids=str)
def test_every_form_that_is_given_out_is_taken_back(given):
    scale = as_scale(given)
    shares = xlbms.stationary(scale, 0.2)
    for form in (as_rows(scale), as_text(scale), as_text(as_scale(as_rows(scale))), scale.to_frame()):
        pd.testing.assert_series_equal(xlbms.stationary(form, 0.2), shares, check_index_type=False)


def test_the_manual_s_protected_discount():
    """Five claim-free years earn the best discount, which then survives one claim but not two in two years."""
    (text,) = re.findall(r"```csv\n(level,state.*?)```", (ROOT / "docs" / "scales.md").read_text("utf-8"), re.S)
    table = pd.read_csv(io.StringIO(text))
    histories = ([], [1], [1, 0, 1], [1, 1], [2])
    assert [xlbms.level(table, [0] * 5 + history) for history in histories] == [4, 4, 4, 2, 2]


@pytest.mark.parametrize(
    ("row", "column", "cell", "message"),
    [
        (2, 1, "30%", "row 3, column 2 is '30%'. Enter the next level"),
        (2, 2, None, "row 3, column 3 is blank"),
        (3, 0, "20%", "row 4 repeats the level"),
        (0, 2, "3", "no column for 1 claims"),
        (0, 4, "Price", "column 5 is headed 'Price'"),
        (3, 5, "yes", "rows 2 and 4 are both marked"),
        (4, 4, -1, "row 5, column 5 .the premium. is -1"),
    ],
)
def test_a_fault_names_its_cell(row, column, cell, message):
    table = [list(each) for each in TYPED]
    table[row][column] = cell
    with pytest.raises(InputError, match=message):
        as_scale(table)


def test_a_thousand_states_work_and_more_are_refused():
    def ladder(size):
        return [["level", 0, "1+"], *([n, max(n - 1, 0), min(n + 40, size - 1)] for n in range(size))]

    law = xlbms.stationary(ladder(1000), 0.02)
    assert_allclose(law @ xlbms.transition(ladder(1000), 0.02), law, rtol=1e-8)
    with pytest.raises(InputError, match="from 2 to 1,000"):
        as_scale(ladder(1001))
