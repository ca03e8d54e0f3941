"""What a pricing committee needs of a review: the change of rate, the largest moves, and what was carried over."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from xlbms.common.finding import HEADLINE, Finding, detail, headline
from xlbms.common.naming import setting
from xlbms.exhibits import impact
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.switch import Switch
from xlbms.exhibits.table import CHANGE, MULTIPLIER, Table
from xlbms.ratemaking import rule_choice
from xlbms.ratemaking.pipeline import Steps
from xlbms.ratemaking.scale_spec import by_number
from xlbms.scales.scale import as_scale
from xlbms.settings import Settings
from xlbms.tariff import succession
from xlbms.tariff.factors import Levels
from xlbms.tariff.parts import BASE_RATE
from xlbms.tariff.rates import Rates
from xlbms.tariff.record import settings_of

RATE_CHANGE = "rate_change"
_MOST_NAMED = 5


def exhibit(
    steps: Steps, in_force: succession.InForce, old_gross: "pd.Series[float]", of_a_year: tuple[str, ...]
) -> Exhibit:
    old, policies = in_force.tariff, steps.charged.quotes["policy"]
    gross = Switch(
        steps,
        np.asarray(old_gross.reindex(policies), dtype=np.float64),
        "the gross premium under the tariff in force",
        is_gross=True,
    )
    tables = {
        "moves": _moves(steps, old),
        "gross_switching": impact.impact_table(gross, "Winners and losers in gross premium"),
    }
    change = rate_changes(steps, in_force)
    text = (
        f"The indicated change in the renewals' premium is {change['indicated']:+z.1%}, and the selected one is "
        f"{change['selected']:+z.1%}."
    )
    brief = f"{change['indicated']:+z.1%} indicated, {change['selected']:+z.1%} selected"
    if old.loadings or steps.tariff.loadings:
        brief += f", {gross.overall:+z.1%} in gross premium"
        text += f" Their gross premium changes by {gross.overall:+z.1%}."
    figures = change | {"gross": gross.overall}
    messages = [Finding(RATE_CHANGE, text, severity=HEADLINE, figures=figures, brief={"Rate change": brief})]
    messages += [*_carried(steps, old), *_not_carried(steps, old, of_a_year), *_better_rule(steps)]
    return Exhibit(tables, messages, in_summary=True)


def rate_changes(steps: Steps, in_force: succession.InForce) -> dict[str, float]:
    """In the total premium of the renewals that both tariffs can price."""
    old = in_force.premiums.reindex(steps.charged.quotes["policy"]).to_numpy()
    indicated = steps.tariff.as_indicated().premiums(steps.charged.renewals)["premium"].to_numpy()
    known = np.isfinite(old + indicated)
    return {
        name: float(new[known].sum() / old[known].sum() - 1)
        for name, new in (("indicated", indicated), ("selected", steps.premium))
    }


def _moves(steps: Steps, old: Rates) -> Table:
    tariff = steps.tariff
    frame = tariff.to_frame()
    frame.insert(2, "current", np.concatenate([succession.figures_before(old, tariff, name) for name in tariff.labels]))
    frame = frame.assign(
        change=frame["selected"] / frame["current"] - 1, from_indicated=frame["selected"] / frame["indicated"] - 1
    )
    order = np.lexsort((-frame["change"].abs().fillna(np.inf), frame["factor"] != BASE_RATE))
    formats = dict.fromkeys(("current", "indicated", "selected"), MULTIPLIER) | dict.fromkeys(
        ("change", "from_indicated"), CHANGE
    )
    note = "from indicated is how far a selection, a limit or rounding keeps a figure from what the data indicate."
    return Table("Moves of the rates, the largest first", frame.iloc[order].reset_index(drop=True), note, formats)


def _carried(steps: Steps, old: Rates) -> Iterator[Finding]:
    tariff = steps.tariff
    kept = [
        f"{name} {tariff.labels[name][n]} at {tariff.selected[name][n]:.4g} (indicated {tariff.indicated[name][n]:.4g})"
        for name in tariff.labels
        for n in np.flatnonzero(np.isclose(tariff.figures(name), succession.figures_before(old, tariff, name)))
        if name != BASE_RATE
        and tariff.selected[name][n] != tariff.indicated[name][n]
        and name in dict(succession.own_figures(old))
    ]
    if kept:
        yield headline(f"Last year's selected figures stay: {_some(kept)}.")
    for factor in (factor for factor in tariff.factors if isinstance(factor, Levels) and factor.name in old.labels):
        before = set(map(str.casefold, old.labels[factor.name]))
        if new := [level for level in factor.levels if level.casefold() not in before]:
            yield headline(f"{factor.name} has a rate for the first time at {_some(new)}.")
        if absent := succession.absent_levels(factor, old):
            yield detail(
                f"The data no longer have {factor.name} {_some(list(absent))}. The saved tariff keeps those rates."
            )


def _not_carried(steps: Steps, old: Rates, of_a_year: tuple[str, ...]) -> Iterator[Finding]:
    then, now = settings_of(old), Settings(steps.fit.reading, steps.fit.fitting).as_text()
    for name in (name for name in of_a_year if name in then and name not in now):
        text = (
            f"The tariff in force was set with {name.replace('_', '-')} {then[name]}. That belongs to its year, "
            f"and was not used."
        )
        yield Finding("not_carried_over", text, f"Give this year's {setting(name)}.")


def _better_rule(steps: Steps) -> Iterator[Finding]:
    spec = steps.levels.spec
    if not spec.can_replay or spec.scale.premiums or not steps.fit.history.tenure.any():
        return
    options = by_number(spec.options, spec.scale)
    if better := rule_choice.better_rule(
        steps.expected, as_scale(spec.scale), steps.levels.entry, options, spec.min_term
    ):
        text = (
            f"On policies held out, the rule {better.rule} would gain {better.advantage:.0%} more over class "
            f"rates than the rule in force."
        )
        yield Finding("better_rule", text, f"To change to it, give {{scale:{better.rule}}}.")


def _some(names: list[str]) -> str:
    return "; ".join(names[:_MOST_NAMED]) + (
        f", and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    )
