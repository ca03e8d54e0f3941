"""A tariff's later life: monitoring it, and setting the next one from it."""

import json
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import xlbms
from tests.support import cases
from tests.support.command import command_in
from xlbms.tariff.parts import FittedData

pytestmark = pytest.mark.filterwarnings("ignore::xlbms.FitWarning")
QUICK = {"backtest": False, "min_ess": 400}
LOADED = {"fixed_expense": 40, "variable_expense": 0.2}
SELECTED = [["factor", "level", "relativity"], ["zone", "B", 1.25], ["scale", 6, 2.0]]


def codes(result):
    return [finding.code for finding in result.findings]


def figures(tariff, column="selected"):
    return tariff.to_frame().set_index(["factor", "level"])[column]


@pytest.fixture(scope="module")
def rows():
    return cases.with_claims(cases.history(6, 6000), 6).drop(columns="true_cost")


@pytest.fixture(scope="module")
def tariff(rows):
    """For 2024."""
    settings = {"factors": "zone", "smooth": "age", "base": "zone=C", "scale": "6:-1/+2", "options": "entry=2; max=2.5"}
    return xlbms.make_tariff(rows.query("year < 2024"), **settings, **LOADED, **QUICK).tariff


def with_more_claims(rows, chosen, times):
    more = np.where(chosen & (rows["year"] == 2024), times, 1)
    return rows.assign(claims=rows["claims"] * more, amount=rows["amount"] * more)


def test_monitoring_sets_last_year_s_renewal_quotes_against_their_claims(rows, tariff):
    result, later = xlbms.monitor(tariff, rows), rows.query("year == 2024").astype({"policy": str}).set_index("policy")
    quotes = tariff.quote(rows.query("year < 2024"), renew=True).set_index("policy")
    later = later.join(quotes[["level", "premium"]])
    table = result["monitor"].set_index(["by", "group"])
    for by, column in (("zone", "zone"), ("scale", "level")):
        np.testing.assert_allclose(
            table.loc[by, ["actual", "expected"]], later.groupby(column)[["amount", "premium"]].sum()
        )
    # 0.15 claims a year, by zone and age.
    true_claims = cases.history(6, 6000).query("year == 2024").groupby("zone")["rate"].sum()
    np.testing.assert_allclose(table.loc["zone", "claims_expected"], true_claims, rtol=0.1)
    assert (result.verdict, result.findings) == ("leave the tariff", [])


def test_the_verdict_tells_a_change_that_all_share_from_one_in_a_class(rows, tariff):
    dearer = xlbms.monitor(tariff, rows.assign(amount=rows["amount"] * np.where(rows["year"] == 2024, 1.3, 1)))
    assert (dearer.verdict, codes(dearer)) == ("change the base rate", ["total_drift"])
    drifted = xlbms.monitor(tariff, with_more_claims(rows, rows["zone"] == "C", 2))
    assert drifted.verdict == "review the tariff"
    assert "zone C claimed" in drifted.findings[-1].text


def test_monitoring_allows_for_development_a_cap_and_part_of_a_year(rows, tariff):
    whole = xlbms.monitor(tariff, rows)["monitor"].iloc[0]
    developed = xlbms.monitor(tariff, rows, development="2024=1.25,2")["monitor"].iloc[0]
    assert (developed["ratio"], developed["claims_ratio"]) == pytest.approx(
        (2 * whole["ratio"], 1.25 * whole["claims_ratio"])
    )
    part = rows.assign(exposure=np.where(rows["year"] == 2024, 0.25, 1))
    assert xlbms.monitor(tariff, part)["monitor"]["expected"][0] == pytest.approx(whole["expected"] / 4)

    capped = xlbms.make_tariff(rows.query("year < 2024"), cap=2000, large_load=0.3, scale="4:-1/+1", **QUICK)
    total, later = xlbms.monitor(capped.tariff, rows)["monitor"].iloc[0], rows.query("year == 2024")
    assert total["actual"] == pytest.approx(np.minimum(later["amount"], 2000 * later["claims"]).sum())
    assert total["expected"] == pytest.approx(capped["renewals"]["premium"].sum() / 1.3)

    # Version 0.3 recorded no load that it took from the data.
    loaded = xlbms.make_tariff(rows.query("year < 2024"), cap=2000, scale="4:-1/+1", **QUICK).tariff
    as_released = replace(loaded, record={"Settings": "cap: 2000"})
    assert xlbms.monitor(as_released, rows).ratio == pytest.approx(xlbms.monitor(loaded, rows).ratio, rel=1e-4)


def test_a_gross_premium_gives_loss_ratios_and_shows_who_paid_less(rows, tariff):
    quotes = tariff.quote(rows.query("year < 2024"), renew=True)
    paid = rows["policy"].map(quotes.set_index(quotes["policy"].astype(int))["gross_premium"])
    rows = rows.assign(paid=paid * np.where(rows["zone"] == "B", 0.9, 1))
    result, later = xlbms.monitor(tariff, rows, gross_premium="paid"), rows.query("year == 2024")
    assert result["monitor"]["loss_ratio"][0] == pytest.approx(later["amount"].sum() / later["paid"].sum())
    assert result["monitor"].query("by == 'zone'")["charged_over_tariff"].tolist() == pytest.approx([1, 0.9, 1])
    assert codes(result) == ["charged_differs"]

    renewals = xlbms.review(tariff, rows, gross_premium="paid", max_change=0.3, **QUICK)["renewals"]
    np.testing.assert_allclose(renewals["change"], renewals["gross_premium"] / later["paid"].to_numpy() - 1, atol=1e-12)
    np.testing.assert_allclose(renewals["gross_premium"], (renewals["premium"] + 40) / 0.8)
    assert renewals["change"].abs().max() == pytest.approx(0.3)


def test_data_that_end_before_the_tariff_s_year_cannot_be_monitored(rows, tariff):
    with pytest.raises(xlbms.InputError, match="end in 2023, and the tariff is for 2024"):
        xlbms.monitor(tariff, rows.query("year < 2024"))
    assert "short_histories" in codes(xlbms.monitor(tariff, rows.query("year == 2024")))
    assert (
        "start in 2021, and the fitted ones in 2020"
        in xlbms.monitor(tariff, rows.query("year > 2020")).findings[0].text
    )


def test_a_review_keeps_what_was_settled_and_each_policy_goes_on_from_its_level(rows, tariff):
    report = xlbms.review(tariff, rows.assign(age=rows["age"] + rows["year"] // 2024 * 3), **QUICK)
    new, renewals = report.tariff, report["renewals"].set_index("policy")
    assert (new.year, new.scale.name, new.entry, new.loadings) == (2025, "6:-1/+2", 2, tariff.loadings)
    assert new.labels == tariff.labels
    assert (figures(new)["zone", "C"], np.nanmax(new.relativities) <= 2.5) == (1, True)
    given = tariff.quote(rows.query("year < 2024"), renew=True).set_index("policy")["level"]
    assert renewals["level"].equals(given[renewals.index])
    moved = np.where(renewals["claims"], renewals["level"] + 2 * renewals["claims"], renewals["level"] - 1)
    assert renewals["next_level"].tolist() == moved.clip(1, 6).tolist()


def test_a_comparison_with_the_current_tariff_keeps_its_rule_entry_and_base(rows, tariff):
    new = xlbms.make_tariff(rows, factors="zone", current=tariff, **QUICK).tariff
    assert (new.scale.name, new.entry, figures(new)["zone", "C"]) == ("6:-1/+2", 2, 1)


def test_selected_figures_stay_also_under_another_base_but_limited_ones_do_not(rows, tariff):
    first = xlbms.review(tariff, rows.query("year < 2024"), select=SELECTED, max_rate_change=0, **QUICK).tariff
    report = xlbms.review(first, rows, **QUICK)
    chosen = report.tariff.to_frame().query("selected != indicated and factor != 'base rate'")
    assert chosen[["factor", "level", "selected"]].to_numpy().tolist() == [["zone", "B", 1.25], ["scale", "6", 2.0]]
    assert "selected figures stay: zone B at 1.25" in " ".join(report.summary)
    let_go = xlbms.review(first, rows, select=[["factor", "level", "relativity"], ["zone", "B", "Indicated"]], **QUICK)
    assert let_go.tariff.selected["zone"] == let_go.tariff.indicated["zone"]
    assert figures(let_go.tariff)["scale", "6"] == 2
    rebased = xlbms.review(first, rows, base="zone=A", **QUICK).tariff
    assert figures(rebased)["zone", "B"] == pytest.approx(1.25 / figures(first)["zone", "A"])


def test_the_limits_shape_the_saved_tariff(rows, tariff):
    rows = with_more_claims(rows, rows["zone"] == "B", 3)
    report = xlbms.review(tariff, rows, max_rate_change=0.05, rate_change=0.03, **QUICK)
    new = xlbms.Tariff.from_json(report.tariff.to_json())
    change = (figures(new) / figures(tariff) - 1).drop("base rate")
    assert (change.abs().max(), change["zone", "B"]) == pytest.approx((0.05, 0.05))
    old_total, new_total = (each.quote(rows, renew=True)["premium"].sum() for each in (tariff, new))
    assert new_total / old_total == pytest.approx(1.03)
    assert report["moves"].set_index(["factor", "level"])["from_indicated"]["zone", "B"] < -0.1

    rounded = xlbms.review(tariff, rows, max_rate_change=0.05, round=0.01, **QUICK).tariff
    assert (figures(rounded) / figures(tariff) - 1).drop("base rate").abs().max() <= 0.05
    assert figures(rounded)["zone", "B"] == round(figures(rounded)["zone", "B"], 2)


def test_rates_under_another_rule_of_the_same_length_are_not_held_to_last_year_s(rows, tariff):
    with pytest.raises(xlbms.InputError, match=r"Under another rule.*max_change"):
        xlbms.review(tariff, rows, scale="credibility:6", max_rate_change=0.1, **QUICK)


def test_a_new_level_gets_a_rate_and_one_that_has_gone_keeps_its_own(rows, tariff):
    report = xlbms.review(tariff, rows.replace({"zone": {"B": "D"}}), **QUICK)
    assert figures(report.tariff)["zone", "B"] == figures(tariff)["zone", "B"]
    assert figures(report.tariff)["zone", "D"] == pytest.approx(1.5 / 0.7, rel=0.15)
    assert {"no_rate", "no_old_premium"} <= set(codes(report))


def test_a_year_s_own_settings_are_asked_for_again(rows):
    old = xlbms.make_tariff(rows.query("year < 2024"), development="2023=1.2", scale="4:-1/+1", **QUICK).tariff
    report = xlbms.review(old, rows, **QUICK)
    assert (report.fit.reading.development, codes(report).count("not_carried_over")) == ({}, 1)
    assert "not_carried_over" not in codes(xlbms.review(old, rows, development="2024=1.2", **QUICK))


def test_a_note_names_a_rule_that_would_do_clearly_better():
    rows = cases.with_claims(cases.history(1, 6000, 6, frequency=0.6), 1)
    old = xlbms.make_tariff(rows.query("year < 2025"), amount="none", scale="8:-7/+7", **QUICK).tariff
    (note,) = (each for each in xlbms.review(old, rows, **QUICK).findings if each.code == "better_rule")
    kept = xlbms.review(old, rows, scale=note.fixes[0][1], **QUICK).tariff
    assert "better_rule" not in codes(xlbms.review(kept, rows, **QUICK))


def test_an_order_pools_the_levels_that_break_it_and_is_kept(rows):
    report = xlbms.make_tariff(rows, factors="zone", order="zone=falling", scale="4:-1/+1", **QUICK)
    for tariff in (report.tariff, xlbms.review(report.tariff, rows, **QUICK).tariff):
        a, b, c = figures(tariff)["zone"]
        assert a == b > c
    assert report["renewals"]["premium"].sum() == pytest.approx(report["renewals"]["expected_claims"].sum())


def test_a_level_map_is_followed_and_a_poor_one_is_found_out_and_outlasts_two_reviews():
    rows = cases.with_levels(cases.with_claims(cases.history(2, 4000, 8, frequency=0.4), 2))
    settings = {"level": "bm", "level_as": "from-0", "from_scale": "6:-1/+2", "scale": "4:-1/+1", **QUICK}
    early = rows.query("year <= 2025")

    def mapped(new):
        return xlbms.make_tariff(early, level_map=[["old", "new"], *zip(range(6), new, strict=True)], **settings)

    assert "scale_predicts_worse" in codes(mapped([0, 0, 0, 0, 0, 0]))
    report = mapped([0, 1, 1, 2, 2, 3])
    assert report["conversion"]["new_level"].tolist() == [0, 1, 1, 2, 2, 3]
    assert "scale_predicts_worse" not in codes(report)
    with pytest.raises(xlbms.DataError, match="the new scale has no level '4'"):
        mapped([0, 1, 1, 2, 2, 4])

    for year in (2026, 2027):
        given = report["renewals"].set_index("policy")["next_level"]
        later = rows[rows["year"] == year]
        early = pd.concat([early, later.assign(bm=later["policy"].astype(str).map(given))])
        report = xlbms.review(report.tariff, early, **QUICK)
        assert report["renewals"].set_index("policy")["level"].equals(given.rename("level"))


def test_the_commands_give_the_monitor_s_json_and_a_page_for_the_committee(rows, tariff, tmp_path, monkeypatch, capsys):
    run = command_in(tmp_path, monkeypatch, capsys)
    rows.to_csv("claims.csv", index=False)
    tariff.save("2024.json")
    code, out, _ = run("monitor", "2024.json", "claims.csv", "--json")
    result = json.loads(out)
    assert (code, result["findings"], result["actual"]) == (
        0,
        [],
        pytest.approx(rows.query("year == 2024")["amount"].sum()),
    )
    assert {group["by"] for group in result["groups"]} == {"year", "zone", "age", "scale", "new business"}
    first, number, ranking, *_, last = run("monitor", "2024.json", "claims.csv")[1].strip().splitlines()
    labels = [line.strip().split("  ")[0] for line in (first, number, ranking)]
    assert labels == ["Claims in 2024", "Their number", "Dearest over cheapest"]
    assert last.startswith("Verdict: leave the tariff")

    assert run("review", "2024.json", "claims.csv", "--save", "2025.json", "--out", "review.xlsx")[0] == 0
    page = [cell for row in openpyxl.load_workbook("review.xlsx").worksheets[0].values for cell in row]
    assert {"Winners and losers in gross premium", "current", "proposed", "GLM"} <= set(page)
    assert xlbms.Tariff.load("2025.json").year == 2025
    assert run("review", "2024.json", "claims.csv", "--save", "2024.json")[0] == 2


def test_the_monitor_allows_for_the_error_of_a_tariff_that_had_few_years():
    """1,110 claims where 1,000 were expected are 3.5 standard errors off, or 2.5 if one such year set the tariff."""
    rates = {"base rate": (0.1,), "scale": (1.0, 1.0)}
    tariff = xlbms.Tariff(2025, xlbms.Scale([[1, 2], [1, 2]], entry=1), (), rates, rates, reading={"amount": "none"})
    year = pd.DataFrame({"policy": range(10_000), "year": 2025, "claims": (np.arange(10_000) < 1110).astype(int)})
    verdicts = [xlbms.monitor(replace(tariff, fitted_data=FittedData(years)), year).verdict for years in (50, 1)]
    assert verdicts == ["change the base rate", "leave the tariff"]
