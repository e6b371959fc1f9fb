// Links to the single-option view.

import { short } from "./format.js";
import { items } from "./typed.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** @param {URLSearchParams} query @returns {string} The query with its lists left readable. */
export const readable = (query) => query.toString().replace(/%40|%7C|%3A|%2F/g, decodeURIComponent);

/** What a link of release 0.1 means by leaving these out. Later links always name them. */
const RELEASED_DEFAULTS = { dividend_model: "escrowed", calendar: "none" };

/** @param {string} link The part after `#`. @returns {URLSearchParams} Its fields, with the meaning that they had when it was made. */
export function readLink(link) {
  const query = new URLSearchParams(link);
  for (const [name, value] of Object.entries(RELEASED_DEFAULTS)) if (!query.get(name)) query.set(name, value);
  return query;
}

/** A dividend, a curve's node or an event, as `value@time`. */
function item(/** @type {Record<string, any>} */ { ex_date: exDate, time, proportion, special, ...rest }) {
  return `${proportion ? `${short(100 * proportion)}%` : Object.values(rest)[0]}${special ? "!" : ""}@${exDate ?? time}`;
}

/** @param {OptionRequest} request */
export function linkTo(request) {
  const pairs = Object.entries(request).filter(([, value]) => (value ?? []).length !== 0).flatMap(([name, value]) => {
    if (Array.isArray(value)) return [[name, value.map(item).join("|")]];
    if (typeof value === "object") return Object.entries(value).map(([member, part]) => [`${name}.${member}`, String(part)]);
    return [[name, typeof value === "number" ? short(value, 10) : value]];
  });
  return `#${readable(new URLSearchParams(pairs))}`;
}

/** A number goes as a number. Anything else goes as it is, for the service to read or refuse. */
const wire = (/** @type {string} */ text) => (NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : text || undefined);

/** @param {URLSearchParams} link @returns {OptionRequest} */
export function requestOf(link) {
  /** @type {OptionRequest} */
  const fields = {};
  for (const [path, text] of link) {
    const [name, member] = path.split(".");
    fields[name] = member ? { ...fields[name], [member]: wire(text) } : wire(text);
  }
  const dividends = items(link.get("dividends") ?? "").map(([amount, exDate]) => ({
    ex_date: wire(exDate), [amount.includes("%") ? "proportion" : "amount"]: wire(amount.replace(/!$/, "")), ...(amount.endsWith("!") && { special: true }),
  }));
  return dividends.length ? { ...fields, dividends } : fields;
}
