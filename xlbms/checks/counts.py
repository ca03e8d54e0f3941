"""Whether a policy's claims fall over its years as Poisson counts with a lasting effect do.

Given a policy's n claims, the model puts each in year t with a chance p[t] in proportion to that year's expected
claims, whatever the policy's effect. Of its n(n − 1) ordered pairs of claims, a share p[s]·p[t] then falls in
years s and t. Too many pairs within one year is extra noise, and too few far apart is an effect that fades.
"""

from collections.abc import Iterator

import numpy as np

from xlbms.claims import lapses
from xlbms.claims.design import Design
from xlbms.claims.history import History
from xlbms.claims.terms import ranks
from xlbms.common.arrays import Floats
from xlbms.common.finding import Finding
from xlbms.fitting import glm
from xlbms.fitting.problem import Problem

# Standard errors that chance passes about once in 200 books.
_BEYOND_CHANCE = 2.6
_NOISE_MATTERS, _FADING_MATTERS = 0.05, 0.6
_MOST_YEARS = 60
EXTRA_NOISE = "extra_noise"


def findings(problem: Problem) -> Iterator[Finding]:
    history, has_noise = problem.history, "noise" in problem.free
    if not history.tenure.any():
        split = " The data cannot split that between sigma1_sq and count_size: leave out {counts}." if has_noise else ""
        yield Finding(
            "one_year",
            "With one year of data for each policy, sigma1_sq rests only on how much the counts vary beyond Poisson. "
            "The scale may be too steep, since chance clusters such as storms pass for a lasting effect. It may also "
            "be too flat, since one year shows little of how policies differ.",
            f"Add earlier years before you rely on it.{split}",
        )
        return
    pairs = _Pairs(history, problem.design)
    if not has_noise:
        yield from pairs.extra_noise()
    yield from pairs.fading()


class _Pairs:
    """`seen` and `due` are `[lag in years, policy]`: the pairs of claims, and what the model expects of them."""

    def __init__(self, history: History, design: Design) -> None:
        mean = history.volume * glm.fitted_rates(design.frequency, history, design.pattern, design.example)
        year = ranks(history.year)
        mean *= (np.bincount(year, history.claims) / np.bincount(year, mean))[year]
        claims, expected = np.bincount(history.policy, history.claims), np.bincount(history.policy, mean)
        weight = np.ones(history.policies)
        if lapses.is_selective(history):
            # A history that a claim cut short has its claims at the end, so only those who stayed are used.
            weight = lapses.staying_weights(history)[history.latest] * ~lapses.lapsed(history)[history.latest]
        rows = np.flatnonzero(((claims > 1) & (np.bincount(history.policy) > 1) & (weight > 0))[history.policy])
        kept, policy = np.unique(history.policy[rows], return_inverse=True)
        self.claims, self.weight = claims[kept], weight[kept]
        longest = history.year[history.latest] - history.year[history.is_first]
        lags = min(int(longest[kept].max(initial=0)), _MOST_YEARS) + 1
        # The pairs over those of policies that are all alike: 1 + Var(Θ1).
        self.clustering = float(weight @ (claims * (claims - 1)) / (weight @ expected**2))
        count, chance, when = history.claims[rows], mean[rows] / expected[kept][policy], history.year[rows]
        self.seen, self.due = np.zeros((2, lags, len(kept)))
        for step in range(int(np.bincount(policy).max(initial=0))):
            first = np.flatnonzero(policy[: len(rows) - step] == policy[step:])
            second, orders = first + step, 2 if step else 1
            at = np.minimum(when[second] - when[first], lags - 1), policy[first]
            np.add.at(self.seen, at, orders * count[first] * (count[second] - (step == 0)))
            np.add.at(self.due, at, orders * chance[first] * chance[second])
        self.due *= self.claims * (self.claims - 1)

    def extra_noise(self) -> Iterator[Finding]:
        # Chance seldom takes a policy's surplus past 2. Without the bound, one storm would swamp all other evidence.
        surplus = np.minimum((self.seen[0] - self.due[0]) / self.claims, 2)
        if _score(self.weight * surplus) < _BEYOND_CHANCE:
            return
        excess = self._ratio(slice(0, 1)) / max(self._ratio(slice(1, None)), 1e-3) - 1
        if excess < _NOISE_MATTERS:
            return
        yield Finding(
            EXTRA_NOISE,
            "Counts vary from year to year more than the model allows: two claims of a policy fall in the same year "
            f"{excess:.0%} more often than they should. Part of that noise passes for a lasting effect, so the scale "
            "is too steep.",
            "Fit with {counts:negbin}.",
            figures={"excess": excess},
        )

    def fading(self) -> Iterator[Finding]:
        lag = np.arange(1, len(self.seen))
        seen, due = self.seen[1:], self.due[1:]
        if len(lag) < 2 or not seen.any():
            return
        typical = lag @ due / np.maximum(due.sum(axis=0), 1e-300)
        nearness = ((typical - lag[:, None]) * (seen - due)).sum(axis=0) / self.claims
        oldest = 1 + (len(lag) + 1) // 2
        near, far = (self.clustering * self._ratio(lags) - 1 for lags in (slice(1, 2), slice(oldest, None)))
        if not self.due[oldest:].any():
            return
        if _score(self.weight * nearness) < _BEYOND_CHANCE or near <= 0 or far > _FADING_MATTERS * near:
            return
        yield Finding(
            "claims_fade",
            f"Old claims predict much less than the model assumes: those {oldest} or more years back tell "
            f"{max(far / near, 0):.0%} as much as last year's, and it takes them to tell as much.",
            "Choose a rule that forgets sooner, such as one with a larger step down, and confirm it with {backtest}.",
            figures={"years": oldest, "share": max(far / near, 0)},
        )

    def _ratio(self, lags: slice) -> float:
        """Pairs seen over pairs due, weighted so that no one policy decides it."""
        weight = self.weight / self.claims
        return float(np.sum(self.seen[lags] * weight) / (np.sum(self.due[lags] * weight) + 1e-300))


def _score(by_policy: Floats) -> float:
    """The sum of independent terms that should each average 0, in its own standard errors."""
    return float(by_policy.sum() / np.sqrt(by_policy @ by_policy + 1e-18))
