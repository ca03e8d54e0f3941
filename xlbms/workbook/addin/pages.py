"""A fit as the new sheets that the add-in writes: paragraphs, and tables of values."""

from dataclasses import replace
from typing import Any

import pandas as pd

from xlbms.common.values import year_name
from xlbms.exhibits.table import ESTIMATE, MULTIPLIER, Table, table_payload
from xlbms.report.report import Report
from xlbms.scales.words import in_words
from xlbms.tariff.table import to_table
from xlbms.tariff.tariff import Tariff

Part = dict[str, Any]


def pages_payload(report: Report) -> dict[str, Any]:
    fit, tables = report.fit, report.tables

    def styled(sentence: str) -> Part:
        is_alarm = sentence in (fit.alarm, report.failure)
        return _paragraph(sentence, "alarm" if is_alarm else "doubt" if sentence in report.doubts else "text")

    def listed(*names: str) -> list[Part]:
        return [part for name in names if name in tables for part in _table(tables[name])]

    alarm = [styled(fit.alarm)] if fit.alarm else []
    effects = Table("Effects", pd.DataFrame(fit.effects.to_dict().items(), columns=["name", "value"]))
    classes = replace(tables["classes"], frame=fit.classes)
    pages = {
        "Summary": [
            _paragraph("Bonus-malus tariff", "heading"),
            *map(styled, report.summary),
            *(_paragraph(f"Warning: {each}", "text") for each in report.warnings if each not in report.summary),
            *(_paragraph(f"{name}: {value}", "note") for name, value in report.record.items()),
        ],
        "Tariff": [
            *alarm,
            *(listed("base_rates", "next_levels", "projection", "switching") or [styled(report.failure or "")]),
        ],
        "Checks": [*alarm, *listed("experience", "backtest")],
        "Fit": [
            *alarm,
            *_table(replace(effects, formats={"value": ESTIMATE}), name="Effects", named_columns=2),
            *listed("parameters", *(["search", "rule"] if "search" in tables else [])),
            *_table(classes, name="Classes", named_columns=3),
        ],
    }
    if report.tariff:
        pages["Rates"] = rates_page(report.tariff)
    return {"sheets": [{"name": name, "parts": parts} for name, parts in pages.items()], "warnings": report.warnings}


def rates_page(tariff: Tariff) -> list[Part]:
    """The tariff as the range that BMS_QUOTE and Save Tariff take."""
    rows = to_table(tariff)
    formats = ["General", "General", MULTIPLIER, MULTIPLIER, ";;;"]
    note = (
        "Type over a selected figure to change it; the base rate does not follow. The last column holds the rest of "
        "the tariff, and is not shown. Save Tariff saves the table of this sheet."
    )
    table = {"rows": rows, "formats": formats, "name": "Tariff", "named_columns": len(formats)}
    heading = _paragraph(f"The tariff for {year_name(tariff.year)}", "heading")
    return [heading, _paragraph(in_words(tariff.scale), "text"), _paragraph(note, "note"), table]


def _paragraph(text: str, style: str) -> Part:
    return {"text": text, "style": style}


def _table(table: Table, **naming: Any) -> list[Part]:
    payload = table_payload(table)
    header, *rows = payload["rows"]
    cells = {"rows": [[title.replace("_", " ") for title in header], *rows], "formats": payload["formats"], **naming}
    return [_paragraph(table.title, "heading"), *([_paragraph(table.note, "note")] if table.note else []), cells]
