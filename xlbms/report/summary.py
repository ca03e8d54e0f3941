"""The report in a few sentences, for a manager. The tariff comes first, and then every doubt."""

import numpy as np

from xlbms.common.values import money_text
from xlbms.fitting.result import Fit
from xlbms.ratemaking import rivals
from xlbms.ratemaking.backtest import Trial
from xlbms.ratemaking.priced import DESIGN, Priced
from xlbms.ratemaking.pricing import Tariff
from xlbms.ratemaking.switching import Switch
from xlbms.rating.methods import JOINT
from xlbms.rating.search.search import Found
from xlbms.report import switching
from xlbms.report.tables import Table, shown
from xlbms.scales.scale import Scale
from xlbms.tables.findings import counted

_PREMIUMS = {
    "a priori": "the a priori premium",
    "Bayesian": "the Bayesian premium",
    rivals.GLM: "a plain GLM",
    rivals.CREDIBILITY: "Bühlmann-Straub credibility on counts",
    rivals.COST_CREDIBILITY: "Bühlmann-Straub credibility on cost",
    rivals.BOUCHER: "Boucher's scale model",
}


def summarise(
    tariff: Tariff, doubts: list[str], tables: dict[str, Table], trials: dict[str, Trial], switch: Switch | None
) -> list[str]:
    fit = tariff.fit
    sentences = [
        fit.alarm,
        tariff.priced.failure or describe_tariff(tariff),
        *(
            doubts
            or [f"The checks against the data raised no doubt{', but read the warnings' if fit.warnings else ''}."]
        ),
        _found(tariff.scale),
        switching.sentence(switch, tables["switching"]) if switch else None,
        _total(tariff),
        _trend(tariff),
        _projection(None if np.isnan(tariff.premium).any() else tables.get("projection")),
        _balance(tariff.priced),
        *(verdict(name, trial) for name, trial in trials.items()),
        _fitted(fit),
        _dependence(tariff),
        *_outlook(tables["forecast"]),
    ]
    return [sentence for sentence in sentences if sentence]


def describe_tariff(tariff: Tariff) -> str:
    priced, relativities = tariff.priced, tariff.priced.charge.relativities
    name = f"{priced.method} under {priced.levels.options}" if priced.sold == DESIGN else priced.sold
    base = "takes frequency x severity as its base"
    if rates := tariff.base_rates:
        offsets = [tariff.fit.book.columns[f"{part}_offset"] for part in tariff.fit.book.offsets]
        base = f"has a base rate of {' x '.join([shown(rates.base_rate), *offsets])}"
    sentence = (
        f"The tariff for {tariff.year} {base}, with relativities from {np.nanmin(relativities):.2f} to "
        f"{np.nanmax(relativities):.2f} on the scale {priced.levels.scale.name} ({name})."
    )
    if np.isnan(tariff.premium).any():
        return sentence
    return (
        f"{sentence} At their next levels the {counted(len(tariff.cover), 'policy', 'policies')} in force pay "
        f"{money_text(tariff.premium.sum())}, against expected claims of {money_text(tariff.total)}."
    )


def _found(scale: Scale) -> str | None:
    if not isinstance(scale, Found):
        return None
    simple = scale.summary.loc["simple"].to_dict()
    return (
        f"The rule is the best table found, which is not proved to be the optimum. The best simple rule, "
        f"{simple['rule']} ({simple['in_words']}), has {simple['over_best']:.1%} more pricing error (HMSE)."
    )


def _total(tariff: Tariff) -> str:
    recovered = tariff.fit.history.recovered.sum()
    net = f", net of recoveries of {money_text(recovered)}" if recovered else ""
    return (
        f"Next year's expected claims are the model's {money_text(tariff.a_priori.sum())} times "
        f"{tariff.fit.actual_over_expected:.1%}, the ratio of actual to expected claims in the fitted years{net}."
    )


def _trend(tariff: Tariff) -> str | None:
    fit, parts = tariff.fit, []
    if not fit.fitting.trend:
        return None
    rows = fit.summary.reindex(["frequency:trend", "severity:trend"])[["median", "lower", "upper"]].dropna()
    for what, (median, lower, upper) in zip(("frequency", "claim size"), np.expm1(rows.to_numpy()), strict=False):
        parts.append(f"{median:+.1%} a year in {what} (95% interval {lower:+.1%} to {upper:+.1%})")
    years = tariff.year - np.average(fit.history.year, weights=fit.history.volume)
    return (
        f"The trend is {' and '.join(parts)}. Carried to {tariff.year}, it moves the premiums by "
        f"{np.expm1(years * rows['median'].sum()):+.0%} from the average of the fitted years."
    )


def _projection(table: Table | None) -> str | None:
    if table is None:
        return None
    years, ratios = table.frame["year"].to_numpy(), table.frame["income_over_claims"].to_numpy()
    mend = " Set the base rates afresh each year." if np.ptp(ratios) > 0.02 else ""
    return (
        f"Left unchanged, the tariff collects {ratios[1]:.0%} of expected claims in {years[1]} and {ratios[-1]:.0%} "
        f"in {years[-1]}, as policies move along the scale.{mend}"
    )


def _balance(priced: Priced) -> str | None:
    charge, options, sentences = priced.charge, priced.levels.options, []
    if not charge.rebased:
        by_class = charge.balance_by_class[priced.levels.portfolio.weight > 0]
        when = "On the given mix of tenures" if options.years or options.lapse else "Once the portfolio has settled"
        sentences.append(
            f"{when} these relativities collect {charge.balance:.1%} of the model's expected claims, from "
            f"{by_class.min():.0%} in the lowest class to {by_class.max():.0%} in the highest."
        )
        if charge.hmse > 0 and JOINT in priced.charges:
            change = priced.charges[JOINT].hmse / charge.hmse - 1
            sentences.append(
                f"The method joint balances every class, and changes the pricing error (HMSE) by {change:+.1%}."
            )
    if priced.sold == DESIGN and priced.method in priced.charges and (free := priced.charges[priced.method].hmse) > 0:
        sentences.append(f"The constraints change the pricing error (HMSE) by {charge.hmse / free - 1:+.1%}.")
    return " ".join(sentences)


def verdict(name: str, trial: Trial) -> str:
    """Which premium won a `backtest` or a `holdout`, and how the tariff did."""
    scores = trial.scores.set_index("premium")
    best, own = str(scores.index[0]), scores.loc[trial.sold].to_dict()
    start = (
        f"Fitted without {trial.year} and scored on it" if name == "backtest" else f"On the hold-out year {trial.year}"
    )
    if scores["deviance"].isna().all():
        return f"{trial.year} has no claims, so it cannot rank the premiums."
    winner = "the tariff" if best == trial.sold else _PREMIUMS.get(best, f"the method {best}")
    sentence = f"{start}, {winner} did best, as it did in {scores['chance_best'].iloc[0]:.0%} of resamples."
    if np.isnan(own["fall"]):
        return sentence
    sure = "" if own["fall_lower"] > 0 or own["fall_upper"] < 0 else ", within chance"
    return (
        f"{sentence} The tariff did {'better' if own['fall'] > 0 else 'no better'} than a plain GLM{sure}, and the "
        f"claims came to {own['actual_over_expected']:.0%} of its premiums (95% range "
        f"{own['actual_over_expected_lower']:.0%} to {own['actual_over_expected_upper']:.0%})."
    )


def _fitted(fit: Fit) -> str:
    history = fit.history
    first, last = history.year.min(), history.year.max()
    cost = ". Only their number counts" if history.counts_only else f" that cost {money_text(history.net_cost.sum())}"
    later = " Later years only move policies along the scale." if last < fit.book.year.max() else ""
    return (
        f"The model was fitted to {counted(history.policies, 'policy', 'policies')} "
        f"{f'from {first} to {last}' if first < last else 'over one year'}, with "
        f"{counted(history.claims.sum(), 'claim')}{cost}.{later}"
    )


def _dependence(tariff: Tariff) -> str | None:
    fit = tariff.fit
    if fit.history.counts_only:
        return None
    if "rho" not in fit.problem.free:
        return "It takes how often a policyholder claims to be unrelated to the size of their claims."
    rho = fit.summary.loc["rho"].to_dict()
    found = "The data do not show a link between how often a policyholder claims and the size of their claims"
    if rho["significant"]:
        size = "smaller" if rho["median"] < 0 else "larger"
        found = f"Within a risk class, policyholders who claim more often have {size} claims"
    return (
        f"{found} (rho = {rho['median']:.2f}, 95% interval {rho['lower']:.2f} to {rho['upper']:.2f}). Under such "
        f"dependence, frequency x severity is not a class's expected claims: here they are "
        f"{tariff.priced.levels.mean_effect:.0%} of it. The paper's relativities make up that gap, so they must not be "
        "put on top of your own premium. Give your own model as offsets, and use joint."
    )


def _outlook(forecast: Table) -> list[str]:
    coming, *held = forecast.frame.to_dict("records")
    sentences = [
        f"The model's own forecast of next year's claims is {_rough(coming['median'])}, with a 95% chance of lying "
        f"from {_rough(coming['lower'])} to {_rough(coming['upper'])}."
    ]
    for row in held:
        where = "below" if row["actual"] < row["lower"] else "above" if row["actual"] > row["upper"] else "inside"
        sentences.append(
            f"The hold-out year's claims came to {shown(row['actual'])}, {where} its 95% interval of "
            f"{_rough(row['lower'])} to {_rough(row['upper'])}."
        )
    return sentences


def _rough(amount: float) -> str:
    return shown(float(f"{amount:.3g}"))
