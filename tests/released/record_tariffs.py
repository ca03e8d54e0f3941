"""Tariff files with each kind of factor and scale, and what a release quotes and exports from them."""

import shutil
import subprocess
import sys

import numpy as np

from tests.support.data import simulated

_FROM_0 = ["--level", "bm", "--level-as", "from-0"]
# Each case's flags, and the levels of the policies that it quotes.
CASES = {
    "levels": (["--factors", "area,use,area:use", "--scale", "6:-1/+2", "--min-premium", "300"], [1, 6, 3]),
    "numbers": (["--smooth", "age", "--numeric", "value", "--round", "0.01", "--fixed-expense", "40"], [2, 10, 5]),
    "bands_and_memory": (["--bands", "age=30,60", "--scale", "5:-1/+2; wait=1", "--variable-expense", "0.2"], [1, 5]),
    "offset": (["--frequency-offset", "glm", "--scale", "search:5"], [1, 5]),
    "months": (["--factors", "area", "--exposure", "months", "--exposure-unit", "months"], [4, 9]),
    "large": (["--factors", "area", "--scale", "6:-1/+1; large=2000:+3", "--claims-list", "list.csv"], [1, 6]),
    "labelled": (["--factors", "area", "--scale", "india", "--method", "own"], [50, 0, 25]),
    "preset": (["--factors", "area", "--scale", "belgium", "--method", "own"], [1, 12, 23]),
    "from_0": (["--factors", "area", "--scale", "6:-1/+2", *_FROM_0], [0, 5, 2]),
    "former": (["--factors", "area", "--scale", "4:-1/+1", "--from-scale", "6:-1/+2", *_FROM_0], [1, 4]),
}


def history():
    claims, random = simulated(120, 4), np.random.default_rng(1)
    policy = claims["policy"].factorize()[0]
    level, held = np.full(120, 3), np.zeros(len(claims), dtype=int)
    for year in sorted(set(claims["year"])):
        rows = (claims["year"] == year).to_numpy()
        held[rows], count = level[policy[rows]], claims["claims"][rows].to_numpy()
        level[policy[rows]] = np.clip(held[rows] + np.where(count, 2 * count, -1), 0, 5)
    return claims.assign(
        use=random.choice(["Private", "Trade"], 120)[policy],
        age=random.integers(18, 80, 120)[policy],
        value=random.integers(50, 600, 120)[policy] * 100,
        glm=claims["area"].map({"Rural": 0.2, "Town": 0.4, "City": 0.9}),
        months=random.choice([12, 12, 12, 6], len(claims)),
        bm=held,
    )


def tariffs(folder):
    folder.mkdir()
    claims = history()
    claims.to_csv(folder / "history.csv", index=False)
    listed = claims.loc[claims.index.repeat(claims["claims"])]
    listed = listed.assign(amount=(listed["amount"] / listed["claims"]).round(2))
    listed[["policy", "year", "amount"]].to_csv(folder / "list.csv", index=False)

    def run(*words):
        subprocess.run([sys.executable, "-m", "xlbms", *words], cwd=folder, check=True, capture_output=True)

    for name, (flags, levels) in CASES.items():
        (folder / name).mkdir()
        risks = claims.groupby("policy").tail(1).head(12).drop(columns=["year", "claims", "amount", "bm"])
        column = "bm" if name == "from_0" else "level"
        risks[column] = np.resize([*map(str, levels), ""], len(risks))
        risks.to_csv(folder / name / "policies.csv", index=False)
        tariff, lists = f"{name}/tariff.json", flags[-2:] if "--claims-list" in flags else []
        run("tariff", "history.csv", *flags, "--no-backtest", "--min-ess", "400", "--force", "--save", tariff)
        run(
            "quote",
            tariff,
            f"{name}/policies.csv",
            *["--level-as", "from-0"] * (name == "from_0"),
            "--out",
            f"{name}/quotes.csv",
        )
        run("quote", tariff, "history.csv", "--renew", *lists, "--out", f"{name}/renewals.csv")
        run("export", tariff, f"{name}/export")
    run("export", "levels/tariff.json", "quoting.xlsx")
    shutil.make_archive(folder, "zip", folder)
    shutil.rmtree(folder)
