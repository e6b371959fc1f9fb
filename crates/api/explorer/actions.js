// What to do about a book's options today, and the assignments to come.

import { byId } from "./dom.js";
import { count, fixed, moment, money, percent } from "./format.js";
import { showTable } from "./table.js";

const VERBS = { exercise: "Exercise", sell: "Sell", expect_assignment: "Expect assignment on", hold: "" };
/** The least chance of an assignment that is listed. */
const LEAST_CHANCE = 0.01;

/** @param {Position} position */
export function describe({ id, underlying, expiry, strike, type, symbol, line }) {
  const terms = type === "share" ? `${underlying} shares` : type ? `${underlying} ${expiry} ${strike} ${type}` : symbol ?? underlying ?? (line && `Line ${line}`);
  return [terms, id && `(${id})`].filter(Boolean).join(" ");
}

const contracts = (/** @type {Position} */ position) => `${count(Math.abs(position.quantity ?? 0))} × ${describe(position)}`;

/** @param {Position} position */
function reason({ action, action_by: deadline, expiry, type, next_ex_date: next, shares_delivered: shares }) {
  const earns = type === "put" ? "Interest on the strike" : next?.action_by === deadline ? "The dividend" : "What the shares earn";
  const why = deadline?.slice(0, 10) === String(expiry).slice(0, 10) ? "It expires in the money" : `${earns} is worth more than the choice to wait`;
  const more = action === "sell" ? ", and the bid pays more than exercise" : action === "expect_assignment" ? ", so its holder gains by exercise" : "";
  return `${why}${more}.${shares ? ` You ${shares > 0 ? "receive" : "deliver"} ${count(Math.abs(shares))} shares.` : ""}`;
}

/** @param {Position[]} positions */
export function showActions(positions) {
  const options = positions.filter(({ action, type }) => action && type !== "share");
  const failed = positions.filter(({ error, type }) => error && type !== "share").length;
  const isAssigned = (/** @type {Position} */ { action }) => Number(action === "expect_assignment");
  const today = options.filter(({ action }) => action !== "hold").sort((a, b) => isAssigned(a) - isAssigned(b) || Number(b.action_gain) - Number(a.action_gain));
  byId("book-today").hidden = !options.length;
  byId("book-hold").textContent = [!today.length && `None${failed ? " among the options that were valued" : ": every option is worth more held"}.`,
    failed && `Nothing is known of the ${count(failed)} that failed.`].filter(Boolean).join(" ");
  showTable("book-actions", [
    ["Action", (position) => `${VERBS[position.action ?? "hold"]} ${contracts(position)}`, "text wrap result"],
    ["By", (position) => moment(position.action_by), "text wrap"],
    ["Gain", ({ action_gain: gain, currency }) => `${money(gain)} ${currency ?? ""}`.trim(), "result wrap"],
  ], today, (position) => ({ kind: "", text: reason(position) }));

  const coming = options.flatMap((position) => {
    const { action, quantity, next_ex_date: next } = position;
    return action === "hold" && Number(quantity) < 0 && next && next.probability >= LEAST_CHANCE ? [{ position, ...next }] : [];
  }).sort((a, b) => String(a.action_by).localeCompare(String(b.action_by)) || b.probability - a.probability);
  byId("book-coming").hidden = !coming.length;
  showTable("book-assignments", [
    ["Short call", ({ position }) => contracts(position), "text wrap"],
    ["On", (next) => moment(next.action_by), "text wrap"],
    ["If the share is above", (next) => fixed(next.critical_price, 2)],
    ["Chance", (next) => percent(next.probability, 0), "result"],
  ], coming);
}
