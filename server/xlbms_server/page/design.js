// The design: all that can change with no new fit. Its fields are on the steps Scale and Tariff.
import { ask } from "./api.js";
import { $, add, reporting } from "./dom.js";
import { field, fieldOf, set, settingsIn } from "./fields.js";
import { remember, state, tell } from "./state.js";

const IN_FORCE = ["current", "from_scale", "max_change"];
const MORE = ["method", "options", "min_term", "large_load"];
const LOADINGS = ["round", "fixed_expense", "variable_expense", "min_premium"];
export const OF_DESIGN = ["scale", "select", ...IN_FORCE, ...MORE, ...LOADINGS];

async function scaleIn(file) {
  const bytes = new Uint8Array(await file.slice(0, 1 << 20).arrayBuffer());
  const content = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return (await ask("POST", "scales", { table: { name: file.name, content } })).scale;
}

// A file that fills a setting. The setting's field then shows only the file's name.
function fileFor(parent, name, title, read) {
  const input = Object.assign(add(add(parent, "label", title), "input"), { id: `file-${name}`, type: "file" });
  input.onchange = reporting(async () => {
    const [file] = input.files;
    if (!file) return;
    const shown = `the ${name === "scale" ? "table" : `current ${name === "current" ? "tariff" : "table"}`} in ${file.name}`;
    state.tables[shown] = await read(file).finally(() => (input.value = ""));
    change(name, shown);
  });
}

export function buildDesign(methods) {
  fileFor($("in-force"), "current", "Its tariff.json", (file) => file.text());
  field($("in-force"), "current", { help: false });
  field($("in-force"), "from_scale");
  fileFor($("in-force"), "from_scale", "The current scale as a table", scaleIn);
  field($("in-force"), "max_change");
  const options = [["", "Follow each level's claims (experience)"], ...Object.entries(methods).map(([name, [title]]) => [name, `${title} (${name})`])];
  for (const name of MORE) field($("more-design"), name, name === "method" ? { options } : {});
  fileFor($("more-design"), "scale", "Your own table as the rule, headed level, 0, 1, 2+", scaleIn);
  for (const name of LOADINGS) field($("loadings"), name);
}

// Returns whether any figure was dropped.
export function dropSelected(isDropped) {
  const dropped = Object.keys(state.selection).filter((key) => isDropped(...JSON.parse(key)));
  for (const key of dropped) delete state.selection[key];
  remember();
  return dropped.length > 0;
}

// Figures that were typed for one portfolio mean nothing for another, and nor do relativities under another rule.
export function dropMisplaced({ data, rule }) {
  return dropSelected((factor) => data !== state.selectedOn.data || (factor === "scale" && rule.key !== state.selectedOn.rule));
}

export function change(name, value) {
  set(fieldOf(name), value);
  if (name === "scale") dropSelected((factor) => factor === "scale");
  tell("design");
}

function constraints() {
  return [...document.querySelectorAll("[data-option]")].flatMap(({ dataset: { option }, type, value, checked, defaultChecked, disabled }) => {
    if (type === "checkbox") return checked === defaultChecked || disabled ? [] : [`${option}=${checked ? "yes" : "no"}`];
    return value.trim() ? [`${option}=${value.trim()}`] : [];
  });
}

export function design() {
  // A scale's own premiums take no constraint, and a smallest step makes this one anyway.
  document.querySelector("[data-option=monotone]").disabled = fieldOf("method").value === "own" || Boolean(document.querySelector("[data-option=min_step]").value.trim());
  const { options, ...settings } = settingsIn("design");
  const all = [...constraints(), ...(options ? [options] : [])].join("; ");
  const rows = Object.entries(state.selection).map(([key, figure]) => [...JSON.parse(key), figure]);
  return { ...settings, ...(all && { options: all }), ...(rows.length && { select: [["factor", "level", "relativity"], ...rows] }) };
}

// A selection is made on a fit's own rates, so a new fit starts without it.
export function withoutSelection({ select, ...settings }) {
  return settings;
}
