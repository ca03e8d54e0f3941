"""The Python API for claims data: read, check, fit, set a tariff and report."""

import io
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xlbms import preflight
from xlbms.checks.fit import NOT_CONVERGED, Fit
from xlbms.claims.history import History
from xlbms.claims.reader import read_history
from xlbms.common import files
from xlbms.common.errors import ConvergenceWarning, FitWarning, InputError
from xlbms.common.finding import NOTE, Finding
from xlbms.fitting import run
from xlbms.fitting.progress import Progress, silent
from xlbms.job import Data, Job, fitted
from xlbms.ratemaking.defaults import SCALE
from xlbms.ratemaking.plan import EXPERIENCE
from xlbms.ratemaking.posing import problem_of
from xlbms.ratemaking.setting_files import with_files_opened
from xlbms.rating.options import OptionsLike, as_options
from xlbms.report.tables import Report
from xlbms.scales.scale import ScaleLike
from xlbms.settings import Fitting, Rating, Reading, Settings
from xlbms.settings.keywords import shown_as_keywords
from xlbms.tables.sources import Source
from xlbms.tariff import export
from xlbms.tariff.tariff import Tariff
from xlbms.workbook.plain.build import write_plain_workbook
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
) -> preflight.Check:
    """What was understood, every problem, and descriptive tables. Bad data raises nothing here.

    >>> rows = [["policy", "year", "claims", "amount"], ["A", 2024, -1, 0], ["A", 2025, 2, 900]]
    >>> check(rows).problems[0]
    "Data row 2: claims is '-1'..."
    """
    return preflight.check(Data(data, "", claims_list, claims_sheet), Settings.of(with_files_opened(settings)))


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
    result = fitted(problem_of(history, given.reading, given.fitting), given.reading, given.fitting, progress)
    _warn(result.findings)
    return result


@shown_as_keywords(
    Reading, Fitting, Rating, defaults={"scale": SCALE, "method": EXPERIENCE, "counts": None, "backtest": None}
)
def make_tariff(
    data: Source,
    *,
    claims_list: Source | None = None,
    claims_sheet: str | None = None,
    holdout: Source | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Report:
    """Set a tariff from a claims history, as `xlbms tariff` does. The result's `.tariff` can be saved and quoted.

    What is not given is taken from the data, and `report["defaults"]` lists it.

    >>> import xlbms
    >>> claims = xlbms.simulate(0.3, {"sigma1_sq": 0.8, "inv_psi": 1}, policies=300, years=4)
    >>> tariff = make_tariff(claims, amount="none", scale="6:-1/+2", backtest=False).tariff
    >>> best, worst = tariff.quote([{"level": 1}, {"level": 6}])["premium"]
    >>> bool(best < 0.3 < worst)
    True
    """
    name = Path(data).name if isinstance(data, str | os.PathLike) else "Python"
    given = Settings.of(with_files_opened(settings))
    report = Job.prepare(Data(data, name, claims_list, claims_sheet), given, holdout, for_pricing=True).run(progress)
    _warn([finding for finding in report.findings if finding.severity != NOTE])
    return report


def _warn(findings: list[Finding]) -> None:
    for finding in findings:
        warnings.warn(
            finding.message, ConvergenceWarning if finding.code == NOT_CONVERGED else FitWarning, stacklevel=3
        )


@shown_as_keywords(Reading, Fitting)
def compare_models(
    data: Source, *, claims_list: Source | None = None, claims_sheet: str | None = None, **settings: Any
) -> pd.DataFrame:
    """Models by DIC, the best first: dependent, independent, homogeneous, and with negative binomial counts or a trend.

    It takes `fit`'s keywords.
    """
    given = Settings.of(settings, (Reading, Fitting))
    history = read_history(data, given.reading, claims_list=claims_list, claims_sheet=claims_sheet)
    return run.compare_models(problem_of(history, given.reading, given.fitting).book, given.reading, given.fitting)


@shown_as_keywords(Rating)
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
    **settings: Any,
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
    named = {"scale": scale, "method": method, "options": text, "from_scale": from_scale, "max_change": max_change}
    job = Job.of_fit(fit, Settings.of(with_files_opened(named | settings), (Rating,)).rating, holdout, backtest)
    return job.report(job.sample(done=(fit,)))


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


def export_tariff(tariff: Tariff, target: str | os.PathLike[str]) -> list[Path]:
    """Write the rate tables and test quotes, as `xlbms export` does, and return the paths written.

    `target` is a folder for CSV files, or an .xlsx file for the workbook with no macros.
    """
    if Path(target).suffix.lower() == ".xlsx":
        return [write_plain_workbook(tariff, Path(target))]
    return export.write_rate_tables(tariff, Path(target))


def save_draws(fit: Fit, path: str | os.PathLike[str]) -> Path:
    """Write the draws as .npz, for `arviz.from_dict({"posterior": dict(numpy.load(path))})`."""
    files.check_output(Path(path), [".npz"])
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **fit.draws)  # type: ignore[arg-type]
    return files.write_atomically(Path(path), buffer.getvalue())
