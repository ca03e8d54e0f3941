import re
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support.data import CLASSES, EFFECTS, pairs, reference, rows_of
from tests.support.tariffs import RISK, small_tariff
from tests.support.xlwings_host import XlwingsHost
from xlbms import InputError, udfs
from xlbms.functions.table import EXAMPLE_RANGES, FUNCTIONS
from xlbms.tariff.table import to_table

RULE, TABLE, PAIRS = "5:-1/+2", rows_of(CLASSES), pairs(EFFECTS)
MISSING, DIVISION_BY_ZERO = -2147352572, -2146826281  # as COM delivers them


def test_the_paper_s_relativities_come_as_a_column():
    paper = reference("paper")
    cells = udfs.BMS_RELATIVITY("10:-1/+1", paper["classes"]["dependent"], PAIRS)
    assert_allclose(cells, [[r] for r in paper["by_rule"]["10:-1/+1"]["converged"]["dep"]], rtol=1e-8)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_example_gives_plain_cells(name):
    result = getattr(udfs, name)(*(EXAMPLE_RANGES.get(value, value) for value in FUNCTIONS[name].example))
    rows = result if isinstance(result, list) else [[result]]
    assert len({len(row) for row in rows}) == 1
    assert {type(cell) for row in rows for cell in row} <= {int, float, str}


@pytest.mark.parametrize(
    "arguments",
    [
        ([[" 5 : -1/+2"]], [*TABLE, [None] * 4, ["", " ", None, None]], [*PAIRS, [None, None]], [[None]], [[None]]),
        (
            udfs.BMS_SCALE(RULE),
            [row[1:] for row in TABLE[1:]],
            [["Name", "Value"], *([f" {n.upper()}", str(v)] for n, v in PAIRS)],
            "DEP ",
        ),
        (
            RULE,
            [[" SEVERITY", "Frequency", "Weight", "x"], *(row[::-1] for row in TABLE[1:])],
            PAIRS,
            None,
            [["balanced", False]],
        ),
    ],
)
def test_the_form_of_the_ranges_does_not_matter(arguments):
    assert udfs.BMS_RELATIVITY(*arguments) == udfs.BMS_RELATIVITY(RULE, TABLE, PAIRS)


def test_options_may_be_rows_or_text():
    expected = [[r] for r in xlbms.relativities(RULE, CLASSES, EFFECTS, "fair", xlbms.Options(monotone=True, max=1.1))]
    for options in ("monotone; max=1.1", [["monotone", None], ["max", 1.1]], [["monotone"], ["max=1.1"]]):
        assert udfs.BMS_RELATIVITY(RULE, TABLE, PAIRS, "fair", options) == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-0.5, TABLE, PAIRS), "scale: got the number -0.5"),
        ((RULE, [*TABLE, ["x", 1, -2, 5]], PAIRS), "classes row 5: frequency is -2. It must be above 0"),
        ((RULE, [*TABLE, ["x", 1, 2, None]], PAIRS), "classes row 5: severity is blank"),
        (
            (RULE, [["weight", "frequency", "severty"], [1, 1, 1]], PAIRS),
            "no column is headed severity. Rename 'severty'",
        ),
        ((RULE, [[1, "#DIV/0!", 1]], PAIRS), "classes row 1, column 2 holds the error #DIV/0!"),
        ((RULE, TABLE, [["sigma1_sq", 1], ["rho", None]]), "effects row 2: rho has no value"),
        ((RULE, TABLE, [*PAIRS, ["sigma", 1]]), "effects row 5: 'sigma' is not known"),
        ((RULE, [["weight", "frequency", "sevrity"], [1, 1, 1]], PAIRS), "Rename 'sevrity'"),
        ((RULE, [["weight", "frequency", None], [1, 1, 900]], PAIRS), "numbers with no header"),
        ((RULE, TABLE, None), "effects is blank"),
        ((RULE, TABLE, PAIRS, [[1], [1]]), "2 given for 5 levels"),
        ((RULE, TABLE, PAIRS, [[None]] * 5), "the range is blank"),
        ((RULE, TABLE, PAIRS, "best"), "Use one of: dep"),
        ((RULE, TABLE, PAIRS, "dep", "years=5"), "entry"),
    ],
)
def test_bad_input_names_the_argument_the_row_and_the_mend(arguments, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        udfs.BMS_HMSE(*arguments)


def test_not_available_goes_out_and_comes_back():
    scale = [[1, 2], [1, 2], [2, 3]]
    column = udfs.BMS_RELATIVITY(scale, TABLE, PAIRS)
    assert column[2] == ["#N/A"]
    assert udfs.BMS_HMSE(scale, TABLE, PAIRS, column) == udfs.BMS_HMSE(scale, TABLE, PAIRS)


def test_results_with_labels_keep_them_as_text():
    header, row = udfs.BMS_MOMENTS([["name", "weight", "frequency"], ["=1+1", 1, 0.2]], PAIRS)
    assert (header[:2], row[:2]) == (["name", "mean_N"], ["=1+1", 0.2])
    balances = dict(udfs.BMS_METRICS(RULE, TABLE, PAIRS, "dep", "by_class"))
    assert_allclose([balances[f"balance_class_{n}"] for n in (1, 2, 3)], xlbms.balance_by_class(RULE, CLASSES, EFFECTS))


def test_many_histories_give_a_column_of_levels():
    assert udfs.BMS_LEVEL(RULE, [[0, 0, None], [None, 1, 0]], [[3], [1]]) == [[1], [2]]
    # Brazil's own entry level is 7. The last policy is new, and has no history.
    assert udfs.BMS_LEVEL("brazil", [[0], [0], [0]], [[3], [None], [None]]) == [[2], [6], [6]]
    assert udfs.BMS_LEVEL("brazil", [[0], [0], [None]], [[3], [3], [4]]) == [[2], [2], [4]]


def test_figures_in_a_currency_format_are_numbers():
    table = to_table(small_tariff())
    in_currency = [[Decimal(repr(cell)) if isinstance(cell, float) else cell for cell in row] for row in table]
    policies = [list(RISK), list(RISK.values())]
    assert udfs.BMS_QUOTE(in_currency, policies) == udfs.BMS_QUOTE(table, policies)


def test_the_module_passes_through_xlwings_itself():
    with XlwingsHost() as xlwings:
        wrappers = xlwings.ask("wrappers")
        assert set(re.findall(r"^Function (BMS_\w+)\(", wrappers, re.M)) == set(FUNCTIONS)
        assert "Function BMS_RELATIVITY(scale_, classes, effects, Optional method, Optional options)" in wrappers
        assert "Application.Volatile" not in wrappers
        assert set(xlwings.ask("categories")) == {"BMS"}
        assert xlwings.ask(
            "call", "xlbms.udfs", "BMS_RELATIVITY", [RULE, TABLE, PAIRS, MISSING, MISSING]
        ) == udfs.BMS_RELATIVITY(RULE, TABLE, PAIRS)
        with pytest.raises(RuntimeError, match="method row 1, column 1 holds the error #DIV/0!"):
            xlwings.ask("call", "xlbms.udfs", "BMS_RELATIVITY", [RULE, TABLE, PAIRS, DIVISION_BY_ZERO, MISSING])


@pytest.mark.parametrize("more", [{}, {"counts": "negbin", "count_size": 2}, {"counts": "zip", "zero_prob": 0.2}])
def test_a_column_of_policies_gives_what_each_gives_alone(more):
    effects, call, rng = pairs(EFFECTS | more), FUNCTIONS["BMS_PREMIUM"], np.random.default_rng(1)
    frequency, claims = rng.lognormal(-1, 1, 40), rng.poisson(0.4, (40, 2)) * rng.choice([1, 1, 20], (40, 1))
    amount, years = claims.sum(axis=1) * rng.lognormal(7, 1.5, 40), rng.integers(1, 4, 40) / (1 if more else 1.7)

    def column(values):
        return [[value] for value in values.tolist()]

    alone = [call(f, effects, [list(n)], None, a, 900) for f, n, a in zip(frequency, claims, amount, strict=True)]
    together = call(column(frequency), effects, claims.tolist(), None, column(amount), 900)
    assert np.ravel(together) == pytest.approx(alone, rel=1e-9)
    alone = [call(0.3, effects, n, t) for n, t in zip(claims[:, 0], years, strict=True)]
    assert np.ravel(call(0.3, effects, column(claims[:, 0]), column(years))) == pytest.approx(alone, rel=1e-9)


def test_blanks_in_a_column_of_policies_and_ranges_that_do_not_match():
    effects, call = pairs(EFFECTS), FUNCTIONS["BMS_PREMIUM"]
    found = call([[0.1], [0.2], [0.3], [None]], effects, [[None, 1], [None, None], [None, None], [None, None]])
    assert np.ravel(found) == pytest.approx([call(0.1, effects, 1), call(0.2, effects), call(0.3, effects)])
    assert call(0.1, effects, [[1], [0], [2]]) == call(0.1, effects, [[1, 0, 2]])
    first_years = call(0.1, effects, [[0, None], [2, None], [None, None]])
    assert np.ravel(first_years) == pytest.approx([call(0.1, effects, 0), call(0.1, effects, 2), call(0.1, effects)])
    for arguments, message in (
        (([[0.1], [0.2], [0.3]], effects, [[1], [0]]), "claims has 2 rows, and frequency has 3"),
        (([[0.1], [None], [0.3]], effects), "Policy in row 2: frequency"),
        (([[0.1], [1e-9]], effects, [[9000], [9000]]), "Policy in row 2: claims: this history is too extreme"),
    ):
        with pytest.raises(InputError, match=message):
            call(*arguments)
