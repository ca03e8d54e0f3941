// The design: all that can change with no new fit. Its fields are on the steps Scale and Tariff.
import { ask, asUpload } from "./api.js";
import { $, add, asNumber, reporting } from "./dom.js";
import { described, field, fieldOf, fillFields, put, shownFor } from "./fields.js";
import { state, tell } from "./state.js";

const IN_FORCE = ["current", "max_rate_change", "rate_change", "max_change", "from_scale", "level_map"];
const MORE = ["method", "order", "min_term", "large_load"];
const LOADINGS = ["round", "fixed_expense", "variable_expense", "min_premium"];
export const OF_DESIGN = ["scale", "select", "options", ...IN_FORCE, ...MORE, ...LOADINGS];
const HEADER = ["factor", "level", "relativity"];

const scaleIn = async (file) => (await ask("POST", "scales", { table: await asUpload(file) })).scale;
const rowsIn = async (file) => JSON.stringify((await file.text()).trim().split(/\r?\n/).map((line) => line.split(/[,;\t]/)));
export const optionFields = () => [...document.querySelectorAll("[data-option]")];
export const titleOf = (input) => input.closest("label").firstChild.textContent.trim() || input.closest("label").textContent.trim();

// A file that fills a setting. The setting's field then shows only the file's name.
function fileFor(parent, name, title, read) {
  const input = Object.assign(add(add(parent, "label", title), "input"), { id: `file-${name}`, type: "file" });
  input.onchange = reporting(async () => {
    const [file] = input.files;
    if (!file) return;
    const text = await read(file).finally(() => (input.value = ""));
    state.labels[name] = `from ${file.name}`;
    change(name, text.trim());
  });
}

export function buildDesign(methods) {
  const files = { current: ["Its tariff.json", (file) => file.text()], from_scale: ["The current scale as a table", scaleIn], level_map: ["The level map as a CSV file", rowsIn] };
  for (const name of IN_FORCE) {
    field($("in-force"), name, { help: name !== "current" });
    if (files[name]) fileFor($("in-force"), name, ...files[name]);
  }
  const options = [["", "Follow each level's claims (experience)"], ...Object.entries(methods).map(([name, [title]]) => [name, `${title} (${name})`])];
  for (const name of MORE) field($("more-design"), name, name === "method" ? { options } : {});
  fileFor($("more-design"), "scale", "Your own table as the rule, headed level, 0, 1, 2+", scaleIn);
  for (const name of LOADINGS) field($("loadings"), name);
}

// The setting `options` is spread over several fields. What none of them holds goes to the last.
export function fillOptions() {
  const parts = (state.design.options ?? "").split(/[;\n]|,(?=\s*[a-z])/i).map((part) => part.trim()).filter(Boolean);
  const given = new Map(parts.map((part) => part.split("=").map((each) => each.trim())).map(([name, value = "yes"]) => [name.toLowerCase(), value]));
  for (const input of optionFields()) {
    const value = given.get(input.dataset.option);
    if (input.type === "checkbox") input.checked = value === undefined ? input.defaultChecked : !/^(no|false|0)$/i.test(value);
    else input.value = value ?? "";
  }
  $("other-options").value = parts.filter((part) => !optionFields().some(({ dataset }) => dataset.option === part.split("=")[0].trim().toLowerCase())).join("; ");
  settleMonotone();
}

// A scale's own premiums take no constraint, and a smallest step makes this one anyway.
function settleMonotone() {
  document.querySelector("[data-option=monotone]").disabled = state.design.method === "own" || Boolean(document.querySelector("[data-option=min_step]").value.trim());
}

export function takeOptions() {
  settleMonotone();
  const parts = optionFields().flatMap(({ dataset: { option }, type, value, checked, defaultChecked, disabled, inputMode }) => {
    if (type === "checkbox") return checked === defaultChecked || disabled ? [] : [`${option}=${checked ? "yes" : "no"}`];
    return value.trim() ? [`${option}=${inputMode ? asNumber(value) : value.trim()}`] : [];
  });
  put(state.design, "options", [...parts, $("other-options").value.trim()].filter(Boolean).join("; "));
}

export const selection = (design = state.design) => design.select?.slice(1) ?? [];

// Returns whether any figure was dropped.
export function dropSelected(isDropped) {
  const [before, left] = [selection(), selection().filter(([factor, level]) => !isDropped(factor, String(level)))];
  put(state.design, "select", left.length ? [HEADER, ...left] : null);
  return left.length < before.length;
}

export function select(rate, figure) {
  dropSelected((factor, level) => factor === rate.factor && level === rate.level);
  if (figure) put(state.design, "select", [HEADER, ...selection(), [rate.factor, rate.level, figure]]);
}

export function change(name, value) {
  put(state.design, name, value);
  if (name === "scale") dropSelected((factor) => factor === "scale");
  fillFields();
  tell("design");
}

// A selection is made on a fit's own rates, so a new fit starts without it.
export function withoutSelection({ select, ...settings }) {
  return settings;
}

// For each setting in which they differ: its title, and what each design has.
export function differences(one, other) {
  const shown = (design, name) => (name === "select" ? selection(design).map((row) => row.join(" ")).join("; ") : shownFor(name, design[name])) || "default";
  return OF_DESIGN.filter((name) => JSON.stringify(one[name]) !== JSON.stringify(other[name])).map((name) => [described[name].title, shown(one, name), shown(other, name)]);
}

export const inputFor = (name) => (name === "options" ? $("other-options") : (fieldOf(name) ?? optionFields().find(({ dataset }) => dataset.option === name)));
