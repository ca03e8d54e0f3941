// Step 1: the files, and what is understood of them. Each file is sent once, and checks and fits name its upload.
import { ask, call } from "./api.js";
import { $, add, button, emptied, grid, reporting } from "./dom.js";
import { field, refill } from "./fields.js";
import { asFinding, showFindings } from "./findings.js";
import { ROLES, modelSettings, showFactors } from "./model.js";
import { remember, state, tell } from "./state.js";

const FILES = {
  data: ["Claims history", "CSV, a workbook or Parquet."],
  claims_list: ["Claims list", "Optional: a row for each claim. Caps and claim types need it."],
  holdout: ["Hold-out", "Optional: one later year, on which the premiums are scored."],
};
const READING = ["as_at", "end", "claim_id", "sheet", "encoding", "decimal", "exposure_unit", "level_as", "combine", "mend"];
export const OF_DATA = [...ROLES, ...READING];
const ALSO_READ = ["cap", "claim_type", "counted", "priced", "in_force", "frequency_offset", "severity_offset"];
let [turn, explored, sending] = [0, null, Promise.resolve()];

export function buildData() {
  for (const [role, [title, help]] of Object.entries(FILES)) {
    const label = add($("files"), "label", title);
    const input = Object.assign(add(label, "input"), { id: `file-${role}`, type: "file" });
    input.onchange = reporting(() => input.files[0] && take(role, input.files[0]).finally(() => (input.value = "")));
    add(label, "small", help);
    add($("files"), "p").id = `sent-${role}`;
  }
  for (const name of READING) field($("reading"), name);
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

export function take(role, file) {
  const done = sending.then(async () => {
    const old = state.uploads[role];
    if (file) add(emptied(`sent-${role}`), "span", `Sending ${file.name}...`, "note");
    const sent = file && (await ask("POST", `uploads?name=${encodeURIComponent(file.name)}`, file).finally(showFiles));
    if (sent) state.uploads[role] = { id: sent.id, name: file.name };
    else delete state.uploads[role];
    remember();
    // If this fails, the old upload is still listed under Your fits, and expires.
    if (old) await call("DELETE", `uploads/${old.id}`).catch(() => {});
    tell("check");
  });
  sending = done.catch(() => {});
  return done;
}

// Let go of the files that the server no longer has, since they expired or were deleted.
export function keepOnly(ids) {
  for (const [role, { id }] of Object.entries(state.uploads)) if (!ids.includes(id)) delete state.uploads[role];
  remember();
}

// What a fit would be made from now, or null if no file is chosen.
export const signature = () => (state.uploads.data ? JSON.stringify([state.uploads, modelSettings()]) : null);

// Until a new file has been read, it is not known which choices of columns hold for it.
export async function untilRead() {
  await sending;
  while (state.uploads.data && state.readId !== state.uploads.data.id) await new Promise((resolve) => setTimeout(resolve, 100));
}

export async function send(route, design, more = {}) {
  await sending;
  const ids = new URLSearchParams(Object.entries(state.uploads).map(([role, { id }]) => [role, id]));
  return ask("POST", `${route}?${ids}`, { settings: { ...modelSettings(), ...design }, client: "page", keep: true, pricing: true, ...more });
}

// The lists are rebuilt only for a new header, so that one in use keeps the focus.
function offerColumns({ header, columns }) {
  state.header = header;
  if ($("roles").dataset.header !== JSON.stringify(header)) {
    $("roles").dataset.header = JSON.stringify(header);
    emptied("roles");
    for (const role of ROLES) field($("roles"), role, { options: [["", ""], ...header.map((name) => [name, name]), ["none", "none"]], help: false });
    refill();
  }
  for (const select of $("roles").querySelectorAll("select")) {
    select.options[0].textContent = select.name in columns && !select.value ? `${columns[select.name]} (found)` : "not found";
  }
}

async function explore(isLatest) {
  const settings = modelSettings();
  const key = JSON.stringify([state.uploads, [...OF_DATA, ...ALSO_READ].map((name) => settings[name])]);
  if (key === explored) return;
  const found = await send("columns", {}).catch(() => null);
  if (!isLatest()) return;
  explored = found && key;
  state.candidates = found?.factors.map(({ name }) => name);
  showFactors(found);
  emptied("first-rows");
  if (!found) return;
  add($("first-rows"), "h3", `The first rows of ${state.uploads.data.name}`);
  grid(add($("first-rows"), "div", undefined, "pane"), found.rows[0], found.rows.slice(1));
}

export async function check(design) {
  const mine = ++turn;
  const isLatest = () => mine === turn;
  showFiles();
  $("welcome").hidden = Boolean(state.uploads.data);
  $("to-model").hidden = true;
  emptied("model-findings");
  if (!state.uploads.data) {
    for (const id of ["first-rows", "data-findings"]) emptied(id);
    return showFactors((explored = null));
  }
  add(emptied("data-findings"), "p", "Checking the data...", "note");
  const before = signature();
  await explore(isLatest);
  if (!isLatest()) return;
  const found = await send("checks", design).catch((error) => ({ problems: [error.message] }));
  if (!isLatest()) return;
  if (found.header?.length) offerColumns(found);
  if (signature() !== before) return check(design);
  state.readId = state.uploads.data.id;
  remember();
  const findings = [...found.problems.map(asFinding), ...(found.with_fixes ?? [])];
  for (const note of (emptied("data-findings"), found.notes ?? [])) add($("data-findings"), "p", note);
  showFindings($("data-findings"), findings, "check");
  showFindings($("model-findings"), findings.filter(({ severity }) => severity !== "note"), "check");
  if (found.problems.length && !explored) $("columns").open = true;
  $("to-model").hidden = !explored && Boolean(found.problems.length);
}
