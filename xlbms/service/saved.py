"""A job's posterior draws as a file, with which its data can be priced again without sampling."""

import io
import json
from dataclasses import fields

import numpy as np

from xlbms.common.errors import InputError
from xlbms.exhibits.table import plain
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.posterior import Posterior
from xlbms.fitting.problem import Problem
from xlbms.job.held_out import Backtest
from xlbms.job.job import Job
from xlbms.job.reporting import Fits, checked
from xlbms.service.protocol import bundle, unbundle
from xlbms.settings import DataSettings, ModelSettings

_SCALARS = [field.name for field in fields(Posterior) if field.name not in ("problem", "parameters")]


def draws_file(fits: Fits) -> bytes:
    files: dict[str, bytes] = {}
    for n, fit in enumerate(filter(None, (fits.fit, fits.earlier))):
        np.save(draws := io.BytesIO(), fit.posterior.parameters)
        scalars = {name: value for name in _SCALARS if (value := plain(getattr(fit.posterior, name))) is not None}
        about = {"of": [fit.history.fingerprint, fit.problem.names], "posterior": scalars}
        files |= {f"{n}.npy": draws.getvalue(), f"{n}.json": json.dumps(about).encode()}
    return bundle(**files)


def fits_from(content: bytes, job: Job) -> Fits:
    files, test = unbundle(content), job.backtest()

    def restored(n: int, problem: Problem, reading: DataSettings, fitting: ModelSettings) -> FittedModel:
        about = json.loads(files.get(f"{n}.json", b"{}"))
        if about.get("of") != [problem.history.fingerprint, problem.names]:
            raise InputError("This version of xlbms reads the data otherwise than the one that fitted them. Fit again.")
        draws = np.load(io.BytesIO(files[f"{n}.npy"]))
        return FittedModel(Posterior(problem, draws, **about["posterior"]), reading, fitting)

    fit = checked(job, restored(0, job.problem, job.settings.reading, job.settings.fitting))
    return Fits(
        fit, test, restored(1, test.problem, test.reading, test.fitting) if isinstance(test, Backtest) else None
    )
