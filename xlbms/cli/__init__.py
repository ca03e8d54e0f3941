"""The `xlbms` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from xlbms.cli.flags import with_settings
from xlbms.common import console
from xlbms.common.command_help import EVERYDAY, Command, Group
from xlbms.settings import GROUPS, OF_FILE, REVIEW, TARIFF, DataSettings, ModelSettings
from xlbms.version import __version__

app = typer.Typer(
    help="Bonus-malus ratemaking with dependent claim frequency and severity.",
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
command = partial(app.command, cls=Command)

Data = Annotated[
    Path, typer.Argument(help="A claims history with a row per policy and year: CSV, a workbook or Parquet.")
]
_MORE = "More files"
Out = Annotated[
    Path | None,
    typer.Option(
        help="Write the report (.xlsx), or BMS.xlsm holding the data and fit (.xlsm).", rich_help_panel=EVERYDAY
    ),
]
Save = Annotated[
    Path | None,
    typer.Option(help="Write the tariff (.json), for xlbms quote and xlbms export.", rich_help_panel=EVERYDAY),
]
Renewals = Annotated[
    Path | None,
    typer.Option(help="Write next year's premium for each policy (.csv or .parquet).", rich_help_panel=_MORE),
]
Holdout = Annotated[
    Path | None, typer.Option(help="A later year, on which to score every premium.", rich_help_panel=_MORE)
]
Draws = Annotated[Path | None, typer.Option(help="Save the posterior draws for ArviZ (.npz).", rich_help_panel=_MORE)]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.", rich_help_panel=_MORE)]
Force = Annotated[
    bool, typer.Option("--force", help="Write a tariff even if it should not be charged.", rich_help_panel=_MORE)
]
Strict = Annotated[
    bool, typer.Option("--strict", help="Exit with 1 if a fit has not converged.", rich_help_panel=_MORE)
]
ClaimsList = Annotated[
    Path | None, typer.Option(help="A file with a row per claim: policy, year and amount.", rich_help_panel=_MORE)
]
ClaimsSheet = Annotated[str | None, typer.Option(help="The sheet with a row per claim.", rich_help_panel=_MORE)]
Decimals = Annotated[
    int | None,
    typer.Option(
        min=0,
        max=8,
        metavar="N",
        help="Round each policy's amounts to this many decimals, such as 2.",
        rich_help_panel=_MORE,
    ),
]
TariffFile = Annotated[Path, typer.Argument(help="A tariff that --save wrote.")]
_EVERYDAY = ("factors", "smooth", "scale", "trend")
_OF_A_REVIEW = ("max_rate_change", "rate_change", "development", "gross_premium")
_FROM_THE_DATA = {
    "scale": "simple:10",
    "method": "experience",
    "counts": "as the data call for",
    "large_load": "the excess that was seen",
    "min_term": "0.25",
    "backtest": "where the data allow",
}


def _version(asked: bool) -> None:
    if asked:
        print(f"xlbms {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """The options that come before a command."""


@command()
@with_settings(*GROUPS, everyday=_EVERYDAY, defaults=_FROM_THE_DATA)
def tariff(
    data: Data,
    save: Save = None,
    out: Annotated[Path | None, typer.Option(help="Write the report (.xlsx).", rich_help_panel=EVERYDAY)] = None,
    renewals: Renewals = None,
    claims_list: ClaimsList = None,
    claims_sheet: ClaimsSheet = None,
    holdout: Holdout = None,
    draws: Draws = None,
    as_json: Json = False,
    force: Force = False,
    strict: Strict = False,
    decimals: Decimals = None,
    **settings: Any,
) -> None:
    """Set a tariff from a claims history. It needs only --factors, and takes the rest from the data."""
    from xlbms.cli import commands

    output = commands.Output(as_json, out, draws, renewals, strict, save, force, decimals)
    commands.price(commands.Input(data, settings, claims_list, claims_sheet, TARIFF), holdout, output)


@command()
@with_settings(DataSettings, only=OF_FILE)
def quote(
    tariff: TariffFile,
    policies: Annotated[Path, typer.Argument(help="A row per policy with its factors, and its level if it has one.")],
    out: Annotated[Path | None, typer.Option(help="Write the quotes (.csv or .parquet).")] = None,
    renew: Annotated[
        bool, typer.Option("--renew", help="The file is a claims history: move each policy first.")
    ] = False,
    claims_list: ClaimsList = None,
    claims_sheet: ClaimsSheet = None,
    decimals: Decimals = None,
    **settings: Any,
) -> None:
    """Price policies by a saved tariff. A row with no level is new business."""
    from xlbms.cli import quoting

    lists = {"claims_list": claims_list, "claims_sheet": claims_sheet}
    quoting.quote(tariff, policies, out, renew, decimals, settings | lists)


@command()
@with_settings(
    DataSettings, only=(*OF_FILE, "development", "gross_premium"), everyday=("development", "gross_premium", "as_at")
)
def monitor(
    tariff: TariffFile,
    data: Data,
    as_json: Json = False,
    claims_list: ClaimsList = None,
    claims_sheet: ClaimsSheet = None,
    **settings: Any,
) -> None:
    """Set a saved tariff against the claims that came after it, and say whether it still holds."""
    from xlbms.cli import quoting

    quoting.monitor(tariff, data, as_json, settings | {"claims_list": claims_list, "claims_sheet": claims_sheet})


@command()
@with_settings(
    *GROUPS,
    without=["current"],
    everyday=_OF_A_REVIEW,
    defaults=dict.fromkeys(("scale", "method", "counts", "min_term"), "as in force")
    | {"backtest": "where the data allow"},
)
def review(
    tariff: TariffFile,
    data: Data,
    save: Save = None,
    out: Annotated[Path | None, typer.Option(help="Write the report (.xlsx).", rich_help_panel=EVERYDAY)] = None,
    renewals: Renewals = None,
    claims_list: ClaimsList = None,
    claims_sheet: ClaimsSheet = None,
    holdout: Holdout = None,
    draws: Draws = None,
    as_json: Json = False,
    force: Force = False,
    strict: Strict = False,
    decimals: Decimals = None,
    **settings: Any,
) -> None:
    """Monitor the tariff in force, and set the next one from it. Its settings are the defaults."""
    from xlbms.cli import commands

    output = commands.Output(as_json, out, draws, renewals, strict, save, force, decimals)
    commands.price(commands.Input(data, settings, claims_list, claims_sheet, REVIEW, tariff), holdout, output)


@command()
def export(
    tariff: TariffFile,
    target: Annotated[Path, typer.Argument(help="A folder for CSV files, or an .xlsx file.")],
    force: Annotated[bool, typer.Option("--force", help="Replace files even if xlbms did not write them.")] = False,
) -> None:
    """Write a tariff's rate tables for a rating system, or a workbook that quotes with no macros."""
    from xlbms.cli import quoting

    quoting.export(tariff, target, force)


@command()
def publish(
    tariff: TariffFile,
    name: Annotated[str, typer.Argument(help="A name that is in use gets its next version.")],
    server: Annotated[str, typer.Option(help="Your team's server. Put your token in the variable XLBMS_TOKEN.")],
    note: Annotated[str, typer.Option(help="A note for your colleagues, such as what has changed.")] = "",
    effective: Annotated[
        str | None, typer.Option(help="The date from which it is in force, such as 2027-01-01. By default, today.")
    ] = None,
) -> None:
    """Publish a tariff on your team's server, where every colleague can read it and quote with it."""
    from xlbms.cli import remote

    console.say(remote.publish(tariff, name, note, effective, server, os.environ.get("XLBMS_TOKEN")))


@command()
@with_settings()
def demo(out: Out = None, as_json: Json = False, renewals: Renewals = None, save: Save = None, **_: Any) -> None:
    """Show the paper's finding on a simulated portfolio, and set a tariff for it."""
    from xlbms.cli import commands

    commands.demo(commands.Output(as_json, out, None, renewals, save=save))


@command()
@with_settings(*GROUPS, everyday=(*_EVERYDAY, "engine"))
def fit(
    data: Data,
    out: Out = None,
    as_json: Json = False,
    holdout: Holdout = None,
    draws: Draws = None,
    claims_list: ClaimsList = None,
    claims_sheet: ClaimsSheet = None,
    renewals: Renewals = None,
    strict: Strict = False,
    save: Save = None,
    force: Force = False,
    decimals: Decimals = None,
    **settings: Any,
) -> None:
    """Fit the paper's model to a claims history, and compare its methods."""
    from xlbms.cli import commands

    output = commands.Output(as_json, out, draws, renewals, strict, save, force, decimals)
    commands.price(commands.Input(data, settings, claims_list, claims_sheet), holdout, output)


@command()
@with_settings(DataSettings, ModelSettings, without=["backtest"], everyday=("factors", "smooth"))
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


@command()
@with_settings(*GROUPS, everyday=("factors", "smooth"))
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


@command()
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


@command("install")
def _install() -> None:
    """Install the add-in and the Local connection for Excel on Windows."""
    from xlbms.cli.install import install

    for line in install():
        console.say(line)


@command("uninstall")
def _uninstall() -> None:
    """Remove what install added."""
    from xlbms.cli.install import uninstall

    for line in uninstall():
        console.say(line)


@command("doctor")
def _doctor(
    server: Annotated[str | None, typer.Option(help="A server to check, with the token in XLBMS_TOKEN.")] = None,
) -> None:
    """Check Python, JAGS, xlwings and a server, and say how to fix each."""
    from xlbms.cli.doctor import doctor

    faults = 0
    for works, line in doctor(server, os.environ.get("XLBMS_TOKEN")):
        console.say(f"{'ok  ' if works else 'FAIL'} {line}")
        faults += not works
    raise typer.Exit(min(faults, 1))


def main() -> None:
    console.run(app)
