// The book view: a file of positions, what to do about them, their totals and their scenarios.

import { describe, showActions } from "./actions.js";
import { explain } from "./api.js";
import { byId, find, make, onFile, say, showFile } from "./dom.js";
import { exampleBook } from "./examples.js";
import { FileForm } from "./files.js";
import { addFit, fitsInUse, forgetFits, readFit } from "./fits.js";
import { count, moment, money, move, percent } from "./format.js";
import { marketOf, showMarkets } from "./markets.js";
import { Precedence } from "./precedence.js";
import { drawHistogram, showVega } from "./risk.js";
import { drawScenarios } from "./scenarios.js";
import { offer, showFigures, showNotes, showTable, showWarnings } from "./table.js";
import { plain } from "./wording.js";

/** @typedef {{ label: string, sums: Sums, holds: (position: Position) => boolean }} Scope A part of the book that has sums. */

const GRID = {
  "scenarios.spot": "-0.15|-0.12|-0.09|-0.06|-0.03|0|0.03|0.06|0.09|0.12|0.15",
  "scenarios.volatility": "-0.1|-0.05|0|0.05|0.1",
};
const LEVELS = { var: "0.95|0.99" };
/** Every column in a sheet of scenarios starts with one of these, and a book has a quantity. */
const SCENARIO_COLUMN = /^\W*(scenario|name|date|underlying|symbol|ticker|days|spot|return|vol|rate|dividend|$)/i;
const COLUMNS = ["symbol", "underlying", "type", "strike", "expiry", "quantity", "side", "price", "bid", "ask", "last", "value", "multiplier", "currency",
  "spot", "volatility", "rate", "yield", "borrow", "dividends", "dividend", "ex_date", "valuation_time", "style", "id"];
/** @type {[label: string, name: keyof Measures][]} */
const MEASURES = [
  ["Value", "value"], ["At marks", "mark_value"], ["Delta, shares", "delta"], ["Cash delta", "cash_delta"], ["Gamma, shares per 1%", "gamma_per_percent"],
  ["Vega, per point", "vega_per_point"], ["Theta, per day", "theta_per_day"], ["Rho, per point", "rho_per_point"],
];
/** A position's own value of these comes before a fitted chain's. */
const BEFORE_A_FIT = ["volatility", "spot", "rate", "yield", "borrow", "dividends", "dividends.0.amount"];
/** Where a position's volatility is from. */
const SOURCES = { position: "own", surface: "chain", mark: "mark", underlying: "typed", no_time_value: "none" };

const scope = find("book-scope", HTMLSelectElement);
const scenarioInput = find("book-scenario-file", HTMLInputElement);
const precedence = new Precedence();
/** @type {Portfolio} */
let portfolio;
/** @type {File | undefined} */
let scenarioSheet;

/** @returns {Scope[]} Amounts in different currencies are never added, so each has its own total. */
function scopes() {
  const { total, currencies = {}, underlyings } = portfolio;
  const inCurrency = (/** @type {Sums} */ sums, /** @type {Position} */ position) => (position.currency ?? null) === (sums.currency ?? null);
  return [
    ...(total ? [{ label: "The whole book", sums: total, holds: () => true }] : []),
    ...Object.entries(currencies).map(([name, sums]) => ({ label: `All in ${name}`, sums, holds: (/** @type {Position} */ position) => inCurrency(sums, position) })),
    // One that is held in several currencies has the currency after its name.
    ...Object.entries(underlyings).map(([label, sums]) => ({
      label, sums, holds: (/** @type {Position} */ position) => label === position.underlying || (label.startsWith(`${position.underlying} (`) && inCurrency(sums, position)),
    })),
  ];
}

/** @param {Scenario} scenario */
const named = ({ name, spot = 0, volatility = 0 }) => name ?? `spot ${move(spot)}%, volatility ${move(volatility)} points`;

function showScope() {
  const { sums, holds } = scopes()[scope.selectedIndex] ?? { sums: {}, holds: () => true };
  const own = portfolio.positions.filter(holds);
  const failed = own.filter((position) => position.error).length;
  // A sum of nothing is not a zero.
  /** @type {Sums} */
  const shown = failed < own.length ? sums : { mark_value: sums.mark_value };
  showFigures("book-figures", MEASURES.map(([label, measure]) => [label, money(shown[measure])]));
  say("book-partial", [
    failed && `${count(failed)} of these ${count(own.length)} positions failed, and are missing from all but the value at marks.`,
    sums.unmarked && typeof sums.mark_value === "number" && `${count(sums.unmarked)} with no mark ${sums.unmarked > 1 ? "are" : "is"} missing from the value at marks.`,
  ].filter(Boolean).join(" "));
  say("book-worst", shown.worst ? `The worst scenario is ${named(shown.worst)}: ${money(shown.worst.profit)}.` : "");
  const first = shown.scenarios?.[0];
  [byId("book-grid").hidden, byId("book-list").hidden] = [!first || "name" in first, !first || !("name" in first)];
  if (first) ("name" in first ? drawHistogram : drawScenarios)(shown);
  showVega(shown.vega_by_expiry ?? []);

  const positions = portfolio.positions.filter((position) => holds(position) || (!scope.selectedIndex && position.error));
  showTable("book-positions", [
    ["Position", describe, "text wrap"],
    ["Quantity", (position) => position.quantity?.toLocaleString("en").replace("-", "−")],
    ["Volatility", ({ volatility, volatility_source: source }) => source && make("span", {}, percent(volatility), " ", make("small", {}, SOURCES[source])), "wrap"],
    ["Price", (position) => position.price?.toFixed(2)],
    ...MEASURES.filter(([, measure]) => measure !== "cash_delta")
      .map(([label, measure]) => /** @type {import("./table.js").Column<Position>} */ ([label, (position) => money(position[measure])])),
  ], positions.sort((a, b) => Number(!a.error) - Number(!b.error)), ({ error, warnings = [] }) => {
    if (error) return { kind: "failed", text: `Failed: ${explain(error)}` };
    return warnings.length ? { kind: "warned", text: warnings.map((warning) => plain(warning.detail)).join(" ") } : undefined;
  });
}

/** What was used, where the file, a fitted chain and a typed field could each give it. @param {URLSearchParams} query */
function notes(query) {
  const { positions, underlyings, columns, valuation_time: time } = portfolio;
  const fits = fitsInUse(query);
  const valued = positions.filter(({ error }) => !error);
  const held = new Set(valued.map(({ underlying }) => underlying));
  const spots = Object.entries(underlyings).filter(([name]) => held.has(name) && !fits.some((fit) => fit.underlying === name && fit.market.spot));
  const timed = valued.length && !fits.some((fit) => fit.underlying && fit.market.valuation_time);
  const used = { ...Object.fromEntries(spots.map(([name, { spot }]) => [`underlyings.${name}.spot`, spot ?? null])), ...(timed && { valuation_time: time ?? null }) };
  const passedOver = [...held].filter((name) => query.has(`underlyings.${name}.volatility`)
    && valued.some(({ underlying, volatility_source: source }) => underlying === name && (source === "mark" || source === "surface")));
  const beforeFits = fits.some(({ underlying }) => underlying) ? BEFORE_A_FIT.flatMap((field) => columns?.[field] ?? []) : [];
  return [
    ...fits.map(({ note }) => note),
    ...beforeFits.map((column) => `The file's column “${column}” comes before the chain, in the rows that fill it.`),
    ...precedence.notes(query, columns, used),
    ...passedOver.map((name) => `The ${name} volatility typed here is not used for options that have a mark or a fitted chain.`),
  ];
}

/** @type {import("./files.js").View["show"]} */
async function show(response, query, signal) {
  const answer = await response.json();
  signal.throwIfAborted();
  portfolio = answer;
  book.job.reveal();
  const { positions, underlyings, complete, ignored = [], warnings } = portfolio;
  const errors = positions.flatMap(({ error }) => error ?? []);
  const anyValued = errors.length < positions.length;
  const why = errors.length ? `${count(errors.length)} of ${count(positions.length)} positions failed. The first: ${explain(errors[0])}`
    : "some lines that were left out may be positions. They are listed at the end.";
  say("book-incomplete", complete ? (anyValued ? "" : "The file has no positions.") : `${anyValued ? "The sums are incomplete" : "Nothing was valued"}: ${why}`);
  showWarnings("book-warnings", warnings.filter(({ code }) => code !== "incomplete"));
  showNotes("book-notes", notes(query));
  book.mark(showMarkets(portfolio));
  book.columns.weigh(portfolio.columns, errors.flatMap((error) => error.errors ?? []).map(({ detail }) => detail));
  showActions(positions);

  for (const id of ["book-toolbar", "book-by-underlying"]) byId(id).hidden = !anyValued;
  byId("book-time").textContent = portfolio.valuation_time ? `Valued at ${moment(portfolio.valuation_time)}` : "";
  const held = new Set(positions.filter(({ error }) => !error).map(({ underlying }) => underlying));
  /** @type {(name: string) => Sums} */
  const sums = (name) => (held.has(name.replace(/ \(\w+\)$/, "")) || held.has(name) ? underlyings[name] : { mark_value: underlyings[name].mark_value });
  showTable("book-underlyings", [
    ["Underlying", (name) => name, "text wrap"],
    ["Currency", (name) => underlyings[name].currency, "text"],
    ...MEASURES.map(([label, measure]) => /** @type {import("./table.js").Column<string>} */ ([label, (name) => money(sums(name)[measure])])),
    ["Worst scenario", (name) => money(sums(name).worst?.profit)],
  ], Object.keys(underlyings), (name) => (underlyings[name].complete ? undefined : { kind: "failed", text: "Incomplete." }));
  byId("book-left-out").hidden = !ignored.length;
  showTable("book-ignored", [
    ["Sheet", ({ sheet }) => sheet, "text"], ["Line", ({ line }) => String(line), "text"], ["Starts", ({ text }) => text, "text wrap"],
    ["Why", ({ reason }) => reason.replaceAll("_", " "), "text"],
  ], ignored, ({ reason }) => (["no_quantity", "unread_table"].includes(reason) ? { kind: "failed", text: "This may be a position." } : undefined));
  offer(scope, scopes().map(({ label }) => [label, label]));
  showScope();
}

/** @type {import("./files.js").View["request"]} */
function request(file, query) {
  const fits = fitsInUse(query).filter(({ underlying }) => underlying);
  for (const name of [...query.keys()]) if (name.startsWith("fits.")) query.delete(name);
  for (const [name, value] of Object.entries(scenarioSheet ? LEVELS : GRID)) if (!query.has(name)) query.set(name, value);
  const body = new FormData();
  body.set("file", file);
  if (fits.length) body.set("request", JSON.stringify({ underlyings: Object.fromEntries(fits.map(({ underlying, market }) => [underlying, market])) }));
  if (scenarioSheet) body.set("scenarios", scenarioSheet);
  return { path: "portfolio", body: fits.length || scenarioSheet ? body : file };
}

/** @param {File | undefined} sheet */
function setScenarios(sheet) {
  scenarioSheet = sheet;
  showFile(scenarioInput, sheet);
  // A sheet has its own days.
  byId("book-days").toggleAttribute("disabled", Boolean(sheet));
  byId("book-no-scenarios").hidden = !sheet;
}

/** @param {File} file */
async function attach(file) {
  const fit = await readFit(file);
  const header = (await file.slice(0, 1000).text()).split(/[\r\n]/)[0].split(/[,;|\t]/);
  const isScenarios = header.length > 1 && /scenario|name|date/i.test(header[0]) && header.every((name) => SCENARIO_COLUMN.test(name));
  if (fit) addFit(file.name, fit);
  else if (isScenarios) setScenarios(file);
  return Boolean(fit) || isScenarios;
}

/** @param {boolean} wholly */
function forget(wholly) {
  precedence.forget();
  for (const element of [scope, byId("book-markets")]) element.replaceChildren();
  if (!wholly) return;
  forgetFits();
  setScenarios(undefined);
}

export const book = new FileForm("book", { doing: "Valuing the book…", accept: "application/json", columns: COLUMNS, request, show, attach, forget });

scope.addEventListener("change", showScope);
onFile(scenarioInput, (file) => {
  setScenarios(file);
  book.send();
});
byId("book-no-scenarios").addEventListener("click", () => {
  setScenarios(undefined);
  book.send();
});
byId("book-example").addEventListener("click", () => book.tryExample(async () => {
  ["ACME", "XYZ"].forEach(marketOf);
  return exampleBook();
}));
