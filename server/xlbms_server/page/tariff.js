// Step 4: the rates, with a field for each selected figure, and what the tariff collects.
import { dropSelected, select, selection } from "./design.js";
import { $, add, amount, asNumber, emptied, figure, formatted, grid, records, tiles } from "./dom.js";
import { showQuote } from "./quote.js";
import { state, tell } from "./state.js";

let rule = null;
// A review carries last year's selected figures over. This word in place of a figure lets one go.
const INDICATED = "indicated";
let carried = [];
const keyOf = ({ factor, level }) => JSON.stringify([factor, level]);

function selectionField(rate, keeps) {
  const input = Object.assign(document.createElement("input"), { inputMode: "decimal", ariaLabel: `Your figure for ${rate.factor} ${rate.level}`, disabled: !keeps });
  input.dataset.key = keyOf(rate);
  input.oninput = () => {
    if (rate.factor === "scale") state.rule = rule;
    select(rate, asNumber(input.value) || (state.isReview ? INDICATED : ""));
    tell("typing");
  };
  return input;
}

// The fields stay in place while their rates do, so that typing is not interrupted.
function showRates({ tariff: { rates }, tables, selected = [] }, keeps) {
  carried = state.isReview ? rates.filter((rate) => selected.some(([factor, level]) => factor === rate.factor && level === rate.level)) : [];
  const key = JSON.stringify([rates.map(keyOf), keeps]);
  if ($("rates").dataset.key !== key || !$("rates").firstChild) {
    $("rates").dataset.key = key;
    const rows = rates.map((rate) => [rate.factor, rate.level, "", selectionField(rate, keeps), "", "", ""]);
    grid(emptied("rates"), ["Factor", "Level", "Indicated", "Your figure", "Charged", "Policies", "Premium over claims"], rows, 2);
  }
  const byLevel = records(tables.next_levels).map((row) => ({ ...row, factor: "scale", level: String(row.level) }));
  const evidence = new Map([...byLevel, ...(tables.base_rates ? records(tables.base_rates) : [])].map((row) => [keyOf(row), row]));
  const typed = new Map(selection().map(([factor, level, value]) => [keyOf({ factor, level: String(level) }), value]));
  $("rates").querySelectorAll("input").forEach((input, n) => {
    const [{ cells }, rate] = [input.closest("tr"), rates[n]];
    const { policies, premium_over_claims: ratio } = evidence.get(keyOf(rate)) ?? {};
    if (input !== document.activeElement) input.value = String(typed.get(keyOf(rate)) ?? (carried.includes(rate) ? rate.selected : "")).replace(INDICATED, "");
    [cells[2].textContent, cells[4].textContent] = [figure(rate.indicated), figure(rate.selected)];
    [cells[5].textContent, cells[6].textContent] = [policies ? formatted(policies, "0") : "", ratio ? formatted(ratio, "0%") : ""];
  });
}

export function clearFigures() {
  const released = selection().filter(([, , value]) => state.isReview && value).map(([factor, level]) => ({ factor, level: String(level) }));
  dropSelected(() => true);
  for (const rate of [...released, ...carried]) select(rate, INDICATED);
}

export function showTariff(overview, keeps) {
  for (const id of ["tariff-figures", "tariff-warnings"]) emptied(id);
  $("published").textContent = "";
  $("publish").hidden = $("trial-quote").hidden = $("downloads").hidden = !overview?.tariff;
  $("renewals").hidden = !keeps;
  if (!overview?.tariff) emptied("rates");
  if (!overview) return;
  rule = overview.rule.key;
  const { figures, findings, tariff, year } = overview;
  const count = findings.filter(({ severity }) => severity !== "note").length;
  if (count) {
    const line = add($("tariff-warnings"), "span", tariff ? `This tariff has ${count} warning${count > 1 ? "s" : ""}. ` : "This tariff should not be charged. ", `finding ${tariff ? "warning" : "error"}`);
    add(line, "a", "Read why on the Scale step.").href = "#scale";
  }
  if (!tariff) return;
  tiles($("tariff-figures"), [
    [formatted(figures.policies, "0"), `Policies that renew in ${year}`],
    [amount(figures.expected_claims), "Expected claims"],
    [amount(figures.premium), "Risk premium"],
    [amount(figures.gross_premium), "Gross premium"],
    [formatted(figures.off_balance, "+0.0%"), "Off-balance of your figures, before the base rate is reset"],
  ]);
  showRates(overview, keeps);
  showQuote($("trial-quote"), tariff);
}
