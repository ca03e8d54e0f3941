// What can be done with any tariff, published or not: quote one policy, and download its files.
import { ask, save } from "./api.js";
import { add, amount, button, formatted, offer, records } from "./dom.js";

const FILES = [["json", "tariff.json", "tariff.json"], ["xlsx", "tariff.xlsx", "Workbook with no macros"], ["zip", "rate_tables.zip", "Rate tables (CSV)"]];
const BLANKS = { level: "none: a new policy", next_level: "none: a new policy", "new business": "only if it has no level" };

// `tariff` is a function that gives the tariff at the moment of the click.
export function offerFiles(parent, tariff) {
  for (const [kind, name, title] of FILES) {
    button(parent, title, async () => {
      const { content } = await ask("POST", "tariff-files", { tariff: tariff(), as: kind });
      save(name, new Blob([Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))]));
    });
  }
}

// An answer is shown only if no later question has been asked of this form.
async function latest(form, question) {
  const mine = (form.turn = Symbol());
  form.querySelector("output")?.replaceChildren("...");
  form.querySelector("p")?.replaceChildren();
  const answer = await question.catch((error) => ({ error }));
  return form.turn === mine ? answer : null;
}

async function quote(form, tariff) {
  const inputs = [...form.querySelectorAll("input, select")];
  const found = await latest(form, ask("POST", "quotes", { tariff, data: [inputs.map(({ title }) => title), inputs.map(({ value }) => value)] }));
  if (!found) return;
  const [row] = found.error ? [] : records({ rows: found.cells });
  form.querySelector("output").textContent = row ? amount(row.gross_premium) : "No quote";
  const steps = row && `The gross premium, at level ${row.level}. The risk premium is ${amount(row.base_premium)} x ${formatted(row.relativity, "0.000")} = ${amount(row.premium)}.`;
  Object.assign(form.querySelector("p"), { textContent: row ? [steps, ...found.warnings].join(" ") : found.error.message, className: row ? "note" : "finding error" });
}

export async function showQuote(form, tariff) {
  form.onchange = form.onsubmit = (event) => event.preventDefault();
  const found = await latest(form, ask("POST", "tariff-forms", { tariff }));
  if (!found) return;
  const typed = new Map([...form.querySelectorAll("input, select")].map(({ title, value }) => [title, value]));
  const focused = form.contains(document.activeElement) && document.activeElement.title;
  form.replaceChildren();
  add(form, "h3", "Quote a policy");
  add(form, "output");
  add(form, "p", found.error?.message);
  for (const { column, value, choices } of found.fields ?? []) {
    const label = add(form, "label", column);
    const input = choices ? offer(add(label, "select"), choices.map((each) => [each, each || BLANKS[column]])) : add(label, "input");
    Object.assign(input, { title: column, value: typed.has(column) && (!choices || choices.includes(typed.get(column))) ? typed.get(column) : value });
    if (column === focused) input.focus();
  }
  if (found.error) return;
  form.onchange = form.onsubmit = (event) => (event.preventDefault(), quote(form, tariff));
  await quote(form, tariff);
}
