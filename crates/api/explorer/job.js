// The one request that a view waits for: a sign of work in place of the old answer, then the new one or the problem.

import { Refusal } from "./api.js";
import { button, byId, make } from "./dom.js";

export class Job {
  #running = new AbortController();
  #clock = 0;
  #result;
  #doing = make("span", {});
  #seconds = make("span", { class: "hint", "aria-hidden": "true" });
  #working;
  #message;
  #retry;
  #problem;

  /** @param {string} name The view's answer is in the element `NAME-result`. @param {() => void} retry */
  constructor(name, retry) {
    this.#result = byId(`${name}-result`);
    const stop = button("Stop", () => {
      this.clear();
      this.report(new Error("Stopped."));
    });
    this.#working = make("div", { id: `${name}-working`, class: "card working", role: "status", hidden: "" }, make("progress", {}), this.#doing, this.#seconds, stop);
    this.#message = make("p", { id: `${name}-problem`, role: "alert" });
    this.#retry = button("Try again", retry);
    this.#problem = make("div", { class: "card fault problem", hidden: "" }, this.#message, this.#retry);
    this.#result.before(this.#problem);
    this.#result.parentElement?.before(this.#working);
  }

  /** Drops the work in hand, since what it was for has changed. @param {string} doing */
  interrupt(doing) {
    this.#running.abort();
    this.#running = new AbortController();
    [this.#doing.textContent, this.#seconds.textContent, this.#working.hidden, this.#result.ariaBusy] = [doing, "", false, "true"];
    const started = Date.now();
    clearInterval(this.#clock);
    this.#clock = setInterval(() => (this.#seconds.textContent = `${Math.round((Date.now() - started) / 1000)} s`), 1000);
  }

  /** @param {string} doing @param {(signal: AbortSignal) => Promise<void>} work It calls `reveal` once it has an answer. */
  async run(doing, work) {
    this.interrupt(doing);
    const { signal } = this.#running;
    try {
      await work(signal);
    } catch (error) {
      if (signal.aborted) return;
      this.clear();
      this.report(error);
    }
    if (!signal.aborted) this.#result.ariaBusy = "false";
  }

  /** Shows the answer's element, which the caller fills at once. */
  reveal() {
    clearInterval(this.#clock);
    [this.#working.hidden, this.#problem.hidden, this.#result.hidden] = [true, true, false];
  }

  /** Leaves no work, answer or problem. */
  clear() {
    this.#running.abort();
    clearInterval(this.#clock);
    [this.#working.hidden, this.#problem.hidden, this.#result.hidden, this.#result.ariaBusy] = [true, true, true, "false"];
  }

  /** @param {unknown} error */
  report(error) {
    this.#message.textContent = /** @type {Error} */ (error).message;
    // What was refused would be refused again.
    [this.#problem.hidden, this.#retry.hidden] = [false, error instanceof Refusal && error.status < 500];
  }
}
