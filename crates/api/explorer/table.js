// Tables and lists of results. A long table shows a page at a time.

import { byId, make } from "./dom.js";
import { count, fixed } from "./format.js";
import { plain } from "./wording.js";

/**
 * @template T
 * @typedef {[name: string, cell: (row: T) => Node | string | null | undefined, style?: string]} Column
 */
/** @typedef {{ kind: "failed" | "warned" | "", text: string }} Note A line of its own under a row. */

/** Rows in a table at once. A file may have 250,000. */
export const PAGE = 100;
const NONE = fixed(null);

/**
 * A column that is empty on the page shown is left out.
 * @template T
 * @param {string} id
 * @param {Column<T>[]} columns
 * @param {T[]} rows
 * @param {(row: T) => Note | undefined} [note]
 * @param {number} [page]
 */
export function showTable(id, columns, rows, note = () => undefined, page = 0) {
  const shown = rows.slice(page * PAGE, (page + 1) * PAGE);
  const used = columns.map(([name, cell, style = ""]) => ({ name, style, cells: shown.map((row) => cell(row) ?? "") }))
    .filter(({ cells }) => cells.some((cell) => cell !== "" && cell !== NONE));
  const head = make("tr", {}, ...used.map(({ name, style }) => make("th", { scope: "col", class: style }, name)));
  const body = shown.flatMap((row, index) => {
    const { kind = "", text = "" } = note(row) ?? {};
    const line = make("tr", { class: kind }, ...used.map(({ style, cells }) => make("td", { class: style }, cells[index])));
    return text ? [line, make("tr", { class: "reason" }, make("td", { colspan: String(used.length) }, make("span", {}, text)))] : [line];
  });
  const table = make("table", {}, make("thead", {}, head), make("tbody", {}, ...body));
  byId(id).replaceChildren(...(rows.length ? [make("div", { class: "scroll", tabindex: "0" }, table)] : []));
  if (rows.length <= PAGE) return;

  const turn = (/** @type {string} */ name, /** @type {number} */ to) => {
    const button = make("button", { type: "button", ...((to < 0 || to * PAGE >= rows.length) && { disabled: "" }) }, name);
    button.addEventListener("click", () => {
      showTable(id, columns, rows, note, to);
      [...byId(id).querySelectorAll("button")].find((same) => same.textContent === name)?.focus();
    });
    return button;
  };
  const place = `${count(page * PAGE + 1)} to ${count(page * PAGE + shown.length)} of ${count(rows.length)}`;
  byId(id).append(make("div", { class: "toolbar" }, turn("Previous", page - 1), turn("Next", page + 1), make("span", { class: "hint" }, place)));
}

/**
 * A figure that the answer does not give is left out.
 * @param {string} id
 * @param {[name: string, value: string][]} figures
 */
export function showFigures(id, figures) {
  byId(id).replaceChildren(...figures.filter(([, value]) => value !== NONE).map(([name, value]) => make("div", {}, make("dt", {}, name), make("dd", {}, value))));
}

/** @param {string} id @param {string[]} notes */
export function showNotes(id, notes) {
  byId(id).replaceChildren(...[...new Set(notes)].map((note) => make("li", {}, note)));
}

/** @param {string} id @param {Warning[]} warnings */
export const showWarnings = (id, warnings) => showNotes(id, warnings.map(({ detail }) => plain(detail)));

/**
 * Fills a list of choices, and keeps the one chosen if it is still among them.
 * @param {HTMLSelectElement} select
 * @param {[label: string, value: string][]} choices
 */
export function offer(select, choices) {
  const chosen = select.value;
  select.replaceChildren(...choices.map(([label, value]) => new Option(label, value, false, value === chosen)));
}
