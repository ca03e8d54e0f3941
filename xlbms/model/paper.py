"""The estimates and tables that Oh, Shi and Ahn print, and a portfolio simulated from them."""

import json
import math
from importlib.resources import files
from typing import Any

import pandas as pd

from xlbms.model.effects import Effects
from xlbms.model.simulation import simulate

PAPER: dict[str, Any] = json.loads(files("xlbms.model").joinpath("paper.json").read_text("utf-8"))
EXAMPLE_SETTINGS = {
    "factors": "entity_type, coverage",
    "base": "entity_type=Miscellaneous; coverage=1",
    "scale": "10:-1/+2",
    "method": "experience",
    "options": "monotone; entry=usual; years=20; lapse=0.1",
}
EXAMPLE_NAME = "Simulated from the estimates of Oh, Shi and Ahn; not real claims"


def paper_classes(model: str = "dependent") -> pd.DataFrame:
    """The 18 risk classes under the `dependent` or the `independent` fit."""
    medians = PAPER["medians"][model]
    classes = pd.DataFrame(PAPER["policies"], columns=["entity_type", "coverage", "weight"])
    for part in ("frequency", "severity"):
        classes[part] = [
            math.exp(
                sum(
                    medians.get(f"{part}:{term}", 0)
                    for term in ("Intercept", f"entity_type={kind}", f"coverage={band}")
                )
            )
            for kind, band, _ in PAPER["policies"]
        ]
    return classes


def paper_effects(model: str = "dependent") -> Effects:
    return Effects(**{name: value for name, value in PAPER["medians"][model].items() if ":" not in name})


def example_claims() -> pd.DataFrame:
    """500 simulated policies over five years, the same on every call."""
    claims = simulate(paper_classes(), paper_effects(), policies=500, years=5, seed=2020)
    ids = [f"SIM-{policy:03}" for policy in claims["policy"]]
    return claims.assign(policy=ids, year=claims["year"] + 2020, amount=claims["amount"].round(2))
