"""A job's posterior draws as a file, with which its data can be priced again without sampling."""

import io
import json
from dataclasses import fields, replace
from zipfile import BadZipFile

import numpy as np

from xlbms.common.bundle import bundle, unbundle
from xlbms.common.errors import InputError
from xlbms.exhibits.table import plain
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.posterior import Posterior
from xlbms.fitting.problem import Problem
from xlbms.fitting.progress import Progress, silent
from xlbms.job.held_out import Backtest
from xlbms.job.job import Job
from xlbms.job.reporting import Fits, checked
from xlbms.settings import DataSettings, ModelSettings, Settings

_SCALARS = [field.name for field in fields(Posterior) if field.name not in ("problem", "parameters")]


def draws_file(fits: Fits) -> bytes:
    files: dict[str, bytes] = {}
    for n, fit in enumerate(filter(None, (fits.fit, fits.earlier))):
        np.save(draws := io.BytesIO(), fit.posterior.parameters)
        scalars = {name: value for name in _SCALARS if (value := plain(getattr(fit.posterior, name))) is not None}
        about = {
            "of": [fit.history.fingerprint, fit.problem.names],
            "inputs": _inputs(fit.problem, fit.reading, fit.fitting),
            "posterior": scalars,
        }
        files |= {f"{n}.npy": draws.getvalue(), f"{n}.json": json.dumps(about).encode()}
    return bundle(**files)


def fits_from(content: bytes, job: Job) -> Fits:
    """For the job that the draws were made for."""
    files, test = unbundle(content), job.backtest()
    fit = _restored(files, job)
    earlier = _restored(files, job, test) if isinstance(test, Backtest) else None
    if fit is None or (isinstance(test, Backtest) and earlier is None):
        raise InputError("This version of xlbms reads the data otherwise than the one that fitted them. Fit again.")
    return Fits(checked(job, fit), test, earlier)


def reused(content: bytes, job: Job, progress: Progress = silent) -> Fits | None:
    """For any job. None unless the draws are of the same data and settings. A backtest that they lack is sampled."""
    try:
        files = unbundle(content)
        inputs = _inputs(job.problem, job.settings.reading, job.settings.fitting)
        fit = _restored(files, job) if json.loads(files["0.json"])["inputs"] == inputs else None
    except (BadZipFile, KeyError, TypeError, ValueError):
        return None
    if fit is None:
        return None
    test = job.backtest()
    earlier = (_restored(files, job, test) or test.sample(progress)) if isinstance(test, Backtest) else None
    return Fits(fit, test, earlier)


def _inputs(problem: Problem, reading: DataSettings, fitting: ModelSettings) -> list[object]:
    """Years that are not fitted count too, since the last of them says to which year claims are inflated."""
    return [problem.book.fingerprint, Settings(reading, replace(fitting, backtest=False)).as_text()]


def _restored(files: dict[str, bytes], job: Job, test: Backtest | None = None) -> FittedModel | None:
    """The job's own fit, or else that of its backtest."""
    n, problem, settings = (1, test.problem, test) if test else (0, job.problem, job.settings)
    about = json.loads(files.get(f"{n}.json", b"{}"))
    if about.get("of") != [problem.history.fingerprint, problem.names]:
        return None
    draws = np.load(io.BytesIO(files[f"{n}.npy"])).astype(np.float64, copy=False)
    return FittedModel(Posterior(problem, draws, **about["posterior"]), settings.reading, settings.fitting)
