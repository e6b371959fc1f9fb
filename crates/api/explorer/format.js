// Numbers as the page shows them. The API's own digits are one "Copy as curl" away.

/**
 * With these decimals, or with three significant digits if that shows more.
 * @param {number | null | undefined} value
 * @param {number} [decimals]
 */
export function fixed(value, decimals = 4) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  const text = size === 0 || size >= 10 ** (2 - decimals) ? value.toFixed(decimals)
    : size < 1e-6 ? value.toExponential(2) : value.toPrecision(3);
  return text.replace(/^-/, "−");
}

/** @param {number | null | undefined} probability */
export function percent(probability) {
  if (probability === null || probability === undefined) return "–";
  return probability > 0 && probability < 0.0005 ? "<0.1%" : `${(100 * probability).toFixed(1)}%`;
}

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
