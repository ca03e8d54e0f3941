"""Every worksheet function, declared once.

The xlwings UDFs, the server's routes, the VBA wrappers, Excel's argument help and the reference pages
all come from this table.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from xlbms.common.cells import Grid
from xlbms.common.errors import InputError
from xlbms.functions import arguments as read
from xlbms.functions import policies, quotes
from xlbms.functions.function import Argument, Function, with_header
from xlbms.model.effects import Effects
from xlbms.model.moments import class_moments
from xlbms.model.portfolio import Portfolio
from xlbms.rating import dynamics, metrics, relativities
from xlbms.rating.options import Options
from xlbms.rating.search.search import search
from xlbms.rating.thresholds import threshold
from xlbms.scales.presets import CAUTION, preset
from xlbms.scales.scale import Scale, as_rows, as_text
from xlbms.tariff.table import from_table

_LONGEST_TEXT = 32_767
SCALE = Argument(
    "scale",
    read.scale,
    "Text such as 10:-1/+2 or 6:-1/top; wait=1, a preset's name, or a table of next levels: headed level, 0, 1, 2+ "
    "with your own labels, or bare with levels from 1.",
)
CLASSES = Argument(
    "classes",
    read.classes,
    "A table headed weight, frequency and, optionally, severity; those three with no header; or one frequency.",
)
EFFECTS = Argument("effects", read.effects, "Name and value rows, such as sigma1_sq, sigma2_sq, rho and inv_psi.")
METHOD = Argument(
    "method",
    read.single,
    "dep (the default), indep, tan, norberg, fair, joint, or own for the scale's premiums. Use joint with BMS_BASE.",
    required=False,
)
OPTIONS = Argument(
    "options",
    read.options,
    "Constraints and a tenure mix, as name and value rows or as text such as balanced; monotone; max=3.",
    required=False,
)
RELATIVITIES = Argument(
    "relativities",
    read.relativities,
    "A column with one relativity per level, a method's name, or own for the scale's premiums. The default is dep.",
    required=False,
    allow_na=True,
)
FREQUENCY = Argument("frequency", read.single, "The expected number of claims in a year.")
MODEL = (SCALE, CLASSES, EFFECTS)

# The ranges that the examples name.
EXAMPLE_RANGES: dict[str, Grid] = {
    "Example_Classes": [
        ["area", "weight", "frequency", "severity"],
        ["Rural", 600, 0.1, 2400],
        ["Town", 300, 0.3, 2000],
        ["City", 100, 0.5, 1800],
    ],
    "Example_Effects": [["sigma1_sq", 0.992], ["sigma2_sq", 0.293], ["rho", -0.447], ["inv_psi", 0.67]],
    "Example_Premiums": [[450], [550], [620], [700], [750], [1000]],
    "Example_History": [[0, 1, 0, 0]],
    "Example_Policies": [["area", "level"], ["Rural", 1], ["City", 3]],
    "Example_Tariff": quotes.example_table(),
    "Example_Size": [["law", "lognormal"], ["mean", 2000], ["cv", 1.5]],
    "Example_Scales": [["6:-1/+1"], ["6:-1/top"], ["brazil"]],
}
_EXAMPLE = ("6:-1/+2", "Example_Classes", "Example_Effects")


def _preset(name: str | None = None) -> Grid:
    frame = preset(name).reset_index()
    if name is not None:
        frame["premium_pct"] = frame["premium_pct"].astype(object).where(frame["premium_pct"].notna(), "")
        frame = frame.assign(entry=np.where(frame["entry"], "entry", ""), note=[CAUTION] + [""] * (len(frame) - 1))
    return with_header(frame)


def _search(options: Options | None = None, **given: Any) -> Any:
    found, shown = search(options=options, **given), options and options.show
    if shown == "summary":
        return with_header(found.summary)
    return found.simple.name if shown == "simple" else as_rows(found)


def _as_one_text(scale: Scale) -> str:
    if len(text := as_text(scale)) > _LONGEST_TEXT:
        raise InputError(f"scale: as text it has {len(text):,} letters, more than a cell holds. Give the table itself.")
    return text


def _moments(classes: Portfolio, effects: Effects) -> Grid:
    values = pd.DataFrame(class_moments(classes.frequency, classes.severity, effects))
    return with_header(pd.concat([classes.labels.fillna(""), values], axis=1))


def _efficiency(scale: Scale, frequency: list[Any], relativities: list[Any]) -> Any:
    values = [dynamics.efficiency(scale, rate, relativities) for rate in frequency]
    return values[0] if len(values) == 1 else np.array(values)


_TABLE = (
    Function(
        "BMS_STATIONARY",
        "The share of policies at each level, in the scale's order. With no effects, a class's policies are alike.",
        (SCALE, CLASSES, EFFECTS.optional, OPTIONS),
        relativities.stationary,
        _EXAMPLE,
    ),
    Function(
        "BMS_RELATIVITY",
        "The optimal relativity of each level, in the scale's order; #N/A at a level that nobody reaches.",
        (*MODEL, METHOD, OPTIONS),
        relativities.relativities,
        (*_EXAMPLE, "fair", "balanced; min_step=0.05"),
    ),
    Function(
        "BMS_HMSE",
        "The hypothetical mean square error of the premium, in currency squared.",
        (*MODEL, RELATIVITIES, OPTIONS),
        relativities.hmse,
        (*_EXAMPLE, "tan"),
    ),
    Function(
        "BMS_LEVEL_MOMENTS",
        "By level, the probability and the sums A, B, C, D and F, from which HMSE and balance follow.",
        (*MODEL, OPTIONS),
        relativities.level_moments,
        _EXAMPLE,
    ),
    Function(
        "BMS_SCALE",
        "The next level, with a row per level and a column per claim count from 0; the last means or more. A scale "
        "with labels, memory or large claims has a header.",
        (SCALE,),
        as_rows,
        ("6:-1/+2",),
    ),
    Function(
        "BMS_PRESET",
        "A preset's labels, premiums and entry level; with no name, the list. Presets are examples from "
        "secondary sources, not current law.",
        (Argument("name", read.single, "A preset, such as belgium.", required=False),),
        _preset,
        ("malaysia",),
    ),
    Function(
        "BMS_TRANSITION",
        "The probability of moving from the row's level to the column's, for Poisson claims.",
        (
            SCALE,
            FREQUENCY,
            Argument("years", read.single, "The number of years; 1 by default.", required=False),
        ),
        dynamics.transition,
        ("6:-1/+2", 0.1),
    ),
    Function(
        "BMS_MOMENTS",
        "By class, the means, variances, covariances and correlations of the count N, the total S and a claim Y.",
        (replace(CLASSES, read=partial(read.classes, labelled=True)), EFFECTS),
        _moments,
        _EXAMPLE[1:],
    ),
    Function(
        "BMS_METRICS",
        "Name and value rows: the balance, mean relativity, HMSE and other measures of a scale.",
        (*MODEL, RELATIVITIES, OPTIONS),
        lambda **given: [list(row) for row in metrics.metrics(**given).items()],
        (*_EXAMPLE, "dep", "by_class"),
    ),
    Function(
        "BMS_TRANSIENT",
        "The share of new policies at each level after 1, 2, ... years, a row each.",
        (
            *MODEL,
            Argument("years", read.single, "The number of years to follow."),
            Argument("entry", read.vector, "A level, or a share for each level. A preset has its own.", False),
        ),
        dynamics.transient,
        (*_EXAMPLE, 5, 4),
    ),
    Function(
        "BMS_EFFICIENCY",
        "Loimaranta's efficiency: by what percentage the long-run premium rises with 1% more Poisson claims.",
        (
            SCALE,
            Argument("frequency", read.vector, "The expected number of claims in a year, or a column of them."),
            Argument("relativities", read.relativities, "One relativity or premium per level, or own.", allow_na=True),
        ),
        _efficiency,
        ("6:-1/top", 0.1, "Example_Premiums"),
    ),
    Function(
        "BMS_PREMIUM",
        "The Bayesian factor on frequency times severity, given a claims history. With no history it is "
        "not 1 under dependence. Columns with a row for each policy give a column of factors.",
        (
            Argument("frequency", read.Rows, "The expected number of claims in a year, or a column of them."),
            EFFECTS,
            Argument(
                "claims",
                read.Rows,
                "A row of yearly claim counts, or their total over years. In a row for each policy, a blank year is "
                "skipped.",
                False,
            ),
            Argument("years", read.Rows, "The years that a total covers.", False),
            Argument("amount", read.Rows, "The total cost of those claims. 0 tells nothing of severity.", False),
            Argument("severity", read.Rows, "The class's mean claim size; needed with an amount.", False),
        ),
        policies.premium_factors,
        (0.1, "Example_Effects", "Example_History", 4, 3500, 2400),
    ),
    Function(
        "BMS_LEVEL",
        "The level after a row of yearly claim counts; a column of levels for many rows.",
        (
            SCALE,
            Argument(
                "history",
                read.table,
                "Yearly claim counts, the earliest first. A blank year is skipped. Under large, write 2 (1 large).",
                False,
            ),
            Argument(
                "entry", read.one_or_each, "The starting level, or one for each row. A preset has its own.", False
            ),
        ),
        policies.levels,
        ("6:-1/+2", "Example_History", 4),
    ),
    Function(
        "BMS_THRESHOLD",
        "By level, the claim size below which a policyholder does better to pay it themselves.",
        (
            SCALE,
            FREQUENCY,
            Argument("premiums", read.vector, "The premium of each level, in currency."),
            Argument("discount", read.single, "The yearly interest rate, such as 0.05."),
            Argument(
                "severity",
                read.claim_size,
                "Name and value rows law, mean and cv, for Lemaire's algorithm.",
                False,
            ),
        ),
        threshold,
        ("6:-1/top", 0.1, "Example_Premiums", 0.05, "Example_Size"),
    ),
    Function(
        "BMS_COMPARE",
        "Candidate scales ranked by HMSE, the best first, with their metrics.",
        (
            Argument("scales", read.vector, "A column of scale texts or preset names."),
            CLASSES,
            EFFECTS,
            METHOD,
            OPTIONS,
        ),
        lambda **given: with_header(metrics.compare(**given)),
        ("Example_Scales", *_EXAMPLE[1:]),
    ),
    Function(
        "BMS_BASE",
        "A factor for each class. Frequency times severity times this factor times the relativities collects the "
        "class's expected claims.",
        (*MODEL, RELATIVITIES, OPTIONS),
        relativities.base_factors,
        (*_EXAMPLE, "joint", "monotone; unit=3"),
    ),
    Function(
        "BMS_SEARCH",
        "The best transition table found, in the form of BMS_SCALE. The option show=summary sets it beside the best "
        "simple rule, and show=simple gives that rule. It takes seconds.",
        (CLASSES, EFFECTS, Argument("levels", read.single, "The number of levels, from 2 to 30."), METHOD, OPTIONS),
        _search,
        (*_EXAMPLE[1:], 3, "joint", "monotone; claims=2"),
    ),
    Function(
        "BMS_LEVELS",
        "A column with what results call each level, in their order.",
        (SCALE,),
        lambda scale: scale.index.to_series(),
        ("india",),
    ),
    Function(
        "BMS_RULE",
        "A scale as one text, which every function takes in its place.",
        (SCALE,),
        _as_one_text,
        ("6:-1/+2; WAIT = 1",),
    ),
    Function(
        "BMS_QUOTE",
        "The premium of each policy under a tariff, as a column. A row with no level is new business.",
        (
            Argument("tariff", from_table, "A range that holds the tariff, such as Tariff_Table in BMS.xlsm."),
            Argument(
                "policies", read.as_given, "A table with a header: the rating factors, and any level or exposure."
            ),
            Argument("result", read.single, "premium (the default), gross_premium, base_premium or relativity.", False),
        ),
        quotes.premiums,
        ("Example_Tariff", "Example_Policies"),
    ),
)
FUNCTIONS = {function.name: function for function in _TABLE}


def example_cells(function: Function) -> Grid:
    """The result of the function's example."""
    return function.cells([EXAMPLE_RANGES.get(value, value) for value in function.example])
