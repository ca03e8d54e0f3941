"""The Scale sheet, with the rule and the relativities that are charged; and Methods, with the paper's comparison.

Their tables are array formulas of the greatest possible height, blank past the last level, so that they
follow a change of rule in every version of Excel.
"""

from dataclasses import replace
from typing import Any

from xlbms.common.cells import ErrorCell, Grid
from xlbms.exhibits.table import COUNT, FINE_SHARE, RATIO, SHARE, sized_format
from xlbms.ratemaking.scale_spec import EXPERIENCE, ScaleSpec
from xlbms.rating.methods import CHOICES, EXPLAINED, FIXED_BASE, JOINT, METHODS, method_title
from xlbms.scales.presets import PRESETS
from xlbms.settings import TariffSettings
from xlbms.workbook.book import Area, Formula, Sheet
from xlbms.workbook.charts import PLACE_AXIS, RELATIVITY_AXIS, ROWS, SHARE_AXIS, Series, add_chart
from xlbms.workbook.live import rules
from xlbms.workbook.live.calls import Names
from xlbms.workbook.live.fitted import titled
from xlbms.workbook.live.inputs import drop_down
from xlbms.workbook.live.plots import LEVEL_ROWS, Plots
from xlbms.workbook.live.tariff_blocks import EVIDENCE, Figures

_MODEL = ("Scale_Used", "Classes", "Effects")
_RULES = [
    "10:-1/+1",
    "10:-1/+2",
    "10:-1/+3",
    "6:-1/top",
    "10:-1/+2; wait=1",
    rules.TABLE,
    "simple:10",
    "search:10",
    "credibility:10",
    *PRESETS,
]
_MEASURES = {
    "balance": ("Balance", SHARE),
    "mean_relativity": ("Mean relativity", RATIO),
    "monotone": ("Never falls", '"yes";;"NO"'),
}
_TOP, _LIVE = 13, 4
_POSITION = "ROW(Scale_Own)-ROW(INDEX(Scale_Own,1))+1"
_SCALE_NOTE = (
    "The left table is the scale that is charged. The right one is the model's view of the rule that you type, and "
    "follows at once. To charge that rule, press Set Tariff."
)
_METHODS_NOTE = (
    "The paper's methods for the rule and tenure mix of Scale, with no constraints. None of these is the scale that is "
    "charged. HMSE is the pricing error in currency squared, and the balance is expected premium over expected claims."
)


class ScaleSheets:
    def __init__(self, names: Names, rating: TariffSettings, blocks: dict[str, Grid]) -> None:
        self.names, self.book, self.rating, self.blocks = names, names.book, rating, blocks
        self.figures, plan = Figures(*blocks["Fit_Figures"][0]), ScaleSpec.of(rating)
        self.book.file.define_name("Model_Method", f'=IF(TRIM(Design_Method)="{EXPERIENCE}","{JOINT}",Design_Method)')
        names.values["Model_Method"] = [[plan.model_method]]
        widths = [13, 12, 11, 3, 11, 17, 17, 3, 3, 25, 22, 22, 10]
        self.scale = titled(names, "Scale", "The scale", widths, _SCALE_NOTE, 12, is_live=True)
        self._add_inputs(plan)
        self._add_charged()
        self._add_live()
        rules.add_comparison(names, self.scale, rating)
        self.scale.cells.print_area(0, 0, _TOP + 29, 12)
        self.scale.cells.fit_to_pages(1, 1)

    def _input(self, row: int, title: str, name: str, value: str, hint: str | Formula) -> Area:
        sheet = self.scale
        sheet.put(row, 0, title, self.book.style("label"))
        sheet.cells.merge_range(row, 1, row, 4, "", self.book.style("input", "@"))
        sheet.put(row, 5, hint, self.book.style("note", text_wrap=False, indent=1, align="left"))
        return self.names.define(name, sheet.put(row, 1, value, self.book.style("input", "@")), [[value]])

    def _add_inputs(self, plan: ScaleSpec) -> None:
        names, options = self.names, plan.options
        (typed, _), table = rules.typed_rules(self.rating)
        hint = "A rule, a preset, simple:10 to have one chosen, or the word table for your own at U4."
        drop_down(self.scale, self._input(3, "Rule", "Scale_Rule", typed, hint), _RULES, strict=False)
        rules.add_own_table(names, self.scale, table)
        method = self._input(4, "Method", "Design_Method", self.rating.method, self._method_help())
        drop_down(self.scale, method, [EXPERIENCE, *CHOICES])
        constraints = str(replace(options, entry=None, years=None, lapse=None, tenure=None, by_class=False))
        hint = "Such as: monotone; min_step=0.02; min=0.5; max=2; max_rise=0.3; linear; unit=5"
        self._input(5, "Constraints", "Design_Constraints", constraints, hint)
        hint = "entry=usual takes the scale's own entry level, or else the middle one. Blank is the steady state."
        self._input(6, "Tenure mix", "Age_Mix", str(options.age_mix), hint)
        self.book.file.define_name("Design_Options", '=Design_Constraints&";"&Age_Mix')
        names.values["Design_Options"] = [[f"{constraints};{options.age_mix}"]]
        self.used = rules.scale_used(names, self.rating, self.figures.rule)
        names.values["Scale_Used"] = [[self.used.value]]

    def _method_help(self) -> Formula:
        helps = {method: f"{title}. {text}" for method, (title, text) in EXPLAINED.items()}
        helps[EXPERIENCE] = "The fit corrects the model by each level's own claims. Use this for prices."
        names, texts = (",".join(f'"{each}"' for each in part) for part in (helps, helps.values()))
        text = f'=IFERROR(INDEX({{{texts}}},1,MATCH(Design_Method,{{{names}}},0)),"Choose a method from the list.")'
        return Formula(text, helps[self.rating.method])

    def _add_charged(self) -> None:
        sheet, figures, blocks = self.scale, self.figures, self.blocks
        sheet.paragraph(7, Formula(f'="Charged: "&{Figures.cell("words")}', f"Charged: {figures.words}"), 12, lines=2)
        sheet.put(9, 0, "Charged, as selected on Tariff", self.book.style("heading"))
        sheet.header(_TOP - 1, 0, ["level", "relativity", "policies"])
        own, policies = (
            slice(figures.rates_before_scale, figures.rates_before_scale + figures.levels),
            EVIDENCE.index("policies"),
        )
        columns = {
            "Charged_Levels": ("Rate_Level", blocks["Fit_Tariff"], 1, "General"),
            "Charged_Scale": ("Rate_Selected", blocks["Fit_Lookup"], 6, RATIO),
            "Charged_Policies": ("Rate_Policies", blocks["Fit_Evidence"], policies, COUNT),
        }
        for column, (name, (source, block, position, number_format)) in enumerate(columns.items()):
            rows = _padded([["" if row[position] is None else row[position]] for row in block[own]])
            found = f"LOOKUP({Figures.cell('rates_before_scale')}+{_POSITION},Rate_Number,{source})"
            formula = f'=IF({_POSITION}<={Figures.cell("levels")},IF({found}="","",{found}),"")'
            look = self.book.style("label" if column == 1 else "plain", number_format, align="right")
            self.names.define(name, sheet.array(_TOP, column, formula, rows, look), rows)

    def _add_live(self) -> None:
        sheet, names, book = self.scale, self.names, self.book
        sheet.put(9, _LIVE, "The model's view of the rule above", book.style("heading"))
        listing, labels = names.call("BMS_LEVELS", "Scale_Used")
        self.listing, self.levels = listing, len(labels)
        formula = f'=IF({_POSITION}<=IFERROR(Level_Count,1),{listing},"")'
        area = sheet.array(_TOP, _LIVE, formula, _padded(labels), book.style("plain", align="right"))
        names.define("Scale_Levels", area, _padded(labels))
        sheet.header(_TOP - 1, _LIVE, ["level", "share of policies", "relativity"])
        sheet.grid(_TOP - 2, _LIVE + 1, [["BMS_STATIONARY", "BMS_RELATIVITY"]], book.style("code", align="right"))
        self._column(sheet, _LIVE + 1, "Scale_Share", names.call("BMS_STATIONARY", *_MODEL, "Age_Mix"), FINE_SHARE)
        self._column(
            sheet,
            _LIVE + 2,
            "Design_Scale",
            names.call("BMS_RELATIVITY", *_MODEL, "Model_Method", "Design_Options"),
            RATIO,
        )
        hmse = names.formula("BMS_HMSE", *_MODEL, "Model_Method", "Design_Options")
        looks = [book.style("label", align="right"), book.style("code", align="right"), _money(book, hmse.value)]
        book.name("Design_HMSE", sheet.grid(_TOP - 3, _LIVE, [["Error", "BMS_HMSE", hmse]], looks).part(2))

    def add_methods(self, own: Grid) -> None:
        names, book = self.names, self.book
        sheet = titled(names, "Methods", "The paper's methods", [17, 10, *[16] * 7, 3], _METHODS_NOTE, 9, is_live=True)
        self.methods = sheet
        titles = [*map(method_title, FIXED_BASE), "Your own", method_title(JOINT)]
        helps = [
            *(EXPLAINED[method][1] for method in FIXED_BASE),
            "Type a relativity for each level.",
            EXPLAINED[JOINT][1],
        ]
        sheet.grid(_TOP - 8, 2, [helps], book.style("note", font_size=8, align="right", valign="bottom", indent=1))
        sheet.header(_TOP - 7, 0, ["", "", *titles])
        sheet.grid(_TOP - 6, 0, [["HMSE"], *([title] for title, _ in _MEASURES.values())], book.style("label"))
        sheet.header(_TOP - 1, 0, ["level", "share", *titles])
        for row, height in ((3, 2), (4, 2), (_TOP - 8, 62), (_TOP - 7, 32), (_TOP - 1, 32)):
            sheet.cells.set_row(row, height)
        sheet.put(_TOP - 2, 0, "Levels", book.style("label"))
        book.name("Level_Count", sheet.put(_TOP - 2, 1, Formula(f"=ROWS({self.listing})", self.levels)))
        cut = f"Only the first {LEVEL_ROWS} are shown."
        over = Formula(f'=IF(Level_Count>{LEVEL_ROWS},"{cut}","")', cut if self.levels > LEVEL_ROWS else "")
        sheet.put(_TOP - 2, 2, over, book.style("alarm", text_wrap=False))
        for column, (name, number_format) in enumerate((("Scale_Levels", "General"), ("Scale_Share", FINE_SHARE))):
            sheet.array(_TOP, column, f"={name}", names.values[name], book.style("plain", number_format, align="right"))
        for column, method in (*enumerate(FIXED_BASE, 2), (8, JOINT)):
            call = names.call("BMS_RELATIVITY", *_MODEL, method, "Age_Mix")
            self._column(sheet, column, f"Scale_{method.title()}", call, RATIO)
            self._measures(sheet, column, method)
        book.name("Methods_HMSE", Area(sheet.name, _TOP - 6, 2))
        rows = [*own, *[[None]] * LEVEL_ROWS][:LEVEL_ROWS]
        area = names.define(
            "Scale_Own", sheet.grid(_TOP, 7, rows, book.style("plain", RATIO, font_color="#0000FF")), rows
        )
        shade = {
            "type": "formula",
            "criteria": f'=$A{_TOP + 1}<>""',
            "format": book.file.add_format({"bg_color": "#FFF9E5"}),
        }
        sheet.cells.conditional_format(*area.corners, shade)
        is_whole = sum(isinstance(cell, int | float) for (cell,) in rows) == self.levels
        self._measures(
            sheet,
            7,
            "Scale_Own",
            'IF(COUNT(Scale_Own)=Level_Count,{},"one per level")',
            None if is_whole else "one per level",
        )
        sheet.cells.print_area(0, 0, _TOP + 28, 18)

    def add_charts(self, hidden: Sheet, start: Sheet, at: tuple[int, int]) -> None:
        """The charged scale's chart stands on Start too."""
        self.book.name("Scale_Used", hidden.grid(2, 3, [["scale", self.used]]).part(1))

        def series(plots: Plots, title: str, name: str, kind: str = "line") -> Series:
            return plots.series(title, name, [row[0] for row in self.names.values[name]], kind)

        live = Plots(hidden, 0, self.levels, "Level_Count")
        methods = [series(live, method_title(method), f"Scale_{method.title()}") for method in METHODS]
        methods.append(series(live, "Your own", "Scale_Own", "dashed"))
        add_chart(self.methods, (5, 10), "Relativities", PLACE_AXIS, RELATIVITY_AXIS, methods, kind="line")
        shares = [series(live, "share", "Scale_Share")]
        add_chart(self.methods, (5 + ROWS, 10), "Level distribution", PLACE_AXIS, SHARE_AXIS, shares, kind="column")
        modelled = series(live, "the model's view", "Design_Scale", "dashed")
        charged = series(
            Plots(hidden, live.free, self.figures.levels, Figures.cell("levels")), "charged", "Charged_Scale"
        )
        add_chart(self.scale, (9, 9), "Relativities", PLACE_AXIS, RELATIVITY_AXIS, [charged, modelled], kind="line")
        add_chart(start, at, "The scale that is charged", PLACE_AXIS, RELATIVITY_AXIS, [charged], kind="line")

    def _column(self, sheet: Sheet, column: int, name: str, call: tuple[str, Grid], number_format: str) -> None:
        text, rows = call
        rows = _padded(rows * self.levels if len(rows) == 1 else rows)  # one error fills the whole array
        look = self.book.style("plain", number_format, align="right")
        self.names.define(name, sheet.array(_TOP, column, f'=IF(Scale_Levels="","",{text})', rows, look), rows)

    def _measures(
        self, sheet: Sheet, column: int, relativities: str, guard: str = "{}", instead: str | None = None
    ) -> None:
        """The measures of one column of relativities. `instead` is what the guard gives now, if it acts."""
        text, ((hmse,),) = self.names.call("BMS_HMSE", *_MODEL, relativities, "Age_Mix")
        size = self.names.formula("BMS_HMSE", *_MODEL).value
        sheet.put(_TOP - 6, column, Formula("=" + guard.format(text), instead or hmse), _money(self.book, size))
        text, rows = self.names.call("BMS_METRICS", *_MODEL, relativities, "Age_Mix")
        for row, (name, (_, number_format)) in enumerate(_MEASURES.items(), _TOP - 5):
            value = instead or (dict(rows)[name] if len(rows) > 1 else rows[0][0])
            formula = Formula("=" + guard.format(f'VLOOKUP("{name}",{text},2,FALSE)'), value)
            sheet.put(row, column, formula, self.book.style("plain", number_format, align="right"))


def _padded(rows: Grid) -> Grid:
    return [*rows, *[[""]] * LEVEL_ROWS][:LEVEL_ROWS]


def _money(book: Any, typical: Any) -> Any:
    return book.style("plain", "General" if isinstance(typical, ErrorCell) else sized_format(typical), align="right")
