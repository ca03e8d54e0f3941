"""The cheapest method that passes its own check: Laplace, a sampler on a sketch, or one on the whole book."""

import numpy as np
from threadpoolctl import threadpool_limits

from xlbms.common.arrays import Floats
from xlbms.fitting.fast import hamiltonian, importance, laplace, sketch
from xlbms.fitting.fast.mode import Mode, find_mode
from xlbms.fitting.fast.straight import straightened
from xlbms.fitting.fast.subsample import Subsampler
from xlbms.fitting.fast.target import Target
from xlbms.fitting.likelihood import Likelihood
from xlbms.fitting.posterior import Posterior
from xlbms.fitting.problem import Problem
from xlbms.fitting.progress import Progress, part_of, silent
from xlbms.settings import ModelSettings

DEFAULT_ESS = 2000
# In policies with paid claims, counting a third for each distinct other one.
SMALL_BOOK, LARGE_BOOK = 1000, 20_000


def sample(problem: Problem, fitting: ModelSettings, progress: Progress) -> Posterior:
    rng = np.random.default_rng(fitting.seed)
    # The cores go to blocks of policies; threads inside BLAS would only get in their way.
    with threadpool_limits(1, "blas"):
        progress(0, "Preparing the likelihood")
        target = Target(problem)
        small, large = target.likelihood.work < SMALL_BOOK, target.likelihood.work > LARGE_BOOK
        subsampler = Subsampler(problem, rng)
        mode = find_mode(target, subsampler, progress)
        # The ends of an HPD interval are noisy, so more draws are taken where they are cheap.
        ess = fitting.min_ess or DEFAULT_ESS * (2 if small else 1)

        def draw(mode: Mode, likelihood: Likelihood, progress: Progress) -> Posterior:
            quick = likelihood.quick()
            if posterior := importance.sample(
                mode.target.over(quick), mode.normal, ess, rng, part_of(progress, 0, 0.8)
            ):
                return posterior
            source, normal = (mode.target, mode.normal) if small else straightened(mode.target, mode.normal)
            wanted = fitting.min_ess or (400 if large else 1000)
            return hamiltonian.sample(source.over(quick), normal, wanted, rng, progress)

        posterior = laplace.sample(mode.target.quick(), mode.normal, ess, rng, progress) if large else None
        if not posterior:
            mode = mode.in_full(progress)
        if not posterior and not small:
            posterior = sketch.sample(mode, subsampler, draw, rng, progress)
        if not posterior:
            posterior = draw(mode, mode.target.likelihood, progress)
    return posterior.integrated_by(mode.nodes, mode.doubt)


def rough_draws(problem: Problem, seed: int) -> Floats:
    """Parameter vectors from the shape of the posterior at its mode. They are not checked, and set no price."""
    rng = np.random.default_rng(seed)
    with threadpool_limits(1, "blas"):
        mode = find_mode(Target(problem), Subsampler(problem, rng), silent)
    return problem.from_points(importance.typical_points(mode.target, mode.normal, DEFAULT_ESS, rng))
