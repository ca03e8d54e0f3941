"""The Model sheet, on which a colleague changes the rule or the model and sees the paper's results follow."""

from dataclasses import asdict
from typing import Any

import numpy as np

from xlbms.common.cells import NOT_AVAILABLE
from xlbms.exhibits.table import FINE_SHARE, RATIO, SHARE, sized_format
from xlbms.model.portfolio import Portfolio
from xlbms.scales.scale import AnyScale
from xlbms.scales.words import Simple
from xlbms.tariff.model import MOST_CLASSES, Model
from xlbms.workbook.book import Area, Book, Formula, Sheet
from xlbms.workbook.charts import AS_DAYS, LIVE_AXIS, RELATIVITY_AXIS, ROWS, Series, add_chart
from xlbms.workbook.plain.workings import MOMENTS, MOST_LEVELS, MOST_YEARS, Inputs, Workings
from xlbms.workbook.quoting.lookup import text

_TOP, _LEVELS_TOP, _LEFT = 4, 8, 3
# A rarer level gets no relativity. While half the grid is this close, the whole of it is within 1e-4.
_RARE, _EVEN_ENOUGH = 1e-6, 0.003
_VARIANCES = (0.02, 4)
# By input: its title, its range, whether it is a whole number, and whether it may be blank.
_INPUTS: dict[str, tuple[str, Any, Any, bool, bool]] = {
    "levels": ("Levels", 2, MOST_LEVELS, True, False),
    "down": ("Steps down after a claim-free year", 1, MOST_LEVELS, True, False),
    "up": ("Steps up for each claim", 1, MOST_LEVELS, True, False),
    "sigma1_sq": ("Variance of the frequency effect", *_VARIANCES, False, False),
    "sigma2_sq": ("Variance of the severity effect", 0, _VARIANCES[1], False, False),
    "rho": ("Correlation of the two", -1, 1, False, False),
    "entry": ("Entry level", 1, "In_Levels", True, False),
    "years": ("Longest tenure in years", 1, MOST_YEARS, True, True),
    "lapse": ("Lapse rate", 0, 1, False, True),
    "count_size": ("Negative binomial size", 0.01, 10_000, False, True),
    "counted": ("Share of claims that count", 0.01, 1, False, False),
}
# By method: the sums whose ratio is the relativity.
_METHODS = {"optimum (dep)": ("B", "C"), "frequency only (indep)": ("G", "C"), "each level pays (fair)": ("F", "D")}
_ROUGH = "These inputs are outside the range in which this sheet is accurate. Use fewer levels, or a tenure mix."
_NOTE = (
    "Nobody is charged these relativities: those that are charged are on Rates. This is the calculation of Oh, Shi and "
    "Ahn, which holds the base premium at frequency x severity and uses the model alone. The tariff sets base rates "
    "too, and follows each level's own claims, so its relativities differ. Leave the tenure and the lapse rate blank "
    "for the steady state, and the size blank for Poisson counts."
)


def add_calculation(book: Book, model: Model, scale: AnyScale) -> None:
    given, classes = _inputs(model, scale), model.portfolio
    sheet = book.sheet(
        "Model", "The paper's calculation, for study only", [34, 12, 3, 9, 11, 15, 15, 15, 3, 11, 11, 12]
    )
    simple = Simple.of(scale)
    is_same = simple and simple == Simple(given.levels, given.down, given.up, 0, 1, given.levels - 1)
    other = "" if is_same else " The tariff's own rule is not of this form, so the sheet starts from another."
    grouped = f" A model with over {MOST_CLASSES} classes has them grouped."
    sheet.paragraph(1, _NOTE + other + grouped, 12, "note")
    hidden = book.sheet("Workings", "Workings of the Model sheet")
    hidden.cells.hide()
    _add_inputs(sheet, given, classes)
    workings = Workings(hidden, given, classes)
    is_shown = workings.sums[:, 0] >= _RARE
    fault = _ROUGH if workings.unevenness[is_shown].max() > _EVEN_ENOUGH else ""
    book.name("Input_Fault", hidden.put(1, 0, Formula(f"={_fault_formula()}", "")))
    is_rough = f"SUMPRODUCT((Sum_Share>={_RARE})*(Unevenness>{_EVEN_ENOUGH}))>0"
    status = f'=IF(Input_Fault<>"",Input_Fault,IF(IFERROR({is_rough},TRUE),{text(_ROUGH)},""))'
    sheet.paragraph(2, Formula(status, fault), 12, "alarm")
    book.name("Model_Status", Area(sheet.name, 2, 0))
    _add_results(sheet, hidden, workings, is_shown & (not fault), bool(fault))


def _inputs(model: Model, scale: AnyScale) -> Inputs:
    effects, simple, levels = model.effects, Simple.of(scale), min(scale.levels, MOST_LEVELS)
    down, up = (simple.down, simple.up) if simple else (1, 2)
    return Inputs(
        levels,
        min(down, MOST_LEVELS),
        min(up, MOST_LEVELS),
        float(np.clip(effects.sigma1_sq or 0, *_VARIANCES)),
        min(effects.sigma2_sq or 0, _VARIANCES[1]),
        effects.rho or 0.0,
        min(scale.entry_or(None), levels),
        model.years and min(model.years, MOST_YEARS),
        model.lapse,
        effects.count_size and min(effects.count_size, 10_000),
        max(effects.counted or 1.0, 0.01),
    )


def _add_inputs(sheet: Sheet, given: Inputs, classes: Portfolio) -> None:
    book = sheet.book
    sheet.header(_TOP, 0, ["The rule and the model", ""], left=1)
    for row, (name, value) in enumerate(asdict(given).items(), _TOP + 1):
        look = book.style("input", "General" if _INPUTS[name][3] else RATIO)
        book.name(f"In_{name.title()}", sheet.grid(row, 0, [[_INPUTS[name][0], value]], [None, look]).part(1))
    sheet.header(_TOP, 9, ["weight", "frequency", "severity"])
    rows = np.column_stack([classes.weight, classes.frequency, classes.severity]).tolist()
    table = sheet.grid(_TOP + 1, 9, rows, [book.style("input", each) for each in (FINE_SHARE, "0.0000", "#,##0.00")])
    for column, name in enumerate(("Weight", "Frequency", "Severity")):
        book.name(f"Class_{name}", table.part(column))


def _fault_formula() -> str:
    """The first input that is out of range, in words."""
    columns = ("Class_Weight", "Class_Frequency", "Class_Severity")
    are_sound = f"AND(COUNT({','.join(columns)})=3*ROWS(Class_Weight),MIN(Class_Weight)>=0,SUM(Class_Weight)>0,"
    are_sound += "MIN(Class_Frequency,Class_Severity)>0,MAX(Class_Frequency)<=1000)"
    formula = f'IF({are_sound},"","Give every class a weight, a frequency up to 1,000 and a severity, all above 0.")'
    for name, (title, low, high, is_whole, may_be_blank) in reversed(_INPUTS.items()):
        cell = f"In_{name.title()}"
        is_sound = f"AND({cell}>={low},{cell}<={high}{f',{cell}=INT({cell})' if is_whole else ''})"
        kind = "a whole number" if is_whole else "a number"
        message = f"{title}: enter {kind} from {low} to {'the number of levels' if high == 'In_Levels' else high}."
        otherwise = f'{cell}=""' if may_be_blank else "FALSE"
        formula = f"IF(IF(ISNUMBER({cell}),{is_sound},{otherwise}),{formula},{text(message)})"
    return formula


def _add_results(sheet: Sheet, hidden: Sheet, workings: Workings, is_shown: Any, is_withheld: bool) -> None:
    book, given, classes = sheet.book, workings.given, workings.classes
    sums = dict(zip(MOMENTS, workings.sums.T, strict=True))
    squared = float(
        classes.weight @ classes.premium**2 * np.exp(given.sigma1_sq + given.sigma2_sq + 4 * workings.covariance)
    )
    of_squared = "SUMPRODUCT(Class_Weight*(Class_Frequency*Class_Severity)^2)/SUM(Class_Weight)"
    of_squared += "*EXP(In_Sigma1_Sq+In_Sigma2_Sq+4*Covariance)"

    def column(position: int, name: str, formula: str, values: Any, shown: Any, condition: str, form: str) -> Area:
        cells = [[float(value) if is_there else ""] for value, is_there in zip(values, shown, strict=True)]
        whole = f'=IF(Model_Status="",IF({condition},{formula},""),"")'
        return book.name(
            name, sheet.array(_LEVELS_TOP, position, whole, cells, book.style("plain", form, align="right"))
        )

    levels = np.arange(1, MOST_LEVELS + 1)
    exists = (levels <= given.levels) & (not is_withheld)
    sheet.header(_TOP, _LEFT, ["", "", *_METHODS])
    sheet.cells.set_row(_TOP, 32)
    sheet.grid(_TOP + 1, _LEFT, [["HMSE"], ["Balance"]], book.style("label"))
    sheet.header(_LEVELS_TOP - 1, _LEFT, ["level", "share", *["relativity"] * len(_METHODS)])
    column(_LEFT, "Model_Level", "From_Level", levels, exists, "From_Level<=In_Levels", "0")
    column(_LEFT + 1, "Model_Share", "Sum_Share", sums["Share"], exists, "From_Level<=In_Levels", FINE_SHARE)
    series = []
    places = [[Formula(f"=MIN({n},MAX(1,IFERROR(N(In_Levels),1)))", min(n, given.levels))] for n in levels.tolist()]
    plotted = hidden.grid(400, 0, places, book.style("plain", AS_DAYS))
    for position, (title, (above, below)) in enumerate(_METHODS.items()):
        name, at = f"Model_{title[title.index('(') + 1 : -1].title()}", _LEFT + 2 + position
        r = (sums["Share"] > 1e-12) * sums[above] / (np.abs(sums[below]) + 1e-200)
        ratio = f"((Sum_Share>1E-12)*Sum_{above}/(ABS(Sum_{below})+1E-200))"
        column(at, name, ratio, r, is_shown, f"Sum_Share>={_RARE}", RATIO)
        hmse = squared - float((2 * r * sums["B"] - r**2 * sums["C"]).sum())
        measures = {
            "HMSE": (f"{of_squared}-SUMPRODUCT(2*{ratio}*Sum_B-{ratio}^2*Sum_C)", hmse, sized_format(hmse)),
            "Balance": (f"SUMPRODUCT({ratio}*Sum_D)/SUM(Sum_F)", float(r @ sums["D"] / sums["F"].sum()), SHARE),
        }
        for row, (measure, (formula, value, form)) in enumerate(measures.items(), _TOP + 1):
            cell = Formula(f'=IF(Model_Status="",{formula},"")', "" if is_withheld else value)
            book.name(f"{name}_{measure}", sheet.put(row, at, cell, book.style("plain", form, align="right")))
        points = [[float(value) if is_there else NOT_AVAILABLE] for value, is_there in zip(r, is_shown, strict=True)]
        series.append(
            Series(title, plotted, hidden.array(400, 1 + position, f"=IF(ISNUMBER({name}),{name},NA())", points))
        )
    axis = "Level (1 is the best)", LIVE_AXIS
    top = _TOP + len(_INPUTS) + 14
    add_chart(sheet, (top, 0), "Relativities", axis, RELATIVITY_AXIS, series, kind="line", width=760)
    sheet.cells.print_area(0, 0, top + ROWS, 11)
    sheet.cells.fit_to_pages(1, 1)
