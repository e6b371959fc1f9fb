// Pricing a CSV file: progress as rows arrive, a table with the failed rows marked, and a download.

import { postBatch } from "./api.js";
import { CsvReader } from "./csv.js";
import { byId, find, make, say } from "./dom.js";
import { fixed } from "./format.js";

/** Rows in the table at once. A book may have 250,000. */
const PAGE = 100;
/** An answer's results start with one of these, and are followed by this many columns from `method` to `error`. */
const FIRST_RESULT = /^(result_)*(price|critical_price|volatility)$/;
const CONTEXT_COLUMNS = 6;

const fileInput = find("book-file", HTMLInputElement);
const failedOnly = find("book-failed", HTMLInputElement);
const progress = find("book-progress", HTMLProgressElement);
const download = find("book-download", HTMLAnchorElement);

/** @type {File | undefined} */
let file;
let running = new AbortController();
let book = { header: /** @type {string[]} */ ([]), rows: /** @type {string[][]} */ ([]), failed: /** @type {string[][]} */ ([]) };
let page = 0;

const count = (/** @type {number} */ rows) => rows.toLocaleString("en");
const isNumber = (/** @type {string} */ cell) => /^[-+($]*\d[\d.,]*(e[-+]?\d+)?[%)]?$/i.test(cell);

/** Long fractions are cut for the eye. The download has every digit. */
function cell(/** @type {string} */ text, /** @type {boolean} */ isResult) {
  const long = isResult && /^-?\d+[.,]\d+(e[-+]?\d+)?$/.test(text);
  const shown = long ? fixed(Number(text.replace(",", ".")), 6).replace(".", text.includes(",") ? "," : ".") : text;
  return make("td", { ...(long && { title: text }), class: isResult ? "result" : isNumber(text) ? "" : "text" }, shown);
}

/** The columns to show: the row's name, its results, then the rest. Warnings and errors get a line of their own. */
function columns() {
  const [all, context] = [[...book.header.keys()].slice(0, -2), book.header.length - CONTEXT_COLUMNS];
  const first = book.header.findLastIndex((name, index) => index < context && FIRST_RESULT.test(name));
  const isResult = (/** @type {number} */ index) => index >= first && index < context;
  const rank = (/** @type {number} */ index) => (index === 0 ? 0 : isResult(index) ? 1 : 2);
  return all.sort((a, b) => rank(a) - rank(b)).map((index) => ({ index, isResult: isResult(index) }));
}

function showTable() {
  const rows = failedOnly.checked ? book.failed : book.rows;
  const shown = rows.slice(page * PAGE, (page + 1) * PAGE);
  const used = columns().filter(({ index }) => shown.some((row) => row[index]));
  const head = used.map(({ index }) => (
    make("th", { scope: "col", class: shown.some((row) => isNumber(row[index])) ? "" : "text" }, book.header[index])));
  const body = shown.flatMap((row) => {
    const error = row.at(-1);
    const note = error ? `Failed: ${error}` : row.at(-2);
    const kind = error ? "failed" : note ? "warned" : "";
    const cells = make("tr", { class: kind }, ...used.map(({ index, isResult }) => cell(row[index], isResult)));
    if (!note) return [cells];
    return [cells, make("tr", { class: "reason" }, make("td", { colspan: String(used.length) }, make("span", {}, note)))];
  });
  byId("book-table").replaceChildren(make("table", {}, make("thead", {}, make("tr", {}, ...head)), make("tbody", {}, ...body)));
  byId("book-pages").hidden = rows.length <= PAGE;
  byId("book-previous").toggleAttribute("disabled", page === 0);
  byId("book-next").toggleAttribute("disabled", (page + 1) * PAGE >= rows.length);
  byId("book-page").textContent = shown.length ? `${count(page * PAGE + 1)} to ${count(page * PAGE + shown.length)} of ${count(rows.length)}` : "";
}

/** @param {Response} response @param {AbortSignal} signal @returns {Promise<Blob>} The answer, byte for byte. */
async function receive(response, signal) {
  const total = Number(response.headers.get("Batch-Rows"));
  const [csv, decoder, pieces] = [new CsvReader(), new TextDecoder(), /** @type {BlobPart[]} */ ([])];
  const reader = response.body?.getReader();
  progress.max = total || 1;
  byId("book-result").hidden = false;
  for (let piece; (piece = (await reader?.read())?.value);) {
    signal.throwIfAborted();
    pieces.push(piece);
    csv.push(decoder.decode(piece, { stream: true }));
    for (const record of csv.records.splice(0)) {
      if (!book.header.length) book.header = record;
      else if (book.rows.push(record) && record.at(-1)) book.failed.push(record);
    }
    progress.value = book.rows.length;
    byId("book-status").textContent = `${count(book.rows.length)} of ${count(total)} rows, ${count(book.failed.length)} failed`;
    if (byId("book-table").querySelectorAll("tbody tr").length < PAGE) showTable();
  }
  if (book.rows.length < total) throw new Error("The answer broke off. Choose the file again to retry.");
  return new Blob(pieces, { type: "text/csv" });
}

/** Prices the chosen file, if there is one, and stops the run before. */
export async function priceBook() {
  if (!file) return;
  running.abort();
  const { signal } = (running = new AbortController());
  [book, page] = [{ header: [], rows: [], failed: [] }, 0];
  URL.revokeObjectURL(download.href);
  download.hidden = byId("book-result").hidden = true;
  byId("book-table").replaceChildren();
  say("book-problem", "");
  // Settings are typed as they are read, so a percent sign needs no escape.
  const settings = find("book-query", HTMLInputElement).value.split("&").filter((pair) => pair.trim());
  const query = new URLSearchParams(settings.map((pair) => pair.split("=")).map(([name, ...value]) => [name.trim(), value.join("=").trim()]));
  try {
    const response = await postBatch(`${find("book-endpoint", HTMLSelectElement).value}?${query}`, file, "text/csv", signal);
    download.href = URL.createObjectURL(await receive(response, signal));
    download.download = `${file.name.replace(/\.\w+$/, "")}-priced.csv`;
    download.hidden = false;
    showTable();
  } catch (error) {
    if (!signal.aborted) say("book-problem", /** @type {Error} */ (error).message);
  }
}

/** @param {number} to */
function turnTo(to) {
  page = to;
  showTable();
}

byId("book-previous").addEventListener("click", () => turnTo(page - 1));
byId("book-next").addEventListener("click", () => turnTo(page + 1));
failedOnly.addEventListener("change", () => turnTo(0));

// Emptied first, so that choosing the same file again after editing it is a change.
fileInput.addEventListener("click", () => (fileInput.value = ""));
byId("book-form").addEventListener("submit", (event) => event.preventDefault());
byId("book-form").addEventListener("change", () => {
  file = fileInput.files?.[0] ?? file;
  priceBook();
});

// A file may be dropped anywhere on the page.
for (const type of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type !== "drop") return;
    fileInput.files = event.dataTransfer.files;
    file = fileInput.files[0];
    byId("book").scrollIntoView();
    priceBook();
  });
}
