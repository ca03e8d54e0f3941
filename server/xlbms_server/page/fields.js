// The form's fields. The server describes each setting, so its title and help are those of Excel and the command line.
import { add, offer } from "./dom.js";
import { remember, state } from "./state.js";

const ALL = "main [name], main [data-option], main [data-column]";
export let described = {};

export async function describeSettings() {
  const { paths } = await (await fetch("openapi.json")).json();
  described = paths["/v1/fits"].post.requestBody.content["application/json"].schema.properties.settings.properties;
}

const keyOf = ({ name, dataset }) => name || (dataset.option ? `option ${dataset.option}` : `column ${dataset.column}`);
export const fieldOf = (name) => document.querySelector(`main [name="${CSS.escape(name)}"]`);

// `options` are a list's values and texts, where the description's own will not do.
export function field(parent, name, { options, help = true } = {}) {
  const about = described[name];
  const label = add(parent, "label", about.title);
  if (about.type === "boolean") options ??= [["", "no"], ["yes", "yes"]];
  if (about.enum) options ??= [["", "default"], ...about.enum.map((value) => [value, value])];
  const input = Object.assign(options ? offer(add(label, "select"), options) : add(label, "input"), { name });
  if (help) add(label, "small", about.description);
  else label.title = about.description;
  return input;
}

export function keep(input) {
  if (!input.matches(ALL)) return;
  state.values[keyOf(input)] = input.type === "checkbox" ? input.checked : input.value;
  remember();
}

export function set(input, value) {
  input.value = value;
  keep(input);
}

// Each field takes its remembered value, or else its default.
export function refill() {
  for (const input of document.querySelectorAll(ALL)) {
    const value = state.values[keyOf(input)];
    if (input.type === "checkbox") input.checked = value ?? input.defaultChecked;
    else input.value = value ?? "";
    if (input.selectedIndex < 0) input.selectedIndex = 0;
  }
}

// The settings that are filled in, among the fields inside elements of this class.
export function settingsIn(className) {
  const given = [...document.querySelectorAll(`.${className} [name]`)].map(({ name, value }) => [name, value.trim()]);
  return Object.fromEntries(given.filter(([, value]) => value).map(([name, value]) => [name, Object.hasOwn(state.tables, value) ? state.tables[value] : value]));
}

// Go to a field, wherever it is folded away.
export function reveal(input) {
  location.hash = input.closest("[data-step]").dataset.step;
  for (let details = input; (details = details.parentElement.closest("details")); ) details.open = true;
  setTimeout(() => input.focus(), 50);
}
