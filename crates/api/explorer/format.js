// Numbers as the page shows them. The API's own digits are one "Copy as curl" away.

const signed = (/** @type {string} */ text) => text.replace(/^-(?=[0.,]*$)/, "").replace(/^-/, "−");

/** @param {Bound} error @returns {number} The decimals in whose last place this is at most a half. */
export const rightDecimals = (error) => (error ? Math.floor(-Math.log10(2 * error)) : Infinity);

/**
 * With these decimals, or with three significant digits if that shows more; but with no digit that the error leaves in doubt.
 * @param {number | null | undefined} value
 * @param {number} [decimals]
 * @param {Bound} [error]
 */
export function fixed(value, decimals = 4, error = undefined) {
  if (value === null || value === undefined) return "–";
  const [size, right] = [Math.abs(value), rightDecimals(error)];
  if (right < 0) return `${signed(value.toFixed(0))} ± ${Math.ceil(Number(error))}`;
  const wanted = size === 0 ? decimals : Math.max(decimals, 2 - Math.floor(Math.log10(size)));
  const shown = Math.min(wanted, right);
  if (shown <= Math.max(decimals, 8)) return signed(value.toFixed(shown));
  return signed(shown > wanted - 3 ? value.toExponential(2 - wanted + shown) : (0).toFixed(decimals));
}

/** @param {number | null | undefined} fraction @param {number} [decimals] @param {Bound} [error] */
export function percent(fraction, decimals = 1, error = undefined) {
  if (fraction === null || fraction === undefined) return "–";
  const shown = Math.max(0, Math.min(decimals, rightDecimals(error && 100 * error)));
  const text = signed((100 * fraction).toFixed(shown));
  return decimals === 1 && fraction > 0 && Number(text) === 0 ? `<${10 ** -shown}%` : `${text}%`;
}

export const count = (/** @type {number} */ number) => number.toLocaleString("en");

/** A timestamp in the reader's own time zone, which it names. A date stays as it is. */
export function moment(/** @type {string | null | undefined} */ time) {
  if (!time?.includes("T")) return time ?? "–";
  const [day, options] = [new Date(time), /** @type {const} */ ({ hour: "2-digit", minute: "2-digit", hourCycle: "h23", timeZoneName: "short" })];
  return `${day.toLocaleDateString("sv")} ${day.toLocaleTimeString("en", options)}`;
}

/** In whole units, with the thousands parted. */
export const money = (/** @type {number | null | undefined} */ amount) => (typeof amount === "number" ? signed(count(Math.round(amount))) : "–");

/** A fraction in points, with its sign. */
export const move = (/** @type {number} */ fraction) => (fraction > 0 ? "+" : "") + signed(short(100 * fraction));

/**
 * Without the noise that binary fractions leave.
 * @param {number} value
 * @param {number} [digits]
 */
export const short = (value, digits = 12) => String(Number(value.toPrecision(digits)));

/** @param {number} years */
export function duration(years) {
  const [count, unit] = years >= 1 ? [short(years, 3), "year"]
    : years * 365 >= 1 ? [String(Math.round(years * 365)), "day"] : [short(years * 365 * 24, 2), "hour"];
  return `${count} ${unit}${count === "1" ? "" : "s"}`;
}
