"""What programs and workbooks rely on. A name may be added to public.json, and never changed or removed."""

import dataclasses
import doctest
import inspect
import json
import re
import tomllib
from pathlib import Path

import pytest
import typer
import xlbms_server.cli
from packaging.requirements import Requirement

import xlbms
from tests.support.data import ROOT
from xlbms import cli
from xlbms.functions.reference import reference_page
from xlbms.functions.table import FUNCTIONS
from xlbms.settings import SETTINGS

PINNED = json.loads(Path(__file__).with_name("public.json").read_text("utf-8"))


def python_names():
    found = {}
    for name in xlbms.__all__:
        item = getattr(xlbms, name)
        if inspect.isfunction(item):
            found[name] = " ".join(inspect.signature(item).parameters)
        else:
            found[name] = (
                " ".join(f.name for f in dataclasses.fields(item))
                if name in ("Effects", "Options", "Portfolio", "Scale")
                else ""
            )
    return found


def flags(command, name):
    found = {
        name: " ".join(option for parameter in command.params for option in parameter.opts if option.startswith("--"))
    }
    for title, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{name} {title}")
    return found


def commands():
    return flags(typer.main.get_command(cli.app), "xlbms") | flags(
        typer.main.get_command(xlbms_server.cli.app), "xlbms-server"
    )


def routes(description):
    return sorted(f"{verb.upper()} {path}" for path, verbs in description["paths"].items() for verb in verbs)


def test_the_python_names():
    assert python_names() == PINNED["python"]


def test_the_worksheet_functions():
    assert [function.signature for function in FUNCTIONS.values()] == PINNED["functions"]


def test_the_flags():
    assert commands() == PINNED["commands"]


def test_the_routes(server):
    assert routes(server.client.get("/openapi.json").json()) == PINNED["routes"]


def test_the_reference_page_is_not_stale():
    assert reference_page() in (ROOT / "docs" / "functions.md").read_text("utf-8"), (
        "paste in: python -m xlbms.functions.reference"
    )


def test_the_manual_covers_every_setting_and_its_links_lead_somewhere():
    pages = {path: path.read_text("utf-8") for path in (*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md"))}
    assert [name for name in SETTINGS if f"--{name.replace('_', '-')}" not in "".join(pages.values())] == []
    links = [
        path.parent / link for path, text in pages.items() for link in re.findall(r"\]\((?!https?:)([^)#]+)", text)
    ]
    assert links
    assert [link for link in links if not link.exists()] == []


@pytest.mark.usefixtures("few_draws")
@pytest.mark.filterwarnings("ignore::xlbms.FitWarning")
@pytest.mark.parametrize("name", [name for name in xlbms.__all__ if inspect.isfunction(getattr(xlbms, name))])
def test_each_public_function_describes_its_parameters_and_result_and_its_example_runs(name, tmp_path, monkeypatch):
    function = getattr(xlbms, name)
    text = inspect.getdoc(function)
    assert [each for each in [*inspect.signature(function).parameters, "Returns"] if f"\n{each}: " not in text] == []
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, dict(vars(inspect.getmodule(function))), name, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_an_error_in_python_names_a_keyword_and_keeps_its_kind():
    rows = [["policy", "year", "claims", "Schaden"], ["A", 2024, 1, 5]]
    with pytest.raises(xlbms.DataError) as error:
        xlbms.fit(rows)
    assert 'give amount="none"' in error.value.problems[0]
    assert "--" not in str(error.value)


@pytest.mark.parametrize(
    ("machine", "darwin", "has_wheel"),
    [("arm64", 22, False), ("arm64", 23, True), ("x86_64", 23, False), ("x86_64", 24, True)],
)
def test_a_mac_needs_pyjags_only_where_it_has_a_wheel(machine, darwin, has_wheel):
    """The wheels are as `pip download --platform` finds them. macOS 13 is Darwin 22."""
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    mac = {"sys_platform": "darwin", "platform_machine": machine, "python_version": "3.12"}
    mac["platform_version"] = f"Darwin Kernel Version {darwin}.6.0: Mon Jul 29 21:13:04 PDT 2024; root:xnu"
    assert any(each.marker.evaluate(mac) for each in map(Requirement, listed) if each.name == "pyjags") == has_wheel
