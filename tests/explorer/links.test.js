// Links that users have kept. links-0.1.json has those that release 0.1 wrote, with the prices that it gave.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

import { suite, text } from "./harness.js";

const RELEASED = JSON.parse(readFileSync(new URL("links-0.1.json", import.meta.url)));

const { pageTest, running } = suite();
const fields = (link) => Object.fromEntries(new URLSearchParams(link.split("#")[1]));

for (const { name, link, price } of RELEASED) {
  pageTest(`a released link opens whole, at its price, and then names its model and calendar: ${name}`, async (page) => {
    const shown = await text(page, "#price");
    assert.ok(Math.abs(shown - price) <= 2 * 10 ** -shown.split(".")[1].length, `${shown} for ${price}`);
    // A timestamp that leans on the time zone is written anew, as the same instant.
    const meant = { dividend_model: "escrowed", calendar: "none", ...fields(link) };
    const answer = await (await fetch(`${running.service.url}price?${new URLSearchParams(meant)}`)).json();
    assert.deepEqual(fields(page.url()), { ...meant, ...(meant.time_zone && { valuation_time: answer.valuation_time }) });
  }, { hash: link });
}
