"""The best transition table that can be found, beside the best simple rule."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from xlbms.common.arrays import Ints
from xlbms.common.documented import documented
from xlbms.common.errors import InputError
from xlbms.common.values import choice, whole
from xlbms.model.counts import count_table
from xlbms.model.effects import Effects, EffectsLike, as_effects
from xlbms.model.portfolio import Portfolio, PortfolioLike, as_portfolio
from xlbms.model.quadrature import normal_density
from xlbms.rating.charge import Charge
from xlbms.rating.convergence import binned
from xlbms.rating.levels import LevelMoments
from xlbms.rating.methods import METHODS
from xlbms.rating.options import Options, OptionsLike, as_options
from xlbms.rating.search.climb import Climber
from xlbms.rating.search.estimate import EMPTY, Estimate
from xlbms.rating.search.space import Space
from xlbms.scales.ladder import is_usual
from xlbms.scales.scale import Scale

BEST_FOUND = "best table found"
MOST_LEVELS, _REMEMBERED = 30, 8
# A sheet asks for the table and for its summary apart.
_recent: dict[Any, "SearchResult"] = {}
_EFFORT, _MOST_TABLES, _FINALISTS, _POLISHES = 5e9, 40_000, 6, 120


@dataclass(frozen=True, repr=False, eq=False)
class SearchResult(Scale):
    """The best table found, which is not proved to be the optimum. It goes wherever a scale does.

    `simple` is the best simple rule, `options` are those that both were judged under, and `summary` compares them.
    """

    simple: Scale = field(kw_only=True)
    options: Options = field(kw_only=True)
    summary: pd.DataFrame = field(kw_only=True)

    def __repr__(self) -> str:
        return f"{self.to_frame().to_string()}\n\n{self.summary.to_string()}"


@documented
def search(
    classes: PortfolioLike, effects: EffectsLike, levels: int, method: str = "dep", options: OptionsLike = None
) -> SearchResult:
    """The transition table with the lowest HMSE that can be found, under the method's constrained relativities.

    More claims never lead to a better level, nor does a worse start, and a claim-free year moves down. Where the
    options have no tenure mix, it is `years=20; lapse=0.1`, entering at the middle level. The same input always gives
    the same table.

    levels: The number of levels, from 2 to 30.

    Returns: A `Scale` that also has `.simple`, the best simple rule, and `.summary`, which compares the two.

    >>> search(0.3, {"sigma1_sq": 1}, 3, "joint", "claims=2").next_level
    ((1, 2, 2), (1, 3, 3), (2, 3, 3))
    """
    portfolio, model, method = as_portfolio(classes), as_effects(effects), choice(method, "method", METHODS)
    size = checked_levels(levels)
    given = with_age_mix(as_options(options), size)
    space = Space(
        size, given.claims or claims_that_occur(portfolio, model), given.forgive, min(given.max_move or size, size - 1)
    )
    given = replace(given, show=None, by_class=False)
    key = np.array([portfolio.weight, portfolio.frequency, portfolio.severity]).tobytes(), model, method, given
    if (found := _recent.get((key, space))) is None:
        with threadpool_limits(1, "blas"):
            estimate = Estimate(space, portfolio, model, method, given)
            found = _recent[key, space] = _searched(space, _Exact(portfolio, model, method, given), estimate)
        for old in list(_recent)[:-_REMEMBERED]:
            _recent.pop(old, None)
    return found


def checked_levels(levels: Any) -> int:
    return whole(levels, "levels to search", 2, MOST_LEVELS)


def with_age_mix(options: Options, levels: int) -> Options:
    """In the steady state the best tables move policies only on rare events, and would take centuries to settle."""
    is_open = options.entry is None or is_usual(options.entry)
    entry = (levels + 1) // 2 if is_open else whole(options.entry, "options: entry", 1, levels)
    if options.unit is not None:
        whole(options.unit, "options: unit", 1, levels)
    if options.has_tenure_mix:
        return replace(options, entry=entry)
    return replace(options, entry=entry, years=20, lapse=0.1 if options.lapse is None else 0.0)


class _Exact:
    """The engine's own verdict on a table: its number of empty levels, and its HMSE."""

    def __init__(self, portfolio: Portfolio, effects: Effects, method: str, options: Options) -> None:
        self.model, self.method, self.options = (portfolio, effects), method, options
        self.known: dict[bytes, tuple[float, float]] = {}
        self.refusal: InputError | None = None

    def __call__(self, table: Ints) -> tuple[float, float]:
        if (key := table.tobytes()) not in self.known:
            try:
                levels = LevelMoments(Scale((table + 1).tolist()), *self.model, self.options)
                hmse = Charge.of(levels, self.method).hmse
                self.known[key] = float((levels.probability < EMPTY).sum()), float(f"{hmse:.9g}")
            except InputError as error:
                self.known[key], self.refusal = (math.inf, math.inf), self.refusal or error
        return self.known[key]


def _searched(space: Space, exact: _Exact, estimate: Estimate) -> SearchResult:
    rules = space.simple_rules()
    order = np.argsort(estimate(np.array(list(rules.values()))).round(7), kind="stable")
    ranked = [list(rules)[n] for n in order]
    simple = min(ranked[: 3 * _FINALISTS], key=lambda rule: exact(rules[rule]))
    if math.isinf(exact(rules[simple])[1]):
        simple = min(rules, key=lambda rule: exact(rules[rule]))
    if exact.refusal and math.isinf(exact(rules[simple])[1]):
        raise exact.refusal
    climber = Climber(space, estimate, int(min(_EFFORT / estimate.cost, _MOST_TABLES)))
    peaks = climber.peaks([rules[rule] for rule in dict.fromkeys([simple, *ranked[:2]])])
    best = _polished(min([rules[simple], *peaks[:_FINALISTS]], key=exact), climber, exact)
    (_, found), (_, plain) = exact(best), exact(rules[simple])
    summary = pd.DataFrame(
        {
            "rule": [BEST_FOUND, simple.text],
            "hmse": [found, plain],
            "over_best": [0.0, plain / found - 1 if found > 0 else 0.0],
            "in_words": [f"judged by {exact.method} under {exact.options}", simple.words],
        },
        index=pd.Index(["table", "simple"], name="kind"),
    )
    table = (best + 1).tolist()
    return SearchResult(
        table,
        f"search:{space.levels}",
        int(exact.options.entry or 1),
        simple=Scale.parse(simple.text),
        options=exact.options,
        summary=summary,
    )


def _polished(table: Ints, climber: Climber, exact: _Exact) -> Ints:
    """The estimate may misjudge a close call, or a constraint, so the last steps are taken on the exact HMSE."""
    limit = len(exact.known) + _POLISHES
    while len(exact.known) < limit:
        likely = climber.ranked_neighbours(table)[1][: 2 * _FINALISTS]
        if (better := next((each for each in likely if exact(each) < exact(table)), None)) is None:
            break
        table = better
    return table


def claims_that_occur(portfolio: Portfolio, effects: Effects) -> int:
    """From 3 to 15: the count beyond which lie the years with under 1% of the expected cost."""
    scores = np.linspace(-6, 8, 141)
    classes, weight = binned(np.log(portfolio.frequency), portfolio.weight * portfolio.premium)
    log_effect = effects.first.log_effect(scores)
    logs, weight = binned(
        (classes[:, None] + log_effect).ravel(), np.outer(weight, normal_density(scores) * np.exp(log_effect)).ravel()
    )
    chances = count_table(effects.counted_law, np.exp(logs), 16) @ weight
    return int(np.clip(np.searchsorted(chances.cumsum(), 0.99), 3, 15))
