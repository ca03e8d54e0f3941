"""BMS.xlsm as a file: its structure, its VBA as text, and the way back to data and settings."""

import getpass
import io
import posixpath
import re
import subprocess
import sys
from xml.etree import ElementTree

import openpyxl
import pytest
from openxml_audit import OpenXmlValidator
from pyopenvba import ExcelFile
from pyopenvba.cfb import CFB
from pyopenvba.vba import decompress

import xlbms
from tests.support.data import ROOT, simulated
from tests.support.workbooks import small
from xlbms import InputError
from xlbms.claims.reader import read_history
from xlbms.functions.table import FUNCTIONS
from xlbms.settings import DataSettings, Settings
from xlbms.tables.sources import Upload
from xlbms.workbook import macros, package
from xlbms.workbook.addin import build as add_in
from xlbms.workbook.live import build, contents
from xlbms.workbook.live.build import live_workbook
from xlbms.workbook.live.share import SHARED_RANGES
from xlbms.workbook.ribbon import WORKBOOK

COMMITTED = ROOT / "workbook" / "BMS.xlsm"
NUMBER = re.compile(rb"(?<=v>)-?[\d.]+(?:[eE][-+]?\d+)?(?=</)")


@pytest.fixture(scope="module")
def parts():
    return package.unpack(COMMITTED.read_bytes())


def sources(path):
    with ExcelFile(path) as file:
        return {name: re.sub(r"(?m)^Attribute .*\n", "", file.get_module(name)) for name in file.module_names()}


def test_the_committed_workbook_is_not_stale(parts, tmp_path):
    mend = "run: xlbms workbook workbook/BMS.xlsm --force"
    subprocess.run([sys.executable, "-m", "xlbms", "workbook", tmp_path / "BMS.xlsm"], check=True, capture_output=True)
    fresh = package.unpack((tmp_path / "BMS.xlsm").read_bytes())
    assert set(fresh) == set(parts), mend
    assert sources(tmp_path / "BMS.xlsm") == sources(COMMITTED), mend
    for name in set(parts) - {"xl/vbaProject.bin"}:
        assert NUMBER.sub(b"", fresh[name]) == NUMBER.sub(b"", parts[name]), f"{name}: {mend}"
        # The last digits of a number depend on the processor.
        assert list(map(float, NUMBER.findall(fresh[name]))) == pytest.approx(
            list(map(float, NUMBER.findall(parts[name]))), rel=1e-6, abs=1e-9
        ), mend


def test_every_part_has_a_content_type_and_every_relationship_a_part(parts):
    types = {
        entry.get("PartName") or entry.get("Extension"): entry.get("ContentType")
        for entry in ElementTree.fromstring(parts["[Content_Types].xml"])
    }
    assert types["/xl/workbook.xml"] == "application/vnd.ms-excel.sheet.macroEnabled.main+xml"
    assert "application/vnd.ms-office.vbaProject" in types.values()
    linked = set()
    for name, content in parts.items():
        assert f"/{name}" in types or name.rpartition(".")[2] in types
        if name.endswith((".xml", ".rels", ".vml")):
            root = ElementTree.fromstring(content)
        if name.endswith(".rels"):
            assert len({link.get("Id") for link in root}) == len(root)
            linked |= {
                posixpath.normpath(posixpath.join(posixpath.dirname(name), "..", link.get("Target"))).lstrip("/")
                for link in root
            }
    assert linked == {name for name in parts if not name.endswith(".rels")} - {"[Content_Types].xml"}


@pytest.mark.usefixtures("few_draws")
@pytest.mark.filterwarnings("ignore::xlbms.FitWarning")
def test_every_kind_of_workbook_passes_an_open_xml_validator(parts, tmp_path, python_add_in):
    short = xlbms.make_tariff(simulated(), amount="none", factors="area", scale="6:-1/+2", min_ess=400, round=0.1)
    written = [
        xlbms.save_report(short, tmp_path / "tariff.xlsx"),
        xlbms.save_report(small().report, tmp_path / "fit.xlsx"),
        *xlbms.export_tariff(short.tariff, tmp_path / "plain.xlsx"),
    ]
    for path in (COMMITTED, COMMITTED.with_suffix(".xlam"), python_add_in, *written):
        assert OpenXmlValidator().validate(path).errors == [], path.name
    faulty = parts["xl/worksheets/sheet1.xml"].replace(b"<sheetData>", b"<sheetData><stray/>")
    (tmp_path / "faulty.xlsm").write_bytes(package.pack(parts | {"xl/worksheets/sheet1.xml": faulty}))
    assert OpenXmlValidator().validate(tmp_path / "faulty.xlsm").errors


def test_the_vba_project_is_written_as_ms_ovba_asks(parts):
    streams = CFB.from_bytes(parts["xl/vbaProject.bin"])
    assert streams.get_stream_at(["VBA"], "_VBA_PROJECT").hex() == "cc61ffff000100"
    # The last module's terminator, and then the stream's own. Each has four reserved bytes.
    assert decompress(streams.get_stream_at(["VBA"], "dir"))[-12:].hex() == "2b0000000000100000000000"


@pytest.mark.parametrize("preset", ["belgium", "france", "india"])
def test_the_shipped_tenure_mix_leaves_a_preset_its_own_entry_level(preset):
    shipped = contents.read_stored(Upload("x", COMMITTED.read_bytes())).settings["options"]
    of_add_in = re.search(r'--options ""(.*?)""', add_in.modules()["BmsHost"])[1]
    own = xlbms.stationary(preset, 0.1, None, "years=20; lapse=0.1").tolist()
    assert [xlbms.stationary(preset, 0.1, None, each).tolist() for each in (shipped, of_add_in)] == [own, own]


def test_the_caption_of_the_lowest_error_stands_over_it():
    sheet = openpyxl.load_workbook(COMMITTED, data_only=True)["Methods"]
    errors = {sheet.cell(6, column).value: sheet.cell(8, column).value for column in (3, 4, 5, 6, 7, 9)}
    lowest, second, *_ = sorted(errors, key=errors.get)
    assert "lower still" in lowest
    assert second.startswith("The lowest error if the base stays")


def test_code_names_buttons_and_named_ranges_all_lead_somewhere(parts):
    modules = sources(COMMITTED)
    code, text = (
        "\n".join(modules.values()),
        b"".join(content for name, content in parts.items() if not name.endswith(".bin")).decode(),
    )
    code_names = re.findall(r'codeName="(\w+)"', text)
    assert len(set(code_names)) == 1 + sum(name.startswith("xl/worksheets/sheet") for name in parts)
    assert set(code_names) <= set(modules)
    callbacks, buttons = re.findall(r'onAction="(\w+)"', text), re.findall(r"<x:FmlaMacro>\[0\]!(\w+)<", text)
    assert len(callbacks) == len(buttons) == len(WORKBOOK.buttons)
    assert all(f"Public Sub {name}(ByVal control As Object)" in code for name in callbacks)
    assert all(f"Public Sub {name}()" in code for name in buttons)
    used = {*re.findall(r'Named(?:Range|Text)\("(\w+)"\)', code), *SHARED_RANGES}
    assert used <= set(re.findall(r'<definedName name="(\w+)"', text))


def test_nothing_is_volatile_recalculated_on_opening_or_personal(parts):
    text = b"".join(parts.values()).decode("latin-1") + "\n".join(sources(COMMITTED).values())
    assert not re.search(
        r"\b(OFFSET|INDIRECT|NOW|TODAY|RAND|CELL|INFO)\(|Application\.Volatile|fullCalcOnLoad|XLBMS_", text
    )
    assert not re.search(rf"[>/\\]{re.escape(getpass.getuser())}[</\\]|{re.escape(str(ROOT))}|xlwings\.conf", text)
    with ExcelFile(COMMITTED) as file:
        assert {reference.name for reference in file.references()} <= {"stdole", "Office"}


def test_every_formula_has_a_cached_value_and_every_function_an_example():
    formulas, values = (openpyxl.load_workbook(COMMITTED, data_only=only) for only in (False, True))
    cells = [
        (cell, values[sheet.title][cell.coordinate])
        for sheet in formulas
        for row in sheet
        for cell in row
        if cell.data_type == "f"
    ]
    errors = {(cell.parent.title, cell.value[-5:]) for cell, cached in cells if cached.data_type == "e"}
    assert errors == {("Workings", "NA())")}  # the gaps in a chart's line, where nothing has been typed
    examples = " ".join(cell.value.text for cell, _ in cells if cell.parent.title == "Functions")
    assert all(f"={name}(" in examples for name in FUNCTIONS)
    assert 0 < values["Paper"]["F4"].value < 0.001


def test_the_libreoffice_workbook_differs_only_in_its_transport():
    excel, libreoffice = build.modules(), build.modules(libreoffice=True)
    assert [name for name in {*excel, *libreoffice} if excel[name] != libreoffice[name]] == ["BmsTransport"]


def test_both_static_checkers_pass_and_would_notice_a_fault(tmp_path, python_add_in):
    # vbalidator takes a module named ThisWorkbook for the whole object, and lacks two of VBA's own procedures.
    missing = "Function GetSetting(a, b, c, d)\r\nEnd Function\r\nSub SaveSetting(a, b, c, d)\r\nEnd Sub\r\n"
    projects = {"workbook": build.modules(), "add-in": add_in.modules(), "python": macros.written("python")}
    for project, modules in projects.items():
        (tmp_path / project).mkdir()
        for name, source in {**modules, "Missing": missing}.items():
            name = name.replace("ThisWorkbook", "Events")
            kind = "cls" if name.endswith("Events") else "bas"
            (tmp_path / project / f"{name}.{kind}").write_text(f'Attribute VB_Name = "{name}"\n{source}')

    def faults(tool, *arguments):
        script = f"importlib.metadata.entry_points(group='console_scripts')['{tool}']"
        main = f"import importlib.metadata; raise SystemExit({script}.load()())"
        command = [sys.executable, "-Xutf8", "-c", main, *arguments]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=tmp_path)
        return done.returncode and done.stdout

    assert not faults("pyvbaanalysis", COMMITTED, COMMITTED.with_suffix(".xlam"), python_add_in)
    for project in projects:
        assert not faults("vbalidator", tmp_path / project, "--host", "excel")
    (faulty := tmp_path / "Faulty.bas").write_text(
        'Attribute VB_Name = "Faulty"\nOption Explicit\nSub Broken()\n    Debug.Print undeclared\nEnd Sub\n'
    )
    assert "undeclared" in faults("pyvbaanalysis", faulty, "--whole-project")
    assert "undeclared" in faults("vbalidator", faulty, "--host", "excel")


def test_a_workbook_gives_back_its_data_and_settings():
    report, stored = small().report, contents.read_stored(Upload("x", live_workbook(small())))
    settings = Settings.of(stored.settings)
    assert settings == Settings(report.fit.reading, report.fit.fitting, report.rating)
    assert read_history(stored.data, settings.reading).fingerprint == report.fit.history.fingerprint


def test_the_data_sheets_keep_text_as_text_and_make_numbers_numbers():
    policies = (
        simulated(3, 1)
        .assign(policy=["007", "7", "1E5"], area=["=1+1", "01", "1"], exposure="0,5")
        .drop(columns=["claims", "amount"])
    )
    listed = [["policy", "year", "amount"], ["007", 2019, "1.200,50"]]
    sheets = contents.data_sheets(
        Upload("x", policies.to_csv(index=False, sep=";").encode()), DataSettings(factors="area"), listed
    )
    book = openpyxl.load_workbook(io.BytesIO(live_workbook(contents.Contents(small().report, *sheets))))
    assert list(book["Data"].values)[1:] == [
        ("007", 2019, "=1+1", 0.5),
        ("7", 2019, "01", 0.5),
        ("1E5", 2019, "1", 0.5),
    ]
    assert book["Data"]["C2"].data_type == "s"
    assert list(book["Claims list"].values)[1] == ("007", 2019, 1200.5)


def test_a_later_format_and_an_address_with_a_password_are_refused(monkeypatch):
    monkeypatch.setattr(contents, "FORMAT", 0)
    with pytest.raises(InputError, match="Upgrade xlbms"):
        contents.read_stored(Upload("x", COMMITTED.read_bytes()))
    with pytest.raises(InputError, match="not a plain address"):
        live_workbook(small(), "https://ann:secret@bms.example")


@pytest.mark.usefixtures("few_draws")
def test_a_current_scale_that_is_a_table_is_shown_as_one():
    table = [
        ["level", "0", "1+", "premium", "entry"],
        ["low", "low", "high", 70, ""],
        ["high", "low", "high", 100, "x"],
    ]
    report = xlbms.analyse(small().report.fit, "6:-1/+2", "joint", "entry=2; years=9", from_scale=table)
    content = live_workbook(contents.Contents(report, small().data))
    book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    assert (book["Scale"]["B4"].value, book["Scale"]["K31"].value) == ("6:-1/+2", "table")
    assert [book["Scale"][f"U{row}"].value for row in (4, 5, 6)] == ["level", "low", "high"]
    assert book["Scale"]["K34"].value > 0
    stored = contents.read_stored(Upload("BMS.xlsm", content))
    assert Settings.of(stored.settings).rating.from_scale == report.rating.from_scale


def test_the_path_to_a_quote_comes_first_and_only_the_everyday_settings_are_in_view():
    book = openpyxl.load_workbook(COMMITTED)
    assert book.sheetnames[:7] == ["Start", "Data", "Settings", "Fit", "Scale", "Tariff", "Quote"]

    def in_view(sheet):
        return {row[1].value for row in sheet.iter_rows(min_row=6) if not sheet.row_dimensions[row[0].row].hidden}

    assert in_view(book["Settings"]) == {None, "factors", "numeric", "smooth", "bands", "base", "trend", "counts"}
    # Its priors are not the default ones, so they must not be folded away.
    assert "priors" in in_view(openpyxl.load_workbook(io.BytesIO(live_workbook(small())))["Settings"])


def test_every_level_axis_ends_at_the_last_level(parts):
    charts = [content for name, content in parts.items() if name.startswith("xl/charts/chart")]
    assert [b"<c:dateAx>" in chart for chart in charts] == [True] * 4
    places = openpyxl.load_workbook(COMMITTED, data_only=True)["Workings"]["A6:A65"]
    assert [cell.value.day for (cell,) in places] == [*range(1, 10), *[10] * 51]
