"""A fit's draws serve another rule, and never other data or another model."""

import pytest

from tests.support.data import simulated
from xlbms.job import saved
from xlbms.job.job import Data, Job
from xlbms.job.reporting import Fits
from xlbms.settings import Settings
from xlbms.workbook.live.contents import EXAMPLE_DRAWS, example_job

CLAIMS = simulated(120, 4)


def job(claims=CLAIMS, **settings):
    return Job.prepare(Data(claims, "claims"), Settings.of({"factors": "area", "min_ess": 400} | settings))


@pytest.fixture(scope="module")
def fits():
    return Fits.of(job())


def test_another_rule_takes_the_same_draws_and_a_backtest_is_added(fits):
    again = saved.reused(saved.draws_file(fits), job(scale="3:-1/top", backtest=True))
    assert (again.fit.posterior.parameters == fits.fit.posterior.parameters).all()
    assert again.earlier.history.year.max() == CLAIMS["year"].max() - 1


@pytest.mark.parametrize(
    "change",
    [
        {"claims": CLAIMS.assign(amount=CLAIMS["amount"] * 2)},
        {"claims": CLAIMS.assign(area=CLAIMS["area"].to_numpy()[::-1])},
        {"priors": "rho=-0.2,0.2"},
        {"severity_law": "lognormal"},
        {"engine": "jags"},
    ],
)
def test_other_data_or_another_model_do_not(fits, change):
    assert saved.reused(saved.draws_file(fits), job(**change)) is None


def test_nor_does_a_later_year_that_is_not_fitted():
    last = CLAIMS["year"].max()
    settings = {"until": int(last - 1), "inflation": 0.1}
    draws = saved.draws_file(Fits.of(job(CLAIMS[CLAIMS["year"] < last], **settings)))
    assert saved.reused(draws, job(**settings)) is None


def test_nor_does_a_damaged_file(fits):
    assert saved.reused(saved.draws_file(fits)[:-30], job()) is None


def test_the_shipped_example_has_a_converged_jags_fit():
    posterior = saved.reused(EXAMPLE_DRAWS.read_bytes(), example_job("jags")).fit.posterior
    assert (posterior.method[:4], posterior.trouble) == ("JAGS", None)
