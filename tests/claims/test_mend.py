"""What `mend` repairs when it is asked to, and what it must leave alone."""

import pandas as pd
import pytest

import xlbms
from tests.support.data import simulated
from tests.support.reading import QUICK, case, problem, said, text
from xlbms import InputError

pytestmark = [pytest.mark.filterwarnings("ignore::xlbms.FitWarning"), pytest.mark.usefixtures("few_draws")]


@pytest.mark.parametrize(
    ("name", "settings", "rows", "warning"),
    [
        (
            "orphan_claim",
            {"claims_list": case("orphan_claim_2")},
            36,
            "1 row (27) with 1 claim costing 500 were left out",
        ),
        (
            "blank_factor",
            {"factors": "fuel"},
            36,
            "12 rows (8, 9, 10, 17, 18, 19, 26, 27, 28, 35 and 2 more) with 11 claims costing 11,262 were put at the "
            "level Unknown",
        ),
        (
            "na_numeric",
            {"numeric": "length"},
            24,
            "with 7 claims costing 9,437 were left out. In the first, length is 'NA'",
        ),
        ("na_numeric", {"bands": "length=4"}, 36, "with 7 claims costing 9,437 were put at the level Unknown"),
    ],
)
def test_what_needs_a_mend_is_refused_until_it_is_asked_for(name, settings, rows, warning):
    assert "mend=True" in problem(case(name), **settings)
    history = xlbms.read_claims(case(name), mend=True, **settings)
    assert (len(history), warning in said(history)) == (rows, True)
    assert all("Unknown" in factor.levels for factor in history.factors.values())


def test_an_unseen_level_takes_the_base_only_when_mended():
    later, settings = pd.read_csv(case("unseen_level_2")), {"factors": "zone", "base": "zone=A", **QUICK}
    with pytest.raises(InputError, match=r"Hold-out row 13: .*mend=True"):
        xlbms.analyse(xlbms.fit(case("unseen_level"), **settings), holdout=later)
    fit = xlbms.fit(case("unseen_level"), mend=True, **settings)
    mended, by_hand = (xlbms.analyse(fit, method="joint", holdout=each) for each in (later, later.replace({"C": "A"})))
    pd.testing.assert_series_equal(
        *(report["holdout"].set_index("premium")["total"].sort_index() for report in (mended, by_hand))
    )
    assert "1 row (13) with 1 claim costing 1,425 took the base level" in " ".join(mended.warnings)


def test_mend_neither_hides_a_doubtful_number_nor_empties_the_book():
    assert 'decimal="point"' in problem(text("policy;claims;amount", "a;1;1.234", "b;1;50", "c;0;0"), mend=True)
    assert "would leave out 100%" in problem(simulated(5), numeric="area", mend=True)
