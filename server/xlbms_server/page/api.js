// Calls to the server.
import { $ } from "./dom.js";

export async function call(method, route, body, more = {}) {
  const token = sessionStorage.getItem("token");
  const isFile = body instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const reply = await fetch(`v1/${route}`, { method, headers, body: isFile ? body : body && JSON.stringify(body), ...more }).catch(() => {
    throw new Error(isFile ? `${body.name} could not be sent. Choose it again.` : "The server does not answer. Try again in a moment.");
  });
  if (reply.ok) return reply;
  if (reply.status === 401) $("sign-in").hidden = false;
  const refusal = await reply.json().catch(() => null);
  throw Object.assign(new Error(refusal?.error?.message ?? `The server answered ${reply.status}.`), { status: reply.status });
}

export const ask = async (...request) => (await call(...request)).json();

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
