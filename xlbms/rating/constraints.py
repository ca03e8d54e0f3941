"""The relativities nearest to a method's optimum that satisfy the options.

This is the quadratic programme: minimise Σ weight·(r − target)². The weights span twenty orders of
magnitude, which defeats a general solver's tolerances, but the structure gives an exact route. Steps
and bounds are a weighted isotonic regression, then clipped. Each equality shifts the target along one
direction, by a Lagrange multiplier that is the root of a rising, piecewise linear function.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from xlbms.common.arrays import Floats, Ints
from xlbms.common.errors import InputError
from xlbms.rating.options import Options

_EXACT = 1e-12
Solver = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Programme:
    """Arrays over the levels that are reached. The balance of relativities r is `income @ r`.

    The target is `scalable` where base factors take up any multiple of it, so that only its shape matters. `unit`
    is a level's number, and `rises` pairs each position with those that one claim leads to.
    """

    level: Floats
    target: Floats
    weight: Floats
    probability: Floats
    income: Floats
    unit: int | None = None
    rises: Ints | None = None
    scalable: bool = False


class _InfeasibleError(Exception):
    pass


def constrain(problem: Programme, options: Options) -> Floats:
    if not options.constraints:
        return problem.target
    try:
        return _solve(problem, options)
    except _InfeasibleError:
        raise InputError(_conflict(problem, options)) from None


def _solve(problem: Programme, options: Options) -> Floats:
    shape = _line if options.linear and len(problem.level) > 1 else _steps if options.max_rise is None else _limited
    solver = shape(problem, options)
    if problem.scalable or options.unit is not None:
        return _sized(problem, options, solver)
    if options.mean is not None:
        solver = _holding(solver, problem.probability / options.mean, problem.probability / problem.weight)
    if options.balanced:
        solver = _holding(solver, problem.income, problem.income / problem.weight)
    elif options.rescale and options.mean is None:
        # The factor goes on the target, so that the bounds still hold for the rescaled result.
        solver = _holding(solver, problem.income, problem.target)
    result = solver(problem.target)
    if options.rescale and abs(problem.income @ result - 1) > 1e-9:
        raise _InfeasibleError
    return result


def _sized(problem: Programme, options: Options, solver: Solver) -> Floats:
    """The multiple of the target that, once it keeps the steps and bounds, has its unit level or its mean at 1."""
    target = problem.target
    if not problem.scalable and (options.balanced or options.rescale):
        target = _solve(problem, replace(options, unit=None, min=None, max=None, min_step=None, max_rise=None))
    if options.unit is not None:
        row = (problem.level == problem.unit).astype(float)
    else:
        row = problem.income if options.mean is None else problem.probability / options.mean
    if not row @ target > 0:
        raise _InfeasibleError
    target = target / (row @ target)
    return _holding(solver, row, target)(target)


def _steps(problem: Programme, options: Options) -> Solver:
    """The nearest relativities that keep the steps and the bounds."""
    from scipy.optimize import isotonic_regression  # slow to import, and most calls have no constraint

    ramp = (options.min_step or 0) * (problem.level - problem.level[0])
    low = -np.inf if options.min is None else options.min
    high = np.inf if options.max is None else options.max - ramp[-1]
    if low > high + _EXACT:
        raise _InfeasibleError

    def solve(target: Floats) -> Floats:
        if options.monotone or options.min_step is not None:
            target = isotonic_regression(target - ramp, weights=problem.weight).x
        return np.asarray(np.clip(target, low, high) + ramp)

    return solve


def _rise_limits(problem: Programme, options: Options) -> Floats:
    """Rows whose products with the relativities must not be negative."""
    each = np.eye(len(problem.level))
    if problem.rises is None or options.max_rise is None:
        return each[:0]
    return np.asarray((1 + options.max_rise) * each[problem.rises[:, 0]] - each[problem.rises[:, 1]])


def _limited(problem: Programme, options: Options) -> Solver:
    """`_steps` with a limit on the rise after one claim. That ties distant levels, so the route is Lawson and
    Hanson's least distance programme. The faintest levels are given a weight that it can resolve."""
    from scipy.optimize import nnls

    each, steps, rises = np.eye(len(problem.level)), _steps(problem, options), _rise_limits(problem, options)
    limits = [(rises, np.zeros(len(rises)))]
    if options.monotone or options.min_step is not None:
        limits.append((np.diff(each, axis=0), (options.min_step or 0) * np.diff(problem.level)))
    if options.min is not None:
        limits.append((each, np.full(len(each), options.min)))
    if options.max is not None:
        limits.append((-each, np.full(len(each), -options.max)))
    rows, bounds = (np.concatenate(part) for part in zip(*limits, strict=True))
    give = np.maximum(problem.weight, 1e-8) ** -0.5
    lengths = np.linalg.norm(rows * give, axis=1)

    def solve(target: Floats) -> Floats:
        if (rises @ (plain := steps(target)) >= 0).all():
            return plain
        size = max(np.abs(target).max(), 1.0)
        system, last = (
            np.vstack([(rows * give).T, (bounds - rows @ target) / size]) / lengths,
            np.eye(len(give) + 1)[-1],
        )
        residual = system @ nnls(system, last, maxiter=50 * len(rows))[0] - last
        if residual[-1] > -1e-12:
            raise _InfeasibleError
        return np.asarray(target - size * give * residual[:-1] / residual[-1])

    return solve


def _line(problem: Programme, options: Options) -> Solver:
    """The nearest straight line (Gilde and Sundt 1989), by trying every set of binding limits."""
    offset = problem.level - problem.weight @ problem.level
    basis = np.column_stack([np.ones(len(offset)), offset])
    curvature = problem.weight @ basis**2
    limits: list[tuple[Any, float]] = []  # row @ (height, slope) >= bound
    if options.monotone or options.min_step is not None:
        limits.append(((0, 1), options.min_step or 0))
    if options.min is not None:
        limits += [(basis[end], options.min) for end in (0, -1)]
    if options.max is not None:
        limits += [(-basis[end], -options.max) for end in (0, -1)]
    if len(rises := _rise_limits(problem, options) @ basis):
        # They differ only in their slope's share, so the two extremes hold the rest.
        turn = np.arctan2(rises[:, 1], rises[:, 0])
        limits += [(rises[end], 0.0) for end in (turn.argmin(), turn.argmax())]
    rows = np.array([row for row, _ in limits], dtype=float).reshape(-1, 2)
    bounds = np.array([bound for _, bound in limits])
    pairs = [list(pair) for pair in combinations(range(len(rows)), 2)]
    corners = [np.linalg.solve(rows[p], bounds[p]) for p in pairs if abs(np.linalg.det(rows[p])) > 1e-9]
    normals = rows / curvature / (rows**2 / curvature).sum(axis=1, keepdims=True)

    def solve(target: Floats) -> Floats:
        free = (problem.weight * target) @ basis / curvature
        lines = np.vstack([free, free + normals * (bounds - rows @ free)[:, None], *corners])
        lines = lines[(lines @ rows.T >= bounds - 1e-10).all(axis=1)]
        if not len(lines):
            raise _InfeasibleError
        # Losses relative to the first candidate, as a product, which keeps small differences.
        return np.asarray(basis @ lines[np.argmin(((lines - lines[0]) * (lines + lines[0] - 2 * free)) @ curvature)])

    return solve


def _holding(inner: Solver, row: Floats, direction: Floats) -> Solver:
    """`inner`, with its target moved along `direction` until `row @ r` is 1."""
    from scipy.optimize import brentq

    direction = direction / (row @ direction)

    def solve(target: Floats) -> Floats:
        def gap(shift: float) -> float:
            excess = float(row @ inner(target + shift * direction)) - 1
            return 0.0 if abs(excess) < _EXACT else excess

        start = gap(0)
        if start == 0:
            return inner(target)
        near, far = 0.0, -start
        while gap(far) * start > 0:
            near, far = far, 4 * far
            if abs(far) > 1e9 * (1 + np.abs(target).max()):
                raise _InfeasibleError
        result = inner(target + brentq(gap, near, far, xtol=1e-15, maxiter=500, disp=False) * direction)
        if abs(row @ result - 1) > 1e-9:
            raise _InfeasibleError
        return result

    return solve


def _conflict(problem: Programme, options: Options) -> str:
    """Name a set of constraints that cannot all hold, and from which none can be spared."""
    for name in options.constraints:
        if problem.scalable and name in ("unit", "mean"):
            continue  # without it, another constraint would set the size
        fewer = replace(options, **{name: getattr(Options(), name)})
        try:
            _solve(problem, fewer)
        except _InfeasibleError:
            options = fewer
    named, mend = [options.spelt(name) for name in options.constraints], "Relax or remove one of them."
    if problem.scalable and options.unit is None and options.mean is None:
        named, mend = [*named, "joint's average of 1"], "Relax them, or set the size with unit or mean."
    *others, last = named
    if options.constraints == ["rescale", "mean"]:
        mend = "One factor cannot meet both: use balanced in place of rescale."
    return f"options: {', '.join(others)} and {last} cannot all hold on this scale. {mend}"
