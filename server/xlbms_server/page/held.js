// The list of what the server holds for this user.
import { ask } from "./api.js";
import { $, add, emptied, formatted, grid, reporting, when } from "./dom.js";

let turn = 0;

export const stateOf = ({ state, place, progress }) =>
  state === "queued" ? `waiting, number ${place ?? 1} in the queue` : state === "running" ? `running, ${formatted(progress, "0%")}` : state;

function button(title, name, key, action) {
  const element = Object.assign(document.createElement("button"), { textContent: title, className: "quiet", ariaLabel: `${title} ${name}`, onclick: reporting(action) });
  element.id = `${title}-${key}`;
  return element;
}

// Returns what the server holds.
export async function listHeld(open, remove) {
  const mine = ++turn;
  const held = await ask("GET", "fits");
  if (mine === turn && $("fits").dataset.key !== JSON.stringify(held)) {
    $("fits").dataset.key = JSON.stringify(held);
    $("keep").textContent = formatted(Number(held.keep_hours.toPrecision(3)));
    const focused = $("fits").contains(document.activeElement) && document.activeElement.id;
    const fits = held.fits.map(({ id, name, ...fit }) => [
      name || "Unnamed", when(fit.created), stateOf(fit), fit.keeps || !fit.expires ? (fit.state === "failed" ? "its message" : "data, results and your work") : "results", when(fit.expires),
      button("Open", name, id, () => open(id)), button("Delete", name, id, () => remove("fits", { id, name, ...fit })),
    ]);
    const uploads = held.uploads.map(({ id, name, expires }) => [name, "", "uploaded", "the file", when(expires), "", button("Delete", name, id, () => remove("uploads", { id, name }))]);
    if (fits.length + uploads.length) grid(emptied("fits"), ["Data", "Started", "State", "The server keeps", "Until", "", ""], [...fits, ...uploads]);
    else add(emptied("fits"), "p", "The server holds nothing of yours.", "note");
    if (focused) $(focused)?.focus();
  }
  return held;
}
