// A published tariff against the chosen claims history, and the next tariff that follows from it.
import { ask, download, save } from "./api.js";
import { send, signature } from "./data.js";
import { $, add, button, emptied, formatted, grid } from "./dom.js";

async function finished(id, line) {
  for (;;) {
    const { state, message } = await ask("GET", `fits/${id}?brief=true`);
    if (state === "done") return;
    if (!["queued", "running"].includes(state)) throw new Error(message);
    line.textContent = `${message}...`;
    await new Promise((resolve) => setTimeout(resolve, 500));
  }
}

function showTable(pane, { title, formats, shown: [header, ...rows] }) {
  add(pane, "h4", title);
  const cells = rows.map((row) => row.map((value, n) => (typeof value === "number" ? formatted(value, formats[n]) : (value ?? ""))));
  grid(add(pane, "div", undefined, "pane"), header, cells, 2);
}

export async function review(tariff) {
  if (!signature()) throw new Error("Choose a claims history on the Data step first.");
  const [limits, press] = [{ max_rate_change: $("review-limit").value, rate_change: $("review-change").value }, $("review").querySelector("button")];
  const line = add(emptied("reviewed"), "p", "Starting...", "note");
  press.disabled = true;
  try {
    const { id } = await send("fits", limits, { review: tariff, keep: false });
    await finished(id, line);
    const overview = await ask("GET", `fits/${id}/overview`);
    if (!line.isConnected) return; // another version is on show by now
    const pane = emptied("reviewed");
    for (const { severity, message } of overview.findings) if (severity !== "note") add(pane, "p", message, `finding ${severity}`);
    for (const sentence of overview.summary) add(pane, "p", sentence);
    const files = add(pane, "p", undefined, "buttons");
    button(files, "Report", () => download("review.xlsx", `fits/${id}/report`));
    if (overview.tariff) button(files, "Next tariff", () => save("tariff.json", new Blob([JSON.stringify(overview.tariff)])));
    for (const table of [overview.tables.monitor, overview.tables.moves]) if (table) showTable(pane, table);
  } finally {
    line.remove();
    press.disabled = false;
  }
}
