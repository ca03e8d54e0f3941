"""What each policy's history says of its effects, and of next year's claims."""

import math
from dataclasses import dataclass

import numpy as np

from xlbms.claims.history import History
from xlbms.common.arrays import Floats, Ints
from xlbms.fitting.blocks import Block
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.integrals import Evidence
from xlbms.fitting.likelihood import CHUNK, in_parallel
from xlbms.model.simulation import draw_amounts

DRAWS = 2000
_YEARS_EACH = 4  # simulated for each draw of the parameters
SIMULATED_POLICIES = 2500
_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class InsuredPolicies:
    """Policies insured for a coming year, with a row of `risks` each. `policy` is each one's number in the fitted data,
    or -1 for a new one."""

    risks: History
    policy: Ints

    @classmethod
    def renewed(cls, history: History) -> "InsuredPolicies":
        risks = history.renewals()
        return cls(risks, risks.policy)

    @classmethod
    def held_out(cls, history: History, later: History) -> "InsuredPolicies":
        return cls(later, history.positions(later))

    def __len__(self) -> int:
        return len(self.risks)

    @property
    def exposure(self) -> Floats:
        return self.risks.exposure

    def take(self, chosen: Ints) -> "InsuredPolicies":
        return InsuredPolicies(self.risks.take(chosen), self.policy[chosen])

    def rates(self, fit: FittedModel, parameters: Floats) -> tuple[Floats, Floats]:
        """`[draw, policy]`: λ1 and λ2."""
        return fit.problem.rates(self.risks, np.arange(len(self)), parameters)

    def a_priori(self, fit: FittedModel, parameters: Floats) -> Floats:
        """`[draw, policy]`: exposure × λ1 × λ2."""
        frequency, severity = self.rates(fit, parameters)
        return self.exposure * frequency * severity


def effect_moments(fit: FittedModel, policies: Ints, powers: list[tuple[int, int]]) -> Floats:
    """`[power, policy]`: E[Θ1^i·Θ2^j | the policy's history] at the posterior medians."""

    def of_block(part: Ints) -> Floats:
        evidence = Block.of(fit.evidence.problem, part).at(fit.problem, fit.medians).evidence
        return _moments(fit, evidence, powers, max(fit.posterior.nodes, 11))[:, 0]

    # Policies with no paid claim go together, because their integrals are the cheaper.
    history = fit.evidence.problem.history
    order = np.argsort(np.bincount(history.policy, history.paid)[policies] > 0, kind="stable")
    moments = np.empty((len(powers), len(policies)))
    moments[:, order] = np.hstack(in_parallel(of_block, np.array_split(policies[order], math.ceil(len(order) / 4096))))
    return moments


def frequency_effects(fit: FittedModel, policies: Ints) -> tuple[Floats, Floats]:
    """`[node, policy]`: values of log Θ1 and their chances given each policy's history, at the posterior medians."""
    evidence = Block.of(fit.evidence.problem, policies).at(fit.problem, fit.medians).evidence
    posterior = fit.problem.size_law.integral(evidence, max(fit.posterior.nodes, 11))
    return (evidence.sigma * posterior.z1 - evidence.sigma**2 / 2)[:, 0], posterior.weight[:, 0]


def _moments(fit: FittedModel, evidence: Evidence, powers: list[tuple[int, int]], nodes: int) -> Floats:
    """Each is a ratio of two integrals, and each integral has its own grid."""
    integral = fit.problem.size_law.integral
    base, *tilted = (integral(evidence.tilted(*each), nodes).log_value for each in [(0, 0), *powers])
    variance1, variance2 = evidence.sigma**2, evidence.c**2 + evidence.d**2
    logs = [value - (i * variance1 + j * variance2) / 2 for value, (i, j) in zip(tilted, powers, strict=True)]
    return np.asarray(np.exp(np.array(logs) - base))


def total_claims(fit: FittedModel, cover: InsuredPolicies) -> Floats:
    """Draws from the posterior predictive distribution of the cover's total claims."""
    parameters = fit.posterior.thinned(DRAWS // _YEARS_EACH)
    if len(cover) > SIMULATED_POLICIES:
        return _approximate_total(fit, cover, parameters)
    block, share = Block.of(fit.evidence.problem, cover.policy), fit.history.paid_share

    def simulate(draws: Ints) -> Floats:
        rng = np.random.default_rng([fit.fitting.seed, int(draws[0])])
        evidence = block.at(fit.problem, parameters[draws]).evidence.in_single_precision()
        posterior = fit.problem.size_law.integral(evidence, max(fit.posterior.nodes, 7))
        frequency, severity = cover.rates(fit, parameters[draws])
        frequency = share * cover.exposure * frequency * np.exp(-(evidence.sigma**2) / 2)
        severity = severity / share * np.exp(-(evidence.c**2 + evidence.d**2) / 2)
        laws, totals = list(map(fit.problem.effects_at, parameters[draws])), []
        for _ in range(_YEARS_EACH):
            first, second = np.exp(posterior.draw(rng), dtype=float)
            first *= fit.problem.count_law.yearly_factor(cover.exposure, fit.problem.noise(parameters[draws]), rng)
            paid = rng.poisson(np.minimum(frequency * first, 1e15))
            totals += [draw_amounts(*each, rng).sum() for each in zip(laws, paid, severity * second, strict=True)]
        return np.array(totals)

    return np.concatenate(in_parallel(simulate, _batches(len(parameters), len(cover))))


def _approximate_total(fit: FittedModel, cover: InsuredPolicies, parameters: Floats) -> Floats:
    """On a large book: a gamma law with the exact mean and variance at the medians, its mean then moved
    with the parameters as that of a sample of the policies moves."""
    rng, share = np.random.default_rng(fit.fitting.seed), fit.history.paid_share
    product, squared, weighted = effect_moments(fit, cover.policy, [(1, 1), (2, 2), (1, 2)])
    premium, size = (
        cover.a_priori(fit, fit.medians)[0],
        cover.rates(fit, fit.medians)[1][0] / share,
    )
    mean = premium * product
    variance = premium * size * (1 + fit.effects.dispersion) * weighted + premium**2 * (squared - product**2)
    variance += premium**2 * squared * fit.effects.count_law.excess / cover.exposure
    # Systematic sampling in proportion to expected claims, which cannot miss a large policy.
    chosen = np.searchsorted(mean.cumsum() / mean.sum(), (np.arange(_SAMPLE) + 0.5) / _SAMPLE)
    sample = cover.take(chosen)
    block = Block.of(fit.evidence.problem, sample.policy)

    def expected(vectors: Floats) -> Floats:
        return np.asarray(
            sample.a_priori(fit, vectors) * _moments(fit, block.at(fit.problem, vectors).evidence, [(1, 1)], 5)[0]
        )

    centre = expected(fit.medians)
    ratios = in_parallel(
        lambda draws: (expected(parameters[draws]) / centre).mean(axis=1), _batches(len(parameters), _SAMPLE)
    )
    shape = mean.sum() ** 2 / variance.sum()
    return np.asarray(rng.gamma(shape, np.resize(np.concatenate(ratios), DRAWS) * mean.sum() / shape))


def _batches(draws: int, policies: int) -> list[Ints]:
    return np.array_split(np.arange(draws), min(draws, math.ceil(draws * policies / CHUNK)))
