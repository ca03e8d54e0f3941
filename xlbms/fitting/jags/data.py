"""The BUGS model, put together from its parts, and the numbers that it takes. No text of the user's goes to JAGS."""

from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np

from xlbms.common.arrays import Bools, Floats, Ints
from xlbms.fitting.problem import OTHERS, Problem
from xlbms.tables import limits

Arrays = dict[str, Any]
MAX_POLICIES = 200_000


@dataclass(frozen=True, eq=False)
class Translation:
    """`changing` marks the coefficients that are drawn one by one: those whose column changes within some policy."""

    problem: Problem
    parts: list[str]
    data: Arrays
    changing: Bools

    @property
    def model(self) -> str:
        texts = (files("xlbms.fitting.jags").joinpath(f"{part}.bug").read_text("ascii") for part in self.parts)
        return "\n".join(["model {", *texts, "}\n"])

    @property
    def monitored(self) -> list[str]:
        coefficients = (f"{kind}{n}" for kind in ("steady", "changing") for n in (1, 2))
        return [*(name for name in coefficients if f"{name}_mean" in self.data), *self.problem.free]

    def start(self, rng: np.random.Generator) -> Arrays:
        """Scattered initial values around the prior means, so that R-hat has something to detect."""
        problem, data = self.problem, self.data
        point = problem.to_points(problem.start())
        parameters = problem.from_points(point + 0.3 * rng.standard_normal(point.shape))[0]
        values: Arrays = dict(zip(OTHERS, parameters[problem.coefficients :], strict=True))
        for n, span in enumerate(_spans(problem), 1):
            steady = parameters[span][~self.changing[span]]
            values[f"steady{n}"] = np.r_[steady, np.zeros(len(data.get(f"steady{n}_mean", ())) - len(steady))]
            values[f"changing{n}"] = parameters[span][self.changing[span]]
        claims, exposure = (np.bincount(data["owner1"] - 1, data[name]) for name in ("claims", "exposure"))
        effects = {"w": np.log((claims + 1) / (exposure + exposure.sum() / claims.sum()))}
        if "sigma2" in problem.free:
            effects["v"] = np.bincount(data["owner2"] - 1, data["log_average"]) / np.bincount(data["owner2"] - 1)
        scattered = {name: logs + 0.3 * rng.standard_normal(len(logs)) for name, logs in effects.items()}
        return {name: values[name] for name in self.monitored} | scattered

    def parameters(self, draws: Arrays) -> Floats:
        """Parameter vectors, from each monitored variable's `[element, iteration]`."""
        result = np.tile(self.problem.start(), (draws["sigma1"].shape[1], 1))
        for n, span in enumerate(_spans(self.problem), 1):
            columns, changing = np.arange(span.start, span.stop), self.changing[span]
            for name, chosen in ((f"steady{n}", columns[~changing]), (f"changing{n}", columns[changing])):
                if len(chosen):
                    result[:, chosen] = draws[name][: len(chosen)].T
        for column, name in enumerate(OTHERS, self.problem.coefficients):
            if name in draws:
                # The executable rounds to six digits, which can make ρ exactly 1.
                result[:, column] = draws[name][0].clip(-0.9999995, 0.9999995) if name == "rho" else draws[name][0]
        return result


def _spans(problem: Problem) -> tuple[slice, slice]:
    return slice(0, problem.split), slice(problem.split, problem.coefficients)


def translate(problem: Problem) -> Translation:
    history, design, priors = problem.history, problem.design, problem.priors
    limits.refuse_over(history.policies, MAX_POLICIES, "JAGS was given {} policies", "Use the fast engine.")
    size = len(design.example) * problem.coefficients
    limits.refuse_over(size, 20_000_000, "JAGS was given a design of {} numbers", "Use the fast engine.")
    class_patterns, policy_class = np.unique(design.pattern[history.latest], return_inverse=True)
    data, cell, changing = _with_effect(problem, 1, np.arange(len(history)), np.arange(history.policies))
    data |= {
        "sigma1_range": priors.sigma1,
        "classes": len(class_patterns),
        "pattern": class_patterns + 1,
        "policies": history.policies,
        "class": policy_class + 1,
        "claims": np.bincount(cell, history.claims),
        "exposure": np.bincount(cell, history.volume),
    }
    parts = ["counts", problem.count_law.name]
    if "noise" in problem.free:
        data |= {"noise_range": priors.noise, "years": np.bincount(cell, history.exposure)}
    if "inv_psi" not in problem.free:
        return Translation(problem, parts, data, changing)
    some, lasting = np.flatnonzero(history.paid), "sigma2" in problem.free
    if lasting:
        payers = np.unique(history.policy[some])
        severity, cell, changing2 = _with_effect(problem, 2, some, payers)
        severity |= {"sigma2_range": priors.sigma2, "paying": len(payers), "payer": payers + 1}
        severity |= {"rho_range": priors.rho} if "rho" in problem.free else {"rho_range": (-1, 1), "rho": 0}
    else:
        severity, cell, changing2 = _without_effect(problem, some)
    parts += ["severity_effect" if lasting else "no_severity_effect", problem.size_law.name]
    return Translation(problem, parts, data | severity | _sizes(problem, some, cell), np.r_[changing, changing2])


def _with_effect(problem: Problem, n: int, rows: Ints, owners: Ints) -> tuple[Arrays, Ints, Bools]:
    """For part n on these rows, whose policies are `owners`: its data, each row's cell, and which columns change."""
    history, design, priors, span = problem.history, problem.design, problem.priors, _spans(problem)[n - 1]
    home, policy = design.pattern[history.latest], history.policy[rows]
    moves = np.unique(np.column_stack([design.pattern, home[history.policy]]), axis=0)
    matrix = (design.frequency if n == 1 else design.severity).matrix(history, design.example).toarray()
    changes = (matrix[moves[:, 0]] != matrix[moves[:, 1]]).any(axis=0)
    data = _coefficients(n, matrix, changes, priors.mean[span], priors.sd[span] ** -2.0, np.unique(home))
    pattern = design.pattern[rows] if changes.any() else home[policy]
    apart = rows * ("noise" in problem.free if n == 1 else not problem.size_law.pools_rows)
    keys, cell = np.unique(
        np.column_stack([pattern != home[policy], policy, pattern, apart]), axis=0, return_inverse=True
    )
    data |= {
        f"cells{n}": len(keys),
        f"plain{n}": len(keys) - keys[:, 0].sum(),
        f"owner{n}": np.searchsorted(owners, keys[:, 1]) + 1,
        f"pattern{n}": keys[:, 2] + 1,
    }
    return data, cell.ravel(), changes


def _without_effect(problem: Problem, rows: Ints) -> tuple[Arrays, Ints, Bools]:
    design, span = problem.design, _spans(problem)[1]
    pooled = design.pattern[rows] if problem.size_law.pools_rows else rows
    _, first, cell = np.unique(pooled, return_index=True, return_inverse=True)
    used = design.pattern[rows[first]]
    data = {
        "cells2": len(used),
        "Z2": design.severity.matrix(problem.history, design.example[used]).toarray(),
        "changing2_count": len(design.severity.columns),
        "changing2_mean": problem.priors.mean[span],
        "changing2_precision": problem.priors.sd[span] ** -2.0,
    }
    return data, cell, np.ones(len(design.severity.columns), dtype=bool)


def _sizes(problem: Problem, rows: Ints, cell: Ints) -> Arrays:
    paid, amount = problem.history.paid[rows], problem.history.relative_amount[rows]
    log_average = np.log(np.bincount(cell, amount) / np.bincount(cell, paid))
    count, repeats = np.unique(paid, return_counts=True)
    by_cell = np.bincount(cell, paid)
    data = {"inv_psi_prior": problem.priors.inv_psi, "log_average": log_average, "counts": len(count), "count": count}
    if not problem.size_law.pools_rows:
        return data | {"count_of": np.searchsorted(count, by_cell) + 1}
    scatter = max(paid @ (log_average[cell] - np.log(amount / paid)), 0)
    return data | {"paid": by_cell, "zeros": np.zeros(len(by_cell)), "rows": repeats, "scatter": scatter, "zero": 0}


def _coefficients(n: int, matrix: Floats, changes: Bools, mean: Floats, precision: Floats, classes: Any) -> Arrays:
    # dmnorm needs two elements, so a lone intercept gets a companion that multiplies nothing.
    spare = int((~changes).sum() == 1)
    data: Arrays = {
        f"X{n}": np.column_stack([matrix[classes][:, ~changes], np.zeros((len(classes), spare))]),
        f"steady{n}_mean": np.r_[mean[~changes], np.zeros(spare)],
        f"steady{n}_precision": np.diag(np.r_[precision[~changes], np.ones(spare)]),
        f"changing{n}_count": changes.sum(),
        f"term{n}_count": len(matrix) * changes.any(),
    }
    if not changes.any():
        return data | {f"term{n}": np.zeros(len(matrix))}
    return data | {
        f"Z{n}": matrix[:, changes],
        f"changing{n}_mean": mean[changes],
        f"changing{n}_precision": precision[changes],
    }
