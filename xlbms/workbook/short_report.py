"""The workbook of `xlbms tariff`: its sheets follow the order in which an actuary works."""

from dataclasses import replace

import numpy as np

from xlbms.common.finding_codes import ERROR, NOTE, WARNING
from xlbms.common.values import year_name
from xlbms.exhibits.monitor import RESULT, VERDICT
from xlbms.exhibits.review import RATE_CHANGE
from xlbms.exhibits.switch import OVERALL, SIZE
from xlbms.exhibits.table import COUNT, MULTIPLIER, RATIO, sized_format
from xlbms.tariff.factors import COLUMN, Bands
from xlbms.workbook import charts
from xlbms.workbook.book import Sheet
from xlbms.workbook.charts import RELATIVITY_AXIS, Axis, Series, add_chart, level_axis
from xlbms.workbook.pages import Columns, add_record, rows_of
from xlbms.workbook.tariff_sheets import GREY, TariffSheets

_COLUMNS = 8
_STYLES = {ERROR: "alarm", WARNING: "doubt"}
_MOST_GROUPS, _MOST_CHARTS, _MOST_MOVES = 40, 6, 9


class ShortReport(TariffSheets):
    def write(self) -> None:
        if "moves" in self.tables:
            self._committee()
        summary, row = self._summary()
        if "next_levels" in self.tables:
            self._scale_chart(summary, (row, 0), self._tariff())
            self._impact()
        self._monitor()
        self._checks()
        self.trial("Backtest", "backtest")
        self.trial("Hold-out", "holdout")
        self._model()
        self._record()

    def _committee(self) -> None:
        """One page: how the tariff in force did, what changes, for whom, and what is still open."""
        report = self.report
        sheet = self.book.sheet(
            "Review", f"Review of the tariff for {year_name(report.steps.tariff.year)}", [15] * _COLUMNS
        )
        sheet.cells.set_portrait()
        sheet.cells.fit_to_pages(1, 1)
        row = sheet.paragraph(1, report.record["Data"], _COLUMNS, "note") + 1
        for code in (RESULT, VERDICT, RATE_CHANGE, "backtest"):
            for sentence in (each for each in report.messages if each.code == code):
                row = sheet.paragraph(row, report.wording(sentence), _COLUMNS)
        moves, switching = self.tables["moves"], self.tables["gross_switching"]
        sizes = switching.frame[switching.frame["by"].isin((OVERALL, SIZE))].drop(columns=["by", "lowest", "highest"])
        shown = [replace(moves, frame=moves.frame.head(_MOST_MOVES)), replace(switching, frame=sizes, note="")]
        if backtest := self.tables.get("backtest"):
            scores = backtest.frame[["premium", "deviance", "fall", "gini", "actual_over_expected"]]
            scores = scores.replace({"premium": {report.scores["backtest"].sold: "proposed"}})
            shown.append(
                replace(
                    backtest,
                    frame=scores,
                    note="The reduction in deviance is from the GLM. The proposed tariff was fitted without that year.",
                )
            )
        for table in shown:
            area = sheet.table(row + 1, table, _COLUMNS)
            row = area.row + area.rows
        open_ones = [each for each in report.findings if each.severity != NOTE]
        sheet.put(
            row + 1, 0, "Open warnings" if open_ones else "There are no open warnings.", self.book.style("heading")
        )
        row += 2
        for each in open_ones:
            row = sheet.paragraph(row, report.wording(each), _COLUMNS, _STYLES[each.severity])

    def _monitor(self) -> None:
        if "moves" in self.tables:
            sheet, row = self.sheet("Monitor", one_page=False)
            for name in (name for name in ("monitor", "ranking", "mix", "moves") if name in self.tables):
                _, row = self.table(sheet, row, name, span=10)

    def _summary(self) -> tuple[Sheet, int]:
        """The sheet, and the row kept free for its chart."""
        report = self.report
        sheet = self.book.sheet("Summary", f"The tariff for {year_name(report.steps.tariff.year)}", [15] * _COLUMNS)
        sheet.cells.set_portrait()
        row = sheet.paragraph(1, report.record["Data"], _COLUMNS, "note") + 1
        if report.tariff and not report.errors:
            row = self._headline_figures(sheet, row)
        for sentence in report.headlines:
            style = _STYLES.get(sentence.severity, "text")
            row = sheet.paragraph(row, sentence.prefix + report.wording(sentence), _COLUMNS, style)
        chart, row = row + 1, row + 1 + charts.ROWS * ("next_levels" in self.tables)
        for text in report.details:
            row = sheet.paragraph(row, text, _COLUMNS)
        return sheet, chart

    def _headline_figures(self, sheet: Sheet, row: int) -> int:
        steps = self.report.steps
        money, relativities = sized_format(steps.expected.total), steps.tariff.relativities
        figures = {
            "Base rate": (steps.tariff.base_rate, MULTIPLIER),
            "Best level": (float(np.nanmin(relativities)), RATIO),
            "Worst level": (float(np.nanmax(relativities)), RATIO),
            "Policies in force": (len(steps.expected.renewing), COUNT),
            "Expected claims": (steps.expected.total, money),
            "Risk premium": (float(steps.premium.sum()), money),
        }
        if steps.tariff.loadings:
            figures["Gross premium"] = float(steps.charged.quotes["gross_premium"].sum()), money
        sheet.header(row, 0, list(figures))
        for column, (value, number_format) in enumerate(figures.values()):
            sheet.put(row + 1, column, value, self.book.style("heading", number_format, align="right"))
        sheet.cells.set_row(row + 1, 22)
        return row + 3

    def _scale_chart(self, sheet: Sheet, at: tuple[int, int], columns: Columns) -> None:
        shown = {
            "relativity": ("line", 0),
            "model": ("dashed", GREY),
            "experience": ("points", 1),
            "current": ("thin", 2),
        }
        series = [
            Series(name, columns["level"], columns[name], *look) for name, look in shown.items() if name in columns
        ]
        add_chart(
            sheet, at, "Relativity by level", level_axis(self.methods.levels.scale), RELATIVITY_AXIS, series, width=860
        )

    def _tariff(self) -> Columns:
        sheet, row = self.sheet("Tariff", one_page=False)
        first = ["level", "current", "indicated", "relativity", "model", "experience", "claims", "credibility"]
        levels, row = self.table(sheet, row, "next_levels", span=12, first=first)
        first = ["factor", "level", "current", "indicated", "multiplier", "lower", "upper", "claims"]
        factors, row = self.table(sheet, row, "base_rates", first=[*first, "credibility", "size_credibility"])
        sheet.cells.set_h_pagebreaks([row])
        _, row = self.table(sheet, row, "rule", span=len(factors))
        if loadings := self.report.steps.tariff.loadings:
            text = (
                f"The gross premium for a year is (premium + {loadings.fixed_expense:,.10g}) / (1 - "
                f"{loadings.variable_expense:.10g}), and at least {loadings.min_premium:,.10g}."
            )
            row = sheet.paragraph(row, text, len(factors)) + 1
        for factor in self.report.steps.tariff.factors:
            if isinstance(factor, Bands) and factor.source == COLUMN:
                own = rows_of(factors, self.report["base_rates"]["factor"], factor.name)
                series = [
                    Series("multiplier", own["level"], own["multiplier"], "thin", 0),
                    Series("experience", own["level"], own["experience"], "points", 1),
                ]
                axes: tuple[Axis, Axis] = (factor.name, {}), ("Multiplier", {"min": 0, "num_format": "General"})
                add_chart(
                    sheet,
                    (row, 0),
                    f"The curve of {factor.name} against the experience",
                    *axes,
                    series,
                    kind="line",
                    width=900,
                )
                row += charts.ROWS
        return levels

    def _impact(self) -> None:
        sheet, row = self.sheet("Impact", one_page=False)
        for name in ("switching", "conversion", "selection"):
            if name in self.tables:
                _, row = self.table(sheet, row, name, span=10)
        if "switching" not in self.tables:
            text = "To see who pays more and who less than now, give {current}, {premium} or {from_scale}."
            row = sheet.paragraph(row, self.report.wording(text), 10, "note") + 1
        if "projection" in self.tables:
            sheet.cells.set_h_pagebreaks([row] if row > charts.ROWS else [])
            self.projection(sheet, row)

    def _checks(self) -> None:
        sheet, row = self.sheet("Checks", one_page=False, portrait=True)
        if notes := [each for each in self.report.findings if each.severity == NOTE]:
            sheet.put(row, 0, "Notes. The warnings are on Summary.", self.book.style("heading"))
            later = row + 1
            row += len(notes) + 2
        drawn = []
        if "balance" in self.tables:
            columns, row = self.table(sheet, row, "balance")
            by = self.report["balance"]["by"]
            names = [str(name) for name, count in by.value_counts(sort=False).items() if count <= _MOST_GROUPS]
            drawn = [(f"Premium over own claims by {name}", name, rows_of(columns, by, name)) for name in names]
        for name in ("class_balance", "claim_types"):
            if name in self.tables:
                _, row = self.table(sheet, row, name, span=9)
        self.ratio_charts(sheet, row, "Premium over own claims", drawn[:_MOST_CHARTS])
        for note in notes:
            later = sheet.paragraph(later, self.report.wording(note), 9)

    def _model(self) -> None:
        sheet, row = self.sheet("Model", one_page=False)
        for name in ("parameters", "counts", "experience"):
            if name in self.tables:
                _, row = self.table(sheet, row, name, span=8)

    def _record(self) -> None:
        sheet, row = self.sheet("Record", one_page=False)
        for name in ("reconciliation", "to_base_rate", "defaults", "choice"):
            if name in self.tables:
                _, row = self.table(sheet, row, name, span=4)
        history = self.report.fit.book
        read = [f"{role}: {title}" for role, title in history.columns.items()]
        sheet.put(row, 0, "Data and settings", self.book.style("heading"))
        add_record(
            sheet,
            row + 1,
            self.report.record
            | {
                "Columns": ", ".join(read),
                "Reading": " ".join(map(self.report.wording, history.notes)) or "No remarks.",
            },
            4,
            85,
        )
