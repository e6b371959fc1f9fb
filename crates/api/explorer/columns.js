// A sheet's first rows, with a choice of field over each column.

import { post, Refusal } from "./api.js";
import { records } from "./csv.js";
import { find, make } from "./dom.js";
import { label } from "./wording.js";

const ROWS = 5;
const NOT_READ = "keep";
/** A message that a choice of columns would settle. A missing rate is more often typed. */
const DOUBT = /columns\.(?!rate=NAME)|keep=|No (CSV )?header/;

/**
 * The header and the first rows, as the service finds them: a batch's answer repeats its input.
 * @param {File} file
 * @param {URLSearchParams} query
 * @param {AbortSignal} signal
 */
async function firstRows(file, query, signal) {
  const settings = new URLSearchParams([...query].filter(([name]) => name === "sheet" || name.startsWith("columns.")));
  const ask = () => post(`batch/price?${settings}`, file, { Accept: "text/csv" }, signal);
  const response = await ask().catch(async (error) => {
    if (!(error instanceof Refusal)) throw error;
    // Columns that were refused pass through. A header with no known name is found once one of its names is given.
    for (const { pointer } of error.faults) settings.append(NOT_READ, pointer.slice(1).replaceAll("~1", "/").replaceAll("~0", "~"));
    const header = (await file.slice(0, 65_536).text()).match(/^.*([,;|\t]).*\1.*/m)?.[0];
    if (!error.faults.length) settings.set("columns.id", header?.match(/[\p{L}\d][^,;|\t"]+/u)?.[0] ?? "");
    return ask();
  });
  /** @type {string[][]} */
  const rows = [];
  for await (const piece of records(response)) if (rows.push(...piece.records.slice(0, 4 * ROWS)) > 2 * ROWS) break;
  // A line with a call and a put comes twice, with its side after the input.
  const results = rows[0].findLastIndex((name) => /^(result_)*price$/.test(name));
  const inputs = rows.map((row) => row.slice(0, results - 1).join());
  const sided = rows.some((row, index) => row[results - 1] === "put" && rows[index - 1][results - 1] === "call" && inputs[index] === inputs[index - 1]);
  return rows.filter((row) => !sided || row[results - 1] !== "put").slice(0, 1 + ROWS).map((row) => row.slice(0, results - Number(sided)));
}

/** A column's letters in a spreadsheet. @param {number} index @returns {string} */
const letters = (index) => (index < 0 ? "" : letters(Math.floor(index / 26) - 1) + String.fromCharCode(65 + (index % 26)));

export class Columns {
  /** @type {Map<string, string>} The user's choice of field, by the column's name in a query. */
  #chosen = new Map();
  /** @type {Record<string, string> | undefined} The column that the service read each field from. */
  #read;
  /** @type {{ file: File, query: URLSearchParams } | undefined} */
  #source;
  /** @type {string[][] | undefined} */
  #rows;
  #loading = new AbortController();
  #table = make("div", { class: "scroll", tabindex: "0" });
  #panel;
  #fields;
  #changed;

  /** @param {string} name @param {string[]} fields @param {() => void} changed */
  constructor(name, fields, changed) {
    this.#panel = find(`${name}-columns`, HTMLDetailsElement);
    this.#fields = fields;
    this.#changed = changed;
    this.#panel.append(make("summary", {}, "Columns: choose what each one holds"), this.#table);
    this.#panel.addEventListener("toggle", () => this.#show());
  }

  forget() {
    this.#loading.abort();
    this.#chosen.clear();
    [this.#source, this.#rows, this.#read, this.#panel.hidden, this.#panel.open] = [undefined, undefined, undefined, true, false];
    this.#panel.classList.remove("doubt");
  }

  /** @param {URLSearchParams} query */
  addTo(query) {
    for (const [column, field] of this.#chosen) {
      if (field === NOT_READ) query.append(NOT_READ, column);
      else query.set(`columns.${field}`, column);
    }
    return query;
  }

  /** @param {File} file @param {URLSearchParams} query What is being sent. */
  offer(file, query) {
    if (query.get("sheet") !== this.#source?.query.get("sheet")) this.#rows = undefined;
    this.#source = { file, query };
  }

  /**
   * Comes to the front, open, if a choice of columns would settle one of the faults.
   * @param {Record<string, string> | undefined} read The answer's `columns`, which only a sheet that was not refused has.
   * @param {string[]} faults As the service words them.
   */
  weigh(read, faults) {
    const doubt = faults.some((fault) => DOUBT.test(fault));
    this.#read = read;
    this.#panel.hidden = !read && !doubt && (!faults.length || /json(\.gz)?$/i.test(this.#source?.file.name ?? "json"));
    if (doubt) this.#panel.classList.add("doubt");
    if (doubt && !this.#panel.open) this.#panel.open = true;
    else this.#show();
  }

  async #show() {
    if (!this.#panel.open || !this.#source) return;
    this.#loading.abort();
    const { signal } = (this.#loading = new AbortController());
    try {
      if (!this.#rows) this.#table.replaceChildren("Reading…");
      this.#rows ??= await firstRows(this.#source.file, this.#source.query, signal);
    } catch {
      if (!signal.aborted) this.#table.replaceChildren("The file's rows could not be shown.");
      return;
    }
    const [names, ...rows] = this.#rows;
    const focused = [...this.#table.querySelectorAll("select")].findIndex((select) => select === document.activeElement);
    const line = (/** @type {"th" | "td"} */ tag, /** @type {(Node | string)[]} */ cells) => make("tr", {}, ...cells.map((cell) => make(tag, { class: "text" }, cell)));
    const choices = names.map((name, index) => this.#choice(name, name && names.indexOf(name) === names.lastIndexOf(name) ? name : `$${letters(index)}`));
    this.#table.replaceChildren(make("table", {}, make("thead", {}, line("td", choices), line("th", names)), make("tbody", {}, ...rows.map((row) => line("td", row)))));
    choices[focused]?.focus();
  }

  /** @param {string} name @param {string} called Its name, or its letters if that is not its alone. */
  #choice(name, called) {
    const read = Object.entries(this.#read ?? {}).filter(([, column]) => column === name.trim()).map(([field]) => label(field));
    const automatic = this.#chosen.has(called) || !this.#read ? "automatic" : read.join(", ") || "–";
    const select = make("select", { "aria-label": `The field in ${name || called}` }, new Option(automatic, ""),
      ...(called === name ? [new Option("not read", NOT_READ)] : []), ...this.#fields.map((field) => new Option(label(field), field)));
    select.value = this.#chosen.get(called) ?? "";
    select.addEventListener("change", () => {
      for (const [column, field] of this.#chosen) if (column === called || (field === select.value && field !== NOT_READ)) this.#chosen.delete(column);
      if (select.value) this.#chosen.set(called, select.value);
      this.#changed();
    });
    return select;
  }
}
