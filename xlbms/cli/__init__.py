"""The `xlbms` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from xlbms.cli.flags import with_settings
from xlbms.common import console
from xlbms.common.processes import skip_arviz_extras
from xlbms.settings import GROUPS, Fitting, Reading
from xlbms.version import __version__

app = typer.Typer(
    help="Bonus-malus ratemaking with dependent claim frequency and severity.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

Data = Annotated[
    Path, typer.Argument(help="A claims history with a row per policy and year: CSV, a workbook or Parquet.")
]
Out = Annotated[
    Path | None, typer.Option(help="Write the report (.xlsx), or BMS.xlsm holding the data and fit (.xlsm).")
]
Renewals = Annotated[Path | None, typer.Option(help="Write next year's premium for each policy (.csv or .parquet).")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 1 if a fit has not converged.")]
ClaimsList = Annotated[Path | None, typer.Option(help="A file with a row per claim: policy, year and amount.")]
ClaimsSheet = Annotated[str | None, typer.Option(help="The sheet with a row per claim.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"xlbms {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """The options that come before a command."""


@app.command()
def demo(out: Out = None, as_json: Json = False, renewals: Renewals = None) -> None:
    """Fit a simulated portfolio, and price its tariff."""
    from xlbms.cli import commands

    commands.demo(commands.Output(as_json, out, None, renewals))


@app.command()
@with_settings(*GROUPS)
def fit(
    data: Data,
    out: Out = None,
    as_json: Json = False,
    holdout: Annotated[Path | None, typer.Option(help="A later year, on which to score every premium.")] = None,
    draws: Annotated[Path | None, typer.Option(help="Save the posterior draws for ArviZ (.npz).")] = None,
    claims_list: ClaimsList = None,
    claims_sheet: ClaimsSheet = None,
    renewals: Renewals = None,
    strict: Strict = False,
    **settings: Any,
) -> None:
    """Fit the model to a claims history, and price a tariff."""
    from xlbms.cli import commands

    commands.fit(
        commands.Input(data, settings, claims_list, claims_sheet),
        holdout,
        commands.Output(as_json, out, draws, renewals, strict),
    )


@app.command()
@with_settings(Reading, Fitting, without=["backtest"])
def compare(
    data: Data,
    as_json: Json = False,
    claims_list: ClaimsList = None,
    claims_sheet: ClaimsSheet = None,
    strict: Strict = False,
    **settings: Any,
) -> None:
    """Rank models by DIC: dependent, independent and homogeneous, negative binomial counts and a trend."""
    from xlbms.cli import commands

    commands.compare(commands.Input(data, settings, claims_list, claims_sheet), as_json, strict)


@app.command()
@with_settings(*GROUPS)
def check(
    data: Data,
    as_json: Json = False,
    claims_list: ClaimsList = None,
    claims_sheet: ClaimsSheet = None,
    **settings: Any,
) -> None:
    """Show what is understood of a claims history, and every problem in it."""
    from xlbms.cli import commands

    commands.check(commands.Input(data, settings, claims_list, claims_sheet), as_json)


@app.command()
def workbook(
    file: Annotated[Path, typer.Argument(help="The .xlsm file to write, or an .xlam for the add-in.")],
    server: Annotated[str | None, typer.Option(help="Start on this server, in place of local Python.")] = None,
    libreoffice: Annotated[bool, typer.Option("--libreoffice", help="Build it for LibreOffice on Linux.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace the file even if it holds data of your own.")] = False,
    old: Annotated[Path | None, typer.Option("--from", help="Carry this BMS.xlsm's data and settings over.")] = None,
) -> None:
    """Write BMS.xlsm, holding the simulated example or an older workbook's data; or write the add-in."""
    from xlbms.cli import workbooks

    workbooks.write(file, server, libreoffice, force, old)


@app.command("install")
def _install() -> None:
    """Install the add-in and the Local connection for Excel on Windows."""
    from xlbms.cli.install import install

    for line in install():
        console.say(line)


@app.command("uninstall")
def _uninstall() -> None:
    """Remove what install added."""
    from xlbms.cli.install import uninstall

    for line in uninstall():
        console.say(line)


@app.command("doctor")
def _doctor(
    server: Annotated[str | None, typer.Option(help="A server to check, with the token in XLBMS_TOKEN.")] = None,
) -> None:
    """Check Python, JAGS, xlwings and a server, and say how to mend each."""
    from xlbms.cli.doctor import doctor

    faults = 0
    for works, line in doctor(server, os.environ.get("XLBMS_TOKEN")):
        console.say(f"{'ok  ' if works else 'FAIL'} {line}")
        faults += not works
    raise typer.Exit(min(faults, 1))


def main() -> None:
    skip_arviz_extras()
    console.run(app)
