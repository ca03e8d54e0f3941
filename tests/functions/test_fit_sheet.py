"""The macro fit_sheet, with real JAGS and a stand-in for the workbook."""

import inspect
from decimal import Decimal

import pytest
import xlwings as xw
from numpy.testing import assert_allclose

import xlbms
from tests.support import xlwings_book
from tests.support.data import rows_of, simulated
from tests.support.xlwings_book import Book, named
from tests.support.xlwings_host import XlwingsHost
from xlbms import udfs

CLAIMS = simulated(120, 4).replace({"Town": "1-2", "City": "=1+1"})


def run(book, monkeypatch):
    monkeypatch.setattr(xw.Book, "caller", lambda: book)
    udfs.fit_sheet()
    assert book.app.status_bar is False
    return book


@pytest.mark.filterwarnings("ignore::xlbms.FitWarning")
def test_the_medians_go_to_a_new_sheet_and_into_the_formulas(monkeypatch):
    claims = CLAIMS.assign(premium=100.0 + CLAIMS["policy"] % 3, amount=CLAIMS["amount"].round(2))
    claims = claims.assign(
        agent=[f"A{n % 15}" for n in claims["policy"]], status=claims["claims"].gt(0).map({True: "hit", False: "clean"})
    )
    in_currency = claims.assign(amount=[Decimal(str(each)) for each in claims["amount"]])
    book = Book(rows_of(in_currency), selected="A3:Z1048576")
    book.names.add("JAGS_1_Classes", "=#REF!")
    run(book, monkeypatch)
    assert (book.app._alerts, [sheet.name for sheet in book.sheets]) == ([], ["Claims", "JAGS_2"])
    cells = [cell for row in book.sheets[1].used_range.value for cell in row if isinstance(cell, str)]
    assert {
        "The paper's model, fitted in JAGS",
        "1-2",
        "=1+1",
        "These columns were not used: premium, agent, status.",
    } < set(cells)
    # The other engine is an independent route to the same posterior.
    other = xlbms.fit(claims, factors="area")
    classes, effects = (named(book, f"JAGS_2_{name}") for name in ("Classes", "Effects"))
    for name, value in effects[1:]:
        assert abs(value - other.summary.at[name, "median"]) < 0.3 * other.summary.at[name, "sd"]
    expected = xlbms.relativities("5:-1/+2", other.portfolio, other.effects).to_frame()
    assert_allclose(udfs.BMS_RELATIVITY("5:-1/+2", classes, effects), expected, rtol=0.1)


@pytest.mark.parametrize(
    ("cell", "selected", "message"),
    [
        (-1, "B4", "row 4: claims is '-1'"),
        ("#DIV/0!", "B4", "row 4: claims is '#DIV/0!'"),
        (0, "A3:E3", "no rows under"),
    ],
)
def test_bad_input_is_a_message_and_changes_nothing(monkeypatch, cell, selected, message):
    rows = rows_of(CLAIMS)
    rows[1][rows[0].index("claims")] = cell
    book = run(Book(rows, selected), monkeypatch)
    assert message in book.app._alerts[0]
    assert (len(book.sheets), book.names) == (1, [])


def test_a_selection_of_several_areas_is_refused(monkeypatch):
    monkeypatch.setattr(xlwings_book.Range, "address", "$A$3:$D$482,$F$3:$F$482")
    assert run(Book(rows_of(CLAIMS), "A3:D482"), monkeypatch).app._alerts[0].startswith("Select one table")


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("Range", xw.Range), ("Sheet", xw.Sheet), ("App", xw.App), ("Sheets", xw.main.Sheets), ("Names", xw.main.Names)],
)
def test_the_stand_in_has_only_what_xlwings_has(ours, theirs):
    for name, member in vars(getattr(xlwings_book, ours)).items():
        if not name.startswith("_"):
            real = getattr(theirs, name)
            if inspect.isfunction(member) and name not in ("options", "range"):
                assert set(inspect.signature(member).parameters) <= set(inspect.signature(real).parameters)


def test_import_functions_makes_it_a_macro_with_no_arguments():
    with XlwingsHost() as xlwings:
        assert "Sub fit_sheet()" in xlwings.ask("wrappers")
        assert "no rows under a header" in xlwings.ask("macro", [["policy", "claims"]], "A3:B3")[0]
