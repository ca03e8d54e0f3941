"""The fitted model as a tariff keeps it: enough for the paper's calculation, and nothing of any one policy."""

from dataclasses import dataclass

import numpy as np

from xlbms.model.effects import Effects
from xlbms.model.portfolio import Portfolio
from xlbms.rating.options import Options

MOST_CLASSES = 120


@dataclass(frozen=True)
class Model:
    """Each of the `classes` is a weight, a frequency and a severity. `years` and `lapse` are the tenure mix."""

    classes: tuple[tuple[float, ...], ...]
    effects: Effects
    years: int | None = None
    lapse: float | None = None

    def __post_init__(self) -> None:
        Options(years=self.years, lapse=self.lapse)
        _ = self.portfolio

    @classmethod
    def of(cls, portfolio: Portfolio, effects: Effects, options: Options) -> "Model":
        """Where the tenures are given one by one, twenty years stand in for them."""
        rows = np.column_stack([portfolio.weight, portfolio.frequency, portfolio.severity])[portfolio.weight > 0]
        classes = rows if len(rows) <= MOST_CLASSES else _grouped(rows)
        return cls(tuple(map(tuple, classes.tolist())), effects, 20 if options.tenure else options.years, options.lapse)

    @property
    def portfolio(self) -> Portfolio:
        weight, frequency, severity = np.array(self.classes, dtype=float).reshape(-1, 3).T
        return Portfolio(weight=weight, frequency=frequency, severity=severity)


def _grouped(rows: np.ndarray) -> np.ndarray:
    """Two classes for each narrow band of frequency, which keep its mean premium and its mean squared premium."""
    weight, frequency, severity = rows.T
    logs, bands = np.log(frequency), MOST_CLASSES // 2
    band = np.minimum((logs - logs.min()) / (np.ptp(logs) + 1e-12) * bands, bands - 1).astype(np.intp)
    grouped = []
    for own in (band == each for each in np.unique(band)):
        rate, premium, square = (
            np.average(values[own], weights=weight[own])
            for values in (frequency, frequency * severity, (frequency * severity) ** 2)
        )
        # The cheaper class has at least half the mean premium, and the dearer one makes up the variance.
        spread = max(square / premium**2 - 1, 0.0)
        below = min(spread**0.5, 0.5)
        above = spread / below if below else 0.0
        dearer = below / (below + above) if below else 0.5
        for share, factor in ((1 - dearer, 1 - below), (dearer, 1 + above)):
            grouped.append([share * weight[own].sum(), rate, factor * premium / rate])
    return np.array(grouped)
