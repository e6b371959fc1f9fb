// The option's form: its state as a link's fields, the fields that follow others, and faults at their fields.

import { byId, find, make } from "./dom.js";
import { rightDecimals } from "./format.js";
import { readLink } from "./link.js";
import { items } from "./typed.js";
import { plain } from "./wording.js";

/** @typedef {HTMLInputElement | HTMLSelectElement} Control */

export const form = find("option", HTMLFormElement);
const dividendList = byId("dividends");
const controls = /** @type {Control[]} */ ([...form.querySelectorAll("[name]")]);
const control = (/** @type {string} */ name) => controls.find((candidate) => candidate.name === name);

/** What is defined only in the escrowed model. */
const ESCROWED = /^(method=(roll_geske_whaley|black_approximation|liu_liu)|rate_model\.name=liu_liu|korn_rogers\..*=.+)$/;
/** What a rate model starts from when it is first chosen. */
const MODEL_START = { volatility: "0.01", correlation: "0", mean_reversion: "0.1" };
/** The most dividends that the API takes. */
const MAX_DIVIDENDS = 1000;

/** @param {string} name @param {string} value */
function set(name, value) {
  const field = control(name);
  if (field) field.value = value;
}

const changed = () => form.dispatchEvent(new Event("input"));

/** @param {string} exDate @param {string} amount */
function addDividend(exDate, amount) {
  const field = (/** @type {string} */ name, /** @type {string} */ value, /** @type {string} */ placeholder) =>
    make("label", {}, make("span", { class: "name" }, name), make("input", { value, placeholder }));
  const remove = make("button", { type: "button", "aria-label": "Remove this dividend" }, "×");
  const row = make("div", { class: "dividend" },
    field("Ex-date", exDate, "years or date"), field("Amount or %", amount, "0.5 or 1%"), remove);
  remove.addEventListener("click", () => {
    row.remove();
    byId("add-dividend").focus();
    changed();
  });
  dividendList.append(row);
  return row;
}

/** The dividend rows that are not blank. */
function dividends() {
  return [...dividendList.querySelectorAll(".dividend")]
    .map((row) => [...row.querySelectorAll("input")])
    .map(([exDate, amount]) => ({ exDate, amount }))
    .filter(({ exDate, amount }) => exDate.value.trim() || amount.value.trim());
}

/** The controls that apply and are filled in. */
const filled = () => controls.filter((field) => field.value.trim() && !field.closest("label")?.hidden);

/** Shows the fields and the notes that the other fields call for. */
function arrange() {
  const model = control("rate_model.name")?.value ?? "";
  for (const label of form.querySelectorAll("label")) {
    if (label.dataset.models) label.hidden = !label.dataset.models.split(" ").includes(model);
  }
  byId("pinned").hidden = !control("price")?.value.trim();
  control("volatility")?.classList.toggle("follows", !byId("pinned").hidden);
  byId("own-style").textContent = control("symbol")?.value.trim() ? "The symbol's" : "American";
}

/** The form's fields as they are typed. A volatility that follows a price is not one of them. */
export function state() {
  const query = new URLSearchParams(filled().map((field) => [field.name, field.value.trim()]));
  if (query.has("price")) query.delete("volatility");
  // Either box of a dividend may hold a whole `amount@date`.
  const schedule = dividends().map(({ exDate, amount }) => [amount.value.trim(), exDate.value.trim()])
    .map((parts) => parts.join(parts.includes("") && parts.join().includes("@") ? "" : "@"));
  if (schedule.length) query.set("dividends", schedule.join("|"));
  return query;
}

/**
 * Fills the form from a state. A choice that the form lacks is added to it, for the service to judge.
 * @param {string} text
 * @returns {string[]} The names that the form has no field for.
 */
export function restore(text) {
  const query = readLink(text);
  for (const field of controls) {
    const given = query.get(field.name) ?? "";
    const value = given === field.dataset.default ? "" : given;
    field.value = value;
    if (field instanceof HTMLSelectElement && field.value !== value) field.add(new Option(value, value, false, true));
  }
  dividendList.replaceChildren();
  for (const [amount, exDate] of items(query.get("dividends") ?? "").slice(0, MAX_DIVIDENDS + 1)) addDividend(exDate, amount);
  arrange();
  for (const details of form.querySelectorAll("details")) details.open = filled().some((field) => details.contains(field) && field.value !== "us");
  return [...query.keys()].filter((name) => name !== "dividends" && !control(name));
}

/** @param {string} pointer @returns {HTMLElement | undefined} */
function fieldAt(pointer) {
  const [, name, member, part] = pointer.split("/");
  if (name === "dividends") {
    const row = dividends()[Number(member)];
    return row ? (part === "ex_date" ? row.exDate : row.amount) : byId("add-dividend");
  }
  return control(`${name}.${member}`) ?? controls.find((field) => field.name.split(".")[0] === name);
}

/**
 * Shows each fault at its field, and clears the ones before.
 * @param {Fault[]} faults
 * @returns {Fault[]} Those that belong to no field.
 */
export function showFaults(faults) {
  for (const old of form.querySelectorAll(".fault")) old.remove();
  for (const field of form.querySelectorAll("[aria-invalid]")) {
    field.removeAttribute("aria-invalid");
    field.removeAttribute("aria-describedby");
  }
  return faults.filter((fault, index) => {
    const field = fieldAt(fault.pointer);
    if (!field) return true;
    const id = `fault-${index}`;
    field.setAttribute("aria-invalid", "true");
    field.setAttribute("aria-describedby", `${field.getAttribute("aria-describedby") ?? ""} ${id}`.trim());
    field.closest("details")?.setAttribute("open", "");
    // The message spans the form, so it goes after the field's neighbour on the same line.
    const holder = /** @type {HTMLElement} */ (field.closest(".dividend") ?? field.parentElement);
    const next = holder.nextElementSibling;
    const last = next instanceof HTMLElement && next.offsetTop === holder.offsetTop ? next : holder;
    last.after(make("p", { class: "fault", id }, plain(fault.detail)));
    return false;
  });
}

/** Moves a number by one in its last place. */
function nudge(/** @type {KeyboardEvent} */ event) {
  const input = event.target;
  const direction = { ArrowUp: 1, ArrowDown: -1 }[event.key];
  const parts = input instanceof HTMLInputElement && input.value.trim().match(/^(-?\d*\.?(?<=\.)(\d{1,12})|-?\d+)(%?)$/);
  if (!direction || !parts) return;
  event.preventDefault();
  const decimals = parts[2]?.length ?? 0;
  input.value = (Number(parts[1]) + direction * (event.shiftKey ? 10 : 1) / 10 ** decimals).toFixed(decimals) + parts[3];
  input.dispatchEvent(new Event("input", { bubbles: true }));
}

/** @param {number} volatility @param {Bound} error */
export function setVolatility(volatility, error) {
  const decimals = Math.max(0, Math.min(6, rightDecimals(error && 100 * error)));
  set("volatility", `${Number((100 * volatility).toFixed(decimals))}%`);
}

/** @param {Position} terms Those of the symbol. */
export function setTerms({ type, strike, expiry }) {
  for (const [name, value] of Object.entries({ type, strike, expiry })) set(name, String(value));
}

/** Keeps the other fields in step with one that was changed. @param {Control} field */
function follow({ name, value }) {
  if (name === "volatility") set("price", "");
  else if (control("price")?.value.trim()) set("volatility", "");
  if (name === "symbol" && value.trim()) for (const term of ["style", "strike", "expiry"]) set(term, "");
  if (["type", "strike", "expiry"].includes(name)) set("symbol", "");
  if (ESCROWED.test(`${name}=${value}`)) set("dividend_model", "escrowed");
  for (const [member, start] of name === "rate_model.name" ? Object.entries(MODEL_START) : []) {
    set(`rate_model.${member}`, control(`rate_model.${member}`)?.value || start);
  }
  arrange();
}

form.addEventListener("input", (event) => follow(/** @type {Control} */ (event.target)));
form.addEventListener("keydown", nudge);
form.addEventListener("submit", (event) => event.preventDefault());
byId("add-dividend").addEventListener("click", () => addDividend("", "").querySelector("input")?.focus());
byId("unpin").addEventListener("click", () => {
  set("price", "");
  changed();
});
