// The single-option view: ties its form, the URL and the answers together.

import { answered, ask, curl, Refusal } from "./api.js";
import { drawAgainstCorrelation, drawAgainstSpot } from "./curves.js";
import { byId, find } from "./dom.js";
import { form, restore, setTerms, setVolatility, showFaults, state } from "./form.js";
import { Job } from "./job.js";
import { readable, requestOf } from "./link.js";
import { BLANK, PRESETS } from "./presets.js";
import { drawRegion } from "./region.js";
import { showSummary } from "./summary.js";
import { readSymbol, readTyped } from "./typed.js";

/** Milliseconds without a keystroke before pricing: long enough not to price half a number. */
const PAUSE = 120;
const DOING = "Pricing…";
/** What stays of a preset when a symbol is entered over it. */
const KEPT = ["symbol", "spot", "rate", "volatility"];

const preset = find("preset", HTMLSelectElement);
const job = new Job("option", update);
let timer = 0;

/**
 * @template T
 * @param {Row<T>} row
 * @returns {T} Its answer. It throws if it has none.
 */
function accept(row) {
  if (row.error) throw new Refusal(row.error);
  return row;
}

/**
 * Puts a link in the address bar. The form comes back as it was typed on a reload, and from another view.
 * @param {URLSearchParams} link
 */
function publish(link) {
  const typed = readable(state());
  byId("to-option").setAttribute("href", `#${typed}`);
  if (!byId("option-view").hidden) history.replaceState({ typed }, "", `#${readable(link)}`);
  const sorted = (/** @type {string} */ text) => text.split("&").sort().join("&");
  preset.value = PRESETS.find((candidate) => sorted(candidate.state) === sorted(typed))?.state ?? "";
}

/** The form as the API takes it. A symbol fills in its terms, and a quoted price the volatility. @param {AbortSignal} signal */
async function read(signal) {
  const symbol = state().get("symbol");
  if (symbol && !state().has("strike")) setTerms(await readSymbol(symbol, signal));
  const link = await readTyped(state(), signal);
  const { price: quote, ...request } = requestOf(link);
  if (quote === undefined) return { link, request };
  const implied = accept((await ask("implied-volatility", request, [{ price: quote }], signal))[0]);
  signal.throwIfAborted();
  setVolatility(implied.volatility, implied.error_estimates?.volatility);
  return { link, request: { ...request, volatility: implied.volatility, valuation_time: implied.valuation_time } };
}

/** @param {AbortSignal} signal */
async function price(signal) {
  const { link, request } = await read(signal);
  const [[row, american], [greeks], [exercise], [critical]] = await Promise.all([
    ask("price", request, request.symbol && !request.style ? [{}, { style: "american" }] : [{}], signal),
    ask("greeks", request, [{ include: ["error_estimates", "second_order"] }], signal),
    ask("early-exercise", request, [{}], signal),
    ask("critical-price", request, [{}], signal),
  ]);
  signal.throwIfAborted();
  const priced = accept(row);
  // An index's symbol makes the option European.
  if (american && !american.error && american.price !== priced.price) request.style = "european";
  const isNow = /^(now)?$/i.test(link.get("valuation_time") ?? "");
  if (isNow && priced.valuation_time) link.set("valuation_time", (request.valuation_time = priced.valuation_time));
  /** @type {Report} */
  const report = { request, isNow, isQuoted: link.has("price"), priced, greeks: answered(greeks), exercise: answered(exercise), critical: answered(critical) };
  // That an approximation finds no boundary does not show that there is none.
  if (!report.critical?.boundary.length && priced.warnings.some(({ code }) => code === "approximation")) report.critical = undefined;
  report.critical?.boundary.forEach((point, index) => (point.error = report.critical?.error_estimates?.boundary?.[index]));

  publish(link);
  showFaults([]);
  [byId("curl").textContent, byId("copied").textContent] = [curl(request), ""];
  job.reveal();
  showSummary(report);
  byId("running-price").textContent = `Price ${byId("price").textContent}`;
  drawRegion(report);
  await Promise.all([drawAgainstSpot(report, signal), drawAgainstCorrelation(report, signal)]);
}

export function update() {
  clearTimeout(timer);
  publish(state());
  byId("running-price").textContent = DOING;
  return job.run(DOING, (signal) => price(signal).catch((error) => {
    signal.throwIfAborted();
    byId("running-price").textContent = "No price";
    const faults = error instanceof Refusal ? error.faults : [];
    const errors = showFaults(faults);
    throw faults.length ? new Refusal({ status: error.status, detail: "No price: see the marked fields.", errors }) : error;
  }));
}

/** A link with a field that the form lacks is not priced without it. */
export function openLink() {
  const unknown = restore(history.state?.typed ?? (location.hash.includes("=") ? location.hash.slice(1) : PRESETS[0].state));
  if (!unknown.length) return update();
  clearTimeout(timer);
  job.clear();
  byId("running-price").textContent = "No price";
  job.report(new Refusal({ status: 422, detail: `This link has fields that the page does not know: ${unknown.join(", ")}. Change any input to price without them.` }));
}

/** The clipboard is closed to a page served over plain HTTP from another machine, so fall back on selecting. */
async function copy(/** @type {string} */ text, /** @type {() => string} */ fallback) {
  try {
    await navigator.clipboard.writeText(text);
    byId("copied").textContent = "Copied.";
  } catch {
    byId("copied").textContent = fallback();
  }
}

byId("copy-link").addEventListener("click", () => copy(location.href, () => "Copy the link from the address bar."));
byId("copy-curl").addEventListener("click", () => copy(byId("curl").textContent ?? "", () => {
  byId("request").setAttribute("open", "");
  getSelection()?.selectAllChildren(byId("curl"));
  return "The command is selected: press Ctrl+C or ⌘C.";
}));
byId("option-clear").addEventListener("click", () => {
  clearTimeout(timer);
  restore(BLANK);
  showFaults([]);
  publish(state());
  job.clear();
  byId("running-price").textContent = "";
});

preset.append(...PRESETS.map(({ name, state }) => new Option(name, state)), Object.assign(new Option("Custom", ""), { hidden: true }));
form.addEventListener("input", (event) => {
  if (event.target === preset) restore(preset.value);
  // A paper's dividends and models are not those of a real contract.
  else if (preset.value && state().has("symbol")) restore(`${BLANK}&${new URLSearchParams([...state()].filter(([name]) => KEPT.includes(name)))}`);
  if (event.target !== preset) preset.value = "";
  job.interrupt(DOING);
  clearTimeout(timer);
  timer = setTimeout(update, PAUSE);
});
