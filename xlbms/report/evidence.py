"""The tables that set the model against real claims: its own years, and one that it has not seen."""

import pandas as pd

from xlbms.ratemaking.actual_against_expected import actual_against_expected
from xlbms.ratemaking.backtest import HoldoutScores
from xlbms.ratemaking.balance import Balance
from xlbms.ratemaking.pricing import Pricing
from xlbms.report.tables import COUNT, RATIO, SHARE, Table, in_readers_words, sized_format

_MOST_CLASSES = 60
_GROUPS = (
    "ratio is actual claims over the premium, once the premiums are scaled to the actual total. If the tariff "
    "is right, chance keeps it between lower and upper 95% of the time."
)


def balance_tables(balance: Balance) -> dict[str, Table]:
    note = (
        "own claims is what the group's own past claims indicate for next year, with full credibility; by scale level "
        "it rests on claim counts. ratio is premium over own claims, with the totals made equal. If the tariff "
        "is right, chance keeps it between lower and upper 95% of the time."
    )
    formats = dict.fromkeys(("premium", "own_claims"), sized_format(balance.pricing.total / 10))
    formats |= {"claims": COUNT, "policies": COUNT} | dict.fromkeys(("ratio", "lower", "upper"), "0%")

    def table(title: str, groups: pd.DataFrame, note: str) -> Table:
        reach = 1.96 * groups["error"]
        frame = groups.drop(columns="error").assign(lower=1 / (1 + reach), upper=1 / (1 - reach.where(reach < 0.9)))
        return Table(title, frame[frame["policies"] > 0].reset_index(drop=True), note, formats)

    levels = pd.concat([balance.by_level.iloc[balance.pricing.scale.order], balance.by_factor])
    tables = {"balance": table("The charged tariff against each level's own claims", levels, note)}
    if ":" in balance.by_class["by"].iloc[0]:
        classes = balance.by_class.nlargest(_MOST_CLASSES, "premium").drop(columns="by")
        note = (
            "A multiplicative tariff cannot match every class, so some spread is normal. The largest classes "
            "come first."
        )
        tables["class_balance"] = table("The charged tariff against each class's own claims", classes, note)
    return tables


def claim_types_table(frame: pd.DataFrame) -> Table:
    note = (
        "Each type is expected to rise along the scale as all the priced claims do, and first years are left out. A "
        "ratio that falls as the level rises marks a type that follows the scale less. Chance keeps a ratio between "
        "lower and upper about 95% of the time."
    )
    formats = dict.fromkeys(("ratio", "lower", "upper"), "0%") | {"claims": COUNT, "expected_claims": "#,##0.0"}
    return Table("Actual against expected claims by type and level", frame, note, formats)


def experience_table(pricing: Pricing) -> Table:
    note = (
        "ratio is actual over expected, and the model puts it between lower and upper 95% of the time. Expected "
        "claims are the model's own, from the rating factors; by scale level they also allow for each policy's "
        "earlier claim counts."
    )
    formats = {f"{name}_{end}": "0%" for name in ("claims", "cost") for end in ("ratio", "lower", "upper")}
    formats |= dict.fromkeys(("cost", "expected_cost"), sized_format(pricing.total / 10))
    return Table(
        "Actual against expected",
        actual_against_expected(pricing),
        note,
        formats | {"claims": COUNT, "expected_claims": "#,##0.0"},
    )


def trial_tables(name: str, trial: HoldoutScores) -> dict[str, Table]:
    """The scores under `name`, and the lift beside them."""
    fitted = f"fitted without {trial.year}, " if name == "backtest" else ""
    note = (
        f"Each premium, {fitted}against the claims of {trial.policies:,} policies, {trial.new_policies:,} of them new; "
        f"the tariff is the row {in_readers_words(trial.sold)}. The lowest {trial.measure.deviance} deviance comes "
        "first, once all are scaled "
        "to the same total. The reduction in deviance and the gini gain are from the GLM, and lower "
        "and upper bound 95% of a paired bootstrap. rmse, mae, total and actual over expected are as charged."
    )
    ranged = {"fall": sized_format(trial.scores["fall"].abs().max()), "gini_gain": RATIO, "actual_over_expected": SHARE}
    formats = {f"{measure}{end}": shown for measure, shown in ranged.items() for end in ("", "_lower", "_upper")}
    formats |= {"deviance": ranged["fall"], "over_claims": SHARE, "chance_best": "0%", "gini": RATIO}
    lift_note = (
        "Per year insured, in bands from the cheapest policies under the tariff to the dearest. "
        "Each premium is scaled to the actual total."
    )
    lift_formats = dict.fromkeys(trial.lift.columns[2:], sized_format(trial.lift.iloc[:, 3]))
    of_groups = dict.fromkeys(("actual", "premium"), sized_format(trial.groups["premium"].max() / 10))
    of_groups |= {"claims": COUNT, "policies": COUNT} | dict.fromkeys(("ratio", "lower", "upper"), "0%")
    return {
        name: Table(f"Premiums against {trial.year}", trial.scores, " ".join([note, *trial.notes]), formats),
        f"{name}_lift": Table(f"Lift in {trial.year}", trial.lift, lift_note, lift_formats | {"exposure": "#,##0.0"}),
        f"{name}_groups": Table(
            f"The tariff against the claims of {trial.year}, by level and by class", trial.groups, _GROUPS, of_groups
        ),
    }
