// Fields as people type them, turned into what the API takes. Dates and symbols are read by the service, as a sheet's are.

import { post, Refusal } from "./api.js";

const TIME_FIELD = /(^|\.)(expiry|valuation_time|first_ex_date)$/;
/** Years, a date or a timestamp that the API takes as it is. Eight digits are a date. */
const READY = /^(|now|(?!\d{8}$)[+-]?[\d.]*\d(e[+-]?\d+)?(?<!\..*\..*)|\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-][\d:]+))?)$/i;

/**
 * Without a currency's sign or marks between the thousands. What is no number, or is `1,250`, is left for the service to refuse.
 * @param {string} text
 */
export function number(text) {
  const [, sign, digits, unit] = text.replace(/[$€£\s]/g, "").replace("−", "-").match(/^([+-]?)([\d.,]+)([%!]?)$/) ?? [];
  if (!digits || /^[1-9]\d{0,2},\d{3}$/.test(digits)) return text;
  if (/^(\d+|\d{1,3}(\.\d{3})+),\d+$/.test(digits)) return sign + digits.replaceAll(".", "").replace(",", ".") + unit;
  return /^(\d*|\d{1,3}(,\d{3})+)(\.\d*)?$/.test(digits) ? sign + digits.replaceAll(",", "") + unit : text;
}

/** @param {string} list @returns {[value: string, time: string][]} The items of `0.5@2027-03-15 0.5@2027-06-15`. */
export const items = (list) => list.replace(/\s*@\s*/g, "@").split(/[|;]|,?\s+(?=[$€£+-]*[\d.][^\s|;]*@)/).filter((item) => item.trim()).map((item) => {
  const [value, ...time] = item.split("@");
  return [value.trim(), time.join("@").trim()];
});

/**
 * Has the service read times as a sheet's column, where one such as 8/21/2026 shows the order of the others.
 * @param {{ text: string, pointer: string }[]} times Each text is replaced by its reading.
 * @param {string} zone
 * @param {AbortSignal} signal
 */
async function readTimes(times, zone, signal) {
  const sheet = ["type,valuation_time", ...times.map(({ text }) => `call,"${text.replaceAll('"', '""')}"`)].join("\n");
  const path = `batch/price?spot=1&strike=1&expiry=0&volatility=0&rate=0&time_zone=${encodeURIComponent(zone)}`;
  /** @type {{ results: Row<Priced>[] }} */
  const { results } = await (await post(path, sheet, { "Content-Type": "text/csv", Accept: "application/json" }, signal)).json();
  const errors = times.flatMap((time, index) => {
    const row = results[index];
    if (!row.error) time.text = row.valuation_time ?? time.text;
    return (row.error?.errors ?? []).map((fault) => (fault.pointer !== "/valuation_time" ? fault : {
      ...fault,
      pointer: time.pointer,
      detail: fault.detail.replace("`valuation_time` is", "This is").replace(/, and nothing in the file.*/, ". Write the one that you mean."),
    }));
  });
  if (errors.length) throw new Refusal({ status: 422, detail: "", errors });
}

/**
 * @param {URLSearchParams} typed
 * @param {AbortSignal} signal
 * @returns {Promise<URLSearchParams>}
 */
export async function readTyped(typed, signal) {
  /** @type {{ text: string, pointer: string }[]} */
  const unread = [];
  const time = (/** @type {string} */ text, /** @type {string} */ pointer) => {
    const each = { text: number(text), pointer };
    if (!READY.test(each.text)) unread.push(each);
    return each;
  };
  const fields = [...typed].map(([name, text]) => {
    const pointer = `/${name.replaceAll(".", "/")}`;
    const parts = TIME_FIELD.test(name) ? [time(text, pointer)] : !text.includes("@") ? [{ text: number(text) }]
      : items(text).flatMap(([value, when], index) => [{ text: `${index ? "|" : ""}${number(value)}@` }, time(when, `${pointer}/${index}/ex_date`)]);
    return { name, parts };
  });
  if (unread.length) await readTimes(unread, typed.get("time_zone") ?? "America/New_York", signal);
  return new URLSearchParams(fields.map(({ name, parts }) => [name, parts.map(({ text }) => text).join("")]));
}

/**
 * The type, strike and expiry in an option's symbol, which a book's answer repeats even for a position that it cannot value.
 * @param {string} symbol
 * @param {AbortSignal} signal
 * @returns {Promise<Position>}
 */
export async function readSymbol(symbol, signal) {
  // On a day before any expiry.
  const book = JSON.stringify({ positions: [{ symbol, quantity: 1, valuation_time: "2000-01-03" }] });
  const [position] = (await (await post("portfolio", book, { "Content-Type": "application/json" }, signal)).json()).positions;
  if (position.strike) return position;
  const detail = "This is not an option's symbol, such as XYZ 07/16/2027 85.00 C or XYZ270716C00085000.";
  const faults = position.error?.errors?.filter((/** @type {Fault} */ { pointer }) => pointer === "/symbol");
  throw new Refusal({ status: 422, detail, errors: faults?.length ? faults : [{ pointer: "/symbol", detail }] });
}
