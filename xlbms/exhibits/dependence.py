"""The link between frequency and severity under each law of claim sizes, and what it does to the relativities."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlbms.common.errors import EngineError, InputError
from xlbms.common.finding import detail
from xlbms.exhibits.exhibit import Exhibit
from xlbms.fitting.fast.engine import rough_draws
from xlbms.fitting.fitted import FittedModel
from xlbms.fitting.size_laws import SIZE_LAWS
from xlbms.model.effects import Effects
from xlbms.ratemaking.method_relativities import MethodRelativities
from xlbms.ratemaking.pipeline import Steps

_RAREST_LEVEL = 1e-3
_WITHOUT_DEPENDENCE = ("indep", "tan", "norberg", "own")
# By law of claim sizes, the fit's own first: the effects, and whether the 95% interval of ρ excludes 0.
EffectsByLaw = list[tuple[Effects, bool]]


class Dependence(NamedTuple):
    """It `is_clear` if the 95% interval of ρ excludes 0. `moves` is the largest relative change that it makes to one of
    the model's relativities."""

    law: str
    rho: float
    is_clear: bool
    moves: float


def exhibit(steps: Steps, by_law: EffectsByLaw, explains: bool) -> Exhibit:
    """A report that `explains` says what the dependence means for a premium."""
    sentences = [_under_each_law(under_each_law(by_law, steps.methods), steps.methods.method)]
    if explains:
        sentences.append(_dependence(steps))
    return Exhibit(messages=[detail(each) for each in sentences if each])


def effects_by_law(fit: FittedModel) -> EffectsByLaw:
    """There are none if the fit has no ρ, or if another law cannot be worked out."""
    try:
        return _estimates(fit) if "rho" in fit.problem.free else []
    except (InputError, EngineError):
        return []


def under_each_law(by_law: EffectsByLaw, methods: MethodRelativities) -> list[Dependence]:
    if methods.failure or methods.method not in methods.charges:
        return []
    try:
        return [
            Dependence(effects.severity_law, effects.rho or 0.0, is_clear, _largest_move(methods, effects))
            for effects, is_clear in by_law
        ]
    except InputError:
        return []


def _estimates(fit: FittedModel) -> list[tuple[Effects, bool]]:
    found = [(fit.effects, bool(fit.summary.at["rho", "significant"]))]
    for law in (each for each in SIZE_LAWS.values() if each is not fit.problem.size_law):
        problem = replace(fit.problem, size_law=law)
        draws = rough_draws(problem, fit.fitting.seed)
        lower, upper = np.quantile(problem.unpack(draws)[-1], [0.025, 0.975])
        found.append((problem.effects_at(np.median(draws, axis=0)), bool(lower * upper > 0)))
    return found


def _largest_move(methods: MethodRelativities, effects: Effects) -> float:
    linked, apart = (
        methods.for_other(replace(methods.levels, effects=each), methods.method)
        for each in (effects, replace(effects, rho=0))
    )
    return float(np.abs(linked / apart - 1)[methods.levels.probability > _RAREST_LEVEL].max())


def _under_each_law(found: list[Dependence], method: str) -> str | None:
    if not found:
        return None
    clear = [each for each in found if each.is_clear]
    verdict = f"is clear only with {' and '.join(each.law for each in clear)} claim sizes"
    if len(clear) == len(found):
        verdict = (
            "holds under both distributions of claim size"
            if found[0].rho * found[1].rho > 0
            else "changes its sign with the distribution of claim size"
        )
    elif not clear:
        verdict = "is within chance under both distributions of claim size"
    start = f"The dependence between frequency and severity {verdict}"
    rhos = " and ".join(f"{each.rho:.2f} with {each.law}" for each in found)
    if method in _WITHOUT_DEPENDENCE:
        return f"{start}: rho is {rhos}. The method {method} does not use it."
    moves = " and ".join(f"{each.moves:.0%}" for each in found)
    return f"{start}: rho is {rhos}, which moves the relativities by up to {moves}."


def _dependence(steps: Steps) -> str | None:
    fit = steps.fit
    if not fit.history.measure.has_sizes:
        return None
    if "rho" not in fit.problem.free:
        return "It takes how often a policyholder claims to be unrelated to the size of their claims."
    rho = fit.summary.loc["rho"].to_dict()
    found = "The data do not show a link between how often a policyholder claims and the size of their claims"
    if rho["significant"]:
        size = "smaller" if rho["median"] < 0 else "larger"
        found = f"Within a risk class, policyholders who claim more often have {size} claims"
    return (
        f"{found} (rho = {rho['median']:.2f}, 95% interval {rho['lower']:.2f} to {rho['upper']:.2f}). Under such "
        f"dependence, frequency x severity is not a class's expected claims: here they are "
        f"{steps.methods.levels.mean_effect:.0%} of it. The paper's relativities make up that gap, so they "
        "must not be put on top of your own premium. Give your own model as offsets, and use joint."
    )
