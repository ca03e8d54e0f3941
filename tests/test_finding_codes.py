"""The code, its table of findings and the manual name the same findings."""

import ast
import runpy
from pathlib import Path

from xlbms.common.finding import Finding
from xlbms.common.finding_codes import KINDS

ROOT = Path(__file__).parents[1]
STATEMENTS = {"tariff", "rate_change"}
# The codes that are put together from parts.
COMPOSED = {
    "f'{what}_year'": {"frequency_year", "size_year"},
    "f'{what}_trend'": {"frequency_trend", "size_trend"},
    "f'backtest_{each.code}'": {"backtest_not_converged", "backtest_no_scale"},
}


def raised_codes():
    nodes = [node for path in (ROOT / "xlbms").rglob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    constants = {
        ast.unparse(name): value.value
        for node in nodes
        if isinstance(node, ast.Assign)
        for name, value in zip(*(getattr(side, "elts", [side]) for side in (node.targets[0], node.value)), strict=False)
        if isinstance(value, ast.Constant)
    }
    for call in (node for node in nodes if isinstance(node, ast.Call) and node.args):
        if (name := ast.unparse(call.func)) in ("Finding", "_finding") or name.endswith("findings.warn"):
            first = call.args[0]
            if isinstance(first, ast.JoinedStr):
                yield from COMPOSED[ast.unparse(first)]
            elif isinstance(first, ast.Constant):
                yield first.value
            elif isinstance(first, ast.Name) and first.id.isupper():
                yield constants[first.id]


def test_the_table_has_every_code_that_is_raised_and_no_other():
    assert set(raised_codes()) - STATEMENTS == set(KINDS)


def test_a_finding_takes_its_severity_from_the_table():
    assert [Finding(code, "").severity for code in ("no_scale", "steep_scale", "thin_level")] == [
        "error",
        "warning",
        "note",
    ]


def test_the_manual_s_page_is_written_from_the_table():
    script = runpy.run_path(str(ROOT / "docs" / "write_findings.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "Run python docs/write_findings.py"
