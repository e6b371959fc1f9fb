// Says which was used, where both the file and a typed field can give a value. A column comes before what is typed, and that
// before what a file only implies, as by a title or a share's line.

import { moment, short } from "./format.js";
import { label } from "./wording.js";

const IMPLIED = ["spot", "valuation_time", "dividends", "yield"];
/** A valuation time this near the present, in milliseconds, is the service's "now". */
const PRESENT = 15 * 60_000;

const isNow = (/** @type {string} */ time) => time.includes("T") && Math.abs(Date.parse(time) - Date.now()) < PRESENT;
const shown = (/** @type {string | number} */ value) => (typeof value === "number" ? short(value) : moment(value));

/** @param {string} typed @param {string | number | null} used */
const agrees = (typed, used) => (typeof used === "number" ? Math.abs(Number(typed) / used - 1) < 1e-6
  : used !== null && (Date.parse(typed) === Date.parse(used) || (typed === "now" && isNow(used))));

export class Precedence {
  /** @type {Map<string, string | number>} What the file gave while each field was blank. */
  #ofTheFile = new Map();

  forget() {
    this.#ofTheFile.clear();
  }

  /**
   * @param {URLSearchParams} query
   * @param {Record<string, string> | undefined} columns The answer's.
   * @param {Record<string, string | number | null>} used The answer's spots and valuation time by their fields' names; `null` for several.
   * @returns {string[]}
   */
  notes(query, columns = {}, used = {}) {
    const [notes, typedFirst] = /** @type {string[][]} */ ([[], []]);
    for (const [name, value] of Object.entries(used)) {
      if (query.has(name) || value === null) continue;
      if (typeof value === "string" && isNow(value)) notes.push("Valued now. If the prices are from another time, type it in.");
      else this.#ofTheFile.set(name, value);
    }
    for (const [name, typed] of query) {
      const [, underlying, field] = name.match(/^underlyings\.(.*)\.(\w+)$/) ?? ["", "", name];
      const [what, column] = [`${underlying} ${label(field)}`.trim(), columns[field] ?? columns[`${field}.0.amount`]];
      const own = this.#ofTheFile.get(name);
      if (name in used ? !agrees(typed, used[name]) : column !== undefined) {
        notes.push(`The file's ${column ? `column “${column}”` : "own value"} is used, and not the ${what} typed here, in the rows that have one.`);
      } else if (IMPLIED.includes(field) && !(own && agrees(typed, own))) {
        typedFirst.push(what + (name in used ? ` ${shown(used[name] ?? typed)}` : "") + (own ? ` (the file has ${shown(own)})` : ""));
      }
    }
    return typedFirst.length ? [...notes, `Typed here, and used in place of any in the file: ${typedFirst.join(", ")}.`] : notes;
  }
}
