// The page's flow. The address names the open fit and the step, and this tab remembers the rest.
import { ask, call, download, save } from "./api.js";
import * as data from "./data.js";
import { OF_DESIGN, buildDesign, change, design, dropSelected, withoutSelection } from "./design.js";
import { $, add, button, reporting } from "./dom.js";
import { describeSettings, keep, refill } from "./fields.js";
import { listHeld, stateOf } from "./held.js";
import { buildModel } from "./model.js";
import * as pricing from "./pricing.js";
import { offerFiles } from "./quote.js";
import { forget, on, remember, state } from "./state.js";
import { buildTeam, listTeam, routeOf } from "./team.js";

const EXAMPLE_FACTORS = ["entity_type", "coverage"];
let [awaited, listing] = [null, 0];
const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
const step = () => (document.querySelector(`[data-step="${CSS.escape(location.hash.slice(1))}"]`) ? location.hash.slice(1) : "data");

async function showStep() {
  for (const each of document.querySelectorAll("[data-step]")) each.hidden = each.dataset.step !== step();
  for (const link of $("steps").children) link.ariaCurrent = link.hash === `#${step()}` ? "step" : null;
  markStale();
  document.querySelector("[data-step]:not([hidden]) h2").focus();
  if (step() === "team") await listTeam();
  if (step() === "held") await list();
}

function markStale() {
  const made = state.made[pricing.fit?.id]?.model;
  $("stale").hidden = !pricing.fit || !data.signature() || made === data.signature() || !$("stale").dataset.steps.includes(step());
}

async function list() {
  const held = await listHeld(open, removeHeld);
  clearTimeout(listing);
  if (held.fits.some(({ expires }) => !expires)) listing = setTimeout(() => list().catch(() => {}), 2000);
  return held;
}

async function recheck() {
  markStale();
  await data.check(withoutSelection(design()));
  markStale();
}

async function refresh() {
  data.keepOnly((await list()).uploads.map(({ id }) => id));
  await recheck();
}

function nameFit(id) {
  awaited = id;
  history.replaceState(null, "", `${location.pathname}${id ? `?fit=${id}` : ""}${location.hash}`);
  $("running").hidden = true;
  pricing.useFit(null);
  markStale();
}

async function removeHeld(kind, id, name) {
  if (!confirm(`Delete ${kind === "fits" ? "the fit of " : ""}${name || "unnamed data"}${kind === "fits" ? ", with its data and results" : ""}? This cannot be undone.`)) return;
  if (awaited === id) nameFit(null);
  await call("DELETE", `${kind}/${id}`).finally(refresh);
}

async function finished(id) {
  for (let silence = 0; awaited === id; await pause(0.5)) {
    // A server that restarts takes the fit up again, so a short silence is not the end.
    const status = await ask("GET", `fits/${id}?brief=true`).catch((error) => {
      if (awaited === id && (error.status < 500 || ++silence > 240)) throw error;
    });
    if (!status || awaited !== id) continue;
    silence = 0;
    if (status.state === "done") return status;
    if (!["queued", "running"].includes(status.state)) throw new Error(status.message);
    $("running").hidden = false;
    $("progress").value = status.progress;
    $("stage").textContent = `${status.name}: ${stateOf(status)}. ${status.message}`;
  }
}

async function open(id, mayMove = true) {
  nameFit(id);
  const status = await finished(id).catch((error) => {
    nameFit(null);
    throw error;
  });
  const overview = status && (await ask("GET", `fits/${id}/overview`).catch(() => null));
  if (!status || awaited !== id) return;
  $("running").hidden = true;
  if (!overview && !status.keeps) return download("report.xlsx", `fits/${id}/report`); // all that an earlier release kept
  if (overview?.data !== state.selectedOn.data) dropSelected(() => true);
  const rates = overview?.tariff?.rates;
  if (rates) dropSelected((factor, level) => factor !== "scale" && !rates.some((rate) => rate.factor === factor && rate.level === level));
  pricing.useFit(status, overview);
  pricing.price({ isAsShown: Boolean(overview) && !state.kept && state.made[id]?.design === JSON.stringify(design()) });
  if (mayMove && ["model", "held"].includes(step())) location.hash = "scale";
  markStale();
}

async function startFit() {
  await data.untilRead();
  if (!data.signature()) throw new Error("Choose a claims history on the Data step first.");
  const [model, settings] = [data.signature(), withoutSelection(design())];
  const { id } = await data.send("fits", settings);
  state.made[id] = { model, design: JSON.stringify(settings) };
  state.kept &&= withoutSelection(state.kept);
  remember();
  reporting(() => open(id))();
}

async function tryExample() {
  const file = new File([await (await call("GET", "example")).blob()], "example.csv");
  await startAgain();
  for (const name of EXAMPLE_FACTORS) state.values[`column ${name}`] = "factors";
  await data.take("data", file);
}

async function startAgain() {
  for (const role of Object.keys(state.uploads)) await data.take(role, null);
  forget();
  refill();
  nameFit(null);
}

async function publish() {
  const body = { tariff: pricing.shown.tariff, note: $("publish-note").value };
  const { name, version } = await ask("POST", routeOf($("publish-name").value.trim()), body);
  $("published").textContent = `Published ${name}, version ${version}.`;
}

function pin(settings) {
  state.kept = settings;
  remember();
  pricing.price();
}

function edited({ target, type }) {
  keep(target);
  if (!target.matches("[name], [data-option], [data-column]")) return;
  if (target.closest(".model")) return type === "change" ? recheck() : markStale();
  if (type === "change") return pricing.fit || recheck();
  if (target.name === "scale") dropSelected((factor) => factor === "scale");
  pricing.price({ wait: 600 });
}

async function start() {
  const about = await ask("GET", "functions").catch((error) => {
    if (error.status !== 401 || sessionStorage.getItem("token")) throw error;
  });
  if (!about) return $("token").focus();
  $("sign-in").hidden = true;
  if (!$("main").hidden) return;
  for (const each of about.functions) {
    add($("functions"), "dt", each.signature);
    add($("functions"), "dd", each.help);
  }
  await describeSettings();
  data.buildData();
  buildModel([...data.OF_DATA, ...OF_DESIGN, "max_rate_change", "rate_change", "level_map", "order"]);
  buildDesign(about.methods);
  buildTeam();
  offerFiles($("downloads"), () => pricing.shown.tariff);
  for (const [part, name] of [["report", "report.xlsx"], ["renewals", "renewals.csv"]]) {
    button($("downloads"), part === "report" ? "Report" : "Renewals", async () => save(name, await pricing.fileOf(part))).id = part;
  }
  refill();
  $("main").hidden = $("steps").hidden = false;
  const id = new URLSearchParams(location.search).get("fit");
  if (/^[0-9a-f]{32}$/.test(id)) reporting(() => open(id, false))();
  else pricing.useFit(null);
  await Promise.all([showStep(), refresh()]);
}

const levels = () => Math.min(pricing.shown?.tables.next_levels?.rows.length - 1 || 10, 30);
const ACTIONS = {
  example: tryExample,
  "start-again": () => confirm("Remove your files from the server, and clear every setting?") && startAgain(),
  fit: startFit,
  "fit-again": startFit,
  cancel: async () => {
    const id = awaited;
    nameFit(null);
    await call("DELETE", `fits/${id}?keep_uploads=true`);
  },
  simple: () => change("scale", `simple:${levels()}`),
  search: () => change("scale", `search:${levels()}`),
  pin: () => pin(design()),
  unpin: () => pin(null),
  unselect: () => (dropSelected(() => true), pricing.price()),
  workbook: () => download("BMS.xlsm", "workbook"),
  "add-in": () => download("BMS.xlam", "add-in"),
};
for (const [id, action] of Object.entries(ACTIONS)) $(id).onclick = reporting(action);
$("sign-in").onsubmit = reporting(() => {
  sessionStorage.setItem("token", $("token").value.trim());
  return start();
});
$("publish").onsubmit = reporting(publish);
$("main").oninput = $("main").onchange = (event) => Promise.resolve(edited(event)).catch(() => {});
on("check", reporting(recheck));
on("fit", reporting(() => (recheck(), startFit())));
on("design", reporting(() => (pricing.fit ? pricing.price() : recheck())));
on("typing", () => pricing.price({ wait: 600 }));
addEventListener("hashchange", reporting(showStep));
reporting(start)();
