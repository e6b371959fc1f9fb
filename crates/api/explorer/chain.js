// The chain view: a file of quotes, its fitted smiles, its term structures and the calls to exercise.

import { explain, Refusal } from "./api.js";
import { byId, find, make, save } from "./dom.js";
import { exampleChain } from "./examples.js";
import { FileForm } from "./files.js";
import { readFit } from "./fits.js";
import { count, fixed, moment, percent, short } from "./format.js";
import { linkTo } from "./link.js";
import { draw } from "./plot.js";
import { Precedence } from "./precedence.js";
import { drawSmile } from "./smile.js";
import { offer, showFigures, showNotes, showTable, showWarnings } from "./table.js";

/** @typedef {import("./table.js").Column<ChainQuote>} QuoteColumn */

const COLUMNS = ["symbol", "type", "strike", "expiry", "bid", "ask", "price", "last", "call.bid", "call.ask", "put.bid", "put.ask",
  "underlying", "spot", "rate", "valuation_time", "style", "id"];
/** Fields of a fit's market that one option at its own volatility does without. */
const NOT_LINKED = { surface: undefined, skew_stickiness: undefined, currency: undefined, multiplier: undefined };

const precedence = new Precedence();
const expirySelect = find("chain-expiry", HTMLSelectElement);
/** @type {Chain} */
let fitted;
/** The answer as it came, which is what is saved. */
let text = "";
let isSaved = false;

const expiryOf = (/** @type {ChainQuote} */ quote) => fitted.expiries.find(({ expiry }) => expiry === quote.expiry);

/** The single-option view of a quote, which gives its fitted price. */
function link(/** @type {ChainQuote} */ quote) {
  const { symbol, type, strike, expiry, fit_volatility: volatility } = quote;
  return linkTo({ ...fitted.market, ...NOT_LINKED, symbol, type, strike, expiry, volatility, borrow: expiryOf(quote)?.borrow });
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
  byId("chain-smile").hidden = !quotes.length;
  if (quotes.length) drawSmile(expiry, quotes, (quote) => (location.hash = link(quote)));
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

/** @param {URLSearchParams} query */
function notes(query) {
  const { market, columns, quotes, spot_offset: offset = 0 } = fitted;
  const left = (/** @type {string} */ status, /** @type {string} */ why) => {
    const number = quotes.filter((quote) => quote.status === status).length;
    return number ? [`${count(number)} of the ${count(quotes.length)} quotes are left out: ${why}.`] : [];
  };
  const sent = Number(short(market.spot - offset, 9));
  return [
    ...(isSaved ? ["This is a saved fit, shown as it was made."] : precedence.notes(query, columns, { spot: sent, valuation_time: market.valuation_time })),
    ...(offset ? [`The quotes point to a spot of ${short(market.spot, 7)}, which is used in place of ${short(sent, 7)}.`] : []),
    ...left("expired", `they expire by the valuation time, ${moment(market.valuation_time)}`),
    ...left("adjusted", "they are on adjusted contracts"),
    ...left("invalid", "they are listed at the end"),
  ];
}

/** @type {import("./files.js").View["show"]} */
async function show(response, query, signal) {
  const answer = await response.text();
  signal.throwIfAborted();
  [text, fitted] = [answer, { quotes: [], ...JSON.parse(answer) }];
  if (!fitted.expiries) throw new Refusal({ status: 422, detail: "The file has a fit's market, without its expiries. It can mark a book: drop it on “A book”." });
  chain.job.reveal();
  if (!isSaved) chain.columns.weigh(fitted.columns, fitted.quotes.flatMap(({ error }) => error?.errors ?? []).map(({ detail }) => detail));
  showNotes("chain-notes", notes(query));
  const { market, expiries, quotes } = fitted;
  const sum = (/** @type {"inside" | "quotes"} */ name) => expiries.reduce((total, expiry) => total + expiry[name], 0);
  showFigures("chain-figures", [
    ["Spot", short(market.spot, 7)],
    ["Valued at", moment(market.valuation_time)],
    ["Quotes", count(quotes.length)],
    ["Fit inside bid and ask", percent(sum("inside") / sum("quotes"))],
    ["Stale", count(quotes.filter((quote) => quote.status === "stale").length)],
    ["Funding spread", percent(fitted.funding_spread, 2)],
  ]);
  showWarnings("chain-warnings", fitted.warnings);

  const exercised = quotes.filter((quote) => quote.action && quote.action !== "hold");
  byId("chain-hold").hidden = exercised.length > 0 || !quotes.length;
  showTable("chain-exercise", [
    ["Expiry", (quote) => String(quote.expiry), "text"], NAMES[0],
    ["A holder should", (quote) => quote.action, "text result"],
    ["By", (quote) => moment(quote.action_by), "text wrap"],
    ...PRICES, NAMES[1],
  ], exercised);

  const invalid = [...quotes.entries()].filter(([, quote]) => quote.error);
  byId("chain-invalid").parentElement?.toggleAttribute("hidden", !invalid.length);
  showTable("chain-invalid", [["Quote", ([index]) => count(index + 1), "text"], ["Name", ([, quote]) => quote.id ?? quote.symbol, "text"]],
    invalid, ([, { error }]) => error && { kind: "failed", text: explain(error) });

  offer(expirySelect, expiries.map(({ expiry }) => [String(expiry), String(expiry)]));
  showExpiry();
  showTerms();
}

/** A saved fit has no quotes to send again, so nothing that is typed applies to it. @param {boolean} saved */
function setSaved(saved) {
  isSaved = saved;
  byId("chain-fields").toggleAttribute("disabled", saved);
  for (const download of byId("chain-result").querySelectorAll("[data-format]")) download.toggleAttribute("hidden", saved);
  return saved;
}

export const chain = new FileForm("chain", {
  doing: "Fitting the chain…",
  accept: "application/json",
  columns: COLUMNS,
  request: (file) => ({ path: "chain", body: file }),
  show,
  holdsAnswer: async (file) => setSaved(Boolean(await readFit(file))),
  forget: () => {
    setSaved(false);
    precedence.forget();
    expirySelect.replaceChildren();
  },
});

export const savedFit = () => new File([text], chain.fileName("fitted", "json"), { type: "application/json" });

byId("chain-save").addEventListener("click", () => save(savedFit(), savedFit().name));
expirySelect.addEventListener("change", showExpiry);
byId("chain-example").addEventListener("click", () => chain.tryExample(exampleChain));
