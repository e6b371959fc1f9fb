// Calls to the public API, with a bearer key once the service has asked for one.

import { byId, find } from "./dom.js";
import { plain } from "./wording.js";

/** Kept for this tab only, and never put in the URL. */
const KEY_ITEM = "pricing-api-key";

/** @param {Problem} problem */
export const explain = (problem) => [...new Set(problem.errors?.map((fault) => plain(fault.detail)))].join("\n") || plain(problem.detail);

/** A request that the service refused whole. */
export class Refusal extends Error {
  /** @param {Problem} problem */
  constructor(problem) {
    super(explain(problem));
    this.status = problem.status;
    this.faults = problem.errors ?? [];
  }
}

/**
 * Throws an error fit to show if the service refuses the request whole.
 * @param {string} path The route, and any query.
 * @param {BodyInit} body
 * @param {Record<string, string>} formats The headers that name them.
 * @param {AbortSignal} [signal]
 */
export async function post(path, body, formats, signal) {
  const key = sessionStorage.getItem(KEY_ITEM);
  // The service tells a file's format by its bytes better than a browser does by its name.
  const headers = { ...(body instanceof File && { "Content-Type": "application/octet-stream" }), ...formats, ...(key && { Authorization: `Bearer ${key}` }) };
  const response = await fetch(path, { method: "POST", headers, body, signal }).catch((error) => {
    throw signal?.aborted ? error : new Error(`The service did not answer. Is it running?${typeof body === "string" ? "" : " If the file has changed since, choose it again."}`);
  });
  if (response.ok) return response;
  if (response.status === 401) {
    byId("key-prompt").textContent = key ? "The service refused that key. Try another:" : "This service asks for a key:";
    if (byId("key-form").hidden) {
      byId("key-form").hidden = false;
      byId("key").focus();
    }
    throw new Error("Enter a key above to get prices.");
  }
  const { status } = response;
  throw new Refusal({ detail: `The service answered ${status}.`, ...(await response.json().catch(() => ({}))), status });
}

/**
 * Asks one endpoint about variations of a request. Each row has its `error_estimates`, or `error` if it fails.
 * @template {keyof Answers} E
 * @param {E} endpoint
 * @param {OptionRequest} request
 * @param {OptionRequest[]} changes
 * @param {AbortSignal} signal
 * @returns {Promise<Row<Answers[E]>[]>}
 */
export async function ask(endpoint, request, changes, signal) {
  const body = JSON.stringify(changes.map((change) => ({ ...request, ...change })));
  const response = await post(`batch/${endpoint}?include=error_estimates`, body, { "Content-Type": "application/json" }, signal);
  return (await response.json()).results;
}

/**
 * @template T
 * @param {Row<T>} row
 * @returns {T | undefined}
 */
export const answered = (row) => (row.error ? undefined : row);

/** @param {OptionRequest} request */
export function curl(request) {
  const quoted = (/** @type {string} */ text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = sessionStorage.getItem(KEY_ITEM) ? ' -H "Authorization: Bearer $PRICING_API_KEY"' : "";
  return `curl ${quoted(new URL("greeks", location.href).href)}${key} -d ${quoted(JSON.stringify(request))}`;
}

/** @param {() => void} retry Called when the user has entered a key. */
export function onKey(retry) {
  byId("key-form").addEventListener("submit", (event) => {
    event.preventDefault();
    const input = find("key", HTMLInputElement);
    sessionStorage.setItem(KEY_ITEM, input.value.trim());
    input.value = "";
    byId("key-form").hidden = true;
    retry();
  });
}
