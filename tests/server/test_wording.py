"""A message names its mend as its reader meets it."""

import gzip
import json

import pytest

from tests.support.data import ROOT, rows_of, simulated
from xlbms.service.local import respond
from xlbms.settings.wording import Wording

MESSAGE = "It is '{cap}', the policy's. Give {amount:none} or {mend}, or fit with {until:2023}. {decimal} settles it."


@pytest.mark.parametrize(
    ("client", "expected"),
    [
        (
            None,
            "It is '{cap}', the policy's. Give --amount none or --mend, or fit with --until 2023. "
            "--decimal settles it.",
        ),
        (
            "workbook",
            'It is \'{cap}\', the policy\'s. Give the row "Total amount" = none on Settings or the row "Fix bad rows" '
            '= yes on Settings, or fit with the row "Fit until" = 2023 on Settings. The row "Decimal mark" on Settings '
            "settles it.",
        ),
        (
            "page",
            'It is \'{cap}\', the policy\'s. Give the field "Total amount" = none or the field "Fix bad rows" = yes, '
            'or fit with the field "Fit until" = 2023. The field "Decimal mark" settles it.',
        ),
    ],
)
def test_settings_are_put_in_the_reader_s_terms_and_quoted_text_is_left(client, expected):
    assert Wording(client)(MESSAGE) == expected


def test_a_failed_fit_speaks_to_the_page(server):
    body = {"data": rows_of(simulated(5).drop(columns="amount")), "client": "page"}
    message = server.wait(server.client.post("/v1/fits", json=body).json()["id"])["error"]["message"]
    assert ('the field "Total amount" = none' in message, "--" in message) == (True, False)


def test_a_released_workbook_is_told_of_rows_that_it_has_and_lacks():
    exchanges = json.loads(gzip.decompress((ROOT / "tests/released/0aef307/requests.json.gz").read_bytes()))
    body = json.loads(next(sent["body"] for sent in exchanges if sent["route"] == "/v1/checks"))
    body["data"][1][2] = None
    body["data"].append(body["data"][2])
    problems = " ".join(json.loads(respond("POST", "/v1/checks", json.dumps(body).encode()).content)["problems"])
    assert all(
        text in problems for text in ("a new row mend = yes inside the table", "the row combine = yes on Settings")
    )
    body["settings"]["counts"] = "negbin"
    assert b"no room for negative binomial" in respond("POST", "/v1/checks", json.dumps(body).encode()).content
