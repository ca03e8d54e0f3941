"""The fit: its parameters, its trends, and the evidence on whether it can be believed."""

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats
from xlbms.common.finding import detail, headline
from xlbms.common.values import money_text, year_name
from xlbms.exhibits.exhibit import Exhibit
from xlbms.exhibits.table import COUNT, ESTIMATE, RATIO, Table
from xlbms.fitting.fitted import FittedModel
from xlbms.model.counts import CountLaw, NegativeBinomial, Poisson, count_table
from xlbms.model.quadrature import normal_density
from xlbms.rating.convergence import binned
from xlbms.tables.findings import counted

_MOST_CLAIMS = 10
_ROWS_AT_ONCE = 1 << 20
_TRACE_POINTS = 300


def exhibit(fit: FittedModel, with_traces: bool) -> Exhibit:
    tables = {"parameters": parameters_table(fit), "counts": counts_table(fit)}
    if with_traces:
        tables["traces"] = traces_table(fit)
    trends = [headline(each) for each in (_trend(fit), _inflation(fit)) if each]
    return Exhibit(tables, [*trends, detail(_fitted(fit))])


def parameters_table(fit: FittedModel) -> Table:
    frame = fit.summary.reset_index()
    frame["significant"] = np.where(frame["significant"], "*", "")
    note = "lower and upper bound the 95% HPD interval; * marks one that excludes 0."
    if bases := fit.problem.design.base_levels:
        note += f" Base levels: {bases}."
    if trend := fit.problem.design.trend:
        note += f" A trend is per year, and the intercepts are those of {trend.origin}."
    if known := dict.fromkeys(each.name for each in fit.history.known):
        note += f" The fit takes the class rates of {', '.join(known)} as given, so they have no rows here."
    if fit.history.offsets:
        note += " Where there is an offset, the intercept is the log of the departure from it."
    formats = dict.fromkeys(("median", "sd", "lower", "upper"), ESTIMATE) | {"ess": COUNT, "rhat": RATIO}
    return Table(
        f"Posterior of the {fit.problem.model} model{fit.problem.count_law.title}{fit.problem.size_law.title}",
        frame,
        note,
        formats,
    )


def counts_table(fit: FittedModel) -> Table:
    """Policy-years by claim count, against what the model expects at the posterior medians."""
    history, last = fit.history, int(min(fit.history.claims.max(), _MOST_CLAIMS))
    log_means, size = np.log(fit.expected(history).claims), fit.effects.count_size
    # A negative binomial count's size is in proportion to its exposure, which is taken to the nearest tenth.
    years = np.exp(np.log(history.exposure).round(1)) if size else np.ones(len(history))
    expected = sum(
        _expected_counts(fit, run, NegativeBinomial(size * each) if size else Poisson(), last)
        for each in np.unique(years)
        for run in np.array_split(log_means[years == each], 1 + np.sum(years == each) // _ROWS_AT_ONCE)
    )
    frame = pd.DataFrame(
        {
            "claims": [*map(str, range(last)), f"{last} or more"],
            "observed": np.bincount(np.minimum(history.claims, last).astype(int)),
            "expected": expected,
        }
    )
    note = "The number of policy-years with each claim count."
    return Table("Observed and expected claim counts", frame, note, {"observed": COUNT, "expected": "#,##0.0"})


def _expected_counts(fit: FittedModel, log_means: Floats, law: CountLaw, last: int) -> Floats:
    rows, scores = len(log_means), np.linspace(-8, 8, 321)
    log_means, share = binned(log_means, np.ones(rows), 0.01)
    points = log_means[:, None] + fit.effects.first.log_effect(scores)
    log_means, share = binned(points.ravel(), np.outer(share, normal_density(scores)).ravel(), 0.005)
    return rows * count_table(law, np.exp(log_means), last + 1) @ share


def traces_table(fit: FittedModel) -> Table:
    names = [name for name in fit.problem.names if ":" not in name or name.endswith(":Intercept")]
    length = fit.posterior.parameters.shape[1]
    kept = np.unique(np.linspace(0, length - 1, _TRACE_POINTS).astype(int))
    columns = {f"{name} chain {n}": chain[kept] for name in names for n, chain in enumerate(fit.draws[name], 1)}
    frame = pd.DataFrame({"iteration": (kept + 1) * fit.fitting.thin, **columns})
    return Table("Traces", frame, "Chains that have converged overlap, and show no drift.")


def comparison_table(comparison: pd.DataFrame) -> Table:
    note = (
        "DIC from the likelihood with the random effects integrated out; lower is better. p_d is the "
        "effective number of parameters. + negbin is --counts negbin, + trend is --trend, and + lognormal is "
        "--severity-law lognormal."
    )
    return Table(
        "Model comparison",
        comparison.reset_index(),
        note,
        dict.fromkeys(("dic", "above_best", "p_d"), "#,##0.0"),
    )


def _trend(fit: FittedModel) -> str | None:
    year, parts = int(fit.book.year.max()) + 1, []
    if not fit.fitting.trend:
        return None
    rows = fit.summary.reindex(["frequency:trend", "severity:trend"])[["median", "lower", "upper"]].dropna()
    for what, (median, lower, upper) in zip(("frequency", "claim size"), np.expm1(rows.to_numpy()), strict=False):
        parts.append(f"{median:+z.1%} a year in {what} (95% interval {lower:+z.1%} to {upper:+z.1%})")
    years = year - np.average(fit.history.year, weights=fit.history.volume)
    return (
        f"The trend is {' and '.join(parts)}. Carried to {year_name(year)}, it moves the premiums by "
        f"{np.expm1(years * rows['median'].sum()):+z.0%} from the average of the fitted years."
    )


def _inflation(fit: FittedModel) -> str | None:
    if (selected := fit.fitting.inflation) is None:
        return None
    sentence = f"Claim sizes are brought to next year at the selected {selected:+z.1%} a year."
    if (slope := fit.further_size_trend) is None:
        return sentence
    fitted, lower, upper = (1 + selected) * np.exp(slope.value + np.array([0, -1.96, 1.96]) * slope.sd) - 1
    return f"{sentence} The fitted trend is {fitted:+z.1%} (95% interval {lower:+z.1%} to {upper:+z.1%})."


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
