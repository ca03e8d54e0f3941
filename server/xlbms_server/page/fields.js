// The form's fields, each of which shows one setting of the model or of the design. The server describes the settings,
// so their titles and help are those of Excel and the command line.
import { add, asNumber, offer } from "./dom.js";
import { remember, state } from "./state.js";

const ALL = ".model [name], .design [name]";
export let described = {};

export async function describeSettings() {
  const { paths } = await (await fetch("openapi.json")).json();
  described = paths["/v1/fits"].post.requestBody.content["application/json"].schema.properties.settings.properties;
  described.claims_sheet = { title: "Sheet of the claims list", description: "In a workbook that has the policies on another sheet." };
}

export const fieldOf = (name) => document.querySelector(`:is(.model, .design) [name="${CSS.escape(name)}"]`);
export const settingsOf = (input) => (input.closest(".model") ? state.model : state.design);
const isFromFile = (value) => /^[[{]/.test(value);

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

export function put(settings, name, value) {
  if (value?.length) settings[name] = value;
  else delete settings[name];
  remember();
}

// From a field to its setting.
export function take(input) {
  const [{ name }, text] = [input, input.value.trim()];
  if (isFromFile(settingsOf(input)[name]) && text === shownFor(name, settingsOf(input)[name])) return;
  put(settingsOf(input), name, ["number", "integer"].includes(described[name].type) ? asNumber(text) : text);
}

export const shownFor = (name, value = "") => (isFromFile(value) ? (state.labels[name] ?? "taken from a file") : value);

// From the settings to their fields. A list gains any value that it lacks, so that no setting applies unseen.
export function fillFields() {
  for (const input of document.querySelectorAll(ALL)) {
    const value = shownFor(input.name, settingsOf(input)[input.name]);
    if (input.options && ![...input.options].some((option) => option.value === value)) add(input, "option", value).value = value;
    input.value = value;
  }
}

// Go to a field, wherever it is folded away.
export function reveal(input) {
  location.hash = input.closest("[data-step]").dataset.step;
  for (let details = input; (details = details.parentElement.closest("details")); ) details.open = true;
  setTimeout(() => input.focus(), 50);
}

// These fields are marked as wrong, and no others among those inside `selector`.
export function mark(selector, inputs) {
  for (const input of document.querySelectorAll(`${selector} :is(input, select)`)) input.ariaInvalid = inputs.includes(input) ? "true" : null;
}
