// A form that sends a file to a route whenever the file or a setting changes.

import { post, Refusal } from "./api.js";
import { byId, find, make, say } from "./dom.js";

const XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

/** @param {Blob} blob @param {string} name */
export function save(blob, name) {
  const link = make("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  // The browser may still be reading it when the click returns.
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Its elements' ids start with its name: `chain-form`, `chain-file`, `chain-result` and so on. */
export class FileForm {
  /** @type {File | undefined} */
  file;
  /** @type {Record<string, string>} What the example filled in, while it is the file in hand. */
  #invented = {};
  #running = new AbortController();
  #name;
  #route;
  #show;

  /**
   * @param {string} name
   * @param {{ path: () => string, accept: string, fixed?: () => Record<string, string> }} route
   *   `fixed` is the part of the query that the view needs, unless the settings say otherwise.
   * @param {(response: Response, signal: AbortSignal) => Promise<void>} show
   */
  constructor(name, route, show) {
    this.#name = name;
    this.#route = route;
    this.#show = show;
    this.form = find(`${name}-form`, HTMLFormElement);
    const input = find(`${name}-file`, HTMLInputElement);
    // Emptied first, so that choosing the same file again after editing it is a change.
    input.addEventListener("click", () => (input.value = ""));
    this.form.addEventListener("submit", (event) => event.preventDefault());
    this.form.addEventListener("change", (event) => {
      if (event.target === input && input.files?.length) this.#choose(input.files[0]);
      this.send();
    });
    for (const button of byId(`${name}-result`).querySelectorAll("button[data-format]")) {
      button.addEventListener("click", () => this.#download(button));
    }
  }

  #input(/** @type {string} */ name) {
    return /** @type {HTMLInputElement} */ (this.form.elements.namedItem(name));
  }

  /** An invented spot or date must not be applied to a real file. */
  #choose(/** @type {File} */ file) {
    for (const [name, value] of Object.entries(this.#invented)) {
      if (this.#input(name)?.value === value) this.#input(name).value = "";
    }
    [this.file, this.#invented] = [file, {}];
  }

  /** @param {File | undefined} file @param {URLSearchParams} [settings] To replace the free settings. */
  take(file, settings) {
    if (settings) find(`${this.#name}-query`, HTMLInputElement).value = [...settings].map((pair) => pair.join("=")).join("&");
    this.form.scrollIntoView({ block: "nearest" });
    if (!file) return;
    const transfer = new DataTransfer();
    this.#choose(file);
    transfer.items.add(file);
    find(`${this.#name}-file`, HTMLInputElement).files = transfer.files;
    this.send();
  }

  /** @param {(signal: AbortSignal) => Promise<{ file: File, fields: Record<string, string> }>} example */
  async tryExample(example) {
    try {
      const { file, fields } = await example(this.#running.signal);
      this.form.reset();
      this.#invented = {};
      for (const [name, value] of Object.entries(fields)) this.#input(name).value = value;
      this.take(file);
      this.#invented = fields;
    } catch (error) {
      this.#fail(error);
    }
  }

  /** The named fields, over the free settings. Those are typed as they are read: `%` needs no escape. */
  query() {
    const query = new URLSearchParams();
    const free = find(`${this.#name}-query`, HTMLInputElement).value.split("&").map((pair) => pair.split("="));
    for (const [name, ...parts] of [...free, ...new FormData(this.form)]) {
      const value = parts.join("=").trim();
      if (value) query.set(name.trim(), value);
    }
    return query;
  }

  /** @param {string} suffix @param {string} extension */
  fileName(suffix, extension) {
    return `${this.file?.name.replace(/(\.\w+)?(\.gz)?$/, "")}-${suffix}.${extension}`;
  }

  /** @param {File} file @param {string} accept */
  #post(file, accept) {
    const query = new URLSearchParams({ ...this.#route.fixed?.(), ...Object.fromEntries(this.query()) });
    // The service tells a file's format by its bytes better than a browser does by its name.
    return post(`${this.#route.path()}?${query}`, file, { "Content-Type": "application/octet-stream", Accept: accept }, this.#running.signal);
  }

  /** Sends the file, if there is one, and stops the run before. */
  async send() {
    if (!this.file) return;
    this.#running.abort();
    const { signal } = (this.#running = new AbortController());
    const result = byId(`${this.#name}-result`);
    result.ariaBusy = "true";
    say(`${this.#name}-problem`, "");
    this.mark([]);
    try {
      await this.#show(await this.#post(this.file, this.#route.accept), signal);
    } catch (error) {
      if (signal.aborted) return;
      // What is shown belongs to other inputs, or is not whole.
      result.hidden = true;
      this.#fail(error);
    }
    if (!signal.aborted) result.ariaBusy = "false";
  }

  /** @param {string[]} names The fields to mark as wrong or missing. */
  mark(names) {
    const marked = new Set(names);
    for (const field of this.form.querySelectorAll("[name]")) field.ariaInvalid = marked.has(field.getAttribute("name") ?? "") ? "true" : null;
  }

  /** @param {unknown} error */
  #fail(error) {
    say(`${this.#name}-problem`, /** @type {Error} */ (error).message);
    if (error instanceof Refusal) this.mark(error.faults.map((fault) => fault.pointer.split("/")[1]));
  }

  /** Asks for the same answer in another format. */
  async #download(/** @type {Element} */ button) {
    const [format, { signal }] = [button.getAttribute("data-format") ?? "", this.#running];
    if (!this.file) return;
    button.toggleAttribute("disabled", true);
    try {
      const response = await this.#post(this.file, format === "xlsx" ? XLSX : "text/csv");
      save(await response.blob(), this.fileName(button.getAttribute("data-suffix") ?? "", format));
    } catch (error) {
      if (!signal.aborted) this.#fail(error);
    }
    button.toggleAttribute("disabled", false);
  }
}
