"""What is wrong with the content of a history, and the adjustments that a user can ask for."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xlbms
from tests.support.data import COLLISION, panel, simulated

HEADER = ["policy", "year", "area", "exposure", "claims", "amount"]
GOOD = [["a", 2020, "N", 1, 2, 900], ["b", 2020, "S", 1, 1, 50], ["a", 2021, "N", 1, 0, 0]]


def problems(rows, **settings):
    return xlbms.check([HEADER, *rows], **{"factors": "area", **settings}).problems


def test_all_problems_come_at_once_with_row_column_and_mend():
    bad = [
        ["a", 2020, "N", 1, 0, 0],
        ["c", 2020, "N", 1, -1, 0],
        ["d", 2020, "N", 1, 1.5, 10],
        ["e", 2020, "N", 1, 0, 1830],
        ["f", 2020, "N", 0, 1, 5],
        ["g", 2020, None, 1, 1, None],
    ]
    mend = " Or add mend=True, which leaves such rows out."
    assert sorted(problems(GOOD + bad)) == [
        "Data row 10: amount is blank. Enter the cost of its claims, or 0 if they cost nothing. Also, area is blank. "
        "Enter its level, or a word such as Unknown." + mend,
        "Data row 5: policy 'a' in 2020 repeats row 2. Remove one, or sum them with combine=True. If they are "
        "different "
        'risks, name the columns that tell them apart, as in policy="policy,vehicle".',
        "Data row 6: claims is '-1'. It must be a whole number from 0 to 1,000,000." + mend,
        "Data row 7: claims is '1.5'. It must be a whole number. If the counts were developed to ultimate, give them "
        "as reported, and give the factors with the keyword development.",
        "Data row 8: claims is 0 but amount is 1,830. Correct one of them." + mend,
        "Data row 9: exposure is '0'. It must be above 0: correct it, or remove the row." + mend,
    ]


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        (GOOD, {"factors": "aera"}, "no column 'aera' for a rating factor. Did you mean area?"),
        (GOOD, {"claims": "n"}, "no column 'n' for the keyword claims"),
        (GOOD, {"factors": "claims"}, "no claims column"),
        (GOOD[2:], {}, "no claims at all"),
        (GOOD, {"base": "area=E"}, "area has no level 'E'"),
        (GOOD, {"priors": "rho=-2,1"}, "at least -1"),
        (GOOD, {"options": "min=2; max=1"}, "min=2 and max=1 cannot all hold"),
        (GOOD, {"bands": "year=2021,2020"}, "rising order"),
    ],
)
def test_bad_settings_are_caught_before_sampling(rows, settings, message):
    assert message in " ".join(problems(rows, **settings))


def test_collinear_factors_are_named():
    claims = simulated().assign(urban=lambda d: d["area"] != "Rural", same=3)
    assert "urban=FALSE follows from" in xlbms.check(claims, factors="area,urban", base="urban=TRUE").problems[0]
    assert "collinear with the intercept" in xlbms.check(claims, numeric="same").problems[0]


def test_nil_claims_and_empty_levels_give_warnings():
    rows = [HEADER, *GOOD, ["c", 2020, "N", 1, 3, 0], ["d", 2020, "E", 1, 0, 0]]
    nil, empty = xlbms.check(rows, factors="area").warnings[:2]
    assert nil.startswith("3 claims in 1 row had an amount of zero or less")
    assert 'nil_claims="drop"' in nil
    assert "no claims at area=E" in empty
    assert (xlbms.read_claims(rows).paid_share, xlbms.read_claims(rows, nil_claims="drop").claims.sum()) == (0.5, 3)


def test_the_french_motor_book_reads_with_its_nil_claims():
    found = xlbms.check(panel("french_motor_2003_2004.csv"), factors="VehClass,VehGas,Area", numeric="DrivAge,VehAge")
    assert not found.problems
    assert "51,943 rows: 32,117 policies" in found.notes[1]
    assert " in 231 rows had an amount of zero or less" in found.warnings[0]


def test_rows_of_one_policy_year_are_summed_when_asked():
    parts = [["a", 2020, "S", 0.3, 1, 400], ["a", 2020, "N", 0.7, 1, 500], *GOOD[1:]]
    summed = xlbms.read_claims([HEADER, *parts], factors="area", combine=True)
    assert summed.fingerprint == xlbms.read_claims([HEADER, *GOOD], factors="area").fingerprint
    assert "area changes within 1 policy-year" in summed.warnings[0]


def test_a_list_of_single_claims_gives_the_same_history_and_is_capped_per_claim():
    policies = [HEADER[:4], *(row[:4] for row in GOOD)]
    listed = [
        ["IDpol", "Date of loss", "ClaimAmount"],
        ["a", "2020-03-01", 800],
        ["b", "2020-09-09", 50],
        ["a", "2020-11-30", 100],
    ]
    assert xlbms.read_claims(policies, claims_list=listed).fingerprint == xlbms.read_claims([HEADER, *GOOD]).fingerprint
    assert xlbms.read_claims(policies, claims_list=listed, cap=300).amount.sum() == 450
    assert xlbms.read_claims([HEADER, *GOOD], cap=300).amount.sum() == 650
    assert (
        "row 5: its policy and year are not in the data"
        in xlbms.check(policies, claims_list=[*listed, ["b", 2021, 5]]).problems[0]
    )
    assert "claims is 2 but the claims list has 1" in xlbms.check([HEADER, *GOOD], claims_list=listed[:3]).problems[0]
    split = [policies[0], *([p, f"{y}/{y - 1999}", *rest] for p, y, *rest in policies[1:])]
    assert "do not start on 1 January" in xlbms.check(split, claims_list=listed).problems[0]


def test_one_year_needs_no_year_column():
    rows = [["IDpol", "ClaimNb", "ClaimAmount"], ["a", 1, 100], ["b", 0, 0]]
    assert xlbms.read_claims(rows).policies == 2
    assert "no year column" in xlbms.check([*rows, rows[2]]).problems[0]


def test_summing_takes_in_recoveries_and_later_payments():
    parts = [["a", 2020, "N", 0.5, 2, 1000], ["a", 2020, "N", 0.5, 0, -400], ["a", 2020, "N", 0, 0, 300], *GOOD[1:]]
    assert (
        xlbms.read_claims([HEADER, *parts], combine=True).fingerprint == xlbms.read_claims([HEADER, *GOOD]).fingerprint
    )
    assert "an amount and no claims" in problems([*GOOD, ["c", 2020, "N", 1, 0, 5]], combine=True)[0]


def test_a_doubtful_claims_list_is_not_taken_silently():
    policies = [["IDpol", "year"], [1, 2019], [2, 2019]]
    assert (
        "Claims list has no policy column"
        in xlbms.check(policies, claims_list=[["ID", "code", "amount"], [1, 2, 900]]).problems[0]
    )
    listed = [["IDpol", "ClaimID", "LossDate", "amount"], [1, 7, "2019-02-01", 5], [1, 7, "2019-02-01", 9]]
    history = xlbms.read_claims(policies, claims_list=listed)
    (placed,) = history.warnings
    assert "only if policy years start on 1 January" in placed
    assert (history.claims.sum(), history.amount.sum()) == (1, 14)
    assert "seems to hold payments" in xlbms.read_claims(policies, claims_list=listed, claim_id="none").warnings[1]


def test_fleets_and_stray_numbers_give_warnings():
    claims = simulated().assign(
        exposure=lambda d: np.where(d["policy"] == 1, 20, 1),
        age=lambda d: np.where(d["policy"] == 2, 999, d["policy"] % 9),
    )
    fleets, stray = xlbms.check(claims, numeric="age").warnings
    assert "Those rows are priced as fleets" in fleets
    assert "rows 6, 7, 8, 9: age is far from its other values" in stray
    assert not xlbms.check(claims, exposure="none").warnings


def test_bands_include_their_upper_end():
    frame = pd.DataFrame({"policy": range(4), "year": 1, "age": [25, 25.5, 40, 70], "claims": 1, "amount": 5})
    assert xlbms.read_claims(frame, bands="age=25,40").to_frame()["age"].tolist() == [
        "up to 25",
        "over 25 to 40",
        "over 25 to 40",
        "over 40",
    ]


def test_the_descriptive_tables_are_the_paper_s():
    """Its appendix, for 2006 to 2010. The frequencies are printed to two decimals, the severities to one."""
    tables = {
        name: table.frame
        for name, table in xlbms.check(panel(COLLISION), factors="entity_type,coverage").tables.items()
    }
    printed = {
        "Miscellaneous": ([0.09, 0.13, 0.15, 0.15, 0], [12677.5, 7018.4, 2189.4, 1997.7, np.nan]),
        "City": ([0.89, 1.02, 1.07, 0.89, 0.94], [4622.8, 6463.5, 3629.2, 5289.5, 3000.9]),
        "County": (
            [2.68, 3.28, 4.04, 3.30, 3.39],
            [9122.6, 8108.7, 8904.3, 6784.85, 6321.2],
        ),  # printed as 6784.9: 6784.845 rounded twice
        "School": ([0.21, 0.34, 0.29, 0.20, 0.43], [5857.0, 4593.7, 4233.1, 3659.4, 4232.6]),
        "Town": ([0.03, 0.05, 0.05, 0.07, 0.06], [3222.7, 4279.2, 46020.2, 4726.7, 3588.9]),
        "Village": ([0.28, 0.32, 0.33, 0.18, 0.17], [15656.7, 5942.0, 5622.1, 10195.4, 6880.1]),
        "1": ([0.08, 0.06, 0.06, 0.02, 0.09], [4430.2, 7920.3, 2370.4, 3474.35, 4508.81]),
        "2": ([0.18, 0.24, 0.32, 0.19, 0.33], [16364.1, 4936.4, 4862.0, 4218.45, 6022.18]),
        "3": ([1.30, 1.73, 1.91, 1.70, 1.84], [7682.7, 7178.6, 8087.9, 6588.33, 5465.18]),
        "": ([0.52, 0.68, 0.75, 0.66, 0.76], [8550.0, 6930.2, 7478.6, 6334.3, 5504.38]),
    }
    for level, rows in printed.items():
        for name, row, tolerance in zip(("frequency", "severity"), rows, (0.005, 0.05), strict=True):
            assert_allclose(
                tables[name].set_index("level").loc[level, "2006":"2010"].astype(float),
                row,
                rtol=0,
                atol=tolerance * 1.0001,
                err_msg=level,
            )
    assert tables["counts"]["All"].tolist()[:8] == [1528, 288, 96, 52, 33, 21, 16, 11]


@pytest.mark.parametrize("cap", ["50.000", "50,000"])
def test_a_cap_that_may_be_in_thousands_is_refused(cap):
    with pytest.raises(xlbms.InputError, match="decimals or thousands"):
        xlbms.read_claims([HEADER, *GOOD], cap=cap)
    assert xlbms.read_claims([HEADER, *GOOD], cap="300.50").amount.sum() == 651
