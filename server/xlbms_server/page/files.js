// The files of a tariff. Those of a published one carry its name and version.
import { ask, routeOf, save } from "./api.js";
import { button } from "./dom.js";

const FILES = [["json", "tariff", "tariff.json"], ["xlsx", "tariff", "Workbook with no macros"], ["zip", "rate_tables", "Rate tables (CSV)"]];

export const fileName = ({ name, version }, what) => (version ? `${name.replace(/[\\/:*?"<>|]/g, "-")} v${version} ${what}` : what);

// `shown` gives, at the moment of the click, the `tariff` with any `name` and `version`.
export function offerFiles(parent, shown, kinds = FILES.map(([kind]) => kind)) {
  for (const [kind, what, title] of FILES.filter(([each]) => kinds.includes(each))) {
    button(parent, title, async () => {
      const found = shown();
      const asked = found.version ? ask("GET", `${routeOf(found.name)}/file?version=${found.version}&as=${kind}`) : ask("POST", "tariff-files", { tariff: found.tariff, as: kind });
      save(fileName(found, `${what}.${kind}`), new Blob([Uint8Array.from(atob((await asked).content), (letter) => letter.charCodeAt(0))]));
    });
  }
}
