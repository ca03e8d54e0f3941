// The page's flow: signing in, the steps, and what follows each button and each edit.
import { ask, call, download, save, signOut } from "./api.js";
import * as data from "./data.js";
import { OF_DESIGN, buildDesign, change, dropSelected, fillOptions, takeOptions } from "./design.js";
import { $, add, button, reporting, say } from "./dom.js";
import { describeSettings, fillFields, take } from "./fields.js";
import { markStale } from "./findings.js";
import * as fits from "./fits.js";
import { listHeld } from "./held.js";
import { buildModel, takeFactors } from "./model.js";
import * as pricing from "./pricing.js";
import { buildPublishing } from "./publish.js";
import { offerFiles } from "./files.js";
import { copyOf, isStale, on, remember, replaceState, state } from "./state.js";
import { clearFigures } from "./tariff.js";
import { buildTeam, listTeam } from "./team.js";
import { buildUnderwriting, listInForce } from "./underwriter.js";

const EXAMPLE = { factors: ["entity_type", "coverage"] };
const GLANCE = 3000; // milliseconds between looks at what others have changed
const step = () => (document.querySelector(`[data-step="${CSS.escape(location.hash.slice(1))}"]`) ? location.hash.slice(1) : "data");
const list = () => listHeld(openHeld, removeHeld);
const LISTS = { team: listTeam, held: list, quote: listInForce };

async function showStep() {
  for (const each of document.querySelectorAll("[data-step]")) each.hidden = each.dataset.step !== step();
  for (const link of $("steps").querySelectorAll("a")) link.ariaCurrent = link.hash === `#${step()}` ? "step" : null;
  showBars();
  document.querySelector("[data-step]:not([hidden]) h2").focus();
  await LISTS[step()]?.();
}

function showBars() {
  const isFor = (id) => $(id).dataset.steps.includes(step());
  $("stale").hidden = !isStale() || !state.uploads.data || Boolean(state.pending) || !isFor("stale");
  $("reviewing").hidden = !state.isReview || !isFor("reviewing");
  $("reviewed-name").textContent = state.labels.current ?? "the tariff in force";
  markStale();
}

async function recheck() {
  showBars();
  await data.check();
  showBars();
}

async function openHeld(id) {
  await fits.open(id);
  await dropLostFiles();
  if (state.fit === id) location.hash = "scale";
}

async function dropLostFiles() {
  const before = Object.keys(state.uploads).length;
  data.keepOnly((await list()).uploads.map(({ id }) => id));
  if (Object.keys(state.uploads).length < before) await recheck();
}

// A file stays while another fit was made from it, or while it is chosen for the next.
async function removeHeld(kind, { id, name, uploads = [] }) {
  if (!confirm(`Delete ${kind === "fits" ? "the fit of " : ""}${name || "unnamed data"}${kind === "fits" ? ", with its data and your work on it" : ""}? This cannot be undone.`)) return;
  if (state.fit === id) fits.startFrom();
  const isChosen = Object.values(state.uploads).some((upload) => uploads.includes(upload.id));
  await call("DELETE", `${kind}/${id}${isChosen ? "?keep_uploads=true" : ""}`).finally(dropLostFiles);
}

async function tryExample() {
  const file = new File([await (await call("GET", "example")).blob()], "example.csv");
  fits.startFrom();
  await data.take("data", file, EXAMPLE);
}

// The published tariff's own settings fill the form, and the next fit is a review of it.
async function nextVersion({ name, version, tariff }) {
  const { model, design } = await ask("POST", "tariff-work", { tariff });
  history.pushState(null, "", "#data"); // A change of the hash would clear what leaving the fit has to say.
  fits.startFrom({ model, base: model, design, isReview: true, labels: { current: `${name}, version ${version}` }, uploads: state.uploads, header: state.header });
  $("publish-name").value = name;
  await showStep();
}

function keepDesigns(design, kept) {
  Object.assign(state, copyOf({ design, kept, rule: design === state.design ? state.rule : null }));
  remember();
  fillFields();
  fillOptions();
  pricing.price();
}

function edited({ target, type }) {
  if (!target.closest(".model, .design") || !target.matches("[name], [data-option], [data-column], #other-options, #interactions")) return;
  if (target.name) take(target);
  if (target.closest(".model")) {
    if (!target.name) takeFactors();
    return type === "change" ? recheck() : showBars();
  }
  if (!target.name || target.name === "method") takeOptions();
  if (type === "change") return pricing.fit || recheck();
  if (target.name === "scale") dropSelected((factor) => factor === "scale");
  pricing.price({ wait: 600 });
}

async function build(about) {
  for (const each of about.functions) {
    add($("functions"), "dt", each.signature);
    add($("functions"), "dd", each.help);
  }
  await describeSettings();
  data.buildData();
  buildModel([...data.OF_DATA, ...OF_DESIGN]);
  buildDesign(about.methods);
  buildTeam(nextVersion);
  buildUnderwriting();
  buildPublishing();
  offerFiles($("downloads"), () => pricing.shown);
  for (const [part, name] of [["report", "report.xlsx"], ["renewals", "renewals.csv"]]) {
    button($("downloads"), part === "report" ? "Report" : "Renewals", async () => save(name, await pricing.fileOf(part))).id = part;
  }
}

// The address says which fit is open. This tab's draft goes on only if it is of the same fit, or of none.
async function resume() {
  const id = /^[0-9a-f]{32}$/.exec(new URLSearchParams(location.search).get("fit"))?.[0] ?? null;
  const isDraft = id === state.fit;
  const { pending } = state;
  if (id) await fits.open(id, { goesOn: isDraft }).catch((error) => (error.status === 404 ? fits.gone(error.message) : Promise.reject(error)));
  else fits.startFrom(isDraft ? { ...state } : {});
  await dropLostFiles();
  if (isDraft && pending && state.pending) await fits.follow(pending);
}

async function start() {
  const held = await ask("GET", "fits").catch((error) => {
    if (error.status === 401) sessionStorage.clear(), replaceState();
    if (error.status !== 401 || $("token").value) throw error;
  });
  if (!held) return $("token").focus();
  await build(await ask("GET", "functions"));
  $("sign-in").hidden = true;
  $("token").value = "";
  $("user").textContent = held.user;
  $("signed-in").hidden = !sessionStorage.getItem("token");
  if (!location.hash && !location.search && !held.fits.length && (await ask("GET", "tariffs")).tariffs.length) history.replaceState(null, "", "#quote");
  $("main").hidden = $("steps").hidden = false;
  reporting(resume)();
  await showStep();
  setInterval(() => document.hidden || Promise.all([fits.keepUp(), LISTS[step()]?.()]).catch(() => {}), GLANCE);
}

const levels = () => Math.min(pricing.shown?.tables.next_levels?.rows.length - 1 || 10, 30);
const ACTIONS = {
  example: tryExample,
  "start-again": () => fits.startFrom(),
  fit: fits.startFit,
  "fit-again": fits.startFit,
  cancel: fits.cancelFit,
  simple: () => change("scale", `simple:${levels()}`),
  search: () => change("scale", `search:${levels()}`),
  pin: () => keepDesigns(state.design, state.design),
  unpin: () => keepDesigns(state.design, null),
  restore: () => keepDesigns(state.kept, state.design),
  unselect: () => (clearFigures(), pricing.price()),
  workbook: () => download("BMS.xlsm", "workbook"),
  "add-in": () => download("BMS.xlam", "add-in"),
  "sign-out": () => signOut(location.pathname),
};
for (const [id, action] of Object.entries(ACTIONS)) $(id).onclick = reporting(action);
$("sign-in").onsubmit = reporting(() => {
  sessionStorage.setItem("token", $("token").value.trim());
  return start();
});
$("main").oninput = $("main").onchange = (event) => Promise.resolve(edited(event)).catch(() => {});
const quietly = (action) => () => Promise.resolve(action()).catch(({ message }) => say(message));
on("check", quietly(recheck));
on("state", showBars);
on("fit", quietly(() => (recheck(), fits.startFit())));
on("started", quietly(() => fits.follow(state.pending)));
on("design", quietly(() => (pricing.fit ? pricing.price() : recheck())));
on("typing", () => pricing.price({ wait: 600 }));
on("portfolio", () => fits.startFrom({ ...(state.isReview || !state.fit ? state : {}), model: state.model, uploads: { data: state.uploads.data }, fitted: null, pending: null, kept: null }));
on("reopen", quietly(() => fits.open(state.fit)));
on("overtaken", quietly(fits.catchUp));
addEventListener("hashchange", reporting(showStep));
reporting(start)();
