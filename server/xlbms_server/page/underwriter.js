// The underwriter's screen: the tariff in force on a date, one policy's premium, and those of a list.
import { ask, asUpload, look, routeOf, save } from "./api.js";
import { $, add, button, day, emptied, fadeAll, formatted, grid, offer, records, reporting, today } from "./dom.js";
import { fileName, offerFiles } from "./files.js";
import { showQuote } from "./quote.js";

const MOST_ROWS = 200;
const AMOUNTS = ["base_premium", "premium", "gross_premium"];
const money = (value) => formatted(value, "0.00");
// `turn` counts the looks at what is in force, and `edits` the changes that put a list's premiums out of date.
// `hasChosen` says that the user has named a tariff or a date, whose version is not on show yet.
let [shown, turn, listed, edits, hasChosen, looking] = [null, 0, "", 0, false, null];

export function buildUnderwriting() {
  $("cover-starts").value = today();
  $("tariff-name").onchange = $("cover-starts").onchange = reporting(choose);
  $("price-list").onsubmit = reporting(priceList);
  $("price-list").oninput = clearList;
  $("pasted").oninput = () => ($("list-file").value = "");
  $("list-file").onchange = () => ($("pasted").value = "");
  offerFiles($("quote-downloads"), () => shown, ["xlsx", "zip"]);
}

function clearList() {
  edits++;
  return emptied("list-result");
}

function setChosen(value) {
  hasChosen = value;
  fadeAll(".in-force", value);
}

function choose() {
  setChosen(true);
  looking = null;
  return listInForce();
}

function loadingsInWords({ fixed_expense: fixed, variable_expense: variable, min_premium: least }) {
  const parts = [fixed && `a fixed expense of ${money(fixed)} a year`, variable && `${+(100 * variable).toPrecision(10)}% of the premium for expenses and margin`, least && `a minimum premium of ${money(least)} a year`];
  return parts.some(Boolean) ? `The loadings are ${new Intl.ListFormat("en").format(parts.filter(Boolean))}.` : "This tariff has no loadings, so its premiums pay only for the expected claims.";
}

// It is called every few seconds, and does nothing unless the user has chosen or a version has come or gone.
export function listInForce() {
  if (looking) return looking;
  const mine = ++turn;
  return (looking = showInForce(mine).finally(() => mine === turn && (looking = null)));
}

async function showInForce(mine) {
  const { tariffs } = await look("tariffs");
  if (mine !== turn || (!hasChosen && listed === JSON.stringify(tariffs))) return;
  const [before, wanted] = [shown, $("tariff-name").value];
  const names = tariffs.map(({ name }) => name);
  // No other tariff takes the place of one that has gone.
  offer($("tariff-name"), [...new Set([...names, wanted].filter(Boolean))].map((name) => [name, name])).value = wanted || names[0];
  const [name, date] = [$("tariff-name").value, $("cover-starts").value || today()];
  const found = names.includes(name) ? await look(`${routeOf(name)}?on=${date}`).catch((error) => (error.status === 404 ? { error } : Promise.reject(error))) : null;
  if (mine !== turn) return;
  listed = JSON.stringify(tariffs);
  shown = found?.tariff ? found : null;
  const versions = tariffs.find((each) => each.name === name)?.versions ?? [];
  const coming = versions.filter(({ effective }) => effective > date).sort((a, b) => a.effective.localeCompare(b.effective) || b.version - a.version)[0];
  $("in-force-about").textContent = shown
    ? `Version ${shown.version} is in force from ${day(shown.effective)}. It was published by ${shown.author}. ${shown.note} ${coming ? `Version ${coming.version} follows on ${day(coming.effective)}.` : ""}`
    : (found?.error.message ?? (name ? `${name} has been removed.` : "Nobody has published a tariff yet."));
  for (const each of document.querySelectorAll(".in-force")) each.hidden = !shown;
  const wasChosen = hasChosen;
  setChosen(false);
  if (before?.name === shown?.name && before?.version === shown?.version) return;
  const wasRemoved = before && !versions.some(({ version }) => version === before.version);
  $("version-changed").hidden = wasChosen || !before;
  $("version-changed").textContent = `Version ${before?.version} has been ${wasRemoved ? "removed" : "replaced"}.${shown ? ` The premiums are now those of version ${shown.version}.` : ""}`;
  clearList();
  if (!shown) return;
  $("loadings-words").textContent = loadingsInWords(shown.tariff.loadings);
  $("rule-words").textContent = (await showQuote($("one-policy"), shown.tariff)) ?? $("rule-words").textContent;
}

// What a spreadsheet would run as a formula gets an apostrophe before it.
function asCsv(rows) {
  const cell = (value) => (typeof value === "number" ? value : `"${String(value ?? "").replace(/^(?=[=@\t\r]|[+-].*[^\d.])/, "'").replaceAll('"', '""')}"`);
  return new Blob(["\ufeff", rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("")]);
}

async function priceList() {
  await listInForce();
  const [version, result, mine] = [shown, clearList(), edits];
  const file = $("list-file").files[0] ?? ($("pasted").value.trim() && new File([$("pasted").value], "pasted.txt"));
  if (!version) return;
  if (!file) return void add(result, "p", "Paste the policies with their header, or choose a file.", "finding error");
  const settings = Object.fromEntries([...$("list-settings").querySelectorAll("[data-setting]")].filter(({ value }) => value).map(({ dataset, value }) => [dataset.setting, value]));
  const body = { data: await asUpload(file), renew: $("is-history").checked, settings, decimals: 2, client: "page" };
  const found = await ask("POST", `${routeOf(version.name)}/quotes?version=${version.version}`, body).catch((error) => ({ error }));
  if (mine !== edits) return;
  if (found.error) {
    $("list-settings").open ||= /field "|box "/.test(found.error.message);
    return void add(result, "p", found.error.message, "finding error");
  }
  const [header, ...rows] = found.cells;
  const total = records({ rows: found.cells }).reduce((sum, row) => sum + row.gross_premium, 0);
  const line = add(result, "p", `${formatted(rows.length, "0")} ${rows.length === 1 ? "policy pays" : "policies pay"} ${money(total)} in all. `, "lead");
  const named = [[...header, "tariff", "version"], ...rows.map((row) => [...row, version.name, version.version])];
  button(line, "Download the quotes", () => save(fileName(version, "quotes.csv"), asCsv(named)));
  for (const warning of found.warnings) add(result, "p", warning, "finding warning");
  add(result, "p", [...found.notes, ...(rows.length > MOST_ROWS ? [`The first ${MOST_ROWS} are shown.`] : [])].join(" "), "note");
  const text = (value, j) => (value === null ? "" : AMOUNTS.includes(header[j]) ? money(value) : j > 1 ? value.toLocaleString("en", { maximumFractionDigits: 4 }) : String(value));
  grid(add(result, "div", undefined, "pane"), header.map((title) => title.replaceAll("_", " ")), rows.slice(0, MOST_ROWS).map((row) => row.map(text)));
  result.scrollIntoView({ block: "nearest" });
}
