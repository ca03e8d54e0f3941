// Step 3: the headline figures, the relativities and the warnings of the priced design.
import { chart } from "./charts.js";
import { $, add, amount, emptied, formatted, grid, records, showTable, tiles } from "./dom.js";
import { differences } from "./design.js";
import { fieldOf } from "./fields.js";
import { showFindings } from "./findings.js";
import { state } from "./state.js";

const span = ({ lowest, highest }) => `${formatted(lowest, "0.00")} to ${formatted(highest, "0.00")}`;

function showFigures(figures) {
  const tested = figures.tested_on;
  tiles(emptied("scale-figures"), [
    [amount(figures.base_rate), "Base rate"],
    [span(figures), "Relativities"],
    [formatted(figures.share_of_possible_gain, "0%"), "of the possible gain goes to this rule, by the model"],
    ...(tested ? [[formatted(figures.gain_on_glm, "+0.0%"), `better than a plain GLM on ${tested}, unseen (deviance)`]] : []),
    ...(tested ? [[formatted(figures.actual_over_premium, "0%"), `Claims over premiums in ${tested}, unseen`]] : []),
  ]);
}

function showLevels({ tables, figures }) {
  const [rows, kept] = [records(tables.next_levels), tables.kept_levels && records(tables.kept_levels)];
  const values = (of, name) => of.map((row) => row[name]);
  const series = [{ name: "charged", kind: "line", values: values(rows, "relativity") }];
  if ("experience" in rows[0]) series.push({ name: "the level's own claims", kind: "point", values: values(rows, "experience") });
  const ofKept = kept && { name: "kept design", kind: "line", values: values(kept, "relativity") };
  // Two scales share an axis only if they have the same levels.
  const isAlike = kept && String(values(kept, "level")) === String(values(rows, "level"));
  const axes = ["Level", "Relativity"];
  chart(emptied("scale-chart"), "Relativity by level", values(rows, "level"), isAlike ? [...series, ofKept] : series, { axes });
  if (kept && !isAlike) chart($("kept-chart"), "The kept design, on its own levels", values(kept, "level"), [ofKept], { axes });
  const cells = rows.map((row) => [String(row.level), formatted(row.relativity, "0.000"), formatted(row.policies / figures.policies, "0.0%"), formatted(row.claims, "0")]);
  grid(emptied("levels"), ["Level", "Relativity", "Share of renewals", "Past claims"], cells);
}

function showComparison({ figures, kept, tables }) {
  emptied("comparison");
  if (!kept) return;
  const differing = differences(state.design, state.kept);
  if (!differing.length) return add($("comparison"), "p", "This design is the kept one. Change it, and the two are compared here.");
  grid($("comparison"), ["They differ in", "This design", "Kept"], differing, 3);
  const row = (title, each) => [`${title}: ${each.rule}`, span(each), amount(each.hmse), formatted(each.share_of_possible_gain, "0.0%"), formatted(each.gain_on_glm, "+0.00%")];
  grid($("comparison"), ["Design", "Relativities", "Pricing error (HMSE)", "Share of the possible gain", "Backtest against the GLM"], [row("This design", figures), row("Kept", kept)]);
  const [all] = records(tables.kept);
  const changes = `${formatted(all.lowest, "+0%")} to ${formatted(all.highest, "+0%")}`;
  add($("comparison"), "p", `Against the kept design, ${formatted(all.winners, "0")} policies pay less and ${formatted(all.losers, "0")} more. The changes run from ${changes}. Both pricing errors are for the same tenure mix.`);
}

export function showScale(overview) {
  for (const id of ["scale-figures", "scale-chart", "kept-chart", "levels", "comparison", "rule-table", "warnings"]) emptied(id);
  const { rule, figures, findings, tables } = overview ?? { rule: {} };
  fieldOf("scale").placeholder = state.isReview ? "as in force" : rule.name ? `${rule.name} (chosen for you)` : "simple:10";
  for (const name of ["entry", "lapse"]) document.querySelector(`[data-option=${name}]`).placeholder = rule[name] ?? "";
  if (!overview) return;
  // A table cannot be told in words.
  if (tables.rule) showTable($("rule-table"), tables.rule, /^(search|table)/.test(rule.name));
  $("words").textContent = `The rule is ${rule.name}. ${rule.words}`;
  showFindings($("warnings"), findings.filter(({ severity }) => severity !== "note"), "fit");
  if (!figures) return;
  showFigures(figures);
  showLevels(overview);
  showComparison(overview);
}
