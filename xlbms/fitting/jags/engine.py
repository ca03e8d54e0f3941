"""Chains in parallel, extended until they converge."""

import queue
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np

from xlbms.common.processes import cores
from xlbms.fitting.jags.data import Arrays, translate
from xlbms.fitting.jags.locate import find_jags
from xlbms.fitting.jags.runners import TICKS, Run, Runner, make_runner
from xlbms.fitting.posterior import MIN_ESS, Posterior
from xlbms.fitting.problem import OTHERS, Problem
from xlbms.fitting.progress import Progress
from xlbms.settings import ModelSettings

_FIRST_ROUND = 2000
_RETUNE = 50


class Pool:
    """Runners that share out the chains. Leaving the `with` block, for any reason, ends their children."""

    def __init__(self, chains: int) -> None:
        jags = find_jags()
        self._runners = [make_runner(jags) for _ in range(min(chains, cores()))]
        self._idle: queue.SimpleQueue[Runner] = queue.SimpleQueue()
        self._threads = ThreadPoolExecutor(len(self._runners))
        for runner in self._runners:
            self._idle.put(runner)

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        for runner in self._runners:
            runner.stop()
        self._threads.shutdown(cancel_futures=True)
        for runner in self._runners:
            runner.close()

    def run(self, runs: list[Run], progress: Progress, message: str) -> list[tuple[Arrays, Arrays]]:
        ticks: list[None] = []

        def one(run: Run) -> tuple[Arrays, Arrays]:
            runner = self._idle.get()
            try:
                return runner.run(run, lambda: ticks.append(None))
            finally:
                self._idle.put(runner)

        futures = [self._threads.submit(one, run) for run in runs]
        # Waiting in short spells lets Ctrl-C through on Windows.
        while (waited := wait(futures, 0.2, FIRST_EXCEPTION)).not_done:
            for future in waited.done:
                future.result()
            progress(min(len(ticks) / (TICKS * len(runs)), 1), message)
        return [future.result() for future in futures]


def sample(problem: Problem, fitting: ModelSettings, progress: Progress) -> Posterior:
    translation, rng = translate(problem), np.random.default_rng(fitting.seed)
    ess, thin = fitting.min_ess or MIN_ESS, fitting.thin
    cap = fitting.iterations or fitting.max_iterations
    states = [translation.start(rng) for _ in range(fitting.chains)]
    draws = np.empty((fitting.chains, 0, problem.coefficients + len(OTHERS)))
    done, wanted, shown = 0, fitting.iterations or min(max(_FIRST_ROUND, 20 * thin), cap), 0.0
    with Pool(fitting.chains) as pool:
        while True:
            adapt, length = _RETUNE if done else fitting.burn_in, -((done - wanted) // thin) * thin
            runs = [
                Run(
                    translation.model,
                    translation.data,
                    state,
                    translation.monitored,
                    int(rng.integers(1, 2**31)),
                    adapt,
                    length,
                    thin,
                )
                for state in states
            ]
            # How many rounds it will take is unknown, so each gets a part of what is left.
            span = (1 - shown) * (1 if wanted == cap else 0.45)
            results = pool.run(
                runs,
                lambda part, message, start=shown, span=span: progress(start + span * part, message),  # type: ignore[misc]
                f"JAGS: sampling to {wanted:,} iterations a chain",
            )
            states, done, shown = [state for _, state in results], done + length, shown + span
            draws = np.concatenate([draws, [translation.parameters(chain) for chain, _ in results]], axis=1)
            method = f"JAGS, {fitting.chains} chains of {done:,} iterations after a burn-in of {fitting.burn_in:,}"
            posterior = Posterior(problem, draws, f"{method}, thinned by {thin}" if thin > 1 else method)
            if done >= cap or posterior.reaches(ess):
                return posterior
            shortfall = max(1.1 * ess / max(posterior.ess.min(), 1), (posterior.rhat.max() - 1) / 0.01)
            wanted = min(int(done * np.clip(shortfall, 1.25, 2)), cap)
