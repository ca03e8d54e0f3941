"""Starting child processes in the same way on every system."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys

# Without this flag each child of pythonw opens a console window.
NO_WINDOW: int = getattr(subprocess, "CREATE_NO_WINDOW", 0)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def give_way(niceness: int = 10) -> None:
    """Lower the priority of this process, and of those that it starts."""
    if sys.platform == "win32":
        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, subprocess.BELOW_NORMAL_PRIORITY_CLASS)
    else:
        os.nice(niceness)


def python_module(name: str) -> list[str]:
    """The command that runs a module in this Python, without the working folder on its path."""
    return [sys.executable, "-P", "-m", name]


def end_tree(pid: int) -> None:
    """End a process that leads its own group, and all that it started."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(pid)], capture_output=True, creationflags=NO_WINDOW)
    else:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
