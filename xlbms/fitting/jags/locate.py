"""Finding JAGS."""

import os
import re
import shutil
from importlib.util import find_spec
from pathlib import Path

from xlbms.common.errors import EngineError

PYJAGS = "pyjags"
HOW_TO_GET = (
    "Install JAGS 4 from https://mcmc-jags.sourceforge.io (Windows), with `apt install jags` (Debian, Ubuntu) "
    "or with `brew install jags` (macOS). If it is in an unusual folder, set XLBMS_JAGS to its executable. "
    "The fast engine needs no JAGS."
)


def find_jags() -> str:
    """`PYJAGS`, or the path of the executable. XLBMS_JAGS names an executable to use in any case."""
    if chosen := os.environ.get("XLBMS_JAGS"):
        if not (found := shutil.which(chosen)):
            raise EngineError(f"XLBMS_JAGS is {chosen!r}, which is not a program. {HOW_TO_GET}")
        return _without_batch_file(found)
    if find_spec(PYJAGS):
        return PYJAGS
    if found := shutil.which("jags") or _in_windows_folders():
        return _without_batch_file(found)
    raise EngineError(f"JAGS was not found. {HOW_TO_GET}")


def environment(executable: str) -> dict[str, str]:
    """What jags.bat would set before it starts jags-terminal.exe."""
    variables, folder = dict(os.environ), Path(executable).parent
    if executable.lower().endswith(".exe"):
        variables["PATH"] = os.pathsep.join([str(folder), variables.get("PATH", "")])
        variables["LTDL_LIBRARY_PATH"] = str(folder.parent / "modules")
    return variables


def _without_batch_file(found: str) -> str:
    """Ending a batch file would leave the JAGS that it started running."""
    path = Path(found).absolute()
    terminal = path.with_name("jags-terminal.exe")
    return str(terminal if path.suffix.lower() == ".bat" and terminal.exists() else path)


def _in_windows_folders() -> str | None:
    homes = [Path(home)] if (home := os.environ.get("JAGS_HOME")) else []
    for variable, below in (
        ("ProgramW6432", "JAGS"),
        ("ProgramFiles", "JAGS"),
        ("LOCALAPPDATA", "Programs/JAGS"),
    ):
        if root := os.environ.get(variable):
            versions = Path(root, below).glob("JAGS-*")
            homes += sorted(versions, key=lambda path: [int(n) for n in re.findall(r"\d+", path.name)], reverse=True)
    programs = (home / folder / "jags-terminal.exe" for home in homes for folder in ("x64/bin", "bin", "i386/bin"))
    return next((str(program) for program in programs if program.is_file()), None)
