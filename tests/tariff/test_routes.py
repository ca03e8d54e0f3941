"""A policy's premium depends only on its own row and the tariff, whichever way it is asked for.

The workbook with no macros is held to the same cases in tests/workbook/test_plain.py.
"""

import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support.command import command_in
from tests.support.data import rows_of
from tests.support.random_tariffs import random_case
from xlbms.functions.table import FUNCTIONS
from xlbms.tariff.table import to_table

pytestmark = pytest.mark.filterwarnings("error::xlbms.FitWarning")


@pytest.fixture(params=range(27))
def case(request):
    return random_case(request.param)


def assert_right(quotes, right):
    assert [str(level).removeprefix("'") for level in quotes["level"]] == right["level"].tolist()
    assert_allclose(quotes[["premium", "gross_premium"]].astype(float), right[["premium", "gross_premium"]])


def cells_of(policies):
    return rows_of(policies.astype(object).where(policies.notna(), None))


def test_a_row_s_quote_is_the_same_alone_among_any_others_and_in_any_order(case):
    tariff, policies, right = case
    random = np.random.default_rng(0)
    for size in (1, 1, 1, 2, 5, len(policies)):
        rows = random.permutation(len(policies))[:size]
        quotes = tariff.quote(policies.iloc[rows])
        assert quotes.index.tolist() == rows.tolist()
        assert_right(quotes, right.iloc[rows])


def test_the_command_the_function_and_the_server_agree(case, server, tmp_path, monkeypatch, capsys):
    tariff, policies, right = case
    policies.to_csv(tmp_path / "policies.csv", index=False)
    code, printed, said = command_in(tmp_path, monkeypatch, capsys)("quote", tariff.save("t.json"), "policies.csv")
    assert (code, "Warning" in said) == (0, False)
    assert_right(pd.read_csv(io.StringIO(printed)), right)

    assert_allclose(FUNCTIONS["BMS_QUOTE"].cells([to_table(tariff), cells_of(policies)]), right[["premium"]])

    reply = server.client.post("/v1/quotes", json={"tariff": json.loads(tariff.to_json()), "data": cells_of(policies)})
    header, *rows = reply.json()["cells"]
    assert_right(pd.DataFrame(rows, columns=header), right)
    assert reply.json()["notes"] == said.splitlines() == tariff.quote(policies).attrs["notes"]


def test_our_own_test_quotes_are_read_back_as_they_were_written(case, tmp_path):
    xlbms.export_tariff(case[0], tmp_path)
    written = pd.read_csv(tmp_path / "test_quotes.csv")
    written["level"] = written["level"].astype(str).str.removeprefix("'")
    assert_right(case[0].quote(tmp_path / "test_quotes.csv"), written)


@pytest.mark.parametrize("header", ["level", "next_level"])
def test_a_level_that_we_wrote_is_read_back_as_the_same_level(case, header):
    tariff, policies, right = case
    again = policies.iloc[:, :-1].assign(**{header: tariff.quote(policies)["level"]})
    again["new business"] = np.where(policies.iloc[:, -1].isna(), "yes", "no")
    assert_right(tariff.quote(again), right)


def test_a_renewal_is_the_same_alone_and_among_others(case):
    tariff, policies, _ = case
    history = policies.assign(year=2024, claims=np.arange(len(policies)) % 3).dropna()
    together = tariff.quote(history, renew=True)
    for label in history.index[:3]:
        pd.testing.assert_frame_equal(tariff.quote(history.loc[[label]], renew=True), together.loc[[label]])
