import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.support import portfolios
from tests.support.data import QUICK, ROOT, simulated
from xlbms import InputError, Tariff
from xlbms.common import files
from xlbms.fitting import posterior
from xlbms.workbook import beside

FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in QUICK.items()]


@pytest.fixture
def claims(tmp_path):
    simulated().replace({"Town": "Łódź\x1b[2J[bold]"}).to_csv(tmp_path / "claims.csv", index=False)
    return tmp_path / "claims.csv"


def test_help_imports_no_numerical_library():
    code = (
        "import sys, xlbms.cli\ntry: xlbms.cli.main()\nfinally: print({'numpy', 'scipy', 'pandas'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code, "fit", "--help"], capture_output=True, text=True)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "set()")


def test_the_output_is_the_same_on_every_run_and_safe_on_a_cp1252_console(xlbms, claims):
    code, output, errors = xlbms("fit", claims, *FLAGS)
    assert (code, "Done in" in errors) == (0, True)
    assert all(
        title in output
        for title in ("Posterior of", "Relativities on", "HMSE and financial balance", "Łódź\\x1b[2J[bold]")
    )
    again = subprocess.run(
        [sys.executable, "-m", "xlbms", "fit", claims, *FLAGS],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    assert again.stdout == output.replace("\n", os.linesep).encode("cp1252", "backslashreplace")


def test_a_fit_saved_as_xlsm_gives_the_same_fit_again(xlbms, claims):
    first = json.loads(xlbms("fit", claims, *FLAGS, "--json", "--out", "mine.xlsm", "--draws", "draws.npz")[1])
    assert json.loads(xlbms("fit", "mine.xlsm", "--json")[1]) == first
    assert {
        "format",
        "engine",
        "converged",
        "dic",
        "warnings",
        "classes",
        "fingerprint",
        "stationary",
        "relativities",
        "hmse",
    } < set(first)
    assert np.median(np.load("draws.npz")["rho"]) == first["parameters"]["rho"]["median"]
    assert "--force" in xlbms("workbook", "mine.xlsm")[2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "claims.csv"], "is the input"),
        (["--out", "link.xlsx"], "is the input"),
        (["--out", "result.txt"], "must end in .xlsx or .xlsm"),
        (["--out", "nowhere/result.xlsx"], "folder does not exist"),
        (["--scale", "-1/+2"], "as in 10:-1/+2"),
        (["--engine", "stan"], "Use one of: fast, jags"),
        (["--holdout", "absent.csv"], "Cannot read 'absent.csv'"),
    ],
)
def test_bad_input_exits_with_2_before_any_sampling(xlbms, claims, flags, message):
    os.link(claims, "link.xlsx")
    code, output, errors = xlbms("fit", claims, *flags)
    assert (code, output, message in errors, "%" in errors) == (2, "", True, False)


def test_check_says_what_it_understood_and_every_problem(xlbms, claims):
    code, output, _ = xlbms("check", claims, "--factors", "area")
    assert (code, "Amount per claim" in output, "600 rows: 150 policies" in output) == (0, True, True)
    Path("bad.csv").write_text("IDpol,Year,Freq,Loss\n1,2020,x,0\n2,2020,0,5\n")
    code, output, errors = xlbms("check", "bad.csv")
    assert (code, "claims is 'Freq'" in output, errors.count("Error: Data row")) == (2, True, 2)


def test_compare_prints_the_models(xlbms, claims):
    code, output, _ = xlbms("compare", claims, *FLAGS, "--trend", "--strict")
    assert (code, sorted(re.findall(r"^([a-z +]+?) +\d", output, re.M))) == (
        0,
        ["dependent", "dependent + lognormal", "dependent + negbin", "homogeneous", "independent"],
    )


@pytest.mark.usefixtures("few_draws")
def test_strict_fails_a_fit_that_has_not_converged_and_loses_nothing(xlbms, claims, monkeypatch):
    assert xlbms("fit", claims, *FLAGS, "--strict")[0] == 0
    monkeypatch.setattr(posterior, "MIN_ESS", 10**6)
    assert xlbms("fit", claims, *FLAGS)[0] == 0
    code, output, errors = xlbms("fit", claims, *FLAGS, "--strict", "--json", "--renewals", "r.csv")
    assert (code, json.loads(output)["converged"], "--strict" in errors, Path("r.csv").exists()) == (
        1,
        False,
        True,
        True,
    )


def test_a_locked_file_is_kept_and_the_result_goes_beside_it(tmp_path, monkeypatch):
    target, real = tmp_path / "result.xlsx", Path.replace
    target.write_bytes(b"old")

    def locked(self, other):
        if other == target:
            raise PermissionError
        return real(self, other)

    monkeypatch.setattr(Path, "replace", locked)
    assert files.write_atomically(target, b"new").name == "result (2).xlsx"
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "result.xlsx": b"old",
        "result (2).xlsx": b"new",
    }


def test_long_lists_go_whole_beside_the_workbook_that_names_them(xlbms, claims, monkeypatch):
    xlbms("fit", claims, *FLAGS, "--out", "whole.xlsx")
    real = Path.replace

    def locked(self, other):
        if other.name == "open.xlsx":
            raise PermissionError
        return real(self, other)

    monkeypatch.setattr(beside, "MOST_ROWS", 149)
    monkeypatch.setattr(Path, "replace", locked)
    code, _, said = xlbms("fit", claims, *FLAGS, "--out", "open.xlsx")
    whole, book = (openpyxl.load_workbook(name) for name in ("whole.xlsx", "open (2).xlsx"))
    assert (code, book.sheetnames) == (0, whole.sheetnames)
    assert list(book["Classes"].values) == list(whole["Classes"].values)
    assert sorted(Path().glob("*.xlsx.*")) == [Path(f"open (2).xlsx.{name}.csv") for name in ("policies", "renewals")]
    for title in ("Renewals", "Policies"):
        name = f"open (2).xlsx.{title.lower()}.csv"
        assert f"Wrote {name}" in said
        assert f"All 150 rows are in the file {name}" in book[title]["A2"].value
        listed, shown = pd.read_csv(name), pd.read_excel("whole.xlsx", title, header=2, engine="openpyxl")
        assert listed.shape == shown.shape
        assert listed["policy"].tolist() == shown["policy"].tolist()
        np.testing.assert_allclose(listed.iloc[:, 2:], shown.iloc[:, 2:], rtol=1e-14)


def test_an_earlier_report_s_lists_never_pass_for_a_new_one_s(xlbms, claims, monkeypatch):
    held, real = Path("x.xlsx.renewals.csv"), {name: getattr(Path, name) for name in ("replace", "unlink")}

    def locked(name):
        def call(self, *others, **options):
            if held in (self, *others):
                raise PermissionError
            return real[name](self, *others, **options)

        return call

    for path in (held, Path("x.xlsx.classes.csv")):
        path.write_text("old")
    monkeypatch.setattr(beside, "MOST_ROWS", 149)
    for name in real:
        monkeypatch.setattr(Path, name, locked(name))
    assert xlbms("fit", claims, *FLAGS, "--out", "x.xlsx")[0] == 0
    assert "x.xlsx.renewals (2).csv" in openpyxl.load_workbook("x.xlsx")["Renewals"]["A2"].value
    assert (held.read_text(), len(pd.read_csv("x.xlsx.renewals (2).csv"))) == ("old", 150)
    assert not Path("x.xlsx.classes.csv").exists()
    assert xlbms("fit", claims, "--out", "x.xlsx", "--renewals", "x.xlsx.classes.csv")[0] == 2


def test_a_list_beside_the_workbook_never_replaces_an_input(xlbms, claims):
    code, _, said = xlbms("fit", claims.rename("x.xlsx.policies.csv"), *FLAGS, "--out", "x.xlsx")
    assert (code, "is the input" in said) == (2, True)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    (tmp_path / "result.xlsx").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", lambda _: (_ for _ in ()).throw(OSError(28, "No space left")))
    with pytest.raises(InputError, match="No space left"):
        files.write_atomically(tmp_path / "result.xlsx", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_the_demo_says_that_it_is_simulated(xlbms):
    code, output, _ = xlbms("demo")
    assert (code, "simulated" in output.splitlines()[0]) == (0, True)
    rows = {label: cells.split() for label, cells in re.findall(r"(?m)^(Level|Independent|Dependent)  +(.*)", output)}
    apart, linked = (np.array(rows[label], dtype=float) for label in ("Independent", "Dependent"))
    # The paper's finding: a negative dependence makes the scale flatter.
    assert linked[-1] / linked[0] < 0.8 * apart[-1] / apart[0]
    assert rows["Level"] == [str(level) for level in range(1, 11)]
    assert re.search(r"(?s)Dependent.*Tariff for +2026.*Scale +10:-1/\+2", output)
    assert "--scale credibility:10" in " ".join(output.split())


@pytest.mark.filterwarnings("ignore::xlbms.FitWarning")
@pytest.mark.usefixtures("few_draws")
def test_the_tutorial_ends_in_a_tariff_that_could_be_charged(xlbms):
    listed = write_like_the_french_portfolio()
    for language, block in re.findall(
        r"```(sh|python)\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text("utf-8"), re.S
    ):
        if language == "python":
            exec(block, {})
            continue
        for line in block.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line)
            assert (xlbms(*arguments)[0] if program == "xlbms" else subprocess.call([sys.executable, *arguments])) == 0
    tariff, renewals = Tariff.load("tariff.json"), pd.read_csv("renewals.csv")
    assert (np.diff(tariff.relativities) >= 0).all()
    assert tariff.relativities[-1] == 2.5
    assert renewals["premium"].sum() == pytest.approx(renewals["expected_claims"].sum())
    assert set(pd.read_csv("quotes.csv")["level"]) == {5}
    motor = Tariff.load("motor.json").quote("french_motor_2003_2004.csv", renew=True, claims_list=listed)
    assert motor["premium"].sum() == pytest.approx(listed["amount"].sum() / 2)
    quiet = motor[~motor["policy"].astype(int).isin(listed.query("guarantee in ('TPL', 'Damage')")["policy"])]
    assert quiet["level"].nunique() == 1


def write_like_the_french_portfolio():
    rng = np.random.default_rng(0)
    rows = portfolios.policy_years(rng, 1500, 2, frequency=0.4)
    policy = rows["policy"]
    rows = rows.assign(VehClass=policy % 3, VehPower=policy % 4, Area=policy % 5, DrivAge=18 + policy % 61)
    claims = portfolios.single_claims(rng, rows)
    claims["guarantee"] = rng.choice(["TPL", "Damage", "Fire", "Theft", "Windscreen", "Other"], len(claims))
    claims.loc[0, "amount"] = 90_000
    rows, listed = portfolios.listed(rows, claims, "guarantee")
    rows.to_csv("french_motor_2003_2004.csv", index=False)
    listed.to_csv("french_motor_2003_2004_claims.csv", index=False)
    return listed
