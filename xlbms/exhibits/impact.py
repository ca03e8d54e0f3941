"""Winners and losers: against the current premiums, and against the indicated ones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from xlbms.common.finding import Finding, headline
from xlbms.common.finding_codes import NOTE, WARNING
from xlbms.common.values import money_text
from xlbms.exhibits import scale_change
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.switch import Switch
from xlbms.exhibits.table import CHANGE, COUNT, Table, shown, sized_format
from xlbms.ratemaking.pipeline import Steps
from xlbms.tables.findings import counted

NO_LIMIT = "limit_not_possible"
_TOTALS_DIFFER = 0.1
WINNERS = "winners_and_losers"


def exhibit(steps: Steps, switch: Switch | None) -> Exhibit:
    tables, messages = {}, []
    if selection := Switch.from_indicated(steps):
        tables["selection"] = impact_table(selection, "What the selected and rounded figures change")
        messages.append(_selection(steps, tables["selection"]))
    if switch:
        tables |= switching_tables(switch)
        brief = {} if switch.limit else {"Winners and losers": _brief(switch, tables["switching"])}
        messages.append(headline(sentence(switch, tables["switching"]), WINNERS, brief))
        messages += [*_limit_is_not_saved(switch), *_findings(switch), *scale_change.findings(steps)]
    return Exhibit(tables, messages, in_summary=True)


def impact_table(switch: Switch, title: str) -> Table:
    steps = switch.steps
    note = (
        f"The old premium is {switch.source}. Winners pay over 1% less, and losers over 1% more. lowest and highest "
        "are the extreme changes of single policies."
    )
    formats = dict.fromkeys(("policies", "winners", "losers"), COUNT) | dict.fromkeys(
        ("change", "lowest", "highest"), CHANGE
    )
    formats |= dict.fromkeys(("old_premium", "premium"), sized_format(steps.expected.total / 10))
    return Table(title, switch.by_group(), note, formats)


def switching_tables(switch: Switch) -> dict[str, Table]:
    steps = switch.steps
    tables = {"switching": impact_table(switch, "Winners and losers")}
    if (current := steps.levels.former) and steps.fit.book.level.any():
        old = current.scale
        columns = {"new_level": steps.scale.spoken[steps.levels.conversion[1:] - 1]}
        columns["policies"] = np.bincount(switch.old_level - 1, minlength=old.levels)
        frame: pd.DataFrame = old.frame(columns).rename_axis("old_level").reset_index()
        how = "as the level map says" if steps.rating.level_map else "at the same percentile of the portfolio"
        note = (
            f"Each old level maps to the new level {how}. The last year's claims then move the policy on the new scale."
        )
        tables["conversion"] = Table(f"From {old.name} to {steps.scale.name}", frame, note, {"policies": COUNT})
    return tables


def winners_and_losers(source: str, table: Table) -> str:
    """The first row of an `impact_table` in words."""
    whole = table.frame.to_dict("records")[0]
    return (
        f"Against {source}, {whole['winners']:,} policies pay less and {whole['losers']:,} more. The changes run from "
        f"{whole['lowest']:+z.0%} to {whole['highest']:+z.0%}."
    )


def _brief(switch: Switch, table: Table) -> str:
    whole = table.frame.to_dict("records")[0]
    return (
        f"{whole['winners']:,} and {whole['losers']:,} against {switch.source}, from {whole['lowest']:+z.0%} to "
        f"{whole['highest']:+z.0%}; {shown(switch.overall, CHANGE)} in total"
    )


def sentence(switch: Switch, table: Table) -> str:
    text = f"{winners_and_losers(switch.source, table)} The total changes by {shown(switch.overall, CHANGE)}."
    if switch.limit and switch.can_keep_total:
        moved = np.nansum(np.abs(switch.premium - switch.new)) / 2
        text += (
            f" Holding each change within {switch.limit:.1%} moves {money_text(moved)} of premium onto other policies."
        )
    return text


def _selection(steps: Steps, table: Table) -> Finding:
    whole = table.frame.to_dict("records")[0]
    is_kept = abs(whole["change"]) < 1e-9
    base = (
        "The base rate was reset to keep the total."
        if is_kept
        else f"With the selected base rate the total changes by {whole['change']:+z.1%}."
    )
    impact = winners_and_losers("the indicated tariff", table)
    off_balance = f"{steps.charged.off_balance:+z.1%}. {base}"
    text = f"The selected and rounded figures have an off-balance of {off_balance} {impact}"
    return headline(text, brief={"Off-balance": f"{off_balance} {impact}"})


def _findings(switch: Switch) -> Iterator[Finding]:
    steps = switch.steps
    history = steps.fit.book
    if not switch.can_keep_total:
        old, new = (money_text(each[switch.known].sum()) for each in (switch.old, switch.new))
        yield Finding(
            NO_LIMIT,
            f"No premiums within {switch.limit:.1%} of the current ones can keep the total, which changes by "
            f"{switch.overall:+z.1%}, from {old} to {new}.",
            f"Raise {{max_change}} above {abs(switch.overall):.3f}.",
        )
    if unknown := int((np.isnan(switch.old) & np.isfinite(switch.new)).sum()):
        held = ", and no limit holds their change" if switch.limit else ""
        text = (
            f"{counted(unknown, 'policy has', 'policies have')} no old premium. They are not among the winners "
            f"and losers{held}."
        )
        yield Finding("no_old_premium", text, severity=WARNING if switch.limit else NOTE, figures={"policies": unknown})
    if history.premium is None:
        return
    if abs(switch.overall) > _TOTALS_DIFFER and switch.can_keep_total:
        yield Finding(
            "totals_differ",
            f"The new premiums total {1 + switch.overall:.0%} of the current ones, and every change includes that.",
            "Check {fixed_expense} and {variable_expense}."
            if switch.is_gross
            else (
                "They have no expenses or margins: if that column has, name it with {gross_premium} and give the "
                "loadings."
            ),
        )
    part, ratio = (
        history.exposure[steps.expected.last_rows] < 0.5,
        switch.old / steps.charged.quotes["base_premium"].to_numpy(),
    )
    if min(part.sum(), (~part).sum()) >= 20 and np.nanmedian(ratio[part]) < 0.6 * np.nanmedian(ratio[~part]):
        yield Finding(
            "earned_premium",
            "Policies insured for part of the year pay much less than the others.",
            "So {premium} may be an earned premium. Give the premium for a whole year.",
        )


def _limit_is_not_saved(switch: Switch) -> Iterator[Finding]:
    if switch.limit and switch.can_keep_total:
        text = "The limit on each policy's change is in the renewal list only. A saved tariff quotes unlimited_premium."
        yield Finding("limit_not_saved", text)
