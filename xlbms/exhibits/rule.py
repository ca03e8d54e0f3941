"""The rule, and how it was chosen."""

import numpy as np
import pandas as pd

from xlbms.common.finding import Finding, headline
from xlbms.common.values import money_text
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.table import SHARE, Table
from xlbms.ratemaking.pipeline import Steps
from xlbms.rating.search.search import SearchResult
from xlbms.scales.credibility import CredibilityScale
from xlbms.scales.scale import AnyScale
from xlbms.scales.words import in_words


def exhibit(steps: Steps) -> Exhibit:
    sentences = [each for each in (_found(steps.scale), _chosen(steps)) if each]
    return Exhibit(rule_tables(steps.scale, steps.levels.spec.choice), sentences)


def rule_tables(scale: AnyScale, choice: pd.DataFrame | None = None) -> dict[str, Table]:
    """The transition table, and for a rule that was searched for, how the best simple one compares."""
    if isinstance(scale, CredibilityScale):
        note = (
            f"{in_words(scale)} A level holds the factors that are over its column above, and at most its column up to."
        )
        formats = dict.fromkeys(("level", "above", "up_to"), "General")
        return {"rule": Table(f"The rule {scale.name}", scale.to_frame().reset_index(), note, formats)}
    note = "Each cell is next year's level, after the year's number of claims."
    if scale.large:
        note = (
            f"Each cell is next year's level. A claim over {money_text(scale.large.threshold)} scores "
            f"{scale.large.points} points, and any other {scale.large.small_points}."
        )
    if scale.states > scale.levels:
        note += " The rule remembers, so the cells hold states: 4 #2 is the second state of level 4."
    frame = scale.to_frame().reset_index()
    tables = {"rule": Table(f"The rule {scale.name}", frame, note, dict.fromkeys(frame.columns, "General"))}
    if isinstance(scale, SearchResult):
        note = "The table is the best found, and is not proved to be the optimum. over best is what simplicity costs."
        tables["search"] = Table("The search", scale.summary.reset_index(drop=True), note, {"over_best": SHARE})
    if choice is not None:
        note = (
            "Each rule was replayed over the real histories. The reduction is in the Poisson deviance of the claim "
            "counts, from class rates alone. A table is chosen only if it beats the simple rule on policies held out."
        )
        if not choice["reduction_in_deviance"].any():
            note = "No policy has a second year, so there was nothing to replay. The rule rests on the fitted model."
        formats = dict.fromkeys(choice.columns[2:-1], "#,##0.0")
        tables["choice"] = Table("The choice of the rule", choice, note, formats)
    return tables


def _found(scale: AnyScale) -> Finding | None:
    if not isinstance(scale, SearchResult):
        return None
    simple = scale.summary.loc["simple"].to_dict()
    return headline(
        f"The rule is the best table found, which is not proved to be the optimum. The best simple rule, "
        f"{simple['rule']} ({simple['in_words']}), has {simple['over_best']:.1%} more pricing error (HMSE)."
    )


def _chosen(steps: Steps) -> Finding | None:
    if isinstance(steps.scale, CredibilityScale):
        return headline(in_words(steps.tariff.scale))
    if (choice := steps.levels.spec.choice) is None:
        return None
    first = choice.iloc[0]
    rule = first["in_words"]
    if len(choice) > 1:
        is_table = np.isfinite(first["gain_on_policies_held_out"])
        rule += (
            f", which beat {choice['rule'].iloc[1]} on policies held out"
            if is_table
            else ". No table beat it on policies held out"
        )
    basis = "was chosen on the portfolio's own histories"
    if not steps.fit.history.tenure.any():
        basis = "rests on the model, since one year of data has no histories to try it on"
    text = f"The rule {basis}: {rule}. A new policy enters at level {first['entry']}."
    return headline(text, brief={"Rule": first["in_words"]})
