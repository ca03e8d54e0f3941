"""The Scale and Design sheets.

Their tables are array formulas of the greatest possible height, blank past the last level, so that they
follow a change of rule in every version of Excel.
"""

from dataclasses import replace
from typing import Any

from xlbms.common.cells import NOT_AVAILABLE, ErrorCell, Grid
from xlbms.ratemaking.plan import EXPERIENCE, Plan
from xlbms.rating.methods import CHOICES, EXPLAINED, FIXED_BASE, JOINT, METHODS, method_title
from xlbms.report.tables import FINE_SHARE, RATIO, SHARE, sized_format
from xlbms.scales.presets import PRESETS
from xlbms.settings import Rating
from xlbms.workbook.book import Area, Formula, Sheet
from xlbms.workbook.charts import PLACE_AXIS, RELATIVITY_AXIS, ROWS, SHARE_AXIS, Series, add_chart
from xlbms.workbook.live import rules
from xlbms.workbook.live.calls import Names
from xlbms.workbook.live.fitted import titled
from xlbms.workbook.live.inputs import drop_down

_MODEL = ("Scale_Used", "Classes", "Effects")
_RULES = ["10:-1/+1", "10:-1/+2", "10:-1/+3", "6:-1/top", "10:-1/+2; wait=1", rules.TABLE, "search:10", *PRESETS]
_MEASURES = {
    "balance": ("Balance", SHARE),
    "mean_relativity": ("Mean relativity", RATIO),
    "monotone": ("Never falls", '"yes";;"NO"'),
}
# The rows hold France's 301 levels.
_TOP, _ROWS, _POINTS = 13, 310, 100


class Plots:
    """What the charts read, on a hidden sheet. It repeats the last level, or skips some of a very long scale."""

    def __init__(self, sheet: Sheet, levels: int) -> None:
        self.sheet, self.columns = sheet, 0
        shown, spaces = min(levels, _ROWS), _POINTS - 1
        self.places = [min(1 + int(n * max(1, (shown - 1) / spaces) + 0.5), shown) for n in range(_POINTS)]
        count = f"MIN(IFERROR(Level_Count,1),{_ROWS})"
        self.x = self._add(
            [
                Formula(f"=MIN(1+ROUND({n}*MAX(1,({count}-1)/{spaces}),0),{count})", place)
                for n, place in enumerate(self.places)
            ]
        )

    def series(self, title: str, name: str, values: list[Any], kind: str = "line") -> Series:
        cells = []
        for n, place in enumerate(self.places):
            cell, value = f"INDEX({name},A{self.x.row + n + 1})", values[place - 1]
            cells.append(
                Formula(f"=IF(ISNUMBER({cell}),{cell},NA())", value if isinstance(value, float) else NOT_AVAILABLE)
            )
        return Series(title, self.x, self._add(cells), kind)

    def _add(self, cells: list[Formula]) -> Area:
        self.columns += 1
        return self.sheet.grid(5, self.columns - 1, [[cell] for cell in cells])


class ScaleSheets:
    def __init__(self, names: Names, rating: Rating, own: Grid) -> None:
        self.names, self.book, self.rating, self.own = names, names.book, rating, own
        self.options = Plan.of(rating).options
        self.book.file.define_name("Model_Method", f'=IF(TRIM(Design_Method)="{EXPERIENCE}","{JOINT}",Design_Method)')
        names.values["Model_Method"] = [[Plan.of(rating).model_method]]
        self.scale, self.design = self._scale(), self._design()

    def add_workings(self, hidden: Sheet) -> None:
        self.book.name("Scale_Used", hidden.grid(2, 3, [["scale", self.used]]).part(1))
        plots = Plots(hidden, self.levels)

        def series(title: str, name: str, kind: str = "line") -> Series:
            return plots.series(title, name, [row[0] for row in self.names.values[name]], kind)

        methods = [series(method_title(method), f"Scale_{method.title()}") for method in METHODS]
        add_chart(
            self.scale,
            (3, 10),
            "Relativities",
            PLACE_AXIS,
            RELATIVITY_AXIS,
            [*methods, series("Your own", "Scale_Own", "dashed")],
        )
        add_chart(
            self.scale,
            (3 + ROWS, 10),
            "Level distribution",
            (PLACE_AXIS[0], PLACE_AXIS[1] | {"min": 0}),  # room for the first bar
            SHARE_AXIS,
            [series("share", "Scale_Share", "bars")],
        )
        both = [series("unconstrained", "Design_Free"), series("constrained", "Design_Scale")]
        add_chart(self.design, (_TOP + 6, 6), "What the constraints change", PLACE_AXIS, RELATIVITY_AXIS, both)

    def _input(self, sheet: Sheet, row: int, title: str, name: str, value: str, hint: str | Formula) -> Area:
        sheet.put(row, 0, title, self.book.style("label"))
        sheet.cells.merge_range(row, 1, row, 3, "", self.book.style("input", "@"))
        sheet.put(row, 4, hint, self.book.style("note", text_wrap=False, indent=1, align="left"))
        return self.names.define(name, sheet.put(row, 1, value, self.book.style("input", "@")), [[value]])

    def _column(self, sheet: Sheet, column: int, name: str, call: tuple[str, Grid], number_format: str) -> None:
        text, rows = call
        # One error fills the whole array.
        rows = rows * self.levels if len(rows) == 1 else rows
        rows = [*rows, *[[""]] * _ROWS][:_ROWS]
        area = sheet.array(
            _TOP,
            column,
            f'=IF(Scale_Levels="","",{text})',
            rows,
            self.book.style("plain", number_format, align="right"),
        )
        self.names.define(name, area, rows)

    def _measures(self, sheet: Sheet, column: int, relativities: str, options: str, guard: str = "{}") -> Any:
        """HMSE and the other measures of one column of relativities; returns the HMSE."""
        text, ((hmse,),) = self.names.call("BMS_HMSE", *_MODEL, relativities, options)
        money = "General" if isinstance(hmse, ErrorCell) else sized_format(hmse)
        sheet.put(
            _TOP - 6, column, Formula("=" + guard.format(text), hmse), self.book.style("plain", money, align="right")
        )
        text, rows = self.names.call("BMS_METRICS", *_MODEL, relativities, options)
        for row, (name, (_, number_format)) in enumerate(_MEASURES.items(), _TOP - 5):
            value = dict(rows)[name] if len(rows) > 1 else rows[0][0]
            formula = Formula("=" + guard.format(f'VLOOKUP("{name}",{text},2,FALSE)'), value)
            sheet.put(row, column, formula, self.book.style("plain", number_format, align="right"))
        return hmse

    def _frame(self, sheet: Sheet, titles: list[str], last_column: int) -> None:
        sheet.header(_TOP - 7, 0, ["", "", *titles])
        sheet.grid(_TOP - 6, 0, [["HMSE"], *([title] for title, _ in _MEASURES.values())], self.book.style("label"))
        sheet.header(_TOP - 1, 0, ["level", "share", *titles])
        sheet.cells.print_area(0, 0, _TOP + 28, last_column)

    def _scale(self) -> Sheet:
        names, book = self.names, self.book
        note = (
            "Unless the scale has labels, level 1 is the best. HMSE is the pricing error in currency squared. "
            "The balance is expected premium over expected claims. "
            "joint goes with a base factor for each class, as on the By class sheet."
        )
        sheet = titled(names, "Scale", "Optimal relativities", [17, 10, *[16] * 7, 3], note, 9)
        (typed, _), table = rules.typed_rules(self.rating)
        hint = "A rule, a preset, search:10, or the word table for your own table at U4."
        rule = self._input(sheet, 3, "Rule", "Scale_Rule", typed, hint)
        rules.add_own_table(names, sheet, table)
        self.used = rules.scale_used(names, self.rating)
        names.values["Scale_Used"] = [[self.used.value]]
        listing, labels = names.call("BMS_LEVELS", "Scale_Used")
        self.levels = len(labels)
        drop_down(sheet, rule, _RULES, strict=False)
        self._input(
            sheet, 4, "Age mix", "Age_Mix", str(self.options.age_mix), "Blank, or as entry=5; years=20; lapse=0.1"
        )
        self._frame(sheet, [*map(method_title, FIXED_BASE), "Your own", method_title(JOINT)], 18)
        helps = [
            *(EXPLAINED[method][1] for method in FIXED_BASE),
            "Type a relativity for each level.",
            EXPLAINED[JOINT][1],
        ]
        sheet.grid(_TOP - 8, 2, [helps], book.style("note", font_size=8, align="right", valign="bottom", indent=1))
        for row, height in ((_TOP - 8, 62), (_TOP - 7, 32), (_TOP - 1, 32)):
            sheet.cells.set_row(row, height)
        book.name("Level_Count", sheet.put(_TOP - 2, 1, Formula(f"=ROWS({listing})", self.levels)))
        sheet.put(_TOP - 2, 0, "Levels", book.style("label"))
        cut = f"Only the first {_ROWS} are shown."
        over = Formula(f'=IF(Level_Count>{_ROWS},"{cut}","")', cut if self.levels > _ROWS else "")
        sheet.put(_TOP - 2, 2, over, book.style("alarm", text_wrap=False))
        position = "ROW(Scale_Own)-ROW(INDEX(Scale_Own,1))+1"
        levels: Grid = [*labels, *[[""]] * _ROWS][:_ROWS]
        area = sheet.array(
            _TOP, 0, f'=IF({position}<=IFERROR(Level_Count,1),{listing},"")', levels, book.style("plain", align="right")
        )
        names.define("Scale_Levels", area, levels)
        self._column(sheet, 1, "Scale_Share", names.call("BMS_STATIONARY", *_MODEL, "Age_Mix"), FINE_SHARE)
        for column, method in (*enumerate(FIXED_BASE, 2), (8, JOINT)):
            self._column(
                sheet,
                column,
                f"Scale_{method.title()}",
                names.call("BMS_RELATIVITY", *_MODEL, method, "Age_Mix"),
                RATIO,
            )
            self._measures(sheet, column, method, "Age_Mix")

        own = [[round(r, 2) if isinstance(r, float) else 1.0 if r else None] for (r,) in names.values["Scale_Fair"]]
        own = [*self.own, *[[None]] * _ROWS][:_ROWS] if self.own else own
        area = names.define(
            "Scale_Own", sheet.grid(_TOP, 7, own, book.style("plain", RATIO, font_color="#0000FF")), own
        )
        shade = book.file.add_format({"bg_color": "#FFF9E5"})
        sheet.cells.conditional_format(
            *area.corners, {"type": "formula", "criteria": f'=$A{_TOP + 1}<>""', "format": shade}
        )
        self._measures(sheet, 7, "Scale_Own", "Age_Mix", 'IF(COUNT(Scale_Own)=Level_Count,{},"one per level")')
        return sheet

    def _method_help(self) -> Formula:
        helps = {method: f"{title}. {text}" for method, (title, text) in EXPLAINED.items()}
        helps[EXPERIENCE] = "A fit corrects joint by each level's claims, on the Tariff sheet. This sheet shows joint."
        names, texts = (",".join(f'"{each}"' for each in part) for part in (helps, helps.values()))
        text = f'=IFERROR(INDEX({{{texts}}},1,MATCH(Design_Method,{{{names}}},0)),"Choose a method from the list.")'
        return Formula(text, helps[self.rating.method])

    def _design(self) -> Sheet:
        names, book = self.names, self.book
        note = "Turn an optimum into a scale that can be sold. The rule and the age mix are those of the Scale sheet."
        sheet = titled(names, "Design", "Design a scale", [17, 10, 16, 16, 16, 3, 25, 30, 38, 10], note, 10)
        drop_down(
            sheet,
            self._input(
                sheet,
                3,
                "Method",
                "Design_Method",
                self.rating.method,
                self._method_help(),
            ),
            [*CHOICES, EXPERIENCE],
        )
        constraints = str(replace(self.options, entry=None, years=None, lapse=None, tenure=None, by_class=False))
        hint = "Such as: monotone; min_step=0.02; min=0.5; max=2; max_rise=0.3; linear; unit=5; balanced; rebase"
        self._input(sheet, 4, "Constraints", "Design_Constraints", constraints, hint)
        joined = f"{constraints};{names.values['Age_Mix'][0][0]}"
        book.file.define_name("Design_Options", '=Design_Constraints&";"&Age_Mix')
        names.values["Design_Options"] = [[joined]]
        self._frame(sheet, ["unconstrained", "constrained", "change"], 9)
        sheet.array(_TOP, 0, "=Scale_Levels", names.values["Scale_Levels"], book.style("plain", align="right"))
        sheet.array(_TOP, 1, "=Scale_Share", names.values["Scale_Share"], book.style("plain", FINE_SHARE))
        errors = []
        for column, (name, options) in enumerate((("Design_Free", "Age_Mix"), ("Design_Scale", "Design_Options")), 2):
            self._column(sheet, column, name, names.call("BMS_RELATIVITY", *_MODEL, "Model_Method", options), RATIO)
            errors.append(self._measures(sheet, column, "Model_Method", options))
        pairs = zip(names.values["Design_Free"][: self.levels], names.values["Design_Scale"], strict=False)
        changes = [[_first_error(free, held) or round(held - free, 3)] for (free,), (held,) in pairs]
        self._column(sheet, 4, "Design_Change", ("ROUND(Design_Scale-Design_Free,3)", changes), "+0.000;-0.000;0.000")
        cost = _first_error(*errors[::-1]) or (errors[1] / errors[0] - 1 if errors[0] else ErrorCell("#DIV/0!"))
        cell = sheet.put(
            _TOP - 6, 4, Formula(f"=D{_TOP - 5}/C{_TOP - 5}-1", cost), book.style("label", "+0.00%;-0.00%;0.00%")
        )
        book.name("Design_Cost", cell)
        return sheet


def _first_error(*cells: Any) -> ErrorCell | None:
    return next((cell for cell in cells if isinstance(cell, ErrorCell)), None)
