"""BMS.xlsm, from its text sources."""

import re
from dataclasses import replace

from xlbms.common.errors import InputError, quote
from xlbms.model.paper import EXAMPLE_NAME
from xlbms.ratemaking.scale_spec import EXPERIENCE, by_number, scale_or_stand_in
from xlbms.report.report import Report
from xlbms.scales.scale import as_text
from xlbms.settings import Settings, TariffSettings
from xlbms.settings.wording import Wording
from xlbms.workbook import macros, package, ribbon
from xlbms.workbook.book import Book
from xlbms.workbook.charts import COLOURS
from xlbms.workbook.live import fitted, inputs, reference, settings_sheet, start, tariff
from xlbms.workbook.live.blocks import FIT_RANGES, fit_blocks
from xlbms.workbook.live.calls import Names, values_of
from xlbms.workbook.live.contents import FORMAT, SHIPPED_TIME, Contents
from xlbms.workbook.live.rules import add_rule
from xlbms.workbook.live.scales import ScaleSheets
from xlbms.workbook.live.share import SHARED_RANGES, TARIFF_RANGE
from xlbms.workbook.live.stamp import STAMP_STRIDE, STAMPED_ROWS, stamp

_PATH = ("Start", "Data", "Settings", "Fit", "Scale", "Tariff", "Quote")


def server_address(address: str) -> str:
    """The address as the workbook's macros accept it. A token or a user name in it would be saved in the file."""
    if not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w./~-]*)?", address, re.ASCII) or len(address) > 200:
        raise InputError(f"server: {quote(address)} is not a plain address. Write it as https://name:8765.")
    return address.rstrip("/")


def modules(libreoffice: bool = False) -> macros.Modules:
    constants: dict[str, str | int] = {
        "FIT_RANGES": ",".join(FIT_RANGES),
        "SHARED_RANGES": ",".join((*SHARED_RANGES, TARIFF_RANGE)),
    }
    constants |= {"STAMPED_ROWS": STAMPED_ROWS, "STAMP_STRIDE": STAMP_STRIDE, "SHIPPED_TIME": SHIPPED_TIME}
    found = macros.shared_modules(ribbon.WORKBOOK, constants) | macros.written("workbook")
    return found | (macros.written("libreoffice") if libreoffice else {})


def live_workbook(contents: Contents, server: str | None = None, libreoffice: bool = False) -> bytes:
    """LibreOffice has no Local connection, so its workbook starts on a server on the same computer."""
    report, server = contents.report, server or (settings_sheet.LOCAL_SERVER if libreoffice else None)
    book, blocks = Book("Bonus-malus ratemaking"), fit_blocks(report, Wording("workbook"))
    rating = _on_the_scale_sheet(report)
    book.file.set_custom_property("xlbms format", FORMAT)
    names, settings = (
        Names(book),
        settings_sheet.rows_of(Settings(report.fit.reading, report.fit.fitting, rating), contents.of_file),
    )
    names.values["Fit_Status"] = [[f"{report.fit.alarm} " if report.fit.alarm else ""]]

    first_sheet = start.add_start(names, blocks, report.tariff)
    inputs.add_data(book, contents.data, report.record["Data"].startswith(EXAMPLE_NAME))
    settings_sheet.add_settings(names, settings, server and server_address(server))
    fitted.add_fit(names, blocks)
    names.values["Classes"] = values_of(blocks["Classes"])
    scales = ScaleSheets(names, rating, blocks)
    tariff.add_tariff(names, blocks, report.tariff)
    tariff.add_quote(names, blocks, report.tariff)
    tariff.add_checks(names, blocks)
    inputs.add_claims_list(book, contents.claims_list)
    scales.add_methods(contents.own)
    add_rule(names)
    fitted.add_classes(names, blocks)
    reference.add_paper(names)
    reference.add_functions(names)
    _arrange(book)
    hidden = book.sheet("Workings")
    hidden.cells.hide()
    stamps = [stamp(rows) for rows in (contents.data, contents.claims_list, settings)]
    fitted.add_status(names, hidden, stamps, blocks)
    scales.add_charts(hidden, first_sheet, start.CHART_AT)
    return macros.with_macros(package.finished(book), ".xlsm", modules(libreoffice), ribbon.WORKBOOK)


def _arrange(book: Book) -> None:
    """The tabs on the path from data to a quote are blue. The reference sheets, which follow them, are grey."""
    for sheet in book.file.worksheets():
        sheet.set_tab_color(COLOURS[0] if sheet.name in _PATH else "#BFBFBF")


def _on_the_scale_sheet(report: Report) -> TariffSettings:
    """The settings as the worksheet functions need them: with what the histories chose written out, and with the
    options' levels under the names that the rule itself has."""
    rating, spec = report.rating, report.steps.levels.spec
    if spec.choice is not None:
        return replace(rating, scale=as_text(replace(spec.scale, entry=None)), options=str(spec.options))
    is_renamed = spec.scale.is_labelled and not scale_or_stand_in(rating.scale).is_labelled
    if is_renamed:
        return replace(rating, options=str(by_number(spec.options, spec.scale)))
    return replace(rating, options=str(spec.options)) if rating.method == EXPERIENCE else rating
