"""Next year's total claims, and a later year set against the forecast."""

import numpy as np
import pandas as pd

from xlbms.claims.history import History
from xlbms.common.arrays import Floats
from xlbms.common.finding import detail
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.table import COUNT, SHARE, Table, shown, sized_format
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.forecast import SIMULATED_POLICIES, InsuredPolicies, total_claims
from xlbms.ratemaking.pipeline import Steps

_BINS = 30
_POINTS = {"lower": 0.025, "median": 0.5, "upper": 0.975, "1_in_200": 0.995}


def exhibit(steps: Steps, holdout: History | None) -> Exhibit:
    fit, insured = steps.fit, {"in force": steps.expected.renewing}
    if holdout is not None:
        insured["hold-out"] = InsuredPolicies.held_out(fit.book, holdout)
    forecasts = {name: (len(each), total_claims(fit, each)) for name, each in insured.items()}
    tables = forecast_tables(fit, forecasts, holdout)
    return Exhibit(tables, list(map(detail, _outlook(tables["forecast"]))))


def forecast_tables(
    fit: FittedModel, forecasts: dict[str, tuple[int, Floats]], holdout: History | None
) -> dict[str, Table]:
    rows, totals = [], np.zeros(0)
    for name, (count, totals) in forecasts.items():
        points = dict(zip(_POINTS, np.quantile(totals, list(_POINTS.values())), strict=True))
        rows.append({"policies": name, "count": count, "mean": totals.mean(), **points})
    actual = None if holdout is None else float(holdout.cost.sum())
    if actual is not None:
        rows[-1] |= {"actual": actual, "chance_below": np.mean(totals < actual)}
    note = "The model's own posterior predictive distribution; lower and upper bound 95% of it."
    if not (fit.fitting.trend or fit.fitting.inflation) and fit.history.columns.get("year") not in fit.history.numeric:
        note += " The model has no calendar trend."
    if max(count for count, _ in forecasts.values()) > SIMULATED_POLICIES:
        note += " On a portfolio of this size the claims' own randomness is approximated by a gamma distribution."
    formats = dict.fromkeys(("mean", "actual", *_POINTS), sized_format(totals)) | {
        "count": COUNT,
        "chance_below": SHARE,
    }
    return {
        "forecast": Table("Next year's total claims", pd.DataFrame(rows), note, formats),
        "forecast_density": _density(totals, actual, list(forecasts)[-1]),
    }


def _density(totals: Floats, actual: float | None, which: str) -> Table:
    low, high = np.quantile(totals, [0.001, 0.995])
    if actual is not None:
        low, high = min(low, actual), max(high, actual)
    counts, edges = np.histogram(totals, _BINS, (low, high))
    frame = pd.DataFrame({"total": (edges[1:] + edges[:-1]) / 2, "probability": counts / len(totals)})
    return Table("Predictive distribution", frame, f"For the policies: {which}.", {"probability": SHARE})


def _outlook(forecast: Table) -> list[str]:
    coming, *held = forecast.frame.to_dict("records")
    sentences = [
        f"By the model alone, next year's claims have a 95% chance of lying "
        f"from {_rough(coming['lower'])} to {_rough(coming['upper'])}."
    ]
    for row in held:
        where = "below" if row["actual"] < row["lower"] else "above" if row["actual"] > row["upper"] else "inside"
        sentences.append(
            f"The hold-out year's claims came to {shown(row['actual'])}, {where} its 95% interval of "
            f"{_rough(row['lower'])} to {_rough(row['upper'])}."
        )
    return sentences


def _rough(amount: float) -> str:
    return shown(float(f"{amount:.3g}"))
