"""The Python API for claims data: read, check, fit, set a tariff and report."""

import io
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xlbms import preflight
from xlbms.checked_fit import Fit
from xlbms.checks.data import data_findings
from xlbms.checks.fit import NOT_CONVERGED
from xlbms.claims.history import History
from xlbms.claims.reader import read_history
from xlbms.common import files
from xlbms.common.documented import documented
from xlbms.common.errors import ConvergenceWarning, FitWarning, InputError
from xlbms.common.finding import Finding
from xlbms.common.finding_codes import NOTE
from xlbms.fitting import run
from xlbms.fitting.progress import Progress, silent
from xlbms.job import reporting
from xlbms.job.defaults import SCALE
from xlbms.job.job import Data, Job
from xlbms.job.posing import problem_of
from xlbms.job.review import review_settings
from xlbms.job.setting_files import with_files_opened
from xlbms.ratemaking.scale_spec import EXPERIENCE
from xlbms.rating.options import OptionsLike
from xlbms.report.monitoring import Monitoring
from xlbms.report.report import Report
from xlbms.scales.scale import ScaleLike
from xlbms.settings import GROUPS, REVIEW, TARIFF, DataSettings, ModelSettings, Settings, TariffSettings
from xlbms.settings.keywords import in_python, with_keywords
from xlbms.settings.wording import AS_KEYWORDS
from xlbms.tables.sources import Source
from xlbms.tariff import export
from xlbms.tariff.tariff import Tariff
from xlbms.workbook.plain.build import write_plain_workbook
from xlbms.workbook.report import write_report


@with_keywords(DataSettings)
def read_claims(
    data: Source, *, claims_list: Source | None = None, claims_sheet: str | None = None, **settings: Any
) -> History:
    """Read and check a claims history. A `DataError` lists every problem.

    data: A file's path, a DataFrame, or rows with a header. It has a row for each policy and year.

    Returns: A `History`, whose `.to_frame()` is the cleaned table.

    >>> rows = [["contract", "year", "claims", "amount"], ["A", 2024, 0, 0], ["A", 2025, 2, 900], ["B", 2025, 1, 70]]
    >>> read_claims(rows, policy="contract").policies
    2
    """
    reading = Settings.of(settings, (DataSettings,)).reading
    return read_history(data, reading, claims_list=claims_list, claims_sheet=claims_sheet)


@with_keywords(DataSettings, ModelSettings, TariffSettings)
def check(
    data: Source, *, claims_list: Source | None = None, claims_sheet: str | None = None, **settings: Any
) -> preflight.Check:
    """Show what is understood of a claims history, without fitting. Bad data raises nothing here.

    Returns: An object with `.problems`, `.warnings`, `.notes` and descriptive `.tables`.

    >>> rows = [["policy", "year", "claims", "amount"], ["A", 2024, -1, 0], ["A", 2025, 2, 900]]
    >>> check(rows).problems[0]
    "Data row 2: claims is '-1'..."
    """
    given = _settings_for(data, settings, claims_list, claims_sheet)
    return preflight.check(Data(data, "", claims_list, claims_sheet), given, AS_KEYWORDS)


@with_keywords(DataSettings, ModelSettings)
def fit(
    data: Source | History,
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
    """Fit the paper's model. Each warning is issued as a `FitWarning`.

    Returns: A `Fit`, with `.summary`, `.portfolio`, `.effects`, `.draws` and `.converged`.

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
    given = _settings_for(data, named | settings, claims_list, claims_sheet, (DataSettings, ModelSettings))
    history = Data(data, "", claims_list, claims_sheet).read(given.reading)
    problem, _ = problem_of(history, given.reading, given.fitting)
    posterior = run.run_fit(problem, given.reading, given.fitting, progress).posterior
    result = Fit(posterior, given.reading, given.fitting, data_findings(problem))
    _warn(result.findings)
    return result


@with_keywords(
    DataSettings,
    ModelSettings,
    TariffSettings,
    defaults={"scale": SCALE, "method": EXPERIENCE, "counts": None, "backtest": None},
)
def make_tariff(
    data: Source | History | Fit,
    *,
    claims_list: Source | None = None,
    claims_sheet: str | None = None,
    holdout: Source | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Report:
    """Set a tariff from a claims history, as `xlbms tariff` does.

    data: A claims history in any form, a `History` from `read_claims`, or a `Fit`, which is not sampled again.

    What is not given is taken from the data, and `report["defaults"]` lists it.

    Returns: A `Report`. Its `.tariff` can be saved and quoted, and `report["renewals"]` has next year's premiums.

    >>> import xlbms
    >>> claims = xlbms.simulate(0.3, {"sigma1_sq": 0.8, "inv_psi": 1}, policies=300, years=4)
    >>> tariff = make_tariff(claims, amount="none", scale="6:-1/+2", backtest=False).tariff
    >>> best, worst = tariff.quote([{"level": 1}, {"level": 6}])["premium"]
    >>> bool(best < 0.3 < worst)
    True
    """
    given = _settings_for(data, settings, claims_list, claims_sheet).under(TARIFF)
    return _priced(data, given, (claims_list, claims_sheet), holdout, progress)


@in_python
def monitor(tariff: Tariff | str | os.PathLike[str], data: Source | History, **settings: Any) -> Monitoring:
    """How a saved tariff has done on the data from its own year on, as `xlbms monitor` says. It needs no fit.

    tariff: A `Tariff`, or its file.
    data: The claims history, with the earlier years too unless it gives each policy's level.
    settings: The keywords of `Tariff.quote`, and `development` and `gross_premium`.

    Returns: A `Monitoring`, with `.verdict`, `.summary` and DataFrames such as `result["monitor"]`.

    >>> import xlbms
    >>> claims = xlbms.simulate(0.3, {"sigma1_sq": 0.8, "inv_psi": 1}, policies=300, years=5)
    >>> earlier = claims[claims["year"] < claims["year"].max()]
    >>> monitor(make_tariff(earlier, amount="none", scale="6:-1/+2", backtest=False).tariff, claims).verdict
    'leave the tariff'
    """
    result = Monitoring.of(tariff if isinstance(tariff, Tariff) else Tariff.load(tariff), data, settings, AS_KEYWORDS)
    for finding in result.findings:
        warnings.warn(AS_KEYWORDS(finding), FitWarning, stacklevel=3)
    return result


@documented
@in_python
def review(
    tariff: Tariff | str | os.PathLike[str],
    data: Source,
    *,
    claims_list: Source | None = None,
    claims_sheet: str | None = None,
    holdout: Source | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Report:
    """Monitor the tariff in force and set the next one, as `xlbms review` does.

    tariff: A `Tariff`, or its file. Its settings are the defaults.
    data: The claims history, up to the last year.
    settings: The keywords of `make_tariff`.

    Returns: A `Report`, which also has the tables `monitor` and `moves`.

    >>> import xlbms
    >>> claims = xlbms.simulate(0.3, {"sigma1_sq": 0.8, "inv_psi": 1}, policies=300, years=5)
    >>> earlier = claims[claims["year"] < claims["year"].max()]
    >>> old = make_tariff(earlier, amount="none", scale="6:-1/+2", backtest=False).tariff
    >>> review(old, claims, max_rate_change=0.1, backtest=False).tariff.year - old.year
    1
    """
    if isinstance(data, History | Fit):
        raise InputError("A review reads the data as the tariff in force did. Give the data themselves.")
    old = tariff if isinstance(tariff, Tariff) else Tariff.load(tariff)
    given = {name: value for name, value in with_files_opened(settings).items() if value is not None}
    return _priced(
        data, Settings.of(review_settings(old, given)).under(REVIEW), (claims_list, claims_sheet), holdout, progress
    )


def _priced(
    data: Source | History | Fit,
    given: Settings,
    lists: tuple[Source | None, str | None],
    holdout: Source | None,
    progress: Progress,
) -> Report:
    if isinstance(data, Fit):
        report = reporting.run(Job.of_fit(data, given, holdout), progress, data)
    else:
        name = Path(data).name if isinstance(data, str | os.PathLike) else "Python"
        report = reporting.run(Job.prepare(Data(data, name, *lists), given, holdout), progress)
    _warn([finding for finding in report.findings if finding.severity != NOTE], depth=5)
    return report.worded(AS_KEYWORDS)


def _settings_for(
    data: Source | History | Fit,
    keywords: dict[str, Any],
    claims_list: Source | None,
    claims_sheet: str | None,
    groups: tuple[type, ...] = GROUPS,
) -> Settings:
    """A history keeps the settings with which it was read, and a fit its model's too. They can only be repeated."""
    given = Settings.of(with_files_opened(keywords), groups)
    if not isinstance(data, History | Fit):
        return given
    settled = replace(given, reading=data.settings if isinstance(data, History) else data.reading)
    if isinstance(data, Fit):
        backtest = given.fitting.backtest if "backtest" in given.given else data.fitting.backtest
        settled = replace(settled, fitting=replace(data.fitting, backtest=backtest))
    elif given.reading.base:  # it changes no row
        settled = replace(settled, reading=replace(settled.reading, base=given.reading.base))
    asked, kept = given.as_text(), settled.as_text()
    # The keywords that `fit` spells out are passed on even when they are left at their defaults.
    names = [
        name for name in given.given if name in asked or name not in ("factors", "numeric", "engine", "independent")
    ]
    changed = sorted(name for name in names if asked.get(name) != kept.get(name))
    changed += [
        name for name, each in (("claims_list", claims_list), ("claims_sheet", claims_sheet)) if each is not None
    ]
    if changed:
        done, maker = ("fitted", "fit") if isinstance(data, Fit) else ("read", "read_claims")
        raise InputError(
            f"{changed[0]} was settled when the data were {done}. Give it to {maker}, or give the data here."
        )
    return settled


def _warn(findings: list[Finding], depth: int = 4) -> None:
    for finding in findings:
        warnings.warn(
            AS_KEYWORDS(finding), ConvergenceWarning if finding.code == NOT_CONVERGED else FitWarning, stacklevel=depth
        )


@with_keywords(DataSettings, ModelSettings)
def compare_models(
    data: Source | History, *, claims_list: Source | None = None, claims_sheet: str | None = None, **settings: Any
) -> pd.DataFrame:
    """Rank the models of `xlbms compare` by DIC.

    Returns: A DataFrame by model, with the best first.

    These policies differ from each other, so the model in which they are alike comes last:

    >>> import xlbms
    >>> claims = xlbms.simulate(0.3, {"sigma1_sq": 0.8, "inv_psi": 1}, policies=200, years=4)
    >>> compare_models(claims, amount="none", min_ess=400).index[-1]
    'homogeneous'
    """
    given = _settings_for(data, settings, claims_list, claims_sheet, (DataSettings, ModelSettings))
    history = Data(data, "", claims_list, claims_sheet).read(given.reading)
    return run.compare_models(problem_of(history, given.reading, given.fitting)[0].book, given.reading, given.fitting)


@with_keywords(TariffSettings)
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
    """The full report on a fit: the tariff and its renewals, every method, the checks and the forecast.

    fit: What `xlbms.fit` returned.
    scale: A rule, a preset, a table or its file, or `search:10`.
    backtest: Whether to fit once more without the last year, and score every premium on it.

    Returns: A `Report`, with `.summary` and DataFrames such as `report["renewals"]`.

    >>> import xlbms
    >>> claims = xlbms.simulate(0.3, {"sigma1_sq": 0.8, "inv_psi": 1}, policies=200, years=5)
    >>> renewals = analyse(fit(claims, amount="none"), "6:-1/+2", "joint", {"monotone": True})["renewals"]
    >>> print(f"{renewals['premium'].sum() / renewals['expected_claims'].sum():.1%}")
    100.0%
    """
    named = {"scale": scale, "method": method, "options": options, "from_scale": from_scale, "max_change": max_change}
    rating = Settings.of(with_files_opened(named | settings), (TariffSettings,)).rating
    fitting = replace(fit.fitting, backtest=backtest or fit.fitting.backtest)
    job = Job.of_fit(fit, Settings(fit.reading, fitting, rating), holdout)
    return reporting.run(job, fit=fit).worded(AS_KEYWORDS)


@documented
def save_report(report: Report, path: str | os.PathLike[str]) -> Path:
    """Write the report workbook. A list of more than 5,000 rows goes to a CSV file beside it.

    Returns: The path written, which is a numbered neighbour if Excel has `path` open.

    >>> import xlbms
    >>> claims = xlbms.simulate(0.3, {"sigma1_sq": 0.8, "inv_psi": 1}, policies=100, years=3)
    >>> report = make_tariff(claims, amount="none", scale="4:-1/+1", backtest=False)
    >>> save_report(report, "report.xlsx").name
    'report.xlsx'
    """
    files.check_output(Path(path), [".xlsx"])
    return write_report(report, Path(path))[Path(path)]


@documented
@in_python
def save_renewals(report: Report, path: str | os.PathLike[str], *, decimals: int | None = None) -> Path:
    """Write each renewal's next level and premium, as .csv or .parquet.

    decimals: The number of decimals to which amounts are rounded, if they are to be.

    Returns: The path written, as for `save_report`.

    >>> import xlbms
    >>> claims = xlbms.simulate(0.3, {"sigma1_sq": 0.8, "inv_psi": 1}, policies=100, years=3)
    >>> report = make_tariff(claims, amount="none", scale="4:-1/+1", backtest=False)
    >>> len(pd.read_csv(save_renewals(report, "renewals.csv")))
    100
    """
    files.check_output(Path(path), export.SUFFIXES)
    if report.failure:
        raise InputError(f"There are no renewals to write. {report.failure}")
    return files.write_atomically(Path(path), export.list_file(report["renewals"], Path(path).suffix, decimals))


@in_python
def export_tariff(tariff: Tariff, target: str | os.PathLike[str], *, force: bool = False) -> list[Path]:
    """Write the rate tables and test quotes, as `xlbms export` does.

    tariff: A report's `.tariff`, or one from `Tariff.load`.
    target: A folder for CSV files, or an .xlsx file for the workbook with no macros.
    force: Whether to replace files that xlbms did not write, or that were changed since.

    Returns: The paths written.

    >>> import xlbms
    >>> claims = xlbms.simulate(0.3, {"sigma1_sq": 0.8, "inv_psi": 1}, policies=100, years=3)
    >>> report = make_tariff(claims, amount="none", scale="4:-1/+1", backtest=False)
    >>> [path.name for path in export_tariff(report.tariff, "rates")]
    ['factors.csv', 'transitions.csv', 'loadings.csv', 'test_quotes.csv', 'README.txt']
    """
    if Path(target).suffix.lower() == ".xlsx":
        return [write_plain_workbook(tariff, Path(target), force)]
    return export.write_rate_tables(tariff, Path(target), force)


@documented
def save_draws(fit: Fit, path: str | os.PathLike[str]) -> Path:
    """Write the posterior draws as .npz, for `arviz.from_dict({"posterior": dict(numpy.load(path))})`.

    fit: What `xlbms.fit` returned.

    Returns: The path written.

    >>> import xlbms
    >>> claims = xlbms.simulate(0.3, {"sigma1_sq": 0.8, "inv_psi": 1}, policies=100, years=3)
    >>> list(np.load(save_draws(fit(claims, amount="none"), "draws.npz")))
    ['frequency:Intercept', 'sigma1_sq']
    """
    files.check_output(Path(path), [".npz"])
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **fit.draws)  # type: ignore[arg-type]
    return files.write_atomically(Path(path), buffer.getvalue())
