// Step 2: the rating factors, each beside its own experience, and the model's settings.
import { chart } from "./charts.js";
import { $, add, emptied, folded, offer } from "./dom.js";
import { described, field, put } from "./fields.js";
import { state } from "./state.js";

export const ROLES = ["policy", "year", "claims", "amount", "average", "exposure", "level", "premium", "gross_premium"];
const USES = { "": "not used", factors: "a rate for each level", smooth: "a smooth curve", numeric: "a straight line" };
const LISTS = Object.keys(USES).filter(Boolean);
const USUAL = ["trend", "cap"];
const GROUPS = {
  "From reported claims to next year's cost": ["claim_type", "counted", "priced", "development", "inflation", "in_force", "nil_claims", "until"],
  "Bands, base levels and your own GLM": ["base", "bands", "frequency_factors", "severity_factors", "frequency_offset", "severity_offset"],
};
let explored = null;

// `elsewhere` are the settings that other steps have. All that remain are about the fit itself.
export function buildModel(elsewhere) {
  for (const name of USUAL) field($("usual"), name);
  const placed = [...elsewhere, ...LISTS, ...USUAL, ...Object.values(GROUPS).flat()];
  const others = Object.keys(described).filter((name) => !placed.includes(name));
  for (const [title, names] of Object.entries({ ...GROUPS, "Distributions, priors and sampling": others })) {
    const fields = add(folded($("more"), title), "div", undefined, "fields");
    for (const name of names) field(fields, name, name === "backtest" ? { options: [["", "where the data allow"], ["no", "no"]] } : {});
  }
  $("measure").onchange = drawFactors;
}

const cards = () => [...$("factors").querySelectorAll("select")];
const isCrossed = (name) => name.includes(":") && !state.header.includes(name);

export function takeFactors() {
  const crossed = $("interactions").value.split(",").map((name) => name.trim()).filter(Boolean);
  for (const use of LISTS) put(state.model, use, [...cards().filter(({ value }) => value === use).map(({ dataset }) => dataset.column), ...(use === "factors" ? crossed : [])]);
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

// A factor that the model has gets a card too, even if it would not be offered.
export function showFactors(found = explored) {
  explored = found;
  const chosen = LISTS.flatMap((use) => state.model[use] ?? []).filter((name) => !isCrossed(name));
  const all = found ? [...found.factors, ...chosen.filter((name) => !found.factors.some((each) => each.name === name)).map((name) => ({ name }))] : [];
  $("measure-label").hidden = !found?.has_cost;
  $("factors-lead").textContent = found ? "Choose the columns that rate the risk." : "Choose a claims history on the Data step first, and correct any errors there.";
  if ($("factors").dataset.key !== JSON.stringify(all)) {
    emptied("factors").dataset.key = JSON.stringify(all);
    for (const { name, suits, distinct } of all) {
      const label = add(add($("factors"), "div", undefined, "card"), "label", distinct ? `${name} (${distinct.toLocaleString("en")} values)` : name);
      offer(add(label, "select"), Object.entries(USES).map(([use, text]) => [use, use === suits ? `${text} (suggested)` : text])).dataset.column = name;
    }
    if (found && !found.has_cost) $("measure").value = "frequency";
    if (found) drawFactors();
  }
  for (const card of cards()) card.value = LISTS.find((use) => state.model[use]?.includes(card.dataset.column)) ?? "";
  $("interactions").value = (state.model.factors ?? []).filter(isCrossed).join(", ");
  $("interactions").disabled = !found;
}
