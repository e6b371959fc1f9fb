// Pricing each row of a file: progress as rows arrive, a table with the failed rows marked, and downloads.

import { CsvReader } from "./csv.js";
import { byId, find } from "./dom.js";
import { FileForm, save } from "./files.js";
import { count, fixed } from "./format.js";
import { PAGE, showTable } from "./table.js";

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
    return error ? { kind: "failed", text: `Failed: ${error}` } : warnings ? { kind: "warned", text: warnings } : undefined;
  });
}

/** @param {Response} response @param {AbortSignal} signal */
async function receive(response, signal) {
  const total = Number(response.headers.get("Batch-Rows"));
  const [csv, decoder, reader] = [new CsvReader(), new TextDecoder(), response.body?.getReader()];
  answer = { header: [], rows: [], failed: [], bytes: [] };
  progress.max = total || 1;
  [download.hidden, byId("batch-result").hidden] = [true, false];
  for (let piece; (piece = (await reader?.read())?.value);) {
    signal.throwIfAborted();
    const before = answer.rows.length;
    answer.bytes.push(piece);
    csv.push(decoder.decode(piece, { stream: true }));
    for (const record of csv.records.splice(0)) {
      if (!answer.header.length) answer.header = record;
      else if (answer.rows.push(record) && record.at(-1)) answer.failed.push(record);
    }
    progress.value = answer.rows.length;
    byId("batch-status").textContent = `${count(answer.rows.length)} of ${count(total)} rows, ${count(answer.failed.length)} failed`;
    if (before < PAGE) showRows();
  }
  if (answer.rows.length < total) throw new Error("The answer broke off. Choose the file again to retry.");
  download.hidden = false;
  showRows();
}

export const batch = new FileForm("batch", {
  path: () => `batch/${find("batch-endpoint", HTMLSelectElement).value}`,
  accept: "text/csv",
  fixed: () => ({ include: "error_estimates" }),
}, receive);

failedOnly.addEventListener("change", showRows);
download.addEventListener("click", () => save(new Blob(answer.bytes, { type: "text/csv" }), batch.fileName("priced", "csv")));
