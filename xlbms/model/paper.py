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
    """The paper's 18 risk classes.

    model: Whose estimates to use: the `dependent` fit's or the `independent` fit's.

    Returns: A DataFrame with each class's factors, `weight`, `frequency` and `severity`.

    >>> len(paper_classes())
    18
    """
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
    """The paper's estimates for the random effects and the claim sizes.

    model: Whose estimates to use: the `dependent` fit's or the `independent` fit's.

    Returns: An `Effects`.

    >>> paper_effects().rho
    -0.447
    """
    return Effects(**{name: value for name, value in PAPER["medians"][model].items() if ":" not in name})


def example_claims() -> pd.DataFrame:
    """A portfolio that is simulated from the paper's estimates. It is the same on every call.

    Returns: A DataFrame with a row for each of 500 policies in each of five years.

    >>> example_claims().columns.tolist()
    ['policy', 'year', 'entity_type', 'coverage', 'claims', 'amount']
    """
    claims = simulate(paper_classes(), paper_effects(), policies=500, years=5, seed=2020)
    ids = [f"SIM-{policy:03}" for policy in claims["policy"]]
    return claims.assign(policy=ids, year=claims["year"] + 2020, amount=claims["amount"].round(2))
