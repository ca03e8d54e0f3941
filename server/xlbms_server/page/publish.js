// Publishing the tariff on show. It asks first, and names the version's number, so that sending it twice does no harm.
import { ask, routeOf } from "./api.js";
import { $, add, day, emptied, reporting, today } from "./dom.js";
import * as pricing from "./pricing.js";
import { showChanges } from "./team.js";

let publication = null;

async function askFirst() {
  const { tariff, findings } = pricing.shown;
  const [name, note, effective] = [$("publish-name").value.trim(), $("publish-note").value, $("publish-effective").value];
  $("publish-name").ariaInvalid = null;
  const { version, last, cells } = await ask("POST", `${routeOf(name)}/changes`, { tariff, note, effective }).catch((error) => {
    $("publish-name").ariaInvalid = String(/name/.test(error.message));
    throw error;
  });
  const isSame = last && cells.length === 1;
  if (isSame && last.effective === effective && last.note === note) return void ($("published").textContent = `This is version ${last.version} of ${last.name} already.`);
  publication = { name, body: { tariff, note, effective, version } };
  const about = emptied("publish-about");
  add(about, "h3", `Publish ${last?.name ?? name}, version ${version}?`);
  add(about, "p", `Your colleagues will quote with it for cover that starts from ${day(effective)}. A version cannot be changed afterwards.`);
  for (const { severity, message } of findings) if (severity !== "note") add(about, "p", `Warning: ${message}`, "finding warning");
  if (!Object.values(tariff.loadings).some(Boolean)) add(about, "p", "It has no loadings, so its premiums pay only for the expected claims.", "finding warning");
  if (last?.effective > effective) add(about, "p", `Version ${last.version} will still take its place from ${day(last.effective)}.`, "finding warning");
  if (last) showChanges(about, cells, last.version, version);
  else add(about, "p", "No tariff has this name yet.");
  $("publish-error").hidden = true;
  $("publishing").showModal();
}

async function publish() {
  try {
    const { name, version } = await ask("POST", routeOf(publication.name), publication.body);
    $("published").textContent = `Published ${name}, version ${version}.`;
    $("publishing").close();
  } catch ({ message }) {
    Object.assign($("publish-error"), { hidden: false, textContent: message });
  }
}

export function buildPublishing() {
  $("publish-effective").value = today();
  $("publish").onsubmit = reporting(askFirst);
  $("publish-yes").onclick = reporting(publish);
  $("publish-no").onclick = () => $("publishing").close();
}
