"""The relativities by every method, their pricing error, and whether the charged ones make a sound scale."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from xlbms.common.errors import InputError
from xlbms.common.finding import Finding, detail
from xlbms.common.values import money_text, year_name
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.table import COUNT, FINE_SHARE, RATIO, SHARE, Table, sized_format
from xlbms.fitting.classes import Classes, offset_title
from xlbms.fitting.fitted import FittedModel
from xlbms.model.portfolio import Portfolio
from xlbms.ratemaking.method_relativities import CONSTRAINED, MethodRelativities
from xlbms.ratemaking.pipeline import Steps
from xlbms.ratemaking.scale_spec import EXPERIENCE
from xlbms.rating.levels import OWN
from xlbms.rating.methods import EXPLAINED, JOINT
from xlbms.rating.metrics import is_monotone, measure
from xlbms.tables.findings import counted

NO_SCALE, GROUPING = "no_scale", "grouping"
_FEWEST_POLICIES, _FEW_CLAIMS = 10, 50
# Few insurers could charge a top relativity of more than this many times the lowest.
_STEEPEST = 15


def exhibit(steps: Steps, with_classes: bool) -> Exhibit:
    methods = steps.methods
    tables = {"scale": scale_table(methods), "metrics": metrics_table(methods)}
    messages = [*failure(methods), *_findings(steps)]
    if with_classes:
        grouping = _grouping(steps.fit, methods)
        tables["classes"] = classes_table(steps.fit, methods, grouping)
        messages += [detail(text, code) for text, code in ((grouping, GROUPING), (_balance(methods), "")) if text]
    return Exhibit(tables, messages)


def failure(methods: MethodRelativities) -> Iterator[Finding]:
    if methods.failure:
        yield Finding(NO_SCALE, methods.failure)


def scale_table(methods: MethodRelativities) -> Table:
    levels = methods.levels
    frame = levels.scale.frame({"probability": levels.probability, **methods.relativities}).reset_index()
    rebased = " and ".join(methods.rebased) or JOINT
    note = f"Level {levels.scale.spoken[0]} is the best. The premium is frequency x severity x relativity"
    note += f", x the class's base factor{'' if levels.options.rebase else f' under {rebased}'}."
    if CONSTRAINED in methods.relativities:
        note += f" The constrained relativities are those of {methods.method} under: {levels.options}."
    elif levels.options.has_tenure_mix:
        note += f" Tenure mix: {levels.options.age_mix}."
    formats = {"probability": FINE_SHARE, **dict.fromkeys(methods.relativities, RATIO)}
    return Table(f"Relativities on the scale {levels.scale.name}", frame, note, formats)


def metrics_table(methods: MethodRelativities) -> Table:
    measured = {name: measure(charge) for name, charge in methods.charges.items()}
    frame = pd.DataFrame(measured).T.rename_axis("method").reset_index()
    frame = frame.loc[:, ~frame.columns.str.startswith("balance_class")].astype({"monotone": bool})
    shares = ("balance", "gain_captured", "rsal", "cv", "lowest_class_balance", "highest_class_balance")
    ratios = ("mean_relativity", "min_relativity", "max_relativity", "mean_level")
    formats = dict.fromkeys(shares, SHARE) | dict.fromkeys(ratios, RATIO) | {"years_to_converge": COUNT}
    note = (
        "balance is expected premium over expected claims, both by the model and on its mix of tenures. hmse is in "
        "currency squared; lower is better. The methods: "
        + "; ".join(f"{name}, {title.lower()}" for name, (title, _) in EXPLAINED.items() if name in measured)
        + "."
    )
    return Table("HMSE and financial balance", frame, note, formats)


def classes_table(fit: FittedModel, methods: MethodRelativities, grouping: str | None) -> Table:
    names = list(dict.fromkeys(["dep", methods.sold, "fair"]))
    balances = {f"balance_{name}": methods.charges[name].balance_by_class for name in names}
    bases = {f"base_{name}": methods.charges[name].base for name in (methods.sold, JOINT) if name in methods.rebased}
    frame = pd.concat([fit.classes, pd.DataFrame(balances | bases)], axis=1)
    counted = {"policies": "all policies", "in-force": "the policies in force", "exposure": "exposure"}
    note = f"From each policy's latest year; the weights count {counted[fit.fitting.weights]}."
    if bases:
        note += " Here each class has a base factor of its own. The balance of the tariff's multipliers is on Tariff."
    if fit.fitting.trend or fit.fitting.inflation:
        note += f" The rates are those of {year_name(int(fit.book.year.max()) + 1)}."
    if fit.history.paid_share < 1:
        note += f" Severities allow for the {fit.history.paid_share:.1%} of claims that were paid."
    formats = dict.fromkeys(fit.portfolio.labels.columns, "General") | dict.fromkeys(balances, SHARE)
    formats |= {offset_title(part): sized_format(values) for part, values in fit.risk_classes.risks.offsets.items()}
    return Table(
        "Risk classes", frame, f"{note} {grouping}" if grouping else note, formats | dict.fromkeys(bases, RATIO)
    )


def _balance(methods: MethodRelativities) -> str | None:
    charge, options, sentences = methods.charge, methods.levels.options, []
    if not charge.rebased:
        by_class = charge.balance_by_class[methods.levels.portfolio.weight > 0]
        when = "On the given mix of tenures" if options.has_tenure_mix else "Once the portfolio has settled"
        sentences.append(
            f"{when} these relativities collect {charge.balance:.1%} of the model's expected claims, from "
            f"{by_class.min():.0%} in the lowest class to {by_class.max():.0%} in the highest."
        )
        if charge.hmse > 0 and JOINT in methods.charges:
            change = methods.charges[JOINT].hmse / charge.hmse - 1
            sentences.append(
                f"The method joint sets base rates too, and changes the pricing error (HMSE) by {change:+z.1%}."
            )
    if (
        methods.sold == CONSTRAINED
        and methods.method in methods.charges
        and (free := methods.charges[methods.method].hmse) > 0
    ):
        sentences.append(f"The constraints change the pricing error (HMSE) by {charge.hmse / free - 1:+z.1%}.")
    return " ".join(sentences)


def _findings(steps: Steps) -> Iterator[Finding]:
    methods, relativities = steps.methods, steps.tariff.relativities
    is_selected = not np.array_equal(relativities, methods.charge.relativities, equal_nan=True)
    if (methods.method != OWN or is_selected) and not is_monotone(relativities):
        which = "that were selected" if is_selected else f"by {methods.sold}"
        text = f"The relativities {which} fall somewhere as the level rises, so a claim could earn a discount."
        yield Finding(
            "relativities_fall", text, "Check {select}." if is_selected else "Add the option monotone or min_step."
        )
    if np.nanmin(relativities) <= 0:
        text = f"A relativity by {methods.sold} is zero or negative."
        yield Finding("relativity_not_positive", text, "Add an option such as min=0.3.")
    yield from _too_steep(steps)
    if not methods.levels.reached.all():
        text = (
            f"The modelled portfolio has nobody at {_levels(steps, ~methods.levels.reached)}, so there is no "
            "optimal relativity there."
        )
        yield Finding("empty_level", text)
    policies = np.bincount(steps.charged.renewals.level - 1, minlength=len(relativities))
    if methods.method == EXPERIENCE and (thin := policies < _FEWEST_POLICIES).any():
        none = f" None renews at {_levels(steps, policies == 0)}." if (policies == 0).any() else ""
        text = f"Fewer than {_FEWEST_POLICIES} policies renew at {_levels(steps, thin)}.{none}"
        if (untried := thin & (steps.experience.expected < _FEW_CLAIMS)).any():
            text += f" At {_levels(steps, untried)} there are few past claims too, so the price rests on the model."
        yield Finding("thin_level", text, figures={"levels": thin.sum()})


def _too_steep(steps: Steps) -> Iterator[Finding]:
    """A scale that the user gave with its premiums, or has limited already, is not questioned."""
    relativities, quotes = steps.tariff.relativities, steps.charged.quotes.dropna()
    lowest, top = np.nanmin(relativities), np.nanmax(relativities)
    is_settled = steps.methods.method == OWN or steps.levels.spec.options.max is not None
    if is_settled or not 0 < lowest < top / _STEEPEST:
        return
    limit = float(f"{_STEEPEST * lowest:.2g}")
    above = quotes[quotes["relativity"] > limit]
    moved = float((above["base_premium"] * (above["relativity"] - limit)).sum())
    cost = "No renewal stands above that, so it would cost nothing next year."
    if moved:
        cost = (
            f"That would take about {money_text(moved)} off {counted(len(above), 'policy', 'policies')}, and the "
            f"others would pay about {moved / (quotes['premium'].sum() - above['premium'].sum()):.1%} more."
        )
    yield Finding(
        "steep_scale",
        f"The top relativity, {top:.2f}, is {top / lowest:.0f} times the lowest, {lowest:.2f}.",
        f"If that cannot be sold, add max={limit:g} to {{options}}. {cost}",
        figures={"times": top / lowest, "max": limit, "premium_moved": moved},
    )


def _levels(steps: Steps, chosen: np.ndarray) -> str:
    names = list(map(str, steps.scale.spoken[chosen].tolist()))
    return f"level{'s' * (len(names) > 1)} {', '.join(names[:20])}{', ...' * (len(names) > 20)}"


def _grouping(fit: FittedModel, methods: MethodRelativities) -> str | None:
    if not fit.risk_classes.is_grouped:
        return None
    return (
        f"Policies with near offsets are grouped into {len(fit.classes):,} classes. That moves no relativity by "
        f"{methods.sold} by more than {_grouping_error(fit, methods):.2%}. Renewals use each policy's own offsets."
    )


def _grouping_error(fit: FittedModel, methods: MethodRelativities) -> float:
    """The largest relative change in a sold relativity if the classes are not grouped."""
    classes = Classes.of(fit.problem, fit.fitting.weights)
    (frequency,), (severity,) = classes.rates(fit.medians)
    portfolio = Portfolio(weight=classes.weight, frequency=frequency, severity=severity)
    try:
        exact = methods.for_other(replace(methods.levels, portfolio=portfolio), methods.sold)
    except InputError:  # constraints that only just hold
        return np.nan
    grouped = methods.charge.relativities
    if methods.method == EXPERIENCE:
        grouped = methods.for_other(methods.levels, methods.sold)
    return float(np.nanmax(np.abs(grouped - exact) / np.maximum(np.abs(exact), 1e-9)))
