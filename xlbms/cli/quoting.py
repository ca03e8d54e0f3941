"""The commands that work on a saved tariff. They import none of the fitting code."""

import json
import sys
from pathlib import Path
from typing import Any

from xlbms.cli.display import answer, show, warn, wrote
from xlbms.common import console, files
from xlbms.common.errors import InputError
from xlbms.common.errors import quote as quoted
from xlbms.common.finding import messages
from xlbms.common.values import money_text
from xlbms.settings.wording import AS_FLAGS
from xlbms.tables.findings import counted
from xlbms.tariff.export import SUFFIXES, list_file, write_rate_tables
from xlbms.tariff.policies import read_policies
from xlbms.tariff.tariff import Tariff

_MONITORED = (
    "by",
    "group",
    "actual",
    "expected",
    "ratio",
    "lower",
    "upper",
    "claims_ratio",
    "loss_ratio",
    "charged_over_tariff",
)


def quote(
    tariff_file: Path, source: Path, out: Path | None, renew: bool, decimals: int | None, settings: dict[str, Any]
) -> None:
    if out:
        files.check_output(out, SUFFIXES, [tariff_file, source, settings["claims_list"]])
    tariff = Tariff.load(tariff_file)
    policies = read_policies(tariff, source, renew, settings)
    for note in policies.notes:
        console.tell(AS_FLAGS(note))
    warn(messages(policies.findings))
    quotes = tariff.quote(policies, decimals=decimals)
    if out is None:
        for line in list_file(quotes, ".csv", decimals).decode("utf-8-sig").splitlines():
            print(console.visible(line) if sys.stdout.isatty() else line)
        return
    wrote(out, files.write_atomically(out, list_file(quotes, out.suffix, decimals)))
    premium, gross = (money_text(quotes[name].sum()) for name in ("premium", "gross_premium"))
    console.say(
        f"Quoted {counted(len(quotes), 'policy', 'policies')}: the premium is {premium} in all, and {gross} gross."
    )


def export(tariff_file: Path, target: Path, force: bool) -> None:
    if target.suffix.lower() in (".xls", ".xlsm", ".csv", ".json"):
        raise InputError(f"{quoted(target, 200)} is neither a folder for the CSV files nor a workbook (.xlsx).")
    tariff = Tariff.load(tariff_file)
    warn(messages(tariff.errors))
    if target.suffix.lower() == ".xlsx":
        from xlbms.workbook.plain.build import write_plain_workbook

        wrote(target, write_plain_workbook(tariff, target, force))
        return
    for path in write_rate_tables(tariff, target, force):
        wrote(path, path)


def monitor(tariff_file: Path, source: Path, as_json: bool, settings: dict[str, Any]) -> None:
    from xlbms.report.monitoring import Monitoring

    result = Monitoring.of(Tariff.load(tariff_file), source, settings)
    if as_json:
        print(json.dumps(result.to_payload(), allow_nan=False))
        warn(messages(result.findings))
        return
    *sentences, verdict = result.exhibit.messages
    answer(sentences, result.wording)
    show(result.tables["monitor"], _MONITORED)
    console.say()
    console.say(verdict.text)
