"""Plain log-linear regressions, with no random effect."""

from typing import Any

import numpy as np

from xlbms.claims.design import Part
from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import AccuracyError
from xlbms.fitting.sums import weighted_square

# As wide as the fit's default prior. It only keeps a level with no claims from a rate of 0.
_RIDGE = 2.5**-2
_MAX_STEPS = 200
_ROWS_AT_ONCE = 1 << 15
# Within these changes of a coefficient, the curvature need not be worked out again, and a step cannot overshoot.
_SAME_CURVATURE, _SAFE_STEP = 0.003, 0.01


def marginal_totals(matrix: Any, totals: Floats, volume: Floats, start: Floats, ridge: Floats) -> Floats:
    """The β with which volume·exp(matrix·β) has the same sum as `totals` along every column: Poisson regression.

    The first column is the intercept. `ridge` draws each coefficient towards `start`, and a coefficient that the
    rows leave open keeps its value there.
    """
    coefficients = start.copy()
    coefficients[0] += np.log(totals.sum() / (volume @ np.exp(matrix @ start)))

    def loss(values: Floats) -> float:
        logs = np.minimum(matrix @ values, 300)
        return float(volume @ np.exp(logs) - totals @ logs + ridge @ (values - start) ** 2 / 2)

    moved = np.inf
    for _ in range(_MAX_STEPS):
        fitted = volume * np.exp(matrix @ coefficients)
        slope = (totals - fitted) @ matrix - ridge * (coefficients - start)
        if moved > _SAME_CURVATURE:
            gram, moved = _gram(matrix, fitted) + np.diag(ridge), 0.0
        step = _shortest(gram, slope)
        if np.abs(step).max() < 1e-9:
            return coefficients
        # Newton's method overshoots up an exponential.
        if np.abs(step).max() > _SAFE_STEP:
            now = loss(coefficients)
            while np.abs(step).max() > 0.01 and loss(coefficients + step) > now:
                step /= 2
        coefficients += step
        moved += np.abs(step).max()
    raise AccuracyError(
        f"A regression on the rating factors has not settled in {_MAX_STEPS} steps. Look for a numeric factor, an "
        "exposure or an amount with an extreme value."
    )


def solve_weighted(matrix: Any, weight: Floats, right: Floats) -> Floats:
    """The shortest x with matrixᵀ·weight·matrix·x = right."""
    return _shortest(_gram(matrix, weight), right)


def _shortest(gram: Floats, right: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(gram, right, rcond=1e-13)[0])


def _gram(matrix: Any, weight: Floats) -> Floats:
    gram = np.zeros((matrix.shape[1],) * 2)
    for start in range(0, len(weight), _ROWS_AT_ONCE):
        gram += weighted_square(matrix[start : start + _ROWS_AT_ONCE], weight[start : start + _ROWS_AT_ONCE])
    return gram


def regress(matrix: Any, cell: Ints, totals: Floats, volume: Floats) -> Floats:
    """A Poisson regression of rows that fall into cells, each with its row of `matrix`."""
    sums = (np.bincount(cell, values, matrix.shape[0]) for values in (totals, volume))
    return marginal_totals(
        matrix, next(sums), next(sums), np.zeros(matrix.shape[1]), np.where(np.arange(matrix.shape[1]) > 0, _RIDGE, 0.0)
    )


def regress_part(part: Part, history: History, matrix: Any, cell: Ints) -> Floats:
    """The coefficients of a Poisson GLM for frequency, or of a gamma GLM for severity."""
    if part.name == "frequency":
        return regress(matrix, cell, history.claims, history.volume)
    if not part.modelled:
        return np.zeros(matrix.shape[1])
    # The gamma's equations are Poisson's, with the count as the total, the amount as the volume and −β for β.
    return -regress(matrix, cell, history.paid, history.relative_amount)


def fitted_rates(part: Part, history: History, pattern: Ints, example: Ints) -> Floats:
    """Each row's frequency or severity under the part's GLM, over the user's own if there is one."""
    matrix = part.matrix(history, example)
    return np.asarray(np.exp(matrix @ regress_part(part, history, matrix, pattern))[pattern])
