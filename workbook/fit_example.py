"""Fit BMS.xlsm's example in JAGS, and store its draws. Run it when the example or the model changes."""

from dataclasses import replace

from xlbms.job.reporting import Fits
from xlbms.job.saved import draws_file
from xlbms.workbook.live.contents import EXAMPLE_DRAWS, example_job

if __name__ == "__main__":
    fit = example_job("jags").sample()
    # Single precision halves the file, and is far finer than the sampling error.
    posterior = replace(fit.posterior, parameters=fit.posterior.parameters.astype("float32"))
    EXAMPLE_DRAWS.write_bytes(draws_file(Fits(replace(fit, posterior=posterior))))
