"""Whole commands, in turn with the same command at an earlier commit. It needs the git history.

python -m benchmarks.commands [COMMIT] [million]
"""

import compileall
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import xlbms
from benchmarks.large_books import book, measure
from tests.support.data import COLLISION, DATA, PAPER_FLAGS, ROOT


def seconds(tree: Path, *arguments: object) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "xlbms", *map(str, arguments)], cwd=tree, check=True, capture_output=True)
    return time.perf_counter() - start


def main(commit: str, with_a_million: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        earlier, plain = Path(name), Path(name, "no_severity_effect.csv")
        archive = subprocess.run(["git", "archive", commit, "xlbms"], cwd=ROOT, check=True, capture_output=True).stdout
        subprocess.run(["tar", "x"], input=archive, cwd=earlier, check=True)
        for tree in (earlier, ROOT):  # as pip does when it installs
            compileall.compile_dir(tree / "xlbms", quiet=1)
        xlbms.simulate(0.2, {"sigma1_sq": 0.5, "inv_psi": 2}, policies=2000, years=4).to_csv(plain, index=False)
        report = ["--method", "joint", "--out", earlier / "report.xlsx"]
        paper = ["fit", DATA / COLLISION, *PAPER_FLAGS, *report]
        runs = [
            [seconds(earlier, *paper), seconds(ROOT, *paper), seconds(ROOT, "fit", plain, *report)] for _ in range(5)
        ]
    before, now, no_effect = np.median(runs, axis=0)
    print(f"The paper's data: {before:.1f} s at {commit}, and {now:.1f} s now, which is {now / before:.2f} of that")
    print(f"2,000 policies with no severity effect: {no_effect:.1f} s, which is {no_effect / before:.2f} of it")
    with book(".csv", 100_000, 200) as path:
        print(f"  with 200 levels, which is {measure('tariff', path)[0] / before:.1f} times it")
    if with_a_million:
        with book(".csv", 100_000) as small, book(".csv", 1_000_000) as large:
            print(
                f"  ten times the policies take {measure('tariff', large)[0] / measure('tariff', small)[0]:.1f} times "
                "as long"
            )


if __name__ == "__main__":
    given = [word for word in sys.argv[1:] if word != "million"]
    main(given[0] if given else "0d709db", "million" in sys.argv)
