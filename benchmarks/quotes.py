"""Quoting by a saved tariff, against pandas reading the same file and writing it back.

python -m benchmarks.quotes
"""

import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd

import xlbms
from tests.support.tariffs import RISK, small_tariff

POLICIES = 1_000_000


def seconds(*arguments: object) -> float:
    command = [sys.executable, *map(str, arguments)]
    return min(timeit.repeat(lambda: subprocess.run(command, check=True, capture_output=True), number=1, repeat=3))


def main(folder: Path) -> None:
    rng, path = np.random.default_rng(0), small_tariff().save(folder / "t.json")
    columns = {
        "policy": np.char.add("P", np.arange(POLICIES).astype(str)),
        "area": rng.choice(["Rural", "City"], POLICIES),
        "age": rng.integers(18, 81, POLICIES),
        "value": rng.integers(5000, 60_000, POLICIES),
        "level": rng.integers(1, 5, POLICIES),
    }
    pd.DataFrame(columns).to_csv(source := folder / "p.csv", index=False)
    ours = seconds("-m", "xlbms", "quote", path, source, "--out", folder / "q.csv")
    copy = seconds(
        "-c", "import sys, pandas; pandas.read_csv(sys.argv[1]).to_csv(sys.argv[2])", source, folder / "c.csv"
    )
    print(f"xlbms quote on {POLICIES:,} policies: {ours:.1f} s, which is {ours / copy:.1f} times the copy by pandas")
    tariff = xlbms.Tariff.load(path)
    one = min(timeit.repeat(lambda: tariff.quote(RISK), number=20, repeat=10)) / 20
    print(f"One policy: {1000 * one:.1f} ms, which is 1/{ours / one:,.0f} of that")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
