// A chart in the page's colours that follows its box and the theme.

import { byId } from "./dom.js";
import { fixed, short } from "./format.js";

/**
 * @typedef {object} Line
 * @property {string} label
 * @property {string} colour
 * @property {(number | null)[]} values
 * @property {Bound[]} [errors] One for each value, which limits its digits in the legend.
 * @property {number} [decimals] Exactly as many as the legend shows.
 * @property {boolean} [dashed]
 * @property {boolean} [points]
 * @property {boolean} [hidden]
 */

/**
 * @typedef {{ label: string, colour: string, x?: number, y?: number }} Rule A line across the chart.
 * @typedef {object} Chart
 * @property {string} description For a reader who cannot see it.
 * @property {string} axis What `xs` are.
 * @property {number[]} xs
 * @property {Line[]} lines
 * @property {Rule[]} rules
 * @property {number} [rest] The index of the point that the legend shows when the pointer is away.
 * @property {number} [height]
 * @property {[number, number]} [xRange]
 * @property {[number, number]} [yRange]
 * @property {(plot: import("uplot")) => void} [paint] Draws over the rules.
 * @property {(plot: import("uplot"), x: number, y: number) => void} [click] Is given the pixels from the top left of the plot.
 */

const HEIGHT = 225;
const FONT = "11px system-ui, sans-serif";

/** @type {Map<Element, import("uplot")>} */
const plots = new Map();

/** @param {string} name A colour of style.css. */
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

const resizer = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    const plot = plots.get(target);
    // A chart in another view has no width.
    if (target.clientWidth) plot?.setSize({ width: target.clientWidth, height: plot.height });
  }
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const plot of plots.values()) {
    plot.redraw();
    for (const [index, marker] of [...plot.root.querySelectorAll(".u-marker")].entries()) {
      const stroke = plot.series[index].stroke;
      if (index && marker instanceof HTMLElement && typeof stroke === "function") marker.style.borderColor = String(stroke(plot, index));
    }
  }
});

/** @param {import("uplot")} plot @param {Rule[]} rules */
function drawRules(plot, rules) {
  const { ctx, bbox: { left, top, width, height } } = plot;
  const px = devicePixelRatio;
  ctx.lineWidth = px;
  ctx.setLineDash([3 * px, 3 * px]);
  const labelled = rules.flatMap((rule) => (rule.label && rule.x !== undefined ? [rule.x] : []));
  let labelsAbove = 0;
  for (const rule of rules) {
    const x = rule.x === undefined ? undefined : plot.valToPos(rule.x, "x", true);
    const y = plot.valToPos(rule.y ?? 0, "y", true);
    if (x !== undefined && (x < left || x > left + width)) continue;
    ctx.strokeStyle = ctx.fillStyle = colour(rule.colour);
    ctx.stroke(new Path2D(x === undefined ? `M${left} ${y}h${width}` : `M${x} ${top}v${height}`));
    if (!rule.label) continue;
    // A label faces away from the other rule, if it has room there.
    const length = ctx.measureText(rule.label).width + 4 * px;
    const leftward = x !== undefined
      && (x + length > left + width || (labelled.some((other) => other > Number(rule.x)) && x - length > left));
    ctx.textAlign = leftward ? "right" : "left";
    const labelX = (x ?? left) + (ctx.textAlign === "right" ? -4 : 4) * px;
    write(ctx, rule.label, labelX, x === undefined ? y - 13 * px : top + (2 + 13 * labelsAbove++) * px);
  }
}

/**
 * Text with a halo, so that it can be read over lines.
 * @param {CanvasRenderingContext2D} ctx @param {string} text @param {number} x @param {number} y
 */
export function write(ctx, text, x, y) {
  ctx.save();
  ctx.setLineDash([]);
  Object.assign(ctx, { strokeStyle: colour("card"), lineWidth: 3 * devicePixelRatio, lineJoin: "round" });
  ctx.strokeText(text, x, y);
  ctx.fillText(text, x, y);
  ctx.restore();
}

/**
 * The range of an axis. On an almost flat line it must not shrink to the rounding error, where ticks cannot be counted.
 * @type {import("uplot").Range.Function}
 */
function roomy(_, low, high) {
  const least = Math.max(1e-4, 1e-3 * Math.abs(high ?? 0));
  return uPlot.rangeNum(low ?? 0, Math.max(high ?? 0, (low ?? 0) + least), 0.1, true);
}

/** @param {string} id @param {Chart} chart */
export function draw(id, { description, axis, xs, lines, rules, rest = 0, height = HEIGHT, xRange, yRange, paint, click }) {
  const box = byId(id);
  /** @type {import("uplot").Axis} */
  const style = {
    font: FONT,
    stroke: () => colour("muted"),
    grid: { stroke: () => colour("line"), width: 1 },
    ticks: { show: false },
    values: (_, ticks) => ticks.map((tick) => short(tick, 7)),
  };
  /** @type {(values: (number | null)[], show: (value: number, index: number) => string) => import("uplot").Series.Value} */
  const legend = (values, show) => (_plot, _value, _series, index) => {
    const value = values[index ?? rest] ?? null;
    return value === null ? "–" : show(value, index ?? rest);
  };
  /** @type {import("uplot").Options} */
  const options = {
    width: box.clientWidth,
    height,
    pxAlign: false,
    legend: { markers: { width: 2, dash: (_, index) => (lines[index - 1]?.dashed ? "dashed" : "solid") } },
    padding: [8, 12, 0, 0],
    cursor: { y: false, drag: { x: false, y: false } },
    scales: { x: { time: false, range: xRange }, y: { range: yRange ?? roomy } },
    axes: [{ ...style, size: 24 }, { ...style, size: (_, labels) => 14 + 7 * Math.max(3, ...(labels ?? []).map((label) => label.length)) }],
    series: [
      { label: axis, value: legend(xs, (x) => short(x, 5)) },
      ...lines.map((line) => ({
        label: line.label,
        value: legend(line.values, (value, index) => (line.decimals === undefined ? fixed(value, 4, line.errors?.[index]) : value.toFixed(line.decimals))),
        stroke: () => colour(line.colour),
        width: line.dashed ? 1.25 : 2,
        dash: line.dashed ? [6, 4] : undefined,
        points: { show: Boolean(line.points), fill: () => colour(line.colour) },
        ...(line.hidden && { paths: () => null }),
      })),
    ],
    hooks: {
      draw: [(plot) => {
        plot.ctx.save();
        plot.ctx.beginPath();
        plot.ctx.rect(plot.bbox.left - 4, plot.bbox.top, plot.bbox.width + 8, plot.bbox.height);
        plot.ctx.clip();
        Object.assign(plot.ctx, { font: FONT.replace("11", String(11 * devicePixelRatio)), textBaseline: "top" });
        drawRules(plot, rules);
        plot.ctx.setLineDash([]);
        paint?.(plot);
        plot.ctx.restore();
      }],
    },
  };
  plots.get(box)?.destroy();
  const plot = new uPlot(options, [xs, ...lines.map((line) => line.values)], box);
  plots.set(box, plot);
  plot.over.addEventListener("click", (event) => {
    const { left, top } = plot.over.getBoundingClientRect();
    click?.(plot, event.clientX - left, event.clientY - top);
  });
  box.setAttribute("role", "img");
  box.setAttribute("aria-label", description);
  resizer.observe(box);
}
