"""Running a fit in a child process, which can be ended at any moment."""

import contextlib
import errno
import io
import json
import os
import subprocess
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from xlbms.common.processes import NO_WINDOW, end_tree, python_module

RESULTS = ("result", "sheets", "report", "model", "draws", "overview")
NO_ROOM_CODE = 28


@dataclass(frozen=True)
class Outcome:
    """`state` is `done`, `failed` (it would fail again), `crashed` (it might not) or `stopped`."""

    state: str
    message: str = ""
    results: dict[str, bytes] = field(default_factory=dict)


NO_ROOM = Outcome("failed", "The disk is full, so the fit cannot write its files. Free some space, and fit again.")


def is_disk_full(error: BaseException) -> bool:
    causes = (error, error.__cause__, error.__context__)  # a library may wrap the system's error in its own
    return any(getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT) for cause in causes)


def run_in_child(body: bytes, carry_on: Callable[[float, str], bool], prefix: Path | None = None) -> Outcome:
    """`carry_on` hears the progress four times a second, and stops the fit by returning False.

    The path of the fit's folder starts with `prefix`. The folder is touched as often, to show that it is in use.
    """
    try:
        return _run(body, carry_on, prefix or Path(tempfile.gettempdir(), "xlbms-fit-"))
    except OSError as error:
        if is_disk_full(error):
            return NO_ROOM
        raise


def _run(body: bytes, carry_on: Callable[[float, str], bool], prefix: Path) -> Outcome:
    with tempfile.TemporaryDirectory(prefix=prefix.name, dir=prefix.parent, ignore_cleanup_errors=True) as name:
        folder, latest = Path(name), [(0.0, "Starting")]
        (folder / "request.json").write_bytes(body)
        process = subprocess.Popen(
            [*python_module("xlbms.service.fit_child"), name],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # JAGS's files hold the data too, and must go when this folder does.
            env=os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), name),
            start_new_session=True,
            creationflags=NO_WINDOW,
        )

        def listen() -> None:
            """It owns the pipe. Closed by another thread, that would raise here in the middle of a read."""
            with process.stdout or io.BytesIO() as lines:
                for line in lines:
                    with contextlib.suppress(ValueError):
                        latest[0] = tuple(json.loads(line))

        listener = threading.Thread(target=listen, daemon=True)
        listener.start()
        try:
            while process.poll() is None:
                if not carry_on(*latest[0]):
                    return Outcome("stopped")
                with contextlib.suppress(OSError):
                    os.utime(folder)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(0.25)
        finally:
            if process.poll() is None or os.name == "posix":  # a dead child's JAGS may live on
                end_tree(process.pid)
            process.kill()  # where policy blocks taskkill
            process.wait()
            listener.join(5)
        return _outcome(folder, process.returncode)


def _outcome(folder: Path, code: int) -> Outcome:
    if code == NO_ROOM_CODE:
        return NO_ROOM
    if (folder / "refusal").exists():
        return Outcome("failed", (folder / "refusal").read_text("utf-8"))
    if code == 0 and (folder / "result").exists():
        files = [folder / name for name in RESULTS]
        return Outcome("done", results={file.name: file.read_bytes() for file in files if file.exists()})
    if (folder / "crash").exists():
        return Outcome("crashed", f"an internal error ({(folder / 'crash').read_text('utf-8')})")
    return Outcome("crashed", f"its process was ended with code {code}, perhaps for lack of memory")
