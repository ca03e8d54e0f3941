// The form that prices one policy by any tariff, published or not, and shows the working.
import { ask } from "./api.js";
import { add, asNumber, grid, offer } from "./dom.js";

const KINDS = { new: "A new customer", renewal: "A renewal" };
const inputsOf = (form) => [...form.querySelectorAll("[data-asks]")].filter((input) => !input.closest("[hidden]"));

// An answer is shown only if no later question has been asked of this form.
async function latest(form, question) {
  const mine = (form.turn = Symbol());
  const answer = await question.catch((error) => ({ error }));
  return form.turn === mine ? answer : null;
}

function showAnswer(form, premium, text = "", className = "note") {
  const answer = form.querySelector(".answer");
  answer?.replaceChildren();
  if (!answer) return;
  add(answer, "output", premium);
  if (text) add(answer, "p", text, className);
  return answer;
}

async function quote(form, tariff) {
  const kind = form.querySelector(":checked[type=radio]").value;
  for (const part of form.querySelectorAll("[data-kind]")) part.hidden = part.dataset.kind !== kind;
  const inputs = inputsOf(form);
  for (const input of inputs) input.ariaInvalid = null;
  const blank = inputs.find((input) => !input.value.trim() && input.required);
  if (blank) return (form.turn = null), showAnswer(form, "No quote yet", `Give ${blank.title}.`);
  showAnswer(form, "...");
  const policy = Object.fromEntries(inputs.map((input) => [input.dataset.asks, input.options ? input.value : asNumber(input.value)]));
  const found = await latest(form, ask("POST", "workings", { tariff, policy, renewal: kind === "renewal" }));
  if (!found) return;
  if (found.error) {
    let { message } = found.error;
    for (const input of inputs.filter(({ dataset }) => message.startsWith(dataset.asks) || (dataset.asks.includes("_") && message.includes(dataset.asks)))) {
      input.ariaInvalid = "true";
      message = message.replaceAll(input.dataset.asks, input.title);
    }
    return showAnswer(form, "No quote", message, "finding error");
  }
  const answer = showAnswer(form, found.premium, `The premium to charge, at level ${found.level}.`);
  for (const warning of found.warnings) add(answer, "p", warning, "finding warning");
  grid(answer, ["The working", "", "", ""], found.lines, 2).className = "working";
  for (const sentence of found.said) add(answer, "p", sentence);
}

function addFields(parent, fields, typed, isRequired) {
  for (const { column, title, choices, value } of fields) {
    const label = add(parent, "label", title);
    const input = choices ? offer(add(label, "select"), ["", ...choices].map((each) => [each, each])) : add(label, "input");
    const key = `${parent.dataset.kind} ${column}`;
    Object.assign(input, { title, required: isRequired && column !== "large claims", value: typed.has(key) && (!choices || choices.includes(typed.get(key))) ? typed.get(key) : value });
    Object.assign(input.dataset, { asks: column, key });
  }
}

// What was typed stays, where the tariff still asks for it. Returns the rule in words.
export async function showQuote(form, tariff) {
  form.oninput = form.onsubmit = (event) => event.preventDefault();
  showAnswer(form, "...");
  const found = await latest(form, ask("POST", "tariff-forms", { tariff }));
  if (!found) return;
  const typed = new Map([...form.querySelectorAll("[data-asks]")].map(({ dataset, value }) => [dataset.key, value]));
  const [focused, kind] = [form.contains(document.activeElement) && document.activeElement.dataset.key, form.querySelector(":checked[type=radio]")?.value ?? "new"];
  form.replaceChildren();
  if (found.error) return void add(form, "p", found.error.message, "finding error");
  const questions = add(form, "div");
  const choice = add(questions, "p");
  for (const [value, title] of Object.entries(KINDS)) {
    const label = add(choice, "label", undefined, "inline");
    Object.assign(add(label, "input"), { type: "radio", name: "kind", value, checked: value === kind });
    label.append(` ${title}`);
  }
  addFields(add(questions, "div", undefined, "fields"), found.questions.policy, typed, true);
  for (const each of Object.keys(KINDS)) {
    const part = add(questions, "div", undefined, "fields");
    part.dataset.kind = each;
    addFields(part, found.questions[each], typed, each === "renewal");
  }
  add(form, "div", undefined, "answer").ariaLive = "polite";
  [...form.querySelectorAll("[data-asks]")].find(({ dataset }) => dataset.key === focused)?.focus();
  form.noValidate = true;
  form.oninput = form.onsubmit = (event) => (event.preventDefault(), quote(form, tariff));
  quote(form, tariff);
  return found.words;
}
