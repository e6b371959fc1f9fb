// The single-option view: ties its form, the URL and the answers together.

import { answered, ask, curl, explain } from "./api.js";
import { drawAgainstCorrelation, drawAgainstSpot } from "./curves.js";
import { byId, find, say } from "./dom.js";
import { form, request, restore, setVolatility, showFaults, state } from "./form.js";
import { PRESETS } from "./presets.js";
import { drawRegion } from "./region.js";
import { showSummary } from "./summary.js";

/** Milliseconds without a keystroke before pricing: long enough not to price half a number. */
const PAUSE = 120;

const preset = find("preset", HTMLSelectElement);
const quote = find("quote", HTMLInputElement);
const priced = byId("priced");
let running = new AbortController();
let timer = 0;

/** An answer that no longer belongs to the form is greyed, and its price removed. */
function showProblem(/** @type {string} */ message) {
  say("problem", message);
  priced.classList.toggle("stale", Boolean(message));
  if (message) byId("price").textContent = "–";
  byId("running-price").textContent = message ? "No price" : `Price ${byId("price").textContent}`;
}

/**
 * The row's answer. Its faults go to their fields, and it throws if it has any.
 * @template T
 * @param {Row<T>} row
 * @returns {T}
 */
function accept(row) {
  const faults = row.error?.errors ?? [];
  const unplaced = showFaults(faults);
  if (!row.error) return row;
  const allPlaced = faults.length > 0 && unplaced.length === 0;
  throw new Error(allPlaced ? "No price: see the marked fields." : explain({ ...row.error, errors: unplaced }));
}

/** While a price is quoted, the volatility follows it. */
async function imply(/** @type {AbortSignal} */ signal) {
  const [row] = await ask("implied-volatility", request(), [{ volatility: undefined, price: quote.value }], signal);
  signal.throwIfAborted();
  const implied = accept(row);
  setVolatility(implied.volatility, implied.error_estimates?.volatility);
}

/** @returns {OptionRequest} The form's request, which the URL and the curl line now show too. */
function publish() {
  const [fields, current] = [request(), state()];
  byId("to-option").setAttribute("href", `#${current}`);
  if (!byId("option-view").hidden) history.replaceState(null, "", `#${current}`);
  const sorted = (/** @type {string} */ text) => text.split("&").sort().join("&");
  preset.value = PRESETS.find((candidate) => sorted(candidate.state) === sorted(current))?.state ?? "";
  byId("curl").textContent = curl(fields);
  byId("copied").textContent = "";
  return fields;
}

/** @param {OptionRequest} fields @param {AbortSignal} signal */
async function price(fields, signal) {
  const [[row], [greeks], [exercise], [critical]] = await Promise.all([
    ask("price", fields, [{}], signal),
    ask("greeks", fields, [{ include: ["error_estimates", "second_order"] }], signal),
    ask("early-exercise", fields, [{}], signal),
    ask("critical-price", fields, [{}], signal),
  ]);
  signal.throwIfAborted();
  const report = { request: fields, priced: accept(row), greeks: answered(greeks), exercise: answered(exercise), critical: answered(critical) };
  report.critical?.boundary.forEach((point, index) => (point.error = report.critical?.error_estimates?.boundary?.[index]));
  showSummary(report);
  showProblem("");
  drawRegion(report);
  await Promise.all([drawAgainstSpot(report, signal), drawAgainstCorrelation(report, signal)]);
}

/** Drops the work on what the form said before. */
function interrupt() {
  clearTimeout(timer);
  running.abort();
  running = new AbortController();
  priced.setAttribute("aria-busy", "true");
}

export async function update() {
  interrupt();
  const { signal } = running;
  try {
    if (quote.value.trim()) await imply(signal);
    await price(publish(), signal);
  } catch (error) {
    if (!signal.aborted) showProblem(/** @type {Error} */ (error).message);
  }
  if (!signal.aborted) priced.setAttribute("aria-busy", "false");
}

/** A link with a field that the form lacks is not priced without it. */
export function openLink() {
  quote.value = "";
  const unknown = restore(location.hash.includes("=") ? location.hash.slice(1) : PRESETS[0].state);
  if (!unknown.length) return update();
  interrupt();
  showProblem(`This link has fields that the page does not know: ${unknown.join(", ")}. Change any input to price without them.`);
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
byId("copy-curl").addEventListener("click", () => copy(curl(request()), () => {
  byId("request").setAttribute("open", "");
  getSelection()?.selectAllChildren(byId("curl"));
  return "The command is selected: press Ctrl+C or ⌘C.";
}));

preset.append(...PRESETS.map(({ name, state }) => new Option(name, state)), Object.assign(new Option("Custom", ""), { hidden: true }));
form.addEventListener("input", (event) => {
  if (event.target === preset) restore(preset.value);
  if (event.target === preset || (event.target instanceof HTMLInputElement && event.target.name === "volatility")) quote.value = "";
  interrupt();
  timer = setTimeout(update, PAUSE);
});
