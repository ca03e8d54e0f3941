"""Every form of the same history reads the same, or is refused with the flag that settles it."""

import csv
import datetime as dt
import io
import re
import subprocess
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import xlbms
from tests.support.data import program
from tests.support.xlsb import xlsb
from xlbms import InputError
from xlbms.tables import delimited, limits
from xlbms.tables.sources import Upload

HEADER = ["policy", "year", "zone", "exposure", "claims", "amount"]
ROWS = [
    ["007", 2019, "Zürich", 1, 0, 0],
    ["007", 2020, "Zürich", 0.5, 2, 12345.5],
    ["7", 2019, "NA", 1, 1, 800],
    ["1E5", 2020, "None", 0.25, 0, 0],
    ["100000", 2020, "1", 1, 3, 1234567.25],
]
CLEAN = pd.DataFrame(ROWS, columns=HEADER).astype(dict.fromkeys(HEADER[3:], float))


def text(rows=ROWS, header=HEADER, delimiter=",", end="\n", before="", after="", **spelt):
    stream = io.StringIO()
    lines = [[spelt.get(name, str)(cell) for name, cell in zip(HEADER, row, strict=True)] for row in rows]
    csv.writer(stream, delimiter=delimiter, lineterminator=end).writerows([header, *lines])
    return before + stream.getvalue() + after


def read(content, **settings):
    return xlbms.read_claims(
        Upload("file", content.encode() if isinstance(content, str) else content), **{"factors": "zone", **settings}
    )


def assert_clean(history):
    pd.testing.assert_frame_equal(history.to_frame(), CLEAN, check_dtype=False, check_exact=True)


def continental(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def workbook(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


FORMS = {
    "clean": text(),
    **{name: text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "tabs and CR": text(delimiter="\t", end="\r"),
    "sep line": text(delimiter=";", end="\r\n", before="sep=;\r\n"),
    "decimal comma": text(delimiter=";", amount=continental, exposure=continental),
    "dollars and dashes": text(amount=lambda x: f" ${x:,.2f} " if x else " $ -   "),
    "euros and thin spaces": text(delimiter=";", amount=lambda x: continental(x).replace(".", "\u202f") + "\xa0€"),
    "francs": text(amount=lambda x: f"CHF {x:,.2f}".replace(",", "’")),
    "percent": text(exposure=lambda x: f"{x:.0%}"),
    "blank amounts": text(amount=lambda x: x or ""),
    "titles and totals": text(
        before="Claims by policy, 2019-20\n\n", after="\n,,,,,\nTotal,,,3.75,6,1247712.75\nSource: the claims system\n"
    ),
    "unlabelled totals": text(after=",,,3.75,6,1247712.75\n"),
    "subtotals": text(
        [*ROWS[:3], ["Subtotal", 2020, "NA", 2.5, 3, 13145.5], *ROWS[3:], ["Total 2019", 2019, "", 2, 1, 800]]
    ),
    "totals and averages": text(after="Total portfolio,,,3.75,6,1247712.75\nAverage,,,0.75,1.2,249542.55\n"),
    "NA amounts": text(amount=lambda x: x or "NA"),
    "two encodings": text().encode().replace("ü".encode(), b"\xfc", 1),
    "an address": "".join(
        line + (',"1, a, b, c, d, e,\nf, g"\n' if n else ",address\n") for n, line in enumerate(text().splitlines())
    ),
    "another kind of level": "".join(
        line + (",Gold\n" if n else ",Level\n") for n, line in enumerate(text().splitlines())
    ),
    "blank columns": "\n".join(f",{line},," for line in text().splitlines()),
    "usual names": text(header=["PolicyNum", " YEAR ", "Zone", "Expo", "ClaimNb", "Claim Amount (EUR)"]),
    "spellings": text(zone=lambda z: {"1": " 1.0"}.get(z, z + " "), claims=lambda n: f"{n}.0"),
    "split years": text(year=lambda y: f"{y}/{y - 1999}"),
    "dates": text(year=lambda y: f"01/07/{y}"),
    "serial dates": text(year=lambda y: (dt.date(y, 3, 1) - dt.date(1899, 12, 30)).days),
    "averages": text([[*row[:5], row[5] / (row[4] or 1)] for row in ROWS], [*HEADER[:5], "Average severity"]),
    "xlsx off A1": workbook(
        {"Notes": [["nothing"]], "Book": [["Title"], [], *([None, None, *row] for row in [HEADER, *ROWS])]}
    ),
    "xlsx dates and text": workbook(
        {"S": [HEADER, *([r[0], dt.date(r[1], 1, 1), *r[2:5], f"{r[5]:,.2f}"] for r in ROWS)]}
    ),
    "xlsb": xlsb([HEADER, *ROWS]),
    "parquet": CLEAN.to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_reads_as_the_clean_file(form):
    history = read(FORMS[form])
    history.factors["zone"] = history.factors.popitem()[1]
    assert_clean(history)


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("converted")
    broken = [HEADER, [*ROWS[0][:5], "=1/0"], *ROWS[1:]]
    (folder / "book.xlsx").write_bytes(workbook({"Good": [HEADER, *ROWS], "Broken": broken}))
    for suffix in ("xls", "ods", "xlsm"):
        profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
        subprocess.run(
            [program("soffice"), profile, "--headless", "--convert-to", suffix, "book.xlsx"],
            cwd=folder,
            check=True,
            capture_output=True,
        )
    return folder


@pytest.mark.parametrize("suffix", ["xls", "ods", "xlsm"])
def test_other_workbooks_read_the_same_and_their_error_cells_are_errors(converted, suffix):
    content = (converted / f"book.{suffix}").read_bytes()
    assert_clean(read(content, sheet="good"))
    with pytest.raises(InputError, match="row 2: amount is '#DIV/0!'"):
        read(content, sheet="2")
    with pytest.raises(InputError, match=r"several sheets: 'Good', 'Broken'. Choose one with the keyword sheet"):
        read(content)


def uncalculated():
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate([HEADER, *ROWS[:2], [*ROWS[2][:5], "=400*2"]]):
            sheet.write_row(i, 0, row)
    return buffer.getvalue()


def stray_cell():
    book = openpyxl.load_workbook(io.BytesIO(workbook({"S": [HEADER, *ROWS]})))
    book["S"]["XFD1048576"] = 1
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


THOUSANDS = "policy;year;zone;claims;amount\n1;2019;a;1;1.234\n2;2019;a;1;850\n"
REFUSED = {
    "row 2: amount is '1.234'. Its mark may stand for decimals or for thousands. Give decimal=": THOUSANDS,
    "not a number with a decimal point": text(amount=lambda x: "800,5" if x == 800 else x),
    "mixes the currencies $ and €": text(amount=lambda x: f"{'$' if x == 800 else '€'}{x}"),
    "row 7 has more cells than the header": text(after="9,2020,NA,1,1,1,234.50\n"),
    "row 7 opens a quote that never closes": text(after='9,2020,"NA,1,1,5\n'),
    "row 7 opens a quote that takes in later rows": text(after='8,2020,"NA,1,1,5\n9,2020,NA",1,1,5\n'),
    "row 2 has more cells": "policy,year,zone,claims,amount,note\nA,2019,a,1,1,234.50,\nB,2019,a,1,800.25,\n",
    "row 2: amount is '1.250'": "policy;year;zone;exposure;claims;amount\nA;2019;a;0.5;1;1.250\n",
    "row 2: amount is '1.2 MIO'": text(amount=lambda x: "1.2 MIO"),
    "row 3: 'Total' looks like a total": text([ROWS[0], ["Total", 2019, "a", 1, 9, 9], *ROWS[1:]]),
    "row 7: year is blank": text(after=",,,1,6,70\n"),
    "could each be the year column": text(header=["PolicyNum", "PolicyYear", "zone", "Year", "ClaimNb", "Loss"]),
    "has no amount column": text(header=[*HEADER[:5], "Claim amount (average)"]),
    "several sheets: '2019', '2020'": workbook({"2019": [[*HEADER[:3], *HEADER[4:]]], "2020": [HEADER, *ROWS]}),
    "row 7: policy is blank": text(after=",2020,NA,1,1,5\n"),
    "row 2: year is '3/2/19'": text(year=lambda y: f"3/2/{y % 100}"),
    "could each be the amount column. Choose one with the keyword amount": text(
        header=["policy", "year", "zone", "loss", "claims", "incurred"]
    ),
    "row 2: amount is '#N/A'": xlsb([HEADER, [*ROWS[0][:5], "#N/A"], ROWS[1]]),
    "row 2: amount is '#REF!'": workbook({"S": [HEADER, [*ROWS[0][:5], "#REF!"], ROWS[1]]}),
    "row 2: amount is a formula with no saved value": workbook({"S": [HEADER, [*ROWS[0][:5], "=1-1"], ROWS[1]]}),
    "row 4: amount is a formula with no saved value": uncalculated(),
    "used range has 17,179,869,184 cells": stray_cell(),
    "is damaged": workbook({"S": [HEADER]})[:-200],
    "is empty": "",
    "a header and no rows": text([]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_could_be_misread_is_refused(message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(REFUSED[message])


@pytest.mark.parametrize("cells", [1, 24, 32])
def test_a_file_reads_the_same_in_runs_of_a_few_rows(monkeypatch, cells):
    monkeypatch.setattr(delimited, "_CELLS_AT_ONCE", cells)
    for form in FORMS:
        test_a_form_reads_as_the_clean_file(form)
    for message in REFUSED:
        test_what_could_be_misread_is_refused(message)


@pytest.mark.parametrize("extra", [",9", ",,,9", ",,,,,9"])
@pytest.mark.parametrize("position", range(len(ROWS)))
def test_a_row_with_too_many_cells_is_named_wherever_a_run_begins(monkeypatch, position, extra):
    monkeypatch.setattr(delimited, "_CELLS_AT_ONCE", 1)
    lines = text().splitlines()
    lines[position + 1] += extra
    with pytest.raises(InputError, match=f"row {position + 2} has more cells"):
        read("\n".join(lines))


def test_flags_settle_what_is_ambiguous():
    assert read(THOUSANDS, decimal="comma").amount.sum() == 2084
    assert read(THOUSANDS, decimal="point").amount.sum() == 851.234
    cyrillic = text(zone=lambda z: z.replace("Zürich", "Москва")).encode("cp1251")
    assert "keyword encoding" in read(cyrillic).warnings[0]
    assert "Москва" in read(cyrillic, encoding="cp1251").factors["zone"].levels


def test_what_was_left_out_is_noted():
    notes = " ".join(read(FORMS["titles and totals"]).notes)
    assert "header is in row 3" in notes
    assert "row 11 is a totals row" in notes
    assert read(FORMS["usual names"]).columns["claims"] == "ClaimNb"


def test_the_claims_sheet_is_never_the_policy_table():
    content = workbook(
        {
            "Policies": [["policy", "year"], ["A", 2019], ["B", 2019]],
            "Claims": [["policy", "year", "amount"], ["A", 2019, 50]],
        }
    )
    assert read(content, factors="", claims_sheet="Claims").to_frame()["claims"].tolist() == [1, 0]
    with pytest.raises(InputError, match="needs a workbook"):
        read(text(), claims_sheet="Claims")


def test_brackets_are_negative_and_so_nil():
    history = read(text(amount=lambda x: "(800.00)" if x == 800 else x))
    assert (history.claims.sum(), history.paid.sum()) == (6, 5)


def test_levels_differing_in_case_or_notation_are_one():
    zones = ["City", "city ", "City", 1, "1.0", " 1", "01", "NA"]
    frame = pd.DataFrame({"policy": range(8), "year": 1, "zone": zones, "claims": 1, "amount": 5.0})
    assert xlbms.read_claims(frame, factors="zone").factors["zone"].levels == ("01", "1", "City", "NA")


def test_limits_give_a_clear_refusal(monkeypatch):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as package:
        package.writestr("xl/workbook.xml", bytes(2_000_000))
    many = text([[n, 2020, f"z{n}", 1, 1, 5] for n in range(501)])
    with pytest.raises(InputError, match="zone has 501 levels, and the limit is 500"):
        read(many)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    monkeypatch.setattr(limits, "MAX_ROWS", 300)
    with pytest.raises(InputError, match="unpacks to 2,000,000 bytes, and the limit is 1,000,000"):
        read(buffer.getvalue())
    with pytest.raises(InputError, match="rows, and the limit is 300"):
        read(many)


@given(
    st.lists(st.integers(1, 10**11), min_size=1, max_size=6),
    st.sampled_from([",", ";", "\t", "|"]),
    st.sampled_from([("", "."), (",", "."), (".", ","), (" ", ","), ("'", "."), ("", ",")]),
    st.sampled_from(["{}", "€ {}", "{} kr", "${}", " {} "]),
    st.integers(0, 3),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_amounts_in_any_notation_are_read_rightly_or_not_at_all(numbers, delimiter, marks, pattern, decimals, encoding):
    amounts = [number / 10**decimals for number in numbers]

    def spelt(amount):
        return pattern.format(f"{amount:,.{decimals}f}".translate({44: marks[0], 46: marks[1]}))

    content = text(
        [[n, 2020, "a", 1, 1, amount] for n, amount in enumerate(amounts)], delimiter=delimiter, amount=spelt
    ).encode(encoding)
    try:
        history = read(content)
    except InputError as error:
        assert 'decimal="point"' in str(error)
        assert decimals in (0, 3)
        history = read(content, decimal="point" if marks[1] == "." else "comma")
    assert history.to_frame()["amount"].tolist() == amounts


@given(
    st.sampled_from(["clean", "utf-16", "xlsx off A1", "xlsb", "parquet"]),
    st.integers(0, 10**6),
    st.binary(max_size=4),
    st.integers(0, 4),
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(form, position, insert, removed):
    content = FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form]
    position %= len(content)
    result = xlbms.check(Upload("file", content[:position] + insert + content[position + removed :]))
    assert result.problems or result.tables
