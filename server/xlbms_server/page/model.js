// Step 2: the rating factors, each beside its own experience, and the model's settings.
import { chart } from "./charts.js";
import { $, add, emptied, folded, offer } from "./dom.js";
import { described, field, refill, settingsIn } from "./fields.js";
import { state } from "./state.js";

export const ROLES = ["policy", "year", "claims", "amount", "average", "exposure", "level", "premium", "gross_premium"];
const USES = { "": "not used", factors: "a rate for each level", smooth: "a smooth curve", numeric: "a straight line" };
const USUAL = ["trend", "cap"];
const GROUPS = {
  "From reported claims to next year's cost": ["claim_type", "counted", "priced", "development", "inflation", "in_force", "nil_claims", "until"],
  "Factors, and your own GLM": ["base", "bands", "frequency_factors", "severity_factors", "frequency_offset", "severity_offset"],
};
let explored = null;

// `elsewhere` are the settings that other steps have. All that remain are about the fit itself.
export function buildModel(elsewhere) {
  for (const name of USUAL) field($("usual"), name);
  const placed = [...elsewhere, ...Object.keys(USES), ...USUAL, ...Object.values(GROUPS).flat()];
  const others = Object.keys(described).filter((name) => !placed.includes(name));
  for (const [title, names] of Object.entries({ ...GROUPS, "Distributions, priors and sampling": others })) {
    const fields = add(folded($("more"), title), "div", undefined, "fields");
    for (const name of names) field(fields, name, name === "backtest" ? { options: [["", "where the data allow"], ["no", "no"]] } : {});
  }
  $("measure").onchange = drawFactors;
}

// Choices of columns come from the tab's memory, since after a reload their fields take a moment to return.
export function modelSettings() {
  const found = settingsIn("model");
  for (const role of ROLES) {
    delete found[role];
    if (["none", ...state.header].includes(state.values[role])) found[role] = state.values[role];
  }
  for (const name of state.candidates ?? state.header) {
    const use = state.values[`column ${name}`];
    if (use) (found[use] ??= []).push(name);
  }
  return found;
}

function drawFactors() {
  const { value, selectedOptions } = $("measure");
  explored.factors.forEach(({ name, groups }, n) => {
    const card = $("factors").children[n];
    card.querySelector("figure")?.remove();
    const bars = [{ name: selectedOptions[0].text, kind: "bar", values: groups.map((group) => group[value]) }];
    if (groups.length) chart(card, `${bars[0].name} by ${name}`, groups.map(({ group }) => group), bars, { small: true });
  });
}

export function showFactors(found) {
  explored = found;
  emptied("factors");
  $("measure-label").hidden = !found?.has_cost;
  $("factors-lead").textContent = found ? "Choose the columns that rate the risk." : "Choose a claims history on the Data step first, and correct any errors there.";
  if (!found) return;
  if (!found.has_cost) $("measure").value = "frequency";
  for (const { name, suits, distinct } of found.factors) {
    const label = add(add($("factors"), "div", undefined, "card"), "label", `${name} (${distinct.toLocaleString("en")} values)`);
    const uses = Object.entries(USES).map(([use, text]) => [use, use === suits ? `${text} (suggested)` : text]);
    offer(add(label, "select"), uses).dataset.column = name;
  }
  refill();
  drawFactors();
}
