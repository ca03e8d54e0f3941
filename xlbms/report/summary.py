"""The report in a few sentences, for a manager. The tariff comes first, and then every warning."""

import numpy as np

from xlbms.checks.review import REMARKS, Review
from xlbms.checks.tariff import share_of_credibility
from xlbms.common.finding import Finding
from xlbms.common.values import money_text, year_name
from xlbms.fitting.fitted import FittedModel
from xlbms.ratemaking import rivals
from xlbms.ratemaking.backtest import HoldoutScores
from xlbms.ratemaking.dependence import Dependence
from xlbms.ratemaking.method_relativities import CONSTRAINED, MethodRelativities
from xlbms.ratemaking.outlook import excess_seen
from xlbms.ratemaking.pricing import Pricing
from xlbms.ratemaking.study import Study
from xlbms.rating.methods import JOINT
from xlbms.rating.search.search import SearchResult
from xlbms.report import switching
from xlbms.report.tables import Table, shown
from xlbms.scales.scale import Scale
from xlbms.tables.findings import counted
from xlbms.tariff.parts import NEW_BUSINESS

_WITHOUT_DEPENDENCE = ("indep", "tan", "norberg", "own")
_PREMIUMS = {
    "a priori": "the a priori premium",
    "Bayesian": "the Bayesian premium",
    rivals.GLM: "a plain GLM",
    rivals.CREDIBILITY: "Bühlmann-Straub credibility on counts",
    rivals.COST_CREDIBILITY: "Bühlmann-Straub credibility on cost",
    rivals.BOUCHER: "Boucher's scale model",
}


def headlines(study: Study, review: Review, tables: dict[str, Table]) -> list[str | Finding]:
    """The answer and the warnings."""
    pricing, others = study.pricing, ", but read the other warnings" if review.has_others else ""
    sentences: list[str | Finding | None] = [
        *review.leading,
        None if pricing.priced.failure else describe_tariff(pricing),
    ]
    sentences += review.doubts or [f"The checks against the data found nothing wrong{others}."]
    sentences += [_trend(pricing), _inflation(pricing.fit), _found(pricing.scale), _chosen(pricing)]
    sentences += [finding for finding in review.findings if finding.code in REMARKS]
    if study.selection:
        sentences.append(_selection(study, tables["selection"]))
    if study.switch:
        sentences.append(switching.sentence(study.switch, tables["switching"]))
    for name, trial in study.trials.items():
        sentences += [verdict(name, trial), _little_gain(pricing, trial)]
    return [sentence for sentence in sentences if sentence]


def details(study: Study, tables: dict[str, Table]) -> list[str]:
    pricing = study.pricing
    projection = None if np.isnan(pricing.premium).any() else tables.get("projection")
    sentences = [
        _new_business(pricing),
        _large_load(pricing),
        _by_class(tables.get("class_balance")),
        _projection(projection),
        _fitted(pricing.fit),
        _under_each_law(study.dependence, pricing.priced.method),
    ]
    if study.model:
        sentences += [_balance(pricing.priced), _dependence(pricing), *_outlook(tables["forecast"])]
    return [sentence for sentence in sentences if sentence]


def describe_tariff(pricing: Pricing) -> str:
    tariff, book = pricing.tariff, pricing.fit.book
    base = "takes frequency x severity as its base"
    if pricing.priced.charge.rebased:
        offsets = [book.columns[f"{part}_offset"] for part in book.offsets]
        base = f"has a base rate of {' x '.join([shown(tariff.base_rate), *offsets])}"
    sentence = (
        f"The tariff for {year_name(tariff.year)} {base}, with relativities from {np.nanmin(tariff.relativities):.2f} "
        f"to {np.nanmax(tariff.relativities):.2f} on the scale {tariff.scale.name} (method {pricing.priced.method})."
    )
    if np.isnan(pricing.premium).any():
        return sentence
    gross = (
        f" With the loadings they pay {money_text(pricing.quotes['gross_premium'].sum())}." if tariff.loadings else ""
    )
    return (
        f"{sentence} At their next levels the {counted(len(pricing.cover), 'policy', 'policies')} in force pay "
        f"{money_text(pricing.premium.sum())}, against expected claims of {money_text(pricing.total)}.{gross}"
    )


def _chosen(pricing: Pricing) -> str | None:
    if (choice := pricing.plan.choice) is None:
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
    if pricing.fit.history.is_first.all():
        basis = "rests on the model, since one year of data has no histories to try it on"
    return f"The rule {basis}: {rule}. A new policy enters at level {first['entry']}."


def _selection(study: Study, table: Table) -> str:
    pricing, whole = study.pricing, table.frame.to_dict("records")[0]
    is_kept = abs(whole["change"]) < 1e-9
    base = (
        "The base rate was reset to keep the total."
        if is_kept
        else f"With the selected base rate the total changes by {whole['change']:+.1%}."
    )
    impact = switching.winners_and_losers("the indicated tariff", table)
    return f"The selected and rounded figures have an off-balance of {pricing.off_balance:+.1%}. {base} {impact}"


def _by_class(table: Table | None) -> str | None:
    ratios = [] if table is None else table.frame.query("claims >= 30")["ratio"].dropna().tolist()
    if len(ratios) < 2:
        return None
    return (
        f"The {len(ratios)} largest classes pay from {min(ratios):.0%} to {max(ratios):.0%} of their own claims. "
        "Some spread is normal, since claims vary by chance and a multiplicative tariff cannot match every class."
    )


def _little_gain(pricing: Pricing, trial: HoldoutScores) -> str | None:
    share = share_of_credibility(trial)
    if share is None or not share < 0.5:
        return None
    low, high = np.quantile(
        pricing.outlook.class_claims(pricing.cover.risks) * pricing.outlook.claims_lift[pricing.cover.policy],
        [0.05, 0.95],
    )
    why = "Credibility uses every year's claims, and a scale keeps only the level. Try search:20."
    if high > 1:
        why = (
            f"Policies differ greatly in size, from {low:.2g} to {high:.2g} expected claims a year. A step that "
            "suits a small one means little to a large one, so rate the largest by credibility."
        )
    return f"The scale captures {max(share, 0):.0%} of what credibility gains over the GLM. {why}"


def _found(scale: Scale) -> str | None:
    if not isinstance(scale, SearchResult):
        return None
    simple = scale.summary.loc["simple"].to_dict()
    return (
        f"The rule is the best table found, which is not proved to be the optimum. The best simple rule, "
        f"{simple['rule']} ({simple['in_words']}), has {simple['over_best']:.1%} more pricing error (HMSE)."
    )


def _trend(pricing: Pricing) -> str | None:
    fit, parts = pricing.fit, []
    if not fit.fitting.trend:
        return None
    rows = fit.summary.reindex(["frequency:trend", "severity:trend"])[["median", "lower", "upper"]].dropna()
    for what, (median, lower, upper) in zip(("frequency", "claim size"), np.expm1(rows.to_numpy()), strict=False):
        parts.append(f"{median:+.1%} a year in {what} (95% interval {lower:+.1%} to {upper:+.1%})")
    years = pricing.tariff.year - np.average(fit.history.year, weights=fit.history.volume)
    return (
        f"The trend is {' and '.join(parts)}. Carried to {year_name(pricing.tariff.year)}, it moves the premiums by "
        f"{np.expm1(years * rows['median'].sum()):+.0%} from the average of the fitted years."
    )


def _inflation(fit: FittedModel) -> str | None:
    if (selected := fit.fitting.inflation) is None:
        return None
    sentence = f"Claim sizes are brought to next year at the selected {selected:+.1%} a year."
    if (slope := fit.further_size_trend) is None:
        return sentence
    fitted, lower, upper = (1 + selected) * np.exp(slope.value + np.array([0, -1.96, 1.96]) * slope.sd) - 1
    return f"{sentence} The fitted trend is {fitted:+.1%} (95% interval {lower:+.1%} to {upper:+.1%})."


def _new_business(pricing: Pricing) -> str | None:
    if NEW_BUSINESS not in pricing.tariff.selected:
        return None
    multiplier = pricing.tariff.figures(NEW_BUSINESS)[1]
    sentence = f"New business pays {multiplier:.2f} times what a renewal pays at the entry level."
    if not pricing.replay.newcomers.any():
        basis = (
            "it pays what that level pays"
            if pricing.fit.book.level.any()
            else "that figure comes from the class rates alone"
        )
        return f"{sentence} The data show no new policies, so {basis}."
    claims = counted(pricing.replay.new_business_claims, "claim")
    return f"{sentence} That figure comes from the class rates, and from the {claims} of new policies in the data."


def _large_load(pricing: Pricing) -> str | None:
    if not (load := pricing.outlook.large_load):
        return None
    return (
        f"Every premium has a load of {load:.1%} for the excess over {money_text(pricing.fit.reading.cap or 0)} a "
        f"claim. In the fitted years that excess came to {excess_seen(pricing.fit.history):.1%} of the capped cost."
    )


def _projection(table: Table | None) -> str | None:
    if table is None:
        return None
    ratios = table.frame["income_over_claims"].to_numpy()
    mend = " Set the base rates afresh each year." if np.ptp(ratios) > 0.02 else ""
    return (
        f"Left unchanged, the tariff collects {ratios[1]:.0%} of expected claims in its second year and "
        f"{ratios[-1]:.0%} in its tenth, as policies move along the scale.{mend}"
    )


def _balance(priced: MethodRelativities) -> str | None:
    charge, options, sentences = priced.charge, priced.levels.options, []
    if not charge.rebased:
        by_class = charge.balance_by_class[priced.levels.portfolio.weight > 0]
        when = "On the given mix of tenures" if options.has_tenure_mix else "Once the portfolio has settled"
        sentences.append(
            f"{when} these relativities collect {charge.balance:.1%} of the model's expected claims, from "
            f"{by_class.min():.0%} in the lowest class to {by_class.max():.0%} in the highest."
        )
        if charge.hmse > 0 and JOINT in priced.charges:
            change = priced.charges[JOINT].hmse / charge.hmse - 1
            sentences.append(
                f"The method joint sets base rates too, and changes the pricing error (HMSE) by {change:+.1%}."
            )
    if (
        priced.sold == CONSTRAINED
        and priced.method in priced.charges
        and (free := priced.charges[priced.method].hmse) > 0
    ):
        sentences.append(f"The constraints change the pricing error (HMSE) by {charge.hmse / free - 1:+.1%}.")
    return " ".join(sentences)


def verdict(name: str, trial: HoldoutScores) -> str:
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


def _fitted(fit: FittedModel) -> str:
    history = fit.history
    first, last = history.year.min(), history.year.max()
    cost = (
        f" that cost {money_text(history.net_cost.sum())}{' after the cap' if fit.reading.cap else ''}"
        if history.measure.has_sizes
        else ". Only their number counts"
    )
    later = " Later years only move policies along the scale." if last < fit.book.year.max() else ""
    return (
        f"The model was fitted to {counted(history.policies, 'policy', 'policies')} "
        f"{f'from {first} to {last}' if first < last else 'over one year'}, with "
        f"{counted(history.claims.sum(), 'claim')}{cost}.{later}"
    )


def _dependence(pricing: Pricing) -> str | None:
    fit = pricing.fit
    if not fit.history.measure.has_sizes:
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
        f"{pricing.priced.levels.mean_effect:.0%} of it. The paper's relativities make up that gap, so they "
        "must not be put on top of your own premium. Give your own model as offsets, and use joint."
    )


def _under_each_law(found: list[Dependence], method: str) -> str | None:
    if not found:
        return None
    clear = [each for each in found if each.is_clear]
    verdict = f"is clear only with {' and '.join(each.law for each in clear)} claim sizes"
    if len(clear) == len(found):
        verdict = (
            "holds under both distributions of claim size"
            if found[0].rho * found[1].rho > 0
            else "changes its sign with the distribution of claim size"
        )
    elif not clear:
        verdict = "is within chance under both distributions of claim size"
    start = f"The dependence between frequency and severity {verdict}"
    rhos = " and ".join(f"{each.rho:.2f} with {each.law}" for each in found)
    if method in _WITHOUT_DEPENDENCE:
        return f"{start}: rho is {rhos}. The method {method} does not use it."
    moves = " and ".join(f"{each.moves:.0%}" for each in found)
    return f"{start}: rho is {rhos}, which moves the relativities by up to {moves}."


def _outlook(forecast: Table) -> list[str]:
    coming, *held = forecast.frame.to_dict("records")
    sentences = [
        f"By the model alone, next year's claims have a 95% chance of lying "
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
