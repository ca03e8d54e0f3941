"""The normal approximation, for books so large that it is right and exact draws would be slow."""

import numpy as np

from xlbms.common.arrays import Floats
from xlbms.fitting.fast.target import Normal, Target
from xlbms.fitting.posterior import Posterior
from xlbms.fitting.progress import Progress

CHECKS = 100
_BATCH = 20
# About a skewness of 0.3, which moves the end of a 95% interval by less than 0.15 sd.
MAX_DEPARTURE = 0.25
_OFF_CENTRE = 0.05  # in sds
_STEP = "Checking the Laplace approximation"


def sample(target: Target, mode: Normal, ess: int, rng: np.random.Generator, progress: Progress) -> Posterior | None:
    """Draws from the approximation, or None if exact evaluations show the posterior not to be normal.

    For a normal posterior, one Newton step from any point lands on the mode. How far it misses, in sds,
    measures each parameter's departure from normality, and the mean miss corrects the centre.
    """
    progress(0.2, _STEP)
    root, (misses, heights) = mode.root, _probe(target, mode, rng)
    if not np.isfinite(shift := misses.mean(axis=0)).all():
        return None
    # With hundreds of coefficients the joint mode understates the variances, as maximum likelihood does.
    # The posterior can still be normal, about another centre, so the centre moves first and is then checked.
    if (np.abs(shift) > _OFF_CENTRE * mode.sd).any():
        mode = Normal(mode.mean + shift, mode.covariance)
        progress(0.3, _STEP)
        misses, heights = _probe(target, mode, rng)
    while True:
        departure = float((np.sqrt(np.mean(misses**2, axis=0)) / mode.sd).max())
        # A posterior that is far inside the limit needs fewer checks to show it.
        done = len(heights) >= CHECKS or departure < MAX_DEPARTURE * np.sqrt(len(heights) / CHECKS)
        if not np.isfinite(heights).all() or departure > MAX_DEPARTURE * (1 if done else 2):
            return None
        progress(0.25 + 0.75 * len(heights) / CHECKS, _STEP)
        if done:
            break
        miss, height = _probe(target, mode, rng)
        misses, heights = np.vstack([misses, miss]), np.r_[heights, height]
    points = mode.mean + misses.mean(axis=0) + rng.standard_normal((8 * (ess // 4), len(root))) @ root.T
    return Posterior(
        target.problem,
        target.problem.from_points(points).reshape(4, len(points) // 4, -1),
        f"Laplace approximation, within {departure:.2f} sd of normal at {len(heights)} exact evaluations",
        mean_log_likelihood=float(np.mean(heights) - len(root) / 2 - target.log_prior(points).mean()),
        exact=False,
    )


def _probe(target: Target, normal: Normal, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """At pairs of opposite points: how far a Newton step misses the centre, and the log ratio of the densities."""
    scores = rng.standard_normal((_BATCH // 2, len(normal.mean)))
    scores = np.vstack([scores, -scores])
    moves = scores @ normal.root.T
    values, slopes = target.with_gradient(normal.mean + moves)
    return moves + slopes @ normal.covariance, values + (scores**2).sum(axis=1) / 2
