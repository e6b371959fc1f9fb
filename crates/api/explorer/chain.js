// The chain view: a file of quotes, its fitted smiles, its term structures and the calls to exercise.

import { explain } from "./api.js";
import { byId, find, make } from "./dom.js";
import { exampleChain } from "./examples.js";
import { FileForm } from "./files.js";
import { count, fixed, moment, percent, short } from "./format.js";
import { linkTo } from "./link.js";
import { draw } from "./plot.js";
import { drawSmile } from "./smile.js";
import { offer, showFigures, showTable, showWarnings } from "./table.js";

/** @typedef {import("./table.js").Column<ChainQuote>} QuoteColumn */

const expirySelect = find("chain-expiry", HTMLSelectElement);
/** @type {Chain} */
let fitted;

const expiryOf = (/** @type {ChainQuote} */ quote) => fitted.expiries.find(({ expiry }) => expiry === quote.expiry);

/** The single-option view of a quote, which gives its fitted price. */
function link(/** @type {ChainQuote} */ quote) {
  const { symbol, type, strike, expiry, fit_volatility: volatility } = quote;
  return linkTo({ dividend_model: "spot", calendar: "us", ...fitted.market, surface: undefined, symbol, type, strike, expiry, volatility, borrow: expiryOf(quote)?.borrow });
}

function contract(/** @type {ChainQuote} */ quote) {
  const name = quote.type ? `${quote.strike} ${quote.type}` : "";
  return quote.fit_volatility ? make("a", { href: link(quote) }, name) : name;
}

/** @type {QuoteColumn[]} */
const NAMES = [["Contract", contract, "text"], ["Name", (quote) => quote.id ?? quote.symbol, "text"]];
/** @type {QuoteColumn[]} */
const PRICES = [["Bid", (quote) => quote.bid?.toString()], ["Ask", (quote) => quote.ask?.toString()], ["Fit", (quote) => quote.fit_price?.toFixed(2), "result"]];

function showExpiry() {
  const expiry = fitted.expiries.find((candidate) => String(candidate.expiry) === expirySelect.value) ?? fitted.expiries[0];
  const quotes = fitted.quotes.filter((quote) => quote.expiry === expiry.expiry).sort((a, b) => a.strike - b.strike);
  drawSmile(expiry, quotes, (quote) => (location.hash = link(quote)));
  showTable("chain-quotes", [
    ...NAMES,
    ["Status", (quote) => quote.status, "text"],
    ...PRICES,
    ["Bid volatility", (quote) => percent(quote.bid_volatility, 2)],
    ["Ask volatility", (quote) => percent(quote.ask_volatility, 2)],
    ["Fit volatility", (quote) => percent(quote.fit_volatility, 2), "result"],
    ["Delta", (quote) => quote.delta?.toFixed(3)],
  ], quotes, (quote) => (quote.status === "stale" ? { kind: "failed", text: "" } : undefined));
}

function showTerms() {
  const { expiries } = fitted;
  const xs = expiries.map((expiry) => expiry.expiry_years);
  for (const [id, label, name] of /** @type {const} */ ([["term-chart", "Volatility, %", "atm_volatility"], ["borrow-chart", "Borrow, %", "borrow"]])) {
    const values = expiries.map((expiry) => 100 * expiry[name]);
    // A point either way, so that noise does not fill the chart.
    const yRange = /** @type {[number, number]} */ ([Math.min(...values) - 1, Math.max(...values) + 1]);
    const description = `${label}, by expiry: from ${fixed(values[0], 2)} to ${fixed(values.at(-1), 2)}.`;
    draw(id, { description, axis: "Years", xs, lines: [{ label, colour: "accent", values, decimals: 2, points: true }], rules: [], yRange });
  }
  showTable("chain-expiries", [
    ["Expiry", (expiry) => String(expiry.expiry), "text"],
    ["Forward", (expiry) => expiry.forward.toFixed(2), "result"],
    ["±", (expiry) => expiry.forward_error?.toFixed(2)],
    ["Borrow", (expiry) => percent(expiry.borrow, 2)],
    ["At-the-money volatility", (expiry) => percent(expiry.atm_volatility, 2)],
    ["Inside bid and ask", (expiry) => `${count(expiry.inside)} of ${count(expiry.quotes)}`],
    ["Exercise calls up to", (expiry) => expiry.exercise_calls_up_to?.toString()],
  ], expiries);
}

/** @param {Response} response @param {AbortSignal} signal */
async function show(response, signal) {
  const answer = await response.json();
  signal.throwIfAborted();
  fitted = answer;
  byId("chain-result").hidden = false;
  const { market, expiries, quotes } = fitted;
  const sum = (/** @type {"inside" | "quotes"} */ name) => expiries.reduce((total, expiry) => total + expiry[name], 0);
  showFigures("chain-figures", [
    ["Spot", short(market.spot)],
    ["Valued at", moment(market.valuation_time)],
    ["Quotes", count(quotes.length)],
    ["Fit inside bid and ask", percent(sum("inside") / sum("quotes"))],
    ["Stale", count(quotes.filter((quote) => quote.status === "stale").length)],
    ["Funding spread", percent(fitted.funding_spread, 2)],
  ]);
  showWarnings("chain-warnings", fitted.warnings);

  const exercised = quotes.filter((quote) => quote.action && quote.action !== "hold");
  byId("chain-hold").hidden = exercised.length > 0;
  showTable("chain-exercise", [
    ["Expiry", (quote) => String(quote.expiry), "text"], ...NAMES, ...PRICES,
    ["A holder should", (quote) => quote.action, "text result"],
    ["By", (quote) => moment(quote.action_by), "text"],
  ], exercised);

  const invalid = [...quotes.entries()].filter(([, quote]) => quote.error);
  byId("chain-invalid").parentElement?.toggleAttribute("hidden", !invalid.length);
  showTable("chain-invalid", [["Quote", ([index]) => count(index + 1), "text"], ["Name", ([, quote]) => quote.id ?? quote.symbol, "text"]],
    invalid, ([, { error }]) => error && { kind: "failed", text: explain(error) });

  offer(expirySelect, expiries.map(({ expiry }) => [String(expiry), String(expiry)]));
  showExpiry();
  showTerms();
}

export const chain = new FileForm("chain", { path: () => "chain", accept: "application/json" }, show);

expirySelect.addEventListener("change", showExpiry);
byId("chain-example").addEventListener("click", () => chain.tryExample(exampleChain));
