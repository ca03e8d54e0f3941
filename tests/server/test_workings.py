"""One policy's premium, line by line, as an underwriter would check it on a calculator."""

import json
from decimal import ROUND_HALF_UP, Decimal
from math import prod

import pytest

from tests.support.random_tariffs import random_case
from tests.support.tariffs import RISK, converted_tariff, small_tariff
from xlbms.service.answers import answer


def working(tariff, policy, renewal=False):
    body = {"tariff": json.loads(tariff.to_json()), "policy": policy, "renewal": renewal}
    return json.loads(answer("working", "", json.dumps(body).encode()).content)


def cents(value):
    return value.quantize(Decimal("0.01"), ROUND_HALF_UP)


@pytest.mark.parametrize("seed", range(9))
def test_the_lines_multiply_out_to_the_cent(seed):
    tariff, policies, _ = random_case(seed)
    for policy in policies[["area", "age", "value"]].to_dict("records"):
        found = working(tariff, policy | {"exposure_years": "0.37"})
        lines = [(what, Decimal(figure.replace(",", ""))) for what, _, _, figure in found["lines"]]
        shown, end = dict(lines), [what for what, _ in lines].index("risk premium")
        assert cents(prod(figure for _, figure in lines[:end])) == cents(shown["risk premium"])
        assert (
            cents((shown["risk premium"] + shown["fixed expense"]) / shown["variable expense"])
            == shown["with expenses"]
        )
        quoted = tariff.quote(policy | {"exposure_years": 0.37}, decimals=2)["gross_premium"][0]
        assert found["premium"] == found["lines"][-1][3] == f"{quoted:,.2f}"


@pytest.mark.parametrize(
    ("rule", "last_year", "level"),
    [
        ("4:-1/+2; wait=1", ("4 #2", 0, ""), "4"),
        ("4:-1/+2; wait=1", ("4", 0, ""), "3"),
        ("4:-1/+1; large=500:+2", ("1", 2, 1), "4"),
    ],
)
def test_a_renewal_follows_what_the_rule_remembers_and_the_size_of_the_claims(rule, last_year, level):
    policy = RISK | dict(zip(("last year's level", "last year's claims", "large claims"), last_year, strict=True))
    assert working(small_tariff(rule), policy, renewal=True)["level"] == level


def test_after_a_change_of_scale_last_year_s_level_is_the_former_scale_s():
    found = working(converted_tariff(), RISK | {"last year's level": "6", "last year's claims": 0}, renewal=True)
    assert (found["level"], found["premium"]) == ("2", "237.50")  # (200 x 0.75 + 40) / 0.8
    assert found["said"][0].startswith("Level 6 of the former scale becomes level 3.")
