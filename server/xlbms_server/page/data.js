// Step 1: the files, and what is understood of them. Each file is sent once, and checks and fits name its upload.
import { ask, call, send } from "./api.js";
import { withoutSelection } from "./design.js";
import { $, add, button, emptied, grid, reporting } from "./dom.js";
import { field, fillFields, mark } from "./fields.js";
import { asFinding, showFindings } from "./findings.js";
import { ROLES, showFactors } from "./model.js";
import { canonical, copyOf, remember, source, state, tell } from "./state.js";

const FILES = {
  data: ["Claims history", "CSV, a workbook or Parquet."],
  claims_list: ["Claims list", "Optional: a row for each claim. Caps and claim types need it."],
  holdout: ["Hold-out", "Optional: one later year, on which the premiums are scored."],
};
const READING = ["as_at", "end", "claim_id", "sheet", "claims_sheet", "encoding", "decimal", "exposure_unit", "level_as", "combine", "mend"];
export const OF_DATA = [...ROLES, ...READING];
const ALSO_READ = ["cap", "claim_type", "counted", "priced", "in_force", "frequency_offset", "severity_offset"];
// `earlier` is the model of the file that has just been replaced.
let [turn, explored, sending, checking, earlier] = [0, null, Promise.resolve(), null, null];

export function buildData() {
  for (const [role, [title, help]] of Object.entries(FILES)) {
    const label = add($("files"), "label", title);
    const input = Object.assign(add(label, "input"), { id: `file-${role}`, type: "file" });
    input.onchange = reporting(() => input.files[0] && take(role, input.files[0]).finally(() => (input.value = "")));
    add(label, "small", help);
    add($("files"), "p").id = `sent-${role}`;
  }
  for (const name of READING) field($("reading"), name);
  offerColumns({ header: state.header, columns: {} });
}

function showFiles() {
  for (const role of Object.keys(FILES)) {
    const [line, upload] = [emptied(`sent-${role}`), state.uploads[role]];
    if (!upload) continue;
    add(line, "strong", upload.name);
    line.append(" ");
    button(line, "Remove", () => take(role, null)).ariaLabel = `Remove ${upload.name}`;
  }
}

// A new claims history starts from the `model` that is given, and from nothing that was set for the last one.
export function take(role, file, model = state.base) {
  const done = sending.then(async () => {
    const old = state.uploads[role];
    if (file) add(emptied(`sent-${role}`), "span", `Sending ${file.name}...`, "note");
    const sent = file && (await ask("POST", `uploads?name=${encodeURIComponent(file.name)}`, file).finally(showFiles));
    if (sent) state.uploads[role] = { id: sent.id, name: file.name };
    else delete state.uploads[role];
    if (sent && role === "data") [earlier, state.model] = [state.model, copyOf(model)];
    remember();
    fillFields();
    // If this fails, the old upload is still listed under Your fits, and expires.
    if (old) await call("DELETE", `uploads/${old.id}?unless_used=true`).catch(() => {});
    tell("check");
  });
  sending = done.catch(() => {});
  return done;
}

// A file with the same columns is a corrected one, and keeps the model but for the way in which the last file was read.
// Any other is another portfolio.
function afterNewFile(header) {
  const [model, isFirst] = [earlier, !state.header.length];
  earlier = null;
  if (canonical(header) !== canonical(state.header)) return isFirst || tell("portfolio");
  const kept = Object.entries(model).filter(([name, value]) => !READING.includes(name) && !(ROLES.includes(name) && value === "none"));
  state.model = { ...Object.fromEntries(kept), ...state.model };
  fillFields();
}

// Let go of the files that the server no longer has, since they expired or were deleted.
export function keepOnly(ids) {
  for (const [role, { id }] of Object.entries(state.uploads)) if (!ids.includes(id)) delete state.uploads[role];
  remember();
}

// Until a new file has been read, it is not known which settings hold for it.
export async function untilRead() {
  await sending;
  while (checking) await checking;
}

// The lists are rebuilt only for a new header, so that one in use keeps the focus.
function offerColumns({ header, columns }) {
  state.header = header;
  if ($("roles").dataset.header !== JSON.stringify(header)) {
    $("roles").dataset.header = JSON.stringify(header);
    emptied("roles");
    for (const role of ROLES) field($("roles"), role, { options: [["", ""], ...header.map((name) => [name, name]), ["none", "none"]], help: false });
    fillFields();
  }
  for (const select of $("roles").querySelectorAll("select")) {
    select.options[0].textContent = select.name in columns && !select.value ? `${columns[select.name]} (found)` : "not found";
  }
}

// The cards stay as they are while the same file is read again, and if that fails.
async function explore(isLatest) {
  const settings = Object.fromEntries(Object.entries(state.model).filter(([name]) => [...OF_DATA, ...ALSO_READ].includes(name)));
  const [key, file] = [canonical([state.uploads, settings]), state.uploads.data.id];
  if (key === explored?.key) return showFactors();
  const found = await send("columns", settings, state.uploads, false).catch(() => null);
  if (!isLatest()) return;
  if (found?.claims_sheet) {
    state.model.claims_sheet = found.claims_sheet;
    fillFields();
    return explore(isLatest);
  }
  if (!found && explored?.file === file) return;
  explored = found && { key, file };
  showFactors(found);
  emptied("first-rows");
  if (!found) return;
  add($("first-rows"), "h3", `The first rows of ${state.uploads.data.name}`);
  grid(add($("first-rows"), "div", undefined, "pane"), found.rows[0], found.rows.slice(1));
}

function showChecking(isChecking) {
  $("checking").style.visibility = isChecking ? "visible" : "hidden";
  for (const id of ["data-findings", "model-findings"]) $(id).inert = $(id).classList.toggle("waiting", isChecking);
}

export function check() {
  const mine = ++turn;
  const done = (checking = checkAs(() => mine === turn).finally(() => done === checking && (checking = null)));
  return done;
}

async function checkAs(isLatest) {
  showFiles();
  $("welcome").hidden = Boolean(state.uploads.data);
  $("checked").hidden = !state.uploads.data;
  showChecking(Boolean(state.uploads.data));
  if (!state.uploads.data) {
    for (const id of ["first-rows", "data-findings", "model-findings"]) emptied(id);
    return showFactors((explored = null));
  }
  await explore(isLatest);
  if (!isLatest()) return;
  const before = canonical([source(), state.design]);
  const design = state.fit && !earlier ? withoutSelection(state.design) : withoutSelection(state.isReview || !state.fit ? state.design : {});
  const found = await send("checks", { ...state.model, ...design }, state.uploads).catch((error) => ({ problems: [error.message] }));
  if (!isLatest()) return;
  if (found.header?.length) {
    if (earlier) afterNewFile(found.header);
    offerColumns(found);
  }
  remember();
  if (canonical([source(), state.design]) !== before) return checkAs(isLatest);
  const problems = found.problems.map(asFinding);
  const findings = [...problems, ...(found.with_fixes ?? [])];
  for (const note of (emptied("data-findings"), found.notes ?? [])) add($("data-findings"), "p", note);
  showFindings($("data-findings"), findings, "check");
  showFindings(emptied("model-findings"), findings.filter(({ severity }) => severity !== "note"), "check");
  mark(".model", problems.flatMap(({ inputs }) => inputs));
  if (problems.length && !explored) $("columns").open = true;
  showChecking(false);
}
