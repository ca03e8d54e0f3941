"""The tables of the scale: relativities, metrics and classes."""

import pandas as pd

from xlbms.common.values import money_text, year_name
from xlbms.fitting.classes import offset_title
from xlbms.fitting.fitted import FittedModel
from xlbms.ratemaking.method_relativities import CONSTRAINED, MethodRelativities
from xlbms.rating.methods import EXPLAINED, JOINT
from xlbms.rating.metrics import measure
from xlbms.rating.search.search import SearchResult
from xlbms.report.tables import COUNT, FINE_SHARE, RATIO, SHARE, Table, sized_format
from xlbms.scales.scale import Scale


def scale_table(priced: MethodRelativities) -> Table:
    levels = priced.levels
    frame = levels.scale.frame({"probability": levels.probability, **priced.relativities}).reset_index()
    rebased = " and ".join(priced.rebased) or JOINT
    note = f"Level {levels.scale.spoken[0]} is the best. The premium is frequency x severity x relativity"
    note += f", x the class's base factor{'' if levels.options.rebase else f' under {rebased}'}."
    if CONSTRAINED in priced.relativities:
        note += f" The constrained relativities are those of {priced.method} under: {levels.options}."
    elif levels.options.has_tenure_mix:
        note += f" Tenure mix: {levels.options.age_mix}."
    formats = {"probability": FINE_SHARE, **dict.fromkeys(priced.relativities, RATIO)}
    return Table(f"Relativities on the scale {levels.scale.name}", frame, note, formats)


def rule_tables(scale: Scale, choice: pd.DataFrame | None = None) -> dict[str, Table]:
    """The transition table, and for a rule that was searched for, how the best simple one compares."""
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


def metrics_table(priced: MethodRelativities) -> Table:
    measured = {name: measure(charge) for name, charge in priced.charges.items()}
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


def classes_table(fit: FittedModel, priced: MethodRelativities, grouping: str | None) -> Table:
    names = list(dict.fromkeys(["dep", priced.sold, "fair"]))
    balances = {f"balance_{name}": priced.charges[name].balance_by_class for name in names}
    bases = {f"base_{name}": priced.charges[name].base for name in (priced.sold, JOINT) if name in priced.rebased}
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


def grouping_note(fit: FittedModel, priced: MethodRelativities, error: float | None) -> str | None:
    if error is None:
        return None
    return (
        f"Policies with near offsets are grouped into {len(fit.classes):,} classes. That moves no relativity by "
        f"{priced.sold} by more than {error:.2%}. Renewals use each policy's own offsets."
    )
