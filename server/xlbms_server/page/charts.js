// One chart: named groups along the bottom, and series of lines, bars, points or ranges over them.
import { add } from "./dom.js";

const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#333333"];
const LEFT = 62;

function draw(parent, tag, attributes, text) {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return element;
}

function ticks(values, count) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const rough = (most - least > 1e-3 * Math.abs(most) ? most - least : Math.abs(most) || 1) / count;
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const [low, high] = [Math.floor(least / step + 1e-6), Math.ceil(most / step - 1e-6)];
  return Array.from({ length: Math.max(high - low, 1) + 1 }, (_, n) => (low + n) * step);
}

// A series is {name, kind, values}, and a range has `upper` too. `mark` is a value to rule across, such as 100%.
// `axes` are the titles of the two axes. A `small` chart has no caption.
export function chart(parent, title, groups, series, { percent = false, mark = 0, from = mark, axes = [], small = false } = {}) {
  const [WIDTH, TOP, BOTTOM] = small ? [300, 8, 78] : [560, 28, 220];
  const RIGHT = WIDTH - 6;
  const figure = add(parent, "figure");
  if (!small) add(figure, "figcaption", title);
  const most = small ? 9 : 22;
  const labels = groups.map((group) => (String(group).length > most ? `${String(group).slice(0, most - 1)}…` : String(group)));
  const [width, longest] = [(RIGHT - LEFT) / groups.length, Math.max(...labels.map((label) => label.length))];
  const slanted = longest > 3 && longest * 7.5 > width;
  const height = BOTTOM + (slanted ? 20 + 4.6 * longest : 24) + (axes[0] ? 16 : 0);
  const svg = draw(figure, "svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": title });
  if (axes[0]) draw(svg, "text", { x: (LEFT + RIGHT) / 2, y: height - 4, "text-anchor": "middle" }, axes[0]);
  if (axes[1]) draw(svg, "text", { transform: `translate(11 ${(TOP + BOTTOM) / 2}) rotate(-90)`, "text-anchor": "middle" }, axes[1]);
  const marks = ticks([mark, from, ...series.flatMap((each) => [...each.values, ...(each.upper ?? [])]).filter(Number.isFinite)], small ? 2.5 : 5);
  const x = (n) => LEFT + width * (n + 0.5);
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * (value - marks[0])) / (marks.at(-1) - marks[0]);
  const shown = (value) => value.toLocaleString("en", { style: percent ? "percent" : "decimal", maximumSignificantDigits: 4, notation: Math.abs(value) >= 1e5 ? "compact" : "standard" });
  for (const tick of marks) {
    draw(svg, "line", { x1: LEFT, x2: RIGHT, y1: y(tick), y2: y(tick), stroke: "#e3e3e3" });
    draw(svg, "text", { x: LEFT - 6, y: y(tick) + 4, "text-anchor": "end" }, shown(tick));
  }
  draw(svg, "line", { x1: LEFT, x2: RIGHT, y1: y(mark), y2: y(mark), stroke: "#777" });
  labels.forEach((label, n) => {
    if (n % Math.ceil((slanted ? 18 : 8 * longest + 6) / width)) return;
    const place = `translate(${x(n)} ${BOTTOM + 17})`;
    draw(svg, "text", slanted ? { transform: `${place} rotate(-40)`, "text-anchor": "end" } : { transform: place, "text-anchor": "middle" }, label);
  });
  const bars = series.filter((each) => each.kind === "bar");
  let [key, used] = [LEFT, 0];
  for (const each of series) {
    const colour = each.kind === "range" ? "#c9d3df" : COLOURS[used++];
    const known = each.values.flatMap((value, n) => (Number.isFinite(value) ? [[n, value]] : []));
    const box = (left, size, a, b) => draw(svg, "rect", { x: left, width: size, y: Math.min(y(a), y(b)), height: Math.abs(y(a) - y(b)), fill: colour });
    if (each.kind === "line") draw(svg, "polyline", { points: known.map(([n, value]) => `${x(n)},${y(value)}`).join(" "), fill: "none", stroke: colour, "stroke-width": 2.5 });
    for (const [n, value] of known) {
      const size = (0.7 * width) / bars.length;
      const shape =
        each.kind === "bar" ? box(x(n) - 0.35 * width + size * bars.indexOf(each), size, mark, value)
        : each.kind === "range" ? box(x(n) - Math.min(9, width / 3), Math.min(18, width / 1.5), value, each.upper[n] ?? value)
        : draw(svg, "circle", { cx: x(n), cy: y(value), r: Math.min(4, width / 2), fill: colour });
      draw(shape, "title", {}, `${groups[n]}, ${each.name}: ${shown(value)}`);
    }
    if (series.length === 1) continue;
    draw(svg, "rect", { x: key, y: 6, width: 11, height: 11, fill: colour });
    draw(svg, "text", { x: key + 15, y: 16 }, each.name);
    key += 30 + 7.2 * each.name.length;
  }
}
