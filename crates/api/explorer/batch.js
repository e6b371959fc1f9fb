// Pricing each row of a file: progress as rows arrive, a table with the failed rows marked, and downloads.

import { records } from "./csv.js";
import { byId, find, save } from "./dom.js";
import { FileForm } from "./files.js";
import { count, fixed } from "./format.js";
import { Precedence } from "./precedence.js";
import { PAGE, showNotes, showTable } from "./table.js";
import { plain } from "./wording.js";

const COLUMNS = ["symbol", "type", "spot", "strike", "expiry", "volatility", "price", "bid", "ask", "last", "rate", "yield", "borrow",
  "dividends", "dividend", "ex_date", "valuation_time", "style", "id"];
/** An answer's results start with one of these, and end before `method`. */
const FIRST_RESULT = /^(result_)*(price|critical_price|volatility)$/;
const METHOD = /^(result_)*method$/;
const BOUND = "error_estimates.";

const failedOnly = find("batch-failed", HTMLInputElement);
const progress = find("batch-progress", HTMLProgressElement);
const download = byId("batch-download");

/** @type {{ header: string[], rows: string[][], failed: string[][], bytes: BlobPart[] }} */
let answer = { header: [], rows: [], failed: [], bytes: [] };

const isNumber = (/** @type {string} */ cell) => /^[-+($]*\d[\d.,]*(e[-+]?\d+)?[%)]?$/i.test(cell);
const number = (/** @type {string} */ cell) => Number(cell.replace(",", "."));

/** A result has the digits that are right, up to six decimals. The download has them all. */
function result(/** @type {string} */ text, /** @type {string | undefined} */ bound) {
  if (!/^-?\d+([.,]\d+)?(e[-+]?\d+)?$/.test(text)) return text;
  return fixed(number(text), 6, bound ? number(bound) : undefined).replaceAll(".", text.includes(",") ? "," : ".");
}

/** The row's name, its results, then the rest. Warnings and errors get a line of their own. */
function showRows() {
  const { header, rows, failed } = answer;
  const context = header.findLastIndex((name) => METHOD.test(name));
  const first = header.findLastIndex((name, index) => index < context && FIRST_RESULT.test(name));
  const isResult = (/** @type {number} */ index) => index >= first && index < context;
  const rank = (/** @type {number} */ index) => (index === 0 ? 0 : isResult(index) ? 1 : 2);
  const shown = [...header.keys()].slice(0, -2).filter((index) => !header[index].startsWith(BOUND)).sort((a, b) => rank(a) - rank(b));
  /** @type {import("./table.js").Column<string[]>[]} */
  const columns = shown.map((index) => {
    const bound = header.lastIndexOf(BOUND + header[index].replace(/^(result_)+/, ""));
    if (isResult(index)) return [header[index], (row) => result(row[index], row[bound]), "result"];
    return [header[index], (row) => row[index], rows.slice(0, PAGE).some((row) => isNumber(row[index])) ? "" : "text"];
  });
  showTable("batch-table", columns, failedOnly.checked ? failed : rows, (row) => {
    const [warnings, error] = row.slice(-2);
    const text = (error || warnings).split(" | ").map((part) => plain(part.replace(/(?<=^|: )[a-z]+(_[a-z]+)*: (.*)/, (_, __, detail) => plain(detail)))).join(" ");
    return error ? { kind: "failed", text: `Failed: ${text}` } : warnings ? { kind: "warned", text } : undefined;
  });
}

/** @type {import("./files.js").View["show"]} */
async function show(response, query, signal) {
  const total = Number(response.headers.get("Batch-Rows"));
  const columns = JSON.parse(response.headers.get("Batch-Columns") ?? "null") ?? undefined;
  answer = { header: [], rows: [], failed: [], bytes: [] };
  [progress.max, download.hidden] = [total || 1, true];
  showNotes("batch-notes", new Precedence().notes(query, columns));
  for await (const piece of records(response)) {
    signal.throwIfAborted();
    batch.job.reveal();
    const before = answer.rows.length;
    answer.bytes.push(piece.bytes);
    for (const record of piece.records) {
      if (!answer.header.length) answer.header = record;
      else if (answer.rows.push(record) && record.at(-1)) answer.failed.push(record);
    }
    progress.value = answer.rows.length;
    byId("batch-status").textContent = `${count(answer.rows.length)} of ${count(total)} rows, ${count(answer.failed.length)} failed`;
    if (before < PAGE) showRows();
  }
  if (answer.rows.length < total) throw new Error("The answer broke off.");
  download.hidden = false;
  showRows();
  batch.columns.weigh(columns, answer.failed.slice(0, PAGE).map((row) => row[row.length - 1]));
}

/** @type {import("./files.js").View["request"]} */
function request(file, query) {
  if (!query.has("include")) query.set("include", "error_estimates");
  return { path: `batch/${find("batch-endpoint", HTMLSelectElement).value}`, body: file };
}

export const batch = new FileForm("batch", { doing: "Sending the file…", accept: "text/csv", columns: COLUMNS, request, show });

failedOnly.addEventListener("change", showRows);
download.addEventListener("click", () => save(new Blob(answer.bytes, { type: "text/csv" }), batch.fileName("priced", "csv")));
