// Each underlying's fields in the book's form.

import { byId, make } from "./dom.js";

/** What can be filled in for an underlying: each field's name, label and placeholder. */
const FIELDS = [["spot", "Spot", ""], ["volatility", "Volatility", "implied"], ["borrow", "Borrow", "0"], ["dividends", "Dividends", "0.5@2027-03-15"]];
/** Underlyings that get fields of their own, those that lack something first. */
const MAX_MARKETS = 200;

const shown = () => [...byId("book-markets").querySelectorAll("fieldset")];

/** An underlying's fields, which are added to the form if it has none. @param {string} name */
export function marketOf(name) {
  const fields = () => FIELDS.map(([field, label, placeholder]) => make("label", {}, label, make("input", { name: `underlyings.${name}.${field}`, placeholder })));
  return shown().find((market) => market.dataset.underlying === name)
    ?? byId("book-markets").appendChild(make("fieldset", { "data-underlying": name }, make("legend", {}, name), ...fields()));
}

/**
 * Gives each underlying its fields, and keeps what is typed in them.
 * @param {Portfolio} portfolio
 * @returns {string[]} The names of the fields that failed positions point to.
 */
export function showMarkets({ positions, underlyings }) {
  const lacking = positions.flatMap(({ underlying = "", error }) => (
    error?.errors?.map(({ pointer }) => ({ underlying, field: pointer.split("/").find((part) => /^[a-z_]+$/.test(part) && part !== "positions") ?? "" })) ?? []));
  const names = [...new Set([...lacking, ...positions].map(({ underlying }) => underlying ?? ""))].filter(Boolean).slice(0, MAX_MARKETS);
  for (const market of shown()) {
    if (!names.includes(market.dataset.underlying ?? "") && [...market.querySelectorAll("input")].every((input) => !input.value)) market.remove();
  }
  for (const name of names.sort()) marketOf(name).querySelector("input")?.setAttribute("placeholder", String(underlyings[name]?.spot ?? ""));
  return lacking.map(({ underlying, field }) => (FIELDS.some(([name]) => name === field) ? `underlyings.${underlying}.${field}` : field));
}
