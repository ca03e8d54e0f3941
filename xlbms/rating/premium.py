"""The Bayesian premium factor of a policy, or of a column of them, from its claims history."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from xlbms.common.arrays import Floats, Ints, numbers
from xlbms.common.documented import documented
from xlbms.common.errors import AccuracyError, InputError
from xlbms.common.values import number, whole
from xlbms.model.effects import Effects, EffectsLike, as_effects
from xlbms.model.portfolio import MAX_FREQUENCY
from xlbms.rating.bayes import posterior_means
from xlbms.rating.options import MAX_YEARS

_MAX_CLAIMS = 10_000
_AT_A_TIME = 500


class _Policy(NamedTuple):
    """Each of the `counts` covers `span` years. `average` and `severity` are 0 where no amount tells anything."""

    counts: tuple[int, ...]
    frequency: float
    span: float
    average: float
    severity: float


@documented
def premium(
    frequency: float,
    effects: EffectsLike,
    claims: Any = (),
    years: float | None = None,
    amount: float | None = None,
    severity: float | None = None,
) -> float:
    """The Bayesian factor on the a priori premium λ1·λ2, given a policy's history.

    With no history the factor is E[Θ1·Θ2], which is not 1 under dependence.

    claims: A count for each year, or one total over `years`.
    years: The number of years insured, if `claims` is a total.
    amount: The claims' total cost. An amount of 0 tells nothing of severity.
    severity: The class's mean claim size, against which the amount is judged.

    Returns: A number.

    With a gamma effect of variance 1, it is (1 + claims) / (1 + expected claims):

    >>> round(premium(0.25, {"margin1": "gamma", "var1": 1}, [0, 2, 0, 1]), 6)
    2.0
    """
    model = as_effects(effects)
    return float(_factors(model, [_checked(model, frequency, claims, years, amount, severity)])[0])


def premiums(effects: EffectsLike, policies: Iterable[Sequence[Any]]) -> Floats:
    """`premium` for each policy, given as its frequency, claims, years, amount and severity."""
    model, checked, alike = as_effects(effects), [], defaultdict(list)
    for row, given in enumerate(policies):
        with _naming(row):
            checked.append(policy := _checked(model, *given))
        # The zero-inflated law takes one span at a time.
        alike[policy.counts, policy.span if model.counts == "zip" else policy.span > 0, policy.average > 0].append(row)
    factors = np.empty(len(checked))
    for rows in (group[i : i + _AT_A_TIME] for group in alike.values() for i in range(0, len(group), _AT_A_TIME)):
        try:
            factors[rows] = _factors(model, [checked[row] for row in rows])
        except AccuracyError:  # one by one, to find whose fault it is
            for row in rows:
                with _naming(row):
                    (factors[row],) = _factors(model, [checked[row]])
    return factors


@contextmanager
def _naming(row: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"Policy in row {row + 1}: {error}") from None


def _checked(model: Effects, frequency: Any, claims: Any, years: Any, amount: Any, severity: Any) -> _Policy:
    rate = number(frequency, "frequency", 0, MAX_FREQUENCY, above=True)
    counts = [whole(n, f"claims year {i}", 0, _MAX_CLAIMS) for i, n in enumerate(numbers(claims, "claims year {}"), 1)]
    policy = _Policy(tuple(sorted(counts)), rate, _years_per_count(counts, years), 0, 0)
    if amount is None or (cost := number(amount, "amount", 0, 1e30)) == 0:
        return policy
    if sum(counts) == 0:
        raise InputError("amount is above 0 but there are no claims. Correct one of them.")
    if severity is None:
        raise InputError("severity is missing. An amount is judged against the class's mean claim: give it.")
    sized = policy._replace(average=cost / sum(counts), severity=number(severity, "severity", 1e-30, 1e30))
    return sized if model.second.variance else policy


def _years_per_count(counts: list[int], years: float | None) -> float:
    if len(counts) > MAX_YEARS:
        raise InputError(f"claims has {len(counts)} years. Give at most {MAX_YEARS}.")
    if years is None:
        return 1
    years = number(years, "years", 0, MAX_YEARS)
    if len(counts) == 1 and (years > 0 or counts == [0]):
        return years
    if years != len(counts):
        raise InputError(
            f"years is {years:g}, but claims has {len(counts)} yearly counts. Give a count for each year, "
            "or one total with the number of years."
        )
    return 1


def _factors(model: Effects, policies: list[_Policy]) -> Floats:
    """For policies with the same counts, which all have an amount or all have none."""
    first = policies[0]
    frequency, span, average, severity = np.array([policy[1:] for policy in policies]).T[:, :, None]

    def of_counts(rows: Ints, log_effect: Floats) -> Floats:
        mean = frequency[rows] * np.exp(np.maximum(log_effect, -600))
        years: Any = span[rows] if np.ptp(span) else first.span
        terms = (times * model.count_law.log_probability(n, mean, years) for n, times in Counter(first.counts).items())
        return sum(terms, np.zeros_like(mean)) if first.span else np.zeros_like(mean)

    def of_amount(rows: Ints, log_effect: Floats) -> Floats:
        excess = np.minimum(np.log(average[rows] / severity[rows]) - log_effect, 200)
        return model.size_law.log_likelihood(sum(first.counts), average[rows], excess)

    return posterior_means(model, len(policies), of_counts, of_amount if first.average else None)
