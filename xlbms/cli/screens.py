"""What a report shows in the terminal: the answer first."""

from dataclasses import replace
from itertools import zip_longest

from rich.cells import cell_len

from xlbms.cli import display
from xlbms.common import console
from xlbms.exhibits.defaults import Default
from xlbms.exhibits.table import Table
from xlbms.report.report import Report

_SCORES = ("premium", "deviance", "fall", "fall_lower", "fall_upper", "gini", "actual_over_expected")
# The tables of the full report, with their columns where the terminal cannot hold them all.
_SHOWN = {
    "scale": None,
    "metrics": ("method", "hmse", "balance", "lowest_class_balance", "highest_class_balance", "monotone"),
    "forecast": None,
    "holdout": _SCORES,
    "backtest": _SCORES,
    "search": ("rule", "hmse", "over_best"),
    "switching": ("by", "group", "policies", "winners", "losers", "change", "lowest", "highest"),
    "projection": None,
    "base_rates": ("factor", "level", "multiplier", "policies", "premium", "expected_claims", "burning_cost"),
}
_MOST_ROWS, _WIDTH = 13, 100


def full(report: Report) -> None:
    alarm = report.fit.alarm
    display.answer(report.headlines, report.wording)
    display.show(report.tables["parameters"], alarm=alarm)
    console.say(f"Engine {report.record['Engine']}. DIC {report.record['DIC']}.")
    for name, columns in (({"rule": None} if "search" in report.tables else {}) | _SHOWN).items():
        if name in report.tables:
            display.show(report.tables[name], columns, alarm)
    console.say()
    for sentence in report.details:
        console.say(sentence)


def short(report: Report) -> None:
    """One screen: the figures and the warnings, the two tables, and what was chosen from the data."""
    display.answer(report.headlines, report.wording)
    if "base_rates" in report.tables:
        factors = _cut(report.tables["base_rates"], ("factor", "level", "multiplier", "current"))
        levels = _cut(report.tables["next_levels"], ("level", "relativity", "policies", "current"))
        print()
        _side_by_side(factors, levels)
    if "defaults" in report:
        defaults = [Default(*row) for row in report["defaults"].to_numpy().tolist()]
        console.say(
            "Chosen for you: " + "; ".join(f"{each.what} {each.value} ({each.override})" for each in defaults) + "."
        )


def dependence(report: Report) -> None:
    """The paper's finding: the relativities of its optimum, with and without the dependence."""
    levels, relativities = report.steps.methods.levels, report.steps.methods.relativities
    rho = levels.effects.rho or 0.0
    without, with_it = (relativities[name] for name in ("indep", "dep"))
    rows = {
        "Level": [str(each) for each in levels.scale.spoken],
        "Independent": [f"{each:.2f}" for each in without],
        "Dependent": [f"{each:.2f}" for each in with_it],
        "Change": [f"{each:+z.0%}" for each in with_it / without - 1],
    }
    console.say(
        f"Here those who claim more often have {'smaller' if rho < 0 else 'larger'} claims (rho = "
        f"{rho:.2f}). That moves the paper's relativities on the scale {levels.scale.name}:"
    )
    console.say()
    console.say_labelled({label: "".join(cell.rjust(6) for cell in cells) for label, cells in rows.items()})
    console.say()


def _cut(table: Table, columns: tuple[str, ...]) -> list[str]:
    more = len(table.frame) - _MOST_ROWS
    if more <= 1:
        return display.lines_of(table, columns)
    lines = display.lines_of(replace(table, frame=table.frame.iloc[:_MOST_ROWS]), columns)
    return [*lines, f"... and {more} more in --save and --out"]


def _side_by_side(left: list[str], right: list[str]) -> None:
    width = max(map(cell_len, left)) + 6
    if width + max(map(cell_len, right)) > _WIDTH:
        left, right = [*left, "", *right], []
    for first, second in zip_longest(left, right, fillvalue=""):
        print((first + " " * (width - cell_len(first)) + second).rstrip())
