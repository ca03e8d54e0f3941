// Starting, following and opening fits. The address names the open fit, which stays on show until another is done.
import { ask, call, download, look, send } from "./api.js";
import * as data from "./data.js";
import { dropSelected, fillOptions, withoutSelection } from "./design.js";
import { $, say } from "./dom.js";
import { fillFields } from "./fields.js";
import { asFinding } from "./findings.js";
import { stateOf } from "./held.js";
import * as pricing from "./pricing.js";
import { canonical, copyOf, isEdited, isStale, isStored, remember, replaceState, source, state, tell, work } from "./state.js";

const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
// `opening` counts the requests to open a fit, of which only the last is shown. `underWay` counts the unfinished ones.
let [opening, underWay] = [0, 0];
const LEFT_BEHIND = "Your last change of design had not been stored yet, and may be lost.";

// Show the state as it now stands, with this fit open or with none.
function showState(status = null, overview = null, said = "") {
  state.fit = status?.id ?? null;
  remember();
  $("running").hidden = !state.pending;
  history.replaceState(null, "", `${location.pathname}${state.fit ? `?fit=${state.fit}` : ""}${location.hash}`);
  fillFields();
  fillOptions();
  pricing.useFit(status, overview, said);
  if (status) pricing.price({ isAsShown: Boolean(overview) });
  tell("check");
}

// Leave the open fit, whose work stays on the server, and go on from these members of the state.
export function startFrom(members = {}) {
  opening++;
  if (isEdited()) say(LEFT_BEHIND);
  replaceState(members);
  showState();
}

function setPending(pending) {
  state.pending = pending;
  $("running").hidden = !pending;
  $("stage").textContent = "";
  $("progress").value = 0;
  remember();
  tell("state");
}

// The fit's status once it is done, or nothing if it is no longer awaited.
async function finished(id) {
  for (let silence = 0; state.pending?.id === id; await pause(0.5)) {
    // A server that restarts takes the fit up again, so a short silence is not the end.
    const status = await ask("GET", `fits/${id}?brief=true`).catch((error) => {
      if (state.pending?.id === id && (error.status < 500 || ++silence > 240)) throw error;
    });
    if (!status || state.pending?.id !== id) continue;
    silence = 0;
    if (status.state === "done") return status;
    if (status.state === "cancelled") return setPending(null);
    if (status.state === "failed") throw new Error(`The fit failed. ${asFinding(status.message).message}`);
    $("progress").value = status.progress;
    $("stage").textContent = `${status.name}: ${stateOf(status)}. ${status.message}`;
  }
}

// `pending` has the fit's id. If this tab started it, it has the `source` and the `design` too.
export async function follow(pending) {
  setPending(pending);
  const status = await finished(pending.id).catch((error) => {
    setPending(null);
    throw error;
  });
  if (!status) return;
  if (!pending.source) await open(status.id);
  else await adopt(status, pending);
  if (state.fit === status.id && location.hash === "#model") location.hash = state.isReview ? "evidence" : "scale";
}

// The design goes on to the new fit. Typed figures go with it if the data are the same.
async function adopt(status, pending) {
  const overview = await ask("GET", `fits/${status.id}/overview`);
  if (state.pending?.id !== status.id) return;
  const isSameData = state.fitted?.uploads.data?.id === pending.source.uploads.data.id;
  const isRated = (factor, level) => overview.tariff?.rates.some((rate) => rate.factor === factor && rate.level === level);
  const wasDropped = dropSelected((factor, level) => !isSameData || !isRated(factor, level));
  state.kept &&= withoutSelection(state.kept);
  opening++;
  state.fitted = pending.source;
  setPending(null);
  const isAsFitted = !state.kept && canonical(state.design) === canonical(pending.design);
  state.seen = { revision: 0, fitted: isAsFitted && canonical(work()) };
  showState(status, isAsFitted ? overview : null, wasDropped ? "Figures that you typed for other data or rates were cleared." : "");
}

async function fetchFit(id) {
  const status = await look(`fits/${id}?brief=true`);
  if (status.state !== "done") return { status };
  const stored = status.keeps ? await look(`fits/${id}/work`) : { revision: 0, work: {} };
  return { status, stored, overview: stored.revision ? null : await look(`fits/${id}/overview`).catch(() => null) };
}

// Where this tab `goesOn` with the fit that it has open, the files and the model that it has chosen since stay as they
// are. So does a design that it has not stored yet, unless another tab has stored one meanwhile.
export async function open(id, { goesOn = false } = {}) {
  const mine = ++opening;
  underWay++;
  const { status, stored, overview } = await fetchFit(id).finally(() => underWay--);
  if (status.state !== "done") return follow({ id });
  if (mine !== opening) return;
  if (!overview && !status.keeps) return setPending(null), download("report.xlsx", `fits/${id}/report`); // all that an earlier release kept
  const { revision, work: { model = {}, uploads = {} } } = stored;
  // What this tab holds, before the server's work replaces it.
  const unstored = !isStored() && copyOf(work());
  const wasEdited = isEdited();
  const before = state.seen;
  const draft = goesOn && isStale() ? { ...source(), header: state.header, pending: state.pending } : {};
  replaceState({ ...stored.work, fitted: { model, uploads }, ...draft });
  state.seen = { revision, text: canonical(work()) };
  const isNewer = goesOn && revision !== before.revision && !before.sent?.includes(state.seen.text);
  const keepsWork = unstored && goesOn && !isNewer;
  const isLost = wasEdited && !keepsWork && canonical(unstored) !== state.seen.text;
  if (keepsWork) replaceState({ ...state, ...unstored, fitted: { model: unstored.model, uploads: unstored.uploads }, ...draft });
  if (isLost && goesOn) say("The fit was changed in another tab first, so your last change was not kept.");
  const remark = isNewer ? "It was changed in another tab." : isLost ? LEFT_BEHIND : "";
  showState({ ...status, expires: stored.expires ?? status.expires }, keepsWork ? null : overview, remark);
}

// Show the work that another tab has stored. A fit that is being opened comes first.
export const catchUp = () => underWay || open(state.fit, { goesOn: true });

// Another tab may have changed the work, and the fit may have gone.
export async function keepUp() {
  const { fit } = pricing;
  if (!fit || !pricing.isIdle()) return;
  const status = await ask("GET", `fits/${fit.id}?brief=true`).catch((error) => (error.status === 404 ? { state: "cancelled", message: error.message } : null));
  if (!status || fit !== pricing.fit || underWay || !pricing.isIdle()) return;
  if (status.state !== "done") gone(status.message);
  else if (status.revision > state.seen.revision) await catchUp();
}

export function gone(reason) {
  startFrom();
  say(`${reason} A tariff that was published from it can be opened under Published.`);
}

export async function startFit() {
  await data.untilRead();
  if (!state.uploads.data) throw new Error("Choose a claims history on the Data step first.");
  if (state.pending?.source && canonical(state.pending.source) === canonical(source())) return;
  await cancelFit();
  if (pricing.fit && !isStale()) return void (location.hash = "scale");
  const pending = { source: source(), design: withoutSelection(state.design) };
  const { id } = await send("fits", { ...pending.source.model, ...pending.design }, pending.source.uploads);
  state.pending = { id, ...pending };
  tell("started");
}

export async function cancelFit() {
  const { pending } = state;
  setPending(null);
  if (pending) await call("DELETE", `fits/${pending.id}?keep_uploads=true`).catch(() => {});
}
