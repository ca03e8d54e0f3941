"""How the tariff and its rivals did on a year that the fit had not seen."""

from collections.abc import Iterator

import numpy as np

from xlbms.common.finding import Finding, headline
from xlbms.exhibits import rivals
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.holdout_scores import HoldoutScores
from xlbms.exhibits.table import COUNT, RATIO, SHARE, Table, in_readers_words, sized_format
from xlbms.ratemaking.pipeline import Steps

BACKTEST, HOLDOUT = "backtest", "holdout"
_BACKTEST_MATTERS = 0.15
_GROUPS = (
    "ratio is actual claims over the premium, once the premiums are scaled to the actual total. If the tariff "
    "is right, chance keeps it between lower and upper 95% of the time."
)
_PREMIUMS = {
    "a priori": "the a priori premium",
    "current": "the tariff in force",
    "Bayesian": "the Bayesian premium",
    rivals.GLM: "a plain GLM",
    rivals.CREDIBILITY: "Bühlmann-Straub credibility on counts",
    rivals.COST_CREDIBILITY: "Bühlmann-Straub credibility on cost",
    rivals.BOUCHER: "Boucher's scale model",
}


def exhibit(steps: Steps, name: str, trial: HoldoutScores) -> Exhibit:
    """`name` is that of a backtest or of a hold-out."""
    messages = [_verdict(name, trial)]
    if steps.methods.charge.rebased:  # the paper's base makes no claim to collect the total
        messages += _findings(trial)
    return Exhibit(_tables(name, trial), messages, in_summary=True)


def _tables(name: str, trial: HoldoutScores) -> dict[str, Table]:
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


def _verdict(name: str, trial: HoldoutScores) -> Finding:
    """Which premium won a `backtest` or a `holdout`, and how the tariff did."""
    scores = trial.scores.set_index("premium")
    best, own = str(scores.index[0]), scores.loc[trial.sold].to_dict()
    start = (
        f"Fitted without {trial.year} and scored on it" if name == "backtest" else f"On the hold-out year {trial.year}"
    )
    if scores["deviance"].isna().all():
        return headline(f"{trial.year} has no claims, so it cannot rank the premiums.", name)
    winner = "the tariff" if best == trial.sold else _PREMIUMS.get(best, f"the method {best}")
    sentence = f"{start}, {winner} did best, as it did in {scores['chance_best'].iloc[0]:.0%} of resamples."
    if np.isnan(own["fall"]):
        return headline(sentence, name)
    sure = "" if own["fall_lower"] > 0 or own["fall_upper"] < 0 else ", within chance"
    against_glm = f"{'better' if own['fall'] > 0 else 'no better'} than a plain GLM{sure}"
    ratio, lower, upper = (own[f"actual_over_expected{end}"] for end in ("", "_lower", "_upper"))
    claims = f"{ratio:.0%} of its premiums (95% range {lower:.0%} to {upper:.0%})"
    text = f"{sentence} The tariff did {against_glm}, and the claims came to {claims}."
    label = f"{'Backtest on' if name == 'backtest' else 'Hold-out'} {trial.year}"
    return headline(text, name, {label: f"{against_glm}; claims were {claims}"})


def _findings(trial: HoldoutScores) -> Iterator[Finding]:
    score = trial.score_of(trial.sold)
    ratio, lower, upper = (score[f"actual_over_expected{end}"] for end in ("", "_lower", "_upper"))
    # Half as far again as the 95% range is about three standard errors.
    if ratio > 0 and abs(ratio - 1) > max(_BACKTEST_MATTERS, 1.5 * (upper - ratio if ratio < 1 else ratio - lower)):
        yield Finding(
            "backtest_total",
            f"The claims of {trial.year} came to {ratio:.0%} of the premiums that the earlier years gave (95% range "
            f"{lower:.0%} to {upper:.0%}). Next year's total may be as far off.",
            "Find the cause, starting with the other warnings. It is often a trend, or claims that are not all known "
            "yet.",
            figures={"ratio": ratio, "lower": lower, "upper": upper},
        )
