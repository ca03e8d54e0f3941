"""Whole commands, in turn with the same command at an earlier commit. It needs the git history.

python -m benchmarks.commands [COMMIT] [million]
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import xlbms
from benchmarks.large_books import FLAGS, book
from tests.support.data import ROOT

RUNS = 3


def measured(tree: Path, *arguments: object) -> np.ndarray:
    """Seconds and GiB."""
    start, command = time.perf_counter(), [sys.executable, "-m", "xlbms", *map(str, arguments)]
    process = subprocess.Popen(command, cwd=tree, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed in {tree}")
    return np.array([time.perf_counter() - start, usage.ru_maxrss / 2**20])


def side_by_side(title: str, earlier: Path, commands: list[list[object]]) -> np.ndarray:
    """Returns today's mean seconds and GiB."""
    before, now = np.mean([[measured(tree, *each) for tree in (earlier, ROOT)] for each in commands], axis=0)
    print(
        f"{title}: {before[0]:.1f} s and {before[1]:.2f} GiB before, {now[0]:.1f} s and {now[1]:.2f} GiB now; "
        f"{now[0] / before[0]:.2f} of the time",
        flush=True,
    )
    return now


def slow_portfolio(seed: int) -> pd.DataFrame:
    """Short histories, widely spread effects, counts that are nearly Poisson, and a level that hardly ever claims."""
    classes = pd.DataFrame({"kind": list("ABCD"), "weight": [5, 3, 1.8, 0.2], "frequency": [0.65, 0.5, 1.0, 0.005]})
    effects = {"sigma1_sq": 2.5, "sigma2_sq": 1.2, "rho": -0.9, "inv_psi": 0.6, "counts": "negbin", "count_size": 30}
    rows = xlbms.simulate(
        classes.assign(severity=[1000, 1500, 800, 1000]), effects, policies=16_000, years=2, seed=seed
    )
    return rows[(rows["year"] == rows["year"].max()) | (rows["policy"] % 100 < 13)]


def main(commit: str, with_a_million: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        earlier = Path(name)
        archive = subprocess.run(["git", "archive", commit, "xlbms"], cwd=ROOT, check=True, capture_output=True).stdout
        subprocess.run(["tar", "x"], input=archive, cwd=earlier, check=True)
        for tree in (earlier, ROOT):  # as pip does when it installs
            compileall.compile_dir(tree / "xlbms", quiet=1)
        with book(".csv", 100_000) as path:
            small = side_by_side("tariff on 100,000 policies", earlier, [["tariff", path, *FLAGS]] * RUNS)
        with book(".csv", 20_000) as path:
            side_by_side("fit on 20,000 policies", earlier, [["fit", path, *FLAGS]] * RUNS)
        if with_a_million:
            with book(".csv", 1_000_000) as path:
                seconds, peak = measured(ROOT, "tariff", path, *FLAGS)
            print(f"tariff on a million: {peak:.2f} GiB, and {seconds / small[0]:.1f} times the time of 100,000")
        for seed in range(6):
            slow_portfolio(seed).to_csv(earlier / f"slow{seed}.csv", index=False)
            command = ["fit", earlier / f"slow{seed}.csv", "--factors", "kind", "--counts", "negbin"]
            side_by_side(f"fit on the slow portfolio {seed}", earlier, [command])


if __name__ == "__main__":
    given = [word for word in sys.argv[1:] if word != "million"]
    main(given[0] if given else "7cf847c", "million" in sys.argv)
