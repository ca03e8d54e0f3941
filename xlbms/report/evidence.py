"""The tables that set the model against real claims: its own years, and one that it has not seen."""

from xlbms.ratemaking.backtest import Trial
from xlbms.ratemaking.experience import experience
from xlbms.ratemaking.pricing import Tariff
from xlbms.ratemaking.scores import TWEEDIE_POWER
from xlbms.report.tables import COUNT, RATIO, SHARE, Table, sized_format


def experience_table(tariff: Tariff) -> Table:
    note = (
        "ratio is actual over expected, and the model puts it between lower and upper 95% of the time. Expected "
        "claims are the model's own, from the rating factors; by scale level they also allow for each policy's "
        "earlier claim counts."
    )
    formats = {f"{name}_{end}": "0%" for name in ("claims", "cost") for end in ("ratio", "lower", "upper")}
    formats |= dict.fromkeys(("cost", "expected_cost"), sized_format(tariff.total / 10))
    return Table(
        "Actual against expected", experience(tariff), note, formats | {"claims": COUNT, "expected_claims": "#,##0.0"}
    )


def trial_tables(name: str, trial: Trial) -> dict[str, Table]:
    """The scores under `name`, and the lift beside them."""
    kind = "Poisson" if trial.counts_only else f"Tweedie (power {TWEEDIE_POWER})"
    fitted = f"fitted without {trial.year}, " if name == "backtest" else ""
    note = (
        f"Each premium, {fitted}against the claims of {trial.policies:,} policies, {trial.new_policies:,} of them new; "
        f"the tariff is {trial.sold}. The lowest {kind} deviance comes first, once all are scaled to the same total. "
        "fall and gini gain are from the GLM, and lower and upper bound 95% of a paired bootstrap. rmse, mae, total "
        "and actual over expected are as charged."
    )
    ranged = {"fall": sized_format(trial.scores["fall"].abs().max()), "gini_gain": RATIO, "actual_over_expected": SHARE}
    formats = {f"{measure}{end}": shown for measure, shown in ranged.items() for end in ("", "_lower", "_upper")}
    formats |= {"deviance": ranged["fall"], "over_claims": SHARE, "chance_best": "0%", "gini": RATIO}
    lift_note = (
        f"Per year insured, in bands from the cheapest policies under {trial.lift.columns[3]} to the dearest. "
        "Each premium is scaled to the actual total."
    )
    lift_formats = dict.fromkeys(trial.lift.columns[2:], sized_format(trial.lift.iloc[:, 3]))
    return {
        name: Table(f"Premiums against {trial.year}", trial.scores, " ".join([note, *trial.notes]), formats),
        f"{name}_lift": Table(f"Lift in {trial.year}", trial.lift, lift_note, lift_formats | {"exposure": "#,##0.0"}),
    }
