"""The report workbook: values, native charts and no macros."""

from collections.abc import Mapping
from pathlib import Path

from xlbms.common import files
from xlbms.exhibits.table import Table
from xlbms.exhibits.uncertainty import CORRELATIONS
from xlbms.report.report import Report
from xlbms.tariff.export import list_file
from xlbms.workbook import charts, package
from xlbms.workbook.beside import long_lists, remove_lists
from xlbms.workbook.book import Book, Sheet
from xlbms.workbook.charts import RELATIVITY_AXIS, SHARE_AXIS, Series, add_chart, level_axis
from xlbms.workbook.pages import Columns, Pages, add_record
from xlbms.workbook.short_report import ShortReport
from xlbms.workbook.tariff_sheets import TariffSheets
from xlbms.workbook.trial import add_trial_sheet

_CORRELATION_TITLES = (
    "A year's count and total",
    "Counts in two years",
    "Totals in two years",
    "Count and claim size",
    "Two claim sizes",
)


def write_report(report: Report, path: Path) -> dict[Path, Path]:
    """The workbook and the lists beside it. Returns where each file went, by where it was meant to go."""
    planned = long_lists(report, path)
    written = files.write_atomically(path, report_workbook(report, planned))
    remove_lists(written)  # an earlier report's premiums must not pass for this one's
    wanted = long_lists(report, written)
    lists = {name: files.write_atomically(file, list_file(report[name], file.suffix)) for name, file in wanted.items()}
    if lists != planned:  # a file was open in another program, and keeps its name
        written = files.write_atomically(written, report_workbook(report, lists))
    return {path: written} | {wanted[name]: file for name, file in lists.items()}


def report_workbook(report: Report, beside: Mapping[str, Path] | None = None) -> bytes:
    """`beside` names the files of the lists to leave out."""
    book = Book("Bonus-malus report")
    if report.is_short:
        ShortReport(report, book).write()
        return package.pack(package.finished(book))
    model, tariff = _ModelSheets(report, book), TariffSheets(report, book)
    summary = model.summary()
    if not report.steps.methods.failure:
        tariff.tariff()
    if "projection" in report:
        tariff.ten_years()
    tariff.experience()
    tariff.trial("Backtest", "backtest")
    tariff.trial("Hold-out", "holdout")
    scale = model.scale()
    add_trial_sheet(book, report.steps.methods.charge, report.fit.alarm)
    model.bands(summary, scale)
    model.listing("Fit", "parameters")
    model.counts()
    model.listing("Classes", "classes", beside)
    model.forecast()
    if report.fit.book.measure.has_sizes:
        model.correlations()
    if "traces" in report.tables:
        model.traces()
    model.listing("Renewals", "renewals", beside)
    model.listing("Policies", "policies", beside)
    tariff.rule()
    tariff.switching()
    return package.pack(package.finished(book))


class _ModelSheets(Pages):
    def summary(self) -> tuple[Sheet, int]:
        """The sheet, and the row kept free for its charts."""
        sheet, report = self.book.sheet("Summary", "Bonus-malus report", [16] * 9), self.report
        sheet.cells.set_portrait()
        row = sheet.paragraph(1, report.record["Data"], 9, "note") + 1
        for sentence in report.summary:
            is_alarm = sentence in (report.fit.alarm, report.failure)
            row = sheet.paragraph(
                row, sentence, 9, "alarm" if is_alarm else "doubt" if sentence in report.doubts else "text"
            )
        free, row = row + 1, row + 1 + charts.ROWS
        if others := [warning for warning in report.warnings if warning not in report.summary]:
            sheet.put(row, 0, "Warnings", self.book.style("heading"))
            for warning in others:
                row = sheet.paragraph(row + 1, warning, 9) - 1
            row += 2
        sheet.put(row, 0, "Record", self.book.style("heading"))
        add_record(sheet, row + 1, report.record, 9, 125)
        return sheet, free

    def scale(self) -> Columns:
        sheet, row = self.sheet("Scale")
        metrics, row = self.table(sheet, row, "metrics")
        columns, row = self.table(sheet, row, "scale", span=len(metrics))
        series = [Series(name, columns["level"], columns[name]) for name in self.methods.charges]
        add_chart(
            sheet, (row, 0), "Relativities by method", level_axis(self.methods.levels.scale), RELATIVITY_AXIS, series
        )
        self._distribution(sheet, (row, 7), columns)
        return columns

    def _distribution(self, sheet: Sheet, at: tuple[int, int], columns: Columns) -> None:
        series = [Series("probability", columns["level"], columns["probability"])]
        add_chart(
            sheet,
            at,
            "Level distribution",
            level_axis(self.methods.levels.scale, of_columns=True),
            SHARE_AXIS,
            series,
            kind="column",
            width=460,
        )

    def bands(self, summary: tuple[Sheet, int], scale: Columns) -> None:
        sheet, row = self.sheet("Bands")
        columns, row = self.table(sheet, row, "bands")

        def chart(on: Sheet, at: tuple[int, int], name: str) -> None:
            parts = (("", name, "line"), ("_lower", "2.5%", "dashed"), ("_upper", "97.5%", "dashed"))
            series = [Series(title, columns["level"], columns[name + end], kind, 0) for end, title, kind in parts]
            add_chart(
                on,
                at,
                f"Relativities ({name}) with their 95% band",
                level_axis(self.methods.levels.scale),
                RELATIVITY_AXIS,
                series,
            )

        for position, name in enumerate(dict.fromkeys([self.methods.sold, "dep", "fair", *self.methods.rebased[-1:]])):
            chart(sheet, (row + charts.ROWS * (position // 2), 7 * (position % 2)), name)
        chart(summary[0], (summary[1], 0), self.methods.sold)
        self._distribution(summary[0], (summary[1], 5), scale)

    def counts(self) -> None:
        sheet, row = self.sheet("Counts")
        columns, row = self.table(sheet, row, "counts", span=8)
        series = [Series(name, columns["claims"], columns[name]) for name in ("observed", "expected")]
        y = (
            "Policy-years (log scale)",
            {"log_base": 10, "num_format": "General", "min": 0.1, "crossing": "min"},
        )
        add_chart(
            sheet,
            (row, 0),
            "Observed and expected counts",
            ("Claims in the year", {}),
            y,
            series,
            kind="column",
        )

    def forecast(self) -> None:
        sheet, row = self.sheet("Forecast")
        _, row = self.table(sheet, row, "forecast", span=9)
        density: Table = self.tables["forecast_density"]
        columns, _ = self.table(sheet, row + charts.ROWS, "forecast_density", span=9)
        series, money = (
            [Series("forecast", columns["total"], columns["probability"], "bars")],
            density.format_of(0),
        )
        if "holdout" in self.tables:
            actual, top = self.report["forecast"]["actual"].iloc[-1], density.frame["probability"].max()
            sheet.header(columns["total"].row - 1, 3, ["hold-out", "marker"])
            styles = [self.book.style("plain", money), self.book.style("plain", "0.0%")]
            mark = sheet.grid(columns["total"].row, 3, [[float(actual), 0], [float(actual), float(top)]], styles)
            series.append(Series("hold-out year", mark.part(0), mark.part(1), "line", 5))
        axes = ("Total claims", {"num_format": money}), ("Probability", {"min": 0, "num_format": "0%"})
        add_chart(sheet, (row, 0), "Predictive distribution of total claims", *axes, series, width=760)

    def correlations(self) -> None:
        sheet, row = self.sheet("Correlations")
        columns, row = self.table(sheet, row, "correlations")
        for position, (name, title) in enumerate(zip(CORRELATIONS, _CORRELATION_TITLES, strict=True)):
            parts = (("", "median", 0), ("_lower", "2.5%", 4), ("_upper", "97.5%", 4))
            series = [
                Series(label, columns["class"], columns[name + end], "points", colour) for end, label, colour in parts
            ]
            at = (row + charts.ROWS * (position // 2), 7 * (position % 2))
            x = ("Class", {"num_font": {"rotation": -45, "size": 8}})
            add_chart(
                sheet,
                at,
                f"{title} ({name})",
                x,
                ("Correlation", {"num_format": "0.00"}),
                series,
                kind="line",
                width=620,
            )

    def traces(self) -> None:
        sheet, row = self.sheet("Traces", one_page=False)
        table = self.tables["traces"]
        names = list(dict.fromkeys(title.rpartition(" chain ")[0] for title in table.frame.columns[1:]))
        columns, _ = self.table(sheet, row + charts.ROWS * -(-len(names) // 3), "traces")
        for position, name in enumerate(names):
            chains = [title for title in columns if title.startswith(f"{name} chain ")]
            series = [
                Series(title.removeprefix(f"{name} "), columns["iteration"], columns[title], "thin") for title in chains
            ]
            at = (row + charts.ROWS * (position // 3), 7 * (position % 3))
            add_chart(sheet, at, name, ("Iteration", {}), (name, {"num_format": "0.0#"}), series)
