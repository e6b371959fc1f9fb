// The chart of where, over time, exercise pays.

import { fixed, short } from "./format.js";
import { colour, draw, write } from "./plot.js";

/** Points this many times further apart than the ones beside them have a time of no exercise between. */
const GAP = 3.5;
/** Up to this many ex-dates have room for their prices. */
const LABELLED = 6;

/**
 * Parts the boundary into stretches of time in which exercise can pay. A lone point is an ex-date.
 * @param {CriticalPrice} critical
 */
function stretches({ boundary, ex_dates: exDates, expiry_years: expiry }) {
  const exTimes = exDates.map((date) => date.time);
  const onlyExDates = boundary.every(({ time }) => exTimes.includes(time) || time === expiry);
  const step = (/** @type {number} */ index) => (boundary[index]?.time - boundary[index - 1]?.time) || 0;
  /** @type {BoundaryPoint[][]} */
  const parts = [];
  for (const [index, point] of boundary.entries()) {
    const before = boundary[index - 1];
    const jumps = !before || onlyExDates || exTimes.some((time) => before.time < time && time <= point.time)
      || step(index) > GAP * Math.max(step(index - 1), step(index + 1), expiry / 100);
    if (jumps) parts.push([]);
    parts.at(-1)?.push(point);
  }
  return parts;
}

/** @param {import("uplot")} plot @param {BoundaryPoint[][]} parts @param {[number, number]} range */
function paintRegion(plot, parts, [bottom, top]) {
  const { ctx } = plot;
  const margin = top - bottom;
  const at = (/** @type {number} */ time, /** @type {number} */ price) =>
    `${plot.valToPos(time, "x", true)} ${plot.valToPos(Math.min(Math.max(price, bottom - margin), top + margin), "y", true)}`;
  Object.assign(ctx, { strokeStyle: colour("exercise"), fillStyle: colour("exercise-fill"), lineJoin: "round" });
  for (const part of parts) {
    const lower = part.map((point) => at(point.time, point.lower ?? -Infinity));
    const upper = part.map((point) => at(point.time, point.upper ?? Infinity));
    const outline = new Path2D(`M${[...lower, ...[...upper].reverse()].join("L")}Z`);
    ctx.lineWidth = (part.length === 1 ? 5 : 2) * devicePixelRatio;
    ctx.fill(outline);
    ctx.stroke(part.length === 1 ? outline : new Path2D(`M${lower.join("L")}M${upper.join("L")}`));
    const { time, lower: from, error } = part[0];
    if (part.length > 1 || !from || parts.length > LABELLED) continue;
    ctx.save();
    Object.assign(ctx, { fillStyle: colour("exercise"), textAlign: time > Number(plot.scales.x.max) * 0.95 ? "right" : "center" });
    write(ctx, fixed(from, 2, error), plot.valToPos(time, "x", true), plot.valToPos(from, "y", true) + 6 * devicePixelRatio);
    ctx.restore();
  }
}

/** @param {Report} report */
export function drawRegion({ request: { spot, strike }, priced, critical }) {
  const boundary = critical?.boundary ?? [];
  const exDates = critical?.ex_dates ?? [];
  // A boundary runs off to zero or infinity near some dates, which must not flatten the rest.
  const ends = boundary.flatMap(({ lower, upper }) => [lower ?? 0, upper ?? 0]).filter((end) => end > strike / 2.5 && end < strike * 2.5);
  const [low, high] = [Math.min(spot, strike, ...ends), Math.max(spot, strike, ...ends)];
  const margin = Math.max(0.45 * (high - low), 0.05 * high);
  /** @type {[number, number]} */
  const yRange = [Math.max(0, low - margin), high + margin];
  /** @type {BoundaryPoint[]} */
  const points = boundary.length ? boundary : [{ time: 0, lower: null, upper: null }];
  const errors = points.map((point) => point.error);
  const sides = /** @type {const} */ ([["Exercise above", "lower"], ["Exercise below", "upper"]]);
  const first = critical?.critical_price;
  const none = critical ? "Early exercise never pays" : "This method gives no boundary";
  draw("region-chart", {
    description: boundary.length ? `The share prices at which exercise pays, over time. The first critical price is ${fixed(first, 2, critical?.error_estimates?.critical_price)}.` : none,
    axis: "Years",
    xs: points.map((point) => point.time),
    lines: sides
      .map(([label, side]) => ({ label, colour: "exercise", hidden: true, values: points.map((point) => point[side]), errors }))
      .filter((line) => line.values.some((end) => end !== null)),
    rules: [
      ...exDates.map((date, index) => ({ x: date.time, colour: "second", label: index ? "" : `ex-date${exDates.length > 1 ? "s" : ""}` })),
      { y: spot, colour: "accent", label: `spot ${short(spot)}${boundary.length ? "" : `. ${none}`}` },
    ],
    xRange: [0, priced.expiry_years || 1],
    yRange,
    paint: (plot) => paintRegion(plot, critical ? stretches(critical) : [], yRange),
  });
}
