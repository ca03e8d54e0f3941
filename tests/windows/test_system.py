"""The command line and the server, where Windows differs: paths, locks, processes and priorities."""

import json
import subprocess
import threading

import openpyxl
import pandas as pd
import pytest

from tests.support.data import QUICK, rows_of, simulated
from tests.support.server import Server, is_gone, wait_for
from tests.support.xlwings_host import XlwingsHost
from xlbms import udfs
from xlbms.service.fit_process import run_in_child

LONG = {"data": rows_of(simulated(3000)), "settings": {"min_ess": 20_000}}


def test_install_doctor_and_uninstall(command, home):
    folder = home / "Microsoft" / "Excel" / "XLSTART"
    assert "FAIL xlwings" in command("doctor")[1]
    assert command("install")[0] == 0
    assert all(f"ok {part}" in command("doctor")[1] for part in ("Python", "xlwings"))
    with (folder / "BMS.xlam").open("rb"):  # as Excel holds it
        code, said = command("uninstall")
    assert (code, "Close Excel" in said) == (2, True)
    assert (command("uninstall")[0], list(folder.iterdir())) == (0, [])


def test_a_fit_writes_its_report_beside_one_that_is_locked(command, home):
    simulated().replace({"Town": "Orléans"}).to_csv(home / "données 2026.csv", index=False, encoding="cp1252")
    (report := home / "tarif été.xlsx").write_bytes(b"open in Excel")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in QUICK.items()]
    with report.open("rb"):
        code, said = command(
            "fit", "données 2026.csv", *flags, "--method=joint", "--out", report, "--renewals", "à venir.csv"
        )
    assert (code, "is open in another program" in said, report.read_bytes()) == (0, True, b"open in Excel")
    rows = list(openpyxl.load_workbook(home / "tarif été (2).xlsx")["Tariff"].values)
    assert "Orléans" in [row[1] for row in rows]
    renewals = pd.read_csv(home / "à venir.csv")
    assert renewals["premium"].sum() == pytest.approx(renewals["expected_claims"].sum())


def test_a_tariff_is_saved_and_quotes_what_its_renewals_pay(command, home):
    simulated().replace({"Town": "Orléans"}).to_csv(home / "données.csv", index=False, encoding="utf-8-sig")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in QUICK.items()]
    assert command("tariff", "données.csv", *flags, "--save", "tarif été.json", "--renewals", "r.csv")[0] == 0
    assert command("quote", "tarif été.json", "données.csv", "--renew", "--out", "q.csv")[0] == 0
    renewals, quotes = (pd.read_csv(home / name).set_index("policy")["premium"] for name in ("r.csv", "q.csv"))
    pd.testing.assert_series_equal(quotes.sort_index(), renewals.sort_index())
    assert command("export", "tarif été.json", "tarif.xlsx")[0] == 0
    assert "Quote" in openpyxl.load_workbook(home / "tarif.xlsx").sheetnames


def test_the_server_runs_a_fit_at_a_low_priority_and_cancels_it(home):
    with Server(home) as server:
        key = server.submit(LONG["data"], **LONG["settings"])
        child = server.fit_process()
        wait_for(lambda: server.status(key)["progress"] > 0)
        assert child.nice() == subprocess.BELOW_NORMAL_PRIORITY_CLASS
        assert server.call("BMS_SCALE", "2:-1/top").json() == {"cells": [[1, 2], [1, 2]]}
        assert server.client.delete(f"/v1/fits/{key}").json()["state"] == "cancelled"
        wait_for(lambda: is_gone(child) and not list((server.data_dir / "scratch").iterdir()))
    assert "Traceback" not in server.log.read_text()


def test_a_stopped_fit_raises_in_no_thread_and_leaves_no_file(tmp_path, monkeypatch):
    raised = []
    monkeypatch.setattr(threading, "excepthook", raised.append)
    before = set(threading.enumerate())
    outcome = run_in_child(json.dumps(LONG).encode(), lambda _, message: message == "Starting", tmp_path)
    wait_for(lambda: set(threading.enumerate()) <= before, 10)
    assert (outcome.state, raised, list(tmp_path.iterdir())) == ("stopped", [], [])


def test_import_functions_and_fit_sheet_pass_through_xlwings_for_windows():
    """There is no JAGS here, so the macro gets as far as saying how to install it."""
    with XlwingsHost() as xlwings:
        wrappers = xlwings.ask("wrappers")
        assert "Sub fit_sheet()" in wrappers
        assert "Function BMS_HMSE(" in wrappers
        assert xlwings.ask("call", "xlbms.udfs", "BMS_SCALE", ["2:-1/top"]) == udfs.BMS_SCALE("2:-1/top")
        (message,) = xlwings.ask("macro", rows_of(simulated(60, 3)), "B4")
        assert "JAGS" in message
        assert "nstall" in message
