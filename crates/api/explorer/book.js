// The book view: a file of positions, what to do about them, their totals and their scenarios.

import { explain } from "./api.js";
import { byId, find, make, say } from "./dom.js";
import { exampleBook } from "./examples.js";
import { FileForm } from "./files.js";
import { count, moment, money, move, percent } from "./format.js";
import { drawScenarios } from "./scenarios.js";
import { offer, showFigures, showTable, showWarnings } from "./table.js";

/** @typedef {import("./table.js").Column<Position>} PositionColumn */
/** @typedef {{ label: string, sums: Sums, holds: (position: Position) => boolean }} Scope A part of the book that has sums. */

const SCENARIOS = {
  "scenarios.spot": "-0.15|-0.12|-0.09|-0.06|-0.03|0|0.03|0.06|0.09|0.12|0.15",
  "scenarios.volatility": "-0.1|-0.05|0|0.05|0.1",
};
/** What can be filled in for an underlying: each field's name, label and placeholder. */
const MARKET = [["spot", "Spot", ""], ["volatility", "Volatility", "implied"], ["borrow", "Borrow", "0"], ["dividends", "Dividends", "0.5@2027-03-15"]];
/** Underlyings that get fields of their own, those that lack something first. */
const MAX_MARKETS = 200;
/** Lines that are named as not being positions. */
const MAX_IGNORED = 10;
const ACTIONS = { exercise: "Exercise", sell: "Sell", expect_assignment: "Expect assignment", hold: "" };
/** @type {[label: string, name: keyof Measures][]} */
const MEASURES = [
  ["Value", "value"], ["Delta, shares", "delta"], ["Cash delta", "cash_delta"], ["Gamma, shares per 1%", "gamma_per_percent"],
  ["Vega, per point", "vega_per_point"], ["Theta, per day", "theta_per_day"], ["Rho, per point", "rho_per_point"],
];

const scope = find("book-scope", HTMLSelectElement);
/** @type {Portfolio} */
let portfolio;

/** @type {PositionColumn[]} */
const NAMES = [
  ["Name", (position) => position.id ?? (position.type ? null : position.symbol), "text"],
  ["Underlying", (position) => position.underlying, "text"],
  ["Contract", ({ expiry, strike, type }) => [expiry, strike, type].filter((part) => part ?? false).join(" "), "text"],
  ["Quantity", (position) => position.quantity?.toLocaleString("en")],
];

const describe = (/** @type {Scenario} */ { spot, volatility }) => `spot ${move(spot)}%, volatility ${move(volatility)} points`;

const marketsShown = () => [...byId("book-markets").querySelectorAll("fieldset")];

/** An underlying's fields, which are added to the form if it has none. */
function marketOf(/** @type {string} */ name) {
  const fields = () => MARKET.map(([field, label, placeholder]) => make("label", {}, label, make("input", { name: `underlyings.${name}.${field}`, placeholder })));
  return marketsShown().find((market) => market.dataset.underlying === name)
    ?? byId("book-markets").appendChild(make("fieldset", { "data-underlying": name }, make("legend", {}, name), ...fields()));
}

/** Gives each underlying its fields, keeping what is typed in them, and marks those that failed positions name. */
function showMarkets() {
  const lacking = portfolio.positions.flatMap(({ underlying = "", error }) => (
    error?.errors?.map(({ pointer }) => ({ underlying, field: pointer.split("/").findLast((part) => /^[a-z_]+$/.test(part)) })) ?? []));
  const names = [...new Set([...lacking.map(({ underlying }) => underlying), ...Object.keys(portfolio.underlyings)])].filter(Boolean).slice(0, MAX_MARKETS);
  for (const market of marketsShown()) {
    if (!names.includes(market.dataset.underlying ?? "") && [...market.querySelectorAll("input")].every((input) => !input.value)) market.remove();
  }
  for (const name of names.sort()) marketOf(name).querySelector("input")?.setAttribute("placeholder", String(portfolio.underlyings[name]?.spot ?? ""));
  const own = (/** @type {string | undefined} */ field) => MARKET.some(([name]) => name === field);
  book.mark(lacking.map(({ underlying, field }) => (own(field) ? `underlyings.${underlying}.${field}` : field ?? "")));
}

/** @returns {Scope[]} Amounts in different currencies are never added, so each has its own total. */
function scopes() {
  const { total, currencies = {}, underlyings } = portfolio;
  /** @type {(all: Record<string, Sums>, field: "currency" | "underlying", prefix: string) => Scope[]} */
  const by = (all, field, prefix) => Object.entries(all).map(([name, sums]) => ({ label: prefix + name, sums, holds: (position) => position[field] === name }));
  const whole = total ? [{ label: "The whole book", sums: total, holds: () => true }] : by(currencies, "currency", "All in ");
  return [...whole, ...by(underlyings, "underlying", "")];
}

function showScope() {
  const { sums, holds } = scopes()[scope.selectedIndex] ?? { sums: {}, holds: () => true };
  showFigures("book-figures", MEASURES.map(([label, measure]) => [label, money(sums[measure])]));
  say("book-worst", sums.worst ? `The worst scenario is ${describe(sums.worst)}: ${money(sums.worst.profit)}.` : "");
  byId("book-scenarios").hidden = !sums.scenarios?.length;
  if (sums.scenarios?.length) drawScenarios(sums.scenarios);

  const positions = portfolio.positions.filter((position) => holds(position) || (!scope.selectedIndex && position.error));
  showTable("book-positions", [
    ...NAMES,
    ["Volatility", (position) => percent(position.volatility, 2)],
    ["Price", (position) => position.price?.toFixed(2)],
    ...MEASURES.map(([label, measure]) => /** @type {PositionColumn} */ ([label, (position) => money(position[measure])])),
  ], positions.sort((a, b) => Number(!a.error) - Number(!b.error)), ({ error, warnings = [] }) => {
    if (error) return { kind: "failed", text: `Failed: ${explain(error)}` };
    return warnings.length ? { kind: "warned", text: warnings.map((warning) => warning.detail).join(" ") } : undefined;
  });
}

/** @param {Response} response @param {AbortSignal} signal */
async function show(response, signal) {
  const answer = await response.json();
  signal.throwIfAborted();
  portfolio = answer;
  byId("book-result").hidden = false;
  const { positions, underlyings, complete } = portfolio;
  const failed = positions.filter((position) => position.error);
  const reason = failed[0]?.error ? ` The first: ${explain(failed[0].error)}` : "";
  say("book-incomplete", complete ? "" : `The sums are incomplete: ${count(failed.length)} of ${count(positions.length)} positions failed.${reason}`);
  showWarnings("book-warnings", portfolio.warnings.filter(({ code }) => code !== "incomplete"));
  showMarkets();

  const actions = positions.filter(({ action }) => action && action !== "hold").sort((a, b) => Number(b.action_gain) - Number(a.action_gain));
  byId("book-hold").hidden = actions.length > 0;
  showTable("book-actions", [
    ["Action", (position) => ACTIONS[position.action ?? "hold"], "text result"],
    ...NAMES,
    ["By", (position) => moment(position.action_by), "text"],
    ["At stake", (position) => money(position.action_gain), "result"],
  ], actions);

  const names = Object.keys(underlyings);
  showTable("book-underlyings", [
    ["Underlying", (name) => name, "text"],
    ["Currency", (name) => underlyings[name].currency, "text"],
    ...MEASURES.map(([label, measure]) => /** @type {import("./table.js").Column<string>} */ ([label, (name) => money(underlyings[name][measure])])),
    ["Worst scenario", (name) => money(underlyings[name].worst?.profit)],
  ], names);
  const [valued, ignored] = [portfolio.valuation_time, portfolio.ignored ?? []];
  const lines = ignored.slice(0, MAX_IGNORED).map(({ line, text }) => `${line} (${text})`).join(", ");
  say("book-notes", [valued && `Valued at ${moment(valued)}.`, lines && `Not positions: line ${lines}${ignored.length > MAX_IGNORED ? " and more" : ""}.`].filter(Boolean).join(" "));
  offer(scope, scopes().map(({ label }) => [label, label]));
  showScope();
}

export const book = new FileForm("book", { path: () => "portfolio", accept: "application/json", fixed: () => SCENARIOS }, show);

scope.addEventListener("change", showScope);
byId("book-example").addEventListener("click", () => {
  marketOf("XYZ");
  book.tryExample(exampleBook);
});
