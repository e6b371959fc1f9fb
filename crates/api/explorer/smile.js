// One expiry's smile through its quotes' bid-ask bars.

import { percent, short } from "./format.js";
import { colour, draw } from "./plot.js";

/** How far a call's bar stands to the left of its strike, and a put's to the right, in pixels. */
const OFFSET = 2;
/** Half the width of a stale quote's cross, in pixels. */
const CROSS = 4;

/** @param {import("uplot")} plot @param {ChainQuote} quote @returns {number} In CSS pixels. */
const across = (plot, quote) => plot.valToPos(quote.strike, "x") + (quote.type === "call" ? -OFFSET : OFFSET);

/** @param {import("uplot")} plot @param {ChainQuote} quote @returns {number[]} The top and the bottom of its bar, in CSS pixels. */
function ends(plot, { status, bid_volatility: bid, mid_volatility: mid, ask_volatility: ask, fit_volatility: fit }) {
  const { min = 0, max = 0 } = plot.scales.y;
  const volatilities = status === "stale" ? [mid ?? fit, mid ?? fit] : ask ? [ask, bid] : [fit, fit];
  return volatilities.map((volatility) => plot.valToPos(Math.min(Math.max(100 * (volatility ?? 0), min), max), "y"));
}

/**
 * The quote whose bar is nearest a point. A faint bar counts as further off, and of two that hold the point the shorter is taken.
 * @param {import("uplot")} plot @param {ChainQuote[]} quotes @param {number} x @param {number} y
 */
function nearest(plot, quotes, x, y) {
  const distance = (/** @type {ChainQuote} */ quote) => {
    const [top, bottom] = ends(plot, quote);
    const faint = quote.status === "stale" || quote.bid_volatility ? 0 : 2 * CROSS;
    return Math.hypot(across(plot, quote) - x, Math.max(top - y, y - bottom, 0)) + faint + (bottom - top) / 100;
  };
  return quotes.reduce((best, quote) => (distance(quote) < distance(best) ? quote : best));
}

/** @param {import("uplot")} plot @param {ChainQuote[]} quotes */
function paintQuotes(plot, quotes) {
  const { ctx } = plot;
  const px = devicePixelRatio;
  for (const quote of quotes) {
    const x = plot.bbox.left + px * across(plot, quote);
    const [top, bottom] = ends(plot, quote).map((end) => plot.bbox.top + px * end);
    if (quote.status === "stale") {
      const [y, arm] = [top, CROSS * px];
      Object.assign(ctx, { strokeStyle: colour("bad"), lineWidth: 1.5 * px, globalAlpha: 1 });
      ctx.stroke(new Path2D(`M${x - arm} ${y - arm}l${2 * arm} ${2 * arm}m0 ${-2 * arm}l${-2 * arm} ${2 * arm}`));
    } else if (quote.ask_volatility) {
      // A bid that no volatility gives sets no lower limit, and such a quote says little.
      const globalAlpha = quote.bid_volatility ? 0.85 : 0.2;
      Object.assign(ctx, { strokeStyle: colour(quote.type === "call" ? "accent" : "second"), lineWidth: 2.5 * px, globalAlpha });
      ctx.stroke(new Path2D(`M${x} ${bottom + px}V${top - px}`));
    }
  }
}

/**
 * @param {ChainExpiry} expiry
 * @param {ChainQuote[]} quotes Those of this expiry.
 * @param {(quote: ChainQuote) => void} open Called with the quote nearest a click.
 */
export function drawSmile(expiry, quotes, open) {
  const fitted = quotes.filter((quote) => quote.fit_volatility);
  const fit = new Map(fitted.map((quote) => [quote.strike, 100 * Number(quote.fit_volatility)]));
  const xs = [...fit.keys()].sort((a, b) => a - b);
  const values = xs.map((strike) => fit.get(strike) ?? 0);
  const [low, high] = [values.reduce((a, b) => Math.min(a, b), Infinity), values.reduce((a, b) => Math.max(a, b), 0)];
  const [margin, room] = [Math.max(0.2 * (high - low), 0.08 * high), 0.02 * (Number(xs.at(-1)) - xs[0]) || 1];
  /** @type {[number, number]} */
  const yRange = [Math.max(0, low - margin), high + margin];
  const stale = quotes.filter((quote) => quote.status === "stale").length;
  draw("smile-chart", {
    description: `The fitted volatility against strike, ${percent(expiry.atm_volatility)} at the money, with ${stale} stale quotes.`,
    axis: "Strike",
    height: 320,
    xs,
    lines: [{ label: "Fit, %", colour: "text", values, decimals: 2 }],
    rules: [{ x: expiry.forward, colour: "muted", label: `forward ${short(expiry.forward, 5)}` }],
    rest: Math.max(0, xs.findIndex((strike) => strike >= expiry.forward)),
    xRange: [xs[0] - room, Number(xs.at(-1)) + room],
    yRange,
    paint: (plot) => paintQuotes(plot, fitted),
    click: (plot, x, y) => open(nearest(plot, fitted, x, y)),
  });
}
