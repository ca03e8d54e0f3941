"""The `xlbms-server` command."""

import logging
import signal
import ssl
import sys
import time
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from xlbms.common.command_help import Command, Group
from xlbms.common.console import run
from xlbms.common.errors import InputError, quote
from xlbms_server.config import MEGABYTE, Config, default_data_dir
from xlbms_server.store.versions import key_of
from xlbms_server.tokens import Tokens, name_of, owner_named

if TYPE_CHECKING:
    from xlbms_server.jobs import Jobs

app = typer.Typer(cls=Group, add_completion=False, pretty_exceptions_enable=False)
token_app = typer.Typer(cls=Group, help="Manage the access tokens.", no_args_is_help=True)
app.add_typer(token_app, name="token")
fits_app = typer.Typer(cls=Group, help="List and cancel everyone's fits.", no_args_is_help=True)
app.add_typer(fits_app, name="fits")
tariffs_app = typer.Typer(cls=Group, help="List, back up and remove the published tariffs.", no_args_is_help=True)
app.add_typer(tariffs_app, name="tariffs")
log = logging.getLogger("xlbms_server")

DataDir = Annotated[Path | None, typer.Option(envvar="XLBMS_DATA_DIR", help="Where tokens and fits are kept.")]
Queue = Annotated[str | None, typer.Option(envvar="XLBMS_QUEUE", help="redis://... to share fits between machines.")]
Workers = Annotated[int, typer.Option(min=0, max=64, help="How many fits this machine runs at once.")]
FitMinutes = Annotated[
    float, typer.Option(min=0.001, help="The time limit of a fit. The server's holds on every worker.")
]
KeepHours = Annotated[
    float, typer.Option(min=0.0001, help="How long results are kept. The server's holds on every worker.")
]
LeaseSeconds = Annotated[float, typer.Option(min=2, help="How long a silent worker keeps its fit.")]


LogFile = Annotated[Path | None, typer.Option(help="Also log to this file; it rolls over at 10 MB.")]
_LOG_FORMAT = "%(asctime)s %(levelname)s %(message)s"


def _log_to(path: Path | None) -> None:
    if path:
        try:
            handler = RotatingFileHandler(path, maxBytes=10 * MEGABYTE, backupCount=5, encoding="utf-8")
        except OSError as error:
            raise InputError(f"Cannot write --log-file {path}: {error.strerror}. Choose another file.") from None
        handler.setFormatter(logging.Formatter(_LOG_FORMAT))
        logging.getLogger().addHandler(handler)


def _jobs(context: typer.Context, data_dir: Path | None, queue: str | None, may_be_new: bool = False) -> "Jobs":
    """The store, for an administrator's command. A mistyped folder or address must not pass for an empty store."""
    from xlbms_server.jobs import Jobs
    from xlbms_server.store import in_redis, in_sqlite

    config = Config(data_dir=_folder(context, data_dir), queue=queue or context.find_root().params["queue"])
    if config.queue and not (may_be_new or in_redis.has_store(config.queue)):
        raise InputError("The Redis of --queue holds no store of xlbms. Check its address and its database's number.")
    if not (config.queue or may_be_new or in_sqlite.has_store(config.data_dir)):
        raise _no_store(config.data_dir)
    jobs = Jobs(config)
    if Tokens.are_in(config.data_dir):
        jobs.adopt(Tokens(config.data_dir).owners())
    return jobs


def _tokens(context: typer.Context, data_dir: Path | None) -> Tokens:
    if not Tokens.are_in(folder := _folder(context, data_dir)):
        raise _no_store(folder)
    return Tokens(folder)


def _no_store(folder: Path) -> InputError:
    return InputError(f"There is no store of xlbms in {quote(folder, 200)}. Name the server's folder with --data-dir.")


def _folder(context: typer.Context, given: Path | None) -> Path:
    """--data-dir may stand before the subcommand or after it."""
    return Path(given or context.find_root().params["data_dir"] or default_data_dir()).absolute()


@app.callback(invoke_without_command=True)
def serve(
    context: typer.Context,
    host: Annotated[str, typer.Option(help="The address to listen on. Any but loopback needs tokens.")] = Config.host,
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8765,
    data_dir: DataDir = None,
    allow_host: Annotated[list[str] | None, typer.Option(help="A name by which colleagues reach the server.")] = None,
    tls_cert: Annotated[Path | None, typer.Option(help="A PEM certificate chain, to serve HTTPS.")] = None,
    tls_key: Annotated[Path | None, typer.Option(help="Its private key, if it is in another file.")] = None,
    proxy: Annotated[
        str, typer.Option(help="The address of the proxy whose X-Forwarded-Proto is believed.")
    ] = "127.0.0.1",
    queue: Queue = None,
    workers: Workers = Config.workers,
    max_body_mb: Annotated[int, typer.Option(min=1, max=512, help="The largest request.")] = Config.max_body
    // MEGABYTE,
    max_queued: Annotated[int, typer.Option(min=1, help="How many fits may wait.")] = Config.max_queued,
    call_seconds: Annotated[float, typer.Option(min=0.1, help="The time limit of a formula.")] = Config.call_time,
    fit_minutes: FitMinutes = Config.fit_time / 60,
    keep_hours: KeepHours = Config.keep_time / 3600,
    lease_seconds: LeaseSeconds = Config.lease_time,
    max_queued_each: Annotated[int | None, typer.Option(min=1, help="How many fits of one user may wait.")] = None,
    log_file: LogFile = None,
) -> None:
    """Serve the BMS_* functions, and run fits, for colleagues who have only Excel."""
    if context.invoked_subcommand:
        return
    _log_to(log_file)
    config = Config(
        data_dir=_folder(context, data_dir),
        host=host,
        allowed_hosts=tuple(allow_host or ()),
        queue=queue,
        workers=workers,
        max_body=max_body_mb * MEGABYTE,
        max_queued=max_queued,
        max_queued_each=max_queued_each,
        call_time=call_seconds,
        fit_time=fit_minutes * 60,
        keep_time=keep_hours * 3600,
        lease_time=lease_seconds,
    )
    tokens = Tokens(config.data_dir)
    if config.is_shared and not tokens.active():
        raise InputError("Beyond loopback the server needs tokens. Make one with: xlbms-server token add NAME")
    if tls_cert or tls_key:
        _check_certificate(tls_cert, tls_key)
    elif config.host != Config.host and config.is_shared:
        log.warning("With no --tls-cert, tokens and claims cross the network unencrypted unless a proxy adds TLS.")

    import uvicorn

    from xlbms_server.app import create_app

    uvicorn.run(
        create_app(config, tokens),
        host=host,
        port=port,
        ssl_certfile=tls_cert,
        ssl_keyfile=tls_key,
        forwarded_allow_ips=proxy,
        access_log=False,
        server_header=False,
        ws="none",
        log_config=None,
        timeout_keep_alive=60,
        timeout_graceful_shutdown=5,
    )


def _check_certificate(certificate: Path | None, key: Path | None) -> None:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate or "", key, password="")
    except OSError as error:
        raise InputError(
            f"Cannot use --tls-cert and --tls-key ({error}). Give PEM files, the key with no password."
        ) from None


@app.command(cls=Command)
def worker(
    context: typer.Context,
    data_dir: DataDir = None,
    queue: Queue = None,
    workers: Workers = Config.workers,
    fit_minutes: FitMinutes = Config.fit_time / 60,
    keep_hours: KeepHours = Config.keep_time / 3600,
    lease_seconds: LeaseSeconds = Config.lease_time,
    log_file: LogFile = None,
) -> None:
    """Run fits from the queue, and serve nothing."""
    from xlbms_server.jobs import Jobs
    from xlbms_server.worker import working

    _log_to(log_file or context.find_root().params["log_file"])
    config = Config(
        data_dir=_folder(context, data_dir),
        queue=queue or context.find_root().params["queue"],
        workers=workers,
        fit_time=fit_minutes * 60,
        keep_time=keep_hours * 3600,
        lease_time=lease_seconds,
    )
    jobs = Jobs(config)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with working(jobs):
        log.info("The worker is ready")
        while not jobs.runs.stopping.wait(1):
            pass


@token_app.command("add", cls=Command)
def add_token(
    context: typer.Context,
    name: str,
    data_dir: DataDir = None,
    replace: Annotated[bool, typer.Option("--replace", help="End the name's old token, and keep its fits.")] = False,
) -> None:
    """Make a token for a colleague. It is shown once, and only its hash is kept."""
    print(Tokens(_folder(context, data_dir)).add(name, replace=replace))


@token_app.command("list", cls=Command)
def list_tokens(context: typer.Context, data_dir: DataDir = None) -> None:
    """List the tokens that are in force."""
    for name, created in _tokens(context, data_dir).active():
        print(f"{created}  {name}")


@token_app.command("revoke", cls=Command)
def revoke_token(context: typer.Context, name: str, data_dir: DataDir = None, queue: Queue = None) -> None:
    """End a token at once, and cancel its owner's waiting and running fits."""
    _tokens(context, data_dir).revoke(name)
    # The tokens show that the folder is right, though no server may have run in it yet.
    _jobs(context, data_dir, queue, may_be_new=True).cancel_all([owner_named(name)])


@fits_app.command("list", cls=Command)
def list_fits(context: typer.Context, data_dir: DataDir = None, queue: Queue = None) -> None:
    """List every fit and upload that the store holds, the newest first."""
    for record in _jobs(context, data_dir, queue).of(None):
        print(
            f"{record.id}  {_when(record.created)}  {record.state:8}  {record.progress:4.0%}  {name_of(record.owner)}"
        )


@fits_app.command("cancel", cls=Command)
def cancel_fit(context: typer.Context, id: str, data_dir: DataDir = None, queue: Queue = None) -> None:
    """Stop a fit, and remove its data and results. The start of its id is enough, as the log has it."""
    jobs = _jobs(context, data_dir, queue)
    found = [record for record in jobs.of(None) if len(id) >= 4 and record.id.startswith(id)]
    if len(found) != 1:
        raise InputError(f"{quote(id)} is not the id of one fit. xlbms-server fits list shows them.")
    jobs.cancel(found[0].id, "The administrator cancelled the fit, and its data and results were removed.")


@tariffs_app.command("list", cls=Command)
def list_tariffs(context: typer.Context, data_dir: DataDir = None, queue: Queue = None) -> None:
    """List every published version."""
    for each in _jobs(context, data_dir, queue).store.versions():
        print(f"{_when(each.created)}  {each.title}, by {each.author}, in force from {each.effective}")


@tariffs_app.command("remove", cls=Command)
def remove_tariff(
    context: typer.Context, name: str, version: int, data_dir: DataDir = None, queue: Queue = None
) -> None:
    """Remove one published version. Its number is not used again."""
    store = _jobs(context, data_dir, queue).store
    found = [each for each in store.versions() if (each.key, each.version) == (key_of(name), version)]
    if not found:
        raise InputError(f"There is no version {version} of {quote(name)}. xlbms-server tariffs list shows them.")
    store.withdraw(found[0])
    log.info("The administrator removed version %d of the tariff %s", version, found[0].name)


@tariffs_app.command("backup", cls=Command)
def back_up(context: typer.Context, file: Path, data_dir: DataDir = None, queue: Queue = None) -> None:
    """Write every published version to one JSON file. The server may be running."""
    from xlbms_server.store import backup

    print(f"Wrote {backup.write(_jobs(context, data_dir, queue).store, file)} version(s) to {file}")


@tariffs_app.command("restore", cls=Command)
def restore(context: typer.Context, file: Path, data_dir: DataDir = None, queue: Queue = None) -> None:
    """Add the versions of a backup that the store lacks."""
    from xlbms_server.store import backup

    print(f"Restored {backup.restore(_jobs(context, data_dir, queue, may_be_new=True).store, file)} version(s)")


def _when(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M", time.localtime(seconds)) if seconds else " " * 16


def main() -> None:
    logging.basicConfig(level=logging.INFO, format=_LOG_FORMAT)
    run(app)
