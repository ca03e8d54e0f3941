"""`xlbms install` and `xlbms uninstall`: our add-ins in Excel's start-up folder. No xlwings setting is changed."""

import csv
import io
import locale
import os
import sys
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from xlbms.common.errors import InputError
from xlbms.workbook.addin.build import add_in, digest_of, python_add_in
from xlbms.workbook.macros import PYTHON_ADD_IN

ADD_IN, XLWINGS = "BMS.xlam", "xlwings.xlam"


def is_windows() -> bool:
    return sys.platform == "win32"


def start_up_folder() -> Path:
    if not is_windows():
        raise InputError("The add-in needs Excel for Windows. Elsewhere, run xlbms-server and connect to it.")
    return Path(os.environ["APPDATA"], "Microsoft", "Excel", "XLSTART")


def install() -> Iterator[str]:
    """Yields what was done."""
    folder = start_up_folder()
    wanted, interpreter = own_files(), _xlwings_interpreter()
    for name in wanted:
        if (folder / name).exists() and not is_ours(folder / name):
            raise InputError(f"{folder / name} is another program's add-in. Move or rename it, and run this again.")
    # The first release's workbooks call xlwings.xlam by name.
    if interpreter == sys.executable and (folder / XLWINGS).exists() and not is_ours(folder / XLWINGS):
        shipped = metadata.distribution("xlwings").locate_file("xlwings/addin/xlwings.xlam")
        wanted[XLWINGS], note = (
            Path(str(shipped)).read_bytes(),
            "Your xlwings uses this Python, so its add-in was renewed.",
        )
    elif is_ours(folder / XLWINGS) or (interpreter in (None, sys.executable) and not (folder / XLWINGS).exists()):
        wanted[XLWINGS] = python_add_in(*_python(), for_first_release=True)
        note = f"{XLWINGS} there is a stand-in for workbooks of the first release. xlwings' own add-in may replace it."
    else:
        note = (
            "Your xlwings add-in and its interpreter are unchanged. A BMS.xlsm of the first release uses those: to "
            "move one over, run xlbms workbook NEW.xlsm --from OLD.xlsm."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in wanted.items():
            if not is_current(folder / name, content):
                # Excel opens whatever lies in that folder, so the file is made outside it.
                (partial := folder.with_name(f"{name}.part")).write_bytes(content)
                try:
                    partial.replace(folder / name)
                finally:
                    partial.unlink(missing_ok=True)
            yield f"Installed {folder / name}"
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Close Excel, and run this again.") from None
    yield note
    yield f"The Local connection uses {sys.executable}. Restart Excel, and press Self-Test on the BMS Add-in tab."


def uninstall() -> Iterator[str]:
    ours = [path for name in (ADD_IN, PYTHON_ADD_IN, XLWINGS) if is_ours(path := start_up_folder() / name)]
    for path in ours:
        try:
            path.unlink()
        except OSError as error:
            raise InputError(f"Cannot remove {path}: {error.strerror}. Close Excel, and run this again.") from None
        yield f"Removed {path}"
    yield "Your workbooks and saved connections are unchanged." if ours else "No add-in of xlbms was installed."


def own_files() -> dict[str, bytes]:
    return {ADD_IN: add_in(), PYTHON_ADD_IN: python_add_in(*_python())}


def is_ours(path: Path) -> bool:
    return path.is_file() and digest_of(path.read_bytes()) is not None


def is_current(path: Path, content: bytes) -> bool:
    if not path.is_file():
        return False
    present = path.read_bytes()
    return (digest_of(present) or present) == (digest_of(content) or content)


def _python() -> tuple[str, str, str]:
    """The command that starts xlwings' COM server, the folder of xlwings' DLL, and its version."""
    version = metadata.version("xlwings")
    try:
        sys.executable.encode(locale.getencoding())
    except UnicodeEncodeError:
        raise InputError(
            "xlwings cannot spell the path of this Python. Install xlbms in a folder with a plain name."
        ) from None
    # Without -P, Excel's current folder, which is often the workbook's, would come first on Python's path.
    command = f"""\"{sys.executable}" -P -c "import xlwings; xlwings.serve('$(CLSID)')\""""
    return command, str(_library_folder(f"xlwings64-{version}.dll")), version


def _library_folder(name: str) -> Path:
    listed = (
        Path(str(file.locate())).resolve().parent for file in metadata.files("xlwings") or () if file.name == name
    )
    for folder in (*Path(sys.executable).parents[:2], *listed):
        if (folder / name).exists():
            return folder
    raise InputError(f"xlwings has no {name} beside {sys.executable}. Install xlbms in a new virtual environment.")


def _xlwings_interpreter() -> str | None:
    """What the user's xlwings.conf names, or None if they have no such file. It is in the system's code page."""
    try:
        content = Path(os.environ["USERPROFILE"], ".xlwings", "xlwings.conf").read_bytes()
    except OSError:
        return None
    rows = csv.reader(io.StringIO(content.decode(locale.getencoding(), "replace")))
    return next((row[1] for row in rows if len(row) > 1 and row[0].upper() == "INTERPRETER_WIN"), "")
