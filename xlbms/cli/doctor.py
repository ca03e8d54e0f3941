"""`xlbms doctor`: what works on this computer, and the fix for what does not."""

import sys
from collections.abc import Callable, Iterator
from importlib import metadata

from xlbms.common.errors import EngineError, InputError
from xlbms.version import __version__


def doctor(server: str | None, token: str | None) -> Iterator[tuple[bool, str]]:
    """For each part, whether it works, and what was found or the fix."""
    checks: dict[str, Callable[[], str]] = {"Python": _python, "JAGS": _jags, "xlwings": _xlwings}
    checks["Server"] = lambda: _server(server, token) if server else "not checked. To check one, give --server URL."
    for name, check in checks.items():
        try:
            yield True, f"{name}: {check()}"
        except (EngineError, InputError) as error:
            yield False, f"{name}: {error}"


def _python() -> str:
    try:
        from xlbms import udfs  # noqa: F401
        from xlbms.rating.relativities import stationary
    except ImportError as error:
        raise EngineError(f"{error}. Install xlbms again, in a new virtual environment.") from None
    # On 2:-1/top, the share at level 1 is the chance of no claim, exp(-1).
    if abs(stationary("2:-1/top", 1.0).iloc[0] - 0.36787944117144) > 1e-10:
        raise EngineError("the numerical libraries give wrong results. Upgrade numpy and scipy.")
    return f"{sys.version.split()[0]} with xlbms {__version__}"


def _jags() -> str:
    from xlbms.fitting.jags.locate import find_jags
    from xlbms.fitting.jags.runners import Run, make_runner

    runner = make_runner(jags := find_jags())
    try:
        runner.run(
            Run("model { x ~ dunif(0, 1)\n y ~ dbern(x^2) }", {"y": 1}, {"x": 0.5}, ["x"], 1, 20, 20, 1), lambda: None
        )
    finally:
        runner.close()
    return f"runs through {jags}"


def _xlwings() -> str:
    from xlbms.cli import install

    if not install.is_windows():
        return "not checked. Only Excel for Windows uses it; here, connect to a server."
    for name, content in install.own_files().items():
        if not install.is_current(install.start_up_folder() / name, content):
            raise EngineError(f"{name} is missing, or of another version or Python. Close Excel and run xlbms install.")
    return f"{metadata.version('xlwings')}, which the add-ins start in {sys.executable}"


def _server(address: str, token: str | None) -> str:
    from xlbms.cli.remote import exchange

    (version,) = exchange(address, token, "/v1/functions", "version")
    return f"{address} runs xlbms {version}"
