// Warnings and errors, each with buttons for those of its fixes that can work.
import { send } from "./api.js";
import { change, inputFor, titleOf, withoutSelection } from "./design.js";
import { $, add, button } from "./dom.js";
import { described, fillFields, put, reveal, settingsOf } from "./fields.js";
import { canonical, isStale, source, state, tell } from "./state.js";

const PREFIXES = { error: "Error: ", warning: "Warning: ", note: "" };
// The settings that have no field of their own.
const PLACES = { factors: "factors", numeric: "factors", smooth: "factors", select: "rates", claims_list: "files", holdout: "files" };
const tried = new Map();
let trying = Promise.resolve();

const placeOf = (setting) => inputFor(setting) ?? $(PLACES[setting])?.querySelector("input, select");

// Whether the data pass their check with this change. The checks take turns, so that pricing does not wait for them.
function wouldWork(line, { model, uploads }, changed) {
  const settings = { ...model, ...withoutSelection(state.design), ...changed };
  const key = canonical([settings, uploads]);
  const check = async () => {
    if (!tried.has(key) && line.isConnected) await send("checks", settings, uploads).then(({ ok }) => tried.set(key, ok), () => {});
    return tried.get(key);
  };
  return tried.has(key) ? check() : (trying = trying.then(check));
}

async function offerFix(line, { setting, value }, then) {
  const input = placeOf(setting);
  if (!input) return;
  const title = described[setting]?.title ?? (input.dataset.option ? titleOf(input) : "the files");
  if (described[setting]?.type === "boolean") value = "yes";
  if (!value || !input.name || setting === "options") return button(line, `Go to ${title}`, () => reveal(input));
  const isOfModel = settingsOf(input) === state.model;
  const from = then === "fit" ? state.fitted : source();
  if (!from?.uploads.data || (isOfModel ? from.model : state.design)[setting] === value) return;
  if (!(await wouldWork(line, from, { [setting]: value }))) return;
  const refits = isOfModel && then === "fit";
  button(line, `Set ${title} to ${value}${refits ? " and fit again" : ""}`, () => {
    if (!isOfModel) return change(setting, value);
    put(state.model, setting, value);
    fillFields();
    tell(then);
  }).classList.add("fix", refits ? "refits" : "sets");
  markStale();
}

// A button that fits again is for the fit's own data and model, and for one fit at a time.
export function markStale() {
  for (const each of document.querySelectorAll(".refits")) each.hidden = isStale() || Boolean(state.pending);
}

// `then` is what follows a change to the model: "check" or "fit". A line is busy until its buttons are there.
export function showFindings(parent, findings, then) {
  for (const { severity, message, fixes } of findings) {
    const line = Object.assign(add(parent, "p", undefined, `finding ${severity}`), { ariaBusy: "true" });
    add(line, "strong", PREFIXES[severity]);
    line.append(message);
    Promise.all(fixes.map((fix) => offerFix(line, fix, then))).finally(() => (line.ariaBusy = "false"));
  }
}

// An error is plain text. It names fields by their titles, or opens with the name of the setting that cannot be read.
export function asFinding(text) {
  const [opening, option, name] = /^(?:options: (\w+)|(\w+))(?=[: ])/.exec(text) ?? [];
  const own = [option, option && "options", name].find((each) => each && inputFor(each));
  const title = own && (inputFor(own).name ? described[own].title : titleOf(inputFor(own)));
  const message = own ? text.replace(own === "options" ? /^options/ : opening, title) : text;
  const named = new Set([own, ...Object.keys(described).filter((each) => message.includes(`field "${described[each].title}"`))].filter(Boolean));
  const inputs = own ? [inputFor(own)] : [...named].map(inputFor);
  return { severity: "error", message, fixes: [...named].map((setting) => ({ setting, value: "" })), inputs };
}
