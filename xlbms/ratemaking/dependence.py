"""The link between frequency and severity under each law of claim sizes, and what it does to the relativities."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlbms.common.errors import EngineError, InputError
from xlbms.fitting.fast.engine import rough_draws
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.size_laws import SIZE_LAWS
from xlbms.model.effects import Effects
from xlbms.ratemaking.method_relativities import MethodRelativities

_RAREST_LEVEL = 1e-3


class Dependence(NamedTuple):
    """It `is_clear` if the 95% interval of ρ excludes 0. `moves` is the largest relative change that it makes to one of
    the model's relativities."""

    law: str
    rho: float
    is_clear: bool
    moves: float


def under_each_law(fit: FittedModel, priced: MethodRelativities) -> list[Dependence]:
    """The fit's own law comes first. There are none if it has no ρ, or if another law cannot be worked out."""
    if "rho" not in fit.problem.free or priced.failure or priced.method not in priced.charges:
        return []
    try:
        return [
            Dependence(effects.severity_law, effects.rho or 0.0, is_clear, _largest_move(priced, effects))
            for effects, is_clear in fit.remembered("laws", None, lambda: _estimates(fit))
        ]
    except (InputError, EngineError):
        return []


def _estimates(fit: FittedModel) -> list[tuple[Effects, bool]]:
    found = [(fit.effects, bool(fit.summary.at["rho", "significant"]))]
    for law in (each for each in SIZE_LAWS.values() if each is not fit.problem.size_law):
        problem = replace(fit.problem, size_law=law)
        draws = rough_draws(problem, fit.fitting.seed)
        lower, upper = np.quantile(problem.unpack(draws)[-1], [0.025, 0.975])
        found.append((problem.effects_at(np.median(draws, axis=0)), bool(lower * upper > 0)))
    return found


def _largest_move(priced: MethodRelativities, effects: Effects) -> float:
    linked, apart = (
        priced.for_other(replace(priced.levels, effects=each), priced.method)
        for each in (effects, replace(effects, rho=0))
    )
    return float(np.abs(linked / apart - 1)[priced.levels.probability > _RAREST_LEVEL].max())
