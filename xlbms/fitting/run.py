"""From a claims history to a fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xlbms.claims.design import build_design
from xlbms.claims.history import History
from xlbms.claims.reader import lack_of_claims
from xlbms.common.errors import InputError
from xlbms.fitting.count_laws import COUNT_LAWS
from xlbms.fitting.evidence import can_tell_lasting_sizes
from xlbms.fitting.fast import engine as fast
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.jags import engine as jags
from xlbms.fitting.priors import make_priors
from xlbms.fitting.problem import Problem
from xlbms.fitting.progress import Progress, part_of, silent, with_time_left
from xlbms.fitting.size_laws import SIZE_LAWS
from xlbms.settings import DataSettings, ModelSettings


def model_problem(book: History, reading: DataSettings, fitting: ModelSettings, model: str | None = None) -> Problem:
    history = fitted_years(book, fitting.until)
    design = build_design(history, reading, fitting.trend)
    design.findings.extend(design.require_known_levels(book, "Data", reading.mend))
    priors = make_priors(history, design, fitting)
    # A prior of the user's own stands in for the evidence that the data lack.
    if not (can_tell_lasting_sizes(history) or priors.given & {"sigma2", "rho"}):
        model = model or "frequency-effect"
    model = model or ("independent" if fitting.independent else "dependent")
    if fitting.severity_law != ModelSettings.severity_law and not history.measure.has_sizes:
        raise InputError("{severity_law} is the distribution of claim sizes, and only counts are fitted. Remove it.")
    return Problem(history, design, priors, model, book, COUNT_LAWS[fitting.counts], SIZE_LAWS[fitting.severity_law])


def fitted_years(book: History, year: int | None) -> History:
    if year is None:
        return book
    if not book.year.min() <= year <= book.year.max():
        raise InputError(
            f"until is {year}, but the data run from {book.year.min()} to {book.year.max()}. Give the last year to fit."
        )
    history = book if year == book.year.max() else book.only(book.year <= year)
    if lack := lack_of_claims(history):
        raise InputError(f"until: the years up to {year} have {lack}, so there is nothing to fit. Give a later year.")
    return history


def run_fit(
    problem: Problem, reading: DataSettings, fitting: ModelSettings, progress: Progress = silent
) -> FittedModel:
    # The BUGS model is written in terms of the random effects, so it cannot do without them.
    engine = jags if fitting.engine == "jags" and problem.model != "homogeneous" else fast
    return FittedModel(engine.sample(problem, fitting, with_time_left(part_of(progress, 0, 1))), reading, fitting)


def compare_models(
    history: History, reading: DataSettings, fitting: ModelSettings, progress: Progress = silent
) -> pd.DataFrame:
    """DIC of the dependent, independent and homogeneous models, and of the one that `fit` would use once it has
    negative binomial counts, a trend or both, or the other law of claim sizes; the best first."""
    usual = model_problem(history, reading, fitting)
    models = [*history.measure.models, usual.model, "homogeneous"]
    candidates = {model: (model, fitting) for model in models}
    additions: dict[str, dict[str, Any]] = {"negbin": {"counts": "negbin"}} if fitting.counts == "poisson" else {}
    if not fitting.trend and _can_take_a_trend(usual.history, reading):
        additions |= {"trend": {"trend": True}} | {
            f"{name} + trend": more | {"trend": True} for name, more in additions.items()
        }
    if history.measure.has_sizes:
        additions |= {law: {"severity_law": law} for law in SIZE_LAWS if law != fitting.severity_law}
    candidates |= {
        f"{usual.model} + {name}": (usual.model, replace(fitting, **more)) for name, more in additions.items()
    }
    rows = []
    for n, (name, (model, settings)) in enumerate(candidates.items()):
        stage = part_of(progress, n / len(candidates), (n + 1) / len(candidates))
        fit = run_fit(model_problem(history, reading, settings, model), reading, settings, stage)
        rows.append(
            (
                name,
                fit.dic,
                fit.deviance[1],
                fit.converged,
                fit.method,
                settings.counts,
                settings.trend,
                settings.severity_law,
            )
        )
    table = pd.DataFrame(
        rows, columns=["model", "dic", "p_d", "converged", "method", "counts", "trend", "severity_law"]
    ).sort_values("dic")
    table.insert(2, "above_best", table["dic"] - np.min(table["dic"]))
    return table.set_index("model")


def _can_take_a_trend(history: History, reading: DataSettings) -> bool:
    try:
        build_design(history, reading, trend=True)
    except InputError:  # one year, or a factor that follows the calendar
        return False
    return True
