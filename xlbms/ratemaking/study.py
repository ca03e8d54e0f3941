"""Everything that is worked out for a report, so that the checks and the report need calculate nothing."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from xlbms.claims.history import History
from xlbms.common.arrays import Floats
from xlbms.fitting.classes import Classes
from xlbms.fitting.forecast import InsuredPolicies, total_claims
from xlbms.fitting.progress import Progress
from xlbms.ratemaking import uncertainty
from xlbms.ratemaking.backtest import HoldoutScores
from xlbms.ratemaking.balance import Balance
from xlbms.ratemaking.dependence import Dependence
from xlbms.ratemaking.pricing import Pricing
from xlbms.ratemaking.switching import Switch
from xlbms.tariff.tariff import Tariff


class Default(NamedTuple):
    """Something that `xlbms tariff` chose, the reason, and the flag that overrides it."""

    what: str
    value: str
    reason: str
    override: str


class ModelStudy(NamedTuple):
    """What only the full report has. `forecasts` has, by name, a number of policies and draws of their total claims."""

    bands: uncertainty.Bands
    correlations: pd.DataFrame
    forecasts: dict[str, tuple[int, Floats]]
    grouping_error: float | None

    @classmethod
    def of(cls, pricing: Pricing, holdout: History | None, progress: Progress) -> "ModelStudy":
        fit, covers = pricing.fit, {"in force": pricing.cover}
        if holdout is not None:
            covers["hold-out"] = InsuredPolicies.held_out(fit.book, holdout)
        error = None
        if fit.risk_classes.is_grouped:
            error = pricing.priced.grouping_error(fit, Classes.of(fit.problem, fit.fitting.weights))
        progress(0.2, "Credible bands")
        bands, correlations = uncertainty.credible_bands(fit, pricing.priced), uncertainty.correlations(fit)
        progress(0.6, "Forecasting")
        return cls(
            bands, correlations, {name: (len(each), total_claims(fit, each)) for name, each in covers.items()}, error
        )


@dataclass(frozen=True, eq=False)
class Study:
    """Where the constraints could not be met there is no tariff, and so no `balance`, `projection` or `switch`.

    `selection` is the move from the indicated tariff to the selected one, and `current` the tariff in force.
    """

    pricing: Pricing
    holdout: History | None
    trials: dict[str, HoldoutScores]
    model: ModelStudy | None
    defaults: list[Default] = field(default_factory=list)
    current: Tariff | None = None
    balance: Balance | None = None
    projection: pd.DataFrame | None = None
    lapse_rates: Floats | None = None
    switch: Switch | None = None
    selection: Switch | None = None
    claim_types: pd.DataFrame | None = None
    dependence: list[Dependence] = field(default_factory=list)
