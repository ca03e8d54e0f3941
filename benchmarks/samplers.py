"""The smallest effective sample size per CPU second on the paper's data, for four samplers.

CPU time includes child processes, warm-up and compilation, and leaves out imports made in this process.

    python -m benchmarks.samplers [fast] [jags] [printed] [numpyro]
"""

import os
import sys
import time
import warnings

import numpy as np
from arviz_stats.base import array_stats

import xlbms
from tests.support.data import COLLISION, DATA
from xlbms.fitting.jags.engine import Pool
from xlbms.fitting.jags.runners import Run
from xlbms.fitting.progress import silent
from xlbms.fitting.run import model_problem
from xlbms.settings import DataSettings, ModelSettings

SETTINGS = {"factors": "entity_type,coverage", "base": "entity_type=Miscellaneous,coverage=1"}
# The paper's section 5.1, a node for each of its symbols.
AS_PRINTED = """model {
  for (j in 1:p) {
    beta1[j] ~ dnorm(mean1[j], 1 / 2.5^2)
    beta2[j] ~ dnorm(mean2[j], 1 / 2.5^2)
  }
  inv_psi ~ dgamma(0.01, 0.01)
  sigma1 ~ dunif(0, 5)
  sigma2 ~ dunif(0, 5)
  rho ~ dunif(-1, 1)
  for (i in 1:policies) {
    u1[i] ~ dnorm(-sigma1^2 / 2, 1 / sigma1^2)
    u2[i] ~ dnorm(-sigma2^2 / 2 + rho * sigma2 / sigma1 * (u1[i] + sigma1^2 / 2), 1 / (sigma2^2 * (1 - rho^2)))
  }
  for (r in 1:rows) {
    claims[r] ~ dpois(exp(inprod(X[r, ], beta1) + u1[policy[r]]))
  }
  for (k in 1:paid) {
    amount[k] ~ dgamma(claims[row[k]] * inv_psi, inv_psi / exp(inprod(X[row[k], ], beta2) + u2[policy[row[k]]]))
  }
}"""


def data() -> dict:
    problem = model_problem(xlbms.read_claims(DATA / COLLISION, **SETTINGS), DataSettings(**SETTINGS), ModelSettings())
    history, some = problem.history, np.flatnonzero(problem.history.paid)
    sizes = {"p": problem.split, "policies": history.policies, "rows": len(history), "paid": len(some)}
    means = dict(zip(("mean1", "mean2"), np.split(problem.priors.mean, 2), strict=True))
    design = problem.design.frequency.matrix(history, np.arange(len(history))).toarray()
    return (
        sizes
        | means
        | {
            "X": design,
            "policy": history.policy + 1,
            "row": some + 1,
            "claims": history.claims,
            "amount": history.amount[some],
        }
    )


def ours(engine: str) -> float:
    return xlbms.fit(DATA / COLLISION, engine=engine, **SETTINGS).summary["ess"].min()


def printed() -> float:
    """Two chains with the paper's share of burn-in and its thinning, at a quarter of its length each."""
    given = data()
    start = {"beta1": given["mean1"], "beta2": given["mean2"], "inv_psi": 1, "sigma1": 1, "sigma2": 0.5, "rho": 0}
    with Pool(2) as pool:
        chains = pool.run(
            [Run(AS_PRINTED, given, start, list(start), seed, 5000, 15_000, 5) for seed in (1, 2)], silent, ""
        )
    return array_stats.ess(np.stack([np.vstack(list(draws.values())) for draws, _ in chains], axis=1)).min()


def nuts() -> float:
    import jax
    import numpyro
    from numpyro import distributions as laws

    given = data()
    policy, row = given["policy"] - 1, given["row"] - 1

    def model() -> None:
        beta1, beta2 = (numpyro.sample(f"beta{n}", laws.Normal(given[f"mean{n}"], 2.5)) for n in (1, 2))
        inv_psi, sigma = (
            numpyro.sample("inv_psi", laws.Gamma(0.01, 0.01)),
            numpyro.sample("sigma", laws.Uniform(0, 5).expand([2])),
        )
        rho, z = (
            numpyro.sample("rho", laws.Uniform(-1, 1)),
            numpyro.sample("z", laws.Normal().expand([2, given["policies"]])),
        )
        u1, u2 = (
            sigma[0] * z[0] - sigma[0] ** 2 / 2,
            sigma[1] * (rho * z[0] + (1 - rho**2) ** 0.5 * z[1]) - sigma[1] ** 2 / 2,
        )
        numpyro.sample("claims", laws.Poisson(jax.numpy.exp(given["X"] @ beta1 + u1[policy])), obs=given["claims"])
        rate = inv_psi / jax.numpy.exp(given["X"][row] @ beta2 + u2[policy[row]])
        numpyro.sample("amount", laws.Gamma(given["claims"][row] * inv_psi, rate), obs=given["amount"])

    sampler = numpyro.infer.MCMC(numpyro.infer.NUTS(model), num_warmup=1000, num_samples=3000, progress_bar=False)
    sampler.run(jax.random.PRNGKey(0))
    draws = np.column_stack([values for name, values in sampler.get_samples().items() if name != "z"])
    return array_stats.ess(draws.T[:, None]).min()


def main(names: list[str]) -> None:
    samplers = {"fast": lambda: ours("fast"), "jags": lambda: ours("jags"), "printed": printed, "numpyro": nuts}
    data()  # so that imports are not timed
    rates = {}
    for name in names or samplers:
        if name == "numpyro":
            import numpyro  # noqa: F401
        cpu, wall = sum(os.times()[:4]), time.perf_counter()
        ess = samplers[name]()
        cpu, wall = sum(os.times()[:4]) - cpu, time.perf_counter() - wall
        rates[name] = ess / cpu
        print(
            f"{name:8} ESS {ess:6.0f}  wall {wall:6.1f} s  CPU {cpu:6.1f} s  ESS per CPU second {rates[name]:9.3f}",
            flush=True,
        )
    for better, worse in (("jags", "printed"), ("fast", "jags"), ("fast", "numpyro")):
        if better in rates and worse in rates:
            print(f"{better} / {worse}: {rates[better] / rates[worse]:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xlbms.FitWarning)
    main(sys.argv[1:])
