// Calls to the server.
import { $ } from "./dom.js";
import { state } from "./state.js";

const PATIENCE = 60000; // milliseconds

export const routeOf = (name) => `tariffs/${encodeURIComponent(name)}`;

// A fresh page holds nothing of the last user's, whose work is on the server.
export function signOut(address) {
  sessionStorage.clear();
  document.body.replaceChildren();
  addEventListener("pagehide", () => sessionStorage.clear());
  history.replaceState(null, "", address);
  location.reload();
}

export async function call(method, route, body, more = {}) {
  const token = sessionStorage.getItem("token");
  const isFile = body instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const reply = await fetch(`v1/${route}`, { method, headers, body: isFile ? body : body && JSON.stringify(body), ...more }).catch(() => {
    throw new Error(isFile ? `${body.name} could not be sent. Choose it again.` : "The server does not answer. Try again in a moment.");
  });
  if (reply.ok) return reply;
  if (reply.status === 401 && !$("main").hidden) signOut(location.href);
  else if (reply.status === 401) $("sign-in").hidden = false;
  const refusal = await reply.json().catch(() => null);
  throw Object.assign(new Error(refusal?.error?.message ?? `The server answered ${reply.status}.`), { status: reply.status });
}

export const ask = async (...request) => (await call(...request)).json();
// For what the page looks at again and again. One that hung on a dead connection would hold up all the later ones.
export const look = (route) => ask("GET", route, undefined, { signal: AbortSignal.timeout(PATIENCE) });

// A request about these uploads. Unless `mayReview` is false, it is a review if the tariff in force was opened for one.
export function send(route, { claims_sheet, ...settings }, uploads, mayReview = true) {
  const ids = new URLSearchParams(Object.entries(uploads).map(([role, { id }]) => [role, id]));
  const { current, ...others } = settings;
  const about = mayReview && state.isReview && current ? { settings: others, review: JSON.parse(current) } : { settings };
  return ask("POST", `${route}?${ids}`, { ...about, claims_sheet, client: "page", keep: true, pricing: true });
}

// A file as a request's body holds it.
export function asUpload(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve({ name: file.name, content: reader.result.split(",").at(-1) });
    reader.onerror = () => reject(new Error(`${file.name} could not be read. Choose it again.`));
    reader.readAsDataURL(file);
  });
}

// A call that may take long. `watch` hears its id and its progress.
export async function inBackground(route, body, watch) {
  const { id } = await ask("POST", `${route}&background=true`, body);
  for (watch({ id, progress: 0, message: "Working" }); ; ) {
    const reply = await call("GET", `calls/${id}`);
    if (reply.status !== 202) return reply;
    watch({ id, ...(await reply.json()) });
  }
}

export function save(name, blob) {
  const address = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60000);
}

export const download = async (name, route) => save(name, await (await call("GET", route)).blob());
