// The team's published tariffs: their versions, what changed between two, their files, and the start of the next.
import { ask, routeOf } from "./api.js";
import { $, add, button, day, emptied, figure, formatted, grid, offer, reporting, when } from "./dom.js";
import { offerFiles } from "./files.js";

let [chosen, shown, turn, listed] = [null, null, 0, ""];
const cell = (value) => (typeof value === "number" ? figure(value) : (value ?? "none"));

// The loadings and the rule come first, since a long list of rates would hide them.
export function showChanges(parent, [, ...changes], old, now) {
  if (!changes.length) return add(parent, "p", `It charges what version ${old} does.`);
  const rank = ([what]) => (["loading", "rule", "entry level", "base rate"].includes(what) ? 0 : 1);
  const rows = changes.toSorted((a, b) => rank(a) - rank(b)).map(([what, level, was, is, change]) => [what, level, cell(was), cell(is), change === null ? "" : formatted(change, "+0.0%")]);
  grid(parent, ["What changes", "Level", `Version ${old}`, `Version ${now}`, "Change"], rows, 2);
}

async function showVersion() {
  const [mine, version, since] = [++turn, $("version").value, $("since").value];
  const found = await ask("GET", `${routeOf(chosen.name)}?version=${version}`);
  const changes = since && (await ask("GET", `${routeOf(chosen.name)}/changes?version=${version}&since=${since}`)).cells;
  if (mine !== turn) return;
  shown = found;
  $("version-title").textContent = `${found.name}, version ${found.version}`;
  $("version-about").textContent = `Published by ${found.author} on ${when(found.created)}, and in force from ${day(found.effective)}. ${found.note}`;
  const pane = emptied("version-rates");
  const { rates, loadings } = found.tariff;
  const charged = [...Object.entries(loadings).map(([name, value]) => ["loading", name.replace("_", " "), figure(value)]), ...rates.map((rate) => [rate.factor, rate.level, figure(rate.selected)])];
  if (changes) showChanges(pane, changes, since, version);
  else grid(pane, ["Factor", "Level", "Charged"], charged, 2);
  $("one-tariff").hidden = false;
}

function choose(tariff) {
  chosen = tariff;
  const numbers = tariff.versions.map(({ version }) => [version, version]).reverse();
  offer($("version"), numbers);
  offer($("since"), [["", "none"], ...numbers]);
  return showVersion();
}

export function buildTeam(nextVersion) {
  $("next-version").onclick = reporting(() => nextVersion(shown));
  offerFiles($("version-downloads"), () => shown);
  $("version").onchange = $("since").onchange = reporting(showVersion);
}

export async function listTeam() {
  const { tariffs } = await ask("GET", "tariffs");
  if (listed === (listed = JSON.stringify(tariffs))) return;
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
