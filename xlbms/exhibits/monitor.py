"""A saved tariff against the claims that came after it, and a verdict on it."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats, Ints, ratio
from xlbms.common.comparison import Z_95, Comparison, actual_against_expected
from xlbms.common.finding import Finding, headline
from xlbms.common.values import money_text
from xlbms.exhibits.earned import Earned
from xlbms.exhibits.exhibit import Exhibit, money_formats
from xlbms.exhibits.table import CHANGE, COUNT, SHARE, Table
from xlbms.tables.findings import counted, rows_text
from xlbms.tariff.factors import Bands, PerUnit
from xlbms.tariff.histories import fitted_years
from xlbms.tariff.parts import NEW_BUSINESS, SCALE
from xlbms.tariff.rates import Policies, Rates

RESULT, VERDICT, YEAR, RANK = "monitor_result", "monitor_verdict", "year", "premium band"
LEAVE, BASE_RATE_ONLY, REVIEW = "leave the tariff", "change the base rate", "review the tariff"
# The chance of a false alarm in each of four tests: of the total and of the groups, by cost and by number.
_CHANCE = 0.008
_TOTAL_MATTERS, _GROUP_MATTERS, _FEWEST_CLAIMS, _MOST_NAMED = 0.03, 0.1, 20, 3
_MOST_GROUPS, _BANDS = 12, ("cheapest fifth", "second fifth", "middle fifth", "fourth fifth", "dearest fifth")
Groups = dict[str, tuple[tuple[str, ...], Ints]]


def exhibit(earned: Earned) -> Exhibit:
    history = earned.history
    groups = _groups(earned.tariff, earned.policies)
    years, year = np.unique(history.year, return_inverse=True)
    by = {"total": (("all",), year * 0), YEAR: (tuple(map(str, years)), year), **groups, RANK: _by_rank(earned)}
    frame = pd.concat([_compared(earned, name, *each) for name, each in by.items()], ignore_index=True)
    frame = frame[frame["exposure"] > 0].reset_index(drop=True)
    total, is_rank = frame.iloc[0], frame["by"] == RANK
    doubts = [*_total_off(earned, total), *_groups_off(earned, frame)]
    shown = frame.drop(columns=[name for name in frame.columns if name.startswith("_")])
    tables = {
        "monitor": _table(earned, f"The tariff for {earned.tariff.year} against its claims", shown[~is_rank]),
        "ranking": _table(earned, "Whether the tariff still ranks risks", shown[is_rank]),
    }
    if earned.before:
        tables["mix"] = _mix(earned, groups)
    messages = [
        _result(earned, total),
        _ranking(frame[is_rank]),
        *_shift(tables.get("mix")),
    ]
    return Exhibit(tables, [*messages, *_charged(earned, total), *earned.findings, *doubts, _verdict(doubts, total)])


def _groups(tariff: Rates, policies: Policies) -> Groups:
    """By each factor, the scale and new business. A curve's many bands go together in a few."""
    groups: Groups = {}
    for factor in tariff.factors:
        if isinstance(factor, PerUnit):
            cuts = np.linspace(factor.low, factor.high, 5)[1:-1]
            names = (*(f"up to {cut:,.6g}" for cut in cuts), f"over {cuts[-1]:,.6g}")
            groups[factor.name] = names, np.searchsorted(cuts, factor.values(policies.risks))
            continue
        rows, labels = factor.rows_and_powers(policies.risks)[0], factor.labels
        if isinstance(factor, Bands) and len(factor.cuts) > _MOST_GROUPS:
            width = -(-len(labels) // (_MOST_GROUPS // 2))
            ends = factor.cuts[width - 1 :: width]
            rows, labels = rows // width, (*(f"up to {end:,.6g}" for end in ends), f"over {ends[-1]:,.6g}")
        groups[f"{factor.name} (factor)" if factor.name in ("total", YEAR, RANK) else factor.name] = labels, rows
    groups[SCALE] = tariff.labels[SCALE], policies.level - 1
    return groups | {NEW_BUSINESS: (("no", "yes"), policies.is_new.astype(np.intp))}


def _by_rank(earned: Earned) -> tuple[tuple[str, ...], Ints]:
    rate, exposure = earned.premium / earned.history.exposure, earned.history.exposure
    cuts = np.quantile(rate.round(9), np.arange(1, 5) / 5, weights=exposure, method="inverted_cdf")
    return _BANDS, np.searchsorted(cuts, rate.round(9))


def _compared(earned: Earned, by: str, names: tuple[str, ...], group: Ints) -> pd.DataFrame:
    """The columns that start with _ serve the tests."""
    history, size = earned.history, len(names)
    columns: dict[str, object] = {"by": by, "group": names, "exposure": np.bincount(group, history.exposure, size)}
    pairs = {"": (history.net_cost, earned.cost), "claims_": (history.priced_claims, earned.claims)}
    for prefix, (actual, expected) in pairs.items():
        level = actual.sum() / expected.sum()
        found = actual_against_expected(
            group, size, actual, expected, surplus=actual - level * expected, policy=history.policy
        )
        if prefix or not history.measure.has_sizes:  # counts vary at least as Poisson ones do
            found = found._replace(variance=np.maximum(found.variance, found.expected))
        reach = Z_95 * found.error
        columns |= {f"{prefix}actual": found.actual, f"{prefix}expected": found.expected, f"{prefix}ratio": found.ratio}
        columns |= {f"{prefix}lower": np.maximum(found.ratio - reach, 0), f"{prefix}upper": found.ratio + reach}
        columns[f"_{prefix}score"] = _score(earned, found, level, by == "total")
    if history.premium is not None:
        known = np.isfinite(history.premium)
        charged = np.bincount(group, np.where(known, _earned_charge(earned), 0), size)
        columns["loss_ratio"] = ratio(np.bincount(group, _ultimate(earned) * known, size), charged)
        columns["charged_over_tariff"] = ratio(charged, np.bincount(group, earned.gross_premium * known, size))
    return pd.DataFrame(columns)


def _score(earned: Earned, found: Comparison, level: float, is_total: bool) -> Floats:
    """In standard errors: the total from what was expected, and a group from the `level` of the total."""
    history = earned.history
    # The tariff has an error of its own, from the years that it was set on.
    years = history.exposure.sum() / history.units[history.ends_year].sum() * len(np.unique(history.year))
    variance = found.variance * (1 + years / max(fitted_years(earned.tariff), 1))
    if is_total:  # a total that happens to be low has few large claims, and so understates how much it varies
        return ratio(found.actual - found.expected, np.sqrt(variance) / np.clip(level, 0.5, 1))
    return ratio(found.actual - level * found.expected, np.sqrt(variance))


def _earned_charge(earned: Earned) -> Floats:
    history = earned.history
    assert history.premium is not None
    return np.asarray(history.premium * history.exposure / history.units)


def _ultimate(earned: Earned) -> Floats:
    """The cost with its development, and with the tariff's load in place of any excess over its cap."""
    return np.asarray(earned.history.net_cost * earned.premium / earned.cost)


def _table(earned: Earned, title: str, frame: pd.DataFrame) -> Table:
    note = (
        "ratio is actual over expected cost, and lower and upper are its 95% range. The columns that start with claims "
        "give the same for the number of claims. What is expected allows for any development and cap."
    )
    if not earned.history.measure.has_sizes:
        frame, note = (
            frame.drop(columns=[name for name in frame.columns if name.startswith("claims_")]),
            note.partition(" The col")[0].replace("cost", "claims"),
        )
    formats = money_formats(float(earned.cost.sum()), "actual", "expected")
    formats |= dict.fromkeys(("exposure", "claims_actual", "claims_expected"), COUNT)
    formats |= {f"{prefix}{name}": "0%" for prefix in ("", "claims_") for name in ("ratio", "lower", "upper")}
    return Table(
        title, frame.reset_index(drop=True), note, formats | dict.fromkeys(("loss_ratio", "charged_over_tariff"), SHARE)
    )


def _mix(earned: Earned, groups: Groups) -> Table:
    assert earned.before is not None
    frames, before = [], _groups(earned.tariff, earned.before)
    for by, (names, group) in groups.items():
        then, now = (
            np.bincount(codes, each.exposure, len(names)) / each.exposure.sum()
            for codes, each in ((before[by][1], earned.before.risks), (group, earned.history))
        )
        frames.append(pd.DataFrame({"by": by, "group": names, "before": then, "now": now, "shift": now - then}))
    note = f"Shares of the exposure in {earned.tariff.year - 1}, and under the tariff."
    return Table(
        "How the mix has shifted",
        pd.concat(frames, ignore_index=True),
        note,
        {"before": SHARE, "now": SHARE, "shift": CHANGE},
    )


def _result(earned: Earned, total: "pd.Series[float]") -> Finding:
    history = earned.history
    first, last = history.year.min(), history.year.max()
    when = f"in {first}" if first == last else f"from {first} to {last}"
    share = f"{total['ratio']:.0%} of what the tariff expected (95% range {total['lower']:.0%} to {total['upper']:.0%})"
    text = (
        f"{when.capitalize()} the claims came to {share}: {money_text(total['actual'])} against "
        f"{money_text(total['expected'])}."
    )
    brief = {f"Claims {when}": share}
    if history.measure.has_sizes and total["claims_ratio"] > 0:
        text += f" Their number came to {total['claims_ratio']:.0%}."
        brief["Their number"] = f"{total['claims_ratio']:.0%}"
    return headline(text, RESULT, brief)


def _ranking(bands: pd.DataFrame) -> Finding:
    if len(bands) < 2:
        return headline("Nearly all policies paid one rate, so the tariff ranked none.")
    cheap, dear = (bands.iloc[n] for n in (0, -1))
    actual, expected = (
        dear[name] / dear["exposure"] / max(cheap[name] / cheap["exposure"], 1e-300) for name in ("actual", "expected")
    )
    if not cheap["actual"] > 0:
        return headline("The cheapest policies had no claims.")
    return headline(
        f"The dearest policies claimed {actual:.1f} times as much as the cheapest, and paid {expected:.1f} times "
        f"as much.",
        brief={"Dearest over cheapest": f"{actual:.1f} times the claims, and {expected:.1f} times the premium"},
    )


def _shift(mix: Table | None) -> Iterator[Finding]:
    if mix is not None and abs((row := mix.frame.iloc[int(mix.frame["shift"].abs().argmax())])["shift"]) >= 0.01:
        shift = f"{row['by']} {row['group']}, from {row['before']:.0%} to {row['now']:.0%}"
        yield headline(f"The largest shift in the mix is in {shift}.", brief={"Largest shift in the mix": shift})


def _charged(earned: Earned, total: "pd.Series[float]") -> Iterator[Finding]:
    history = earned.history
    if history.premium is None:
        return
    loss_ratio = f"{total['loss_ratio']:.1%}, on {total['charged_over_tariff']:.1%} of the tariff's gross premium"
    yield headline(f"The loss ratio is {loss_ratio}.", brief={"Loss ratio": loss_ratio})
    if (differs := np.abs(_earned_charge(earned) / earned.gross_premium - 1) > 0.01).any():
        text = (
            f"The premium charged is over 1% from the tariff's in {counted(int(differs.sum()), 'row')} of "
            f"{len(differs):,} ({rows_text(np.unique(history.row[differs]), 5)})."
        )
        yield Finding(
            "charged_differs",
            text,
            "The table shows the difference by factor and by level.",
            figures={"share": differs.mean()},
        )


def _tested(earned: Earned) -> tuple[str, ...]:
    """Counts are tested only where the tariff says what it expects of each class."""
    return ("", "claims_") if earned.history.measure.has_sizes and earned.tariff.claim_sizes else ("",)


def _beyond_chance(tests: int) -> float:
    return -NormalDist().inv_cdf(_CHANCE / 2 / max(tests, 1))


def _total_off(earned: Earned, total: "pd.Series[float]") -> Iterator[Finding]:
    for prefix in _tested(earned):
        share = total[f"{prefix}ratio"]
        if abs(share - 1) > _TOTAL_MATTERS and abs(total[f"_{prefix}score"]) > _beyond_chance(1):
            what = "number of claims" if prefix or not earned.history.measure.has_sizes else "cost"
            advice = "If claims are still to be reported or paid, give {development}." if share < 1 else ""
            yield Finding(
                "total_drift",
                f"The {what} is {share:.0%} of that expected, which is beyond chance.",
                advice,
                figures={"ratio": share},
            )
            return


def _groups_off(earned: Earned, frame: pd.DataFrame) -> Iterator[Finding]:
    """Each group is judged against the total, so that a change which all share needs only a new base rate."""
    counts = frame["claims_expected"].fillna(frame["claims_actual"])
    groups = frame[~frame["by"].isin(("total", YEAR)) & (counts >= _FEWEST_CLAIMS)]
    found = []
    for prefix in _tested(earned):
        relative, score = groups[f"{prefix}ratio"] / frame[f"{prefix}ratio"].iloc[0], groups[f"_{prefix}score"].abs()
        is_off = ((relative - 1).abs() > _GROUP_MATTERS) & (score > _beyond_chance(len(groups)))
        found.append(
            groups.assign(score=score, share=groups[f"{prefix}ratio"], what="in number" if prefix else "")[is_off]
        )
    off = pd.concat(found).sort_values("score", ascending=False).drop_duplicates(["by", "group"])
    # A factor's own drift shows among the premium bands too.
    off = off[off["by"] != RANK] if (off["by"] != RANK).any() else off
    if len(off):
        named = [
            f"{row.by} {row.group} claimed {row.share:.0%} {row.what}".strip()
            for row in off.head(_MOST_NAMED).itertuples()
        ]
        more = f", and {len(off) - _MOST_NAMED} more" if len(off) > _MOST_NAMED else ""
        text = f"Some groups are off by more than chance explains. Of what was expected, {'; '.join(named)}{more}."
        yield Finding("group_drift", text, figures={"groups": len(off), "ratio": off["share"].iloc[0]})


def _verdict(doubts: list[Finding], total: "pd.Series[float]") -> Finding:
    codes = {each.code for each in doubts}
    verdict = f"{LEAVE}, since nothing is off by more than chance explains"
    if "group_drift" in codes:
        verdict = f"{REVIEW}, since its relativities no longer hold"
    elif codes:
        verdict = f"{BASE_RATE_ONLY}. These claims alone point to {total['ratio'] - 1:+z.0%}"
    return headline(f"Verdict: {verdict}.", VERDICT, {"Verdict on them": verdict})
