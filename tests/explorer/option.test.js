// The single-option view and its batches, in headless Chromium. Every test ends by finding no console error and no outside request.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";

import { CsvReader } from "../../crates/api/explorer/csv.js";
import { fixed } from "../../crates/api/explorer/format.js";
import { PRESETS } from "../../crates/api/explorer/presets.js";
import { MARKUP, drop, field, open, settled, startService, suite, text } from "./harness.js";

const HEADER = "id,type,spot,strike,expiry,vol,rate,dividends\n";

const { pageTest, running } = suite();

async function type(page, input, value) {
  await input.fill(value);
  await settled(page);
}

/** The message that a screen reader gives for this input. */
async function faultAt(page, input) {
  assert.equal(await input.getAttribute("aria-invalid"), "true");
  return text(page, `#${await input.getAttribute("aria-describedby")}`);
}

async function chooseBatch(page, csv) {
  await page.locator("#batch-file").setInputFiles({ name: "desk.csv", mimeType: "text/csv", buffer: Buffer.from(csv) });
  await page.locator("#batch-download:visible, #batch-problem:visible").waitFor();
}

pageTest("it opens on Whaley's example, priced", async (page) => {
  assert.equal(await text(page, "#price"), "12.1113");
  assert.match(await text(page, "#ex-dates"), /123\.582\s+128\.582\s+11\.4%/);
  assert.match(await text(page, "#greeks"), /Delta\s+0\.6051/);
  assert.match(await text(page, "#verdict"), /^Hold: .* above 128\.58/);
  assert.match(await text(page, "#value-chart"), /American:?\s*12\.1113/);
});

pageTest("a changed input changes the price, and the link brings it back", async (page) => {
  await type(page, field(page, "spot"), "80");
  // Whaley (1981), Table 1.
  assert.match(await text(page, "#price"), /^3\.21[12]/);
  const shared = await open(running.browser, page.url());
  assert.equal(await text(shared.page, "#price"), await text(page, "#price"));
  assert.equal(await field(shared.page, "spot").inputValue(), "80");
  await shared.page.close();
});

pageTest("an error appears at its field, takes the price away, and goes when mended", async (page) => {
  const amount = page.getByLabel("Amount or %");
  await field(page, "strike").fill("-5");
  await type(page, amount, MARKUP);
  assert.match(await faultAt(page, field(page, "strike")), /-5/);
  assert.ok((await faultAt(page, amount)).includes(MARKUP));
  assert.equal(await text(page, "#price"), "–");

  await field(page, "strike").fill("100");
  await type(page, amount, "5");
  assert.equal(await page.locator("[aria-invalid], #option .fault").count(), 0);
  assert.equal(await text(page, "#price"), "12.1113");
});

pageTest("a link with an unknown field is not priced without it", async (page) => {
  await page.evaluate(() => (location.hash += "&yeild=0.05"));
  await page.locator("#problem", { hasText: "yeild" }).waitFor();
  assert.equal(await text(page, "#price"), "–");
});

pageTest("a quoted price sets the volatility", async (page) => {
  const quote = page.getByLabel("imply it from");
  await type(page, quote, "15");
  assert.equal(await text(page, "#price"), "15.0000");
  assert.match(await field(page, "volatility").inputValue(), /^25\.\d+%$/);
  await type(page, quote, "150");
  assert.match(await faultAt(page, quote), /150/);
  await type(page, field(page, "volatility"), "20%");
  assert.deepEqual([await quote.inputValue(), await text(page, "#price")], ["", "12.1113"]);
});

pageTest("every preset is priced and charted, against correlation too under a rate model", async (page) => {
  for (const { name, state } of PRESETS) {
    await page.getByLabel("Preset").selectOption({ label: name });
    await settled(page);
    assert.match(await text(page, "#price"), /^\d+\.\d{2,4}$/, name);
    assert.match(await text(page, "#verdict"), /^(Hold|Exercise)/, name);
    assert.equal(await page.locator("canvas:visible").count(), state.includes("rate_model") ? 5 : 4, name);
    assert.equal(await page.getByLabel("Preset").inputValue(), state);
  }
});

pageTest("a put deep in the money is to be exercised now", async (page) => {
  assert.match(await text(page, "#verdict"), /^Exercise now: it pays 50\.0000/);
}, { hash: "#type=put&spot=50&strike=100&expiry=1&volatility=0.2&rate=0.05" });

/** The answer of `GET /price` to the query in the page's link. */
const priceOfLink = async (page, more = "") => (await fetch(page.url().replace("#", "price?") + more)).json();

pageTest("curves and events are priced, and kept in the link", async (page) => {
  const typed = { volatility: "22%@0.5 25%@2", yield: "1%@1 2%@2", borrow: "3%@0.25 1%@2", events: "6%@0.3 6%@0.8" };
  for (const [name, value] of Object.entries(typed)) await type(page, field(page, name), value);
  const link = new URLSearchParams(new URL(page.url()).hash.slice(1));
  assert.deepEqual(Object.keys(typed).map((name) => link.get(name)), Object.values(typed));
  assert.ok(Math.abs(await text(page, "#price") - (await priceOfLink(page)).price) < 1e-3);
  await type(page, field(page, "volatility"), "30%@1 10%@2");
  assert.match(await faultAt(page, field(page, "volatility")), /variance/);
});

pageTest("a coarse method shows fewer digits, and they are right", async (page) => {
  const shown = await text(page, "#price");
  const decimals = shown.split(".")[1].length;
  await field(page, "accuracy").selectOption("high");
  await settled(page);
  assert.ok(decimals < 4, shown);
  assert.ok(Math.abs(shown - (await priceOfLink(page)).price) <= 10 ** -decimals);
  assert.match(await text(page, "#price-error"), /to within \de-\d/);
}, { hash: "#type=put&spot=900&strike=900&expiry=1&volatility=0.2&rate=0.05&method=finite_difference&accuracy=fast" });

test("no digit is shown that the error leaves in doubt", () => {
  const cases = [[6.404112, 4e-5, "6.4041"], [6.404112, 6e-5, "6.404"], [0.000123456, 1e-9, "0.000123"], [-0.000123, 4e-3, "0.00"],
    [1.23456e-9, 4e-11, "1.2e-9"], [1.23456e-19, 1e-12, "0.0000"], [1234.5, 2.2, "1235 ± 3"], [-0.5, undefined, "−0.5000"]];
  assert.deepEqual(cases.map(([value, error]) => fixed(value, 4, error)), cases.map(([, , wanted]) => wanted));
});

pageTest("a workbook is priced, and the answer can be had as one", async (page) => {
  await chooseBatch(page, `${HEADER}a,C,100,100,2,20%,4%,5@1\n`);
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByRole("button", { name: "Download workbook" }).click()]);
  assert.equal(download.suggestedFilename(), "desk-priced.xlsx");
  await page.reload();
  await drop(page, "desk.xlsx", readFileSync(await download.path()));
  await page.locator("#batch-download").waitFor();
  assert.equal(await text(page, "#batch-status"), "1 of 1 rows, 0 failed");
  assert.match(await text(page, "#batch-table"), /12\.11131/);
});

pageTest("the copied curl line runs", async (page) => {
  await page.getByRole("button", { name: "Copy as curl" }).click();
  await page.getByText("Copied.").waitFor();
  const command = await page.evaluate(() => navigator.clipboard.readText());
  const answer = JSON.parse(execFileSync("sh", ["-c", `${command} --silent --noproxy '*'`]));
  assert.equal(answer.price.toFixed(4), "12.1113");
}, { permissions: ["clipboard-read", "clipboard-write"] });

pageTest("it works by keyboard", async (page) => {
  const tabTo = async (selector) => {
    for (let presses = 0; !(await page.locator(`${selector}:focus`).count()); presses++) {
      assert.ok(presses < 50, `Tab does not reach ${selector}`);
      await page.keyboard.press("Tab");
    }
  };
  await tabTo('[name="spot"]');
  await page.keyboard.press("Shift+ArrowDown");
  await settled(page);
  assert.match(await text(page, "#price"), /^6\.83[89]/);
  await tabTo("#add-dividend");
  await page.keyboard.press("Enter");
  await settled(page);
  assert.match(page.url(), /dividends=5@1(\||%7C)5@1\.25/);
  await tabTo("#batch-file");
});

pageTest("a book is priced, with markup as text, failed rows marked and a download", async (page) => {
  await chooseBatch(page, `${HEADER}${MARKUP},C,100,100,2,20%,4%,5@1\nbad,C,100,${MARKUP},2,20%,4%,\n`);
  assert.equal(await text(page, "#batch-status"), "2 of 2 rows, 1 failed");
  const first = await page.locator("#batch-table tbody tr").first().locator("td").allInnerTexts();
  assert.deepEqual(first.slice(0, 2), [MARKUP, "12.111310"]);
  assert.equal(await page.locator("#batch-table :is(img, b)").count(), 0);
  assert.match(await text(page, "tr.failed + tr"), /line 3, column D \(strike\)/);

  const [download] = await Promise.all([page.waitForEvent("download"), page.locator("#batch-download").click()]);
  assert.equal(download.suggestedFilename(), "desk-priced.csv");
  assert.match(readFileSync(await download.path(), "utf8"), /^id,type,.*,error\n<img.*,12\.1113101/);
});

pageTest("a dropped book shows its progress as the rows arrive", async (page) => {
  const slow = "t,P,100,100,2,20%,4%,,binomial,50000\n".repeat(5000);
  const csv = `${HEADER.trim()},method,steps\na,C,100,100,2,20%,4%,5@1\n${slow}`;
  await drop(page, "slow.csv", csv);
  await page.locator("#batch-status", { hasText: /^[1-9]\d* of 5,001 rows/ }).waitFor();
  assert.match(await text(page, "#batch-table"), /12\.11131/);
  assert.ok(await page.locator("#batch-download").isHidden());
});

pageTest("a long book is paged, and can be cut to its failed rows", async (page) => {
  const rows = Array.from({ length: 250 }, (_, row) => `r${row};C;100;${row === 200 ? "" : "100,5"};2;20%;4%;\n`);
  await chooseBatch(page, HEADER.replaceAll(",", ";") + rows.join(""));
  await page.getByRole("button", { name: "Next" }).click();
  assert.match(await text(page, "#batch-table"), /101 to 200 of 250/);
  await page.getByLabel("Failed rows only").check();
  assert.deepEqual(await page.locator("#batch-table tbody tr:not(.reason) td:first-child").allInnerTexts(), ["r200"]);
});

for (const [colorScheme, background] of [["light", "rgb(243, 245, 248)"], ["dark", "rgb(14, 18, 25)"]]) {
  pageTest(`a narrow ${colorScheme} screen needs no sideways scrolling`, async (page) => {
    await chooseBatch(page, `${HEADER}a,C,100,100,2,20%,4%,5@1\nb\n`);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 340);
    assert.equal(await page.evaluate(() => getComputedStyle(document.body).backgroundColor), background);
  }, { viewport: { width: 340, height: 700 }, colorScheme });
}

test("the page is served under a strict content security policy", async () => {
  const policy = (await fetch(running.service.url)).headers.get("content-security-policy");
  assert.match(policy, /^default-src 'none'; script-src 'self';/);
  assert.doesNotMatch(policy, /unsafe|\*|https?:/);
});

test("it asks for a key when the service does, and keeps it out of the link and the curl line", async (context) => {
  const [folder, key] = [mkdtempSync(join(tmpdir(), "explorer-")), "a-key-for-this-test"];
  writeFileSync(join(folder, "keys"), key);
  const guarded = await startService("--api-keys-file", join(folder, "keys"));
  context.after(() => {
    guarded.stop();
    rmSync(folder, { recursive: true });
  });
  const { page, complaints } = await open(running.browser, guarded.url);
  for (const [prompt, typed] of [["asks for a key", "wrong"], ["refused that key", key]]) {
    await page.getByLabel(prompt).fill(typed);
    await page.keyboard.press("Enter");
    await settled(page);
  }
  assert.equal(await text(page, "#price"), "12.1113");
  assert.ok(await page.locator("#key-form").isHidden());
  assert.ok(!(page.url() + await page.locator("#curl").textContent()).includes(key));
  // The browser itself reports each 401.
  assert.deepEqual(complaints.filter((complaint) => !complaint.includes("401")), []);
});

test("the CSV reader gives the same records wherever the answer is cut", () => {
  const answer = 'id;warnings;error\n"a;""b""\nc";;\nd;"";e\n';
  for (let cut = 0; cut <= answer.length; cut++) {
    const reader = new CsvReader();
    reader.push(answer.slice(0, cut));
    reader.push(answer.slice(cut));
    assert.deepEqual(reader.records, [["id", "warnings", "error"], ['a;"b"\nc', "", ""], ["d", "", "e"]], `cut at ${cut}`);
  }
});
