// The detail behind a priced design: its sentences, its premiums against real claims, and its tables.
import { chart } from "./charts.js";
import { add, emptied, records, showTable } from "./dom.js";
import { showFindings } from "./findings.js";

const MOST_GROUPS = 40;
const LEFT_OUT = ["next_levels", "kept_levels"];
const OF_A_REVIEW = ["monitor", "moves"];
const column = (rows, name) => rows.map((row) => row[name]);

function ratios(parent, title, table, axis) {
  add(parent, "h3", title);
  add(parent, "p", "If the tariff is right, chance keeps a point inside its bar 95% of the time.", "note");
  const [charts, all] = [add(parent, "div", undefined, "pair even"), records(table)];
  for (const by of new Set(column(all, "by"))) {
    const rows = all.filter((row) => row.by === by && row.ratio !== null);
    if (!rows.length || rows.length > MOST_GROUPS) continue;
    const series = [
      { name: "95% range", kind: "range", values: column(rows, "lower"), upper: column(rows, "upper") },
      { name: axis.toLowerCase(), kind: "point", values: column(rows, "ratio") },
    ];
    chart(charts, `By ${by === "scale" ? "level" : by}`, column(rows, "group"), series, { percent: true, mark: 1, axes: [by === "scale" ? "Level" : by, axis] });
  }
}

export function showEvidence({ summary, findings, tables }) {
  const parent = emptied("evidence-parts");
  for (const sentence of summary) add(parent, "p", sentence);
  showFindings(parent, findings.filter(({ severity }) => severity === "note"), "fit");
  for (const table of [tables.backtest_groups, tables.holdout_groups]) if (table) ratios(parent, table.title, table, "Claims over premium");
  if (tables.balance) ratios(parent, tables.balance.title, tables.balance, "Premium over own claims");
  if (tables.switching) {
    const rows = records(tables.switching).filter(({ by }) => by === "size of change");
    const bars = [{ name: "policies", kind: "bar", values: column(rows, "policies") }];
    chart(add(parent, "div", undefined, "pair even"), "Winners and losers", column(rows, "group"), bars, { axes: ["Change of premium", "Policies"] });
  }
  add(parent, "h3", "The tables");
  const ordered = Object.entries(tables).sort(([a], [b]) => OF_A_REVIEW.includes(b) - OF_A_REVIEW.includes(a));
  for (const [name, table] of ordered) if (!LEFT_OUT.includes(name)) showTable(parent, table, OF_A_REVIEW.includes(name));
}
