// Pricing the design on the open fit, one call at a time. Results are faded until they are for the design as it stands,
// and a design is stored with its fit before its results are shown.
import { ask, call, inBackground } from "./api.js";
import { dropSelected } from "./design.js";
import { $, add, button, fadeAll, when } from "./dom.js";
import { showEvidence } from "./evidence.js";
import { mark } from "./fields.js";
import { asFinding, showFindings } from "./findings.js";
import { showScale } from "./scale.js";
import { canonical, isStored, remember, state, tell, work } from "./state.js";
import { showTariff } from "./tariff.js";

// The open fit's status.
export let fit = null;
export let shown = null;
// `wanted` counts the changes of design, and `asked` is the last of them that was sent.
let [wanted, asked, isBusy, running, typing, remark] = [0, 0, false, null, 0, ""];

export const isIdle = () => !isBusy && asked === wanted;

function inStatus(fill) {
  for (const line of document.querySelectorAll(".status")) {
    line.replaceChildren();
    fill(line);
  }
}

function fade(isFaded) {
  fadeAll(".priced", isFaded);
  $("rates").classList.toggle("faded", isFaded);
  $("pin").disabled = isFaded || !fit;
  $("unpin").hidden = $("restore").hidden = !state.kept;
}

function show(overview) {
  shown = overview;
  for (const each of document.querySelectorAll(".priced")) each.hidden = !overview;
  const keeps = !fit || fit.keeps;
  for (const each of document.querySelectorAll("fieldset.design > :not(.priced, h2)")) each.hidden = !keeps;
  showTariff(overview, keeps);
  showScale(overview);
  mark(".design", []);
  fade(false);
  if (!overview) return inStatus((line) => line.append(fit ? "" : "There is no fit yet. Choose the data and the model, and press Fit."));
  showEvidence(overview);
  const kept = keeps ? `Kept until ${when(fit.expires)}, or longer if you use it. ` : "This fit did not keep its data, so its design cannot be changed here.";
  inStatus((line) => line.append(`Data: ${overview.data}. `, kept, remark));
  remark = "";
}

// `overview` is the one that the fit stored, if that is for the design as it stands.
export function useFit(opened, overview = null, said = "") {
  cancel();
  [fit, remark, asked] = [opened, said, ++wanted];
  show(overview);
}

const cancel = () => running && call("DELETE", `calls/${running.id}`).catch(() => {});

// The progress bar and its button stay in place, so that the button can be pressed.
function watching({ id, progress, message }) {
  if (running?.id !== id) {
    inStatus((line) => {
      Object.assign(add(line, "progress"), { max: 1, ariaLabel: "The design's progress" });
      add(line, "span");
      button(line, "Cancel", cancel);
    });
  }
  running = { id };
  if (asked !== wanted && / table/.test(message)) cancel(); // a long search that is no longer wanted
  for (const bar of document.querySelectorAll(".status progress")) [bar.value, bar.nextSibling.textContent] = [progress, ` ${message}...`];
}

function ofDesign(part, watch) {
  const body = { settings: state.design, client: "page", ...(state.kept && { kept: state.kept }) };
  return inBackground(`fits/${fit.id}/tariff?part=${part}`, body, watch);
}

// `part` is report or renewals. A file is handed over only if it is still for the design on show.
export async function fileOf(part) {
  if (!fit.keeps) return (await call("GET", `fits/${fit.id}/report`)).blob();
  const [before, progress] = [wanted, $("download-progress")];
  const reply = await ofDesign(part, ({ message }) => (progress.textContent = `${message}...`)).finally(() => (progress.textContent = ""));
  if (before !== wanted) throw new Error(`The design changed while the ${part} file was being written. Download it again.`);
  return reply.blob();
}

async function store() {
  if (isStored()) return;
  const [own, seen, now] = [fit, state.seen, work()];
  const text = canonical(now);
  seen.sent = [...new Set(seen.sent).add(text)];
  remember();
  const { revision, expires } = await ask("PUT", `fits/${own.id}/work`, { revision: seen.revision, work: now });
  Object.assign(seen, { revision, text, sent: [] });
  own.expires = expires;
  remember();
}

// Returns the overview, or nothing if the design has changed meanwhile.
async function pricedAndStored(isWanted) {
  const found = await (await ofDesign("overview", watching)).json();
  running = null;
  if (!isWanted()) return;
  // Relativities that were typed under one rule mean nothing under another.
  if (state.rule && state.rule !== found.rule.key && dropSelected((factor) => factor === "scale")) {
    remark = "The relativities that you typed for another rule were cleared.";
    return void wanted++;
  }
  await store();
  return found;
}

async function priceLatest() {
  if (isBusy) return;
  isBusy = true;
  while (fit?.keeps && asked !== wanted) {
    const mine = (asked = wanted);
    const found = await pricedAndStored(() => mine === wanted).catch((error) => ({ error }));
    running = null;
    if (mine !== wanted) continue;
    if (!found.error) show(found);
    else if (found.error.status === 409) tell("overtaken");
    else showFailure(found.error);
  }
  isBusy = false;
}

function showFailure({ status, message }) {
  const finding = asFinding(message);
  mark(".design", finding.inputs);
  inStatus((line) => {
    if (status === 404) line.append("This design was not priced.");
    else showFindings(line, [finding], "fit");
    if (status !== 422) button(line, "Price it", () => price());
    else if (!shown && !isStored() && state.seen.revision) button(line, "Go back to the last priced design", () => tell("reopen"));
  });
}

// With `isAsShown` the results stay readable: the call only readies the server for the first change.
export function price({ wait = 0, isAsShown = false } = {}) {
  if (!fit?.keeps) return;
  wanted++;
  remember();
  fade(!isAsShown);
  clearTimeout(typing);
  typing = setTimeout(priceLatest, wait);
}
