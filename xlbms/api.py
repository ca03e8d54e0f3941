"""The Python API for claims data: read, check, fit, compare and report."""

import io
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xlbms.claims.history import History
from xlbms.claims.reader import read_history
from xlbms.common import files
from xlbms.common.errors import ConvergenceWarning, FitWarning, InputError
from xlbms.fitting import run
from xlbms.fitting.progress import Progress, silent
from xlbms.fitting.result import Fit
from xlbms.ratemaking.backtest import Backtest, read_holdout
from xlbms.ratemaking.plan import check_rating
from xlbms.ratemaking.scale_file import opened
from xlbms.rating.options import OptionsLike, as_options
from xlbms.report import build, export
from xlbms.report import check as checking
from xlbms.report.tables import Report
from xlbms.scales.scale import ScaleLike
from xlbms.settings import Fitting, Rating, Reading, Settings
from xlbms.settings.keywords import shown_as_keywords
from xlbms.tables.sources import Source
from xlbms.workbook.report import write_report


@shown_as_keywords(Reading)
def read_claims(
    data: Source, *, claims_list: Source | None = None, claims_sheet: str | None = None, **settings: Any
) -> History:
    """Read and check a claims history.

    >>> rows = [["contract", "year", "claims", "amount"], ["A", 2024, 0, 0], ["A", 2025, 2, 900], ["B", 2025, 1, 70]]
    >>> read_claims(rows, policy="contract").policies
    2
    """
    reading = Settings.of(settings, (Reading,)).reading
    return read_history(data, reading, claims_list=claims_list, claims_sheet=claims_sheet)


@shown_as_keywords(Reading, Fitting, Rating)
def check(
    data: Source, *, claims_list: Source | None = None, claims_sheet: str | None = None, **settings: Any
) -> checking.Check:
    """What was understood, every problem, and descriptive tables. Bad data raises nothing here.

    >>> rows = [["policy", "year", "claims", "amount"], ["A", 2024, -1, 0], ["A", 2025, 2, 900]]
    >>> check(rows).problems[0]
    "Data row 2: claims is '-1'..."
    """
    return checking.check(data, Settings.of(settings), claims_list=claims_list, claims_sheet=claims_sheet)


@shown_as_keywords(Reading, Fitting)
def fit(
    data: Source,
    *,
    factors: Sequence[str] | str = (),
    numeric: Sequence[str] | str = (),
    base: Mapping[str, Any] | str | None = None,
    engine: str = "fast",
    independent: bool = False,
    claims_list: Source | None = None,
    claims_sheet: str | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Fit:
    """Fit the paper's model to a file or a DataFrame with a row per policy and year.

    These policies are simulated with a variance of 0.8 in their lasting effect, which its 95% interval finds:

    >>> import xlbms
    >>> claims = xlbms.simulate(0.3, {"sigma1_sq": 0.8, "inv_psi": 1}, policies=500, years=5)
    >>> lower, upper = fit(claims, amount="none").summary.loc["sigma1_sq", ["lower", "upper"]]
    >>> bool(lower < 0.8 < upper)
    True
    """
    named = {
        "factors": factors,
        "numeric": numeric,
        "base": base,
        "engine": engine,
        "independent": independent,
    }
    given = Settings.of(named | settings, (Reading, Fitting))
    history = read_history(data, given.reading, claims_list=claims_list, claims_sheet=claims_sheet)
    result = run.run_fit(run.pose(history, given.reading, given.fitting), given.reading, given.fitting, progress)
    for message in result.warnings:
        warnings.warn(message, ConvergenceWarning if message == result.alarm else FitWarning, stacklevel=2)
    return result


@shown_as_keywords(Reading, Fitting)
def compare_models(
    data: Source, *, claims_list: Source | None = None, claims_sheet: str | None = None, **settings: Any
) -> pd.DataFrame:
    """Models by DIC, the best first: dependent, independent, homogeneous, and with negative binomial counts or a trend.

    It takes `fit`'s keywords.
    """
    given = Settings.of(settings, (Reading, Fitting))
    history = read_history(data, given.reading, claims_list=claims_list, claims_sheet=claims_sheet)
    return run.compare_models(history, given.reading, given.fitting)


def analyse(
    fit: Fit,
    scale: ScaleLike | os.PathLike[str] = "10:-1/+1",
    method: str = "dep",
    options: OptionsLike = "",
    *,
    holdout: Source | None = None,
    backtest: bool = False,
    from_scale: ScaleLike | os.PathLike[str] | None = None,
    max_change: float | None = None,
) -> Report:
    """The full report on a fit: the tariff and its renewals, every scale, the checks against the data, the forecast.

    `backtest`, here or in `fit`, fits once more without the last year and scores every premium on it. `scale`
    may also be a table's file, or `search:10`. With `from_scale`, or `premium` in `fit`, it shows winners and losers.

    >>> import xlbms
    >>> claims = xlbms.simulate(0.3, {"sigma1_sq": 0.8, "inv_psi": 1}, policies=200, years=5)
    >>> renewals = analyse(fit(claims, amount="none"), "6:-1/+2", "joint", {"monotone": True})["renewals"]
    >>> print(f"{renewals['premium'].sum() / renewals['expected_claims'].sum():.1%}")
    100.0%
    """
    text = options if isinstance(options, str) else str(as_options(options))
    rating = Rating(
        scale=opened(scale), method=method, options=text, from_scale=opened(from_scale), max_change=max_change
    )
    later = None if holdout is None else read_holdout(holdout, fit.problem, fit.reading)
    check_rating(rating, fit.reading, fit.book, *([] if later is None else [later]))
    trial = None
    if backtest or fit.fitting.backtest:
        earlier = Backtest.prepare(fit.history, fit.reading, fit.fitting)
        trial = earlier.trial(earlier.fit(), rating)
    return build.build_report(fit, rating, holdout=later, backtest=trial, source="Python")


def save_report(report: Report, path: str | os.PathLike[str]) -> Path:
    """Write the report workbook. Returns its path, which is a numbered neighbour if Excel has `path` open.

    A list of more than 5,000 rows goes to a file beside it, such as `tariff.xlsx.renewals.csv`.
    """
    files.check_output(Path(path), [".xlsx"])
    return write_report(report, Path(path))[Path(path)]


def save_renewals(report: Report, path: str | os.PathLike[str]) -> Path:
    """Write the renewal list as .csv or .parquet. Returns its path, as `save_report` does."""
    files.check_output(Path(path), export.SUFFIXES)
    if report.failure:
        raise InputError(f"There are no renewals to write. {report.failure}")
    return files.write_atomically(Path(path), export.list_file(report["renewals"], Path(path).suffix))


def save_draws(fit: Fit, path: str | os.PathLike[str]) -> Path:
    """Write the draws as .npz, for `arviz.from_dict({"posterior": dict(numpy.load(path))})`."""
    files.check_output(Path(path), [".npz"])
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **fit.draws)  # type: ignore[arg-type]
    return files.write_atomically(Path(path), buffer.getvalue())
