// Step 3: the headline figures, the relativities and the warnings of the priced design.
import { chart } from "./charts.js";
import { $, add, amount, emptied, formatted, grid, records, tiles } from "./dom.js";
import { fieldOf } from "./fields.js";
import { showFindings } from "./findings.js";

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
  if (kept) series.push({ name: "kept design", kind: "line", values: values(kept, "relativity") });
  const levels = values(kept?.length > rows.length ? kept : rows, "level");
  chart(emptied("scale-chart"), "Relativity by level", levels, series, { axes: ["Level", "Relativity"] });
  const cells = rows.map((row) => [String(row.level), formatted(row.relativity, "0.000"), formatted(row.policies / figures.policies, "0.0%"), formatted(row.claims, "0")]);
  grid(emptied("levels"), ["Level", "Relativity", "Share of renewals", "Past claims"], cells);
}

function showComparison({ figures, kept, tables }) {
  emptied("comparison");
  if (!kept) return;
  const row = (title, each) => [`${title}: ${each.rule}`, span(each), amount(each.hmse), formatted(each.share_of_possible_gain, "0.0%"), formatted(each.gain_on_glm, "+0.00%")];
  grid($("comparison"), ["Design", "Relativities", "Pricing error (HMSE)", "Share of the possible gain", "Backtest against the GLM"], [row("This design", figures), row("Kept", kept)]);
  const [all] = records(tables.kept);
  const changes = `${formatted(all.lowest, "+0%")} to ${formatted(all.highest, "+0%")}`;
  add($("comparison"), "p", `Against the kept design, ${formatted(all.winners, "0")} policies pay less and ${formatted(all.losers, "0")} more. The changes run from ${changes}. Both pricing errors are for the same tenure mix.`);
}

export function showScale(overview) {
  const { rule, figures, findings } = overview;
  for (const id of ["scale-figures", "scale-chart", "levels", "comparison"]) emptied(id);
  $("words").textContent = `The rule is ${rule.name}. ${rule.words}`;
  fieldOf("scale").placeholder = `${rule.name} (chosen for you)`;
  for (const name of ["entry", "lapse"]) document.querySelector(`[data-option=${name}]`).placeholder = rule[name] ?? "";
  showFindings(emptied("warnings"), findings.filter(({ severity }) => severity !== "note"), "fit");
  if (!figures) return;
  showFigures(figures);
  showLevels(overview);
  showComparison(overview);
}
