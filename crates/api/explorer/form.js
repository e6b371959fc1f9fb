// The option's form: its state as text for the URL, the request it stands for, and faults at their fields.

import { byId, find, make } from "./dom.js";
import { rightDecimals, short } from "./format.js";
import { readable, readLink } from "./link.js";

/** @typedef {HTMLInputElement | HTMLSelectElement} Control */

export const form = find("option", HTMLFormElement);
const dividendList = byId("dividends");
const controls = /** @type {Control[]} */ ([...form.querySelectorAll("[name]")]);
const control = (/** @type {string} */ name) => controls.find((candidate) => candidate.name === name);

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
/** What a rate model starts from when it is first chosen. */
const MODEL_START = { volatility: "0.01", correlation: "0", mean_reversion: "0.1" };
/** The most dividends that the API takes. */
const MAX_DIVIDENDS = 1000;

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

function showModelFields() {
  const model = control("rate_model.name")?.value ?? "";
  for (const label of form.querySelectorAll("label")) {
    if (label.dataset.models) label.hidden = !label.dataset.models.split(" ").includes(model);
  }
}

/** The form as the query of `GET /delta`. */
export function state() {
  const query = new URLSearchParams(filled().map((field) => [field.name, field.value.trim()]));
  const schedule = dividends().map(({ exDate, amount }) => `${amount.value.trim()}@${exDate.value.trim()}`);
  if (schedule.length) query.set("dividends", schedule.join("|"));
  return readable(query);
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
  for (const item of (query.get("dividends") ?? "").split(/[|;]|\s+(?=\S+@)/).filter(Boolean).slice(0, MAX_DIVIDENDS + 1)) {
    const [amount, ...exDate] = item.split("@");
    addDividend(exDate.join("@"), amount);
  }
  byId("symbol").hidden = !(query.has("symbol") && query.has("strike"));
  showModelFields();
  for (const details of form.querySelectorAll("details")) details.open = filled().some((field) => details.contains(field) && field.value !== "us");
  return [...query.keys()].filter((name) => (name === "symbol" ? byId("symbol").hidden : name !== "dividends" && !control(name)));
}

/** A number goes as a number. Anything else goes as typed, for the service to read or refuse. */
function wire(/** @type {Control} */ field) {
  const text = field.value.trim();
  return NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : text || undefined;
}

/** @returns {OptionRequest} */
export function request() {
  /** @type {OptionRequest} */
  const fields = {};
  for (const field of filled()) {
    const [name, member] = field.name.split(".");
    fields[name] = member ? { ...fields[name], [member]: wire(field) } : wire(field);
  }
  const schedule = dividends().map(({ exDate, amount }) => (
    { ex_date: wire(exDate), [amount.value.includes("%") ? "proportion" : "amount"]: wire(amount) }));
  return schedule.length ? { ...fields, dividends: schedule } : fields;
}

/** @param {string} pointer @returns {HTMLElement | undefined} */
function fieldAt(pointer) {
  const [, name, member, part] = pointer.split("/");
  if (name === "price") return byId("quote");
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
    last.after(make("p", { class: "fault", id }, fault.detail));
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
  const field = control("volatility");
  const decimals = Math.max(0, Math.min(6, rightDecimals(error && 100 * error)));
  if (field) field.value = `${Number((100 * volatility).toFixed(decimals))}%`;
}

form.addEventListener("keydown", nudge);
form.addEventListener("submit", (event) => event.preventDefault());

// A quote's link has its symbol, for an hour of expiry and a style that the other fields do not give.
for (const name of ["type", "style", "strike", "expiry"]) control(name)?.addEventListener("input", () => (byId("symbol").hidden = true));

control("rate_model.name")?.addEventListener("input", () => {
  for (const [member, value] of Object.entries(MODEL_START)) {
    const field = control(`rate_model.${member}`);
    if (field) field.value ||= value;
  }
  showModelFields();
});

// A new dividend repeats the last one a quarter later.
byId("add-dividend").addEventListener("click", () => {
  const last = dividends().at(-1);
  const time = last ? wire(last.exDate) : 0;
  const date = new Date(Date.parse(String(time)) + 91 * 86_400_000);
  const exDate = typeof time === "number" ? short(time + 0.25) : date.toJSON()?.slice(0, 10) ?? "";
  addDividend(exDate, last?.amount.value ?? "1").querySelector("input")?.focus();
  changed();
});
