// Pricing the design on the open fit, one call at a time. Results are faded until they are for the design as it stands.
import { call, inBackground } from "./api.js";
import { design, dropMisplaced } from "./design.js";
import { $, add, button } from "./dom.js";
import { showEvidence } from "./evidence.js";
import { asFinding, showFindings } from "./findings.js";
import { showScale } from "./scale.js";
import { state } from "./state.js";
import { showTariff } from "./tariff.js";

export let fit = null;
export let shown = null;
// `wanted` counts the changes of design, and `asked` is the last of them that was sent.
let [wanted, asked, isBusy, running, typing, wasCleared] = [0, 0, false, null, 0, false];

function inStatus(fill) {
  for (const line of document.querySelectorAll(".status")) {
    line.replaceChildren();
    fill(line);
  }
}

function fade(isFaded) {
  for (const each of document.querySelectorAll(".priced")) each.inert = each.classList.toggle("faded", isFaded);
  $("rates").classList.toggle("faded", isFaded);
  $("pin").disabled = isFaded;
  $("unpin").hidden = !state.kept;
}

function show(overview) {
  shown = overview;
  for (const each of document.querySelectorAll(".priced")) each.hidden = !overview;
  const keeps = !fit || fit.keeps;
  for (const each of document.querySelectorAll("fieldset.design > :not(.priced, h2)")) each.hidden = !keeps;
  showTariff(overview, keeps);
  $("unpin").hidden = !state.kept;
  if (!overview) return inStatus((line) => line.append(fit ? "" : "There is no fit yet. Choose the data and the model, and press Fit."));
  showScale(overview);
  showEvidence(overview);
  fade(false);
  inStatus((line) => line.append(`Data: ${overview.data}. `, keeps ? "" : "This fit did not keep its data, so its design cannot be changed here.", wasCleared ? "Figures that you typed for another rule or portfolio were cleared." : ""));
  wasCleared = false;
}

// `overview` is the one that the fit stored, if it has one.
export function useFit(opened, overview = null) {
  cancel();
  fit = opened;
  wanted++;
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
  const body = { settings: design(), client: "page", ...(state.kept && { kept: state.kept }) };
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

async function priceLatest() {
  if (isBusy) return;
  isBusy = true;
  while (fit?.keeps && asked !== wanted) {
    asked = wanted;
    const found = await ofDesign("overview", watching).then((reply) => reply.json()).catch((error) => ({ error }));
    running = null;
    if (asked !== wanted) continue;
    if (!found.error && dropMisplaced(found)) {
      wasCleared = true;
      wanted++;
    } else if (!found.error) show(found);
    else inStatus((line) => {
      showFindings(line, [asFinding(found.error.status === 404 ? "This design was not priced." : found.error.message)], "fit");
      if (found.error.status !== 422) button(line, "Price it", () => price());
    });
  }
  isBusy = false;
}

// With `isAsShown` the results stay readable: the call only readies the server for the first change.
export function price({ wait = 0, isAsShown = false } = {}) {
  if (!fit?.keeps) return;
  wanted++;
  fade(!isAsShown);
  clearTimeout(typing);
  typing = setTimeout(priceLatest, wait);
}
