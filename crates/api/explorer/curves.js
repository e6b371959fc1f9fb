// The charts that reprice the option: against spot, and against correlation.

import { answered, ask } from "./api.js";
import { byId } from "./dom.js";
import { duration, fixed, short } from "./format.js";
import { draw } from "./plot.js";

/** @param {number} from @param {number} to @param {number} steps */
const evenly = (from, to, steps) => Array.from({ length: steps + 1 }, (_, step) => from + ((to - from) * step) / steps);

/** @param {Row<Priced>[]} rows @param {"price" | "delta"} name */
const column = (rows, name) => rows.map((row) => answered(row)?.[name] ?? null);

/** @param {Row<Priced>[]} rows @param {"price" | "delta"} name */
const withErrors = (rows, name) => ({ values: column(rows, name), errors: rows.map((row) => answered(row)?.error_estimates?.[name]) });

/** Fewer points for the methods that take milliseconds each. */
const steps = (/** @type {Report} */ { priced }) => (/two_factor|menkveld|binomial/.test(priced.method) ? 24 : 96);

/** Spots that reach two standard deviations either way, and S* if it is not far beyond. */
function spots(/** @type {Report} */ report) {
  const { request: { spot, strike, volatility }, priced, critical } = report;
  // Of a curve, the first node.
  const sigma = parseFloat(volatility) / (/^[^@]*%/.test(volatility) ? 100 : 1);
  const reach = Math.exp(Math.min(Math.max(2 * sigma * Math.sqrt(priced.expiry_years) || 0, 0.02), 0.5));
  const star = critical?.critical_price ?? 0;
  const marks = star > strike / 3 && star < strike * 3 ? [spot, star] : [spot];
  const [low, high] = [Math.min(...marks) / reach ** 0.25, Math.max(...marks) * reach ** 0.25];
  const grid = evenly(Math.min(strike / reach, low), Math.max(strike * reach, high), steps(report));
  return [...new Set([...grid, strike, spot])].sort((a, b) => a - b);
}

/** @param {Report} report @param {AbortSignal} signal */
export async function drawAgainstSpot(report, signal) {
  const { request, priced, critical, greeks } = report;
  const xs = spots(report);
  const changes = xs.map((spot) => ({ spot }));
  const [american, european] = await Promise.all([
    ask("delta", { ...request, style: "american", ...(request.style === "european" && { method: undefined, steps: undefined }) }, changes, signal),
    ask("delta", { ...request, style: "european", method: undefined, steps: undefined }, changes, signal),
  ]);
  signal.throwIfAborted();

  const rules = [{ x: request.spot, colour: "muted", label: `spot ${short(request.spot)}` }];
  if (critical?.critical_price) {
    const when = critical.critical_time ? ` in ${duration(critical.critical_time)}` : "";
    rules.push({ x: critical.critical_price, colour: "exercise", label: `S* ${fixed(critical.critical_price, 2, critical.error_estimates?.critical_price)}${when}` });
  }
  const both = (/** @type {"price" | "delta"} */ name) => [
    { label: "American", colour: "accent", ...withErrors(american, name) },
    { label: "European", colour: "second", ...withErrors(european, name), dashed: true },
  ];
  const sign = request.type === "call" ? 1 : -1;
  const intrinsic = xs.map((spot) => Math.max(sign * (spot - request.strike), 0));
  const [held, floor] = both("price").map((line) => line.values);
  const premium = held.map((price, index) => (price === null || floor[index] === null ? null : Math.max(price - floor[index], 0)));
  const shared = { axis: "Spot", xs, rules, rest: xs.indexOf(request.spot) };
  draw("value-chart", {
    ...shared,
    description: `American, European and intrinsic value against spot. Today's price is ${fixed(priced.price, 4, priced.error_estimates?.price)}.`,
    lines: [...both("price"), { label: "Intrinsic", colour: "muted", values: intrinsic, dashed: true }],
  });
  draw("delta-chart", { ...shared, description: `Delta against spot. Today it is ${fixed(greeks?.delta, 4, greeks?.error_estimates?.delta)}.`, lines: both("delta") });
  draw("premium-chart", {
    ...shared,
    description: "The American's value less the European's, against spot.",
    lines: [{ label: "Premium", colour: "accent", values: premium, errors: withErrors(american, "price").errors }],
  });
}

/** @param {Report} report @param {AbortSignal} signal */
export async function drawAgainstCorrelation(report, signal) {
  const { request } = report;
  const model = request.rate_model;
  byId("correlation-chart").parentElement?.toggleAttribute("hidden", !model);
  if (!model) return;
  const xs = [...new Set([...evenly(-1, 1, steps(report) / 2), model.correlation])].sort((a, b) => a - b);
  const changes = xs.map((correlation) => ({ rate_model: { ...model, correlation } }));
  const fixedRates = { rate_model: undefined, method: undefined, steps: undefined };
  const [flat, ...rows] = await ask("price", request, [fixedRates, ...changes], signal);
  const prices = column(rows, "price");
  signal.throwIfAborted();
  draw("correlation-chart", {
    description: `Price against correlation: from ${fixed(prices[0], 2)} at −1 to ${fixed(prices.at(-1), 2)} at 1.`,
    axis: "Correlation",
    rest: xs.indexOf(model.correlation),
    xs,
    lines: [
      { label: "Price", colour: "accent", ...withErrors(rows, "price") },
      { label: "With deterministic rates", colour: "second", ...withErrors(xs.map(() => flat), "price"), dashed: true },
    ],
    rules: [{ x: model.correlation, colour: "muted", label: `ρ ${model.correlation}` }],
  });
}
