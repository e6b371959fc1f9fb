// Fitted chains that mark a book's options: the saved file, and each one's fields in the book's form.

import { button, byId, make } from "./dom.js";
import { moment, short } from "./format.js";

/** @type {Map<string, { name: string, market: OptionRequest }>} By the start of their fields' names. */
const fits = new Map();
let added = 0;

/** @param {File} file @returns {Promise<Chain | undefined>} What it holds, if it is a saved answer of `/chain`. */
export async function readFit(file) {
  if (!(await file.slice(0, 100).text()).trimStart().startsWith("{")) return undefined;
  const saved = await new Response(file).json().catch(() => undefined);
  return saved?.market?.surface ? saved : undefined;
}

/** @param {string} name The file's. @param {Chain} chain */
export function addFit(name, { market, underlying }) {
  const key = `fits.${added++}`;
  const ticker = underlying?.toUpperCase() ?? "";
  const fields = make("fieldset", { "data-fit": key },
    make("legend", {}, `Fitted chain: ${name}`),
    make("label", {}, "Marks the underlying", make("input", { name: `${key}.underlying`, value: ticker, placeholder: "its ticker" })),
    make("label", {}, "Spot and time of", make("select", { name: `${key}.of`, "data-choice": "" }, new Option("the chain", ""), new Option("the book", "book"))),
    button("Remove", () => {
      fields.remove();
      byId("book-fits").dispatchEvent(new Event("change", { bubbles: true }));
    }));
  // A later fit of one underlying replaces the earlier.
  for (const input of byId("book-fits").querySelectorAll("input")) if (input.value.trim().toUpperCase() === ticker) input.closest("fieldset")?.remove();
  fits.set(key, { name, market });
  byId("book-fits").append(fields);
}

export function forgetFits() {
  fits.clear();
  byId("book-fits").replaceChildren();
}

/**
 * The fits in the form, each with the fields that it gives its underlying and a note that says so. What is typed comes first,
 * but for the book's rate, since a surface holds only at the rate of its fit.
 * @param {URLSearchParams} query
 */
export function fitsInUse(query) {
  return [...fits].filter(([key]) => byId("book-fits").querySelector(`[data-fit="${key}"]`)).map(([key, fit]) => {
    const underlying = query.get(`${key}.underlying`)?.toUpperCase();
    const givesWay = (/** @type {string} */ field) => query.has(`underlyings.${underlying}.${field}`)
      || (field === "valuation_time" && query.has(field)) || (query.has(`${key}.of`) && ["spot", "valuation_time"].includes(field));
    const market = Object.fromEntries(Object.entries(fit.market).filter(([field]) => !givesWay(field)));
    const taken = ["rate", market.dividends && "dividends", market.spot && `spot of ${short(market.spot, 7)}`, market.valuation_time && `time of ${moment(market.valuation_time)}`];
    const note = underlying ? `${underlying} is marked on ${fit.name}, with that chain's ${new Intl.ListFormat("en-GB").format(taken.filter(Boolean))}, in place of the book's.`
      : `${fit.name} marks nothing until you name its underlying.`;
    return { underlying, market, note };
  });
}
