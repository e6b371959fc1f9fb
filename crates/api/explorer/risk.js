// A book's vega by expiry, and the histogram of its profit over a list of scenarios.

import { byId, make } from "./dom.js";
import { count, money, short } from "./format.js";
import { colour, draw } from "./plot.js";
import { showFigures, showTable } from "./table.js";

const MOST_BARS = 40;
const WORST_LISTED = 5;

/** @param {VegaBucket[]} buckets */
export function showVega(buckets) {
  const largest = Math.max(...buckets.map((bucket) => Math.abs(bucket.vega_per_point)));
  byId("book-vega").hidden = !(largest > 0);
  const bar = (/** @type {VegaBucket} */ { vega_per_point: vega }) => {
    const [element, width] = [make("div", { class: "bar" }), 50 * Math.abs(vega) / largest];
    Object.assign(element.style, { width: `${width}%`, marginLeft: `${vega < 0 ? 50 - width : 50}%` });
    return element;
  };
  showTable("vega-table", [
    ["Days to expiry", ({ up_to_days: days }) => (days ? `Up to ${days}` : "Longer"), "text"],
    ["Vega", (bucket) => money(bucket.vega_per_point), "result"],
    ["", bar, "bars"],
  ], buckets);
}

/** @param {Sums} sums */
export function drawHistogram({ scenarios = [], var: levels = [] }) {
  const sorted = scenarios.toSorted((a, b) => a.profit - b.profit);
  const [least, most] = [sorted[0].profit, sorted[sorted.length - 1].profit];
  const bars = Math.min(MOST_BARS, Math.ceil(2 * Math.sqrt(sorted.length)));
  const width = Math.max((most - least) / bars, 1e-6 * Math.abs(most), 0.01);
  /** @type {number[]} */
  const counts = Array(bars).fill(0);
  for (const { profit } of sorted) counts[Math.min(bars - 1, Math.floor((profit - least) / width))]++;
  const xs = counts.map((_, index) => least + (index + 0.5) * width);
  const percentage = (/** @type {number} */ level) => `${short(100 * level)}%`;
  draw("histogram-chart", {
    description: `The number of scenarios at each profit, from ${money(least)} to ${money(most)}.`,
    axis: "Profit",
    xs,
    lines: [{ label: "Scenarios", colour: "accent", values: counts, decimals: 0, hidden: true }],
    rules: levels.map(({ level, loss }) => ({ x: -loss, colour: "bad", label: `VaR ${percentage(level)}` })),
    xRange: [least - width, least + (bars + 1) * width],
    yRange: [0, 1.25 * Math.max(...counts)],
    paint: (plot) => {
      Object.assign(plot.ctx, { fillStyle: colour("accent"), globalAlpha: 0.6 });
      for (const [index, x] of xs.entries()) {
        const [left, right] = [x - width / 2, x + width / 2].map((end) => plot.valToPos(end, "x", true));
        const [top, bottom] = [counts[index], 0].map((end) => plot.valToPos(end, "y", true));
        plot.ctx.fillRect(left, top, right - left - 1, bottom - top);
      }
    },
  });
  showFigures("book-var", [["Scenarios", count(sorted.length)], ...levels.flatMap(({ level, loss, shortfall }) => /** @type {[string, string][]} */ (
    [[`Value at risk, ${percentage(level)}`, money(loss)], [`Shortfall, ${percentage(level)}`, money(shortfall)]]))]);
  showTable("book-worst-list", [["The worst", ({ name }) => name, "text wrap"], ["Profit", ({ profit }) => money(profit), "result"]], sorted.slice(0, WORST_LISTED));
}
