"""The report's sheets on the tariff: its rates, its next ten years, and how it stands up to real claims."""

import numpy as np

from xlbms.exhibits import switch
from xlbms.exhibits.experience import LEVEL, OVERALL, YEAR
from xlbms.exhibits.table import in_readers_words, shown
from xlbms.rating.search.search import BEST_FOUND
from xlbms.workbook import charts
from xlbms.workbook.book import Sheet
from xlbms.workbook.charts import RELATIVITY_AXIS, Axis, Series, add_chart, level_axis
from xlbms.workbook.pages import Columns, Pages, rows_of

_MOST_FACTOR_CHARTS = 8
GREY = 6
_PAGE_ROWS = 56
_OWN_GROUPS = (switch.SIZE, switch.OLD_LEVEL)


class TariffSheets(Pages):
    def tariff(self) -> None:
        sheet, row = self.sheet("Tariff", one_page=False)
        if "base_rates" in self.tables:
            _, row = self.table(sheet, row, "base_rates")
        columns, row = self.table(sheet, row, "next_levels", span=8)
        level = columns["level"]
        if row > _PAGE_ROWS - charts.ROWS:
            sheet.cells.set_h_pagebreaks([row])
        add_chart(
            sheet,
            (row, 0),
            "Relativities",
            level_axis(self.methods.levels.scale),
            RELATIVITY_AXIS,
            [Series("relativity", level, columns["relativity"])],
            width=440,
        )
        axes: tuple[Axis, Axis] = (
            level_axis(self.methods.levels.scale, of_columns=True),
            ("Policies", {"min": 0, "num_format": "#,##0"}),
        )
        series = [Series("policies", level, columns["policies"])]
        add_chart(sheet, (row, 5), "Renewals by next level", *axes, series, kind="column", width=420)
        row += charts.ROWS
        for name in ("selection", "balance", "class_balance", "claim_types", "reconciliation"):
            if name in self.tables:
                _, row = self.table(sheet, row, name, span=8)

    def rule(self) -> None:
        sheet, row = self.sheet("Rule", one_page=False)
        if "search" in self.tables:
            for each in self.report["search"].to_dict("records"):
                cost = f" That is {each['over_best']:.1%} more." if each["rule"] != BEST_FOUND else ""
                row = sheet.paragraph(row, f"{each['rule']}: {each['in_words']}. HMSE {shown(each['hmse'])}.{cost}", 12)
            row += 1
        if "choice" in self.tables:
            _, row = self.table(sheet, row, "choice", span=12)
        self.table(sheet, row, "rule", span=12)

    def switching(self) -> None:
        if "switching" not in self.tables:
            return
        sheet, row = self.sheet("Switching", one_page=False, portrait=True)
        columns, row = self.table(sheet, row, "switching")
        by = self.report["switching"]["by"]
        names = [name for name in by.unique() if name != switch.OVERALL]
        charted = dict.fromkeys([*names[: _MOST_FACTOR_CHARTS + 1], names[-1]])
        _page_charts(sheet, row, len(charted))
        for name in charted:
            own = rows_of(columns, by, name)
            x: Axis = name.capitalize() if name in _OWN_GROUPS else name, {}
            counted = ("policies",) if name == switch.SIZE else ("winners", "losers")
            series = [Series(title, own["group"], own[title]) for title in counted]
            y: Axis = "Policies", {"min": 0, "num_format": "#,##0"}
            wide = name == switch.SIZE
            add_chart(
                sheet,
                (row, 0),
                f"{' and '.join(counted).capitalize()} by {name}",
                x,
                y,
                series,
                kind="column",
                width=880 if wide else 440,
            )
            if not wide:
                # Where nothing changes, rounding errors must not fill the chart.
                is_flat = not (self.report["switching"]["change"][by == name].abs() > 0.02).any()
                ends = {"min": -0.02, "max": 0.02, "major_unit": 0.01} if is_flat else {}
                series = [Series("change", own["group"], own["change"], colour=2)]
                y = "Change", {"num_format": "0%", **ends}
                add_chart(sheet, (row, 5), f"Change of premium by {name}", x, y, series, kind="column", width=440)
            row += charts.ROWS
        if "conversion" in self.tables:
            self.table(sheet, row, "conversion", span=9)

    def ten_years(self) -> None:
        self.projection(*self.sheet("Ten years"))

    def projection(self, sheet: Sheet, row: int) -> None:
        columns, row = self.table(sheet, row, "projection", span=8)
        ratios = self.report["projection"]["income_over_claims"].fillna(1)
        # A tariff that holds its level must look flat.
        ends = {"min": np.floor(10 * min(0.9, ratios.min())) / 10, "max": np.ceil(10 * max(1.1, ratios.max())) / 10}
        axes = ("Year", {"num_format": "0"}), ("Income over expected claims", {"num_format": "0%", **ends})
        series = [Series("income over claims", columns["year"], columns["income_over_claims"])]
        add_chart(sheet, (row, 0), "The tariff left unchanged", *axes, series, kind="line", width=640)

    def experience(self) -> None:
        sheet, row = self.sheet("Experience", one_page=False, portrait=True)
        columns, row = self.table(sheet, row, "experience")
        by = self.report["experience"]["by"]
        factors = [name for name in by.unique() if name not in (OVERALL, YEAR, LEVEL)][:_MOST_FACTOR_CHARTS]
        drawn = []
        for name in (YEAR, *factors, LEVEL):
            own = rows_of(columns, by, name)
            for outcome, title in (("claims", "Number of claims"), ("cost", "Cost of claims")):
                if outcome in own:
                    ends = {end: own[f"{outcome}_{end}"] for end in ("ratio", "lower", "upper")}
                    drawn.append((f"{title} by {name}", name, own | ends))
        self.ratio_charts(sheet, row, "Actual over expected", drawn)

    def ratio_charts(self, sheet: Sheet, row: int, y: str, drawn: list[tuple[str, str, Columns]]) -> None:
        """Two abreast, each from its title, its x axis and its groups. A group's `ratio` stands between the marks
        that chance would keep it within."""
        _page_charts(sheet, row, -(-len(drawn) // 2))
        axis = y, {"min": 0, "num_format": "0%"}
        for position, (title, x, own) in enumerate(drawn):
            series = [
                Series(y.lower(), own["group"], own["ratio"], "points", 5),
                Series("2.5%", own["group"], own["lower"], "ticks", GREY),
                Series("97.5%", own["group"], own["upper"], "ticks", GREY),
            ]
            at = row + charts.ROWS * (position // 2), 0
            add_chart(sheet, at, title, (x, {}), axis, series, kind="line", width=490, left=500 * (position % 2))

    def trial(self, title: str, name: str) -> None:
        if name not in self.tables:
            return
        sheet, row = self.sheet(title, one_page=False)
        scores, row = self.table(sheet, row, name)
        _, below = self.table(sheet, row + charts.ROWS, f"{name}_groups", span=9)
        lift, _ = self.table(sheet, below, f"{name}_lift", span=9)
        series = [
            Series(
                in_readers_words(premium),
                lift["band"],
                lift[premium],
                "points" if premium == "actual" else "thin",
                None if position else GREY,
            )
            for position, premium in enumerate(list(lift)[2:])
        ]
        money = self.tables[f"{name}_lift"].format_of(2)
        axes: tuple[Axis, Axis] = (
            ("Band, from the cheapest", {}),
            ("Claims per year insured", {"min": 0, "num_format": money}),
        )
        add_chart(sheet, (row, 0), self.tables[f"{name}_lift"].title, *axes, series, kind="line", width=620)
        parts = (
            ("reduction", "fall", "points", 0),
            ("2.5%", "fall_lower", "ticks", GREY),
            ("97.5%", "fall_upper", "ticks", GREY),
        )
        series = [
            Series(label, scores["premium"], scores[column], kind, colour) for label, column, kind, colour in parts
        ]
        axes = (
            ("Premium", {"num_font": {"rotation": -45, "size": 8}}),
            ("Reduction in deviance", {"num_format": "General"}),
        )
        add_chart(sheet, (row, 8), "Better than a plain GLM by", *axes, series, kind="line", width=620)


def _page_charts(sheet: Sheet, row: int, rows_of_charts: int) -> None:
    """Charts start a page of a portrait sheet, and none is printed across two."""
    sheet.cells.set_h_pagebreaks([row + charts.ROWS * n for n in range(0, rows_of_charts, _PAGE_ROWS // charts.ROWS)])
