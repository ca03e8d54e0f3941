"""The tables of a switch from the current premiums, and its sentence."""

import numpy as np
import pandas as pd

from xlbms.common.values import money_text
from xlbms.ratemaking.switching import Switch
from xlbms.report.tables import CHANGE, COUNT, Table, shown, sized_format


def switching_tables(switch: Switch) -> dict[str, Table]:
    tariff = switch.tariff
    note = (
        f"The old premium is {_old(switch)}. Winners pay over 1% less, and losers over 1% more. lowest and highest "
        "are the extreme changes of single policies."
    )
    formats = dict.fromkeys(("policies", "winners", "losers"), COUNT) | dict.fromkeys(
        ("change", "lowest", "highest"), CHANGE
    )
    formats |= dict.fromkeys(("old_premium", "premium"), sized_format(tariff.total / 10))
    tables = {"switching": Table("Winners and losers", switch.by_group(), note, formats)}
    if (current := tariff.current) and tariff.fit.book.level.any():
        old = current.scale
        columns = {"new_level": tariff.scale.spoken[tariff.standing.conversion[1:] - 1]}
        columns["policies"] = np.bincount(switch.old_level - 1, minlength=old.levels)
        frame: pd.DataFrame = old.frame(columns).rename_axis("old_level").reset_index()
        note = (
            "Each old level goes to the new one that stands as far up the modelled book. The last year's claims then "
            "move the policy on the new scale."
        )
        tables["conversion"] = Table(f"From {old.name} to {tariff.scale.name}", frame, note, {"policies": COUNT})
    return tables


def sentence(switch: Switch, table: Table) -> str:
    whole = table.frame.to_dict("records")[0]
    text = (
        f"Against {_old(switch)}, {whole['winners']:,} policies pay less and {whole['losers']:,} more, by between "
        f"{whole['lowest']:+.0%} and {whole['highest']:+.0%}, and the total changes by "
        f"{shown(switch.overall, CHANGE)}."
    )
    if switch.limit and not switch.failure:
        moved = np.nansum(np.abs(switch.premium - switch.tariff.premium)) / 2
        text += f" Holding each within {switch.limit:.1%} moves {money_text(moved)} of premium onto other policies."
    return text


def _old(switch: Switch) -> str:
    book, current = switch.tariff.fit.book, switch.tariff.current
    if book.premium is not None or current is None:
        return f"the column {book.columns['premium']}"
    priced = "its own premiums" if current.scale.premiums else f"relativities by {current.priced.method}"
    name = "the current scale" if current.scale.name == "table" else current.scale.name
    return f"what {name} would charge at the same renewal, with {priced} and base rates set afresh"
