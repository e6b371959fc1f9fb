// A form that sends a file to a route whenever the file or a field changes.

import { post, Refusal } from "./api.js";
import { Columns } from "./columns.js";
import { button, byId, find, onFile, save, showFile } from "./dom.js";
import { Job } from "./job.js";
import { readTyped } from "./typed.js";

/**
 * @typedef {object} View
 * @property {string} doing What the page says while it waits.
 * @property {string} accept
 * @property {string[]} columns The fields that a column can be read as.
 * @property {(file: File, query: URLSearchParams) => { path: string, body: BodyInit }} request It may change the query.
 * @property {(response: Response, query: URLSearchParams, signal: AbortSignal) => Promise<void>} show
 * @property {(file: File) => Promise<boolean>} [holdsAnswer] Whether the file is a saved answer, to show as it is.
 * @property {(file: File) => Promise<boolean>} [attach] Takes a file that goes with the one in hand, and says whether it did.
 * @property {(wholly: boolean) => void} [forget] Drops what the view keeps of the last file, or else all that it keeps.
 */

const XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
const NARROW = matchMedia("(max-width: 46rem)");

/** Its elements' ids start with its name: `chain-form`, `chain-file`, `chain-result` and so on. */
export class FileForm {
  /** @type {File | undefined} */
  file;
  /** @type {{ file: File, fields: Record<string, string> } | undefined} */
  #example;
  /** Whether the last answer marked a field. */
  #lacked = false;
  #name;
  #view;
  #input;

  /** @param {string} name @param {View} view */
  constructor(name, view) {
    this.#name = name;
    this.#view = view;
    this.job = new Job(name, () => this.send());
    this.columns = new Columns(name, view.columns, () => this.send());
    this.form = find(`${name}-form`, HTMLFormElement);
    this.#input = find(`${name}-file`, HTMLInputElement);
    onFile(this.#input, (file) => this.take(file));
    this.form.addEventListener("submit", (event) => event.preventDefault());
    this.form.addEventListener("change", () => this.send());
    this.form.addEventListener("keydown", ({ key, target }) => key === "Enter" && NARROW.matches && target instanceof HTMLInputElement && target.blur());
    byId(`${name}-clear`).addEventListener("click", () => this.clear());
    document.getElementById(`${name}-to-fields`)?.addEventListener("click", () => (this.#fields().find((field) => field.ariaInvalid) ?? this.#fields()[0]).focus());
    for (const download of byId(`${name}-result`).querySelectorAll("button[data-format]")) {
      download.addEventListener("click", () => this.#download(download));
    }
  }

  #fields = () => /** @type {HTMLInputElement[]} */ ([...this.form.querySelectorAll("[name]:not([data-choice])")]);

  /** The fields that the user, and not an example, has filled. */
  #own = () => this.#fields().filter(({ name, value }) => value.trim() && value !== this.#example?.fields[name]);

  /** Whether the user has brought or typed something that would be lost. */
  hasWork = () => this.#own().length > 0 || [...this.form.querySelectorAll("input")].some(({ files }) => files?.length && files[0] !== this.#example?.file);

  /** @param {[name: string, value: string][]} values */
  #fill(values) {
    const given = new Map(values);
    for (const field of this.#fields()) field.value = given.get(field.name) ?? field.value;
  }

  /** @param {boolean} wholly */
  #forget(wholly) {
    this.job.clear();
    this.columns.forget();
    this.#view.forget?.(wholly);
    this.mark([]);
    [this.file, this.#example, byId(`${this.#name}-cleared`).hidden] = [undefined, undefined, true];
  }

  clear() {
    this.form.reset();
    this.#forget(true);
  }

  /** One file's spot, date or settings are not the next one's. Only the rate stays, and the rest can be put back. */
  #leave(/** @type {File} */ last) {
    const own = this.#own();
    const cleared = own.filter(({ name }) => name !== "rate").map(({ name, value }) => /** @type {[string, string]} */ ([name, value]));
    for (const field of this.#fields()) if (field.name !== "rate" || !own.includes(field)) field.value = "";
    this.#forget(false);
    const note = byId(`${this.#name}-cleared`);
    note.hidden = !cleared.length;
    note.replaceChildren(`What was typed for ${last.name} is cleared${own.length > cleared.length ? ", but for the rate" : ""}. `, button("Put it back", () => {
      note.hidden = true;
      this.#fill(cleared);
      this.send();
    }));
  }

  /** @param {File} file */
  async take(file) {
    if (!(await this.#view.attach?.(file))) {
      if (this.file) this.#leave(this.file);
      this.file = file;
    }
    showFile(this.#input, this.file);
    this.#input.scrollIntoView({ block: "nearest" });
    this.send();
  }

  /** @param {(signal: AbortSignal) => Promise<{ file: File, fields: Record<string, string> }>} example */
  tryExample(example) {
    if (this.hasWork() && !confirm("Replace your file, and what you typed, with the example?")) return;
    this.clear();
    this.job.run("Making the example…", async (signal) => {
      const made = await example(signal);
      signal.throwIfAborted();
      [this.#example, this.file] = [made, made.file];
      showFile(this.#input, made.file);
      this.#fill(Object.entries(made.fields));
      this.send();
    });
  }

  /** The named fields, over the other settings. Those are typed as they are read: `%` needs no escape. */
  async #query(/** @type {AbortSignal} */ signal) {
    const typed = new Map([...new FormData(this.form)].map(([name, value]) => [name, String(value).trim()]));
    const settings = (typed.get("settings") ?? "").split("&").map((pair) => pair.split("=")).map(([name, ...value]) => [name.trim(), value.join("=").trim()]);
    typed.delete("settings");
    const given = new Map([...settings, ...typed].filter(([, value]) => value).map(([name, value]) => [name, value]));
    return this.columns.addTo(await readTyped(new URLSearchParams([...given]), signal));
  }

  /** @param {string} suffix @param {string} extension */
  fileName(suffix, extension) {
    return `${this.file?.name.replace(new RegExp(`(-${suffix})?(\\.\\w+)?(\\.gz)?$`), "")}-${suffix}.${extension}`;
  }

  /** @param {File} file @param {URLSearchParams} typed @param {string} accept @param {AbortSignal} [signal] */
  #post(file, typed, accept, signal) {
    const query = new URLSearchParams(typed);
    const { path, body } = this.#view.request(file, query);
    return post(`${path}?${query}`, body, { Accept: accept }, signal);
  }

  /** Sends the file, if there is one, and stops the run before. */
  async send() {
    const [file, lacked] = [this.file, this.#lacked];
    if (!file) return this.job.clear();
    await this.job.run(this.#view.doing, async (signal) => {
      this.mark([]);
      if (await this.#view.holdsAnswer?.(file)) return this.#view.show(new Response(file), new URLSearchParams(), signal);
      try {
        const query = await this.#query(signal);
        this.columns.offer(file, query);
        await this.#view.show(await this.#post(file, query, this.#view.accept, signal), query, signal);
      } catch (error) {
        if (error instanceof Refusal && error.status < 500) {
          this.mark(error.faults.map(({ pointer }) => pointer.slice(1).replaceAll("/", ".")));
          this.columns.weigh(undefined, [error.message, ...error.faults.map(({ detail }) => detail)]);
        }
        throw error;
      }
      // On a phone the answer is above the fields, so go to it once they lack nothing.
      if (lacked && !this.#lacked && NARROW.matches) this.#input.scrollIntoView({ block: "center" });
    });
  }

  /** @param {string[]} paths Those of the fields to mark as wrong or missing, or of their parts. */
  mark(paths) {
    const marked = [...new Set(paths)];
    for (const field of this.#fields()) field.ariaInvalid = marked.some((path) => `${path}.`.startsWith(`${field.name}.`)) ? "true" : null;
    this.#lacked = this.#fields().some((field) => field.ariaInvalid);
  }

  /** Asks for the same answer in another format. */
  async #download(/** @type {Element} */ control) {
    const format = control.getAttribute("data-format") ?? "";
    const [file, name] = [this.file, this.fileName(control.getAttribute("data-suffix") ?? "", format)];
    if (!file) return;
    control.toggleAttribute("disabled", true);
    try {
      const query = await this.#query(new AbortController().signal);
      save(await (await this.#post(file, query, format === "xlsx" ? XLSX : "text/csv")).blob(), name);
    } catch (error) {
      this.job.report(error);
    }
    control.toggleAttribute("disabled", false);
  }
}
