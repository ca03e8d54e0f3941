// The team's published tariffs: their versions, what changed between two, a quote and their files.
import { ask } from "./api.js";
import { $, add, button, emptied, formatted, grid, offer, reporting, when } from "./dom.js";
import { offerFiles, showQuote } from "./quote.js";
import { review } from "./review.js";
import { figure } from "./tariff.js";

let [chosen, shown, turn] = [null, null, 0];
export const routeOf = (name) => `tariffs/${encodeURIComponent(name)}`;
const cell = (value) => (typeof value === "number" ? figure(value) : (value ?? "none"));

async function showVersion() {
  const [mine, version, since] = [++turn, $("version").value, $("since").value];
  const found = await ask("GET", `${routeOf(chosen.name)}?version=${version}`);
  const changes = since && (await ask("GET", `${routeOf(chosen.name)}/changes?version=${version}&since=${since}`)).cells.slice(1);
  if (mine !== turn) return;
  shown = found.tariff;
  emptied("reviewed");
  $("version-title").textContent = `${found.name}, version ${found.version}`;
  $("version-about").textContent = `Published by ${found.author} on ${when(found.created)}. ${found.note}`;
  const pane = emptied("version-rates");
  for (const { severity, message } of shown.findings) if (severity === "warning") add(pane, "p", `Warning: ${message}`, "finding warning");
  if (!changes) grid(pane, ["Factor", "Level", "Charged"], shown.rates.map((rate) => [rate.factor, rate.level, figure(rate.selected)]), 2);
  else if (!changes.length) add(pane, "p", `It charges what version ${since} does.`);
  else grid(pane, ["What changed", "Level", `Version ${since}`, `Version ${version}`, "Change"], changes.map(([what, level, old, now, change]) => [what, level, cell(old), cell(now), change === null ? "" : formatted(change, "+0.0%")]), 2);
  $("one-tariff").hidden = false;
  await showQuote($("version-quote"), shown);
}

function choose(tariff) {
  chosen = tariff;
  const numbers = tariff.versions.map(({ version }) => [version, version]).reverse();
  offer($("version"), numbers);
  offer($("since"), [["", "none"], ...numbers]);
  return showVersion();
}

export function buildTeam() {
  $("review").onsubmit = reporting(() => review(shown));
  offerFiles($("version-downloads"), () => shown);
  $("version").onchange = $("since").onchange = reporting(showVersion);
}

export async function listTeam() {
  const { tariffs } = await ask("GET", "tariffs");
  const list = emptied("tariffs");
  if (!tariffs.length) add(list, "p", "Nobody has published a tariff yet. Publish one from the Tariff step.", "note");
  for (const tariff of tariffs) {
    const line = add(list, "p");
    button(line, tariff.name, () => choose(tariff));
    add(line, "small", `Version ${tariff.version}, by ${tariff.author}, ${when(tariff.created)}`);
  }
  const first = tariffs.find(({ name }) => name === chosen?.name) ?? tariffs[0];
  if (first) await choose(first);
  else $("one-tariff").hidden = true;
}
