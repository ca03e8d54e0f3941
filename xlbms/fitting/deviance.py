"""The two parts of the deviance information criterion."""

from xlbms.fitting.likelihood import Likelihood
from xlbms.fitting.posterior import Posterior

_DRAWS = 4000
_FINE_NODES = 21


def deviance_of(posterior: Posterior) -> tuple[float, float]:
    """The marginal deviance at the posterior mean of the unbounded parameters, and the effective parameters pD."""
    problem = posterior.problem
    likelihood = Likelihood(problem, posterior.nodes)
    mean = posterior.mean_log_likelihood
    if mean is None:
        mean = float(likelihood.value(posterior.thinned(min(_DRAWS, len(posterior.flat)))).mean())
    centre = problem.from_points(problem.to_points(posterior.flat).mean(axis=0, keepdims=True))
    if "rho" in problem.free:
        centre[0, problem.split] = posterior.flat[:, problem.split].mean()
    effective = 2 * (likelihood.value(centre)[0] - mean)
    # The quadrature's error cancels in pD, but over a large portfolio it adds up in the deviance.
    likelihood.nodes = max(likelihood.nodes, _FINE_NODES)
    return float(-2 * likelihood.value(centre)[0]), float(effective)
