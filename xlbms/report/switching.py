"""The tables of a switch from the current premiums, and its sentence."""

import numpy as np
import pandas as pd

from xlbms.common.values import money_text
from xlbms.ratemaking.switching import Switch
from xlbms.report.tables import CHANGE, COUNT, Table, shown, sized_format


def impact_table(switch: Switch, title: str) -> Table:
    pricing = switch.pricing
    note = (
        f"The old premium is {switch.source}. Winners pay over 1% less, and losers over 1% more. lowest and highest "
        "are the extreme changes of single policies."
    )
    formats = dict.fromkeys(("policies", "winners", "losers"), COUNT) | dict.fromkeys(
        ("change", "lowest", "highest"), CHANGE
    )
    formats |= dict.fromkeys(("old_premium", "premium"), sized_format(pricing.total / 10))
    return Table(title, switch.by_group(), note, formats)


def switching_tables(switch: Switch) -> dict[str, Table]:
    pricing = switch.pricing
    tables = {"switching": impact_table(switch, "Winners and losers")}
    if (current := pricing.current) and pricing.fit.book.level.any():
        old = current.scale
        columns = {"new_level": pricing.scale.spoken[pricing.standing.conversion[1:] - 1]}
        columns["policies"] = np.bincount(switch.old_level - 1, minlength=old.levels)
        frame: pd.DataFrame = old.frame(columns).rename_axis("old_level").reset_index()
        note = (
            "Each old level maps to the new level at the same percentile of the portfolio. The last year's claims then "
            "move the policy on the new scale."
        )
        tables["conversion"] = Table(f"From {old.name} to {pricing.scale.name}", frame, note, {"policies": COUNT})
    return tables


def winners_and_losers(source: str, table: Table) -> str:
    """The first row of an `impact_table` in words."""
    whole = table.frame.to_dict("records")[0]
    return (
        f"Against {source}, {whole['winners']:,} policies pay less and {whole['losers']:,} more. The changes run from "
        f"{whole['lowest']:+.0%} to {whole['highest']:+.0%}."
    )


def sentence(switch: Switch, table: Table) -> str:
    text = f"{winners_and_losers(switch.source, table)} The total changes by {shown(switch.overall, CHANGE)}."
    if switch.limit and switch.can_keep_total:
        moved = np.nansum(np.abs(switch.premium - switch.pricing.premium)) / 2
        text += (
            f" Holding each change within {switch.limit:.1%} moves {money_text(moved)} of premium onto other policies."
        )
    return text
