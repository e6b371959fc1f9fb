// A book's profit against spot, and against spot and volatility together.

import { byId, make } from "./dom.js";
import { money, move } from "./format.js";
import { draw } from "./plot.js";

/** The share of a cell's colour at the largest profit or loss. Any more and its text is hard to read. */
const DEEPEST = 45;

/** @param {Scenario[]} scenarios @param {"spot" | "volatility"} name */
const moves = (scenarios, name) => [...new Set(scenarios.map((scenario) => scenario[name] ?? 0))].sort((a, b) => a - b);

/** @param {Sums} sums */
export function drawScenarios({ scenarios: all = [] }) {
  const scenarios = all.filter(({ days }) => days === all[0].days);
  const [spots, volatilities] = [moves(scenarios, "spot"), moves(scenarios, "volatility")];
  const profits = volatilities.map((volatility) => spots.map((spot) => (
    scenarios.find((scenario) => scenario.spot === spot && scenario.volatility === volatility)?.profit ?? 0)));
  const name = (/** @type {number} */ volatility) => (volatility ? `${move(volatility)} points` : "unchanged");

  const lines = volatilities.flatMap((volatility, index) => {
    if (volatility && index > 0 && index < volatilities.length - 1) return [];
    const colour = volatility > 0 ? "second" : volatility < 0 ? "muted" : "accent";
    return [{ label: `Volatility ${name(volatility)}`, colour, dashed: volatility !== 0, values: profits[index], decimals: 0 }];
  });
  draw("profit-chart", {
    description: "Profit against the move in spot. The table beside it has the figures.",
    axis: "Spot, %",
    xs: spots.map((spot) => 100 * spot),
    lines,
    height: 240,
    rules: [{ y: 0, colour: "muted", label: "" }],
  });

  const largest = Math.max(...profits.flat().map(Math.abs)) || 1;
  const cell = (/** @type {number} */ profit) => {
    const shaded = make("td", {}, money(profit));
    shaded.style.background = `color-mix(in srgb, var(--${profit < 0 ? "bad" : "exercise"}) ${DEEPEST * Math.abs(profit) / largest}%, transparent)`;
    return shaded;
  };
  const head = make("tr", {}, make("th", { scope: "col" }, "Spot"), ...volatilities.map((volatility) => make("th", { scope: "col" }, move(volatility))));
  const rows = spots.map((spot, index) => make("tr", {}, make("th", { scope: "row" }, `${move(spot)}%`), ...profits.map((row) => cell(row[index]))));
  byId("heat-map").replaceChildren(make("table", {}, make("thead", {}, head), make("tbody", {}, ...rows.reverse())));
}
