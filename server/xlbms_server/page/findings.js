// Warnings, each with buttons that apply its fixes.
import { change } from "./design.js";
import { $, add, button } from "./dom.js";
import { described, fieldOf, reveal, set } from "./fields.js";
import { tell } from "./state.js";

const PREFIXES = { error: "Error: ", warning: "Warning: ", note: "" };
// The settings that have no field of their own.
const PLACES = { factors: "factors", numeric: "factors", smooth: "factors", select: "rates", claims_list: "files" };

function offerFix(parent, { setting, value }, then) {
  const input = fieldOf(setting) ?? $(PLACES[setting])?.querySelector("input, select");
  if (!input) return;
  const title = described[setting]?.title ?? "Claims list";
  if (described[setting]?.type === "boolean") value = "yes";
  if (input.options && ![...input.options].some((option) => option.value === value)) value = "";
  if (!value || !input.name) return button(parent, `Go to ${title}`, () => reveal(input));
  if (input.value === value) return;
  const isOfModel = Boolean(input.closest(".model"));
  button(parent, `Set ${title} to ${value}${isOfModel && then === "fit" ? " and fit again" : ""}`, () => {
    if (!isOfModel) return change(setting, value);
    set(input, value);
    tell(then);
  });
}

// `then` is what follows a change to the model: "check" or "fit".
export function showFindings(parent, findings, then) {
  for (const { severity, message, fixes } of findings) {
    const line = add(parent, "p", undefined, `finding ${severity}`);
    add(line, "strong", PREFIXES[severity]);
    line.append(message);
    for (const fix of fixes) offerFix(line, fix, then);
  }
}

// An error is plain text, which names fields by their titles.
export function asFinding(message) {
  const named = Object.keys(described).filter((name) => message.includes(`field "${described[name].title}"`));
  return { severity: "error", message, fixes: named.map((setting) => ({ setting, value: "" })) };
}
