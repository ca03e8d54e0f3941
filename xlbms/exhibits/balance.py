"""Whether some group pays clearly more or less than its own claims."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from xlbms.common.comparison import Z_95
from xlbms.common.finding import Finding, detail
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.own_claims import OwnClaims, own_claims
from xlbms.exhibits.table import COUNT, Table, sized_format
from xlbms.ratemaking.pipeline import Steps
from xlbms.ratemaking.scale_spec import EXPERIENCE

# The chance of a false alarm, for all the groups of one table together.
_CHANCE = 0.005
_LEVEL_MATTERS, _CLASS_MATTERS, _LARGE_CLASS = 0.1, 0.15, 0.05
_FEWEST_CLAIMS, _FEWEST_POLICIES, _MOST_NAMED = 20, 10, 3
_MOST_CLASSES = 60


def exhibit(steps: Steps) -> Exhibit:
    balance = own_claims(steps)
    tables, messages = _tables(steps, balance), list(_findings(steps, balance))
    if spread := _by_class(tables.get("class_balance")):
        messages.append(detail(spread))
    return Exhibit(tables, messages, in_summary=True)


def _tables(steps: Steps, balance: OwnClaims) -> dict[str, Table]:
    note = (
        "policies and premium are next year's. claims are past ones, from the group's past years of exposure. "
        "own claims is what the group's own past claims indicate for next year, with full credibility; by scale level "
        "it rests on claim counts. ratio is premium over own claims, with the totals made equal. If the tariff "
        "is right, chance keeps it between lower and upper 95% of the time."
    )
    formats = dict.fromkeys(("premium", "own_claims"), sized_format(steps.expected.total / 10))
    formats |= {"claims": COUNT, "policies": COUNT, "past_years": COUNT} | dict.fromkeys(
        ("ratio", "lower", "upper"), "0%"
    )

    def table(title: str, groups: pd.DataFrame, note: str) -> Table:
        reach = Z_95 * groups["error"]
        frame = groups.drop(columns=["error", "past_years"])
        frame = frame.assign(
            lower=1 / (1 + reach), upper=1 / (1 - reach.where(reach < 0.9)), past_years=groups["past_years"]
        )
        return Table(title, frame[frame["policies"] > 0].reset_index(drop=True), note, formats)

    levels = pd.concat([balance.by_level.iloc[steps.scale.order], balance.by_factor])
    tables = {"balance": table("The charged tariff against each level's own claims", levels, note)}
    if ":" in balance.by_class["by"].iloc[0]:
        classes = balance.by_class.nlargest(_MOST_CLASSES, "premium").drop(columns="by")
        note = (
            "A multiplicative tariff cannot match every class, so some spread is normal. The largest classes "
            "come first."
        )
        tables["class_balance"] = table("The charged tariff against each class's own claims", classes, note)
    return tables


def _by_class(table: Table | None) -> str | None:
    ratios = [] if table is None else table.frame.query("claims >= 30")["ratio"].dropna().tolist()
    if len(ratios) < 2:
        return None
    return (
        f"The {len(ratios)} largest classes pay from {min(ratios):.0%} to {max(ratios):.0%} of their own claims. "
        "Some spread is normal, since claims vary by chance and a multiplicative tariff cannot match every class."
    )


def _findings(steps: Steps, balance: OwnClaims) -> Iterator[Finding]:
    if not steps.methods.charge.rebased:  # the paper's base makes no claim to balance them
        return
    selection = "Check {select}. " if steps.rating.select else ""
    if len(off := _off(balance.by_factor, _LEVEL_MATTERS)):
        advice = f"{selection}Look for large claims there, or for a factor that is missing or needs {{smooth}}."
        yield _finding(
            "factor_level_off", "Some factor levels are off their", off["by"] + " " + off["group"], off, advice
        )
    if len(off := _off(balance.by_level, _LEVEL_MATTERS)):
        fix = "{method:experience} follows them."
        if steps.levels.spec.method == EXPERIENCE:
            fix = (
                "Either a constraint binds there, or the level has few claims and so leans on the model. If you trust "
                "its claims more, choose its relativity with {select}."
            )
        yield _finding(
            "scale_level_off", "Some levels of the scale are off their", "level " + off["group"], off, selection + fix
        )
    if (pairs := balance.by_pair) is not None:
        is_large = pairs["premium"] > _LARGE_CLASS * np.nansum(steps.premium)
        if len(off := _off(pairs[is_large], _CLASS_MATTERS)):
            off = off[off["by"] == off["by"].iloc[0]]
            found = _finding("class_off", "A large class is off its", off["group"], off, "Add it to {factors}.")
            yield Finding(
                found.code,
                f"{found.text} The interaction {off['by'].iloc[0]} would price it.",
                found.advice,
                figures=found.figures,
            )


def _off(groups: pd.DataFrame, matters: float) -> pd.DataFrame:
    """The groups that are off, the clearest first."""
    groups = groups[(groups["claims"] >= _FEWEST_CLAIMS) & (groups["policies"] >= _FEWEST_POLICIES)]
    score = (1 / groups["ratio"] - 1).abs() / groups["error"]
    is_off = ((groups["ratio"] - 1).abs() > matters) & (score > -special.ndtri(_CHANCE / 2 / max(len(groups), 1)))
    return pd.DataFrame(groups.assign(score=score)[is_off]).sort_values("score", ascending=False)


def _finding(code: str, subject: str, names: "pd.Series[str]", off: pd.DataFrame, advice: str) -> Finding:
    listed = [f"{name} pays {ratio:.0%}" for name, ratio in zip(names, off["ratio"], strict=True)]
    more = f", and {len(listed) - _MOST_NAMED} more" if len(listed) > _MOST_NAMED else ""
    text = f"{subject} own claims by more than chance explains: {'; '.join(listed[:_MOST_NAMED])}{more}."
    return Finding(code, text, advice, figures={"groups": len(off), "ratio": off["ratio"].iloc[0]})
