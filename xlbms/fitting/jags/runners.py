"""Running a stretch of one chain in a child process, through pyjags or through the executable.

A run carries its own state and seed, so any runner can take up any chain.
"""

import contextlib
import json
import re
import subprocess
import tempfile
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from xlbms.common.errors import EngineError
from xlbms.common.processes import NO_WINDOW, python_module
from xlbms.fitting.jags.data import Arrays
from xlbms.fitting.jags.locate import PYJAGS, environment

TICKS = 20
Tick = Callable[[], None]


@dataclass(frozen=True, eq=False)
class Run:
    """`adapt` iterations tune the samplers and are discarded; `iterations` follow."""

    model: str
    data: Arrays
    state: Arrays
    monitored: list[str]
    seed: int
    adapt: int
    iterations: int
    thin: int


class Runner(ABC):
    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._lock, self._stopped = threading.Lock(), False

    @abstractmethod
    def run(self, run: Run, tick: Tick) -> tuple[Arrays, Arrays]:
        """The draws as `[element, iteration]` by variable, and the final state. Calls `tick` about `TICKS` times."""

    def stop(self) -> None:
        """End the child now, from any thread, and start no other."""
        with self._lock:
            self._stopped = True
            if self._process:
                self._process.kill()
                self._process.wait()

    def close(self) -> None:
        self.stop()
        for pipe in (self._process.stdin, self._process.stdout) if self._process else ():
            with contextlib.suppress(OSError):
                pipe.close()  # type: ignore[union-attr]

    def _start(self, command: list[str], folder: str | None = None) -> "subprocess.Popen[str]":
        with self._lock:
            if self._stopped:
                raise EngineError("The fit was stopped.")
            try:
                self._process = subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    cwd=folder,
                    env=environment(command[0]) if folder else None,
                    encoding="ascii",
                    errors="replace",
                    creationflags=NO_WINDOW,
                )
            except OSError as error:
                raise EngineError(f"JAGS could not be started: {error}. Run xlbms doctor.") from None
            return self._process


def make_runner(jags: str) -> Runner:
    return _Library() if jags == PYJAGS else _Executable(jags)


def _failure(output: str) -> EngineError:
    said = " ".join(output.replace("*", "").split())[-400:] or "its process ended"
    return EngineError(f"JAGS failed: {said}. Run xlbms doctor, or use the fast engine.")


class _Library(Runner):
    """One child serves every run, since pyjags takes seconds to import."""

    def run(self, run: Run, tick: Tick) -> tuple[Arrays, Arrays]:
        process = self._process or self._start(python_module("xlbms.fitting.jags.pyjags_child"))
        assert process.stdin and process.stdout
        with contextlib.suppress(OSError):  # a dead child's last words say more than a broken pipe
            process.stdin.write(json.dumps({**asdict(run), "ticks": TICKS}, default=lambda a: a.tolist()) + "\n")
            process.stdin.flush()
        output = ""
        for line in process.stdout:
            if line == "*\n":
                tick()
            elif line.startswith('{"draws"') and line.endswith("\n"):
                result = json.loads(line)
                return {name: np.array(values) for name, values in result["draws"].items()}, result["state"]
            else:
                output += line
        raise _failure(output)


class _Executable(Runner):
    def __init__(self, path: str) -> None:
        super().__init__()
        self.path = path

    def run(self, run: Run, tick: Tick) -> tuple[Arrays, Arrays]:
        # The script names its files without a folder, whose name JAGS might not be able to spell.
        with tempfile.TemporaryDirectory(prefix="xlbms-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            generator = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {run.seed}\n'
            files = {
                "model.bug": run.model,
                "data.R": _dump(run.data),
                "start.R": _dump(run.state) + generator,
            }
            for file, text in (files | {"script.cmd": _script(run)}).items():
                (folder / file).write_text(text, "ascii")
            output = ""
            with self._start([self.path, "script.cmd"], name) as process:
                assert process.stdout
                while character := process.stdout.read(1):
                    output += character
                    if character == "*":
                        tick()
            if process.returncode or not (folder / "end.R").exists():
                raise _failure(output)
            return _read_coda(folder), _read_dump((folder / "end.R").read_text("ascii"), run.state)


def _script(run: Run) -> str:
    lines = [
        'model in "model.bug"',
        'data in "data.R"',
        "compile, nchains(1)",
        'parameters in "start.R"',
        "initialize",
        f"adapt {run.adapt}, by({run.adapt})",
        *(f"monitor {name}, thin({run.thin})" for name in run.monitored),
        f"update {run.iterations}, by({max(1, run.iterations // TICKS)})",
        'coda *, stem("out")',
        'parameters to "end.R"',
        "exit",
    ]
    return "\n".join(lines) + "\n"


def _dump(arrays: Arrays) -> str:
    """R's dump format, in which a matrix runs down its columns."""
    lines = []
    for name, values in arrays.items():
        array = np.asarray(values, dtype=float)
        text = f"c({','.join(map(repr, array.ravel(order='F').tolist()))})"
        if array.ndim == 2:
            text = f"structure({text}, .Dim = c({array.shape[0]}, {array.shape[1]}))"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)


def _read_dump(text: str, like: Arrays) -> Arrays:
    found = dict(re.findall(r"[`\"](\w+)[`\"] <-\s*(?:structure\()?(?:c\()?([-+.\deE,\s]+)", text))
    return {name: np.array(found[name].split(","), dtype=float) for name in like}


def _read_coda(folder: Path) -> Arrays:
    values = np.loadtxt(folder / "outchain1.txt", usecols=1)
    draws: dict[str, list[np.ndarray]] = {}
    for line in (folder / "outindex.txt").read_text("ascii").splitlines():
        name, first, last = line.split()
        draws.setdefault(name.partition("[")[0], []).append(values[int(first) - 1 : int(last)])
    return {name: np.array(rows) for name, rows in draws.items()}
