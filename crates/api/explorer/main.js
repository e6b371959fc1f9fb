// Ties the form, the URL and the answers together.

import { answered, ask, curl, explain, onKey } from "./api.js";
import { priceBook } from "./book.js";
import { drawAgainstCorrelation, drawAgainstSpot } from "./curves.js";
import { byId, find, say } from "./dom.js";
import { form, request, restore, showFaults, state } from "./form.js";
import { PRESETS } from "./presets.js";
import { drawRegion } from "./region.js";
import { showSummary } from "./summary.js";

/** Milliseconds without a keystroke before pricing: long enough not to price half a number. */
const PAUSE = 120;

const preset = find("preset", HTMLSelectElement);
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

/** @param {OptionRequest} fields @param {AbortSignal} signal */
async function price(fields, signal) {
  const [[row], [greeks], [exercise], [critical]] = await Promise.all([
    ask("price", fields, [{}], signal),
    ask("greeks", fields, [{}], signal),
    ask("early-exercise", fields, [{}], signal),
    ask("critical-price", fields, [{}], signal),
  ]);
  signal.throwIfAborted();
  const faults = row.error?.errors ?? [];
  const unplaced = showFaults(faults);
  if (row.error) {
    const placed = faults.length > unplaced.length;
    throw new Error(placed && !unplaced.length ? "No price: see the marked fields." : explain({ ...row.error, errors: unplaced }));
  }
  const report = { request: fields, priced: row, greeks: answered(greeks), exercise: answered(exercise), critical: answered(critical) };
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

async function update() {
  interrupt();
  const { signal } = running;
  const [fields, current] = [request(), state()];
  history.replaceState(null, "", `#${current}`);
  const sorted = (/** @type {string} */ text) => text.split("&").sort().join("&");
  preset.value = PRESETS.find((candidate) => sorted(candidate.state) === sorted(current))?.state ?? "";
  byId("curl").textContent = curl(fields);
  byId("copied").textContent = "";
  try {
    await price(fields, signal);
  } catch (error) {
    if (!signal.aborted) showProblem(/** @type {Error} */ (error).message);
  }
  if (!signal.aborted) priced.setAttribute("aria-busy", "false");
}

/** A link with a field that the form lacks is not priced without it. */
function openLink() {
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

// The fragment holds the form, so this link must not replace it.
byId("to-book").addEventListener("click", (event) => {
  event.preventDefault();
  byId("book-file").focus();
});

preset.append(...PRESETS.map(({ name, state }) => new Option(name, state)), Object.assign(new Option("Custom", ""), { hidden: true }));
form.addEventListener("input", (event) => {
  if (event.target === preset) restore(preset.value);
  interrupt();
  timer = setTimeout(update, PAUSE);
});
addEventListener("hashchange", openLink);
onKey(() => {
  update();
  priceBook();
});
openLink();
