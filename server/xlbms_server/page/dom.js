// Building the page. Users' text reaches it only through textContent, never as markup.

export const $ = (id) => document.getElementById(id);

export function add(parent, tag, text, className) {
  const element = parent.appendChild(document.createElement(tag));
  if (text !== undefined) element.textContent = text;
  if (className) element.className = className;
  return element;
}

export function emptied(id) {
  $(id).replaceChildren();
  return $(id);
}

export function folded(parent, title) {
  const details = add(parent, "details");
  add(details, "summary", title);
  return details;
}

// What is out of date can be neither mistaken for an answer nor used.
export function fadeAll(selector, isFaded) {
  for (const each of document.querySelectorAll(selector)) each.inert = each.classList.toggle("faded", isFaded);
}

// A page that is signing out has no elements left.
export function say(message) {
  Object.assign($("error") ?? {}, { textContent: message, hidden: false });
}

// An event handler that shows its failure. A button is not pressed twice at once, and keeps the keyboard's focus.
export const reporting = (action) => async (event) => {
  if (event?.type === "submit") event.preventDefault();
  const button = event?.submitter ?? (event?.type === "click" ? event.currentTarget : null);
  if (button?.ariaBusy === "true") return;
  if (button) button.ariaBusy = "true";
  $("error").hidden = true;
  try {
    await action(event);
  } catch (error) {
    say(error.message);
  } finally {
    if (button) button.ariaBusy = "false";
  }
};

// `format` is in Excel's notation.
export function formatted(value, format = "General") {
  if (value === null || value === undefined) return "n/a";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value !== "number" || format === "General") return String(value);
  if (format.startsWith("[")) return Math.abs(value) >= 0.001 ? value.toFixed(4) : value.toExponential(2);
  if (format.includes("E")) return value.toExponential(3);
  const digits = /\.(0+)/.exec(format)?.[1].length ?? 0;
  const style = format.includes("%") ? "percent" : "decimal";
  const signDisplay = format.startsWith("+") ? "exceptZero" : "auto";
  return value.toLocaleString("en", { style, signDisplay, minimumFractionDigits: digits, maximumFractionDigits: digits });
}

export function button(parent, title, action) {
  return Object.assign(add(parent, "button", title, "quiet"), { type: "button", onclick: reporting(action) });
}

// Each option is a value and its text.
export function offer(select, options) {
  select.replaceChildren();
  for (const [value, text] of options) add(select, "option", text).value = value;
  return select;
}

// An amount to about four figures, whatever the currency.
export const amount = (value) => value?.toLocaleString("en", Math.abs(value) >= 100 ? { maximumFractionDigits: Math.abs(value) >= 1e4 ? 0 : 2 } : { maximumSignificantDigits: 4 }) ?? "n/a";
export const figure = (value) => (value >= 100 ? amount(value) : formatted(value, "0.0000"));

// A typed number as the server takes it. It may be written as this page writes it, as 1,250.5 or 20%, or as 0,5.
export function asNumber(typed) {
  const text = typed.trim();
  const plain = /^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(text) ? text.replaceAll(",", "") : text.replace(/^([+-]?\d*),(\d+ ?%?)$/, "$1.$2");
  return /^[+-]?\d*\.?\d+ ?%$/.test(plain) ? String(Number(`${parseFloat(plain)}e-2`)) : plain;
}

export const today = () => new Date().toLocaleDateString("sv");
export const day = (iso) => new Date(`${iso}T12:00`).toLocaleDateString([], { dateStyle: "medium" });
export const when = (seconds) => (seconds ? new Date(seconds * 1000).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }) : "");

// Each tile is a figure and what it is.
export function tiles(parent, shown) {
  for (const [figure, title] of shown) {
    const tile = add(parent, "div", undefined, "tile");
    add(tile, "strong", figure);
    add(tile, "small", title);
  }
}

// A cell is a text or an element. The first `texts` columns are set to the left.
export function grid(parent, header, rows, texts = 1) {
  const table = add(parent, "table");
  const top = add(table, "tr");
  header.forEach((title, j) => (add(top, "th", title, j < texts && "text").scope = "col"));
  for (const row of rows) {
    const line = add(table, "tr");
    row.forEach((cell, j) => add(line, "td", undefined, j < texts && "text").append(cell));
  }
  return table;
}

// The rows of one of a result's tables, as objects.
export const records = ({ rows: [header, ...rows] }) => rows.map((row) => Object.fromEntries(header.map((name, j) => [name, row[j]])));

export function showTable(parent, { title, note, formats, shown: [header, ...rows] }, isOpen = false) {
  const details = Object.assign(folded(parent, title), { open: isOpen });
  const cells = rows.map((row) => row.map((cell, j) => formatted(cell, formats[j])));
  grid(add(details, "div", undefined, "pane"), header, cells);
  add(details, "p", note, "note");
}
